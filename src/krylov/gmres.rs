//! GMRES with the preconditioner on the right, so that it minimizes the true residual.
//!
//! With weights `W` on the rows, it works on `W A M W⁻¹`.

use super::run::{Run, Work, provide};
use crate::error::Result;
use crate::linalg::MultiVector;
use crate::linalg::simd::add;
use crate::scalar::Scalar;

/// Basis vectors count as orthogonal up to this cosine.
const ORTHOGONAL: f64 = 1e-9;

impl<T: Scalar> Run<'_, T> {
    /// One cycle, which improves `x` from its residual `r`, or the rest of the cycle that
    /// `least_squares` holds. Returns the number of iterations.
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
        let (rows, earlier) = (r.rows(), least_squares.rotations.len());
        if earlier == 0 {
            self.weigh(r, |weight| weight);
            provide(basis, 1, rows)[0].update(r, |_, r| r.times(self.residual_norm.recip()));
            least_squares.rhs.push(T::from(self.residual_norm));
        }
        let mut iterations = earlier;
        least_squares.can_go_on = false;
        while iterations < restart.min(earlier.saturating_add(self.max_iterations)) {
            let (known, [w]) = provide(basis, iterations + 2, rows).split_at_mut(iterations + 1)
            else {
                unreachable!()
            };
            let slot = if flexible { iterations } else { 0 };
            let z = &mut provide(directions, slot + 1, rows)[slot];
            if self.weights.is_some() {
                r.copy_head(&known[iterations]);
                self.weigh(r, f64::recip);
            }
            self.system.precondition(self.weights.map_or(&known[iterations], |_| r), z)?;
            if iterations == 0 {
                (self.first_correction)(z, self.residual_norm);
            }
            self.system.multiply(z, w)?;
            self.weigh(w, |weight| weight);
            iterations += 1;

            self.orthonormalize(known, w, partial_sums, least_squares);
            let exhausted = least_squares.column[iterations] == T::ZERO;
            let Some(estimate) = least_squares.append_column() else { break };
            let goes_on = (self.goes_on)(iterations - earlier, estimate, None);
            if estimate <= self.target || exhausted || !goes_on {
                least_squares.can_go_on = !exhausted && iterations < restart;
                break;
            }
        }
        if self.watch.is_done() {
            return Ok(iterations - earlier);
        }

        let y = least_squares.step();
        if flexible {
            self.vectors.combine(x, 1.0, directions, y, 1.0);
        } else {
            r.values_mut().fill(T::ZERO);
            self.vectors.combine(r, 1.0, basis, y, 1.0);
            self.weigh(r, f64::recip);
            self.system.precondition(r, &mut directions[0])?;
            add(x.values_mut(), directions[0].values());
        }
        Ok(iterations - earlier)
    }

    /// Multiplies each row by the `factor` for its weight, if there are weights.
    fn weigh(&self, vector: &mut MultiVector<T>, factor: impl Fn(f64) -> f64) {
        for (value, &weight) in vector.values_mut().iter_mut().zip(self.weights.unwrap_or(&[])) {
            *value = value.times(factor(weight));
        }
    }

    /// Classical Gram-Schmidt, with one reduction a pass. The better the preconditioner, the more of
    /// `w` cancels, so the sweep that subtracts also measures what is left, and that is subtracted
    /// too unless it is negligible. Then later projections allow for it, so that it does not grow. Leaves the
    /// new Hessenberg column in `column`.
    fn orthonormalize(
        &self,
        basis: &[MultiVector<T>],
        w: &mut MultiVector<T>,
        sums: &mut Vec<T>,
        LeastSquares { column, correction: second, cosines, .. }: &mut LeastSquares<T>,
    ) {
        let count = basis.len();
        column.resize(count + 1, T::ZERO);
        second.resize(count + 1, T::ZERO);
        self.vectors.subtract_and_project(w, basis, &[], sums, second);
        // With `Vᴴ V = I + E`, the coefficients of the projection are `(I − E) Vᴴ w` to first order.
        column.copy_from_slice(second);
        let pairs = (1..count).flat_map(|j| (0..j).map(move |i| (i, j)));
        for ((i, j), &cosine) in pairs.zip(&*cosines) {
            column[i] -= cosine * second[j];
            column[j] -= cosine.conjugate() * second[i];
        }
        self.vectors.subtract_and_project(w, basis, &column[..count], sums, second);
        let before = second[count].re();
        let left = second[..count].iter().map(|c| c.modulus_squared()).sum::<f64>();
        let correction = if left <= ORTHOGONAL.powi(2) * before { &[] } else { &second[..count] };
        add(column, correction);
        let kept = if correction.is_empty() && before > 0.0 { before.sqrt().recip() } else { 0.0 };
        cosines.extend(second[..count].iter().map(|product| product.times(kept)));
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
    /// Between each basis vector and the earlier ones.
    cosines: Vec<T>,
    /// The `y` that has been added to the solution.
    applied: Vec<T>,
    /// Whether the cycle has ended only because it had met its target.
    can_go_on: bool,
}

impl<T: Scalar> LeastSquares<T> {
    #[cfg(feature = "bridge")]
    pub fn reserve(&mut self, steps: usize) {
        super::vectors::room_for(&mut self.triangle, steps * (steps + 1) / 2);
        super::vectors::room_for(&mut self.cosines, steps * (steps + 1) / 2);
        super::vectors::room_for(&mut self.rotations, steps);
        for vector in [&mut self.rhs, &mut self.column, &mut self.correction, &mut self.applied] {
            super::vectors::room_for(vector, steps + 1);
        }
    }

    /// For a new cycle.
    pub fn clear(&mut self) {
        self.triangle.clear();
        self.cosines.clear();
        self.rotations.clear();
        self.rhs.clear();
        self.applied.clear();
        self.can_go_on = false;
    }

    /// The norm of the residual at which the cycle has paused, if it can go on.
    pub fn paused_at(&self) -> Option<f64> {
        self.rhs.last().filter(|_| self.can_go_on).map(|rest| rest.modulus())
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

    /// What the solution of the problem adds to that of the last call.
    fn step(&mut self) -> &[T] {
        let y = &mut self.column;
        y.clear();
        y.extend_from_slice(&self.rhs[..self.rotations.len()]);
        for j in (0..y.len()).rev() {
            let column = &self.triangle[j * (j + 1) / 2..][..=j];
            let solved = y[j] / column[j];
            y[j] = solved;
            y[..j].iter_mut().zip(column).for_each(|(y, &entry)| *y -= entry * solved);
        }
        self.applied.resize(y.len(), T::ZERO);
        y.iter_mut().zip(&mut self.applied).for_each(|(y, old)| *y -= std::mem::replace(old, *y));
        y
    }
}
