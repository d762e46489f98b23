//! Interfaces whose sides are not nested: the patch test, orders of convergence, and warnings.

use std::collections::BTreeMap;

use unke::{Comm, CoupledMatrix, Coupling, MultiVector, Scheme, Side};

use crate::models::lagrange::{Shape, dot};
use crate::models::meshes::{Draft, Point};
use crate::models::parts::{COARSE_SIDE, FINE_SIDE, Parts, Problem, halves};
use crate::support::*;

/// A box of simplices or of trilinear bricks. Its node `i` has the id `first + i`.
struct Part {
    first: usize,
    draft: Draft,
}

impl Part {
    /// Between two corners. The steps along each axis grow by the power `grading`.
    fn new(index: usize, boxes: &[usize], [low, high]: [Point; 2], grading: f64) -> Self {
        let mut draft = Draft::grid(boxes, 0.0);
        for at in &mut draft.points {
            *at = [0, 1, 2].map(|k| low[k] + (high[k] - low[k]) * at[k].powf(grading));
        }
        Self { first: 10_000 * index, draft }
    }

    /// The six tetrahedra of each box become one brick, whose corners ascend.
    fn in_bricks(mut self) -> Self {
        let brick = |six: &[Vec<usize>]| std::collections::BTreeSet::from_iter(six.concat());
        self.draft.cells = self.draft.cells.chunks(6).map(brick).map(Vec::from_iter).collect();
        self
    }

    fn own_cells(&self, comm: &Comm) -> impl Iterator<Item = &Vec<usize>> {
        self.draft.cells.iter().skip(comm.rank()).step_by(comm.size())
    }

    /// Of Laplace's equation.
    fn stiffness(&self, cell: &[usize], i: usize, j: usize) -> f64 {
        let corners: Vec<_> = cell.iter().map(|&node| self.draft.points[node]).collect();
        if cell.len() < 8 {
            let shape = Shape::new(corners);
            return shape.volume.abs() * dot(shape.gradients[i], shape.gradients[j]);
        }
        let factor = |axis: usize, is_derived: bool| {
            let (step, differs) = (corners[7][axis] - corners[0][axis], (i ^ j) >> axis & 1);
            if is_derived { [1.0, -1.0][differs] / step } else { step / [3.0, 6.0][differs] }
        };
        (0..3).map(|derived| (0..3).map(|k| factor(k, k == derived)).product::<f64>()).sum()
    }

    /// Its facets where this axis has the value 1.
    fn side(&self, comm: &Comm, axis: usize) -> Side {
        let (mut side, points) = (Side::default(), &self.draft.points);
        for cell in self.own_cells(comm) {
            let on_it = cell.iter().filter(|&&node| points[node][axis] == 1.0);
            let nodes: Vec<_> = on_it.map(|&node| node as i64).collect();
            if nodes.len() >= self.draft.dimension {
                for &node in &nodes {
                    side.add_node(node, &points[node as usize], &[self.first as i64 + node]);
                }
                side.add_facet(&nodes);
            }
        }
        side
    }
}

/// The largest error in a linear solution on (0, 2)^d, and the number of warnings. It is given on
/// the faces across the first `fixed_axes`, and does not vary along the others.
fn patch_test(
    comm: &Comm,
    parts: &[Part],
    interfaces: &[[usize; 3]],
    scheme: Scheme,
    fixed_axes: usize,
) -> (f64, usize) {
    let mut coupling = Coupling::new(comm);
    for &[dirichlet, neumann, axis] in interfaces {
        let [dirichlet, neumann] = [dirichlet, neumann].map(|part| parts[part].side(comm, axis));
        coupling.add_interface(&dirichlet, &neumann, scheme, 1e-12).unwrap();
    }
    let exact = |at: Point| 0.3 + (0..fixed_axes).map(|k| [1.0, -2.0, 0.7][k] * at[k]).sum::<f64>();
    let is_fixed = |at: Point| at[..fixed_axes].iter().any(|&x| x == 0.0 || x == 2.0);
    let mut rows = BTreeMap::<_, (Point, BTreeMap<_, f64>, f64)>::new();
    for part in parts {
        for cell in part.own_cells(comm) {
            for (i, j) in (0..cell.len().pow(2)).map(|at| (at / cell.len(), at % cell.len())) {
                let [here, there] = [i, j].map(|at| part.draft.points[cell[at]]);
                let [row, column] = [i, j].map(|at| (part.first + cell[at]) as i64);
                let (_, entries, load) = rows.entry(row).or_insert((here, BTreeMap::new(), 0.0));
                match (is_fixed(here), is_fixed(there)) {
                    (true, _) => (*entries, *load) = ([(row, 1.0)].into(), exact(here)),
                    (_, true) => *load -= part.stiffness(cell, i, j) * exact(there),
                    _ => *entries.entry(column).or_default() += part.stiffness(cell, i, j),
                }
            }
        }
    }
    let ids: Vec<_> = rows.keys().copied().collect();
    let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for (_, entries, _) in rows.values() {
        columns.extend(entries.keys().map(|id| ids.binary_search(id).unwrap()));
        values.extend(entries.values().copied());
        offsets.push(columns.len());
    }
    let matrix = CoupledMatrix::new(&coupling, &ids, &offsets, &columns, values).unwrap();
    let x = solve(&matrix, &rows.values().map(|row| row.2).collect::<Vec<_>>().into(), 1e-12);
    let errors = rows.values().zip(x.values()).map(|(row, x)| (x - exact(row.0)).abs());
    let mut worst = [errors.fold(0.0, f64::max)];
    comm.max_each(&mut worst);
    (worst[0], coupling.warnings().len())
}

/// By CG, so the matrix must be symmetric.
fn solve(matrix: &CoupledMatrix<f64>, load: &MultiVector<f64>, tolerance: f64) -> MultiVector<f64> {
    let (krylov, mut x) =
        (with(cg(), |cg| cg.tolerance = tolerance), MultiVector::zeros(load.rows(), 1));
    let diagonal = matrix.diagonal_preconditioner().unwrap();
    assert!(matrix.solve(&krylov, Some(&diagonal), load, &mut x).unwrap().converged);
    x
}

fn pair(dirichlet: &[usize], neumann: &[usize], grading: f64) -> [Part; 2] {
    let depth = if dirichlet.len() == 3 { 2.0 } else { 0.0 };
    [
        Part::new(0, dirichlet, [[0.0; 3], [1.0, 2.0, depth]], grading),
        Part::new(1, neumann, [[1.0, 0.0, 0.0], [2.0, 2.0, depth]], 1.0),
    ]
}

const ONE_INTERFACE: &[[usize; 3]] = &[[0, 1, 0]];

#[test]
fn mortar_passes_the_patch_test_and_the_other_schemes_warn() {
    on_one_and_three_ranks(|comm| {
        let solids = || pair(&[2, 5, 4], &[2, 3, 3], 1.3);
        let [tetrahedra, bricks] = solids();
        for (case, parts) in [
            pair(&[3, 7], &[2, 5], 1.3),
            pair(&[2, 2], &[3, 7], 1.3),
            solids(),
            pair(&[2, 3, 2], &[2, 5, 7], 1.0),
            solids().map(Part::in_bricks),
            [tetrahedra, bricks.in_bricks()],
        ]
        .iter()
        .enumerate()
        {
            for fixed_axes in 1..=parts[0].draft.dimension {
                let found = patch_test(comm, parts, ONE_INTERFACE, Scheme::Mortar, fixed_axes);
                assert!(found.0 < 1e-9 && found.1 == 0, "{case}, {fixed_axes}: {found:?}");
            }
            for scheme in [Scheme::Interpolation, Scheme::Projection] {
                let found = patch_test(comm, parts, ONE_INTERFACE, scheme, 1);
                assert!(
                    found.1 == 1 && (found.0 > 1e-3 || scheme == Scheme::Projection),
                    "{case}: {found:?}"
                );
            }
        }
    });
}

#[test]
fn mortar_passes_it_where_three_parts_meet() {
    on_one_and_three_ranks(|comm| {
        for (dimension, depth) in [(2, 0.0), (3, 2.0)] {
            let parts = [
                Part::new(0, &[2, 3, 2][..dimension], [[0.0; 3], [1.0, 2.0, depth]], 1.0),
                Part::new(1, &[2, 3, 3][..dimension], [[1.0, 0.0, 0.0], [2.0, 1.0, depth]], 1.2),
                Part::new(2, &[3, 4, 5][..dimension], [[1.0, 1.0, 0.0], [2.0, 2.0, depth]], 1.0),
            ];
            let interfaces = [[2, 1, 1], [1, 0, 0], [2, 0, 0]];
            let found = patch_test(comm, &parts, &interfaces, Scheme::Mortar, dimension);
            assert!(found.0 < 1e-9 && found.1 == 0, "{found:?}");
        }
    });
}

#[test]
fn nested_sides_need_no_warning_and_a_side_without_inner_nodes_does() {
    on_one_and_three_ranks(|comm| {
        let solids = || pair(&[2, 4, 4], &[2, 2, 2], 1.0);
        for parts in [pair(&[3, 9], &[2, 3], 1.0), solids(), solids().map(Part::in_bricks)] {
            for scheme in [Scheme::Interpolation, Scheme::Mortar] {
                let found = patch_test(comm, &parts, ONE_INTERFACE, scheme, 1);
                assert!(found.0 < 1e-9 && found.1 == 0, "{scheme:?}: {found:?}");
            }
        }
        let strip = pair(&[2, 5, 1], &[2, 3, 2], 1.0);
        let found = patch_test(comm, &strip, ONE_INTERFACE, Scheme::Mortar, 1);
        assert!(found.0 < 1e-9 && found.1 == 1, "{found:?}");
    });
}

/// The largest error at a node, with three cells on the Dirichlet side for two on the other.
fn nodal_error(
    comm: &Comm,
    problem: Problem,
    [dimension, cells]: [usize; 2],
    scheme: Scheme,
) -> f64 {
    let parts = Parts::new(comm, &halves(dimension, [3 * cells / 2, cells]), problem).unwrap();
    let mut coupling = Coupling::new(comm);
    coupling.add_interface(&parts.side(FINE_SIDE), &parts.side(COARSE_SIDE), scheme, 1e-9).unwrap();
    let x = parts.own(&solve(&parts.matrix(&coupling).unwrap(), &parts.load, 1e-9));
    let exact = |at, k: usize| (dot([std::f64::consts::PI, 2.0, 1.5], at) + k as f64).sin();
    let rows = parts.space.rows().zip(x.values());
    let mut worst =
        [rows.map(|((node, k), x)| (x - exact(node.position, k)).abs()).fold(0.0, f64::max)];
    comm.max_each(&mut worst);
    worst[0]
}

#[test]
fn mortar_is_of_second_order_where_the_other_schemes_are_not() {
    on_one_and_three_ranks(|comm| {
        for (scheme, problem, dimension, cells, orders) in [
            (Scheme::Mortar, Problem::Poisson, 2, 32, 1.9..2.1),
            (Scheme::Mortar, Problem::Elasticity, 2, 16, 1.8..2.1),
            (Scheme::Mortar, Problem::Poisson, 3, 8, 1.7..2.2),
            (Scheme::Interpolation, Problem::Poisson, 2, 32, 0.9..1.4),
            (Scheme::Projection, Problem::Poisson, 2, 32, 0.9..1.4),
        ] {
            let [coarse, fine] = [cells, 2 * cells]
                .map(|cells| nodal_error(comm, problem, [dimension, cells], scheme));
            let order = (coarse / fine).log2();
            println!(
                "{scheme:?}, {problem:?} in {dimension}D: {coarse:.2e}, {fine:.2e}, order {order:.2}"
            );
            assert!(orders.contains(&order));
        }
    });
}
