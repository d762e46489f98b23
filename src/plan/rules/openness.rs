//! Whether the method is the plan's to choose.

use crate::coarse::CoarseSpace;
use crate::decomposition::Subdomains;
use crate::plan::diagnosis::Given;
use crate::plan::{Check, Combine, Diagnosis, Failed, LevelPlan, Options};

/// Whether the user asks for a solution, and not for a method.
pub fn is_open(request: &Options, diagnosis: &Diagnosis) -> bool {
    request.subdomains == Subdomains::Automatic
        && matches!(request.combine, Combine::Automatic | Combine::Symmetric)
        && request.coarse.space == CoarseSpace::Automatic
        && request.field_options().of(0).space == CoarseSpace::Automatic
        && request.levels.is_none()
        && request.composition.smoother.is_none()
        && !request.composition.is_by_fields
        && request.local_solver.is_exact()
        && matches!(diagnosis.given, Given::Nothing | Given::RepeatedMap | Given::Mesh)
}

/// Whether another plan may follow this one.
pub fn next_is_allowed(request: &Options, diagnosis: &Diagnosis, plan: &LevelPlan) -> bool {
    is_open(request, diagnosis)
        && !request.splits()
        && !plan.is_whole()
        && !matches!(plan.check, Some(Check::Progress(_)))
        && diagnosis.failed != Failed::Memory
}
