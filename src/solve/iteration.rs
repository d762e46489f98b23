//! A Krylov method on the matrix that a [`Schwarz`] holds.

use crate::error::{Result, ensure};
use crate::krylov::{
    Convergence, INCOMPATIBLE, Krylov, KrylovMethod, KrylovOptions, System, Watch,
};
use crate::linalg::{Mode, MultiVector, Operator};
use crate::preconditioner::Schwarz;
use crate::scalar::Scalar;
use crate::threads::Threads;

/// An iterate that has grown along a null vector makes any residual look like rounding. A larger one is not.
const ROUNDED_RESIDUAL: f64 = 1e-4;

pub struct Iteration<T> {
    pub krylov: Krylov<T>,
    /// Whether each attempt is to choose the method of `krylov`.
    pub is_automatic: bool,
    /// The boundary values of the rows that are out of scale, and their product with the matrix.
    lifted: [MultiVector<T>; 2],
}

impl<T: Scalar> Iteration<T> {
    pub fn new(options: &KrylovOptions, threads: &Threads) -> Self {
        Self {
            krylov: Krylov::with_threads(options.clone(), threads.clone()),
            is_automatic: false,
            lifted: Default::default(),
        }
    }

    /// How good `x` is as it stands. Collective.
    pub fn measure(
        &mut self,
        schwarz: &Schwarz<T>,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<Convergence> {
        let allowed = std::mem::take(&mut self.krylov.options.max_iterations);
        let outcome = self.solve(schwarz, schwarz.level(), b, x);
        self.krylov.options.max_iterations = allowed;
        outcome
    }

    /// The `preconditioner` works in the order of the finest level of `schwarz`. Collective.
    pub fn solve(
        &mut self,
        schwarz: &Schwarz<T>,
        preconditioner: &dyn Operator<T>,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<Convergence> {
        self.solve_under(&Watch::none(), schwarz, preconditioner, b, x)
    }

    /// As [`Self::solve`], as long as the `watch` lets it.
    pub fn solve_under(
        &mut self,
        watch: &Watch<'_>,
        schwarz: &Schwarz<T>,
        preconditioner: &dyn Operator<T>,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<Convergence> {
        let _phase = tracing::info_span!("solving").entered();
        schwarz.check_computed()?;
        self.krylov.check(schwarz.comm(), schwarz.rows(), b, x)?;
        let rows = b.rows().max(preconditioner.rows());
        self.krylov.fit(schwarz.comm(), schwarz.budget(), [rows, b.columns()])?;
        let [rhs, solution] = &mut *schwarz.vectors.borrow_mut();
        schwarz.load(b, rhs)?;
        schwarz.to_level(x, solution);
        let (matrix, boundary) = (&schwarz.matrix(), schwarz.boundary());
        if let Some(rows) = &boundary.lifted {
            let multiply = |g: &mut _, product: &mut _| matrix.apply(Mode::Forward, g, product);
            rows.lift(multiply, rhs, solution, &mut self.lifted)?;
        }
        if self.krylov.options.method == KrylovMethod::Cg {
            boundary.others.impose(rhs, solution);
        }
        let system = System {
            comm: schwarz.comm(),
            matrix,
            preconditioner: Some(preconditioner),
            mode: Mode::Forward,
            classes: Some(schwarz.row_classes()),
            copies: &[],
        };
        let convergence = self.krylov.iterate_under(watch, &system, rhs, solution)?;
        // With exact factors only the part of `b` outside the range can remain.
        ensure!(
            convergence.converged
                || !schwarz.is_singular()
                || convergence.iterations == 0
                || convergence.is_limited_by_rounding()
                    && convergence.relative_residual < ROUNDED_RESIDUAL,
            Singular,
            "level 1: subdomain 0: {INCOMPATIBLE}"
        );
        if boundary.lifted.is_some() {
            solution.update(&self.lifted[0], |x, g| x + g);
        }
        schwarz.to_user(solution, x);
        Ok(convergence)
    }
}
