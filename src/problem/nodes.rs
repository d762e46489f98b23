//! The rows grouped into nodes, with their layout and their partition.

use std::borrow::Cow;
use std::hash::Hash;

use super::{Description, Row};
use crate::coarse::NullSpace;
use crate::comm::{Comm, Directory, Post};
use crate::decomposition::{
    Layout, LocalGraph, Memberships, Node, Partition, SubdomainId, Subdomains, cut_into_boxes,
    hosted, hosted_evenly,
};
use crate::error::{Result, error};
use crate::indices::Interner;
use crate::jagged::Jagged;
use crate::linalg::{Grouping, MultiVector, Padding, Structure};
use crate::scalar::Scalar;
use crate::threads::Threads;

/// Where a level's subdomains come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    /// The geometric overlap has them.
    Overlap,
    /// Sets of the mesh's cells.
    Cells,
    /// The user's partition of the rows.
    Labels,
    /// The rows that each rank's elements touch.
    RepeatedMap,
    /// So many boxes, cut by all ranks together.
    Boxes(usize),
    /// Boxes that each rank cuts from its own nodes.
    BoxesOfEachRank,
    /// Parts of each rank's graph.
    Graph,
    /// Runs of consecutive nodes, dealt out to the ranks in order.
    Runs,
    /// Unions of the subdomains of the level above.
    Subregions,
    /// The nodes of neighbouring ranks, which pair off so many times.
    Neighbours(u32),
    /// There are none, and the nodes stay where they are.
    Nothing,
}

/// Nodes that the user has not described: so many rows each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NodeSize {
    pub rows: usize,
    pub order: NodeOrder,
}

/// Where the rows of a node are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeOrder {
    /// They follow each other on their rank.
    Consecutive,
    /// Their ids do, counting from this one.
    ByIds(i64),
    /// Each rank has all of the first component, then all of the second, and so on.
    ByComponents,
    /// They follow each other, but some nodes have fewer, so that only [the pattern](super::group_twins)
    /// tells them. Those are padded with rows of the identity.
    Uneven,
    /// The same where the short ones are pressures, and stay as they are.
    BesidePressures,
}

impl NodeSize {
    pub const SINGLE_ROWS: Self = Self { rows: 1, order: NodeOrder::Consecutive };

    pub fn is_uneven(self) -> bool {
        matches!(self.order, NodeOrder::Uneven | NodeOrder::BesidePressures)
    }

    /// Whether a number of unknowns a node is all that a list needs to say of it.
    pub fn is_plain(self) -> bool {
        matches!(self.order, NodeOrder::Consecutive | NodeOrder::ByIds(_))
    }

    /// The node and the component of a row, among so many on its rank.
    pub fn place(self, row: usize, id: i64, count: usize) -> (i64, usize) {
        let nodes = (count / self.rows).max(1);
        let index = match self.order {
            NodeOrder::ByIds(first) => id.abs_diff(first),
            NodeOrder::ByComponents => return ((row % nodes) as i64, row / nodes % self.rows),
            _ => row as u64,
        };
        ((index / self.rows as u64) as i64, (index % self.rows as u64) as usize)
    }
}

/// Nodes in place of those that are described or recognized, for the methods that do better with them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regrouping {
    /// Components that are not coupled are scalars.
    Apart,
    /// Fields that share their nodes are the components of one.
    Joined,
    /// The functions of one cell, face or edge are smoothed together.
    Twins,
}

/// The finest level's nodes.
pub struct Nodes<'a, T> {
    structure: &'a Structure,
    description: &'a Description<T>,
    rows: Cow<'a, [Row]>,
    node_of: Vec<usize>,
    /// With geometric overlap, the subdomains that cover each row.
    cover: Option<Jagged<SubdomainId>>,
    pub grouping: Grouping,
}

impl<'a, T: Scalar> Nodes<'a, T> {
    /// The `labels` are those of a partition that counts. Uneven nodes come with their `rows`. Collective.
    pub fn new(
        structure: &'a Structure,
        description: &'a Description<T>,
        labels: Option<&[u32]>,
        (recognized, uneven): (Option<NodeSize>, Option<&'a [Row]>),
        threads: &Threads,
    ) -> Result<Self> {
        let uneven = uneven.filter(|_| recognized.is_some_and(|size| size.is_uneven()));
        let mut rows = Cow::from(uneven.unwrap_or(&description.rows));
        if let Some(size) = recognized.filter(|size| !size.is_uneven()) {
            for (index, (row, &id)) in rows.to_mut().iter_mut().zip(&structure.ids).enumerate() {
                let (node, component) = size.place(index, id, structure.ids.len());
                *row = Row {
                    node,
                    component: component as u32,
                    dofs: size.rows as u32,
                    field: 0,
                    ..*row
                };
            }
        }
        let cover = (description.overlap.as_ref())
            .map(|overlap| holders(structure, &overlap.cover(), "the mesh"))
            .transpose()?;
        // A node that the partition or the geometric overlap splits becomes two.
        let key = |index: usize| {
            let Row { node, field, .. } = rows[index];
            (node, field, labels.map(|all| all[index]), cover.as_ref().map(|all| &all[index]))
        };
        let (node_of, count) = number_keys(rows.len(), key);
        let mut members = Jagged::grouped(count, node_of.iter().copied().zip(0_u32..));
        (0..count).for_each(|node| members[node].sort_by_key(|&row| rows[row as usize].component));
        let component = |row: usize| rows[row].component;
        let padding = uneven
            .and(recognized)
            .filter(|size| size.order == NodeOrder::Uneven)
            .map(|size| Padding { size: size.rows, place: &component });
        let grouping = Grouping::padded(&structure.pattern, members, padding, threads);

        Ok(Self { structure, description, rows, node_of, cover, grouping })
    }

    pub fn into_grouping(self) -> Grouping {
        self.grouping
    }

    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The global id of a node's first row.
    pub fn id(&self, node: usize) -> i64 {
        self.structure.ids[self.grouping.members[node][0] as usize]
    }

    /// `of_field` gives the null space of a field, and how many of its coordinates count. Collective.
    pub fn layout(&self, of_field: impl Fn(u32) -> (NullSpace, usize)) -> Layout<T> {
        let (comm, members, rows) = (self.comm(), &self.grouping.members, &self.rows[..]);
        let given = self.description.null_space.as_ref();
        let translations = |row: &Row| match of_field(row.field).0 {
            NullSpace::Given => given.map_or(0, MultiVector::columns),
            NullSpace::LeadingConstant => 1,
            _ => row.dofs as usize,
        };
        let modes = |row: &Row| {
            let rotates = of_field(row.field).0 == NullSpace::RigidBody;
            translations(row) + usize::from(rotates) * (row.dofs * (row.dofs - 1) / 2) as usize
        };
        let entry = |index: usize, mode: usize| match (&rows[index], given) {
            (row, _) if mode >= modes(row) => T::ZERO,
            (row, Some(vectors)) if of_field(row.field).0 == NullSpace::Given => {
                vectors.column(mode)[index]
            }
            (row, _) => T::from(row.rigid_body_mode(mode)),
        };
        let node = |node: usize| {
            let row = &rows[members[node][0] as usize];
            let dimension = of_field(row.field).1;
            let mut position = if dimension > 0 { row.position } else { [f64::NAN; 3] };
            position[dimension.max(1)..].fill(0.0);
            let translations = translations(row) as u32;
            Node { id: self.id(node), field: row.field, translations, position }
        };
        let most_modes = comm.max(rows.iter().map(modes).max().unwrap_or(0) as i64) as usize;
        let nodes = (0..members.len()).map(node).collect();
        let mut null_space = MultiVector::zeros(self.grouping.pattern.owned_rows(), most_modes);
        for mode in 0..most_modes {
            let column = null_space.column_mut(mode);
            self.grouping
                .block_rows()
                .enumerate()
                .for_each(|(row, at)| column[at] = entry(row, mode));
        }
        Layout::new(comm, nodes, null_space)
    }

    /// Collective.
    pub fn partition(
        &self,
        cut: Cut,
        subdomains: Subdomains,
        layout: &Layout<T>,
        threads: &Threads,
    ) -> Result<Partition> {
        let _phase = tracing::info_span!("partitioning").entered();
        let (comm, pattern) = (self.comm(), &self.grouping.pattern);
        let Description { overlap, mesh, repeated_ids, .. } = self.description;
        let boxes = |count, together: &Comm| {
            cut_into_boxes(pattern, &layout.nodes, count, together, threads)
        };
        let (nodes, rows) = (pattern.owned_nodes(), pattern.owned_rows());
        let homes = match (cut, overlap, mesh, self.description.labels(), subdomains) {
            (Cut::Overlap, Some(overlap), ..) => return self.among_cells(overlap.interface()),
            (Cut::Cells, _, Some(mesh), ..) => {
                return self.among_cells(&mesh.interface(comm, subdomains)?);
            }
            (Cut::RepeatedMap, ..) => {
                let own = SubdomainId::of_rank(comm);
                let pairs = repeated_ids.iter().flatten().map(|&id| (id, own)).collect();
                let of_rows = holders(self.structure, &pairs, "the repeated map")?;
                return Ok(Partition::from_sharers(self.of_nodes(&of_rows), own));
            }
            (Cut::Labels, _, _, Some(labels), _) => {
                let firsts = self.grouping.members.iter().map(|rows| labels[rows[0] as usize]);
                hosted(comm, &firsts.collect::<Vec<_>>())
            }
            (Cut::Boxes(count), ..) => hosted_evenly(pattern, &boxes(count, comm)),
            (Cut::BoxesOfEachRank, .., Subdomains::Size(size)) => {
                hosted(comm, &boxes((rows / size).max(1).min(nodes), &Comm::serial()))
            }
            (Cut::Runs, .., Subdomains::Size(size)) => {
                let (first, total) = (comm.sum_below(rows), comm.sum(rows));
                let home = |&start: &usize| {
                    let (run, runs) = ((first + start) / size, total.div_ceil(size));
                    SubdomainId { label: run as u32, host: (run * comm.size() / runs) as u32 }
                };
                pattern.local.starts()[..nodes].iter().map(home).collect()
            }
            _ => LocalGraph { pattern: &pattern.local, nodes, rows, edge_weights: None }
                .cut(comm, subdomains)?,
        };
        Ok(Partition::disjoint(homes))
    }

    fn among_cells(&self, memberships: &Memberships) -> Result<Partition> {
        let of_rows = holders(self.structure, memberships, "the mesh")?;
        let stray = of_rows.iter().position(<[_]>::is_empty).map(|row| self.structure.ids[row]);
        self.comm()
            .agree(stray.map_or(Ok(()), |id| {
                Err(error!(Input, "row {id} belongs to no cell of the mesh"))
            }))?;
        let cover = self.cover.as_ref().map(|cover| self.of_nodes(cover).into_sets());
        Ok(Partition { cover, ..Partition::among(self.of_nodes(&of_rows)) })
    }

    fn of_nodes(&self, of_rows: &Jagged<SubdomainId>) -> Jagged<SubdomainId> {
        let pairs = of_rows.pairs().map(|(row, id)| (self.node_of[row], id));
        Jagged::grouped(self.grouping.members.len(), pairs)
    }

    fn comm(&self) -> &Comm {
        &self.structure.pattern.comm
    }
}

/// Numbers the keys of so many rows in the order in which they first appear, and counts them.
fn number_keys<K: Copy + Ord + Hash>(rows: usize, key: impl Fn(usize) -> K) -> (Vec<usize>, usize) {
    let mut numbers = Vec::with_capacity(rows);
    if (0..rows).map(&key).is_sorted() {
        let mut count = 0;
        for row in 0..rows {
            count += usize::from(row == 0 || key(row) != key(row - 1));
            numbers.push(count - 1);
        }
        return (numbers, count);
    }
    let mut keys = Interner::default();
    numbers.extend((0..rows).map(|row| keys.number(key(row)) as usize));
    (numbers, keys.keys().len())
}

/// The subdomains that hold each owned row, by the `pairs` of all ranks. Collective.
fn holders(
    structure: &Structure,
    pairs: &Memberships,
    source: &str,
) -> Result<Jagged<SubdomainId>> {
    let comm = &structure.pattern.comm;
    let ids: Vec<_> = pairs.iter().map(|&(id, _)| id).collect();
    let unknown = |id| {
        error!(
            Input,
            "{source} of rank {} has the id {id}, which is no row of the matrix",
            comm.rank()
        )
    };
    let rows = comm.agree(Directory::new(comm, &structure.ids).locate(&ids).map_err(unknown))?;
    let post: Post<_> = rows
        .iter()
        .zip(pairs)
        .map(|(row, (_, id))| (row.rank, [row.index, id.label, id.host]))
        .collect();
    let received = post.deliver_flat(comm);
    let held =
        received.iter().map(|&[row, label, host]| (row as usize, SubdomainId { label, host }));
    Ok(Jagged::grouped(structure.ids.len(), held).into_sets())
}
