//! The rows of the finest level that have boundary conditions.

use crate::coarse::owned_dirichlet_rows;
use crate::krylov::BoundaryRows;
use crate::linalg::DistributedMatrix;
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
    pub fn find(matrix: &DistributedMatrix<T>) -> Self {
        let (DistributedMatrix { pattern, values, .. }, threads) = (matrix, matrix.threads());
        let (comm, dirichlet) = (&pattern.comm, owned_dirichlet_rows(pattern, values, threads));
        let diagonal = pattern.diagonal(values, threads).into_iter().enumerate();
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
