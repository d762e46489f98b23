//! The choice of Krylov method, and how a solve went.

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
}

/// How to iterate and when to stop.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct KrylovOptions {
    /// GMRES by default.
    pub method: KrylovMethod,
    /// Stop once `‖b − A x‖ ≤ tolerance · ‖b‖`. The default is 1e-8.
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

/// How a solve went. For several right-hand sides, the worst of each figure.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convergence {
    /// Whether `relative_residual` meets the tolerance.
    pub converged: bool,
    /// The number of Krylov iterations.
    pub iterations: usize,
    /// `‖b − A x‖ / ‖b‖`, recomputed from the solution. Zero if `b` is.
    pub relative_residual: f64,
    /// CG's Lanczos estimate of the preconditioned matrix's condition number.
    pub condition_estimate: Option<f64>,
}

impl fmt::Display for KrylovMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cg => "CG",
            Self::Gmres => "GMRES",
            Self::Fgmres => "FGMRES",
        })
    }
}
