//! Dense elimination within one front.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};

use super::Symmetry;
use crate::linalg::MultiVector;
use crate::linalg::simd::{add_multiple, dispatch};
use crate::scalar::Arithmetic;

/// A pivot must be at least this fraction of the largest entry in its row and column.
const PIVOT_THRESHOLD: f64 = 1e-3;

/// How many pivots are gathered before the rest of the front is updated by a matrix product.
const BLOCK: usize = 32;

/// A dense symmetric or square matrix, some of whose leading rows are to be eliminated.
#[derive(Default)]
pub struct Front<T> {
    /// Only the lower triangle is used, unless the matrix is general.
    pub matrix: MultiVector<T>,
    /// The row of the sparse matrix behind each position. Pivoting reorders it.
    pub rows: Vec<u32>,
    /// `D`, for the pivots eliminated.
    pub diagonal: Vec<T>,
    /// `U D`, from [`Self::pivoted`].
    pub upper: MultiVector<T>,
    column: Vec<T>,
}

impl<T: Arithmetic> Front<T> {
    /// Eliminates the first `pivots` rows, leaving `L D^½` in their columns and the Schur complement
    /// behind them. Fails unless all pivots exceed `null_pivot`.
    pub fn cholesky(&mut self, pivots: usize, null_pivot: f64, par: Par) -> bool {
        let (mut leading, _, mut below, trailing) =
            self.matrix.as_mat_mut().split_at_mut(pivots, pivots);
        let mut scratch =
            MemBuffer::new(cholesky_in_place_scratch::<T>(pivots, par, Default::default()));
        let outcome = cholesky_in_place(
            leading.as_mut(),
            Default::default(),
            par,
            MemStack::new(&mut scratch),
            Default::default(),
        );
        self.diagonal.clear();
        self.diagonal
            .extend((0..pivots).map(|j| T::from_parts(leading[(j, j)].modulus_squared(), 0.0)));
        if outcome.is_err() || !self.diagonal.iter().all(|pivot| pivot.re() > null_pivot) {
            return false;
        }
        solve_lower_triangular_in_place(
            leading.as_ref().conjugate(),
            below.as_mut().transpose_mut(),
            par,
        );
        subtract_product(
            trailing,
            BlockStructure::TriangularLower,
            below.as_ref(),
            below.as_ref().adjoint(),
            par,
        );
        true
    }

    /// Eliminates those of the first `candidates` rows whose diagonal is a stable pivot, leaving `L`
    /// in their columns. They are moved to the front, and the others follow them.
    ///
    /// A row and column that have vanished get the pivot 1 and are added to `null_rows`.
    pub fn pivoted(
        &mut self,
        candidates: usize,
        symmetry: Symmetry,
        null_pivot: f64,
        null_rows: &mut Vec<u32>,
        par: Par,
    ) {
        let order = self.rows.len();
        self.upper.reshape(order, candidates);
        self.diagonal.clear();
        // Pivots from `applied` on have not yet updated the rest; rows from `untried` on were refused.
        let (mut applied, mut untried) = (0, candidates);
        // Single precision gives up at the first sign of a null row, rather than delaying it.
        let (mut progress, mut negligible) =
            (false, if T::IS_SINGLE { null_pivot.sqrt() } else { null_pivot });
        while self.diagonal.len() < candidates {
            let j = self.diagonal.len();
            if j == untried {
                // With no parent to delay to, a semidefinite remainder is as good as zero.
                let last_chance = !progress && candidates == order && negligible == null_pivot;
                if last_chance {
                    negligible = null_pivot.sqrt();
                } else if !progress {
                    break;
                }
                (untried, progress) = (candidates, false);
            }
            let largest = dispatch!(self.update_pivot(j, applied, symmetry));
            let pivot = self.column[0].modulus();
            if pivot > null_pivot && pivot >= PIVOT_THRESHOLD * largest {
                self.accept(j);
            } else if pivot <= null_pivot && largest <= negligible {
                self.column.fill(T::ZERO);
                self.column[0] = T::ONE;
                self.upper.column_mut(j).fill(T::ZERO);
                null_rows.push(self.rows[j]);
                self.accept(j);
            } else {
                untried -= 1;
                self.swap(j, untried, symmetry);
                continue;
            }
            progress = true;
            if j + 1 - applied == BLOCK {
                self.update_candidates(applied..candidates, symmetry, par);
                applied = j + 1;
            }
        }
        self.update_candidates(applied..candidates, symmetry, par);
        self.subtract_pivots(0, [candidates..order, candidates..order], symmetry, par);
    }

    /// Brings column `j` up to date in `self.column` and row `j` in `self.upper`, without changing
    /// the front. Returns their largest entry off the diagonal.
    #[inline(always)]
    fn update_pivot(&mut self, j: usize, applied: usize, symmetry: Symmetry) -> f64 {
        let Self { matrix, upper, column, .. } = self;
        column.clear();
        column.extend_from_slice(&matrix.column(j)[j..]);
        for pivot in applied..j {
            add_multiple(column, -upper.column(pivot)[j], &matrix.column(pivot)[j..]);
        }
        let order = matrix.rows();
        let (earlier, row) = upper.values_mut().split_at_mut(j * order);
        let row = &mut row[j..order];
        if symmetry == Symmetry::General {
            row.iter_mut().zip(j..).for_each(|(entry, i)| *entry = matrix.column(i)[j]);
            for pivot in applied..j {
                add_multiple(row, -matrix.column(pivot)[j], &earlier[pivot * order..][j..order]);
            }
        } else {
            row.iter_mut()
                .zip(&*column)
                .for_each(|(entry, &value)| *entry = symmetry.mirror(value));
        }
        if symmetry == Symmetry::Hermitian {
            column[0] = T::from_parts(column[0].re(), 0.0);
        }
        // Non-negative floats order as their bits do, and an integer maximum vectorizes.
        let mut largest = 0;
        for (a, b) in column[1..].iter().zip(&row[1..]) {
            largest = largest.max(a.modulus_squared().to_bits()).max(b.modulus_squared().to_bits());
        }
        f64::from_bits(largest).sqrt()
    }

    fn accept(&mut self, j: usize) {
        let inverse = T::ONE / self.column[0];
        let multipliers = self.matrix.column_mut(j)[j..].iter_mut();
        multipliers
            .zip(&self.column)
            .for_each(|(multiplier, &value)| *multiplier = value * inverse);
        self.diagonal.push(self.column[0]);
    }

    /// Applies the pivots among some `candidates` to the rows and columns of the others. The border
    /// waits for all pivots, since one large product is faster than many thin ones.
    fn update_candidates(&mut self, candidates: Range<usize>, symmetry: Symmetry, par: Par) {
        let (left, border) = (self.diagonal.len()..candidates.end, candidates.end..self.rows.len());
        self.subtract_pivots(candidates.start, [left.clone(), left.clone()], symmetry, par);
        self.subtract_pivots(candidates.start, [border.clone(), left.clone()], symmetry, par);
        if symmetry == Symmetry::General {
            self.subtract_pivots(candidates.start, [left, border], symmetry, par);
        }
    }

    /// Applies the pivots from the `first` on to one block.
    fn subtract_pivots(
        &mut self,
        first: usize,
        [rows, columns]: [Range<usize>; 2],
        symmetry: Symmetry,
        par: Par,
    ) {
        let done = self.diagonal.len();
        if rows.is_empty() || columns.is_empty() || first == done {
            return;
        }
        let part = if symmetry != Symmetry::General && rows == columns {
            BlockStructure::TriangularLower
        } else {
            BlockStructure::Rectangular
        };
        let (lower, rest) = self.matrix.as_mat_mut().split_at_col_mut(done);
        let block = rest.get_mut(rows.clone(), columns.start - done..columns.end - done);
        let upper = self.upper.as_mat().get(columns, first..done);
        subtract_product(block, part, lower.as_ref().get(rows, first..), upper.transpose(), par);
    }

    /// Exchanges the positions `a ≤ b` in rows and columns, where `a` is the next pivot.
    fn swap(&mut self, a: usize, b: usize, symmetry: Symmetry) {
        if a == b {
            return;
        }
        self.rows.swap(a, b);
        (0..a).for_each(|pivot| self.upper.column_mut(pivot).swap(a, b));
        let order = self.rows.len();
        let (values, at) = (self.matrix.values_mut(), |i: usize, j: usize| j * order + i);
        if symmetry == Symmetry::General {
            (0..order).for_each(|j| values.swap(at(a, j), at(b, j)));
            (a..order).for_each(|i| values.swap(at(i, a), at(i, b)));
            return;
        }
        (0..a).for_each(|j| values.swap(at(a, j), at(b, j)));
        values.swap(at(a, a), at(b, b));
        for i in a + 1..b {
            (values[at(i, a)], values[at(b, i)]) =
                (symmetry.mirror(values[at(b, i)]), symmetry.mirror(values[at(i, a)]));
        }
        values[at(b, a)] = symmetry.mirror(values[at(b, a)]);
        (b + 1..order).for_each(|i| values.swap(at(i, a), at(i, b)));
    }
}

/// `part` of `target -= left · right`
fn subtract_product<T: Arithmetic, Right: faer::traits::Conjugate<Canonical = T>>(
    target: MatMut<'_, T>,
    part: BlockStructure,
    left: MatRef<'_, T>,
    right: MatRef<'_, Right>,
    par: Par,
) {
    // Waking threads costs more than a small product does.
    let par = if target.nrows() * target.ncols() * left.ncols() < 1 << 22 { Par::Seq } else { par };
    let full = BlockStructure::Rectangular;
    triangular::matmul(target, part, Accum::Add, left, full, right, full, -T::ONE, par);
}
