//! The packed columns of one front, and the kernels that solve with them.
//!
//! A *panel* is a unit lower trapezoid of `order` rows and `pivots` columns. It is cut into strips
//! of four columns. A strip holds the entries below the diagonal of its leading triangle, then its
//! other rows in tiles of four, zero-padded. A solve thus reads one stream from start to end.

use faer::MatRef;

use crate::linalg::simd::{PREFETCH_BYTES, prefetch_past};
use crate::linalg::{LANES, Lanes, add_lanes};
use crate::scalar::{Scalar, Stored};

/// The width of a strip and the height of a tile.
pub const TILE: usize = 4;

/// Strips are read faster than anything else is.
const AHEAD_BYTES: isize = 2 * PREFETCH_BYTES;

/// Calls `$kernel` with the width of the strip as a constant.
macro_rules! by_width {
    ($width:expr, $kernel:ident($($argument:expr),*)) => {
        match $width {
            1 => $kernel::<T, S, 1>($($argument),*),
            2 => $kernel::<T, S, 2>($($argument),*),
            3 => $kernel::<T, S, 3>($($argument),*),
            _ => $kernel::<T, S, TILE>($($argument),*),
        }
    };
}

/// The first column, the width and the length of each strip.
#[inline(always)]
fn strips(pivots: usize, order: usize) -> impl DoubleEndedIterator<Item = (usize, usize, usize)> {
    (0..pivots.div_ceil(TILE)).map(move |strip| {
        let first = strip * TILE;
        let width = TILE.min(pivots - first);
        (first, width, triangle(width) + width * (order - first - width).next_multiple_of(TILE))
    })
}

#[inline(always)]
const fn triangle(width: usize) -> usize {
    width * (width - 1) / 2
}

/// The number of entries in a panel.
pub fn length(pivots: usize, order: usize) -> usize {
    strips(pivots, order).map(|(_, _, length)| length).sum()
}

/// Appends the entries below the diagonal of `columns`, each column times its `scale`.
#[inline(always)]
pub fn pack<T: Scalar, F: Stored<T>, S: Stored<T>>(
    columns: MatRef<'_, F>,
    scale: impl Fn(usize) -> F,
    packed: &mut Vec<S>,
) {
    for (first, width, length) in strips(columns.ncols(), columns.nrows()) {
        let start = packed.len();
        packed.resize(start + length, S::zeroed());
        let (head, tiles) = packed[start..].split_at_mut(triangle(width));
        let tiles = tiles.as_chunks_mut::<TILE>().0;
        for j in 0..width {
            let scale = scale(first + j);
            let scaled = |value: F| S::narrow((value * scale).widen());
            let column =
                columns.col(first + j).try_as_col_major().expect("fronts are column-major");
            let (top, below) = column.as_slice()[first..].split_at(width);
            (j + 1..width).for_each(|i| head[triangle(i) + j] = scaled(top[i]));
            let (whole, rest) = below.as_chunks::<TILE>();
            for (tile, values) in whole.iter().enumerate() {
                tiles[tile * width + j] = std::array::from_fn(|i| scaled(values[i]));
            }
            for (i, &value) in rest.iter().enumerate() {
                tiles[whole.len() * width + j][i] = scaled(value);
            }
        }
    }
}

/// `x ← L⁻¹ x` with the panel that starts `packed`, which is then skipped. `x` has a tile to spare.
#[inline(always)]
pub fn forward<T: Scalar, S: Stored<T>>(
    packed: &mut &[S],
    pivots: usize,
    order: usize,
    x: &mut [T],
) {
    for (first, width, length) in strips(pivots, order) {
        let strip;
        (strip, *packed) = packed.split_at(length);
        by_width!(width, forward_strip(strip, &mut x[first..]));
    }
}

/// `x ← L⁻ᵀ x` with the panel that ends `packed`, which is then cut off. `x` ends in a tile of zeros.
#[inline(always)]
pub fn backward<T: Scalar, S: Stored<T>>(
    packed: &mut &[S],
    pivots: usize,
    order: usize,
    x: &mut [T],
) {
    for (first, width, length) in strips(pivots, order).rev() {
        let strip;
        (*packed, strip) = packed.split_at(packed.len() - length);
        by_width!(width, backward_strip(strip, &mut x[first..]));
    }
}

#[inline(always)]
fn forward_strip<T: Scalar, S: Stored<T>, const WIDTH: usize>(strip: &[S], x: &mut [T]) {
    let (head, tiles) = strip.split_at(triangle(WIDTH));
    let (top, below) = x.split_at_mut(WIDTH);
    let mut solved: [T; WIDTH] = std::array::from_fn(|i| top[i]);
    for i in 1..WIDTH {
        for j in 0..i {
            solved[i] -= head[triangle(i) + j].widen() * solved[j];
        }
    }
    top.copy_from_slice(&solved);
    let tiles: &[[[S; TILE]; WIDTH]] = tiles.as_chunks().0.as_chunks().0;
    for (tile, x) in tiles.iter().zip(below.as_chunks_mut::<TILE>().0) {
        prefetch_past(tile, AHEAD_BYTES);
        let mut sums = *x;
        for j in 0..WIDTH {
            for i in 0..TILE {
                sums[i] -= tile[j][i].widen() * solved[j];
            }
        }
        *x = sums;
    }
}

#[inline(always)]
fn backward_strip<T: Scalar, S: Stored<T>, const WIDTH: usize>(strip: &[S], x: &mut [T]) {
    let (head, tiles) = strip.split_at(triangle(WIDTH));
    let (top, below) = x.split_at_mut(WIDTH);
    let tiles: &[[[S; TILE]; WIDTH]] = tiles.as_chunks().0.as_chunks().0;
    let mut sums = [[T::ZERO; TILE]; WIDTH];
    // Last tile first: memory is then read in one direction, and the newest unknowns are needed last.
    for (tile, x) in tiles.iter().zip(&below.as_chunks::<TILE>().0[..tiles.len()]).rev() {
        prefetch_past(tile, -AHEAD_BYTES);
        for j in 0..WIDTH {
            for i in 0..TILE {
                sums[j][i] += tile[j][i].widen() * x[i];
            }
        }
    }
    // Seeing the sums reduced, the compiler would vectorize the loop across columns, with shuffles.
    let sums = std::hint::black_box(sums);
    let mut solved: [T; WIDTH] =
        std::array::from_fn(|j| top[j] - ((sums[j][0] + sums[j][1]) + (sums[j][2] + sums[j][3])));
    for i in (1..WIDTH).rev() {
        for j in 0..i {
            solved[j] -= head[triangle(i) + j].widen() * solved[i];
        }
    }
    top.copy_from_slice(&solved);
}

/// As [`forward`] on the `rows` of a bundle that has so many `groups`.
#[inline(always)]
pub fn forward_bundle<T: Scalar, S: Stored<T>>(
    packed: &mut &[S],
    pivots: usize,
    rows: &[u32],
    x: &mut [Lanes<T>],
    groups: usize,
) {
    for (first, width, length) in strips(pivots, rows.len()) {
        let strip;
        (strip, *packed) = packed.split_at(length);
        for group in 0..groups {
            by_width!(width, forward_lanes(strip, &rows[first..], &mut x[group..], groups));
        }
    }
}

/// As [`backward`] on the `rows` of a bundle that has so many `groups`.
#[inline(always)]
pub fn backward_bundle<T: Scalar, S: Stored<T>>(
    packed: &mut &[S],
    pivots: usize,
    rows: &[u32],
    x: &mut [Lanes<T>],
    groups: usize,
) {
    for (first, width, length) in strips(pivots, rows.len()).rev() {
        let strip;
        (*packed, strip) = packed.split_at(packed.len() - length);
        for group in 0..groups {
            by_width!(width, backward_lanes(strip, &rows[first..], &mut x[group..], groups));
        }
    }
}

#[inline(always)]
fn forward_lanes<T: Scalar, S: Stored<T>, const WIDTH: usize>(
    strip: &[S],
    rows: &[u32],
    x: &mut [Lanes<T>],
    stride: usize,
) {
    let (head, tiles) = strip.split_at(triangle(WIDTH));
    let (top, below) = rows.split_at(WIDTH);
    let mut solved = [[T::ZERO; LANES]; WIDTH];
    for i in 0..WIDTH {
        let mut sums = x[top[i] as usize * stride];
        for j in 0..i {
            add_lanes(&mut sums, head[triangle(i) + j].widen(), &solved[j]);
        }
        x[top[i] as usize * stride] = sums;
        solved[i] = sums.map(|value| -value);
    }
    let tiles: &[[[S; TILE]; WIDTH]] = tiles.as_chunks().0.as_chunks().0;
    for (tile, rows) in tiles.iter().zip(below.chunks(TILE)) {
        for (i, &row) in (0..TILE).zip(rows) {
            let x = &mut x[row as usize * stride];
            let mut sums = *x;
            for j in 0..WIDTH {
                add_lanes(&mut sums, tile[j][i].widen(), &solved[j]);
            }
            *x = sums;
        }
    }
}

#[inline(always)]
fn backward_lanes<T: Scalar, S: Stored<T>, const WIDTH: usize>(
    strip: &[S],
    rows: &[u32],
    x: &mut [Lanes<T>],
    stride: usize,
) {
    let (head, tiles) = strip.split_at(triangle(WIDTH));
    let (top, below) = rows.split_at(WIDTH);
    let tiles: &[[[S; TILE]; WIDTH]] = tiles.as_chunks().0.as_chunks().0;
    let mut sums = [[T::ZERO; LANES]; WIDTH];
    for (tile, rows) in tiles.iter().zip(below.chunks(TILE)).rev() {
        for (i, &row) in (0..TILE).zip(rows) {
            let known = x[row as usize * stride];
            for j in 0..WIDTH {
                add_lanes(&mut sums[j], tile[j][i].widen(), &known);
            }
        }
    }
    // As in `backward_strip`.
    let mut sums = std::hint::black_box(sums);
    for i in (0..WIDTH).rev() {
        let x = &mut x[top[i] as usize * stride];
        let solved = std::array::from_fn(|lane| x[lane] - sums[i][lane]);
        *x = solved;
        for j in 0..i {
            add_lanes(&mut sums[j], head[triangle(i) + j].widen(), &solved);
        }
    }
}
