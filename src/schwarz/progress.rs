//! Ends early a method that would stall, where there is no other to try.

use crate::error::{Result, ensure};
use crate::factor::probe;
use crate::krylov::{Krylov, KrylovOptions};
use crate::linalg::{DistributedMatrix, MultiVector, Operator};
use crate::scalar::Scalar;

/// Two cycles of GMRES of this length are run. The first takes out what any method would.
const CYCLE: usize = 40;

/// If the second leaves more than this, eight digits take over a thousand iterations.
const STALLED: f64 = 0.5;

/// Collective.
pub fn check_progress<T: Scalar>(
    matrix: &DistributedMatrix<T>,
    preconditioner: &dyn Operator<T>,
    factor_bytes: usize,
) -> Result<()> {
    let _phase = tracing::info_span!("trying the subdomains").entered();
    let (comm, rows) = (&matrix.pattern.comm, matrix.rows());
    let first = comm.sum_below(rows);
    let b = MultiVector::from_fn(rows, 1, |row, _| T::from(probe(first + row)));
    let options = KrylovOptions { max_iterations: CYCLE, ..Default::default() };
    let mut krylov = Krylov::with_threads(options, matrix.threads().clone());
    let mut x = MultiVector::zeros(rows, 1);
    let mut cycle = || krylov.solve(comm, matrix, Some(preconditioner), &b, &mut x);
    let (before, after) = (cycle()?, cycle()?);
    ensure!(
        after.converged || after.relative_residual <= STALLED * before.relative_residual,
        Input,
        "subdomains stall on this matrix, and factoring it whole would take about {} MiB a rank, which is over the \
         memory limit; give the discrete gradient for edge elements, element matrices for waves, or the fields and \
         coordinates of a coupled system, or raise \"Memory Limit\"",
        factor_bytes >> 20
    );
    Ok(())
}
