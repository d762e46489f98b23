//! The types that C++ holds in boxes. The bridge declares their methods, and the files above it
//! define them.

use super::engine::Engine;
use crate::ElementMatrices;
use crate::parameter_list::ParameterList;

pub struct List(pub ParameterList);

/// Each preconditioner takes a copy, since they may live on different threads.
pub struct Mesh(pub crate::Mesh);

// C++ may move these between threads, and read them from several.
const _: fn(&(List, Mesh, Elements)) -> &(dyn Send + Sync) = |shared| shared;

/// Real or complex, as `f64` with the real part first.
pub struct Elements(pub ElementMatrices<f64>);

pub struct Preconditioner {
    pub engine: Engine,
    /// A digest of the graph that was last analyzed.
    pub graph: u64,
}
