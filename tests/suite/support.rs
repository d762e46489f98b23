//! Runs tests on real MPI ranks, and spreads small systems over them as awkwardly as is allowed.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::process::Command;

use faer::Mat;
use unke::{
    Comm, Complex64, Convergence, ErrorKind, KrylovOptions, LevelSize, Matrix, Mode, MultiVector,
    Operator, Options, Result, Scalar, Schwarz, Solver, Unknowns,
};

use crate::models::Rows;
use crate::models::brick::{Brick, Clamped, Physics};

pub const STEEL: Physics = Physics::Elasticity { poisson_ratio: 0.3 };

/// Runs `test` in this process alone, and then on three ranks by running this test under mpirun.
pub fn on_one_and_three_ranks(test: impl Fn(&Comm)) {
    on_ranks(&[3], test);
}

/// Alone, and then on each of these numbers of ranks.
pub fn on_ranks(counts: &[usize], test: impl Fn(&Comm)) {
    // The references are small, and the cores are taken.
    faer::set_global_parallelism(faer::Par::Seq);
    #[cfg(feature = "mpi")]
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() {
        let (universe, _) =
            unke::mpi::initialize_with_threading(unke::mpi::Threading::Funneled).unwrap();
        let comm = Comm::from_mpi(&universe.world()).unwrap();
        // Unwinding would finalize MPI, and wait for ranks that are waiting for this one.
        if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| test(&comm))).is_err() {
            std::process::exit(1);
        }
        return;
    }
    test(&Comm::serial());
    for &ranks in counts.iter().filter(|_| cfg!(feature = "mpi")) {
        let name = std::thread::current().name().unwrap().to_owned();
        let output = mpirun(ranks)
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", &name, "--nocapture"])
            .output()
            .unwrap();
        let log = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(
            output.status.success() && log.matches("1 passed").count() == ranks,
            "on {ranks} ranks:\n{log}"
        );
    }
}

pub fn mpirun(ranks: usize) -> Command {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/mpirun"));
    command.args(["--timeout", "300", "-np", &ranks.to_string()]);
    command
}

/// A folder of other projects' files, if it lies beside the checkout.
pub fn shared_data(folder: &str) -> Option<PathBuf> {
    let path = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared/data").join(folder);
    if !path.is_dir() {
        say_skipped(&format!("there is no ../shared/data/{folder}"));
    }
    path.is_dir().then_some(path)
}

pub fn say_skipped(why: &str) {
    let line = format!("skipped {}: {why}\n", std::thread::current().name().unwrap());
    // Directly, because the test harness would swallow `eprintln!`.
    std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes()).unwrap();
}

/// A fixed number in (-1, 1) without structure.
pub fn noise(seed: usize) -> f64 {
    ((seed as f64 * 12.9898 + 0.7).sin() * 43_758.545_3).fract()
}

/// A small system that every rank knows whole. Its rows are numbered from 0.
#[derive(Clone)]
pub struct System<T> {
    pub rows: Rows<T>,
    pub unknowns: Unknowns<T>,
}

/// Small enough for dense formulas, in nine subdomains.
pub fn membrane() -> System<f64> {
    System::brick(Physics::Diffusion, 2, 11, Clamped::OneSide, 3)
}

/// One rank's part of a [`System`].
pub struct Share<T> {
    pub matrix: Matrix<T>,
    pub unknowns: Unknowns<T>,
    /// The system's number of each of its rows.
    pub rows: Vec<usize>,
}

/// Ids with gaps, beyond 32 bits.
pub fn id_of(row: usize) -> i64 {
    (1 << 33) + 7 * row as i64
}

impl System<f64> {
    pub fn brick(
        physics: Physics,
        dimension: usize,
        edge: usize,
        clamped: Clamped,
        boxes: usize,
    ) -> Self {
        let brick = Brick::new(physics, dimension, edge, clamped);
        let (_, unknowns) = brick.in_boxes(&Comm::serial(), boxes).unwrap();
        Self { rows: brick.rows(&(0..brick.nodes()).collect::<Vec<_>>()), unknowns }
    }

    pub fn map<T: Scalar>(&self, entry: impl Fn(usize, usize, f64) -> T) -> System<T> {
        let mut rows = Rows::new();
        for row in 0..self.len() {
            rows.push(
                row as i64,
                self.rows
                    .entries(row)
                    .map(|(column, value)| (column, entry(row, column as usize, value))),
            );
        }
        let mut unknowns = Unknowns::default();
        unknowns.dofs_per_node = self.unknowns.dofs_per_node;
        unknowns.coordinates = self.unknowns.coordinates.clone();
        unknowns.partition = self.unknowns.partition.clone();
        System { rows, unknowns }
    }

    /// With a first-order term, which makes it unsymmetric.
    pub fn convected(&self) -> Self {
        self.map(|row, column, value| {
            value * (1.0 + 0.3 * (column as f64 - row as f64).signum() * f64::from(row != column))
        })
    }

    /// Complex symmetric and indefinite.
    pub fn damped_wave(&self) -> System<Complex64> {
        self.map(|row, column, value| {
            Complex64::from(value) - f64::from(row == column) * Complex64::new(0.5, 0.3)
        })
    }

    /// Complex Hermitian, with the same eigenvalues.
    pub fn twisted(&self) -> System<Complex64> {
        self.map(|row, column, value| {
            Complex64::from_polar(value, 0.2 * (noise(row) - noise(column)))
        })
    }
}

impl<T: Scalar> System<T> {
    pub fn len(&self) -> usize {
        self.rows.ids.len()
    }

    pub fn dofs(&self) -> usize {
        self.unknowns.dofs_per_node.unwrap_or(1)
    }

    pub fn dense(&self) -> Mat<T> {
        let mut dense = Mat::zeros(self.len(), self.len());
        (0..self.len()).for_each(|row| {
            self.rows
                .entries(row)
                .for_each(|(column, value)| dense[(row, column as usize)] += value)
        });
        dense
    }

    /// Uneven shares that pay no heed to the subdomains, in descending order, with unsorted rows.
    pub fn share(&self, comm: &Comm) -> Share<T> {
        let nodes = self.len() / self.dofs();
        let owner = |node: usize| (node * node * comm.size() / (nodes * nodes) + 1) % comm.size();
        self.share_by(comm, owner)
    }

    pub fn share_by(&self, comm: &Comm, owner: impl Fn(usize) -> usize) -> Share<T> {
        let dofs = self.dofs();
        let nodes: Vec<_> =
            (0..self.len() / dofs).rev().filter(|&node| owner(node) == comm.rank()).collect();
        let rows: Vec<_> = nodes.iter().flat_map(|node| node * dofs..(node + 1) * dofs).collect();
        let mut mine = Rows::new();
        for &row in &rows {
            let mut entries: Vec<_> = self
                .rows
                .entries(row)
                .map(|(column, value)| (id_of(column as usize), value))
                .collect();
            entries.rotate_left(row % self.rows.entries(row).count().max(1));
            mine.push(id_of(row), entries);
        }
        let pick = |labels: &Vec<usize>| rows.iter().map(|&row| labels[row]).collect();
        let mut unknowns = self.unknowns.clone();
        unknowns.coordinates = self.unknowns.coordinates.as_ref().map(|all| select(all, &nodes));
        unknowns.null_space = self.unknowns.null_space.as_ref().map(|all| select(all, &rows));
        unknowns.fields = self.unknowns.fields.as_ref().map(pick);
        unknowns.partition = self.unknowns.partition.as_ref().map(pick);
        Share { matrix: mine.into_matrix(comm).unwrap(), unknowns, rows }
    }

    /// Solves for a manufactured solution, and checks the residual apart from the library.
    pub fn solve(&self, comm: &Comm, options: &Options, krylov: &KrylovOptions) -> Solved<T> {
        let b: Vec<_> =
            self.times(&(0..self.len()).map(|row| T::from(1.0 + noise(row))).collect::<Vec<_>>());
        self.solve_for(&b, comm, options, krylov)
    }

    pub fn solve_for(
        &self,
        b: &[T],
        comm: &Comm,
        options: &Options,
        krylov: &KrylovOptions,
    ) -> Solved<T> {
        let share = self.share(comm);
        let mut solver = Solver::new(&share.matrix, &share.unknowns, options, krylov).unwrap();
        let mut x = MultiVector::zeros(share.rows.len(), 1);
        let convergence = solver.solve(&select(&b.to_vec().into(), &share.rows), &mut x).unwrap();
        let x = share.gather(comm, &x, self.len());
        let norm = |v: &mut dyn Iterator<Item = T>| {
            v.map(|v| faer::traits::math_utils::abs2(&v)).sum::<f64>().sqrt()
        };
        let residual = norm(&mut self.times(&x).into_iter().zip(b).map(|(ax, &b)| b - ax))
            / norm(&mut b.iter().copied());
        assert!(
            convergence.converged && residual <= 1.01 * krylov.tolerance,
            "{convergence:?}, recomputed {residual:e}"
        );
        Solved { convergence, levels: solver.levels(), x }
    }

    pub fn times(&self, x: &[T]) -> Vec<T> {
        (0..self.len())
            .map(|row| {
                self.rows.entries(row).map(|(column, value)| value * x[column as usize]).sum()
            })
            .collect()
    }
}

pub struct Solved<T> {
    pub convergence: Convergence,
    pub levels: Vec<LevelSize>,
    pub x: Vec<T>,
}

impl<T: Scalar> Share<T> {
    /// The whole of a distributed vector, on every rank.
    pub fn gather(&self, comm: &Comm, x: &MultiVector<T>, length: usize) -> Vec<T> {
        let mut whole = vec![T::from(0.0); length];
        bytemuck::cast_slice_mut(&mut whole).fill(f64::NEG_INFINITY);
        self.rows.iter().zip(x.values()).for_each(|(&row, &value)| whole[row] = value);
        comm.max_each(bytemuck::cast_slice_mut(&mut whole));
        whole
    }

    /// Asserts that `operator` and its adjoint are `expected` on this rank's rows, whether applied to
    /// one vector or to many.
    pub fn assert_equals(
        &self,
        operator: &dyn Operator<T>,
        expected: &Mat<T>,
        tolerance: f64,
        what: &str,
    ) {
        let (order, size) = (expected.nrows(), expected.norm_max());
        for (mode, expected) in
            [(Mode::Forward, expected.clone()), (Mode::Adjoint, expected.adjoint().to_owned())]
        {
            for columns in [order, 1, 3] {
                let x = MultiVector::from_fn(self.rows.len(), columns, |row, column| {
                    T::from(f64::from(self.rows[row] == column))
                });
                let mut y =
                    MultiVector::from_fn(self.rows.len(), columns, |_, _| T::from(f64::NAN));
                operator.apply(mode, &x, &mut y).unwrap();
                let error = Mat::from_fn(self.rows.len(), columns, |row, column| {
                    y.column(column)[row] - expected[(self.rows[row], column)]
                });
                assert!(
                    error.is_all_finite() && error.norm_max() <= tolerance * size,
                    "{what}, {mode:?}, {columns} columns: off by {:e}",
                    error.norm_max() / size
                );
            }
        }
    }
}

/// The matrix of an operator on one rank.
pub fn matrix_of<T: Scalar>(share: &Share<T>, operator: &dyn Operator<T>) -> Mat<T> {
    let order = share.rows.len();
    let unit = |row: usize, column| T::from(f64::from(share.rows[row] == column));
    let (mut y, mut matrix) = (MultiVector::zeros(order, order), Mat::zeros(order, order));
    operator.apply(Mode::Forward, &MultiVector::from_fn(order, order, unit), &mut y).unwrap();
    for (index, &value) in y.values().iter().enumerate() {
        matrix[(share.rows[index % order], index / order)] = value;
    }
    matrix
}

pub fn select<T: Scalar>(all: &MultiVector<T>, rows: &[usize]) -> MultiVector<T> {
    MultiVector::from_fn(rows.len(), all.columns(), |row, column| all.column(column)[rows[row]])
}

/// `value` after `change`, since options cannot be built by a struct expression.
pub fn with<V>(mut value: V, change: impl FnOnce(&mut V)) -> V {
    change(&mut value);
    value
}

/// Additive Schwarz with exact solves.
pub fn exact() -> Options {
    with(Options::symmetric(), |options| {
        options.local_solver = unke::InnerSolver::Direct(unke::Precision::Double)
    })
}

pub fn cg() -> KrylovOptions {
    with(KrylovOptions::default(), |krylov| krylov.method = unke::KrylovMethod::Cg)
}

pub fn gmres() -> KrylovOptions {
    KrylovOptions::default()
}

/// Asserts that all ranks have the same error, and that it has these words.
#[track_caller]
pub fn assert_fails<R>(comm: &Comm, result: Result<R>, kind: ErrorKind, words: &[&str]) {
    let Err(error) = result else { panic!("no error for {words:?}") };
    assert!(
        error.kind() == kind && words.iter().all(|word| error.to_string().contains(word)),
        "{:?}: {error}",
        error.kind()
    );
    let mut hasher = DefaultHasher::new();
    error.to_string().hash(&mut hasher);
    let digest = f64::from(hasher.finish() as u32);
    let mut extremes = [digest, -digest];
    comm.max_each(&mut extremes);
    assert_eq!(extremes, [digest, -digest], "the ranks disagree on: {error}");
}

pub fn seeded(cases: u32) -> proptest::prelude::ProptestConfig {
    proptest::prelude::ProptestConfig {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..proptest::prelude::ProptestConfig::default()
    }
}

/// The outcome under the lowest memory limit with which it is not a shortage.
pub fn with_least_memory<R>(build: impl Fn(&Options) -> unke::Result<R>) -> unke::Result<R> {
    let limits = (0..60).map(|step| (4e6 * 1.1_f64.powi(step)) as usize);
    let within = |limit| build(&with(Options::default(), |it| it.memory_limit = Some(limit)));
    limits.map(within).find(|it| !it.as_ref().is_err_and(unke::Error::is_out_of_memory)).unwrap()
}

/// With the method of the set-up, which a [`Solver`] would give up for a factor of so small a matrix.
pub fn solve_as_planned<T: Scalar>(
    (matrix, schwarz): (&Matrix<T>, &Schwarz<T>),
    krylov: &KrylovOptions,
    b: &MultiVector<T>,
    x: &mut MultiVector<T>,
) -> Convergence {
    unke::Krylov::new(krylov.clone()).solve(matrix.comm(), matrix, Some(schwarz), b, x).unwrap()
}

/// The options of a list in YAML or XML.
pub fn listed(text: &str) -> Options {
    unke::parameters::Configuration::from_reader(text.as_bytes()).unwrap().remove(0).options
}

/// The sum of some `(row, column, value)`, with nothing known of its unknowns.
pub fn assembled(rows: usize, terms: impl IntoIterator<Item = (usize, usize, f64)>) -> System<f64> {
    let (mut sums, mut rows) = (vec![std::collections::BTreeMap::new(); rows], Rows::new());
    for (row, column, value) in terms {
        *sums[row].entry(column as i64).or_insert(0.0) += value;
    }
    (0..).zip(sums).for_each(|(id, entries)| rows.push(id, entries));
    System { rows, unknowns: Unknowns::default() }
}
