//! Shrinks a graph in one sweep, so that METIS has less to do.

use super::{partition, undirected};
use crate::error::Result;
use crate::indices::NONE;
use crate::jagged::Jagged;

/// With fewer aggregates than this in a part, its shape would be theirs.
const MIN_AGGREGATES: usize = 24;

/// As [`partition`], on the first `sizes.len()` vertices of a directed graph, moving each vertex
/// together with some of its neighbours.
pub fn partition_quickly(
    directed: &Jagged<u32>,
    sizes: &[usize],
    parts: usize,
) -> Result<Vec<u32>> {
    let (aggregate_of, count) = aggregate(directed, sizes.len());
    if count < MIN_AGGREGATES * parts || 2 * count > sizes.len() {
        return partition(&undirected(directed, sizes.len()), sizes, None, parts);
    }
    let members = Jagged::grouped(count, aggregate_of.iter().map(|&of| of as usize).zip(0_usize..));
    let (mut coarse, mut last_seen_by) = (Jagged::default(), vec![NONE; count]);
    for (own, members) in (0..).zip(members.iter()) {
        let reached = members.iter().flat_map(|&vertex| &directed[vertex]);
        let reached = reached.filter_map(|&other| aggregate_of.get(other as usize)).copied();
        coarse.push(
            reached
                .filter(|&other| std::mem::replace(&mut last_seen_by[other as usize], own) != own),
        );
    }
    let weights: Vec<_> =
        members.iter().map(|members| members.iter().map(|&vertex| sizes[vertex]).sum()).collect();
    let labels = partition(&undirected(&coarse, count), &weights, None, parts)?;
    Ok(aggregate_of.into_iter().map(|of| labels[of as usize]).collect())
}

/// Each vertex that is still free takes its free neighbours. Also returns how many do.
fn aggregate(directed: &Jagged<u32>, vertices: usize) -> (Vec<u32>, usize) {
    /// A dense row must not swallow a subdomain.
    const MOST_MEMBERS: usize = 128;
    let (mut aggregate_of, mut count) = (vec![NONE; vertices], 0);
    for vertex in 0..vertices {
        if aggregate_of[vertex] != NONE {
            continue;
        }
        aggregate_of[vertex] = count;
        for &other in directed[vertex].iter().take(MOST_MEMBERS) {
            if let Some(free @ &mut NONE) = aggregate_of.get_mut(other as usize) {
                *free = count;
            }
        }
        count += 1;
    }
    (aggregate_of, count as usize)
}
