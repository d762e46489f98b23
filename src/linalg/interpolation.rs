//! Rectangular matrices that move vectors between two sets of rows, each spread over the ranks.

use bytemuck::{Pod, Zeroable};

use super::{
    DistributedMatrix, Footprint, Import, Mode, MultiVector, Numbering, Rows, Transfer,
    TripleProduct,
};
use crate::comm::{Address, Comm};
use crate::error::Result;
use crate::jagged::Jagged;
use crate::scalar::{Arithmetic, Scalar};
use crate::threads::Threads;

/// An entry in a row of an [`Interpolation`].
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Weight {
    pub source: Address,
    pub value: f64,
}

/// A matrix `P`: each of this rank's targets is a weighted sum of sources on any ranks.
pub struct Interpolation<W = f64> {
    pub comm: Comm,
    /// With the sources as `numbering` has them.
    pub rows: Rows<W>,
    pub numbering: Numbering,
    pub halo: Import,
}

impl Interpolation {
    /// This rank has so many `sources`, and a row for each target. Collective.
    pub fn from_weights(comm: &Comm, sources: usize, weights: &Jagged<Weight>) -> Self {
        let mut numbering = Numbering::new(comm, sources);
        let graph = weights.map(|weight| numbering.number(weight.source));
        let blocks = weights.items().iter().map(|weight| weight.value).collect();
        Self::new(comm, Rows { graph, blocks }, numbering)
    }
}

impl<W: Arithmetic> Interpolation<W> {
    /// Collective.
    pub fn new(comm: &Comm, rows: Rows<W>, numbering: Numbering) -> Self {
        Self { comm: comm.clone(), rows, halo: Import::new(comm, numbering.ghosts()), numbering }
    }

    pub fn sources(&self) -> usize {
        self.numbering.owned()
    }

    /// `Pᴴ A P`. Collective.
    pub fn galerkin<T: Scalar>(
        &self,
        matrix: &DistributedMatrix<T>,
        threads: &Threads,
    ) -> Result<DistributedMatrix<T>> {
        let (adjoint, numbering) =
            (self.rows.adjoint(self.numbering.len()), self.numbering.clone());
        let (restriction, prolongation) = (adjoint.view(), self.rows.view());
        TripleProduct { comm: &self.comm, numbering, restriction, prolongation, threads }.of(matrix)
    }

    /// That of `Pᴴ D P`, for a diagonal `D` with a `weight` for each target. Collective.
    pub fn gram_diagonal<T: Scalar>(&self, weight: impl Fn(usize) -> T) -> Vec<T> {
        let mut sums = vec![T::ZERO; self.numbering.len()];
        for target in 0..self.rows.len() {
            for (source, entry) in self.rows.row(target) {
                sums[source] += weight(target).times(entry.modulus_squared());
            }
        }
        let ghosts = sums.split_off(self.sources());
        self.halo.add_from_ghosts(&ghosts, &mut sums);
        sums
    }

    /// `targets = P sources`. Collective.
    pub fn forward<T: Scalar>(
        &self,
        sources: &MultiVector<T>,
        targets: &mut MultiVector<T>,
        extended: &mut MultiVector<T>,
        threads: &Threads,
    ) {
        targets.reshape(self.rows.len(), sources.columns());
        self.prolong(
            Mode::Forward,
            self.halo.extend_while(sources, extended, || {}),
            targets,
            threads,
        );
    }

    /// `sources = Pᴴ targets`. Collective.
    pub fn backward<T: Scalar>(
        &self,
        targets: &MultiVector<T>,
        sources: &mut MultiVector<T>,
        extended: &mut MultiVector<T>,
    ) {
        self.restrict(Mode::Forward, targets, extended, &Threads::default());
        sources.reshape(self.sources(), targets.columns());
        self.halo.fold(extended, sources);
    }
}

/// The sources are the coarse rows, and the restriction is `Pᴴ`.
impl<W: Arithmetic, T: Scalar> Transfer<T> for Interpolation<W> {
    fn touched(&self, owned: Vec<Address>) -> Vec<Address> {
        self.halo.extended(owned)
    }

    fn restrict(&self, _: Mode, x: &MultiVector<T>, touched: &mut MultiVector<T>, _: &Threads) {
        touched.reset(self.numbering.len(), x.columns());
        (0..x.columns()).for_each(|at| self.rows.add_adjoint(x.column(at), touched.column_mut(at)));
    }

    fn prolong(
        &self,
        _: Mode,
        touched: &MultiVector<T>,
        y: &mut MultiVector<T>,
        threads: &Threads,
    ) {
        (0..y.columns())
            .for_each(|at| self.rows.multiply(touched.column(at), y.column_mut(at), threads));
    }

    fn footprint(&self) -> Footprint {
        Footprint::read(self.rows.bytes(), 2)
    }
}
