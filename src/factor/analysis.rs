//! The symbolic phase: from a sparsity pattern to a tree of fronts.

use std::cmp::Reverse;

use super::ordering;
use crate::comm::Comm;
use crate::error::Result;
use crate::graph;
use crate::indices::{NONE, invert};
use crate::jagged::Jagged;
use crate::linalg::BlockPattern;

/// All that a factorization needs and that depends on the pattern alone.
///
/// A *front* is a dense matrix on some *pivot* nodes, which are eliminated together, and on their
/// *border*, the later nodes that they couple to. Fronts come in postorder.
pub struct Analysis {
    pub(super) pivots: Jagged<u32>,
    /// In order of elimination.
    pub(super) borders: Jagged<u32>,
    pub(super) children: Vec<u32>,
    /// When each node is eliminated.
    pub(super) turn: Vec<u32>,
    /// The rows of each front's pivots and of the whole front, if no pivot is delayed.
    pub(super) extents: Vec<[usize; 2]>,
    pub(super) largest_front: usize,
}

/// The shape of a front while fronts are being merged, in rows.
#[derive(Clone, Copy)]
struct Shape {
    pivots: usize,
    border: usize,
    zeros: usize,
}

impl Shape {
    /// The front that also eliminates `child`, if that pads it with few enough zeros. Small fronts
    /// cost more in handling than in arithmetic, so they may take more.
    fn absorb(self, child: Self) -> Option<Self> {
        let added = child.pivots * (self.pivots + self.border - child.border);
        let (pivots, zeros) = (self.pivots + child.pivots, self.zeros + child.zeros + added);
        let percent = match pivots {
            0..=4 => 50,
            5..=12 => 20,
            13..=32 => 8,
            _ => 2,
        };
        let entries = pivots * (pivots + 1) / 2 + pivots * self.border;
        (added == 0 || 100 * zeros <= percent * entries).then_some(Self { pivots, zeros, ..self })
    }
}

impl Analysis {
    /// `uses` is how many matrices will share the result, which says how much effort it is worth.
    pub fn new(pattern: &BlockPattern, uses: usize) -> Result<Self> {
        Self::together(&Comm::serial(), pattern, uses)
    }

    /// For a `pattern` that is empty on all ranks but one. The others help to order it. Collective.
    pub(super) fn together(comm: &Comm, pattern: &BlockPattern, uses: usize) -> Result<Self> {
        let graph = graph::undirected(pattern.graph(), pattern.nodes());
        let sizes: Vec<_> = pattern.sizes().collect();
        let order = ordering::fill_reducing(comm, &graph, &sizes, uses)?;
        let (parents, shapes) = elimination_tree(&graph, &sizes, &order);
        let (front_of, children) = postorder(&parents, &merge_fronts(&parents, shapes));

        let pivots = Jagged::grouped(
            children.len(),
            front_of.iter().map(|&front| front as usize).zip(order.iter().copied()),
        );
        let turn = invert(pivots.items());
        let borders = borders(&graph, &pivots, &children, &turn);
        let rows = |nodes: &[u32]| nodes.iter().map(|&node| sizes[node as usize]).sum::<usize>();
        let extents: Vec<_> = (pivots.iter().zip(borders.iter()))
            .map(|(pivots, border)| [rows(pivots), rows(pivots) + rows(border)])
            .collect();
        let largest_front = extents.iter().map(|&[_, order]| order).max().unwrap_or(0);
        Ok(Self { pivots, borders, children, turn, extents, largest_front })
    }

    /// Those of a symmetric factor, and of the fronts that are there at once on the way to it.
    pub fn factor_and_front_entries(&self) -> [usize; 2] {
        let factor =
            self.extents.iter().map(|&[pivots, order]| (pivots + 1) * (order - pivots / 2));
        [factor.sum(), 2 * self.largest_front.pow(2)]
    }

    /// Becomes that of the rank `root`. Collective.
    pub(super) fn broadcast(&mut self, comm: &Comm, root: usize) {
        for lists in [&mut self.pivots, &mut self.borders] {
            let (mut offsets, mut items) = std::mem::take(lists).into_parts();
            comm.broadcast(root, &mut offsets);
            comm.broadcast(root, &mut items);
            *lists = Jagged::from_parts(offsets, items);
        }
        comm.broadcast(root, &mut self.children);
        comm.broadcast(root, &mut self.turn);
        comm.broadcast(root, &mut self.extents);
        self.largest_front = comm.max(self.largest_front as i64) as usize;
    }
}

/// The parent and the shape of each node's own front, with nodes numbered as in `order`.
fn elimination_tree(graph: &Jagged<u32>, sizes: &[usize], order: &[u32]) -> (Vec<u32>, Vec<Shape>) {
    let position = invert(order);
    let neighbours = |at: usize| graph[order[at] as usize].iter().map(|&it| position[it as usize]);
    let (mut parents, mut ancestors) = (vec![NONE; order.len()], vec![NONE; order.len()]);
    for row in 0..order.len() as u32 {
        for mut column in neighbours(row as usize) {
            while column < row {
                parents[column as usize] = parents[column as usize].min(row);
                column = std::mem::replace(&mut ancestors[column as usize], row);
            }
        }
    }

    // A row of the factor is the union of the paths from its entries up to itself. So it is added at each
    // entry, and taken off where that path meets the last. The sums over the subtrees are then the borders.
    let size = |at: usize| sizes[order[at] as usize];
    let (mut borders, mut last_entry) = (vec![0_usize; order.len()], vec![NONE; order.len()]);
    ancestors.fill(NONE);
    for column in invert(&postorder(&parents, &vec![false; order.len()]).0) {
        for row in neighbours(column as usize).filter(|&row| row > column) {
            let meeting = match std::mem::replace(&mut last_entry[row as usize], column) {
                NONE => row,
                last => root(&mut ancestors, last),
            };
            let (size, [column, meeting]) =
                (size(row as usize), [column, meeting].map(|it| it as usize));
            borders[column] = borders[column].wrapping_add(size);
            borders[meeting] = borders[meeting].wrapping_sub(size);
        }
        let (border, parent) = (borders[column as usize], parents[column as usize]);
        ancestors[column as usize] = parent;
        borders.get_mut(parent as usize).into_iter().for_each(|it| *it = it.wrapping_add(border));
    }
    let shape = |(at, border)| Shape { pivots: size(at), border, zeros: 0 };
    (parents, borders.into_iter().enumerate().map(shape).collect())
}

/// Of a `node` in a forest, whose paths it shortens.
fn root(ancestors: &mut [u32], mut node: u32) -> u32 {
    while ancestors[node as usize] != NONE {
        let parent = ancestors[node as usize];
        if ancestors[parent as usize] != NONE {
            ancestors[node as usize] = ancestors[parent as usize];
        }
        node = ancestors[node as usize];
    }
    node
}

/// Whether each node joins the front of its parent.
fn merge_fronts(parents: &[u32], mut shapes: Vec<Shape>) -> Vec<bool> {
    let edges = parents.iter().zip(0_usize..).filter(|&(&parent, _)| parent != NONE);
    let mut children =
        Jagged::grouped(parents.len(), edges.map(|(&parent, child)| (parent as usize, child)));
    let mut merged = vec![false; parents.len()];
    for node in 0..parents.len() {
        children[node].sort_by_key(|&child| Reverse(shapes[child].border));
        for &child in &children[node] {
            if let Some(shape) = shapes[node].absorb(shapes[child]) {
                (shapes[node], merged[child]) = (shape, true);
            }
        }
    }
    merged
}

/// The front of each node, numbered in postorder, and how many children each front has.
fn postorder(parents: &[u32], merged: &[bool]) -> (Vec<u32>, Vec<u32>) {
    let mut fronts_below: Vec<u32> = merged.iter().map(|&merged| u32::from(!merged)).collect();
    let count = fronts_below.iter().sum();
    for (node, &parent) in parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
        fronts_below[parent as usize] += fronts_below[node];
    }
    // From the top, each front deals out the numbers below its own to its subtrees.
    let mut front_of = vec![0; parents.len()];
    let mut children = vec![0; count as usize];
    let mut next: Vec<u32> = (0..=count).collect();
    for node in (0..parents.len()).rev() {
        let above = front_of.get(parents[node] as usize).copied().unwrap_or(count);
        if merged[node] {
            front_of[node] = above;
            continue;
        }
        front_of[node] = next[above as usize] - 1;
        next[above as usize] -= fronts_below[node];
        if above < count {
            children[above as usize] += 1;
        }
    }
    (front_of, children)
}

/// A front's border is what its pivots and its children's borders reach beyond it.
fn borders(
    graph: &Jagged<u32>,
    pivots: &Jagged<u32>,
    children: &[u32],
    turn: &[u32],
) -> Jagged<u32> {
    let mut borders = Jagged::default();
    let mut last_seen_by = vec![usize::MAX; graph.len()];
    let (mut waiting, mut border) = (Vec::new(), Vec::new());
    for front in 0..pivots.len() {
        let end = pivots.range(front).end as u32;
        let inherited =
            waiting.drain(waiting.len() - children[front] as usize..).map(|child| &borders[child]);
        for &node in
            pivots[front].iter().map(|&pivot| &graph[pivot as usize]).chain(inherited).flatten()
        {
            if turn[node as usize] >= end
                && std::mem::replace(&mut last_seen_by[node as usize], front) != front
            {
                border.push(node);
            }
        }
        border.sort_unstable_by_key(|&node| turn[node as usize]);
        borders.push(border.drain(..));
        waiting.push(front);
    }
    borders
}
