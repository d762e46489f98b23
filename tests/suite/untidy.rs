//! Systems as users really have them. Each is held against a manufactured solution.

use unke::{
    CoarseSpace, Comm, ErrorKind, KrylovOptions, MultiVector, Options, Plan, Schwarz, Solver,
    Subdomains,
};

use crate::models::Rows;
use crate::models::brick::{Clamped, Physics};
use crate::support::*;

type Entries = Vec<(usize, usize, f64)>;

fn system(order: usize, entries: &Entries) -> System<f64> {
    let mut lists = vec![Vec::new(); order];
    entries.iter().for_each(|&(row, column, value)| lists[row].push((column as i64, value)));
    let mut rows = Rows::new();
    lists.into_iter().zip(0..).for_each(|(list, id)| rows.push(id, list));
    System { rows, unknowns: Default::default() }
}

/// The differences on a square of `edge²` rows from the `first`, plus a multiple of the identity.
fn square(first: usize, edge: usize, shift: f64) -> Entries {
    let mut entries = Vec::new();
    for (row, [x, y]) in (0..edge * edge).map(|at| (first + at, [at % edge, at / edge])) {
        let steps = [
            (x > 0, -1),
            (x + 1 < edge, 1),
            (y > 0, -(edge as isize)),
            (y + 1 < edge, edge as isize),
        ];
        let others = steps.iter().filter(|step| step.0).map(|step| row.wrapping_add_signed(step.1));
        entries.push((row, row, shift + others.clone().count() as f64));
        entries.extend(others.map(|other| (row, other, -1.0)));
    }
    entries
}

fn shuffled(count: usize) -> Vec<usize> {
    with(Vec::from_iter(0..count), |all| all.sort_by(|&a, &b| noise(a).total_cmp(&noise(b))))
}

fn with_rows_from(system: &System<f64>, sources: &[usize]) -> System<f64> {
    let mut rows = Rows::new();
    (0..).zip(sources).for_each(|(id, &source)| rows.push(id, system.rows.entries(source)));
    System { rows, unknowns: system.unknowns.clone() }
}

fn plan(comm: &Comm, system: &System<f64>, options: &Options) -> Plan {
    let share = system.share(comm);
    Schwarz::new(&share.matrix, &share.unknowns, options).unwrap().plan()
}

#[track_caller]
fn assert_warns(plan: &Plan, words: &str) {
    assert!(matches!(plan.warnings(), [one] if one.contains(words)), "{:?}", plan.warnings());
}

fn error(solved: &Solved<f64>) -> f64 {
    (0..).zip(&solved.x).map(|(row, x)| (x - 1.0 - noise(row)).abs()).fold(0.0, f64::max)
}

fn eight_subdomains() -> Options {
    with(Options::default(), |options| options.subdomains = Subdomains::Count(8))
}

#[test]
fn equations_in_another_order_take_the_same_iterations() {
    on_one_and_three_ranks(|comm| {
        let membrane = system(6400, &square(0, 80, 0.01));
        let solid = with(System::brick(STEEL, 2, 57, Clamped::OneSide, 1), |it| {
            it.unknowns.partition = None
        });
        for (ordered, options) in [
            (&membrane, Options::default()),
            (&membrane, eight_subdomains()),
            (&solid, Options::default()),
        ] {
            let due = ordered.solve(comm, &options, &gmres());
            let order = ordered.len();
            let swapped = with(Vec::from_iter(0..order), |all| all.swap(500, 5000));
            for sources in [shuffled(order), swapped] {
                let solved = with_rows_from(ordered, &sources).solve(comm, &options, &gmres());
                assert_eq!(
                    (solved.levels.len(), solved.levels[0]),
                    (due.levels.len(), due.levels[0])
                );
                assert!(
                    solved.convergence.iterations <= due.convergence.iterations + 1
                        && error(&solved) < 1e-3
                );
            }
        }
    });
}

#[test]
fn a_matched_direct_solve_is_the_inverse_and_follows_updates() {
    use faer::linalg::solvers::DenseSolveCore;
    on_one_and_three_ranks(|comm| {
        let ordered = system(49, &square(0, 7, 0.5)).convected();
        let reversed: Vec<_> = (0..49).rev().collect();
        let first = ordered.share(comm);
        let mut schwarz =
            Schwarz::new(&first.matrix, &first.unknowns, &Options::default()).unwrap();
        for (sources, scale) in
            [(shuffled(49), 1.0), (shuffled(49), 3.0), (reversed, 1.0), ((0..49).collect(), 2.0)]
        {
            let system = with_rows_from(&ordered, &sources).map(|_, _, value| scale * value);
            let share = system.share(comm);
            schwarz.update(&share.matrix).unwrap();
            share.assert_equals(
                &schwarz,
                &system.dense().partial_piv_lu().inverse(),
                1e-10,
                "matched",
            );
        }
    });
}

#[test]
fn a_flowsheet_without_a_diagonal_is_factored() {
    on_one_and_three_ranks(|comm| {
        // Each unit reads a few streams upstream, and all have units of their own.
        let (order, unit) = (7000, |seed: usize| 10_f64.powf(4.0 * noise(seed)));
        let mut entries = Vec::new();
        for (own, row) in shuffled(order).into_iter().enumerate() {
            for (back, weight) in [(0, 1.0), (1, 0.4), (7, -0.3), (90, 0.2)] {
                let column = (own + order - back) % order;
                entries.push((row, column, weight * unit(own) * unit(order + column)));
            }
        }
        let solved = system(order, &entries).solve(comm, &Options::default(), &gmres());
        assert_eq!((solved.levels.len(), solved.convergence.iterations), (1, 1));
    });
}

#[test]
fn identity_rows_beside_steel_converge() {
    on_one_and_three_ranks(|comm| {
        let unit = square(0, 90, 0.0);
        let is_fixed = |row: usize| row.is_multiple_of(90) || row % 90 == 89;
        for young in [2.1e5, 2.1e11, 1e15] {
            let free = unit
                .iter()
                .filter(|entry| !is_fixed(entry.0))
                .map(|&(i, j, value)| (i, j, young * value));
            let fixed = (0..8100).filter(|&row| is_fixed(row)).map(|row| (row, row, 1.0));
            let share = system(8100, &free.chain(fixed).collect()).share(comm);
            for krylov in [gmres(), cg()] {
                let mut solver =
                    Solver::new(&share.matrix, &share.unknowns, &Options::default(), &krylov)
                        .unwrap();
                let b: Vec<_> =
                    share.rows.iter().map(|row| 1e-3 * f64::from(row % 90 == 89)).collect();
                let mut x = MultiVector::zeros(b.len(), 1);
                let convergence = solver.solve(&b.into(), &mut x).unwrap();
                assert!(convergence.converged && convergence.iterations < 25, "{convergence}");
                let is_linear =
                    |(row, x): (&usize, &f64)| (x - 1e-3 * (row % 90) as f64 / 89.0).abs() < 1e-9;
                assert!(share.rows.iter().zip(x.values()).all(is_linear));
            }
        }
    });
}

#[test]
fn ties_by_multipliers_need_no_direct_solve() {
    on_one_and_three_ranks(|comm| {
        let (edge, plain) = (90, square(0, 90, 1e-3));
        let due =
            system(8100, &plain).solve(comm, &Options::default(), &gmres()).convergence.iterations;
        let across = (0..edge).map(|y| vec![(y * edge, 1.0), (y * edge + edge - 1, -1.0)]);
        let along = (0..edge).map(|x| vec![(x, 1.0), (8100 - edge + x, -1.0)]);
        let hanging =
            (1..edge / 2).map(|x| vec![(2 * x - 1, 1.0), (2 * x - 2, -0.5), (2 * x, -0.5)]);
        // Of the four ties between the corners of a torus, one is redundant.
        let all: [Vec<_>; 3] =
            [across.clone().collect(), across.chain(along).collect(), hanging.collect()];
        for ties in all {
            let mut entries = plain.clone();
            for (row, tie) in (8100..).zip(&ties) {
                entries.extend(
                    tie.iter().flat_map(|&(at, weight)| [(row, at, weight), (at, row, weight)]),
                );
            }
            let tied = system(8100 + ties.len(), &entries);
            assert!(
                plan(comm, &tied, &Options::default()).to_string().contains("augmented Lagrangian")
            );
            let mut solved = tied.solve(comm, &Options::default(), &gmres());
            solved.x.truncate(8100);
            assert!(
                solved.convergence.iterations <= 2 * due && error(&solved) < 1e-4,
                "{} for {due}",
                solved.convergence
            );
        }
    });
}

#[test]
fn floating_parts_are_solved_and_named() {
    on_one_and_three_ranks(|comm| {
        let parts = |edge: usize| {
            let entries = [square(0, 2, 0.0), square(4, 12, 0.0), square(148, edge, 0.0)].concat();
            system(148 + edge * edge, &entries)
        };
        for (system, options) in [
            (parts(9), Options::default()),
            (parts(40), eight_subdomains()),
            (parts(90), Options::default()),
        ] {
            assert!(system.solve(comm, &options, &gmres()).convergence.iterations < 40);
        }
        assert_warns(&plan(comm, &parts(9), &Options::default()), "floating parts near rows");
        assert!(
            plan(comm, &system(81, &square(0, 9, 0.0)), &Options::default()).warnings().is_empty()
        );
    });
}

#[test]
fn a_load_that_nothing_resists_is_explained() {
    on_one_and_three_ranks(|comm| {
        let verdict = |system: &System<f64>, krylov: &KrylovOptions| {
            let (share, options) = (system.share(comm), Options::default());
            let mut solver = Solver::new(&share.matrix, &share.unknowns, &options, krylov).unwrap();
            let b: Vec<_> = share.rows.iter().map(|&row| 1.0 + noise(row)).collect();
            let mut x = MultiVector::zeros(b.len(), 1);
            let convergence = solver.solve(&b.into(), &mut x).unwrap();
            assert!(!convergence.converged && solver.levels().len() > 1);
            convergence
        };
        let free = system(6400, &square(0, 80, 0.0));
        // Only a factorization shows a loose part beside one that is held.
        let loose = system(6500, &[square(0, 80, 0.1), square(6400, 10, 0.0)].concat());
        assert!(verdict(&loose, &gmres()).to_string().contains("add a boundary condition"));
        // The least residual is the mean of the load.
        let loads = || (0..6400).map(|row| 1.0 + noise(row));
        let least = loads().sum::<f64>() / 80.0 / loads().map(|b| b * b).sum::<f64>().sqrt();
        for outcome in [verdict(&free, &gmres()), verdict(&free, &cg())] {
            assert!(outcome.to_string().contains("add a boundary condition"));
            assert!((outcome.relative_residual - least).abs() < 1e-9, "{outcome} for {least}");
        }
        let strict = with(gmres(), |krylov| krylov.tolerance = 1e-20);
        assert!(
            !verdict(&system(6400, &square(0, 80, 1e-6)), &strict).to_string().contains("singular")
        );
    });
}

#[test]
fn unused_unknowns_are_zero_and_named() {
    on_one_and_three_ranks(|comm| {
        for (edge, options) in
            [(20, Options::default()), (20, eight_subdomains()), (90, Options::default())]
        {
            let is_used = |row: usize| row != 6 && row != 200;
            let entries =
                with(square(0, edge, 0.01), |all| all.retain(|at| is_used(at.0) && is_used(at.1)));
            let system = system(edge * edge, &entries);
            let solved = system.solve(comm, &options, &gmres());
            assert!(
                solved.x[6] == 0.0 && solved.x[200] == 0.0 && solved.convergence.iterations < 40
            );
            assert_eq!(solved.levels.len() > 1, edge > 20 || options != Options::default());
            assert_warns(
                &plan(comm, &system, &options),
                &format!("rows {} and {}", id_of(6), id_of(200)),
            );

            let share = system.share(comm);
            let mut solver =
                Solver::new(&share.matrix, &share.unknowns, &options, &gmres()).unwrap();
            let (ones, mut x) =
                (vec![1.0; share.rows.len()].into(), MultiVector::zeros(share.rows.len(), 1));
            assert_fails(
                comm,
                solver.solve(&ones, &mut x),
                ErrorKind::Singular,
                &["no solution", &id_of(200).to_string()],
            );
        }
        // Its equation is there, and follows from the others.
        let unread = system(400, &with(square(0, 20, 0.01), |all| all.retain(|at| at.1 != 77)));
        assert!(unread.solve(comm, &Options::default(), &gmres()).x[77].abs() < 1e-6);
    });
}

#[test]
fn a_tolerance_below_rounding_is_explained() {
    on_one_and_three_ranks(|comm| {
        for edge in [20, 90] {
            let system = system(edge * edge, &square(0, edge, 1e-7));
            let share = system.share(comm);
            let solve = |krylov: KrylovOptions| {
                let mut solver =
                    Solver::new(&share.matrix, &share.unknowns, &Options::default(), &krylov)
                        .unwrap();
                let b: Vec<_> = share.rows.iter().map(|&row| 1.0 + noise(row)).collect();
                let mut x = MultiVector::zeros(b.len(), 1);
                let convergence = solver.solve(&b.into(), &mut x).unwrap();
                assert!(convergence.relative_residual > 1e-13 && !solver.plan().is_fallback());
                (convergence, share.gather(comm, &x, system.len()))
            };
            let (strict, x) = solve(with(gmres(), |krylov| krylov.tolerance = 1e-13));
            assert!(
                strict.is_limited_by_rounding() && strict.to_string().contains("backward error")
            );
            let norm = |v: &mut dyn Iterator<Item = f64>| v.map(|v| v * v).sum::<f64>().sqrt();
            let residual =
                norm(&mut (0..).zip(system.times(&x)).map(|(row, ax)| 1.0 + noise(row) - ax));
            let ratio =
                strict.backward_error.unwrap() * 8.0 * norm(&mut x.iter().copied()) / residual;
            assert!((0.3..4.0).contains(&ratio), "{ratio}");
            if edge > 20 {
                assert!(
                    !solve(with(gmres(), |krylov| krylov.max_iterations = 2))
                        .0
                        .is_limited_by_rounding()
                );
            }
        }
    });
}

#[test]
fn a_failed_fallback_keeps_the_best_solution() {
    on_one_and_three_ranks(|comm| {
        // There is no solution, and the least residual is the mean of the load.
        let share = system(6400, &square(0, 80, 0.0)).share(comm);
        let b: Vec<_> = share
            .rows
            .iter()
            .map(|&row| 1e-5 + f64::from(row == 9) - f64::from(row == 6000))
            .collect();
        let (b, krylov) = (b.into(), with(gmres(), |krylov| krylov.restart = 30));
        let solve = |krylov: &KrylovOptions| {
            let mut solver =
                Solver::new(&share.matrix, &share.unknowns, &Options::default(), krylov).unwrap();
            let mut x = MultiVector::zeros(share.rows.len(), 1);
            (solver.solve(&b, &mut x).unwrap(), x)
        };
        let (alone, _) = solve(&with(krylov.clone(), |krylov| krylov.max_iterations = 999));
        let (best, x) = solve(&krylov);
        assert!(
            !best.converged && best.relative_residual <= alone.relative_residual.min(1e-2),
            "{best:?} after {alone:?}"
        );
        let mut product = x.clone();
        unke::Operator::apply(&share.matrix, unke::Mode::Forward, &x, &mut product).unwrap();
        assert!(product.values().iter().zip(b.values()).all(|(ax, b)| (ax - b).abs() < 1e-2));
    });
}

#[test]
fn hints_in_another_order_are_left_aside() {
    on_one_and_three_ranks(|comm| {
        let scrambled = |all: &MultiVector<f64>| select(all, &shuffled(all.rows()));
        let subdomains =
            with(Options::default(), |options| options.coarse.space = CoarseSpace::Rgdsw);
        for (physics, edge) in [(Physics::Diffusion, 130), (STEEL, 110)] {
            let good = with(System::brick(physics, 2, edge, Clamped::OneSide, 1), |it| {
                it.unknowns.partition = None
            });
            let blind = with(good.clone(), |it| it.unknowns.coordinates = None);
            let lost = with(good.clone(), |it| {
                it.unknowns.coordinates = it.unknowns.coordinates.as_ref().map(scrambled)
            });
            assert!(plan(comm, &good, &subdomains).warnings().is_empty());
            assert_warns(&plan(comm, &lost, &subdomains), "the coordinates do not fit the matrix");
            let [blind, lost] = [blind, lost].map(|it| it.solve(comm, &subdomains, &gmres()));
            assert_eq!(
                (lost.levels, lost.convergence.iterations),
                (blind.levels, blind.convergence.iterations)
            );
        }

        let membrane = system(8100, &square(0, 90, 1e-6));
        let linear = MultiVector::from_fn(8100, 2, |row, mode| [1.0, (row % 90) as f64][mode]);
        let given = |vectors| with(membrane.clone(), |it| it.unknowns.null_space = Some(vectors));
        assert_warns(
            &plan(comm, &given(scrambled(&linear)), &subdomains),
            "the null space does not fit",
        );
        assert!(plan(comm, &given(linear), &subdomains).warnings().is_empty());

        let parted = |label: &dyn Fn(usize) -> usize| {
            with(membrane.clone(), |it| {
                it.unknowns.partition = Some((0..8100).map(label).collect())
            })
        };
        let dust = parted(&|row| (noise(row).abs() * 6.0) as usize);
        assert_warns(&plan(comm, &dust, &Options::default()), "the partition does not fit");
        assert!(error(&dust.solve(comm, &Options::default(), &gmres())) < 0.1);
        assert!(plan(comm, &parted(&|row| row / 1350), &Options::default()).warnings().is_empty());
    });
}
