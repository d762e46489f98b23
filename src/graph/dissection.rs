//! Nested dissection by several ranks. After each cut, one half goes to a rank that had none.

use super::metis::{halves, nested_dissection};
use crate::comm::{Comm, Post};
use crate::error::Result;
use crate::indices::NONE;
use crate::jagged::{Jagged, prefix_sums};

/// A smaller piece is ordered in less time than it takes to send it.
const FEWEST_EDGES: usize = 20_000;

/// Beyond so many ranks, the first cuts take all the time.
const MOST_RANKS: usize = 64;

/// Some vertices of the whole graph, which take consecutive turns.
#[derive(Default)]
struct Piece {
    first_turn: u32,
    vertices: Vec<u32>,
    weights: Vec<usize>,
    graph: Jagged<u32>,
}

/// An order of elimination for a `graph` that is empty on all ranks but one. Collective.
pub fn dissect_together(comm: &Comm, graph: &Jagged<u32>, weights: &[usize]) -> Result<Vec<u32>> {
    if comm.size() == 1 {
        return nested_dissection(graph, weights);
    }
    let host = comm.max(if graph.len() > 0 { comm.rank() as i64 } else { 0 }) as usize;
    let vertices = (0..graph.len() as u32).collect();
    let mut piece =
        Piece { first_turn: 0, vertices, weights: weights.into(), graph: graph.clone() };
    let mut turns = Vec::new();
    for stride in (0..comm.size().min(MOST_RANKS).ilog2()).map(|round| 1 << round) {
        let is_large = piece.graph.items().len() >= FEWEST_EDGES;
        let sides =
            comm.agree(is_large.then(|| halves(&piece.graph, &piece.weights)).transpose())?;
        let mut post = Post::new();
        if let Some(sides) = sides {
            let kept = piece.select(&sides, 0, piece.first_turn);
            let sent = piece.select(&sides, 1, kept.end());
            turns.extend(piece.select(&sides, 2, sent.end()).in_order(0..));
            *post.to(((comm.rank() + stride) % comm.size()) as u32) = sent.packed();
            piece = kept;
        }
        piece = Piece::unpacked(&post.deliver_flat(comm)).unwrap_or(piece);
    }
    let order = comm.agree(nested_dissection(&piece.graph, &piece.weights))?;
    turns.extend(piece.in_order(order.into_iter()));
    let turns = turns.into_iter().map(|turn| (host as u32, turn)).collect::<Post<_>>();
    let mut order = vec![NONE; graph.len()];
    turns.deliver_flat(comm).into_iter().for_each(|[turn, vertex]| order[turn as usize] = vertex);
    Ok(order)
}

impl Piece {
    fn end(&self) -> u32 {
        self.first_turn + self.vertices.len() as u32
    }

    /// The turn of each vertex, if they go in this `order`.
    fn in_order(&self, order: impl Iterator<Item = u32>) -> impl Iterator<Item = [u32; 2]> {
        let turns = (self.first_turn..self.end()).zip(order);
        turns.map(|(turn, at)| [turn, self.vertices[at as usize]])
    }

    fn select(&self, sides: &[u32], side: u32, first_turn: u32) -> Self {
        let numbers = prefix_sums(sides.iter().map(|&it| usize::from(it == side)));
        let members = (0..sides.len()).filter(|&at| sides[at] == side);
        let neighbours = |at: usize| {
            let alike = self.graph[at].iter().filter(|&&other| sides[other as usize] == side);
            alike.map(|&other| numbers[other as usize] as u32)
        };
        Self {
            first_turn,
            vertices: members.clone().map(|at| self.vertices[at]).collect(),
            weights: members.clone().map(|at| self.weights[at]).collect(),
            graph: members.map(neighbours).collect(),
        }
    }

    fn packed(&self) -> Vec<u32> {
        let mut words = vec![self.first_turn];
        for (at, neighbours) in self.graph.iter().enumerate() {
            words.extend([self.vertices[at], self.weights[at] as u32, neighbours.len() as u32]);
            words.extend_from_slice(neighbours);
        }
        words
    }

    fn unpacked(words: &[u32]) -> Option<Self> {
        let (&first_turn, mut rest) = words.split_first()?;
        let mut piece = Self { first_turn, ..Self::default() };
        while let &[vertex, weight, degree, ref tail @ ..] = rest {
            piece.vertices.push(vertex);
            piece.weights.push(weight as usize);
            piece.graph.push(tail[..degree as usize].iter().copied());
            rest = &tail[degree as usize..];
        }
        Some(piece)
    }
}
