//! A system with its inverse.

use std::cell::RefCell;

use super::bordered::Bordered;
use super::inverse::{Change, Hints, Inverse, Record};
use super::iterate::{Iterate, Work};
use super::part::BuildPart;
use super::patches::Patches;
use super::scales::Scales;
use super::system::System;
use crate::error::Result;
use crate::linalg::{DistributedMatrix, Footprint, Mode, MultiVector, Operator, Slabs};
use crate::plan::{Cost, LevelPlan, Method, rules};
use crate::scalar::Scalar;

/// Builds what a composition is made of. It is handed down, since that may be a composition again.
#[derive(Clone, Copy)]
pub struct Factory<T: Scalar> {
    pub inverse: BuildInverse<T>,
    pub part: BuildPart<T>,
    /// For the real companion of a complex matrix.
    pub real_part: BuildPart<f64>,
}

type BuildInverse<T> = fn(&Method, &System<T>, Factory<T>) -> Result<Box<dyn Inverse<T>>>;

/// As an operator it works on vectors in the order of its system.
pub struct Level<T: Scalar> {
    pub system: System<T>,
    pub record: Record,
    pub inverse: Box<dyn Inverse<T>>,
    patches: Option<Patches<T>>,
    /// If the system is not the user's, but has been equilibrated.
    pub scales: Option<Scales<T>>,
    /// For the dense rows that the system lacks.
    pub bordered: Option<Bordered<T>>,
    factory: Factory<T>,
    work: RefCell<Work<T>>,
}

impl<T: Scalar> Level<T> {
    /// The symbolic phase. Collective.
    pub fn new(system: System<T>, mut plan: LevelPlan, factory: Factory<T>) -> Result<Self> {
        let setting = &system.setting;
        if let Some(decomposition) = system.subdomains() {
            let count = system.comm().sum(decomposition.subdomains.len());
            rules::for_subdomains(&mut plan, &setting.request, count, setting.depth);
        }
        let inverse = (factory.inverse)(&plan.method, &system, factory)?;
        let (floating, aggregates, work) = Default::default();
        let record = Record { plan, is_singular: false, floating, is_abandoned: false, aggregates };
        Ok(Self {
            system,
            record,
            inverse,
            patches: None,
            scales: None,
            bordered: None,
            factory,
            work,
        })
    }

    /// The symbolic phase again, after the method in the record has changed. Collective.
    pub fn rebuild(&mut self) -> Result<()> {
        self.inverse =
            (self.factory.inverse)(&self.record.plan.method, &self.system, self.factory)?;
        Ok(())
    }

    pub fn plan(&self) -> &LevelPlan {
        &self.record.plan
    }

    /// The plan, with the levels and parts below it.
    pub fn describe(&self) -> LevelPlan {
        let mut plan = self.plan().clone();
        self.inverse.describe(&mut plan);
        plan.parts.extend(self.patches.iter().map(Patches::describe));
        plan
    }

    /// For values on the pattern that the system was given. Collective.
    pub fn take_values(&mut self, given: &dyn Slabs<T>) {
        let changed = self.system.take_values(given);
        self.outdate(Change::Values(&changed));
    }

    pub fn outdate(&mut self, change: Change<'_>) {
        (self.patches, self.bordered) = (None, None);
        self.inverse.outdate(&self.system, change);
    }

    /// The numeric phase. Collective.
    pub fn update(&mut self, hints: Hints<'_, T>) -> Result<()> {
        self.record.is_abandoned = false;
        self.inverse.update(&self.system, hints, &mut self.record)?;
        self.refine_scales()
    }

    /// The rest of the numeric phase, which is all that is due once the plan has another pass. Collective.
    pub fn refine_scales(&mut self) -> Result<()> {
        let due = if self.record.is_abandoned { 0 } else { self.plan().scaling_passes };
        while let Some(scales) = self.scales.as_mut().filter(|it| it.passes < due) {
            scales.refine(&mut self.system, &*self.inverse)?;
            self.rebuild()?;
            self.inverse.update(&self.system, Hints::default(), &mut self.record)?;
        }
        self.update_patches()
    }

    /// `y = A x` for the matrix before any scaling. Collective.
    pub fn multiply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        let product = |x: &_, y: &mut _| self.system.matrix.apply(mode, x, y);
        match &self.scales {
            Some(scales) => scales.around_product(mode, (x, y), product),
            None => product(x, y),
        }
    }

    /// Collective.
    pub fn with_given_matrix<R>(&self, work: impl FnOnce(&DistributedMatrix<T>) -> R) -> R {
        let given = self.scales.as_ref().map(|scales| scales.given(&self.system.matrix));
        work(given.as_ref().unwrap_or(&self.system.matrix))
    }

    pub fn given_diagonal(&self) -> Vec<T> {
        let mut diagonal = self.system.matrix.diagonal();
        self.scales.iter().for_each(|scales| scales.unscale_diagonal(&mut diagonal));
        diagonal
    }

    /// The end of the numeric phase, which is all that is due once the plan has gained patches. Collective.
    pub fn update_patches(&mut self) -> Result<()> {
        if self.plan().has_patches && !self.record.is_abandoned {
            self.patches = Patches::new(&self.system, &*self.inverse, self.factory.part)?;
            self.record.plan.has_patches = self.patches.is_some();
        }
        let patches = self.patches.iter().map(|it| it.footprint(&self.system));
        let (Footprint { bytes, work, products }, product) =
            (self.inverse.footprint() + patches.sum(), self.system.matrix_bytes());
        let (pattern, has_rows) = (&self.system.matrix.pattern, usize::from(self.rows() > 0));
        let entries = pattern.local.slabs()[pattern.owned_nodes()];
        let mut sums = [entries, has_rows, bytes + product, work + products * product, product]
            .map(|it| it as f64);
        pattern.comm.sum_each(&mut sums);
        let [entries, ranks, bytes, work, product] = sums.map(|it| it as usize);
        self.record.plan.cost = Cost { entries, ranks, bytes, work, product };
        Ok(())
    }

    /// Frees the values of the matrix if applying needs none, for a level that gets no further update.
    pub fn drop_needless_values(&mut self) {
        let cost = &mut self.record.plan.cost;
        if self.inverse.footprint().products == 0
            && self.record.plan.visits == 1
            && self.patches.is_none()
        {
            (self.system.matrix.values, cost.bytes) = (Vec::new(), cost.bytes - cost.product);
        }
    }

    /// The inverse of the system itself, scaled and without dense rows. Collective.
    pub fn visit(&self, mode: Mode, b: &MultiVector<T>, x: &mut MultiVector<T>) -> Result<()> {
        let work = &mut self.work.borrow_mut();
        let mut iterate = Iterate::new(&self.system.matrix, mode, b, x, work);
        let visit = |b: &MultiVector<T>, x: &mut MultiVector<T>| {
            self.inverse.apply(&self.system, mode, b, x)
        };
        self.patches.iter().try_for_each(|it| it.sweep(&self.system, &mut iterate))?;
        (0..self.plan().visits).try_for_each(|_| iterate.improve(&[], visit))?;
        self.patches.iter().try_for_each(|it| it.sweep(&self.system, &mut iterate))
    }

    /// The home of each owned node, if there are several: its subdomain or aggregate, or `NONE`.
    pub fn homes(&self) -> Option<Vec<u32>> {
        let Some(decomposition) = self.system.subdomains() else {
            return self.record.aggregates.clone();
        };
        let homes = &decomposition.homes[..decomposition.pattern.owned_nodes()];
        Some(homes.iter().map(|home| home.label).collect())
    }
}

impl<T: Scalar> Operator<T> for Level<T> {
    fn rows(&self) -> usize {
        self.system.matrix.rows()
    }

    fn apply(&self, mode: Mode, b: &MultiVector<T>, x: &mut MultiVector<T>) -> Result<()> {
        let visit = |b: &_, x: &mut _| self.visit(mode, b, x);
        let unscaled = |b: &_, x: &mut _| match &self.scales {
            Some(scales) => scales.around_inverse(mode, (b, x), visit),
            None => visit(b, x),
        };
        match &self.bordered {
            Some(bordered) => bordered.apply((self.system.comm(), mode), unscaled, b, x),
            None => unscaled(b, x),
        }
    }
}
