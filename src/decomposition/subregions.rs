//! Groups subdomains into subregions, which are the subdomains of the next level.

use rustc_hash::FxHashMap;

use super::subdomain_graph::SubdomainGraph;
use super::{Decomposition, SubdomainId};
use crate::comm::{Comm, Post};
use crate::error::Result;
use crate::graph;
use crate::jagged::Jagged;
use crate::scalar::Scalar;

/// The subregion of each subdomain hosted here, among at most `count` that are spread evenly over
/// the ranks. Collective.
pub fn subregions<T: Scalar>(
    decomposition: &Decomposition<T>,
    count: usize,
) -> Result<Vec<SubdomainId>> {
    let comm = &decomposition.pattern.comm;
    let parts = match count {
        0 | 1 => vec![0; decomposition.subdomains.len()],
        _ => SubdomainGraph::new(decomposition).partition(comm, count)?,
    };
    Ok(parts
        .into_iter()
        .map(|label| SubdomainId { label, host: (label as usize * comm.size() / count) as u32 })
        .collect())
}

impl SubdomainGraph {
    fn partition(&self, comm: &Comm, count: usize) -> Result<Vec<u32>> {
        #[cfg(feature = "zoltan")]
        if let Some(raw) = comm.raw().filter(|_| comm.size() > 1) {
            let library = super::zoltan::library();
            let everywhere = !comm.any(library.is_none());
            if let Some(library) = library.filter(|_| everywhere) {
                return comm.agree(super::zoltan::partition(library, raw, self, count));
            }
        }
        self.partition_on_first_rank(comm, count)
    }

    /// METIS is serial, so this gathers the graph: a few numbers for each subdomain.
    fn partition_on_first_rank(&self, comm: &Comm, count: usize) -> Result<Vec<u32>> {
        let arcs = self
            .edges
            .pairs()
            .map(|(from, edge)| (0, [self.labels[from], edge.to.label, edge.shared_nodes]));
        let mut arcs = arcs.collect::<Post<_>>().deliver_flat(comm);
        arcs.sort_unstable();
        let mut outcome = Ok(());
        let parts =
            comm.ask(&self.labels.iter().map(|&label| (0, label)).collect::<Vec<_>>(), |labels| {
                let mut sorted = labels.to_vec();
                sorted.sort_unstable();
                let vertex: FxHashMap<u32, u32> = sorted.into_iter().zip(0..).collect();
                let graph = Jagged::grouped(
                    labels.len(),
                    arcs.iter().map(|[from, to, _]| (vertex[from] as usize, vertex[to])),
                );
                let weights: Vec<_> = arcs.iter().map(|arc| arc[2] as usize).collect();
                let parts = graph::partition(&graph, &vec![1; labels.len()], Some(&weights), count);
                let parts = parts
                    .map_err(|error| outcome = Err(error))
                    .unwrap_or_else(|()| vec![0; labels.len()]);
                labels.iter().map(|label| parts[vertex[label] as usize]).collect()
            });
        comm.agree(outcome.map(|()| parts))
    }
}
