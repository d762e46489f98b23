//! Groups the fields by how they are coupled, for a block triangle.
//!
//! Eliminating a row `j` changes the diagonal of a row `i` by the share `aᵢⱼ aⱼᵢ / (aᵢᵢ aⱼⱼ)`, whatever the
//! units. Where those shares are small, the coupling goes one way or is of a lower order than the fields'
//! own terms. Solving for them in turn then takes iterations that do not grow as the mesh is refined.

use crate::graph::UnionFind;
use crate::linalg::ScalarRows;
use crate::scalar::Scalar;

const MOST_FIELDS: usize = 12;

/// About so many rows of each field on each rank speak for the rest.
const SAMPLED_ROWS: usize = 100;

/// Two fields are tied if the shares of one sum to this in any row of the other.
const TIED: f64 = 0.03;

/// The turn of each field. Those that are tied have the same, and follow those that drive them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FieldGroups([Option<u8>; MOST_FIELDS]);

/// Whether the rows of one field have some relation to the columns of another.
type Relation = [[bool; MOST_FIELDS]; MOST_FIELDS];

impl FieldGroups {
    /// Given the `field` of each row. `None` unless there are several groups. Collective.
    pub fn of<T: Scalar>(matrix: ScalarRows<'_, T>, field: impl Fn(usize) -> u32) -> Option<Self> {
        let rows = 0..matrix.len();
        if matrix.comm().any(rows.clone().any(|row| field(row) as usize >= MOST_FIELDS)) {
            return None;
        }
        let fields = matrix.structure.pattern.with_ghosts(&Vec::from_iter(rows.map(field)));
        let [tied, mut driven] = relations(matrix, &fields)?;
        let mut groups = UnionFind::new(MOST_FIELDS);
        let pairs = (0..MOST_FIELDS.pow(2)).map(|at| (at / MOST_FIELDS, at % MOST_FIELDS));
        for (a, b) in pairs.clone().filter(|&(a, b)| tied[a][b]) {
            groups.join(a as u32, b as u32);
            driven[b][a] = true;
        }
        for between in 0..MOST_FIELDS {
            pairs
                .clone()
                .for_each(|(a, b)| driven[a][b] |= driven[a][between] && driven[between][b]);
        }
        // A field has more drivers than one that drives it and that it does not drive.
        let drivers = |field: usize| driven[field].iter().filter(|&&it| it).count();
        let keys: [_; MOST_FIELDS] = std::array::from_fn(|field| {
            (drivers(field) > 0).then(|| (drivers(field), groups.find(field as u32)))
        });
        let mut order = Vec::from_iter(keys.iter().flatten());
        order.sort_unstable();
        order.dedup();
        let turn = |key| order.iter().position(|&&it| Some(it) == key).map(|turn| turn as u8);
        (order.len() > 1).then(|| Self(keys.map(turn)))
    }

    /// The fields of each group, in turn.
    pub fn fields(self) -> impl Iterator<Item = Vec<u32>> {
        let having =
            move |turn| (0..).zip(self.0).filter(move |it| it.1 == Some(turn)).map(|it| it.0);
        (0..).map(move |turn| having(turn).collect()).take_while(|it: &Vec<_>| !it.is_empty())
    }
}

/// Which fields are tied to which, and which are driven by which. A field with rows drives itself. `None` if
/// one has constraints, but is tied to no other. Collective.
fn relations<T: Scalar>(matrix: ScalarRows<'_, T>, fields: &[u32]) -> Option<[Relation; 2]> {
    let mut members = vec![Vec::new(); MOST_FIELDS];
    (0..matrix.len()).for_each(|row| members[fields[row] as usize].push(row));
    let mut found = [[[0.0; MOST_FIELDS]; MOST_FIELDS]; 3];
    let [tied, driven, constrains] = &mut found;
    for (own, rows) in members.iter().enumerate() {
        for &row in rows.iter().step_by((rows.len() / SAMPLED_ROWS) | 1) {
            let mut sums = [0.0; MOST_FIELDS];
            driven[own][own] = 1.0;
            constrains[own][own] += f64::from(matrix.lacks_diagonal(row));
            for (column, value) in matrix.entries(row).filter(|entry| entry.1 != T::ZERO) {
                let other = fields[column] as usize;
                driven[own][other] = 1.0;
                if other != own && column < matrix.len() {
                    let back = matrix.entry(column, row).modulus();
                    let share = back / matrix.diagonal(column).modulus();
                    sums[other] += if back > 0.0 { value.modulus() * share } else { 0.0 };
                }
            }
            let least = TIED * matrix.diagonal(row).modulus();
            tied[own]
                .iter_mut()
                .zip(sums)
                .for_each(|(count, sum)| *count += f64::from(sum > least));
        }
    }
    matrix.comm().sum_each(found.as_flattened_mut().as_flattened_mut());
    let [tied, driven, constrains] = found.map(|all| all.map(|row| row.map(|count| count > 0.0)));
    let has_pivot = |field: usize| !constrains[field][field] || tied[field].contains(&true);
    (0..MOST_FIELDS).all(has_pivot).then_some([tied, driven])
}
