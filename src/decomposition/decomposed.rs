//! The overlapping subdomains of one rank, grown from a partition.

use std::rc::Rc;

use super::{Layout, Partition, Subdomain, SubdomainId, overlap, sharing};
use crate::jagged::Jagged;
use crate::linalg::{Import, MultiVector, Pattern};
use crate::scalar::Scalar;
use crate::threads::Threads;

/// How subdomains grow, unless the partition says what they cover.
#[derive(Clone, Copy)]
pub struct Growth {
    pub layers: usize,
    /// Whether closures must contain every coupling, as a coarse space needs.
    pub find_interface: bool,
    pub first_layer: FirstLayer,
}

/// What the first layer of overlap is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FirstLayer {
    /// The neighbours of the closure, as in two-level FROSch.
    AroundInterface,
    /// The neighbours of the nodes given.
    AroundOwnNodes,
    /// Only what the closure adds to them: one side of each cut.
    InterfaceOnly,
}

/// One rank's subdomains, with the matrix rows and node data of all that they cover.
pub struct Decomposition<T> {
    /// Owned nodes come subdomain by subdomain. The *covered* ghosts follow and have rows too.
    pub pattern: Rc<Pattern>,
    pub subdomains: Vec<Subdomain>,
    /// Of owned and covered nodes, as are `homes` and `sharers`.
    pub layout: Layout<T>,
    pub homes: Vec<SubdomainId>,
    /// The subdomains whose closures hold a node, in order.
    pub sharers: Jagged<SubdomainId>,
    /// Fills the covered ghosts.
    pub node_import: Import,
    pub row_import: Import,
    pub threads: Threads,
}

impl<T: Scalar> Decomposition<T> {
    /// Every node must be owned by the host of its home, and nodes be sorted by home. Collective.
    pub fn new(
        mut pattern: Pattern,
        Layout { mut nodes, null_space: owned_null_space }: Layout<T>,
        partition: &Partition,
        growth: Growth,
        threads: &Threads,
    ) -> Self {
        let comm = pattern.comm.clone();
        let given = &partition.sharers;
        let mut sharers = if growth.find_interface {
            sharing::cover_couplings(&pattern, partition, threads)
        } else {
            given.clone()
        };
        let closures = sharing::members(&mut pattern, &sharers);
        let (mut seeds, layers) = match &partition.cover {
            Some(cover) => (sharing::members(&mut pattern, cover), 0),
            None => match growth.first_layer {
                FirstLayer::AroundInterface => (closures.clone(), growth.layers),
                FirstLayer::AroundOwnNodes => {
                    (sharing::members(&mut pattern, given), growth.layers)
                }
                FirstLayer::InterfaceOnly => (closures.clone(), growth.layers.saturating_sub(1)),
            },
        };
        let mut sets: Vec<_> =
            closures.keys().map(|id| seeds.remove(id).unwrap_or_default()).collect();
        let (pattern, covered) = overlap::grow(pattern, &mut sets, layers);

        let node_import = Import::new(&comm, &pattern.numbering.ghosts()[..covered]);
        let starts = pattern.local.starts();
        let row_import = node_import.of_rows(starts, &starts[pattern.owned_nodes()..]);
        let mut null_space = MultiVector::default();
        if row_import.extend_while(&owned_null_space, &mut null_space, || {}).rows()
            == pattern.owned_rows()
        {
            null_space = owned_null_space;
        }
        nodes.extend(node_import.fetch(|node| nodes[node]));
        let homes =
            [&partition.homes[..], &node_import.fetch(|node| partition.homes[node])].concat();
        let ghost_sharers = node_import.fetch_lists(|node| sharers[node].iter().copied());
        sharers.extend(ghost_sharers.iter().map(|list| list.iter().copied()));

        let subdomain = |((id, closure), overlapping)| {
            let home = partition.homes.partition_point(|&home| home < id)
                ..partition.homes.partition_point(|&home| home <= id);
            Subdomain { id, home, closure, overlapping }
        };
        let mut subdomains: Vec<_> = closures.into_iter().zip(sets).map(subdomain).collect();
        threads.for_each(&mut subdomains, |_, Subdomain { closure, overlapping, .. }| {
            let (is_closure, order) =
                (overlapping == closure, |&node: &u32| nodes[node as usize].order());
            closure.sort_by_key(order);
            if is_closure {
                overlapping.copy_from_slice(closure)
            } else {
                overlapping.sort_by_key(order)
            }
        });
        let layout = Layout { nodes, null_space };
        Self {
            pattern: Rc::new(pattern),
            subdomains,
            layout,
            homes,
            sharers,
            node_import,
            row_import,
            threads: threads.clone(),
        }
    }

    /// Fills in the covered ghosts' part of `values`, given the owned part, and returns whether
    /// each ghost's has changed. Collective.
    pub fn fetch_covered(&self, values: &mut [T]) -> Vec<bool> {
        let (local, owned) = (&self.pattern.local, self.pattern.owned_nodes());
        let (mine, theirs) = values.split_at_mut(local.slabs()[owned]);
        self.node_import.fetch_into(
            |node| mine[local.slab(node)].iter().copied(),
            &local.slabs()[owned..],
            theirs,
        )
    }

    /// The first row of each subdomain's home, then the number of owned rows.
    pub fn home_starts(&self) -> Vec<usize> {
        let starts = self
            .subdomains
            .iter()
            .map(|subdomain| self.pattern.local.starts()[subdomain.home.start]);
        starts.chain([self.pattern.owned_rows()]).collect()
    }
}
