//! How a candidate is mended after its trial, before it is given up.

use super::scaling::may_refine;
use super::splitting::factored_part;
use super::standing::Standing;
use crate::aggregation::Restriction;
use crate::decomposition::Subdomains;
use crate::factor::Precision;
use crate::krylov::KrylovMethod;
use crate::plan::tree::{Check, Topic};
use crate::plan::{Candidate, Combine, Failed, LevelPlan, Method, Options, Space};

/// Beyond this many iterations, one more set-up of multigrid with a better coarse space pays.
const WORTH_A_SET_UP: f64 = 40.0;

/// Patches cost a search, their factors, and more for each iteration. Beyond this many, that pays.
/// The forecast for a part is a rough one, and must be this factor over it.
const WORTH_PATCHES: f64 = 70.0;
const FOR_A_PART: f64 = 3.0;

/// The rows of a patch: a few layers of nodes across, with a factor that fits in a cache.
const PATCH_ROWS: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Remedy {
    /// Only its trial is to be another.
    Retry,
    Patch,
    /// What it has built leads to the next attempt.
    Refine,
    Rebuild,
}

/// Changes the `plan` and its `request` if that promises far fewer than the `foretold` iterations, or any
/// forecast at all. The `standing` is that of the plan so far, with all that is below it. The
/// plan still has the forecast of its previous trial on these values, or 0.
pub fn remedy(
    foretold: Option<f64>,
    (plan, request): (&mut LevelPlan, &mut Options),
    standing: Standing<'_>,
    cross_section: &dyn Fn() -> usize,
) -> Option<Remedy> {
    let work = |iterations: f64| iterations * standing.solves as f64 * standing.iteration;
    let is_distance_open = request.measures_distance.is_none();
    let mut factor_part = |saved: f64| {
        let pays = standing.factoring_the_part(work(saved), WORTH_A_SET_UP, cross_section)
            && request.composition.parts.is_empty();
        request.composition.parts.extend(pays.then(|| factored_part(Precision::Single)));
        pays
    };
    let Some(iterations) = foretold else {
        let is_due = plan.check == Some(Check::Rate(KrylovMethod::Cg)) && !standing.request.is_part;
        if !is_due || standing.request.combine == Combine::Symmetric {
            return None;
        }
        // A few modes of negative energy do no harm under GMRES if the coarsest level holds them.
        plan.check = Some(Check::Rate(KrylovMethod::Gmres));
        return Some(if factor_part(WORTH_PATCHES) { Remedy::Rebuild } else { Remedy::Retry });
    };
    let is_slow =
        |least: f64| iterations > least * if standing.request.is_part { FOR_A_PART } else { 1.0 };
    let may_measure = is_distance_open
        && standing.diagnosis.is_scalar()
        && standing.diagnosis.values.has_mixed_signs
        && plan.method.space() == Some(&Space::Aggregates(Restriction::Smoothed))
        && is_slow(WORTH_A_SET_UP);
    let mended =
        work(iterations.min(WORTH_PATCHES + if may_measure { 0.0 } else { WORTH_A_SET_UP }));
    if iterations <= WORTH_A_SET_UP {
        return None;
    }
    if may_refine(plan, standing.diagnosis) {
        plan.scaling_passes += 1;
        return Some(Remedy::Refine);
    }
    if standing.alternatives(mended, cross_section).contains(&Failed::Speed) {
        return None;
    }
    // The few slow modes of a part show sooner in its own trial.
    let feared = iterations.max(standing.plan.slowest_part());
    if factor_part(feared.min(2.0 * WORTH_PATCHES) - WORTH_A_SET_UP) {
        return Some(Remedy::Rebuild);
    }
    let has_measured_in_vain = plan.measures_distance
        && standing.request.measures_distance.is_none()
        && !plan.has_patches
        && plan.foretold > 0.0
        && iterations > plan.foretold + WORTH_A_SET_UP;
    let may_patch = request.has_patches.is_none()
        && !plan.reasons.of_choices.contains_key(&Topic::Patches)
        && plan.check == Some(Check::Rate(KrylovMethod::Cg))
        && plan.candidate != Some(Candidate::Smoother)
        && is_slow(WORTH_PATCHES);
    match &mut plan.method {
        // Aggregates follow an anisotropy, and the vertices do not.
        Method::Cycle(cycle) if cycle.spaces == [Space::LinearElements] => {
            cycle.spaces[0] =
                Space::Aggregates(request.restriction.unwrap_or(Restriction::Smoothed));
            plan.reasons.give(Topic::CoarseSpace, "the linear elements left too much in a trial");
            Some(Remedy::Rebuild)
        }
        _ if may_measure || has_measured_in_vain => {
            plan.reasons
                .give(Topic::Strength, "a trial was slow, and entries of both signs can mislead");
            (plan.measures_distance, request.measures_distance) = (may_measure, Some(may_measure));
            Some(Remedy::Rebuild)
        }
        _ if may_patch => {
            plan.reasons.give(Topic::Patches, "a trial was slow, and its errors sat in few places");
            plan.has_patches = true;
            Some(Remedy::Patch)
        }
        _ => None,
    }
}

/// What is foretold for a block triangle without a trial, if so many for its `slowest` part are a cause for doubt.
pub fn for_triangle(slowest: f64) -> Option<f64> {
    const OVER_THE_PART: f64 = 2.5;
    (slowest > WORTH_A_SET_UP).then_some(OVER_THE_PART * slowest)
}

/// For the patches of a level with this `request` and so many `threads`.
pub fn for_patches(request: &Options, threads: usize) -> Options {
    let Options { memory_limit, caller_joins_threads, .. } = *request;
    Options {
        subdomains: Subdomains::Size(PATCH_ROWS),
        combine: Combine::SymmetricSweep,
        levels: Some(1),
        threads: Some(threads),
        is_part: true,
        memory_limit,
        caller_joins_threads,
        ..Options::default()
    }
}
