//! The smallest subdomains there are: single nodes.
//!
//! A sweep over them is Gauss-Seidel, which needs no factorization but reaches only a node's
//! neighbours. The coarse space must then be rich. It is smoothed aggregation: the null space, cut to
//! *aggregates* of strongly coupled nodes, after one Jacobi step. Each level has about a tenth of
//! the nodes of the last, until one is small enough to be factored.
//!
//! All of this is for real matrices whose nodes have one size. Galerkin products are in double
//! precision. What a cycle reads is kept in single, where rounding only perturbs the smoother.

mod aggregates;
mod blocks;
mod coarsening;
mod cycle;
mod galerkin;
mod lines;
mod packed;
mod prolongation;
mod strength;
mod sweeps;
mod tentative;
mod trial;
mod tridiagonal;
mod vertices;

pub use coarsening::{Coarse, Restriction, coarsen, coarsen_to_vertices, is_supported, smoother};
pub use cycle::Cycle;
pub use trial::TRIAL_ITERATIONS;
