//! The coarse space of algebraic multigrid.

use super::coarser::plan_below;
use super::geometry::with_rotations;
use crate::aggregation::{Coarse, Fine, Restriction, coarsen, coarsen_to_vertices};
use crate::coarse::NullSpace;
use crate::decomposition::{LocalGraph, Partition, SubdomainId, Subdomains, agglomerated};
use crate::error::{Result, error};
use crate::linalg::{Footprint, Mode, MultiVector, Pattern, Transfer};
use crate::plan::rules::Extent;
use crate::plan::{Division, LevelPlan, Reuse};
use crate::problem::Cut;
use crate::scalar::Scalar;
use crate::tree::correction::Correction;
use crate::tree::cycle::CoarseSpace;
use crate::tree::inverse::{Advice, Change, Hints, Inverse, Record};
use crate::tree::level::{Factory, Level};
use crate::tree::system::System;

pub struct AggregateSpace<T: Scalar> {
    /// Without one, the vertices of higher-order elements take the place of aggregates.
    restriction: Option<Restriction>,
    smooths_lines: bool,
    factory: Factory<T>,
    is_current: bool,
    correction: Option<Correction<T, dyn Transfer<T>, Level<T>>>,
    advice: Advice,
}

impl<T: Scalar> AggregateSpace<T> {
    pub fn new(restriction: Option<Restriction>, smooths_lines: bool, factory: Factory<T>) -> Self {
        Self {
            restriction,
            smooths_lines,
            factory,
            is_current: false,
            correction: None,
            advice: Advice::default(),
        }
    }

    /// Collective.
    fn coarsen(&self, system: &System<T>, plan: &LevelPlan) -> Result<Coarse<T>> {
        let recovers = plan.null_spaces == [NullSpace::Recovered];
        let recovered =
            recovers.then(|| with_rotations(system, self.factory.real_part)).transpose()?;
        let (setting, is_finest) = (&system.setting, system.setting.depth == 1);
        let _phase = tracing::info_span!("aggregating", level = setting.depth).entered();
        let bytes = Extent::of::<T>(&system.matrix.pattern).coarsening();
        setting.context.budget.ensure(system.comm(), bytes, "the aggregates")?;
        let fine = Fine {
            matrix: &system.matrix,
            layout: recovered.as_ref().unwrap_or(system.layout()),
            fixed: if is_finest { system.dirichlet() } else { &[] },
            has_one_field: setting.diagnosis.has_one_field(),
            has_units: setting.diagnosis.is_coupled(),
            smooths_lines: self.smooths_lines,
            measures_distance: plan.measures_distance,
            wants_homes: is_finest,
        };
        match (self.restriction, &system.vertex_weights) {
            (Some(restriction), _) => coarsen(fine, restriction),
            (None, Some(weights)) => coarsen_to_vertices(fine, weights),
            (None, None) => Err(error!(Internal, "the linear elements are not known")),
        }
    }
}

impl<T: Scalar> Inverse<T> for AggregateSpace<T> {
    /// Aggregates follow the values, so there is no basis to keep without its matrix.
    fn outdate(&mut self, system: &System<T>, change: Change<'_>) {
        if matches!(change, Change::Values(_))
            && system.setting.request.reuse != Reuse::CoarseMatrix
        {
            (self.is_current, self.correction) = (false, None);
        }
    }

    fn update(&mut self, system: &System<T>, _: Hints<'_, T>, record: &mut Record) -> Result<()> {
        if self.is_current {
            return Ok(());
        }
        let Coarse { transfer, matrix, layout, homes, lines } =
            self.coarsen(system, &record.plan)?;
        (record.aggregates, self.advice.lines) = (homes, lines);
        if let Some((plan, setting)) = plan_below(system, &record.plan, &matrix.pattern)? {
            let (coarse, addresses) = if plan.division.cut == Cut::Nothing {
                (System::in_place(matrix, layout, setting), None)
            } else {
                let (pattern, partition) =
                    (&*matrix.pattern, partition(&matrix.pattern, plan.division)?);
                let (mut moved, addresses) =
                    System::moved((pattern, &layout), &partition, &plan, setting)?;
                moved.take_values(&pattern.local.slabs_of(&matrix.values));
                (moved, Some(addresses))
            };
            let mut level = Box::new(Level::new(coarse, plan, self.factory)?);
            level.update(Hints { pressures: Some(&[]), ..Hints::default() })?;
            level.drop_needless_values();
            self.correction = Some(Correction::new(system.comm(), transfer, level, addresses));
        }
        self.is_current = true;
        Ok(())
    }

    fn apply(
        &self,
        system: &System<T>,
        mode: Mode,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<()> {
        self.correction.iter().try_for_each(|it| it.apply(mode, b, x, system.threads()))
    }

    fn footprint(&self) -> Footprint {
        self.correction.iter().map(|it| it.transfer.footprint()).sum()
    }

    fn describe(&self, plan: &mut LevelPlan) {
        plan.coarser = self.correction.as_ref().map(|it| Box::new(it.coarse.describe()));
    }
}

impl<T: Scalar> CoarseSpace<T> for AggregateSpace<T> {
    fn is_empty(&self) -> bool {
        self.correction.is_none()
    }

    fn advice(&self) -> Option<&Advice> {
        Some(&self.advice)
    }
}

/// Of a coarse problem that knows of no subdomains above it. Collective.
fn partition(pattern: &Pattern, Division { cut, parts, .. }: Division) -> Result<Partition> {
    let (nodes, rows) = (pattern.owned_nodes(), pattern.owned_rows());
    Ok(Partition::disjoint(match (cut, parts) {
        (Cut::Neighbours(rounds), _) => vec![agglomerated(pattern, rounds); nodes],
        (_, Subdomains::Count(1)) => vec![SubdomainId { label: 0, host: 0 }; nodes],
        _ => LocalGraph { pattern: &pattern.local, nodes, rows, edge_weights: None }
            .cut(&pattern.comm, parts)?,
    }))
}
