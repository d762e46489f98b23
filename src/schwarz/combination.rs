//! How the stages of a level, which are its subdomain solves and its coarse correction, make one
//! operator.

use crate::error::Result;
use crate::linalg::{DistributedMatrix, Mode, MultiVector, Operator};
use crate::scalar::Scalar;

/// An approximate inverse, already in the mode that is being applied.
#[derive(Clone, Copy)]
pub struct Stage<'a, T> {
    pub apply: &'a Apply<'a, T>,
    /// The nodes where the product of the matrix with its result vanishes, if any are known.
    pub harmonic_nodes: &'a [bool],
}

type Apply<'a, T> = dyn Fn(&MultiVector<T>, &mut MultiVector<T>) -> Result<()> + 'a;

/// The work vectors of one combination.
#[derive(Default)]
pub struct Work<T> {
    residuals: [MultiVector<T>; 2],
    update: MultiVector<T>,
}

pub struct Combination<'a, T> {
    pub matrix: &'a DistributedMatrix<T>,
    pub mode: Mode,
    pub work: &'a mut Work<T>,
}

impl<T: Scalar> Combination<'_, T> {
    /// `Q + M`
    pub fn added(
        self,
        [q, m]: [Stage<'_, T>; 2],
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        let update = &mut self.work.update;
        update.reshape(x.rows(), x.columns());
        (q.apply)(x, y)?;
        (m.apply)(x, update)?;
        y.update(update, |y, update| y + update);
        Ok(())
    }

    /// Each stage works on the residual that the earlier ones leave. The adjoint has them last first.
    pub fn in_turn<const N: usize>(
        mut self,
        mut stages: [Stage<'_, T>; N],
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        if self.mode == Mode::Adjoint {
            stages.reverse();
        }
        self.chain(&stages, x, y)
    }

    /// `Q + (I − Q A) M (I − A Q)`
    pub fn balanced(
        mut self,
        [q, m]: [Stage<'_, T>; 2],
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        self.chain(&[q, m], x, y)?;
        let Work { residuals: [product, _], update } = self.work;
        self.matrix.apply(self.mode, update, product)?;
        (q.apply)(product, update)?;
        y.update(update, |y, update| y - update);
        Ok(())
    }

    /// Leaves the result of the last stage in the work vector `update`.
    fn chain(
        &mut self,
        stages: &[Stage<'_, T>],
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        let Work { residuals: [residual, last_residual], update } = &mut *self.work;
        (stages[0].apply)(x, y)?;
        for (turn, pair) in stages.windows(2).enumerate() {
            if turn > 0 {
                std::mem::swap(residual, last_residual);
            }
            residual.reshape(x.rows(), x.columns());
            let (b, step) = if turn == 0 { (x, &*y) } else { (&*last_residual, &*update) };
            self.matrix.residual_in(self.mode, b, step, pair[0].harmonic_nodes, residual)?;
            update.reshape(x.rows(), x.columns());
            (pair[1].apply)(residual, update)?;
            y.update(update, |y, update| y + update);
        }
        Ok(())
    }
}
