//! How a facet of the Dirichlet side lies on the Neumann side.

use super::facet::Shapes;
use super::side::Patch;
use crate::mesh::{Nearby, Point};

/// Shape functions that differ by less are alike but for the rounding of coordinates.
const NESTED: f64 = 1e-5;

/// For each corner of one facet, the integrals of its shape function times those of another.
pub type Mass = [Shapes; 4];

/// The facets of the Neumann side, as far as this rank needs them.
pub struct Opposite {
    pub nearby: Nearby<Patch>,
    /// The widest gap that counts as contact.
    pub reach: f64,
}

impl Opposite {
    /// What holds all that is within reach of a facet.
    pub fn ball(reach: f64, own: &Patch) -> (Point, f64) {
        let bounds = own.facet.bounds();
        (bounds.centre(), bounds.diameter() / 2.0 + reach)
    }

    /// Of equally near facets, that with the lowest rows is taken, whichever rank asks.
    pub fn nearest(&self, point: Point, reach: f64) -> Option<(&Patch, Shapes, f64)> {
        let mut best: Option<(&Patch, Shapes, f64)> = None;
        self.nearby.local().within(point, reach, |patch| {
            let (shapes, gap) = patch.facet.nearest(point);
            if gap <= reach
                && best.is_none_or(|(known, _, least)| (gap, &patch.rows) < (least, &known.rows))
            {
                best = Some((patch, shapes, gap));
            }
        });
        best
    }

    /// The mass of `own` with each facet near it, and with itself on the part that those cover.
    pub fn masses(&self, own: &Patch) -> (Vec<(&Patch, Mass)>, Mass) {
        let (mut mixed, mut covered) = (Vec::new(), Mass::default());
        let (centre, radius) = Self::ball(self.reach, own);
        self.nearby.local().within(centre, radius, |other| {
            let mut mass = Mass::default();
            own.facet.integrate_overlap(&other.facet, |point, weight| {
                let (shapes, _) = own.facet.nearest(point);
                let (theirs, gap) = other.facet.nearest(own.facet.point(shapes));
                // Farther facets lie behind, as on the other face of a thin plate.
                if gap <= 2.0 * self.reach {
                    for (i, j) in (0..16).map(|at| (at / 4, at % 4)) {
                        mass[i][j] += weight * shapes[i] * theirs[j];
                        covered[i][j] += weight * shapes[i] * shapes[j];
                    }
                }
            });
            mixed.push((other, mass));
        });
        (mixed, covered)
    }

    /// Whether the shape functions of `own` can represent those opposite. Then interpolating at its
    /// corners gives their values at a point inside, which is off any line of symmetry.
    pub fn nests(&self, own: &Patch) -> bool {
        let inside = match own.facet.corners().len() {
            2 => [0.57, 0.43, 0.0, 0.0],
            3 => [0.43, 0.34, 0.23, 0.0],
            _ => [0.6 * 0.55, 0.4 * 0.55, 0.4 * 0.45, 0.6 * 0.45],
        };
        let probes = own.facet.corners().iter().copied().zip(inside);
        let mut terms = Vec::new();
        for (point, weight) in probes.chain([(own.facet.point(inside), -1.0)]) {
            let Some((other, shapes, _)) = self.nearest(point, 2.0 * self.reach) else {
                return false;
            };
            terms.extend((0..4).map(|at| (other.rows[at][0], weight * shapes[at])));
        }
        terms.sort_by_key(|term| term.0);
        let mut nodes = terms.chunk_by(|a, b| a.0 == b.0);
        nodes.all(|node| node.iter().map(|term| term.1).sum::<f64>().abs() < NESTED)
    }
}

/// Turns the mass of a facet's shape functions into that of their duals: the combinations that have
/// the same integrals, but are each orthogonal to the other corners' functions. Those are
/// `D C⁻¹` times the shape functions, for the mass `C` that is `covered` and its row sums `D`.
pub fn dual(covered: &Mass, corners: usize, mut mass: Mass) -> Mass {
    // It is positive definite, so elimination needs no pivoting.
    let mut left = *covered;
    for (pivot, row) in (0..corners).flat_map(|pivot| (0..corners).map(move |row| (pivot, row))) {
        let factor = if row == pivot { 0.0 } else { left[row][pivot] / left[pivot][pivot] };
        for matrix in [&mut left, &mut mass] {
            matrix[row] = std::array::from_fn(|at| matrix[row][at] - factor * matrix[pivot][at]);
        }
    }
    for row in 0..corners {
        let factor = covered[row].iter().sum::<f64>() / left[row][row];
        mass[row] = mass[row].map(|entry| factor * entry);
    }
    mass
}
