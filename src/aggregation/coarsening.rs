//! From one level to the next.

use std::rc::Rc;
use std::sync::Arc;

use super::aggregates::Aggregates;
use super::blocks::{Block, Rows, View};
use super::cycle::{Cycle, Stage};
use super::galerkin::galerkin;
use super::lines::Lines;
use super::packed::Packed;
use super::prolongation::Prolongation;
use super::strength::Strength;
use super::sweeps::{GaussSeidel, run_length};
use super::tentative::Tentative;
use crate::error::{Result, ensure, error};
use crate::jagged::Jagged;
use crate::linalg::{DistributedMatrix, Numbering, Pattern};
use crate::threads::Threads;

/// A coarse diagonal entry below this fraction of the fine one is rounding.
const VANISHED: f64 = 1e-11;

/// How residuals are brought to the coarse level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Restriction {
    /// `Pᵀ`, which keeps a symmetric matrix so.
    #[default]
    Smoothed,
    /// `Tᵀ`, sums over the aggregates. `P` leans upwind, and its transpose would lean the wrong way.
    Plain,
}

/// The problem that a level leaves.
pub struct Coarse {
    pub pattern: Rc<Pattern>,
    pub values: Vec<f64>,
    /// As [`coarsen`] takes it.
    pub null_space: Vec<f64>,
}

macro_rules! shapes {
    ($(($size:literal, $modes:literal))*) => {
        /// Whether there is a [`coarsen`] for nodes of this `size`, with so many null space vectors.
        pub fn is_supported(size: usize, modes: usize) -> bool {
            matches!((size, modes), $(($size, $modes))|*)
        }

        /// The `null_space` has a column-major block for each owned node, and is zero in Dirichlet
        /// rows. Collective.
        pub fn coarsen(
            fine: (&Rc<Pattern>, &[f64]),
            null_space: &[f64],
            (size, modes): (usize, usize),
            restriction: Restriction,
            threads: &Threads,
        ) -> Result<(Stage, Coarse)> {
            match (size, modes) {
                $(($size, $modes) => sized::<$size, $modes>(fine, null_space, restriction, threads),)*
                _ => Err(error!(Internal, "no aggregation of {size} rows a node with {modes} modes")),
            }
        }
    };
}
shapes!((1, 1)(2, 3)(3, 3)(3, 6)(6, 6));

fn sized<const S: usize, const M: usize>(
    (pattern, values): (&Rc<Pattern>, &[f64]),
    null_space: &[f64],
    restriction: Restriction,
    threads: &Threads,
) -> Result<(Stage, Coarse)> {
    let matrix = View::<Block<S, S>>::of(pattern, values);
    ensure!(
        !pattern.comm.any(matrix.blocks.len() >= u32::MAX as usize / 2),
        Input,
        "aggregation takes fewer than 2^31 couplings on a rank; use more ranks"
    );
    let strength = Strength::new(pattern, matrix, threads);
    let nodes = pattern.owned_nodes();
    let lines = Lines::find(&strength, [nodes, run_length(pattern)], threads).map(Arc::new);
    let aggregates = Aggregates::new(pattern, &strength, lines.as_deref());
    let tentative = Tentative::<S, M>::new(pattern, &aggregates, bytemuck::cast_slice(null_space));
    let prolongation =
        Prolongation { nodes, aggregates: &aggregates, tentative: &tentative.blocks, threads };
    let p = prolongation.smoothed(pattern, &strength);
    let r = match restriction {
        Restriction::Smoothed => p.transpose(aggregates.numbering.len()),
        Restriction::Plain => prolongation.plain().transpose(aggregates.numbering.len()),
    };

    let Aggregates { roots, mut numbering, of_node } = aggregates;
    drop((strength, of_node, tentative.blocks));
    let mut coarse = galerkin(pattern, (r.view(), matrix, p.view()), &mut numbering, threads);
    for (aggregate, &root) in roots.iter().enumerate() {
        fill_vanished_pivots(&mut coarse, aggregate, &matrix.diagonal(root as usize));
    }
    let Rows { graph, blocks } = coarse;
    let next = Rc::new(Pattern::new(&pattern.comm, &vec![M; roots.len()], graph, numbering));
    let (r, p) = (Box::new(Packed::new(r)), Box::new(Packed::new(p)));
    // These come last, so that they take the memory of what was needed on the way.
    let sweeps = Box::new(GaussSeidel::new(pattern, matrix, lines, threads)?);
    let stage = Stage::new([pattern, &next], sweeps, r, p);
    let null_space = tentative.coarse_null_space.into_flattened().into_flattened();
    Ok((
        stage,
        Coarse { pattern: next, values: blocks.into_flattened().into_flattened(), null_space },
    ))
}

/// Symmetric Gauss-Seidel on single rows: a cycle without a coarse space. Collective.
pub fn smoother(matrix: &DistributedMatrix<f64>) -> Result<Cycle> {
    let (DistributedMatrix { pattern, values, .. }, threads) = (matrix, matrix.threads());
    let sweeps = GaussSeidel::<1>::new(pattern, View::of(pattern, values), None, threads)?;
    let none =
        Pattern::new(&pattern.comm, &[], Jagged::default(), Numbering::new(&pattern.comm, 0));
    let nothing = || Box::new(Packed::<1, 1>::new(Rows::with_capacity([0, 0])));
    let stage = Stage::new([pattern, &none], Box::new(sweeps), nothing(), nothing());
    Ok(Cycle { stages: vec![stage], coarsest: None, threads: threads.clone() })
}

/// An aggregate has no pivot for a mode that it is too small for, nor if it is a whole floating part.
fn fill_vanished_pivots<const S: usize, const M: usize>(
    coarse: &mut Rows<Block<M, M>>,
    aggregate: usize,
    of_root: &Block<S, S>,
) {
    let pivots = (0..S).map(|row| of_root[row][row]);
    let fine = pivots.min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(1.0);
    // The Galerkin product puts the diagonal first in each row.
    let diagonal = &mut coarse.blocks[coarse.graph.range(aggregate).start];
    for (mode, column) in diagonal.iter_mut().enumerate() {
        if column[mode].abs() <= VANISHED * fine.abs() {
            column[mode] = fine;
        }
    }
}
