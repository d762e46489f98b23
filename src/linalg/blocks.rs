//! Sparse matrices of small dense blocks, held by one rank.
//!
//! Rows and columns are grouped into *nodes* of any size, and the sparsity is a graph on nodes.
//! With three unknowns a node, graph algorithms do a ninth of the work and indices take a ninth
//! of the memory.

use std::ops::Range;

use super::Rows;
use crate::jagged::{Jagged, prefix_sums};
use crate::scalar::Scalar;

/// The sparsity of a block matrix. There may be more nodes than have rows.
///
/// A node's values form one column-major *slab*: its blocks side by side, in the order of its
/// neighbours. That order is arbitrary.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BlockPattern {
    /// The first row of each node, then the total.
    starts: Vec<usize>,
    neighbours: Jagged<u32>,
    /// Where each slab begins, then the total.
    slabs: Vec<usize>,
    /// The size that all nodes share, or 0.
    common_size: usize,
}

/// Evaluates `$body` with the constant `$size` set to the size of all nodes, so that loops over a
/// block unroll; or to 0, if sizes differ or are unusual.
macro_rules! by_node_size {
    ($pattern:expr, $size:ident => $body:expr) => {
        by_node_size!($pattern, $size => $body; 1 2 3 6)
    };
    ($pattern:expr, $size:ident => $body:expr; $($common:literal)*) => {
        match $pattern.common_size() {
            $($common => {
                const $size: usize = $common;
                $body
            })*
            _ => {
                const $size: usize = 0;
                #[allow(clippy::reversed_empty_ranges, clippy::absurd_extreme_comparisons)]
                let result = $body;
                result
            }
        }
    };
}
pub(crate) use by_node_size;

impl BlockPattern {
    pub fn new(sizes: impl IntoIterator<Item = usize>, neighbours: Jagged<u32>) -> Self {
        let starts = prefix_sums(sizes);
        let first = starts.get(1).copied().unwrap_or(0);
        let uniform = starts.windows(2).all(|ends| ends[1] - ends[0] == first);
        let common_size = if uniform { first } else { 0 };
        let mut pattern = Self { starts, neighbours, slabs: Vec::new(), common_size };
        pattern.slabs = if uniform {
            pattern.neighbours.offsets().iter().map(|blocks| blocks * first * first).collect()
        } else {
            prefix_sums(pattern.neighbours.iter().enumerate().map(|(node, list)| {
                pattern.size(node)
                    * list.iter().map(|&other| pattern.size(other as usize)).sum::<usize>()
            }))
        };
        pattern
    }

    /// The same pattern with more nodes, and with rows for some that had none.
    pub fn enlarged(mut self, sizes: impl IntoIterator<Item = usize>, rows: &Jagged<u32>) -> Self {
        let sizes: Vec<_> = self.sizes().chain(sizes).collect();
        if sizes.len() == self.nodes() && rows.len() == 0 {
            return self;
        }
        self.neighbours.extend(rows.iter().map(|list| list.iter().copied()));
        Self::new(sizes, self.neighbours)
    }

    /// The number of nodes, with or without rows.
    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn graph(&self) -> &Jagged<u32> {
        &self.neighbours
    }

    pub fn starts(&self) -> &[usize] {
        &self.starts
    }

    pub fn slabs(&self) -> &[usize] {
        &self.slabs
    }

    pub fn common_size(&self) -> usize {
        self.common_size
    }

    /// The number of rows that have values.
    pub fn row_count(&self) -> usize {
        self.starts[self.neighbours.len()]
    }

    pub fn value_count(&self) -> usize {
        self.slabs[self.neighbours.len()]
    }

    /// What a product reads in the rows of the first so many `nodes`, with values of the type `T`.
    pub fn bytes<T>(&self, nodes: usize) -> usize {
        self.slabs[nodes] * size_of::<T>() + self.neighbours.offsets()[nodes] * 4 + nodes * 8
    }

    #[inline(always)]
    pub fn rows(&self, node: usize) -> Range<usize> {
        self.starts[node]..self.starts[node + 1]
    }

    /// The rows of all the given nodes, in order.
    pub fn rows_of<'a>(&'a self, nodes: &'a [u32]) -> impl Iterator<Item = u32> + Clone + 'a {
        nodes.iter().flat_map(|&node| self.rows(node as usize)).map(|row| row as u32)
    }

    #[inline(always)]
    pub fn size(&self, node: usize) -> usize {
        self.starts[node + 1] - self.starts[node]
    }

    pub fn sizes(&self) -> impl Iterator<Item = usize> {
        self.starts.windows(2).map(|ends| ends[1] - ends[0])
    }

    #[inline(always)]
    pub fn slab(&self, node: usize) -> Range<usize> {
        self.slabs[node]..self.slabs[node + 1]
    }

    pub fn slabs_of<'a, T: Scalar>(&'a self, values: &'a [T]) -> impl Slabs<T> + use<'a, T> {
        move |_: &mut Vec<usize>, node: usize, slab: &mut [T]| {
            slab.copy_from_slice(&values[self.slab(node)])
        }
    }

    /// A node's first row and size, for `SIZE` from [`by_node_size`].
    #[inline(always)]
    pub fn extent<const SIZE: usize>(&self, node: usize) -> (usize, usize) {
        if SIZE > 0 { (node * SIZE, SIZE) } else { (self.starts[node], self.size(node)) }
    }

    /// Each neighbour of `node` with the place of its column-major block among the values.
    #[inline(always)]
    pub fn blocks<const SIZE: usize>(
        &self,
        node: usize,
    ) -> impl Iterator<Item = (usize, Range<usize>)> {
        let height = self.extent::<SIZE>(node).1;
        let mut end = self.slabs[node];
        self.neighbours[node].iter().map(move |&other| {
            let start = end;
            end += height * self.extent::<SIZE>(other as usize).1;
            (other as usize, start..end)
        })
    }

    /// The places of the diagonal entries in the rows of `node`, if it has any.
    #[inline(always)]
    pub fn diagonal(&self, node: usize) -> impl Iterator<Item = usize> {
        let (neighbours, size) = (&self.neighbours[node], self.size(node));
        let own = neighbours.iter().position(|&other| other as usize == node);
        let columns_before = |own: usize| match self.common_size {
            0 => neighbours[..own].iter().map(|&other| self.size(other as usize)).sum(),
            common => own * common,
        };
        let first = own.map(|own| self.slabs[node] + size * columns_before(own));
        (0..first.map_or(0, |_| size)).map(move |row| first.unwrap_or(0) + row * (size + 1))
    }

    /// Calls `visit(row, column, place among the values)` for each entry in the rows of `nodes`.
    #[inline(always)]
    pub fn for_each_entry(&self, nodes: Range<usize>, visit: impl FnMut(usize, usize, usize)) {
        self.for_each_entry_where(nodes, |_, _| true, visit);
    }

    /// The same in the blocks between nodes that are `wanted`.
    #[inline(always)]
    pub fn for_each_entry_where(
        &self,
        nodes: Range<usize>,
        wanted: impl Fn(usize, usize) -> bool,
        mut visit: impl FnMut(usize, usize, usize),
    ) {
        by_node_size!(self, SIZE => for node in nodes {
            let (first_row, height) = self.extent::<SIZE>(node);
            for (other, block) in self.blocks::<SIZE>(node).filter(|it| wanted(node, it.0)) {
                let (first_column, width) = self.extent::<SIZE>(other);
                for column in 0..width {
                    for row in 0..height {
                        visit(first_row + row, first_column + column, block.start + column * height + row);
                    }
                }
            }
        });
    }
}

/// A row or column is dense if it has more entries than this, in a matrix of this `order` with so many
/// `entries`: ten times the root of the order, as in minimum degree orderings, and far above the mean.
pub fn longest_sparse_row(order: usize, entries: usize) -> usize {
    (10 * order.isqrt()).max(16 * entries / order.max(1))
}

/// The values of a block matrix, made on demand: `(scratch, node, slab)` writes one node's slab.
pub trait Slabs<T>: Fn(&mut Vec<usize>, usize, &mut [T]) + Sync {}

impl<T, F: Fn(&mut Vec<usize>, usize, &mut [T]) + Sync> Slabs<T> for F {}

/// A square block matrix with its values.
#[derive(Clone, Debug)]
pub struct BlockMatrix<T> {
    pub pattern: BlockPattern,
    pub values: Vec<T>,
}

impl<T: Scalar> BlockMatrix<T> {
    pub fn rows(&self) -> usize {
        self.pattern.row_count()
    }

    /// Calls `visit(row, column, value)` for each stored entry.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, T)) {
        let nodes = 0..self.pattern.nodes();
        self.pattern
            .for_each_entry(nodes, |row, column, place| visit(row, column, self.values[place]));
    }

    /// One result for each row: `add(result, row, column, value)` over its entries, from `start`.
    /// The results of a node stay in registers meanwhile.
    #[inline(always)]
    pub fn fold_rows<R: Copy>(
        &self,
        start: R,
        mut add: impl FnMut(R, usize, usize, T) -> R,
    ) -> Vec<R> {
        let mut results = vec![start; self.rows()];
        by_node_size!(self.pattern, SIZE => if SIZE == 0 {
            self.for_each(|row, column, value| results[row] = add(results[row], row, column, value));
        } else {
            for (node, neighbours) in self.pattern.graph().iter().enumerate() {
                let mut own = [start; SIZE];
                let blocks = self.values[self.pattern.slab(node)].chunks_exact(SIZE * SIZE);
                for (block, &other) in blocks.zip(neighbours) {
                    for column in 0..SIZE {
                        for row in 0..SIZE {
                            let (i, j) = (node * SIZE + row, other as usize * SIZE + column);
                            own[row] = add(own[row], i, j, block[column * SIZE + row]);
                        }
                    }
                }
                results[node * SIZE..][..SIZE].copy_from_slice(&own);
            }
        });
        results
    }

    /// Replaces each stored entry by `new(row, column, value)`.
    #[inline(always)]
    pub fn replace_each(&mut self, new: impl Fn(usize, usize, T) -> T) {
        let Self { pattern, values } = self;
        pattern.for_each_entry(0..pattern.nodes(), |row, column, place| {
            values[place] = new(row, column, values[place]);
        });
    }

    pub fn diagonal(&self) -> Vec<T> {
        let mut diagonal = vec![T::ZERO; self.rows()];
        for node in 0..self.pattern.nodes() {
            let places = self.pattern.rows(node).zip(self.pattern.diagonal(node));
            places.for_each(|(row, place)| diagonal[row] = self.values[place]);
        }
        diagonal
    }

    pub fn transpose(&self) -> Self {
        let flipped =
            self.pattern.graph().pairs().map(|(node, other)| (other as usize, node as u32));
        let pattern =
            BlockPattern::new(self.pattern.sizes(), Jagged::grouped(self.pattern.nodes(), flipped));
        let mut next = pattern.slabs.clone();
        let mut values = vec![T::ZERO; self.values.len()];
        by_node_size!(pattern, SIZE => for node in 0..pattern.nodes() {
            let height = pattern.extent::<SIZE>(node).1;
            for (other, block) in self.pattern.blocks::<SIZE>(node) {
                let width = pattern.extent::<SIZE>(other).1;
                for (row, column) in (0..height).flat_map(|row| (0..width).map(move |column| (row, column))) {
                    values[next[other] + row * width + column] = self.values[block.start + column * height + row];
                }
                next[other] += block.len();
            }
        });
        Self { pattern, values }
    }

    /// With each row for a node.
    pub fn unsorted_rows(&self) -> Rows<T> {
        let mut rows = Rows::with_capacity([self.pattern.row_count(), self.values.len()]);
        for node in 0..self.pattern.nodes() {
            let (slab, height) = (&self.values[self.pattern.slab(node)], self.pattern.size(node));
            for row in 0..height {
                let columns =
                    self.pattern.rows_of(&self.pattern.graph()[node]).map(|at| at as usize);
                rows.push_row(columns.zip(slab.iter().skip(row).step_by(height).copied()));
            }
        }
        rows
    }

    /// The same by ascending column, which a transposition brings about.
    pub fn scalar_rows(&self) -> Rows<T> {
        let order = self.pattern.row_count();
        self.unsorted_rows().transposed(order, T::clone).transposed(order, T::clone)
    }
}
