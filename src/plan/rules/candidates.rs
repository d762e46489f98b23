//! The order in which the methods without overlapping subdomains are tried. Facts only order them and
//! rule out what cannot work; a trial decides.

use super::multigrid::{insists_on_subdomains, objection};
use super::openness::is_open;
use crate::coarse::CoarseSpace;
use crate::low_order::Elements;
use crate::plan::diagnosis::SpaceKind;
use crate::plan::flow::Flow;
use crate::plan::values::{NEARLY_SYMMETRIC, Symmetry};
use crate::plan::{
    Candidate, Combine, Constant, Diagnosis, Failed, Method, Options, Space, Splitting, Tried,
    ValueFacts,
};
use crate::problem::Regrouping;

use super::draft::Planned;
use super::subdomains::CHEAP_ROWS;

/// Beyond this share of convection the Schur complement is too poor, and monolithic methods are faster.
const MOST_CONVECTION: f64 = 0.9;

/// A symmetric gradient mixes the components by about 0.27, and a dominant grad-div term by over 0.5.
pub const MOST_MIXING: f64 = 0.4;

/// The likeliest that has not been `tried`, and why it is one.
pub fn next(
    request: &Options,
    diagnosis: &Diagnosis,
    tried: Tried,
) -> Option<(Candidate, &'static str)> {
    use Candidate::{Groups, IluMultigrid, Multigrid, Smoother, Split};
    if insists_on_subdomains(request, diagnosis).is_some() {
        return None;
    }
    let (values, has_room) = (diagnosis.values, diagnosis.failed != Failed::Memory);
    let aggregates = objection(request, diagnosis).is_none();
    let may_split = request.splitting.is_none();
    let for_cg = request.combine == Combine::Symmetric;
    let split = |(splitting, reason)| (Split(splitting), reason);
    let blocks = by_blocks(request, diagnosis).ok().filter(|_| may_split).map(split);
    // A node that has all the unknowns smooths them together, which convection does not spoil.
    let is_monolithic = aggregates
        && !diagnosis.has_schur_complement
        && values.flow.is_some_and(|flow| flow.convection > NEARLY_SYMMETRIC);
    let is_on_nodes =
        diagnosis.has_one_field() && !values.has_zero_diagonal && !diagnosis.is_complex;
    let all = [
        blocks.filter(|_| diagnosis.has_schur_complement),
        given_spaces(diagnosis).filter(|_| may_split).map(split),
        (values.is_dominant
            && is_on_nodes
            && has_room
            && values.flow.is_none()
            && !(for_cg && values.symmetry != Symmetry::Symmetric))
            .then_some((Smoother, "the diagonal dominates, so a coarse space would save little")),
        (values.leading_component.is_some() && is_on_nodes && may_split && !for_cg).then_some((
            Split(Splitting::TwoStages),
            "one unknown of a node diffuses, and another is only carried along",
        )),
        (may_split && suits_groups(diagnosis, for_cg)).then_some((
            Groups,
            "the fields of different parts are coupled weakly, or only one way",
        )),
        blocks.filter(|_| !is_monolithic),
        (suits_lowest_order(diagnosis) && has_room && (may_split || request.is_part)).then_some((
            Split(Splitting::LowestOrder),
            "they are cheaper to find and to apply than aggregates",
        )),
        aggregates.then_some((
            Multigrid,
            "it leaves little but the near null space, and needs no factors",
        )),
        (suits_lingering_rows(diagnosis) && has_room && may_split).then_some((
            Split(Splitting::LowestOrder),
            "the errors that sweeps leave in a hierarchical basis lie in few of its rows",
        )),
        (aggregates && has_room && diagnosis.is_coupled())
            .then_some((IluMultigrid, "a sweep of Gauss-Seidel left too much in a trial")),
        blocks,
    ];
    all.into_iter().flatten().find(|(candidate, _)| !tried.has(*candidate))
}

fn given_spaces(diagnosis: &Diagnosis) -> Option<(Splitting, &'static str)> {
    match diagnosis.space {
        _ if diagnosis.values.has_zero_diagonal || diagnosis.values.flow.is_some() => None,
        Some(SpaceKind::Curls) => {
            Some((Splitting::FaceSpaces, "a sweep over faces leaves curls and smooth fields"))
        }
        Some(_) => Some((Splitting::CoarseBasis, "it is given, and costs nothing to find")),
        None => (diagnosis.has_gradient && diagnosis.is_scalar()).then_some((
            Splitting::AuxiliarySpaces,
            "a sweep over edges leaves gradients and smooth fields",
        )),
    }
}

fn suits_groups(diagnosis: &Diagnosis, for_cg: bool) -> bool {
    let values = diagnosis.values;
    let fields = diagnosis.fields.iter().filter(|field| field.dofs > 0).count();
    // The Schur complement of a pressure also sees the long waves, which no single row shows.
    let is_one_flow = values.flow.is_some() && fields == 2;
    values.field_groups.is_some()
        && fields > 1
        && !is_one_flow
        && !(for_cg && (values.has_zero_diagonal || values.has_both_signs))
}

fn suits_lowest_order(diagnosis: &Diagnosis) -> bool {
    let values = diagnosis.values;
    let fits = match values.elements {
        Some(Elements::Quadratic) => {
            diagnosis.has_even_nodes
                && diagnosis.regrouping.is_none()
                && !(diagnosis.has_embedding || values.is_incompressible)
                && !(diagnosis.is_scalar()
                    && (values.equilibrium.constant == Constant::Absent
                        || values.has_varying_null_space))
        }
        Some(Elements::Hierarchical) => {
            diagnosis.is_scalar() || diagnosis.regrouping == Some(Regrouping::Twins)
        }
        Some(Elements::Discontinuous(_)) => !diagnosis.is_scalar(),
        Some(Elements::Vectorial) | None => false,
    };
    // A Galerkin matrix lacks the upwinding that its coarser cells would need.
    fits && values.symmetry != Symmetry::Unsymmetric && !values.has_both_signs
}

fn suits_lingering_rows(diagnosis: &Diagnosis) -> bool {
    let values = diagnosis.values;
    values.elements == Some(Elements::Vectorial)
        && values.symmetry == Symmetry::Symmetric
        && diagnosis.is_scalar()
        && !(values.has_mostly_negative_sums || values.has_both_signs)
}

/// The block factorization that suits a saddle point, and why. Else what speaks against one.
pub fn by_blocks(
    request: &Options,
    diagnosis: &Diagnosis,
) -> Result<(Splitting, &'static str), Option<&'static str>> {
    let values = diagnosis.values;
    let convects = |flow: Flow| flow.convection > NEARLY_SYMMETRIC;
    match values.flow {
        None if !values.has_zero_diagonal && !diagnosis.has_schur_complement => Err(None),
        _ if diagnosis.is_complex && !diagnosis.has_schur_complement => {
            Err(Some("the matrix is complex"))
        }
        _ if request.combine == Combine::Symmetric => {
            Err(Some("a triangle is not symmetric, as CG needs"))
        }
        _ if diagnosis.has_schur_complement => Ok((Splitting::GivenSchur, "it is given")),
        Some(flow) if flow.is_porous => {
            Ok((Splitting::Porous, "there are pressures, and the velocity's block is like a mass"))
        }
        Some(flow) if flow.convection >= MOST_CONVECTION => {
            Err(Some("convection spoils its Schur complement"))
        }
        Some(flow) if flow.has_slopes && convects(flow) => {
            Err(Some("the commutator has no Laplacian for a pressure with slopes"))
        }
        Some(flow) if flow.mixing >= MOST_MIXING && convects(flow) => {
            Err(Some("the components of the velocity are strongly coupled"))
        }
        Some(flow)
            if convects(flow)
                && !diagnosis.has_one_field()
                && diagnosis.compact_rows <= CHEAP_ROWS =>
        {
            Err(Some(
                "in a plane, subdomains cost little more to set up, and convection hardly slows them",
            ))
        }
        Some(flow) if convects(flow) => {
            Ok((Splitting::Commutator, "there are pressures, and the flow convects"))
        }
        Some(_) => {
            Ok((Splitting::Viscous, "some unknowns are coupled to the others as a pressure is"))
        }
        None if values.has_few_constraints => Ok((
            Splitting::AugmentedLagrangian,
            "the zeros on the diagonal are multipliers, whose constraints can become springs",
        )),
        None => Err(Some("the zeros on the diagonal are neither pressures nor a few multipliers")),
    }
}

/// The other nodes that are worth a diagnosis.
pub fn regroupings(
    request: &Options,
    values: &ValueFacts,
    failed: Failed,
) -> impl Iterator<Item = Regrouping> {
    let is_open = request.field_options().of(0).space == CoarseSpace::Automatic
        && failed.tried() != Tried::ALL;
    let has_lowest_order = request.splitting == Some(Splitting::LowestOrder)
        || is_open && !failed.tried().has(Candidate::Split(Splitting::LowestOrder));
    let joins =
        request.joins_fields.unwrap_or(is_open) || request.splitting == Some(Splitting::TwoStages);
    let all = [
        (values.twins.is_some() && has_lowest_order).then_some(Regrouping::Twins),
        values.has_uncoupled_components.then_some(Regrouping::Apart),
        (values.joint_nodes.is_some() && joins).then_some(Regrouping::Joined),
    ];
    all.into_iter().flatten()
}

/// Whether a method is `planned` for which the nodes of the `diagnosis` were regrouped. Subdomains would need
/// a constant for each component or field.
pub fn suits_regrouping(
    request: &Options,
    diagnosis: &Diagnosis,
    Planned { plan, .. }: &Planned,
) -> bool {
    let is_on_nodes = plan.division.overlap.is_none() && matches!(plan.method, Method::Cycle(_));
    match (diagnosis.regrouping, plan.method.space()) {
        (Some(Regrouping::Twins), space) => matches!(space, Some(Space::LowestOrder(_))),
        (Some(Regrouping::Apart), _) => {
            is_on_nodes
                && (plan.method.is_algebraic_multigrid()
                    || plan.candidate == Some(Candidate::Smoother))
        }
        (_, Some(Space::Leading(_))) => true,
        _ => {
            is_on_nodes
                && !plan.method.has_parts()
                && (request.joins_fields == Some(true) || is_open(request, diagnosis))
        }
    }
}
