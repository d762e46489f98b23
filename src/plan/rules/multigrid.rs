//! When the method is algebraic multigrid, and how that is set up.

use super::costs::{DIRECT_ROWS, is_plain_diffusion, is_slow_to_factor, may_factor};
use super::draft::{Draft, GROUP_ROWS};
use super::openness::is_open;
use super::subdomains::shared_boxes;
use crate::aggregation::{Restriction, has_fast_kernels};
use crate::coarse::{CoarseSpace, NullSpace};
use crate::decomposition::Subdomains;
use crate::error::{Result, ensure};
use crate::krylov::KrylovMethod;
use crate::plan::tree::{Check, Topic};
use crate::plan::values::Symmetry;
use crate::plan::{
    Candidate, Combine, Constant, Diagnosis, Failed, LevelCombination, LevelPlan, Options,
    SmootherKind,
};
use crate::problem::Cut;

/// Why the plan may not do without overlapping subdomains, whatever the equations are.
pub fn insists_on_subdomains(request: &Options, diagnosis: &Diagnosis) -> Option<&'static str> {
    let default = Options::default();
    let sets_schwarz_option = !is_open(request, diagnosis)
        || (request.overlap, request.first_layer) != (default.overlap, None)
        || request.local_solver != default.local_solver
        || request.level_combination == LevelCombination::Additive
        || request.next_level.is_some() && !request.composition.is_listed;
    match diagnosis.failed {
        _ if sets_schwarz_option => Some("the options or the input ask for something else"),
        _ if diagnosis.rows <= DIRECT_ROWS && !is_slow_to_factor(request, diagnosis) => {
            Some("the matrix is small")
        }
        Failed::Speed => Some("iterating would take more work than a direct solve"),
        Failed::Subdomains => Some("it failed on this matrix"),
        Failed::Nothing | Failed::Candidates(_) | Failed::Memory => {
            (diagnosis.repairs.is_irregular && may_factor(diagnosis))
                .then_some("the pattern is not that of a mesh")
        }
    }
}

/// Why algebraic multigrid is not even tried.
pub fn objection(request: &Options, diagnosis: &Diagnosis) -> Option<&'static str> {
    let values = diagnosis.values;
    let is_unsymmetric = values.symmetry == Symmetry::Unsymmetric;
    insists_on_subdomains(request, diagnosis).or(match shape(request, diagnosis) {
        _ if values.has_zero_diagonal => Some("Gauss-Seidel needs a diagonal in every row"),
        _ if diagnosis.is_complex => Some("the matrix is complex"),
        _ if diagnosis.failed == Failed::Memory && diagnosis.oscillates() => {
            Some("it may stall, and no other method would fit in memory")
        }
        _ if lacks_constant(diagnosis) && !is_long_wave(request, diagnosis) => {
            Some("no scaling makes its smooth errors constant")
        }
        None => Some("the nodes are not all of one field and one common size"),
        // Under CG, only a strong preconditioner gets away with a matrix that is not symmetric.
        Some(_) if is_unsymmetric && request.combine == Combine::Symmetric => {
            Some("the matrix is unsymmetric, and is to be solved by CG")
        }
        Some((size, _))
            if size == 1 || diagnosis.is_coupled() || diagnosis.failed == Failed::Memory =>
        {
            None
        }
        Some((size @ (2 | 3 | 6), modes))
            if modes <= size && !diagnosis.fields[0].has_null_space =>
        {
            Some("the near null space is not known")
        }
        Some(_) => values.is_incompressible.then_some("the solid is nearly incompressible"),
    })
}

fn lacks_constant(diagnosis: &Diagnosis) -> bool {
    diagnosis.is_scalar()
        && diagnosis.values.equilibrium.constant == Constant::Absent
        && !diagnosis.fields[0].has_null_space
        && diagnosis.failed != Failed::Memory
}

/// Its few modes of negative energy do no harm under GMRES if the coarsest level holds them.
fn is_long_wave(request: &Options, diagnosis: &Diagnosis) -> bool {
    /// The mean negative row sum of a wave that has some twenty nodes to its length. Shorter ones are
    /// lost on the first coarse level.
    const LONG_WAVE: f64 = 0.02;
    let values = diagnosis.values;
    values.has_mostly_negative_sums
        && values.mean_negative_sum < LONG_WAVE
        && !request.is_part
        && request.combine != Combine::Symmetric
}

/// The rows of a node and the number of near null vectors, if aggregation has kernels for them.
fn shape(request: &Options, diagnosis: &Diagnosis) -> Option<(usize, usize)> {
    let &[field] = &diagnosis.fields[..] else { return None };
    let modes = match request.field_options().of(0).null_space {
        _ if field.dofs == 1 => 1,
        NullSpace::Automatic | NullSpace::Given if field.has_null_space => diagnosis.given_modes,
        NullSpace::Automatic if diagnosis.regrouping.is_some() => field.dofs,
        NullSpace::Automatic if diagnosis.is_coupled() && field.dofs != field.dimension => {
            field.dofs
        }
        NullSpace::Automatic | NullSpace::RigidBody if field.dofs == field.dimension => {
            field.dofs * (field.dofs + 1) / 2
        }
        NullSpace::Automatic | NullSpace::Recovered if may_recover(diagnosis) => {
            field.dofs * (field.dofs + 1) / 2
        }
        NullSpace::LeadingConstant => 1,
        _ => field.dofs,
    };
    (diagnosis.has_even_nodes && has_fast_kernels(field.dofs, modes)).then_some((field.dofs, modes))
}

/// Whether it has the shape of a solid, whose geometry its matrix would then tell.
pub fn may_recover(diagnosis: &Diagnosis) -> bool {
    matches!(diagnosis.fields[..], [field] if (2..=3).contains(&field.dofs))
        && diagnosis.has_even_nodes
        && !diagnosis.is_complex
}

/// For the scalar problem that helps to recover the geometry of a level with this `request`.
pub fn for_geometry(request: &Options, threads: usize) -> Options {
    let Options { memory_limit, caller_joins_threads, .. } = *request;
    let mut options = Options {
        threads: Some(threads),
        memory_limit,
        caller_joins_threads,
        ..Options::symmetric()
    };
    options.coarse.space = CoarseSpace::Aggregation;
    options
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

/// How a method is to be tried on this matrix.
pub fn trial(diagnosis: &Diagnosis) -> Check {
    let is_definite =
        diagnosis.values.symmetry == Symmetry::Symmetric && !diagnosis.values.has_both_signs;
    Check::Rate(if is_definite { KrylovMethod::Cg } else { KrylovMethod::Gmres })
}

/// For a `candidate` that is a smoother on nodes, with or without aggregates.
pub fn choose(
    draft: &mut Draft,
    diagnosis: &Diagnosis,
    candidate: Candidate,
    reason: &'static str,
) {
    let values = diagnosis.values;
    let is_short = diagnosis.failed == Failed::Memory;
    let check =
        if lacks_constant(diagnosis) { Check::Rate(KrylovMethod::Gmres) } else { trial(diagnosis) };
    draft.check =
        Some(check).filter(|_| !is_short && !is_plain_diffusion(&draft.request, diagnosis));
    let request = draft.because(
        Topic::Smoother,
        if is_short { "the factors of subdomains do not fit in memory" } else { reason },
    );
    if candidate == Candidate::Smoother {
        let is_plain = diagnosis.is_scalar() || values.symmetry == Symmetry::Symmetric;
        request.composition.smoother =
            Some(if is_plain { SmootherKind::GaussSeidel } else { SmootherKind::Ilu });
        request.levels = Some(1);
        return;
    }
    if candidate == Candidate::IluMultigrid {
        request.composition.smoother = Some(SmootherKind::Ilu);
    }
    let recovers = may_recover(diagnosis) && !is_short && !diagnosis.is_coupled();
    let request = draft.because(
        Topic::CoarseSpace,
        "a smoother that reaches only the neighbours needs a rich one",
    );
    for field in request.fields.iter_mut().chain([&mut request.coarse]) {
        field.space = CoarseSpace::Aggregation;
        let facts = diagnosis.fields[0];
        match field.null_space {
            _ if diagnosis.is_scalar()
                && !(facts.has_null_space && values.has_varying_null_space) =>
            {
                field.null_space = NullSpace::Constants;
            }
            NullSpace::Automatic if diagnosis.regrouping.is_some() => {
                field.null_space = NullSpace::Constants
            }
            NullSpace::Automatic
                if recovers && !facts.has_null_space && facts.dimension != facts.dofs =>
            {
                field.null_space = NullSpace::Recovered;
            }
            _ => {}
        }
    }
}

/// # Errors
/// If the `plan` has a recovered geometry where that cannot work.
pub fn check_recovery(plan: &LevelPlan, diagnosis: &Diagnosis) -> Result<()> {
    let is_pointwise = plan.method.is_algebraic_multigrid() && plan.division.overlap.is_none();
    ensure!(
        !plan.null_spaces.contains(&NullSpace::Recovered) || is_pointwise && may_recover(diagnosis),
        Parameter,
        "recovered rotations need aggregation with a smoother on nodes, for one real field of 2 or 3 unknowns a node"
    );
    Ok(())
}

/// The details of a coarse space of aggregates, on the finest level or on another.
pub fn choose_transfers(draft: &mut Draft, diagnosis: &Diagnosis, is_finest: bool) {
    let is_symmetric = diagnosis.values.symmetry != Symmetry::Unsymmetric;
    let has_vertices =
        is_finest && diagnosis.has_embedding && diagnosis.is_scalar() && !diagnosis.is_complex;
    let is_linear = has_vertices && draft.request.linear_level.unwrap_or(is_symmetric);
    if is_linear && draft.request.linear_level.is_none() {
        draft.because(Topic::CoarseSpace, "they are cheaper than aggregates, and as good");
    }
    let request = &mut draft.request;
    request.linear_level = Some(is_linear);
    let is_for_cg = matches!(request.combine, Combine::Symmetric);
    request.restriction.get_or_insert(if is_symmetric || is_for_cg {
        Restriction::Smoothed
    } else {
        Restriction::Plain
    });
    for field in request.fields.iter_mut().chain([&mut request.coarse]) {
        field.space = CoarseSpace::Aggregation;
    }
    if !request.needs_subdomains() {
        (request.subdomains, request.overlap, request.combine) =
            (Subdomains::Size(1), 0, Combine::SymmetricSweep);
    }
}
