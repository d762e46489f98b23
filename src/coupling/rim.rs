//! The rim of a side, and the inner node that answers for each node on it.
//!
//! A node on the rim may have a boundary condition or follow another interface, and would then lose
//! its mortar condition. So that condition is added to the one of an inner node, its *host*.

use bytemuck::{Pod, Zeroable};

use super::side::{MAX_COMPONENTS, Patch};
use crate::comm::{Comm, Directory};
use crate::linalg::Import;
use crate::mesh::{Point, distance};

/// A host is at most so many facets away, or a thin strip would all hang on one node.
const MAX_STEPS: usize = 3;

/// The ids of a node's rows.
pub type Rows = [i64; MAX_COMPONENTS];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Host {
    rows: Rows,
    position: Point,
    /// From the node that it answers for. It is infinite while there is none.
    distance: f64,
}

impl Host {
    fn nearer(self, other: Self) -> Self {
        if (other.distance, other.rows) < (self.distance, self.rows) { other } else { self }
    }
}

/// The host of each corner of each patch. An inner node is its own, and one that is far from any
/// has none. Collective.
pub fn hosts(comm: &Comm, patches: &[Patch]) -> Vec<[Option<Rows>; 4]> {
    let corners_of = |(index, patch): (usize, &Patch)| {
        (0..patch.facet.corners().len()).map(move |corner| (index, corner))
    };
    let slots: Vec<_> = patches.iter().enumerate().flat_map(corners_of).collect();
    let ids: Vec<_> = slots.iter().map(|&(patch, corner)| patches[patch].rows[corner][0]).collect();
    let holders = Import::new(comm, &Directory::first_holders(comm, &ids));

    let is_inner = inner_nodes(&holders, patches, &slots);
    let itself = |(&(patch, corner), is_inner): (&(usize, usize), bool)| Host {
        rows: patches[patch].rows[corner],
        position: patches[patch].facet.corners()[corner],
        distance: if is_inner { 0.0 } else { f64::INFINITY },
    };
    let mut hosts: Vec<_> = slots.iter().zip(is_inner).map(itself).collect();
    for _ in 0..MAX_STEPS {
        let offers = holders.send_back(|slot| {
            let (places, corner) = (patches[slots[slot].0].facet.corners(), slots[slot].1);
            let known = hosts[slot - corner..][..places.len()].iter();
            let found = known.filter(|host| host.distance.is_finite());
            let offer =
                |host: &Host| Host { distance: distance(host.position, places[corner]), ..*host };
            found.map(offer).fold(hosts[slot], Host::nearer)
        });
        offers.into_iter().for_each(|(slot, offer)| hosts[slot] = hosts[slot].nearer(offer));
        hosts = holders.fetch(|slot| hosts[slot]);
    }
    let mut by_patch = vec![[None; 4]; patches.len()];
    for (&(patch, corner), host) in slots.iter().zip(hosts) {
        by_patch[patch][corner] = host.distance.is_finite().then_some(host.rows);
    }
    by_patch
}

/// Two segments meet at an inner node, or two polygons at each of its edges. Collective.
fn inner_nodes(holders: &Import, patches: &[Patch], slots: &[(usize, usize)]) -> Vec<bool> {
    let mut joints = Vec::new();
    for is_forward in [false, true] {
        joints.extend(holders.send_back(|slot| {
            let (Patch { facet, rows }, corner) = (&patches[slots[slot].0], slots[slot].1);
            let count = facet.corners().len();
            match facet.is_segment() {
                true => i64::from(is_forward),
                false => rows[(corner + if is_forward { 1 } else { count - 1 }) % count][0],
            }
        }));
    }
    joints.sort_unstable();
    let mut is_inner = vec![true; slots.len()];
    joints.chunk_by(|a, b| a == b).for_each(|same| is_inner[same[0].0] &= same.len() == 2);
    holders.fetch(|slot| u8::from(is_inner[slot])).into_iter().map(|flag| flag != 0).collect()
}
