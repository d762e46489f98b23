//! Groups subdomains into subregions, which are the subdomains of the next level.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::subdomain_graph::SubdomainGraph;
use super::{Decomposition, SubdomainId};
use crate::comm::{Comm, Post};
use crate::error::Result;
use crate::graph;
use crate::jagged::Jagged;
use crate::scalar::Scalar;

/// No rank gathers the graph of many more subdomains than this.
const GROUP_SUBDOMAINS: usize = 4096;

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
        if comm.size() > 1 {
            let library = super::zoltan::library();
            let everywhere = !comm.any(library.is_none());
            if let Some((library, raw)) = library.filter(|_| everywhere).zip(comm.raw()) {
                return comm.agree(super::zoltan::partition(library, raw, self, count));
            }
        }
        self.partition_in_groups(comm, count, GROUP_SUBDOMAINS)
    }

    /// METIS is serial. So consecutive subdomains make groups of up to `size`, each of which one rank
    /// gathers and cuts into its share of the parts.
    fn partition_in_groups(&self, comm: &Comm, count: usize, size: usize) -> Result<Vec<u32>> {
        let (first, total) = (comm.sum_below(self.labels.len()), comm.sum(self.labels.len()));
        let groups = total.div_ceil(size).min(count);
        let first_part = |group: u32| group as usize * count / groups;
        // Groups differ in size as their shares do, so that all parts come out alike.
        let group_of = |subdomain: usize| {
            let part = (first + subdomain) * count / total;
            (((part + 1) * groups - 1) / count) as u32
        };
        let rank_of = |group: u32| (group as usize * comm.size() / groups) as u32;
        let arcs = self.edges.pairs().map(|(from, edge)| {
            let group = group_of(from);
            (rank_of(group), [group, self.labels[from], edge.to.label, edge.shared_nodes])
        });
        let mut arcs = arcs.collect::<Post<_>>().deliver_flat(comm);
        arcs.sort_unstable();
        let question = |(at, &label)| (rank_of(group_of(at)), [group_of(at), label]);
        let questions: Vec<_> = self.labels.iter().enumerate().map(question).collect();
        let mut outcome = Ok(());
        let parts = comm.ask(&questions, |members| {
            let (mut sorted, mut parts) = (members.to_vec(), BTreeMap::new());
            sorted.sort_unstable();
            for members in sorted.chunk_by(|a, b| a[0] == b[0]) {
                let (group, labels) = (members[0][0], members.iter().map(|member| member[1]));
                let share = first_part(group + 1) - first_part(group);
                match cut(labels.clone(), arcs.iter().filter(|arc| arc[0] == group), share) {
                    Ok(own) => parts
                        .extend(labels.zip(own.iter().map(|part| first_part(group) as u32 + part))),
                    Err(error) => outcome = Err(error),
                }
            }
            members.iter().map(|[_, label]| parts.get(label).copied().unwrap_or(0)).collect()
        });
        comm.agree(outcome.map(|()| parts))
    }
}

/// The part of each of the ascending `labels`. The sorted `arcs` may also lead out of them.
fn cut<'a>(
    labels: impl Iterator<Item = u32>,
    arcs: impl Iterator<Item = &'a [u32; 4]>,
    count: usize,
) -> Result<Vec<u32>> {
    let vertex: FxHashMap<u32, u32> = labels.zip(0..).collect();
    let inner: Vec<_> = arcs.filter(|arc| vertex.contains_key(&arc[2])).collect();
    let ends = inner.iter().map(|[_, from, to, _]| (vertex[from] as usize, vertex[to]));
    let weights: Vec<_> = inner.iter().map(|arc| arc[3] as usize).collect();
    match count {
        1 => Ok(vec![0; vertex.len()]),
        _ => graph::partition(
            &Jagged::grouped(vertex.len(), ends),
            &vec![1; vertex.len()],
            Some(&weights),
            count,
        ),
    }
}

#[cfg(test)]
mod tests {
    use crate::comm::Comm;
    use crate::decomposition::SubdomainId;
    use crate::decomposition::subdomain_graph::{Edge, SubdomainGraph};

    #[test]
    fn groups_give_even_and_compact_parts() {
        let (side, count) = (40_u32, 25);
        let neighbours = |label: u32| {
            let is_near = move |other: &u32| {
                (label % side).abs_diff(other % side) + (label / side).abs_diff(other / side) == 1
            };
            (0..side * side)
                .filter(is_near)
                .map(|label| Edge { to: SubdomainId { label, host: 0 }, shared_nodes: 1 })
        };
        let labels: Vec<_> = (0..side * side).collect();
        let graph = SubdomainGraph {
            edges: labels.iter().map(|&label| neighbours(label)).collect(),
            labels,
        };
        let [whole, grouped] = [1600, 400].map(|size| {
            let parts = graph.partition_in_groups(&Comm::serial(), count, size).unwrap();
            for part in 0..count as u32 {
                assert!(parts.iter().filter(|&&it| it == part).count().abs_diff(64) <= 6, "{size}");
            }
            graph
                .edges
                .pairs()
                .filter(|(from, edge)| parts[*from] != parts[edge.to.label as usize])
                .count()
        });
        assert!(4 * grouped <= 5 * whole, "{grouped} edges are cut, against {whole}");
    }
}
