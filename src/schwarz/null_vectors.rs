//! Which singular subdomains are no mistake.
//!
//! A direct solver replaces each pivot that vanishes, and so solves any system that has a solution.
//! That serves where the null vector is one of the whole matrix.

use std::collections::BTreeSet;

use crate::decomposition::Layout;
use crate::error::{Result, error};
use crate::graph::UnionFind;
use crate::indices::{Interner, NONE};
use crate::linalg::BlockPattern;
use crate::scalar::Scalar;

/// `A z` counts as zero if it is this much smaller than the terms that it sums.
const ANNIHILATED: f64 = 1e-10;

/// More null vectors than this in one connected part are not those of a few rigid bodies.
const MOST_MODES: usize = 64;

/// The matrix of a rank's owned and covered nodes.
#[derive(Clone, Copy)]
pub struct Covered<'a, T> {
    pub local: &'a BlockPattern,
    pub layout: &'a Layout<T>,
    pub values: &'a [T],
}

impl<T: Scalar> Covered<'_, T> {
    /// The ids of the nodes at which the subdomain of these `nodes` has `null_rows` that the user has not
    /// declared. Constraints are left out, which are often redundant.
    ///
    /// # Errors
    /// If such a row is in no floating part: it is connected to the outside, or is one of too many.
    pub fn floating(
        self,
        null_rows: impl Iterator<Item = (usize, bool)>,
        nodes: &[u32],
        is_whole: bool,
    ) -> Result<Vec<i64>> {
        let null_rows: Vec<_> = null_rows.filter(|row| !row.1).map(|row| row.0 as u32).collect();
        let id = |&row: &u32| {
            self.layout.nodes[self.local.starts().partition_point(|&at| at <= row as usize) - 1].id
        };
        if null_rows.is_empty() || is_whole && null_rows.len() <= self.annihilated_vectors() {
            return Ok(Vec::new());
        }
        let mut rows = Interner::default();
        self.local.rows_of(nodes).for_each(|row| _ = rows.number(row));
        let outside = rows.keys().len() as u32;
        let mut parts = UnionFind::new(rows.keys().len() + 1);
        for node in nodes.iter().map(|&node| node as usize) {
            self.local.for_each_entry(node..node + 1, |row, column, place| {
                let column = Some(rows.find(column as u32)).filter(|&at| at != NONE);
                if self.values[place] != T::ZERO {
                    parts.join(rows.find(row as u32), column.unwrap_or(outside));
                }
            });
        }
        let mut modes = vec![0; outside as usize + 1];
        modes[parts.find(outside) as usize] = MOST_MODES;
        let is_excess = |&&row: &&u32| {
            let part = parts.find(rows.find(row)) as usize;
            modes[part] += 1;
            modes[part] > MOST_MODES || null_rows.len() == outside as usize
        };
        match null_rows.iter().find(is_excess) {
            Some(row) => Err(error!(
                Singular,
                "its matrix of {outside} rows is singular near row {}",
                id(row)
            )),
            None => Ok(null_rows.iter().map(id).collect()),
        }
    }

    /// How many null space vectors, each cut to one field, the matrix maps to zero. This rank must
    /// cover all rows.
    fn annihilated_vectors(self) -> usize {
        let Self { local, layout, values } = self;
        let (Layout { nodes, null_space }, fields) = (layout, layout.row_fields(local));
        let distinct: BTreeSet<_> = fields.iter().copied().collect();
        let annihilated = |&(field, z): &(u32, &[T])| {
            let mut rows = vec![(T::ZERO, 0.0); fields.len()];
            local.for_each_entry(0..nodes.len(), |row, column, place| {
                let term =
                    if fields[column] == field { values[place] * z[column] } else { T::ZERO };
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
}
