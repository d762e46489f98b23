//! The numeric phase.

use super::analysis::{Analysis, Inputs};
use super::life_cycle::{Phase, Schwarz};
use super::trial::{self, Finding};
use crate::comm::Budget;
use crate::decomposition::LocalProblems;
use crate::error::{Result, ensure};
use crate::linalg::{Operator, ScalarRows};
use crate::plan::{Check, Reuse, rules};
use crate::problem::{Problem, Repair};
use crate::scalar::Scalar;
use crate::schwarz::{Absorption, Optimized, robin_parameter};
use crate::tree::{Bordered, Hints, Scales};

impl<T: Scalar> Schwarz<T> {
    /// The numeric phase, for values in the order of the given structure. Collective.
    pub(crate) fn compute(&mut self, values: &[T]) -> Result<()> {
        let given = self.given.clone();
        given.check_value_count(values.len())?;
        let rows = ScalarRows { structure: &given, values };
        let (assignment, repair) = (Repair::assign(rows)?, self.repair.clone());
        let differs = assignment.as_ref()
            != repair.as_ref().map(|it| it.borrow()).as_ref().map(|it| &it.assignment);
        if self.comm().any(differs) {
            return self.start_over(given.clone(), values);
        }
        let repaired = repair.map(|repair| {
            given
                .check_values(values, self.threads())
                .map(|()| repair.borrow_mut().take_values(rows))
        });
        let repaired = repaired.transpose()?;
        let values = repaired.as_deref().unwrap_or(values);

        let Inputs { problem, request, .. } = &self.inputs;
        // A nonlinear iteration often starts from rest, where a flow needs another method.
        let is_flow = self.inputs.values.flow.is_some();
        let rescales = self.inputs.scaling.facts.is_scaled && request.reuse != Reuse::CoarseMatrix;
        if self.phase != Phase::Computed || request.reuse == Reuse::Nothing || is_flow || rescales {
            // Bad values must leave the old set-up as it is.
            if self.inputs.scaling.facts.is_scaled {
                problem.structure.check_values(values, self.threads())?;
            }
            let inputs = self.inputs.clone().with_values(values)?;
            if self.analysis.adopts(&inputs) {
                (self.inputs, self.analysis.level.scales) = (inputs, None);
            } else {
                problem.structure.check_values(values, self.threads())?;
                *self = self.anew(inputs)?;
            }
        }
        self.compute_or_fall_back(values)
    }

    /// Returns the work that is foretold for the expected solves: 0 without a trial, and infinite if the
    /// plan has been abandoned.
    pub(super) fn compute_as_planned(&mut self, values: &[T]) -> Result<f64> {
        let Inputs { problem: Problem { structure, .. }, request, scaling, .. } = &self.inputs;
        structure.check_values(values, self.threads())?;
        ensure!(
            !request.is_geneo() || self.problems.as_ref().is_some_and(LocalProblems::have_matrices),
            Input,
            "GenEO needs geometric overlap with element or Neumann matrices; give them, or choose the spectral space, which needs none"
        );
        self.phase = Phase::Analyzed;
        self.row_classes.take();
        let has_solved = self.boundary.take().is_some();
        let Analysis { hubs, grouping, level, to_user, budget, held, .. } = &mut self.analysis;
        budget.go_back_to(*held);
        if let Some(repair) = self.repair.as_ref().map(|repair| repair.borrow()) {
            self.fillers = to_user.send_back(|row| repair.filler(row, values));
            self.fillers.retain(|filler| filler.1 != T::ZERO);
        }
        hubs.iter_mut().for_each(|hubs| hubs.split(structure, values));
        let (structure, values) = hubs
            .as_ref()
            .map_or((structure, values), |it| (it.sparse.structure(), it.sparse.values()));
        let matrix = &level.system.matrix;
        if matrix.pattern.comm.any(matrix.values.len() < matrix.pattern.local.value_count()) {
            let bytes = rules::Extent::of::<T>(&matrix.pattern).copy();
            Budget::default().ensure_array(&matrix.pattern.comm, bytes, "a copy of the matrix")?;
        }
        let scaled = scaling.values(ScalarRows { structure, values });
        level.take_values(&grouping.slabs(scaled.as_deref().unwrap_or(values)));
        drop(scaled);
        match (&level.scales, &scaling.scales) {
            (Some(scales), _) => scales.restore_refinement(&mut level.system.matrix),
            (None, Some(sides)) => {
                let placed = |side: &Vec<f64>| {
                    let mut scales = vec![1.0; level.rows()];
                    to_user
                        .send_back(|row| side[row])
                        .into_iter()
                        .for_each(|(row, it)| scales[row] = it);
                    scales
                };
                level.scales = Some(Scales::new(sides.each_ref().map(placed)));
            }
            (None, None) => {}
        }
        if has_solved {
            self.boundary();
        }
        self.phase = Phase::HasValues;
        self.factor()
    }

    /// Of whatever is obsolete, for the values that the finest level has.
    pub(super) fn factor(&mut self) -> Result<f64> {
        let problems = self.problems.as_ref().filter(|problems| problems.have_matrices());
        let ids = problems.map(|_| self.ids_in_level_order()).unwrap_or_default();
        let (Analysis { level, options, grouping, cross_section, .. }, request) =
            (&mut self.analysis, &self.inputs.request);
        let absorbs = level.plan().method.local_solves().is_some_and(|solves| solves.absorbs);
        self.matched_robin_parameter = problems
            .filter(|_| absorbs && request.robin_parameter_is_open())
            .and_then(|problems| {
                Absorption::like(&level.system.matrix)
                    .robin_parameter(level.system.comm(), problems.matrices())
            });
        let local_problems = match problems.zip(level.system.subdomains()) {
            Some((problems, decomposition)) => Some(Optimized {
                problems,
                alpha: robin_parameter(
                    self.matched_robin_parameter.unwrap_or(request.robin_parameter),
                )?,
                row_ids: decomposition.row_import.extended(ids),
                dirichlet: level.system.dirichlet().to_vec(),
            }),
            None => None,
        };
        level.update(Hints { local_problems: local_problems.as_ref(), ..Hints::default() })?;
        let applies = self.applies.get().filter(|&count| trial::pays_for_more_steps(count));
        self.applies.set(self.applies.get().filter(|_| applies.is_none()).map(|_| 0));
        let is_due = match level.plan().check {
            Some(Check::Progress(_)) => !self.has_passed_check,
            Some(Check::Rate(_)) => {
                !self.has_passed_check
                    || request.reuse != Reuse::CoarseMatrix
                    || level.record.is_abandoned
            }
            _ => true,
        };
        let section =
            || *cross_section.get_or_init(|| crate::plan::cross_section(&grouping.pattern));
        let finding = if is_due {
            trial::check(level, applies.is_some(), request, &section)?
        } else {
            Finding::Passed
        };
        *options = level.plan().settled(&level.system.setting.request);
        let (plan, diagnosis) = (level.describe(), &level.system.setting.diagnosis);
        self.iteration_work = plan.iteration_work(diagnosis);
        self.suits_cg.set(rules::suits_cg(request, diagnosis, &plan));
        let is_abandoned = level.record.is_abandoned;
        let work = match finding {
            Finding::Passed => 0.0,
            Finding::Abandoned => f64::INFINITY,
            Finding::Iterations(count) => {
                count * request.expected_solves as f64 * self.iteration_work
            }
        };
        self.has_passed_check = true;
        self.phase = if is_abandoned { Phase::Analyzed } else { Phase::Computed };
        if !is_abandoned {
            self.analysis.level.bordered = self.bordered()?;
        }
        Ok(work)
    }

    /// If there are dense rows, and few enough to keep two vectors for each. Collective.
    fn bordered(&self) -> Result<Option<Bordered<T>>> {
        const MOST_ROWS: usize = 32;
        let Analysis { hubs, to_user, level, budget, .. } = &self.analysis;
        let Some(hubs) = hubs.as_ref().filter(|hubs| hubs.count <= MOST_ROWS) else {
            return Ok(None);
        };
        budget.ensure(
            self.comm(),
            16 * hubs.count * level.rows() * size_of::<T>(),
            "the dense rows",
        )?;
        let flags = to_user.send_back(|row| u8::from(hubs.includes(row)));
        let rows: Vec<_> = flags.into_iter().filter(|it| it.1 == 1).map(|it| it.0).collect();
        Bordered::new(self.comm(), &self.matrix(), level, &rows).map(Some)
    }
}
