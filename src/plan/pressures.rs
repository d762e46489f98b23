//! Tells a pressure from other Lagrange multipliers: its constant has no gradient.

use crate::comm::Comm;
use crate::decomposition::{Decomposition, Layout};
use crate::linalg::RowSize;
use crate::scalar::Scalar;

/// The gradient of a constant cancels to this fraction of its terms at least, but at open boundaries.
const CANCELLATION: f64 = 0.25;

/// The diagonal of a Laplacian is about half of its row.
const PEAK: f64 = 0.4;

/// What the constant of some unknowns adds to one row of the others.
#[derive(Clone, Copy, Default)]
pub struct Force<T> {
    sum: T,
    terms: f64,
    /// The two largest terms.
    peaks: [f64; 2],
}

impl<T: Scalar> Force<T> {
    pub fn and(self, term: T) -> Self {
        let (size, [first, second]) = (term.modulus(), self.peaks);
        let peaks = [first.max(size), second.max(first.min(size))];
        Self { sum: self.sum + term, terms: self.terms + size, peaks }
    }

    /// A second derivative cancels too, but there one term stands against all the others.
    fn is_gradient(self) -> bool {
        let [first, second] = self.peaks;
        let is_peaked = first > PEAK * self.terms && 2.0 * second < first;
        self.sum.modulus() < CANCELLATION * self.terms && !is_peaked
    }
}

/// If the constant whose `forces` these are is a pressure's, the share of them that it has terms in.
/// Each row has one vote, whatever its scale. Collective.
pub fn reach_of_pressure<T: Scalar>(
    comm: &Comm,
    forces: impl Iterator<Item = Force<T>>,
) -> Option<f64> {
    let mut counts = [0.0; 3];
    for force in forces {
        let votes = [true, force.terms > 0.0, force.is_gradient()];
        counts.iter_mut().zip(votes).for_each(|(count, vote)| *count += f64::from(vote));
    }
    comm.sum_each(&mut counts);
    let [all, reached, cancelled] = counts;
    (2.0 * cancelled > reached).then_some(reached / all)
}

/// A pressure field, and which null space vector is its constant.
#[derive(Clone, Copy)]
pub struct Pressure {
    pub field: u32,
    pub mode: usize,
}

/// Among the fields that constrain others. Collective.
pub fn find_pressures<T: Scalar>(decomposition: &Decomposition<T>, values: &[T]) -> Vec<Pressure> {
    let (pattern, Layout { nodes, null_space }) = (&decomposition.pattern, &decomposition.layout);
    let fields = pattern.comm.max(nodes.iter().map(|node| node.field).max().unwrap_or(0).into())
        as usize
        + 1;
    if fields == 1 {
        return Vec::new();
    }
    let field_of = decomposition.layout.row_fields(&pattern.local);
    let owned_entries = |visit: &mut dyn FnMut(usize, usize, T)| {
        pattern.local.for_each_entry(0..pattern.owned_nodes(), |row, column, place| {
            visit(row, column, values[place])
        });
    };
    let mut rows = vec![(0.0, 0.0); pattern.owned_rows()];
    owned_entries(&mut |row, column, value| {
        rows[row] =
            (if row == column { value.re() } else { rows[row].0 }, rows[row].1 + value.modulus());
    });
    // A stabilized pressure has a negative diagonal instead of none.
    let mut votes = vec![0.0; fields];
    for (&field, (diagonal, size)) in field_of.iter().zip(rows) {
        votes[field as usize] +=
            if (RowSize { diagonal: diagonal.max(0.0), others: size }).is_constraint() {
                1.0
            } else {
                -1.0
            };
    }
    pattern.comm.sum_each(&mut votes);
    if votes.iter().all(|&vote| vote >= 0.0) {
        return Vec::new();
    }

    let has_constant = |field: u32| {
        let in_field = |mode: usize| {
            null_space
                .column(mode)
                .iter()
                .zip(&field_of)
                .any(|(&z, &other)| other == field && z != T::ZERO)
        };
        let mode = (0..null_space.columns()).find(|&mode| pattern.comm.any(in_field(mode)))?;
        let mut forces = vec![Force::default(); pattern.owned_rows()];
        owned_entries(&mut |row, column, value| {
            if field_of[column] == field && field_of[row] != field {
                forces[row] = forces[row].and(value * null_space.column(mode)[column]);
            }
        });
        reach_of_pressure(&pattern.comm, forces.into_iter()).map(|_| Pressure { field, mode })
    };
    (0..fields as u32)
        .filter(|&field| votes[field as usize] > 0.0)
        .filter_map(has_constant)
        .collect()
}
