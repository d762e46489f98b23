//! The rows of the finest level that have boundary conditions.

use crate::krylov::BoundaryRows;
use crate::scalar::Scalar;
use crate::tree::Level;

/// A Dirichlet row is a penalty if its diagonal is this much larger than that of any other row.
const PENALTY: f64 = 1e3;

/// It is as far out of scale if it is that much smaller than is typical, or this much than the largest,
/// as an identity row beside steel is.
const DWARFED: f64 = 1e8;

pub struct Boundary<T> {
    /// Those that are out of scale with the other rows. `None` if no rank has any.
    pub lifted: Option<BoundaryRows<T>>,
    pub others: BoundaryRows<T>,
}

impl<T: Scalar> Boundary<T> {
    /// Collective.
    pub fn find(level: &Level<T>) -> Self {
        let (comm, dirichlet) = (level.system.comm(), level.system.dirichlet());
        let diagonal = level.given_diagonal().into_iter().enumerate();
        let rows = |fixed: bool| {
            diagonal
                .clone()
                .filter(|&(row, entry)| dirichlet[row] == fixed && entry != T::ZERO)
                .collect::<Vec<_>>()
        };
        let ordinary = rows(false);
        let sizes = ordinary.iter().map(|(_, entry)| entry.modulus());
        let mut largest = [sizes.clone().fold(0.0, f64::max)];
        let mut logarithms = sizes
            .step_by(ordinary.len() / 1000 / 6 * 6 + 1)
            .fold([0.0; 2], |[sum, count], size| [sum + size.ln(), count + 1.0]);
        comm.max_each(&mut largest);
        comm.sum_each(&mut logarithms);
        let typical = (logarithms[0] / logarithms[1]).exp();
        let in_scale = (typical / PENALTY).max(largest[0] / DWARFED)..=PENALTY * largest[0];
        let (lifted, others): (Vec<_>, _) = (rows(true).into_iter())
            .partition(|(_, entry)| largest[0] > 0.0 && !in_scale.contains(&entry.modulus()));
        let lifted = comm.any(!lifted.is_empty()).then_some(BoundaryRows(lifted));
        Self { lifted, others: BoundaryRows(others) }
    }
}
