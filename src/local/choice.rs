//! The local solvers that options can name.

use std::any::Any;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::direct::Direct;
use super::host::Hosted;
use super::incomplete::Incomplete;
use super::iterative::Iterative;
use super::{HostSolvers, ListPath, LocalSolver};
use crate::error::{Result, error};
use crate::factor::Precision;
use crate::krylov::KrylovOptions;
use crate::scalar::Scalar;

/// How to solve on a subdomain, in its interior, or on the coarsest level.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum InnerSolver {
    /// Cholesky, `L D Lᵀ` or LU, whichever the matrix allows.
    Direct(Precision),
    /// Incomplete LU with this level of fill, in blocks of nodes and in the order of the global ids.
    /// A node without a diagonal waits for its neighbours.
    Ilu(usize),
    /// A Krylov method with an optional preconditioner. The outer method should then be flexible.
    Krylov(KrylovOptions, Option<Box<InnerSolver>>),
    /// A Trilinos preconditioner that a parameter list describes. Outside the Trilinos adapters the
    /// direct solver takes its place.
    #[non_exhaustive]
    Trilinos(ListPath),
    /// A [`LocalSolver`] of your own, from [`Self::custom`].
    #[non_exhaustive]
    Custom(CustomSolver),
}

/// Options do not know the scalar type, so it is erased here.
pub struct CustomSolver {
    name: String,
    is_exact: bool,
    /// An `Arc<dyn LocalSolver<T>>`, which is only ever read.
    solver: AssertUnwindSafe<Arc<dyn Any + Send + Sync>>,
}

impl InnerSolver {
    /// A solver of your own. Plans call it by `name`, which must be the same on all ranks.
    pub fn custom<T: Scalar>(name: &str, solver: impl LocalSolver<T> + 'static) -> Self {
        let solver: Arc<dyn LocalSolver<T>> = Arc::new(solver);
        let (name, is_exact) = (name.into(), solver.is_exact());
        Self::Custom(CustomSolver { name, is_exact, solver: AssertUnwindSafe(Arc::new(solver)) })
    }

    /// What carries it out. A new kind of solver needs a line here.
    pub(super) fn implementation<T: Scalar>(
        &self,
        host: Option<&Arc<HostSolvers<T>>>,
    ) -> Result<Arc<dyn LocalSolver<T>>> {
        Ok(match (self, host.cloned()) {
            (&Self::Direct(precision), _) => Arc::new(Direct(precision)),
            (&Self::Ilu(fill), _) => Arc::new(Incomplete { fill }),
            (Self::Krylov(options, inner), _) => Arc::new(Iterative {
                options: options.clone(),
                preconditioner: inner
                    .as_ref()
                    .map(|inner| inner.implementation(host))
                    .transpose()?,
            }),
            (Self::Trilinos(path), Some(build)) => Arc::new(Hosted { path: path.clone(), build }),
            (Self::Trilinos(_), None) => Arc::new(Direct(Precision::Double)),
            (Self::Custom(CustomSolver { name, solver, .. }), _) => {
                solver.downcast_ref().cloned().ok_or_else(|| {
                    error!(Parameter, "the local solver {name:?} is for another kind of number")
                })?
            }
        })
    }

    /// Whether it solves up to rounding.
    pub(crate) fn is_exact(&self) -> bool {
        matches!(self, Self::Direct(_) | Self::Custom(CustomSolver { is_exact: true, .. }))
    }

    /// Whether its result may not be linear in the right-hand side.
    pub(crate) fn iterates(&self) -> bool {
        !self.is_exact() && !matches!(self, Self::Ilu(_))
    }

    /// The list of the host's solver, if it is one or is preconditioned by one.
    pub(crate) fn host_list(&self) -> Option<&ListPath> {
        match self {
            Self::Krylov(_, Some(preconditioner)) => preconditioner.host_list(),
            Self::Trilinos(path) => Some(path),
            _ => None,
        }
    }

    /// The same solver with its factors in another precision.
    pub(crate) fn with_precision(&self, precision: Precision) -> Self {
        if matches!(self, Self::Direct(_)) { Self::Direct(precision) } else { self.clone() }
    }
}

impl fmt::Display for InnerSolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Direct(Precision::Double) => f.write_str("direct solves"),
            Self::Direct(Precision::Single) => {
                f.write_str("direct solves with single-precision factors")
            }
            Self::Ilu(fill) => write!(f, "ILU({fill})"),
            Self::Krylov(options, None) => {
                write!(f, "{} to {:e}", options.method, options.tolerance)
            }
            Self::Krylov(options, Some(inner)) => {
                write!(f, "{} to {:e} with {inner}", options.method, options.tolerance)
            }
            Self::Custom(custom) => f.write_str(&custom.name),
            Self::Trilinos(_) => {
                f.write_str("a Trilinos preconditioner (outside Trilinos, direct solves)")
            }
        }
    }
}

impl Clone for CustomSolver {
    fn clone(&self) -> Self {
        Self { name: self.name.clone(), solver: AssertUnwindSafe(self.solver.clone()), ..*self }
    }
}

impl PartialEq for CustomSolver {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.solver, &other.solver)
    }
}

impl fmt::Debug for CustomSolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CustomSolver").field(&self.name).field(&self.is_exact).finish()
    }
}
