//! One method after another, until one solves the system.

use super::iteration::Iteration;
use super::patience::{Patience, Verdict};
use crate::error::{ErrorKind, Result};
use crate::krylov::{Convergence, KrylovMethod, KrylovOptions, Obstacle, Step, Watch};
use crate::linalg::MultiVector;
use crate::plan::Failed;
use crate::preconditioner::Schwarz;
use crate::scalar::Scalar;

pub struct Attempts<'a, T: Scalar> {
    iteration: &'a mut Iteration<T>,
    b: &'a MultiVector<T>,
    /// The best solution so far, its estimated errors, and how it went.
    x: &'a mut MultiVector<T>,
    field_errors: &'a mut Vec<f64>,
    best: Convergence,
    /// Of all attempts.
    iterations: usize,
    /// If the caller allows only a few iterations, they are for all attempts together.
    limit: Option<usize>,
}

impl<'a, T: Scalar> Attempts<'a, T> {
    /// Leaves the method that has succeeded in `schwarz`, and may lower the limit of the `iteration`. Collective.
    pub fn solve(
        schwarz: &mut Schwarz<T>,
        iteration: &'a mut Iteration<T>,
        field_errors: &'a mut Vec<f64>,
        b: &'a MultiVector<T>,
        x: &'a mut MultiVector<T>,
    ) -> Result<Convergence> {
        let (best, verdict) = watched(iteration, schwarz, f64::INFINITY, b, x)?;
        field_errors.clone_from(&iteration.krylov.field_errors);
        let allowed = iteration.krylov.options.max_iterations;
        let limit = Some(allowed).filter(|&it| it < KrylovOptions::default().max_iterations);
        if best.is_final() || limit.is_some() && verdict.is_none() {
            return Ok(best);
        }
        let mut attempts =
            Self { iteration, b, x, field_errors, best, iterations: best.iterations, limit };
        let (is_incompatible, is_least) = attempts.balance(schwarz)?;
        let mut has_no_solution = false;
        if !is_least {
            has_no_solution = attempts.go_on(schwarz, verdict)?;
        }
        let Self { mut best, iterations, .. } = attempts;
        if (is_incompatible || has_no_solution) && !best.converged {
            best.obstacle = Obstacle::Incompatibility;
        }
        Ok(Convergence { iterations, ..best })
    }

    /// An iteration on a load that nothing resists may end anywhere; on the rest of it, it converges.
    /// Returns whether the load has such a part, and whether the rest is then solved for.
    fn balance(&mut self, schwarz: &Schwarz<T>) -> Result<(bool, bool)> {
        let Some(balanced) = schwarz.balanced(self.b, self.iteration.krylov.options.tolerance)?
        else {
            return Ok((false, false));
        };
        let mut solution = self.prepare(schwarz, false)?;
        let run = self.iteration.solve(schwarz, schwarz.level(), &balanced, &mut solution)?;
        let measured = self.iteration.measure(schwarz, self.b, &mut solution)?;
        // An iterate that has grown along the null vector only seems to be limited by rounding.
        self.best.obstacle = self.best.obstacle.max(measured.obstacle);
        self.keep_if_better(Convergence { iterations: run.iterations, ..measured }, solution);
        Ok((true, run.is_final()))
    }

    /// With the methods that follow the `first`, and with that again if it was given up in vain.
    /// Returns whether a factorization has shown that there is no solution.
    fn go_on(&mut self, first: &mut Schwarz<T>, given_up: Option<Verdict>) -> Result<bool> {
        let way_back = given_up.map_or(f64::INFINITY, |it| it.remaining);
        let mut next = first.fallback(given_up.and_then(|it| it.failed));
        while let Some(other) = next {
            let mut solution = self.prepare(&other, true)?;
            next = match watched(self.iteration, &other, way_back, self.b, &mut solution) {
                Err(error) if other.is_singular() && error.kind() == ErrorKind::Singular => {
                    return Ok(true);
                }
                Err(_) => other.fallback(None),
                Ok((outcome, verdict)) => {
                    if self.keep_if_better(outcome, solution) && outcome.is_final() {
                        *first = other;
                        return Ok(false);
                    }
                    self.successor(&other, verdict)
                }
            };
        }
        if given_up.is_some() {
            let mut solution = self.prepare(first, true)?;
            let outcome = self.iteration.solve(first, first.level(), self.b, &mut solution)?;
            self.keep_if_better(outcome, solution);
        }
        Ok(false)
    }

    fn successor(&self, schwarz: &Schwarz<T>, verdict: Option<Verdict>) -> Option<Schwarz<T>> {
        let failed: Option<Failed> = match verdict {
            Some(verdict) => Some(verdict.failed?),
            None if self.limit.is_some() => return None,
            None => None,
        };
        schwarz.fallback(failed)
    }

    /// The guess for the next attempt. It `keeps` the best solution, unless that is worse than none.
    fn prepare(&mut self, schwarz: &Schwarz<T>, keeps: bool) -> Result<MultiVector<T>> {
        if self.iteration.is_automatic {
            self.iteration.krylov.options.method = schwarz.krylov_method();
        }
        if let Some(limit) = self.limit {
            self.iteration.krylov.options.max_iterations = limit.saturating_sub(self.iterations);
        }
        let mut guess =
            schwarz.comm().agree(MultiVector::try_zeros(self.b.rows(), self.b.columns()))?;
        if keeps && self.best.relative_residual <= 1.0 {
            guess.copy_head(self.x);
        }
        Ok(guess)
    }

    fn keep_if_better(&mut self, outcome: Convergence, solution: MultiVector<T>) -> bool {
        self.iterations += outcome.iterations;
        let is_better = outcome.is_better_than(&self.best);
        if is_better {
            (self.best, *self.x) = (outcome, solution);
            self.field_errors.clone_from(&self.iteration.krylov.field_errors);
        }
        is_better
    }
}

/// A solve that ends when its [`Patience`] does.
fn watched<T: Scalar>(
    iteration: &mut Iteration<T>,
    schwarz: &Schwarz<T>,
    way_back: f64,
    b: &MultiVector<T>,
    x: &mut MultiVector<T>,
) -> Result<(Convergence, Option<Verdict>)> {
    iteration.krylov.cheap_steps = usize::MAX;
    if iteration.is_automatic {
        iteration.krylov.options.method = schwarz.krylov_method();
        iteration.krylov.cheap_steps = Patience::cheap_steps(schwarz);
    }
    let options = iteration.krylov.options.clone();
    let is_on_trial = iteration.is_automatic && options.method == KrylovMethod::Cg;
    let patience = Patience::new(schwarz, &options, b.columns(), way_back);
    let goes_on =
        |step: &Step<'_>| (!is_on_trial || schwarz.still_suits_cg(step)) && patience.goes_on(step);
    let outcome = iteration.solve_under(&Watch::new(&goes_on), schwarz, schwarz.level(), b, x)?;
    if !is_on_trial
        || outcome.converged
        || patience.verdict().is_some()
        || outcome.iterations >= options.max_iterations
    {
        return Ok((outcome, patience.verdict()));
    }
    // GMRES also gets nearer to what rounding allows.
    schwarz.give_up_cg();
    iteration.krylov.options.max_iterations -= outcome.iterations;
    let rest = watched(iteration, schwarz, way_back, b, x);
    iteration.krylov.options.max_iterations = options.max_iterations;
    rest.map(|(rest, verdict)| {
        (Convergence { iterations: outcome.iterations + rest.iterations, ..rest }, verdict)
    })
}
