//! Distributed vector operations. Sums are taken in fixed blocks, so threads do not change them.

use std::ops::Range;

use crate::comm::Comm;
use crate::linalg::MultiVector;
use crate::linalg::simd::{add_multiple, dispatch, dot};
use crate::scalar::Scalar;
use crate::threads::{Strided, Threads};

/// A block of each basis vector should stay in the cache from one pass over it to the next.
pub const BLOCK_ROWS: usize = 1024;

/// So many basis vectors are read side by side, which keeps more of the memory busy.
const ABREAST: usize = 4;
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
                        subtract(w, &basis[..c.len()], c, rows.start);
                        project(w, basis, rows.start, copies, sums);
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

/// `w −= V c` in a block of rows that begins at the `first`.
#[inline(always)]
fn subtract<T: Scalar>(w: &mut [T], basis: &[MultiVector<T>], c: &[T], first: usize) {
    let ((groups, rest), (factors, last_factors)) =
        (basis.as_chunks::<ABREAST>(), c.as_chunks::<ABREAST>());
    for (group, &c) in groups.iter().zip(factors) {
        let [p, q, r, s] = std::array::from_fn(|at| &group[at].values()[first..][..w.len()]);
        for (row, w) in w.iter_mut().enumerate() {
            *w -= (c[0] * p[row] + c[1] * q[row]) + (c[2] * r[row] + c[3] * s[row]);
        }
    }
    for (v, &c) in rest.iter().zip(last_factors) {
        add_multiple(w, -c, &v.values()[first..]);
    }
}

/// `sums = Vᴴ w` in such a block, without the rows `skipped`.
#[inline(always)]
fn project<T: Scalar>(
    w: &[T],
    basis: &[MultiVector<T>],
    first: usize,
    skipped: &[usize],
    sums: &mut [T],
) {
    const LANES: usize = 8;
    let ((lanes, rest), mut done) = (w.as_chunks::<LANES>(), 0);
    while skipped.is_empty() && rest.is_empty() && done + ABREAST <= basis.len() {
        let group: [_; ABREAST] = std::array::from_fn(|at| {
            &basis[done + at].values()[first..].as_chunks::<LANES>().0[..lanes.len()]
        });
        let mut partial = [[T::ZERO; LANES]; ABREAST];
        for (row, w) in lanes.iter().enumerate() {
            for at in 0..ABREAST {
                for lane in 0..LANES {
                    partial[at][lane] += group[at][row][lane].conjugate() * w[lane];
                }
            }
        }
        // Seeing the lanes summed, the compiler would fill its registers across the vectors.
        for (sum, lanes) in sums[done..].iter_mut().zip(std::hint::black_box(partial)) {
            *sum = lanes.into_iter().sum();
        }
        done += ABREAST;
    }
    for (v, sum) in basis[done..].iter().zip(&mut sums[done..]) {
        *sum = dot_without(&v.values()[first..][..w.len()], w, first, skipped);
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
