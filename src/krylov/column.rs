//! The solve for one right-hand side: runs of a Krylov method until the solution is right.

use std::cell::{Cell, RefCell};

use super::classes::RowClasses;
use super::convergence::Convergence;
use super::estimate::{Estimator, Iterate};
use super::gmres;
use super::lanczos::Lanczos;
use super::options::{KrylovMethod, KrylovOptions, error_limit, sufficient_error};
use super::run::{Run, System, Work};
use super::vectors::Vectors;
use super::verdict::Judgement;
use super::watch::{Step, Watch};
use crate::error::Result;
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

/// After so many runs in a row that gain nothing, rounding has had the last word.
const FUTILE_RUNS: usize = 3;

/// A run is not asked to gain more than this factor, beyond which its own residual may stall.
const DEEPEST_RUN: f64 = 1e-8;

/// A restart loses what GMRES has learnt, so it goes on with its cycle for an error that is only this
/// much too large. A larger one takes other weights.
const NEAR_MISS: f64 = 30.0;

/// A cycle of GMRES that has gained this factor converges steadily, and loses little by a restart. That pays if as
/// much is yet to be gained.
const STEADY: f64 = 50.0;

/// The memory that one solve leaves to the next.
#[derive(Default)]
pub struct Memory<T> {
    pub work: Work<T>,
    pub least_squares: gmres::LeastSquares<T>,
    pub lanczos: Lanczos,
    pub estimator: RefCell<Estimator<T>>,
    pub weights: Vec<f64>,
    residual: MultiVector<T>,
    solution: MultiVector<T>,
    best: MultiVector<T>,
}

/// The vectors in `memory` are divided by the `unit`, so that the squares in their norms neither
/// overflow nor vanish.
pub struct Column<'a, T: Scalar> {
    system: &'a System<'a, T>,
    vectors: Vectors<'a>,
    options: &'a KrylovOptions,
    /// See [`Krylov::cheap_steps`](super::Krylov::cheap_steps).
    cheap_steps: usize,
    watch: &'a Watch<'a>,
    /// Among the right-hand sides.
    number: usize,
    memory: &'a mut Memory<T>,
    b: &'a [T],
    unit: f64,
    b_norm: f64,
    iterations: usize,
    /// The logarithm of the factor by which all runs together have reduced their residuals.
    gained: f64,
    /// Whether the norm of the residual has the weights in `memory`.
    is_weighted: bool,
}

impl<'a, T: Scalar> Column<'a, T> {
    /// Improves `x`. Collective.
    pub fn solve(
        system: &'a System<'a, T>,
        vectors: Vectors<'a>,
        (options, cheap_steps): (&'a KrylovOptions, usize),
        (watch, number): (&'a Watch<'a>, usize),
        memory: &'a mut Memory<T>,
        b: &'a [T],
        x: &mut [T],
    ) -> Result<Convergence> {
        memory.lanczos.clear();
        memory.least_squares.clear();
        memory.estimator.get_mut().field_errors.clear();
        let mut unit =
            [b.iter().map(|value| value.re().abs().max(value.im().abs())).fold(0.0, f64::max)];
        system.comm.max_each(&mut unit);
        if unit[0] == 0.0 {
            x.fill(T::ZERO);
            return Ok(Convergence::EXACT);
        }
        let unit = unit[0].log2().floor().clamp(-1000.0, 1000.0).exp2();
        for (vector, given) in [(&mut memory.solution, &*x), (&mut memory.residual, b)] {
            vector.reshape(b.len(), 1);
            scale(given, unit.recip(), vector.values_mut());
        }
        memory.best.reshape(b.len(), 1);
        system.classes.inspect(|it| memory.estimator.get_mut().start(it, b, x, unit));
        let b_norm = vectors.norm(&memory.residual);
        let mut column = Self {
            system,
            vectors,
            options,
            cheap_steps,
            watch,
            number,
            memory,
            b,
            unit,
            b_norm,
            iterations: 0,
            gained: 0.0,
            is_weighted: false,
        };

        let is_zero = !system.comm.any(x.iter().any(|&value| value != T::ZERO));
        let (relative_residual, is_stalled) = column.reduce_residual(is_zero)?;
        let outcome = match system.classes {
            Some(classes) => column.reduce_error(classes, is_stalled, x)?,
            None => Convergence {
                converged: relative_residual <= options.tolerance,
                relative_residual,
                ..Convergence::EXACT
            },
        };
        scale(column.memory.solution.values(), unit, x);
        let overflowed = system.comm.any(!x.iter().all(|value| value.finite()));
        Ok(Convergence {
            iterations: column.iterations,
            condition_estimate: column.memory.lanczos.condition_estimate(),
            ..if overflowed || outcome.relative_residual.is_nan() {
                Convergence::LOST
            } else {
                outcome
            }
        })
    }

    /// Runs the method until the *true* residual is small. A method's own estimate drifts from it on
    /// an ill-conditioned system; running again from the true residual is iterative refinement.
    /// Returns the relative residual, and whether it has ceased to fall.
    fn reduce_residual(&mut self, mut is_zero: bool) -> Result<(f64, bool)> {
        let KrylovOptions { method, tolerance, .. } = *self.options;
        let (mut smallest, mut futile) = (f64::INFINITY, 0);
        self.memory.best.copy_head(&self.memory.solution);
        loop {
            let norm =
                if std::mem::take(&mut is_zero) { self.b_norm } else { self.true_residual()? };
            futile = if norm < 0.999 * smallest { 0 } else { futile + 1 };
            if norm < smallest {
                smallest = norm;
                self.memory.best.copy_head(&self.memory.solution);
            }
            let is_stalled = futile == FUTILE_RUNS || !norm.is_finite();
            if norm / self.b_norm <= tolerance || !self.may_iterate() || is_stalled {
                // CG's residual may rise while its error falls, so its last iterate is the one to return.
                if norm == smallest || method == KrylovMethod::Cg && norm.is_finite() {
                    return Ok((norm / self.b_norm, is_stalled));
                }
                self.memory.solution.copy_head(&self.memory.best);
                self.memory.least_squares.clear();
                return Ok((self.true_residual()? / self.b_norm, is_stalled));
            }
            // A rerun aims lower, or it would stop at once on the edge of the tolerance.
            let least_gain = if self.iterations > 0 { 0.5 * norm } else { f64::INFINITY };
            self.memory.least_squares.clear();
            self.run(norm, (tolerance * self.b_norm).min(least_gain), norm / self.b_norm)?;
            if self.watch.is_done() {
                return Ok((norm / self.b_norm, false));
            }
        }
    }

    /// A small residual may still hide wrong unknowns, behind rows that are far larger than theirs.
    /// While the estimate says so, the method runs on, with every equation weighted by its own terms.
    /// `previous` is the initial guess, and is overwritten.
    fn reduce_error(
        &mut self,
        classes: &RowClasses,
        mut is_stalled: bool,
        previous: &mut [T],
    ) -> Result<Convergence> {
        let mut best = self.judge(classes, previous)?;
        let (mut now, mut futile) = (best, 0);
        self.memory.best.copy_head(&self.memory.solution);
        // Where the rounding of the large equations exceeds the whole load, no run gets anywhere, and its
        // result has no terms to weigh the equations by. A plain step of the preconditioner has.
        if is_stalled && now.estimate.backward_error > 0.5 && self.may_iterate() {
            let Memory { solution, residual, best: step, .. } = &mut *self.memory;
            scale(solution.values(), self.unit, previous);
            self.system.precondition(residual, step)?;
            solution.update(step, |x, step| x + step);
            scale(previous, self.unit.recip(), step.values_mut());
            (self.iterations, is_stalled) = (self.iterations + 1, false);
            self.true_residual()?;
            now = self.judge(classes, previous)?;
            self.keep_if_better(now, &mut best);
        }
        while now.excess() > 1.0
            && !(is_stalled && (now.estimate.is_at_floor() || now.verdict().converged))
            && futile < FUTILE_RUNS
            && self.may_iterate()
            && now.estimate.backward_error.is_finite()
        {
            scale(self.memory.solution.values(), self.unit, previous);
            let is_near = now.due_reduction() < NEAR_MISS && !is_stalled;
            let paused = self.memory.least_squares.paused_at().filter(|_| is_near);
            if paused.is_none() {
                let Memory { estimator, weights, least_squares, .. } = &mut *self.memory;
                estimator.get_mut().row_weights(classes, weights);
                least_squares.clear();
                self.is_weighted = true;
            }
            let (before, margin) =
                (self.norm_of_residual(), if paused.is_some() { 1.0 } else { 0.3 });
            let attainable = 0.1 * f64::EPSILON / now.estimate.backward_error;
            let gain =
                (margin / now.due_reduction()).max(attainable).clamp(DEEPEST_RUN, 0.9 * margin);
            let start = paused.unwrap_or(before);
            self.run(start, gain * start, now.relative_residual)?;
            let (after, next) = (self.true_residual()?, self.judge(classes, previous)?);
            futile = if after < 0.9 * before { 0 } else { futile + 1 };
            (is_stalled, now) =
                (next.due_reduction() > (1.5 * gain).max(0.5) * now.due_reduction(), next);
            self.keep_if_better(now, &mut best);
        }
        if now.verdict() != best.verdict() {
            self.memory.solution.copy_head(&self.memory.best);
            scale(self.memory.best.values(), self.unit, previous);
            self.true_residual()?;
            best = self.judge(classes, previous)?;
        }
        Ok(best.verdict())
    }

    fn may_iterate(&self) -> bool {
        self.iterations < self.options.max_iterations && !self.watch.has_ended()
    }

    fn keep_if_better(&mut self, now: Judgement, best: &mut Judgement) {
        if now.verdict().is_better_than(&best.verdict()) {
            *best = now;
            self.memory.best.copy_head(&self.memory.solution);
        }
    }

    /// Leaves it in `memory`, and returns its norm.
    fn true_residual(&mut self) -> Result<f64> {
        let Memory { solution, residual, .. } = &mut *self.memory;
        self.system.multiply(solution, residual)?;
        for (product, b) in residual.values_mut().iter_mut().zip(self.b) {
            *product = b.times(self.unit.recip()) - *product;
        }
        Ok(self.norm_of_residual())
    }

    fn norm_of_residual(&self) -> f64 {
        let Memory { residual, weights, .. } = &*self.memory;
        self.vectors.weighted_norm(residual, self.is_weighted.then_some(weights))
    }

    /// From a residual of this `norm`, and this `relative` size, until the method's own estimate meets `target`.
    fn run(&mut self, norm: f64, target: f64, relative: f64) -> Result<()> {
        let Memory { work, least_squares, lanczos, estimator, weights, residual, solution, .. } =
            &mut *self.memory;
        let (classes, done, is_weighted) = (self.system.classes, self.iterations, self.is_weighted);
        let reached = Cell::new(norm);
        let (watch, column, gained, cheap_steps) =
            (self.watch, self.number, self.gained, self.cheap_steps);
        let goes_on = |steps: usize, estimate: f64, lanczos: Option<&Lanczos>| {
            reached.set(estimate);
            if classes.is_some() {
                tracing::debug!(iteration = done + steps, residual = relative * estimate / norm);
            }
            let (gained, due) = (gained + (norm / estimate).ln(), (estimate / target).ln());
            let step = Step { column, iterations: done + steps, gained, due, lanczos };
            let may_restart = lanczos.is_none() && !is_weighted && steps >= cheap_steps;
            watch.allows_more_after(&step)
                && !(may_restart && (norm / estimate).min(estimate / target) > STEADY)
        };
        let first_correction = |z: &MultiVector<T>, scale: f64| {
            if let Some(classes) = classes.filter(|_| done == 0 && !is_weighted) {
                estimator.borrow_mut().note_first_correction(classes, z.values(), scale);
            }
        };
        let run = Run {
            system: self.system,
            vectors: self.vectors,
            weights: is_weighted.then_some(weights),
            watch,
            residual_norm: norm,
            target,
            max_iterations: self.options.max_iterations - done,
            goes_on: &goes_on,
            first_correction: &first_correction,
        };
        self.iterations += match self.options.method {
            KrylovMethod::Cg => run.cg(work, lanczos, residual, solution)?,
            method => {
                let flexible = method == KrylovMethod::Fgmres;
                run.gmres(self.options.restart, flexible, work, least_squares, residual, solution)?
            }
        };
        self.gained += (norm / reached.get()).ln().max(0.0);
        Ok(())
    }

    /// Of the solution in `memory`, whose true residual is there too.
    fn judge(&mut self, classes: &RowClasses, previous: &[T]) -> Result<Judgement> {
        let Memory { estimator, solution: x, residual, .. } = &mut *self.memory;
        let (estimator, tolerance) = (estimator.get_mut(), self.options.tolerance);
        let rate = (self.iterations > 0).then(|| (-self.gained / self.iterations as f64).exp());
        let iterate = Iterate { x, residual, b: self.b, previous, unit: self.unit, rate };
        // Where no rows dwarf others, a small residual speaks for all, and a right solution is right enough.
        let limit_for = if classes.imbalance.is_some() { error_limit } else { sufficient_error };
        let error_limit = limit_for(tolerance);
        let estimate = estimator.estimate(self.system, classes, &iterate, error_limit)?;
        let [residual, terms] = (self.vectors)
            .dots([(&*residual, &*residual), (&estimator.terms, &estimator.terms)])
            .map(|square| square.re().sqrt());
        Ok(Judgement {
            estimate,
            tolerance,
            error_limit,
            relative_residual: residual / self.b_norm,
            normwise_backward_error: residual / (terms + self.b_norm),
        })
    }
}

fn scale<T: Scalar>(given: &[T], factor: f64, scaled: &mut [T]) {
    scaled.iter_mut().zip(given).for_each(|(scaled, value)| *scaled = value.times(factor));
}
