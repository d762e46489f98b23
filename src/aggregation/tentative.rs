//! The null space `B`, cut to the aggregates: `B = T B₀`, with the *tentative* prolongation `T`.

use bytemuck::Zeroable;

use super::aggregates::Aggregates;
use super::blocks::{Block, product};
use crate::indices::NONE;
use crate::jagged::Jagged;
use crate::linalg::simd::{add_multiple, dot};
use crate::linalg::{Import, Pattern};

/// A vector of which orthogonalization leaves less than this fraction depends on the others.
const DEPENDENT: f64 = 1e-9;

pub struct Tentative<const S: usize, const M: usize> {
    /// The one block of `T` in the rows of each owned node and ghost.
    pub blocks: Vec<Block<S, M>>,
    /// `B₀`, for each owned aggregate.
    pub coarse_null_space: Vec<Block<M, M>>,
}

impl<const S: usize, const M: usize> Tentative<S, M> {
    /// The null space of scalars is the constant, and is not read. Collective.
    pub fn new(pattern: &Pattern, aggregates: &Aggregates, null_space: &[Block<S, M>]) -> Self {
        let Aggregates { of_node, roots, numbering } = aggregates;
        if M == 1 {
            let blocks = of_node.iter().map(|&home| [[f64::from(home != NONE); S]; M]).collect();
            return Self { blocks, coarse_null_space: Vec::new() };
        }
        let owned = &of_node[..pattern.owned_nodes()];
        let pairs = owned.iter().map(|&home| home as usize).zip(0_usize..);
        let members = Jagged::grouped(roots.len(), pairs.filter(|pair| pair.0 < roots.len()));
        let mut columns = std::array::from_fn(|_| Vec::new());
        let factors = members.iter().map(|members| {
            for (mode, column) in columns.iter_mut().enumerate() {
                column.clear();
                column.extend(members.iter().flat_map(|&node| null_space[node][mode]));
            }
            triangular_factors(&mut columns)
        });
        let (coarse_null_space, mut inverses): (_, Vec<_>) = factors.unzip();
        inverses.extend(Import::new(&pattern.comm, numbering.ghosts()).fetch(|own| inverses[own]));
        let block = |(&home, modes)| {
            inverses.get(home as usize).map_or(Block::zeroed(), |inverse| product(modes, inverse))
        };
        let blocks: Vec<_> = owned.iter().zip(null_space).map(block).collect();
        Self { blocks: pattern.with_ghosts(&blocks), coarse_null_space }
    }
}

/// `R` and its inverse in `columns = Q R`, by Gram-Schmidt. A dependent column is zero in `Q`.
fn triangular_factors<const M: usize>(columns: &mut [Vec<f64>; M]) -> (Block<M, M>, Block<M, M>) {
    let (mut r, mut inverse) = (Block::<M, M>::zeroed(), Block::<M, M>::zeroed());
    for j in 0..M {
        let (earlier, later) = columns.split_at_mut(j);
        let (column, mut combination) = (&mut later[0], [0.0; M]);
        combination[j] = 1.0;
        let whole = dot(column, column).sqrt();
        for (i, unit) in earlier.iter().enumerate() {
            r[j][i] = dot(unit, column);
            add_multiple(column, -r[j][i], unit);
            add_multiple(&mut combination, -r[j][i], &inverse[i]);
        }
        let rest = dot(column, column).sqrt();
        let scale = if rest > DEPENDENT * whole { rest.recip() } else { 0.0 };
        r[j][j] = rest * rest * scale;
        column.iter_mut().for_each(|value| *value *= scale);
        inverse[j] = combination.map(|value| value * scale);
    }
    (r, inverse)
}
