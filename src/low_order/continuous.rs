//! The continuous functions among discontinuous ones: all rows at one point get one value.
//!
//! The penalty on a jump pulls two such rows together harder than it pulls either to another of those cells.

use super::weights::Weights;
use crate::linalg::DistributedMatrix;
use crate::scalar::Scalar;

/// Rows off the common face are coupled by less than this share of those on it.
const OFF_THE_FACE: f64 = 0.05;

/// No walk round a point has more cells.
const LONGEST_WALK: usize = 30;

/// For a `matrix` whose nodes are the cells. Collective.
pub fn weights<T: Scalar>(matrix: &DistributedMatrix<T>) -> Weights {
    let (pattern, local) = (&*matrix.pattern, &matrix.pattern.local);
    let (sign, mut links) = (matrix.prevailing_sign(T::re), Vec::new());
    for cell in 0..pattern.owned_nodes() {
        for (other, block) in local.blocks::<0>(cell).filter(|block| block.0 != cell) {
            let (block, height) = (&matrix.values[block], local.size(cell));
            let pull = |row: usize, column: usize| -sign * block[column * height + row].re();
            let least = OFF_THE_FACE * block.iter().map(|it| -sign * it.re()).fold(0.0, f64::max);
            for row in 0..height {
                let columns = (0..local.size(other)).filter(|&column| pull(row, column) > least);
                let best = columns.max_by(|&a, &b| pull(row, a).total_cmp(&pull(row, b)));
                let mutual = best.filter(|&at| (0..height).all(|it| pull(it, at) <= pull(row, at)));
                links.extend(
                    mutual.map(|at| [local.starts()[cell] + row, local.starts()[other] + at]),
                );
            }
        }
    }
    // Each point is known by the least number of its rows.
    let rows = pattern.owned_rows();
    let mut points: Vec<_> = (pattern.comm.sum_below(rows) as i64..).take(rows).collect();
    for _ in 0..LONGEST_WALK {
        let mut has_changed = false;
        points = pattern.row_halo.extended(points);
        for &[row, other] in &links {
            has_changed |= points[other] < points[row];
            points[row] = points[row].min(points[other]);
        }
        points.truncate(rows);
        if !pattern.comm.any(has_changed) {
            break;
        }
    }
    points.into_iter().map(|id| [(id, 1.0)]).collect()
}
