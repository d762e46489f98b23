//! An approximate solution that the stages of a cycle improve in turn.
//!
//! Its residual is formed only when a stage asks for it, and then from what is cheapest.

use crate::error::Result;
use crate::linalg::simd::add_multiple;
use crate::linalg::{DistributedMatrix, Mode, MultiVector, Operator};
use crate::scalar::Scalar;
use crate::threads::Strided;

const GRAIN_VALUES: usize = 1 << 15;

/// The vectors that an [`Iterate`] keeps from one application to the next.
#[derive(Default)]
pub struct Work<T> {
    residual: MultiVector<T>,
    earlier_residual: MultiVector<T>,
    step: MultiVector<T>,
}

/// An `x` for `A x = b`, or in the adjoint mode for `Aᴴ x = b`. All its methods are collective.
pub struct Iterate<'a, T> {
    pub mode: Mode,
    matrix: &'a DistributedMatrix<T>,
    b: &'a MultiVector<T>,
    x: &'a mut MultiVector<T>,
    work: &'a mut Work<T>,
    residual: Residual<'a>,
}

/// What is known of it. A product with the matrix vanishes at the nodes that are flagged, if any are.
#[derive(Clone, Copy)]
enum Residual<'a> {
    /// `x` stands for zero, whatever it holds.
    RightHandSide,
    Current,
    /// It is that from before the last step.
    OneStepBehind(&'a [bool]),
    Unknown(&'a [bool]),
}

impl<'a, T: Scalar> Iterate<'a, T> {
    /// It starts from zero.
    pub fn new(
        matrix: &'a DistributedMatrix<T>,
        mode: Mode,
        b: &'a MultiVector<T>,
        x: &'a mut MultiVector<T>,
        work: &'a mut Work<T>,
    ) -> Self {
        Self { mode, matrix, b, x, work, residual: Residual::RightHandSide }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self.residual, Residual::RightHandSide)
    }

    /// `x += B (b − A x)`, where `A B` vanishes at the `harmonic_nodes`.
    pub fn improve(
        &mut self,
        harmonic_nodes: &'a [bool],
        inverse: impl FnOnce(&MultiVector<T>, &mut MultiVector<T>) -> Result<()>,
    ) -> Result<()> {
        let Work { residual, earlier_residual, step } = &mut *self.work;
        let (rows, columns) = (self.b.rows(), self.b.columns());
        match self.residual {
            Residual::RightHandSide => {
                self.residual = Residual::Unknown(harmonic_nodes);
                return inverse(self.b, self.x);
            }
            Residual::Current => {}
            Residual::OneStepBehind(vanishing) => {
                std::mem::swap(residual, earlier_residual);
                residual.reshape(rows, columns);
                self.matrix.residual_in(self.mode, earlier_residual, step, vanishing, residual)?;
            }
            Residual::Unknown(vanishing) => {
                residual.reshape(rows, columns);
                self.matrix.residual_in(self.mode, self.b, self.x, vanishing, residual)?;
            }
        }
        step.reshape(rows, columns);
        inverse(residual, step)?;
        self.take_step(T::ONE, Residual::OneStepBehind(harmonic_nodes));
        Ok(())
    }

    /// As [`Self::improve`], for a `B` that reads nothing at the `unread` nodes.
    pub fn improve_locally(
        &mut self,
        [unread, harmonic_nodes]: [&'a [bool]; 2],
        inverse: impl FnOnce(&MultiVector<T>, &mut MultiVector<T>) -> Result<()>,
    ) -> Result<()> {
        if self.is_zero() {
            return self.improve(harmonic_nodes, inverse);
        }
        self.residual = Residual::Unknown(unread);
        self.improve(&[], inverse)?;
        self.residual = Residual::Unknown(&[]);
        Ok(())
    }

    /// `x += B b`, after some other step.
    pub fn add(
        &mut self,
        inverse: impl FnOnce(&MultiVector<T>, &mut MultiVector<T>) -> Result<()>,
    ) -> Result<()> {
        self.work.step.reshape(self.b.rows(), self.b.columns());
        inverse(self.b, &mut self.work.step)?;
        self.take_step(T::ONE, Residual::Unknown(&[]));
        Ok(())
    }

    /// `x −= B A s`, for the last step `s`, which was not the first.
    pub fn project_step(
        &mut self,
        inverse: impl FnOnce(&MultiVector<T>, &mut MultiVector<T>) -> Result<()>,
    ) -> Result<()> {
        let Work { residual: product, step, .. } = &mut *self.work;
        self.matrix.apply(self.mode, step, product)?;
        inverse(product, step)?;
        self.take_step(-T::ONE, Residual::Unknown(&[]));
        Ok(())
    }

    /// For a kernel that works on each column of `b` and `x` itself, with a third for the residual.
    /// It overwrites an `x` that [is zero](Self::is_zero).
    pub fn in_place(
        &mut self,
        leaves_residual: bool,
        mut kernel: impl FnMut(&[T], &mut [T], &mut [T]),
    ) {
        self.work.residual.reshape(self.b.rows(), self.b.columns());
        for at in 0..self.b.columns() {
            kernel(self.b.column(at), self.x.column_mut(at), self.work.residual.column_mut(at));
        }
        self.residual = if leaves_residual { Residual::Current } else { Residual::Unknown(&[]) };
    }

    fn take_step(&mut self, factor: T, residual: Residual<'a>) {
        let (step, x) = (self.work.step.values(), Strided(self.x.values_mut(), 1));
        self.matrix.threads().for_ranges(step.len(), GRAIN_VALUES, x, |at, Strided(x, _)| {
            add_multiple(x, factor, &step[at]);
        });
        self.residual = residual;
    }
}
