//! The sparse triple product `R A P`, over all ranks.

use std::rc::Rc;

use super::small::{Block, add_product, add_scaled, widened};
use super::{DistributedMatrix, Import, Numbering, Pattern, Rows, Sums, View, by_node_size};
use crate::comm::{Budget, Comm};
use crate::error::Result;
use crate::jagged::Jagged;
use crate::scalar::{Arithmetic, Scalar};
use crate::threads::Threads;

/// `R` and `P`, with entries of the types `R` and `P`.
pub struct TripleProduct<'a, R, P> {
    /// That of the result. `A` is on the same ranks, or is a term of a sum that each rank has alone.
    pub comm: &'a Comm,
    /// Of the rows of the result. It gains the further ones that the result reaches.
    pub numbering: Numbering,
    /// A row for each in `numbering`, with this rank's nodes of `A` for columns.
    pub restriction: View<'a, R>,
    /// A row for each of this rank's nodes of `A`.
    pub prolongation: View<'a, P>,
    pub threads: &'a Threads,
}

impl<W: Arithmetic> TripleProduct<'_, W, W> {
    /// With the single rows of a `matrix`, whatever its nodes. Collective.
    pub fn of<T: Scalar>(self, matrix: &DistributedMatrix<T>) -> Result<DistributedMatrix<T>> {
        let Self { comm, numbering, restriction, prolongation, threads } = self;
        let (pattern, values) = (&*matrix.pattern, &matrix.values[..]);
        let (local, rows) = (&pattern.local, pattern.owned_rows());
        let node_of = |row: usize| match local.common_size() {
            0 => local.starts().partition_point(|&start| start <= row) - 1,
            size => row / size,
        };
        // A sample of the rows tells how many entries `A P` has. The result has fewer.
        let reached = |row: usize| {
            let owned =
                local.rows_of(&local.graph()[node_of(row)]).filter(|&it| (it as usize) < rows);
            let columns = owned.flat_map(|column| &prolongation.graph[column as usize]);
            columns.collect::<rustc_hash::FxHashSet<_>>().len()
        };
        let stride = rows / 1000 + 1;
        let entries = stride * (0..rows).step_by(stride).map(reached).sum::<usize>();
        let bytes =
            3 * entries * (4 + size_of::<T>()) + 64 * (rows + numbering.len()) * threads.count();
        Budget::default().ensure(comm, bytes, "a product of matrices")?;
        let (restriction, prolongation) = (restriction.cast(), prolongation.cast());
        let blocks: TripleProduct<'_, Block<1, 1, W>, Block<1, 1, W>> =
            TripleProduct { comm, numbering, restriction, prolongation, threads };
        if pattern.common_node_size() == Some(1) {
            return Ok(blocks.in_blocks(matrix));
        }
        Ok(blocks.with_rows(&pattern.row_halo, #[inline(always)] |row, [[left]], sums| {
            let node = node_of(row);
            let (height, slab) = (local.size(node), &values[local.slab(node)]);
            let (own, others) = (&slab[row - local.starts()[node]..], &local.graph()[node]);
            // Zeros pad the blocks, and would fill the product.
            let is_stored = |entry: &(usize, T)| entry.1 != T::ZERO;
            let add = |[[sum]]: &mut Block<1, 1, T>, right: T| *sum += *left * right;
            by_node_size!(local, SIZE => if SIZE == 0 {
                let columns = local.rows_of(others).map(|column| column as usize);
                sums.add(columns.zip(own.iter().copied().step_by(height)).filter(is_stored), add);
            } else {
                let size = if SIZE == 0 { 1 } else { SIZE };
                let entry = |at: usize| (others[at / size] as usize * size + at % size, own[at * size]);
                sums.add((0..others.len() * size).map(entry).filter(is_stored), add);
            }; 2 3);
        }))
    }
}

impl<const S: usize, const M: usize, W: Arithmetic>
    TripleProduct<'_, Block<M, S, W>, Block<S, M, W>>
{
    /// For a `matrix` whose nodes have `S` rows. Each row of the result has a diagonal, which comes
    /// first. Collective.
    pub fn in_blocks<T: Scalar>(self, matrix: &DistributedMatrix<T>) -> DistributedMatrix<T> {
        let a = View::<Block<S, S, T>>::of(&matrix.pattern, &matrix.values);
        self.with_rows(
            &matrix.pattern.node_halo,
            #[inline(always)]
            |node, left, sums| {
                sums.add(
                    a.row(node),
                    #[inline(always)]
                    |sum, right| add_product(sum, left, right),
                );
            },
        )
    }

    /// `add_row(row, left, sums)` adds a multiple of a row of `A`, whose columns reach into the `halo`. Collective.
    fn with_rows<T: Scalar>(
        self,
        halo: &Import,
        add_row: impl Fn(usize, &Block<M, S, T>, &mut Sums<Block<M, S, T>>) + Sync,
    ) -> DistributedMatrix<T> {
        let Self { comm, mut numbering, restriction: r, prolongation: p, threads } = self;
        let (owned, nodes) = (numbering.owned(), p.graph.len());
        let to_owners = Import::new(comm, numbering.ghosts());

        let of_ghosts = p.fetched(halo, &mut numbering);
        let of_ghosts = of_ghosts.view();

        // A row of `R A` is used up at once, so no product is ever stored. This rank's shares of the rows
        // of other ranks go first, so that each row is added up once.
        let fine_columns = nodes + halo.targets();
        let rows = |first: usize,
                    count: usize,
                    columns: usize,
                    shares: Option<&Shares<Block<M, M, T>>>| {
            Rows::summed(
                [count, columns],
                threads,
                || Sums::<Block<M, S, T>>::new(fine_columns),
                #[inline(always)]
                |row, sums: &mut Sums<Block<M, M, T>>, ra| {
                    for (node, left) in r.row(first + row) {
                        add_row(node, &widened(left), ra);
                    }
                    // Even an empty row has a diagonal, for a pivot to be put in.
                    sums.add([(first + row, ())], |_, ()| {});
                    ra.drain(
                        #[inline(always)]
                        |node, left| {
                            let (left, row) = (
                                *left,
                                if node < nodes {
                                    p.row(node)
                                } else {
                                    of_ghosts.row(node - nodes)
                                },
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
                            add_scaled(sum, T::ONE, &blocks[place])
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
        let Rows { graph, blocks } = rows(0, owned, numbering.len(), Some(&shares));
        let pattern = Rc::new(Pattern::new(comm, &vec![M; owned], graph, numbering));
        DistributedMatrix::new(pattern, blocks.into_flattened().into_flattened(), threads.clone())
    }
}

/// What other ranks add to the owned rows.
struct Shares<B> {
    /// For each row, columns and the places of their blocks.
    entries: Jagged<(usize, usize)>,
    blocks: Vec<B>,
}
