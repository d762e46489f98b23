//! What the Krylov methods have in common.

use super::classes::RowClasses;
use super::lanczos::Lanczos;
use super::vectors::Vectors;
use crate::comm::Comm;
use crate::error::Result;
use crate::linalg::{Mode, MultiVector, Operator};
use crate::scalar::Scalar;

/// The vectors that the methods iterate with, each a single column.
#[derive(Default)]
pub struct Work<T> {
    pub basis: Vec<MultiVector<T>>,
    pub directions: Vec<MultiVector<T>>,
    pub partial_sums: Vec<T>,
}

/// One run of a method, from a residual until its own estimate of it meets `target`.
pub struct Run<'a, T: Scalar> {
    pub system: &'a System<'a, T>,
    pub vectors: Vectors<'a>,
    /// If there are any, a residual's rows are multiplied by these in its norm.
    pub weights: Option<&'a [f64]>,
    pub watch: &'a super::Watch<'a>,
    pub residual_norm: f64,
    pub target: f64,
    pub max_iterations: usize,
    /// Is told of each step and the norm that it leaves, and may end the run early.
    pub goes_on: &'a dyn Fn(usize, f64, Option<&Lanczos>) -> bool,
    /// Is given the first preconditioned residual, as a vector and its factor.
    pub first_correction: &'a dyn Fn(&MultiVector<T>, f64),
}

/// `A x = b`, or its adjoint, with a preconditioner.
pub struct System<'a, T: Scalar> {
    pub comm: &'a Comm,
    pub matrix: &'a dyn Operator<T>,
    pub preconditioner: Option<&'a dyn Operator<T>>,
    pub mode: Mode,
    /// Inner solves have none. They neither estimate their error nor report iterations to `tracing`.
    pub classes: Option<&'a RowClasses>,
    /// The rows, ascending, that only follow from others, and so count in no inner product.
    pub copies: &'a [usize],
}

impl<T: Scalar> System<'_, T> {
    pub fn multiply(&self, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        self.matrix.apply(self.mode, x, y)
    }

    pub fn precondition(&self, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        match self.preconditioner {
            Some(preconditioner) => return preconditioner.apply(self.mode, x, y),
            None => y.copy_head(x),
        }
        Ok(())
    }
}

/// The first `count` vectors of `store`, which grows if it has fewer.
pub fn provide<T: Scalar>(
    store: &mut Vec<MultiVector<T>>,
    count: usize,
    rows: usize,
) -> &mut [MultiVector<T>] {
    store.resize_with(count.max(store.len()), MultiVector::default);
    store[..count].iter_mut().for_each(|vector| vector.reshape(rows, 1));
    &mut store[..count]
}
