//! What one step of coarsening takes, and what it yields.

use std::sync::Arc;

use super::lines::Lines;
use crate::decomposition::{Layout, Node};
use crate::linalg::{DistributedMatrix, MultiVector, Transfer};
use crate::scalar::Scalar;

/// A coarse diagonal entry below this fraction of the fine one is rounding.
const VANISHED: f64 = 1e-11;

/// How residuals are brought to the coarse level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Restriction {
    /// `Pᵀ`, which keeps a symmetric matrix so.
    #[default]
    Smoothed,
    /// `Tᵀ`, sums over the aggregates. `P` leans upwind, and its transpose would lean the wrong way.
    Plain,
}

#[derive(Clone, Copy)]
pub struct Fine<'a, T> {
    pub matrix: &'a DistributedMatrix<T>,
    /// For scalars it may have no nodes and no vectors, which stands for the constant.
    pub layout: &'a Layout<T>,
    /// The Dirichlet rows, where coarse functions vanish. Empty if there are none.
    pub fixed: &'a [bool],
    pub has_one_field: bool,
    /// Whether the unknowns of a node are of several kinds, each in its own units.
    pub has_units: bool,
    /// Whether the smoother solves along [`Lines`], so that each can be one aggregate.
    pub smooths_lines: bool,
    /// Whether real scalars must also be close in their algebraic distance to be strongly coupled.
    pub measures_distance: bool,
    /// Whether [`Coarse::homes`] are wanted.
    pub wants_homes: bool,
}

pub struct Coarse<T: Scalar> {
    pub transfer: Box<dyn Transfer<T>>,
    pub matrix: DistributedMatrix<T>,
    pub layout: Layout<T>,
    /// The aggregate of each owned fine node, numbered across the ranks, or `NONE`.
    pub homes: Option<Vec<u32>>,
    pub lines: Option<Arc<Lines>>,
}

impl<T: Scalar> Fine<'_, T> {
    pub(super) fn modes(&self) -> usize {
        self.layout.null_space.columns().max(1)
    }

    /// An entry of the near null space of a `layout`. Threads cannot share the matrix, so it is left out.
    #[inline]
    pub(super) fn entry(layout: &Layout<T>, fixed: &[bool], row: usize, mode: usize) -> T {
        match &layout.null_space {
            _ if fixed.get(row) == Some(&true) => T::ZERO,
            vectors if vectors.columns() == 0 => T::ONE,
            vectors => vectors.column(mode)[row],
        }
    }

    /// Each owned coarse node is like its root among the fine ones. An aggregate has no pivot for a mode
    /// that it is too small for, nor if it is a whole floating part, and gets one here. Collective.
    pub(super) fn complete(
        &self,
        transfer: Box<dyn Transfer<T>>,
        mut matrix: DistributedMatrix<T>,
        roots: &[u32],
        null_space: MultiVector<T>,
    ) -> Coarse<T> {
        let (fine, coarse) = (&self.matrix.pattern.local, matrix.pattern.clone());
        for (node, &root) in roots.iter().enumerate() {
            let pivots = fine.diagonal(root as usize).map(|place| self.matrix.values[place]);
            let least = pivots.min_by(|a, b| a.modulus().total_cmp(&b.modulus())).unwrap_or(T::ONE);
            for place in coarse.local.diagonal(node) {
                if matrix.values[place].modulus() <= VANISHED * least.modulus() {
                    matrix.values[place] = least;
                }
            }
        }
        let unplaced = Node { id: 0, field: 0, translations: 1, position: [f64::NAN; 3] };
        let first = coarse.comm.sum_below(roots.len()) as i64;
        let node = |(id, &root): (i64, &u32)| Node {
            id,
            ..*self.layout.nodes.get(root as usize).unwrap_or(&unplaced)
        };
        let layout =
            Layout::new(&coarse.comm, (first..).zip(roots).map(node).collect(), null_space);
        Coarse { transfer, matrix, layout, homes: None, lines: None }
    }
}
