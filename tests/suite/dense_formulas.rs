//! The preconditioners against the formulas of the papers, evaluated with dense matrices.

use faer::Mat;

use unke::{
    CoarseSpace, Combine, Comm, LevelCombination, Options, Scalar, Schwarz, Subdomains, Weights,
};

use crate::models::Rows;
use crate::models::brick::{Clamped, Physics};
use crate::reference::Reference;
use crate::support::*;

fn check_one_level<T: Scalar>(comm: &Comm, system: &System<T>, name: &str) {
    let (share, reference) = (system.share(comm), Reference::disjoint(system));
    for combine in [Combine::Additive, Combine::Restricted, Combine::Averaging] {
        for overlap in 0..3 {
            let options = with(exact(), |options| {
                (options.combine, options.overlap, options.levels) = (combine, overlap, Some(1))
            });
            let schwarz = Schwarz::new(&share.matrix, &share.unknowns, &options).unwrap();
            share.assert_equals(
                &schwarz,
                &reference.one_level(overlap, combine),
                1e-10,
                &format!("{name}, {combine:?}, overlap {overlap}"),
            );
        }
    }
}

fn check_two_levels<T: Scalar>(
    comm: &Comm,
    system: &System<T>,
    space: CoarseSpace,
    weights: Weights,
) {
    let (share, reference) = (system.share(comm), Reference::with_interface(system));
    let (q, rank) = reference.coarse_correction(space, weights);
    let (a, identity) = (&reference.matrix, Mat::<T>::identity(system.len(), system.len()));
    for (combine, combination) in [
        (Combine::Additive, LevelCombination::Additive),
        (Combine::Restricted, LevelCombination::Multiplicative),
        (Combine::Averaging, LevelCombination::Balanced),
    ] {
        let m = reference.one_level(1, combine);
        let expected = match combination {
            LevelCombination::Additive => &q + m,
            LevelCombination::Multiplicative => &q + m * (&identity - a * &q),
            _ => &q + (&identity - &q * a) * m * (&identity - a * &q),
        };
        let options = with(exact(), |options: &mut Options| {
            (options.combine, options.level_combination, options.levels) =
                (combine, combination, Some(2));
            (options.coarse.space, options.coarse.weights) = (space, weights);
        });
        let schwarz = Schwarz::new(&share.matrix, &share.unknowns, &options).unwrap();
        assert_eq!(schwarz.levels()[1].rows, rank, "{space:?}");
        share.assert_equals(
            &schwarz,
            &expected,
            1e-10,
            &format!("{space:?}, {weights:?}, {combination:?}"),
        );
    }
}

#[test]
fn matrix_product() {
    on_one_and_three_ranks(|comm| {
        let system = membrane().convected().damped_wave();
        let share = system.share(comm);
        share.assert_equals(&share.matrix, &system.dense(), 1e-15, "the matrix");
    });
}

#[test]
fn one_level() {
    on_one_and_three_ranks(|comm| {
        check_one_level(comm, &membrane(), "definite");
        check_one_level(comm, &membrane().convected(), "unsymmetric");
        check_one_level(
            comm,
            &membrane().map(|row, column, value| value - 1.1 * f64::from(row == column)),
            "indefinite",
        );
        check_one_level(comm, &membrane().twisted(), "Hermitian");
        check_one_level(comm, &membrane().damped_wave(), "complex symmetric");
        check_one_level(comm, &membrane().convected().damped_wave(), "complex");
        check_one_level(comm, &System::brick(STEEL, 2, 8, Clamped::OneSide, 2), "elasticity");
    });
}

#[test]
fn unsymmetric_pattern() {
    on_one_and_three_ranks(|comm| {
        let (full, mut rows) = (membrane(), Rows::new());
        (0..full.len()).for_each(|row| {
            rows.push(
                row as i64,
                full.rows
                    .entries(row)
                    .filter(|&(column, _)| column != row as i64 + 12 && column != row as i64 - 10),
            )
        });
        let system = System { rows, ..full };
        check_one_level(comm, &system, "an unsymmetric pattern");
        check_two_levels(comm, &system, CoarseSpace::Gdsw, Weights::Equal);
    });
}

#[test]
fn two_level_gdsw() {
    on_one_and_three_ranks(|comm| {
        check_two_levels(comm, &membrane(), CoarseSpace::Gdsw, Weights::Equal);
        check_two_levels(comm, &membrane().convected(), CoarseSpace::Gdsw, Weights::Equal);
        check_two_levels(comm, &membrane().twisted(), CoarseSpace::Gdsw, Weights::Equal);
        check_two_levels(
            comm,
            &membrane().convected().damped_wave(),
            CoarseSpace::Gdsw,
            Weights::Equal,
        );
        check_two_levels(
            comm,
            &System::brick(STEEL, 2, 10, Clamped::OneSide, 3),
            CoarseSpace::Gdsw,
            Weights::Equal,
        );
        check_two_levels(
            comm,
            &System::brick(STEEL, 3, 6, Clamped::OneSide, 2),
            CoarseSpace::Gdsw,
            Weights::Equal,
        );
    });
}

#[test]
fn two_level_reduced_spaces() {
    on_one_and_three_ranks(|comm| {
        for system in [
            System::brick(STEEL, 2, 12, Clamped::OneSide, 3),
            System::brick(Physics::Diffusion, 3, 7, Clamped::OneSide, 3),
        ] {
            check_two_levels(comm, &system, CoarseSpace::Rgdsw, Weights::Equal);
            check_two_levels(comm, &system, CoarseSpace::Rgdsw, Weights::InverseDistance);
            check_two_levels(comm, &system, CoarseSpace::GdswStar, Weights::InverseDistance);
            check_two_levels(comm, &system, CoarseSpace::Nicolaides, Weights::Equal);
        }
    });
}

/// Strips of cells, one a rank, whose interface nodes belong to the *higher* rank. The algebraic
/// interface would lie one node lower.
#[test]
fn repeated_map_gives_the_interface() {
    on_one_and_three_ranks(|comm| {
        let mut system = membrane();
        let strip = |node: usize| node / 11 * comm.size() / 11;
        system.unknowns.partition = Some((0..system.len()).map(strip).collect());
        let mut reference = Reference::disjoint(&system);
        (11..system.len()).for_each(|node| reference.sharers[node].extend([strip(node - 11)]));

        let mut share = system.share_by(comm, strip);
        share.unknowns.partition = None;
        share.unknowns.repeated_ids = Some(
            (0..system.len())
                .filter(|&row| reference.sharers[row].contains(&comm.rank()))
                .map(id_of)
                .collect(),
        );
        let options = with(exact(), |options| {
            (options.subdomains, options.coarse.space) = (Subdomains::OnePerRank, CoarseSpace::Gdsw)
        });
        let mut expected = reference.one_level(1, Combine::Additive);
        if comm.size() > 1 {
            expected += reference.coarse_correction(CoarseSpace::Gdsw, Weights::Equal).0;
        }
        share.assert_equals(
            &Schwarz::new(&share.matrix, &share.unknowns, &options).unwrap(),
            &expected,
            1e-10,
            "a repeated map",
        );
    });
}

#[test]
fn empty_ranks_and_threads_change_nothing() {
    on_one_and_three_ranks(|comm| {
        let system = membrane();
        let reference = Reference::with_interface(&system);
        let expected = reference.one_level(1, Combine::Additive)
            + reference.coarse_correction(CoarseSpace::Gdsw, Weights::Equal).0;
        for (threads, owners) in [(1, [0, 2]), (3, [1, 2]), (2, [1, 1])] {
            let share = system.share_by(comm, |node| owners[node % 2] % comm.size());
            let options = with(exact(), |options| {
                (options.threads, options.coarse.space) = (Some(threads), CoarseSpace::Gdsw)
            });
            share.assert_equals(
                &Schwarz::new(&share.matrix, &share.unknowns, &options).unwrap(),
                &expected,
                1e-10,
                &format!("{owners:?}"),
            );
        }
    });
}
