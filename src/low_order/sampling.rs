//! Tells the kind of elements from a few rows.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::Elements;
use crate::linalg::ScalarRows;
use crate::scalar::Scalar;

/// About so many rows of each rank speak for the rest.
const SAMPLED_ROWS: usize = 60;

/// A sum that is this much smaller than its terms is left by a mass or a reaction.
const NEARLY_CANCELLED: f64 = 0.02;

/// What stands for most rows. Vertices have a quarter of those of quadratic elements in the plane.
const MOST: f64 = 0.6;

/// The interiors of the cells have this share of the rows of edge elements in the plane, and more in space.
const SOME: f64 = 0.3;

/// From linear triangles to triquadratic hexahedra.
const CELL_ROWS: RangeInclusive<usize> = 3..=27;

impl Elements {
    /// `None` if they are of the lowest order, or of no kind that is known here. Collective.
    pub fn of<T: Scalar>(matrix: ScalarRows<'_, T>) -> Option<Self> {
        let (comm, rows) = (matrix.comm(), matrix.len());
        let is_inside = |&row: &usize| matrix.entries(row).all(|entry| entry.0 < rows);
        let samples =
            matrix.sample(SAMPLED_ROWS).filter(is_inside).filter(|&row| !matrix.is_fixed(row));
        let samples: Vec<_> = samples.collect();
        let count = comm.sum(samples.len()).max(1) as f64;
        let share = |holds: &dyn Fn(usize) -> bool| {
            comm.sum(samples.iter().filter(|&&row| holds(row)).count()) as f64 / count
        };
        let cancels = |row: usize, share: f64, counts: &dyn Fn(usize) -> bool| {
            let terms = matrix.entries(row).filter(|entry| counts(entry.0)).map(|entry| entry.1);
            terms.clone().sum::<T>().modulus() < share * terms.map(T::modulus).sum::<f64>()
        };
        let has_constant = share(&|row| cancels(row, NEARLY_CANCELLED, &|_| true)) > MOST;
        let has_linear_constant =
            |row: usize| cancels(row, NEARLY_CANCELLED, &|at| !is_dominated(matrix, at));
        // The components of a solid make such blocks too, but each has a constant of its own, and all of any mass.
        let is_in_a_cell = |row: usize, size: usize| {
            let sum = |step: usize| {
                let alike = matrix.entries(row).filter(|entry| entry.0 % step == row % step);
                alike.map(|entry| entry.1).sum::<T>().modulus()
            };
            is_in_a_block(matrix, row, size)
                && sum(size) > 2.0 * sum(1)
                && !cancels(row, NEARLY_CANCELLED / 100.0, &|at| at % size == row % size)
        };
        let are_cells = |&size: &usize| {
            !comm.any(!rows.is_multiple_of(size)) && share(&|row| is_in_a_cell(row, size)) > MOST
        };
        match share(&|row| is_dominated(matrix, row)) {
            MOST.. if has_constant => Some(Self::Quadratic),
            MOST.. if share(&has_linear_constant) > MOST => Some(Self::Hierarchical),
            _ if has_constant => CELL_ROWS.rev().find(are_cells).map(Self::Discontinuous),
            SOME.. => Some(Self::Vectorial),
            _ => None,
        }
    }
}

/// Whether the `size` consecutive rows around one are all coupled, and reach the same such blocks. They need
/// not have the same columns, since a code may drop the entries that vanish.
fn is_in_a_block<T: Scalar>(matrix: ScalarRows<'_, T>, row: usize, size: usize) -> bool {
    let (graph, first) = (matrix.structure.pattern.local.graph(), row - row % size);
    let reach = |row: usize| BTreeSet::from_iter(graph[row].iter().map(|&at| at as usize / size));
    let mut members = first..first + size;
    members.clone().all(|other| graph[row].contains(&(other as u32)))
        && members.all(|other| reach(other) == reach(row))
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
