//! The types that C++ holds in boxes. The bridge declares their methods, and the files above it
//! define them.

use std::rc::Rc;

use super::engine::Engine;
use crate::ElementMatrices;
use crate::parameter_list::ParameterList;

pub struct List(pub ParameterList);

/// Shared with the preconditioners that it was given to, and copied if it then changes.
#[derive(Clone)]
pub struct Mesh(pub Rc<crate::Mesh>);

/// Real or complex, as `f64` with the real part first.
pub struct Elements(pub ElementMatrices<f64>);

pub struct Preconditioner {
    pub engine: Engine,
    /// A digest of the graph that was last analyzed.
    pub graph: u64,
}
