//! The coarse matrix `R A P`, over all ranks.

use super::blocks::{Block, Rows, Sums, View, add_product, add_scaled, widened};
use crate::jagged::Jagged;
use crate::linalg::{Import, Numbering, Pattern};
use crate::threads::Threads;

/// The rows of the owned aggregates. `p` has those of the owned nodes, and `r` those of all
/// aggregates in `numbering`, which gains the further ones that the result reaches. Collective.
pub fn galerkin<const S: usize, const M: usize>(
    pattern: &Pattern,
    (r, a, p): (View<'_, Block<M, S, f32>>, View<'_, Block<S, S>>, View<'_, Block<S, M, f32>>),
    numbering: &mut Numbering,
    threads: &Threads,
) -> Rows<Block<M, M>> {
    let (nodes, owned) = (pattern.owned_nodes(), numbering.owned());
    let to_owners = Import::new(&pattern.comm, numbering.ghosts());
    let addresses = |row: &[u32], numbering: &Numbering| {
        row.iter().map(|&column| numbering.address(column as usize)).collect::<Vec<_>>().into_iter()
    };

    let halo = &pattern.node_halo;
    let columns = halo.fetch_lists(|node| addresses(&p.graph[node], numbering));
    let blocks = halo.fetch_lists(|node| p.blocks[p.graph.range(node)].iter().copied());
    let of_ghosts = View { graph: &numbering.number_all(&columns), blocks: blocks.items() };

    // A row of `R A` is used up at once, so no product is ever stored. This rank's shares of the rows
    // of other ranks go first, so that each row is added up once.
    let fine_columns = nodes + halo.targets();
    let rows = |first: usize, count: usize, columns: usize, shares: Option<&Shares<M>>| {
        Rows::summed(
            [count, columns],
            threads,
            || Sums::<Block<M, S>>::new(fine_columns),
            #[inline(always)]
            |row, sums: &mut Sums<Block<M, M>>, ra| {
                for (node, left) in r.row(first + row) {
                    let left = &widened(left);
                    ra.add(
                        a.row(node),
                        #[inline(always)]
                        |sum, right| add_product(sum, left, right),
                    );
                }
                // Even an empty row has a diagonal, for a pivot to be put in.
                sums.add([(first + row, ())], |_, ()| {});
                ra.drain(
                    #[inline(always)]
                    |node, left| {
                        let (left, row) = (
                            *left,
                            if node < nodes { p.row(node) } else { of_ghosts.row(node - nodes) },
                        );
                        sums.add(
                            row,
                            #[inline(always)]
                            |sum, right| add_product(sum, &left, &widened(right)),
                        );
                    },
                );
                if let Some(Shares { entries, blocks }) = shares {
                    sums.add(entries[row].iter().copied(), |sum, place| {
                        add_scaled(sum, 1.0, &blocks[place])
                    });
                }
            },
            |sum| *sum,
        )
    };
    let foreign = rows(owned, to_owners.targets(), numbering.len(), None);
    let sent = foreign.graph.map(|&column| numbering.address(column as usize));
    let entries: Vec<_> = (to_owners.send_back_lists(&sent).into_iter().enumerate())
        .map(|(place, (row, address))| (row, (numbering.number(address) as usize, place)))
        .collect();
    let mut shares =
        Shares { entries: Jagged::grouped(owned, entries.into_iter()), blocks: vec![] };
    to_owners.send_back_slices(
        |row| &foreign.blocks[foreign.graph.range(row)],
        |_, blocks| shares.blocks.extend_from_slice(blocks),
    );
    rows(0, owned, numbering.len(), Some(&shares))
}

/// What other ranks add to the owned rows.
struct Shares<const M: usize> {
    /// For each row, columns and the places of their blocks.
    entries: Jagged<(usize, usize)>,
    blocks: Vec<Block<M, M>>,
}
