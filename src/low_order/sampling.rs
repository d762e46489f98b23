//! Tells the kind of elements from a few rows.

use super::Elements;
use crate::linalg::ScalarRows;
use crate::problem::twins_around;
use crate::scalar::Scalar;

/// About so many rows of each rank speak for the rest.
const SAMPLED_ROWS: usize = 60;

/// A sum that is this much smaller than its terms is left by a mass or a reaction.
const NEARLY_CANCELLED: f64 = 0.02;

/// What stands for most rows. Vertices have a quarter of those of quadratic elements in the plane.
const MOST: f64 = 0.6;

impl Elements {
    /// `None` if they are of the lowest order, or of no kind that is known here. Collective.
    pub fn of<T: Scalar>(matrix: ScalarRows<'_, T>) -> Option<Self> {
        let (pattern, rows) = (&matrix.structure.pattern, matrix.len());
        let is_inside = |&row: &usize| matrix.entries(row).all(|entry| entry.0 < rows);
        let samples =
            matrix.sample(SAMPLED_ROWS).filter(is_inside).filter(|&row| !matrix.is_fixed(row));
        let samples: Vec<_> = samples.collect();
        let least = MOST * matrix.comm().sum(samples.len()) as f64;
        let mostly = |holds: &dyn Fn(usize) -> bool| {
            matrix.comm().sum(samples.iter().filter(|&&row| holds(row)).count()) as f64 > least
        };
        let cancels = |row: usize, share: f64, counts: &dyn Fn(usize) -> bool| {
            let terms = matrix.entries(row).filter(|entry| counts(entry.0)).map(|entry| entry.1);
            terms.clone().sum::<T>().modulus() < share * terms.map(T::modulus).sum::<f64>()
        };
        let has_constant = mostly(&|row| cancels(row, NEARLY_CANCELLED, &|_| true));
        // The components of a solid are twins too, but each has a constant of its own.
        let is_in_a_cell = |row: usize| {
            let place = |row: usize| row - twins_around(pattern, row).start;
            twins_around(pattern, row).len() > 2
                && !cancels(row, NEARLY_CANCELLED / 100.0, &|at| place(at) == place(row))
        };
        match mostly(&|row| is_dominated(matrix, row)) {
            true if has_constant => Some(Self::Quadratic),
            true => mostly(&|row| cancels(row, NEARLY_CANCELLED, &|at| !is_dominated(matrix, at)))
                .then_some(Self::Hierarchical),
            false => (has_constant && mostly(&is_in_a_cell)).then_some(Self::Discontinuous),
        }
    }
}

/// Whether the neighbour with the most entries has all the columns of an owned `row`, and more.
fn is_dominated<T: Scalar>(matrix: ScalarRows<'_, T>, row: usize) -> bool {
    /// So many neighbours are tried, the longest first.
    const TRIED: usize = 12;
    let graph = matrix.structure.pattern.local.graph();
    let longer = graph[row].iter().map(|&other| other as usize);
    let longer =
        longer.filter(|&other| other < matrix.len() && graph[other].len() > graph[row].len());
    let mut longer: Vec<_> = longer.collect();
    longer.sort_by_key(|&other| std::cmp::Reverse(graph[other].len()));
    longer.dedup_by(|a, b| graph[*a] == graph[*b]);
    let has_all = |&other: &usize| graph[row].iter().all(|column| graph[other].contains(column));
    longer.iter().take(TRIED).any(has_all)
}
