//! The graph that partitioners and orderings need.

use crate::indices::NONE;
use crate::jagged::{Jagged, prefix_sums};

/// The undirected graph on the first `count` vertices of `directed`, without loops or repeats.
pub fn undirected(directed: &Jagged<u32>, count: usize) -> Jagged<u32> {
    let inside = |vertex: usize, other: u32| (other as usize) < count && other as usize != vertex;
    let mut degrees = vec![0; count];
    for vertex in 0..count {
        directed[vertex]
            .iter()
            .filter(|&&other| inside(vertex, other))
            .for_each(|&other| degrees[other as usize] += 1);
    }
    let offsets = prefix_sums(degrees);
    let mut next = offsets.clone();
    let mut incoming = vec![0; offsets[count]];
    for vertex in 0..count {
        for &other in directed[vertex].iter().filter(|&&other| inside(vertex, other)) {
            incoming[next[other as usize]] = vertex as u32;
            next[other as usize] += 1;
        }
    }

    let mut last_seen_by = vec![NONE; count];
    let mut graph = Jagged::default();
    for vertex in 0..count {
        let both =
            incoming[offsets[vertex]..offsets[vertex + 1]].iter().chain(&directed[vertex]).copied();
        let mut is_new = |other: u32| {
            std::mem::replace(&mut last_seen_by[other as usize], vertex as u32) != vertex as u32
        };
        graph.push(both.filter(|&other| inside(vertex, other) && is_new(other)));
    }
    graph
}

/// The most vertices at one distance from the first. A separator that halves a mesh has about half as many.
pub fn widest_layer(graph: &Jagged<u32>) -> usize {
    let start = (0..graph.len() as u32).find(|&vertex| !graph[vertex as usize].is_empty());
    let (mut layer, mut is_reached) = (Vec::from_iter(start), vec![false; graph.len()]);
    let mut widest = 0;
    while !layer.is_empty() {
        let others = layer.iter().flat_map(|&vertex| &graph[vertex as usize]).copied();
        layer =
            others.filter(|&it| !std::mem::replace(&mut is_reached[it as usize], true)).collect();
        widest = widest.max(layer.len());
    }
    widest
}
