//! Exact solves on small overlapping patches, around the nodes where a method's slowest errors sit.
//!
//! A contact, an incompressible part or some distorted cells leave errors that a smoother on nodes hardly
//! changes and that no coarse space holds. A sweep over patches before and after the method removes them.

use super::correction::Correction;
use super::inverse::Inverse;
use super::iterate::{Iterate, Work};
use super::part::{BuildPart, Part};
use super::system::System;
use crate::error::Result;
use crate::factor::probe;
use crate::linalg::{
    Footprint, Interpolation, Matrix, Mode, MultiVector, Numbering, Pattern, Transfer,
};
use crate::plan::{PartPlan, rules};
use crate::problem::{Description, Row};
use crate::scalar::Scalar;

/// So many applications leave only the slow errors of some noise.
const CYCLES: usize = 3;

/// A node is slow if it keeps this share of the mean over all nodes. Few do that only if they have most.
const SLOW: f64 = 0.3;

/// The layers that the patches have around the slow nodes.
const LAYERS: usize = 1;

/// If they would have a larger share of the nodes, the trouble is everywhere.
const LARGEST_SHARE: f64 = 0.35;

pub struct Patches<T: Scalar> {
    correction: Correction<T, Interpolation, dyn Part<T>>,
    /// For each owned node: whether it is in no patch, and whether it has no neighbour in one either.
    is_outside: Vec<bool>,
    is_remote: Vec<bool>,
}

impl<T: Scalar> Patches<T> {
    /// For what this `inverse` leaves. `None` if that has no particular place. Collective.
    pub fn new(
        system: &System<T>,
        inverse: &dyn Inverse<T>,
        build: BuildPart<T>,
    ) -> Result<Option<Self>> {
        let _phase = tracing::info_span!("patching").entered();
        let (comm, pattern) = (system.comm(), &*system.matrix.pattern);
        let mut is_inside = slow_nodes(system, inverse)?;
        (0..LAYERS).for_each(|_| is_inside = grown(pattern, &is_inside));
        let nodes: Vec<_> = (0..is_inside.len()).filter(|&node| is_inside[node] == 1).collect();
        let share = comm.sum(nodes.len()) as f64 / comm.sum(is_inside.len()) as f64;
        tracing::debug!(patched = share);
        if !(share > 0.0 && share <= LARGEST_SHARE) {
            return Ok(None);
        }

        let (mut functions, mut rows) = (vec![None; pattern.owned_rows()], Vec::new());
        for &node in &nodes {
            let dofs = pattern.local.size(node) as u32;
            for (component, row) in (0..).zip(pattern.local.rows(node)) {
                functions[row] = Some((rows.len(), 1.0));
                rows.push(Row { component, dofs, ..Row::scalar(node) });
            }
        }
        let basis = Interpolation::new(
            comm,
            functions.into_iter().collect(),
            Numbering::new(comm, rows.len()),
        );
        let matrix = Matrix::numbered(basis.galerkin(&system.matrix, system.threads())?);
        let request = rules::for_patches(&system.setting.request, system.threads().count());
        let part = build(
            &matrix,
            Description { rows, has_node_size: true, ..Description::default() },
            &request,
        )?;
        let [is_outside, is_remote] = [&is_inside, &grown(pattern, &is_inside)]
            .map(|flags| flags.iter().map(|&it| it == 0).collect());
        Ok(Some(Self {
            correction: Correction::new(comm, Box::new(basis), part, None),
            is_outside,
            is_remote,
        }))
    }

    /// Collective.
    pub fn sweep<'a>(&'a self, system: &System<T>, iterate: &mut Iterate<'a, T>) -> Result<()> {
        let mode = iterate.mode;
        let solve = |b: &MultiVector<T>, x: &mut MultiVector<T>| {
            self.correction.apply(mode, b, x, system.threads())
        };
        iterate.improve_locally([&self.is_outside, &self.is_remote], solve)
    }

    /// Of both sweeps, without the part.
    pub fn footprint(&self, system: &System<T>) -> Footprint {
        let near = self.is_remote.iter().filter(|&&it| !it).count();
        let work = 2 * system.matrix_bytes() * near / self.is_remote.len().max(1);
        Transfer::<T>::footprint(&*self.correction.transfer).repeated(2)
            + Footprint { work, ..Footprint::default() }
    }

    pub fn describe(&self) -> PartPlan {
        PartPlan {
            number: PartPlan::PATCHES,
            name: "patches".into(),
            uses: 2,
            plan: self.correction.coarse.plan(),
        }
    }
}

/// 1 for each owned node that is slow. The error is weighted by the diagonal, so scales do not matter. Collective.
fn slow_nodes<T: Scalar>(system: &System<T>, inverse: &dyn Inverse<T>) -> Result<Vec<u8>> {
    let (matrix, comm, fixed) = (&system.matrix, system.comm(), system.dirichlet());
    let weights: Vec<_> = matrix.diagonal().iter().map(|entry| entry.modulus()).collect();
    let first = comm.sum_below(weights.len());
    let noise = |row: usize, _| {
        T::from(if fixed[row] { 0.0 } else { probe(first + row) / weights[row].sqrt() })
    };
    let exact = MultiVector::from_fn(weights.len(), 1, noise);
    let ([mut load, mut x], work) = ([exact.clone(), exact.clone()], &mut Work::default());
    matrix.residual(None, &exact, &[], &mut load);
    let mut iterate = Iterate::new(matrix, Mode::Forward, &load, &mut x, work);
    (0..CYCLES).try_for_each(|_| {
        iterate.improve(&[], |b, x| inverse.apply(system, Mode::Forward, b, x))
    })?;

    let square =
        |row: usize| weights[row] * (exact.values()[row] - x.values()[row]).modulus_squared();
    let of_node = |node: usize| matrix.pattern.local.rows(node).map(square).sum();
    let squares: Vec<f64> = (0..matrix.pattern.owned_nodes()).map(of_node).collect();
    let mut sums = [squares.iter().sum(), squares.len() as f64];
    comm.sum_each(&mut sums);
    let least = SLOW * sums[0] / sums[1];
    Ok(squares.iter().map(|&it| u8::from(it > least)).collect())
}

/// The owned nodes that are `flagged` with 1, and their neighbours. Collective.
fn grown(pattern: &Pattern, flagged: &[u8]) -> Vec<u8> {
    let (all, graph) = (pattern.with_ghosts(flagged), pattern.local.graph());
    let is_near =
        |node: usize| graph[node].iter().fold(all[node], |flag, &other| flag | all[other as usize]);
    (0..flagged.len()).map(is_near).collect()
}
