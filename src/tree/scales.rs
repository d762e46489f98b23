//! Between the user's matrix `A` and the `W A V` that the finest level has: see [`Scaling`](crate::plan::Scaling).

use std::cell::RefCell;

use super::inverse::Inverse;
use super::iterate::{Iterate, Work};
use super::system::System;
use crate::error::Result;
use crate::linalg::{DistributedMatrix, Mode, MultiVector, View, relax};
use crate::scalar::Scalar;

/// So many solve for a step of inverse iteration.
const CYCLES: usize = 3;

/// No scale falls by more in one pass.
const LEAST_FACTOR: f64 = 1e-6;

pub struct Scales<T> {
    /// `W` and `V`
    sides: [Vec<f64>; 2],
    /// What both have been multiplied by since the first of so many set-ups.
    refinement: Vec<f64>,
    pub passes: usize,
    scaled: RefCell<MultiVector<T>>,
}

impl<T: Scalar> Scales<T> {
    pub fn new(sides: [Vec<f64>; 2]) -> Self {
        Self { sides, refinement: Vec::new(), passes: 1, scaled: RefCell::default() }
    }

    /// `x = V B W b` for an `inverse` `B` of the scaled matrix.
    pub fn around_inverse(
        &self,
        mode: Mode,
        (b, x): (&MultiVector<T>, &mut MultiVector<T>),
        inverse: impl FnOnce(&MultiVector<T>, &mut MultiVector<T>) -> Result<()>,
    ) -> Result<()> {
        self.around(usize::from(mode == Mode::Adjoint), |scale| scale, (b, x), inverse)
    }

    /// `y = A x` from the `product` with the scaled matrix.
    pub fn around_product(
        &self,
        mode: Mode,
        (x, y): (&MultiVector<T>, &mut MultiVector<T>),
        product: impl FnOnce(&MultiVector<T>, &mut MultiVector<T>) -> Result<()>,
    ) -> Result<()> {
        self.around(usize::from(mode == Mode::Forward), f64::recip, (x, y), product)
    }

    fn around(
        &self,
        first_side: usize,
        factor: impl Fn(f64) -> f64,
        (input, output): (&MultiVector<T>, &mut MultiVector<T>),
        work: impl FnOnce(&MultiVector<T>, &mut MultiVector<T>) -> Result<()>,
    ) -> Result<()> {
        let scale = |vectors: &mut MultiVector<T>, side: usize| {
            for column in 0..vectors.columns() {
                let entries = vectors.column_mut(column).iter_mut().zip(&self.sides[side]);
                entries.for_each(|(entry, &scale)| *entry = entry.times(factor(scale)));
            }
        };
        let scaled = &mut *self.scaled.borrow_mut();
        scaled.reshape(input.rows(), input.columns());
        scaled.copy_head(input);
        scale(scaled, first_side);
        work(scaled, output)?;
        scale(output, 1 - first_side);
        Ok(())
    }

    /// `A`, from the `scaled` matrix. Collective.
    pub fn given(&self, scaled: &DistributedMatrix<T>) -> DistributedMatrix<T> {
        let (pattern, values) = (scaled.pattern.clone(), scaled.values.clone());
        let mut matrix = DistributedMatrix::new(pattern, values, scaled.threads().clone());
        let [left, right] =
            self.sides.each_ref().map(|it| Vec::from_iter(it.iter().map(|it| it.recip())));
        matrix.scale(&left, &right);
        matrix
    }

    /// Its diagonal, from that of the scaled matrix.
    pub fn unscale_diagonal(&self, diagonal: &mut [T]) {
        let scales = self.sides[0].iter().zip(&self.sides[1]);
        diagonal.iter_mut().zip(scales).for_each(|(it, (w, v))| *it = it.times((w * v).recip()));
    }

    /// For new values that have only the scales of the first pass. Collective.
    pub fn restore_refinement(&self, matrix: &mut DistributedMatrix<T>) {
        if self.passes > 1 {
            matrix.scale(&self.refinement, &self.refinement);
        }
    }

    /// Rescales a `system` of scalars by a step of inverse iteration from the constant. Its `inverse` is
    /// then obsolete. Collective.
    pub fn refine(&mut self, system: &mut System<T>, inverse: &dyn Inverse<T>) -> Result<()> {
        let (matrix, fixed) = (&system.matrix, system.dirichlet());
        let load = MultiVector::from(matrix.diagonal());
        let (mut smooth, work) = (MultiVector::zeros(load.rows(), 1), &mut Work::default());
        let mut iterate = Iterate::new(matrix, Mode::Forward, &load, &mut smooth, work);
        for _ in 0..CYCLES {
            iterate.improve(&[], |b, x| inverse.apply(system, Mode::Forward, b, x))?;
        }
        let smooth = smooth.values().iter().map(|it| [it.re()]).collect();
        let smooth =
            relax(&matrix.pattern, View::<T>::of(&matrix.pattern, &matrix.values), smooth, 1);
        let mut largest = [smooth.iter().fold(0.0, |most, [it]| it.abs().max(most))];
        system.comm().max_each(&mut largest);
        let factor = |row: usize| match largest[0].is_normal() && !fixed[row] {
            true => (smooth[row][0].abs() / largest[0]).max(LEAST_FACTOR),
            false => 1.0,
        };
        let factors = Vec::from_iter((0..load.rows()).map(factor));
        self.refinement.resize(factors.len(), 1.0);
        for scales in self.sides.iter_mut().chain([&mut self.refinement]) {
            scales.iter_mut().zip(&factors).for_each(|(scale, factor)| *scale *= factor);
        }
        system.matrix.scale(&factors, &factors);
        self.passes += 1;
        Ok(())
    }
}
