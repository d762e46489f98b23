//! The lowest order of hierarchical edge and face elements: the rows in which errors linger.
//!
//! The smooth part of the kernel of the curl or the divergence lies in those functions alone. Sweeps do
//! not reduce it, whereas a function of a higher order has an energy of its own.

use super::weights::Weights;
use crate::linalg::{DistributedMatrix, relaxed_noise};
use crate::scalar::Scalar;

const SWEEPS: usize = 12;

/// The share of its square that noise must keep in a row. One that is left out wrongly costs iterations,
/// and one too many only a little work, so this is far below the usual tenth.
const LINGERS: f64 = 2e-3;

/// For real scalars. Collective.
pub fn weights<T: Scalar>(matrix: &DistributedMatrix<T>) -> Weights {
    let (errors, diagonal) = (relaxed_noise(matrix, SWEEPS), matrix.diagonal());
    let lingers = |row: usize| {
        let square: f64 = errors[row].iter().map(|error| error * error).sum();
        square * diagonal[row].modulus() > LINGERS * errors[row].len() as f64
    };
    let first = matrix.pattern.comm.sum_below(matrix.pattern.owned_rows());
    (0..matrix.pattern.owned_rows())
        .map(|row| lingers(row).then_some(((first + row) as i64, 1.0)))
        .collect()
}
