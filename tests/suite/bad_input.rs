//! A fault on one rank is the same clear error on all.

use unke::{
    Comm, ErrorKind, Matrix, Mode, MultiVector, Operator, Options, Result, Schwarz, Solver,
    Subdomains, Unknowns, Weights,
};

use crate::models::Rows;
use crate::models::brick::{Clamped, Physics};
use crate::support::*;

fn membrane() -> System<f64> {
    System::brick(Physics::Diffusion, 2, 12, Clamped::OneSide, 3)
}

fn build(comm: &Comm, system: &System<f64>, options: &Options) -> Result<Schwarz<f64>> {
    let share = system.share(comm);
    Schwarz::new(&share.matrix, &share.unknowns, options)
}

#[test]
fn a_singular_subdomain_is_named() {
    on_one_and_three_ranks(|comm| {
        // Rows 130 and 131 lie inside the last of the nine subdomains.
        let whole = membrane();
        let mut repeated = with(membrane(), |system| system.rows = Rows::new());
        for row in 0..whole.len() {
            repeated.rows.push(row as i64, whole.rows.entries(if row == 131 { 130 } else { row }));
        }
        for options in
            [Options::default(), exact(), with(exact(), |options| options.levels = Some(1))]
        {
            let words = ["level 1", "subdomain 8", "singular"];
            assert_fails(comm, build(comm, &repeated, &options), ErrorKind::Singular, &words);
        }
        repeated.unknowns.partition = None;
        let outcome = build(comm, &repeated, &exact()).and_then(|schwarz| {
            let mut solver = Solver::with_preconditioner(schwarz, &gmres())?;
            let b: Vec<_> = repeated.share(comm).rows.iter().map(|&row| row as f64).collect();
            solver.solve(&b.clone().into(), &mut MultiVector::zeros(b.len(), 1))
        });
        assert_fails(comm, outcome, ErrorKind::Singular, &["subdomain 0", "singular"]);
    });
}

#[test]
fn a_system_without_a_solution_is_refused() {
    on_one_and_three_ranks(|comm| {
        let share = System::brick(Physics::Diffusion, 2, 12, Clamped::Nowhere, 1).share(comm);
        let mut solver =
            Solver::new(&share.matrix, &share.unknowns, &Options::default(), &gmres()).unwrap();
        let outcome = solver.solve(
            &vec![1.0; share.rows.len()].into(),
            &mut MultiVector::zeros(share.rows.len(), 1),
        );
        assert_fails(comm, outcome, ErrorKind::Singular, &["singular", "no solution"]);
    });
}

#[test]
fn a_nan_is_found_wherever_it_is() {
    on_one_and_three_ranks(|comm| {
        let poisoned = membrane()
            .map(|row, column, value| if (row, column) == (77, 78) { f64::NAN } else { value });
        assert_fails(
            comm,
            build(comm, &poisoned, &exact()),
            ErrorKind::Input,
            &["NaN", &id_of(77).to_string()],
        );
        let lost = with(membrane(), |system| {
            system.unknowns.coordinates.as_mut().unwrap().values_mut()[5] = f64::INFINITY
        });
        assert_fails(comm, build(comm, &lost, &exact()), ErrorKind::Input, &["coordinates", "NaN"]);

        let share = membrane().share(comm);
        let mut solver = Solver::new(&share.matrix, &share.unknowns, &exact(), &cg()).unwrap();
        let (b, mut x) = (
            |bad| {
                share
                    .rows
                    .iter()
                    .map(|&row| if row == bad { f64::NAN } else { 1.0 })
                    .collect::<Vec<_>>()
                    .into()
            },
            MultiVector::zeros(share.rows.len(), 1),
        );
        assert_fails(
            comm,
            solver.solve(&b(3), &mut x),
            ErrorKind::Input,
            &["right-hand side", "NaN"],
        );
        assert_fails(comm, solver.update(&poisoned.share(comm).matrix), ErrorKind::Input, &["NaN"]);
        assert!(
            solver.solve(&b(usize::MAX), &mut x).unwrap().converged,
            "a refused update loses nothing"
        );
    });
}

#[test]
fn a_failed_update_can_be_followed_by_a_good_one() {
    on_one_and_three_ranks(|comm| {
        let share = membrane().share(comm);
        let mut solver = Solver::new(&share.matrix, &share.unknowns, &exact(), &cg()).unwrap();
        let (b, mut x) =
            (vec![1.0; share.rows.len()].into(), MultiVector::zeros(share.rows.len(), 1));
        assert_fails(
            comm,
            solver.update(&membrane().map(|_, _, _| 0.0).share(comm).matrix),
            ErrorKind::Singular,
            &["singular"],
        );
        assert_fails(
            comm,
            solver.solve(&b, &mut x),
            ErrorKind::Input,
            &["last computation failed"],
        );
        solver.update(&share.matrix).unwrap();
        assert!(solver.solve(&b, &mut x).unwrap().converged && solver.levels().len() == 2);
    });
}

#[test]
fn mismatched_sizes_on_one_rank() {
    on_one_and_three_ranks(|comm| {
        let share = membrane().share(comm);
        let (last, rows) = (comm.rank() + 1 == comm.size(), share.rows.len());
        let wrong = rows + usize::from(last);
        type Fault<'a> = &'a dyn Fn(&mut Unknowns<f64>);
        let faults: [Fault; 4] = [
            &|unknowns| unknowns.coordinates = Some(MultiVector::zeros(wrong, 2)),
            &|unknowns| unknowns.null_space = Some(MultiVector::zeros(wrong, 1)),
            &|unknowns| unknowns.fields = Some(vec![0; wrong]),
            &|unknowns| unknowns.dofs_per_node = Some(if last { 7 } else { 1 }),
        ];
        for fault in faults {
            assert_fails(
                comm,
                Schwarz::new(&share.matrix, &with(share.unknowns.clone(), fault), &exact()),
                ErrorKind::Input,
                &["mismatched sizes"],
            );
        }
        let schwarz = Schwarz::new(&share.matrix, &share.unknowns, &exact()).unwrap();
        let apply = |x: [usize; 2], y: [usize; 2]| {
            schwarz.apply(
                Mode::Forward,
                &MultiVector::zeros(x[0], x[1]),
                &mut MultiVector::zeros(y[0], y[1]),
            )
        };
        assert_fails(comm, apply([wrong, 1], [rows, 1]), ErrorKind::Input, &["mismatched sizes"]);
        assert_fails(
            comm,
            apply([rows, 1], [rows, 1 + usize::from(last)]),
            ErrorKind::Input,
            &["mismatched sizes"],
        );
        if comm.size() > 1 {
            assert_fails(
                comm,
                apply([rows, 1 + comm.rank()], [rows, 1 + comm.rank()]),
                ErrorKind::Input,
                &["between 1 and 3 vectors"],
            );
        }
        apply([rows, 0], [rows, 0]).unwrap();
    });
}

#[test]
fn malformed_rows_on_one_rank() {
    on_one_and_three_ranks(|comm| {
        let id = 10 * comm.rank() as i64;
        let attempt =
            |ids: &[i64], offsets: &[usize], columns: &[i64], values: usize| match comm.rank() + 1
                == comm.size()
            {
                true => Matrix::from_rows(comm, ids, offsets, columns, vec![1.0; values]),
                false => Matrix::from_rows(comm, &[id], &[0, 1], &[id], vec![1.0]),
            };
        assert_fails(
            comm,
            attempt(&[id, id + 1], &[0, 2, 1], &[id], 1),
            ErrorKind::Input,
            &["offsets decrease"],
        );
        assert_fails(comm, attempt(&[id], &[0], &[], 0), ErrorKind::Input, &["2 row offsets"]);
        assert_fails(comm, attempt(&[id], &[0, 2], &[id], 1), ErrorKind::Input, &["1 entries"]);
        assert_fails(comm, attempt(&[id], &[0, 1], &[id], 2), ErrorKind::Input, &["2 values"]);
        assert_fails(
            comm,
            attempt(&[id], &[0, 1], &[-5], 1),
            ErrorKind::Input,
            &["column with id -5"],
        );
        assert_fails(
            comm,
            attempt(&[0, 0], &[0, 1, 2], &[0, 0], 2),
            ErrorKind::Input,
            &["id 0", "more than once"],
        );
    });
}

#[test]
fn wrong_options() {
    on_one_and_three_ranks(|comm| {
        let last = comm.rank() + 1 == comm.size();
        let fails = |change: &dyn Fn(&mut Options), word| {
            assert_fails(
                comm,
                build(comm, &membrane(), &with(exact(), change)),
                ErrorKind::Parameter,
                &[word],
            )
        };
        fails(&|options| options.levels = Some(usize::from(!last)), "levels");
        fails(&|options| options.subdomains = Subdomains::Count(0), "subdomains");
        fails(&|options| options.threads = Some(usize::from(!last)), "threads");
        if comm.size() > 1 {
            fails(&|options| options.overlap = comm.rank(), "differ between the ranks");
        }
        let share = membrane().share(comm);
        let loose = with(gmres(), |krylov| krylov.tolerance = if last { -1.0 } else { 1e-8 });
        assert_fails(
            comm,
            Solver::new(&share.matrix, &share.unknowns, &exact(), &loose),
            ErrorKind::Parameter,
            &["tolerance"],
        );
        let blind = with(membrane(), |system| system.unknowns.coordinates = None);
        assert_fails(
            comm,
            build(
                comm,
                &blind,
                &with(exact(), |options| options.coarse.weights = Weights::InverseDistance),
            ),
            ErrorKind::Input,
            &["coordinates"],
        );
    });
}
