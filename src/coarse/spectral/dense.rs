//! The small dense problems of subspace iteration.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use crate::error::{Result, error};
use crate::linalg::Bundle;
use crate::scalar::Scalar;

/// `Xᴴ Y`
pub fn inner_products<T: Scalar>(x: &Bundle<T>, y: &Bundle<T>) -> Mat<T> {
    let mut products = Mat::zeros(x.columns(), y.columns());
    matmul(products.as_mut(), Accum::Replace, x.as_mat().adjoint(), y.as_mat(), T::ONE, Par::Seq);
    products
}

/// `X C`
pub fn combined<T: Scalar>(x: &Bundle<T>, coefficients: MatRef<'_, T>) -> Bundle<T> {
    let mut result = Bundle::zeros(x.rows(), coefficients.ncols());
    matmul(result.as_mat_mut(), Accum::Replace, x.as_mat(), coefficients, T::ONE, Par::Seq);
    result
}

pub fn side_by_side<T: Scalar>(left: &Bundle<T>, right: &Bundle<T>) -> Bundle<T> {
    let mut both = Bundle::zeros(left.rows(), left.columns() + right.columns());
    let (mut first, mut second) = both.as_mat_mut().split_at_col_mut(left.columns());
    first.copy_from(left.as_mat());
    second.copy_from(right.as_mat());
    both
}

/// Of the Hermitian matrix with this lower triangle, largest first.
pub fn eigenpairs<T: Scalar>(matrix: MatRef<'_, T>) -> Result<(Vec<f64>, Mat<T>)> {
    let order = matrix.nrows();
    let (mut values, mut vectors) = (Diag::<T>::zeros(order), Mat::zeros(order, order));
    let (par, defaults) = (Par::Seq, Default::default());
    let scratch = self_adjoint_evd_scratch::<T>(order, ComputeEigenvectors::Yes, par, defaults);
    let mut scratch = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut scratch);
    let solved = order == 0
        || (matrix.is_all_finite()
            && self_adjoint_evd(
                matrix,
                values.as_mut(),
                Some(vectors.as_mut()),
                par,
                stack,
                defaults,
            )
            .is_ok());
    if !solved {
        return Err(error!(
            Singular,
            "its eigenproblem has no finite solution; choose another coarse space"
        ));
    }
    let values = values.column_vector().iter().rev().map(|value| value.re()).collect();
    Ok((values, vectors.as_ref().reverse_cols().to_owned()))
}
