//! `P = (I − ω D⁻¹ A) T`: one Jacobi step takes the steps out of the tentative prolongation.

use bytemuck::Zeroable;

use super::aggregates::Aggregates;
use super::blocks::{Block, Rows, Sums, View, add_product, add_scaled, inverse, mapped, product};
use super::strength::Strength;
use crate::factor::probe;
use crate::indices::NONE;
use crate::linalg::Pattern;
use crate::linalg::simd::{dispatch, dot};
use crate::threads::Threads;

/// `ω` times the spectral radius of `D⁻¹ A`.
const DAMPING: f64 = 4.0 / 3.0;

const POWER_ITERATIONS: usize = 5;

pub struct Prolongation<'a, const S: usize, const M: usize> {
    /// How many of the nodes are owned.
    pub nodes: usize,
    pub aggregates: &'a Aggregates,
    pub tentative: &'a [Block<S, M>],
    pub threads: &'a Threads,
}

impl<const S: usize, const M: usize> Prolongation<'_, S, M> {
    /// `T`
    pub fn plain(&self) -> Rows<Block<S, M, f32>> {
        self.rows(|node, sums| self.add(sums, [(node, 1.0)], add_scaled))
    }

    /// `P`. Collective.
    pub fn smoothed(
        &self,
        pattern: &Pattern,
        strength: &Strength<'_, S>,
    ) -> Rows<Block<S, M, f32>> {
        if S == 1 {
            self.along_strong_couplings(strength)
        } else {
            self.along_all(pattern, strength.matrix)
        }
    }

    /// Weak couplings are moved to the diagonal, so that `P` stays as thin as the anisotropy is.
    /// What is left is diagonally dominant, and so its spectral radius is at most 2.
    fn along_strong_couplings(&self, strength: &Strength<'_, S>) -> Rows<Block<S, M, f32>> {
        let omega = DAMPING / 2.0;
        self.rows(
            #[inline(always)]
            |node, sums| {
                if !strength.is_coupled(node) {
                    return;
                }
                let weight = omega / strength.lumped_diagonal(node);
                let others = strength.strong(node).map(|(other, size)| (other, weight * size));
                self.add(sums, [(node, 1.0 - omega)], add_scaled);
                self.add(sums, others, add_scaled);
            },
        )
    }

    /// No coupling between blocks can be dropped without losing the rotations.
    fn along_all(
        &self,
        pattern: &Pattern,
        matrix: View<'_, Block<S, S>>,
    ) -> Rows<Block<S, M, f32>> {
        let inverses = self.threads.map(self.nodes, |node| inverse(matrix.diagonal(node)));
        let omega = DAMPING / self.spectral_radius(pattern, matrix, &inverses);
        self.rows(
            #[inline(always)]
            |node, sums| {
                let step = mapped(&inverses[node], |value| -omega * value);
                self.add(sums, [(node, 1.0)], add_scaled);
                self.add(
                    sums,
                    matrix.row(node),
                    #[inline(always)]
                    |sum, block, tentative| {
                        add_product(sum, &product(&step, block), tentative);
                    },
                );
            },
        )
    }

    /// Of `D⁻¹ A`, from below. Collective.
    fn spectral_radius(
        &self,
        pattern: &Pattern,
        matrix: View<'_, Block<S, S>>,
        inverses: &[Block<S, S>],
    ) -> f64 {
        let start = |node: usize| [std::array::from_fn(|row| probe(node * S + row))];
        let mut x: Vec<Block<S, 1>> = self.threads.map(inverses.len(), start);
        let mut squares = [0.0; 2];
        for _ in 0..POWER_ITERATIONS {
            let old = pattern.with_ghosts(&x);
            x = self.threads.map(inverses.len(), |node| {
                let mut sum = Block::zeroed();
                dispatch!(for (other, block) in matrix.row(node) {
                    add_product(&mut sum, block, &old[other]);
                });
                product(&inverses[node], &sum)
            });
            squares = [&old[..x.len()], &x].map(bytemuck::cast_slice).map(|x| dot::<f64>(x, x));
        }
        pattern.comm.sum_each(&mut squares);
        (squares[1] / squares[0]).sqrt().max(1.0)
    }

    /// Calls `add(sum, factor, block of T)` for each node that has an aggregate.
    #[inline(always)]
    fn add<F>(
        &self,
        sums: &mut Sums<Block<S, M>>,
        factors: impl IntoIterator<Item = (usize, F)>,
        add: impl Fn(&mut Block<S, M>, F, &Block<S, M>),
    ) {
        for (node, factor) in factors {
            let home = self.aggregates.of_node[node];
            if home != NONE {
                let term = [(home as usize, factor)];
                sums.add(
                    term,
                    #[inline(always)]
                    |sum, factor| add(sum, factor, &self.tentative[node]),
                );
            }
        }
    }

    #[inline(always)]
    fn rows(&self, add: impl Fn(usize, &mut Sums<Block<S, M>>) + Sync) -> Rows<Block<S, M, f32>> {
        let nodes = self.nodes;
        let size = [nodes, self.aggregates.numbering.len()];
        Rows::summed(
            size,
            self.threads,
            || (),
            #[inline(always)]
            |node, sums, ()| add(node, sums),
            #[inline(always)]
            |sum| mapped(sum, |value| value as f32),
        )
    }
}
