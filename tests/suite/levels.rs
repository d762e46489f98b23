//! More than two levels.

use unke::{
    CoarseSpace, Comm, KrylovOptions, LevelCombination, Mode, MultiVector, NullSpace, Operator,
    Options, Schwarz, Subdomains, Weights,
};

use crate::models::brick::{Clamped, Physics};
use crate::support::*;

fn deep(levels: usize) -> Options {
    with(exact(), |options| {
        (options.levels, options.coarse.weights) = (Some(levels), Weights::Equal)
    })
}

/// Table 2 of Heinlein, Klawonn, Rheinbach and Röver, which does not depend on the subdomains' size.
#[test]
fn the_coarse_problem_has_the_size_in_the_paper() {
    let system = System::brick(STEEL, 3, 30, Clamped::AllRound, 10);
    let share = system.share(&Comm::serial());
    for (null_space, rows) in [(NullSpace::RigidBody, 4374), (NullSpace::Constants, 2187)] {
        let options =
            with(deep(2), |options| (options.coarse.null_space, options.overlap) = (null_space, 0));
        assert_eq!(
            Schwarz::new(&share.matrix, &share.unknowns, &options).unwrap().levels()[1].rows,
            rows
        );
    }
}

#[test]
fn each_level_is_smaller_and_costs_few_iterations() {
    on_one_and_three_ranks(|comm| {
        let system = System::brick(STEEL, 2, 96, Clamped::OneSide, 16);
        let iterations = |options: Options, krylov: &KrylovOptions| {
            let solved = system.solve_for(&vec![1.0; system.len()], comm, &options, krylov);
            assert_eq!(Some(solved.levels.len()), options.levels);
            assert!(
                solved.levels.is_sorted_by(|a, b| a.rows > b.rows && a.subdomains > b.subdomains),
                "{:?}",
                solved.levels
            );
            solved.convergence.iterations
        };
        let additive = [2, 3, 4].map(|levels| iterations(deep(levels), &cg()));
        assert!(additive.windows(2).all(|pair| pair[1] * 2 <= pair[0] * 3), "{additive:?}");
        let tuned = [2, 3, 4].map(|levels| {
            iterations(with(Options::default(), |options| options.levels = Some(levels)), &gmres())
        });
        assert!(tuned[2] <= 2 * tuned[0], "{tuned:?}");
    });
}

/// With one level of subregions that overlap completely, restricted Schwarz is the exact inverse.
#[test]
fn a_level_that_is_exact_changes_nothing() {
    on_one_and_three_ranks(|comm| {
        let system = System::brick(STEEL, 2, 20, Clamped::OneSide, 5);
        let share = system.share(comm);
        let apply = |options: &Options| {
            let mut y = MultiVector::zeros(share.rows.len(), 1);
            let schwarz = Schwarz::new(&share.matrix, &share.unknowns, options).unwrap();
            schwarz
                .apply(
                    Mode::Forward,
                    &share.rows.iter().map(|&row| noise(row)).collect::<Vec<_>>().into(),
                    &mut y,
                )
                .unwrap();
            (y, schwarz.levels()[1].subdomains)
        };
        let next = with(deep(1), |next| {
            (next.subdomains, next.overlap, next.combine) =
                (Subdomains::Count(4), 50, unke::Combine::Restricted)
        });
        let ((direct, one), (nested, four)) = (
            apply(&deep(2)),
            apply(&with(deep(2), |options| options.next_level = Some(Box::new(next)))),
        );
        assert_eq!((one, four), (1, 4));
        assert!(direct.values().iter().zip(nested.values()).all(|(a, b)| (a - b).abs() < 1e-9));
    });
}

/// The third level helps only if it knows the rigid body modes of the second.
#[test]
fn the_null_space_is_carried_down() {
    on_one_and_three_ranks(|comm| {
        let system = System::brick(STEEL, 2, 96, Clamped::OneSide, 16);
        let iterations = |next_space| {
            let next = with(deep(2), |next| {
                (next.subdomains, next.coarse.space) = (Subdomains::Count(36), next_space)
            });
            let options = with(deep(3), |options| {
                (options.next_level, options.level_combination) =
                    (Some(Box::new(next)), LevelCombination::Additive)
            });
            system.solve_for(&vec![1.0; system.len()], comm, &options, &cg()).convergence.iterations
        };
        let [rotations, translations, nothing] =
            [CoarseSpace::Gdsw, CoarseSpace::Nicolaides, CoarseSpace::None].map(iterations);
        assert!(
            rotations < translations && 4 * rotations < 3 * nothing,
            "{rotations}, {translations}, {nothing}"
        );
    });
}

#[test]
fn depth_follows_the_coarse_size() {
    let depth = |(boxes, is_known_to_be_plane): (usize, bool)| {
        let mut system = System::brick(Physics::Diffusion, 2, 3 * boxes, Clamped::OneSide, boxes);
        system.unknowns.coordinates.take_if(|_| !is_known_to_be_plane);
        system
            .solve(
                &Comm::serial(),
                &with(Options::default(), |options| options.coarse.space = CoarseSpace::Gdsw),
                &gmres(),
            )
            .levels
            .len()
    };
    assert_eq!([(1, false), (10, false), (90, false), (90, true)].map(depth), [1, 2, 3, 2]);
}

#[test]
fn levels_end_when_the_subdomains_run_out() {
    on_one_and_three_ranks(|comm| {
        let solved = System::brick(Physics::Diffusion, 2, 20, Clamped::OneSide, 3).solve(
            comm,
            &deep(50),
            &cg(),
        );
        assert!(
            solved.levels.len() <= 4 && solved.levels.last().unwrap().subdomains == 1,
            "{:?}",
            solved.levels
        );
    });
}
