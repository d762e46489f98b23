//! What the values of a matrix tell, before there are any subdomains.

use super::Options;
use crate::decomposition::Subdomains;
use crate::error::Result;
use crate::linalg::{DIRICHLET_DOMINANCE, Structure};
use crate::problem::{NodeSize, Problem};
use crate::scalar::Scalar;

/// About so many rows of each rank speak for the rest, with at most so many entries each.
const SAMPLED_ROWS: usize = 200;
const SAMPLED_ENTRIES: usize = 32;

/// A sum that is this much smaller than its terms has cancelled.
const CANCELLED: f64 = 1e-6;

/// Mirror entries differ by at most these fractions in a symmetric matrix, and in a nearly symmetric one.
const SYMMETRIC: f64 = 1e-10;
const NEARLY_SYMMETRIC: f64 = 1e-2;

/// The default stands for values that are not known yet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ValueFacts {
    pub symmetry: Symmetry,
    pub has_zero_diagonal: bool,
    /// Looked for only if the nodes are not described, and the request is one that unke tunes.
    pub node_size: Option<NodeSize>,
}

/// With or without conjugation, and apart from the rows and columns of boundary conditions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Symmetry {
    #[default]
    Symmetric,
    NearlySymmetric,
    Unsymmetric,
}

impl ValueFacts {
    /// Collective.
    pub fn of<T: Scalar>(problem: &Problem<T>, request: &Options, values: &[T]) -> Result<Self> {
        let (comm, structure) = (problem.comm(), &*problem.structure);
        structure.check_value_count(values.len())?;
        let rows = Rows { structure, values };
        let is_tuned =
            request.subdomains == Subdomains::Automatic || request.coarse.space.is_spectral();
        let seeks_nodes = is_tuned && !comm.any(problem.description.tells_nodes());
        Ok(Self {
            symmetry: rows.symmetry(),
            has_zero_diagonal: comm
                .any((0..structure.ids.len()).any(|row| rows.lacks_diagonal(row))),
            node_size: seeks_nodes.then(|| rows.node_size()).flatten(),
        })
    }
}

struct Rows<'a, T> {
    structure: &'a Structure,
    values: &'a [T],
}

impl<T: Scalar> Rows<'_, T> {
    fn entries(&self, row: usize) -> impl Iterator<Item = (usize, T)> + Clone {
        let graph = self.structure.pattern.local.graph();
        let columns = graph[row].iter().map(|&column| column as usize);
        columns.zip(self.values[graph.range(row)].iter().copied())
    }

    fn entry(&self, row: usize, column: usize) -> T {
        self.entries(row).filter(|entry| entry.0 == column).map(|entry| entry.1).sum()
    }

    fn samples(&self) -> impl Iterator<Item = usize> + Clone {
        // An odd stride that 3 does not divide visits all components of a node.
        let rows = self.structure.ids.len();
        (0..rows).step_by(rows / SAMPLED_ROWS / 6 * 6 + 1)
    }

    fn lacks_diagonal(&self, row: usize) -> bool {
        !self.entries(row).any(|(column, value)| column == row && value != T::ZERO)
    }

    fn is_fixed(&self, row: usize) -> bool {
        let others =
            self.entries(row).filter(|entry| entry.0 != row).map(|entry| entry.1.modulus());
        others.sum::<f64>() <= DIRICHLET_DOMINANCE * self.entry(row, row).modulus()
    }

    /// Collective.
    fn symmetry(&self) -> Symmetry {
        let (mut apart, owned) = ([0.0; 3], self.structure.ids.len());
        for row in self.samples().filter(|&row| !self.is_fixed(row)) {
            let columns = self.entries(row).map(|entry| entry.0).take(SAMPLED_ENTRIES);
            let mut sums = [0.0; 3];
            for column in columns.filter(|&at| at < owned && at != row && !self.is_fixed(at)) {
                let (own, mirror) = (self.entry(row, column), self.entry(column, row));
                sums[0] += (own - mirror).modulus();
                sums[1] += (own - mirror.conjugate()).modulus();
                sums[2] += own.modulus() + mirror.modulus();
            }
            // Each row has one vote, whatever its scale.
            if sums[2].is_normal() {
                (0..3).for_each(|index| apart[index] += sums[index] / sums[2]);
            }
        }
        self.structure.pattern.comm.sum_each(&mut apart);
        match apart[0].min(apart[1]) {
            least if least <= SYMMETRIC * apart[2] => Symmetry::Symmetric,
            least if least <= NEARLY_SYMMETRIC * apart[2] => Symmetry::NearlySymmetric,
            _ => Symmetry::Unsymmetric,
        }
    }

    /// So many rows make a node if most rows annihilate a constant in each of as many components.
    /// Where the ranks split nodes between them, only the ids can tell the components. Collective.
    fn node_size(&self) -> Option<NodeSize> {
        let Structure { ids, pattern } = self.structure;
        let comm = &pattern.comm;
        let (first, total) = (comm.range(ids.iter().copied())?.0, comm.sum(ids.len()));
        let candidates = [6, 3, 2]
            .into_iter()
            .flat_map(|rows| [None, Some(first)].map(|first_id| NodeSize { rows, first_id }));
        let all_ids = pattern.with_ghosts(ids);
        let fits = |size: &NodeSize| {
            let component = |column: usize| match (column.checked_sub(ids.len()), size.first_id) {
                (Some(ghost), None) => pattern.numbering.ghosts()[ghost].index as usize % size.rows,
                _ => size.place(column, all_ids[column]).1,
            };
            let annihilates = |&row: &usize| {
                let (mut sums, mut terms) = ([T::ZERO; 6], 0.0);
                for (column, value) in self.entries(row) {
                    sums[component(column)] += value;
                    terms += value.modulus();
                }
                sums.iter().all(|sum| sum.modulus() < CANCELLED * terms)
            };
            let rows = if size.first_id.is_some() { total } else { ids.len() };
            !comm.any(!rows.is_multiple_of(size.rows))
                && 2 * comm.sum(self.samples().filter(annihilates).count())
                    > comm.sum(self.samples().count())
        };
        candidates.into_iter().find(fits)
    }
}
