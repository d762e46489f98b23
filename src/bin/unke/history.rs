//! Records the library's phases and iterations.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber, span};
use tracing_subscriber::layer::Context;

#[derive(Default)]
pub struct History {
    /// The relative residuals of each run of a Krylov method. Those within a set-up are left out.
    pub runs: Vec<Vec<f64>>,
    /// The seconds in each phase without those in the phases that it holds, in order of appearance.
    pub phases: Vec<(&'static str, f64)>,
    /// The phases that have begun and not ended, outermost first.
    open: Vec<&'static str>,
    last_change: Option<Instant>,
}

impl History {
    /// Gives the time since the last change to the innermost phase.
    fn book(&mut self) {
        let since = self.last_change.replace(Instant::now());
        let Some((since, &name)) = since.zip(self.open.last()) else { return };
        let seconds = since.elapsed().as_secs_f64();
        match self.phases.iter_mut().find(|phase| phase.0 == name) {
            Some(phase) => phase.1 += seconds,
            None => self.phases.push((name, seconds)),
        }
    }
}

/// Clones share the history.
#[derive(Clone, Default)]
pub struct Recorder(Arc<Mutex<History>>);

impl Recorder {
    pub fn history(&self) -> MutexGuard<'_, History> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<S: Subscriber> tracing_subscriber::Layer<S> for Recorder {
    fn on_new_span(&self, span: &span::Attributes<'_>, _: &span::Id, _: Context<'_, S>) {
        let mut history = self.history();
        history.book();
        history.open.push(span.metadata().name());
    }

    fn on_close(&self, _: span::Id, _: Context<'_, S>) {
        let mut history = self.history();
        history.book();
        history.open.pop();
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut history = self.history();
        if history.open == ["solving"] {
            event.record(&mut *history);
        }
    }
}

impl Visit for History {
    fn record_u64(&mut self, field: &Field, value: u64) {
        if (field.name(), value) == ("iteration", 1) {
            self.runs.push(Vec::new());
        }
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        if let Some(run) = self.runs.last_mut().filter(|_| field.name() == "residual") {
            run.push(value);
        }
    }

    fn record_debug(&mut self, _: &Field, _: &dyn std::fmt::Debug) {}
}
