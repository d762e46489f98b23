//! Distributed vector operations. Sums are taken in fixed blocks, so threads do not change them.

use std::ops::Range;

use crate::comm::Comm;
use crate::linalg::MultiVector;
use crate::linalg::simd::{add_multiple, dispatch, dot};
use crate::scalar::Scalar;
use crate::threads::{Strided, Threads};

/// A block of each basis vector should stay in the cache from one pass over it to the next.
pub const BLOCK_ROWS: usize = 1024;
const GRAIN_BLOCKS: usize = 16;

#[derive(Clone, Copy)]
pub struct Vectors<'a> {
    pub comm: &'a Comm,
    pub threads: &'a Threads,
    /// The rows, ascending, that inner products leave out.
    pub copies: &'a [usize],
}

impl Vectors<'_> {
    /// `xᴴ y` for each pair, with one reduction.
    pub fn dots<T: Scalar, const N: usize>(
        self,
        pairs: [(&MultiVector<T>, &MultiVector<T>); N],
    ) -> [T; N] {
        let mut sums =
            pairs.map(|(x, y)| dispatch!(dot_without(x.values(), y.values(), 0, self.copies)));
        self.comm.sum_each(&mut sums);
        sums
    }

    pub fn norm<T: Scalar>(self, x: &MultiVector<T>) -> f64 {
        self.dots([(x, x)])[0].re().sqrt()
    }

    /// Of `x` with each row multiplied by its weight, if there are any.
    pub fn weighted_norm<T: Scalar>(self, x: &MultiVector<T>, weights: Option<&[f64]>) -> f64 {
        let Some(weights) = weights else { return self.norm(x) };
        let rows = x.values().iter().zip(weights).enumerate();
        let counted = rows.filter(|(row, _)| self.copies.binary_search(row).is_err());
        let mut sum = [counted.map(|(_, (x, &weight))| x.times(weight).modulus_squared()).sum()];
        self.comm.sum_each::<f64>(&mut sum);
        sum[0].sqrt()
    }

    /// `w ← w − V c`, then `[Vᴴ w, wᴴ w]` into `products`: one sweep over memory and one reduction.
    pub fn subtract_and_project<T: Scalar>(
        self,
        w: &mut MultiVector<T>,
        basis: &[MultiVector<T>],
        c: &[T],
        partial_sums: &mut Vec<T>,
        products: &mut [T],
    ) {
        let (count, length) = (basis.len() + 1, w.rows());
        let (blocks, copies) = (length.div_ceil(BLOCK_ROWS), self.copies);
        partial_sums.resize(blocks * count, T::ZERO);
        let outputs = (Strided(w.values_mut(), BLOCK_ROWS), Strided(&mut partial_sums[..], count));
        self.threads.for_ranges(
            blocks,
            GRAIN_BLOCKS,
            outputs,
            |blocks, (Strided(w, _), Strided(sums, _))| {
                for ((block, w), sums) in
                    blocks.zip(w.chunks_mut(BLOCK_ROWS)).zip(sums.chunks_exact_mut(count))
                {
                    let rows = block_rows(block, length);
                    dispatch!({
                        for (v, &c) in basis.iter().zip(c) {
                            add_multiple(w, -c, &v.values()[rows.clone()]);
                        }
                        for (v, sum) in basis.iter().zip(&mut *sums) {
                            *sum = dot_without(&v.values()[rows.clone()], w, rows.start, copies);
                        }
                        sums[count - 1] = dot_without(w, w, rows.start, copies);
                    });
                }
            },
        );
        products.fill(T::ZERO);
        partial_sums.chunks_exact(count).for_each(|sums| add_multiple(products, T::ONE, sums));
        self.comm.sum_each(products);
    }

    /// `w ← scale · (w + sign · V c)`
    pub fn combine<T: Scalar>(
        self,
        w: &mut MultiVector<T>,
        sign: f64,
        basis: &[MultiVector<T>],
        c: &[T],
        scale: f64,
    ) {
        let length = w.rows();
        let output = Strided(w.values_mut(), BLOCK_ROWS);
        self.threads.for_ranges(
            length.div_ceil(BLOCK_ROWS),
            GRAIN_BLOCKS,
            output,
            |blocks, Strided(w, _)| {
                for (block, w) in blocks.zip(w.chunks_mut(BLOCK_ROWS)) {
                    for (v, c) in basis.iter().zip(c) {
                        dispatch!(add_multiple(
                            w,
                            c.times(sign),
                            &v.values()[block_rows(block, length)]
                        ));
                    }
                    if scale != 1.0 {
                        w.iter_mut().for_each(|w| *w = w.times(scale));
                    }
                }
            },
        );
    }
}

fn block_rows(block: usize, rows: usize) -> Range<usize> {
    block * BLOCK_ROWS..rows.min((block + 1) * BLOCK_ROWS)
}

/// `xᴴ y` for vectors that begin at the row `first`, without the ascending rows `skipped`.
#[inline(always)]
pub fn dot_without<T: Scalar>(x: &[T], y: &[T], first: usize, skipped: &[usize]) -> T {
    let (mut sum, mut start) = (T::ZERO, 0);
    let within = skipped[skipped.partition_point(|&row| row < first)..].iter();
    for end in within.map(|row| row - first).take_while(|&end| end < x.len()).chain([x.len()]) {
        sum += dot(&x[start..end], &y[start..end]);
        start = end + 1;
    }
    sum
}

#[cfg(feature = "bridge")]
pub fn room_for<T>(items: &mut Vec<T>, length: usize) {
    let _ = items.try_reserve_exact(length.saturating_sub(items.len()));
}
