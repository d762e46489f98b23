//! Substitution with a block factorization.
//!
//! With the pivots `S` and the blocks `L` and `U` beside the diagonal, the shapes are `S`, `S + L`,
//! `S + U` and `(S + L) S⁻¹ (S + U)`. For two blocks and the exact Schur complement the last is the matrix.

use std::cell::RefCell;

use super::pivots::{self, BlockRow};
use super::split::Split;
use crate::error::{Result, error};
use crate::linalg::{Footprint, Mode, MultiVector};
use crate::plan::rules::Extent;
use crate::plan::{Blocks, LevelPlan, PartPlan, Shape};
use crate::scalar::Scalar;
use crate::tree::inverse::{Hints, Inverse, Record};
use crate::tree::part::BuildPart;
use crate::tree::system::System;

pub struct BlockFactorization<T: Scalar> {
    method: Blocks,
    build: BuildPart<T>,
    blocks: Vec<BlockRow<T>>,
    /// For each block, its right-hand side and its solution.
    loads: RefCell<Vec<MultiVector<T>>>,
    solutions: RefCell<Vec<MultiVector<T>>>,
    scratch: RefCell<[MultiVector<T>; 2]>,
}

impl<T: Scalar> BlockFactorization<T> {
    pub fn new(method: &Blocks, build: BuildPart<T>) -> Self {
        let [loads, solutions] =
            [(); 2].map(|()| RefCell::new(vec![MultiVector::default(); method.blocks.len()]));
        Self {
            method: method.clone(),
            build,
            blocks: Vec::new(),
            loads,
            solutions,
            scratch: RefCell::default(),
        }
    }

    /// Each block that is solved for in turn, with those whose solutions its right-hand side loses first.
    fn turns(&self, mode: Mode) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
        let (shape, count) = (self.method.shape, self.blocks.len());
        let [down, up] = match shape {
            Shape::Diagonal => [count, 0],
            Shape::Full => [count, count.saturating_sub(1)],
            _ if (shape == Shape::Lower) == (mode == Mode::Forward) => [count, 0],
            _ => [0, count],
        };
        let downward = (0..down)
            .map(move |block| (block, 0..if shape == Shape::Diagonal { 0 } else { block }));
        downward.chain((0..up).rev().map(move |block| (block, block + 1..count)))
    }

    fn solves(&self, block: usize) -> usize {
        self.turns(Mode::Forward).filter(|turn| turn.0 == block).count()
    }
}

impl<T: Scalar> Inverse<T> for BlockFactorization<T> {
    fn update(&mut self, system: &System<T>, _: Hints<'_, T>, record: &mut Record) -> Result<()> {
        let _phase = tracing::info_span!("splitting").entered();
        let earlier = self.blocks.drain(..).flat_map(|block| block.pivot.into_parts()).collect();
        let bytes = Extent::of::<T>(&system.matrix.pattern).coarsening();
        system.setting.context.budget.ensure(system.comm(), bytes, "the parts")?;
        let split = Split::new(system, &self.method.blocks)?;
        self.blocks = pivots::set_up(&split, &self.method, &record.plan, self.build, earlier)?;
        Ok(())
    }

    fn apply(
        &self,
        system: &System<T>,
        mode: Mode,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<()> {
        let (loads, solutions) = (&mut *self.loads.borrow_mut(), &mut *self.solutions.borrow_mut());
        let [product, extended] = &mut *self.scratch.borrow_mut();
        self.blocks.iter().zip(&mut *loads).for_each(|(block, load)| load.gather(&block.rows, b));
        let coupling = |row: usize, column: usize| {
            self.blocks[row].couplings[column]
                .as_ref()
                .ok_or_else(|| error!(Internal, "a block has not been cut out"))
        };
        for (block, solved) in self.turns(mode) {
            for other in solved {
                match mode {
                    Mode::Forward => coupling(block, other)?.forward(
                        &solutions[other],
                        product,
                        extended,
                        system.threads(),
                    ),
                    Mode::Adjoint => {
                        coupling(other, block)?.backward(&solutions[other], product, extended)
                    }
                }
                loads[block].update(product, |load, product| load - product);
            }
            pivots::solve(&self.blocks, block, mode, &loads[block], &mut solutions[block])?;
        }
        self.blocks
            .iter()
            .zip(&*solutions)
            .for_each(|(block, it)| x.update_rows(&block.rows, it, |_, new| new));
        Ok(())
    }

    fn footprint(&self) -> Footprint {
        let couplings = self.blocks.iter().flat_map(|block| block.couplings.iter().flatten());
        let pivots = (0..self.blocks.len())
            .map(|it| pivots::footprint(&self.blocks, it).repeated(self.solves(it)));
        Footprint::read(couplings.map(|it| it.rows.bytes()).sum(), 1) + pivots.sum()
    }

    fn describe(&self, plan: &mut LevelPlan) {
        for (block, BlockRow { pivot, .. }) in self.blocks.iter().enumerate() {
            for (part, solves) in pivot.parts() {
                let (number, name) = (plan.parts.len(), self.method.blocks[block].name.clone());
                plan.parts.push(PartPlan {
                    number,
                    name,
                    uses: solves * self.solves(block),
                    plan: part.plan(),
                });
            }
        }
    }
}
