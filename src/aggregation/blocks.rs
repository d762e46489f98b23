//! Sparse matrices whose blocks have a size that is known to the compiler.

use std::iter::StepBy;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::jagged::{Jagged, prefix_sums};
use crate::linalg::Pattern;
use crate::linalg::simd::dispatch;
use crate::threads::Threads;

/// One row in so many is sampled. It is prime, so as not to fall in with a grid.
const SAMPLING: usize = 97;

/// So many blocks follow the last row once it is packed, so that whole registers can be read from it.
pub const SPARE: usize = 1;

const ROUNDS: usize = 8;

/// `H` rows and `W` columns, column after column.
pub type Block<const H: usize, const W: usize, V = f64> = [[V; H]; W];

/// `sum += left · right`
#[inline(always)]
pub fn add_product<const H: usize, const K: usize, const W: usize>(
    sum: &mut Block<H, W>,
    left: &Block<H, K>,
    right: &Block<K, W>,
) {
    for j in 0..W {
        let mut column = sum[j];
        for k in 0..K {
            for i in 0..H {
                column[i] += left[k][i] * right[j][k];
            }
        }
        sum[j] = column;
    }
}

#[inline(always)]
pub fn widened<const H: usize, const W: usize>(block: &Block<H, W, f32>) -> Block<H, W> {
    let mut wide = Block::<H, W>::zeroed();
    for (new, &old) in wide.as_flattened_mut().iter_mut().zip(block.as_flattened()) {
        *new = old.into();
    }
    wide
}

#[inline(always)]
pub fn product<const H: usize, const K: usize, const W: usize>(
    left: &Block<H, K>,
    right: &Block<K, W>,
) -> Block<H, W> {
    let mut sum = Block::zeroed();
    add_product(&mut sum, left, right);
    sum
}

/// `sum += factor · block`
#[inline(always)]
pub fn add_scaled<const H: usize, const W: usize>(
    sum: &mut Block<H, W>,
    factor: f64,
    block: &Block<H, W>,
) {
    crate::linalg::simd::add_multiple(sum.as_flattened_mut(), factor, block.as_flattened());
}

#[inline(always)]
pub fn mapped<const H: usize, const W: usize, V: Pod>(
    block: &Block<H, W>,
    change: impl Fn(f64) -> V,
) -> Block<H, W, V> {
    let mut changed = Block::<H, W, V>::zeroed();
    for (new, &old) in changed.as_flattened_mut().iter_mut().zip(block.as_flattened()) {
        *new = change(old);
    }
    changed
}

/// The Frobenius norm.
#[inline(always)]
pub fn norm<const H: usize, const W: usize>(block: &Block<H, W>) -> f64 {
    match block.as_flattened() {
        [value] => value.abs(),
        values => values.iter().map(|value| value * value).sum::<f64>().sqrt(),
    }
}

/// By Gauss-Jordan elimination on the diagonal. It is not finite if a pivot vanishes.
#[inline(always)]
pub fn inverse<const S: usize>(mut block: Block<S, S>) -> Block<S, S> {
    for k in 0..S {
        let pivot = std::mem::replace(&mut block[k][k], 1.0).recip();
        let column = block[k].map(|value| value * pivot);
        for other in &mut block {
            let factor = std::mem::take(&mut other[k]);
            (0..S).for_each(|i| other[i] -= factor * column[i]);
        }
        block[k] = column;
    }
    block
}

/// Rows of blocks, whose columns come in no particular order.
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
    pub fn of(pattern: &'a Pattern, values: &'a [f64]) -> Self {
        Self { graph: pattern.local.graph(), blocks: bytemuck::cast_slice(values) }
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

    /// To the row that is still open.
    #[inline(always)]
    pub fn push(&mut self, column: usize, block: B) {
        self.graph.push_item(column as u32);
        self.blocks.push(block);
    }

    pub fn view(&self) -> View<'_, B> {
        View { graph: &self.graph, blocks: &self.blocks }
    }
}

impl<const H: usize, const W: usize> Rows<Block<H, W, f32>> {
    /// Of a matrix with so many `columns`.
    pub fn transpose(&self, columns: usize) -> Rows<Block<W, H, f32>> {
        let mut lengths = vec![0; columns];
        self.graph.items().iter().for_each(|&column| lengths[column as usize] += 1);
        let (offsets, count) = (prefix_sums(lengths), self.blocks.len());
        let mut rows = vec![0; count];
        let mut blocks: Vec<Block<W, H, f32>> = bytemuck::zeroed_vec(count + SPARE);
        let mut next = offsets.clone();
        for row in 0..self.graph.len() {
            for (column, block) in self.view().row(row) {
                let place = next[column];
                rows[place] = row as u32;
                blocks[place] = std::array::from_fn(|i| std::array::from_fn(|j| block[j][i]));
                next[column] += 1;
            }
        }
        blocks.truncate(count);
        let graph = Jagged::from_parts(offsets, rows);
        Rows { graph, blocks }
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
