//! Which singular subdomains are no mistake.

use std::collections::BTreeSet;

use crate::decomposition::{Decomposition, Layout, Subdomain};
use crate::error::{Result, error};
use crate::linalg::BlockPattern;
use crate::scalar::Scalar;

/// `A z` counts as zero if it is this much smaller than the terms that it sums.
const ANNIHILATED: f64 = 1e-10;

/// A singular subdomain is the user's mistake, with two exceptions. Coarse functions of different
/// patches may depend on each other, which does no harm. And a subdomain that is the whole
/// problem may have the null space that the user declared.
pub fn tolerated<T: Scalar>(
    decomposition: &Decomposition<T>,
    values: &[T],
    depth: usize,
) -> impl Fn(&Subdomain) -> usize + Sync + use<T> {
    let pattern = &decomposition.pattern;
    let nodes = pattern.comm.sum(pattern.owned_nodes());
    let whole = move |subdomain: &Subdomain| subdomain.overlapping.len() == nodes;
    let declared = if depth == 1 && decomposition.subdomains.iter().any(whole) {
        annihilated_vectors(&pattern.local, &decomposition.layout, values)
    } else {
        0
    };
    move |subdomain| match depth {
        1 if whole(subdomain) => declared,
        1 => 0,
        _ => usize::MAX,
    }
}

/// Fails if more than the `tolerated` of the `null_rows` of a matrix with so many `rows` are no
/// constraints. They are numbered as in the rank's `local` pattern.
pub fn check_null_rows<T: Scalar>(
    null_rows: impl Iterator<Item = (usize, bool)>,
    tolerated: impl FnOnce() -> usize,
    (local, layout): (&BlockPattern, &Layout<T>),
    rows: usize,
) -> Result<()> {
    let unexplained: Vec<_> = null_rows.filter(|(_, is_constraint)| !is_constraint).collect();
    match unexplained.first() {
        Some(&(row, _)) if unexplained.len() > tolerated() => {
            let id = layout.nodes[local.starts().partition_point(|&start| start <= row) - 1].id;
            Err(error!(Singular, "its matrix of {rows} rows is singular near the row with id {id}"))
        }
        _ => Ok(()),
    }
}

/// How many null space vectors, each cut to one field, the matrix maps to zero. This rank must
/// cover all rows.
pub fn annihilated_vectors<T: Scalar>(
    local: &BlockPattern,
    layout: &Layout<T>,
    values: &[T],
) -> usize {
    let (Layout { nodes, null_space }, fields) = (layout, layout.row_fields(local));
    let distinct: BTreeSet<_> = fields.iter().copied().collect();
    let annihilated = |&(field, z): &(u32, &[T])| {
        let mut rows = vec![(T::ZERO, 0.0); fields.len()];
        local.for_each_entry(0..nodes.len(), |row, column, place| {
            let term = if fields[column] == field { values[place] * z[column] } else { T::ZERO };
            rows[row] = (rows[row].0 + term, rows[row].1 + term.modulus());
        });
        let largest = rows.iter().map(|row| row.1).fold(0.0, f64::max);
        largest > 0.0
            && rows
                .iter()
                .all(|(sum, size)| sum.modulus() <= ANNIHILATED * size + f64::EPSILON * largest)
    };
    let vectors = distinct.into_iter().flat_map(|field| {
        (0..null_space.columns()).map(move |mode| (field, null_space.column(mode)))
    });
    vectors.filter(annihilated).count()
}
