//! Whether another plan would take less work than one that is set up.

use super::candidates;
use super::costs::{
    COUPLED_SUBDOMAINS, FIRST_MULTIGRID, SUBDOMAINS, certainty, factoring, least_section,
    multigrid_iteration, repeated,
};
use super::openness::next_is_allowed;
use crate::plan::{
    Candidate, Check, Diagnosis, Failed, LevelPlan, Method, Options, Space, Splitting, Tried,
};

/// The next candidate is set up, tried, and then takes its own iterations, if it is any better.
const CANDIDATE: f64 = 90.0;

/// A cycle with ILU reads the factors and the matrix, where one with Gauss-Seidel reads the matrix.
const ILU_CYCLE: f64 = 1.7;
/// A plan that is set up, and how it is used.
#[derive(Clone, Copy)]
pub struct Standing<'a> {
    pub request: &'a Options,
    pub diagnosis: &'a Diagnosis,
    pub plan: &'a LevelPlan,
    /// Of one application and one product with the matrix.
    pub iteration: f64,
    /// The right-hand sides that are yet to be solved for.
    pub solves: usize,
}

impl Standing<'_> {
    /// Why each other plan that takes less than so much `work` would take over, the best first. The size
    /// of a [`cross_section`](crate::plan::cross_section) is asked for only if it can change the answer.
    pub fn alternatives(self, work: f64, cross_section: impl FnOnce() -> usize) -> Vec<Failed> {
        let Self { request, diagnosis, plan, iteration, solves } = self;
        if work == 0.0 || !next_is_allowed(request, diagnosis, plan) {
            return Vec::new();
        }
        let iteration = if plan.method.is_algebraic_multigrid() && iteration > 0.0 {
            // The many short rows of a scalar hierarchy say nothing of the price of subdomains.
            if diagnosis.is_scalar() {
                iteration.min(multigrid_iteration(diagnosis))
            } else {
                iteration
            }
        } else if self.has_next_candidate() {
            // Forecasts for GMRES err upwards, and the next candidate's would too.
            multigrid_iteration(diagnosis).max(iteration)
        } else {
            multigrid_iteration(diagnosis)
        };
        let (next, tried) = self.next_iterations();
        let next = repeated(next * iteration, solves);
        let pays =
            |section| factoring(diagnosis, section, solves) < work.min(certainty(diagnosis) * next);
        let factors = !request.is_part && pays(least_section(diagnosis)) && pays(cross_section());
        let others =
            [factors.then_some(Failed::Speed), (next < work).then_some(Failed::Candidates(tried))];
        others.into_iter().flatten().collect()
    }

    /// Whether the plan corrects in linear elements, whose factor takes less than this `work` if so many
    /// `iterations` solve with it.
    pub fn factoring_the_part(
        self,
        work: f64,
        iterations: f64,
        cross_section: impl FnOnce() -> usize,
    ) -> bool {
        let (Some(Space::LowestOrder(_)), [part, ..]) =
            (self.plan.method.space(), &self.plan.parts[..])
        else {
            return false;
        };
        let (own, solves) = (&part.plan.diagnosis, iterations as usize * self.solves);
        let shrinking = (own.rows as f64 / self.diagnosis.rows as f64).powf(2.0 / 3.0);
        let pays = |section| factoring(own, section, solves) < work;
        !part.plan.finest.is_whole()
            && pays(least_section(own))
            && pays((shrinking * cross_section() as f64) as usize)
    }

    /// Whether another candidate would come before overlapping subdomains.
    pub fn has_next_candidate(self) -> bool {
        candidates::next(self.request, self.diagnosis, self.tried()).is_some()
    }

    fn tried(self) -> Tried {
        self.diagnosis.failed.tried().with(self.plan.candidate)
    }

    /// The iterations of multigrid that the next method costs as much as, and what will have been tried by then.
    fn next_iterations(self) -> (f64, Tried) {
        use Splitting::{AuxiliarySpaces, CoarseBasis, FaceSpaces};
        let iterations = match self.plan.candidate {
            // Subdomains would only stall where such spaces are needed.
            None | Some(Candidate::Split(AuxiliarySpaces | FaceSpaces)) => f64::INFINITY,
            Some(Candidate::Split(CoarseBasis))
                if !matches!(self.plan.check, Some(Check::Rate(_))) =>
            {
                f64::INFINITY
            }
            Some(Candidate::Smoother) if self.has_next_candidate() => FIRST_MULTIGRID,
            Some(Candidate::Multigrid) if self.has_next_candidate() => ILU_CYCLE * CANDIDATE,
            _ if self.has_next_candidate() => CANDIDATE,
            _ if matches!(self.plan.method, Method::Blocks(_)) => COUPLED_SUBDOMAINS * SUBDOMAINS,
            _ => SUBDOMAINS,
        };
        (iterations, self.tried())
    }
}
