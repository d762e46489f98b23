//! Eliminates a few dense rows and columns, of which the method `B` knows nothing, by their Schur complement.
//!
//! For `[K G; H C]`, a solve is `y = B b`, `λ = S⁻¹ (c − H y)` and `x = y − B G λ`, where `S = C − H B G` is
//! small and dense. That is as good as `B` is for `K`, whatever the units of the border.

use std::cell::RefCell;

use crate::comm::Comm;
use crate::error::Result;
use crate::factor::Inverter;
use crate::linalg::simd::{add_multiple, dot};
use crate::linalg::{Mode, MultiVector, Operator};
use crate::scalar::Scalar;

/// Of redundant constraints, a pivot keeps no more than this share of its row.
const REDUNDANT: f64 = 1e-11;

pub struct Bordered<T> {
    /// The owned rows of the border, each with its number.
    rows: Vec<(usize, usize)>,
    /// `[−B G; I]` and `[Hᴴ; 0]`
    responses: MultiVector<T>,
    constraints: MultiVector<T>,
    /// `S⁻¹`, column after column.
    inverse: Vec<T>,
    scratch: RefCell<(Vec<T>, MultiVector<T>)>,
}

impl<T: Scalar> Bordered<T> {
    /// For the `whole` matrix, with these owned `rows` in its border. Collective.
    pub fn new(
        comm: &Comm,
        whole: &dyn Operator<T>,
        method: &dyn Operator<T>,
        rows: &[usize],
    ) -> Result<Self> {
        let rows: Vec<_> = rows.iter().copied().zip(comm.sum_below(rows.len())..).collect();
        let count = comm.sum(rows.len());
        let [mut units, mut product, mut responses, mut constraints] =
            [(); 4].map(|()| MultiVector::zeros(whole.rows(), count));
        rows.iter().for_each(|&(row, number)| units.column_mut(number)[row] = T::ONE);
        whole.apply(Mode::Forward, &units, &mut product)?;
        whole.apply(Mode::Adjoint, &units, &mut constraints)?;
        clear(&rows, &mut product);
        method.apply(Mode::Forward, &product, &mut responses)?;
        clear(&rows, &mut responses);
        responses.update(&units, |response, unit| unit - response);
        let schur = |at: usize| dot(constraints.column(at % count), responses.column(at / count));
        let (mut inverse, mut inverter) =
            (Vec::from_iter((0..count * count).map(schur)), Inverter::default());
        comm.sum_each(&mut inverse);
        inverter.measure_rows(count, &inverse);
        inverter.invert(&mut inverse, Some(REDUNDANT));
        inverse.iter_mut().filter(|it| !it.finite()).for_each(|it| *it = T::ZERO);
        clear(&rows, &mut constraints);
        let scratch = RefCell::new((vec![T::ZERO; count], MultiVector::default()));
        Ok(Self { rows, responses, constraints, inverse, scratch })
    }

    /// Collective.
    pub fn apply(
        &self,
        (comm, mode): (&Comm, Mode),
        method: impl FnOnce(&MultiVector<T>, &mut MultiVector<T>) -> Result<()>,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<()> {
        let (sums, load) = &mut *self.scratch.borrow_mut();
        let count = sums.len();
        if mode == Mode::Forward {
            method(b, x)?;
            clear(&self.rows, x);
            for (b, column) in (0..b.columns()).map(|column| (b.column(column), column)) {
                (0..count)
                    .for_each(|at| sums[at] = -dot(self.constraints.column(at), x.column(column)));
                self.rows.iter().for_each(|&(row, number)| sums[number] += b[row]);
                comm.sum_each(sums);
                for at in 0..count {
                    let multiplier =
                        (0..count).map(|it| self.inverse[it * count + at] * sums[it]).sum();
                    add_multiple(x.column_mut(column), multiplier, self.responses.column(at));
                }
            }
            return Ok(());
        }
        // The border's rows of the load hold the multipliers meanwhile, since the method keeps them apart.
        load.reshape(b.rows(), b.columns());
        load.copy_head(b);
        for column in 0..b.columns() {
            (0..count).for_each(|at| sums[at] = dot(self.responses.column(at), b.column(column)));
            comm.sum_each(sums);
            let multiplier = |at: usize| dot(&self.inverse[at * count..][..count], sums);
            (0..count).for_each(|at| {
                add_multiple(load.column_mut(column), -multiplier(at), self.constraints.column(at))
            });
            self.rows
                .iter()
                .for_each(|&(row, number)| load.column_mut(column)[row] = multiplier(number));
        }
        method(load, x)?;
        for column in 0..b.columns() {
            self.rows
                .iter()
                .for_each(|&(row, _)| x.column_mut(column)[row] = load.column(column)[row]);
        }
        Ok(())
    }
}

fn clear<T: Scalar>(rows: &[(usize, usize)], vectors: &mut MultiVector<T>) {
    for column in 0..vectors.columns() {
        rows.iter().for_each(|&(row, _)| vectors.column_mut(column)[row] = T::ZERO);
    }
}
