//! The linear elements within quadratic ones: a node that is no vertex takes the mean of those around it.
//!
//! Inside a mesh those are its [`dominators`]. At the boundary it has more, so it lies midway between
//! those pairs of them that no other node does: one for an edge, or the diagonals of a face or a cell.
//! Any node that is left in doubt stays in the coarse space, so linear functions are always exact.

use super::dominators::dominators;
use super::weights::Weights;
use crate::factor::probe;
use crate::indices::scrambled;
use crate::jagged::Jagged;
use crate::linalg::{DistributedMatrix, MultiVector, Pattern};
use crate::scalar::Scalar;

/// Each round settles the nodes with up to so many dominators. The last are the corners of a hexahedron.
const ROUNDS: [usize; 4] = [2, 3, 4, 8];

/// A row is at a wall if its sum is over this share of its terms.
const AT_A_WALL: f64 = 0.02;

/// On a curved edge, the mean may miss a null vector by this share of its change along the edge.
const CURVED: f64 = 0.05;

/// For nodes of this `size`. Collective.
pub fn weights<T: Scalar>(
    matrix: &DistributedMatrix<T>,
    fixed: &[bool],
    size: usize,
    null_space: Option<&MultiVector<T>>,
) -> Weights {
    let (pattern, owned) = (&*matrix.pattern, matrix.pattern.owned_nodes());
    let numbers = (pattern.comm.sum_below(owned) as u64..).take(owned).collect();
    let (numbers, dominators) = (pattern.node_halo.extended(numbers), dominators(pattern));
    let ends = ends(pattern, &dominators, &numbers);
    let is_free = pattern.row_halo.extended(fixed.iter().map(|&it| u8::from(!it)).collect());
    let mix = |vectors: &MultiVector<T>, row: usize| -> T {
        (0..vectors.columns()).map(|mode| vectors.column(mode)[row].times(probe(mode))).sum()
    };
    let mixed = null_space
        .map(|it| pattern.row_halo.extended((0..fixed.len()).map(|row| mix(it, row)).collect()));

    let is_at_wall = |node: usize| {
        (0..size).any(|component| {
            let free = matrix.entries(node, component).filter(|entry| is_free[entry.0] == 1);
            let (sum, terms) =
                free.fold((T::ZERO, 0.0), |(sum, terms), (_, it)| (sum + it, terms + it.modulus()));
            sum.modulus() > AT_A_WALL * terms
        })
    };
    let is_midway = |node: usize, ends: &[usize]| {
        let Some(mixed) = &mixed else { return true };
        let (mut missed, mut change) = (0.0, 0.0);
        for component in 0..size {
            let rows = ends.iter().chain([&node]).map(|at| at * size + component);
            if rows.clone().all(|row| is_free[row] == 1) {
                let steps = rows.map(|row| mixed[row] - mixed[node * size + component]);
                missed += steps.clone().sum::<T>().modulus();
                change += steps.map(T::modulus).sum::<f64>();
            }
        }
        missed <= CURVED * change + f64::EPSILON.sqrt()
    };
    let (mut weights, mut sources) =
        (Jagged::with_capacity(fixed.len(), 2 * fixed.len()), Vec::new());
    for (node, around) in dominators.iter().enumerate() {
        sources.clear();
        sources.extend(members(around, ends[node]).map(|end| end as usize));
        let weight = match around {
            _ if !sources.is_empty() && is_midway(node, &sources) => 1.0 / sources.len() as f64,
            // The other end has been eliminated.
            &[end] if is_at_wall(node) => {
                sources = vec![end as usize];
                0.5
            }
            _ => {
                sources = vec![node];
                1.0
            }
        };
        for component in 0..size {
            let is_wholly_fixed = |&at: &usize| !is_free[at * size..][..size].contains(&1);
            let entry = |at: usize| {
                let id = numbers[at] as i64 * size as i64 + component as i64;
                (id, weight * f64::from(is_free[at * size + component]))
            };
            weights.push(sources.iter().copied().filter(|at| !is_wholly_fixed(at)).map(entry));
        }
    }
    weights
}

fn members(all: &[u32], mask: u8) -> impl Iterator<Item = u32> {
    all.iter().zip(0..u8::BITS).filter(move |(_, bit)| mask >> bit & 1 == 1).map(|it| *it.0)
}

/// For each owned node, a mask of the `dominators` that it lies midway between. Collective.
fn ends(pattern: &Pattern, dominators: &Jagged<u32>, numbers: &[u64]) -> Vec<u8> {
    let graph = pattern.local.graph();
    // Ranks know sets of vertices by these digests, which are never 0.
    let digest = |set: &[u32]| {
        let sum = set.iter().map(|&at| scrambled(numbers[at as usize])).fold(0, u64::wrapping_add);
        (sum >> 32) as u32 | 1
    };
    let tag = |(node, around): (usize, &[u32])| [digest(around), graph[node].len() as u32];
    let tags = pattern.node_halo.extended(dominators.iter().enumerate().map(tag).collect());
    let (mut ends, mut claims) = (vec![0_u8; dominators.len()], vec![[0_u32; 4]; dominators.len()]);
    let mut open = Vec::new();
    for most in ROUNDS {
        let earlier = pattern.with_ghosts(&claims);
        for (node, around) in dominators.iter().enumerate() {
            if ends[node] != 0 || !(2..=most).contains(&around.len()) {
                continue;
            }
            // Of two nodes with the same dominators, the one with more neighbours lies between them.
            let mut others =
                graph[node].iter().map(|&other| other as usize).filter(|&other| other != node);
            let is_rival = |other: usize| {
                tags[other][0] == tags[node][0]
                    && tags[other][1] >= tags[node][1]
                    && earlier[other][0] == 0
            };
            if others.clone().any(is_rival) {
                continue;
            }
            open.clear();
            let pairs = (1..around.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
            open.extend(pairs.map(|(a, b)| (digest(&[around[a], around[b]]), 1_u8 << a | 1 << b)));
            if most > ROUNDS[0] {
                others
                    .by_ref()
                    .for_each(|other| open.retain(|pair| !earlier[other].contains(&pair.0)));
            }
            let mask = open.iter().fold(0, |mask, pair| mask | pair.1);
            if open.len() == 1 || [2 * open.len(), mask.count_ones() as usize] == [around.len(); 2]
            {
                ends[node] = mask;
                claims[node].iter_mut().zip(&open).for_each(|(claim, pair)| *claim = pair.0);
            }
        }
    }
    ends
}
