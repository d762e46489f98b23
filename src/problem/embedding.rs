//! The linear elements that lie within those of a higher order.

use bytemuck::{Pod, Zeroable};

use crate::comm::{Address, Directory, Post};
use crate::error::{Result, error};
use crate::indices::Interner;
use crate::jagged::Jagged;
use crate::linalg::{Import, Structure};

/// The value of a linear function in each row, from those at the vertices.
#[derive(Clone)]
pub struct Embedding {
    /// The id of a vertex's own row, and its weight.
    pub weights: Jagged<(i64, f32)>,
}

impl Embedding {
    /// The weights with the addresses of the vertices, once the rows have gone to theirs. Collective.
    ///
    /// # Errors
    /// If a vertex is no row.
    pub fn located(
        &self,
        structure: &Structure,
        moved_to: Option<&[Address]>,
    ) -> Result<Jagged<(Address, f32)>> {
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(C)]
        struct Entry {
            row: u32,
            vertex: Address,
            weight: f32,
        }

        let (comm, mut ids) = (&structure.pattern.comm, Interner::default());
        let numbered = self.weights.map(|&(id, weight)| (ids.number(id) as usize, weight));
        let found = Directory::new(comm, &structure.ids).locate(ids.keys());
        let given = comm.agree(found.map_err(|id| {
            error!(Input, "a vertex has the id {id}, which is no row of the matrix")
        }))?;
        let Some(moved_to) = moved_to else {
            return Ok(numbered.map(|&(vertex, weight)| (given[vertex], weight)));
        };
        let vertices = Import::new(comm, &given).fetch(|row| moved_to[row]);
        let entry = |(row, (vertex, weight)): (usize, (usize, f32))| {
            (
                moved_to[row].rank,
                Entry { row: moved_to[row].index, vertex: vertices[vertex], weight },
            )
        };
        let arrived = numbered.pairs().map(entry).collect::<Post<_>>().deliver_flat(comm);
        let rows = arrived.iter().map(|entry| entry.row as usize + 1).max().unwrap_or(0);
        let entries = arrived.iter().map(|at| (at.row as usize, (at.vertex, at.weight)));
        Ok(Jagged::grouped(rows, entries))
    }
}
