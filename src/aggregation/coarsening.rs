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
use super::vertices::interpolation;
use crate::comm::Address;
use crate::error::{Result, ensure, error};
use crate::indices::NONE;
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
    /// The node of `pattern` that each fine node belongs to, or `NONE`.
    of_node: Option<Vec<u32>>,
}

impl Coarse {
    /// The aggregates of the first so many fine `nodes`, numbered across the ranks. Collective.
    pub fn homes(&self, nodes: usize) -> Option<Vec<u32>> {
        let (of_node, count) = (self.of_node.as_ref()?, self.pattern.owned_nodes());
        let first = self.pattern.comm.sum_below(count);
        let own: Vec<_> = (first..first + count).map(|number| number as u32).collect();
        let numbers = self.pattern.with_ghosts(&own);
        let number = |&local: &u32| numbers.get(local as usize).copied().unwrap_or(NONE);
        Some(of_node[..nodes].iter().map(number).collect())
    }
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
    check_size(pattern)?;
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

    let Aggregates { roots, numbering, of_node } = aggregates;
    drop((strength, tentative.blocks));
    let (stage, coarse) = project((pattern, values), (r, p), (roots, numbering), lines, threads)?;
    let null_space = tentative.coarse_null_space.into_flattened().into_flattened();
    Ok((stage, Coarse { null_space, of_node: Some(of_node), ..coarse }))
}

/// For scalars, with the `weights` of the vertices in each row. Collective.
pub fn coarsen_to_vertices(
    fine: (&Rc<Pattern>, &[f64]),
    weights: &Jagged<(Address, f32)>,
    fixed: &[bool],
    threads: &Threads,
) -> Result<(Stage, Coarse)> {
    check_size(fine.0)?;
    let (p, roots, numbering) = interpolation(fine.0, weights, fixed);
    project(fine, (p.transpose(numbering.len()), p), (roots, numbering), None, threads)
}

fn check_size(pattern: &Pattern) -> Result<()> {
    ensure!(
        !pattern.comm.any(pattern.local.graph().items().len() >= u32::MAX as usize / 2),
        Input,
        "aggregation takes fewer than 2^31 couplings on a rank; use more ranks"
    );
    Ok(())
}

/// The stage with this restriction and prolongation, and its coarse problem without a null space.
/// Each owned coarse node has its root among the fine ones.
fn project<const S: usize, const M: usize>(
    (pattern, values): (&Rc<Pattern>, &[f64]),
    (r, p): (Rows<Block<M, S, f32>>, Rows<Block<S, M, f32>>),
    (roots, mut numbering): (Vec<u32>, Numbering),
    lines: Option<Arc<Lines>>,
    threads: &Threads,
) -> Result<(Stage, Coarse)> {
    let matrix = View::<Block<S, S>>::of(pattern, values);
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
    let values = blocks.into_flattened().into_flattened();
    Ok((stage, Coarse { pattern: next, values, null_space: Vec::new(), of_node: None }))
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
