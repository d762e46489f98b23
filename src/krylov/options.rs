//! The choice of Krylov method, and when it stops.

use std::fmt;

use crate::error::{Result, ensure};

/// A Krylov method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KrylovMethod {
    /// Conjugate gradients, for a Hermitian definite matrix and preconditioner.
    Cg,
    /// GMRES, preconditioned from the right.
    Gmres,
    /// Flexible GMRES, for a preconditioner that itself iterates. It needs twice the memory.
    Fgmres,
    /// In a [`Solver`](crate::Solver), CG as long as the matrix and its plan show themselves symmetric and
    /// definite. Otherwise GMRES.
    Automatic,
}

/// How to iterate and when to stop.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct KrylovOptions {
    /// GMRES by default.
    pub method: KrylovMethod,
    /// Stop once `‖b − A x‖ ≤ tolerance · ‖b‖`, and the [estimated error](crate::Convergence::error_estimate)
    /// is within both 400 times that and its square root. The default is 1e-8.
    pub tolerance: f64,
    /// The default is 1000.
    pub max_iterations: usize,
    /// GMRES restarts after this many iterations. The default is 300; memory is taken as needed.
    pub restart: usize,
}

impl Default for KrylovOptions {
    fn default() -> Self {
        Self { method: KrylovMethod::Gmres, tolerance: 1e-8, max_iterations: 1000, restart: 300 }
    }
}

impl KrylovOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let tolerance = self.tolerance;
        ensure!(
            tolerance >= 0.0 && tolerance.is_finite(),
            Parameter,
            "the tolerance must be finite and not negative, but is {tolerance}"
        );
        ensure!(self.restart > 0, Parameter, "the restart length must be at least 1");
        Ok(())
    }
}

/// The estimated error that goes with a `tolerance` on the residual. A well-scaled system meets it
/// along with that, and so takes no further iteration.
pub fn error_limit(tolerance: f64) -> f64 {
    (400.0 * tolerance).min(tolerance.sqrt())
}

/// The same, but no less than that of the default tolerance: a solution that is so close is right.
pub fn sufficient_error(tolerance: f64) -> f64 {
    error_limit(tolerance.max(KrylovOptions::default().tolerance))
}

impl fmt::Display for KrylovMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cg => "CG",
            Self::Gmres | Self::Automatic => "GMRES",
            Self::Fgmres => "FGMRES",
        })
    }
}
