//! Approximate inverses of the Schur complement `Gᵀ F⁻¹ G`, from the matrix alone.
//!
//! Both have a Laplacian `L = Gᵀ W G` of the pressures, where the diagonal `W` stands for `F⁻¹`.

use std::cell::RefCell;
use std::rc::Rc;

use super::parts::{Parts, SHIFT};
use crate::error::Result;
use crate::jagged::Jagged;
use crate::linalg::simd::{add_multiple, dot};
use crate::linalg::{
    DistributedMatrix, Interpolation, Matrix, Mode, MultiVector, Numbering, Operator, Pattern,
    TripleProduct,
};
use crate::problem::Row;

/// The weight of the inverse diagonal of `Gᵀ diag(F)⁻¹ G` beside `L⁻¹`.
const SHORT_WAVES: f64 = 0.3;

/// The gradient of a constant cancels to this share of its terms if no boundary is open.
const ENCLOSED: f64 = 1e-9;

pub struct Schur {
    /// The part that solves with `L`.
    laplacian: usize,
    /// The constant pressure of norm 1, if it is in the kernel.
    constant: Option<Vec<f64>>,
    kind: Kind,
    vectors: RefCell<[MultiVector<f64>; 4]>,
}

enum Kind {
    /// `diag + L⁻¹`
    Viscous(Vec<f64>),
    /// `L⁻¹ Gᵀ W F W G L⁻¹`, with `F` and `W`.
    Commutator(Matrix<f64>, Vec<f64>),
}

impl Schur {
    /// For a symmetric `F`, which the part `velocity` solves with. Short waves of pressure meet only
    /// viscosity, and a diagonal does for them. Long ones drive a flow as through a porous medium, held
    /// back by walls or inertia, and `W` is its permeability: the flow under a uniform force. Collective.
    pub fn viscous(
        f: &Matrix<f64>,
        velocity: usize,
        gradient: &Interpolation,
        pressures: Vec<Row>,
        parts: &mut Parts,
    ) -> Result<Self> {
        let (diagonal, flow) = (f.diagonal(), &mut MultiVector::default());
        let force: Vec<_> = diagonal.iter().map(|entry| entry.signum()).collect();
        parts[velocity].solve(Mode::Forward, &force.into(), flow)?;
        let permeability =
            |(flow, entry): (&f64, &f64)| flow.max(entry.abs().recip()) * entry.signum();
        let weights: Vec<_> = flow.values().iter().zip(&diagonal).map(permeability).collect();
        let sums = gradient.gram_diagonal(|row| diagonal[row].recip());
        let inverse = |&sum: &f64| if sum == 0.0 { 0.0 } else { SHORT_WAVES / sum };
        let kind = Kind::Viscous(sums.iter().map(inverse).collect());
        Self::new(kind, laplacian(f, gradient, &weights)?, gradient, pressures, parts)
    }

    /// For convection: the least-squares commutator. The rows' sums of moduli make a better `W` than
    /// the diagonal, which convection may cancel. Collective.
    pub fn commutator(
        f: Matrix<f64>,
        gradient: &Interpolation,
        pressures: Vec<Row>,
        parts: &mut Parts,
    ) -> Result<Self> {
        let weight = |row| f.entries(row).map(|entry| entry.1.abs()).sum::<f64>().recip();
        let weights: Vec<_> = (0..f.rows()).map(weight).collect();
        let laplacian = laplacian(&f, gradient, &weights)?;
        Self::new(Kind::Commutator(f, weights), laplacian, gradient, pressures, parts)
    }

    fn new(
        kind: Kind,
        laplacian: Matrix<f64>,
        gradient: &Interpolation,
        pressures: Vec<Row>,
        parts: &mut Parts,
    ) -> Result<Self> {
        let leaks = |row: &[(u32, f64)]| {
            let entries = row.iter().map(|entry| entry.1);
            [entries.clone().sum::<f64>().abs(), entries.map(f64::abs).sum()]
        };
        let mut sums =
            gradient.rows.iter().map(leaks).fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
        gradient.comm.sum_each(&mut sums);
        let constant = (sums[0] <= ENCLOSED * sums[1]).then(|| {
            // The pressure in a corner may meet no velocity at all.
            let sizes = gradient.gram_diagonal(|_| 1.0);
            let count = gradient.comm.sum(sizes.iter().filter(|&&size| size > 0.0).count());
            sizes.iter().map(|&size| f64::from(size > 0.0) / (count.max(1) as f64).sqrt()).collect()
        });
        let laplacian = parts.add("pressure", &laplacian, pressures)?;
        Ok(Self { laplacian, constant, kind, vectors: Default::default() })
    }

    /// Overwrites `x`, and gives `y` its shape. Collective.
    pub fn solve(
        &self,
        gradient: &Interpolation,
        parts: &Parts,
        mode: Mode,
        x: &mut MultiVector<f64>,
        y: &mut MultiVector<f64>,
    ) -> Result<()> {
        let remove_mean = |x: &mut MultiVector<f64>| {
            let Some(constant) = &self.constant else { return };
            for column in 0..x.columns() {
                let mut mean = [dot(constant, x.column(column))];
                gradient.comm.sum_each(&mut mean);
                add_multiple(x.column_mut(column), -mean[0], constant);
            }
        };
        let scale = |x: &mut MultiVector<f64>, factors: &[f64]| {
            x.values_mut().iter_mut().zip(factors.iter().cycle()).for_each(|(x, by)| *x *= by);
        };
        remove_mean(x);
        parts[self.laplacian].solve(mode, x, y)?;
        match &self.kind {
            Kind::Viscous(inverse_diagonal) => {
                scale(x, inverse_diagonal);
                y.update(x, |long, short| long + short);
            }
            Kind::Commutator(f, weights) => {
                let [flow, force, flux, extended] = &mut *self.vectors.borrow_mut();
                gradient.forward(y, flow, extended, f.product().threads());
                scale(flow, weights);
                force.reshape(flow.rows(), flow.columns());
                f.product().apply(mode, flow, force)?;
                scale(force, weights);
                gradient.backward(force, flux, extended);
                parts[self.laplacian].solve(mode, flux, y)?;
            }
        }
        remove_mean(y);
        Ok(())
    }
}

/// `Gᵀ W G`, on the ranks and threads of `f`. Collective.
fn laplacian(f: &Matrix<f64>, gradient: &Interpolation, weights: &[f64]) -> Result<Matrix<f64>> {
    let Interpolation { comm, rows, numbering, .. } = gradient;
    let (count, threads) = (weights.len(), f.product().threads());
    let graph = Jagged::from_parts((0..=count).collect(), (0..count as u32).collect());
    let pattern = Pattern::new(comm, &vec![1; count], graph, Numbering::new(comm, count));
    let weights = DistributedMatrix::new(Rc::new(pattern), weights.to_vec(), threads.clone());
    let ids: Vec<_> =
        (comm.sum_below(numbering.owned()) as i64..).take(numbering.owned()).collect();
    let mut product = TripleProduct { comm, numbering, ids: &ids, left: rows, right: rows }
        .of(&weights, threads)?;
    product.change_diagonal(|_, entry| entry * (1.0 + SHIFT));
    Ok(product)
}
