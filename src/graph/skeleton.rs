//! Shrinks the graph of higher-order elements to that of their vertices.
//!
//! A vertex *dominates* a neighbour if it has all of that one's neighbours too, as a corner has those
//! of a midpoint. Eliminated just before the first that dominates it, a vertex causes no fill of its
//! own. So an ordering of the others, the *skeleton*, orders all.

use std::cmp::Reverse;

use crate::indices::NONE;
use crate::jagged::Jagged;

pub struct Skeleton {
    pub graph: Jagged<u32>,
    /// Each has a share of those that it dominates.
    pub weights: Vec<usize>,
    /// For each vertex of the skeleton: those that it dominates, and then itself.
    families: Jagged<u32>,
    vertices: usize,
}

impl Skeleton {
    /// Of an undirected `graph`. `None` unless it has under half of the vertices.
    pub fn of(graph: &Jagged<u32>, weights: &[usize]) -> Option<Self> {
        let vertices = graph.len();
        let mut by_degree: Vec<_> = (0..vertices as u32).collect();
        by_degree.sort_by_key(|&vertex| Reverse(graph[vertex as usize].len()));
        let (mut number, mut dominators) = (vec![NONE; vertices], vec![0; vertices]);
        let (mut families, mut reached_by) = (Jagged::default(), vec![NONE; vertices]);
        for vertex in by_degree {
            if dominators[vertex as usize] > 0 {
                continue;
            }
            if 2 * families.len() >= vertices {
                return None;
            }
            number[vertex as usize] = families.len() as u32;
            let neighbours = &graph[vertex as usize];
            neighbours.iter().chain([&vertex]).for_each(|&it| reached_by[it as usize] = vertex);
            for other in neighbours.iter().map(|&other| other as usize) {
                let is_reached = |&next: &u32| reached_by[next as usize] == vertex;
                if number[other] == NONE && graph[other].iter().all(is_reached) {
                    dominators[other] += 1;
                    families.push_item(other as u32);
                }
            }
            families.push([vertex]);
        }
        let neighbours = |family: &[u32]| {
            let all = graph[family[family.len() - 1] as usize].iter();
            all.map(|&other| number[other as usize]).filter(|&number| number != NONE)
        };
        let share = |&member: &u32| {
            weights[member as usize] as f64 / f64::from(dominators[member as usize]).max(1.0)
        };
        let weight = |family: &[u32]| family.iter().map(share).sum::<f64>().round() as usize;
        Some(Self {
            graph: families.iter().map(neighbours).collect(),
            weights: families.iter().map(weight).collect(),
            families,
            vertices,
        })
    }

    /// The order of all vertices, given that of the skeleton.
    pub fn lift(&self, order: &[u32]) -> Vec<u32> {
        let mut is_placed = vec![false; self.vertices];
        let members = order.iter().flat_map(|&vertex| &self.families[vertex as usize]).copied();
        members
            .filter(|&member| !std::mem::replace(&mut is_placed[member as usize], true))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::undirected;

    #[test]
    fn the_skeleton_of_quadratic_elements_is_their_vertices() {
        // A ring of segments, each with two inner nodes.
        const SEGMENTS: u32 = 10;
        let cell = |at: u32| [3 * at, 3 * at + 1, 3 * at + 2, 3 * (at + 1) % (3 * SEGMENTS)];
        let pairs =
            (0..SEGMENTS).flat_map(|at| cell(at).map(|a| cell(at).map(|b| (a as usize, b))));
        let graph = undirected(&Jagged::grouped(30, pairs.flatten()), 30);
        let skeleton = Skeleton::of(&graph, &[1; 30]).unwrap();
        assert_eq!(skeleton.weights, [3; 10]);
        assert!(skeleton.graph.iter().all(|neighbours| neighbours.len() == 2));
        let mut order = skeleton.lift(&[4, 0, 1, 2, 3, 5, 6, 7, 8, 9]);
        assert_eq!(order[..5], [10, 11, 13, 14, 12]);
        order.sort_unstable();
        assert!(order.into_iter().eq(0..30));
        assert!(Skeleton::of(&skeleton.graph, &skeleton.weights).is_none());
    }
}
