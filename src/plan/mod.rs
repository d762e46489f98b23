//! Every choice of method, made once for all entry points.
//!
//! A [`Problem`](crate::problem::Problem) and a request, the [`Options`], give a [`Diagnosis`] and then
//! a tree of [`LevelPlan`]s, each with a [`Method`]. Finding the facts is collective. The `rules` that
//! draw the choices from them have no side effects, and so come out alike on all ranks.

mod balls;
mod candidate;
mod composition;
mod costs;
mod diagnosis;
mod equilibrium;
mod explanation;
mod field_groups;
mod flow;
mod hints;
mod json;
mod jumps;
mod method;
mod node_size;
mod overlap;
mod pressures;
mod request;
mod row_sums;
pub mod rules;
mod scaling;
mod summary;
mod tree;
mod values;
mod warnings;
mod wording;

pub use balls::cross_section;
pub use candidate::{Candidate, Tried};
pub use composition::{Composition, PartRequest, Schur, Shape, SmootherKind};
pub use diagnosis::{Diagnosis, Failed};
pub use equilibrium::Constant;
pub use flow::Constraints;
pub use jumps::has_jumps;
pub use method::{
    Block, Blocks, Cycle, LocalSolves, Method, Order, Pivot, Schedule, Selection, Smoother, Space,
    SubdomainSpace,
};
pub use pressures::{Pressure, find_pressures};
pub use request::{Combine, LevelCombination, Options, Reuse, Splitting};
pub use scaling::Scaling;
pub use tree::{Check, Cost, Division, LevelPlan, LevelSize, PartPlan, Plan};
pub use values::{Symmetry, ValueFacts};
pub use warnings::{Decider, imbalance_warning};
