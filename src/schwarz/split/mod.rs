//! Finest levels that reduce their problem to *parts*: scalar problems, each with a preconditioner
//! and a plan of its own.
//!
//! All of it is real. A complex matrix `K + iM` is preconditioned as `K + M`, which leaves its
//! eigenvalues on the line from 1 to `i`.

mod edges;
mod level;
mod multipliers;
mod parts;
mod saddle;
mod schur;

pub use level::Split;
pub use parts::{BuildPart, Part};
