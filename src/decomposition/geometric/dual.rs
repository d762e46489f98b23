//! The dual graph of a distributed mesh: which cells meet in a face.

use crate::comm::{Address, Comm, Directory, Post};
use crate::decomposition::Mesh;
use crate::error::{Result, ensure, error};
use crate::indices::Interner;
use crate::jagged::Jagged;
use crate::linalg::Import;

/// The neighbours of each of this rank's cells. Collective.
pub fn dual_graph(comm: &Comm, mesh: &Mesh) -> Result<Jagged<Address>> {
    let cells = Directory::new(comm, &mesh.cells.ids);
    let repeated = |id| error!(Input, "the cell with id {id} is given more than once");
    comm.agree(cells.repeated().map_or(Ok(()), |id| Err(repeated(id))))?;
    if comm.any(!mesh.neighbours.is_empty()) {
        return as_given(comm, mesh, &cells);
    }
    comm.agree(check_corners(mesh))?;
    Ok(from_corners(comm, mesh))
}

fn as_given(comm: &Comm, mesh: &Mesh, cells: &Directory) -> Result<Jagged<Address>> {
    let unknown = |id| error!(Input, "the dual graph has the unknown cell {id}");
    let ends = comm.agree(cells.locate(mesh.neighbours.as_flattened()).map_err(unknown))?;
    let arcs =
        ends.as_chunks().0.iter().filter(|[a, b]| a != b).flat_map(|&[a, b]| [[a, b], [b, a]]);
    let arcs = arcs.map(|arc| (arc[0].rank, arc)).collect::<Post<_>>().deliver_flat(comm);
    let arcs = arcs.iter().map(|[from, to]| (from.index as usize, *to));
    Ok(Jagged::grouped(mesh.cells.ids.len(), arcs).into_sets())
}

fn check_corners(mesh: &Mesh) -> Result<()> {
    for (id, corners) in mesh.cells.ids.iter().zip(mesh.cells.vertices.iter()) {
        ensure!(
            corners.len() > mesh.dimension,
            Input,
            "the cell with id {id} has {} corners, too few in {} dimensions; geometric overlap \
             needs the corners or the dual graph",
            corners.len(),
            mesh.dimension
        );
    }
    Ok(())
}

/// The cells around each vertex meet on the first rank that uses it.
fn from_corners(comm: &Comm, mesh: &Mesh) -> Jagged<Address> {
    let mut vertices = Interner::default();
    let corners = mesh.cells.vertices.map(|&id| vertices.number(id) as usize).into_sets();
    let count = vertices.keys().len();
    let from_first = Import::new(comm, &Directory::first_holders(comm, vertices.keys()));
    let here = corners.pairs().map(|(cell, vertex)| (vertex, comm.address(cell)));
    let gathered = from_first.send_back_lists(&Jagged::grouped(count, here));
    let gathered = Jagged::grouped(count, gathered.iter().copied());
    let around = from_first.fetch_lists(|vertex| gathered[vertex].iter().copied());

    let (mut graph, mut met) = (Jagged::default(), Vec::new());
    for (cell, corners) in corners.iter().enumerate() {
        met.clear();
        met.extend(corners.iter().flat_map(|&vertex| &around[vertex]).copied());
        met.sort_unstable();
        let faces = met.chunk_by(Address::eq).filter(|common| common.len() >= mesh.dimension);
        graph.push(faces.map(|common| common[0]).filter(|&other| other != comm.address(cell)));
    }
    graph
}
