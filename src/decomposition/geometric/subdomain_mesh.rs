//! The mesh of each overlapping subdomain, for users who assemble on it themselves.

use super::sets::{positions, sorted_set};
use super::{GeometricOverlap, Overlap, Region};
use crate::linalg::MultiVector;

/// The mesh of one overlapping subdomain, numbered from 0.
///
/// Cells, vertices and rows are in the order of their global ids, and each cell lists its corners
/// and rows as it was given. So edges keep their orientation, by either convention.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SubdomainMesh {
    /// The subdomain's global number.
    pub number: usize,
    /// The global id of each vertex.
    pub vertex_ids: Vec<i64>,
    /// A row for each vertex. There are no columns if the mesh has no coordinates.
    pub coordinates: MultiVector<f64>,
    /// The global id of each row and column of the local matrices.
    pub row_ids: Vec<i64>,
    /// The cells, those of the overlap included.
    pub cells: Vec<SubdomainCell>,
    /// Where the subdomain ends but the domain does not.
    pub artificial_faces: Vec<ArtificialFace>,
}

/// A cell of a [`SubdomainMesh`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SubdomainCell {
    /// Its global id.
    pub id: i64,
    /// Whether it is another subdomain's, and came with the overlap.
    pub in_overlap: bool,
    /// Positions in [`SubdomainMesh::vertex_ids`].
    pub vertices: Vec<usize>,
    /// Positions in [`SubdomainMesh::row_ids`].
    pub rows: Vec<usize>,
    /// What was given with it.
    pub data: Vec<f64>,
}

/// A face between a cell of a [`SubdomainMesh`] and one outside it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ArtificialFace {
    /// A position in [`SubdomainMesh::cells`].
    pub cell: usize,
    /// The global id of the cell outside.
    pub neighbour: i64,
    /// The corners that both have, as positions in [`SubdomainMesh::vertex_ids`].
    pub vertices: Vec<usize>,
}

impl GeometricOverlap {
    /// The meshes of the subdomains that this rank solves on, by ascending number. There may be none.
    pub fn subdomain_meshes(&self) -> Vec<SubdomainMesh> {
        self.0.regions.iter().map(|region| self.0.mesh_of(region)).collect()
    }
}

impl Overlap {
    fn mesh_of(&self, region: &Region) -> SubdomainMesh {
        let all = &self.cells;
        let corners = |cell: u32| &all.vertices[cell as usize];
        let vertex_ids = sorted_set(region.cells.iter().flat_map(|&(cell, _)| corners(cell)));
        let cell = |&(cell, in_overlap): &(u32, bool)| SubdomainCell {
            id: all.ids[cell as usize],
            in_overlap,
            vertices: positions(&vertex_ids, corners(cell)).collect(),
            rows: positions(&region.row_ids, &all.rows[cell as usize]).collect(),
            data: all.data[cell as usize].to_vec(),
        };
        let face = |&(position, side): &(usize, usize)| {
            let cell = region.cells[position].0 as usize;
            let outside = self.graph[cell][side] as usize;
            let common: Vec<_> = all.common_corners(cell, outside).collect();
            let vertices = positions(&vertex_ids, &common).collect();
            ArtificialFace { cell: position, neighbour: all.ids[outside], vertices }
        };
        let mut artificial_faces: Vec<_> = region.faces.iter().map(face).collect();
        artificial_faces.sort_unstable_by_key(|face| (face.cell, face.neighbour));
        SubdomainMesh {
            number: region.id.label as usize,
            coordinates: self.places.of(&vertex_ids),
            row_ids: region.row_ids.clone(),
            cells: region.cells.iter().map(cell).collect(),
            artificial_faces,
            vertex_ids,
        }
    }
}
