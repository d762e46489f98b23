//! The coarse space of a level, and how its correction joins the subdomain solves.

use super::draft::{Draft, order};
use crate::coarse::{CoarseOptions, CoarseSpace, NullSpace, Weights};
use crate::decomposition::FirstLayer;
use crate::error::{Result, error};
use crate::plan::diagnosis::FieldFacts;
use crate::plan::method::{Cycle, Space, SubdomainSpace};
use crate::plan::tree::Topic;
use crate::plan::{Diagnosis, LevelPlan, Options, Pressure, Symmetry};

/// With overlap on one side only, all harmonic functions keep more of their energy.
const THIN_THRESHOLD: f64 = 0.06;

/// With fewer subdomains than this hardly any floats, and removing mean pressures costs iterations.
const FLOATING_SUBDOMAINS: usize = 8;

/// Each field that the problem has, with options of its own.
fn each_field<'a>(
    options: &'a mut Options,
    diagnosis: &'a Diagnosis,
) -> impl Iterator<Item = (&'a FieldFacts, &'a mut CoarseOptions)> {
    let count = diagnosis.fields.len();
    if count > options.fields.len().max(1) {
        options.fields.resize(count, options.coarse.clone());
    }
    let listed = options.fields.iter_mut().chain([&mut options.coarse]);
    diagnosis.fields.iter().zip(listed).filter(|(facts, _)| facts.dofs > 0)
}

/// For the finest level. Coarser ones inherit its vectors.
pub fn choose_null_spaces(draft: &mut Draft, diagnosis: &Diagnosis) -> Result<()> {
    let (has_coarse_space, mut was_open) = (draft.request.has_coarse_space(), false);
    for (facts, field) in each_field(&mut draft.request, diagnosis) {
        let is_needed = has_coarse_space && field.space != CoarseSpace::None;
        let request = if is_needed { field.null_space } else { NullSpace::Automatic };
        was_open |= request == NullSpace::Automatic;
        field.null_space = null_space(request, facts)?;
    }
    if was_open {
        draft.because(Topic::NullSpace, "the most that the description of the unknowns gives");
    }
    choose_weights(&mut draft.request, diagnosis);
    let (values, request) = (diagnosis.values, &mut draft.request);
    let has_units =
        !diagnosis.is_scalar() && values.symmetry == Symmetry::Unsymmetric && values.flow.is_none();
    if has_units && !request.follows_frosch && request.has_subdomain_space() {
        let reason = "the equations and the unknowns may each have their own units";
        draft.because(Topic::Restriction, reason).extension.has_adjoint.get_or_insert(true);
    }
    let of_field = |field: usize| draft.request.field_options().of(field as u32).null_space;
    draft.null_spaces = (0..diagnosis.fields.len()).map(of_field).collect();
    Ok(())
}

fn null_space(request: NullSpace, facts: &FieldFacts) -> Result<NullSpace> {
    let FieldFacts { dofs, dimension, has_null_space } = *facts;
    match request {
        NullSpace::Automatic | NullSpace::Given if has_null_space => Ok(NullSpace::Given),
        NullSpace::Automatic | NullSpace::RigidBody if dofs == dimension => {
            Ok(NullSpace::RigidBody)
        }
        NullSpace::Automatic | NullSpace::Constants => Ok(NullSpace::Constants),
        NullSpace::LeadingConstant | NullSpace::Recovered => Ok(request),
        NullSpace::Given => Err(error!(
            Input,
            "the null space is to be given (\"Null Space Type\" is \"Input\"), but none is"
        )),
        NullSpace::RigidBody if dimension == 0 => Err(error!(
            Input,
            "rigid body modes need the coordinates of the nodes (\"Coordinates List\"), but none are given"
        )),
        NullSpace::RigidBody => Err(error!(
            Input,
            "mismatched sizes: rigid body modes in {dimension} dimensions need {dimension} unknowns a node, not {dofs}"
        )),
    }
}

pub fn choose_weights(options: &mut Options, diagnosis: &Diagnosis) {
    for (facts, field) in each_field(options, diagnosis) {
        if field.weights == Weights::Automatic {
            field.weights =
                if facts.dimension > 0 { Weights::InverseDistance } else { Weights::Equal };
        }
    }
}

/// Whether [`for_values`] needs to know about jumps.
pub fn may_be_spectral(request: &Options, diagnosis: &Diagnosis) -> bool {
    let is_open = |field: &CoarseOptions| field.space == CoarseSpace::Automatic;
    is_open(request.field_options().of(0))
        && request.local_solver.is_exact()
        && (diagnosis.has_one_field()
            || diagnosis.values.symmetry == Symmetry::Symmetric
                && request.fields.iter().all(is_open))
}

/// The coarse space on subdomains that the `request` leaves open, and the order of its cycle, now that
/// it is known whether the coefficients jump across many interfaces, if that was asked.
pub fn for_values(plan: &mut LevelPlan, request: &Options, has_jumps: Option<bool>) {
    let Some(Cycle { smoother, spaces, schedule }) = plan.method.cycle_mut() else { return };
    let [Space::OnSubdomains(space)] = &mut spaces[..] else { return };
    let SubdomainSpace { fields, otherwise, .. } = &mut **space;
    (*fields, *otherwise) = (request.fields.clone(), request.coarse.clone());
    let open = request.field_options().of(0);
    if has_jumps == Some(true) {
        plan.reasons.give(Topic::CoarseSpace, "the coefficients jump across many interfaces");
        let thin =
            (request.first_layer == Some(FirstLayer::InterfaceOnly)).then_some(THIN_THRESHOLD);
        *otherwise = CoarseOptions {
            space: CoarseSpace::Spectral,
            threshold: open.threshold.or(thin),
            ..open.clone()
        };
    } else if open.space == CoarseSpace::Automatic {
        let jumps = if has_jumps.is_some() { ", and the coefficients do not jump" } else { "" };
        plan.reasons.give(Topic::CoarseSpace, format!("it is the cheapest that scales{jumps}"));
    }
    let spectral = Some(otherwise.clone()).filter(|all| all.space.is_spectral());
    for field in fields.iter_mut().chain([otherwise]) {
        match &spectral {
            Some(all) => *field = CoarseOptions { null_space: field.null_space, ..all.clone() },
            None if field.space == CoarseSpace::Automatic => field.space = CoarseSpace::Rgdsw,
            None => {}
        }
    }
    let reason;
    (schedule.order, reason) = order(request.level_combination, smoother, spectral.is_some());
    reason.inspect(|&reason| plan.reasons.give(Topic::LevelCombination, reason));
}

/// Now that the finest level's `pressures` are known. Rotations already slope, and more would depend on them.
pub fn choose_slopes(
    plan: &mut LevelPlan,
    request: &Options,
    pressures: &[Pressure],
    diagnosis: &Diagnosis,
) {
    let Some([Space::OnSubdomains(space)]) = plan.method.cycle_mut().map(|it| &mut it.spaces[..])
    else {
        return;
    };
    let slopes = |&field: &u32| {
        let (options, facts) = (space.field_options().of(field), diagnosis.fields[field as usize]);
        options.space == CoarseSpace::Gdsw
            && pressures.iter().all(|pressure| pressure.field != field)
            && (options.null_space == NullSpace::Constants || facts.dofs == 1)
    };
    let fields =
        (0..diagnosis.fields.len() as u32).filter(|_| request.has_slopes && !pressures.is_empty());
    space.sloped_fields = fields.filter(slopes).collect();
    plan.reasons.give(
        Topic::Slopes,
        "steps in a velocity must balance their flux, and make the space stiff",
    );
}

/// Whether the local solves lose their mean pressure, now that it is known if any field is a pressure.
pub fn for_pressures(plan: &mut LevelPlan, has_pressures: bool) -> bool {
    let Some(solves) = plan.method.local_solves_mut() else { return false };
    solves.removes_mean_pressure = has_pressures && plan.size.subdomains >= FLOATING_SUBDOMAINS;
    plan.reasons.give(
        Topic::MeanPressure,
        "floating subdomains leave it open, and the coarse space has it",
    );
    solves.removes_mean_pressure
}
