//! The graph whose vertices are subdomains.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};

use super::{Decomposition, SubdomainId};
use crate::jagged::Jagged;

/// The subdomains hosted here, joined to those that they share nodes with.
pub struct SubdomainGraph {
    pub labels: Vec<u32>,
    pub edges: Jagged<Edge>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Edge {
    pub to: SubdomainId,
    pub shared_nodes: u32,
}

impl SubdomainGraph {
    pub fn new<T>(decomposition: &Decomposition<T>) -> Self {
        let Decomposition { subdomains, sharers, .. } = decomposition;
        let edges = subdomains.iter().map(|subdomain| {
            let mut shared = BTreeMap::new();
            let others = subdomain.closure.iter().flat_map(|&node| &sharers[node as usize]);
            others
                .filter(|&&id| id != subdomain.id)
                .for_each(|&id| *shared.entry(id).or_insert(0) += 1);
            shared.into_iter().map(|(to, shared_nodes)| Edge { to, shared_nodes })
        });
        Self {
            labels: subdomains.iter().map(|subdomain| subdomain.id.label).collect(),
            edges: edges.collect(),
        }
    }
}
