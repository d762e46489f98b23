//! What users know of their unknowns beyond the matrix.

use std::rc::Rc;

use super::field_nodes::FieldNodes;
use super::{Description, DofOrdering, Gradient, Prolongation, Row, SchurComplement};
use crate::comm::{Budget, Comm};
use crate::decomposition::{Mesh, check_labels};
use crate::error::{Result, ensure};
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

/// What is known of the unknowns beyond the matrix. All of it is optional, and all of it concerns
/// this rank's rows, in their order. A rank without rows need not give anything.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Unknowns<T> {
    /// How many rows make a node; by default as the coordinates imply, else one. Without those,
    /// fields, a null space or a partition, automatic subdomains and the spectral space take 2, 3 or
    /// 6 where the values show it.
    pub dofs_per_node: Option<usize>,
    /// In its place, how many rows of each field make a node: `[3, 1]` for three velocities and a
    /// pressure. Without `fields`, each node has them all, field after field. With those, the
    /// coordinates may also have a row for each node of each field, in the order of the nodes' first
    /// rows, or one for each row.
    pub dofs_per_field: Option<Vec<usize>>,
    /// Which rows those are; consecutive ones by default.
    pub ordering: DofOrdering,
    /// A row for each node and a column for each of up to three dimensions. With as many unknowns a
    /// node as dimensions, they give the rigid body modes.
    pub coordinates: Option<MultiVector<f64>>,
    /// How many columns of the coordinates count, as FROSch's `Dimension`; all by default. A column
    /// is kept all the same if the rigid body modes need it.
    pub dimension: Option<usize>,
    /// The vectors that the matrix would annihilate without its boundary conditions.
    pub null_space: Option<MultiVector<T>>,
    /// The field of each row, below 65536. Each field gets coarse functions of its own.
    pub fields: Option<Vec<usize>>,
    /// The subdomain of each row. Numbers are global, and a subdomain may span ranks.
    pub partition: Option<Vec<usize>>,
    /// The ids of all rows that this rank's elements touch: FROSch's repeated map. With
    /// as many subdomains as ranks, it gives the exact interface.
    pub repeated_ids: Option<Vec<i64>>,
    /// This rank's cells with their rows. Unless the plan cuts boxes, subdomains are then made of
    /// cells, and have the exact interface. It takes the place of `partition` and `repeated_ids`.
    pub mesh: Option<Rc<Mesh>>,
    /// For edge elements. It brings the auxiliary spaces of Hiptmair and Xu.
    /// With a `coarse_basis` or a `curl`, it is that of their columns.
    pub gradient: Option<Gradient>,
    /// Its columns span the first coarse space: elements of a lower order, continuous ones within
    /// discontinuous ones, or those of a coarser mesh.
    pub coarse_basis: Option<Prolongation>,
    /// For lowest-order face elements, with the `gradient`: the discrete curl, with a column for each
    /// edge. It brings their auxiliary spaces.
    pub curl: Option<Prolongation>,
    /// For a block triangle: what stands in for the Schur complement of the pressures, or else of the
    /// last field. A pressure mass over the viscosity is the usual one.
    pub schur_complement: Option<SchurComplement>,
}

impl<T: Scalar> Unknowns<T> {
    /// Collective.
    pub(crate) fn describe(&self, comm: &Comm, rows: usize) -> Result<Description<T>> {
        // What the ranks with rows give, which must be the same; 0 for nothing.
        let common = |name: &str, value: Option<usize>| {
            let (low, high) = comm
                .range((rows > 0).then_some(value.map_or(0, |value| value as i64)))
                .unwrap_or_default();
            ensure!(
                low == high,
                Input,
                "mismatched sizes: the ranks disagree on {name} ({low} against {high})"
            );
            Ok(high as usize)
        };
        let sizes = self.dofs_per_field.as_deref();
        common("the unknowns a node", Some(self.node_size(rows)))?;
        for field in 0..common("the number of fields with nodes", sizes.map(<[_]>::len))? {
            common("the unknowns a node", sizes.and_then(|sizes| sizes.get(field).copied()))?;
        }
        common(
            "the dimension of the coordinates",
            self.coordinates.as_ref().map(MultiVector::columns),
        )?;
        common("whether there are fields", self.fields.as_ref().map(|_| 1))?;
        let modes = common(
            "the number of null space vectors",
            self.null_space.as_ref().map(MultiVector::columns),
        )?;
        let partitioned =
            common("whether there is a partition", self.partition.as_ref().map(|_| 1))? > 0;
        let repeated =
            common("whether there is a repeated map", self.repeated_ids.as_ref().map(|_| 1))? > 0;
        let listed = common("the dimension", self.dimension)?;
        let meshed = comm.any(self.mesh.is_some());
        let bytes = rows * (2 * size_of::<Row>() + 32 + 2 * modes * size_of::<T>());
        Budget::default().ensure(comm, bytes, "the description of the unknowns")?;

        let description = Description {
            rows: comm.agree(self.rows(rows))?,
            has_node_size: comm.any(self.dofs_per_node.is_some() || sizes.is_some()),
            ordering: self.ordering,
            embedding: None,
            dimension: (listed > 0).then_some(listed),
            fields_without_null_space: Vec::new(),
            null_space: (modes > 0).then(|| {
                self.null_space.clone().filter(|_| rows > 0).unwrap_or(MultiVector::zeros(0, modes))
            }),
            partition: partitioned
                .then(|| self.partition.iter().flatten().map(|&label| label as u32).collect()),
            repeated_ids: repeated.then(|| self.repeated_ids.clone().unwrap_or_default()),
            mesh: meshed.then(|| self.mesh.clone().unwrap_or_else(|| Rc::new(Mesh::new(1)))),
            overlap: None,
            edges: None,
            has_only_curls: false,
            space: None,
            schur_complement: (comm.any(self.schur_complement.is_some()))
                .then(|| {
                    self.schur_complement
                        .as_ref()
                        .unwrap_or(&Default::default())
                        .checked(comm, rows)
                })
                .transpose()?,
        };
        let (no_gradient, no_rows) = Default::default();
        let gradient = comm
            .any(self.gradient.is_some())
            .then(|| self.gradient.as_ref().unwrap_or(&no_gradient));
        let [has_basis, has_curl] =
            [&self.coarse_basis, &self.curl].map(|it| comm.any(it.is_some()));
        if has_basis || has_curl {
            let is_curl = Prolongation::is_curl([has_basis, has_curl])?;
            let given = self.coarse_basis.as_ref().or(self.curl.as_ref()).unwrap_or(&no_rows);
            let mut space = given.checked(comm, rows, gradient.is_some(), is_curl)?;
            if let Some(gradient) = gradient {
                space.edges = gradient.edges(comm, space.edge_count())?;
            }
            return Ok(Description { space: Some(space), ..description });
        }
        Ok(match gradient {
            Some(gradient) => description.with_edges(gradient.edges(comm, rows)?),
            None => description,
        })
    }

    /// What each of so many `rows` stands for.
    pub(crate) fn rows(&self, rows: usize) -> Result<Vec<Row>> {
        self.check(rows)?;
        let (dofs, sizes) = (self.node_size(rows), self.dofs_per_field.as_deref());
        let dimension = self.coordinates.as_ref().map_or(0, MultiVector::columns).min(3);
        let row = |row: usize| {
            let (node, component) = self.ordering.node_and_component(row, rows / dofs, dofs);
            let coordinate = |axis| {
                self.coordinates
                    .as_ref()
                    .filter(|_| axis < dimension)
                    .map_or(0.0, |xyz| xyz.column(axis)[node])
            };
            Row {
                node: node as i64,
                field: self.fields.as_ref().map_or(0, |fields| fields[row] as u32),
                component: component as u32,
                dofs: dofs as u32,
                dimension: dimension as u32,
                position: [0, 1, 2].map(coordinate),
            }
        };
        match sizes.filter(|_| rows > 0) {
            None => Ok((0..rows).map(row).collect()),
            Some(sizes) => {
                FieldNodes { sizes, fields: self.fields.as_deref(), ordering: self.ordering }
                    .describe(rows, self.coordinates.as_ref())
            }
        }
    }

    fn node_size(&self, rows: usize) -> usize {
        if self.dofs_per_field.is_some() {
            return 1;
        }
        let nodes = self.coordinates.as_ref().map(MultiVector::rows);
        let whole = nodes.filter(|&nodes| rows > 0 && rows.is_multiple_of(nodes));
        self.dofs_per_node.or(whole.map(|nodes| rows / nodes)).unwrap_or(1)
    }

    fn check(&self, rows: usize) -> Result<()> {
        let dofs = self.node_size(rows);
        ensure!(
            self.ordering != DofOrdering::Custom,
            Parameter,
            "the ordering Custom needs maps, which only the Trilinos adapters take"
        );
        let sizes = self.dofs_per_field.as_deref().unwrap_or(std::slice::from_ref(&dofs));
        ensure!(
            !sizes.is_empty() && !sizes.contains(&0),
            Parameter,
            "a node must have at least 1 unknown"
        );
        ensure!(
            rows.is_multiple_of(dofs),
            Input,
            "mismatched sizes: {rows} rows do not make nodes of {dofs} unknowns"
        );
        let lengths = [
            ("the null space", self.null_space.as_ref().map(MultiVector::rows)),
            ("the list of fields", self.fields.as_ref().map(Vec::len)),
            ("the partition", self.partition.as_ref().map(Vec::len)),
        ];
        for (name, length) in lengths {
            let length = length.unwrap_or(rows);
            ensure!(
                length == rows,
                Input,
                "mismatched sizes: {name} has {length} rows, but the matrix has {rows}"
            );
        }
        if let Some(coordinates) = &self.coordinates {
            let (given, dimension) = (coordinates.rows(), coordinates.columns());
            ensure!(
                given == rows / dofs || self.dofs_per_field.is_some(),
                Input,
                "mismatched sizes: there are coordinates of {given} nodes, but {rows} rows at {dofs} unknowns a node make {}",
                rows / dofs
            );
            ensure!(
                rows == 0 || (1..=3).contains(&dimension.min(self.dimension.unwrap_or(dimension))),
                Input,
                "coordinates must have 1 to 3 columns, not {dimension}"
            );
        }
        ensure!(
            self.fields
                .iter()
                .flatten()
                .chain([&(sizes.len() - 1)])
                .all(|&field| field <= u16::MAX.into()),
            Input,
            "field numbers must be below 65536"
        );
        check_labels(self.partition.as_deref().unwrap_or_default())
    }
}
