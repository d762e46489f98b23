//! The made-up problem that a trial iterates on.

use std::cell::RefCell;

use crate::error::Result;
use crate::factor::probe;
use crate::krylov::{Convergence, Krylov, KrylovMethod, KrylovOptions, System, Watch};
use crate::linalg::{Mode, MultiVector, Operator};
use crate::scalar::Scalar;
use crate::tree::Level;

/// The rows are sorted into so many classes by their field, their component and the sign of their diagonal.
const CLASSES: usize = 128;

pub struct TrialProblem<'a, T: Scalar> {
    level: &'a Level<T>,
    load: Vec<f64>,
    /// Each equation is divided by its own, unless there are none.
    sizes: Vec<f64>,
}

impl<'a, T: Scalar> TrialProblem<'a, T> {
    /// Collective.
    pub fn of_noise(level: &'a Level<T>) -> Self {
        let first = level.system.comm().sum_below(level.rows());
        Self { level, load: (first..first + level.rows()).map(probe).collect(), sizes: Vec::new() }
    }

    /// For CG the load is noise with the same share in each mode, however the rows are scaled. GMRES sees only
    /// residuals, and so also needs a part that varies slowly, and fields of one size. The load sums to zero
    /// in each field, as a problem without boundary conditions needs, and vanishes in the Dirichlet rows. Collective.
    pub fn new(level: &'a Level<T>, method: KrylovMethod) -> Self {
        let (system, rows, is_cg) = (&level.system, level.rows(), method == KrylovMethod::Cg);
        let (comm, fixed, diagonal) = (system.comm(), system.dirichlet(), system.matrix.diagonal());
        let diagnosis = &system.setting.diagnosis;
        let has_fields = !is_cg && (diagnosis.is_coupled() || diagnosis.values.flow.is_some());
        let sizes = if has_fields { sizes_of_equations(level, &diagonal) } else { Vec::new() };
        let size = |row: usize| match sizes.get(row) {
            _ if fixed[row] => 0.0,
            _ if is_cg => diagonal[row].modulus().sqrt(),
            size => size.copied().unwrap_or(1.0),
        };
        let mut classes = vec![0; rows];
        for (node, place) in system.layout().nodes.iter().enumerate().filter(|_| has_fields) {
            for (component, row) in system.matrix.pattern.local.rows(node).enumerate() {
                classes[row] = (2 * (8 * place.field as usize + component)
                    + usize::from(diagonal[row].re() > 0.0))
                    % CLASSES;
            }
        }
        let (first, slope) = (comm.sum_below(rows), f64::from(!is_cg) / comm.sum(rows) as f64);
        let shape = |row: usize| probe(first + row) + slope * (first + row) as f64;
        let mut sums = vec![[0.0; 2]; if has_fields { CLASSES } else { 1 }];
        for (row, &class) in classes.iter().enumerate() {
            sums[class] = [sums[class][0] + size(row) * shape(row), sums[class][1] + size(row)];
        }
        comm.sum_each(sums.as_flattened_mut());
        let mean = |[sum, total]: [f64; 2]| if total > 0.0 { sum / total } else { 0.0 };
        let load = |row: usize| {
            size(row) * (shape(row) - mean(sums[classes[row]])) / sizes.get(row).unwrap_or(&1.0)
        };
        Self { level, load: (0..rows).map(load).collect(), sizes }
    }

    /// Each call of the result iterates from where the last one has ended.
    pub fn runs(&self, options: KrylovOptions) -> impl FnMut(&Watch<'_>) -> Result<Convergence> {
        let (system, rows) = (&self.level.system, self.load.len());
        let b = MultiVector::from_fn(rows, 1, |row, _| T::from(self.load[row]));
        let (mut x, mut krylov) =
            (MultiVector::zeros(rows, 1), Krylov::with_threads(options, system.threads().clone()));
        move |watch| {
            let (matrix, preconditioner) = (&Equations(self), &Inverse(self, RefCell::default()));
            let (comm, mode, preconditioner) =
                (system.comm(), Mode::Forward, Some(preconditioner as _));
            let system = System { comm, matrix, preconditioner, mode, classes: None, copies: &[] };
            krylov.iterate_under(watch, &system, &b, &mut x)
        }
    }
}

/// What the terms of each add up to, for unknowns that make the prevailing diagonal entries 1. Collective.
fn sizes_of_equations<T: Scalar>(level: &Level<T>, diagonal: &[T]) -> Vec<f64> {
    let (matrix, pattern) = (&level.system.matrix, &level.system.matrix.pattern);
    let (sign, fixed) = (matrix.prevailing_sign(T::re), level.system.dirichlet());
    let unit = |(entry, &is_fixed): (&T, &bool)| match sign * entry.re() {
        size if size > 0.0 && !is_fixed => size.sqrt().recip(),
        _ => 0.0,
    };
    let units = pattern.row_halo.extended(diagonal.iter().zip(fixed).map(unit).collect());
    let (local, values) = (&pattern.local, &matrix.values);
    let sizes = pattern.map_rows(matrix.threads(), |node, sizes: &mut [f64]| {
        sizes
            .iter_mut()
            .zip(local.rows(node))
            .for_each(|(it, row)| *it = diagonal[row].modulus().sqrt());
        let mut columns = values[local.slab(node)].chunks_exact(sizes.len());
        for &other in &local.graph()[node] {
            for (unit, column) in units[local.rows(other as usize)].iter().zip(&mut columns) {
                sizes.iter_mut().zip(column).for_each(|(it, value)| *it += value.modulus() * unit);
            }
        }
    });
    sizes.into_iter().map(|size| if size.is_normal() { size } else { 1.0 }).collect()
}

/// The matrix with each row over its size, and the preconditioner for that.
struct Equations<'a, T: Scalar>(&'a TrialProblem<'a, T>);
struct Inverse<'a, T: Scalar>(&'a TrialProblem<'a, T>, RefCell<MultiVector<T>>);

impl<T: Scalar> Operator<T> for Equations<'_, T> {
    fn rows(&self) -> usize {
        self.0.load.len()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        self.0.level.system.matrix.apply(mode, x, y)?;
        y.values_mut()
            .iter_mut()
            .zip(&self.0.sizes)
            .for_each(|(y, size)| *y = y.times(size.recip()));
        Ok(())
    }
}

impl<T: Scalar> Operator<T> for Inverse<'_, T> {
    fn rows(&self) -> usize {
        self.0.load.len()
    }

    fn apply(&self, mode: Mode, b: &MultiVector<T>, x: &mut MultiVector<T>) -> Result<()> {
        let TrialProblem { level, sizes, .. } = self.0;
        if sizes.is_empty() {
            return level.visit(mode, b, x);
        }
        let scaled = &mut *self.1.borrow_mut();
        scaled.reshape(b.rows(), 1);
        scaled
            .values_mut()
            .iter_mut()
            .zip(b.values())
            .zip(sizes)
            .for_each(|((it, b), &size)| *it = b.times(size));
        level.visit(mode, scaled, x)
    }
}
