//! Deals out what the first rank knows of all rows.

use std::ops::Range;

use bytemuck::Pod;

use super::{DofOrdering, Unknowns};
use crate::comm::{Comm, Post};
use crate::error::Result;
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

/// A run of consecutive items for each rank. All that deals is collective.
pub struct Shares {
    comm: Comm,
    /// The first item of each rank, and then their number.
    starts: Vec<usize>,
}

impl Shares {
    pub fn new(comm: &Comm, starts: Vec<usize>) -> Self {
        Self { comm: comm.clone(), starts }
    }

    pub fn on_first_rank(comm: &Comm, count: usize) -> Self {
        Self::new(comm, (0..=comm.size()).map(|rank| rank.min(1) * count).collect())
    }

    /// Of as many items as the first rank has.
    pub fn even(comm: &Comm, count: usize) -> Self {
        let count = comm.max(count as i64) as usize;
        Self::new(comm, (0..=comm.size()).map(|rank| rank * count / comm.size()).collect())
    }

    pub fn comm(&self) -> &Comm {
        &self.comm
    }

    pub fn is_on_first_rank(&self) -> bool {
        self.starts[1] == self.starts[self.comm.size()]
    }

    pub fn own(&self) -> Range<usize> {
        self.starts[self.comm.rank()]..self.starts[self.comm.rank() + 1]
    }

    pub fn start(&self, rank: u32) -> usize {
        self.starts[rank as usize]
    }

    #[inline]
    pub fn owner(&self, item: usize) -> u32 {
        self.starts.partition_point(|&start| start <= item) as u32 - 1
    }

    /// Each rank gets what the first one lists for its run.
    fn deal<U: Pod, I: IntoIterator<Item = U>>(
        &self,
        of_run: impl Fn(Range<usize>) -> I,
    ) -> Vec<U> {
        let mut post = Post::new();
        for (rank, ends) in (0..).zip(self.starts.windows(2)).filter(|_| self.comm.rank() == 0) {
            post.to(rank).extend(of_run(ends[0]..ends[1]));
        }
        post.deliver_flat(&self.comm)
    }

    pub fn items<U: Pod>(&self, items: &[U]) -> Vec<U> {
        self.deal(|run| items[run].iter().copied())
    }

    pub fn vectors<T: Scalar>(&self, vectors: &MultiVector<T>) -> MultiVector<T> {
        let (rows, columns) = (self.own().len(), self.comm.max(vectors.columns() as i64) as usize);
        let values = self.deal(|run| {
            (0..columns).flat_map(move |at| vectors.column(at)[run.clone()].iter().copied())
        });
        MultiVector::from_fn(rows, columns, |row, column| values[column * rows + row])
    }

    /// The offsets, columns and values of compressed rows.
    pub fn rows(
        &self,
        (offsets, columns, values): (&[usize], &[i64], &[f64]),
    ) -> (Vec<usize>, Vec<i64>, Vec<f64>) {
        let entries = |run: Range<usize>| offsets[run.start]..offsets[run.end];
        (
            self.deal(|run| {
                (run.start..=run.end).map(move |row| offsets[row] - offsets[run.start])
            }),
            self.deal(|run| columns[entries(run)].iter().copied()),
            self.deal(|run| values[entries(run)].iter().copied()),
        )
    }

    /// What `deal` makes of something that the first rank may have.
    fn optional<U: Default, V>(&self, given: Option<U>, deal: impl FnOnce(&U) -> V) -> Option<V> {
        self.comm.any(given.is_some()).then(|| deal(&given.unwrap_or_default()))
    }

    fn to_all(&self, given: Option<Vec<usize>>) -> Option<Vec<usize>> {
        self.optional(given, |items| {
            let mut items = items.clone();
            self.comm.broadcast(0, &mut items);
            items
        })
    }
}

impl<T: Scalar> Unknowns<T> {
    /// Those of the first rank, for `shares` of the rows that split no node. It has no mesh or repeated map,
    /// and all its arrays have their due lengths. Collective.
    pub(crate) fn dealt(mut self, shares: &Shares) -> Result<Self> {
        let (comm, rows) = (shares.comm(), shares.starts[shares.comm.size()]);
        // The nodes of several fields can be told apart anywhere if each row has its place.
        let is_by_field = self.dofs_per_field.is_some() && self.coordinates.is_some();
        let described = comm.agree(is_by_field.then(|| self.rows(rows)).transpose())?;
        if let Some((coordinates, rows)) = self.coordinates.as_mut().zip(described) {
            let axes = coordinates.columns().min(3);
            *coordinates =
                MultiVector::from_fn(rows.len(), axes, |row, axis| rows[row].position[axis]);
        }
        let rows_a_point = self.coordinates.as_ref().map_or(1, |it| rows / it.rows());
        let rows_a_point = comm.max(rows_a_point as i64) as usize;
        let points = Shares::new(comm, shares.starts.iter().map(|it| it / rows_a_point).collect());
        let one = |given: Option<usize>| shares.to_all(given.map(|it| vec![it])).map(|it| it[0]);
        let edges = self.coarse_basis.iter().chain(&self.curl).map(|it| it.edge_count()).sum();
        let edges = comm.any(edges > 0).then(|| Shares::even(comm, edges));
        let is_by_components = comm.any(self.ordering == DofOrdering::DimensionWise);
        Ok(Self {
            dofs_per_node: one(self.dofs_per_node),
            dofs_per_field: shares.to_all(self.dofs_per_field),
            ordering: if is_by_components {
                DofOrdering::DimensionWise
            } else {
                DofOrdering::NodeWise
            },
            coordinates: shares.optional(self.coordinates, |it| points.vectors(it)),
            dimension: one(self.dimension),
            null_space: shares.optional(self.null_space, |it| shares.vectors(it)),
            fields: shares.optional(self.fields, |it| shares.items(it)),
            partition: shares.optional(self.partition, |it| shares.items(it)),
            repeated_ids: None,
            mesh: None,
            gradient: shares
                .optional(self.gradient, |it| it.dealt(edges.as_ref().unwrap_or(shares))),
            coarse_basis: shares.optional(self.coarse_basis, |it| it.dealt(shares, edges.as_ref())),
            curl: shares.optional(self.curl, |it| it.dealt(shares, edges.as_ref())),
            schur_complement: shares.optional(self.schur_complement, |it| it.dealt(shares)),
        })
    }
}
