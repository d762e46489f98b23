//! Asks the plan what the next level is to be.

use crate::error::Result;
use crate::linalg::Pattern;
use crate::plan::LevelPlan;
use crate::plan::rules::{self, CoarseProblem, Planned};
use crate::scalar::Scalar;
use crate::tree::system::{Setting, System};

/// For a `coarse` problem below the `system` with this `plan`. `None` if it has no rows. Collective.
pub fn plan_below<T: Scalar>(
    system: &System<T>,
    plan: &LevelPlan,
    coarse: &Pattern,
) -> Result<Option<(LevelPlan, Setting<T>)>> {
    let (own, setting) = (system.matrix.pattern.owned_nodes(), &system.setting);
    let (rows, entries) = (coarse.owned_rows(), coarse.local.value_count());
    let mut sums = [rows, coarse.owned_nodes(), entries, own, rows.min(1)].map(|it| it as f64);
    coarse.comm.sum_each(&mut sums);
    let [rows, nodes, entries, fine_nodes, ranks] = sums.map(|it| it as usize);
    if rows == 0 {
        return Ok(None);
    }
    let problem = CoarseProblem { rows, nodes, entries, fine_nodes, ranks };
    let Planned { plan, request } =
        rules::coarser_level(plan, &setting.request, problem, &setting.diagnosis)
            .map_err(|it| setting.locate(it))?;
    Ok(Some((plan, setting.below(request))))
}
