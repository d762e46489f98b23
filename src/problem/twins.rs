//! Nodes of uneven sizes, as a solid has whose held components are removed.
//!
//! Consecutive rows with the same columns are *twins*, and belong to one node.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{NodeOrder, NodeSize, Row};
use crate::indices::scrambled;
use crate::linalg::{Pattern, ScalarRows};
use crate::scalar::Scalar;

/// A search for twins goes no farther, since all rows of a dense matrix are such.
const MOST_TWINS: usize = 24;

/// The twins of an owned `row`, with itself.
pub fn twins_around(pattern: &Pattern, row: usize) -> Range<usize> {
    run_around(pattern, row, are_twins)
}

/// The same for the components of a node, which may differ in a few columns.
pub fn near_twins_around(pattern: &Pattern, row: usize) -> Range<usize> {
    run_around(pattern, row, are_near_twins)
}

fn run_around(
    pattern: &Pattern,
    row: usize,
    are_alike: fn(&Pattern, usize, usize) -> bool,
) -> Range<usize> {
    let is_twin = |other: &usize| are_alike(pattern, row, *other);
    let before = (0..row).rev().take(MOST_TWINS).take_while(is_twin).count();
    let after = (row + 1..pattern.owned_nodes()).take(MOST_TWINS).take_while(is_twin).count();
    row - before..row + 1 + after
}

fn are_twins(pattern: &Pattern, row: usize, other: usize) -> bool {
    let [own, others] = [row, other].map(|row| &pattern.local.graph()[row]);
    // The sum does not depend on the order of the columns.
    let digest = |columns: &[u32]| {
        columns.iter().map(|&column| scrambled(column.into())).fold(0, u64::wrapping_add)
    };
    own.len() == others.len() && (own == others || digest(own) == digest(others))
}

/// Where a flat wall makes a few entries vanish, a code may have dropped them.
fn are_near_twins(pattern: &Pattern, row: usize, other: usize) -> bool {
    const ENTRIES_A_DIFFERENCE: usize = 8;
    let [own, others] = [row, other].map(|row| &pattern.local.graph()[row]);
    let allowed = own.len().max(others.len()) / ENTRIES_A_DIFFERENCE;
    let missing = own.iter().filter(|column| !others.contains(column));
    own.len().abs_diff(others.len()) <= allowed
        && (own == others
            || 2 * missing.take(allowed + 1).count() + others.len() <= own.len() + allowed)
}

/// Makes up to `size` twins a node. One that has fewer has lost some components. Those that it has
/// are the ones whose neighbours pull hardest on its rows.
/// Only the nodes of a solid are filled up so.
pub fn group_twins<T: Scalar>(
    rows: &mut [Row],
    NodeSize { rows: size, order }: NodeSize,
    is_solid: bool,
    matrix: ScalarRows<'_, T>,
) {
    let (pattern, mut nodes) = (&*matrix.structure.pattern, Vec::<Range<usize>>::new());
    let sign = |row: usize| matrix.diagonal(row).re().partial_cmp(&0.0);
    let joins = |first: usize, row: usize| match is_solid {
        true => {
            are_near_twins(pattern, first, row)
                && (order == NodeOrder::Uneven || sign(first) == sign(row))
        }
        false => are_twins(pattern, first, row),
    };
    for (row, own) in rows.iter_mut().enumerate() {
        match nodes.last_mut() {
            Some(node) if node.len() < size && joins(node.start, row) => node.end += 1,
            _ => nodes.push(row..row + 1),
        }
        let (node, first) = (nodes.len() - 1, nodes[nodes.len() - 1].start);
        let (component, dofs) = ((row - first) as u32, size as u32);
        *own = Row { node: node as i64, component, dofs, ..*own };
    }
    let short: Vec<_> = (0..nodes.len())
        .filter(|&node| is_solid && order == NodeOrder::Uneven && nodes[node].len() < size)
        .collect();
    let neighbours = |row: usize| matrix.entries(row).filter(|entry| entry.0 < matrix.len());
    let mut pulls = FxHashMap::default();
    for row in short.iter().flat_map(|&node| nodes[node].clone()) {
        let (mut own, diagonal) = (vec![0.0; size], matrix.diagonal(row).re());
        for (column, value) in
            neighbours(row).filter(|it| nodes[rows[it.0].node as usize].len() == size)
        {
            own[rows[column].component as usize] -= value.re() / diagonal;
        }
        pulls.insert(row, own);
    }
    // One row may err, but its neighbours on the same wall have lost the same components.
    let place = |row: usize| (rows[row].component, nodes[rows[row].node as usize].len());
    let vote = |row: usize, component: usize| {
        let alike = neighbours(row).filter(|entry| place(entry.0) == place(row));
        alike.map(|entry| pulls[&entry.0][component] * entry.1.modulus().sqrt()).sum::<f64>()
    };
    let mut components = Vec::new();
    for node in short.iter().map(|&node| nodes[node].clone()) {
        let mut least = 0;
        for row in node.clone() {
            // The components keep their order, and leave room for the rows that follow.
            let votes = (least..=size - (node.end - row)).rev().map(|it| (it, vote(row, it)));
            least = 1 + votes.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(least, |best| best.0);
            components.push((row, least as u32 - 1));
        }
    }
    components.into_iter().for_each(|(row, component)| rows[row].component = component);
}
