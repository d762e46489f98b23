//! Rows that fix their unknowns, `d xᵢ = d gᵢ`, and the two things that a solve must do about them.

use crate::error::Result;
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

/// Some of a rank's rows that have a boundary condition, with their diagonals.
#[derive(Default)]
pub struct BoundaryRows<T>(pub Vec<(usize, T)>);

impl<T: Scalar> BoundaryRows<T> {
    /// Gives `x` the boundary values. If their columns have not been eliminated, the matrix is
    /// symmetric only on the other rows, and CG must start from these.
    pub fn impose(&self, b: &MultiVector<T>, x: &mut MultiVector<T>) {
        for column in 0..b.columns() {
            let (b, x) = (b.column(column), x.column_mut(column));
            self.0.iter().for_each(|&(row, diagonal)| x[row] = b[row] / diagonal);
        }
    }

    /// Turns `A x = b` into `A (x − g) = b − A g`, and leaves the boundary values in `g`.
    ///
    /// A penalty such as `10³⁰ xᵢ = 10³⁰ gᵢ` would otherwise make up all of `‖b‖`, so that a relative
    /// tolerance would be met with the rest of the solution still wrong. An identity row beside entries of
    /// 10¹¹ would make `‖b‖` so small that rounding keeps the tolerance from being met. `multiply(g, product)` may
    /// first complete `g`, in the rows that follow from others.
    pub fn lift(
        &self,
        multiply: impl FnOnce(&mut MultiVector<T>, &mut MultiVector<T>) -> Result<()>,
        b: &mut MultiVector<T>,
        x: &mut MultiVector<T>,
        [g, product]: &mut [MultiVector<T>; 2],
    ) -> Result<()> {
        g.reset(b.rows(), b.columns());
        product.reshape(b.rows(), b.columns());
        self.impose(b, g);
        for column in 0..x.columns() {
            self.0.iter().for_each(|&(row, _)| x.column_mut(column)[row] = T::ZERO);
        }
        multiply(g, product)?;
        // What rounding leaves of a penalty's own term would drown all other rows.
        let is_noise = |rest: T, whole: T| rest.modulus() <= 16.0 * f64::EPSILON * whole.modulus();
        b.update(
            product,
            |b, product| if is_noise(b - product, b) { T::ZERO } else { b - product },
        );
        Ok(())
    }
}
