//! What kind of level comes next.

use super::coarse_space::choose_weights;
use super::costs::DIRECT_ROWS as SMALL_ROWS;
use super::draft::{Draft, Planned};
use super::multigrid::choose_transfers;
use super::smoother::{choose_combine, may_sum};
use super::splitting::by_fields;
use crate::coarse::{CoarseSpace, Extension};
use crate::decomposition::{FirstLayer, Subdomains};
use crate::error::{Result, ensure};
use crate::plan::method::{Method, Space};
use crate::plan::tree::Topic;
use crate::plan::{Combine, Diagnosis, LevelCombination, LevelPlan, Options, Reuse, SmootherKind};
use crate::problem::Cut;

/// Without a given depth, a coarse problem of up to this many rows is solved directly.
const DIRECT_ROWS: usize = 20_000;

/// In a plane, where separators are lines, this many cost no more.
const DIRECT_ROWS_IN_A_PLANE: usize = 100_000;

/// Without a given depth or count, a subregion has about this many rows.
const SUBREGION_ROWS: usize = 3000;

/// A level of aggregates whose own method needs subdomains gets at least so many, since one has no interface.
const FEWEST_SUBDOMAINS: usize = 8;

/// Smaller subregions are nearly all interface, and cost iterations without shrinking the problem.
const SUBREGION_SUBDOMAINS: usize = 16;

/// A level of aggregates is solved whole if it has this fraction of the finest one's rows, within these
/// bounds. Their matrices are dense, so the bounds are low.
const COARSEST_FRACTION: usize = 64;
const COARSEST_ROWS: [usize; 2] = [1000, 3000];

/// Aggregation has stalled if a level keeps more than this share of the nodes.
const STALLED: f64 = 0.8;

/// A level of aggregates is visited twice if it has at most this share of the finest level's entries,
/// and no level above it is. That makes up for the inexact levels below at little cost.
const REPEATED_SHARE: f64 = 0.15;

/// A message costs a rank about a microsecond, in which it could read so many bytes. It has up to so many
/// neighbours, and a sweep reads so many bytes for each entry.
const MESSAGE_WORK: usize = 10_000;
const NEIGHBOURS: usize = 26;
const ENTRY_WORK: usize = 8;

/// Each rank begins aggregates of its own. With fewer nodes than these, most would be small, and the next
/// level's stencil long.
const FEWEST_NODES: usize = 128;

/// One rank gathers the rows of no more than 2 to this power, since it must hear from each in every cycle.
const MOST_ROUNDS: u32 = 5;

const FOLLOWS: &str = "it follows the level above";
const IS_LAST: &str = "it is the last level that was requested";

/// Over all ranks.
#[derive(Clone, Copy)]
pub struct CoarseProblem {
    pub rows: usize,
    pub nodes: usize,
    pub entries: usize,
    /// Those of the level above.
    pub fine_nodes: usize,
    /// Those that have rows of it.
    pub ranks: usize,
}

/// The plan for the `problem` that the coarse space of the level `fine` leaves, which has this `request`.
///
/// # Errors
/// If aggregation has stalled on a level that is too large to be solved whole.
pub fn coarser_level(
    fine: &LevelPlan,
    request: &Options,
    problem: CoarseProblem,
    diagnosis: &Diagnosis,
) -> Result<Planned> {
    let above = Options { has_patches: None, ..fine.settled(request) };
    if let Some(planned) = hosted(fine, &above, problem, diagnosis) {
        return Ok(planned);
    }
    let mut draft = match fine.method.is_algebraic_multigrid() {
        true => below_aggregates(fine, &above, problem, diagnosis)?,
        false => below_subdomains(fine, &above, problem, diagnosis),
    };
    // A basis that is built anew gives the next level a new problem, of which nothing can be kept.
    if above.reuse == Reuse::Nothing {
        draft.request.reuse = above.reuse;
    }
    if draft.request.composition.is_by_fields {
        draft.cut = Cut::Nothing;
        let method = by_fields(&mut draft, diagnosis)?;
        return Ok(draft.into_method(method));
    }
    let mut visits = above.composition.coarse_visits;
    let may_sum = may_sum(&draft.request, visits.unwrap_or(1));
    if !may_sum && above.next_level.is_none() && draft.request.combine == Combine::Additive {
        let request = &mut draft.request;
        (request.combine, request.level_combination) =
            (Combine::Symmetric, LevelCombination::Symmetric);
    }
    if draft.request.needs_subdomains() {
        draft.request.first_layer.get_or_insert(FirstLayer::AroundInterface);
        choose_weights(&mut draft.request, diagnosis);
        choose_combine(&mut draft, may_sum.then_some("the level has options of its own"));
    } else {
        draft.cut = gathering(fine, problem);
    }
    if draft.request.aggregates() {
        choose_transfers(&mut draft, diagnosis, false);
        let is_cheap = problem.entries as f64 <= REPEATED_SHARE * diagnosis.entries as f64;
        let converges = draft.request.smoother() != SmootherKind::Subdomains;
        if visits.is_none() && is_cheap && converges && fine.method.is_algebraic_multigrid() {
            visits = Some(2);
            draft
                .because(Topic::Visits, "it is cheap, and makes up for the inexact levels below")
                .composition
                .coarse_visits
                .get_or_insert(1);
        }
    }
    let is_exact = draft.request.subdomains == Subdomains::Count(1)
        && draft.request.local_solver.is_exact()
        && !draft.request.composition.is_pointwise();
    let mut planned = draft.into_cycle();
    planned.plan.visits = visits.filter(|_| !is_exact).unwrap_or(1);
    Ok(planned)
}

/// A level that is smoothed on its nodes moves to fewer ranks until a sweep takes as long as its messages,
/// and each has room for aggregates.
fn gathering(fine: &LevelPlan, CoarseProblem { nodes, entries, ranks, .. }: CoarseProblem) -> Cut {
    let messages = MESSAGE_WORK * (ranks - 1).min(NEIGHBOURS);
    let factor = messages / (ENTRY_WORK * entries / ranks).max(1);
    let factor = factor.max(FEWEST_NODES * ranks / nodes);
    match factor.min(ranks).checked_ilog2() {
        Some(rounds @ 1..) if fine.method.is_algebraic_multigrid() => {
            Cut::Neighbours(rounds.min(MOST_ROUNDS))
        }
        _ => Cut::Nothing,
    }
}

fn below_aggregates(
    fine: &LevelPlan,
    above: &Options,
    problem: CoarseProblem,
    diagnosis: &Diagnosis,
) -> Result<Draft> {
    let CoarseProblem { rows, nodes, fine_nodes, ranks, .. } = problem;
    let own = above.next_level.as_deref();
    let levels = above.levels.map(|levels| levels - 1).or(own.and_then(|own| own.levels));
    let has_stalled = nodes as f64 > STALLED * fine_nodes as f64
        && fine.method.space() != Some(&Space::LinearElements)
        && own.is_none();
    ensure!(
        !has_stalled || rows <= SMALL_ROWS,
        Singular,
        "the couplings are too uneven to make aggregates of; choose another coarse space"
    );
    let is_small = rows
        <= (diagnosis.rows / COARSEST_FRACTION).clamp(COARSEST_ROWS[0], COARSEST_ROWS[1])
        && (ranks <= 1 << MOST_ROUNDS || above.needs_subdomains());
    let mut draft =
        Draft::new(Options { levels, ..own.unwrap_or(above).clone() }, Cut::Graph, rows, nodes);
    let whole_because = match own {
        _ if levels == Some(1) && own.is_none_or(|own| own.levels != Some(1)) => IS_LAST,
        _ if has_stalled => "aggregates would hardly shrink it",
        None if is_small => "it is small enough",
        Some(own) if own.subdomains == Subdomains::Count(1) && !own.composition.is_pointwise() => {
            "as requested"
        }
        Some(own) => {
            if own.subdomains == Subdomains::Automatic {
                if own.coarse.space == CoarseSpace::Automatic {
                    draft.because(Topic::CoarseSpace, FOLLOWS).coarse.space =
                        CoarseSpace::Aggregation;
                }
                let size = (rows / FEWEST_SUBDOMAINS).clamp(1, SUBREGION_ROWS);
                draft.request.subdomains = Subdomains::Size(size);
            }
            return Ok(draft);
        }
        None => {
            draft.request.subdomains =
                Subdomains::Size(fine.size.rows / fine.size.subdomains.max(1));
            use Topic::{CoarseSpace, Combine, Smoother, Strength};
            for topic in [Smoother, Topic::Subdomains, Combine, CoarseSpace, Strength] {
                draft.because(topic, FOLLOWS);
            }
            return Ok(draft);
        }
    };
    let request = draft.because(Topic::Subdomains, whole_because);
    *request = Options {
        subdomains: Subdomains::Count(1),
        levels: Some(1),
        local_solver: request.coarse_solver.clone(),
        combine: Combine::Restricted,
        ..Options::default()
    };
    Ok(draft)
}

/// Any subdomains of its own are *subregions*: unions of those of `fine`.
fn below_subdomains(
    fine: &LevelPlan,
    above: &Options,
    problem: CoarseProblem,
    diagnosis: &Diagnosis,
) -> Draft {
    let (rows, subdomains) = (problem.rows, fine.size.subdomains);
    let mut draft = Draft::new(
        above.next_level.as_deref().cloned().unwrap_or_else(|| inherited(above)),
        Cut::Subregions,
        rows,
        problem.nodes,
    );
    if above.next_level.is_none() {
        for topic in [Topic::Overlap, Topic::Combine, Topic::CoarseSpace, Topic::LevelCombination] {
            draft.because(topic, FOLLOWS);
        }
    }
    let next = &mut draft.request;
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
        Some(1) if next.levels != Some(1) => Some(IS_LAST.into()),
        None if above.next_level.is_none() && rows <= direct_rows => {
            Some(format!("a coarse problem of up to {direct_rows} rows is solved whole"))
        }
        _ => None,
    };
    (next.levels, next.absorbs) = (levels, None);
    if direct_because.is_none() && (!next.needs_subdomains() || next.composition.is_by_fields) {
        return draft;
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
        (next.composition, draft.reasons) = Default::default();
    }
    reason.inspect(|reason| draft.reasons.give(Topic::Subdomains, reason));
    draft
}

/// The last level, if the host's solver is to run on several ranks there.
fn hosted(
    fine: &LevelPlan,
    above: &Options,
    problem: CoarseProblem,
    diagnosis: &Diagnosis,
) -> Option<Planned> {
    fine.method.subdomain_space().filter(|_| above.levels == Some(2))?;
    let ranks = match above.coarse_ranks? {
        Subdomains::Count(ranks) => ranks.min(diagnosis.ranks),
        _ => diagnosis.ranks,
    };
    let ranks = Some(ranks.min(fine.size.subdomains)).filter(|&ranks| ranks > 1)?;
    let mut draft = Draft::new(Options::default(), Cut::Subregions, problem.rows, ranks);
    draft.because(Topic::Subdomains, "the list names a distributed solver that this Trilinos has");
    let mut planned = draft.into_method(Method::Host(above.coarse_solver.clone()));
    planned.plan.division.parts = Subdomains::Count(ranks);
    Some(planned)
}

fn inherited(above: &Options) -> Options {
    let mut options = Options {
        subdomains: Subdomains::Automatic,
        overlap: 1,
        first_layer: above.first_layer.map(|layer| match layer {
            FirstLayer::InterfaceOnly => FirstLayer::AroundOwnNodes,
            wider => wider,
        }),
        levels: None,
        extension: Extension { has_adjoint: above.extension.has_adjoint, ..Extension::default() },
        ..above.clone()
    };
    // Coarse levels have no Neumann matrices, and GenEO's threshold is on another scale.
    if options.coarse.space == CoarseSpace::Geneo {
        (options.coarse.space, options.coarse.threshold) = (CoarseSpace::Spectral, None);
    }
    options
}
