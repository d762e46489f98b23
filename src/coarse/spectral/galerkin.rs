//! The Galerkin product for a block diagonal basis: `Φᵢᴴ Aᵢⱼ Φⱼ` for each pair of neighbours.

use crate::decomposition::Decomposition;
use crate::error::Result;
use crate::indices::NONE;
use crate::linalg::simd::dispatch;
use crate::linalg::{BlockPattern, Bundle, LANES, MultiVector, add_row};
use crate::scalar::Scalar;

/// What the product needs of a [`SpectralBasis`](super::basis::SpectralBasis).
pub struct Product<'a, T> {
    pub modes: &'a [MultiVector<T>],
    pub home_starts: &'a [usize],
    pub subdomains: &'a [usize],
    pub coarse_nodes: &'a [u32],
    pub coarse: &'a BlockPattern,
}

impl<T: Scalar> Product<'_, T> {
    /// The values of `Φᴴ A Φ`. Collective.
    pub fn of(&self, decomposition: &Decomposition<T>, values: &[T]) -> Result<Vec<T>> {
        let Decomposition { pattern, subdomains, threads, .. } = decomposition;
        let Self { modes, home_starts: starts, subdomains: of_nodes, coarse_nodes, coarse } = *self;
        let (fine, owned) = (&pattern.local, pattern.owned_nodes());
        let by_row = |(): &mut (), &index: &usize| Ok(Bundle::from_columns(&modes[index]));
        let bundles = pattern.comm.agree(threads.try_map(of_nodes.iter(), by_row))?;
        // The padded rows of `Φ` at a node, one after another.
        let own_rows = |node: usize| match bundles.get(coarse_nodes[node] as usize) {
            Some(bundle) => {
                let first = fine.starts()[node] - starts[of_nodes[coarse_nodes[node] as usize]];
                bundle.lanes()[first * bundle.groups()..][..fine.size(node) * bundle.groups()]
                    .as_flattened()
            }
            None => &[],
        };
        let ghost_rows = pattern.node_halo.fetch_lists(|node| own_rows(node).iter().copied());
        let rows_at =
            |node: usize| if node < owned { own_rows(node) } else { &ghost_rows[node - owned] };

        let slab = |places: &mut Vec<usize>, node: usize| {
            let neighbours = &coarse.graph()[node];
            places.resize(coarse.nodes(), 0);
            neighbours
                .iter()
                .enumerate()
                .for_each(|(place, &other)| places[other as usize] = place);
            let bundle =
                |rows: usize, columns: u32| Bundle::zeros(rows, coarse.size(columns as usize));
            let mut blocks: Vec<_> =
                neighbours.iter().map(|&other| bundle(coarse.size(node), other)).collect();
            let home = subdomains[of_nodes[node]].home.clone();
            let tallest = home.clone().map(|member| fine.size(member)).max().unwrap_or(0);
            // One node's rows of `Aᵢⱼ Φⱼ` for each neighbour `j`, and those that it reaches.
            let mut products: Vec<_> =
                neighbours.iter().map(|&other| bundle(tallest, other)).collect();
            let mut reached = Vec::new();
            dispatch!(for member in home {
                let height = fine.size(member);
                for (other, block) in fine.blocks::<0>(member) {
                    if coarse_nodes[other] == NONE {
                        continue;
                    }
                    let place = places[coarse_nodes[other] as usize];
                    if !reached.contains(&place) {
                        reached.push(place);
                    }
                    let (product, phi) = (&mut products[place], rows_at(other));
                    let width = product.groups() * LANES;
                    for column in 0..fine.size(other) {
                        for row in 0..height {
                            let entry = values[block.start + column * height + row];
                            add_row(product.row_mut(row), entry, &phi[column * width..]);
                        }
                    }
                }
                let (phi, width) = (own_rows(member), bundles[node].groups() * LANES);
                for place in reached.drain(..) {
                    for row in 0..height {
                        for (mode, phi) in
                            phi[row * width..][..coarse.size(node)].iter().enumerate()
                        {
                            add_row(
                                blocks[place].row_mut(mode),
                                phi.conjugate(),
                                products[place].row(row),
                            );
                        }
                        products[place].row_mut(row).fill(T::ZERO);
                    }
                }
            });
            Ok(blocks.iter().map(Bundle::to_columns).collect::<Vec<_>>())
        };
        let slabs = pattern.comm.agree(threads.try_map(0..of_nodes.len(), slab))?;
        Ok(slabs.iter().flatten().flat_map(|block| block.values()).copied().collect())
    }
}
