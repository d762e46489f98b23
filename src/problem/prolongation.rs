//! A sparse matrix whose columns span a space within that of the unknowns.

use crate::comm::Comm;
use crate::error::{Result, ensure};
use crate::jagged::Jagged;

use super::Shares;
use super::gradient::Edge;

/// A sparse matrix with a row for each of this rank's rows of the system, and a column for each function
/// of another space: a [coarse basis](crate::Unknowns::coarse_basis) or a [curl](crate::Unknowns::curl).
///
/// ```
/// // Linear functions on two quadratic elements of a line, whose vertices have the ids 7, 8 and 9.
/// let mut unknowns = unke::Unknowns::<f64>::default();
/// unknowns.coarse_basis = Some(unke::Prolongation::from_rows(
///     vec![0, 1, 3, 4, 6, 7],
///     vec![7, 7, 8, 8, 8, 9, 9],
///     vec![1.0, 0.5, 0.5, 1.0, 0.5, 0.5, 1.0],
/// ));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Prolongation {
    offsets: Vec<usize>,
    column_ids: Vec<i64>,
    values: Vec<f64>,
    edge_ids: Vec<i64>,
}

/// A [`Prolongation`] that has been checked.
#[derive(Clone)]
pub struct GivenSpace {
    /// The id of each column and its weight, without zeros.
    pub rows: Jagged<(i64, f64)>,
    /// If the columns are edge elements, the ids of some, on any rank.
    pub edge_ids: Option<Vec<i64>>,
    /// The rows of the gradient for those.
    pub edges: Vec<Edge>,
    pub is_curl: bool,
}

impl GivenSpace {
    /// How many rows of the gradient this rank is to give.
    pub fn edge_count(&self) -> usize {
        self.edge_ids.as_ref().map_or(0, Vec::len)
    }
}

impl Prolongation {
    /// From compressed rows. The columns may have any ids; those of one node of a solid should follow
    /// each other. The set-up checks them.
    pub fn from_rows(offsets: Vec<usize>, column_ids: Vec<i64>, values: Vec<f64>) -> Self {
        Self { offsets, column_ids, values, edge_ids: Vec::new() }
    }

    /// If the columns are edge elements: the `ids` of those for which this rank's
    /// [gradient](crate::Unknowns::gradient) has its rows, in their order. Any rank may have any of them.
    #[must_use]
    pub fn with_edges(self, ids: Vec<i64>) -> Self {
        Self { edge_ids: ids, ..self }
    }

    pub(super) fn edge_count(&self) -> usize {
        self.edge_ids.len()
    }

    /// That of the first rank, for these shares of the `rows` and of any `edges`. Collective.
    pub(super) fn dealt(&self, rows: &Shares, edges: Option<&Shares>) -> Self {
        let (offsets, column_ids, values) =
            rows.rows((&self.offsets, &self.column_ids, &self.values));
        let edge_ids = edges.map(|edges| edges.items(&self.edge_ids)).unwrap_or_default();
        Self { offsets, column_ids, values, edge_ids }
    }

    /// Of the one that is given, if a coarse basis or a curl is.
    pub(crate) fn is_curl([has_basis, has_curl]: [bool; 2]) -> Result<bool> {
        ensure!(
            !(has_basis && has_curl),
            Input,
            "a curl is for lowest-order face elements, and so takes no coarse basis"
        );
        Ok(has_curl)
    }

    /// For so many `rows`. If it `has_edges`, their gradient is yet to be given. Collective.
    pub(crate) fn checked(
        &self,
        comm: &Comm,
        rows: usize,
        has_edges: bool,
        is_curl: bool,
    ) -> Result<GivenSpace> {
        let rows = self.checked_rows(comm, rows, if is_curl { "curl" } else { "coarse basis" })?;
        ensure!(
            has_edges || !is_curl,
            Input,
            "a curl needs the gradient of its edges, and their vertices"
        );
        Ok(GivenSpace {
            rows,
            edge_ids: has_edges.then(|| self.edge_ids.clone()),
            edges: Vec::new(),
            is_curl,
        })
    }

    /// So many `rows` without their zeros, of the matrix with this `name`. Collective.
    pub(super) fn checked_rows(
        &self,
        comm: &Comm,
        rows: usize,
        name: &str,
    ) -> Result<Jagged<(i64, f64)>> {
        comm.agree(self.check(rows, name))?;
        let entries = |ends: &[usize]| {
            let all = (ends[0]..ends[1]).map(|at| (self.column_ids[at], self.values[at]));
            all.filter(|entry| entry.1 != 0.0)
        };
        Ok(self.offsets.windows(2).take(rows).map(entries).collect())
    }

    fn check(&self, rows: usize, name: &str) -> Result<()> {
        let Self { offsets, column_ids, values, .. } = self;
        let given = offsets.len().saturating_sub(1);
        ensure!(
            given == rows,
            Input,
            "mismatched sizes: the {name} has {given} rows, but the matrix has {rows}"
        );
        let last = offsets.last().copied().unwrap_or(0);
        ensure!(
            offsets.first().is_none_or(|&first| first == 0)
                && offsets.is_sorted()
                && [column_ids.len(), values.len()] == [last; 2],
            Input,
            "mismatched sizes: the offsets of the {name} must rise from 0 to the number of its entries"
        );
        ensure!(
            values.iter().all(|value| value.is_finite()),
            Input,
            "the {name} has a NaN or an infinity"
        );
        Ok(())
    }
}
