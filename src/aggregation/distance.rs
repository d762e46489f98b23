//! Strength by *algebraic distance*: two nodes are close if the errors that sweeps leave are alike there.
//!
//! On stretched quadrilaterals and hexahedra, a node is coupled to its far neighbours by entries of both
//! signs that are large and nearly cancel. The entries alone would take those for strong.

use super::strength::Strength;
use crate::linalg::{DistributedMatrix, relaxed_noise};
use crate::scalar::Scalar;

const SWEEPS: usize = 8;

/// A close neighbour is at most twice as far as the closest.
const CLOSE: f64 = 2.0;

/// The values of an M-matrix with the row sums of a real scalar `matrix`, and only its negative couplings
/// between close nodes. The closest is sought among those with `strength` by their entries. Collective.
pub fn between_close_nodes<T: Scalar, const S: usize>(
    matrix: &DistributedMatrix<T>,
    strength: &Strength<'_, S>,
) -> Vec<f64> {
    let (errors, entries) = (relaxed_noise(matrix, SWEEPS), strength.matrix);
    let mut values = Vec::with_capacity(entries.blocks.len());
    for node in 0..matrix.pattern.owned_rows() {
        let square = |other: usize| -> f64 {
            errors[node].iter().zip(errors[other]).map(|(own, other)| (own - other).powi(2)).sum()
        };
        let closest = strength.strong(node).map(|it| square(it.0)).fold(f64::INFINITY, f64::min);
        let sign = entries.diagonal(node)[0][0].signum();
        let (mut sum, mut kept, mut diagonal) = (0.0, 0.0, values.len());
        for (other, block) in entries.row(node) {
            let value = sign * block[0][0];
            let is_kept = value < 0.0 && square(other) <= CLOSE.powi(2) * closest;
            diagonal = if other == node { values.len() } else { diagonal };
            (sum, kept) = (sum + value, kept + if is_kept { value } else { 0.0 });
            values.push(if is_kept { block[0][0] } else { 0.0 });
        }
        values[diagonal] = sign * (f64::max(sum, 0.0) - kept);
    }
    values
}
