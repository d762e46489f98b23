//! The preconditioner as users hold it: from their rows and options to a tree, and its life cycle.

mod analysis;
mod application;
mod boundary;
mod compatibility;
mod definiteness;
#[cfg(feature = "bridge")]
mod export;
mod life_cycle;
mod numeric;
mod retry;
mod trial;
mod trial_problem;

#[cfg(feature = "bridge")]
pub use export::Entries;
pub use life_cycle::Schwarz;
