//! From the request and the diagnosis to the choices. Nothing here has a side effect.
//!
//! A level is planned in steps, because each step's work gives the facts for the next:
//!
//! | step | once there are | settles |
//! |---|---|---|
//! | [`finest_level`], [`next_level`] | the rows | splitting, subdomains, overlap, sweep, null spaces |
//! | [`below_nodes`] | the aggregates | whether they are aggregated in turn |
//! | [`after_trial`] | a few iterations with them | whether larger subdomains take over |
//! | [`for_subdomains`] | the subdomains | whether it is a direct solve |
//! | [`for_values`] | the values on them | the coarse space, and how the levels combine |

mod coarse_space;
mod costs;
mod depth;
mod memory;
mod nodes;
mod smoother;
mod splitting;
mod subdomains;
#[cfg(test)]
mod tests;
mod waves;

pub use coarse_space::{choose_slopes, for_pressures, for_values, may_be_spectral};
pub use costs::{after_trial, gives_up_vertices};
pub use depth::next_level;
pub use memory::{Extent, after_shortage};
pub use nodes::below_nodes;
pub use smoother::for_subdomains;
pub use splitting::for_parts;
#[cfg(feature = "bridge")]
pub use subdomains::may_cut_cells;
pub use subdomains::{automatic_subdomains, next_failure};

use super::{Diagnosis, LevelPlan, Options};
use crate::error::Result;

/// # Errors
/// If the request needs what the problem lacks.
pub fn finest_level(request: &Options, diagnosis: &Diagnosis) -> Result<LevelPlan> {
    if let Some(plan) = splitting::choose(request, diagnosis)? {
        return Ok(plan);
    }
    let mut plan = if nodes::are_subdomains(request, diagnosis) {
        nodes::choose(request, diagnosis)?
    } else {
        let mut plan = subdomains::choose(request, diagnosis);
        waves::choose(&mut plan, diagnosis)?;
        smoother::choose(&mut plan, request, diagnosis);
        plan
    };
    coarse_space::choose_null_spaces(&mut plan, diagnosis)?;
    if subdomains::is_large_direct_solve(&plan, diagnosis) {
        plan = for_subdomains(LevelPlan { is_factored_by_all: true, ..plan }, 1, 1);
    }
    Ok(plan)
}

/// Whether the uncoupled components of a field are best taken as scalars, of which this is the
/// `diagnosis`. Aggregates then follow each on its own, but subdomains would need a constant for each.
pub fn takes_apart(request: &Options, diagnosis: &Diagnosis) -> bool {
    diagnosis.given_modes == 0
        && finest_level(request, diagnosis).is_ok_and(|plan| plan.options.aggregates())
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
