//! The direct solver for a matrix that one rank holds and all ranks factor.

use std::cell::{Ref, RefCell};

use faer::Par;

use super::accuracy::Accuracy;
use super::direct::{BUNDLED_COLUMNS, SINGLE_NULL_PIVOT, describe, is_final, null_pivot};
use super::multifrontal::{Breakdown, Method, Task};
use super::scaling::Scaling;
use super::team::Stages;
use super::triangular::{Factor, conjugate};
use super::{DirectSolver, Precision, Symmetry, Team};
use crate::comm::{Budget, Comm, Post};
use crate::error::Result;
use crate::linalg::{BlockMatrix, Footprint, LANES, Mode, MultiVector, Operator};
use crate::scalar::{Scalar, Stored};

/// With this error in single precision, a Krylov method gains a digit an iteration. Eight solves take less
/// time than another factorization.
const ERROR_LIMIT: f64 = 0.1;

/// As a [`DirectSolver`], but single precision holds for its arithmetic too. Vectors have no rows but on the host.
pub struct SharedSolver<T: Scalar> {
    inverse: Inverse<T>,
    /// On the host, as [`DirectSolver::null_rows`].
    pub null_rows: Vec<(usize, bool)>,
}

enum Inverse<T: Scalar> {
    Single(Scaling, Spread<T, T::Single>),
    Double(Scaling, Spread<T, T>),
    /// The host alone pivots off the diagonal.
    Lu(Option<DirectSolver<T>>),
}

/// A factor whose pieces lie on several ranks.
struct Spread<T, F> {
    comm: Comm,
    symmetry: Symmetry,
    stages: Vec<SolveStage<T, F>>,
    rows: usize,
    /// For all rows, for those of a stage, and for a front.
    scratch: RefCell<[Vec<T>; 3]>,
}

struct SolveStage<T, F> {
    /// This rank's.
    factors: Vec<Factor<T, F>>,
    /// Those that the stage eliminates, and whether this rank does.
    rows: Vec<(u32, bool)>,
}

impl<T: Scalar> SharedSolver<T> {
    /// The `matrix` has the pattern that the `team` was given. Collective.
    pub fn new(
        team: &Team,
        mut matrix: BlockMatrix<T>,
        precision: Precision,
        budget: &Budget,
    ) -> Result<Self> {
        let (comm, rows) = (&team.comm, team.rows());
        let is_host = comm.rank() == team.host;
        let mut scaling = Scaling::equilibrate(&mut matrix);
        let symmetry = Symmetry::ALL[comm.max(scaling.symmetry as i64) as usize];
        (scaling.symmetry, scaling.positive_diagonal) =
            (symmetry, !comm.any(!scaling.positive_diagonal));
        let transpose = (symmetry == Symmetry::General).then(|| team.deal(matrix.transpose()));
        let empty = (!is_host).then(|| matrix.clone());
        let matrix = team.deal(matrix);
        let task = Task {
            analysis: &team.analysis,
            matrix: &matrix,
            transpose: transpose.as_ref(),
            symmetry,
            null_pivot: null_pivot(rows),
            budget,
            par: Par::Seq,
        };
        let given = empty.as_ref().unwrap_or(&matrix);
        let single = Task { null_pivot: SINGLE_NULL_PIVOT, ..task };
        for &method in scaling.methods().iter().filter(|_| precision == Precision::Single) {
            // Pivoting cannot mend what rounding has done.
            let Some(outcome) = Spread::factorize(team, &single, method, given)?.transpose() else {
                break;
            };
            if is_final(&outcome) {
                let inverse =
                    Inverse::Single(scaling, outcome.map_err(|cause| describe(cause, rows))?);
                return Ok(Self { inverse, null_rows: Vec::new() });
            }
        }
        for &method in scaling.methods() {
            let outcome = Spread::factorize(team, &task, method, given)?;
            let outcome = outcome.and_then(|spread| spread.ok_or(Breakdown::Pivot));
            if is_final(&outcome) {
                let spread = outcome.map_err(|cause| describe(cause, rows))?;
                let found = spread.factors().flat_map(|factor| &factor.null_rows);
                let found: Post<_> = found.map(|&row| (team.host as u32, row as usize)).collect();
                let found = found.deliver_flat(comm).into_iter();
                let null_rows = found.map(|row| (row, scaling.constraints[row])).collect();
                return Ok(Self { inverse: Inverse::Double(scaling, spread), null_rows });
            }
        }
        let (threads, par) = (&team.threads, team.threads.within(1));
        let by_lu = |(): &mut (), scaling| DirectSolver::by_lu(scaling, &Task { par, ..task });
        let lu = comm.agree(threads.try_map(is_host.then_some(scaling).into_iter(), by_lu))?.pop();
        Ok(Self { inverse: Inverse::Lu(lu), null_rows: Vec::new() })
    }

    /// Collective.
    pub fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        match &self.inverse {
            Inverse::Single(scaling, spread) => spread.apply(scaling, mode, x, y),
            Inverse::Double(scaling, spread) => spread.apply(scaling, mode, x, y),
            Inverse::Lu(lu) => lu.iter().try_for_each(|lu| lu.apply(mode, x, y))?,
        }
        Ok(())
    }

    pub fn footprint(&self) -> Footprint {
        fn of<T: Scalar, F: Stored<T>>(spread: &Spread<T, F>) -> Footprint {
            spread.stages.iter().flat_map(|stage| &stage.factors).map(Factor::footprint).sum()
        }
        match &self.inverse {
            Inverse::Single(_, spread) => of(spread),
            Inverse::Double(_, spread) => of(spread),
            Inverse::Lu(lu) => lu.iter().map(DirectSolver::footprint).sum(),
        }
    }

    pub fn precision(&self) -> Precision {
        if matches!(self.inverse, Inverse::Single(..)) {
            Precision::Single
        } else {
            Precision::Double
        }
    }
}

impl<T: Scalar, F: Stored<T>> Spread<T, F> {
    /// `None` if the factor is inaccurate. The matrix is `given` on the host alone. Collective.
    fn factorize(
        team: &Team,
        task: &Task<'_, T>,
        method: Method,
        given: &BlockMatrix<T>,
    ) -> Result<Result<Option<Self>, Breakdown>> {
        Ok(team.factorize(task, method)?.map(|stages| {
            let spread = Self::new(&team.comm, task.symmetry, stages, team.rows());
            let solve = |x: &mut MultiVector<T>| {
                let solution = spread.solve::<1>(false, |rows| {
                    rows.iter_mut().zip(x.values()).for_each(|(row, &b)| *row = [b])
                });
                x.values_mut().iter_mut().zip(&*solution).for_each(|(x, row)| *x = row[0]);
            };
            let test = || Accuracy::of(given, solve);
            let serves =
                if F::IS_SINGLE { test().error <= ERROR_LIMIT } else { method.is_stable(test) };
            (!team.comm.any(!serves)).then_some(spread)
        }))
    }

    /// Collective.
    fn apply(&self, scaling: &Scaling, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) {
        let mut first = 0;
        while first < x.columns() {
            first += match x.columns() - first >= BUNDLED_COLUMNS {
                true => self.solve_scaled::<LANES>(scaling, mode, first, x, y),
                false => self.solve_scaled::<1>(scaling, mode, first, x, y),
            };
        }
    }

    /// Collective.
    fn new(comm: &Comm, symmetry: Symmetry, stages: Stages<T, F>, rows: usize) -> Self {
        // Only now is it known where the delayed pivots have ended up.
        let mut own = vec![-1.0; rows];
        for (stage, factors) in stages.iter().enumerate() {
            factors
                .iter()
                .flat_map(Factor::pivot_rows)
                .for_each(|row| own[row as usize] = stage as f64);
        }
        let mut all = own.clone();
        comm.max_each(&mut all);
        let mut stages: Vec<_> =
            stages.into_iter().map(|factors| SolveStage { factors, rows: Vec::new() }).collect();
        for (row, (own, stage)) in (0..).zip(own.into_iter().zip(all)) {
            stages[stage as usize].rows.push((row, own >= 0.0));
        }
        let fronts = stages.iter().flat_map(|stage| &stage.factors).map(Factor::scratch);
        let front = fronts.max_by_key(Vec::len).unwrap_or_default();
        let scratch = RefCell::new([Vec::with_capacity(rows), Vec::with_capacity(rows), front]);
        Self { comm: comm.clone(), symmetry, stages, rows, scratch }
    }

    fn factors(&self) -> impl Iterator<Item = &Factor<T, F>> {
        self.stages.iter().flat_map(|stage| &stage.factors)
    }

    /// For up to `WIDTH` columns from the `first` on. Returns how many those are. Collective.
    fn solve_scaled<const WIDTH: usize>(
        &self,
        scaling: &Scaling,
        mode: Mode,
        first: usize,
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> usize {
        let ((before, after), count) = (scaling.around_solve(mode), WIDTH.min(x.columns() - first));
        let solution = self.solve::<WIDTH>(mode == Mode::Adjoint, |rows| {
            for lane in 0..count {
                for ((row, x), &scale) in rows.iter_mut().zip(x.column(first + lane)).zip(before) {
                    row[lane] = x.times(scale);
                }
            }
        });
        for lane in 0..count {
            for ((y, row), &scale) in
                y.column_mut(first + lane).iter_mut().zip(&*solution).zip(after)
            {
                *y = row[lane].times(scale);
            }
        }
        count
    }

    /// For one right-hand side or [`LANES`] of them, which are the sum of what the ranks `fill` in.
    /// All get the solution. Collective.
    fn solve<const WIDTH: usize>(
        &self,
        adjoint: bool,
        fill: impl FnOnce(&mut [[T; WIDTH]]),
    ) -> Ref<'_, [[T; WIDTH]]> {
        let mut scratch = self.scratch.borrow_mut();
        let [x, totals, front] = &mut *scratch;
        let conjugations = self.symmetry.conjugations(adjoint);
        let mut sum_over_ranks = |stage: &SolveStage<T, F>, x: &mut [T], to_all: bool| {
            let x = x.as_chunks_mut::<WIDTH>().0;
            totals.clear();
            totals.extend(stage.rows.iter().flat_map(|&(row, _)| x[row as usize]));
            self.comm.sum_each(totals);
            for (&(row, is_own), &total) in stage.rows.iter().zip(totals.as_chunks().0) {
                x[row as usize] = if is_own || to_all { total } else { [T::ZERO; WIDTH] };
            }
        };
        x.clear();
        x.resize(self.rows * WIDTH, T::ZERO);
        fill(x.as_chunks_mut().0);
        conjugate(x, conjugations[0]);
        // Each rank collects what its pieces add to the later rows, until those have their turn.
        for stage in &self.stages {
            sum_over_ranks(stage, x, false);
            stage.factors.iter().for_each(|factor| match WIDTH {
                1 => factor.forward(adjoint, x, front),
                _ => factor.forward_bundle(adjoint, x.as_chunks_mut().0, 1),
            });
        }
        conjugate(x, conjugations[1]);
        for stage in self.stages.iter().rev() {
            stage.factors.iter().for_each(|factor| match WIDTH {
                1 => factor.backward(adjoint, x, front),
                _ => factor.backward_bundle(adjoint, x.as_chunks_mut().0, 1),
            });
            sum_over_ranks(stage, x, true);
        }
        conjugate(x, conjugations[2]);
        drop(scratch);
        Ref::map(self.scratch.borrow(), |[x, ..]| x.as_chunks().0)
    }
}
