//! GMRES with the preconditioner on the right, so that it minimizes the true residual.

use super::run::{Run, Work, provide};
use crate::error::Result;
use crate::linalg::MultiVector;
use crate::linalg::simd::add;
use crate::scalar::Scalar;

/// Basis vectors count as orthogonal up to this cosine.
const ORTHOGONAL: f64 = 1e-9;

impl<T: Scalar> Run<'_, T> {
    /// One cycle, which improves `x` from its residual `r`. Returns the number of iterations.
    pub fn gmres(
        &self,
        restart: usize,
        flexible: bool,
        work: &mut Work<T>,
        least_squares: &mut LeastSquares<T>,
        r: &mut MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<usize> {
        let Work { basis, directions, partial_sums } = work;
        let rows = r.rows();
        provide(basis, 1, rows)[0].update(r, |_, r| r.times(self.residual_norm.recip()));
        least_squares.start(self.residual_norm);
        let mut iterations = 0;
        while iterations < restart.min(self.max_iterations) {
            let (known, [w]) = provide(basis, iterations + 2, rows).split_at_mut(iterations + 1)
            else {
                unreachable!()
            };
            let slot = if flexible { iterations } else { 0 };
            let z = &mut provide(directions, slot + 1, rows)[slot];
            self.system.precondition(&known[iterations], z)?;
            self.system.multiply(z, w)?;
            iterations += 1;

            let LeastSquares { column, correction, .. } = least_squares;
            self.orthonormalize(known, w, partial_sums, column, correction);
            let exhausted = column[iterations] == T::ZERO;
            let Some(estimate) = least_squares.append_column() else { break };
            (self.progress)(iterations, estimate);
            if estimate <= self.target || exhausted {
                break;
            }
        }

        let y = least_squares.solve();
        if flexible {
            self.vectors.combine(x, 1.0, directions, y, 1.0);
        } else {
            r.values_mut().fill(T::ZERO);
            self.vectors.combine(r, 1.0, basis, y, 1.0);
            self.system.precondition(r, &mut directions[0])?;
            add(x.values_mut(), directions[0].values());
        }
        Ok(iterations)
    }

    /// Classical Gram-Schmidt, with one reduction a pass. The better the preconditioner, the more of
    /// `w` cancels, so the sweep that subtracts also measures what is left, and that is subtracted
    /// too unless it is negligible. Leaves the new Hessenberg column in `column`.
    fn orthonormalize(
        &self,
        basis: &[MultiVector<T>],
        w: &mut MultiVector<T>,
        sums: &mut Vec<T>,
        column: &mut Vec<T>,
        second: &mut Vec<T>,
    ) {
        let count = basis.len();
        column.resize(count + 1, T::ZERO);
        second.resize(count + 1, T::ZERO);
        self.vectors.subtract_and_project(w, basis, &[], sums, column);
        self.vectors.subtract_and_project(w, basis, &column[..count], sums, second);
        let before = second[count].re();
        let left = second[..count].iter().map(|c| c.modulus_squared()).sum::<f64>();
        let correction = if left <= ORTHOGONAL.powi(2) * before { &[] } else { &second[..count] };
        add(column, correction);
        // Pythagoras is safe here, unless `w` lay in the span of the basis and only noise is left.
        let after = before - correction.iter().map(|c| c.modulus_squared()).sum::<f64>();
        column[count] = T::from(if after > 0.25 * before { after.sqrt() } else { 0.0 });
        self.vectors.combine(w, -1.0, basis, correction, after.sqrt().recip());
    }
}

/// `min ‖β e₁ − H y‖`, with the Hessenberg matrix `H` kept triangular by Givens rotations.
#[derive(Default)]
pub struct LeastSquares<T> {
    /// The triangle, column after column.
    triangle: Vec<T>,
    rotations: Vec<(T, T)>,
    rhs: Vec<T>,
    column: Vec<T>,
    correction: Vec<T>,
}

impl<T: Scalar> LeastSquares<T> {
    #[cfg(feature = "bridge")]
    pub fn reserve(&mut self, steps: usize) {
        super::run::room_for(&mut self.triangle, steps * (steps + 1) / 2);
        super::run::room_for(&mut self.rotations, steps);
        for vector in [&mut self.rhs, &mut self.column, &mut self.correction] {
            super::run::room_for(vector, steps + 1);
        }
    }

    fn start(&mut self, beta: f64) {
        self.triangle.clear();
        self.rotations.clear();
        self.rhs.clear();
        self.rhs.push(T::from(beta));
    }

    /// Takes in `self.column` and returns the new residual norm, or `None` if the column is useless.
    fn append_column(&mut self) -> Option<f64> {
        let rotate =
            |(c, s): (T, T), a: T, b: T| (c.conjugate() * a + s.conjugate() * b, c * b - s * a);
        let (column, j) = (&mut self.column, self.rotations.len());
        let size = column.iter().map(|value| value.modulus_squared()).sum::<f64>().sqrt();
        for (i, &rotation) in self.rotations.iter().enumerate() {
            (column[i], column[i + 1]) = rotate(rotation, column[i], column[i + 1]);
        }
        let length = column[j].modulus().hypot(column[j + 1].modulus());
        if !(length.is_normal() && length > f64::EPSILON * size) {
            return None;
        }
        let rotation = (column[j].times(length.recip()), column[j + 1].times(length.recip()));
        self.triangle.extend_from_slice(&column[..j]);
        self.triangle.push(T::from(length));
        self.rotations.push(rotation);
        let (kept, left) = rotate(rotation, self.rhs[j], T::ZERO);
        self.rhs[j] = kept;
        self.rhs.push(left);
        Some(left.modulus())
    }

    fn solve(&mut self) -> &[T] {
        let y = &mut self.rhs[..self.rotations.len()];
        for j in (0..y.len()).rev() {
            let column = &self.triangle[j * (j + 1) / 2..][..=j];
            let solved = y[j] / column[j];
            y[j] = solved;
            y[..j].iter_mut().zip(column).for_each(|(y, &entry)| *y -= entry * solved);
        }
        y
    }
}
