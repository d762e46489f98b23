//! Finds the owners of arbitrary global ids without a global table on any rank.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;

use super::{Address, Comm, Post};
use crate::indices::NONE;

/// Neighbouring ids are kept together, so that a rank asks few others.
const RUN_LENGTH: i64 = 1024;

const MISSING: Address = Address { rank: NONE, index: NONE };

/// A distributed map from id to address. Each rank keeps the ids that hash to it.
pub struct Directory {
    comm: Comm,
    entries: FxHashMap<i64, Address>,
    /// If the ids count up through the ranks, these take the place of the `entries`: the first id of
    /// each stretch that has one owner and one keeper, in order, and the range of all.
    stretches: Vec<Entry>,
    consecutive: Range<i64>,
    repeated: Option<i64>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    id: i64,
    address: Address,
}

impl Directory {
    /// Registers this rank's `ids`. Of several holders of an id, the first counts. Collective.
    pub fn new(comm: &Comm, ids: &[i64]) -> Self {
        let entry = |(index, &id)| (keeper(comm, id), Entry { id, address: comm.address(index) });
        if let Some(consecutive) = consecutive(comm, ids) {
            let starts = ids.iter().enumerate().filter(|&(at, id)| at == 0 || id % RUN_LENGTH == 0);
            let stretches = starts.map(entry).collect::<Post<_>>().deliver_flat(comm);
            let (comm, entries) = (comm.clone(), FxHashMap::default());
            return Self { comm, entries, stretches, consecutive, repeated: None };
        }
        let received = ids.iter().enumerate().map(entry).collect::<Post<_>>().deliver_flat(comm);
        let mut entries = FxHashMap::with_capacity_and_hasher(received.len(), Default::default());
        let mut repeated = None;
        for Entry { id, address } in received {
            if *entries.entry(id).or_insert(address) != address {
                repeated.get_or_insert(id);
            }
        }
        Self { comm: comm.clone(), entries, stretches: Vec::new(), consecutive: 0..0, repeated }
    }

    /// For each of this rank's `ids`, where the lowest rank that has it has it first. Collective.
    pub fn first_holders(comm: &Comm, ids: &[i64]) -> Vec<Address> {
        Self::new(comm, ids).addresses(ids)
    }

    /// An id among those kept here that was registered more than once.
    pub fn repeated(&self) -> Option<i64> {
        self.repeated
    }

    /// The address of each id, or on this rank alone the first that nobody holds. Collective.
    pub fn locate(&self, ids: &[i64]) -> Result<Vec<Address>, i64> {
        let addresses = self.addresses(ids);
        match addresses.iter().position(|&address| address == MISSING) {
            Some(index) => Err(ids[index]),
            None => Ok(addresses),
        }
    }

    /// As [`Self::locate`], for ids that are all there. Collective.
    pub fn addresses(&self, ids: &[i64]) -> Vec<Address> {
        let questions: Vec<_> = ids.iter().map(|&id| (keeper(&self.comm, id), id)).collect();
        let find = |id: &i64| {
            if !self.consecutive.contains(id) {
                return self.entries.get(id).copied().unwrap_or(MISSING);
            }
            let first = self.stretches[self.stretches.partition_point(|first| first.id <= *id) - 1];
            Address { index: first.address.index + (id - first.id) as u32, ..first.address }
        };
        self.comm.ask(&questions, |asked| asked.iter().map(find).collect())
    }
}

/// The range of all ids, if they count up from rank to rank without a gap. Collective.
fn consecutive(comm: &Comm, ids: &[i64]) -> Option<Range<i64>> {
    let (lowest, highest) = comm.range(ids.first().into_iter().chain(ids.last()).copied())?;
    let below = comm.sum_below(ids.len()) as i64;
    let is_due = |(&id, place): (&i64, i64)| lowest.checked_add(place) == Some(id);
    let end = highest.checked_add(1)?;
    (!comm.any(!ids.iter().zip(below..).all(is_due))).then_some(lowest..end)
}

fn keeper(comm: &Comm, id: i64) -> u32 {
    // Fibonacci hashing spreads runs evenly whatever the stride of the ids.
    let hash = (id.div_euclid(RUN_LENGTH) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((u128::from(hash) * comm.size() as u128) >> 64) as u32
}
