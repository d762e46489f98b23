//! Linear and quadratic elements on triangles and tetrahedra.

use unke::{Simplex, SimplexMesh};

use super::meshes::Point;

/// The corners of each edge, in unke's order.
pub const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];

pub fn mean(points: impl ExactSizeIterator<Item = Point>) -> Point {
    let count = points.len() as f64;
    points
        .fold([0.0; 3], |sum, point| [0, 1, 2].map(|axis| sum[axis] + point[axis]))
        .map(|x| x / count)
}

pub fn dot(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}

pub fn cross(a: Point, b: Point) -> Point {
    [0, 1, 2]
        .map(|axis| a[(axis + 1) % 3] * b[(axis + 2) % 3] - a[(axis + 2) % 3] * b[(axis + 1) % 3])
}

/// The geometry of a cell.
pub struct Shape {
    pub corners: Vec<Point>,
    /// Negative if it is inverted.
    pub volume: f64,
    /// Of the barycentric coordinates.
    pub gradients: Vec<Point>,
}

impl Shape {
    pub fn new(corners: Vec<Point>) -> Self {
        let edge = |to: usize| {
            corners.get(to).map_or([0.0, 0.0, 1.0], |p| [0, 1, 2].map(|x| p[x] - corners[0][x]))
        };
        let normals = [cross(edge(2), edge(3)), cross(edge(3), edge(1)), cross(edge(1), edge(2))];
        let (determinant, dimension) = (dot(edge(1), normals[0]), corners.len() - 1);
        let mut gradients: Vec<_> =
            normals[..dimension].iter().map(|n| n.map(|x| x / determinant)).collect();
        gradients.insert(0, mean(gradients.iter().copied()).map(|x| -x * dimension as f64));
        Self { volume: determinant / (dimension * (dimension - 1)) as f64, corners, gradients }
    }

    pub fn of(mesh: &SimplexMesh, cell: &Simplex) -> Self {
        Self::new(cell.corners().iter().filter_map(|&id| mesh.position(id)).collect())
    }

    pub fn dimension(&self) -> usize {
        self.corners.len() - 1
    }

    /// The barycentric coordinates and the weights of a rule that is exact for quadratics.
    pub fn quadrature(&self) -> impl Iterator<Item = (Vec<f64>, f64)> {
        let count = self.corners.len() as f64;
        let far = (1.0 - (count + 1.0).sqrt().recip()) / count;
        (0..self.corners.len()).map(move |near| {
            let mut point = vec![far; self.corners.len()];
            point[near] = 1.0 - (count - 1.0) * far;
            (point, self.volume / count)
        })
    }

    pub fn position(&self, at: &[f64]) -> Point {
        [0, 1, 2]
            .map(|axis| self.corners.iter().zip(at).map(|(corner, at)| at * corner[axis]).sum())
    }

    /// The quadratic shape functions: first of the vertices, then of the edges.
    pub fn quadratic_values(&self, at: &[f64]) -> Vec<f64> {
        let edges = EDGES[..3 * self.dimension() - 3].iter().map(|&[i, j]| 4.0 * at[i] * at[j]);
        at.iter().map(|at| at * (2.0 * at - 1.0)).chain(edges).collect()
    }

    pub fn quadratic_gradients(&self, at: &[f64]) -> Vec<Point> {
        let of = &self.gradients;
        let vertices = (0..at.len()).map(|i| of[i].map(|x| x * (4.0 * at[i] - 1.0)));
        let edge =
            |&[i, j]: &[usize; 2]| [0, 1, 2].map(|x| 4.0 * (at[i] * of[j][x] + at[j] * of[i][x]));
        vertices.chain(EDGES[..3 * self.dimension() - 3].iter().map(edge)).collect()
    }

    /// Whether a quadratic node lies on the facet opposite this corner.
    pub fn is_on_facet(&self, node: usize, opposite: usize) -> bool {
        node.checked_sub(self.corners.len())
            .map_or(node != opposite, |edge| !EDGES[edge].contains(&opposite))
    }
}

/// `λ div u div v + 2μ ε(u) : ε(v)`, where `u` and `v` have these gradients in one component each.
pub fn elastic_energy(
    [lambda, mu]: [f64; 2],
    (u, i): (Point, usize),
    (v, j): (Point, usize),
) -> f64 {
    lambda * u[i] * v[j] + mu * (u[j] * v[i] + f64::from(i == j) * dot(u, v))
}

/// `λ` and `μ`
pub fn lame(young: f64, poisson: f64) -> [f64; 2] {
    [young * poisson / ((1.0 + poisson) * (1.0 - 2.0 * poisson)), young / (2.0 + 2.0 * poisson)]
}

/// The vertex ids, ascending, of the facet opposite a corner; of all of it, if there is no such corner.
pub fn facet(element: &Simplex, opposite: usize) -> Vec<i64> {
    let others = element.corners().iter().enumerate().filter(|&(corner, _)| corner != opposite);
    let mut ids: Vec<_> = others.map(|(_, &id)| id).collect();
    ids.sort_unstable();
    ids
}
