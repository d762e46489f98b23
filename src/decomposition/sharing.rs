//! Which subdomains share each node.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;

use super::{Partition, SubdomainId};
use crate::comm::{Address, Post};
use crate::jagged::Jagged;
use crate::linalg::Pattern;
use crate::threads::Threads;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Membership {
    subdomain: SubdomainId,
    node: Address,
}

/// Adds sharers until each coupling of the matrix lies within some subdomain. Collective.
///
/// Of two coupled nodes that have no subdomain in common, the one with the lower home joins the
/// home of the other. From a disjoint partition this gives FROSch's algebraic interface. A repeated
/// map that follows the elements stays as it is, and one that does not is mended.
pub fn cover_couplings(
    pattern: &Pattern,
    partition: &Partition,
    threads: &Threads,
) -> Jagged<SubdomainId> {
    let (owned, given) = (pattern.owned_nodes(), &partition.sharers);
    let homes = pattern.with_ghosts(&partition.homes);
    let of_ghosts = pattern.node_halo.fetch_lists(|node| given[node].iter().copied());
    let sharers = |node: usize| if node < owned { &given[node] } else { &of_ghosts[node - owned] };

    let (graph, numbering) = (pattern.local.graph(), &pattern.numbering);
    let joins = threads.lists(owned, |last_joined: &mut Vec<SubdomainId>, node, joins| {
        if last_joined.is_empty() {
            last_joined.clone_from(&homes);
        }
        let home = homes[node];
        for other in
            graph[node].iter().map(|&other| other as usize).filter(|&other| homes[other] != home)
        {
            let (lower, subdomain) =
                if home < homes[other] { (node, homes[other]) } else { (other, home) };
            if last_joined[lower] != subdomain
                && !sharers(node).iter().any(|id| sharers(other).contains(id))
            {
                last_joined[lower] = subdomain;
                joins.push(Membership { subdomain, node: numbering.address(lower) });
            }
        }
    });
    let post: Post<_> = joins.items().iter().map(|&join| (join.node.rank, join)).collect();
    let added = post.deliver_flat(&pattern.comm);
    let added = added.iter().map(|added| (added.node.index as usize, added.subdomain));
    Jagged::grouped(owned, given.pairs().chain(added)).into_sets()
}

/// The nodes of each subdomain hosted here, given the sharers of the owned nodes. Those of other
/// ranks become ghosts. Collective.
pub fn members(
    pattern: &mut Pattern,
    sharers: &Jagged<SubdomainId>,
) -> BTreeMap<SubdomainId, Vec<u32>> {
    let Pattern { comm, numbering, .. } = pattern;
    let (me, mut post) = (comm.rank() as u32, Post::new());
    let mut members: FxHashMap<_, Vec<_>> = FxHashMap::default();
    sharers.pairs().for_each(|(node, subdomain)| match subdomain.host {
        host if host == me => members.entry(subdomain).or_default().push(node as u32),
        host => post.to(host).push(Membership { subdomain, node: comm.address(node) }),
    });
    for Membership { subdomain, node } in post.deliver_flat(comm) {
        members.entry(subdomain).or_default().push(numbering.number(node));
    }
    members.into_iter().collect()
}
