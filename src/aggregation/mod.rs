//! The kernels of algebraic multigrid: smoothed aggregation, and Gauss-Seidel on nodes.
//!
//! The prolongation is the near null space, cut to *aggregates* of strongly coupled nodes, after one
//! Jacobi step. Each level has about a tenth of the nodes of the last. See Mandel (2003)
//! in `docs/references.md`.
//!
//! Real matrices whose nodes all have one of the common sizes get kernels that are compiled for that
//! size. What a cycle reads of them is kept in single precision, where rounding only perturbs the
//! preconditioner. All other matrices take the same steps row by row, in `general`.

mod aggregates;
mod coarsening;
mod distance;
mod general;
mod lines;
mod packed;
mod problem;
mod prolongation;
mod strength;
mod sweeps;
mod tentative;
mod transfer;
mod tridiagonal;
mod vertices;

pub use coarsening::{coarsen, coarsen_to_vertices, has_fast_kernels};
pub use lines::Lines;
pub use problem::{Coarse, Fine, Restriction};
pub use sweeps::{SHARE_OF_ROW, Sweeps, Triangle, Units, gauss_seidel, run_length};
