//! The coordinates of the vertices that a rank's subdomains have.

use super::sets::{positions, sorted_set};
use crate::comm::{Comm, Directory};
use crate::decomposition::Mesh;
use crate::error::{Result, ensure, error};
use crate::jagged::Jagged;
use crate::linalg::{Import, MultiVector};

/// The coordinates of the vertices that a rank needs.
#[derive(Default)]
pub struct Places {
    /// Ascending.
    ids: Vec<i64>,
    dimension: usize,
    coordinates: Jagged<f64>,
}

impl Places {
    /// Collective.
    pub fn new(comm: &Comm, mesh: &Mesh, wanted: &[i64]) -> Result<Self> {
        let lengths = mesh.coordinates.iter().map(|place| place.len() as i64);
        let Some((fewest, most)) = comm.range(lengths) else { return Ok(Self::default()) };
        ensure!(
            fewest == most,
            Input,
            "mismatched sizes: some vertices have {fewest} coordinates and some {most}"
        );
        let ids = sorted_set(wanted);
        let unknown = |id| error!(Input, "a cell has the vertex {id}, which has no coordinates");
        let located = Directory::new(comm, &mesh.vertex_ids).locate(&ids).map_err(unknown);
        let coordinates = Import::new(comm, &comm.agree(located)?)
            .fetch_lists(|vertex| mesh.coordinates[vertex].iter().copied());
        Ok(Self { ids, dimension: most as usize, coordinates })
    }

    pub fn of(&self, vertex_ids: &[i64]) -> MultiVector<f64> {
        let places: Vec<_> = positions(&self.ids, vertex_ids).collect();
        MultiVector::from_fn(places.len(), self.dimension, |vertex, axis| {
            self.coordinates[places[vertex]][axis]
        })
    }
}
