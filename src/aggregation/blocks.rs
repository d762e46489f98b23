//! Sparse matrices whose blocks have a size that is known to the compiler.

use bytemuck::{Pod, Zeroable};

use crate::jagged::Jagged;
use crate::linalg::Pattern;
use crate::linalg::simd::dispatch;
use crate::threads::Threads;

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
    pub fn summed<S: Pod, Scratch>(
        [count, columns]: [usize; 2],
        threads: &Threads,
        scratch: impl Fn() -> Scratch + Sync,
        add: impl Fn(usize, &mut Sums<S>, &mut Scratch) + Sync,
        keep: impl Fn(&S) -> B + Sync,
    ) -> Self {
        let each = count.div_ceil(threads.count());
        let mut shares: Vec<_> = (0..threads.count()).map(|_| Self::with_capacity(0)).collect();
        threads.for_each(&mut shares, |share, rows| {
            let (mut sums, mut scratch) = (Sums::new(columns), scratch());
            dispatch!(for row in share * each..count.min((share + 1) * each) {
                // The first rows tell how much room the rest will need, and the other shares.
                if rows.graph.len() == each / 16 + 1 {
                    let room =
                        18 * rows.blocks.len() * if share == 0 { threads.count() } else { 1 };
                    rows.graph.reserve(room);
                    rows.blocks.reserve_exact(room);
                }
                add(row, &mut sums, &mut scratch);
                rows.graph.push(sums.touched[..sums.count].iter().copied());
                sums.drain(
                    #[inline(always)]
                    |_, sum| rows.blocks.push(keep(sum)),
                );
            });
        });
        let append = |mut all: Self, share: Self| {
            all.graph.extend(share.graph.iter().map(|row| row.iter().copied()));
            all.blocks.extend(share.blocks);
            all
        };
        shares.into_iter().reduce(append).unwrap_or_else(|| Self::with_capacity(0))
    }

    pub fn with_capacity(entries: usize) -> Self {
        let graph = Jagged::from_parts(vec![0], Vec::with_capacity(entries));
        Self { graph, blocks: Vec::with_capacity(entries) }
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
        let flipped = self.graph.pairs().map(|(row, column)| (column as usize, row as u32));
        let graph = Jagged::grouped(columns, flipped);
        let mut next = graph.offsets().to_vec();
        let mut blocks: Vec<Block<W, H, f32>> = bytemuck::zeroed_vec(self.blocks.len());
        for (&column, block) in self.graph.items().iter().zip(&self.blocks) {
            let place = &mut next[column as usize];
            blocks[*place] = std::array::from_fn(|i| std::array::from_fn(|j| block[j][i]));
            *place += 1;
        }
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
