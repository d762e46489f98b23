//! Files of matrices, vectors and meshes.

mod compression;
mod entries;
mod gmsh;
mod harwell_boeing;
mod matrix_file;
mod matrix_market;
mod memory;
mod numpy;
mod petsc;
#[doc(hidden)]
pub mod shared;
mod table;
pub(crate) mod text;
mod vtu;

pub use gmsh::Gmsh;
pub use matrix_file::MatrixFile;
pub use matrix_market::{MatrixMarket, write_matrix_market};
pub use vtu::{write_mesh_vtu, write_points_vtu, write_vtu};
