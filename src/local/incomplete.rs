//! ILU(k) as a local solver.

use std::cell::RefCell;
use std::sync::Arc;

use super::{Factors, LocalMatrix, LocalPattern, LocalSolver, Symbolic};
use crate::error::Result;
use crate::factor::{Ilu, IluPattern};
use crate::linalg::{BlockMatrix, Mode, MultiVector, Operator, Selector};
use crate::scalar::Scalar;

pub struct Incomplete {
    pub fill: usize,
}

/// The factors of a matrix whose `rows` have been taken in this order.
struct Reordered<T> {
    factors: Ilu<T>,
    rows: Vec<u32>,
    vector: RefCell<MultiVector<T>>,
}

impl<T: Scalar> LocalSolver<T> for Incomplete {
    fn analyze(&self, pattern: &LocalPattern<'_>) -> Result<Box<Symbolic>> {
        Ok(Box::new(Arc::new(IluPattern::new(pattern.blocks, self.fill, pattern.budget)?)))
    }

    fn factorize(&self, matrix: LocalMatrix<'_, T>) -> Result<Factors<T>> {
        let order = with_constraints_delayed(&matrix.blocks);
        if order.is_sorted() {
            return Ilu::new(matrix.analysis()?, &matrix.blocks).map(Factors::incomplete);
        }
        let BlockMatrix { pattern, values } = &matrix.blocks;
        let reordered = Selector::default().matrix(pattern, values, &order);
        let kept = Arc::new(IluPattern::new(&reordered.pattern, self.fill, matrix.budget)?);
        let (factors, rows) = (Ilu::new(&kept, &reordered)?, pattern.rows_of(&order).collect());
        Ok(Factors::new(Reordered { factors, rows, vector: RefCell::default() }))
    }
}

/// The nodes in their order, but that one without a diagonal follows all its neighbours. Their elimination
/// gives it a pivot, which is the Schur complement of its Vanka patch.
fn with_constraints_delayed<T: Scalar>(matrix: &BlockMatrix<T>) -> Vec<u32> {
    let BlockMatrix { pattern, values } = matrix;
    let mut order = Vec::from_iter(0..pattern.nodes() as u32);
    order.sort_by_cached_key(|&node| {
        let is_constraint = pattern.diagonal(node as usize).all(|place| values[place] == T::ZERO);
        let neighbours = pattern.graph()[node as usize].iter().filter(|_| is_constraint);
        (neighbours.fold(node, |last, &other| last.max(other)), is_constraint)
    });
    order
}

impl<T: Scalar> Operator<T> for Reordered<T> {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        let vector = &mut *self.vector.borrow_mut();
        vector.gather(&self.rows, x);
        (0..x.columns()).for_each(|column| self.factors.solve(mode, vector.column_mut(column)));
        y.update_rows(&self.rows, vector, |_, new| new);
        Ok(())
    }
}
