//! Finds the continuous elements of the lowest order within those of a matrix, from that alone.
//!
//! Their basis is thinner than a smoothed prolongation, and cheaper to find and to multiply with.

mod continuous;
mod dominators;
mod hierarchical;
mod lingering;
mod midpoints;
mod sampling;
mod weights;

use crate::error::Result;
use crate::linalg::{DistributedMatrix, MultiVector};
use crate::scalar::Scalar;
use weights::Weights;

/// The elements of the matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Elements {
    /// Lagrange elements of second order, for scalars or solids.
    Quadratic,
    /// Scalar ones of any order, in a basis that contains the linear one.
    Hierarchical,
    /// Scalar Lagrange elements whose cells share no nodes, and have so many rows each.
    Discontinuous(usize),
    /// Of a higher order, but without a constant, as edge and face elements are.
    Vectorial,
}

impl Elements {
    /// The coarse functions, and how many of them make a node. They vanish in the `fixed` rows, and
    /// reproduce the `null_space`. Collective.
    pub fn lowest_order<T: Scalar>(
        self,
        matrix: &DistributedMatrix<T>,
        fixed: &[bool],
        null_space: Option<&MultiVector<T>>,
    ) -> Result<(Weights, usize)> {
        let _phase = tracing::info_span!("finding the linear elements").entered();
        Ok(match (self, matrix.pattern.common_node_size()) {
            (Self::Quadratic, Some(size)) => {
                (midpoints::weights(matrix, fixed, size, null_space), size)
            }
            (Self::Discontinuous(_), _) => (continuous::weights(matrix), 1),
            (Self::Vectorial, Some(1)) => (lingering::weights(matrix), 1),
            _ => (hierarchical::weights(matrix, fixed)?, 1),
        })
    }
}
