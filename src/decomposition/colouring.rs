//! Colours the subdomains, so that those of one colour can be solved at the same time.
//!
//! In the order of their numbers, each takes the first colour that no earlier neighbour has. If
//! there is none it shares the last, which only weakens a sweep.

use bytemuck::{Pod, Zeroable};

use super::Decomposition;
use crate::comm::{Address, Post};
use crate::error::Result;
use crate::indices::NONE;
use crate::jagged::Jagged;
use crate::linalg::{Import, Numbering};
use crate::scalar::Scalar;

/// The colours of one rank's subdomains. A set of colours has one bit for each.
pub struct Colouring {
    pub colours: Vec<u32>,
    /// How many there are, on all the ranks that were coloured together.
    pub count: usize,
    /// For each node, ghosts included, the ranks whose subdomains cover it.
    pub covers: Jagged<Cover>,
    /// For each subdomain with a neighbour on another rank, the layer of nodes around it.
    pub layers_near_other_ranks: Vec<Option<Vec<u32>>>,
}

/// A node as one rank numbers it, and the colours of that rank's subdomains that cover it.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Cover {
    pub node: Address,
    pub colours: u64,
}

impl Colouring {
    /// Of this rank alone. Subdomains are neighbours if they overlap.
    pub fn within_rank<T>(decomposition: &Decomposition<T>) -> Self {
        let Decomposition { pattern, subdomains, .. } = decomposition;
        let mut covering = vec![0; pattern.local.nodes()];
        let mut colours = Vec::new();
        for subdomain in subdomains {
            let nodes = subdomain.overlapping.iter().map(|&node| node as usize);
            let colour = first_free(nodes.clone().fold(0, |taken, node| taken | covering[node]));
            nodes.for_each(|node| covering[node] |= 1 << colour);
            colours.push(colour);
        }
        let cover = |(node, colours)| [Cover { node: pattern.comm.address(node), colours }];
        Self {
            count: colours.iter().max().map_or(0, |&last| last as usize + 1),
            covers: covering.into_iter().enumerate().map(cover).collect(),
            layers_near_other_ranks: vec![None; colours.len()],
            colours,
        }
    }

    /// Of all ranks together, with the result that one rank would get. Subdomains are neighbours if
    /// they overlap or the matrix couples them. Collective.
    pub fn across_ranks<T: Scalar>(decomposition: &Decomposition<T>) -> Result<Self> {
        let Decomposition { pattern, subdomains, threads, .. } = decomposition;
        let (comm, graph) = (&pattern.comm, pattern.local.graph());
        let ghosts = Import::new(comm, pattern.numbering.ghosts());
        let memberships = subdomains.iter().enumerate().flat_map(|(index, subdomain)| {
            subdomain.overlapping.iter().map(move |&node| (node as usize, index))
        });
        let holders = memberships.clone().map(|(node, index)| (node, comm.address(index)));
        let holders = pooled(pattern.owned_nodes(), &ghosts, holders);

        let surroundings = |last_seen_by: &mut Vec<u32>, index: u32| {
            last_seen_by.resize(holders.len(), NONE);
            let mut is_new =
                |&node: &u32| std::mem::replace(&mut last_seen_by[node as usize], index) != index;
            let nodes = &subdomains[index as usize].overlapping;
            nodes.iter().for_each(|node| _ = is_new(node));
            let mut layer = Vec::new();
            for &node in nodes {
                layer.extend(graph[node as usize].iter().copied().filter(&mut is_new));
            }
            let reached = nodes.iter().chain(&layer).flat_map(|&node| &holders[node as usize]);
            let neighbours: rustc_hash::FxHashSet<_> = reached.copied().collect();
            Ok((layer, neighbours))
        };
        let (layers, neighbours): (Vec<_>, Vec<_>) = comm
            .agree(threads.try_map(0..subdomains.len() as u32, surroundings))?
            .into_iter()
            .unzip();

        // With an unsymmetric pattern, only one of two neighbours may know of the other.
        let edges = neighbours.iter().enumerate().flat_map(|(index, others)| {
            others.iter().flat_map(move |&other| {
                let own = comm.address(index);
                [(own.rank, [own, other]), (other.rank, [other, own])]
            })
        });
        let edges = edges.collect::<Post<_>>().deliver_flat(comm);
        let edges = edges.iter().map(|&[own, other]| (own.index as usize, other));
        let mut numbering = Numbering::new(comm, subdomains.len());
        let neighbours = numbering.number_all(&Jagged::grouped(layers.len(), edges).into_sets());
        let colours = colour_in_order(decomposition, &neighbours, &numbering);

        let mut covering = vec![0; holders.len()];
        memberships.for_each(|(node, index)| covering[node] |= 1 << colours[index]);
        let covers = covering.iter().enumerate().filter(|&(_, &colours)| colours != 0);
        let covers =
            covers.map(|(node, &colours)| (node, Cover { node: comm.address(node), colours }));
        let is_near = |others: &[u32]| others.iter().any(|&other| other as usize >= colours.len());
        Ok(Self {
            count: comm.max(colours.iter().max().map_or(0, |&last| i64::from(last) + 1)) as usize,
            covers: pooled(pattern.owned_nodes(), &ghosts, covers),
            layers_near_other_ranks: (layers.into_iter().zip(neighbours.iter()))
                .map(|(layer, others)| is_near(others).then_some(layer))
                .collect(),
            colours,
        })
    }
}

fn first_free(taken: u64) -> u32 {
    taken.trailing_ones().min(u64::BITS - 1)
}

/// In each round, a rank colours all that need not wait for an earlier one on another. Collective.
fn colour_in_order<T>(
    decomposition: &Decomposition<T>,
    neighbours: &Jagged<u32>,
    numbering: &Numbering,
) -> Vec<u32> {
    let (comm, subdomains) = (&decomposition.pattern.comm, &decomposition.subdomains);
    let (own, foreign) = (subdomains.len(), Import::new(comm, numbering.ghosts()));
    let ids = subdomains.iter().map(|subdomain| subdomain.id);
    let ids: Vec<_> = ids.chain(foreign.fetch(|index| subdomains[index].id)).collect();
    let mut colours = vec![NONE; ids.len()];
    let mut waiting: Vec<_> = (0..own).collect();
    while comm.any(!waiting.is_empty()) {
        waiting.retain(|&index| {
            let others = neighbours[index].iter().map(|&other| other as usize);
            let taken =
                others.filter(|&other| ids[other] < ids[index]).try_fold(0, |taken, other| {
                    (colours[other] != NONE).then(|| taken | 1 << colours[other])
                });
            colours[index] = taken.map_or(NONE, first_free);
            taken.is_none()
        });
        let fetched = foreign.fetch(|index| colours[index]);
        colours[own..].copy_from_slice(&fetched);
    }
    colours.truncate(own);
    colours
}

/// For each owned node and each of the `ghosts`, the items that any rank has for it. Collective.
fn pooled<U: Pod + Default>(
    owned: usize,
    ghosts: &Import,
    items: impl Iterator<Item = (usize, U)> + Clone,
) -> Jagged<U> {
    let of_ghosts = items.clone().filter_map(|(node, item)| Some((node.checked_sub(owned)?, item)));
    let arrived = ghosts.send_back_lists(&Jagged::grouped(ghosts.targets(), of_ghosts));
    let own = items.filter(|&(node, _)| node < owned);
    let mut all = Jagged::grouped(owned, own.chain(arrived.iter().copied()));
    let fetched = ghosts.fetch_lists(|node| all[node].iter().copied());
    all.extend(fetched.iter().map(|items| items.iter().copied()));
    all
}
