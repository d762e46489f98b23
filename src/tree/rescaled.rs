//! Preconditions `A` as `W A V`, which is symmetric and has the constants for its smoothest vectors.
//!
//! `V` holds a near null vector of `A`. Unless one is given, a few sweeps on `A v = 0` find how it varies
//! from row to row. Where that is not enough, a step of inverse iteration with the cycle that has been
//! built finds the rest, and the cycle is built anew. The couplings between equal components of a solid are
//! those of a diffusion, and so sweeps on them find its translations.

use std::cell::RefCell;

use super::inverse::{Change, Hints, Inverse, Record};
use super::iterate::{Iterate, Work};
use super::level::Factory;
use super::system::System;
use crate::coarse::NullSpace;
use crate::decomposition::Layout;
use crate::error::Result;
use crate::linalg::{
    DistributedMatrix, Footprint, Mode, MultiVector, Operator, by_node_size, symmetrizer,
};
use crate::plan::rules::Extent;
use crate::plan::{LevelPlan, Method, Reuse, Symmetry};
use crate::scalar::Scalar;

/// Each goes forward and then backward.
const SWEEPS: usize = 3;

/// A solid needs more, since inverse iteration would only find its bending.
const SWEEPS_OF_A_SOLID: usize = 12;

/// So many solve for a step of inverse iteration.
const CYCLES: usize = 3;

/// If sweeps leave less than this share of a vector's square, they need no coarse space at all.
const SWEPT_AWAY: f64 = 1e-3;

/// If they turn its sign in this share of the rows, no scaling makes the smooth errors constant.
const TURNED: f64 = 0.02;

/// Rounding explains a negative energy of up to this share, and entries are kept above it.
const ROUNDING: f64 = 1e-12;

pub struct Rescaled<T: Scalar> {
    system: System<T>,
    method: Method,
    factory: Factory<T>,
    inverse: Box<dyn Inverse<T>>,
    /// `W` and `V`, from so many set-ups. They are yet to be found if there has been none.
    scales: [Vec<f64>; 2],
    passes: usize,
    scaled: RefCell<MultiVector<T>>,
}

impl<T: Scalar> Rescaled<T> {
    /// Collective.
    pub fn new(given: &System<T>, method: &Method, factory: Factory<T>) -> Result<Self> {
        let (pattern, threads) = (given.matrix.pattern.clone(), given.threads().clone());
        let matrix = DistributedMatrix::new(pattern, Vec::new(), threads);
        let Layout { nodes, null_space } = given.layout();
        let layout = match given.setting.diagnosis.is_scalar() {
            true => Layout::default(),
            false => Layout { nodes: nodes.clone(), null_space: null_space.clone() },
        };
        let system = System::in_place(matrix, layout, given.setting.clone());
        let (inverse, method) = ((factory.inverse)(method, &system, factory)?, method.clone());
        let (scales, scaled) = Default::default();
        Ok(Self { system, method, factory, inverse, scales, passes: 0, scaled })
    }

    /// Gives its own system the scaled values. Collective.
    fn take_values(&mut self, given: &System<T>) -> Vec<bool> {
        let (DistributedMatrix { pattern, values, .. }, [left, right]) =
            (&given.matrix, &self.scales);
        let (local, right) = (&pattern.local, pattern.row_halo.extended(right.clone()));
        self.system.take_values(&|_: &mut Vec<usize>, node: usize, slab: &mut [T]| {
            let (left, values) = (&left[local.rows(node)], &values[local.slab(node)]);
            let columns = slab.chunks_exact_mut(left.len()).zip(values.chunks_exact(left.len()));
            for ((slots, values), column) in columns.zip(local.rows_of(&local.graph()[node])) {
                for ((slot, value), &left) in slots.iter_mut().zip(values).zip(left) {
                    *slot = value.times(left).times(right[column as usize]);
                }
            }
        })
    }

    /// Improves the scales by what is left of the constant. Collective.
    fn refine(&mut self) -> Result<()> {
        let is_scalar = self.system.setting.diagnosis.is_scalar();
        let mut smooth =
            if is_scalar { self.inverse_iteration()? } else { vec![1.0; self.scales[0].len()] };
        (0..if is_scalar { 1 } else { SWEEPS_OF_A_SOLID })
            .for_each(|_| sweep(&self.system.matrix, &mut smooth));
        let mut largest = [smooth.iter().fold(0.0, |most, it| it.abs().max(most))];
        self.system.comm().max_each(&mut largest);
        for scales in self.scales.iter_mut().filter(|_| largest[0].is_normal()) {
            let factors = smooth.iter().map(|it| (it.abs() / largest[0]).max(ROUNDING.sqrt()));
            scales.iter_mut().zip(factors).for_each(|(scale, factor)| *scale *= factor);
        }
        Ok(())
    }

    /// One step from the constant. Collective.
    fn inverse_iteration(&self) -> Result<Vec<f64>> {
        let load = MultiVector::from(self.system.matrix.diagonal());
        let (mut smooth, work) = (MultiVector::zeros(load.rows(), 1), &mut Work::default());
        let mut iterate =
            Iterate::new(&self.system.matrix, Mode::Forward, &load, &mut smooth, work);
        for _ in 0..CYCLES {
            iterate.improve(&[], |b, x| self.inverse.apply(&self.system, Mode::Forward, b, x))?;
        }
        Ok(smooth.values().iter().map(|it| it.re()).collect())
    }

    /// For new scales. Collective.
    fn set_up(&mut self, given: &System<T>, record: &mut Record) -> Result<()> {
        self.inverse = (self.factory.inverse)(&self.method, &self.system, self.factory)?;
        self.take_values(given);
        self.passes += 1;
        self.inverse.update(&self.system, Hints::default(), record)
    }
}

impl<T: Scalar> Inverse<T> for Rescaled<T> {
    fn outdate(&mut self, given: &System<T>, change: Change<'_>) {
        self.inverse.outdate(&self.system, change);
        self.passes *= usize::from(given.setting.request.reuse == Reuse::CoarseMatrix);
    }

    /// It abandons a plan that has a check, if the matrix shows that it is no scaled diffusion.
    fn update(&mut self, given: &System<T>, _: Hints<'_, T>, record: &mut Record) -> Result<()> {
        let _phase = tracing::info_span!("scaling").entered();
        let bytes = Extent::of::<T>(&given.matrix.pattern).copy();
        given.setting.context.budget.ensure_array(given.comm(), bytes, "a copy of the matrix")?;
        let due = if let Method::Rescaled { passes, .. } = record.plan.method { passes } else { 1 };
        let (budget, held) = (&given.setting.context.budget, given.setting.context.budget.held());
        if self.passes == 0 {
            let is_diffusion;
            (self.scales, is_diffusion) = first_scales(given, &record.plan)?;
            record.is_abandoned = !is_diffusion && record.plan.check.is_some();
            if record.is_abandoned {
                return Ok(());
            }
            self.set_up(given, record)?;
        } else {
            self.take_values(given);
            if self.passes == due {
                self.inverse.update(&self.system, Hints::default(), record)?;
            }
        }
        while self.passes < due {
            self.refine()?;
            budget.go_back_to(held);
            self.set_up(given, record)?;
        }
        if self.inverse.footprint().products == 0 {
            self.system.matrix.values = Vec::new();
        }
        Ok(())
    }

    fn apply(
        &self,
        _: &System<T>,
        mode: Mode,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<()> {
        let scale = |vectors: &mut MultiVector<T>, is_first: bool| {
            let scales = &self.scales[usize::from(is_first != (mode == Mode::Forward))];
            for column in 0..vectors.columns() {
                let entries = vectors.column_mut(column).iter_mut();
                entries.zip(scales).for_each(|(entry, &scale)| *entry = entry.times(scale));
            }
        };
        let scaled = &mut *self.scaled.borrow_mut();
        scaled.reshape(b.rows(), b.columns());
        scaled.copy_head(b);
        scale(scaled, true);
        self.inverse.apply(&self.system, mode, scaled, x)?;
        scale(x, false);
        Ok(())
    }

    fn footprint(&self) -> Footprint {
        let inner = self.inverse.footprint();
        let matrix = self.system.matrix_bytes() * usize::from(inner.products > 0);
        Footprint { products: 0, ..inner }
            + Footprint::read(matrix, inner.products)
            + Footprint::read(2 * size_of_val(&self.scales[0][..]), 1)
    }

    fn describe(&self, plan: &mut LevelPlan) {
        self.inverse.describe(plan);
    }
}

/// `W` and `V`, and whether the matrix behaves as a diffusion would. Collective.
fn first_scales<T: Scalar>(system: &System<T>, plan: &LevelPlan) -> Result<([Vec<f64>; 2], bool)> {
    let (matrix, comm, given) = (&system.matrix, system.comm(), &system.layout().null_space);
    let is_symmetric = system.setting.diagnosis.values.symmetry == Symmetry::Symmetric;
    let is_scalar = system.setting.diagnosis.is_scalar();
    let factors = (!is_symmetric).then(|| {
        let by_rows = (!is_scalar).then(|| matrix.by_rows());
        let DistributedMatrix { pattern, values, .. } = by_rows.as_ref().unwrap_or(matrix);
        symmetrizer(pattern, values)
    });
    let factors = factors.flatten();
    let factors = factors.unwrap_or_else(|| vec![1.0; matrix.rows()]);
    let scales =
        |vector: Vec<f64>| [vector.iter().zip(&factors).map(|(v, s)| v * s).collect(), vector];
    if !is_scalar && plan.null_spaces == [NullSpace::Given] {
        return Ok((scales(vec![1.0; factors.len()]), true));
    }
    if given.columns() == 1 && system.setting.diagnosis.values.has_varying_null_space {
        let vector: Vec<_> = given.values().iter().map(|it| it.re()).collect();
        let is_usable = |(entry, &is_fixed): (&f64, &bool)| is_fixed || entry.abs() > ROUNDING;
        if !comm.any(!vector.iter().zip(system.dirichlet()).all(is_usable)) {
            let nonzero = |&entry: &f64| if entry.abs() > ROUNDING { entry } else { ROUNDING };
            return Ok((scales(vector.iter().map(nonzero).collect()), true));
        }
    }

    let (diagonal, fixed) = (matrix.diagonal(), system.dirichlet());
    let weights: Vec<_> = diagonal.iter().zip(&factors).map(|(entry, s)| entry.re() * s).collect();
    // `vᵀ S v` and `vᵀ D v`, for the symmetric form `S` with the diagonal `D`.
    let energies = |vector: &[f64]| -> Result<[f64; 2]> {
        let free = |row: usize| if fixed[row] { 0.0 } else { vector[row] };
        let x = MultiVector::from_fn(vector.len(), 1, |row, _| T::from(free(row)));
        let mut product = x.clone();
        matrix.apply(Mode::Forward, &x, &mut product)?;
        let mut sums = [0.0; 2];
        for (row, product) in product.values().iter().enumerate() {
            sums[0] += free(row) * factors[row] * product.re();
            sums[1] += free(row).powi(2) * weights[row];
        }
        comm.sum_each(&mut sums);
        Ok(sums)
    };
    // The vectors if only the rows are scaled, only the columns, or both to a unit diagonal.
    let guesses: [&dyn Fn(usize) -> f64; 3] =
        [&|_| 1.0, &|row| factors[row].recip(), &|row| weights[row].abs().sqrt().recip()];
    let (mut start, mut least, mut square) = (vec![1.0; factors.len()], f64::INFINITY, 0.0);
    for guess in guesses {
        let vector: Vec<_> = (0..factors.len()).map(guess).collect();
        let [energy, size] = energies(&vector)?;
        if energy / size < least {
            (start, least, square) = (vector, energy / size, size);
        }
    }

    let mut vector = start.clone();
    (0..if is_scalar { SWEEPS } else { SWEEPS_OF_A_SOLID })
        .for_each(|_| sweep(matrix, &mut vector));
    let [energy, size] = energies(&vector)?;
    if size / square < SWEPT_AWAY {
        return Ok((scales(start), true));
    }
    let turned = (0..vector.len()).filter(|&row| !fixed[row] && vector[row] / start[row] < 0.0);
    let is_diffusion = energy / size > -ROUNDING
        && (comm.sum(turned.count()) as f64) < TURNED * comm.sum(vector.len()) as f64;
    if is_diffusion {
        let relaxed = start.iter_mut().zip(vector);
        relaxed.for_each(|(start, entry)| *start *= (entry / *start).abs().max(ROUNDING.sqrt()));
    }
    Ok((scales(start), is_diffusion))
}

/// Symmetric Gauss-Seidel on `A v = 0` without the couplings between components, on each rank's own rows.
/// All nodes have one size. Collective.
fn sweep<T: Scalar>(matrix: &DistributedMatrix<T>, vector: &mut Vec<f64>) {
    let (pattern, rows) = (&*matrix.pattern, vector.len());
    let (local, nodes) = (&pattern.local, pattern.owned_nodes());
    *vector = pattern.row_halo.extended(std::mem::take(vector));
    by_node_size!(local, SIZE => for node in (0..nodes).chain((0..nodes).rev()) {
        let (first, size) = local.extent::<SIZE>(node);
        let blocks = matrix.values[local.slab(node)].chunks_exact(size * size);
        for component in 0..size {
            let (mut sum, mut diagonal) = (0.0, 0.0);
            for (block, &other) in blocks.clone().zip(&local.graph()[node]) {
                let value = block[component * (size + 1)].re();
                sum += value * vector[other as usize * size + component];
                diagonal += if other as usize == node { value } else { 0.0 };
            }
            vector[first + component] -= sum / diagonal;
        }
    }; 1 2 3);
    vector.truncate(rows);
}
