//! Errors that a smoother hardly reduces: what Gauss-Seidel on `A x = 0` leaves of noise.

use super::simd::dispatch;
use super::{DistributedMatrix, Pattern, View};
use crate::indices::scrambled;
use crate::scalar::Scalar;

/// One row of several errors. They fill a cache line, so that all cost little more than one.
pub type Errors = [f64; 8];

/// For the owned rows and the ghosts of a real scalar `matrix`, after so many symmetric `sweeps`. The noise
/// has a square of 1 in each row when weighted by the diagonal, so scales do not matter. Collective.
pub fn relaxed_noise<T: Scalar>(matrix: &DistributedMatrix<T>, sweeps: usize) -> Vec<Errors> {
    let (pattern, diagonal) = (&*matrix.pattern, matrix.diagonal());
    let noise = |(row, entry): (usize, &T)| {
        let (bits, size) = (scrambled(row as u64) >> 32, entry.modulus().sqrt().recip());
        std::array::from_fn(|lane| if bits >> lane & 1 == 1 { size } else { -size })
    };
    let first = pattern.comm.sum_below(diagonal.len());
    let errors = (first..).zip(&diagonal).map(noise).collect();
    relax(pattern, View::<T>::of(pattern, &matrix.values), errors, sweeps)
}

/// The same for these `errors` of the owned rows, and for any `entries` within a `pattern`. Collective.
pub fn relax<T: Scalar, const LANES: usize>(
    pattern: &Pattern,
    entries: View<'_, T>,
    mut errors: Vec<[f64; LANES]>,
    sweeps: usize,
) -> Vec<[f64; LANES]> {
    let rows = errors.len();
    let diagonal = |row| entries.row(row).filter(move |it| it.0 == row).map(|it| it.1.re());
    let inverses = Vec::from_iter((0..rows).map(|row| diagonal(row).sum::<f64>().recip()));
    for _ in 0..sweeps {
        errors = pattern.node_halo.extended(errors);
        dispatch!(for step in 0..2 * rows {
            let row = step.min(2 * rows - 1 - step);
            let mut sums = [0.0; LANES];
            for (column, value) in entries.row(row) {
                let terms = sums.iter_mut().zip(&errors[column]);
                terms.for_each(|(sum, error)| *sum += value.re() * error);
            }
            errors[row].iter_mut().zip(sums).for_each(|(error, sum)| *error -= inverses[row] * sum);
        });
        errors.truncate(rows);
    }
    pattern.node_halo.extended(errors)
}
