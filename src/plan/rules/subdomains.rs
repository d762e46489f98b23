//! How many subdomains the finest level has, and what they are made of.

use crate::coarse::CoarseSpace;
use crate::decomposition::Subdomains;
use crate::plan::choices::Topic;
use crate::plan::diagnosis::Given;
use crate::plan::{Combine, Diagnosis, LevelPlan, Options};
use crate::problem::Cut;

/// Up to this many rows, factoring the whole matrix is faster than iterating.
const DIRECT_ROWS: usize = 6000;

/// Up to this many, it is still the remedy where no coarse space is known or iterating has failed.
const RESCUE_ROWS: usize = 300_000;

/// Automatic subdomains are no smaller than this, or their coarse space would rival them.
/// Boxes have fewer vertices, and may be half as large.
const MIN_ROWS: usize = 600;

/// Beyond this many rows, factors grow dear and the coarse space thin, and more overlap is the lesser evil.
const CHEAP_ROWS: usize = 1500;

/// The ranks cut up to this many boxes together, for which each needs a table of them all.
const SHARED_BOXES: usize = 16_384;

pub fn choose(request: &Options, diagnosis: &Diagnosis) -> LevelPlan {
    let &Diagnosis { rows, nodes, ranks, given, has_places, .. } = diagnosis;
    let mut plan = LevelPlan::new(request.clone(), Cut::Graph, rows);
    let settled = match given {
        Given::Overlap(subdomains) => Some((subdomains, "the geometric overlap has them".into())),
        Given::Partition | Given::PartitionedMesh => {
            Some((request.subdomains, "the partition is given".into()))
        }
        _ if request.subdomains != Subdomains::Automatic => None,
        _ if diagnosis.has_failed => {
            Some((Subdomains::Count(1), "the Schwarz method failed on this matrix".into()))
        }
        _ if diagnosis.values.has_zero_diagonal && diagnosis.is_scalar() && rows <= RESCUE_ROWS => {
            Some((
                Subdomains::Count(1),
                "the diagonal has zeros, and without fields no coarse space is known for that"
                    .into(),
            ))
        }
        _ => Some(automatic_subdomains(rows, diagnosis.compact_rows, has_places)),
    };
    if let Some((subdomains, reason)) = settled {
        plan.because(Topic::Subdomains, reason).subdomains = subdomains;
    }
    plan.cut = match (given, plan.options.subdomains) {
        (Given::Overlap(_), _) => Cut::Overlap,
        (Given::Partition, _) => Cut::Labels,
        (Given::PartitionedMesh, _) => Cut::Cells,
        (_, Subdomains::Size(size)) if has_places && rows / size > SHARED_BOXES => {
            Cut::BoxesOfEachRank
        }
        (_, Subdomains::Size(size)) if has_places => Cut::Boxes((rows / size).min(nodes).max(1)),
        (Given::Mesh, _) => Cut::Cells,
        (Given::RepeatedMap, Subdomains::OnePerRank) => Cut::RepeatedMap,
        (Given::RepeatedMap, Subdomains::Count(count)) if count == ranks => Cut::RepeatedMap,
        _ => Cut::Graph,
    };
    plan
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

/// Whether the matrix is to be factored whole if the plan fails. That is for users who ask for a
/// solution, and not for a method.
pub fn has_second_plan(request: &Options, diagnosis: &Diagnosis, first: &LevelPlan) -> bool {
    let is_open = request.subdomains == Subdomains::Automatic
        && matches!(request.combine, Combine::Automatic | Combine::Symmetric)
        && request.coarse.space == CoarseSpace::Automatic
        && request.levels.is_none()
        && request.local_solver.is_exact();
    let is_ours = matches!(diagnosis.given, Given::Nothing | Given::RepeatedMap | Given::Mesh);
    is_open && is_ours && diagnosis.rows <= RESCUE_ROWS && first.size.subdomains > 1
}
