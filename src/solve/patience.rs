//! Ends an iteration as soon as another method is the cheaper way to the solution.
//!
//! A forecast from residuals is poor while they stand still, as they often do at first. So a method
//! is given up only once it has spent half of what the other would cost. A wrong forecast then costs
//! at most three times the least.

use std::cell::Cell;

use crate::krylov::{KrylovMethod, KrylovOptions, Step};
use crate::plan::Failed;
use crate::plan::rules::DOUBT;
use crate::preconditioner::Schwarz;
use crate::scalar::Scalar;

/// The rate is that since the last mark but one, and the marks are this factor apart.
const MARKS: f64 = 1.3;

/// A step of GMRES reads each vector of its basis so often.
const PASSES: usize = 3;

/// A restart costs two more applications, which fewer steps than these would not make up for.
const SHORTEST_CYCLE: usize = 20;

pub struct Patience<'a, T: Scalar> {
    schwarz: &'a Schwarz<T>,
    options: &'a KrylovOptions,
    columns: usize,
    /// The rows of a rank in the mean.
    rows: usize,
    /// The work that an earlier method had left to do, if there is one to go back to.
    way_back: f64,
    state: Cell<State>,
    verdict: Cell<Option<Verdict>>,
}

#[derive(Clone, Copy, Default)]
struct State {
    spent: f64,
    /// The most that this column has gained. CG's residual also rises.
    gained: f64,
    /// Two earlier steps, and what they had gained.
    marks: [(usize, f64); 2],
}

/// Why a method was given up.
#[derive(Clone, Copy)]
pub struct Verdict {
    /// `None` if the way back is the cheapest.
    pub failed: Option<Failed>,
    /// The work that was foretold for it.
    pub remaining: f64,
}

impl<'a, T: Scalar> Patience<'a, T> {
    /// For so many `columns`.
    pub fn new(
        schwarz: &'a Schwarz<T>,
        options: &'a KrylovOptions,
        columns: usize,
        way_back: f64,
    ) -> Self {
        let rows = schwarz.level().plan().size.rows / schwarz.comm().size();
        Self {
            schwarz,
            options,
            columns,
            rows,
            way_back,
            state: Cell::default(),
            verdict: Cell::default(),
        }
    }

    /// So many steps of GMRES make its basis as dear as the rest of a step.
    pub fn cheap_steps(schwarz: &Schwarz<T>) -> usize {
        let rows = (schwarz.level().plan().size.rows / schwarz.comm().size()).max(1);
        (schwarz.iteration_work() as usize / (PASSES * rows * size_of::<T>())).max(SHORTEST_CYCLE)
    }

    pub fn verdict(&self) -> Option<Verdict> {
        self.verdict.get()
    }

    /// Collective.
    pub fn goes_on(&self, &Step { column, iterations, gained, due, .. }: &Step<'_>) -> bool {
        let (&KrylovOptions { method, max_iterations, restart, .. }, mut state) =
            (self.options, self.state.get());
        if iterations == 1 {
            state = State { spent: state.spent, ..State::default() };
        }
        let basis = if method == KrylovMethod::Cg { 1 } else { (iterations - 1) % restart + 1 };
        let work =
            self.schwarz.iteration_work() + (PASSES * basis * self.rows * size_of::<T>()) as f64;
        (state.spent, state.gained) = (state.spent + work, state.gained.max(gained));
        if iterations as f64 >= MARKS * state.marks[1].0 as f64 {
            state.marks = [state.marks[1], (iterations, state.gained)];
        }
        self.state.set(state);

        let (since, earlier) = state.marks[0];
        let mut steps =
            (due + gained - state.gained) * (iterations - since) as f64 / (state.gained - earlier);
        // A caller who allows only a few iterations wants no more work than those.
        if max_iterations < KrylovOptions::default().max_iterations {
            steps = steps.min((max_iterations - iterations) as f64);
        }
        let later = self.columns - column - 1;
        let mut remaining = steps * work;
        if later > 0 {
            let so_far = if column > 0 {
                state.spent / (column + 1) as f64
            } else {
                state.spent + remaining
            };
            remaining += later as f64 * so_far;
        }
        // Columns that have converged make the forecast sure.
        let bound =
            (remaining / DOUBT).min(if column > 0 { f64::INFINITY } else { 2.0 * state.spent });
        let has_subdomains = self.schwarz.level().plan().method.local_solves().is_some();
        let failed = match self.schwarz.alternatives(bound.min(self.way_back), later + 1).first() {
            // The user is to hear of subdomains that would not have converged at all.
            Some(Failed::Speed) if has_subdomains && steps > max_iterations as f64 => {
                Some(Failed::Subdomains)
            }
            Some(&failed) => Some(failed),
            None if self.way_back < bound => None,
            None => return true,
        };
        self.verdict.set(Some(Verdict { failed, remaining }));
        false
    }
}
