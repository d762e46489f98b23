//! What each row stands for.

use std::rc::Rc;

use bytemuck::{Pod, Zeroable};

use super::embedding::Embedding;
use super::gradient::Edge;
use super::prolongation::GivenSpace;
use super::schur_complement::GivenRows;
use crate::decomposition::{GeometricOverlap, Mesh};
use crate::error::{Result, ensure};
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

/// [`Unknowns`](super::Unknowns) row by row, which any ordering and any mix of fields can be brought to.
#[derive(Clone, Default)]
pub struct Description<T> {
    pub rows: Vec<Row>,
    /// Whether the user has said how many rows make a node, even if it is one.
    pub has_node_size: bool,
    /// How the user had the nodes follow from the rows, for the record.
    pub ordering: DofOrdering,
    /// How many of the coordinates count, if not all.
    pub dimension: Option<usize>,
    /// The fields for which `null_space`, if there is one, says nothing.
    pub fields_without_null_space: Vec<u32>,
    /// Each of these is given on all ranks or on none.
    pub null_space: Option<MultiVector<T>>,
    pub partition: Option<Vec<u32>>,
    pub repeated_ids: Option<Vec<i64>>,
    pub mesh: Option<Rc<Mesh>>,
    pub overlap: Option<GeometricOverlap>,
    /// The rows of the discrete gradient.
    pub edges: Option<Vec<Edge>>,
    /// Whether the matrix of those edges has no mass, so that all gradients are in its kernel.
    pub has_only_curls: bool,
    pub embedding: Option<Embedding>,
    /// A coarse basis or a curl.
    pub space: Option<GivenSpace>,
    pub schur_complement: Option<GivenRows>,
}

/// How rows follow from nodes and components.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DofOrdering {
    /// Node after node.
    #[default]
    NodeWise,
    /// Component after component, each with the nodes in the same order.
    DimensionWise,
    /// As a map for each component says. Only the Trilinos adapters take such maps.
    Custom,
}

impl DofOrdering {
    /// Of a `row` among those of so many `nodes` with so many `dofs` each.
    pub(crate) fn node_and_component(
        self,
        row: usize,
        nodes: usize,
        dofs: usize,
    ) -> (usize, usize) {
        if self == Self::NodeWise { (row / dofs, row % dofs) } else { (row % nodes, row / nodes) }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Row {
    /// Equal for the rows of one node, among those of the same field on this rank.
    pub node: i64,
    pub field: u32,
    /// Which of its node's `dofs` components it is. Beyond them are rows that vanish in every
    /// constant, such as the slopes of a discontinuous pressure.
    pub component: u32,
    pub dofs: u32,
    /// How many coordinates of `position` are given.
    pub dimension: u32,
    pub position: [f64; 3],
}

impl<T: Scalar> Description<T> {
    /// Rows without coordinates get the midpoints of their `edges`.
    pub fn with_edges(mut self, edges: Vec<Edge>) -> Self {
        let unplaced = self.rows.iter_mut().zip(&edges).filter(|(row, _)| row.dimension == 0);
        unplaced.for_each(|(row, edge)| (row.position, row.dimension) = (edge.midpoint(), 3));
        Self { edges: Some(edges), ..self }
    }

    /// Of some of the rows. In the null space, each takes up `width` entries.
    pub fn select(self, rows: &[usize], width: usize) -> Self {
        let null_space = self.null_space.as_ref().map(|vectors| {
            MultiVector::from_fn(rows.len() * width, vectors.columns(), |entry, column| {
                vectors.column(column)[rows[entry / width] * width + entry % width]
            })
        });
        let partition =
            self.partition.as_ref().map(|labels| rows.iter().map(|&row| labels[row]).collect());
        Self {
            rows: rows.iter().map(|&row| self.rows[row]).collect(),
            null_space,
            partition,
            embedding: None,
            space: self.space.map(|space| GivenSpace {
                rows: rows.iter().map(|&row| space.rows[row].iter().copied()).collect(),
                ..space
            }),
            schur_complement: (self.schur_complement)
                .map(|all| rows.iter().map(|&row| all[row].iter().copied()).collect()),
            edges: self.edges.as_ref().map(|edges| rows.iter().map(|&row| edges[row]).collect()),
            ..self
        }
    }

    #[cfg(feature = "bridge")]
    pub fn map_null_space<U>(
        self,
        convert: impl FnOnce(MultiVector<T>) -> MultiVector<U>,
    ) -> Description<U> {
        Description {
            null_space: self.null_space.map(convert),
            rows: self.rows,
            has_node_size: self.has_node_size,
            ordering: self.ordering,
            dimension: self.dimension,
            fields_without_null_space: self.fields_without_null_space,
            partition: self.partition,
            repeated_ids: self.repeated_ids,
            mesh: self.mesh,
            overlap: self.overlap,
            edges: self.edges,
            has_only_curls: self.has_only_curls,
            embedding: self.embedding,
            space: self.space,
            schur_complement: self.schur_complement,
        }
    }

    /// Whether this rank's rows are anything but single unknowns of one field.
    pub fn tells_nodes(&self) -> bool {
        let tells = |row: &Row| (row.field, row.component, row.dofs) != (0, 0, 1);
        self.has_node_size
            || self.partition.is_some()
            || self.edges.is_some()
            || self.rows.iter().any(tells)
    }

    /// The partition of the rows, unless a mesh takes its place.
    pub fn labels(&self) -> Option<&[u32]> {
        self.partition.as_deref().filter(|_| self.overlap.is_none() && self.mesh.is_none())
    }

    pub fn check_finite(&self) -> Result<()> {
        ensure!(
            self.rows.iter().flat_map(|row| row.position).all(f64::is_finite),
            Input,
            "the coordinates have a NaN or an infinity"
        );
        let mut entries = self.null_space.iter().flat_map(MultiVector::values);
        ensure!(
            entries.all(|value| value.finite()),
            Input,
            "the null space has a NaN or an infinity"
        );
        Ok(())
    }
}

impl Row {
    /// The only unknown of its `node`, without coordinates.
    pub fn scalar(node: usize) -> Self {
        Self { node: node as i64, dofs: 1, ..Self::zeroed() }
    }

    /// Translations, then rotations in the planes xy, yz and zx.
    pub fn rigid_body_mode(&self, mode: usize) -> f64 {
        let component = self.component as usize;
        if self.component >= self.dofs {
            return 0.0;
        }
        let Some(from) = mode.checked_sub(self.dofs as usize) else {
            return f64::from(mode == component);
        };
        let to = (from + 1) % 3;
        f64::from(component == to) * self.position[from]
            - f64::from(component == from) * self.position[to]
    }
}
