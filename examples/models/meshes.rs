//! Meshes of triangles and tetrahedra, with tags on their boundaries.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};

use unke::{Comm, Result, SimplexMesh};

use super::lagrange::{Shape, mean};

pub type Point = [f64; 3];

pub const WALL: i32 = 1;
pub const INLET: i32 = 2;
pub const OPEN: i32 = 3;

/// A mesh that is not yet in its place, and has no tags.
pub struct Draft {
    pub dimension: usize,
    pub points: Vec<Point>,
    pub cells: Vec<Vec<usize>>,
}

/// A fixed number in (-1, 1) without structure.
pub fn jitter(seed: usize) -> f64 {
    ((seed as f64 * 12.9898 + 0.7).sin() * 43_758.545_3).fract()
}

impl Draft {
    /// The unit square or cube in so many boxes, each cut into simplices along its diagonal. Inner
    /// points are moved by up to the share `roughness` of a box.
    pub fn grid(boxes: &[usize], roughness: f64) -> Self {
        let dimension = boxes.len();
        let stride = |axis: usize| boxes[..axis].iter().map(|count| count + 1).product::<usize>();
        let step = |point: usize, axis: usize| point / stride(axis) % (boxes[axis] + 1);
        let position = |point: usize| {
            let is_inner = (0..dimension).all(|axis| step(point, axis) % boxes[axis] != 0);
            let shift = |axis| f64::from(is_inner) * roughness * jitter(3 * point + axis);
            let along = |axis| (step(point, axis) as f64 + shift(axis)) / boxes[axis] as f64;
            [0, 1, 2].map(|axis| if axis < dimension { along(axis) } else { 0.0 })
        };
        let paths = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
        let mut cells = Vec::new();
        for origin in 0..stride(dimension) {
            if (0..dimension).all(|axis| step(origin, axis) < boxes[axis]) {
                for path in paths.iter().take(dimension * (dimension - 1)) {
                    let corner =
                        |k| origin + path[..k].iter().map(|&axis| stride(axis)).sum::<usize>();
                    cells.push((0..=dimension).map(corner).collect());
                }
            }
        }
        Self { dimension, points: (0..stride(dimension)).map(position).collect(), cells }
    }

    pub fn delaunay(points: Vec<Point>) -> Self {
        let flat: Vec<_> = points.iter().map(|&[x, y, _]| delaunator::Point { x, y }).collect();
        let cells = delaunator::triangulate(&flat).triangles.chunks(3).map(Vec::from).collect();
        Self { dimension: 2, points, cells }
    }

    /// Adds it to `mesh`, moved by `place`. `material` and `boundary` give the tags of cells and of
    /// boundary facets from their centres before the move.
    pub fn add_to(
        &self,
        mesh: &mut SimplexMesh,
        place: impl Fn(Point) -> Point,
        material: impl Fn(Point) -> i32,
        boundary: impl Fn(Point) -> i32,
    ) {
        let first_vertex = 1 + mesh.vertices().len() as i64;
        let placed: Vec<_> = self.points.iter().map(|&point| place(point)).collect();
        (first_vertex..).zip(&placed).for_each(|(id, point)| mesh.add_vertex(id, point));
        let mut add = |corners: &[usize], tag: &dyn Fn(Point) -> i32| {
            let id = 1 + (mesh.cells().len() + mesh.marks().len()) as i64;
            let ids: Vec<_> = corners.iter().map(|&corner| first_vertex + corner as i64).collect();
            mesh.add_element(id, &ids, tag(mean(corners.iter().map(|&at| self.points[at]))));
        };
        let mut uses = BTreeMap::new();
        for mut cell in self.cells.iter().cloned() {
            cell.sort_unstable();
            for opposite in 0..cell.len() {
                *uses.entry([&cell[..opposite], &cell[opposite + 1..]].concat()).or_insert(0) += 1;
            }
            if Shape::new(cell.iter().map(|&at| placed[at]).collect()).volume < 0.0 {
                cell.swap(0, 1);
            }
            add(&cell, &material);
        }
        uses.iter().filter(|(_, count)| **count == 1).for_each(|(facet, _)| add(facet, &boundary));
    }

    /// With walls all round, dealt out to the ranks.
    pub fn enclosed(&self, comm: &Comm, place: impl Fn(Point) -> Point) -> Result<SimplexMesh> {
        match comm.rank() {
            0 => self.finish(place, |_| WALL).scatter(comm),
            _ => SimplexMesh::new(self.dimension).scatter(comm),
        }
    }

    /// Of one material.
    pub fn finish(
        &self,
        place: impl Fn(Point) -> Point,
        boundary: impl Fn(Point) -> i32,
    ) -> SimplexMesh {
        let mut mesh = SimplexMesh::new(self.dimension);
        self.add_to(&mut mesh, place, |_| 1, boundary);
        mesh
    }
}

/// A winding pipe of width 1 and length 19, with about so many triangles.
pub fn pipe(triangles: usize) -> SimplexMesh {
    const LENGTH: f64 = 19.0;
    let rows = (triangles as f64 / (LENGTH * 3_f64.sqrt())).sqrt().round().max(2.0) as usize;
    let columns = triangles.div_ceil(2 * rows).max(2);
    let mut points = Draft::grid(&[columns, rows], 0.2).points;
    // Shifting every other row makes the triangles nearly regular.
    for (index, [x, ..]) in points.iter_mut().enumerate() {
        let (row, column) = (index / (columns + 1), index % (columns + 1));
        let shift = if column % columns == 0 { 0.0 } else { [-0.25, 0.25][row % 2] };
        *x = LENGTH * (*x + shift / columns as f64);
    }
    let wind = |[x, y, z]: Point| [x, y + 1.0 - (4.0 * PI * x / LENGTH).cos(), z];
    Draft::delaunay(points).finish(wind, |[x, ..]| match x {
        0.0 => INLET,
        LENGTH => OPEN,
        _ => WALL,
    })
}

/// A lake with bays, with about so many triangles.
pub fn lake(triangles: usize) -> SimplexMesh {
    let rings = (triangles as f64 / 6.0).sqrt().round().max(2.0) as usize;
    let mut points = vec![[0.0; 3]];
    for (ring, step) in (1..=rings).flat_map(|ring| (0..6 * ring).map(move |step| (ring, step))) {
        let [along, out] =
            [0, 1].map(|k| f64::from(ring < rings) * 0.2 * jitter(2 * points.len() + k));
        let angle = TAU * (step as f64 + along) / (6 * ring) as f64;
        let radius = (ring as f64 + out) / rings as f64;
        points.push([radius * angle.cos(), radius * angle.sin(), 0.0]);
    }
    let shore = |[x, y, z]: Point| {
        let angle = y.atan2(x);
        let scale = 1.0 + x.hypot(y) * (0.12 * (3.0 * angle).sin() + 0.06 * (7.0 * angle).cos());
        [1.3 * scale * x, scale * y, z]
    };
    Draft::delaunay(points).finish(shore, |_| WALL)
}

/// A quarter of a thick wheel whose bottom is a wall, with about so many tetrahedra.
pub fn wheel(tetrahedra: usize) -> SimplexMesh {
    let boxes = (tetrahedra as f64 / 12.0).cbrt().round().max(2.0) as usize;
    let bend = |[r, angle, z]: Point| {
        let (sine, cosine) = (angle * PI / 2.0).sin_cos();
        [(1.0 + r) * cosine, (1.0 + r) * sine, z]
    };
    let boundary = |[.., z]: Point| if z == 0.0 { WALL } else { OPEN };
    Draft::grid(&[boxes, 2 * boxes, boxes], 0.15).finish(bend, boundary)
}
