//! Keeps dense rows and columns, such as a global constraint, out of the preconditioner.
//!
//! One layer of overlap around such a *hub* is the whole matrix, in every subdomain. So the levels
//! are built as if each hub stood alone, and a small Schur complement makes up for that.

use std::cell::RefCell;

use crate::error::Result;
use crate::indices::scrambled;
use crate::jagged::Jagged;
use crate::linalg::{Import, Matrix, Mode, MultiVector, Operator, Structure, longest_sparse_row};
use crate::scalar::Scalar;

/// How many entries of a dense column a first, quick search may expect to see.
const SAMPLED_USES: usize = 100;

/// The matrix as `sparse + rest`. Each has a diagonal entry at the end of a hub's row.
pub struct Hubs<T> {
    /// Over all ranks.
    pub count: usize,
    /// For this rank's rows and their ghosts.
    is_hub: Vec<bool>,
    pub sparse: Matrix<T>,
    rest: Matrix<T>,
    vectors: RefCell<[MultiVector<T>; 2]>,
}

impl<T: Scalar> Hubs<T> {
    /// Collective.
    pub fn find(structure: &Structure) -> Result<Option<Self>> {
        let (pattern, rows) = (&structure.pattern, structure.ids.len());
        let (comm, graph) = (&pattern.comm, pattern.local.graph());
        let most = longest_sparse_row(comm.sum(rows), comm.sum(graph.items().len()));
        // A sample of the rows meets a dense column so often that a quarter of its due is certain.
        let stride = (most / SAMPLED_USES).max(1);
        let suspected =
            stride == 1 || comm.any(dense(structure, stride, most, most / stride / 4).contains(&1));
        let own = if suspected { dense(structure, 1, most, most) } else { Vec::new() };
        let count = comm.sum(own.iter().map(|&flag| usize::from(flag)).sum());
        if count == 0 {
            return Ok(None);
        }

        let is_hub: Vec<_> = pattern.with_ghosts(&own).into_iter().map(|flag| flag == 1).collect();
        let ids = pattern.with_ghosts(&structure.ids);
        let part = |is_rest: bool| {
            let mut columns = Jagged::default();
            for row in 0..rows {
                let all = graph[row].iter().map(|&column| column as usize);
                let kept = all.filter(|&column| (is_hub[row] || is_hub[column]) == is_rest);
                columns.push(kept.chain(is_hub[row].then_some(row)).map(|column| ids[column]));
            }
            let zeros = vec![T::ZERO; columns.items().len()];
            Matrix::from_rows(comm, &structure.ids, columns.offsets(), columns.items(), zeros)
        };
        Ok(Some(Self {
            count,
            sparse: part(false)?,
            rest: part(true)?,
            is_hub,
            vectors: RefCell::default(),
        }))
    }

    /// The matrix with these `values` without its hubs, if it has a dense row. Collective.
    pub fn sparse_part(structure: &Structure, values: &[T]) -> Result<Option<Matrix<T>>> {
        let (comm, graph) = (&structure.pattern.comm, structure.pattern.local.graph());
        let most = longest_sparse_row(comm.sum(structure.ids.len()), comm.sum(values.len()));
        if !comm.any(graph.iter().any(|columns| columns.len() > most)) {
            return Ok(None);
        }
        Ok(Self::find(structure)?.map(|mut hubs| {
            hubs.split(structure, values);
            hubs.sparse
        }))
    }

    /// Whether one of this rank's rows is a hub.
    pub fn includes(&self, row: usize) -> bool {
        self.is_hub[row]
    }

    /// Shares out the values of the whole matrix.
    pub fn split(&mut self, structure: &Structure, values: &[T]) {
        let (graph, mut parts) = (structure.pattern.local.graph(), [Vec::new(), Vec::new()]);
        for row in 0..structure.ids.len() {
            let entries =
                graph[row].iter().map(|&column| column as usize).zip(&values[graph.range(row)]);
            for (column, &value) in entries.clone() {
                parts[usize::from(self.is_hub[row] || self.is_hub[column])].push(value);
            }
            if self.is_hub[row] {
                let diagonal: T =
                    entries.clone().filter(|entry| entry.0 == row).map(|entry| *entry.1).sum();
                // A Lagrange multiplier has none.
                let size: f64 = entries.map(|entry| entry.1.modulus()).sum();
                let pivot = if diagonal == T::ZERO { T::from(size) } else { diagonal };
                parts[0].push(pivot);
                parts[1].push(-pivot);
            }
        }
        self.sparse.values_mut().copy_from_slice(&parts[0]);
        self.rest.values_mut().copy_from_slice(&parts[1]);
    }

    /// The reverse of [`Self::split`].
    pub fn joined(&self, structure: &Structure) -> Vec<T> {
        let graph = structure.pattern.local.graph();
        let mut values = Vec::with_capacity(graph.items().len());
        for row in 0..structure.ids.len() {
            let mut parts = [&self.sparse, &self.rest].map(|part| part.entries(row));
            values.extend(graph[row].iter().filter_map(|&column| {
                let part = usize::from(self.is_hub[row] || self.is_hub[column as usize]);
                parts[part].next().map(|entry| entry.1)
            }));
        }
        values
    }

    /// `y += rest · x`, on vectors from which `to_user` fills the matrix's rows. Collective.
    pub fn add_rest(
        &self,
        to_user: &Import,
        mode: Mode,
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        let [input, output] = &mut *self.vectors.borrow_mut();
        [&mut *input, output]
            .into_iter()
            .for_each(|vector| vector.reshape(self.rest.rows(), x.columns()));
        to_user.forward(x, input);
        self.rest.product().apply(mode, input, output)?;
        to_user.add_back(output, y);
        Ok(())
    }
}

/// Flags the owned rows that are `longer` than so many entries, or whose columns have more `uses`
/// than so many among one row in `stride`. Collective.
fn dense(structure: &Structure, stride: usize, longer: usize, uses: usize) -> Vec<u8> {
    let (pattern, rows) = (&structure.pattern, structure.ids.len());
    let (graph, mut counts) = (pattern.local.graph(), vec![0_usize; pattern.local.nodes()]);
    let is_sampled =
        |&row: &usize| scrambled(structure.ids[row] as u64) <= u64::MAX / stride as u64;
    for row in (0..rows).filter(is_sampled) {
        graph[row].iter().for_each(|&column| counts[column as usize] += 1);
    }
    for (column, count) in pattern.node_halo.send_back(|ghost| counts[rows + ghost]) {
        counts[column] += count;
    }
    (0..rows).map(|row| u8::from(graph[row].len() > longer || counts[row] > uses)).collect()
}
