//! Overlapping Schwarz preconditioners with GDSW coarse spaces, on MPI ranks and threads.
//!
//! Hand over a [`Matrix`] and what you know of its [`Unknowns`]. A [`Solver`] solves with it; a
//! [`Schwarz`] is the preconditioner alone, as an [`Operator`] for any Krylov method.
//!
//! ```
//! use unke::{Comm, KrylovOptions, Matrix, MultiVector, Options, Solver, Subdomains, Unknowns};
//!
//! // -u'' = 1 on 1000 points. Under MPI, each rank passes its own rows.
//! let ids: Vec<i64> = (0..1000).collect();
//! let (mut offsets, mut columns, mut values) = (vec![0], vec![], vec![]);
//! for &row in &ids {
//!     for column in (row - 1).max(0)..=(row + 1).min(999) {
//!         columns.push(column);
//!         values.push(if column == row { 2.0 } else { -1.0 });
//!     }
//!     offsets.push(columns.len());
//! }
//! let matrix = Matrix::from_rows(&Comm::serial(), &ids, &offsets, &columns, values)?;
//!
//! let mut options = Options::default();
//! options.subdomains = Subdomains::Count(8);
//! let mut solver = Solver::new(&matrix, &Unknowns::default(), &options, &KrylovOptions::default())?;
//! let mut x = MultiVector::zeros(1000, 1);
//! assert!(solver.solve(&vec![1.0; 1000].into(), &mut x)?.converged);
//! assert!((x.column(0)[0] - 500.0).abs() < 1e-3);
//! # Ok::<(), unke::Error>(())
//! ```
//!
//! Whatever the [`Options`] leave open is chosen for the matrix, and the [`Plan`] says what and why.
//! Set-up phases and iterations are reported through [`tracing`].
//!
//! # Features
//! - `mpi`, on by default: `Comm::from_mpi`. Without it, one process with threads.
//! - `zoltan`: subregions from Zoltan's PHG, in parallel, rather than from METIS on one rank.

#[cfg(doctest)]
#[doc = concat!(include_str!("../docs/getting-started.md"), include_str!("../docs/rust.md"))]
struct Manual;

mod aggregation;
mod coarse;
mod comm;
mod coupling;
mod decomposition;
mod error;
mod factor;
#[cfg(feature = "bridge")]
mod ffi;
mod graph;
mod indices;
pub mod io;
mod jagged;
mod krylov;
mod linalg;
mod local;
mod low_order;
mod memory;
mod mesh;
mod multigrid;
mod parameter_list;
pub mod parameters;
mod plan;
mod preconditioner;
mod problem;
mod scalar;
mod schwarz;
mod solve;
mod threads;
mod tree;

pub use coarse::{CoarseOptions, CoarseSpace, Extension, NullSpace, Weights};
pub use comm::Comm;
pub use coupling::{CoupledMatrix, Coupling, Scheme, Side};
pub use decomposition::{
    ArtificialFace, ElementMatrices, GeometricOverlap, LocalProblems, Mesh, SubdomainCell,
    SubdomainMesh, Subdomains,
};
pub use error::{Error, ErrorKind, Result};
pub use factor::Precision;
pub use krylov::{Convergence, Krylov, KrylovMethod, KrylovOptions};
pub use linalg::{Matrix, Mode, MultiVector, Operator};
pub use local::{Factors, InnerSolver, LocalMatrix, LocalPattern, LocalSolver};
pub use mesh::{Field, Node, Place, Simplex, SimplexMesh, Space, Transfer};
#[cfg(feature = "mpi")]
pub use mpi;
pub use multigrid::{CoarseMatrices, Hierarchy, HierarchyOptions, Multigrid, MultigridOptions};
pub use num_complex::Complex64;
pub use plan::{Combine, LevelCombination, LevelSize, Options, Plan, Reuse};
pub use preconditioner::Schwarz;
pub use problem::{DofOrdering, Gradient, Prolongation, SchurComplement, Unknowns};
pub use scalar::Scalar;
pub use solve::Solver;
pub use sprs;
