//! The disjoint partition of the finest level into subdomains.

use std::collections::BTreeMap;
use std::fmt;

use rustc_hash::FxHashMap;

use super::SubdomainId;
use crate::comm::Comm;
use crate::error::{Result, ensure, error};
use crate::graph;
use crate::jagged::Jagged;
use crate::linalg::BlockPattern;

/// How many subdomains a level has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subdomains {
    /// As many as is fastest, judging by the graph of the matrix.
    Automatic,
    /// Each rank's rows are one subdomain, as in FROSch.
    OnePerRank,
    /// This many over all ranks, or fewer if there are too few nodes.
    Count(usize),
    /// Of about this many rows each: boxes if all nodes have coordinates, else parts of the graph.
    Size(usize),
}

impl Subdomains {
    pub(crate) fn check(self) -> Result<()> {
        ensure!(self != Self::Count(0), Parameter, "the number of subdomains must be at least 1");
        ensure!(self != Self::Size(0), Parameter, "the subdomain size must be at least 1");
        Ok(())
    }
}

impl fmt::Display for Subdomains {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Automatic => f.write_str("automatic subdomains"),
            Self::OnePerRank => f.write_str("one subdomain a rank"),
            Self::Count(1) => f.write_str("one subdomain"),
            Self::Count(count) => write!(f, "{count} subdomains"),
            Self::Size(rows) => write!(f, "subdomains of {rows} rows"),
        }
    }
}

/// The subdomains of each owned node.
pub struct Partition {
    /// The one that it counts towards.
    pub homes: Vec<SubdomainId>,
    /// All that are known to hold it, in order. The home is among them.
    pub sharers: Jagged<SubdomainId>,
    /// With geometric overlap, all that hold it once they have grown.
    pub cover: Option<Jagged<SubdomainId>>,
}

/// This rank's part of a graph that METIS is to cut into subdomains.
pub struct LocalGraph<'a> {
    pub pattern: &'a BlockPattern,
    /// How many of the pattern's nodes are this rank's, and how many matrix rows they stand for.
    pub nodes: usize,
    pub rows: usize,
    /// Only for a pattern that is undirected, and has no loops and no other nodes.
    pub edge_weights: Option<&'a [usize]>,
}

impl LocalGraph<'_> {
    /// Cuts each rank's nodes on their own, so that hardly a row has to move. Collective.
    pub fn cut(&self, comm: &Comm, subdomains: Subdomains) -> Result<Vec<SubdomainId>> {
        let Self { pattern, nodes, rows, edge_weights } = *self;
        let (first, parts) = match subdomains {
            Subdomains::OnePerRank => return Ok(vec![SubdomainId::of_rank(comm); nodes]),
            Subdomains::Count(count) => share_of(count, comm, nodes),
            Subdomains::Size(size) => {
                let parts = (rows.saturating_add(size / 2) / size).max(1).min(nodes);
                (comm.sum_below(parts), parts)
            }
            Subdomains::Automatic => {
                return Err(error!(Internal, "the plan left the subdomains open"));
            }
        };
        let sizes: Vec<_> = pattern.sizes().take(nodes).collect();
        let parts = match (edge_weights, subdomains) {
            _ if parts <= 1 => Ok(vec![0; nodes]),
            (Some(_), _) => graph::partition(pattern.graph(), &sizes, edge_weights, parts),
            (None, Subdomains::Size(_)) => graph::partition_quickly(pattern.graph(), &sizes, parts),
            _ => graph::partition(&graph::undirected(pattern.graph(), nodes), &sizes, None, parts),
        };
        let labels: Vec<_> =
            comm.agree(parts)?.into_iter().map(|part| first as u32 + part).collect();
        Ok(hosted(comm, &labels))
    }
}

/// The first of `count` subdomains that fall to a rank with so many `nodes`, and how many do. If
/// there are enough, each rank with nodes gets one before any gets a second. Collective.
fn share_of(count: usize, comm: &Comm, nodes: usize) -> (usize, usize) {
    let count = count.min(comm.sum(nodes));
    let assured = usize::from(count >= comm.sum(nodes.min(1))).min(nodes);
    let (rest, weight) = (count - comm.sum(assured), nodes - assured);
    let (before, total) = (comm.sum_below(weight), comm.sum(weight).max(1) as u128);
    let due = |weight: usize| ((weight as u128 * rest as u128 + total / 2) / total) as usize;
    // A rank that gets none joins the next subdomain, or the last.
    let first = (comm.sum_below(assured) + due(before)).min(count.saturating_sub(1));
    (first, assured + due(before + weight) - due(before))
}

pub fn check_labels(labels: &[usize]) -> Result<()> {
    ensure!(
        labels.iter().all(|&label| label < i32::MAX as usize),
        Input,
        "subdomain numbers must be below 2^31"
    );
    Ok(())
}

/// Finds a host for each label: the rank that has most of its nodes. If one rank has the whole
/// matrix, as after reading a file, the subdomains are dealt out to all. Collective.
pub fn hosted(comm: &Comm, labels: &[u32]) -> Vec<SubdomainId> {
    if comm.size() == 1 {
        return labels.iter().map(|&label| SubdomainId { label, host: 0 }).collect();
    }
    let mut counts = BTreeMap::new();
    labels.chunk_by(u32::eq).for_each(|run| *counts.entry(run[0]).or_insert(0) += run.len() as u32);
    let hosts: Vec<u32> = if comm.sum(usize::from(!labels.is_empty())) == 1 {
        (0..counts.len()).map(|index| (index * comm.size() / counts.len()) as u32).collect()
    } else {
        let bid = |(&label, &count): (&u32, &u32)| {
            (label % comm.size() as u32, [label, count, comm.rank() as u32])
        };
        comm.ask(&counts.iter().map(bid).collect::<Vec<_>>(), |bids| {
            let mut best = FxHashMap::default();
            for &[label, count, rank] in bids {
                best.entry(label)
                    .and_modify(|best| *best = (count, rank).max(*best))
                    .or_insert((count, rank));
            }
            bids.iter().map(|[label, ..]| best[label].1).collect()
        })
    };
    let hosts: FxHashMap<_, _> = counts.into_keys().zip(hosts).collect();
    labels.iter().map(|&label| SubdomainId { label, host: hosts[&label] }).collect()
}

impl Partition {
    pub fn disjoint(homes: Vec<SubdomainId>) -> Self {
        let sharers = Jagged::from_parts((0..=homes.len()).collect(), homes.clone());
        Self { homes, sharers, cover: None }
    }

    /// From the subdomains that hold each node, of which the lowest is its home.
    pub fn among(sharers: Jagged<SubdomainId>) -> Self {
        let sharers = sharers.into_sets();
        Self { homes: sharers.iter().map(|ids| ids[0]).collect(), sharers, cover: None }
    }

    /// From the subdomains that hold each node. Its home is `preferred` if that is among them, or if
    /// there is none, and else the lowest.
    pub fn from_sharers(sharers: Jagged<SubdomainId>, preferred: SubdomainId) -> Self {
        let home = |ids: &[SubdomainId]| match ids.iter().min() {
            Some(&lowest) if !ids.contains(&preferred) => lowest,
            _ => preferred,
        };
        let homes: Vec<_> = sharers.iter().map(home).collect();
        let with_homes: Jagged<_> = sharers
            .iter()
            .zip(&homes)
            .map(|(ids, home)| ids.iter().chain([home]).copied())
            .collect();
        Self { homes, sharers: with_homes.into_sets(), cover: None }
    }
}
