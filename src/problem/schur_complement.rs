//! A matrix that the user gives in place of the Schur complement of the last field.

use crate::comm::{Address, Comm, Directory, Post};
use crate::error::{Result, error};
use crate::jagged::Jagged;
use crate::linalg::Import;

use super::Prolongation;

/// A real matrix of the system's size, whose block in the last field [stands in for its Schur
/// complement](crate::Unknowns::schur_complement). Its sign and its scale do not matter.
///
/// ```
/// // A lumped mass for the pressures, which are the rows 2 and 3.
/// let mut unknowns = unke::Unknowns::<f64>::default();
/// unknowns.schur_complement =
///     Some(unke::SchurComplement::from_rows(vec![0, 0, 0, 1, 2], vec![2, 3], vec![0.5, 0.5]));
/// ```
#[derive(Clone, Debug, Default)]
pub struct SchurComplement(Prolongation);

/// For each of the user's rows, the ids of its columns with their entries.
pub type GivenRows = Jagged<(i64, f64)>;

/// For each of a level's rows, where its columns are on that level, with their entries.
pub type PlacedRows = Jagged<(Address, f64)>;

impl SchurComplement {
    /// From a compressed row for each of this rank's rows of the system, whose ids the columns are.
    /// The set-up checks them.
    pub fn from_rows(offsets: Vec<usize>, column_ids: Vec<i64>, values: Vec<f64>) -> Self {
        Self(Prolongation::from_rows(offsets, column_ids, values))
    }

    /// That of the first rank, for these shares of the `rows`. Collective.
    pub(super) fn dealt(&self, rows: &super::Shares) -> Self {
        Self(self.0.dealt(rows, None))
    }

    /// For so many `rows`. Collective.
    pub(crate) fn checked(&self, comm: &Comm, rows: usize) -> Result<GivenRows> {
        self.0.checked_rows(comm, rows, "Schur complement")
    }
}

/// The `given` rows, which have these `ids`, on a level with so many `rows` here. They have gone to
/// these `places` there. Collective.
pub fn placed_rows(
    comm: &Comm,
    (given, ids): (&GivenRows, &[i64]),
    places: &[Address],
    rows: usize,
) -> Result<PlacedRows> {
    let columns: Vec<_> = given.items().iter().map(|entry| entry.0).collect();
    let unknown = |id| {
        error!(Input, "the Schur complement has the column {id}, which is no row of the matrix")
    };
    let found = comm.agree(Directory::new(comm, ids).locate(&columns).map_err(unknown))?;
    let columns = Import::new(comm, &found).fetch(|row| places[row]);
    let sent = |((row, (_, value)), column): ((usize, (i64, f64)), Address)| {
        (places[row].rank, [places[row].index.into(), bytemuck::cast(column), value.to_bits()])
    };
    let entries =
        given.pairs().zip(columns).map(sent).collect::<Post<[u64; 3]>>().deliver_flat(comm);
    let entry = |&[row, column, value]: &[u64; 3]| {
        (row as usize, (bytemuck::cast(column), f64::from_bits(value)))
    };
    Ok(Jagged::grouped(rows, entries.iter().map(entry)))
}
