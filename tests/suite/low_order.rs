//! The linear elements that are found within others, from the matrix alone.

use serde_json::Value;
use unke::{Comm, Options, Schwarz};

use crate::measuring::{plan_with_exact_adjoint, solved};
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
        assert_finds(comm, &line.squared(|x, y| x + line.rows * y), 46 * 46, 20);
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
        let mut system = line.squared(|x, y| 4 * (x / 2 + CELLS * (y / 2)) + x % 2 + 2 * (y % 2));
        system.unknowns.dofs_per_node = Some(4);
        assert_finds(comm, &system, 46 * 46, 30);
    });
}
