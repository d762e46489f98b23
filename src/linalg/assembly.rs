//! Sums dense element matrices into a distributed block matrix.

use super::simd::add;
use super::{MultiVector, Numbering, Pattern};
use crate::comm::{Address, Comm, Post};
use crate::jagged::{Jagged, prefix_sums};
use crate::scalar::Scalar;

/// A node of an element: where its rows are owned, and how many they are.
pub type ElementNode = (Address, usize);

/// The pattern of a sum of element matrices, and where each contribution belongs.
pub struct Assembly {
    elements: Jagged<ElementNode>,
    /// The nodes of each element, from any rank, that has rows on this one.
    received: Jagged<u32>,
    pub pattern: Pattern,
}

impl Assembly {
    /// `sizes` are those of the nodes owned here; `elements` are this rank's. Collective.
    pub fn new(comm: &Comm, sizes: &[usize], elements: Jagged<ElementNode>) -> Self {
        let (mut lengths, mut addresses) = (Post::new(), Post::new());
        for nodes in elements.iter() {
            for rank in owners(nodes) {
                lengths.to(rank).push(nodes.len());
                addresses.to(rank).extend(nodes.iter().map(|&(address, _)| address));
            }
        }
        let received = Jagged::from_parts(
            prefix_sums(lengths.deliver_flat(comm)),
            addresses.deliver_flat(comm),
        );
        let mut numbering = Numbering::new(comm, sizes.len());
        let received = numbering.number_all(&received);
        let couplings = received.iter().flat_map(|nodes| {
            let rows = nodes.iter().map(|&node| node as usize).filter(|&node| node < sizes.len());
            rows.flat_map(move |row| nodes.iter().map(move |&column| (row, column)))
        });
        let graph = Jagged::grouped(sizes.len(), couplings).into_sets();
        Self { elements, received, pattern: Pattern::new(comm, sizes, graph, numbering) }
    }

    /// The values of the sum, given one square matrix for each element. Collective.
    pub fn sum<T: Scalar>(&self, matrices: Vec<MultiVector<T>>) -> Vec<T> {
        let mut post = Post::new();
        for (nodes, matrix) in self.elements.iter().zip(matrices) {
            let mut first = 0;
            for &(address, size) in nodes {
                let slab = post.to(address.rank);
                (0..matrix.columns()).for_each(|column| {
                    slab.extend_from_slice(&matrix.column(column)[first..][..size])
                });
                first += size;
            }
        }
        let slabs = post.deliver_flat(&self.pattern.comm);

        let pattern = &self.pattern.local;
        let mut values = vec![T::ZERO; pattern.value_count()];
        let mut block_starts = vec![0; pattern.nodes()];
        let mut unread = &slabs[..];
        for nodes in self.received.iter() {
            let nodes = nodes.iter().map(|&node| node as usize);
            for row in nodes.clone().filter(|&node| node < self.pattern.owned_nodes()) {
                pattern
                    .blocks::<0>(row)
                    .for_each(|(other, block)| block_starts[other] = block.start);
                for column in nodes.clone() {
                    let (block, rest) = unread.split_at(pattern.size(row) * pattern.size(column));
                    add(&mut values[block_starts[column]..], block);
                    unread = rest;
                }
            }
        }
        values
    }
}

fn owners(nodes: &[ElementNode]) -> Vec<u32> {
    let mut ranks: Vec<_> = nodes.iter().map(|(address, _)| address.rank).collect();
    ranks.sort_unstable();
    ranks.dedup();
    ranks
}
