//! Meshes of triangles and tetrahedra: coarsening, unknowns on them, and transfers between them.

mod coarsening;
mod geometry;
mod least_squares;
mod nearby;
mod refill;
mod simplices;
mod space;
mod stars;
mod topology;
mod transfer;

pub use geometry::{Point, cross, difference, distance, inner, mean};
pub use nearby::{Bounds, Nearby};
pub use simplices::{Simplex, SimplexMesh};
pub use space::{Field, Node, Place, Space};
pub use topology::CheckedMesh;
pub use transfer::Transfer;
