//! The direct solver for a matrix that one rank holds and all ranks factor.

use std::cell::RefCell;

use faer::Par;

use super::accuracy::Accuracy;
use super::direct::{describe, is_final, null_pivot};
use super::multifrontal::{Breakdown, Task};
use super::scaling::Scaling;
use super::team::Stages;
use super::triangular::{Factor, conjugate};
use super::{DirectSolver, Symmetry, Team};
use crate::comm::{Comm, Post};
use crate::error::Result;
use crate::linalg::{BlockMatrix, Mode, MultiVector, Operator};
use crate::scalar::Scalar;

/// As a [`DirectSolver`] in double precision. Vectors have no rows but on the host.
pub struct SharedSolver<T: Scalar> {
    inverse: Inverse<T>,
    /// On the host, as [`DirectSolver::null_rows`].
    pub null_rows: Vec<(usize, bool)>,
}

enum Inverse<T: Scalar> {
    Spread(Scaling, Spread<T>),
    /// The host alone pivots off the diagonal.
    Lu(Option<DirectSolver<T>>),
}

/// A factor whose pieces lie on several ranks.
struct Spread<T> {
    comm: Comm,
    symmetry: Symmetry,
    stages: Vec<Stage<T>>,
    /// For a whole vector, for the rows of a stage, and for a front.
    scratch: RefCell<[Vec<T>; 3]>,
}

struct Stage<T> {
    /// This rank's.
    factors: Vec<Factor<T, T>>,
    /// Those that the stage eliminates, and whether this rank does.
    rows: Vec<(u32, bool)>,
}

impl<T: Scalar> SharedSolver<T> {
    /// The `matrix` has the pattern that the `team` was given. Collective.
    pub fn new(team: &Team, mut matrix: BlockMatrix<T>) -> Result<Self> {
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
            par: Par::Seq,
        };
        for &method in scaling.methods() {
            let outcome = team.factorize(&task, method)?.and_then(|stages| {
                let spread = Spread::new(comm, symmetry, stages, rows);
                let solve = |x: &mut MultiVector<T>| spread.solve(false, x.values_mut());
                let is_stable =
                    method.is_stable(|| Accuracy::of(empty.as_ref().unwrap_or(&matrix), solve));
                if comm.any(!is_stable) { Err(Breakdown::Pivot) } else { Ok(spread) }
            });
            if is_final(&outcome) {
                let spread = outcome.map_err(|cause| describe(cause, rows))?;
                let found = spread.factors().flat_map(|factor| &factor.null_rows);
                let found: Post<_> = found.map(|&row| (team.host as u32, row as usize)).collect();
                let found = found.deliver_flat(comm).into_iter();
                let null_rows = found.map(|row| (row, scaling.constraints[row])).collect();
                return Ok(Self { inverse: Inverse::Spread(scaling, spread), null_rows });
            }
        }
        let (threads, par) = (&team.threads, team.threads.within(1));
        let by_lu = |(): &mut (), scaling| DirectSolver::by_lu(scaling, &matrix, par);
        let lu = comm.agree(threads.try_map(is_host.then_some(scaling).into_iter(), by_lu))?.pop();
        Ok(Self { inverse: Inverse::Lu(lu), null_rows: Vec::new() })
    }

    /// Collective.
    pub fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        let (scaling, spread) = match &self.inverse {
            Inverse::Spread(scaling, spread) => (scaling, spread),
            Inverse::Lu(lu) => return lu.iter().try_for_each(|lu| lu.apply(mode, x, y)),
        };
        let (before, after) = scaling.around_solve(mode);
        for column in 0..x.columns() {
            let (x, y) = (x.column(column), y.column_mut(column));
            y.iter_mut().zip(x).zip(before).for_each(|((y, x), &scale)| *y = x.times(scale));
            spread.solve(mode == Mode::Adjoint, y);
            y.iter_mut().zip(after).for_each(|(y, &scale)| *y = y.times(scale));
        }
        Ok(())
    }
}

impl<T: Scalar> Spread<T> {
    /// Collective.
    fn new(comm: &Comm, symmetry: Symmetry, stages: Stages<T>, rows: usize) -> Self {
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
            stages.into_iter().map(|factors| Stage { factors, rows: Vec::new() }).collect();
        for (row, (own, stage)) in (0..).zip(own.into_iter().zip(all)) {
            stages[stage as usize].rows.push((row, own >= 0.0));
        }
        let fronts = stages.iter().flat_map(|stage| &stage.factors).map(Factor::scratch);
        let front = fronts.max_by_key(Vec::len).unwrap_or_default();
        let scratch = RefCell::new([vec![T::ZERO; rows], Vec::with_capacity(rows), front]);
        Self { comm: comm.clone(), symmetry, stages, scratch }
    }

    fn factors(&self) -> impl Iterator<Item = &Factor<T, T>> {
        self.stages.iter().flat_map(|stage| &stage.factors)
    }

    /// Overwrites the host's right-hand side with the solution. Collective.
    fn solve(&self, adjoint: bool, on_host: &mut [T]) {
        let [x, totals, front] = &mut *self.scratch.borrow_mut();
        let conjugations = self.symmetry.conjugations(adjoint);
        let mut sum_over_ranks = |stage: &Stage<T>, x: &mut [T], to_all: bool| {
            totals.clear();
            totals.extend(stage.rows.iter().map(|&(row, _)| x[row as usize]));
            self.comm.sum_each(totals);
            for (&(row, is_own), &total) in stage.rows.iter().zip(&*totals) {
                x[row as usize] = if is_own || to_all { total } else { T::ZERO };
            }
        };
        x.fill(T::ZERO);
        x[..on_host.len()].copy_from_slice(on_host);
        conjugate(x, conjugations[0]);
        // Each rank collects what its pieces add to the later rows, until those have their turn.
        for stage in &self.stages {
            sum_over_ranks(stage, x, false);
            stage.factors.iter().for_each(|factor| factor.forward(adjoint, x, front));
        }
        conjugate(x, conjugations[1]);
        for stage in self.stages.iter().rev() {
            stage.factors.iter().for_each(|factor| factor.backward(adjoint, x, front));
            sum_over_ranks(stage, x, true);
        }
        conjugate(x, conjugations[2]);
        on_host.copy_from_slice(&x[..on_host.len()]);
    }
}
