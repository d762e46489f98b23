//! Finds the symmetry of a matrix and scales it, so that pivots can be judged whatever the units.

use super::multifrontal::Method;
use super::{Symmetry, probe};
use crate::graph::Matching;
use crate::linalg::{BlockMatrix, Mode, RowSize, Rows};
use crate::scalar::Scalar;

/// A smaller relative difference between a matrix and its transpose is put down to rounding.
const ASYMMETRY: f64 = 1e-11;

/// Beside a diagonal of 1, a larger entry would delay pivots.
const DWARFING: f64 = 100.0;

/// The factors `R` and `C` of the scaled matrix `R A C`. They are equal unless `A` is general.
pub struct Scaling {
    pub symmetry: Symmetry,
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
    /// Whether a row is a constraint: it has entries, but no diagonal to speak of.
    pub constraints: Vec<bool>,
    pub positive_diagonal: bool,
}

impl Scaling {
    /// Scales `matrix` so that its diagonal, or where that is weak its rows, are of size 1.
    pub fn equilibrate<T: Scalar>(matrix: &mut BlockMatrix<T>) -> Self {
        let diagonal = matrix.diagonal();
        let largest = matrix.fold_rows(0.0, |mut largest, _, _, value| {
            raise(&mut largest, value.modulus());
            largest
        });
        let weak = |row: usize| {
            RowSize { diagonal: diagonal[row].modulus(), others: largest[row] }.is_constraint()
        };
        let constraints = (0..diagonal.len()).map(|row| weak(row) && largest[row] > 0.0).collect();
        let positive_diagonal = diagonal.iter().all(|value| value.re() > 0.0);

        // A stabilized saddle point has a small negative diagonal, which says nothing of the scale.
        let led = |row: usize| weak(row) || diagonal[row].re() < 0.0;
        let (mut rows, mut columns) = balance(matrix, &diagonal, |_| 1.0, led);
        let symmetry = symmetry(matrix, &rows);
        if symmetry == Symmetry::General {
            (rows, columns) = balance(matrix, &diagonal, |row| reciprocal(largest[row]), led);
        } else {
            columns.copy_from_slice(&rows);
        }
        matrix.replace_each(|row, column, value| value.times(rows[row] * columns[column]));
        let mut scaling = Self { symmetry, rows, columns, constraints, positive_diagonal };
        if symmetry == Symmetry::General && diagonal.iter().all(|&entry| entry != T::ZERO) {
            scaling.follow_matching(matrix);
        }
        if scaling.methods()[0] == Method::Pivoted {
            scaling.shrink_long_rows(matrix);
        }
        scaling
    }

    /// Elimination sums the entries of a row such as `∫ u = 0` into a few, which then dwarf the pivots
    /// beside them and would delay them all. So such a row or column is scaled to sum to 1.
    fn shrink_long_rows<T: Scalar>(&mut self, matrix: &mut BlockMatrix<T>) {
        let (pattern, is_general) = (&matrix.pattern, self.symmetry == Symmetry::General);
        let is_long =
            |node: usize| pattern.slab(node).len() > DWARFING as usize * pattern.size(node);
        if !is_general && !(0..pattern.nodes()).any(is_long) {
            return;
        }
        let mut columns = vec![0.0; matrix.rows()];
        let rows = matrix.fold_rows(0.0, |sum, _, column, value| {
            columns[column] += value.modulus();
            sum + value.modulus()
        });
        // In a matrix whose rows are all long, as on a coarse level, none dwarfs the others.
        let heaviest = DWARFING * (rows.iter().sum::<f64>() / rows.len() as f64 / 10.0).max(1.0);
        if rows.iter().chain(&columns).all(|&sum| sum <= heaviest) {
            return;
        }
        let shrink = |sums: &[f64]| -> Vec<_> {
            sums.iter().map(|&sum| if sum > heaviest { reciprocal(sum) } else { 1.0 }).collect()
        };
        self.scale_further(
            matrix,
            &shrink(&rows),
            &shrink(if is_general { &columns } else { &rows }),
        );
    }

    fn scale_further<T: Scalar>(
        &mut self,
        matrix: &mut BlockMatrix<T>,
        rows: &[f64],
        columns: &[f64],
    ) {
        matrix.replace_each(|row, column, value| value.times(rows[row] * columns[column]));
        self.rows.iter_mut().zip(rows).for_each(|(scale, further)| *scale *= further);
        self.columns.iter_mut().zip(columns).for_each(|(scale, further)| *scale *= further);
    }

    /// If entries dwarf the diagonal even so, scales further so that none exceeds those of a matching.
    /// Where the rows have been matched to the columns, those are the diagonal.
    fn follow_matching<T: Scalar>(&mut self, matrix: &mut BlockMatrix<T>) {
        if matrix.values.iter().all(|value| value.modulus_squared() < DWARFING.powi(2)) {
            return;
        }
        let all = matrix.unsorted_rows();
        let moduli = (0..all.len()).map(|row| {
            all.row(row)
                .map(|(column, value)| (column, value.modulus()))
                .filter(|it| it.1.is_normal())
        });
        let matching = Matching::new(moduli.collect::<Rows<f64>>().into_parts());
        if let Some([rows, columns]) = matching.scales() {
            self.scale_further(matrix, &rows, &columns);
        }
    }

    /// `A⁻¹ = C (R A C)⁻¹ R`, so these are `R` and `C`, or for the adjoint `C` and `R`.
    pub fn around_solve(&self, mode: Mode) -> (&[f64], &[f64]) {
        match mode {
            _ if self.symmetry != Symmetry::General => (&self.rows, &self.rows),
            Mode::Forward => (&self.rows, &self.columns),
            Mode::Adjoint => (&self.columns, &self.rows),
        }
    }

    /// Those that may work, cheapest first.
    pub fn methods(&self) -> &'static [Method] {
        let maybe_definite = self.symmetry == Symmetry::Hermitian && self.positive_diagonal;
        &[Method::Cholesky, Method::Pivoted][usize::from(!maybe_definite)..]
    }
}

/// Scales the rows by `first`, then both sides by the root of the diagonal. A `led` row and column
/// follow their couplings to the others instead, where those are larger.
fn balance<T: Scalar>(
    matrix: &BlockMatrix<T>,
    diagonal: &[T],
    first: impl Fn(usize) -> f64,
    led: impl Fn(usize) -> bool,
) -> (Vec<f64>, Vec<f64>) {
    let roots: Vec<_> = diagonal
        .iter()
        .enumerate()
        .map(|(row, value)| (value.modulus() * first(row)).sqrt())
        .collect();
    let led: Vec<_> = (0..diagonal.len()).map(led).collect();
    let (mut row_sizes, mut column_sizes) = (roots.clone(), roots.clone());
    if led.contains(&true) {
        let pattern = &matrix.pattern;
        let has_led = Vec::from_iter(
            (0..pattern.nodes()).map(|node| led[pattern.rows(node)].contains(&true)),
        );
        let is_touched = |node: usize, other: usize| has_led[node] || has_led[other];
        pattern.for_each_entry_where(0..pattern.nodes(), is_touched, |row, column, place| {
            let size = matrix.values[place].modulus() * first(row);
            match (led[row], led[column]) {
                (true, false) => raise(&mut row_sizes[row], size / roots[column]),
                (false, true) => raise(&mut column_sizes[column], size / roots[row]),
                _ => {}
            }
        });
        // What is left has no diagonal, and nor has any of its neighbours.
        let unscaled: Vec<_> =
            row_sizes.iter().zip(&column_sizes).map(|(&a, &b)| a == 0.0 && b == 0.0).collect();
        if unscaled.contains(&true) {
            matrix.for_each(|row, _, value| {
                if unscaled[row] {
                    raise(&mut row_sizes[row], (value.modulus() * first(row)).sqrt());
                    column_sizes[row] = row_sizes[row];
                }
            });
        }
    }
    let rows =
        row_sizes.iter().enumerate().map(|(row, &size)| first(row) * reciprocal(size)).collect();
    (rows, column_sizes.into_iter().map(reciprocal).collect())
}

/// Compares `A v` with `Aᴴ v` and `Aᵀ v` for one real `v`, which needs no search for mirror entries.
fn symmetry<T: Scalar>(matrix: &BlockMatrix<T>, scale: &[f64]) -> Symmetry {
    let v: Vec<_> = scale.iter().enumerate().map(|(row, scale)| scale * probe(row)).collect();
    let mut transposed = vec![T::ZERO; v.len()];
    let product = matrix.fold_rows((T::ZERO, 0.0), |(sum, size), row, column, value| {
        let term = value.times(v[column]);
        transposed[column] += value.times(v[row]);
        (sum + term, size + term.re().abs() + term.im().abs())
    });
    let holds = |symmetry: &Symmetry| {
        let mut rows = product.iter().zip(&transposed);
        rows.all(|(&(sum, size), &other)| {
            (sum - symmetry.mirror(other)).modulus() <= ASYMMETRY * size
        })
    };
    [Symmetry::Hermitian, Symmetry::Symmetric].into_iter().find(holds).unwrap_or(Symmetry::General)
}

#[inline(always)]
fn raise(largest: &mut f64, value: f64) {
    *largest = if value > *largest { value } else { *largest };
}

fn reciprocal(size: f64) -> f64 {
    if size.is_normal() { size.recip() } else { 1.0 }
}
