//! Algebraic multigrid by smoothed aggregation.

use faer::Side;
use proptest::prelude::*;
use unke::{
    CoarseSpace, Comm, ErrorKind, Field, Matrix, Mode, MultiVector, Operator, Options, Reuse,
    Schwarz, Solver, Space, Unknowns,
};

use crate::models::Rows;
use crate::models::assembly::{Assembly, marked_facets, needed_cells};
use crate::models::brick::{Clamped, Physics};
use crate::models::lagrange::{Shape, dot};
use crate::models::meshes::Draft;
use crate::support::*;

fn aggregation() -> Options {
    with(Options::default(), |options| options.coarse.space = CoarseSpace::Aggregation)
}

pub fn brick(physics: Physics, dimension: usize, edge: usize, clamped: Clamped) -> System<f64> {
    with(System::brick(physics, dimension, edge, clamped, 1), |it| it.unknowns.partition = None)
}

/// Two-point fluxes on a grid whose last axis runs slowest, held at one cell and without coordinates.
pub fn cells(shape: [usize; 3], flux: impl Fn(usize, usize) -> f64) -> System<f64> {
    let (strides, mut rows) = ([1, shape[0], shape[0] * shape[1]], Rows::new());
    for cell in 0..shape.iter().product() {
        let mut entries = Vec::new();
        for (axis, stride) in strides.into_iter().enumerate() {
            let place = cell / stride % shape[axis];
            if place > 0 {
                entries.push(((cell - stride) as i64, -flux(cell - stride, axis)));
            }
            if place + 1 < shape[axis] {
                entries.push(((cell + stride) as i64, -flux(cell, axis)));
            }
        }
        let outflow: f64 = entries.iter().map(|entry| -entry.1).sum();
        entries.push((cell as i64, outflow * if cell == 0 { 2.0 } else { 1.0 }));
        rows.push(cell as i64, entries);
    }
    System { rows, unknowns: Unknowns::default() }
}

/// A thin layer, whose columns are along the first axis.
pub fn columns(shape: [usize; 3]) -> System<f64> {
    cells(shape, |cell, axis| (2.0 + noise(3 * cell + axis)) * if axis == 0 { 1e3 } else { 1.0 })
}

/// A time step of the heat equation on quadratic elements, with a unit source.
fn heat_step(comm: &Comm, boxes: &[usize], has_walls: bool) -> (Matrix<f64>, MultiVector<f64>) {
    let mesh = Draft::grid(boxes, 0.2).enclosed(comm, |at| at).unwrap();
    let space = Space::new(comm, &mesh, &[Field::quadratic(1)]).unwrap();
    let shape_of = |cell: usize| Shape::of(space.mesh(), &space.mesh().cells()[cell]);
    let mut assembly = Assembly::new(&space);
    for (cell, opposite, _) in marked_facets(&space).into_iter().filter(|_| has_walls) {
        let nodes = (0..).zip(space.cell_rows(cell));
        for (_, &row) in nodes.filter(|node| shape_of(cell).is_on_facet(node.0, opposite)) {
            assembly.fixed[row] = Some(0.0);
        }
    }
    for cell in needed_cells(&space) {
        let (shape, rows) = (shape_of(cell), space.cell_rows(cell));
        for (at, weight) in shape.quadrature() {
            let (values, gradients) = (shape.quadratic_values(&at), shape.quadratic_gradients(&at));
            for (i, &row) in rows.iter().enumerate() {
                assembly.add_load(row, weight * values[i]);
                for (j, &column) in rows.iter().enumerate() {
                    let energy = dot(gradients[i], gradients[j]) + 100.0 * values[i] * values[j];
                    assembly.add(row, column, weight * energy);
                }
            }
        }
    }
    assembly.finish(&space).unwrap()
}

#[test]
fn quadratic_diffusion_is_not_taken_for_a_wave() {
    on_one_and_three_ranks(|comm| {
        for boxes in [&[12; 3][..], &[60; 2]] {
            for has_walls in [false, true] {
                let (matrix, load) = heat_step(comm, boxes, has_walls);
                let mut solver =
                    Solver::new(&matrix, &Unknowns::default(), &Options::default(), &cg()).unwrap();
                let outcome = solver.solve(&load, &mut MultiVector::zeros(load.rows(), 1)).unwrap();
                let finest = &solver.levels()[0];
                assert_eq!(finest.subdomains, finest.rows, "{boxes:?}\n{}", solver.plan());
                assert!(outcome.converged && outcome.iterations < 30, "{}", outcome.iterations);
            }
        }
    });
}

fn is_aggregated(system: &System<f64>, levels: &[unke::LevelSize]) -> bool {
    levels[0].subdomains == system.len() / system.dofs()
}

#[test]
fn uncoupled_components_are_aggregated_as_scalars() {
    on_one_and_three_ranks(|comm| {
        let solid = brick(STEEL, 3, 15, Clamped::OneSide);
        let scalar = brick(Physics::Diffusion, 3, 15, Clamped::OneSide);
        let mut rows = Rows::new();
        for row in 0..solid.len() as i64 {
            let entries = scalar.rows.entries(row as usize / 3);
            rows.push(row, entries.map(|(column, value)| (3 * column + row % 3, value)));
        }
        let mut laplacian = System { rows, unknowns: Unknowns::default() };
        for unknowns in [Unknowns::default(), solid.unknowns.clone()] {
            laplacian.unknowns = unknowns;
            let solved = laplacian.solve(comm, &Options::symmetric(), &cg());
            assert_eq!(solved.levels[0].subdomains, laplacian.len());
            assert!(solved.convergence.iterations < 18, "{:?}", solved.convergence);
        }
        // Subdomains keep the nodes, and so a constant for each component.
        let options = with(Options::symmetric(), |options| {
            options.subdomains = unke::Subdomains::Count(5);
            options.coarse.space = CoarseSpace::Nicolaides;
        });
        assert_eq!(laplacian.solve(comm, &options, &cg()).levels[1].rows, 5 * 3);
        assert!(is_aggregated(&solid, &solid.solve(comm, &Options::symmetric(), &cg()).levels));
    });
}

#[test]
fn the_cycle_is_symmetric_and_contracts_the_energy() {
    on_one_and_three_ranks(|comm| {
        for system in [
            brick(Physics::Diffusion, 2, 17, Clamped::OneSide),
            columns([6, 7, 7]),
            brick(STEEL, 2, 12, Clamped::OneSide),
            brick(STEEL, 3, 5, Clamped::OneSide),
        ] {
            let (share, order) = (system.share(comm), system.len());
            let schwarz = Schwarz::new(&share.matrix, &share.unknowns, &aggregation()).unwrap();
            let column = |column: usize| {
                let x = MultiVector::from_fn(share.rows.len(), 1, |row, _| {
                    f64::from(share.rows[row] == column)
                });
                let mut y = x.clone();
                schwarz.apply(Mode::Forward, &x, &mut y).unwrap();
                share.gather(comm, &y, order)
            };
            let columns: Vec<_> = (0..order).map(column).collect();
            let cycle = faer::Mat::from_fn(order, order, |row, column| columns[column][row]);
            share.assert_equals(&schwarz, &cycle, 1e-12, "the cycle");
            assert!((&cycle - cycle.transpose()).norm_max() < 1e-6 * cycle.norm_max());
            // An exact Galerkin correction between two sweeps leaves the spectrum in (0, 1].
            let factor = system.dense().llt(Side::Lower).unwrap();
            let spectrum = (factor.L().transpose() * cycle * factor.L())
                .self_adjoint_eigenvalues(Side::Lower)
                .unwrap();
            assert!(
                spectrum[0] > 0.15 && (spectrum[order - 1] - 1.0).abs() < 0.05,
                "{:?}",
                [spectrum[0], spectrum[order - 1]]
            );
        }
    });
}

#[test]
fn the_adjoint_of_a_deep_unsymmetric_cycle_is_its_transpose() {
    on_one_and_three_ranks(|comm| {
        let leaning = |row, column, value: f64| value * if column > row { 0.9999 } else { 1.0 };
        for system in [
            brick(Physics::Diffusion, 2, 260, Clamped::OneSide).convected(),
            columns([6, 50, 50]).map(leaning),
        ] {
            let share = system.share(comm);
            let schwarz = Schwarz::new(&share.matrix, &share.unknowns, &aggregation()).unwrap();
            assert!(schwarz.levels().len() > 2, "{:?}", schwarz.levels());
            let paired = |mode, [left, right]: [usize; 2]| {
                let x = MultiVector::from_fn(share.rows.len(), 1, |row, _| {
                    noise(share.rows[row] + right)
                });
                let mut y = x.clone();
                schwarz.apply(mode, &x, &mut y).unwrap();
                let y = share.gather(comm, &y, system.len());
                y.iter().enumerate().map(|(row, y)| noise(row + left) * y).sum::<f64>()
            };
            let [forward, adjoint] = [paired(Mode::Forward, [1, 2]), paired(Mode::Adjoint, [2, 1])];
            assert!((forward - adjoint).abs() < 1e-10 * forward.abs(), "{forward} and {adjoint}");
        }
    });
}

#[test]
fn each_column_of_a_thin_layer_is_one_aggregate() {
    on_one_and_three_ranks(|comm| {
        let system = columns([8, 45, 45]);
        let share = system.share_by(comm, |cell| cell * comm.size() / system.len());
        let mut solver =
            Solver::new(&share.matrix, &share.unknowns, &Options::default(), &cg()).unwrap();
        let b = MultiVector::from_fn(share.rows.len(), 1, |row, _| noise(share.rows[row]));
        let convergence = solver.solve(&b, &mut MultiVector::zeros(b.rows(), 1)).unwrap();
        assert_eq!(solver.levels()[1].rows, 45 * 45);
        assert!(convergence.converged && convergence.iterations <= 16, "{convergence:?}");
    });
}

#[test]
fn anisotropy_needs_no_coordinates_and_may_cross_the_ranks() {
    on_ranks(&[1, 2, 4], |comm| {
        for strong in 0..3 {
            let system = cells([40, 40, 8], |_, axis| if axis == strong { 1e4 } else { 1.0 });
            let share = system.share_by(comm, |cell| cell * comm.size() / system.len());
            let mut solver =
                Solver::new(&share.matrix, &share.unknowns, &Options::default(), &cg()).unwrap();
            let b = MultiVector::from_fn(share.rows.len(), 1, |row, _| noise(share.rows[row]));
            let convergence = solver.solve(&b, &mut MultiVector::zeros(b.rows(), 1)).unwrap();
            assert!(
                is_aggregated(&system, &solver.levels()),
                "axis {strong}: {convergence:?}\n{}",
                solver.plan()
            );
            assert!(
                convergence.converged && convergence.iterations <= 30,
                "axis {strong}: {convergence:?}"
            );
        }
    });
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn rough_coefficients_in_any_units_take_few_iterations(
        seed in 0..1000_usize,
        decades in 0.0..2.5_f64,
        unit in -60..60_i32,
        sign in proptest::sample::select(&[1.0, -1.0][..]),
    ) {
        let flux = |cell, axis| sign * 10_f64.powi(unit) * 10_f64.powf(decades * noise(seed + 3 * cell + axis));
        let system = cells([24, 20, 18], flux);
        let solved = system.solve(&Comm::serial(), &Options::default(), &cg());
        prop_assert!(is_aggregated(&system, &solved.levels));
        prop_assert!(solved.convergence.iterations <= 30, "{:?}", solved.convergence);
    }
}

#[test]
fn iterations_hardly_grow_with_the_ranks_and_not_at_all_with_the_threads() {
    on_ranks(&[2, 5], |comm| {
        for system in [
            brick(Physics::Diffusion, 2, 260, Clamped::OneSide),
            brick(STEEL, 3, 16, Clamped::OneSide),
        ] {
            let solve = |comm: &Comm, threads| {
                let options = with(Options::default(), |options| options.threads = Some(threads));
                system.solve(comm, &options, &cg())
            };
            let (alone, threaded, together) =
                (solve(&Comm::serial(), 1), solve(&Comm::serial(), 3), solve(comm, 1));
            assert!(is_aggregated(&system, &together.levels) && alone.x == threaded.x);
            let [alone, together] = [alone, together].map(|solved| solved.convergence.iterations);
            assert!(4 * together <= 5 * alone + 4, "{together} against {alone}");
        }
    });
}

#[test]
fn a_problem_without_boundary_conditions_is_solved_if_it_can_be() {
    on_one_and_three_ranks(|comm| {
        for system in [
            brick(Physics::Diffusion, 2, 90, Clamped::Nowhere),
            brick(STEEL, 3, 14, Clamped::Nowhere),
        ] {
            assert!(system.solve(comm, &aggregation(), &cg()).convergence.iterations <= 30);
        }
    });
}

#[test]
fn another_method_takes_over_if_the_trial_disappoints() {
    on_one_and_three_ranks(|comm| {
        // Central differences for a flow that the grid does not resolve: Gauss-Seidel diverges.
        let system = cells([90, 90, 1], |_, _| 1.0).map(|row, column, value| {
            match column as i64 - row as i64 {
                step @ (-1 | 1) if (1..89).contains(&(row % 90)) => value + 10.0 * step as f64,
                0 => value + 0.01,
                _ => value,
            }
        });
        let solved = system.solve(comm, &Options::default(), &gmres());
        assert!(!is_aggregated(&system, &solved.levels));
    });
}

#[test]
fn many_expected_solves_make_factoring_pay() {
    let system = brick(STEEL, 2, 70, Clamped::OneSide);
    let [once, often] = [1, 1000].map(|solves| {
        let options = with(Options::default(), |options| options.expected_solves = solves);
        system.solve(&Comm::serial(), &options, &cg())
    });
    assert!(is_aggregated(&system, &once.levels));
    assert_eq!((often.levels.len(), often.convergence.iterations), (1, 1));
}

#[test]
fn an_update_equals_a_fresh_build_unless_the_coarse_levels_are_kept() {
    on_one_and_three_ranks(|comm| {
        let flux =
            |change: f64| move |cell, axis| 2.0 + noise(cell) + change * noise(cell + axis + 7);
        let [old, new] = [0.0, 0.05].map(|change| cells([30, 30, 10], flux(change)).share(comm));
        let b = MultiVector::from_fn(new.rows.len(), 1, |row, _| noise(new.rows[row]));
        let solve = |first: &Share<f64>, reuse| {
            let options = with(Options::default(), |options| options.reuse = reuse);
            let mut solver = Solver::new(&first.matrix, &first.unknowns, &options, &cg()).unwrap();
            solver.update(&new.matrix).unwrap();
            let mut x = MultiVector::zeros(b.rows(), 1);
            let convergence = solver.solve(&b, &mut x).unwrap();
            assert!(convergence.converged);
            (x, convergence.iterations)
        };
        let (fresh, kept) = (solve(&new, Reuse::Nothing), solve(&old, Reuse::CoarseMatrix));
        assert!(solve(&old, Reuse::Nothing) == fresh);
        assert!(comm.any(kept.0 != fresh.0) && kept.1 <= fresh.1 + 2);
    });
}

#[test]
fn what_cannot_be_aggregated_is_refused() {
    on_one_and_three_ranks(|comm| {
        let system = brick(Physics::Diffusion, 2, 11, Clamped::OneSide);
        let share = system
            .map(|row, column, value| value * f64::from((row, column) != (60, 60)))
            .share(comm);
        let built = Schwarz::new(&share.matrix, &share.unknowns, &aggregation());
        assert_fails(comm, built, ErrorKind::Singular, &["diagonal", "singular"]);
    });
}
