//! What the plan finds in the matrix alone, and what follows when a method is slow.

use proptest::prelude::*;
use serde_json::Value;
use unke::parameters::Configuration;
use unke::{
    Comm, KrylovMethod, KrylovOptions, Mode, MultiVector, Operator, Options, Plan, Schwarz, Solver,
    Unknowns,
};

use crate::aggregation::{brick, cells, columns};
use crate::models::Rows;
use crate::models::brick::{Clamped, Physics};
use crate::support::*;

pub const MULTIGRID: &str = "algebraic multigrid";
const DIRECT: &str = "a direct solve";

fn method_of(plan: &Plan) -> String {
    serde_json::from_str::<Value>(&plan.to_json()).unwrap()["method"].as_str().unwrap().into()
}

/// The method and the iterations of an open plan, which its saved list repeats.
pub fn solved(comm: &Comm, system: &System<f64>, krylov: &KrylovOptions) -> (String, usize) {
    let (first, share) = (system.solve(comm, &Options::default(), krylov), system.share(comm));
    let plan =
        Solver::new(&share.matrix, &share.unknowns, &Options::default(), krylov).unwrap().plan();
    let saved = Configuration::from_reader(plan.to_xml().unwrap().as_bytes()).unwrap().remove(0);
    let system = with(system.clone(), |it| it.unknowns.dofs_per_node = saved.dofs_per_node);
    // The rows are shared out in another way once their nodes are known.
    let again = system.solve(comm, &saved.options, krylov);
    let [open, listed] = [&first, &again].map(|it| it.convergence.iterations);
    // A factor may take over from an open plan.
    let is_factored = first.levels[0].subdomains < again.levels[0].subdomains;
    assert!(listed.abs_diff(open) <= 1 || is_factored, "{listed} for {open}\n{plan}");
    (method_of(&plan), listed)
}

/// Asserts that `⟨y, B x⟩ = ⟨Bᵀ y, x⟩`.
pub fn plan_with_exact_adjoint(comm: &Comm, system: &System<f64>, options: &Options) -> String {
    let share = system.share(comm);
    let schwarz = Schwarz::new(&share.matrix, &share.unknowns, options).unwrap();
    let paired = |mode, [left, right]: [usize; 2]| {
        let x = MultiVector::from_fn(share.rows.len(), 1, |row, _| noise(share.rows[row] + right));
        let mut y = x.clone();
        schwarz.apply(mode, &x, &mut y).unwrap();
        let y = share.gather(comm, &y, system.len());
        y.iter().enumerate().map(|(row, y)| noise(row + left) * y).sum::<f64>()
    };
    let [forward, adjoint] = [paired(Mode::Forward, [1, 2]), paired(Mode::Adjoint, [2, 1])];
    assert!(
        (forward - adjoint).abs() < 1e-6 * forward.abs(),
        "{forward} and {adjoint}\n{}",
        schwarz.plan()
    );
    schwarz.plan().to_string()
}

fn diagonal(system: &System<f64>, row: usize) -> f64 {
    system.rows.entries(row).find(|entry| entry.0 == row as i64).unwrap().1
}

#[test]
fn a_scaled_diffusion_keeps_its_method() {
    on_one_and_three_ranks(|comm| {
        for system in [columns([6, 40, 40]), brick(Physics::Diffusion, 3, 21, Clamped::OneSide)] {
            let plain = solved(comm, &system, &gmres());
            for [left, right] in [[0.5, 0.5], [1.0, 0.0], [0.0, 1.0]] {
                let size = |row: usize| diagonal(&system, row) * 10_f64.powf(noise(row));
                let scaled = system.map(|row, column, value| {
                    value / size(row).powf(left) / size(column).powf(right)
                });
                let (method, iterations) = solved(comm, &scaled, &gmres());
                assert_eq!((&*method, &*plain.0), (MULTIGRID, MULTIGRID));
                // The set-up is not repeated for fewer than 40 that its trial foretells.
                assert!(iterations <= 60, "{left}, {right}: {iterations} for {}", plain.1);
            }
        }
    });
}

#[test]
fn a_scaled_solid_keeps_its_method() {
    on_one_and_three_ranks(|comm| {
        let solid = brick(STEEL, 3, 15, Clamped::OneSide);
        let plain = solved(comm, &solid, &gmres()).1;
        for ([left, right], has_places) in
            [([0.5, 0.5], true), ([0.5, 0.5], false), ([1.0, 0.0], true)]
        {
            let size = |row: usize| diagonal(&solid, row) * 1.5_f64.powf(noise(row));
            let mut scaled = solid
                .map(|row, column, value| value / size(row).powf(left) / size(column).powf(right));
            scaled.unknowns.coordinates.take_if(|_| !has_places);
            let (method, iterations) = solved(comm, &scaled, &gmres());
            assert!(
                method == MULTIGRID && iterations <= 2 * plain,
                "{left}: {method}, {iterations} for {plain}"
            );
        }
    });
}

#[test]
fn a_solid_with_a_little_mass_is_no_discontinuous_scalar() {
    let solid = brick(STEEL, 3, 14, Clamped::OneSide);
    let moving = solid.map(|row, column, it| it * if row == column { 1.004 } else { 1.0 });
    let (method, iterations) = solved(&Comm::serial(), &moving, &cg());
    assert!(method == MULTIGRID && iterations <= 14, "{method}, {iterations}");
}

/// As a Newton code scales the equations anew in each step.
#[test]
fn a_scaling_of_one_side_changes_nothing_even_in_an_update() {
    on_one_and_three_ranks(|comm| {
        let solid = brick(STEEL, 3, 14, Clamped::OneSide);
        let share = solid.share(comm);
        let load = MultiVector::from_fn(share.rows.len(), 1, |row, _| noise(share.rows[row]));
        let applied = |schwarz: &Schwarz<f64>, load: &MultiVector<f64>| {
            let mut x = load.clone();
            schwarz.apply(Mode::Forward, load, &mut x).unwrap();
            x
        };
        let options = Options::default();
        let plain =
            applied(&Schwarz::new(&share.matrix, &share.unknowns, &options).unwrap(), &load);
        let size = plain.values().iter().fold(0.0, |most, it| it.abs().max(most));
        let mut schwarz: Option<Schwarz<f64>> = None;
        for (step, [left, right]) in [[3.0, 0.0], [0.0, 3.0], [1.0, 0.0]].into_iter().enumerate() {
            let scale = |row: usize, decades: f64| 10_f64.powf(decades * noise(row + step));
            let scaled = solid
                .map(|row, column, it| scale(row, left) * it * scale(column, right))
                .share(comm);
            match &mut schwarz {
                Some(schwarz) => schwarz.update(&scaled.matrix).unwrap(),
                None => {
                    schwarz =
                        Some(Schwarz::new(&scaled.matrix, &scaled.unknowns, &options).unwrap())
                }
            }
            let load = MultiVector::from_fn(load.rows(), 1, |at, _| {
                load.values()[at] * scale(share.rows[at], left)
            });
            let x = applied(schwarz.as_ref().unwrap(), &load);
            let is_free = |&at: &usize| {
                solid.rows.entries(share.rows[at]).filter(|it| it.1 != 0.0).count() > 1
            };
            for at in (0..x.rows()).filter(is_free) {
                let difference = x.values()[at] * scale(share.rows[at], right) - plain.values()[at];
                assert!(difference.abs() < 0.1 * size, "step {step}: {difference} of {size}");
            }
        }
    });
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn a_given_vector_undoes_any_symmetric_scaling(seed in 0..1000_usize, decades in 0.5..3.0_f64) {
        let (system, comm) = (cells([24, 20, 18], |cell, axis| 2.0 + noise(cell + axis)), Comm::serial());
        let scale = |row: usize| 10_f64.powf(decades * noise(seed + row)) * noise(row + 9).signum();
        let mut scaled = system.map(|row, column, value| scale(row) * scale(column) * value);
        scaled.unknowns.null_space = Some(MultiVector::from_fn(system.len(), 1, |row, _| scale(row).recip()));
        let [plain, scaled] = [system, scaled].map(|it| solved(&comm, &it, &cg()));
        prop_assert!(scaled.0 == MULTIGRID && scaled.1 <= plain.1 + 5, "{scaled:?} for {plain:?}");
    }
}

#[test]
fn the_adjoint_of_a_rescaled_cycle_is_its_transpose() {
    on_one_and_three_ranks(|comm| {
        let system =
            cells([20, 20, 20], |_, _| 1.0).map(|row, _, value| value * (2.0 + noise(row)));
        assert!(plan_with_exact_adjoint(comm, &system, &Options::default()).contains("scaling"));
    });
}

#[test]
fn a_solid_without_coordinates_takes_about_as_many_iterations() {
    on_one_and_three_ranks(|comm| {
        for system in [brick(STEEL, 3, 15, Clamped::OneSide), brick(STEEL, 2, 70, Clamped::OneSide)]
        {
            let placed = solved(comm, &system, &cg());
            for sign in [1.0, -1e9] {
                let bare = with(system.map(|_, _, value| sign * value), |it| {
                    it.unknowns.coordinates = None
                });
                let (method, iterations) = solved(comm, &bare, &cg());
                assert!(
                    method == MULTIGRID && iterations <= placed.1 + 4,
                    "{iterations} for {placed:?}"
                );
            }
        }
    });
}

/// A brick between planes of symmetry, with its rigid body modes and no word of its nodes. The
/// held components are removed, unless there are no `rollers`.
fn with_modes_alone(rollers: bool) -> System<f64> {
    let solid = brick(STEEL, 3, 15, if rollers { Clamped::Nowhere } else { Clamped::OneSide });
    let places = solid.unknowns.coordinates.as_ref().unwrap();
    let at = |row: usize, axis: usize| places.column(axis % 3)[row / 3];
    let kept: Vec<_> =
        (0..solid.len()).filter(|&row| !rollers || at(row, row) > at(0, row)).collect();
    assert_eq!(solid.len() - kept.len(), usize::from(rollers) * 3 * 15 * 15);
    let mut rows = Rows::new();
    for (number, &row) in kept.iter().enumerate() {
        let renumbered = |(column, value): (i64, f64)| {
            kept.binary_search(&(column as usize)).ok().map(|number| (number as i64, value))
        };
        rows.push(number as i64, solid.rows.entries(row).filter_map(renumbered));
    }
    let mode = |number: usize, mode: usize| match (kept[number], (kept[number] + 6 - mode) % 3) {
        (_, turn) if mode < 3 => f64::from(turn == 0),
        (row, 0) => -at(row, mode + 1),
        (row, 1) => at(row, mode),
        _ => 0.0,
    };
    let null_space = Some(MultiVector::from_fn(kept.len(), 6, mode));
    System { rows, unknowns: with(Unknowns::default(), |it| it.null_space = null_space) }
}

#[test]
fn the_nodes_are_found_for_a_given_null_space_even_if_they_are_uneven() {
    on_one_and_three_ranks(|comm| {
        for rollers in [false, true] {
            let (method, iterations) = solved(comm, &with_modes_alone(rollers), &cg());
            assert!(method == MULTIGRID && iterations <= 22, "{rollers}: {method}, {iterations}");
        }
    });
}

/// A solid with small parts that are far stiffer, which three steps of a trial do not see.
fn with_stiff_springs() -> System<f64> {
    let solid = brick(STEEL, 2, 70, Clamped::OneSide);
    let is_tied = |row: usize| row.is_multiple_of(2) && row / 2 % 70 == 35 && row / 140 < 69;
    solid.map(|row, column, value| {
        let stiffness = |row: usize| if is_tied(row) { 1e7 * (1.5 + noise(row)) } else { 0.0 };
        // The springs pull along a diagonal.
        let share = |tied: usize| {
            let sign = |at: usize| match at.wrapping_sub(tied) {
                0 | 1 => 1.0,
                142 | 143 => -1.0,
                _ => 0.0,
            };
            stiffness(tied) * sign(row) * sign(column)
        };
        let ends = [row & !1, (row & !1).wrapping_sub(142)];
        value + ends.into_iter().filter(|&tied| tied < solid.len()).map(share).sum::<f64>()
    })
}

#[test]
fn a_slow_method_is_given_up_and_its_iterations_count() {
    on_one_and_three_ranks(|comm| {
        let (system, open) = (brick(STEEL, 2, 70, Clamped::OneSide), Options::default());
        let open = with(open, |it| it.reuse = unke::Reuse::CoarseMatrix);
        let [old, new] = [system, with_stiff_springs()].map(|it| it.share(comm));
        let b = MultiVector::from_fn(new.rows.len(), 1, |row, _| noise(new.rows[row]));
        for (allowed, is_given_up) in [(1000, true), (8, false)] {
            let krylov = with(gmres(), |it| (it.max_iterations, it.tolerance) = (allowed, 1e-6));
            // The coarse levels that are kept know nothing of the springs.
            let mut solver = Solver::new(&old.matrix, &old.unknowns, &open, &krylov).unwrap();
            solver.update(&new.matrix).unwrap();
            assert_eq!(method_of(&solver.plan()), MULTIGRID);
            let outcome = solver.solve(&b, &mut MultiVector::zeros(b.rows(), 1)).unwrap();
            assert_eq!(
                (outcome.converged, method_of(&solver.plan()) == DIRECT),
                (is_given_up, is_given_up)
            );
            assert!((8..=allowed.min(100)).contains(&outcome.iterations), "{outcome}");
        }
    });
}

#[test]
fn many_right_hand_sides_bring_a_factor_unannounced() {
    on_one_and_three_ranks(|comm| {
        let system = brick(Physics::Diffusion, 2, 90, Clamped::OneSide);
        let share = system.share(comm);
        let mut solver =
            Solver::new(&share.matrix, &share.unknowns, &Options::default(), &cg()).unwrap();
        let exact =
            |column: usize| Vec::from_iter((0..system.len()).map(|row| noise(row + column)));
        let loads: Vec<_> = (0..80).map(|column| system.times(&exact(column))).collect();
        let b = MultiVector::from_fn(share.rows.len(), loads.len(), |row, at| {
            loads[at][share.rows[row]]
        });
        let mut x = MultiVector::zeros(b.rows(), b.columns());
        assert!(solver.solve(&b, &mut x).unwrap().converged && method_of(&solver.plan()) == DIRECT);
        for column in 0..b.columns() {
            let errors =
                share.rows.iter().zip(x.column(column)).map(|(row, x)| x - noise(row + column));
            assert!(errors.map(f64::abs).all(|error| error < 1e-5), "column {column}");
        }
    });
}

#[test]
fn a_reaction_is_no_wave_until_the_matrix_is_indefinite() {
    on_one_and_three_ranks(|comm| {
        let membrane = cells([90, 90, 1], |_, _| 1.0);
        for (reaction, expected) in [(1e-3, MULTIGRID), (0.2, DIRECT)] {
            // All four walls are held.
            let system = membrane
                .map(|row, column, value| if row == column { 4.0 - reaction } else { value });
            let share = system.share(comm);
            let schwarz =
                Schwarz::new(&share.matrix, &share.unknowns, &Options::default()).unwrap();
            assert_eq!(method_of(&schwarz.plan()), expected);
            assert!(system.solve(comm, &Options::default(), &gmres()).convergence.iterations <= 20);
        }
    });
}

#[test]
fn a_krylov_method_that_cannot_converge_is_rescued_early_and_named() {
    on_one_and_three_ranks(|comm| {
        let upwind = cells([90, 90, 1], |_, _| 1.0).map(|row, column, value| {
            match row as i64 - column as i64 {
                0 => 4.5,
                1 => value - 0.5,
                _ => value,
            }
        });
        let share = upwind.share(comm);
        let mut solver =
            Solver::new(&share.matrix, &share.unknowns, &Options::default(), &cg()).unwrap();
        let b = select(
            &upwind.times(&Vec::from_iter((0..upwind.len()).map(noise))).into(),
            &share.rows,
        );
        let outcome = solver.solve(&b, &mut MultiVector::zeros(b.rows(), 1)).unwrap();
        assert!(outcome.converged && outcome.iterations < 200, "{outcome}");
        assert!(solver.plan().is_fallback() && solver.plan().warnings()[0].contains("needs GMRES"));
    });
}

#[test]
fn stiff_springs_get_patches() {
    on_one_and_three_ranks(|comm| {
        let system = with_stiff_springs();
        let iterations = |patches: bool| {
            let list = format!("Unke: {{Coarse Space: Aggregation, Patches: {patches}}}");
            let options = listed(&list).suited_to(cg().method);
            assert_eq!(
                plan_with_exact_adjoint(comm, &system, &options).contains("patches"),
                patches
            );
            let krylov = with(cg(), |it| (it.tolerance, it.max_iterations) = (1e-6, 3000));
            let b: Vec<_> = (0..system.len()).map(noise).collect();
            system.solve_for(&b, comm, &options, &krylov).convergence.iterations
        };
        let [patched, plain] = [true, false].map(iterations);
        assert!(patched <= 40 && 2 * patched < plain, "{patched} for {plain}");
    });
}

#[test]
fn a_short_time_step_pays_for_no_hierarchy() {
    on_one_and_three_ranks(|comm| {
        let system = cells([24, 20, 18], |_, _| 1.0)
            .map(|row, column, value| value + 2.0 * f64::from(row == column));
        let (method, iterations) = solved(comm, &system, &cg());
        assert!(method.starts_with("Gauss-Seidel") && iterations <= 15, "{method}, {iterations}");
    });
}

#[test]
fn the_automatic_krylov_method_is_cg_only_where_that_is_sound() {
    on_one_and_three_ranks(|comm| {
        let definite = cells([90, 90, 1], |_, _| 1.0);
        let automatic = with(gmres(), |it| it.method = KrylovMethod::Automatic);
        for (system, expected) in
            [(definite.convected(), KrylovMethod::Gmres), (definite, KrylovMethod::Cg)]
        {
            let system = system.map(|row, column, value| value + 1e-3 * f64::from(row == column));
            let share = system.share(comm);
            let solver =
                Solver::new(&share.matrix, &share.unknowns, &Options::default(), &automatic)
                    .unwrap();
            assert_eq!(solver.krylov_method(), expected);
            system.solve(comm, &Options::default(), &automatic);
        }
    });
}
