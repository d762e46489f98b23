//! Approximate inverses of the Schur complement `−c (C + Gᴴ F⁻¹ G)` of a flow `[F G; c Gᴴ −c C]`, from
//! the matrix alone. `C` is a stabilization, a storage or a conduction, and may vanish.
//!
//! Both have a Laplacian `L = Gᴴ W G` of the pressures, where the diagonal `W` stands for `F⁻¹`.

use std::cell::RefCell;

use crate::error::Result;
use crate::factor::probe;
use crate::linalg::simd::{add_multiple, dot};
use crate::linalg::{
    DistributedMatrix, Footprint, Interpolation, Matrix, Mode, MultiVector, Operator,
};
use crate::plan::Schur;
use crate::scalar::Scalar;
use crate::tree::part::{Part, regularized};

/// `C` counts if some of its diagonal is over this share of that of `Gᴴ diag(F)⁻¹ G`.
const NEGLIGIBLE: f64 = 1e-6;

/// Continuous pressures that vary over a few cells drive about this much more flow than noise does.
const SMOOTHER_THAN_NOISE: f64 = 2.0;

/// The weight of `C` beside `L`. Where it outweighs both `L` and `M`, it should be inverted about once.
const BESIDE_THE_LAPLACIAN: f64 = 4.0;

/// The gradient of a constant cancels to this share of its terms if no boundary is open.
const ENCLOSED: f64 = 1e-9;

pub struct Velocity<'a, T: Scalar> {
    /// `F`, and what solves with it.
    pub matrix: Matrix<T>,
    pub part: &'a dyn Part<T>,
    /// `G`
    pub gradient: &'a Interpolation<T>,
    /// Among those of the whole matrix.
    pub rows: &'a [u32],
}

pub struct PressureSchur<T: Scalar> {
    /// `−1 / c`
    factor: T,
    /// The constant pressure of norm 1, if it is in the kernel.
    constant: Option<Vec<T>>,
    kind: Kind<T>,
    vectors: RefCell<[MultiVector<T>; 4]>,
}

enum Kind<T: Scalar> {
    /// `M⁻¹ + L⁻¹`, with the inverse of a lumped mass `M` over the viscosity, and what solves with `L`.
    Viscous(Vec<T>, Box<dyn Part<T>>),
    /// The same with `C` added to both, and a part for each. For a porous solid the first is the fixed-stress split.
    /// The second is needless if `C` holds even a constant pressure more firmly than `M` does.
    Stabilized(Box<dyn Part<T>>, Option<Box<dyn Part<T>>>),
    /// `L⁻¹ Gᴴ W F W G L⁻¹`, with `F`, `W`, and what solves with `L + C`.
    Commutator(Matrix<T>, Vec<T>, Box<dyn Part<T>>),
}

impl<T: Scalar> PressureSchur<T> {
    /// For these rows of the `whole` matrix, and their `own` block. Some may be `slopes`. `build` makes each part. Collective.
    pub fn new(
        schur: Schur,
        velocity: Velocity<'_, T>,
        whole: &DistributedMatrix<T>,
        (pressures, own): (&[u32], DistributedMatrix<T>),
        slopes: &[bool],
        mut build: impl FnMut(&Matrix<T>) -> Result<Box<dyn Part<T>>>,
    ) -> Result<Self> {
        let factor = -T::ONE / velocity.scale_of_divergence(whole, pressures)?;
        let (gradient, diagonal) = (velocity.gradient, velocity.matrix.product().diagonal());
        let (comm, threads) = (&gradient.comm, whole.threads());
        let sums = gradient.gram_diagonal(|row| T::ONE / diagonal[row]);
        let counts =
            |(entry, sum): (T, &T)| (factor * entry).modulus() > NEGLIGIBLE * sum.modulus();
        let own =
            Some(own).filter(|own| comm.any(own.diagonal().into_iter().zip(&sums).any(counts)));
        // Long waves have no use for the slopes within a cell, so `L` gives those no share of the solution.
        let means = (schur != Schur::Commutator && comm.any(slopes.contains(&true)))
            .then(|| without(gradient, slopes));
        let of_means = means.as_ref().unwrap_or(gradient);
        let laplacian = |weights: &[T], beside: f64| -> Result<_> {
            let alone = of_means
                .galerkin(&DistributedMatrix::of_diagonal(comm, weights, threads), threads)?;
            let mut sum =
                own.as_ref().map(|own| alone.plus(factor.times(beside), own)).unwrap_or(alone);
            if means.is_some() {
                sum.change_diagonal(|row, entry| {
                    if slopes[row] { sums[row].times(NEGLIGIBLE.recip()) } else { entry }
                });
            }
            Ok(regularized(sum, |_| 0.0))
        };
        let for_long_waves = || laplacian(&velocity.permeability(&diagonal)?, BESIDE_THE_LAPLACIAN);
        let kind = match &own {
            _ if schur == Schur::Commutator => {
                let weights = velocity.inverse_row_sizes();
                let part = build(&laplacian(&weights, 1.0)?)?;
                Kind::Commutator(velocity.matrix, weights, part)
            }
            Some(own) => {
                let mass = velocity.mass(&sums)?;
                let is_loose = |&row: &usize| {
                    row_sum(own, row).modulus() * factor.modulus() < mass[row].modulus()
                };
                let needs_laplacian =
                    2 * comm.sum((0..mass.len()).filter(is_loose).count()) > comm.sum(mass.len());
                let sum = DistributedMatrix::of_diagonal(comm, &mass, threads).plus(factor, own);
                let first = build(&regularized(sum, |_| 0.0))?;
                Kind::Stabilized(
                    first,
                    needs_laplacian.then(|| build(&for_long_waves()?)).transpose()?,
                )
            }
            None => Kind::Viscous(inverses(velocity.mass(&sums)?), build(&for_long_waves()?)?),
        };
        let constant =
            enclosed_constant(of_means).filter(|_| own.as_ref().is_none_or(keeps_constant));
        Ok(Self { factor, constant, kind, vectors: RefCell::default() })
    }

    /// Each with how often a solve applies it.
    pub fn parts(&self) -> Vec<(&dyn Part<T>, usize)> {
        match &self.kind {
            Kind::Viscous(_, laplacian) => vec![(&**laplacian, 1)],
            Kind::Stabilized(mass, laplacian) => {
                [mass].into_iter().chain(laplacian).map(|it| (&**it, 1)).collect()
            }
            Kind::Commutator(.., laplacian) => vec![(&**laplacian, 2)],
        }
    }

    pub fn into_parts(self) -> Vec<Box<dyn Part<T>>> {
        match self.kind {
            Kind::Viscous(_, laplacian) | Kind::Commutator(.., laplacian) => vec![laplacian],
            Kind::Stabilized(mass, laplacian) => [mass].into_iter().chain(laplacian).collect(),
        }
    }

    /// Collective.
    pub fn solve(
        &self,
        gradient: &Interpolation<T>,
        mode: Mode,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<()> {
        let remove_mean = |x: &mut MultiVector<T>| {
            let Some(constant) = &self.constant else { return };
            for column in 0..x.columns() {
                let mut mean = [dot(constant, x.column(column))];
                gradient.comm.sum_each(&mut mean);
                add_multiple(x.column_mut(column), -mean[0], constant);
            }
        };
        let [flux, flow, force, extended] = &mut *self.vectors.borrow_mut();
        flux.reshape(b.rows(), b.columns());
        flux.copy_head(b);
        scale_rows(flux, &[self.factor], mode);
        remove_mean(flux);
        match &self.kind {
            Kind::Viscous(inverse_mass, laplacian) => {
                laplacian.apply(mode, flux, x)?;
                scale_rows(flux, inverse_mass, mode);
                x.update(flux, |long, short| long + short);
            }
            Kind::Stabilized(mass, laplacian) => {
                mass.apply(mode, flux, x)?;
                if let Some(laplacian) = laplacian {
                    laplacian.apply(mode, flux, force)?;
                    x.update(force, |short, long| long + short);
                }
            }
            Kind::Commutator(f, weights, laplacian) => {
                laplacian.apply(mode, flux, x)?;
                gradient.forward(x, flow, extended, f.product().threads());
                scale_rows(flow, weights, mode);
                force.reshape(flow.rows(), flow.columns());
                f.product().apply(mode, flow, force)?;
                scale_rows(force, weights, mode);
                gradient.backward(force, flux, extended);
                laplacian.apply(mode, flux, x)?;
            }
        }
        remove_mean(x);
        Ok(())
    }

    pub fn footprint(&self, gradient: &Interpolation<T>) -> Footprint {
        match &self.kind {
            Kind::Viscous(diagonal, _) => Footprint::read(size_of_val(&diagonal[..]), 1),
            Kind::Stabilized(..) => Footprint::default(),
            Kind::Commutator(f, ..) => {
                let own = Footprint::read(f.structure().pattern.local.bytes::<T>(f.rows()), 1);
                Footprint { work: own.work + 2 * gradient.rows.bytes(), ..own }
            }
        }
    }
}

impl<T: Scalar> Velocity<'_, T> {
    /// `W` for a symmetric `F` with this `diagonal`. Long waves of pressure drive a flow as through a porous
    /// medium, held back by walls or inertia, and `W` is the flow under a uniform force. Collective.
    fn permeability(&self, diagonal: &[T]) -> Result<Vec<T>> {
        let sign = |entry: &T| entry.times(entry.modulus().recip());
        let force = MultiVector::from(Vec::from_iter(diagonal.iter().map(sign)));
        let mut flow = force.clone();
        self.part.apply(Mode::Forward, &force, &mut flow)?;
        let permeability = |(flow, entry): (&T, &T)| {
            sign(entry).conjugate().times(flow.re().max(entry.modulus().recip()))
        };
        Ok(flow.values().iter().zip(diagonal).map(permeability).collect())
    }

    /// `M`. Short waves meet only viscosity. The diagonal of `Gᴴ diag(F)⁻¹ G`, in `sums`, follows that and the
    /// cells, and one solve for a noisy pressure tells its factor for these elements. Collective.
    fn mass(&self, sums: &[T]) -> Result<Vec<T>> {
        let (comm, first) = (&self.gradient.comm, self.gradient.comm.sum_below(sums.len()));
        let noise = |(row, sum): (usize, &T)| {
            T::from(if *sum == T::ZERO { 0.0 } else { probe(first + row) / sum.modulus().sqrt() })
        };
        let pressure = MultiVector::from(Vec::from_iter(sums.iter().enumerate().map(noise)));
        let [force, flow, extended] = &mut <[MultiVector<T>; 3]>::default();
        self.gradient.forward(&pressure, force, extended, self.matrix.product().threads());
        flow.reshape(force.rows(), 1);
        self.part.apply(Mode::Forward, force, flow)?;
        let lumped =
            pressure.values().iter().zip(sums).map(|(it, &sum)| sum.times(it.modulus_squared()));
        let mut energies = [dot(force.values(), flow.values()), lumped.sum()];
        comm.sum_each(&mut energies);
        let ratio =
            Some((energies[0] / energies[1]).modulus()).filter(|it| it.is_normal()).unwrap_or(1.0);
        let ratio = ratio * SMOOTHER_THAN_NOISE;
        Ok(sums.iter().map(|sum| sum.times(ratio)).collect())
    }

    /// `W` for convection, in the least-squares commutator. The rows' sums of moduli serve better than the
    /// diagonal, which convection may cancel.
    fn inverse_row_sizes(&self) -> Vec<T> {
        let weight =
            |row| T::from(self.matrix.entries(row).map(|it| it.1.modulus()).sum::<f64>().recip());
        (0..self.matrix.rows()).map(weight).collect()
    }

    /// `c`: how the divergence of a made-up velocity compares with `Gᴴ` times it. Collective.
    fn scale_of_divergence(&self, whole: &DistributedMatrix<T>, pressures: &[u32]) -> Result<T> {
        let first = self.gradient.comm.rank() << 32;
        let velocity =
            MultiVector::from_fn(self.rows.len(), 1, |row, _| T::from(probe(first + row)));
        let [mut x, mut product] = [(); 2].map(|()| MultiVector::zeros(whole.rows(), 1));
        x.update_rows(self.rows, &velocity, |_, new| new);
        whole.apply(Mode::Forward, &x, &mut product)?;
        let [divergence, adjoint, extended] = &mut <[MultiVector<T>; 3]>::default();
        divergence.gather(pressures, &product);
        self.gradient.backward(&velocity, adjoint, extended);
        let mut sums = [divergence, &*adjoint].map(|other| dot(adjoint.values(), other.values()));
        self.gradient.comm.sum_each(&mut sums);
        Ok(Some(sums[0] / sums[1]).filter(|scale| scale.modulus().is_normal()).unwrap_or(T::ONE))
    }
}

/// A `gradient` without the owned columns that are `flagged`, nor their ghosts. Collective.
fn without<T: Scalar>(gradient: &Interpolation<T>, flagged: &[bool]) -> Interpolation<T> {
    let flags = gradient.halo.extended(flagged.iter().map(|&it| u8::from(it)).collect());
    let row = |row: usize| gradient.rows.row(row).filter(|entry| flags[entry.0] == 0);
    Interpolation::new(
        &gradient.comm,
        (0..gradient.rows.len()).map(row).collect(),
        gradient.numbering.clone(),
    )
}

/// The constant pressure of norm 1, if it has no `gradient`. Collective.
fn enclosed_constant<T: Scalar>(gradient: &Interpolation<T>) -> Option<Vec<T>> {
    let mut sums = [0.0; 2];
    for entries in (0..gradient.rows.len()).map(|row| gradient.rows.row(row).map(|entry| entry.1)) {
        sums[0] += entries.clone().sum::<T>().modulus();
        sums[1] += entries.map(T::modulus).sum::<f64>();
    }
    gradient.comm.sum_each(&mut sums);
    (sums[0] <= ENCLOSED * sums[1]).then(|| {
        // The pressure in a corner may meet no velocity at all.
        let sizes = gradient.gram_diagonal(|_| 1.0);
        let count = gradient.comm.sum(sizes.iter().filter(|&&size| size > 0.0).count());
        sizes
            .iter()
            .map(|&size| T::from(f64::from(size > 0.0) / (count.max(1) as f64).sqrt()))
            .collect()
    })
}

fn row_sum<T: Scalar>(matrix: &DistributedMatrix<T>, row: usize) -> T {
    matrix.entries(row, 0).map(|entry| entry.1).sum()
}

/// Whether the rows of a `matrix` sum to zero. Collective.
fn keeps_constant<T: Scalar>(matrix: &DistributedMatrix<T>) -> bool {
    let size = |row: usize| matrix.entries(row, 0).map(|entry| entry.1.modulus()).sum::<f64>();
    let leaks = |row: usize| row_sum(matrix, row).modulus() > ENCLOSED * size(row);
    !matrix.pattern.comm.any((0..matrix.rows()).any(leaks))
}

/// Zero for what has none.
pub fn inverses<T: Scalar>(entries: Vec<T>) -> Vec<T> {
    entries
        .into_iter()
        .map(|it| if it.modulus().is_normal() { T::ONE / it } else { T::ZERO })
        .collect()
}

/// Multiplies `x` by a diagonal matrix, whose `entries` repeat if they are fewer than its rows.
pub fn scale_rows<T: Scalar>(x: &mut MultiVector<T>, entries: &[T], mode: Mode) {
    for (x, &entry) in x.values_mut().iter_mut().zip(entries.iter().cycle()) {
        *x *= if mode == Mode::Adjoint { entry.conjugate() } else { entry };
    }
}
