//! Systems of several fields, whose units and signs must not matter.

use proptest::prelude::*;
use unke::{Comm, ErrorKind, MultiVector, Options, SchurComplement, Schwarz, Unknowns};

use crate::measuring::{MULTIGRID, plan_with_exact_adjoint, solved};
use crate::models::stokes::{Flow, Stokes};
use crate::support::*;

const SIDE: usize = 64;
const CELLS: usize = SIDE * SIDE;

/// The two cells at each inner face of a square, the lower first.
fn faces() -> impl Iterator<Item = [usize; 2]> {
    let along_x = (0..CELLS).filter(|cell| cell % SIDE + 1 < SIDE).map(|cell| [cell, cell + 1]);
    along_x.chain((0..CELLS - SIDE).map(|cell| [cell, cell + SIDE]))
}

/// A flux out of the first cell of a face has these derivatives by the `N` unknowns of both. Each cell stores
/// `own` times its unknowns.
fn conserved<const N: usize>(own: [[f64; N]; N], flux: [[[f64; N]; N]; 2]) -> System<f64> {
    let block = |row: usize, column: usize, entries: [[f64; N]; N], sign: f64| {
        (0..N * N)
            .map(move |at| (N * row + at / N, N * column + at % N, sign * entries[at / N][at % N]))
    };
    let fluxes = faces().flat_map(|ends| {
        (0..4).flat_map(move |at| {
            block(ends[at / 2], ends[at % 2], flux[at % 2], if at < 2 { 1.0 } else { -1.0 })
        })
    });
    let stored = (0..CELLS).flat_map(|cell| block(cell, cell, own, 1.0));
    with(assembled(N * CELLS, stored.chain(fluxes)), |it| it.unknowns.dofs_per_node = Some(N))
}

fn diffusing<const N: usize>(own: [[f64; N]; N], diffusion: [[f64; N]; N]) -> System<f64> {
    conserved(own, [diffusion, diffusion.map(|row| row.map(|it| -it))])
}

/// With each equation and each unknown of a node of two times a power of ten.
fn in_units(system: &System<f64>, [equations, unknowns]: [[i32; 2]; 2]) -> System<f64> {
    system.map(|row, column, value| value * 10_f64.powi(equations[row % 2] + unknowns[column % 2]))
}

/// Water and oil, whose pressure diffuses and whose saturation goes downstream.
fn two_phases() -> System<f64> {
    conserved([[1e-4, 0.1], [1e-4, -0.1]], [[[0.3, 0.5], [0.7, -0.2]], [[-0.3, 0.0], [-0.7, 0.0]]])
}

proptest! {
    #![proptest_config(seeded(4))]

    #[test]
    fn two_phases_get_two_stages_in_any_units(powers in [[-3..=3, -3..=3], [-3..=3, -3..=3]]) {
        let (method, iterations) = solved(&Comm::serial(), &in_units(&two_phases(), powers), &gmres());
        prop_assert!(method.starts_with("two stages") && iterations <= 30, "{method}, {iterations}");
    }
}

#[test]
fn two_stages_need_no_word_of_the_nodes_and_have_an_exact_adjoint() {
    on_one_and_three_ranks(|comm| {
        let system = two_phases();
        assert!(plan_with_exact_adjoint(comm, &system, &Options::default()).contains("two stages"));
        assert!(solved(comm, &system, &gmres()).1 <= 30);
        let share = system.share(comm);
        let plan =
            Schwarz::new(&share.matrix, &Unknowns::default(), &Options::default()).unwrap().plan();
        assert!(plan.to_string().contains("two stages"), "{plan}");
    });
}

#[test]
fn fields_on_the_same_nodes_get_one_multigrid() {
    on_one_and_three_ranks(|comm| {
        let reacting = diffusing([[2e-3, -1e-2], [1e-3, 1e-3]], [[1.0, 0.0], [0.0, 0.5]]);
        let counts = [[[0, 0], [0, 0]], [[3, -1], [-2, 2]]].map(|powers| {
            let mut system = in_units(&reacting, powers);
            system.unknowns.fields = Some((0..system.len()).map(|row| row % 2).collect());
            let share = system.share(comm);
            let plan =
                Schwarz::new(&share.matrix, &share.unknowns, &Options::default()).unwrap().plan();
            assert!(plan.to_string().contains(&format!("method: {MULTIGRID}")), "{plan}");
            system.solve(comm, &Options::default(), &gmres()).convergence.iterations
        });
        assert!(counts.iter().all(|&it| it <= 30), "{counts:?}");
    });
}

#[test]
fn rgdsw_restricts_coupled_equations_by_their_adjoint() {
    on_one_and_three_ranks(|comm| {
        // A step of Cahn and Hilliard's equation, in the concentration and the chemical potential.
        let system = diffusing([[1.0, 0.0], [80.0, 1.0]], [[0.0, 0.046], [-92.0, 0.0]]);
        let options = |keys| listed(&format!("Unke: {{Subdomains: 16, Coarse Space: {keys}}}"));
        let iterations = |keys| system.solve(comm, &options(keys), &gmres()).convergence.iterations;
        let [two_levels, one_level, galerkin] =
            ["RGDSW", "None", "RGDSW, Adjoint Restriction: false"].map(iterations);
        assert!(
            two_levels <= one_level + 5 && 2 * two_levels < galerkin,
            "{two_levels} for {one_level} and {galerkin}"
        );
        assert!(
            plan_with_exact_adjoint(comm, &system, &options("RGDSW")).contains("adjoint matrix")
        );
    });
}

/// Fluxes through the faces and pressures in the cells, with this `storage`, and walls all round.
pub fn darcy(storage: f64) -> System<f64> {
    let count = faces().count();
    let terms = faces().enumerate().flat_map(|(face, [from, to])| {
        let (from, to) = (count + from, count + to);
        [
            (face, face, 2.0 + noise(face)),
            (face, from, -1.0),
            (face, to, 1.0),
            (from, face, -1.0),
            (to, face, 1.0),
        ]
    });
    assembled(count + CELLS, terms.chain((count..count + CELLS).map(|row| (row, row, -storage))))
}

#[test]
fn a_flow_through_pores_is_not_taken_for_a_viscous_one() {
    on_one_and_three_ranks(|comm| {
        for storage in [1e-14, 1e-3] {
            let (method, iterations) = solved(comm, &darcy(storage), &gmres());
            assert!(
                method.contains("pores") && iterations <= 30,
                "{storage}: {method}, {iterations}"
            );
        }
    });
}

/// A channel, whose pressures have a diagonal of this `storage`.
fn channel(storage: f64) -> System<f64> {
    let Stokes { rows, fields, .. } = Stokes::taylor_hood(32, Flow::Channel);
    let terms = (0..fields.len())
        .flat_map(|row| rows.entries(row).map(move |(at, it)| (row, at as usize, it)));
    let stored = (0..fields.len()).filter(|&row| fields[row] == 2).map(|row| (row, row, -storage));
    let system = assembled(fields.len(), terms.chain(stored));
    with(system, |it| it.unknowns.fields = Some(fields.clone()))
}

#[test]
fn the_pressures_may_have_a_diagonal_of_any_size() {
    on_one_and_three_ranks(|comm| {
        for (storage, has_fields) in [(1e-18, false), (1e-6, true), (1e-3, false), (1.0, true)] {
            let system =
                with(channel(storage), |it| _ = it.unknowns.fields.take_if(|_| !has_fields));
            let options = listed("Unke: {Splitting: Viscous Flow}");
            let iterations = system.solve(comm, &options, &gmres()).convergence.iterations;
            assert!(iterations <= 50, "{storage}: {iterations}");
        }
    });
}

/// A solute and a temperature on cells of their own, and then a flow through pores. The flow carries both, the
/// temperature drives the solute's reaction, and it lifts the fluid with this `buoyancy`.
fn carried_by_a_flow(buoyancy: f64) -> System<f64> {
    let (flow, fluxes) = (darcy(1e-3), faces().count());
    let moved = |row: usize| 2 * CELLS + row;
    let own = (0..flow.len()).flat_map(|row| {
        flow.rows.entries(row).map(move |(at, it)| (moved(row), moved(at as usize), it))
    });
    let carried = faces().enumerate().flat_map(|(face, ends)| {
        let of_field = move |first: usize| {
            let [from, to] = ends.map(|cell| first + cell);
            let diffusion = [(from, from, 1.0), (to, to, 1.0), (from, to, -1.0), (to, from, -1.0)];
            diffusion.into_iter().chain([(from, moved(face), 0.1), (to, moved(face), -0.1)])
        };
        let lift = ends.map(|cell| (moved(face), CELLS + cell, buoyancy * noise(face)));
        of_field(0).chain(of_field(CELLS)).chain(lift)
    });
    let reacting = (0..CELLS).flat_map(|cell| {
        [(cell, cell, 1e-3), (cell, CELLS + cell, 0.05), (CELLS + cell, CELLS + cell, 1e-3)]
    });
    let system = assembled(moved(flow.len()), own.chain(carried).chain(reacting));
    let field = |row: usize| [CELLS, 2 * CELLS, moved(fluxes)].partition_point(|&end| end <= row);
    with(system, |it| it.unknowns.fields = Some((0..it.len()).map(field).collect()))
}

#[test]
fn fields_are_grouped_by_their_couplings_in_any_units() {
    on_one_and_three_ranks(|comm| {
        for (buoyancy, powers) in [(0.0, [0; 4]), (0.0, [2, -1, 0, 0]), (1e-2, [0, 1, -1, -1])] {
            let plain = carried_by_a_flow(buoyancy);
            let fields = plain.unknowns.fields.clone().unwrap();
            let unit = |row: usize| 10_f64.powi(powers[fields[row]]);
            let mut system = plain.map(|row, column, value| value * unit(column) / unit(row));
            system.unknowns.fields = Some(fields.clone());
            let plan = plan_with_exact_adjoint(comm, &system, &Options::default());
            let places = ["fields 2, 3", "field 1", "field 0"]
                .map(|name| plan.find(&format!("part: {name}")));
            assert!(places.iter().all(Option::is_some) && plan.contains("pores"), "{plan}");
            assert!(places[2] > places[1] && (buoyancy > 0.0 || places[1] > places[0]), "{plan}");
            let (method, iterations) = solved(comm, &system, &gmres());
            assert!(method.contains("triangle of 3") && iterations <= 45, "{method}, {iterations}");
        }
    });
}

/// A diagonal matrix on these `rows`, with an `entry` for each.
fn diagonal(rows: &[usize], entry: impl Fn(usize) -> (i64, f64)) -> Option<SchurComplement> {
    let (columns, values) = rows.iter().map(|&row| entry(row)).unzip();
    Some(SchurComplement::from_rows((0..=rows.len()).collect(), columns, values))
}

#[test]
fn a_given_schur_complement_counts_whatever_its_sign_and_scale() {
    on_one_and_three_ranks(|comm| {
        let system = channel(0.0);
        let (fields, mut share) = (system.unknowns.fields.clone().unwrap(), system.share(comm));
        let exact: Vec<_> = (0..system.len()).map(noise).collect();
        let b = select(&system.times(&exact).into(), &share.rows);
        let mut iterations = |mass: &dyn Fn(usize) -> f64| {
            share.unknowns.schur_complement =
                diagonal(&share.rows, |row| (id_of(row), mass(row) * f64::from(fields[row] == 2)));
            let plan =
                Schwarz::new(&share.matrix, &share.unknowns, &Options::default()).unwrap().plan();
            assert!(plan.to_string().contains("given Schur complement"), "{plan}");
            let saved =
                Schwarz::new(&share.matrix, &share.unknowns, &listed(&plan.to_xml().unwrap()))
                    .unwrap();
            let mut x = MultiVector::zeros(b.rows(), 1);
            solve_as_planned((&share.matrix, &saved), &gmres(), &b, &mut x).iterations
        };
        let [plain, scaled, poor] = [
            iterations(&|_| 1.0),
            iterations(&|_| -1e9),
            iterations(&|row| 30_f64.powf(noise(row))),
        ];
        assert!(
            plain <= 120 && plain.abs_diff(scaled) <= 1 && poor > 2 * plain,
            "{plain}, {scaled}, {poor}"
        );
    });
}

#[test]
fn a_schur_complement_that_does_not_fit_is_refused_on_all_ranks() {
    on_one_and_three_ranks(|comm| {
        let share = channel(0.0).share(comm);
        let refuses = |words: &[&str], given| {
            let unknowns = with(share.unknowns.clone(), |it| it.schur_complement = given);
            assert_fails(
                comm,
                Schwarz::new(&share.matrix, &unknowns, &Options::default()),
                ErrorKind::Input,
                words,
            );
        };
        let rows = &share.rows[..];
        refuses(
            &["mismatched sizes", "Schur complement"],
            diagonal(&rows[1..], |row| (id_of(row), 1.0)),
        );
        refuses(&["NaN"], diagonal(rows, |row| (id_of(row), f64::NAN)));
        refuses(&["no row of the matrix"], diagonal(rows, |row| (id_of(row) + 1, 1.0)));
        refuses(&["lacks a diagonal"], diagonal(rows, |row| (id_of(row), 0.0)));
    });
}

#[test]
fn dense_constraints_in_any_units_cost_few_iterations() {
    on_one_and_three_ranks(|comm| {
        let plain = crate::aggregation::cells([90, 90, 1], |_, _| 1.0);
        let (rows, most) = (plain.len(), solved(comm, &plain, &gmres()).1 + 5);
        let own = (0..rows)
            .flat_map(|row| plain.rows.entries(row).map(move |(at, it)| (row, at as usize, it)));
        let border = (0..4 * rows).flat_map(|at| {
            let (row, moment) = (at % rows, at / rows);
            let weight =
                (row as f64 / rows as f64).powi(moment as i32) * 1e-2_f64.powi(moment as i32);
            [(row, rows + moment, weight), (rows + moment, row, weight)]
        });
        let system = assembled(rows + 4, own.chain(border));
        assert!(
            plan_with_exact_adjoint(comm, &system, &Options::default()).contains("4 dense rows")
        );
        let iterations = system.solve(comm, &Options::default(), &gmres()).convergence.iterations;
        assert!(iterations <= most, "{iterations} for {most}");
    });
}

#[test]
fn subdomains_of_several_fields_follow_jumps_but_not_units() {
    on_one_and_three_ranks(|comm| {
        for contrast in [1.0, 1e6] {
            let conductivity = |ends: [usize; 2]| {
                let is_in_channel = |cell: &usize| cell / SIDE % 5 == 2 && cell % SIDE % 30 > 1;
                if ends.iter().all(is_in_channel) { contrast } else { 1.0 }
            };
            // The second field is in units that make its rows a million times as large.
            let unit = [1.0, 1e6];
            let fluxes = faces().flat_map(|ends| {
                (0..8).map(move |at| {
                    let (field, [row, column]) = (at / 4, [ends[at / 2 % 2], ends[at % 2]]);
                    let size = unit[field] * conductivity(ends);
                    (
                        field * CELLS + row,
                        field * CELLS + column,
                        if row == column { size } else { -size },
                    )
                })
            });
            let exchange = (0..CELLS).flat_map(|at| {
                let other = CELLS + at;
                [(at, at, 2e-3), (other, other, 2e3), (at, other, -1.0), (other, at, -1.0)]
            });
            let mut system = assembled(2 * CELLS, fluxes.chain(exchange));
            system.unknowns.fields = Some((0..2 * CELLS).map(|row| row / CELLS).collect());
            let (share, options) = (system.share(comm), listed("Unke: {Subdomains: 16}"));
            let plan = Schwarz::new(&share.matrix, &share.unknowns, &options).unwrap().plan();
            assert_eq!(
                plan.to_string().contains("coefficients jump across"),
                contrast > 1.0,
                "{plan}"
            );
            let iterations = system.solve(comm, &options, &gmres()).convergence.iterations;
            assert!(iterations <= 60, "{contrast}: {iterations}");
        }
    });
}
