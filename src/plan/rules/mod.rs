//! From the request and the diagnosis to the choices. Nothing here has a side effect.
//!
//! A level is planned in steps, because each step's work gives the facts for the next:
//!
//! | step | once there are | settles |
//! |---|---|---|
//! | [`finest_level`], [`coarser_level`] | the rows | the method, its subdomains and its null spaces |
//! | [`for_subdomains`] | the subdomains | whether it is a direct solve |
//! | [`for_values`] | the values on them | their coarse space, and the order of the cycle |
//! | [`remedy`], [`Standing::alternatives`] | some iterations | whether it is mended, or another plan takes over |

mod candidates;
mod coarse_space;
mod costs;
mod depth;
mod draft;
mod memory;
mod multigrid;
mod openness;
mod remedies;
mod scaling;
mod smoother;
mod splitting;
mod standing;
mod subdomains;
#[cfg(test)]
mod tests;
mod waves;

pub use candidates::regroupings;
pub use coarse_space::{choose_slopes, for_pressures, for_values, may_be_spectral};
pub use costs::DOUBT;
pub use depth::{CoarseProblem, coarser_level};
use draft::Draft;
pub use draft::Planned;
pub use memory::{Extent, after_shortage};
pub use multigrid::{for_geometry, trial};
pub use remedies::{Remedy, for_patches, for_triangle, remedy};
pub use scaling::{may_refine, may_scale};
pub use smoother::for_subdomains;
pub use splitting::for_part;
pub use standing::Standing;
#[cfg(feature = "bridge")]
pub use subdomains::may_cut_cells;
pub use subdomains::{automatic_subdomains, next_failure};

use super::diagnosis::Given;
use super::{Check, Diagnosis, LevelPlan, Options, Symmetry};
use crate::error::{Result, ensure};
use crate::krylov::KrylovMethod;

/// # Errors
/// If the request needs what the problem lacks.
pub fn finest_level(request: &Options, diagnosis: &Diagnosis) -> Result<Planned> {
    let mut planned = method_of_finest_level(request, diagnosis)?;
    multigrid::check_recovery(&planned.plan, diagnosis)?;
    scaling::choose_passes(&mut planned.plan, request, diagnosis);
    Ok(planned)
}

fn method_of_finest_level(request: &Options, diagnosis: &Diagnosis) -> Result<Planned> {
    let mut draft = Draft::new(
        request.clone(),
        multigrid::cut_in_order(diagnosis),
        diagnosis.rows,
        diagnosis.nodes,
    );
    let candidate = candidates::next(request, diagnosis, diagnosis.failed.tried())
        .filter(|_| !request.splits());
    draft.candidate = candidate.map(|it| it.0);
    if let Some(method) = splitting::choose(&mut draft, diagnosis, candidate)? {
        return Ok(draft.into_method(method));
    }
    match candidate {
        Some((candidate, reason)) => multigrid::choose(&mut draft, diagnosis, candidate, reason),
        None if request.aggregates() || !openness::is_open(request, diagnosis) => {}
        None => {
            let objection =
                multigrid::objection(request, diagnosis).unwrap_or("it failed on this matrix");
            draft.reasons.passed_over.push(("algebraic multigrid", objection));
        }
    }
    ensure!(
        draft.request.smoother() == super::SmootherKind::Subdomains
            || !matches!(diagnosis.given, Given::Overlap(_)),
        Parameter,
        "aggregation with Gauss-Seidel, and any other smoother on nodes, makes no use of geometric overlap; \
         leave out one of them"
    );
    if draft.request.needs_subdomains() {
        subdomains::choose(&mut draft, diagnosis);
        waves::choose(&mut draft, diagnosis)?;
        smoother::choose(&mut draft, request, diagnosis);
    }
    if draft.request.aggregates() {
        multigrid::choose_transfers(&mut draft, diagnosis, true);
    }
    coarse_space::choose_null_spaces(&mut draft, diagnosis)?;
    Ok(subdomains::as_large_direct_solve(draft, diagnosis))
}

/// Whether the finest level is to have the regrouped nodes of which this is the `diagnosis`.
pub fn regroups(request: &Options, diagnosis: &Diagnosis) -> bool {
    finest_level(request, diagnosis)
        .is_ok_and(|it| candidates::suits_regrouping(request, diagnosis, &it))
}

/// Whether [`Diagnosis::cross_section`] can change the plan. It takes a search through the whole graph.
pub fn needs_cross_section(request: &Options, diagnosis: &Diagnosis) -> bool {
    subdomains::needs_cross_section(request, diagnosis)
        && candidates::next(request, diagnosis, diagnosis.failed.tried()).is_none()
        || costs::is_small_but_plain(request, diagnosis)
}

/// Whether CG is worth trying with this `plan`. A factor needs too few steps for it to matter.
pub fn suits_cg(request: &Options, diagnosis: &Diagnosis, plan: &LevelPlan) -> bool {
    diagnosis.values.symmetry == Symmetry::Symmetric
        && !(diagnosis.is_complex
            || diagnosis.values.has_zero_diagonal
            || diagnosis.values.equilibrium.restores_symmetry
            || request.needs_flexible_krylov())
        && plan.check != Some(Check::Rate(KrylovMethod::Gmres))
        && plan.is_symmetric()
        && !plan.is_whole()
}

/// How many threads a rank has, and why.
pub fn threads(
    request: &Options,
    has_host: bool,
    by_default: impl FnOnce() -> (usize, &'static str),
) -> (usize, &'static str) {
    match request.threads {
        _ if has_host && request.calls_trilinos() => {
            (1, "Trilinos solvers must stay on the calling thread")
        }
        Some(threads) => (threads, "as requested"),
        None => by_default(),
    }
}
