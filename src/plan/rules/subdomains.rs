//! How many subdomains the finest level has, and what they are made of.

use super::costs::{self, DIRECT_ROWS, factor_bytes, factoring_beats_subdomains};
use super::draft::{Draft, Planned};
use super::openness::{is_open, next_is_allowed};
use super::smoother::ONLY_IF_EXACT;
use crate::coarse::CoarseSpace;
use crate::decomposition::Subdomains;
use crate::factor::Precision;
use crate::local::InnerSolver;
use crate::plan::diagnosis::Given;
use crate::plan::method::Method;
use crate::plan::tree::{Check, Topic};
use crate::plan::{Diagnosis, Failed, LevelPlan, Options, SmootherKind};
use crate::problem::Cut;

/// Automatic subdomains are no smaller than this, or their coarse space would rival them.
/// Boxes have fewer vertices, and may be half as large.
const MIN_ROWS: usize = 600;

/// Beyond this many rows, factors grow dear and the coarse space thin, and more overlap is the lesser evil.
pub const CHEAP_ROWS: usize = 1500;

/// The ranks cut up to this many boxes together, for which each needs a table of them all.
const SHARED_BOXES: usize = 16_384;

pub fn choose(draft: &mut Draft, diagnosis: &Diagnosis) {
    let &Diagnosis { rows, nodes, ranks, given, has_places, .. } = diagnosis;
    let request = &draft.request.clone();
    let oscillates = rows > DIRECT_ROWS && diagnosis.oscillates() && is_open(request, diagnosis);
    let is_short = diagnosis.failed == Failed::Memory;
    let may_factor = costs::may_factor(diagnosis) && !is_short;
    draft.check = (oscillates.then(|| factor_bytes(diagnosis, 1)))
        .filter(|&bytes| bytes > diagnosis.memory || is_short)
        .map(Check::Progress);
    let lists_levels = request.composition.is_listed
        && (request.next_level.is_some() || request.coarse.space != CoarseSpace::Automatic);
    let settled = match given {
        Given::Overlap(subdomains) => Some((subdomains, "the geometric overlap has them".into())),
        Given::Partition | Given::PartitionedMesh => {
            Some((request.subdomains, "the partition is given".into()))
        }
        _ if request.subdomains != Subdomains::Automatic => None,
        _ if request.composition.smoother.is_some() || rows <= DIRECT_ROWS && lists_levels => {
            Some((
                Subdomains::Size(diagnosis.compact_rows.clamp(MIN_ROWS / 2, CHEAP_ROWS)),
                "they are compact, and cheap to factor".into(),
            ))
        }
        _ if diagnosis.failed == Failed::Subdomains => {
            Some((Subdomains::Count(1), "the Schwarz method failed on this matrix".into()))
        }
        _ if diagnosis.failed == Failed::Speed => Some((
            Subdomains::Count(1),
            "for the expected solves, factoring is faster than iterating".into(),
        )),
        _ if diagnosis.repairs.is_irregular && may_factor => Some((
            Subdomains::Count(1),
            "the pattern is not that of a mesh, so no coarse space is known".into(),
        )),
        _ if diagnosis.values.has_zero_diagonal && diagnosis.is_undescribed() && may_factor => {
            Some((
                Subdomains::Count(1),
                "the diagonal has zeros, and without fields no coarse space is known for that"
                    .into(),
            ))
        }
        _ if oscillates && draft.check.is_none() => {
            draft.request.whole_precision.get_or_insert(Precision::Single);
            Some((
                Subdomains::Count(1),
                "the rows are those of waves or of edge elements, on which subdomains stall".into(),
            ))
        }
        _ if oscillates && diagnosis.is_complex_wave() => Some((
            Subdomains::Count(fewest_that_fit(diagnosis)),
            "the factor of the whole does not fit in memory, and a wave needs as few as do".into(),
        )),
        _ if weighs_factoring(request, diagnosis)
            && factoring_beats_subdomains(diagnosis, request.expected_solves) =>
        {
            Some((
                Subdomains::Count(1),
                "its factor is thin enough to cost less than subdomains".into(),
            ))
        }
        _ => Some(automatic_subdomains(rows, diagnosis.compact_rows, has_places)),
    };
    // Single precision saves a third of the set-up, and costs each solve an iteration or two.
    let is_for_speed = diagnosis.failed == Failed::Speed || weighs_factoring(request, diagnosis);
    if is_for_speed && request.expected_solves == 1 {
        draft.request.whole_precision.get_or_insert(Precision::Single);
    }
    if let Some((subdomains, reason)) = settled {
        draft.because(Topic::Subdomains, reason).subdomains = subdomains;
    }
    draft.cut = match (given, draft.request.subdomains) {
        (Given::Overlap(_), _) => Cut::Overlap,
        (Given::Partition, _) => Cut::Labels,
        (Given::PartitionedMesh, _) => Cut::Cells,
        (_, Subdomains::Size(size)) if has_places => shared_boxes(rows / size, nodes),
        (Given::Mesh, _) => Cut::Cells,
        (Given::RepeatedMap, Subdomains::OnePerRank) => Cut::RepeatedMap,
        (Given::RepeatedMap, Subdomains::Count(count)) if count == ranks => Cut::RepeatedMap,
        _ => Cut::Graph,
    };
}

/// Whether a direct solve competes with the subdomains from the start.
fn weighs_factoring(request: &Options, diagnosis: &Diagnosis) -> bool {
    diagnosis.rows > DIRECT_ROWS
        && !request.is_part
        && match diagnosis.failed {
            Failed::Nothing => !diagnosis.has_one_field(),
            failed => matches!(failed, Failed::Candidates(_)),
        }
        && is_open(request, diagnosis)
}

/// Whether [`choose`] needs [`Diagnosis::cross_section`].
pub fn needs_cross_section(request: &Options, diagnosis: &Diagnosis) -> bool {
    let has_no_coarse_space = diagnosis.repairs.is_irregular
        || diagnosis.values.has_zero_diagonal && diagnosis.is_undescribed();
    let could_fit = costs::factoring(diagnosis, costs::least_section(diagnosis), 1).is_finite();
    request.subdomains == Subdomains::Automatic
        && (diagnosis.oscillates()
            || could_fit && (has_no_coarse_space || weighs_factoring(request, diagnosis)))
}

/// Whether it is worth an adapter's while to list the cells. Boxes need none.
#[cfg(feature = "bridge")]
pub fn may_cut_cells(request: &Options, has_places: bool) -> bool {
    !(has_places && request.cuts_by_size())
}

/// The fewest subdomains whose factors fit in memory. Small ones would save little more of it, and stall.
fn fewest_that_fit(diagnosis: &Diagnosis) -> usize {
    let mut count = diagnosis.ranks.max(2);
    let has_erred = diagnosis.failed == Failed::Memory;
    while (has_erred || factor_bytes(diagnosis, count) > diagnosis.memory)
        && diagnosis.rows / count > DIRECT_ROWS
    {
        count *= 2;
    }
    count
}

/// The finest level's cycle, unless that is one subdomain which is worth sharing out among the ranks
/// and threads.
pub fn as_large_direct_solve(mut draft: Draft, diagnosis: &Diagnosis) -> Planned {
    let request = &draft.request;
    let is_large = request.subdomains == Subdomains::Count(1)
        && request.smoother() == SmootherKind::Subdomains
        && matches!(request.local_solver, InnerSolver::Direct(_))
        && matches!(diagnosis.given, Given::Nothing | Given::RepeatedMap | Given::Mesh)
        && diagnosis.rows > DIRECT_ROWS;
    if !is_large {
        return draft.into_cycle();
    }
    let precision = request.whole_precision.unwrap_or(Precision::Double);
    draft.because(Topic::LocalSolver, match precision {
        Precision::Single => "half the time and memory are worth a few iterations; a factor that loses too much stays double",
        Precision::Double => ONLY_IF_EXACT,
    });
    draft.size.subdomains = 1;
    let mut planned = draft.into_method(Method::Factor(precision));
    planned.plan.division.parts = Subdomains::Count(1);
    planned
}

/// So many boxes, which the ranks cut together if they can.
pub fn shared_boxes(count: usize, nodes: usize) -> Cut {
    if count > SHARED_BOXES { Cut::BoxesOfEachRank } else { Cut::Boxes(count.min(nodes).max(1)) }
}

/// For so many `rows`, of which `compact_rows` make a compact subdomain. Also returns why.
pub fn automatic_subdomains(
    rows: usize,
    compact_rows: usize,
    are_boxes: bool,
) -> (Subdomains, String) {
    let least = if are_boxes { MIN_ROWS / 2 } else { MIN_ROWS };
    if rows <= DIRECT_ROWS {
        (
            Subdomains::Count(1),
            format!("up to {DIRECT_ROWS} rows, factoring is faster than iterating"),
        )
    } else if compact_rows < least {
        (
            Subdomains::Size(least),
            "with smaller ones the coarse problem would cost more than they save".into(),
        )
    } else if compact_rows > CHEAP_ROWS {
        (
            Subdomains::Size((compact_rows * CHEAP_ROWS).isqrt()),
            "the stencil is wide: smaller ones would be mostly overlap, and larger ones dear to factor".into(),
        )
    } else {
        (
            Subdomains::Size(compact_rows),
            "the smallest that a layer of overlap no more than about doubles".into(),
        )
    }
}

/// What has failed if `plan` does, provided that there is another to try. Each has larger subdomains
/// than the last.
pub fn next_failure(
    request: &Options,
    diagnosis: &Diagnosis,
    plan: &LevelPlan,
    cross_section: impl FnOnce() -> usize,
) -> Option<Failed> {
    if !next_is_allowed(request, diagnosis, plan) {
        return None;
    }
    if plan.candidate.is_some() {
        return Some(Failed::Candidates(diagnosis.failed.tried().with(plan.candidate)));
    }
    let fits = |cross_section| costs::may_factor(&Diagnosis { cross_section, ..diagnosis.clone() });
    (fits(costs::least_section(diagnosis)) && fits(cross_section())).then_some(Failed::Subdomains)
}
