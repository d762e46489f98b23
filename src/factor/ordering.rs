//! The order in which to eliminate nodes.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::comm::Comm;
use crate::error::{Result, error};
use crate::graph::{Skeleton, dissect_together, widest_layer};
use crate::jagged::Jagged;
use crate::linalg::longest_sparse_row;

/// METIS takes about as long for each edge as it saves on this many multiplications.
const DISSECTION_COST: f64 = 4000.0;

/// Below this many nodes, ordering them all takes no time to speak of.
const MANY_NODES: usize = 6000;

/// Dense nodes come last. They would fill all that follows them, and no separator could avoid them.
/// The `graph` is empty on all ranks but one. Collective.
pub fn fill_reducing(
    comm: &Comm,
    graph: &Jagged<u32>,
    sizes: &[usize],
    uses: usize,
) -> Result<Vec<u32>> {
    let longest = longest_sparse_row(graph.len(), graph.items().len());
    let is_sparse = |node: &u32| graph[*node as usize].len() <= longest;
    let (sparse, dense): (Vec<_>, Vec<_>) = (0..graph.len() as u32).partition(is_sparse);
    if dense.is_empty() {
        return of_sparse(comm, graph, sizes, uses);
    }
    let number = |node: &u32| node - dense.partition_point(|other| other < node) as u32;
    let neighbours =
        |&node: &u32| graph[node as usize].iter().filter(|it| is_sparse(it)).map(number);
    let sizes: Vec<_> = sparse.iter().map(|&node| sizes[node as usize]).collect();
    let order = of_sparse(comm, &sparse.iter().map(neighbours).collect(), &sizes, uses)?;
    Ok(order.iter().map(|&node| sparse[node as usize]).chain(dense).collect())
}

/// Collective.
fn of_sparse(comm: &Comm, graph: &Jagged<u32>, sizes: &[usize], uses: usize) -> Result<Vec<u32>> {
    let skeleton = (graph.len() > MANY_NODES).then(|| Skeleton::of(graph, sizes)).flatten();
    let (graph, sizes) = skeleton.as_ref().map_or((graph, sizes), |it| (&it.graph, &it.weights));
    let quick = if skeleton.is_some() { Ok(None) } else { by_minimum_degree(graph, sizes, uses) };
    let quick = comm.agree(quick)?;
    let order = match (comm.any(quick.is_none()), quick) {
        (false, Some(order)) => order,
        _ => dissect_together(comm, graph, sizes)?,
    };
    Ok(skeleton.as_ref().map(|it| it.lift(&order)).unwrap_or(order))
}

/// `None` where nested dissection pays for itself over `uses` factorizations.
fn by_minimum_degree(
    graph: &Jagged<u32>,
    sizes: &[usize],
    uses: usize,
) -> Result<Option<Vec<u32>>> {
    let (nodes, edges) = (graph.len(), graph.items().len());
    if edges == 0 {
        return Ok(Some((0..nodes as u32).collect()));
    }
    let mean_size = sizes.iter().sum::<usize>() as f64 / nodes as f64;
    let is_cheap = |multiplications: f64| {
        multiplications * mean_size.powi(3) * (uses as f64) < DISSECTION_COST * edges as f64
    };
    // The last front alone tells that of most solids, before any ordering.
    if edges > i32::MAX as usize / 4
        || nodes > MANY_NODES && !is_cheap((widest_layer(graph) as f64).powi(3) / 6.0)
    {
        return Ok(None);
    }
    let offsets: Vec<u32> = graph.offsets().iter().map(|&offset| offset as u32).collect();
    let pattern =
        SymbolicSparseColMatRef::new_unsorted_checked(nodes, nodes, &offsets, None, graph.items());
    let (mut order, mut inverse) = (vec![0; nodes], vec![0; nodes]);
    let mut scratch = MemBuffer::new(amd::order_maybe_unsorted_scratch::<u32>(nodes, edges));
    let work = amd::order_maybe_unsorted(
        &mut order,
        &mut inverse,
        pattern,
        amd::Control::default(),
        MemStack::new(&mut scratch),
    )
    .map_err(|cause| error!(Internal, "minimum degree ordering failed: {cause}"))?;
    Ok(is_cheap(work.n_mult_subs_ldl).then_some(order))
}
