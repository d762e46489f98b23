//! Schwarz as the smoother of a multigrid cycle, which keeps its vectors in the level's order.

use super::Schwarz;
use crate::error::Result;
use crate::linalg::{Mode, MultiVector, Operator};
use crate::scalar::Scalar;

/// All are collective.
impl<T: Scalar> Schwarz<T> {
    /// So many steps of `x ← x + M (b − A x)`.
    pub(crate) fn smooth(
        &self,
        mode: Mode,
        steps: usize,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
        [residual, step]: &mut [MultiVector<T>; 2],
    ) -> Result<()> {
        step.reshape(b.rows(), b.columns());
        for _ in 0..steps {
            self.residual(mode, b, x, residual)?;
            self.analysis.level.apply(mode, residual, step)?;
            x.update(step, |x, step| x + step);
        }
        Ok(())
    }

    /// As [`Self::smooth`], for at least one step, whatever `x` holds.
    pub(crate) fn smooth_from_zero(
        &self,
        mode: Mode,
        steps: usize,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
        work: &mut [MultiVector<T>; 2],
    ) -> Result<()> {
        self.analysis.level.apply(mode, b, x)?;
        self.smooth(mode, steps - 1, b, x, work)
    }

    /// `b − A x` in the user's order.
    pub(crate) fn residual_for_user(
        &self,
        mode: Mode,
        b: &MultiVector<T>,
        x: &MultiVector<T>,
        work: &mut MultiVector<T>,
        residual: &mut MultiVector<T>,
    ) -> Result<()> {
        self.residual(mode, b, x, work)?;
        residual.reshape(self.rows(), b.columns());
        self.to_user(work, residual);
        Ok(())
    }

    /// Adds a correction in the user's order to `x`.
    pub(crate) fn add_from_user(&self, correction: &MultiVector<T>, x: &mut MultiVector<T>) {
        self.analysis.to_user.add_back(correction, x);
    }

    fn residual(
        &self,
        mode: Mode,
        b: &MultiVector<T>,
        x: &MultiVector<T>,
        residual: &mut MultiVector<T>,
    ) -> Result<()> {
        residual.reshape(b.rows(), b.columns());
        self.analysis.level.matrix().residual_in(mode, b, x, &[], residual)
    }
}
