//! One level: subdomain solves, and a coarse correction that is solved by the next level.
//!
//! The coarsest level is no special case. It has one subdomain, and so no interface.

use std::cell::RefCell;
use std::rc::Rc;

use super::absorption::Absorption;
use super::combination::{Combination, Stage, Work};
use super::correction::Correction;
use super::hosted::HostedLevel;
use super::optimized::Optimized;
use super::overlapping::{Cuts, Overlapping};
use super::sweep::Direction;
use crate::coarse::{
    Builder, CoarseBasis, CoarseSpace, FineLevel, Galerkin, builder, dirichlet_rows,
};
use crate::comm::Address;
use crate::decomposition::{
    Decomposition, FirstLayer, Growth, Layout, LocalProblems, Partition, Relocation, subregions,
};
use crate::error::{Error, Result};
use crate::linalg::{DistributedMatrix, Mode, MultiVector, Operator, Pattern, Slabs};
use crate::local::{Context, Setting};
use crate::plan::{
    Combine, Diagnosis, LevelCombination, LevelPlan, Pressure, Reuse, find_pressures, has_jumps,
    rules,
};
use crate::problem::RowList;
use crate::scalar::Scalar;

/// The relative error of a Galerkin matrix's entries, which come from sums that cancel.
const COARSE_NOISE: f64 = 1e-11;

pub struct Level<T: Scalar> {
    /// From 1 on the finest level.
    depth: usize,
    diagnosis: Rc<Diagnosis>,
    /// The plan without the choices that depend on the values, and with them.
    open_plan: LevelPlan,
    pub plan: LevelPlan,
    pub context: Context<T>,
    relocation: Relocation,
    pub decomposition: Decomposition<T>,
    pub matrix: DistributedMatrix<T>,
    overlapping: Overlapping<T>,
    /// The Dirichlet rows for which `correction` was built.
    dirichlet: Vec<bool>,
    /// Whether there is no coarse correction yet that an update could keep.
    fresh: bool,
    pub correction: Option<Box<Correction<T, Self>>>,
    /// What takes the place of the subdomain solves, if the plan says so.
    hosted: Option<HostedLevel<T>>,
    /// Whether the coarse space waits for the subdomains' factors.
    basis_is_due: bool,
    /// For the two halves of a sweep, and for the levels.
    work: [RefCell<Work<T>>; 2],
}

/// The parts of a [`Level`] that make a [`FineLevel`], so that the others can change meanwhile.
macro_rules! fine_level {
    ($level:ident) => {
        FineLevel {
            decomposition: &$level.decomposition,
            values: &$level.matrix.values,
            dirichlet: &$level.dirichlet,
            fields: $level.plan.options.field_options(),
            sloped: &$level.plan.sloped_fields,
            extension: &$level.plan.options.extension,
            setting: Setting {
                context: &$level.context,
                noise: if $level.depth > 1 { COARSE_NOISE } else { 0.0 },
                tasks: $level.decomposition.subdomains.len(),
            },
        }
    };
}

impl<T: Scalar> Level<T> {
    /// The symbolic phase. Also returns where each of the given rows lies in this level. Collective.
    pub fn new(
        given: &Pattern,
        layout: &Layout<T>,
        partition: &Partition,
        plan: LevelPlan,
        diagnosis: &Rc<Diagnosis>,
        context: &Context<T>,
        depth: usize,
    ) -> Result<(Self, Vec<Address>)> {
        let _phase = tracing::info_span!("decomposing", level = depth).entered();
        let (threads, comm) = (&context.threads, &given.comm);
        let extent = rules::Extent::before_and_after_moving::<T>(given, plan.most_hosts());
        context.budget.ensure(comm, extent.level(), "the subdomains")?;
        let (mut relocation, pattern, layout, partition) =
            Relocation::new(given, layout, partition, threads);
        let find_interface = plan.options.has_coarse_space();
        let first_layer = plan.options.first_layer.filter(|_| find_interface);
        let growth = Growth {
            layers: plan.options.overlap,
            find_interface,
            first_layer: first_layer.unwrap_or(FirstLayer::AroundOwnNodes),
        };
        let decomposition = Decomposition::new(pattern, layout, &partition, growth, threads);
        let plan =
            rules::for_subdomains(plan, given.comm.sum(decomposition.subdomains.len()), depth);
        let overlapping =
            Overlapping::new(&decomposition, &plan.options, context).map_err(at_level(depth))?;
        let addresses = std::mem::take(&mut relocation.row_addresses);
        let level = Self {
            depth,
            diagnosis: diagnosis.clone(),
            open_plan: plan.clone(),
            plan,
            context: context.clone(),
            relocation,
            matrix: DistributedMatrix::new(
                decomposition.pattern.clone(),
                Vec::new(),
                threads.clone(),
            ),
            decomposition,
            overlapping,
            dirichlet: Vec::new(),
            fresh: true,
            correction: None,
            hosted: None,
            basis_is_due: false,
            work: Default::default(),
        };
        Ok((level, addresses))
    }

    pub fn next(&self) -> Option<&Self> {
        self.correction.as_ref().map(|correction| &correction.coarse)
    }

    /// Whether the level is one subdomain whose matrix is singular.
    pub fn is_singular(&self) -> bool {
        self.plan.size.subdomains == 1 && self.overlapping.singular
    }

    pub fn floating(&self) -> RowList {
        self.overlapping.floating.clone()
    }

    /// The numeric phase but for [`Self::factor`], for values on the pattern given to [`Self::new`].
    /// Coarse levels are told the `pressures`, which only the finest can recognize. Collective.
    pub fn take_values(
        &mut self,
        given: &dyn Slabs<T>,
        pressures: Option<&[Pressure]>,
    ) -> Result<()> {
        let (pattern, values) = (&self.decomposition.pattern, &mut self.matrix.values);
        let mut changed =
            self.relocation.move_values(given, pattern, values, &self.context.threads);
        changed.extend(self.decomposition.fetch_covered(values));
        self.overlapping.release(&self.decomposition, &changed);
        if !self.plan.options.has_coarse_space() {
            return Ok(());
        }
        let find = || find_pressures(&self.decomposition, &self.matrix.values);
        let mut pressures = pressures.map_or_else(find, <[_]>::to_vec);
        if self.reuse() == Reuse::Nothing {
            self.follow_values(&pressures).inspect_err(|_| self.fresh = true)?;
        }
        self.basis_is_due = matches!(self.builder(), Builder::FromFactors(_));
        match self.basis_is_due {
            true => pressures.clear(),
            // Extensions come first: their interior factors are gone before the large ones come.
            false => self.update_coarse_level(&pressures).inspect_err(|_| self.fresh = true)?,
        }
        rules::for_pressures(&mut self.plan, !pressures.is_empty());
        // Only what the coarse space gives back may be taken out.
        let correction = self.correction.as_ref().filter(|_| self.plan.removes_mean_pressure);
        let fields = self.plan.options.field_options();
        let is_given_back = |subdomain, field| {
            correction
                .is_some_and(|correction| correction.basis.has_constant(subdomain, field, fields))
        };
        self.overlapping.project_out(
            &pressures,
            is_given_back,
            &self.dirichlet,
            &self.decomposition,
        );
        Ok(())
    }

    /// The reverse of [`Self::take_values`]. Collective.
    pub fn given_values(&self) -> Vec<T> {
        self.relocation.given_values(&self.decomposition.pattern, &self.matrix.values)
    }

    /// Factors the overlapping subdomains that have no factors, and builds a coarse space that needs
    /// them. Collective.
    pub fn factor(&mut self, given: Option<&Optimized<'_, T>>) -> Result<()> {
        let FineLevel { decomposition, values, setting, .. } = fine_level!(self);
        let phase = tracing::info_span!("factoring", level = self.depth).entered();
        if self.plan.is_hosted {
            let hosted =
                HostedLevel::new(&self.matrix, &self.plan.options.local_solver, &self.context);
            self.hosted = Some(hosted.map_err(at_level(self.depth))?);
            return Ok(());
        }
        let cuts = match given.filter(|given| given.problems.are_optimized()) {
            Some(given) => Cuts::Robin(given),
            None if self.plan.opens_cuts() => Cuts::Open(Absorption::like(&self.matrix)),
            None => Cuts::Dirichlet,
        };
        self.overlapping
            .compute(decomposition, values, cuts, setting, self.depth == 1)
            .map_err(at_level(self.depth))?;
        drop(phase);
        if self.basis_is_due {
            self.build_from_factors(given).inspect_err(|_| self.fresh = true)?;
            self.basis_is_due = false;
        }
        Ok(())
    }

    pub fn release_factors(&mut self) {
        self.overlapping.release_all();
    }

    /// Matches `problems` to this level, given the global ids of its owned rows. Collective.
    pub fn optimized<'a>(
        &self,
        problems: &'a LocalProblems<T>,
        alpha: T,
        ids: &[i64],
    ) -> Optimized<'a, T> {
        Optimized {
            problems,
            alpha,
            row_ids: [ids, &self.decomposition.row_import.fetch(|row| ids[row])].concat(),
            dirichlet: dirichlet_rows(&self.decomposition, &self.matrix.values),
        }
    }

    fn reuse(&self) -> Reuse {
        if self.fresh { Reuse::Nothing } else { self.plan.options.reuse }
    }

    fn builder(&self) -> Builder<T> {
        builder(self.plan.options.coarse.space)
    }

    /// Completes the plan, and lays a basis out unless the one that there is still fits. Collective.
    fn follow_values(&mut self, pressures: &[Pressure]) -> Result<()> {
        let (decomposition, values) = (&self.decomposition, &self.matrix.values);
        let dirichlet = dirichlet_rows(decomposition, values);
        let jumps = rules::may_be_spectral(&self.open_plan, &self.diagnosis)
            .then(|| has_jumps(decomposition, values, &dirichlet));
        let mut plan = rules::for_values(self.open_plan.clone(), jumps);
        if self.depth == 1 {
            rules::choose_slopes(&mut plan, pressures, &self.diagnosis);
        }
        let is_stale = self.fresh
            || dirichlet != self.dirichlet
            || (&plan.options, &plan.sloped_fields)
                != (&self.plan.options, &self.plan.sloped_fields);
        (self.dirichlet, self.plan) = (dirichlet, plan);
        if self.decomposition.pattern.comm.any(is_stale) {
            self.correction = None;
            if let Builder::Symbolic(build) = self.builder() {
                let _phase = tracing::info_span!("laying out the coarse space", level = self.depth)
                    .entered();
                self.attach(build(&fine_level!(self)).map_err(at_level(self.depth))?)?;
            }
        }
        Ok(())
    }

    fn build_from_factors(&mut self, given: Option<&Optimized<'_, T>>) -> Result<()> {
        if let (Builder::FromFactors(build), Reuse::Nothing) = (self.builder(), self.reuse()) {
            let _phase =
                tracing::info_span!("finding the coarse functions", level = self.depth).entered();
            self.correction = None;
            let is_geneo = self.plan.options.coarse.space == CoarseSpace::Geneo;
            let problems =
                self.overlapping.subdomain_problems(&self.decomposition, given, is_geneo);
            let basis = build(&fine_level!(self), problems).map_err(at_level(self.depth))?;
            self.attach(basis)?;
        }
        self.update_coarse_level(&[])
    }

    /// The symbolic phase of the next level, unless there are no coarse functions. Collective.
    fn attach(&mut self, basis: Box<dyn CoarseBasis<T>>) -> Result<()> {
        let (pattern, layout) = (basis.pattern(), basis.layout());
        let rows = pattern.comm.sum(pattern.owned_rows());
        if rows > 0 {
            let (plan, count) = rules::next_level(&self.plan, rows, &self.diagnosis);
            let subregions =
                subregions(&self.decomposition, count).map_err(at_level(self.depth))?;
            let (partition, depth) = (basis.partition(&subregions), self.depth + 1);
            let (next, addresses) = Self::new(
                pattern,
                layout,
                &partition,
                plan,
                &self.diagnosis,
                &self.context,
                depth,
            )?;
            self.correction = Some(Box::new(Correction::new(basis, next, addresses)));
        }
        Ok(())
    }

    /// The Galerkin product, and the numeric phase of the next level. Collective.
    fn update_coarse_level(&mut self, pressures: &[Pressure]) -> Result<()> {
        let reuse = self.reuse();
        self.fresh = false;
        let Some(Correction { basis, coarse, harmonic_nodes: harmonic, .. }) =
            self.correction.as_deref_mut()
        else {
            return Ok(());
        };
        harmonic.clear();
        if reuse == Reuse::CoarseMatrix {
            return Ok(());
        }
        let phase = tracing::info_span!("building the coarse space", level = self.depth).entered();
        let Galerkin { values, harmonic_nodes } = basis
            .galerkin(&fine_level!(self), reuse == Reuse::Nothing)
            .map_err(at_level(self.depth))?;
        drop(phase);
        *harmonic = harmonic_nodes;
        coarse.take_values(&basis.pattern().local.slabs_of(&values), Some(pressures))?;
        drop(values);
        coarse.factor(None)
    }
}

fn at_level(depth: usize) -> impl Fn(Error) -> Error {
    move |error| error.at(format_args!("level {depth}"))
}

impl<T: Scalar> Operator<T> for Level<T> {
    fn rows(&self) -> usize {
        self.matrix.rows()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        let (matrix, options) = (&self.matrix, &self.plan.options);
        if let Some(hosted) = &self.hosted {
            hosted.apply(matrix, mode, x, y);
            return Ok(());
        }
        let solve = |direction| {
            move |x: &MultiVector<T>, y: &mut MultiVector<T>| {
                self.overlapping.apply(&self.decomposition, direction, mode, x, y);
                Ok(())
            }
        };
        let halves = [solve(Direction::Forward), solve(Direction::Backward)];
        let [forward, backward] =
            halves.each_ref().map(|apply| Stage { apply, harmonic_nodes: &[] });
        let both_ways = |x: &MultiVector<T>, y: &mut MultiVector<T>| {
            let work = &mut self.work[0].borrow_mut();
            Combination { matrix, mode, work }.in_turn([forward, backward], x, y)
        };
        let is_symmetric = options.combine == Combine::SymmetricSweep;
        let m = if is_symmetric { Stage { apply: &both_ways, ..backward } } else { forward };
        let Some(correction) = &self.correction else { return (m.apply)(x, y) };
        let q = Stage {
            apply: &|x, y| correction.apply(mode, x, y, &self.context.threads),
            harmonic_nodes: &correction.harmonic_nodes,
        };
        let combination = Combination { matrix, mode, work: &mut self.work[1].borrow_mut() };
        match options.level_combination {
            LevelCombination::Additive => combination.added([q, m], x, y),
            LevelCombination::Balanced => combination.balanced([q, m], x, y),
            // The sweep leaves most rows without residual, but only to the precision of its factors.
            // Skipping them would spoil the symmetry enough to cost CG more than it saves.
            _ if is_symmetric => combination.in_turn([forward, q, backward], x, y),
            _ => combination.in_turn([q, m], x, y),
        }
    }
}
