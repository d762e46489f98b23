//! A factor `L D Uᵀ` in packed panels, and solves with it.

use super::Symmetry;
use super::panel::{self, TILE};
use crate::jagged::Jagged;
use crate::linalg::simd::{PREFETCH_BYTES, dispatch, prefetch_array, prefetch_past};
use crate::linalg::{Bundle, MultiVector};
use crate::scalar::{Scalar, Stored};

/// `A = L D Uᵀ` with unit lower triangular `L` and `U`, whose entries are stored as `S`.
pub struct Factor<T, S> {
    pub symmetry: Symmetry,
    /// The matrix rows of each front, pivots first.
    pub rows: Jagged<u32>,
    pub pivots: Vec<u32>,
    pub lower: Vec<S>,
    /// Empty where the symmetry gives it.
    pub upper: Vec<S>,
    /// `D⁻¹`, by matrix row.
    pub inverse_diagonal: Vec<T>,
    /// Rows whose pivot vanished and was replaced by 1.
    pub null_rows: Vec<u32>,
    pub largest_front: usize,
}

impl<T: Scalar, S: Stored<T>> Factor<T, S> {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.lower[..]) + size_of_val(&self.upper[..])
    }

    pub fn scratch(&self) -> Vec<T> {
        vec![T::ZERO; self.largest_front + TILE]
    }

    /// `x ← A⁻¹ x`, or `x ← A⁻ᴴ x` if `adjoint`, one column after another.
    pub fn solve(&self, adjoint: bool, x: &mut MultiVector<T>, scratch: &mut [T]) {
        let ([first, second], conjugations) = self.plan(adjoint);
        prefetch_array(&self.pivots);
        prefetch_array(self.rows.offsets());
        prefetch_array(&self.inverse_diagonal);
        for column in 0..x.columns() {
            let x = x.column_mut(column);
            conjugate(x, conjugations[0]);
            dispatch!(self.forward(first, x, scratch));
            conjugate(x, conjugations[1]);
            dispatch!(self.backward(second, x, scratch));
            conjugate(x, conjugations[2]);
        }
    }

    /// The same for a group of columns at a time.
    pub fn solve_bundle(&self, adjoint: bool, x: &mut Bundle<T>) {
        let (([mut first, mut second], conjugations), groups) = (self.plan(adjoint), x.groups());
        conjugate(x.lanes_mut().as_flattened_mut(), conjugations[0]);
        dispatch!(for index in 0..self.pivots.len() {
            let (rows, pivots) = self.front(index);
            panel::forward_bundle(&mut first, pivots, rows, x.lanes_mut(), groups);
        });
        x.replace_each(|row, value| value * self.inverse_diagonal[row]);
        conjugate(x.lanes_mut().as_flattened_mut(), conjugations[1]);
        dispatch!(for index in (0..self.pivots.len()).rev() {
            let (rows, pivots) = self.front(index);
            panel::backward_bundle(&mut second, pivots, rows, x.lanes_mut(), groups);
        });
        conjugate(x.lanes_mut().as_flattened_mut(), conjugations[2]);
    }

    /// The factors of the two passes, and whether to conjugate before, between and after them.
    /// The kernels only transpose; `Lᴴ y = x` is `Lᵀ conj(y) = conj(x)`.
    fn plan(&self, adjoint: bool) -> ([&[S]; 2], [bool; 3]) {
        let (lower, upper) = (&self.lower[..], &self.upper[..]);
        match (self.symmetry, adjoint) {
            (Symmetry::Hermitian, _) => ([lower, lower], [false, true, true]),
            (Symmetry::Symmetric, _) => ([lower, lower], [adjoint, false, adjoint]),
            (Symmetry::General, false) => ([lower, upper], [false; 3]),
            (Symmetry::General, true) => ([upper, lower], [true, false, true]),
        }
    }

    #[inline(always)]
    fn front(&self, front: usize) -> (&[u32], usize) {
        (&self.rows[front], self.pivots[front] as usize)
    }

    /// `x ← D⁻¹ L⁻¹ x`
    #[inline(always)]
    fn forward(&self, mut packed: &[S], x: &mut [T], front: &mut [T]) {
        for index in 0..self.pivots.len() {
            let (rows, pivots) = self.front(index);
            prefetch_past(rows, PREFETCH_BYTES / 2);
            gather(rows, x, front);
            panel::forward(&mut packed, pivots, rows.len(), front);
            scatter(rows, front, x);
        }
        for (x, &inverse) in x.iter_mut().zip(&self.inverse_diagonal) {
            *x *= inverse;
        }
    }

    /// `x ← L⁻ᵀ x`
    #[inline(always)]
    fn backward(&self, mut packed: &[S], x: &mut [T], front: &mut [T]) {
        for index in (0..self.pivots.len()).rev() {
            let (rows, pivots) = self.front(index);
            prefetch_past(rows, -PREFETCH_BYTES / 2);
            gather(rows, x, front);
            panel::backward(&mut packed, pivots, rows.len(), front);
            scatter(&rows[..pivots], front, x);
        }
    }
}

fn conjugate<T: Scalar>(x: &mut [T], wanted: bool) {
    if wanted && !T::IS_REAL {
        x.iter_mut().for_each(|value| *value = value.conjugate());
    }
}

#[inline(always)]
fn gather<T: Scalar>(rows: &[u32], x: &[T], front: &mut [T]) {
    front[rows.len()..][..TILE].fill(T::ZERO);
    for (value, &row) in front.iter_mut().zip(rows) {
        *value = x[row as usize];
    }
}

#[inline(always)]
fn scatter<T: Scalar>(rows: &[u32], front: &[T], x: &mut [T]) {
    for (&value, &row) in front.iter().zip(rows) {
        x[row as usize] = value;
    }
}
