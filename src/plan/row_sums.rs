//! What a sample of the rows makes of the constant, or of another vector.

use super::values::{CANCELLED, MANY};
use crate::linalg::ScalarRows;
use crate::scalar::Scalar;

/// Diffusion on quadratic elements has negative row sums too, from a wall or a mass: in up to a sixth of
/// its rows in space, and slight ones in a quarter in the plane. Edge elements have large ones in about a
/// third. So these count: a share of the rows, with the mean of their negative sums.
const NEGATIVE_SUMS: [(f64, f64); 2] = [(0.22, 0.05), (0.4, 0.0)];

/// No row of an M-matrix sums below zero. By this share of its diagonal, it is not the rounding of a file.
const PLAINLY_NEGATIVE: f64 = 1e-4;

/// A row misses a vector if it sums to this share of its diagonal.
const MISSED: f64 = 1e-3;

/// The sums of the rarer sign come to this share of the others, at the least.
const EITHER_WAY: f64 = 0.2;

/// Those with the opposite sign of their diagonal, each over that.
pub(super) struct NegativeSums {
    pub share: f64,
    pub mean: f64,
}

impl NegativeSums {
    /// Whether they are more than diffusion makes.
    fn are_many(&self) -> bool {
        NEGATIVE_SUMS.iter().any(|&(share, mean)| self.share > share && self.mean > mean)
    }

    /// Whether so many `rows` have many modes of little or negative energy that are not smooth, as waves and
    /// edge elements have. Weyl's law counts those of a wave in three dimensions.
    pub fn mean_many_modes(&self, rows: usize) -> bool {
        const MANY_MODES: f64 = 10.0;
        self.are_many() && rows as f64 * self.mean.powf(1.5) / 4.0 > MANY_MODES
    }
}

impl<T: Scalar> ScalarRows<'_, T> {
    /// The product of a row with a `vector`, over that of its diagonal. Zero for a row without one.
    pub(super) fn relative_sum(&self, row: usize, vector: impl Fn(usize) -> f64) -> f64 {
        let sum: f64 = self.relative_entries(row).map(|(at, entry)| entry * vector(at)).sum();
        Some(sum / vector(row)).filter(|it| it.is_finite()).unwrap_or(0.0)
    }

    /// Collective.
    pub(super) fn negative_sums(&self, sum: impl Fn(usize) -> f64) -> NegativeSums {
        NegativeSums {
            share: self.share(|row| -sum(row) > CANCELLED),
            mean: self.mean(|row| (-sum(row)).clamp(0.0, 1.0)),
        }
    }

    /// Whether most rows have a `sum`, and in both directions. A scaling that varies does that, since its
    /// sums cancel to first order. A mass, a wall or a wave errs mostly one way. Collective.
    pub(super) fn are_uneven(&self, sum: impl Fn(usize) -> f64) -> bool {
        let mean = |sign: f64| self.mean(|row| (sign * sum(row)).clamp(0.0, 1.0));
        self.share(|row| sum(row).abs() > MISSED) > 0.75 && {
            let [up, down] = [1.0, -1.0].map(mean);
            up.min(down) > EITHER_WAY * up.max(down)
        }
    }

    /// Whether the sums show that the `vector` is not the smoothest. Collective.
    pub(super) fn misses(&self, vector: impl Fn(usize) -> f64) -> bool {
        let sum = |row: usize| self.relative_sum(row, &vector);
        self.share(|row| -sum(row) > CANCELLED) > 0.0
            && (self.negative_sums(sum).are_many()
                || self.are_uneven(sum)
                || self.share(|row| -sum(row) > PLAINLY_NEGATIVE) > 0.0
                    && self.share(|row| self.has_mixed_signs(row)) <= MANY)
    }
}
