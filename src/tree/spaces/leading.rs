//! The first stage of CPR: a correction of the one unknown of each node that diffuses, such as the pressure
//! in a reservoir, from the combination of the node's equations that the others drop out of.
//!
//! Fluxes cancel in the sum of a column of blocks, and leave what the node stores. The weights annihilate
//! that for the other unknowns, as in IMPES. Where nothing is stored, the diagonal block stands in.

use crate::comm::Address;
use crate::error::Result;
use crate::factor::Inverter;
use crate::linalg::simd::add;
use crate::linalg::{DistributedMatrix, Footprint, Matrix, Mode, MultiVector, Rows, Transfer};
use crate::plan::{LevelPlan, PartPlan};
use crate::problem::{Description, Row};
use crate::scalar::Scalar;
use crate::threads::Threads;
use crate::tree::correction::Correction;
use crate::tree::cycle::CoarseSpace;
use crate::tree::inverse::{Hints, Inverse, Record};
use crate::tree::part::{BuildPart, Part, Slot};
use crate::tree::system::System;

const NAME: &str = "the unknown that diffuses";

/// A sum that is this much smaller than the diagonal block is rounding.
const ROUNDING: f64 = 1e-12;

pub struct LeadingSpace<T: Scalar> {
    component: usize,
    build: BuildPart<T>,
    correction: Option<Correction<T, Decoupling<T>, dyn Part<T>>>,
}

/// It restricts by a weight for each row, and prolongs to one `component` of nodes of this `size`.
struct Decoupling<T> {
    weights: Vec<T>,
    size: usize,
    component: usize,
}

impl<T: Scalar> LeadingSpace<T> {
    pub fn new(component: usize, build: BuildPart<T>) -> Self {
        Self { component, build, correction: None }
    }
}

impl<T: Scalar> Inverse<T> for LeadingSpace<T> {
    fn update(&mut self, system: &System<T>, _: Hints<'_, T>, _: &mut Record) -> Result<()> {
        let _phase = tracing::info_span!("splitting").entered();
        let (size, component) = (system.setting.diagnosis.fields[0].dofs, self.component);
        let (DistributedMatrix { pattern, values, .. }, comm) = (&system.matrix, system.comm());
        let (weights, local) = (weights(&system.matrix, size, component), &pattern.local);
        let row = |(node, weights): (usize, &'_ [T])| {
            let weights = weights.to_vec();
            local.blocks::<0>(node).map(move |(other, block)| {
                let column = &values[block][component * size..];
                (other, weights.iter().zip(column).map(|(&weight, &entry)| weight * entry).sum())
            })
        };
        let rows: Rows<T> = weights.chunks_exact(size).enumerate().map(row).collect();
        let description = Description {
            rows: (0..rows.len()).map(Row::scalar).collect(),
            has_node_size: true,
            ..Description::default()
        };
        let matrix =
            DistributedMatrix::of_rows(comm, rows, pattern.numbering.clone(), system.threads());
        let slot = Slot {
            number: 0,
            name: NAME,
            earlier: self.correction.take().map(|it| it.coarse),
            build: self.build,
        };
        let part = slot.fill(system, &Matrix::numbered(matrix), description)?;
        self.correction = Some(Correction::new(
            comm,
            Box::new(Decoupling { weights, size, component }),
            part,
            None,
        ));
        Ok(())
    }

    fn apply(
        &self,
        system: &System<T>,
        mode: Mode,
        b: &MultiVector<T>,
        x: &mut MultiVector<T>,
    ) -> Result<()> {
        self.correction.iter().try_for_each(|it| it.apply(mode, b, x, system.threads()))
    }

    fn footprint(&self) -> Footprint {
        self.correction.iter().map(|it| it.transfer.footprint()).sum()
    }

    fn describe(&self, plan: &mut LevelPlan) {
        let plans = self.correction.iter().map(|it| it.coarse.plan());
        plan.parts.extend(plans.map(|plan| PartPlan {
            number: 0,
            name: NAME.into(),
            uses: 1,
            plan,
        }));
    }
}

impl<T: Scalar> CoarseSpace<T> for LeadingSpace<T> {
    fn is_empty(&self) -> bool {
        self.correction.is_none()
    }
}

/// For each owned row. Collective.
fn weights<T: Scalar>(matrix: &DistributedMatrix<T>, size: usize, component: usize) -> Vec<T> {
    let (pattern, local, area) = (&matrix.pattern, &matrix.pattern.local, size * size);
    let (nodes, mut sums) = (pattern.owned_nodes(), vec![T::ZERO; local.nodes() * area]);
    for (other, block) in (0..nodes).flat_map(|node| local.blocks::<0>(node)) {
        add(&mut sums[other * area..][..area], &matrix.values[block]);
    }
    let ghosts = sums.split_off(nodes * area);
    let of_ghost = |ghost: usize| &ghosts[ghost * area..][..area];
    pattern
        .node_halo
        .send_back_slices(of_ghost, |node, block| add(&mut sums[node * area..][..area], block));

    let (mut inverter, mut weights) = (Inverter::default(), Vec::with_capacity(nodes * size));
    let mut shares = vec![0.0; size];
    for (node, block) in sums.chunks_exact_mut(area).enumerate() {
        let own =
            local.diagonal(node).next().map_or(&[][..], |place| &matrix.values[place..][..area]);
        for (place, (entry, &own)) in block.iter_mut().zip(own).enumerate() {
            *entry = if place / size == component { own } else { *entry + own.times(ROUNDING) };
        }
        inverter.measure_rows(size, block);
        inverter.invert(block, Some(0.0));
        for equation in 0..size {
            let weight = Some(block[equation * size + component]).filter(|it| it.finite());
            weights.push(weight.unwrap_or(T::from(f64::from(equation == component))));
            let entry = own.get(component * size + equation).copied().unwrap_or(T::ZERO);
            shares[equation] += (weights[node * size + equation] * entry).modulus().min(1.0);
        }
    }
    // Multigrid sums the rows of an aggregate, so they must keep the scale in which fluxes cancel.
    pattern.comm.sum_each(&mut shares);
    let main = (0..size).max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0);
    for weights in weights.chunks_exact_mut(size) {
        let scale = Some(T::ONE / weights[main]).filter(|it| it.finite()).unwrap_or(T::ONE);
        weights.iter_mut().for_each(|weight| *weight *= scale);
    }
    weights
}

impl<T: Scalar> Decoupling<T> {
    /// The entry of a `row` in `R`, if it `is_weighted`, and else that in `P`.
    fn entry(&self, is_weighted: bool, row: usize) -> T {
        if is_weighted {
            self.weights[row]
        } else {
            T::from(f64::from(row % self.size == self.component))
        }
    }
}

impl<T: Scalar> Transfer<T> for Decoupling<T> {
    fn touched(&self, owned: Vec<Address>) -> Vec<Address> {
        owned
    }

    fn restrict(&self, mode: Mode, x: &MultiVector<T>, touched: &mut MultiVector<T>, _: &Threads) {
        touched.reshape(x.rows() / self.size, x.columns());
        for column in 0..x.columns() {
            let term = |row: usize| self.entry(mode == Mode::Forward, row) * x.column(column)[row];
            for (node, sum) in touched.column_mut(column).iter_mut().enumerate() {
                *sum = (node * self.size..).take(self.size).map(term).sum();
            }
        }
    }

    fn prolong(&self, mode: Mode, touched: &MultiVector<T>, y: &mut MultiVector<T>, _: &Threads) {
        for column in 0..y.columns() {
            let nodes =
                y.column_mut(column).chunks_exact_mut(self.size).zip(touched.column(column));
            for (node, (y, &value)) in nodes.enumerate() {
                y.fill(T::ZERO);
                match mode {
                    Mode::Forward => y[self.component] = value,
                    Mode::Adjoint => (node * self.size..)
                        .zip(y)
                        .for_each(|(row, y)| *y = self.weights[row].conjugate() * value),
                }
            }
        }
    }

    fn footprint(&self) -> Footprint {
        Footprint::read(size_of_val(&self.weights[..]), 1)
    }
}
