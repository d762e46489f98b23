//! When the subdomains are single nodes, and the levels that then follow.

use super::costs::RESCUE_ROWS;
use super::subdomains::{DIRECT_ROWS, is_open, shared_boxes};
use crate::aggregation::{Restriction, is_supported};
use crate::coarse::{CoarseSpace, NullSpace};
use crate::decomposition::Subdomains;
use crate::error::{Result, ensure};
use crate::krylov::KrylovMethod;
use crate::plan::choices::{GROUP_ROWS, Topic};
use crate::plan::diagnosis::Given;
use crate::plan::values::Symmetry;
use crate::plan::{Combine, Diagnosis, Failed, LevelCombination, LevelPlan, LevelSize, Options};
use crate::problem::Cut;

/// A level is solved whole if it has this fraction of the finest one's rows, within these bounds.
/// Coarse matrices are dense, so they are low.
const COARSEST_FRACTION: usize = 64;
const COARSEST_ROWS: [usize; 2] = [1000, 3000];

/// Aggregation has stalled if a level keeps more than this share of the nodes.
const STALLED: f64 = 0.8;

/// A level is visited twice if it has at most this share of the finest level's entries, and no level
/// above it is. That makes up for the inexact levels below at little cost.
const REPEATED_SHARE: f64 = 0.15;

/// Whether the plan may do without overlapping subdomains. Whoever has a wish for them means to have some.
pub fn is_tuned(request: &Options, diagnosis: &Diagnosis) -> bool {
    let default = Options::default();
    is_open(request, diagnosis)
        && (request.overlap, request.first_layer) == (default.overlap, None)
        && request.local_solver == default.local_solver
        && request.level_combination != LevelCombination::Additive
        && request.next_level.is_none()
        && diagnosis.rows > DIRECT_ROWS
        && matches!(diagnosis.failed, Failed::Nothing | Failed::Memory)
        && !(diagnosis.repairs.is_irregular && diagnosis.rows <= RESCUE_ROWS)
}

/// How the nodes come to be in equal shares, and near their neighbours.
pub fn cut_in_order(diagnosis: &Diagnosis) -> Cut {
    match *diagnosis {
        Diagnosis { is_in_order: true, is_balanced: true, .. } => Cut::Nothing,
        Diagnosis { has_places: true, rows, nodes, .. } => shared_boxes(rows / GROUP_ROWS, nodes),
        Diagnosis { is_in_order: true, .. } => Cut::Runs,
        _ => Cut::Graph,
    }
}

/// Whether the finest level is to be aggregated.
pub fn are_subdomains(request: &Options, diagnosis: &Diagnosis) -> bool {
    let values = diagnosis.values;
    let is_symmetric = values.symmetry != Symmetry::Unsymmetric;
    // The null space must be all that a sweep leaves: so it is with diffusion, and with a solid
    // whose rotations are known, unless it is nearly incompressible.
    let suits = match shape(request, diagnosis) {
        // Under CG, only a strong preconditioner gets away with a matrix that is not symmetric.
        Some((1, _)) => {
            !values.has_deficits && (is_symmetric || request.combine != Combine::Symmetric)
        }
        Some(_) if diagnosis.failed == Failed::Memory => is_symmetric,
        Some((size, modes)) => modes > size && is_symmetric && !values.is_incompressible,
        None => false,
    };
    request.aggregates() || is_tuned(request, diagnosis) && suits && !values.has_zero_diagonal
}

/// The rows of a node and the number of null space vectors, if aggregation can deal with them.
fn shape(request: &Options, diagnosis: &Diagnosis) -> Option<(usize, usize)> {
    let &[field] = &diagnosis.fields[..] else { return None };
    let modes = match request.field_options().of(0).null_space {
        _ if field.dofs == 1 => 1,
        NullSpace::Automatic | NullSpace::Given if field.has_null_space => diagnosis.given_modes,
        NullSpace::Automatic | NullSpace::RigidBody if field.dofs == field.dimension => {
            field.dofs * (field.dofs + 1) / 2
        }
        NullSpace::LeadingConstant => 1,
        _ => field.dofs,
    };
    let is_uniform = diagnosis.rows == field.dofs * diagnosis.nodes;
    (is_uniform && !diagnosis.is_complex && is_supported(field.dofs, modes))
        .then_some((field.dofs, modes))
}

/// # Errors
/// If aggregation is requested for a matrix that it cannot deal with.
pub fn choose(request: &Options, diagnosis: &Diagnosis) -> Result<LevelPlan> {
    let Diagnosis { rows, values, .. } = *diagnosis;
    ensure!(
        shape(request, diagnosis).is_some() && !matches!(diagnosis.given, Given::Overlap(_)),
        Parameter,
        "aggregation needs algebraic overlap and a real matrix with one field, which is scalar, a solid with \
         coordinates, or has 3 or 6 unknowns a node with as many null space vectors; choose another coarse space"
    );
    let mut plan = LevelPlan::new(request.clone(), cut_in_order(diagnosis), rows);
    let is_symmetric = values.symmetry != Symmetry::Unsymmetric;
    if diagnosis.failed == Failed::Memory {
        plan.because(Topic::Subdomains, "larger ones do not fit in memory");
    } else if !request.aggregates() {
        plan.because(
            Topic::Subdomains,
            "a sweep leaves little but the null space, so factoring would not pay",
        );
        plan.because(Topic::CoarseSpace, "single nodes need a rich one");
        // The theory vouches for one solve with an M-matrix.
        let is_safe =
            diagnosis.is_scalar() && !values.has_mixed_signs && request.expected_solves == 1;
        plan.trial = match values.symmetry {
            Symmetry::Symmetric if is_safe => None,
            Symmetry::Symmetric => Some(KrylovMethod::Cg),
            _ => Some(KrylovMethod::Gmres),
        };
    }
    let has_vertices = diagnosis.has_embedding && diagnosis.is_scalar();
    let is_linear = has_vertices && request.linear_level.unwrap_or(is_symmetric);
    plan.options.linear_level = Some(is_linear);
    if is_linear && request.linear_level.is_none() {
        plan.because(Topic::CoarseSpace, "they are cheaper than aggregates, and as good");
    }
    let options = plan.because(
        Topic::Combine,
        "it is Gauss-Seidel, forward before the coarse correction and backward after it",
    );
    let is_plain = !is_symmetric && request.combine != Combine::Symmetric;
    options.restriction.get_or_insert(if is_plain {
        Restriction::Plain
    } else {
        Restriction::Smoothed
    });
    for field in options.fields.iter_mut().chain([&mut options.coarse]) {
        field.space = CoarseSpace::Aggregation;
    }
    (options.subdomains, options.overlap, options.next_level) = (Subdomains::Size(1), 0, None);
    options.combine = Combine::SymmetricSweep;
    options.level_combination = LevelCombination::Multiplicative;
    Ok(plan)
}

/// The plan of the level below those `above`, whose aggregates give it this `size`. The `entries`
/// are those of the finest matrix and of its own.
///
/// # Errors
/// If aggregation has stalled on a level that is too large to be solved whole.
pub fn below_nodes(above: &[LevelPlan], size: LevelSize, entries: [usize; 2]) -> Result<LevelPlan> {
    let fine = &above[above.len() - 1];
    let levels = fine.options.levels.map(|levels| levels - 1);
    let options = Options { levels, linear_level: Some(false), ..fine.options.clone() };
    let mut plan = LevelPlan::new(options, Cut::Subregions, size.rows);
    let has_stalled = size.subdomains as f64 > STALLED * fine.size.subdomains as f64
        && fine.options.linear_level != Some(true);
    ensure!(
        !has_stalled || size.rows <= DIRECT_ROWS,
        Singular,
        "level {}: the couplings are too uneven to make aggregates of; choose another coarse space",
        above.len()
    );
    let reason = match levels {
        Some(1) => "it is the last level that was requested",
        _ if has_stalled => "aggregates would hardly shrink it",
        _ if size.rows
            <= (above[0].size.rows / COARSEST_FRACTION)
                .clamp(COARSEST_ROWS[0], COARSEST_ROWS[1]) =>
        {
            "it is small enough"
        }
        _ => {
            plan.size = size;
            plan.is_visited_twice = entries[1] as f64 <= REPEATED_SHARE * entries[0] as f64
                && !above.iter().any(|level| level.is_visited_twice);
            for topic in [Topic::Subdomains, Topic::Combine, Topic::CoarseSpace] {
                plan.because(topic, "it follows the level above");
            }
            return Ok(plan);
        }
    };
    let options = plan.because(Topic::Subdomains, reason);
    *options = Options {
        subdomains: Subdomains::Count(1),
        levels: Some(1),
        local_solver: options.coarse_solver.clone(),
        combine: Combine::Restricted,
        ..Options::default()
    };
    Ok(plan)
}
