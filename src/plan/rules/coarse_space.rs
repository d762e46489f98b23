//! The coarse space of a level, and how its correction joins the subdomain solves.

use crate::coarse::{CoarseOptions, CoarseSpace, NullSpace, Weights};
use crate::decomposition::FirstLayer;
use crate::error::{Result, error};
use crate::plan::choices::Topic;
use crate::plan::diagnosis::FieldFacts;
use crate::plan::{Combine, Diagnosis, LevelCombination, LevelPlan, Options, Pressure};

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
pub fn choose_null_spaces(plan: &mut LevelPlan, diagnosis: &Diagnosis) -> Result<()> {
    let (has_coarse_space, mut was_open) = (plan.options.has_coarse_space(), false);
    for (facts, field) in each_field(&mut plan.options, diagnosis) {
        let is_needed = has_coarse_space && field.space != CoarseSpace::None;
        let request = if is_needed { field.null_space } else { NullSpace::Automatic };
        was_open |= request == NullSpace::Automatic;
        field.null_space = null_space(request, facts)?;
    }
    if was_open {
        plan.because(Topic::NullSpace, "the most that the description of the unknowns gives");
    }
    choose_weights(&mut plan.options, diagnosis);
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
        NullSpace::LeadingConstant => Ok(request),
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
pub fn may_be_spectral(plan: &LevelPlan, diagnosis: &Diagnosis) -> bool {
    plan.options.field_options().of(0).space == CoarseSpace::Automatic
        && plan.options.local_solver.is_exact()
        && diagnosis.has_one_field()
}

/// Now that it is known whether the coefficients jump across many interfaces, if that was asked.
pub fn for_values(mut plan: LevelPlan, has_jumps: Option<bool>) -> LevelPlan {
    if has_jumps == Some(true) {
        let options =
            plan.because(Topic::CoarseSpace, "the coefficients jump across many interfaces");
        let open = options.field_options().of(0).clone();
        let thin =
            (options.first_layer == Some(FirstLayer::InterfaceOnly)).then_some(THIN_THRESHOLD);
        options.coarse = CoarseOptions {
            space: CoarseSpace::Spectral,
            threshold: open.threshold.or(thin),
            ..open
        };
    } else if plan.options.field_options().of(0).space == CoarseSpace::Automatic {
        let jumps = if has_jumps.is_some() { ", and the coefficients do not jump" } else { "" };
        plan.because(Topic::CoarseSpace, format!("it is the cheapest that scales{jumps}"));
    }
    let Options { fields, coarse, .. } = &mut plan.options;
    let spectral = Some(coarse.clone()).filter(|coarse| coarse.space.is_spectral());
    for field in fields.iter_mut().chain([coarse]) {
        match &spectral {
            Some(all) => *field = CoarseOptions { null_space: field.null_space, ..all.clone() },
            None if field.space == CoarseSpace::Automatic => field.space = CoarseSpace::Rgdsw,
            None => {}
        }
    }

    let (combination, reason) = match plan.options.level_combination {
        LevelCombination::Symmetric if plan.options.combine == Combine::SymmetricSweep => {
            (LevelCombination::Multiplicative, "between the two sweeps it keeps their symmetry")
        }
        LevelCombination::Symmetric if spectral.is_some() => {
            (LevelCombination::Balanced, "it suits CG, and a spectral space must not be added")
        }
        LevelCombination::Symmetric => {
            (LevelCombination::Additive, "it is the cheapest that suits CG")
        }
        LevelCombination::Multiplicative => {
            (LevelCombination::Multiplicative, "it takes the fewest iterations")
        }
        _ => return plan,
    };
    plan.because(Topic::LevelCombination, reason).level_combination = combination;
    plan
}

/// Now that the finest level's `pressures` are known. Rotations already slope, and more would depend on them.
pub fn choose_slopes(plan: &mut LevelPlan, pressures: &[Pressure], diagnosis: &Diagnosis) {
    let slopes = |&field: &u32| {
        let (options, facts) =
            (plan.options.field_options().of(field), diagnosis.fields[field as usize]);
        options.space == CoarseSpace::Gdsw
            && pressures.iter().all(|pressure| pressure.field != field)
            && (options.null_space == NullSpace::Constants || facts.dofs == 1)
    };
    let fields = (0..diagnosis.fields.len() as u32)
        .filter(|_| plan.options.has_slopes && !pressures.is_empty());
    plan.sloped_fields = fields.filter(slopes).collect();
    plan.because(
        Topic::Slopes,
        "steps in a velocity must balance their flux, and make the space stiff",
    );
}

/// Now that it is known whether any field is a pressure.
pub fn for_pressures(plan: &mut LevelPlan, has_pressures: bool) {
    plan.removes_mean_pressure = has_pressures && plan.size.subdomains >= FLOATING_SUBDOMAINS;
    if plan.removes_mean_pressure {
        plan.because(
            Topic::MeanPressure,
            "floating subdomains leave it open, and the coarse space has it",
        );
    }
}
