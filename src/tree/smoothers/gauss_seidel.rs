//! Symmetric Gauss-Seidel in blocks of nodes.

use std::cell::RefCell;

use bytemuck::{cast_slice, cast_slice_mut};

use super::runs::Runs;
use crate::aggregation::{Sweeps, Triangle, Units, gauss_seidel};
use crate::error::{Result, error};
use crate::linalg::{DistributedMatrix, Footprint, Mode, MultiVector};
use crate::low_order::Elements;
use crate::plan::Symmetry;
use crate::scalar::Scalar;
use crate::tree::inverse::{Change, Hints, Inverse, Record, Turn, both_turns};
use crate::tree::iterate::{Iterate, Work};
use crate::tree::system::System;

#[derive(Default)]
pub struct GaussSeidel<T> {
    kernels: Option<Kernels<T>>,
    work: RefCell<Work<T>>,
}

enum Kernels<T> {
    Fused(Fused),
    General(Runs<T>),
}

/// For real nodes of a common size. The forward sweep leaves its residual and the backward one needs
/// none, so a cycle takes no product with the matrix.
struct Fused {
    sweeps: Box<dyn Sweeps>,
    has_lines: bool,
    /// The values in the halo, and a residual that nobody reads.
    vectors: RefCell<[Vec<f64>; 2]>,
}

impl<T: Scalar> Inverse<T> for GaussSeidel<T> {
    fn outdate(&mut self, _: &System<T>, _: Change<'_>) {
        self.kernels = None;
    }

    fn update(&mut self, system: &System<T>, hints: Hints<'_, T>, _: &mut Record) -> Result<()> {
        let _phase = tracing::info_span!("aggregating", level = system.setting.depth).entered();
        let DistributedMatrix { pattern, values, .. } = &system.matrix;
        let lines = hints.advice.and_then(|advice| advice.lines.as_deref());
        let sweeps = match pattern.common_node_size().filter(|_| T::IS_REAL) {
            Some(size) => {
                let diagnosis = &system.setting.diagnosis;
                // The functions of such a basis may differ in size, and no constant relates them.
                let is_uneven = size == 1
                    && diagnosis.values.symmetry == Symmetry::Symmetric
                    && matches!(
                        diagnosis.values.elements,
                        Some(Elements::Hierarchical | Elements::Vectorial)
                    );
                let roots = is_uneven.then(|| {
                    let root = |entry: T| entry.modulus().sqrt().max(f64::MIN_POSITIVE);
                    pattern.with_ghosts(&Vec::from_iter(
                        system.matrix.diagonal().into_iter().map(root),
                    ))
                });
                let units = match &roots {
                    Some(roots) => Units::OfRows(roots),
                    None if diagnosis.is_coupled() => Units::OfComponents,
                    None => Units::Common,
                };
                gauss_seidel((pattern, cast_slice(values)), (size, units), lines, system.threads())?
            }
            None => None,
        };
        let vectors = RefCell::new([vec![0.0; pattern.row_halo.targets()], Vec::new()]);
        self.kernels = Some(match sweeps {
            Some(sweeps) => Kernels::Fused(Fused { sweeps, has_lines: lines.is_some(), vectors }),
            None => Kernels::General(Runs::new(system, None, true)?),
        });
        Ok(())
    }

    fn apply(
        &self,
        system: &System<T>,
        mode: Mode,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<()> {
        match &self.kernels {
            Some(Kernels::Fused(fused)) if mode == Mode::Forward && !fused.has_lines => {
                for at in 0..b.columns() {
                    fused.there_and_back(
                        system,
                        cast_slice(b.column(at)),
                        cast_slice_mut(x.column_mut(at)),
                    );
                }
                Ok(())
            }
            _ => both_turns(self, system, mode, (b, x), &mut self.work.borrow_mut()),
        }
    }

    fn smooth<'a>(
        &'a self,
        system: &System<T>,
        turn: Turn,
        iterate: &mut Iterate<'a, T>,
    ) -> Result<()> {
        let mode = iterate.mode;
        match self
            .kernels
            .as_ref()
            .ok_or_else(|| error!(Internal, "the smoother has not been set up"))?
        {
            Kernels::General(runs) => iterate.improve(&[], |residual, step| {
                runs.solve(system, residual, step, |factors, x| match turn.is_forward(mode) {
                    true => factors.solve_lower(mode, x),
                    false => factors.solve_upper(mode, x),
                });
                Ok(())
            }),
            Kernels::Fused(fused) if turn == Turn::After || iterate.is_zero() => {
                iterate.in_place(turn == Turn::Before, |b, x, residual| {
                    fused.sweep(
                        system,
                        (turn, mode),
                        cast_slice(b),
                        [x, residual].map(cast_slice_mut),
                    );
                });
                Ok(())
            }
            Kernels::Fused(fused) => iterate.improve(&[], |residual, step| {
                let mut unread = std::mem::take(&mut fused.vectors.borrow_mut()[1]);
                unread.resize(residual.rows(), 0.0);
                for at in 0..residual.columns() {
                    let (b, x) =
                        (cast_slice(residual.column(at)), cast_slice_mut(step.column_mut(at)));
                    fused.sweep(system, (turn, mode), b, [x, &mut unread]);
                }
                fused.vectors.borrow_mut()[1] = unread;
                Ok(())
            }),
        }
    }

    fn footprint(&self) -> Footprint {
        match &self.kernels {
            Some(Kernels::Fused(fused)) => {
                let once = fused.sweeps.footprint();
                once.repeated(1 + usize::from(fused.has_lines))
            }
            Some(Kernels::General(runs)) => runs.footprint().with_products(1),
            None => Footprint::default(),
        }
    }

    fn footprint_of_turns(&self) -> Footprint {
        match &self.kernels {
            Some(Kernels::Fused(fused)) => fused.sweeps.footprint().repeated(2),
            _ => self.footprint().with_products(1),
        }
    }
}

impl Fused {
    /// Both turns with nothing between them, which need no residual. Collective.
    fn there_and_back<T: Scalar>(&self, system: &System<T>, b: &[f64], x: &mut [f64]) {
        let ([ghosts, r], threads) = (&mut *self.vectors.borrow_mut(), system.threads());
        self.sweeps.forward(b, x, &mut [], threads);
        system.matrix.pattern.row_halo.fill_ghosts(x, ghosts);
        r.clear();
        r.resize(b.len(), 0.0);
        self.sweeps.subtract_between_runs([x, ghosts], r, threads);
        self.sweeps.sweep_back(r, x, threads);
    }

    /// The turn before overwrites `x`, and leaves its residual in `r`. That after improves `x`. Collective.
    fn sweep<T: Scalar>(
        &self,
        system: &System<T>,
        (turn, mode): (Turn, Mode),
        b: &[f64],
        [x, r]: [&mut [f64]; 2],
    ) {
        let (sweeps, halo, threads) =
            (&self.sweeps, &system.matrix.pattern.row_halo, system.threads());
        let ghosts = &mut self.vectors.borrow_mut()[0];
        let mut subtract = |triangle, x: &[f64], r: &mut [f64]| {
            if mode == Mode::Forward {
                halo.fill_ghosts(x, ghosts);
                return sweeps.subtract_between_runs([x, ghosts], r, threads);
            }
            ghosts.fill(0.0);
            sweeps.subtract_transposed(triangle, x, [r, ghosts]);
            halo.add_from_ghosts(ghosts, r);
        };
        if turn == Turn::After {
            r.copy_from_slice(b);
            subtract(Triangle::Upper, x, r);
        }
        // The adjoint takes the same steps, with each matrix transposed and the triangles exchanged.
        match (turn, mode) {
            (Turn::Before, Mode::Forward) => sweeps.forward(b, x, r, threads),
            (Turn::After, Mode::Forward) => sweeps.backward(r, x, threads),
            (Turn::Before, Mode::Adjoint) => {
                x.copy_from_slice(b);
                sweeps.solve_transposed(Triangle::Upper, x);
                r.fill(0.0);
            }
            (Turn::After, Mode::Adjoint) => {
                x.copy_from_slice(r);
                sweeps.solve_transposed(Triangle::Lower, x);
            }
        }
        if turn == Turn::Before {
            subtract(Triangle::Lower, x, r);
        }
    }
}
