//! Which couplings are strong: those along which the error is smooth after a sweep.
//!
//! Each is judged against the largest of its row, so neither coordinates nor the direction of an
//! anisotropy come into it. Between scalars, only one of the opposite sign to the diagonal counts.

use crate::linalg::simd::dispatch;
use crate::linalg::small::{Block, balanced_norm, norm, product};
use crate::linalg::{Pattern, View};
use crate::threads::Threads;

/// A strong coupling is at least this fraction of the largest.
pub const BETWEEN_SCALARS: f64 = 0.25;
pub const BETWEEN_BLOCKS: f64 = 0.15;

/// A sweep alone solves for a node whose couplings sum to less than this fraction of its diagonal.
const DOMINATED: f64 = 0.2;

pub struct Strength<'a, const S: usize> {
    pub matrix: View<'a, Block<S, S>>,
    /// For each owned node and ghost, the least strong coupling, with the sign that such a one has
    /// between scalars. Infinite where a sweep alone will do.
    bounds: Vec<f64>,
}

impl<'a, const S: usize> Strength<'a, S> {
    /// Collective.
    pub fn new(
        pattern: &Pattern,
        matrix: View<'a, Block<S, S>>,
        threshold: f64,
        threads: &Threads,
    ) -> Self {
        let bound = |node: usize| {
            let diagonal = matrix.diagonal(node);
            let sign = -diagonal[0][0].signum();
            let (mut largest, mut total) = (0.0, 0.0);
            for (other, block) in matrix.row(node) {
                let coupling = if other == node { 0.0 } else { coupling(block, sign) };
                largest = if coupling > largest { coupling } else { largest };
                total += coupling.abs();
            }
            let least = (0..S).map(|i| diagonal[i][i].abs()).fold(f64::INFINITY, f64::min);
            let is_coupled = largest > 0.0 && total > DOMINATED * least;
            sign * if is_coupled { threshold * largest } else { f64::INFINITY }
        };
        Self { matrix, bounds: pattern.with_ghosts(&threads.map(pattern.owned_nodes(), bound)) }
    }

    /// Whether the node needs a coarse space.
    #[inline(always)]
    pub fn is_coupled(&self, node: usize) -> bool {
        self.bounds[node].is_finite()
    }

    /// The size of a scalar's diagonal with the weak couplings added, but at least that of the strong ones.
    #[inline(always)]
    pub fn lumped_diagonal(&self, node: usize) -> f64 {
        let (sign, bound) = (self.bounds[node].signum(), self.bounds[node].abs());
        let (mut negated_sum, mut strong) = (0.0, 0.0);
        for (_, block) in self.matrix.row(node) {
            let coupling = coupling(block, sign);
            negated_sum += coupling;
            strong += std::hint::select_unpredictable(coupling >= bound, coupling, 0.0);
        }
        strong - negated_sum.min(0.0)
    }

    /// The neighbours that `node` depends on strongly, with how strongly.
    #[inline(always)]
    pub fn strong(&self, node: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let (sign, bound) = (self.bounds[node].signum(), self.bounds[node].abs());
        let all = self.matrix.row(node).map(move |(other, block)| (other, coupling(block, sign)));
        all.filter(move |&(other, coupling)| coupling >= bound && other != node)
    }

    /// Those of them for which the coupling is strong too. That keeps an aggregate from spanning a
    /// jump in the coefficients.
    #[inline(always)]
    pub fn mutual(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        let both = self.strong(node).filter(|&(other, size)| size >= self.bounds[other].abs());
        both.map(|(other, _)| other)
    }
}

#[inline(always)]
fn coupling<const S: usize>(block: &Block<S, S>, sign: f64) -> f64 {
    if S == 1 { sign * block[0][0] } else { norm(block) }
}

/// A scalar M-matrix on the graph of a `matrix`, with the sizes of the blocks of `D⁻¹ A`, given the
/// `inverses` in `D⁻¹`. Neither the units of the equations nor those of the unknowns change it.
pub fn relative_norms<const S: usize>(
    matrix: View<'_, Block<S, S>>,
    inverses: &[Block<S, S>],
) -> Vec<f64> {
    let mut norms = Vec::with_capacity(matrix.blocks.len());
    dispatch!(for (node, inverse) in inverses.iter().enumerate() {
        for (other, block) in matrix.row(node) {
            norms.push(if other == node {
                1.0
            } else {
                -balanced_norm(S, product(inverse, block).as_flattened())
            });
        }
    });
    norms
}
