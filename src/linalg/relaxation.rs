//! Errors that a smoother hardly reduces: what Gauss-Seidel on `A x = 0` leaves of noise.

use super::simd::dispatch;
use super::{DistributedMatrix, View};
use crate::indices::scrambled;
use crate::scalar::Scalar;

/// One row of several errors. They fill a cache line, so that all cost little more than one.
pub type Errors = [f64; 8];

/// For the owned rows and the ghosts of a real scalar `matrix`, after so many symmetric `sweeps`. The noise
/// has a square of 1 in each row when weighted by the diagonal, so scales do not matter. Collective.
pub fn relaxed_noise<T: Scalar>(matrix: &DistributedMatrix<T>, sweeps: usize) -> Vec<Errors> {
    let (pattern, rows) = (&*matrix.pattern, matrix.pattern.owned_rows());
    let (entries, diagonal) = (View::<T>::of(pattern, &matrix.values), matrix.diagonal());
    let noise = |(row, entry): (usize, &T)| {
        let (bits, size) = (scrambled(row as u64) >> 32, entry.modulus().sqrt().recip());
        std::array::from_fn(|lane| if bits >> lane & 1 == 1 { size } else { -size })
    };
    let first = pattern.comm.sum_below(rows);
    let mut errors: Vec<Errors> = (first..).zip(&diagonal).map(noise).collect();
    for _ in 0..sweeps {
        errors = pattern.node_halo.extended(errors);
        dispatch!(for step in 0..2 * rows {
            let row = step.min(2 * rows - 1 - step);
            let mut sums = Errors::default();
            for (column, value) in entries.row(row) {
                let terms = sums.iter_mut().zip(&errors[column]);
                terms.for_each(|(sum, error)| *sum += value.re() * error);
            }
            let inverse = diagonal[row].re().recip();
            errors[row].iter_mut().zip(sums).for_each(|(error, sum)| *error -= inverse * sum);
        });
        errors.truncate(rows);
    }
    pattern.node_halo.extended(errors)
}
