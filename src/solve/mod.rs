//! A Krylov method and its Schwarz preconditioner in one.

mod attempts;
mod iteration;
mod patience;

use attempts::Attempts;
pub use iteration::Iteration;

use crate::error::Result;
use crate::krylov::{Convergence, KrylovMethod, KrylovOptions};
use crate::linalg::{Matrix, MultiVector};
use crate::plan::{Decider, LevelSize, Options, Plan};
use crate::preconditioner::Schwarz;
use crate::problem::Unknowns;
use crate::scalar::Scalar;

/// Solves `A x = b` by a preconditioned Krylov method.
///
/// It iterates on the preconditioner's own copy of the matrix, which is in node blocks and in
/// subdomain order, so it is faster than [`Krylov`](crate::Krylov) with a [`Schwarz`].
pub struct Solver<T: Scalar> {
    schwarz: Schwarz<T>,
    iteration: Iteration<T>,
    field_errors: Vec<f64>,
}

impl<T: Scalar> Solver<T> {
    /// Sets up the preconditioner, [suited to](Options::suited_to) the Krylov method. Collective.
    ///
    /// # Errors
    /// As for [`Schwarz::new`].
    pub fn new(
        matrix: &Matrix<T>,
        unknowns: &Unknowns<T>,
        options: &Options,
        krylov: &KrylovOptions,
    ) -> Result<Self> {
        matrix.comm().agree(krylov.check())?;
        Self::with_preconditioner(
            Schwarz::new(matrix, unknowns, &options.suited_to(krylov.method))?,
            krylov,
        )
    }

    /// Solves with the matrix that `schwarz` was built for. Collective.
    ///
    /// # Errors
    /// If an option is wrong.
    pub fn with_preconditioner(schwarz: Schwarz<T>, krylov: &KrylovOptions) -> Result<Self> {
        schwarz.comm().agree(krylov.check())?;
        let iteration = Iteration::new(krylov, schwarz.threads());
        Ok(Self { iteration, schwarz, field_errors: Vec::new() })
    }

    /// The preconditioner.
    pub fn preconditioner(&self) -> &Schwarz<T> {
        &self.schwarz
    }

    /// The preconditioner, to update it. The solver follows its matrix.
    pub fn preconditioner_mut(&mut self) -> &mut Schwarz<T> {
        &mut self.schwarz
    }

    /// How later solves iterate and when they stop. They check it.
    pub fn krylov_options_mut(&mut self) -> &mut KrylovOptions {
        &mut self.iteration.krylov.options
    }

    /// Sets aside the memory that the longest solve could need, so that none allocates.
    #[cfg(feature = "bridge")]
    pub(crate) fn reserve(&mut self) {
        self.iteration.krylov.reserve(crate::Operator::rows(self.schwarz.level()));
    }

    /// Follows a change of the matrix. Collective.
    ///
    /// # Errors
    /// As for [`Schwarz::update`].
    pub fn update(&mut self, matrix: &Matrix<T>) -> Result<()> {
        self.schwarz.update(matrix)
    }

    /// The levels of the preconditioner, finest first.
    pub fn levels(&self) -> Vec<LevelSize> {
        self.schwarz.levels()
    }

    /// What was chosen for this matrix, and why.
    pub fn plan(&self) -> Plan {
        self.schwarz.plan_for(Decider::Unke)
    }

    /// For each field, by its number, the [estimated error](Convergence::error_estimate) of the last
    /// solve. Without fields there is one, and before a solve none.
    pub fn field_errors(&self) -> &[f64] {
        &self.field_errors
    }

    /// Solves for each column of `b`, starting from `x`. Collective.
    ///
    /// Boundary values in rows that are out of scale, such as penalties, are moved to the right-hand side
    /// first, and the residual is relative to what is then there.
    ///
    /// If the options leave the method open, another takes over as soon as that is the cheaper way to
    /// the solution, and stays: overlapping subdomains, or a factor of the whole matrix. The same follows
    /// a failure within the default number of iterations or more: see [`Plan::is_fallback`]. The
    /// iterations are those of all attempts, and if all fail, `x` is the best that any has found.
    /// If a component has no boundary condition and its load has a mean, `x` solves for the rest of the load.
    ///
    /// # Errors
    /// If the sizes do not fit, `b` or `x` is not finite, or a direct solve shows that there is
    /// no solution. Missing the tolerance is otherwise no error: see [`Convergence::converged`].
    pub fn solve(&mut self, b: &MultiVector<T>, x: &mut MultiVector<T>) -> Result<Convergence> {
        let Self { schwarz, iteration, field_errors } = self;
        let (comm, options) = (schwarz.comm().clone(), iteration.krylov.options.clone());
        iteration.is_automatic = options.method == KrylovMethod::Automatic;
        let outcome = comm.guarded(|| Attempts::solve(schwarz, iteration, field_errors, b, x));
        iteration.krylov.options = options;
        outcome
    }

    /// The method that the next solve begins with, which is not [`KrylovMethod::Automatic`].
    pub fn krylov_method(&self) -> KrylovMethod {
        match self.iteration.krylov.options.method {
            KrylovMethod::Automatic => self.schwarz.krylov_method(),
            method => method,
        }
    }
}
