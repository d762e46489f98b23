//! Whether a matrix is [equilibrated](crate::plan::Scaling), and in how many passes.

use super::costs::TINY_ROWS;
use crate::coarse::CoarseSpace;
use crate::decomposition::Subdomains;
use crate::plan::tree::Topic;
use crate::plan::{Constant, Diagnosis, LevelPlan, Options};
use crate::problem::Description;

/// A near null vector that so many set-ups have not found is not what is missing.
const MOST_PASSES: usize = 3;

/// A method that is named gets the matrix as it is, and so does one with so few `rows` that it is factored.
pub fn may_scale<T>(request: &Options, description: &Description<T>, rows: usize) -> bool {
    let is_open = request.subdomains == Subdomains::Automatic
        && request.field_options().of(0).space == CoarseSpace::Automatic
        && request.composition.smoother.is_none()
        && description.partition.is_none()
        && rows > TINY_ROWS;
    description.schur_complement.is_none() && request.scaling_passes.map_or(is_open, |it| it > 0)
}

pub fn choose_passes(plan: &mut LevelPlan, request: &Options, diagnosis: &Diagnosis) {
    if diagnosis.values.equilibrium.is_scaled {
        plan.scaling_passes =
            request.scaling_passes.filter(|_| can_refine(plan, diagnosis)).unwrap_or(1);
        if request.scaling_passes.is_none() {
            plan.reasons.give(
                Topic::Scaling,
                "as given, the matrix hides its symmetry or its smoothest vector",
            );
        }
    }
}

/// Whether there is another pass for the `plan`, so that its trial need not be sure.
pub fn may_refine(plan: &LevelPlan, diagnosis: &Diagnosis) -> bool {
    can_refine(plan, diagnosis) && plan.scaling_passes < MOST_PASSES
}

fn can_refine(plan: &LevelPlan, diagnosis: &Diagnosis) -> bool {
    diagnosis.values.equilibrium.constant == Constant::Rough
        && diagnosis.is_scalar()
        && plan.division.overlap.is_none()
        && plan.method.space().is_some()
}
