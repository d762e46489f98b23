//! How the subdomains of a level overlap, are solved, and are combined.

use crate::decomposition::{FirstLayer, Subdomains};
use crate::factor::Precision;
use crate::local::InnerSolver;
use crate::plan::choices::Topic;
use crate::plan::diagnosis::Given;
use crate::plan::{Combine, Diagnosis, LevelPlan, Options};

/// With fewer subdomains a rank than this, most ranks would be idle for most colours of a sweep.
const SWEPT_SUBDOMAINS: usize = 3;

/// From this many rows on, a subdomain's factor is most of the time, and no longer fits in a cache.
const ROUNDED_ROWS: usize = 2000;

/// For the finest level.
pub fn choose(plan: &mut LevelPlan, request: &Options, diagnosis: &Diagnosis) {
    let classical = classical_because(request, diagnosis);
    let Diagnosis { rows, ranks, given, .. } = *diagnosis;
    let is_crowded = matches!(plan.options.subdomains,
        Subdomains::Size(size) if ranks > 1 && rows / size < SWEPT_SUBDOMAINS * ranks);
    let sum_because = classical
        .or((!request.local_solver.is_exact()).then_some("a sweep needs exact local solves"))
        .or((plan.options.absorbs == Some(true))
            .then_some("a sweep needs the submatrices as they are"))
        .or(matches!(given, Given::Overlap(_)).then_some("the overlap is geometric"))
        .or(is_crowded.then_some("the ranks have too few subdomains each for a sweep"));
    choose_combine(plan, sum_because);

    // A layer around the own nodes already holds the interface. It costs an iteration or two more
    // than a layer around that, and half as much to factor. A scalar sweep needs even less.
    let options = &plan.options;
    let is_thin =
        options.combine.sweeps() && diagnosis.is_scalar() && !options.coarse.space.is_spectral();
    let (layer, reason) = match classical {
        _ if request.first_layer.is_some() || !options.has_coarse_space() => return,
        Some(_) => (FirstLayer::AroundInterface, "as in FROSch"),
        None if !diagnosis.has_one_field() => {
            (FirstLayer::AroundInterface, "a constraint on the interface needs all its neighbours")
        }
        None if is_thin => {
            (FirstLayer::InterfaceOnly, "a sweep over scalar unknowns needs no more")
        }
        None => (
            FirstLayer::AroundOwnNodes,
            "a layer around the interface would double the cost of factoring",
        ),
    };
    plan.because(Topic::Overlap, reason).first_layer = Some(layer);
}

/// Why the level is to be the classical method, and not the tuned one.
fn classical_because(request: &Options, diagnosis: &Diagnosis) -> Option<&'static str> {
    if !request.cuts_by_size()
        || matches!(diagnosis.given, Given::Partition | Given::PartitionedMesh)
    {
        Some("the subdomains are the user's, and may be as few as the ranks")
    } else {
        (request.overlap == 0).then_some("there is no overlap")
    }
}

/// A sweep, unless there is a reason for a sum.
pub fn choose_combine(plan: &mut LevelPlan, sum_because: Option<&str>) {
    const FEWER: &str = "a sweep takes far fewer iterations than a sum";
    let (combine, reason) = match (plan.options.combine, sum_because) {
        (Combine::Automatic, None) => (Combine::Sweep, FEWER.into()),
        (Combine::Automatic, Some(reason)) => (Combine::Restricted, reason.into()),
        (Combine::Symmetric, None) => {
            (Combine::SymmetricSweep, format!("it suits CG, and {FEWER}"))
        }
        (Combine::Symmetric, Some(reason)) => {
            (Combine::Additive, format!("it suits CG, and {reason}"))
        }
        _ => return,
    };
    plan.because(Topic::Combine, reason).combine = combine;
}

/// Now that the level at this `depth`, from 1, has turned out to have so many subdomains.
pub fn for_subdomains(mut plan: LevelPlan, subdomains: usize, depth: usize) -> LevelPlan {
    plan.size.subdomains = subdomains;
    if plan.options.subdomains == Subdomains::Automatic || subdomains <= 1 {
        plan.options.subdomains = Subdomains::Count(subdomains.max(1));
    }
    if subdomains <= 1 {
        (plan.options.levels, plan.options.next_level) = (Some(1), None);
        plan.options.combine = Combine::Restricted;
    }
    // Rounding costs a single level one or two iterations, and two levels none.
    let may_round = plan.options.may_round && depth == 1 && plan.options.levels != Some(1);
    if may_round && plan.size.rows >= ROUNDED_ROWS * subdomains {
        plan.options.local_solver = plan.options.local_solver.with_precision(Precision::Single);
    }
    let is_single = plan.options.whole_precision == Some(Precision::Single);
    match plan.options.local_solver {
        InnerSolver::Direct(_) if plan.is_factored_by_all && is_single => {
            plan.because(
                Topic::LocalSolver,
                "half the time and memory are worth a few iterations; a factor that loses too much stays double",
            )
            .local_solver = InnerSolver::Direct(Precision::Single);
        }
        InnerSolver::Direct(_) if subdomains <= 1 && depth == 1 => {
            plan.because(
                Topic::LocalSolver,
                "a solve with the whole matrix is of use only if it is exact",
            )
            .local_solver = InnerSolver::Direct(Precision::Double);
        }
        InnerSolver::Direct(Precision::Single) => {
            plan.because(
                Topic::LocalSolver,
                "solves are bound by memory; a factor that loses too much stays double",
            );
        }
        _ => {}
    }
    plan
}
