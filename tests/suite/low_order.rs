//! The linear elements that are found within others, from the matrix alone.

use serde_json::Value;
use unke::{Comm, Options, Schwarz};

use crate::measuring::{MULTIGRID, plan_with_exact_adjoint, solved};
use crate::support::*;

/// The stiffness and the mass of a line, entry by entry.
struct Line {
    rows: usize,
    entries: Vec<(usize, usize, [f64; 2])>,
}

impl Line {
    /// From the element matrices of so many `cells`, whose first rows are a `stride` apart.
    fn new<const N: usize>(
        cells: usize,
        stride: usize,
        [stiffness, mass]: [[[f64; N]; N]; 2],
    ) -> Self {
        let places =
            (0..cells).flat_map(|cell| (0..N * N).map(move |at| (cell * stride, at / N, at % N)));
        let entries =
            places.map(|(first, i, j)| (first + i, first + j, [stiffness[i][j], mass[i][j]]));
        Self { rows: (cells - 1) * stride + N, entries: entries.collect() }
    }

    /// Diffusion with a slight reaction on its square, where each row has this `number`.
    fn squared(&self, number: impl Fn(usize, usize) -> usize) -> System<f64> {
        let pairs = self.entries.iter().flat_map(|x| self.entries.iter().map(move |y| (x, y)));
        let terms = pairs.map(|(&(i, j, [kx, mx]), &(k, l, [ky, my]))| {
            (number(i, k), number(j, l), kx * my + mx * ky + 1e-3 * mx * my)
        });
        assembled(self.rows.pow(2), terms)
    }
}

/// The coarse space has the `vertices`, but for some doubts at the boundary.
fn assert_finds(comm: &Comm, system: &System<f64>, vertices: u64, most: usize) {
    let share = system.share(comm);
    let plan = Schwarz::new(&share.matrix, &share.unknowns, &Options::default()).unwrap().plan();
    let json: Value = serde_json::from_str(&plan.to_json()).unwrap();
    let rows = json["parts"][0]["plan"]["diagnosis"]["rows"].as_u64().unwrap_or(0);
    assert!(
        (vertices * 98 / 100..vertices * 13 / 10).contains(&rows),
        "{vertices} vertices\n{plan}"
    );
    let iterations = solved(comm, system, &cg()).1;
    assert!(iterations <= most, "{iterations}\n{plan}");
    plan_with_exact_adjoint(comm, system, &Options::default());
}

#[test]
fn quadratic_elements_show_their_vertices() {
    on_one_and_three_ranks(|comm| {
        let stiffness = [[7.0, -8.0, 1.0], [-8.0, 16.0, -8.0], [1.0, -8.0, 7.0]];
        let mass = [[0.4, 0.2, -0.1], [0.2, 1.6, 0.2], [-0.1, 0.2, 0.4]];
        let line = Line::new(45, 2, [stiffness, mass]);
        let system = line.squared(|x, y| x + line.rows * y);
        assert_finds(comm, &system, 46 * 46, 20);
        let scale = |row: usize| 10_f64.powf(noise(row));
        assert_finds(
            comm,
            &system.map(|row, column, it| scale(row) * it * scale(column)),
            46 * 46,
            30,
        );
    });
}

#[test]
fn a_hierarchical_basis_shows_its_linear_functions() {
    on_one_and_three_ranks(|comm| {
        // The functions are 1 − x, x (1 − x) and x.
        let stiffness = [[1.0, 0.0, -1.0], [0.0, 1.0 / 3.0, 0.0], [-1.0, 0.0, 1.0]];
        let mass = [[20.0, 5.0, 10.0], [5.0, 2.0, 5.0], [10.0, 5.0, 20.0]]
            .map(|row| row.map(|it| it / 60.0));
        let line = Line::new(45, 2, [stiffness, mass]);
        assert_finds(comm, &line.squared(|x, y| x + line.rows * y), 46 * 46, 40);
    });
}

#[test]
fn discontinuous_elements_show_the_continuous_ones() {
    on_one_and_three_ranks(|comm| {
        const CELLS: usize = 45;
        let mut line = Line::new(
            CELLS,
            2,
            [[[1.0, -1.0], [-1.0, 1.0]], [[2.0 / 6.0, 1.0 / 6.0], [1.0 / 6.0, 2.0 / 6.0]]],
        );
        let (jump, flux) = ([0.0, 1.0, -1.0, 0.0], [-0.5, 0.5, -0.5, 0.5]);
        let of_face = |i: usize| {
            [0, 1, 2, 3].map(|j| 6.0 * jump[i] * jump[j] - jump[i] * flux[j] - flux[i] * jump[j])
        };
        line.entries
            .extend(Line::new(CELLS - 1, 2, [[0, 1, 2, 3].map(of_face), [[0.0; 4]; 4]]).entries);
        let system = line.squared(|x, y| 4 * (x / 2 + CELLS * (y / 2)) + x % 2 + 2 * (y % 2));
        let entries =
            |row: usize| system.rows.entries(row).map(move |it| (row, it.0 as usize, it.1));
        let without_zeros = (0..system.len()).flat_map(entries).filter(|it| it.2 != 0.0);
        let without_zeros = assembled(system.len(), without_zeros);
        assert!(without_zeros.rows.values.len() < system.rows.values.len());
        for mut system in [system, without_zeros] {
            system.unknowns.dofs_per_node = Some(4);
            assert_finds(comm, &system, 46 * 46, 30);
        }
    });
}

#[test]
fn stretched_cells_are_aggregated_by_algebraic_distance() {
    on_one_and_three_ranks(|comm| {
        let line = Line::new(29, 1, [[[1.0, -1.0], [-1.0, 1.0]], [[2.0, 1.0], [1.0, 2.0]]]);
        let (all, number) = (&line.entries, |x: usize, y, z| x + line.rows * (y + line.rows * z));
        let triples = all
            .iter()
            .flat_map(|x| all.iter().flat_map(move |y| all.iter().map(move |z| (x, y, z))));
        // The cells are thirty times as long as they are thick, and the first side is nearly held.
        let terms = triples.map(|(&(i, j, [kx, mx]), &(k, l, [ky, my]), &(m, n, [kz, mz]))| {
            let along = kx + if (i, j) == (0, 0) { 1.0 } else { 0.0 };
            (number(i, k, m), number(j, l, n), along * my * mz + 900.0 * mx * (ky * mz + my * kz))
        });
        let needles = assembled(line.rows.pow(3), terms);
        let by = |distance: bool| {
            let list =
                format!("Unke: {{Coarse Space: Aggregation, Algebraic Distance: {distance}}}");
            needles.solve(comm, &listed(&list), &cg()).convergence.iterations
        };
        let ((method, open), [entries, distance]) =
            (solved(comm, &needles, &cg()), [false, true].map(by));
        assert!(2 * distance < entries && distance <= 20, "{distance} for {entries}");
        assert!(method == MULTIGRID && open <= distance + 1, "{method}: {open}");
    });
}

/// The two components and the curl of the hierarchical edge functions of second order on the unit square:
/// Whitney's four, the gradients of the edges' bubbles, and four within the cell.
fn edge_functions(x: f64, y: f64) -> [[f64; 3]; 12] {
    let ([bx, by], [dx, dy]) = ([x, y].map(|t| t * (1.0 - t)), [x, y].map(|t| 1.0 - 2.0 * t));
    [
        [1.0 - y, 0.0, 1.0],
        [y, 0.0, -1.0],
        [0.0, 1.0 - x, -1.0],
        [0.0, x, 1.0],
        [dx * (1.0 - y), -bx, 0.0],
        [dx * y, bx, 0.0],
        [-by, dy * (1.0 - x), 0.0],
        [by, dy * x, 0.0],
        [dx * by, bx * dy, 0.0],
        [dx * by, -bx * dy, -2.0 * dx * dy],
        [by, 0.0, -dy],
        [0.0, bx, dx],
    ]
}

#[test]
fn hierarchical_edges_show_their_lowest_order() {
    on_one_and_three_ranks(|comm| {
        const CELLS: usize = 40;
        let gauss = [(0.5 - 0.15_f64.sqrt(), 5.0), (0.5, 8.0), (0.5 + 0.15_f64.sqrt(), 5.0)];
        let entry = |i: usize, j: usize| -> f64 {
            let at = |(x, wx), (y, wy): (f64, f64)| {
                let [u, v] = [i, j].map(|it| edge_functions(x, y)[it]);
                wx * wy * (u[2] * v[2] + 1e-4 * (u[0] * v[0] + u[1] * v[1]))
            };
            gauss.iter().flat_map(|&x| gauss.map(|y| at(x, y))).sum()
        };
        // The grid is periodic, and each cell has the rows of its lower and its left edge.
        let number = |cell: usize, function: usize| {
            let [right, up] = [3, 1].map(|edge| usize::from(function < 8 && function % 4 == edge));
            let owner = (cell + right) % CELLS + CELLS * ((cell / CELLS + up) % CELLS);
            8 * owner + if function < 8 { function / 2 } else { function - 4 }
        };
        let element: Vec<_> =
            (0..144).map(|at| (at / 12, at % 12, entry(at / 12, at % 12))).collect();
        let terms = (0..CELLS * CELLS).flat_map(|cell| {
            element.iter().map(move |&(i, j, value)| (number(cell, i), number(cell, j), value))
        });
        let scale = |row: usize| noise(row).signum() * 10_f64.powf(noise(row + 1));
        let system = assembled(8 * CELLS * CELLS, terms)
            .map(|row, column, it| scale(row) * scale(column) * it);
        let (options, share) = (listed("Unke: {Splitting: Lowest Order}"), system.share(comm));
        let plan = Schwarz::new(&share.matrix, &share.unknowns, &options).unwrap().plan();
        let json: Value = serde_json::from_str(&plan.to_json()).unwrap();
        let rows = json["parts"][0]["plan"]["diagnosis"]["rows"].as_u64().unwrap() as usize;
        assert!((2 * CELLS * CELLS..3 * CELLS * CELLS).contains(&rows), "{plan}");
        let iterations = system.solve(comm, &options, &cg()).convergence.iterations;
        assert!(iterations <= 25, "{iterations}\n{plan}");
    });
}
