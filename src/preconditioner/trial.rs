//! A few iterations on a made-up problem, which tell whether a plan suits its matrix.

use std::cell::{Cell, RefCell};

use crate::error::{Result, ensure};

use crate::krylov::{KrylovMethod, KrylovOptions, Step, Watch};

use super::trial_problem::TrialProblem;
use crate::plan::rules::{self, Remedy, Standing};
use crate::plan::{Check, Method, Options};
use crate::scalar::Scalar;
use crate::tree::{Hints, Level, Setting};

/// A trial takes at least so many steps, and at most so many.
const STEPS: [usize; 2] = [3, 12];

/// In between, it goes on until it has taken one step for so many that it foretells.
const FORETOLD_A_STEP: usize = 10;

/// Where one more set-up may mend the method, more steps than these would cost as much.
const STEPS_BEFORE_A_PASS: usize = 5;

/// A wave stalls only once the smooth errors are all that is left.
const STEPS_FOR_A_WAVE: usize = 8;

/// A part need not reach the end of its spectrum, which other parts may cover. It counts so many
/// iterations for each unit of the condition number that the fewest steps find.
const ITERATIONS_A_CONDITION: f64 = 11.0;

/// The eigenvalues of a cycle for a definite matrix are at most 1. One beyond this makes it suspect.
const DIVERGENT: f64 = 1.5;

/// To show progress, two cycles of GMRES of this length are run. The first takes out what any method would.
const CYCLE: usize = 40;

/// If the second leaves more than this, eight digits take over a thousand iterations.
const STALLED: f64 = 0.5;

pub enum Finding {
    Passed,
    Abandoned,
    /// So many are foretold for a solve.
    Iterations(f64),
}

/// Whether so many `applies` are worth the longest trial.
pub fn pays_for_more_steps(applies: usize) -> bool {
    applies >= FORETOLD_A_STEP * STEPS[1]
}

/// Makes the check that the plan of the finest `level` has, and mends what the plan has a remedy for. The
/// user has `given` the request. Collective.
///
/// # Errors
/// If it stalls, and there is no other to try.
pub fn check<T: Scalar>(
    level: &mut Level<T>,
    is_thorough: bool,
    given: &Options,
    cross_section: &dyn Fn() -> usize,
) -> Result<Finding> {
    level.record.plan.foretold = 0.0;
    while let Some(Check::Rate(method)) = level.plan().check {
        let diagnosis = &level.system.setting.diagnosis;
        let is_wave = method == KrylovMethod::Gmres
            && rules::trial(diagnosis) == Check::Rate(KrylovMethod::Cg);
        let steps = if is_wave { STEPS_FOR_A_WAVE } else { STEPS[usize::from(is_thorough)] };
        let foretold =
            if level.record.is_abandoned { None } else { foretell(level, method, steps)? };
        tracing::debug!(foretold);
        let (whole, Setting { request, diagnosis, .. }) =
            (level.describe(), &mut level.system.setting);
        let iteration = whole.iteration_work(diagnosis);
        let standing = Standing {
            request: given,
            diagnosis,
            plan: &whole,
            iteration,
            solves: given.expected_solves,
        };
        let plan = &mut level.record.plan;
        let remedy = rules::remedy(foretold, (plan, request), standing, cross_section);
        plan.foretold = foretold.unwrap_or(0.0);
        match remedy {
            None => return Ok(foretold.map_or(Finding::Abandoned, Finding::Iterations)),
            Some(Remedy::Retry) => {}
            Some(Remedy::Patch) => {
                level.update_patches()?;
                if let Some(iterations) = foretold.filter(|_| !level.plan().has_patches) {
                    return Ok(Finding::Iterations(iterations));
                }
            }
            Some(Remedy::Rebuild) => {
                level.rebuild().and_then(|()| level.update(Hints::default()))?
            }
            Some(Remedy::Refine) => level.refine_scales()?,
        }
    }
    match level.plan().check {
        _ if level.record.is_abandoned => Ok(Finding::Abandoned),
        Some(Check::Progress(bytes)) => check_progress(level, bytes).map(|()| Finding::Passed),
        None if level.plan().candidate.is_some()
            && matches!(level.plan().method, Method::Blocks(_)) =>
        {
            Ok(rules::for_triangle(level.describe().slowest_part())
                .map_or(Finding::Passed, Finding::Iterations))
        }
        _ => Ok(Finding::Passed),
    }
}

/// The iterations to the default tolerance, from at least so many `steps`. `None` if the matrix or the
/// cycle turns out to be singular, or for CG indefinite.
fn foretell<T: Scalar>(
    level: &Level<T>,
    method: KrylovMethod,
    steps: usize,
) -> Result<Option<f64>> {
    let _phase = tracing::info_span!("trying the cycle").entered();
    let is_part = level.system.setting.request.is_part;
    let max_iterations = match rules::may_refine(level.plan(), &level.system.setting.diagnosis) {
        _ if is_part => steps,
        true => steps.max(STEPS_BEFORE_A_PASS),
        false => STEPS[1],
    };
    let options = KrylovOptions { method, max_iterations, ..Default::default() };
    let due = -options.tolerance.ln();
    let (forecast, last, gains) = (Cell::new(None), Cell::new(0.0), RefCell::new(vec![0.0]));
    let goes_on = |&Step { iterations, gained, lanczos, .. }: &Step<'_>| {
        let mut diverges = false;
        forecast.set(match lanczos {
            // GMRES may stand still at first, or take out at once what any method would. So the later
            // half of its steps counts for more.
            None => {
                let mut gains = gains.borrow_mut();
                gains.push(gained);
                let rate = |since: usize| {
                    (gained - gains[since.min(gains.len() - 1)]).max(0.0)
                        / (iterations - since) as f64
                };
                Some(iterations as f64 + (due - gained) / rate(0).midpoint(rate(iterations / 2)))
            }
            Some(lanczos) => lanczos.extreme_eigenvalues().map(|[least, largest]| {
                if is_part {
                    return ITERATIONS_A_CONDITION * largest / least;
                }
                diverges = largest > DIVERGENT;
                let ratio = least / largest.max(1.0);
                due / 2.0 / limit_of_ritz_values(last.replace(ratio), ratio, iterations).sqrt()
            }),
        });
        let is_unsure = |forecast| diverges || ((FORETOLD_A_STEP * iterations) as f64) < forecast;
        iterations < max_iterations
            && forecast.get().is_some_and(|forecast| iterations < steps || is_unsure(forecast))
    };
    let outcome = TrialProblem::new(level, method).runs(options)(&Watch::of_steps_alone(&goes_on))?;
    Ok(match outcome.iterations {
        taken if outcome.converged => Some(taken as f64),
        taken if taken < steps => None,
        // No solve goes on for ever.
        _ => forecast.get().map(|it| it.min(KrylovOptions::default().max_iterations as f64)),
    })
}

/// In a dense spectrum, the least Ritz value after `k` steps exceeds its limit by about `c / k²`.
/// Two of them give that limit.
fn limit_of_ritz_values(earlier: f64, least: f64, steps: usize) -> f64 {
    let k = steps as f64;
    (least - (earlier - least) * (k - 1.0).powi(2) / (2.0 * k - 1.0)).max(0.0)
}

fn check_progress<T: Scalar>(level: &Level<T>, factor_bytes: usize) -> Result<()> {
    let _phase = tracing::info_span!("trying the subdomains").entered();
    let problem = TrialProblem::of_noise(level);
    let mut cycle = problem.runs(KrylovOptions { max_iterations: CYCLE, ..Default::default() });
    let (before, after) = (cycle(&Watch::none())?, cycle(&Watch::none())?);
    ensure!(
        after.converged || after.relative_residual <= STALLED * before.relative_residual,
        Input,
        "subdomains stall on this matrix, and factoring it whole would take about {} MiB a rank, which is over the \
         memory limit; give the discrete gradient for edge elements, element matrices for waves, or the fields and \
         coordinates of a coupled system, or raise \"Memory Limit\"",
        factor_bytes >> 20
    );
    Ok(())
}
