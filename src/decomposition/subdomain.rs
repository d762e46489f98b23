//! One subdomain: its name and its nodes.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::comm::Comm;
use crate::linalg::BlockPattern;

/// A subdomain's number, which orders subdomains whatever the ranks, and the rank that solves on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct SubdomainId {
    pub label: u32,
    pub host: u32,
}

impl SubdomainId {
    pub fn of_rank(comm: &Comm) -> Self {
        Self { label: comm.rank() as u32, host: comm.rank() as u32 }
    }
}

/// Three nested sets of nodes, in local numbers.
pub struct Subdomain {
    pub id: SubdomainId,
    /// Its share in the disjoint partition. These nodes are owned by this rank.
    pub home: Range<usize>,
    /// With the interface nodes that it shares with other subdomains, by ascending global id.
    pub closure: Vec<u32>,
    /// With the layers of overlap, by ascending global id.
    pub overlapping: Vec<u32>,
}

impl Subdomain {
    /// Where each row of the home lies among the rows of the overlapping subdomain.
    pub fn home_positions(&self, pattern: &BlockPattern) -> Vec<u32> {
        let home = pattern.starts()[self.home.start]..pattern.starts()[self.home.end];
        let mut positions = vec![0; home.len()];
        for (position, row) in (0..).zip(pattern.rows_of(&self.overlapping)) {
            if home.contains(&(row as usize)) {
                positions[row as usize - home.start] = position;
            }
        }
        positions
    }
}
