//! A look at single rows of a matrix as the user gave it.

use super::{RowSize, Structure};
use crate::comm::Comm;
use crate::scalar::Scalar;

/// There is one value for each entry.
#[derive(Clone, Copy)]
pub struct ScalarRows<'a, T> {
    pub structure: &'a Structure,
    pub values: &'a [T],
}

impl<'a, T: Scalar> ScalarRows<'a, T> {
    pub fn comm(self) -> &'a Comm {
        &self.structure.pattern.comm
    }

    pub fn len(self) -> usize {
        self.structure.ids.len()
    }

    /// About so many rows, at a stride that visits all components of any node of up to ten.
    pub fn sample(self, count: usize) -> impl Iterator<Item = usize> + Clone {
        let least = self.len() / count / 6 * 6 + 1;
        let stride = (least..).step_by(6).find(|it| it % 5 != 0 && it % 7 != 0);
        (0..self.len()).step_by(stride.unwrap_or(least))
    }

    /// Whether it has no entry but its diagonal.
    pub fn is_alone(self, row: usize) -> bool {
        self.entries(row).all(|(column, value)| column == row || value == T::ZERO)
    }

    pub fn size(self, row: usize) -> RowSize {
        RowSize::of(row, self.entries(row).map(|(column, it)| (column, it.modulus())))
    }

    pub fn entries(self, row: usize) -> impl Iterator<Item = (usize, T)> + Clone {
        let graph = self.structure.pattern.local.graph();
        let columns = graph[row].iter().map(|&column| column as usize);
        columns.zip(self.values[graph.range(row)].iter().copied())
    }

    pub fn entry(self, row: usize, column: usize) -> T {
        self.entries(row).filter(|entry| entry.0 == column).map(|entry| entry.1).sum()
    }

    pub fn diagonal(self, row: usize) -> T {
        self.entry(row, row)
    }

    pub fn is_empty(self, row: usize) -> bool {
        self.entries(row).all(|entry| entry.1 == T::ZERO)
    }

    pub fn lacks_diagonal(self, row: usize) -> bool {
        let graph = self.structure.pattern.local.graph();
        // Rows are mostly sorted.
        let guess = graph[row].binary_search(&(row as u32));
        !guess.is_ok_and(|place| self.values[graph.range(row).start + place] != T::ZERO)
            && !self.entries(row).any(|(column, value)| column == row && value != T::ZERO)
    }

    /// Whether it has a boundary condition.
    pub fn is_fixed(self, row: usize) -> bool {
        self.size(row).is_fixed()
    }
}
