//! The product of a block matrix and a vector.

use std::ops::Range;

use super::simd::{PREFETCH_BYTES, add, add_multiple, dispatch, prefetch, prefetch_past};
use super::{BlockMatrix, BlockPattern, Mode, MultiVector, Operator, by_node_size};
use crate::error::Result;
use crate::scalar::Scalar;

impl BlockPattern {
    /// `y = A x` in the rows of `nodes`, with which `y` begins.
    pub fn multiply<T: Scalar>(&self, values: &[T], nodes: Range<usize>, x: &[T], y: &mut [T]) {
        y.fill(T::ZERO);
        self.add_product(values, nodes, |_| true, 1.0, x, y);
    }

    /// `y += sign · A x` in the rows of those `nodes` that are `wanted`. `y` begins with `nodes`.
    pub fn add_product<T: Scalar>(
        &self,
        values: &[T],
        nodes: Range<usize>,
        wanted: impl Fn(usize) -> bool,
        sign: f64,
        x: &[T],
        y: &mut [T],
    ) {
        if self.common_size() == 1 {
            // Rows are short, and each further look-up would count.
            let (columns, ends) =
                (self.graph().items(), &self.graph().offsets()[nodes.start..=nodes.end]);
            return dispatch!(for ((node, ends), y) in nodes.zip(ends.windows(2)).zip(y) {
                if wanted(node) {
                    *y += scalar_row(&values[ends[0]..ends[1]], &columns[ends[0]..ends[1]], x)
                        .times(sign);
                }
            });
        }
        let first = self.starts()[nodes.start];
        by_node_size!(self, SIZE => dispatch!(for node in nodes {
            if !wanted(node) {
                continue;
            }
            let (row, height) = self.extent::<SIZE>(node);
            let (values, neighbours) = (&values[self.slab(node)], &self.graph()[node]);
            self.add_slab::<T, SIZE>(values, neighbours, sign, x, &mut y[row - first..][..height]);
        }); 2 3 4 5 6);
    }

    /// `y += Aᴴ x` for the rows of `nodes`.
    pub fn add_adjoint<T: Scalar>(&self, values: &[T], nodes: Range<usize>, x: &[T], y: &mut [T]) {
        self.for_each_entry(nodes, |row, column, place| {
            y[column] += values[place].conjugate() * x[row]
        });
    }

    /// `y += sign · B x` for the blocks `B` in one node's rows, whose values begin `values`.
    /// Returns how many values that takes.
    #[inline(always)]
    pub fn add_slab<T: Scalar, const SIZE: usize>(
        &self,
        values: &[T],
        neighbours: &[u32],
        sign: f64,
        x: &[T],
        y: &mut [T],
    ) -> usize {
        prefetch_past(neighbours, PREFETCH_BYTES / 2);
        match SIZE {
            0 => {
                return match y.len() {
                    1 => self.add_uneven_slab::<T, 1>(values, neighbours, sign, x, y),
                    2 => self.add_uneven_slab::<T, 2>(values, neighbours, sign, x, y),
                    3 => self.add_uneven_slab::<T, 3>(values, neighbours, sign, x, y),
                    _ => self.add_tall_slab(values, neighbours, sign, x, y),
                };
            }
            1 => y[0] += scalar_row(&values[..neighbours.len()], neighbours, x).times(sign),
            _ => add_multiple(
                &mut y[..SIZE],
                T::from(sign),
                &block_row::<T, SIZE>(values, neighbours, x),
            ),
        }
        neighbours.len() * SIZE * SIZE
    }

    /// For a node of this height, whose neighbours have any sizes.
    #[inline(always)]
    fn add_uneven_slab<T: Scalar, const HEIGHT: usize>(
        &self,
        values: &[T],
        neighbours: &[u32],
        sign: f64,
        x: &[T],
        y: &mut [T],
    ) -> usize {
        let (columns, mut used) = (values.as_chunks::<HEIGHT>().0, 0);
        let mut sums = [T::ZERO; HEIGHT];
        for &other in neighbours {
            let x = &x[self.rows(other as usize)];
            let (block, mut terms) = (&columns[used..][..x.len()], [T::ZERO; HEIGHT]);
            block.first().inspect(|first| prefetch(*first, PREFETCH_BYTES));
            match (block, x) {
                ([a], &[p]) => terms = std::array::from_fn(|i| a[i] * p),
                ([a, b, c], &[p, q, r]) => {
                    terms = std::array::from_fn(|i| a[i] * p + b[i] * q + c[i] * r)
                }
                _ => {
                    block.iter().zip(x).for_each(|(column, &x)| add_multiple(&mut terms, x, column))
                }
            }
            add(&mut sums, &terms);
            used += x.len();
        }
        add_multiple(y, T::from(sign), &sums);
        used * HEIGHT
    }

    #[inline(always)]
    fn add_tall_slab<T: Scalar>(
        &self,
        values: &[T],
        neighbours: &[u32],
        sign: f64,
        x: &[T],
        y: &mut [T],
    ) -> usize {
        let mut used = 0;
        for &other in neighbours {
            for x in &x[self.rows(other as usize)] {
                add_multiple(y, x.times(sign), &values[used..]);
                used += y.len();
            }
        }
        used
    }
}

#[inline(always)]
fn scalar_row<T: Scalar>(values: &[T], columns: &[u32], x: &[T]) -> T {
    /// From `n` on it keeps the last `n` of four entries.
    const MASK: [f64; 8] = [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0];
    let (Some(last_values), Some(last_columns)) =
        (values.last_chunk::<4>(), columns.last_chunk::<4>())
    else {
        return values.iter().zip(columns).map(|(&value, &at)| value * x[at as usize]).sum();
    };
    // The last four overlap the others, which spares a loop whose length nobody can predict.
    let ((values, rest), mut sums) = (values[..values.len() - 1].as_chunks::<4>(), [T::ZERO; 2]);
    for (values, columns) in values.iter().zip(columns.as_chunks::<4>().0) {
        prefetch(values, PREFETCH_BYTES);
        prefetch(columns, PREFETCH_BYTES / 2);
        let [a, b, c, d] = std::array::from_fn(|k| values[k] * x[columns[k] as usize]);
        sums = [sums[0] + (a + b), sums[1] + (c + d)];
    }
    let term =
        |k: usize| last_values[k].times(MASK[rest.len() + 1 + k]) * x[last_columns[k] as usize];
    (sums[0] + (term(0) + term(1))) + (sums[1] + (term(2) + term(3)))
}

#[inline(always)]
fn block_row<T: Scalar, const SIZE: usize>(values: &[T], neighbours: &[u32], x: &[T]) -> [T; SIZE] {
    let x: &[[T; SIZE]] = x.as_chunks().0;
    let blocks: &[[[T; SIZE]; SIZE]] = values.as_chunks().0.as_chunks().0;
    // One sum for each entry of a block, so that no addition waits for the last.
    let mut sums = [[T::ZERO; SIZE]; SIZE];
    for (block, &other) in blocks.iter().zip(neighbours) {
        prefetch_past(block, PREFETCH_BYTES);
        let x = &x[other as usize];
        for column in 0..SIZE {
            for row in 0..SIZE {
                sums[column][row] += block[column][row] * x[column];
            }
        }
    }
    let mut total = sums[0];
    for sums in &sums[1..] {
        add(&mut total, sums);
    }
    total
}

impl<T: Scalar> Operator<T> for BlockMatrix<T> {
    fn rows(&self) -> usize {
        self.pattern.row_count()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        for column in 0..x.columns() {
            let (nodes, x, y) = (0..self.pattern.nodes(), x.column(column), y.column_mut(column));
            match mode {
                Mode::Forward => self.pattern.multiply(&self.values, nodes, x, y),
                Mode::Adjoint => {
                    y.fill(T::ZERO);
                    self.pattern.add_adjoint(&self.values, nodes, x, y);
                }
            }
        }
        Ok(())
    }
}
