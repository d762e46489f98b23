//! A look at each step of an iteration, which may end it.

use std::cell::Cell;

use super::lanczos::Lanczos;

/// How far the solve for one right-hand side has come. It is the same on all ranks.
pub struct Step<'a> {
    pub column: usize,
    /// From 1 in each column.
    pub iterations: usize,
    /// The logarithms of the factors by which the residual has fallen, and by which it is yet to fall.
    pub gained: f64,
    pub due: f64,
    /// In CG.
    pub lanczos: Option<&'a Lanczos>,
}

/// Once `goes_on` has said no, no column takes another step.
pub struct Watch<'a> {
    goes_on: &'a dyn Fn(&Step<'_>) -> bool,
    has_ended: Cell<bool>,
    needs_iterate: bool,
}

impl<'a> Watch<'a> {
    pub fn new(goes_on: &'a dyn Fn(&Step<'_>) -> bool) -> Self {
        Self { goes_on, has_ended: Cell::new(false), needs_iterate: true }
    }

    /// For a trial, which wants to see the steps. Once it has ended them, neither the iterate nor its
    /// residual is brought up to date.
    pub fn of_steps_alone(goes_on: &'a dyn Fn(&Step<'_>) -> bool) -> Self {
        Self { needs_iterate: false, ..Self::new(goes_on) }
    }

    pub(super) fn is_done(&self) -> bool {
        self.has_ended() && !self.needs_iterate
    }

    pub fn none() -> Self {
        Self::new(&|_| true)
    }

    pub(super) fn allows_more_after(&self, step: &Step<'_>) -> bool {
        self.has_ended.set(step.due > 0.0 && !(self.goes_on)(step));
        !self.has_ended()
    }

    pub(super) fn has_ended(&self) -> bool {
        self.has_ended.get()
    }
}
