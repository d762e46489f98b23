//! The rows of the finest level that have boundary conditions.

use crate::coarse::dirichlet_rows;
use crate::decomposition::Decomposition;
use crate::krylov::BoundaryRows;
use crate::scalar::Scalar;

/// A Dirichlet row is a penalty if its diagonal is this much larger than that of any other row.
const PENALTY: f64 = 1e3;

pub struct Boundary<T> {
    /// `None` if no rank has any.
    pub penalties: Option<BoundaryRows<T>>,
    pub others: BoundaryRows<T>,
}

impl<T: Scalar> Boundary<T> {
    /// Collective.
    pub fn find(decomposition: &Decomposition<T>, values: &[T]) -> Self {
        let (comm, dirichlet) =
            (&decomposition.pattern.comm, dirichlet_rows(decomposition, values));
        let diagonal = decomposition.diagonal(values).into_iter().enumerate();
        let rows = |fixed: bool| {
            diagonal
                .clone()
                .filter(|&(row, entry)| dirichlet[row] == fixed && entry != T::ZERO)
                .collect::<Vec<_>>()
        };
        let mut ordinary =
            [rows(false).iter().map(|(_, entry)| entry.modulus()).fold(0.0, f64::max)];
        comm.max_each(&mut ordinary);
        let (penalties, others): (Vec<_>, _) = (rows(true).into_iter())
            .partition(|(_, entry)| ordinary[0] > 0.0 && entry.modulus() > PENALTY * ordinary[0]);
        let penalties = comm.any(!penalties.is_empty()).then_some(BoundaryRows(penalties));
        Self { penalties, others: BoundaryRows(others) }
    }
}
