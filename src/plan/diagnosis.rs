//! What the problem is: facts that are found once, and are the same on every rank.

use super::balls::compact_rows;
use super::values::Symmetry;
use super::{Constraints, Options, Tried, ValueFacts};
use crate::coarse::{NullSpace, Weights};
use crate::comm::Comm;
use crate::decomposition::Subdomains;
use crate::linalg::{MultiVector, Pattern};
use crate::problem::{Description, DofOrdering, NodeOrder, Nodes, Regrouping, Repairs, Row};
use crate::scalar::Scalar;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Diagnosis {
    pub ranks: usize,
    pub rows: usize,
    pub nodes: usize,
    /// Of the matrix in node blocks.
    pub entries: usize,
    /// By their numbers, of which some may be unused.
    pub fields: Vec<FieldFacts>,
    /// All else here is of the nodes that this makes.
    pub regrouping: Option<Regrouping>,
    pub ordering: DofOrdering,
    /// Whether all nodes have coordinates, and not all the same.
    pub has_places: bool,
    pub given: Given,
    /// See [`compact_rows`]. It is measured only for automatic subdomains.
    pub compact_rows: usize,
    /// See [`Hubs`](crate::problem::Hubs).
    pub dense_rows: usize,
    pub repairs: Repairs,
    pub values: ValueFacts,
    pub is_complex: bool,
    /// How many null space vectors are given.
    pub given_modes: usize,
    pub has_gradient: bool,
    /// See [`Description::has_only_curls`].
    pub has_only_curls: bool,
    pub space: Option<SpaceKind>,
    pub has_schur_complement: bool,
    /// Whether linear elements are given within those of the matrix.
    pub has_embedding: bool,
    /// Whether neighbours are near each other in a rank's rows.
    pub is_in_order: bool,
    /// Whether the ranks have about equal shares.
    pub is_balanced: bool,
    /// Whether all nodes have one size, as they do once they are padded.
    pub has_even_nodes: bool,
    /// See [`cross_section`](super::cross_section). It is 0 unless the rules need it.
    pub cross_section: usize,
    /// The bytes that a rank may have. It is found only for automatic subdomains.
    pub memory: usize,
    pub failed: Failed,
}

/// What the columns of a given matrix span.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpaceKind {
    Coarse,
    CoarseEdges,
    Curls,
}

/// The last of the earlier plans for a problem.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Failed {
    #[default]
    Nothing,
    Candidates(Tried),
    Subdomains,
    /// It works, but would take longer than factoring the whole matrix.
    Speed,
    /// It did not fit in memory.
    Memory,
}

impl Failed {
    /// The candidates that are ruled out. A shortage of memory makes even a slow one worth having.
    pub fn tried(self) -> Tried {
        match self {
            Self::Nothing | Self::Memory => Tried::default(),
            Self::Candidates(tried) => tried,
            Self::Subdomains | Self::Speed => Tried::ALL,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FieldFacts {
    /// Unknowns a node; 0 if the field has no rows.
    pub dofs: usize,
    /// How many coordinates count; 0 unless all of its nodes have some.
    pub dimension: usize,
    pub has_null_space: bool,
}

/// What the user has given that subdomains can be made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Given {
    #[default]
    Nothing,
    RepeatedMap,
    Mesh,
    PartitionedMesh,
    Partition,
    /// With what its cells were cut into.
    Overlap(Subdomains),
}

impl Diagnosis {
    /// All that follows from the description, the pattern and the `values`. Collective.
    pub fn new<T: Scalar>(
        description: &Description<T>,
        (nodes, regrouping): (&Nodes<'_, T>, Option<Regrouping>),
        values: ValueFacts,
        request: &Options,
    ) -> Self {
        let pattern = &nodes.grouping.pattern;
        let comm = &pattern.comm;
        let spanned = spanned_axes(comm, nodes.rows());
        let mut fields = field_facts(comm, description, nodes.rows(), spanned);
        // A hint that does not fit counts only where the request insists on it.
        for (field, facts) in (0..).zip(&mut fields) {
            let requested = request.field_options().of(field);
            let needs_places = requested.null_space == NullSpace::RigidBody
                || requested.weights == Weights::InverseDistance;
            facts.dimension *= usize::from(!values.misfits.coordinates || needs_places);
            // Components that are taken apart or joined have their constants.
            facts.has_null_space &= regrouping.is_none();
            facts.has_null_space &=
                !values.misfits.null_space || requested.null_space == NullSpace::Given;
        }
        let fields_size = fields.first().map(|field| field.dofs);
        let is_automatic = request.subdomains == Subdomains::Automatic;
        let mut diagnosis = Self {
            ranks: comm.size(),
            rows: comm.sum(nodes.rows().len()),
            nodes: comm.sum(pattern.owned_nodes()),
            entries: comm.sum(pattern.local.value_count()),
            regrouping,
            ordering: description.ordering,
            has_places: spanned > 0
                && !values.misfits.coordinates
                && fields.iter().all(|field| field.dofs == 0 || field.dimension > 0),
            fields,
            given: match description {
                Description { overlap: Some(overlap), .. } => Given::Overlap(overlap.subdomains()),
                Description { mesh: Some(mesh), .. } if comm.any(mesh.partition.is_some()) => {
                    Given::PartitionedMesh
                }
                Description { mesh: Some(_), .. } => Given::Mesh,
                Description { partition: Some(_), .. } if !values.misfits.partition => {
                    Given::Partition
                }
                Description { repeated_ids: Some(_), .. } => Given::RepeatedMap,
                _ => Given::Nothing,
            },
            compact_rows: if is_automatic {
                compact_rows(pattern, |node| nodes.id(node))
            } else {
                0
            },
            is_complex: !T::IS_REAL,
            given_modes: description.null_space.as_ref().map_or(0, MultiVector::columns),
            has_gradient: description.edges.is_some(),
            has_only_curls: description.has_only_curls,
            space: description.space.as_ref().map(|space| match space.edge_ids {
                _ if space.is_curl => SpaceKind::Curls,
                Some(_) => SpaceKind::CoarseEdges,
                None => SpaceKind::Coarse,
            }),
            has_schur_complement: description.schur_complement.is_some(),
            has_embedding: description.embedding.is_some(),
            is_in_order: is_in_order(pattern),
            has_even_nodes: pattern.common_node_size() == fields_size,
            values,
            ..Self::default()
        };
        let most = comm.max(pattern.owned_nodes() as i64) as usize;
        diagnosis.is_balanced = 3 * most * comm.size() <= 4 * diagnosis.nodes;
        if is_automatic {
            diagnosis.memory = request.memory_limit.unwrap_or_else(|| comm.memory());
        }
        diagnosis
    }

    /// See [`ValueFacts::has_many_low_modes`].
    pub fn oscillates(&self) -> bool {
        self.is_scalar()
            && self.values.symmetry != Symmetry::Unsymmetric
            && self.values.has_many_low_modes
    }

    /// Whether it is a scalar wave, in the complex numbers that can absorb one.
    pub fn is_complex_wave(&self) -> bool {
        self.is_complex && self.values.has_mostly_negative_sums && self.oscillates()
    }

    /// Whether the unknowns of a node are of several kinds, unlike the components of a solid.
    pub fn is_coupled(&self) -> bool {
        let ValueFacts { symmetry, has_both_signs, .. } = self.values;
        self.has_one_field()
            && !self.is_scalar()
            && self.regrouping != Some(Regrouping::Twins)
            && (symmetry != Symmetry::Symmetric || has_both_signs || self.regrouping.is_some())
    }

    /// The rows whose Schur complement a given one would stand in for.
    pub fn last_block(&self) -> Option<Constraints> {
        let last_field =
            (!self.has_one_field()).then(|| Constraints::Field(self.fields.len() as u32 - 1));
        let multipliers = self.values.has_zero_diagonal.then_some(Constraints::WithoutDiagonal);
        self.values.flow.map(|flow| flow.pressures).or(last_field).or(multipliers)
    }

    /// Whether nothing but the pattern tells its rows apart, if even that does.
    pub fn is_undescribed(&self) -> bool {
        self.is_scalar()
            || self.values.node_size.is_some_and(|it| it.order == NodeOrder::BesidePressures)
    }

    pub fn has_one_field(&self) -> bool {
        self.fields.len() == 1
    }

    /// Whether each row is a node, and all are of one kind.
    pub fn is_scalar(&self) -> bool {
        self.has_one_field() && self.rows == self.nodes
    }
}

/// Collective.
fn is_in_order(pattern: &Pattern) -> bool {
    /// Nodes this far apart are still in the cache, and mostly in one run of a sweep. A row with more
    /// neighbours than a cube has reaches farther in any order.
    const NEAR: usize = 4096;
    const CUBE: usize = 27;
    const SAMPLES: usize = 500;
    let (comm, graph, nodes) = (&pattern.comm, pattern.local.graph(), pattern.owned_nodes());
    let (mut near, mut all) = (0, 0);
    for node in (0..nodes).step_by(nodes / SAMPLES + 1) {
        let is_near = |&&other: &&u32| {
            (other as usize) < nodes
                && node.abs_diff(other as usize) < NEAR * graph[node].len().max(CUBE) / CUBE
        };
        (near, all) = (near + graph[node].iter().filter(is_near).count(), all + graph[node].len());
    }
    2 * comm.sum(near) >= comm.sum(all)
}

/// How many axes it takes to reach the last along which the coordinates vary. Collective.
fn spanned_axes(comm: &Comm, rows: &[Row]) -> usize {
    let mut bounds = [[f64::NEG_INFINITY; 2]; 3];
    for row in rows.iter().filter(|row| row.dimension > 0) {
        for ([low, high], x) in bounds.iter_mut().zip(row.position) {
            (*low, *high) = (low.max(-x), high.max(x));
        }
    }
    comm.max_each(bounds.as_flattened_mut());
    bounds.iter().rposition(|&[low, high]| high > -low).map_or(0, |last| last + 1)
}

/// Collective.
fn field_facts<T>(
    comm: &Comm,
    description: &Description<T>,
    rows: &[Row],
    spanned: usize,
) -> Vec<FieldFacts> {
    let count = comm.max(rows.iter().map(|row| row.field).max().unwrap_or(0).into()) as usize + 1;
    // The most unknowns a node, and minus the fewest coordinates.
    let mut extremes = vec![[0.0_f64, -3.0]; count];
    for row in rows {
        let [dofs, columns] = &mut extremes[row.field as usize];
        (*dofs, *columns) = (dofs.max(row.dofs.into()), columns.max(-f64::from(row.dimension)));
    }
    comm.max_each(extremes.as_flattened_mut());
    let facts = |(field, [dofs, columns]): (u32, [f64; 2])| {
        let (dofs, columns) = (dofs as usize, -columns as usize);
        // A plane mesh saved with a third coordinate, or a solid under a list for a plane one.
        let is_solid = dofs == spanned && (2..=columns).contains(&dofs);
        FieldFacts {
            dofs,
            dimension: if is_solid {
                dofs
            } else {
                columns.min(description.dimension.unwrap_or(3))
            },
            has_null_space: description.null_space.is_some()
                && !description.fields_without_null_space.contains(&field),
        }
    };
    (0..).zip(extremes).map(facts).collect()
}
