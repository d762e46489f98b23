//! Monolithic preconditioners for saddle-point systems.

use unke::{
    CoarseOptions, CoarseSpace, Comm, InnerSolver, Mesh, MultiVector, Options, Subdomains, Unknowns,
};

use crate::models::stokes::{Flow, PRESSURE, Stokes};
use crate::support::*;

fn system(stokes: &Stokes, boxes: usize) -> System<f64> {
    let mut unknowns = Unknowns::default();
    unknowns.fields = Some(stokes.fields.clone());
    unknowns.null_space = Some(MultiVector::from(stokes.constants.clone()));
    unknowns.partition = Some(stokes.in_boxes(boxes));
    System { rows: stokes.rows.clone(), unknowns }
}

fn monolithic(space: CoarseSpace, levels: usize) -> Options {
    with(Options::default(), |options| {
        (options.coarse.space, options.levels) = (space, Some(levels))
    })
}

fn iterations(stokes: &Stokes, boxes: usize, comm: &Comm, options: &Options) -> usize {
    system(stokes, boxes).solve_for(&stokes.rhs, comm, options, &gmres()).convergence.iterations
}

#[test]
fn poiseuille_flow_is_exact() {
    on_one_and_three_ranks(|comm| {
        for stokes in [
            Stokes::taylor_hood(16, Flow::Channel),
            Stokes::discontinuous_pressure(16, Flow::Channel),
        ] {
            let krylov = with(gmres(), |krylov| krylov.tolerance = 1e-11);
            let solved = system(&stokes, 4).solve_for(
                &stokes.rhs,
                comm,
                &monolithic(CoarseSpace::Gdsw, 2),
                &krylov,
            );
            for (row, &[x, y]) in
                stokes.positions.iter().enumerate().filter(|&(row, _)| stokes.constants[row] == 1.0)
            {
                let expected = [4.0 * y * (1.0 - y), 0.0, 8.0 * (1.0 - x)][stokes.fields[row]];
                assert!(
                    (solved.x[row] - expected).abs() < 1e-6,
                    "row {row}: {} for {expected}",
                    solved.x[row]
                );
            }
        }
    });
}

#[test]
fn taylor_hood_iterations_grow_little_from_16_to_256_subdomains() {
    let [few, many] = [4, 16].map(|boxes| {
        let stokes = Stokes::taylor_hood(8 * boxes, Flow::Channel);
        let options = with(monolithic(CoarseSpace::Gdsw, 2), |options| {
            options.subdomains = Subdomains::Count(boxes * boxes)
        });
        let in_boxes = system(&stokes, boxes);
        let by_metis = with(in_boxes.clone(), |system| system.unknowns.partition = None);
        let mut mesh = Mesh::new(2);
        for (id, (_, rows)) in (0..).zip(&stokes.cells) {
            mesh.add_cell(id, &[], &rows.iter().copied().map(id_of).collect::<Vec<_>>(), &[]);
        }
        let by_cells = with(by_metis.clone(), |system| system.unknowns.mesh = Some(mesh.into()));
        [in_boxes, by_cells, by_metis].map(|system| {
            system
                .solve_for(&stokes.rhs, &Comm::serial(), &options, &gmres())
                .convergence
                .iterations
        })
    });
    println!(
        "[boxes, METIS on cells, METIS on rows]: {few:?} iterations on 16 subdomains, {many:?} on 256"
    );
    assert!(
        few.iter().zip(many).all(|(few, many)| 10 * many <= 13 * few),
        "{few:?} against {many:?}"
    );
}

#[test]
fn piecewise_constants_give_a_stable_coarse_problem() {
    on_one_and_three_ranks(|comm| {
        // The first subdomain owns its whole boundary, so no constant velocity flows into it.
        let stokes = Stokes::discontinuous_pressure(32, Flow::Channel);
        let mut system = system(&stokes, 8);
        let mut mesh = Mesh::new(2);
        for (id, (_, rows)) in (0..).zip(&stokes.cells).filter(|_| comm.rank() == 0) {
            mesh.add_cell(id, &[], &rows.iter().copied().map(id_of).collect::<Vec<_>>(), &[]);
        }
        system.unknowns.mesh = Some(mesh.into());
        let [alone, with_constants] = [1, 2].map(|levels| {
            let options = with(monolithic(CoarseSpace::Nicolaides, levels), |options| {
                options.subdomains = Subdomains::Count(64)
            });
            system.solve_for(&stokes.rhs, comm, &options, &gmres()).convergence.iterations
        });
        assert!(with_constants < alone, "{with_constants} against {alone}");
    });
}

#[test]
fn both_elements_work_at_every_depth_and_in_an_enclosed_flow() {
    on_one_and_three_ranks(|comm| {
        for flow in [Flow::Channel, Flow::Cavity] {
            for (name, stokes) in [
                ("P2/P1", Stokes::taylor_hood(40, flow)),
                ("Q2/P1", Stokes::discontinuous_pressure(40, flow)),
            ] {
                for (space, levels) in [
                    (CoarseSpace::Gdsw, 2),
                    (CoarseSpace::Gdsw, 3),
                    (CoarseSpace::Gdsw, 4),
                    (CoarseSpace::GdswStar, 3),
                    (CoarseSpace::Rgdsw, 2),
                    (CoarseSpace::Rgdsw, 3),
                ] {
                    let count = iterations(&stokes, 8, comm, &monolithic(space, levels));
                    println!("{name}, {space:?}, {levels} levels: {count}");
                    assert!(count <= 75, "{name}, {space:?}, {levels} levels: {count}");
                }
            }
        }
    });
}

#[test]
fn an_enclosed_flow_is_solved_on_few_subdomains_too() {
    for stokes in
        [Stokes::taylor_hood(12, Flow::Cavity), Stokes::discontinuous_pressure(12, Flow::Cavity)]
    {
        assert_eq!(iterations(&stokes, 1, &Comm::serial(), &Options::default()), 1);
        assert!(iterations(&stokes, 2, &Comm::serial(), &Options::default()) < 50);
    }
}

#[test]
fn fields_can_be_left_out_excluded_or_given_their_own_space() {
    on_one_and_three_ranks(|comm| {
        let stokes = Stokes::taylor_hood(24, Flow::Channel);
        let solve = |velocity: CoarseOptions, pressure: CoarseOptions| {
            let options = with(Options::default(), |options| {
                options.fields = vec![velocity.clone(), velocity, pressure]
            });
            let solved = system(&stokes, 4).solve_for(&stokes.rhs, comm, &options, &gmres());
            (solved.levels[1].rows, solved.convergence.iterations)
        };
        let space = |space| with(CoarseOptions::default(), |field| field.space = space);
        let excluding = |fields: &[usize]| {
            with(space(CoarseSpace::Gdsw), |field| field.excluded_fields = fields.to_vec())
        };
        let all = solve(space(CoarseSpace::Gdsw), space(CoarseSpace::Gdsw));
        let velocity_only = solve(space(CoarseSpace::Gdsw), space(CoarseSpace::None));
        let constant_pressures = solve(space(CoarseSpace::Gdsw), space(CoarseSpace::Nicolaides));
        let decoupled = solve(excluding(&[PRESSURE]), excluding(&[0, 1]));
        assert!(
            velocity_only.0 < all.0 && velocity_only.1 > all.1,
            "{velocity_only:?} against {all:?}"
        );
        assert_eq!(constant_pressures.0, velocity_only.0 + 16);
        assert!(decoupled.0 == all.0 && decoupled.1 != all.1, "{decoupled:?} against {all:?}");
        assert_eq!(solve(space(CoarseSpace::Nicolaides), space(CoarseSpace::Nicolaides)).0, 3 * 16);
    });
}

#[test]
fn without_fields_a_saddle_point_is_cut_if_that_is_requested() {
    let stokes = Stokes::taylor_hood(32, Flow::Channel);
    let undescribed = System { rows: stokes.rows.clone(), unknowns: Unknowns::default() };
    let cut = with(Options::default(), |options| options.subdomains = Subdomains::Count(4));
    assert_eq!(
        undescribed.solve_for(&stokes.rhs, &Comm::serial(), &cut, &gmres()).levels[0].subdomains,
        4
    );
}

/// A subdomain that touches no other has no coarse functions, and so must keep its mean pressure.
#[test]
fn a_separate_flow_keeps_its_pressure() {
    let (large, small) =
        (Stokes::taylor_hood(16, Flow::Channel), Stokes::taylor_hood(4, Flow::Channel));
    let (mut both, offset) = (system(&large, 4), large.rhs.len() as i64);
    (0..small.rhs.len()).for_each(|row| {
        both.rows.push(
            offset + row as i64,
            small.rows.entries(row).map(|(column, value)| (offset + column, value)),
        )
    });
    both.unknowns.null_space = None;
    both.unknowns.fields.as_mut().unwrap().extend(&small.fields);
    both.unknowns.partition.as_mut().unwrap().resize(both.rows.ids.len(), 16);
    let solved = both.solve_for(
        &[large.rhs, small.rhs].concat(),
        &Comm::serial(),
        &Options::default(),
        &gmres(),
    );
    assert!(solved.convergence.iterations < 60);
}

#[test]
fn incomplete_factors_solve_on_the_subdomains_of_a_flow() {
    on_one_and_three_ranks(|comm| {
        let (stokes, exact) =
            (Stokes::taylor_hood(16, Flow::Channel), monolithic(CoarseSpace::Gdsw, 2));
        let by_ilu = |fill| with(exact.clone(), |it| it.local_solver = InnerSolver::Ilu(fill));
        // The pressures come first, so that the order of the ids would begin with a zero pivot.
        let (plain, last) = (system(&stokes, 4), stokes.fields.len() - 1);
        let turned = (0..=last).flat_map(|row| {
            plain.rows.entries(row).map(move |(at, it)| (last - row, last - at as usize, it))
        });
        let mut flow = assembled(last + 1, turned);
        let reversed = |labels: &Vec<usize>| labels.iter().rev().copied().collect();
        flow.unknowns.fields = Some(reversed(&stokes.fields));
        flow.unknowns.partition = plain.unknowns.partition.as_ref().map(reversed);
        let [rough, better, direct] = [by_ilu(0), by_ilu(2), exact.clone()]
            .map(|options| flow.solve(comm, &options, &gmres()).convergence.iterations);
        assert!(
            better < rough && rough <= 5 * direct && better <= 2 * direct,
            "{rough}, {better}, {direct}"
        );
    });
}
