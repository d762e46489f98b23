//! From one level to the next, by kernels for the size of the nodes where there are some.

use std::sync::Arc;

use bytemuck::{Zeroable, cast_slice};

use super::aggregates::Aggregates;
use super::distance::between_close_nodes;
use super::general;
use super::lines::Lines;
use super::packed::Packed;
use super::problem::{Coarse, Fine, Restriction};
use super::prolongation::{Prolongation, damping};
use super::strength::{BETWEEN_BLOCKS, BETWEEN_SCALARS, Strength, relative_norms};
use super::sweeps::run_length;
use super::tentative::Tentative;
use super::transfer::StoredTransfer;
use super::vertices::interpolation;
use crate::comm::Address;
use crate::error::{Result, ensure};
use crate::factor::Jacobi;
use crate::indices::NONE;
use crate::jagged::Jagged;
use crate::linalg::small::{Block, transposed};
use crate::linalg::{Import, MultiVector, Numbering, Pattern, Rows, TripleProduct, View};
use crate::scalar::Scalar;

macro_rules! shapes {
    ($(($size:literal, $modes:literal))*) => {
        /// Whether real nodes of this `size`, with so many near null vectors, have kernels of their own.
        pub fn has_fast_kernels(size: usize, modes: usize) -> bool {
            matches!((size, modes), $(($size, $modes))|*)
        }

        /// Collective.
        pub fn coarsen<T: Scalar>(fine: Fine<'_, T>, restriction: Restriction) -> Result<Coarse<T>> {
            check_size(&fine.matrix.pattern)?;
            if T::IS_REAL {
                match common_shape(fine) {
                    $(Some(($size, $modes)) => return sized::<T, $size, $modes>(fine, restriction),)*
                    _ => {}
                }
            }
            general::coarsen(fine, restriction)
        }
    };
}
shapes!((1, 1)(2, 2)(2, 3)(3, 3)(3, 6)(4, 4)(5, 5)(6, 6));

/// The size of all nodes and the number of vectors. The kernel for scalars takes theirs to be the
/// constant. Collective.
fn common_shape<T: Scalar>(fine: Fine<'_, T>) -> Option<(usize, usize)> {
    let pattern = &fine.matrix.pattern;
    let size = pattern.common_node_size().filter(|_| fine.has_one_field)?;
    let varies = fine.layout.null_space.values().iter().any(|&entry| entry != T::ONE);
    (size > 1 || !pattern.comm.any(varies)).then_some((size, fine.modes()))
}

/// For a real `T`.
fn sized<T: Scalar, const S: usize, const M: usize>(
    fine: Fine<'_, T>,
    restriction: Restriction,
) -> Result<Coarse<T>> {
    let (pattern, threads) = (&*fine.matrix.pattern, fine.matrix.threads());
    let (matrix, nodes) =
        (View::<Block<S, S>>::of(pattern, &fine.matrix.values), pattern.owned_nodes());
    let threshold = if S == 1 { BETWEEN_SCALARS } else { BETWEEN_BLOCKS };
    let strength = Strength::new(pattern, matrix, threshold, threads);
    let seeks_lines = fine.smooths_lines && S == 1;
    let lines = seeks_lines
        .then(|| Lines::find(&strength, [nodes, run_length(pattern)], threads))
        .flatten();
    let close =
        (fine.measures_distance && S == 1).then(|| between_close_nodes(fine.matrix, &strength));
    let strength = close.as_ref().map_or(strength, |values| {
        Strength::new(pattern, View::of(pattern, values), threshold, threads)
    });
    let jacobi = (S > 1).then(|| Jacobi::new(fine.matrix)).transpose()?;
    let aggregates = if let Some(jacobi) = jacobi.as_ref().filter(|_| fine.has_units) {
        let norms = relative_norms(matrix, cast_slice(&jacobi.inverse.values));
        let strength = Strength::<1>::new(pattern, View::of(pattern, &norms), threshold, threads);
        Aggregates::new(pattern, &strength, None)
    } else {
        Aggregates::new(pattern, &strength, lines.as_ref())
    };
    let (tentative, null_space) = tentative_blocks::<T, S, M>(fine, &aggregates)?;
    let prolongation =
        Prolongation { nodes, aggregates: &aggregates, tentative: &tentative, threads };
    let p = match jacobi {
        None => prolongation.along_strong_couplings(&strength),
        Some(jacobi) => {
            let omega = damping(&jacobi, fine.matrix)?;
            prolongation.along_all(matrix, cast_slice(&jacobi.inverse.values), omega)
        }
    };
    let columns = aggregates.numbering.len();
    let r = match restriction {
        Restriction::Smoothed => p.transposed(columns, transposed),
        Restriction::Plain => prolongation.plain().transposed(columns, transposed),
    };
    let homes = fine.wants_homes.then(|| aggregates.homes(pattern));
    let Aggregates { roots, numbering, .. } = aggregates;
    drop((strength, tentative));
    drop(close);
    let coarse = project(fine, (r, p), (&roots, numbering), null_space);
    Ok(Coarse { homes, lines: lines.map(Arc::new), ..coarse })
}

/// The one block of `T` in the rows of each owned node and ghost, and the coarse null space. Collective.
fn tentative_blocks<T: Scalar, const S: usize, const M: usize>(
    fine: Fine<'_, T>,
    aggregates: &Aggregates,
) -> Result<(Vec<Block<S, M>>, MultiVector<T>)> {
    let (pattern, Aggregates { of_node, roots, numbering }) = (&fine.matrix.pattern, aggregates);
    if M == 1 {
        let blocks = of_node.iter().map(|&home| [[f64::from(home != NONE); S]; M]).collect();
        return Ok((blocks, vec![T::ONE; roots.len()].into()));
    }
    let tentative =
        Tentative::new(fine, aggregates, &Import::new(&pattern.comm, numbering.ghosts()))?;
    let rows = tentative.rows();
    let block = |node: usize| {
        let mut block = Block::<S, M>::zeroed();
        for (component, row) in (node * S..(node + 1) * S).enumerate() {
            rows(row, of_node[node], &mut |function, value| {
                block[function][component] = value.re()
            });
        }
        block
    };
    let blocks = fine.matrix.threads().map(pattern.owned_nodes(), block);
    Ok((pattern.node_halo.extended(blocks), tentative.coarse_null_space(roots.iter().map(|_| M))))
}

/// For real scalars, with the `weights` of the vertices in each row. Collective.
pub fn coarsen_to_vertices<T: Scalar>(
    fine: Fine<'_, T>,
    weights: &Jagged<(Address, f32)>,
) -> Result<Coarse<T>> {
    check_size(&fine.matrix.pattern)?;
    let (p, roots, numbering) = interpolation(&fine.matrix.pattern, weights, fine.fixed);
    let r = p.transposed(numbering.len(), transposed);
    Ok(project(fine, (r, p), (&roots, numbering), vec![T::ONE; roots.len()].into()))
}

fn check_size(pattern: &Pattern) -> Result<()> {
    ensure!(
        !pattern.comm.any(pattern.local.graph().items().len() >= u32::MAX as usize / 2),
        Input,
        "aggregation takes fewer than 2^31 couplings on a rank; use more ranks"
    );
    Ok(())
}

/// The coarse problem of this restriction and prolongation. Collective.
fn project<T: Scalar, const S: usize, const M: usize>(
    fine: Fine<'_, T>,
    (r, p): (Rows<Block<M, S, f32>>, Rows<Block<S, M, f32>>),
    (roots, numbering): (&[u32], Numbering),
    null_space: MultiVector<T>,
) -> Coarse<T> {
    let (comm, threads) = (&fine.matrix.pattern.comm, fine.matrix.threads());
    let product =
        TripleProduct { comm, numbering, restriction: r.view(), prolongation: p.view(), threads };
    let matrix = product.in_blocks(fine.matrix);
    let (restriction, prolongation) = (Box::new(Packed::new(r)), Box::new(Packed::new(p)));
    let (owned, halo) = (matrix.pattern.owned_rows(), matrix.pattern.row_halo.clone());
    let bytes = restriction.bytes() + prolongation.bytes();
    let transfer = StoredTransfer { restriction, prolongation, bytes, owned, halo };
    fine.complete(Box::new(transfer), matrix, roots, null_space)
}
