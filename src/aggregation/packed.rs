//! Sparse block matrices in single precision, and their products with vectors in double.

use std::ops::Range;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::transfer::Product;
use crate::linalg::simd::{PREFETCH_BYTES, add, dispatch, prefetch};
use crate::linalg::small::Block;
use crate::linalg::{Rows, SPARE};
use crate::scalar::Scalar;
use crate::threads::{Strided, Threads};

/// The widest column of a block, rounded up to whole SIMD registers.
const LANES: usize = 8;

/// Scalar entries that are summed among themselves, so that a row waits for fewer additions and branches.
const GROUP: usize = 4;

/// In the time of one entry of a group: a single entry, and the end of a row that comes unforeseen.
const ALONE: f64 = 1.5;
const MISPREDICTED: f64 = 8.0;

/// What a group adds to the wait of a row for the one before.
const LATENCY: f64 = 2.0;

/// The columns of a block add to so many sums in turn, so that no addition waits for the last.
const SUMS: usize = 3;

/// About how many values a thread should get at a time.
const GRAIN_VALUES: usize = 1 << 16;

pub struct Packed<const H: usize, const W: usize> {
    offsets: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f32>,
    /// More than any of the `columns`.
    width: usize,
    /// Whether each row is a whole number of groups.
    has_groups: bool,
}

impl<const H: usize, const W: usize> Packed<H, W> {
    pub fn new(Rows { graph, mut blocks }: Rows<Block<H, W, f32>>) -> Self {
        let (mut offsets, mut columns) = graph.into_parts();
        assert!(offsets.is_sorted() && offsets[offsets.len() - 1] <= columns.len());
        assert_eq!(columns.len(), blocks.len());
        if H * W == 1 && are_groups_faster(&offsets) {
            fill_groups(&mut offsets, &mut columns, &mut blocks);
        }
        assert!(u32::try_from(columns.len()).is_ok());
        let has_groups = offsets.iter().all(|offset| offset.is_multiple_of(GROUP));
        let offsets = offsets.iter().map(|&offset| offset as u32).collect();
        let width = columns.iter().copied().max().map_or(0, |last| last as usize + 1);
        blocks.reserve_exact(SPARE);
        blocks.extend([[[0.0; H]; W]; SPARE]);
        Self {
            offsets,
            columns,
            values: blocks.into_flattened().into_flattened(),
            width,
            has_groups,
        }
    }

    pub fn bytes(&self) -> usize {
        4 * (self.offsets.len() + self.columns.len() + self.values.len())
    }

    fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    fn range(&self, row: usize) -> Range<usize> {
        self.offsets[row] as usize..self.offsets[row + 1] as usize
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    fn scalar_row_times(&self, row: usize, x: &[f64]) -> f64 {
        assert!(H * W == 1 && x.len() >= self.width);
        // SAFETY: `new` has checked that the rows lie within both arrays, and whether a group ends within
        // its row. `width` exceeds all their columns, and `x` is as long.
        let term = |entry: usize| unsafe {
            let column = *self.columns.get_unchecked(entry) as usize;
            f64::from(*self.values.get_unchecked(entry)) * x.get_unchecked(column)
        };
        // Plain loops beat SIMD and prefetching.
        let (Range { start: mut entry, end }, mut sum) = (self.range(row), 0.0);
        while self.has_groups && entry < end {
            sum += (term(entry) + term(entry + 1)) + (term(entry + 2) + term(entry + 3));
            entry += GROUP;
        }
        (entry..end).fold(sum, |sum, entry| sum + term(entry))
    }

    /// One row of blocks times `x`. If `BACKWARD`, the earlier rows will be read next.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn row_times<const BACKWARD: bool>(&self, row: usize, x: &[[f64; W]]) -> [f64; H] {
        if H * W == 1 {
            return [self.scalar_row_times(row, x.as_flattened()); H];
        }
        let ahead = if BACKWARD { -2 * PREFETCH_BYTES } else { PREFETCH_BYTES };
        // A column is read with the start of the next, whose products are never used.
        let lanes = if H > 2 { H.next_multiple_of(4) } else { H };
        assert!(x.len() >= self.width && lanes - H <= SPARE * H * W);
        let mut sums = [[0.0; LANES]; SUMS];
        for entry in self.range(row) {
            let first = entry * H * W;
            // SAFETY: `new` has checked that the rows lie within both arrays, and added the spare blocks.
            // `width` exceeds all their columns, and `x` is as long.
            let (block, x) = unsafe {
                let column = *self.columns.get_unchecked(entry) as usize;
                (
                    self.values.get_unchecked(first..first + H * (W - 1) + lanes),
                    x.get_unchecked(column),
                )
            };
            for line in 0..(H * W).div_ceil(16) {
                prefetch(&block[0], ahead + 64 * line as isize);
            }
            for j in 0..W {
                for i in 0..lanes {
                    sums[j % SUMS][i] += f64::from(block[j * H + i]) * x[j];
                }
            }
        }
        let [mut total, others @ ..] = sums;
        for sums in &others[..W.min(SUMS) - 1] {
            add(&mut total[..lanes], sums);
        }
        // Seeing lanes unused, the compiler would not fill the registers.
        let sums = std::hint::black_box(total);
        std::array::from_fn(|i| sums[i])
    }

    /// `y += factor · (one row of blocks)ᵀ x`
    pub fn add_row_transposed(&self, row: usize, factor: f64, x: [f64; H], y: &mut [[f64; W]]) {
        let blocks: &[Block<H, W, f32>] = cast_slice(&self.values);
        for (&at, block) in self.columns[self.range(row)].iter().zip(&blocks[self.range(row)]) {
            for (y, column) in y[at as usize].iter_mut().zip(block) {
                *y += factor * (0..H).map(|i| f64::from(column[i]) * x[i]).sum::<f64>();
            }
        }
    }
}

/// Than single entries, for rows with these `offsets`.
fn are_groups_faster(offsets: &[usize]) -> bool {
    let time = |group: usize, entry: f64| {
        let of_row = |ends: &[usize]| {
            let [last, own] = [0, 1].map(|at| (ends[at + 1] - ends[at]).div_ceil(group));
            entry * (own * group) as f64 + MISPREDICTED * f64::from(own != last)
        };
        offsets.windows(3).step_by(7).map(of_row).sum::<f64>()
    };
    time(GROUP, 1.0) + LATENCY * (offsets.len() / 7) as f64 <= time(1, ALONE)
}

/// With zeros in the last column of each row, in place.
fn fill_groups<B: Pod>(offsets: &mut [usize], columns: &mut Vec<u32>, blocks: &mut Vec<B>) {
    let mut end = offsets.windows(2).map(|it| (it[1] - it[0]).next_multiple_of(GROUP)).sum();
    columns.reserve_exact(end - columns.len().min(end));
    blocks.reserve_exact(end + SPARE - blocks.len().min(end));
    columns.resize(end, 0);
    blocks.resize(end, B::zeroed());
    for row in (0..offsets.len() - 1).rev() {
        let (first, last) = (offsets[row], std::mem::replace(&mut offsets[row + 1], end));
        let length = last - first;
        end -= length.next_multiple_of(GROUP);
        for at in (0..length.next_multiple_of(GROUP)).rev() {
            let from = first + at.min(length - 1);
            columns[end + at] = columns[from];
            blocks[end + at] =
                std::hint::select_unpredictable(at < length, blocks[from], B::zeroed());
        }
    }
}

/// For a real `T`.
impl<T: Scalar, const H: usize, const W: usize> Product<T> for Packed<H, W> {
    fn multiply(&self, x: &[T], y: &mut [T], threads: &Threads) {
        let (x, y): (&[f64], &mut [f64]) = (cast_slice(x), cast_slice_mut(y));
        let (count, x) = (self.rows(), x.as_chunks().0);
        let grain = (GRAIN_VALUES * count).div_ceil(self.values.len());
        let y = Strided(&mut y.as_chunks_mut::<H>().0[..count], 1);
        threads.for_ranges(count, grain, y, |rows, Strided(y, _)| {
            dispatch!(for (row, y) in rows.zip(y) {
                *y = self.row_times::<false>(row, x);
            });
        });
    }

    fn add_adjoint(&self, x: &[T], y: &mut [T]) {
        let (x, y): (&[f64], &mut [f64]) = (cast_slice(x), cast_slice_mut(y));
        for (row, &x) in (0..self.rows()).zip(x.as_chunks().0) {
            self.add_row_transposed(row, 1.0, x, y.as_chunks_mut().0);
        }
    }
}
