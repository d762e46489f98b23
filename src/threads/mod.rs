//! The threads of one rank. They compute; only the calling thread talks to MPI.

mod placement;
mod pool;
mod start;

pub use placement::Cores;
pub use pool::{Ragged, Strided, Threads, lock};
