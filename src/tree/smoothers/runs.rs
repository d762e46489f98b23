//! Triangular factors of the couplings within each *run* of a rank's consecutive nodes.
//!
//! The runs are solved at the same time, as the ranks are. They do not depend on the number of threads,
//! and so nor does the result.

use std::cell::RefCell;
use std::sync::Arc;

use crate::aggregation::{SHARE_OF_ROW, run_length};
use crate::error::Result;
use crate::factor::{Ilu, IluPattern, Jacobi};
use crate::linalg::small::balanced_norm;
use crate::linalg::{BlockMatrix, DistributedMatrix, Footprint, MultiVector, Selector};
use crate::plan::rules::Extent;
use crate::scalar::Scalar;
use crate::threads::{Ragged, Strided};
use crate::tree::system::System;

pub struct Runs<T> {
    factors: RefCell<Vec<Ilu<T>>>,
    /// The first row of each run, then the total.
    starts: Vec<usize>,
}

impl<T: Scalar> Runs<T> {
    /// With this level of `fill`, or without any elimination. If an iteration with the factors
    /// `must_converge`, the diagonal is raised where much of a node's couplings lead out of its run. Collective.
    pub fn new(system: &System<T>, fill: Option<usize>, must_converge: bool) -> Result<Self> {
        let (DistributedMatrix { pattern, values, .. }, budget) =
            (&system.matrix, &system.setting.context.budget);
        budget.ensure(
            system.comm(),
            3 * Extent::of::<T>(pattern).level(),
            "the factors of the smoother",
        )?;
        let (local, nodes, length) = (&pattern.local, pattern.owned_nodes(), run_length(pattern));
        let raised = must_converge.then(|| raising_factors(system, length)).transpose()?;
        let factor = |selector: &mut Selector, first: usize| {
            let run = Vec::from_iter(first as u32..nodes.min(first + length) as u32);
            let mut matrix = selector.matrix(local, values, &run);
            raised.iter().for_each(|factors| raise_diagonal(&mut matrix, &factors[first..]));
            let kept = Arc::new(IluPattern::new(&matrix.pattern, fill.unwrap_or(0), budget)?);
            if fill.is_some() {
                Ilu::new(&kept, &matrix)
            } else {
                Ilu::without_elimination(&kept, &matrix)
            }
        };
        let firsts = (0..nodes).step_by(length);
        let factors = system.comm().agree(system.threads().try_map(firsts.clone(), factor))?;
        let starts = firsts.chain([nodes]).map(|node| local.starts()[node]).collect();
        Ok(Self { factors: RefCell::new(factors), starts })
    }

    /// Copies `b` to `x`, and gives `solve` each run with its share of each column.
    pub fn solve(
        &self,
        system: &System<T>,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
        solve: impl Fn(&Ilu<T>, &mut [T]) + Sync,
    ) {
        let (factors, starts) = (&mut self.factors.borrow_mut()[..], &self.starts[..]);
        for column in 0..b.columns() {
            let (count, b) = (factors.len(), b.column(column));
            let shares = (Strided(&mut *factors, 1), Ragged(x.column_mut(column), starts));
            system.threads().for_ranges(
                count,
                1,
                shares,
                |runs, (Strided(factors, _), Ragged(x, _))| {
                    let first = starts[runs.start];
                    for (run, factors) in runs.zip(factors) {
                        let x = &mut x[starts[run] - first..starts[run + 1] - first];
                        x.copy_from_slice(&b[starts[run]..starts[run + 1]]);
                        solve(factors, x);
                    }
                },
            );
        }
    }

    pub fn footprint(&self) -> Footprint {
        self.factors.borrow().iter().map(Ilu::footprint).sum()
    }
}

/// For each owned node, by the rule of [`SHARE_OF_ROW`], in runs of this `length`. Collective.
fn raising_factors<T: Scalar>(system: &System<T>, length: usize) -> Result<Vec<f64>> {
    let (matrix, has_units) = (&system.matrix, system.setting.diagnosis.is_coupled());
    let (local, values, nodes) =
        (&matrix.pattern.local, &matrix.values, matrix.pattern.owned_nodes());
    let BlockMatrix { pattern: diagonal, values: inverses } = &Jacobi::new(matrix)?.inverse;
    Ok(matrix.threads().map(nodes, |node| {
        let (size, inverse) = (local.size(node), &inverses[diagonal.slab(node)]);
        let norm_of_product = |block: &[T]| {
            let entry = |column: &[T], row: usize| {
                (0..size).map(|k| inverse[k * size + row] * column[k]).sum::<T>()
            };
            if has_units && block.len() == size * size {
                let step = block
                    .chunks_exact(size)
                    .flat_map(|it| (0..size).map(move |row| entry(it, row)));
                return balanced_norm(size, &step.collect::<Vec<_>>());
            }
            let squares = |column| (0..size).map(move |row| entry(column, row).modulus_squared());
            block.chunks_exact(size).flat_map(squares).sum::<f64>().sqrt()
        };
        let beyond = local
            .blocks::<0>(node)
            .filter(|&(other, _)| other >= nodes || other / length != node / length);
        let outside: f64 = beyond.map(|(_, block)| norm_of_product(&values[block])).sum();
        (SHARE_OF_ROW * (1.0 + outside / (size as f64).sqrt())).max(1.0)
    }))
}

fn raise_diagonal<T: Scalar>(
    BlockMatrix { pattern, values }: &mut BlockMatrix<T>,
    factors: &[f64],
) {
    for (node, &factor) in factors[..pattern.nodes()].iter().enumerate().filter(|it| *it.1 > 1.0) {
        let own =
            pattern.blocks::<0>(node).filter(|block| block.0 == node).flat_map(|block| block.1);
        own.for_each(|place| values[place] = values[place].times(factor));
    }
}
