//! Tells from a few rows whether a diffusion or a solid has been scaled.

use crate::linalg::{ScalarRows, symmetrizer};
use crate::problem::{NodeOrder, NodeSize, near_twins_around};
use crate::scalar::Scalar;

/// A row misses a constant if it sums to this share of its diagonal.
const MISSED: f64 = 1e-3;

/// The sums of the rarer sign come to this share of the others, at the least.
const EITHER_WAY: f64 = 0.2;

/// A scaling to a unit diagonal leaves less than this in the sum of a row's own component. Edges leave more.
const ROUGHLY_CANCELLED: f64 = 0.3;

/// Other components have more than this share of the terms in the row of a solid.
const MIXED: f64 = 0.1;

impl<T: Scalar> ScalarRows<'_, T> {
    /// Over the diagonal. Zero for a row without one.
    fn sum_of_component(&self, row: usize, component: impl Fn(usize) -> usize) -> f64 {
        let alike = self.relative_entries(row).filter(|it| component(it.0) == component(row));
        Some(alike.map(|entry| entry.1).sum::<f64>()).filter(|it| it.is_finite()).unwrap_or(0.0)
    }

    /// Whether most rows miss the constant of their `component`, and in both directions. A scaling that varies
    /// does that, since its sums cancel to first order. A mass, a wall or a wave errs mostly one way. Collective.
    pub(super) fn has_uneven_sums(&self, component: impl Fn(usize) -> usize) -> bool {
        let sum = |row: usize| self.sum_of_component(row, &component);
        let [up, down] = [1.0, -1.0].map(|sign| self.mean(|row| (sign * sum(row)).clamp(0.0, 1.0)));
        self.share(|row| sum(row).abs() > MISSED) > 0.75 && up.min(down) > EITHER_WAY * up.max(down)
    }

    /// Whether nodes of so many consecutive rows are those of a solid whose rows, or rows and columns, are scaled.
    /// Collective.
    pub(super) fn is_scaled_solid(&self, size: usize, is_symmetric: bool) -> bool {
        let (pattern, comm) = (&self.structure.pattern, self.comm());
        let component = |row: usize| pattern.numbering.address(row).index as usize % size;
        let is_like_one = |row: usize| {
            let (all, twins) = (self.entries(row), near_twins_around(pattern, row));
            let others = all.clone().filter(|it| component(it.0) != component(row));
            twins.len() == size
                && component(twins.start) == 0
                && others.map(|it| it.1.modulus()).sum::<f64>()
                    > MIXED * all.map(|it| it.1.modulus()).sum::<f64>()
                && self.sum_of_component(row, component).abs() < ROUGHLY_CANCELLED
        };
        let has_positive_symmetrizer = || {
            let factors = symmetrizer(pattern, self.values);
            factors.is_some_and(|all| !comm.any(all.iter().any(|&factor| factor < 0.0)))
        };
        (2..=3).contains(&size)
            && !comm.any(!self.len().is_multiple_of(size))
            && self.share(is_like_one) > 0.5
            && if is_symmetric {
                self.has_uneven_sums(component)
            } else {
                has_positive_symmetrizer()
            }
    }

    /// Those of a solid that a symmetric scaling has robbed of its constants. Collective.
    pub(super) fn nodes_of_scaled_solid(&self) -> Option<NodeSize> {
        let rows = [3, 2].into_iter().find(|&size| self.is_scaled_solid(size, true))?;
        Some(NodeSize { rows, order: NodeOrder::Consecutive })
    }
}
