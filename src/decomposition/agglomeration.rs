//! Gathers the rows of neighbouring ranks on one of them, whatever their order.
//!
//! In each round, clusters of ranks pair off along their heaviest couplings, as the vertices of a multilevel
//! partitioner do. A rank only ever hears from its neighbours.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::SubdomainId;
use crate::comm::{Comm, Post};
use crate::linalg::Pattern;

/// Those that have no partner after so many proposals wait for the next round.
const PROPOSALS: usize = 4;

/// Ranks that are to be gathered, as the highest of them knows. It is empty on the others.
struct Cluster {
    members: Vec<u32>,
    /// How many couplings go to or come from each other cluster.
    couplings: BTreeMap<u32, u64>,
}

/// The new home of this rank's nodes, after so many `rounds` that each about halve the ranks with rows. Collective.
pub fn agglomerated(pattern: &Pattern, rounds: u32) -> SubdomainId {
    let (comm, me) = (&pattern.comm, pattern.comm.rank() as u32);
    let mut cluster = Cluster::of_rank(pattern);
    let is_sparse = 2 * comm.sum(cluster.members.len()) <= comm.size();
    (0..rounds).for_each(|_| cluster.merge(comm, cluster.partner(comm).max(me)));
    // Once most ranks are idle, the one before takes over. So none has the messages of all levels.
    let host = if is_sparse { me.saturating_sub(1) } else { me };
    let told: Post<_> = cluster.members.iter().map(|&member| (member, host)).collect();
    SubdomainId { label: me, host: told.deliver_flat(comm).pop().unwrap_or(me) }
}

impl Cluster {
    /// Collective.
    fn of_rank(pattern: &Pattern) -> Self {
        let (comm, owned) = (&pattern.comm, pattern.owned_nodes());
        let mut couplings = BTreeMap::new();
        let columns = (0..owned).flat_map(|node| &pattern.local.graph()[node]);
        for &ghost in columns.filter(|&&column| column as usize >= owned) {
            *couplings.entry(pattern.numbering.address(ghost as usize).rank).or_default() += 1;
        }
        let mirrored: Post<u64> = couplings.iter().map(|(&rank, &count)| (rank, count)).collect();
        for (rank, count) in mirrored.deliver(comm) {
            *couplings.entry(rank).or_default() += count[0];
        }
        Self { members: Vec::from_iter((owned > 0).then_some(comm.rank() as u32)), couplings }
    }

    /// The neighbour that has chosen this one as it was chosen, or else itself. Collective.
    fn partner(&self, comm: &Comm) -> u32 {
        let (me, size) = (comm.rank() as u32, self.members.len() as u64);
        // Both ends agree on it. Small clusters come first, and of equals those on the same machine.
        let appeal = |other: u32, its_size: u64| {
            ((self.couplings[&other] << 16) / (size + its_size).pow(2), Reverse(me ^ other))
        };
        let (mut partner, mut free) = (None, Vec::from_iter(self.couplings.keys().copied()));
        for _ in 0..PROPOSALS {
            let offers = free.iter().filter(|_| partner.is_none()).map(|&other| (other, size));
            let offers = offers.collect::<Post<_>>().deliver(comm);
            free = offers.iter().map(|offer| offer.0).collect();
            let best = offers.iter().max_by_key(|(other, size)| appeal(*other, size[0]));
            let best = best.map(|offer| offer.0).filter(|_| partner.is_none());
            let suitors = best.map(|other| (other, me)).into_iter().collect::<Post<_>>();
            let suitors = suitors.deliver_flat(comm);
            partner = partner.or(best.filter(|other| suitors.contains(other)));
        }
        partner.unwrap_or(me)
    }

    /// Hands all to the rank that is its `leader` from now on, which may be this one. Collective.
    fn merge(&mut self, comm: &Comm, leader: u32) {
        let names: Post<_> = self.couplings.keys().map(|&other| (other, leader)).collect();
        let renamed = names.deliver(comm).into_iter().filter(|(_, name)| name[0] != leader);
        let couplings: Post<_> = renamed
            .map(|(other, name)| (leader, [name[0].into(), self.couplings[&other]]))
            .collect();
        self.couplings.clear();
        for [other, count] in couplings.deliver_flat(comm) {
            *self.couplings.entry(other as u32).or_default() += count;
        }
        let members: Post<_> = self.members.iter().map(|&member| (leader, member)).collect();
        self.members = members.deliver_flat(comm);
    }
}
