//! The meshes, their unknowns and the transfers: all that does not depend on the equations.

use std::rc::Rc;

use crate::comm::Comm;
use crate::error::{Result, ensure};
use crate::mesh::{CheckedMesh, Field, Node, SimplexMesh, Space, Transfer};
use crate::problem::{Description, Row};
use crate::threads::Threads;

/// How many meshes to make, and how coarse. They must be equal on all ranks.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct HierarchyOptions {
    /// The given mesh included; 3 by default. There are fewer once no vertex can go.
    pub levels: usize,
    /// Of each [coarsening](SimplexMesh::coarsen).
    pub passes: Option<usize>,
}

impl Default for HierarchyOptions {
    fn default() -> Self {
        Self { levels: 3, passes: None }
    }
}

/// Ever coarser meshes of one shape, with their unknowns and the transfers between them.
///
/// It is built once, and serves any number of matrices. Clones are cheap and share it.
#[derive(Clone)]
pub struct Hierarchy(Rc<Levels>);

struct Levels {
    spaces: Vec<Space>,
    /// If the caller numbers the finest level.
    finest_nodes: Option<Vec<Node>>,
    finest_rows: usize,
    /// To each level but the last, from the next.
    transfers: Vec<Transfer>,
}

impl Hierarchy {
    /// The finest matrix will have the own rows of the first of [`Self::spaces`]. Collective.
    ///
    /// # Errors
    /// As for [`Space::new`] and [`Transfer::new`].
    pub fn new(
        comm: &Comm,
        mesh: &SimplexMesh,
        fields: &[Field],
        options: &HierarchyOptions,
    ) -> Result<Self> {
        Self::on_own_threads(comm, mesh, fields, None, options)
    }

    /// For a code that numbers its unknowns itself: on this rank, the finest matrix will have the
    /// components of these `nodes`, one node after another. Collective.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn with_nodes(
        comm: &Comm,
        mesh: &SimplexMesh,
        fields: &[Field],
        nodes: Vec<Node>,
        options: &HierarchyOptions,
    ) -> Result<Self> {
        Self::on_own_threads(comm, mesh, fields, Some(nodes), options)
    }

    fn on_own_threads(
        comm: &Comm,
        mesh: &SimplexMesh,
        fields: &[Field],
        nodes: Option<Vec<Node>>,
        options: &HierarchyOptions,
    ) -> Result<Self> {
        comm.guarded(|| {
            let threads = comm.agree(Threads::new(comm.cores(), false))?;
            Self::build(comm, mesh, fields, nodes, options, threads)
        })
    }

    pub(crate) fn build(
        comm: &Comm,
        mesh: &SimplexMesh,
        fields: &[Field],
        finest_nodes: Option<Vec<Node>>,
        options: &HierarchyOptions,
        threads: Threads,
    ) -> Result<Self> {
        let same = comm.all_equal(&(options, finest_nodes.is_some()));
        ensure!(same, Parameter, "the options differ between the ranks; all must pass the same");
        ensure!(options.levels > 0, Parameter, "the number of levels must be at least 1");
        comm.agree(finest_nodes.iter().flatten().try_for_each(|node| node.check(fields)))?;
        let mut checked = CheckedMesh::new(comm, mesh)?;
        let spaces = vec![Space::on(&checked, fields)?];
        let nodes = finest_nodes.as_deref().unwrap_or(spaces[0].own_nodes());
        let finest_rows = nodes.iter().map(|node| fields[node.field].components).sum();
        let mut levels = Levels { spaces, finest_nodes, finest_rows, transfers: Vec::new() };
        let mut cells = comm.sum(mesh.cells().len());
        for level in 1..options.levels {
            let coarse = checked.coarsen(options.passes, &threads)?;
            if std::mem::replace(&mut cells, comm.sum(coarse.cells().len())) == cells {
                break;
            }
            checked = CheckedMesh::new(comm, &coarse)?;
            levels.spaces.push(Space::on(&checked, fields)?);
            let nodes = [levels.nodes(level), levels.nodes(level - 1)];
            let transfer = Transfer::with_threads(comm, mesh.dimension(), fields, nodes, &threads);
            levels
                .transfers
                .push(transfer.map_err(|error| error.at(format!("level {}", level + 1)))?);
        }
        Ok(Self(Rc::new(levels)))
    }

    /// The mesh and the unknowns of each level, finest first.
    pub fn spaces(&self) -> &[Space] {
        &self.0.spaces
    }

    pub(super) fn finest_rows(&self) -> usize {
        self.0.finest_rows
    }

    pub(super) fn transfers(&self) -> &[Transfer] {
        &self.0.transfers
    }

    /// What the rows of a level stand for.
    pub(super) fn describe<T: Default>(&self, level: usize) -> Description<T> {
        let space = &self.0.spaces[level];
        let dimension = space.mesh().dimension() as u32;
        let rows = self.0.nodes(level).iter().zip(0..).flat_map(
            |(&Node { field, position, .. }, node)| {
                let dofs = space.fields[field].components as u32;
                let field = field as u32;
                (0..dofs).map(move |component| Row {
                    node,
                    field,
                    component,
                    dofs,
                    dimension,
                    position,
                })
            },
        );
        Description { rows: rows.collect(), has_node_size: true, ..Description::default() }
    }
}

impl Levels {
    fn nodes(&self, level: usize) -> &[Node] {
        let given = self.finest_nodes.as_deref().filter(|_| level == 0);
        given.unwrap_or(self.spaces[level].own_nodes())
    }
}
