//! Krylov methods: CG, GMRES and flexible GMRES.

mod cg;
mod classes;
mod column;
mod convergence;
mod estimate;
mod gmres;
mod lanczos;
mod lifting;
mod options;
mod run;
mod vectors;
mod verdict;
mod watch;

use crate::comm::{Budget, Comm};
use crate::error::{Result, ensure};
use crate::linalg::{Mode, MultiVector, Operator};
use crate::scalar::Scalar;
use crate::threads::Threads;
pub use classes::RowClasses;
use column::{Column, Memory};
pub use convergence::{Convergence, INCOMPATIBLE, Obstacle};
pub use lifting::BoundaryRows;
pub use options::{KrylovMethod, KrylovOptions};
pub use run::System;
pub use vectors::{Vectors, dot_without};
pub use watch::{Step, Watch};

/// A Krylov method with the memory that it reuses from one solve to the next.
pub struct Krylov<T> {
    pub(crate) options: KrylovOptions,
    threads: Threads,
    memory: Memory<T>,
    /// The estimated error of each field in the last solve.
    pub(crate) field_errors: Vec<f64>,
    /// From so many steps on, GMRES spends more on its basis than on all else, and may restart early.
    pub(crate) cheap_steps: usize,
    /// What [`Self::fit`] has found.
    room: Option<Room>,
}

#[derive(Clone, Copy)]
struct Room {
    /// The method, its restart length and the columns.
    wanted: (KrylovMethod, usize, usize),
    restart: usize,
    /// Whether all that could be needed is a small part of what is left.
    #[cfg_attr(not(feature = "bridge"), expect(dead_code))]
    is_ample: bool,
}

impl<T: Scalar> Krylov<T> {
    /// A solver for any pair of operators. [`Solver`](crate::Solver) is faster for unke's own.
    pub fn new(options: KrylovOptions) -> Self {
        Self::with_threads(options, Threads::default())
    }

    pub(crate) fn with_threads(options: KrylovOptions, threads: Threads) -> Self {
        Self {
            options,
            threads,
            memory: Memory::default(),
            field_errors: Vec::new(),
            cheap_steps: usize::MAX,
            room: None,
        }
    }

    /// Makes GMRES restart before its basis outgrows the `budget`. Collective.
    ///
    /// # Errors
    /// If there is no room even for a few steps.
    pub(crate) fn fit(
        &mut self,
        comm: &Comm,
        budget: &Budget,
        [rows, columns]: [usize; 2],
    ) -> Result<()> {
        const FEWEST_STEPS: usize = 10;
        let KrylovOptions { method, max_iterations, restart, .. } = self.options;
        let wanted = (method, restart.min(max_iterations), columns);
        if self.room.is_some_and(|room| room.wanted == wanted) {
            return Ok(());
        }
        let vector = rows * size_of::<T>();
        let a_step = vector
            * (usize::from(method != KrylovMethod::Cg)
                + usize::from(method == KrylovMethod::Fgmres));
        // The preconditioner's own vectors come with its first use too.
        let fixed = vector * (24 + 4 * columns);
        let all = fixed.saturating_add(a_step.saturating_mul(wanted.1));
        let granted = budget.grant(all.saturating_mul(4));
        if comm.any(granted < all) {
            comm.agree(
                budget.check(fixed + a_step * wanted.1.min(FEWEST_STEPS), "the Krylov method"),
            )?;
        }
        let steps = granted.saturating_sub(fixed).checked_div(a_step).unwrap_or(usize::MAX);
        let restart =
            comm.min(steps.max(FEWEST_STEPS).min(restart).min(i64::MAX as usize) as i64) as usize;
        self.room = Some(Room { wanted, restart, is_ample: granted / 4 >= all });
        Ok(())
    }

    /// Sets aside what any solve with the present options could need. Pages that are never
    /// touched cost only addresses; and if even those run out, solves allocate as they go.
    #[cfg(feature = "bridge")]
    pub(crate) fn reserve(&mut self, rows: usize) {
        const MOST_STEPS: usize = 2000;
        let KrylovOptions { method, max_iterations, restart, .. } = self.options;
        let Memory { work, least_squares, lanczos, weights, .. } = &mut self.memory;
        // Addresses count against a resource limit, and the host needs them too.
        if self.room.is_some_and(|room| !room.is_ample) {
            return;
        }
        vectors::room_for(weights, rows);
        if method == KrylovMethod::Cg {
            return lanczos.reserve(max_iterations.min(100 * MOST_STEPS));
        }
        let steps = restart.min(max_iterations).min(MOST_STEPS);
        let directions = if method == KrylovMethod::Fgmres { steps } else { 1 };
        for (store, count) in [(&mut work.basis, steps + 1), (&mut work.directions, directions)] {
            store.resize_with(count.max(store.len()), MultiVector::default);
            store.iter_mut().for_each(|vector| vector.reserve(rows));
        }
        vectors::room_for(&mut work.partial_sums, rows.div_ceil(vectors::BLOCK_ROWS) * (steps + 1));
        least_squares.reserve(steps);
    }

    /// Solves `matrix · x = b` for each column, starting from `x`. Collective.
    ///
    /// It knows the matrix only by its products, so it estimates the error of all unknowns together.
    ///
    /// # Errors
    /// If the sizes do not fit, `b` or `x` is not finite, or an operator fails. Missing the
    /// tolerance is no error: see [`Convergence::converged`].
    pub fn solve(
        &mut self,
        comm: &Comm,
        matrix: &dyn Operator<T>,
        preconditioner: Option<&dyn Operator<T>>,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<Convergence> {
        comm.guarded(|| {
            self.check(comm, matrix.rows(), b, x)?;
            self.fit(comm, &Budget::default(), [b.rows(), 0])?;
            let (mode, classes) = (Mode::Forward, Some(&RowClasses::of_operator(comm, matrix)?));
            let system = System { comm, matrix, preconditioner, mode, classes, copies: &[] };
            self.iterate(&system, b, x)
        })
    }

    pub(crate) fn check(
        &self,
        comm: &Comm,
        rows: usize,
        b: &MultiVector<T>,
        x: &MultiVector<T>,
    ) -> Result<()> {
        MultiVector::check_pair(comm, rows, b, x)?;
        let finite = |name: &str, vector: &MultiVector<T>| {
            ensure!(
                vector.values().iter().all(|value| value.finite()),
                Input,
                "the {name} has a NaN or an infinity"
            );
            Ok(())
        };
        comm.agree(
            self.options.check().and(finite("right-hand side", b)).and(finite("initial guess", x)),
        )?;
        // Ranks that stop at different times would wait for each other for ever.
        let KrylovOptions { method, tolerance, max_iterations, restart } = self.options;
        ensure!(
            comm.all_equal(&(method as u8, tolerance.to_bits(), max_iterations, restart)),
            Parameter,
            "the tolerance or the Krylov method differs between the ranks; all must pass the same"
        );
        Ok(())
    }

    pub(crate) fn iterate(
        &mut self,
        system: &System<'_, T>,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<Convergence> {
        self.iterate_under(&Watch::none(), system, b, x)
    }

    pub(crate) fn iterate_under(
        &mut self,
        watch: &Watch<'_>,
        system: &System<'_, T>,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<Convergence> {
        let Self { options, threads, memory, field_errors, cheap_steps, room } = self;
        let vectors = Vectors { comm: system.comm, threads, copies: system.copies };
        let restart = room.map_or(options.restart, |room| room.restart);
        let options = KrylovOptions { restart, ..*options };
        field_errors.clear();
        field_errors.resize(system.classes.map_or(0, RowClasses::fields), 0.0);
        let mut worst = Convergence::EXACT;
        for column in 0..b.columns() {
            let (b, x) = (b.column(column), x.column_mut(column));
            worst = worst.and(Column::solve(
                system,
                vectors,
                (&options, *cheap_steps),
                (watch, column),
                memory,
                b,
                x,
            )?);
            for (worst, &error) in
                field_errors.iter_mut().zip(&memory.estimator.get_mut().field_errors)
            {
                *worst = worst.max(error);
            }
        }
        Ok(worst)
    }
}
