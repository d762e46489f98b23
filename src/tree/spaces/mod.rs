//! The coarse spaces. Each makes a transfer and a coarse problem, and has the plan choose a method for that.

mod aggregates;
mod auxiliary;
mod coarser;
mod geometry;
mod leading;
mod subdomains;

pub use aggregates::AggregateSpace;
pub use auxiliary::AuxiliarySpace;
pub use leading::LeadingSpace;
pub use subdomains::SubdomainSpace;
