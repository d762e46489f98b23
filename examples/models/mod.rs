//! Model problems for the examples and the tests.
#![allow(dead_code, reason = "each program uses some of them")]

pub mod assembly;
pub mod brick;
pub mod eddy;
pub mod kovasznay;
pub mod lagrange;
pub mod meshes;
pub mod parametric;
pub mod parts;
pub mod program;
pub mod stokes;

use unke::{Comm, Matrix, Result, Scalar};

/// Some rows of a matrix, compressed, with global ids.
#[derive(Clone)]
pub struct Rows<T> {
    pub ids: Vec<i64>,
    pub offsets: Vec<usize>,
    pub columns: Vec<i64>,
    pub values: Vec<T>,
}

impl<T: Scalar> Rows<T> {
    pub fn new() -> Self {
        Self { ids: Vec::new(), offsets: vec![0], columns: Vec::new(), values: Vec::new() }
    }

    pub fn push(&mut self, id: i64, entries: impl IntoIterator<Item = (i64, T)>) {
        for (column, value) in entries {
            self.columns.push(column);
            self.values.push(value);
        }
        self.ids.push(id);
        self.offsets.push(self.columns.len());
    }

    pub fn entries(&self, row: usize) -> impl Iterator<Item = (i64, T)> {
        (self.offsets[row]..self.offsets[row + 1])
            .map(|entry| (self.columns[entry], self.values[entry]))
    }

    pub fn into_matrix(self, comm: &Comm) -> Result<Matrix<T>> {
        Matrix::from_rows(comm, &self.ids, &self.offsets, &self.columns, self.values)
    }
}
