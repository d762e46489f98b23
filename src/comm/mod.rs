//! Communication: the communicator, agreement on errors, and exchanges between neighbours.

mod budget;
mod communicator;
mod directory;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(not(feature = "mpi"))]
#[path = "no_mpi.rs"]
mod mpi;
mod post;
mod reduction;

pub use budget::Budget;
pub use communicator::{Address, Comm};
pub use directory::Directory;
#[cfg(feature = "bridge")]
pub use mpi::{Answer, Group};
pub use post::Post;
