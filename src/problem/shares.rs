//! Deals out what the first rank knows of all rows.

use std::ops::Range;

use bytemuck::Pod;

use crate::comm::{Comm, Post};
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
        self.starts[1] == self.count()
    }

    pub fn count(&self) -> usize {
        self.starts[self.comm.size()]
    }

    /// Those of groups of this `size`, of which none is split.
    pub fn in_groups(&self, size: usize) -> Self {
        Self::new(&self.comm, self.starts.iter().map(|start| start / size).collect())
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
    pub fn optional<U: Default, V>(
        &self,
        given: Option<U>,
        deal: impl FnOnce(&U) -> V,
    ) -> Option<V> {
        self.comm.any(given.is_some()).then(|| deal(&given.unwrap_or_default()))
    }

    pub fn to_all(&self, given: Option<Vec<usize>>) -> Option<Vec<usize>> {
        self.optional(given, |items| {
            let mut items = items.clone();
            self.comm.broadcast(0, &mut items);
            items
        })
    }
}
