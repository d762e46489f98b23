//! The rectangular sparse matrix of the set-up, whose entries are numbers or [small](super::small) blocks.

use std::iter::StepBy;
use std::ops::Range;

use bytemuck::Pod;

use super::simd::dispatch;
use crate::jagged::{Jagged, prefix_sums};
use crate::scalar::{Arithmetic, Scalar, scaled};
use crate::threads::{Strided, Threads};

/// One row in so many is sampled. It is prime, so as not to fall in with a grid.
const SAMPLING: usize = 97;

/// So many blocks follow the last row once it is packed, so that whole registers can be read from it.
pub const SPARE: usize = 1;

const ROUNDS: usize = 8;

const GRAIN_ROWS: usize = 4096;

/// The columns of a row come in no particular order.
#[derive(Clone)]
pub struct Rows<B> {
    pub graph: Jagged<u32>,
    pub blocks: Vec<B>,
}

/// Borrowed [`Rows`].
#[derive(Clone, Copy)]
pub struct View<'a, B> {
    pub graph: &'a Jagged<u32>,
    pub blocks: &'a [B],
}

impl<'a, B: Pod> View<'a, B> {
    /// Between numbers and blocks of one entry.
    pub fn cast<C: Pod>(self) -> View<'a, C> {
        View { graph: self.graph, blocks: bytemuck::cast_slice(self.blocks) }
    }

    #[inline(always)]
    pub fn row(self, row: usize) -> impl Iterator<Item = (usize, &'a B)> + Clone {
        let columns = self.graph[row].iter().map(|&column| column as usize);
        columns.zip(&self.blocks[self.graph.range(row)])
    }

    #[inline(always)]
    pub fn diagonal(self, row: usize) -> B {
        self.row(row).find(|entry| entry.0 == row).map_or(B::zeroed(), |entry| *entry.1)
    }
}

impl<B: Pod + Send> Rows<B> {
    /// `add(row, sums, scratch)` adds up each of `count` rows, which have up to so many `columns`.
    /// `keep` makes a sum into a block.
    #[inline(always)]
    pub fn summed<S: Pod + Send, Scratch: Send>(
        [count, columns]: [usize; 2],
        threads: &Threads,
        scratch: impl Fn() -> Scratch + Sync,
        add: impl Fn(usize, &mut Sums<S>, &mut Scratch) + Sync,
        keep: impl Fn(&S) -> B + Sync,
    ) -> Self {
        let fill = |(rows, sums, scratch): &mut (Self, Sums<S>, Scratch),
                    due: StepBy<Range<usize>>| {
            dispatch!(for row in due {
                add(row, sums, scratch);
                rows.graph.push(sums.touched[..sums.count].iter().copied());
                sums.drain(
                    #[inline(always)]
                    |_, sum| rows.blocks.push(keep(sum)),
                );
            });
        };
        // A sample tells how much room the rows need, which spares moving them.
        let mut first = (Self::with_capacity([0, 0]), Sums::new(columns), scratch());
        fill(&mut first, (0..count).step_by(SAMPLING));
        let room = first.0.blocks.len() * SAMPLING * 9 / 8;
        first.0 = Self::with_capacity([count, room]);
        // The other threads' rows are appended after each round, so that few are ever held twice.
        let (others, pieces) = (threads.count() - 1, ROUNDS * threads.count());
        let other = |_| {
            (
                Self::with_capacity([count / pieces + 1, room / pieces]),
                Sums::new(columns),
                scratch(),
            )
        };
        let mut shares: Vec<_> = [first].into_iter().chain((0..others).map(other)).collect();
        for round in (0..pieces).step_by(shares.len()) {
            threads.for_each(&mut shares, |index, share| {
                let [start, end] = [0, 1].map(|next| (round + index + next) * count / pieces);
                fill(share, (start..end).step_by(1));
            });
            let (all, others) = shares.split_at_mut(1);
            for (rows, ..) in others {
                all[0].0.graph.append(&mut rows.graph);
                all[0].0.blocks.append(&mut rows.blocks);
            }
        }
        shares.swap_remove(0).0
    }

    pub fn with_capacity([rows, entries]: [usize; 2]) -> Self {
        let graph = Jagged::with_capacity(rows, entries);
        Self { graph, blocks: Vec::with_capacity(entries + SPARE) }
    }

    /// Sorts `(row, column, block)` into so many rows, keeping their order within each.
    pub fn grouped(count: usize, entries: impl Iterator<Item = (usize, usize, B)> + Clone) -> Self {
        let mut lengths = vec![0; count];
        entries.clone().for_each(|(row, ..)| lengths[row] += 1);
        let offsets = prefix_sums(lengths);
        let (mut next, total) = (offsets.clone(), offsets[count]);
        let (mut columns, mut blocks) = (vec![0; total], bytemuck::zeroed_vec(total + SPARE));
        entries.for_each(|(row, column, block)| {
            (columns[next[row]], blocks[next[row]]) = (column as u32, block);
            next[row] += 1;
        });
        blocks.truncate(total);
        Self { graph: Jagged::from_parts(offsets, columns), blocks }
    }

    /// Of those entries that are flagged, without a branch on that.
    pub fn push_row_if(&mut self, entries: impl ExactSizeIterator<Item = (u32, B, bool)>) {
        const CHUNK: usize = 32;
        let (mut columns, mut blocks, mut count) = ([0; CHUNK], [B::zeroed(); CHUNK], 0);
        for (at, (column, block, is_kept)) in (1..=entries.len()).rev().zip(entries) {
            (columns[count % CHUNK], blocks[count % CHUNK]) = (column, block);
            count += usize::from(is_kept);
            if count == CHUNK || at == 1 {
                self.graph.extend_list(&columns[..count]);
                self.blocks.extend_from_slice(&blocks[..std::mem::take(&mut count)]);
            }
        }
        self.graph.end_list();
    }

    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (usize, B)>) {
        entries.into_iter().for_each(|(column, block)| self.push(column, block));
        self.graph.end_list();
    }

    /// To the row that is still open.
    #[inline(always)]
    pub fn push(&mut self, column: usize, block: B) {
        self.graph.push_item(column as u32);
        self.blocks.push(block);
    }

    pub fn into_parts(self) -> (Jagged<u32>, Vec<B>) {
        (self.graph, self.blocks)
    }

    pub fn view(&self) -> View<'_, B> {
        View { graph: &self.graph, blocks: &self.blocks }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, B)> + Clone {
        self.view().row(row).map(|(column, &block)| (column, block))
    }

    /// Each `(row, column, block)`.
    #[inline(always)]
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, &B)> + Clone {
        let view = self.view();
        (0..self.len()).flat_map(move |row| view.row(row).map(move |(at, block)| (row, at, block)))
    }

    pub fn len(&self) -> usize {
        self.graph.len()
    }

    pub fn bytes(&self) -> usize {
        self.graph.bytes() + size_of_val(&self.blocks[..])
    }

    /// The transpose of a matrix with so many `columns`, where `flip` transposes a block.
    pub fn transposed<C: Pod + Send>(&self, columns: usize, flip: impl Fn(&B) -> C) -> Rows<C> {
        Rows::grouped(
            columns,
            self.entries().map(|(row, column, block)| (column, row, flip(block))),
        )
    }
}

impl<B: Pod + Send> Default for Rows<B> {
    fn default() -> Self {
        Self::with_capacity([0, 0])
    }
}

impl<W: Arithmetic> Rows<W> {
    pub fn adjoint(&self, columns: usize) -> Self {
        self.transposed(columns, |entry| entry.conjugate())
    }

    /// `y = A x`. `y` may be longer than that.
    pub fn multiply<T: Scalar>(&self, x: &[T], y: &mut [T], threads: &Threads) {
        let y = Strided(&mut y[..self.len()], 1);
        threads.for_ranges(self.len(), GRAIN_ROWS, y, |rows, Strided(y, _)| {
            for (row, y) in rows.zip(y) {
                *y = self.row(row).fold(T::ZERO, |sum, (at, entry)| sum + scaled(entry, x[at]));
            }
        });
    }

    /// `y += Aᴴ x`
    pub fn add_adjoint<T: Scalar>(&self, x: &[T], y: &mut [T]) {
        for (row, &x) in x[..self.len()].iter().enumerate() {
            self.row(row).for_each(|(at, entry)| y[at] += scaled(entry.conjugate(), x));
        }
    }
}

/// From each row's columns and entries.
impl<B: Pod + Send, Row: IntoIterator<Item = (usize, B)>> FromIterator<Row> for Rows<B> {
    fn from_iter<All: IntoIterator<Item = Row>>(all: All) -> Self {
        let mut rows = Self::default();
        all.into_iter().for_each(|row| rows.push_row(row));
        rows
    }
}

/// One row of a sparse product while it is being added up.
pub struct Sums<S> {
    dense: Vec<S>,
    /// 1 for the columns so far, which are also the first `count` of `touched`.
    flags: Vec<u8>,
    touched: Vec<u32>,
    count: usize,
}

impl<S: Pod> Sums<S> {
    pub fn new(columns: usize) -> Self {
        let (dense, flags) = (bytemuck::zeroed_vec(columns), vec![0; columns]);
        Self { dense, flags, touched: vec![0; columns + 1], count: 0 }
    }

    /// Calls `add(sum, item)` for the sum in the column of each item. There is no branch, because
    /// whether a column is new cannot be predicted.
    #[inline(always)]
    pub fn add<I>(&mut self, items: impl IntoIterator<Item = (usize, I)>, add: impl Fn(&mut S, I)) {
        let (dense, touched, mut count) = (&mut self.dense[..], &mut self.touched[..], self.count);
        let flags = &mut self.flags[..dense.len()];
        for (column, item) in items {
            touched[count] = column as u32;
            count += usize::from(1 - std::mem::replace(&mut flags[column], 1));
            add(&mut dense[column], item);
        }
        self.count = count;
    }

    /// Visits the sums with their columns, and starts a new row.
    #[inline(always)]
    pub fn drain(&mut self, mut visit: impl FnMut(usize, &S)) {
        for &column in &self.touched[..std::mem::take(&mut self.count)] {
            let column = column as usize;
            visit(column, &self.dense[column]);
            (self.dense[column], self.flags[column]) = (S::zeroed(), 0);
        }
    }
}
