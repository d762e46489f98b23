//! What kind of level comes next: how many subregions it has, and its options.

use super::coarse_space::choose_weights;
use super::smoother::choose_combine;
use crate::coarse::{CoarseSpace, Extension};
use crate::decomposition::{FirstLayer, Subdomains};
use crate::plan::choices::Topic;
use crate::plan::{Combine, Diagnosis, LevelPlan, Options, Reuse};
use crate::problem::Cut;

/// Without a given depth, a coarse problem of up to this many rows is solved directly.
const DIRECT_ROWS: usize = 20_000;

/// In a plane, where separators are lines, this many cost no more.
const DIRECT_ROWS_IN_A_PLANE: usize = 100_000;

/// Without a given depth or count, a subregion has about this many rows.
const SUBREGION_ROWS: usize = 3000;

/// Smaller subregions are nearly all interface, and cost iterations without shrinking the problem.
const SUBREGION_SUBDOMAINS: usize = 16;

/// The plan of the level below `fine`, whose coarse problem has so many `rows`, and the number of
/// its subregions.
pub fn next_level(fine: &LevelPlan, rows: usize, diagnosis: &Diagnosis) -> (LevelPlan, usize) {
    let (above, subdomains) = (&fine.options, fine.size.subdomains);
    if let Some(plan) = hosted(fine, rows, diagnosis) {
        return plan;
    }
    let mut plan = match &above.next_level {
        Some(next) => LevelPlan::new(*next.clone(), Cut::Subregions, rows),
        None => inherited(above, rows),
    };
    let next = &mut plan.options;
    let is_plane =
        diagnosis.has_places && diagnosis.fields.iter().all(|field| field.dimension <= 2);
    let direct_rows = if is_plane { DIRECT_ROWS_IN_A_PLANE } else { DIRECT_ROWS };
    let is_outgrown = above.may_deepen
        && above.next_level.is_none()
        && above.coarse_solver.is_exact()
        && rows > direct_rows;
    let levels = above.levels.filter(|_| !is_outgrown).map(|levels| levels - 1).or(next.levels);
    let direct_because = match levels {
        // Only a next level that asks for it is left without a coarse space of its own.
        Some(1) if next.levels != Some(1) => Some("it is the last level that was requested".into()),
        None if above.next_level.is_none() && rows <= direct_rows => {
            Some(format!("a coarse problem of up to {direct_rows} rows is solved whole"))
        }
        _ => None,
    };
    (next.levels, next.absorbs) = (levels, None);
    next.first_layer.get_or_insert(FirstLayer::AroundInterface);
    // A basis that is built anew gives the next level a new problem, of which nothing can be kept.
    if above.reuse == Reuse::Nothing {
        next.reuse = above.reuse;
    }

    let at_most_half = |count: usize| count.max(2).min(subdomains / 2);
    let (subregions, reason) = match (next.subdomains, levels) {
        _ if direct_because.is_some() => (1, direct_because),
        (Subdomains::Count(count), _) => (count, None),
        (Subdomains::OnePerRank, _) => (diagnosis.ranks, None),
        (Subdomains::Size(size), _) => (rows.div_ceil(size), None),
        (Subdomains::Automatic, Some(levels @ 2..)) => {
            // By no less than the least that pays, as long as that leaves some for the levels to come.
            let even = (subdomains as f64).powf(1.0 - 1.0 / levels as f64).round() as usize;
            let needed = 2_usize.saturating_pow(levels.min(64) as u32 - 1);
            let count = even.min(subdomains.div_ceil(SUBREGION_SUBDOMAINS)).max(needed);
            (
                at_most_half(count),
                Some("each of the requested levels has fewer by the same factor".into()),
            )
        }
        (Subdomains::Automatic, _) => (
            at_most_half(rows / SUBREGION_ROWS),
            Some(format!(
                "it is too large to be solved whole, so each has about {SUBREGION_ROWS} rows"
            )),
        ),
    };
    let subregions = subregions.min(subdomains).max(1);
    next.subdomains = Subdomains::Count(subregions);
    if subregions == 1 {
        (next.local_solver, next.levels) = (next.coarse_solver.clone(), Some(1));
        plan.reasons.clear();
    }
    plan.reasons.extend(reason.map(|reason| (Topic::Subdomains, reason)));
    choose_weights(&mut plan.options, diagnosis);
    choose_combine(&mut plan, Some("the level has options of its own"));
    (plan, subregions)
}

/// The same, if it is the last and the host's solver is to run on several ranks.
fn hosted(fine: &LevelPlan, rows: usize, diagnosis: &Diagnosis) -> Option<(LevelPlan, usize)> {
    let above = &fine.options;
    let ranks = match above.coarse_ranks.filter(|_| above.levels == Some(2))? {
        Subdomains::Count(ranks) => ranks.min(diagnosis.ranks),
        _ => diagnosis.ranks,
    };
    let ranks = Some(ranks.min(fine.size.subdomains)).filter(|&ranks| ranks > 1)?;
    let options = Options {
        subdomains: Subdomains::Count(ranks),
        overlap: 0,
        combine: Combine::Restricted,
        local_solver: above.coarse_solver.clone(),
        levels: Some(1),
        ..Options::default()
    };
    let mut plan = LevelPlan { is_hosted: true, ..LevelPlan::new(options, Cut::Subregions, rows) };
    plan.because(Topic::Subdomains, "the list names a distributed solver that this Trilinos has");
    Some((plan, ranks))
}

fn inherited(above: &Options, rows: usize) -> LevelPlan {
    let mut options = Options {
        subdomains: Subdomains::Automatic,
        overlap: 1,
        first_layer: above.first_layer.map(|layer| match layer {
            FirstLayer::InterfaceOnly => FirstLayer::AroundOwnNodes,
            wider => wider,
        }),
        levels: None,
        extension: Extension::default(),
        ..above.clone()
    };
    // Coarse levels have no Neumann matrices, and GenEO's threshold is on another scale.
    if options.coarse.space == CoarseSpace::Geneo {
        (options.coarse.space, options.coarse.threshold) = (CoarseSpace::Spectral, None);
    }
    let mut plan = LevelPlan::new(options, Cut::Subregions, rows);
    for topic in [Topic::Overlap, Topic::Combine, Topic::CoarseSpace, Topic::LevelCombination] {
        plan.because(topic, "it follows the level above");
    }
    plan
}
