//! Whether CG may take the place of GMRES, whose every step reads its whole basis.

use super::Schwarz;
use crate::factor::probe;
use crate::krylov::{KrylovMethod, Step};
use crate::linalg::simd::dot;
use crate::linalg::{Mode, MultiVector, Operator};
use crate::scalar::Scalar;

/// The diagnosis has seen only a sample of the rows. After so many steps, two products are a small price for all.
const STEPS_BEFORE_A_PROOF: usize = 30;

/// What rounding explains, as a share of the terms of an inner product.
const ROUNDING: f64 = 1e-9;

impl<T: Scalar> Schwarz<T> {
    pub(crate) fn krylov_method(&self) -> KrylovMethod {
        match self.suits_cg.get() {
            true => KrylovMethod::Cg,
            false if self.inputs.request.needs_flexible_krylov() => KrylovMethod::Fgmres,
            false => KrylovMethod::Gmres,
        }
    }

    /// After this `step` of CG. Collective.
    pub(crate) fn still_suits_cg(&self, step: &Step<'_>) -> bool {
        let is_due = (step.column, step.iterations) == (0, STEPS_BEFORE_A_PROOF);
        !step.lanczos.is_some_and(|it| it.has_turned()) && (!is_due || self.is_symmetric())
    }

    /// Until the next update.
    pub(crate) fn give_up_cg(&self) {
        self.suits_cg.set(false);
    }

    /// Whether `xᴴ A y = yᴴ A x` for noise that vanishes in the Dirichlet rows. Collective.
    fn is_symmetric(&self) -> bool {
        let level = &self.analysis.level;
        let (diagonal, fixed) = (level.given_diagonal(), level.system.dirichlet());
        let noise = |row: usize, column: usize| match fixed[row] {
            true => T::ZERO,
            false => T::from(probe(2 * row + column) / diagonal[row].modulus().sqrt()),
        };
        let x = MultiVector::from_fn(diagonal.len(), 2, noise);
        let mut y = x.clone();
        let is_applied = self.matrix().apply(Mode::Forward, &x, &mut y).is_ok();
        let mut skew = [dot(x.column(0), y.column(1)) - dot(x.column(1), y.column(0))];
        self.comm().sum_each(&mut skew);
        is_applied && skew[0].modulus() <= ROUNDING * (self.analysis.diagnosis.rows as f64).sqrt()
    }
}
