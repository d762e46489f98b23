//! A direct solve of the whole matrix, which the ranks and their threads share.

use unke::{Comm, Mode, MultiVector, Operator, Options, Scalar, Schwarz, Subdomains};

use crate::models::Rows;
use crate::models::brick::{Clamped, Physics};
use crate::support::*;

fn whole(threads: usize) -> Options {
    with(Options::default(), |options| {
        (options.subdomains, options.threads) = (Subdomains::Count(1), Some(threads));
    })
}

fn brick(physics: Physics, dimension: usize, edge: usize, clamped: Clamped) -> System<f64> {
    with(System::brick(physics, dimension, edge, clamped, 1), |it| it.unknowns.partition = None)
}

fn plate() -> System<f64> {
    brick(Physics::Diffusion, 2, 84, Clamped::OneSide)
}

/// `A⁻¹ A x = x`, and `⟨A⁻ᴴ z, A x⟩ = ⟨z, x⟩`.
fn assert_inverts<T: Scalar>(comm: &Comm, system: &System<T>, threads: usize) {
    let (share, length) = (system.share(comm), system.len());
    let schwarz = Schwarz::new(&share.matrix, &share.unknowns, &whole(threads)).unwrap();
    let vector = |seed: usize| -> Vec<T> {
        (seed..seed + length).map(|row| T::from_parts(noise(row), noise(3 * row))).collect()
    };
    let solve = |mode, b: &[T]| {
        // Eight columns are solved for together, and the ninth alone.
        let b = MultiVector::from_fn(share.rows.len(), 9, |row, column| {
            b[share.rows[row]].times(1.0 + column as f64)
        });
        let mut x = b.clone();
        schwarz.apply(mode, &b, &mut x).unwrap();
        for column in 1..9 {
            for (&found, first) in x.column(column).iter().zip(x.column(0)) {
                assert!(
                    (found - first.times(1.0 + column as f64)).modulus()
                        < 1e-6 * (1.0 + first.modulus())
                );
            }
        }
        let x = MultiVector::from(x.column(0).to_vec());
        share.gather(comm, &x, length)
    };
    let (x, z) = (vector(0), vector(length));
    let b = system.times(&x);
    for (&found, &exact) in solve(Mode::Forward, &b).iter().zip(&x) {
        assert!((found - exact).modulus() < 1e-6, "{found:?} for {exact:?}");
    }
    let dot = |x: &[T], y: &[T]| x.iter().zip(y).map(|(x, &y)| x.conjugate() * y).sum::<T>();
    let mismatch = (dot(&solve(Mode::Adjoint, &z), &b) - dot(&z, &x)).modulus();
    assert!(mismatch < 1e-8 * length as f64, "{mismatch:e}");
}

#[test]
fn it_inverts_matrices_of_every_symmetry() {
    on_ranks(&[2, 5], |comm| {
        assert_inverts(comm, &brick(STEEL, 3, 13, Clamped::OneSide), 2);
        assert_inverts(comm, &plate().convected(), 1);
        assert_inverts(comm, &plate().damped_wave(), 1);
        assert_inverts(comm, &plate().twisted(), 2);
    });
}

#[test]
fn pivots_are_delayed_across_ranks_or_taken_off_the_diagonal() {
    on_one_and_three_ranks(|comm| {
        let is_constraint = |row: usize| row % 84 % 3 == 2 && row / 84 % 3 == 1;
        let constrained = |i, j, value| if i == j && is_constraint(i) { 0.0 } else { value };
        assert_inverts(comm, &plate().map(constrained), 1);

        let mut rows = Rows::new();
        (0..7000)
            .for_each(|row| rows.push(row, [((row + 1) % 7000, 2.0), ((row + 5) % 7000, 1.0)]));
        assert_inverts(comm, &System { rows, unknowns: Default::default() }, 1);
    });
}

#[test]
fn a_singular_matrix_is_warned_of_unless_its_null_space_is_known() {
    on_one_and_three_ranks(|comm| {
        let floating = brick(STEEL, 3, 13, Clamped::Nowhere).share(comm);
        let known = Schwarz::new(&floating.matrix, &floating.unknowns, &whole(1)).unwrap();
        assert!(known.plan().warnings().is_empty());

        let lost = 3000;
        let holed = plate().map(|i, j, value| if i == lost || j == lost { 0.0 } else { value });
        let share = holed.share(comm);
        let plan = Schwarz::new(&share.matrix, &share.unknowns, &whole(1)).unwrap().plan();
        assert!(plan.warnings()[0].contains(&format!("row {}", id_of(lost))), "{plan}");
    });
}

#[test]
fn an_update_factors_the_new_values() {
    on_one_and_three_ranks(|comm| {
        let [first, doubled] =
            [1.0, 2.0].map(|by| plate().map(|_, _, value| by * value).share(comm));
        let mut schwarz = Schwarz::new(&first.matrix, &first.unknowns, &whole(1)).unwrap();
        let b = MultiVector::from_fn(first.rows.len(), 2, |row, column| noise(row + column));
        let (mut before, mut after) = (b.clone(), b.clone());
        schwarz.apply(Mode::Forward, &b, &mut before).unwrap();
        schwarz.update(&doubled.matrix).unwrap();
        schwarz.apply(Mode::Forward, &b, &mut after).unwrap();
        for (before, after) in before.values().iter().zip(after.values()) {
            assert!((before - 2.0 * after).abs() < 1e-8);
        }
    });
}
