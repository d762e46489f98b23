//! When the problem is split into parts that each get a plan of their own.

use super::candidates::{MOST_MIXING, by_blocks};
use super::draft::Draft;
use super::multigrid::{insists_on_subdomains, trial};
use crate::coarse::NullSpace;
use crate::decomposition::Subdomains;
use crate::error::{Result, ensure, error};
use crate::factor::Precision;
use crate::krylov::KrylovMethod;
use crate::low_order::Elements;
use crate::plan::composition::{PartRequest, Schur, Shape};
use crate::plan::diagnosis::{FieldFacts, Given, SpaceKind};
use crate::plan::field_groups::FieldGroups;
use crate::plan::flow::Flow;
use crate::plan::method::{
    Block, Blocks, Cycle, Method, Order, Pivot, Schedule, Selection, Smoother, Space,
};
use crate::plan::tree::{Check, Topic};

use crate::plan::{
    Candidate, Combine, Constraints, Diagnosis, Failed, Options, SmootherKind, Splitting, Symmetry,
};

/// Components that are mixed by less than this share are solved for apart.
const COUPLED: f64 = 0.1;

/// What the request or else the `candidate` asks for. `None` if the problem stays whole.
///
/// # Errors
/// If a splitting is requested that the problem does not have.
pub fn choose(
    draft: &mut Draft,
    diagnosis: &Diagnosis,
    candidate: Option<(Candidate, &'static str)>,
) -> Result<Option<Method>> {
    let method = match (candidate, draft.request.splitting) {
        _ if draft.request.composition.is_by_fields => by_fields(draft, diagnosis)?,
        (Some((Candidate::Split(splitting), reason)), _) => {
            draft.because(Topic::Splitting, reason);
            draft.check = check(splitting, diagnosis);
            // A second step of ILU costs less than the first stage, and carries what crosses the order of the rows.
            if splitting == Splitting::TwoStages && !draft.request.composition.is_listed {
                draft.request.composition.smoothing_steps = 2;
            }
            composed(splitting, draft, diagnosis)?
        }
        (Some((Candidate::Groups, reason)), _) => {
            let is_for_cg = draft.request.combine == Combine::Symmetric;
            let check = if is_for_cg { trial(diagnosis) } else { Check::Rate(KrylovMethod::Gmres) };
            draft.check = Some(check).filter(|_| diagnosis.failed != Failed::Memory);
            by_groups(draft.because(Topic::Splitting, reason), diagnosis);
            by_fields(draft, diagnosis)?
        }
        (_, Some(Splitting::None)) => return Ok(None),
        (_, Some(splitting)) => composed(splitting, draft, diagnosis)?,
        (_, None) => {
            if insists_on_subdomains(&draft.request, diagnosis).is_none() {
                let objection = by_blocks(&draft.request, diagnosis).err().flatten();
                draft
                    .reasons
                    .passed_over
                    .extend(objection.map(|it| ("a block preconditioner", it)));
            }
            return Ok(None);
        }
    };
    ensure!(
        !matches!(diagnosis.given, Given::Overlap(_)),
        Parameter,
        "a splitting makes no use of geometric overlap; leave out one of them"
    );
    Ok(Some(method))
}

/// Plain flows, and given spaces for a definite matrix, have no trial of the whole. Their parts have their own.
fn check(splitting: Splitting, diagnosis: &Diagnosis) -> Option<Check> {
    let is_plain =
        diagnosis.values.flow.is_none_or(|flow| !flow.is_stabilized && flow.mixing < MOST_MIXING);
    match splitting {
        Splitting::AuxiliarySpaces | Splitting::FaceSpaces => Some(Check::Definiteness),
        Splitting::CoarseBasis if diagnosis.space == Some(SpaceKind::CoarseEdges) => {
            Some(Check::Definiteness)
        }
        Splitting::GivenSchur => None,
        _ if diagnosis.failed == Failed::Memory => None,
        Splitting::LowestOrder | Splitting::TwoStages => Some(trial(diagnosis)),
        Splitting::AugmentedLagrangian => Some(Check::Rate(KrylovMethod::Gmres)),
        Splitting::CoarseBasis => (diagnosis.values.symmetry == Symmetry::Unsymmetric
            || diagnosis.is_complex
            || diagnosis.values.has_mostly_negative_sums)
            .then_some(Check::Rate(KrylovMethod::Gmres)),
        _ => (!is_plain).then_some(Check::Rate(KrylovMethod::Gmres)),
    }
}

fn composed(splitting: Splitting, draft: &mut Draft, diagnosis: &Diagnosis) -> Result<Method> {
    let request = &mut draft.request;
    let is_symmetric = splitting.has_cycle()
        && matches!(request.combine, Combine::Symmetric | Combine::SymmetricSweep);
    request.combine = if is_symmetric { Combine::SymmetricSweep } else { Combine::Sweep };
    (request.splitting, request.subdomains) = (Some(splitting), Subdomains::Size(1));
    let steps = request.composition.smoothing_steps;
    let is_vectorial = diagnosis.values.elements == Some(Elements::Vectorial);
    // Without their gradient, nothing but a factor solves for the lowest of those.
    if is_vectorial && splitting == Splitting::LowestOrder && request.composition.parts.is_empty() {
        request.composition.parts.push(factored_part(Precision::Double));
    }
    let block = |name: &str, rows, pivot| Block { name: name.into(), rows, pivot };
    let pressures = diagnosis.last_block().filter(|_| splitting == Splitting::GivenSchur);
    let otherwise = Flow {
        pressures: pressures.unwrap_or_default(),
        has_fixed_rows: pressures.is_some(),
        ..Flow::default()
    };
    let facts = diagnosis.values.flow.unwrap_or(otherwise);
    let flow = |schur| {
        let is_apart = schur == Schur::Commutator || facts.mixing > 0.0 && facts.mixing < COUPLED;
        let pivot = if is_apart { Pivot::Components } else { Pivot::Own };
        let velocity = block("velocity", Selection::Others, pivot);
        let pressure =
            block("pressure", Selection::Constraints(facts.pressures), Pivot::Schur(schur));
        let fixed = block("boundary values", Selection::Fixed(facts.pressures), Pivot::Diagonal);
        let blocks = facts.has_fixed_rows.then_some(fixed).into_iter().chain([velocity, pressure]);
        // An upper triangle would answer a force with no pressure at all. A host that tests the
        // preconditioned residual then has nothing to hold the pressures against, whatever their units.
        Method::Blocks(Blocks { shape: Shape::Lower, blocks: blocks.collect() })
    };
    let cycle = |smoother, space, order| {
        Method::Cycle(Cycle { smoother, spaces: vec![space], schedule: Schedule { order, steps } })
    };
    let of_solid = |field: FieldFacts| match field {
        _ if field.has_null_space => NullSpace::Given,
        _ if field.dofs > 1 && field.dofs == field.dimension => NullSpace::RigidBody,
        _ => NullSpace::Constants,
    };
    let has_solid = matches!(splitting, Splitting::LowestOrder | Splitting::CoarseBasis)
        && diagnosis.has_one_field();
    draft.null_spaces = match splitting {
        Splitting::Viscous | Splitting::GivenSchur => passed_on(diagnosis),
        _ => Vec::from_iter(has_solid.then(|| of_solid(diagnosis.fields[0]))),
    };
    Ok(match splitting {
        Splitting::Porous => flow(Schur::Diagonal),
        Splitting::Viscous => flow(Schur::Viscous),
        Splitting::Commutator => flow(Schur::Commutator),
        Splitting::GivenSchur => flow(Schur::Given),
        // For `[0 D; G K]`, the second pivot is `K + G W D`, in which the constraints are springs.
        // Redundant ones do no harm, and nor does a `K` that floats without them.
        Splitting::AugmentedLagrangian => {
            let multipliers = block(
                "multipliers",
                Selection::Constraints(Constraints::WithoutDiagonal),
                Pivot::SchurDiagonal,
            );
            let unknowns = block("unknowns", Selection::Others, Pivot::Schur(Schur::Diagonal));
            Method::Blocks(Blocks { shape: Shape::Full, blocks: vec![multipliers, unknowns] })
        }
        Splitting::CoarseBasis if diagnosis.space == Some(SpaceKind::Coarse) => {
            cycle(Smoother::GaussSeidel, Space::Basis, Order::BetweenHalves)
        }
        Splitting::LowestOrder if !is_vectorial => {
            let missing = || {
                error!(
                    Input,
                    "the splitting Lowest Order has found no elements of a higher order; give a coarse basis"
                )
            };
            let space = Space::LowestOrder(diagnosis.values.elements.ok_or_else(missing)?);
            cycle(Smoother::GaussSeidel, space, Order::BetweenHalves)
        }
        Splitting::TwoStages => {
            ensure!(
                diagnosis.has_one_field()
                    && diagnosis.has_even_nodes
                    && !diagnosis.is_scalar()
                    && !diagnosis.is_complex,
                Input,
                "two stages need a real matrix with the same unknowns at each node, and several of them"
            );
            let space = Space::Leading(diagnosis.values.leading_component.unwrap_or(0));
            cycle(Smoother::Ilu(0), space, Order::CoarseFirst)
        }
        _ => {
            // Half a sweep works in place on entries in single precision, whose rounding the large
            // gradients in an iterate would magnify.
            let order = if is_symmetric { Order::BetweenSteps } else { Order::CoarseFirst };
            let (spaces, schedule) = (spaces(splitting, diagnosis)?, Schedule { order, steps });
            let cycle = Method::Cycle(Cycle { smoother: Smoother::GaussSeidel, spaces, schedule });
            if diagnosis.is_complex { Method::RealCompanion(Box::new(cycle)) } else { cycle }
        }
    })
}

/// Those of a `splitting` for edge or face elements.
fn spaces(splitting: Splitting, diagnosis: &Diagnosis) -> Result<Vec<Space>> {
    let (spaces, is_given, needs) = match splitting {
        Splitting::CoarseBasis => {
            (vec![Space::Basis], diagnosis.space == Some(SpaceKind::CoarseEdges), "a coarse basis")
        }
        Splitting::LowestOrder => (
            vec![Space::LowestOrder(Elements::Vectorial)],
            diagnosis.is_scalar(),
            "one field with one unknown a node",
        ),
        Splitting::FaceSpaces => (
            vec![Space::Curls, Space::VectorFields],
            diagnosis.space == Some(SpaceKind::Curls),
            "the discrete curl",
        ),
        _ if diagnosis.has_only_curls => return Ok(vec![Space::VectorFields]),
        _ => (
            vec![Space::Gradients, Space::VectorFields],
            diagnosis.has_gradient && diagnosis.is_scalar(),
            "the discrete gradient, and one field with one unknown a node",
        ),
    };
    ensure!(is_given, Input, "the spaces of this splitting need {needs}");
    Ok(spaces)
}

/// Makes the `request` one for a triangle of the groups of fields.
fn by_groups(request: &mut Options, diagnosis: &Diagnosis) {
    let groups = diagnosis.values.field_groups.into_iter().flat_map(FieldGroups::fields);
    let composition = &mut request.composition;
    composition.parts = groups.map(|fields| PartRequest { fields, ..Default::default() }).collect();
    composition.shape = (request.combine != Combine::Symmetric).then_some(Shape::Lower);
    composition.is_by_fields = true;
}

/// The block factorization that the request composes. Unless that lists its parts, each field is one.
///
/// # Errors
/// Unless each field is in exactly one part.
pub fn by_fields(draft: &mut Draft, diagnosis: &Diagnosis) -> Result<Method> {
    let present: Vec<_> =
        (0..).zip(&diagnosis.fields).filter(|it| it.1.dofs > 0).map(|it| it.0).collect();
    let Options { composition, combine, .. } = &draft.request;
    let parts = &composition.parts;
    let groups: Vec<Vec<u32>> = match parts.iter().any(|part| !part.fields.is_empty()) {
        true => parts.iter().map(|part| part.fields.clone()).collect(),
        false => present.iter().map(|&field| vec![field]).collect(),
    };
    let mut listed = groups.concat();
    listed.sort_unstable();
    ensure!(
        listed == present
            && groups.len() >= parts.len().max(2)
            && groups.iter().all(|it| !it.is_empty()),
        Parameter,
        "a block factorization needs at least two parts, with each field in exactly one; the matrix has the \
         fields {present:?}, and the {} parts have {groups:?}",
        parts.len().max(groups.len())
    );
    ensure!(
        parts.first().is_none_or(|part| part.schur.is_none()),
        Parameter,
        "the first part has none before it, and so no Schur complement"
    );
    let block = |(number, fields): (usize, Vec<u32>)| {
        let numbers: Vec<_> = fields.iter().map(u32::to_string).collect();
        let schur = parts.get(number).and_then(|part| part.schur);
        let (of, plural) = (
            schur.map_or("", |_| "the Schur complement of "),
            if fields.len() > 1 { "s" } else { "" },
        );
        Block {
            name: format!("{of}field{plural} {}", numbers.join(", ")),
            rows: Selection::Fields(fields),
            pivot: schur.map_or(Pivot::Own, Pivot::Schur),
        }
    };
    let blocks = groups.into_iter().enumerate().map(block).collect();
    let shape = composition.shape.unwrap_or(if *combine == Combine::Symmetric {
        Shape::Full
    } else {
        Shape::Upper
    });
    draft.null_spaces = passed_on(diagnosis);
    Ok(Method::Blocks(Blocks { shape, blocks }))
}

/// The null spaces of a level that only hands the given ones to its parts.
fn passed_on(diagnosis: &Diagnosis) -> Vec<NullSpace> {
    let of_field =
        |it: &FieldFacts| if it.has_null_space { NullSpace::Given } else { NullSpace::Constants };
    diagnosis.fields.iter().map(of_field).collect()
}

pub fn factored_part(precision: Precision) -> PartRequest<Options> {
    let (subdomains, whole_precision) = (Subdomains::Count(1), Some(precision));
    let request = Options { subdomains, whole_precision, ..Options::default() };
    PartRequest { request, ..PartRequest::default() }
}

/// For the part with this `number`, of a level with this `request` and so many `threads`.
pub fn for_part(request: &Options, number: usize, threads: usize) -> PartRequest<Options> {
    let Options { splitting, combine, reuse, memory_limit, caller_joins_threads, .. } = *request;
    let is_symmetric = matches!(splitting, Some(Splitting::AuxiliarySpaces))
        || matches!(splitting, Some(Splitting::FaceSpaces)) && number > 0
        || combine == Combine::Symmetric
        || splitting.is_some_and(Splitting::has_cycle) && combine == Combine::SymmetricSweep;
    let mut open = PartRequest::<Options>::default();
    if (splitting, number) == (Some(Splitting::Porous), 0) {
        (open.request.composition.smoother, open.request.levels) =
            (Some(SmootherKind::GaussSeidel), Some(1));
        // That nearly solves with a mass matrix in any order of its rows, which ILU does not.
        open.request.composition.smoothing_steps = 2;
    }
    let mut part = request.composition.parts.get(number).cloned().unwrap_or(open);
    if is_symmetric {
        part.request = part.request.suited_to(crate::krylov::KrylovMethod::Cg);
    }
    // What a splitting leaves is like diffusion, unless it has a given space. Any other part may be a flow in turn.
    let may_have_spaces = number == 0
        && matches!(
            splitting,
            Some(
                Splitting::CoarseBasis
                    | Splitting::FaceSpaces
                    | Splitting::Viscous
                    | Splitting::GivenSchur
            )
        );
    if request.splits() && !may_have_spaces {
        part.request.splitting.get_or_insert(Splitting::None);
    }
    part.request = Options {
        threads: Some(threads),
        is_part: true,
        reuse,
        memory_limit,
        caller_joins_threads,
        ..part.request
    };
    part
}
