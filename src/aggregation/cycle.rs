//! The multigrid cycle: a sweep forward, the coarse correction, and a sweep backward.

use std::cell::RefCell;

use super::packed::Transfer;
use super::sweeps::{Part, Sweeps};
use crate::error::Result;
use crate::linalg::simd::add;
use crate::linalg::{DistributedMatrix, Import, Mode, MultiVector, Operator, Pattern};
use crate::threads::Threads;

/// One level of nodes, and the way to the next.
pub struct Stage {
    rows: usize,
    halo: Import,
    coarse_halo: Import,
    sweeps: Box<dyn Sweeps>,
    restriction: Box<dyn Transfer>,
    prolongation: Box<dyn Transfer>,
    /// The coarse matrix, if the coarse correction is to be repeated on its own residual.
    pub repeat_with: Option<DistributedMatrix<f64>>,
    work: RefCell<Work>,
}

#[derive(Default)]
struct Work {
    /// These have room for the ghosts.
    x: Vec<f64>,
    residual: Vec<f64>,
    coarse: Vec<f64>,
    /// The right-hand side, the solution and a residual of the next level.
    next: [MultiVector<f64>; 3],
}

pub struct Cycle {
    /// Finest first.
    pub stages: Vec<Stage>,
    /// `None` if the last stage leaves no rows.
    pub coarsest: Option<Box<dyn Operator<f64>>>,
    pub threads: Threads,
}

impl Stage {
    /// The sweeps follow the new values of the `matrix`, and all else stays. Collective.
    pub fn follow(&mut self, matrix: &DistributedMatrix<f64>) -> Result<()> {
        self.sweeps.renewed(matrix).map(|sweeps| self.sweeps = sweeps)
    }

    pub(super) fn new(
        [fine, coarse]: [&Pattern; 2],
        sweeps: Box<dyn Sweeps>,
        restriction: Box<dyn Transfer>,
        prolongation: Box<dyn Transfer>,
    ) -> Self {
        let extended =
            |pattern: &Pattern| vec![0.0; pattern.owned_rows() + pattern.row_halo.targets()];
        let work = RefCell::new(Work {
            x: extended(fine),
            residual: extended(fine),
            coarse: extended(coarse),
            next: [1, 1, 0].map(|columns| MultiVector::zeros(coarse.owned_rows(), columns)),
        });
        let (rows, halo, coarse_halo) =
            (fine.owned_rows(), fine.row_halo.clone(), coarse.row_halo.clone());
        Self { rows, halo, coarse_halo, sweeps, restriction, prolongation, repeat_with: None, work }
    }
}

impl Operator<f64> for Cycle {
    fn rows(&self) -> usize {
        self.stages[0].rows
    }

    fn apply(&self, mode: Mode, b: &MultiVector<f64>, y: &mut MultiVector<f64>) -> Result<()> {
        (0..b.columns()).try_for_each(|at| self.visit(0, mode, b.column(at), y.column_mut(at)))
    }
}

impl Cycle {
    fn visit(&self, depth: usize, mode: Mode, b: &[f64], y: &mut [f64]) -> Result<()> {
        let (stage, threads) = (&self.stages[depth], &self.threads);
        let Stage { sweeps, restriction, prolongation, .. } = stage;
        let Work { x, residual, coarse, next } = &mut *stage.work.borrow_mut();
        let (halo, rows) = (&stage.halo, b.len());
        coarse.fill(0.0);
        if mode == Mode::Forward {
            sweeps.forward(b, x, residual, threads);
            halo.update_ghosts(x);
            sweeps.subtract_between_runs(x, residual, threads);
            restriction.add(residual, coarse, threads);
            self.correct(depth, mode, coarse, next)?;
            prolongation.add(coarse, x, threads);
            halo.update_ghosts(x);
            residual[..rows].copy_from_slice(b);
            sweeps.subtract_between_runs(x, residual, threads);
            sweeps.backward(residual, x, threads);
            y.copy_from_slice(&x[..rows]);
            return Ok(());
        }
        // The same steps, with each matrix transposed and the triangles exchanged.
        let subtract = |triangle, x: &[f64], residual: &mut [f64]| {
            sweeps.subtract_transposed(triangle, x, residual);
            sweeps.subtract_transposed(Part::BetweenRuns, x, residual);
            halo.add_ghosts(residual);
        };
        y.copy_from_slice(b);
        sweeps.solve_transposed(Part::Upper, y);
        residual.fill(0.0);
        subtract(Part::Lower, y, residual);
        prolongation.add_transposed(residual, coarse);
        self.correct(depth, mode, coarse, next)?;
        restriction.add_transposed(coarse, y);
        residual.fill(0.0);
        residual[..rows].copy_from_slice(b);
        subtract(Part::Upper, y, residual);
        y.copy_from_slice(&residual[..rows]);
        sweeps.solve_transposed(Part::Lower, y);
        Ok(())
    }

    /// Replaces this rank's share of a `coarse` right-hand side by the solution, with its ghosts.
    fn correct(
        &self,
        depth: usize,
        mode: Mode,
        coarse: &mut [f64],
        [b, x, residual]: &mut [MultiVector<f64>; 3],
    ) -> Result<()> {
        let stage = &self.stages[depth];
        let solve = |b: &MultiVector<f64>, x: &mut MultiVector<f64>| match &self.coarsest {
            _ if depth + 1 < self.stages.len() => {
                self.visit(depth + 1, mode, b.values(), x.values_mut())
            }
            Some(coarsest) => coarsest.apply(mode, b, x),
            None => Ok(()),
        };
        let rows = b.rows();
        stage.coarse_halo.add_ghosts(coarse);
        b.values_mut().copy_from_slice(&coarse[..rows]);
        solve(b, x)?;
        coarse[..rows].copy_from_slice(x.values());
        if let Some(matrix) = &stage.repeat_with {
            residual.reshape(rows, 1);
            matrix.residual_in(mode, b, x, &[], residual)?;
            solve(residual, x)?;
            add(coarse, x.values());
        }
        stage.coarse_halo.update_ghosts(coarse);
        Ok(())
    }
}
