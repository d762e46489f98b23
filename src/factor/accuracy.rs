//! Tests a factorization on a system whose solution is known.

use super::multifrontal::Method;
use super::probe;
use crate::linalg::{BlockMatrix, MultiVector};
use crate::scalar::Scalar;

/// The largest relative residual that a pivoted factor may leave.
const RESIDUAL_LIMIT: f64 = 1e-9;

/// The largest relative error of a test solve with which a factor still serves as a preconditioner.
pub const ERROR_LIMIT: f64 = 1e-2;

/// Relative errors, NaN if the solve broke down.
pub struct Accuracy {
    pub error: f64,
    residual: f64,
}

impl Accuracy {
    /// `solve` overwrites a right-hand side with its solution.
    pub fn of<T: Scalar>(matrix: &BlockMatrix<T>, solve: impl FnOnce(&mut MultiVector<T>)) -> Self {
        let BlockMatrix { pattern, values } = matrix;
        let product = |x: &MultiVector<T>| {
            let mut y = MultiVector::zeros(x.rows(), 1);
            pattern.multiply(values, 0..pattern.nodes(), x.values(), y.values_mut());
            y
        };
        let exact = MultiVector::from_fn(matrix.rows(), 1, |row, _| T::from(probe(row)));
        let b = product(&exact);
        let mut x = b.clone();
        solve(&mut x);
        Self { error: distance(&x, &exact), residual: distance(&product(&x), &b) }
    }
}

impl Method {
    /// Whether a factor in double precision is backward stable. Cholesky is whenever it completes.
    pub fn is_stable(self, test: impl FnOnce() -> Accuracy) -> bool {
        self == Self::Cholesky || test().residual <= RESIDUAL_LIMIT
    }
}

fn distance<T: Scalar>(x: &MultiVector<T>, reference: &MultiVector<T>) -> f64 {
    let pairs = x.values().iter().zip(reference.values());
    let (apart, size) = pairs.fold((0.0, f64::MIN_POSITIVE), |(apart, size), (&x, &reference)| {
        (apart + (x - reference).modulus_squared(), size + reference.modulus_squared())
    });
    (apart / size).sqrt()
}
