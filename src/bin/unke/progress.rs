//! Shows the library's phases and iterations on standard error.

use std::fmt::{Debug, Write};
use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber, span};
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;

use crate::history::Recorder;

/// A spinner if there is a terminal, a log if asked for, and else nothing. It clears when dropped.
pub struct Progress {
    spinner: ProgressBar,
    speaks: bool,
}

impl Progress {
    /// Only a rank that `speaks` shows or records anything.
    pub fn start(speaks: bool, verbose: bool, recorder: Option<Recorder>) -> Self {
        let mut spinner = ProgressBar::hidden();
        let log = verbose.then(|| {
            (tracing_subscriber::fmt::layer().with_writer(std::io::stderr))
                .with_span_events(FmtSpan::CLOSE)
                .with_target(false)
                .with_level(false)
                .with_timer(tracing_subscriber::fmt::time::uptime())
        });
        let spins = (speaks && !verbose && std::io::stderr().is_terminal()).then(|| {
            let style = ProgressStyle::with_template("{spinner} {elapsed:>4} {prefix} {msg}")
                .unwrap_or_else(|_| ProgressStyle::default_spinner());
            spinner = ProgressBar::new_spinner().with_style(style);
            spinner.enable_steady_tick(Duration::from_millis(100));
            Spinner(spinner.clone())
        });
        if speaks && (log.is_some() || spins.is_some() || recorder.is_some()) {
            tracing_subscriber::registry().with(log).with(spins).with(recorder).init();
        }
        Self { spinner, speaks }
    }

    pub fn warn(&self, message: &str) {
        if self.speaks {
            self.spinner.suspend(|| eprintln!("unke: warning: {message}"));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.spinner.finish_and_clear();
    }
}

struct Spinner(ProgressBar);

impl<S: Subscriber> tracing_subscriber::Layer<S> for Spinner {
    fn on_new_span(&self, span: &span::Attributes<'_>, _: &span::Id, _: Context<'_, S>) {
        let mut fields = Fields::default();
        span.record(&mut fields);
        self.0.set_prefix(span.metadata().name());
        self.0.set_message(fields.0);
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut fields = Fields::default();
        event.record(&mut fields);
        self.0.set_message(fields.0);
    }
}

#[derive(Default)]
struct Fields(String);

impl Visit for Fields {
    fn record_f64(&mut self, field: &Field, value: f64) {
        self.record_debug(field, &format_args!("{value:.1e}"));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        let _ = write!(self.0, " {field} {value:?}");
    }
}
