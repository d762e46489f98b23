//! When the problem is split into parts that are like diffusion.

use super::nodes::{cut_in_order, is_tuned};
use super::subdomains::CHEAP_ROWS;
use crate::decomposition::Subdomains;
use crate::error::{Result, ensure};
use crate::plan::choices::Topic;
use crate::plan::diagnosis::Given;
use crate::plan::values::NEARLY_SYMMETRIC;
use crate::plan::{Combine, Diagnosis, LevelPlan, Options, Splitting};

/// Beyond these the Schur complement is too poor, and monolithic subdomains are faster. A symmetric
/// gradient mixes about 0.27, and a dominant grad-div term over 0.5.
const MOST_CONVECTION: f64 = 0.9;
const MOST_MIXING: f64 = 0.4;

/// `None` if the problem stays whole.
///
/// # Errors
/// If a splitting is requested that the problem does not have.
pub fn choose(request: &Options, diagnosis: &Diagnosis) -> Result<Option<LevelPlan>> {
    let Diagnosis { rows, nodes, values, has_gradient, is_complex, given, .. } = *diagnosis;
    let has_edges = has_gradient && diagnosis.is_scalar();
    // A triangular preconditioner is not symmetric.
    let is_triangular_sound = !is_complex && request.combine != Combine::Symmetric;
    let flow = (values.flow.filter(|_| is_triangular_sound))
        .filter(|flow| flow.convection < MOST_CONVECTION && flow.mixing < MOST_MIXING);
    let convects = flow.is_some_and(|flow| flow.convection > NEARLY_SYMMETRIC);
    let (splitting, reason) = match request.splitting {
        Some(Splitting::None) => return Ok(None),
        Some(splitting) => (splitting, None),
        None if !is_tuned(request, diagnosis) => return Ok(None),
        None if has_edges && !values.has_zero_diagonal => (
            Splitting::AuxiliarySpaces,
            Some("a sweep over edges leaves gradients and smooth fields"),
        ),
        // In a plane, subdomains cost little more to set up, and convection hardly slows them.
        None if convects && !diagnosis.has_one_field() && diagnosis.compact_rows <= CHEAP_ROWS => {
            return Ok(None);
        }
        None if convects => (
            Splitting::Commutator,
            Some("the zeros on the diagonal are pressures, and the flow convects"),
        ),
        None if flow.is_some() => {
            (Splitting::Viscous, Some("the zeros on the diagonal are pressures"))
        }
        None if values.has_ties && values.flow.is_none() && is_triangular_sound => (
            Splitting::AugmentedLagrangian,
            Some("the zeros on the diagonal are multipliers, whose ties can become springs"),
        ),
        None => return Ok(None),
    };
    ensure!(
        !matches!(given, Given::Overlap(_)),
        Parameter,
        "a splitting makes no use of geometric overlap; leave out one of them"
    );
    ensure!(
        splitting != Splitting::AuxiliarySpaces || has_edges,
        Input,
        "auxiliary spaces need the discrete gradient, and one field with one unknown a node"
    );
    ensure!(
        splitting == Splitting::AuxiliarySpaces || !is_complex,
        Parameter,
        "a block-triangular splitting needs a real matrix; choose another"
    );
    let mut plan = LevelPlan::new(request.clone(), cut_in_order(diagnosis), rows);
    if let Some(reason) = reason {
        plan.because(Topic::Splitting, reason);
        plan.may_give_way = true;
    }
    let is_symmetric = splitting == Splitting::AuxiliarySpaces
        && matches!(request.combine, Combine::Symmetric | Combine::SymmetricSweep);
    plan.options.combine = if is_symmetric { Combine::SymmetricSweep } else { Combine::Sweep };
    plan.size.subdomains = nodes;
    (plan.options.splitting, plan.options.subdomains) = (Some(splitting), Subdomains::Size(1));
    Ok(Some(plan))
}

/// The request for each part of a level that has so many `threads`.
pub fn for_parts(plan: &LevelPlan, threads: usize) -> Options {
    let Options { splitting, reuse, memory_limit, caller_joins_threads, .. } = plan.options;
    let open = match splitting {
        Some(Splitting::AuxiliarySpaces) => Options::symmetric(),
        _ => Options::default(),
    };
    let (splitting, threads) = (Some(Splitting::None), Some(threads));
    Options { splitting, threads, reuse, memory_limit, caller_joins_threads, ..open }
}
