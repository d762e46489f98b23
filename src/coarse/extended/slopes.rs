//! Polynomials along an interface entity, from the graph alone.

use std::collections::VecDeque;

use crate::indices::Interner;
use crate::jagged::Jagged;

/// With fewer nodes, two functions would be nearly all that an entity has.
const FEWEST_NODES: usize = 4;

/// An entity that is so many couplings long has room for parabolas.
const CURVED_LENGTH: u32 = 5;

/// Bernstein's polynomials of the first or second degree, which sum to 1, between two of the `nodes`
/// that lie far apart. Each has a value at each node. `None` if the nodes are too few, too close or not
/// connected.
///
/// It depends on the order of the nodes and not on their numbers, so all ranks find the same.
pub fn slopes(graph: &Jagged<u32>, nodes: &[u32]) -> Option<Vec<Vec<f64>>> {
    if nodes.len() < FEWEST_NODES {
        return None;
    }
    // A path may pass through a neighbour, as it may when entities are split into pieces.
    let mut near = Interner::default();
    nodes.iter().for_each(|&node| _ = near.number(node));
    let mut links = Vec::new();
    for (own, &node) in (0..).zip(nodes) {
        for other in graph[node as usize].iter().map(|&other| near.number(other)) {
            links.extend([(own as usize, other), (other as usize, own)]);
        }
    }
    let links = Jagged::grouped(near.keys().len(), links.iter().copied());
    let farthest_from = |start: usize| {
        let distances = distances(&links, start).into_iter().take(nodes.len());
        let distances: Vec<_> = distances.collect::<Option<_>>()?;
        Some(((0..nodes.len()).max_by_key(|&node| distances[node])?, distances))
    };
    let (first, _) = farthest_from(0)?;
    let (last, from_first) = farthest_from(first)?;
    let (_, from_last) = farthest_from(last)?;
    let ways = from_first.iter().zip(&from_last).map(|(&a, &b)| f64::from(a) / f64::from(a + b));
    let polynomials: &[fn(f64) -> f64] = match from_first[last] {
        ..2 => return None,
        2..CURVED_LENGTH => &[|t| 1.0 - t, |t| t],
        _ => &[|t| (1.0 - t) * (1.0 - t), |t| 2.0 * t * (1.0 - t), |t| t * t],
    };
    Some(polynomials.iter().map(|polynomial| ways.clone().map(polynomial).collect()).collect())
}

fn distances(graph: &Jagged<u32>, start: usize) -> Vec<Option<u32>> {
    let (mut distances, mut queue) = (vec![None; graph.len()], VecDeque::from([(start, 0)]));
    distances[start] = Some(0);
    while let Some((node, distance)) = queue.pop_front() {
        for other in graph[node].iter().map(|&other| other as usize) {
            if distances[other].is_none() {
                distances[other] = Some(distance + 1);
                queue.push_back((other, distance + 1));
            }
        }
    }
    distances
}
