//! Eddy currents with lowest-order edge elements: `curl ν curl A + σ A = curl M`, where `σ` has the
//! factor of the time step or of the frequency. The tangential `A` is zero on the boundary.

use unke::{
    Comm, Field, Gradient, Matrix, MultiVector, Place, Result, Scalar, SimplexMesh, Space, Unknowns,
};

use super::Rows;
use super::assembly::{marked_facets, needed_cells};
use super::lagrange::{EDGES, Shape, cross, dot, mean};
use super::meshes::Point;

#[derive(Clone, Copy)]
pub struct Material<T> {
    pub reluctivity: f64,
    pub conductivity: T,
    /// A coil's current is the curl of it. That keeps the load free of divergence, as an insulator needs.
    pub magnetization: Point,
}

pub struct Edges {
    pub space: Space,
}

/// Whitney's functions on one cell. Each edge runs from the lower vertex id to the higher.
pub struct Element {
    pub shape: Shape,
    ends: Vec<[usize; 2]>,
}

impl Element {
    pub fn value(&self, edge: usize, at: &[f64]) -> Point {
        let ([from, to], of) = (self.ends[edge], &self.shape.gradients);
        [0, 1, 2].map(|axis| at[from] * of[to][axis] - at[to] * of[from][axis])
    }

    pub fn curl(&self, edge: usize) -> Point {
        let [from, to] = self.ends[edge].map(|corner| self.shape.gradients[corner]);
        cross(from, to).map(|component| 2.0 * component)
    }

    pub fn centre(&self) -> Point {
        mean(self.shape.corners.iter().copied())
    }
}

impl Edges {
    pub fn new(comm: &Comm, mesh: &SimplexMesh) -> Result<Self> {
        Ok(Self { space: Space::new(comm, mesh, &[Field::new(1, &[Place::Edges], 0)])? })
    }

    pub fn element(&self, cell: usize) -> Element {
        let mesh = self.space.mesh();
        let ids = mesh.cells()[cell].corners();
        let oriented = |&[a, b]: &[usize; 2]| if ids[a] < ids[b] { [a, b] } else { [b, a] };
        let ends = EDGES[..3 * mesh.dimension() - 3].iter().map(oriented).collect();
        Element { shape: Shape::of(mesh, &mesh.cells()[cell]), ends }
    }

    /// The matrix and the load, with the `material` at each cell's centre.
    pub fn assemble<T: Scalar>(
        &self,
        material: impl Fn(Point) -> Material<T>,
    ) -> Result<(Matrix<T>, MultiVector<T>)> {
        let (rows, load) = self.rows(material);
        Ok((rows.into_matrix(self.space.comm())?, load.into()))
    }

    pub fn rows<T: Scalar>(&self, material: impl Fn(Point) -> Material<T>) -> (Rows<T>, Vec<T>) {
        let (space, ids) = (&self.space, self.space.row_ids());
        let mut is_fixed = vec![false; ids.len()];
        for (cell, opposite, _) in marked_facets(space) {
            let edges = space.cell_rows(cell).iter().zip(EDGES);
            edges.for_each(|(&row, ends)| is_fixed[row] |= !ends.contains(&opposite));
        }
        let identity =
            |row: usize| Vec::from_iter(is_fixed[row].then_some((ids[row], T::from(1.0))));
        let mut entries: Vec<_> = (0..space.own_rows()).map(identity).collect();
        let mut load = vec![T::from(0.0); space.own_rows()];
        for cell in needed_cells(space) {
            let element = self.element(cell);
            let Material { reluctivity, conductivity, magnetization } = material(element.centre());
            let (volume, points) =
                (element.shape.volume, Vec::from_iter(element.shape.quadrature()));
            let free = space.cell_rows(cell).iter().enumerate().filter(|&(_, &row)| !is_fixed[row]);
            for (i, &row) in free.clone().filter(|&(_, &row)| row < space.own_rows()) {
                load[row] += T::from(volume * dot(magnetization, element.curl(i)));
                for (j, &column) in free.clone() {
                    let mass = points.iter().map(|(at, weight)| {
                        weight * dot(element.value(i, at), element.value(j, at))
                    });
                    let value =
                        T::from(reluctivity * volume * dot(element.curl(i), element.curl(j)))
                            + conductivity * T::from(mass.sum());
                    match entries[row].iter_mut().find(|entry| entry.0 == ids[column]) {
                        Some(entry) => entry.1 += value,
                        None => entries[row].push((ids[column], value)),
                    }
                }
            }
        }
        let mut rows = Rows::new();
        ids.iter().zip(entries).for_each(|(&id, entries)| rows.push(id, entries));
        (rows, load)
    }

    /// The ids of the vertices where each of this rank's edges starts and ends.
    pub fn ends(&self) -> Vec<[i64; 2]> {
        let (space, mut ends) = (&self.space, vec![[0; 2]; self.space.row_ids().len()]);
        for cell in needed_cells(space) {
            let ids = space.mesh().cells()[cell].corners();
            for (&row, corners) in space.cell_rows(cell).iter().zip(self.element(cell).ends) {
                ends[row] = corners.map(|corner| ids[corner]);
            }
        }
        ends.truncate(space.own_rows());
        ends
    }

    /// With the discrete gradient: -1 where each edge starts, and 1 where it ends.
    pub fn unknowns<T: Scalar>(&self, ends: Vec<[i64; 2]>) -> Unknowns<T> {
        let (mesh, count) = (self.space.mesh(), ends.len());
        let (ids, points): (Vec<_>, Vec<_>) = mesh.vertices().unzip();
        let coordinates =
            MultiVector::from_fn(ids.len(), mesh.dimension(), |at, axis| points[at][axis]);
        let offsets = (0..=count).map(|edge| 2 * edge).collect();
        let gradient =
            Gradient::from_rows(offsets, ends.into_flattened(), [-1.0, 1.0].repeat(count));
        let mut unknowns = Unknowns::default();
        unknowns.gradient = Some(gradient.with_vertices(ids, coordinates));
        unknowns
    }
}
