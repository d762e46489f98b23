//! The vertices of higher-order elements, from their graph.
//!
//! A node *dominates* a neighbour if it has all of that one's neighbours and more, as a corner has those
//! of a midpoint. A *vertex* is a node that none dominates. At the boundary, some corners are no vertices.

use std::cmp::Reverse;

use crate::indices::NONE;
use crate::jagged::Jagged;
use crate::linalg::Pattern;

/// For each owned node, the vertices that dominate it, among the owned nodes and the ghosts. Collective.
pub fn dominators(pattern: &Pattern) -> Jagged<u32> {
    let (graph, owned) = (pattern.local.graph(), pattern.owned_nodes());
    let address = |&node: &u32| pattern.numbering.address(node as usize);
    let of_ghosts = pattern.node_halo.fetch_lists(|node| graph[node].iter().map(address));
    let mut numbering = pattern.numbering.clone();
    let of_ghosts = numbering.number_all(&of_ghosts);
    let neighbours = |node: u32| match (node as usize).checked_sub(owned) {
        Some(ghost) => &of_ghosts[ghost],
        None => &graph[node as usize],
    };

    let mut by_degree = Vec::from_iter(0..(owned + of_ghosts.len()) as u32);
    by_degree.sort_by_cached_key(|&node| Reverse(neighbours(node).len() as u32));
    let (mut is_dominated, mut reached_by) = (vec![0_u8; owned], vec![NONE; numbering.len()]);
    let mut pairs = Vec::new();
    for node in by_degree {
        if is_dominated.get(node as usize) == Some(&1) {
            continue;
        }
        let all = neighbours(node);
        all.iter().for_each(|&other| reached_by[other as usize] = node);
        for other in all.iter().map(|&other| other as usize).filter(|&other| other < owned) {
            let is_reached = |&next: &u32| reached_by[next as usize] == node;
            if graph[other].len() < all.len() && graph[other].iter().all(is_reached) {
                is_dominated[other] = 1;
                pairs.push((other, node));
            }
        }
    }
    let is_dominated = pattern.node_halo.extended(is_dominated);
    Jagged::grouped(owned, pairs.iter().copied().filter(|pair| is_dominated[pair.1 as usize] == 0))
}
