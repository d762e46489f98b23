//! Meshes and element matrices as the bridge holds and returns them.

use super::bridge::ffi;
use super::opaque::{Elements, Mesh};
use crate::{ElementMatrices, SubdomainMesh};

impl Mesh {
    pub fn create(dimension: usize) -> Box<Self> {
        Box::new(Self(crate::Mesh::new(dimension)))
    }

    pub fn add_cell(&mut self, id: i64, vertices: &[i64], rows: &[i64], data: &[f64]) {
        self.0.add_cell(id, vertices, rows, data);
    }

    pub fn add_vertex(&mut self, id: i64, coordinates: &[f64]) {
        self.0.add_vertex(id, coordinates);
    }

    pub fn add_neighbours(&mut self, cell: i64, neighbour: i64) {
        self.0.add_neighbours(cell, neighbour);
    }

    pub fn set_partition(&mut self, subdomains: &[usize]) {
        self.0.set_partition(subdomains.to_vec());
    }
}

impl Elements {
    pub fn create() -> Box<Self> {
        Box::new(Self(ElementMatrices::default()))
    }

    pub fn add_cell(&mut self, cell: i64, values: &[f64]) {
        self.0.add_cell(cell, values);
    }

    pub fn add_face(&mut self, cell: i64, vertices: &[i64], values: &[f64]) {
        self.0.add_face(cell, vertices, values);
    }

    pub fn add_face_towards(&mut self, cell: i64, neighbour: i64, values: &[f64]) {
        self.0.add_face_towards(cell, neighbour, values);
    }
}

impl From<SubdomainMesh> for ffi::SubdomainMesh {
    fn from(mesh: SubdomainMesh) -> Self {
        let cell = |crate::SubdomainCell { id, in_overlap, vertices, rows, data }| {
            ffi::SubdomainCell { id, in_overlap, vertices, rows, data }
        };
        let face = |crate::ArtificialFace { cell, neighbour, vertices }| ffi::ArtificialFace {
            cell,
            neighbour,
            vertices,
        };
        Self {
            number: mesh.number,
            coordinates: mesh.coordinates_by_vertex(),
            vertex_ids: mesh.vertex_ids,
            row_ids: mesh.row_ids,
            cells: mesh.cells.into_iter().map(cell).collect(),
            artificial_faces: mesh.artificial_faces.into_iter().map(face).collect(),
        }
    }
}

impl SubdomainMesh {
    pub(super) fn coordinates_by_vertex(&self) -> Vec<f64> {
        let places = &self.coordinates;
        let place = |vertex| (0..places.columns()).map(move |axis| places.column(axis)[vertex]);
        (0..places.rows()).flat_map(place).collect()
    }
}
