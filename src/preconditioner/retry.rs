//! Another plan, when one runs out of memory, meets a singular matrix, or fails its trial or a solve.

use super::analysis::{Analysis, Inputs};
use super::life_cycle::Schwarz;
use crate::error::{ErrorKind, Result};
use crate::plan::rules::Standing;
use crate::plan::{Failed, rules};
use crate::scalar::Scalar;

impl<T: Scalar> Schwarz<T> {
    /// The symbolic phase of the first plan that fits in memory. Collective.
    pub(super) fn analyze_or_fall_back(inputs: &mut Inputs<T>) -> Result<Analysis<T>> {
        let mut leaner = None;
        Analysis::new(inputs, &mut leaner).or_else(|error| {
            inputs.failed = leaner.filter(|_| error.is_out_of_memory()).ok_or(error)?;
            Self::analyze_or_fall_back(inputs)
        })
    }

    /// The numeric phase of the first plan that stands. Collective.
    pub(super) fn compute_or_fall_back(&mut self, values: &[T]) -> Result<()> {
        self.settle(values, f64::INFINITY).map(drop)
    }

    /// The same, where an earlier plan is known to take this much work, so that no dearer one is of use.
    /// Returns the work that is foretold. Collective.
    fn settle(&mut self, values: &[T], known: f64) -> Result<f64> {
        let outcome = self.compute_as_planned(values);
        let (request, solves) = (&self.inputs.request, self.inputs.request.expected_solves);
        let work = outcome.as_ref().copied().unwrap_or(f64::INFINITY);
        let failures = match &outcome {
            Err(error) if error.is_out_of_memory() => {
                Vec::from_iter(rules::after_shortage(request, &self.analysis.diagnosis))
            }
            Err(error) if error.kind() != ErrorKind::Singular => Vec::new(),
            _ if work.min(known).is_infinite() => Vec::from_iter(self.next_failure()),
            _ => self.alternatives(work.min(known), solves),
        };
        for failed in failures {
            // Subdomains can explain what is wrong with a matrix, which aggregates cannot.
            let is_final = work >= known || !self.standing(solves).has_next_candidate();
            if failed == Failed::Memory || matches!(failed, Failed::Candidates(_)) && is_final {
                *self = self.anew(Inputs { failed, ..self.inputs.clone() })?;
                return self.settle(values, known);
            }
            match self.after(failed, values, work.min(known)) {
                Ok((next, less)) if less < work => {
                    *self = next;
                    return Ok(less);
                }
                Ok((next, _)) => {
                    let tried = next.inputs.failed.tried().with(next.level().plan().candidate);
                    self.inputs.failed =
                        Failed::Candidates(tried.without(self.level().plan().candidate));
                    self.analysis.outlasts(self.inputs.failed);
                    break;
                }
                Err(_) => {}
            }
        }
        // Where factoring it whole fails too, the first failure is the one to explain.
        outcome
    }

    /// What takes over from a plan that has `failed` so, or else has not converged. Collective.
    pub(super) fn successor(&self, failed: Option<Failed>) -> Option<Self> {
        let failed = failed.or_else(|| self.next_failure())?;
        self.after(failed, &self.analysis.values(&self.inputs.problem), f64::INFINITY)
            .ok()
            .map(|it| it.0)
    }

    /// The work of a rank in one application and one product with the matrix.
    pub(crate) fn iteration_work(&self) -> f64 {
        self.iteration_work
    }

    /// The other plans that take less than this `work` for so many `solves`, the best first. Collective.
    pub(crate) fn alternatives(&self, work: f64, solves: usize) -> Vec<Failed> {
        self.standing(solves).alternatives(work, || self.analysis.cross_section())
    }

    fn standing(&self, solves: usize) -> Standing<'_> {
        let Analysis { diagnosis, level, .. } = &self.analysis;
        let (request, plan, iteration) = (&self.inputs.request, level.plan(), self.iteration_work);
        Standing { request, diagnosis, plan, iteration, solves }
    }

    /// What will have failed if this plan does, unless there is no other to try.
    fn next_failure(&self) -> Option<Failed> {
        let Analysis { diagnosis, level, .. } = &self.analysis;
        rules::next_failure(&self.inputs.request, diagnosis, level.plan(), || {
            self.analysis.cross_section()
        })
    }

    fn after(&self, failed: Failed, values: &[T], known: f64) -> Result<(Self, f64)> {
        let mut next = self.anew(Inputs { failed, ..self.inputs.clone() })?;
        next.settle(values, known).map(|work| (next, work))
    }
}
