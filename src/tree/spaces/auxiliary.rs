//! Corrections in spaces whose Galerkin matrices get plans of their own: a given basis, linear elements, and the
//! auxiliary spaces of Hiptmair and Xu.
//!
//! A sweep over lowest-order edges leaves two kinds of error: gradients, of which the curl sees nothing,
//! and smooth vector fields. Both are given by values at the vertices, and the Galerkin matrix of the
//! gradients, as that of each component of the fields, is much like one of diffusion. A sweep over faces
//! leaves curls in place of gradients, and their matrix is one of edges.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use crate::coarse::NullSpace;
use crate::error::{Result, error};
use crate::linalg::{Footprint, Interpolation, Mode, MultiVector, Transfer};
use crate::low_order::Elements;
use crate::plan::rules::Extent;
use crate::plan::{Check, Failed, LevelPlan, PartPlan};
use crate::problem::Bases;
use crate::scalar::Scalar;
use crate::tree::correction::Correction;
use crate::tree::cycle::CoarseSpace;
use crate::tree::inverse::{Hints, Inverse, Record};
use crate::tree::part::{BuildPart, Part, Slot, regularized};
use crate::tree::system::System;

/// Shares of the energy that a function would have if nothing cancelled. Below the first it is in
/// the kernel of the matrix, as a gradient in an insulator is. The second outweighs the rounding.
const IN_KERNEL: f64 = 1e-12;
const ROUNDING: f64 = 1e-14;

type PartCorrection<T> = Correction<T, Interpolation, dyn Part<T>>;

/// The sum of the corrections from some of the system's [`Bases`].
pub struct AuxiliarySpace<T: Scalar> {
    numbers: Range<usize>,
    /// If the basis is to be found within these elements; and what has been, for good.
    elements: Option<Elements>,
    found: Option<Rc<Bases>>,
    build: BuildPart<T>,
    /// With their numbers and names. A space that lies in the kernel is left out.
    corrections: Vec<((usize, &'static str), PartCorrection<T>)>,
    term: RefCell<MultiVector<T>>,
}

impl<T: Scalar> AuxiliarySpace<T> {
    pub fn new(numbers: Range<usize>, build: BuildPart<T>) -> Self {
        let (corrections, term) = Default::default();
        Self { numbers, elements: None, found: None, build, corrections, term }
    }

    pub fn within(elements: Elements, build: BuildPart<T>) -> Self {
        Self { elements: Some(elements), ..Self::new(0..1, build) }
    }
}

impl<T: Scalar> Inverse<T> for AuxiliarySpace<T> {
    /// It abandons a plan that has that check if gradients have negative energy, as in waves.
    fn update(&mut self, system: &System<T>, _: Hints<'_, T>, record: &mut Record) -> Result<()> {
        let _phase = tracing::info_span!("splitting").entered();
        let (comm, fixed, diagonal) = (system.comm(), system.dirichlet(), system.matrix.diagonal());
        let sign = system.matrix.prevailing_sign(|entry| entry.re());
        let mut earlier: Vec<_> =
            self.corrections.drain(..).map(|((number, _), it)| (number, it.coarse)).collect();
        let is_first = self.numbers.start == 0 || system.setting.diagnosis.has_only_curls;
        if is_first {
            let bytes = Extent::of::<T>(&system.matrix.pattern).coarsening();
            system.setting.context.budget.ensure(comm, bytes, "the parts")?;
        }
        let matrix = &system.matrix;
        let is_known =
            matches!(record.plan.null_spaces[..], [NullSpace::Given | NullSpace::RigidBody]);
        let null_space =
            Some(&system.layout().null_space).filter(|it| is_known && it.columns() > 0);
        if let Some(elements) = self.elements.filter(|_| self.found.is_none()) {
            let weights = elements.lowest_order(matrix, fixed, null_space)?;
            self.found = Some(Rc::new(Bases::found(comm, weights)));
        }
        let bases = self.found.as_ref().or(system.bases.as_ref());
        let bases = bases.ok_or_else(|| error!(Internal, "the level has no bases"))?;
        for number in self.numbers.clone() {
            let mut basis = bases.basis(comm, number, fixed, |_| true);
            let shrinks = || 2 * comm.sum(basis.sources()) <= system.setting.diagnosis.rows;
            if self.elements.is_some() && record.plan.candidate.is_some() && !shrinks() {
                record.is_abandoned = true;
                return Ok(());
            }
            let mut product = basis.galerkin(matrix, system.threads())?;
            let sizes: Vec<f64> = basis.gram_diagonal(|edge| diagonal[edge].modulus());
            let share = |(energy, &size): (T, &f64)| {
                if size > 0.0 { sign * energy.re() / size } else { 0.0 }
            };
            let shares: Vec<_> = product.diagonal().into_iter().zip(&sizes).map(share).collect();
            let count =
                |holds: fn(f64) -> bool| comm.sum(shares.iter().filter(|&&it| holds(it)).count());
            let (negative, kept) = (count(|it| it < -IN_KERNEL), count(|it| it.abs() > IN_KERNEL));
            record.is_abandoned =
                record.plan.check == Some(Check::Definiteness) && 10 * negative > kept;
            if record.is_abandoned {
                return Ok(());
            }
            if kept == 0 {
                continue;
            }
            let shares = basis.halo.extended(shares);
            let keeps = |vertex: usize| shares[vertex].abs() > IN_KERNEL;
            if kept < comm.sum(sizes.iter().filter(|&&size| size > 0.0).count()) {
                basis = bases.basis(comm, number, fixed, keeps);
                product = basis.galerkin(matrix, system.threads())?;
            }
            let matrix =
                regularized(product, |row| sign * ROUNDING * sizes[row] * f64::from(keeps(row)));
            let earlier =
                earlier.iter().position(|it| it.0 == number).map(|at| earlier.swap_remove(at).1);
            let (name, description) =
                (bases.name(number), bases.describe(comm, number, null_space));
            let has_edges = description.edges.is_some();
            let part = Slot { number, name, earlier, build: self.build }.fill(
                system,
                &matrix,
                description,
            )?;
            // Where edges of the lowest order fail their own check, those of a higher order would too.
            record.is_abandoned = has_edges
                && record.plan.check.is_some()
                && matches!(part.plan().diagnosis.failed, Failed::Candidates(_));
            if record.is_abandoned {
                return Ok(());
            }
            self.corrections
                .push(((number, name), Correction::new(comm, Box::new(basis), part, None)));
        }
        Ok(())
    }

    fn apply(
        &self,
        system: &System<T>,
        mode: Mode,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<()> {
        let (term, mut corrections) = (&mut *self.term.borrow_mut(), self.corrections.iter());
        corrections
            .next()
            .iter()
            .try_for_each(|first| first.1.apply(mode, b, x, system.threads()))?;
        for (_, correction) in corrections {
            term.reshape(b.rows(), b.columns());
            correction.apply(mode, b, term, system.threads())?;
            x.update(term, |sum, term| sum + term);
        }
        Ok(())
    }

    fn footprint(&self) -> Footprint {
        self.corrections.iter().map(|it| Transfer::<T>::footprint(&*it.1.transfer)).sum()
    }

    fn describe(&self, plan: &mut LevelPlan) {
        let part = |&((number, name), ref it): &((usize, &str), PartCorrection<T>)| PartPlan {
            number,
            name: name.into(),
            uses: 1,
            plan: it.coarse.plan(),
        };
        plan.parts.extend(self.corrections.iter().map(part));
    }
}

impl<T: Scalar> CoarseSpace<T> for AuxiliarySpace<T> {
    fn is_empty(&self) -> bool {
        self.corrections.is_empty()
    }
}
