//! Gives each rank its part of the unknowns that the first one has described.

use super::{DofOrdering, Shares, Unknowns};
use crate::error::Result;
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

impl<T: Scalar> Unknowns<T> {
    /// Those of the first rank, for `shares` of the rows that split no node. It has no mesh or repeated map,
    /// and all its arrays have their due lengths. Collective.
    pub(crate) fn dealt(mut self, shares: &Shares) -> Result<Self> {
        let (comm, rows) = (shares.comm(), shares.count());
        // The nodes of several fields can be told apart anywhere if each row has its place.
        let is_by_field = self.dofs_per_field.is_some() && self.coordinates.is_some();
        let described = comm.agree(is_by_field.then(|| self.rows(rows)).transpose())?;
        if let Some((coordinates, rows)) = self.coordinates.as_mut().zip(described) {
            let axes = coordinates.columns().min(3);
            *coordinates =
                MultiVector::from_fn(rows.len(), axes, |row, axis| rows[row].position[axis]);
        }
        let rows_a_point = self.coordinates.as_ref().map_or(1, |it| rows / it.rows());
        let rows_a_point = comm.max(rows_a_point as i64) as usize;
        let points = shares.in_groups(rows_a_point);
        let one = |given: Option<usize>| shares.to_all(given.map(|it| vec![it])).map(|it| it[0]);
        let edges = self.coarse_basis.iter().chain(&self.curl).map(|it| it.edge_count()).sum();
        let edges = comm.any(edges > 0).then(|| Shares::even(comm, edges));
        let is_by_components = comm.any(self.ordering == DofOrdering::DimensionWise);
        Ok(Self {
            dofs_per_node: one(self.dofs_per_node),
            dofs_per_field: shares.to_all(self.dofs_per_field),
            ordering: if is_by_components {
                DofOrdering::DimensionWise
            } else {
                DofOrdering::NodeWise
            },
            coordinates: shares.optional(self.coordinates, |it| points.vectors(it)),
            dimension: one(self.dimension),
            null_space: shares.optional(self.null_space, |it| shares.vectors(it)),
            fields: shares.optional(self.fields, |it| shares.items(it)),
            partition: shares.optional(self.partition, |it| shares.items(it)),
            repeated_ids: None,
            mesh: None,
            gradient: shares
                .optional(self.gradient, |it| it.dealt(edges.as_ref().unwrap_or(shares))),
            coarse_basis: shares.optional(self.coarse_basis, |it| it.dealt(shares, edges.as_ref())),
            curl: shares.optional(self.curl, |it| it.dealt(shares, edges.as_ref())),
            schur_complement: shares.optional(self.schur_complement, |it| it.dealt(shares)),
        })
    }
}
