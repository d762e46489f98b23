//! Finds the nodes that the user has not described.
//!
//! The rows of a node have the same columns, and each annihilates a constant in every component.

use std::collections::BTreeSet;

use super::values::CANCELLED;
use crate::linalg::{ScalarRows, Structure};
use crate::problem::{NodeOrder, NodeSize, near_twins_around, twins_around};
use crate::scalar::Scalar;

const SIZES: [usize; 5] = [6, 5, 4, 3, 2];

/// The unknowns of a coupled system need no constant, and so can be told in larger numbers.
const MOST_COUPLED: usize = 10;

const SAMPLED_NODES: usize = 40;

/// Of nodes that are too small, up to two thirds lie within the true ones.
const NEARLY_ALL: f64 = 0.8;

/// A sum that is this much smaller than its terms is left by a mass or a reaction.
const NEARLY_CANCELLED: f64 = 0.02;

impl<T: Scalar> ScalarRows<'_, T> {
    /// Collective.
    pub(super) fn node_size(&self) -> Option<NodeSize> {
        let Structure { ids, pattern } = self.structure;
        let comm = &pattern.comm;
        let (first, total) = (comm.range(ids.iter().copied())?.0, comm.sum(ids.len()));
        let twins: Vec<_> = self.samples().map(|row| near_twins_around(pattern, row)).collect();
        let count = comm.sum(twins.len());
        let of_size = |rows: usize| twins.iter().filter(move |it| it.len() == rows);
        let usual = SIZES.into_iter().find(|&rows| 2 * comm.sum(of_size(rows).count()) > count);

        // Where the ranks split nodes between them, only the ids can tell the components.
        let all_ids = pattern.with_ghosts(ids);
        let fits = |size: &NodeSize| {
            let place = |row: usize| size.place(row, all_ids[row], ids.len());
            let component = |column: usize| match (column.checked_sub(ids.len()), size.order) {
                (Some(ghost), NodeOrder::Consecutive) => {
                    pattern.numbering.ghosts()[ghost].index as usize % size.rows
                }
                _ => place(column).1,
            };
            let rows = if size.order == NodeOrder::Consecutive { ids.len() } else { total };
            // Where the pattern agrees, the values need only be near.
            let share = if usual == Some(size.rows) { NEARLY_CANCELLED } else { CANCELLED };
            let straddling =
                of_size(size.rows).filter(|twins| place(twins.start).0 != place(twins.end - 1).0);
            usual.is_none_or(|usual| size.rows <= usual)
                && !comm.any(!rows.is_multiple_of(size.rows))
                && 20 * comm.sum(straddling.count()) <= count
                && 2 * comm.sum(
                    self.samples().filter(|&row| self.annihilates(row, component, share)).count(),
                ) > count
        };
        let even = |order| SIZES.into_iter().map(|rows| NodeSize { rows, order }).find(fits);
        let uneven = || {
            let rows = usual?;
            let is_inside = |&row: &usize| self.entries(row).all(|entry| entry.0 < ids.len());
            let component =
                |column: usize| (column - near_twins_around(pattern, column).start) % rows;
            let inside = self.sample(SAMPLED_NODES).filter(is_inside);
            let fitting =
                inside.clone().filter(|&row| self.annihilates(row, component, NEARLY_CANCELLED));
            (2 * comm.sum(fitting.count()) > comm.sum(inside.count()))
                .then_some(NodeSize { rows, order: NodeOrder::Uneven })
        };
        even(NodeOrder::Consecutive).or_else(uneven).or_else(|| even(NodeOrder::ByIds(first)))
    }

    /// The largest nodes in these `orders` whose rows are coupled to each other, and reach the same nodes.
    /// Their values may be anything. Collective.
    pub(super) fn coupled_nodes(&self, orders: &[NodeOrder]) -> Option<NodeSize> {
        let (comm, count) = (self.comm(), self.len());
        let fits = |size: &NodeSize| {
            let (node_of, nodes) = (|row: usize| size.place(row, 0, count).0, count / size.rows);
            let columns =
                |row: usize| self.entries(row).map(|entry| entry.0).filter(move |&at| at < count);
            let reach = |row: usize| BTreeSet::from_iter(columns(row).map(node_of));
            let component = |row: usize| size.place(row, 0, count).1;
            let is_node = |node: usize| {
                let row = |component: usize| match size.order {
                    NodeOrder::ByComponents => component * nodes + node,
                    _ => node * size.rows + component,
                };
                let free: Vec<_> =
                    (0..size.rows).map(row).filter(|&row| !self.is_fixed(row)).collect();
                // The rows along a short axis of a grid also reach the same lines. But they make a chain,
                // and have only one constant.
                let steps = |&row: &usize| {
                    let within =
                        columns(row).filter(move |&at| at != row && node_of(at) == node as i64);
                    within.map(move |at| component(at).abs_diff(component(row)))
                };
                let steps = BTreeSet::from_iter(free.iter().flat_map(steps));
                let is_diffusion = |&row: &usize| {
                    let is_inside = columns(row).count() == self.entries(row).count();
                    self.annihilates(row, |_| 0, CANCELLED)
                        && (!self.has_mixed_signs(row)
                            || is_inside && !self.annihilates(row, component, CANCELLED))
                };
                let own = reach(*free.get(1)?);
                let is_line = size.rows > 2 && steps.len() == 1 || free.iter().all(is_diffusion);
                Some(!is_line && !steps.is_empty() && free.iter().all(|&row| reach(row) == own))
            };
            !comm.any(!count.is_multiple_of(size.rows)) && {
                let votes: Vec<_> = self
                    .sample(SAMPLED_NODES)
                    .filter_map(|row| is_node(node_of(row) as usize))
                    .collect();
                comm.sum(votes.iter().filter(|&&it| it).count()) as f64
                    > NEARLY_ALL * comm.sum(votes.len()) as f64
            }
        };
        let sizes = (2..=MOST_COUPLED).rev();
        sizes.flat_map(|rows| orders.iter().map(move |&order| NodeSize { rows, order })).find(fits)
    }

    /// For a smoother alone, any twins are best solved for together, as the functions of one edge or
    /// face of a hierarchical basis. Collective.
    pub(super) fn twin_blocks(&self) -> Option<NodeSize> {
        let pattern = &self.structure.pattern;
        let sizes: Vec<_> = self.samples().map(|row| twins_around(pattern, row).len()).collect();
        let is_usual = |&rows: &usize| {
            2 * pattern.comm.sum(sizes.iter().filter(|&&size| size >= rows).count())
                > pattern.comm.sum(sizes.len())
        };
        (2..=SIZES[0]).rev().find(is_usual).map(|rows| NodeSize { rows, order: NodeOrder::Uneven })
    }

    /// A constant in each `component`, but for this `share` of the terms.
    pub(super) fn annihilates(
        &self,
        row: usize,
        component: impl Fn(usize) -> usize,
        share: f64,
    ) -> bool {
        let (mut sums, mut terms) = ([T::ZERO; MOST_COUPLED], 0.0);
        for (column, value) in self.entries(row) {
            sums[component(column)] += value;
            terms += value.modulus();
        }
        sums.iter().all(|sum| sum.modulus() < share * terms)
    }
}
