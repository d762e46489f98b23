//! The auxiliary spaces of Hiptmair and Xu, for lowest-order edge elements.
//!
//! A sweep over the edges leaves two kinds of error: gradients, of which the curl sees nothing, and
//! smooth vector fields. Both are given by values at the vertices, and the Galerkin matrix of the
//! gradients, as that of each component of the fields, is much like one of diffusion.

use std::cell::RefCell;

use super::parts::{Composite, Parts, SHIFT};
use crate::aggregation::{Cycle, smoother};
use crate::coarse::owned_dirichlet_rows;
use crate::comm::{Address, Directory};
use crate::error::{Result, ensure};
use crate::indices::Interner;
use crate::jagged::Jagged;
use crate::linalg::{
    DistributedMatrix, Import, Interpolation, Matrix, Mode, MultiVector, Numbering, Operator,
    Pattern, TripleProduct,
};
use crate::plan::{Combine, LevelPlan};
use crate::problem::{Edge, Row};
use crate::schwarz::combination::{Combination, Stage, Work};

const NAMES: [&str; 4] = ["gradients", "fields along x", "fields along y", "fields along z"];

/// Shares of the energy that a function would have if nothing cancelled. Below the first it is in
/// the kernel of the matrix, as a gradient in an insulator is. The second outweighs the rounding.
const IN_KERNEL: f64 = 1e-12;
const ROUNDING: f64 = 1e-14;

/// The vertices, each on the first rank that has an edge to it.
pub struct Vertices {
    /// Of the owned rows and their ghosts.
    links: Vec<Link>,
    numbering: Numbering,
    halo: Import,
    ids: Vec<i64>,
    positions: Vec<[f64; 3]>,
}

struct Link {
    ends: [u32; 2],
    /// What the value at its end adds to an edge, in each space.
    weights: [f64; 4],
}

impl Vertices {
    /// For the `edges` of the owned rows. Collective.
    pub fn new(pattern: &Pattern, edges: &[Edge]) -> Result<Self> {
        let comm = &pattern.comm;
        let (mut touched, mut positions) = (Interner::default(), Vec::new());
        let mut number = |(id, position)| {
            let number = touched.number(id) as usize;
            positions.resize(positions.len().max(number + 1), position);
            number
        };
        let ends = |edge: &Edge| [0, 1].map(|end| (edge.vertices[end], edge.ends[end]));
        let ends: Vec<_> =
            edges.iter().map(|it| (it.weight != 0.0).then(|| ends(it).map(&mut number))).collect();
        let holders = Directory::first_holders(comm, touched.keys());
        let own: Vec<_> =
            (0..holders.len()).filter(|&at| holders[at] == comm.address(at)).collect();
        let homes = Import::new(comm, &holders)
            .fetch(|at| comm.address(own.partition_point(|&other| other < at)));
        let homes = |ends: &Option<[usize; 2]>| ends.map(|ends| ends.map(|at| homes[at]));
        let ends: Vec<[Address; 2]> = ends.iter().map(|it| homes(it).unwrap_or_default()).collect();
        let weights = |&Edge { weight, ends: [start, end], .. }: &Edge| {
            let [x, y, z] = [0, 1, 2].map(|axis| weight * (end[axis] - start[axis]) / 2.0);
            [weight, x, y, z]
        };
        let weights: Vec<_> = edges.iter().map(weights).collect();

        let mut numbering = Numbering::new(comm, own.len());
        let link = |(ends, weights): ([Address; 2], [f64; 4])| Link {
            ends: ends.map(|end| if weights[0] == 0.0 { 0 } else { numbering.number(end) }),
            weights,
        };
        let all = pattern.with_ghosts(&ends).into_iter().zip(pattern.with_ghosts(&weights));
        let links: Vec<_> = all.map(link).collect();
        check_fit(pattern, &links)?;
        Ok(Self {
            links,
            halo: Import::new(comm, numbering.ghosts()),
            numbering,
            ids: (comm.sum_below(own.len()) as i64..).take(own.len()).collect(),
            positions: own.iter().map(|&at| positions[at]).collect(),
        })
    }

    /// The functions of one `space`, edge by edge. They vanish on the `fixed` edges.
    fn basis(&self, space: usize, fixed: &[u8], keeps: impl Fn(u32) -> bool) -> Jagged<(u32, f64)> {
        let row = |(link, &fixed): (&Link, &u8)| {
            let weight = if fixed == 0 { link.weights[space] } else { 0.0 };
            let at_start = if space == 0 { -weight } else { weight };
            let entries = link.ends.into_iter().zip([at_start, weight]);
            entries.filter(|&(vertex, weight)| weight != 0.0 && keeps(vertex))
        };
        self.links.iter().zip(fixed).map(row).collect()
    }

    fn rows(&self) -> Vec<Row> {
        let row = |(node, &position)| Row { position, dimension: 3, ..Row::scalar(node) };
        self.positions.iter().enumerate().map(row).collect()
    }
}

/// An edge is coupled to others at both its ends, unless the gradient is of another numbering.
fn check_fit(pattern: &Pattern, links: &[Link]) -> Result<()> {
    let (comm, graph) = (&pattern.comm, pattern.local.graph());
    let is_given = |edge: usize| links[edge].weights[0] != 0.0;
    let samples = (0..pattern.owned_nodes()).step_by(pattern.owned_nodes() / 200 + 1);
    let samples = samples.filter(|&edge| is_given(edge) && graph[edge].len() > 3);
    let fits = |&edge: &usize| {
        let others = graph[edge].iter().map(|&other| other as usize);
        let others = others.filter(|&other| other != edge && is_given(other));
        links[edge].ends.iter().all(|end| others.clone().any(|it| links[it].ends.contains(end)))
    };
    ensure!(
        2 * comm.sum(samples.clone().filter(fits).count()) >= comm.sum(samples.count()),
        Input,
        "the gradient does not fit the matrix: edges that the matrix couples share no vertices; \
         give its rows in the order of the matrix's"
    );
    Ok(())
}

pub struct AuxiliarySpaces {
    sweeps: Cycle,
    /// With the numbers of their parts. A space that lies in the kernel is left out.
    gradients: Vec<(Interpolation, usize)>,
    fields: Vec<(Interpolation, usize)>,
    is_symmetric: bool,
    work: RefCell<Work<f64>>,
    vectors: RefCell<[MultiVector<f64>; 4]>,
}

impl AuxiliarySpaces {
    /// `None` if the `plan` may give way, and gradients have negative energy, as in waves. Collective.
    pub fn new(
        matrix: &DistributedMatrix<f64>,
        vertices: &Vertices,
        parts: &mut Parts,
        plan: &LevelPlan,
    ) -> Result<Option<Self>> {
        let (DistributedMatrix { pattern, values, .. }, threads) = (matrix, matrix.threads());
        let fixed = owned_dirichlet_rows(pattern, values, threads);
        let fixed = pattern.with_ghosts(&fixed.into_iter().map(u8::from).collect::<Vec<_>>());
        let galerkin = Galerkin { matrix, vertices, diagonal: pattern.diagonal(values, threads) };
        let (comm, mut gradients, mut fields) = (&pattern.comm, Vec::new(), Vec::new());
        for (space, name) in NAMES.into_iter().enumerate() {
            let (mut basis, mut product, sizes) =
                galerkin.of(vertices.basis(space, &fixed, |_| true))?;
            let share = |(energy, &size): (f64, &f64)| if size > 0.0 { energy / size } else { 0.0 };
            let shares: Vec<_> = product.diagonal().into_iter().zip(&sizes).map(share).collect();
            let count =
                |holds: fn(f64) -> bool| comm.sum(shares.iter().filter(|&&it| holds(it)).count());
            let (negative, kept) = (count(|it| it < -IN_KERNEL), count(|it| it.abs() > IN_KERNEL));
            if plan.may_give_way && 10 * negative > kept {
                return Ok(None);
            }
            if kept == 0 {
                continue;
            }
            if kept < comm.sum(sizes.iter().filter(|&&size| size > 0.0).count()) {
                let shares = [&shares[..], &vertices.halo.fetch(|vertex| shares[vertex])].concat();
                let keeps = |vertex: u32| shares[vertex as usize].abs() > IN_KERNEL;
                (basis, product, _) = galerkin.of(vertices.basis(space, &fixed, keeps))?;
            }
            product.change_diagonal(|row, entry| entry * (1.0 + SHIFT) + ROUNDING * sizes[row]);
            let spaces = if space == 0 { &mut gradients } else { &mut fields };
            spaces.push((basis, parts.add(name, &product, vertices.rows())?));
        }
        let (work, vectors) = Default::default();
        let is_symmetric = plan.options.combine == Combine::SymmetricSweep;
        Ok(Some(Self { sweeps: smoother(matrix)?, gradients, fields, is_symmetric, work, vectors }))
    }
}

struct Galerkin<'a> {
    matrix: &'a DistributedMatrix<f64>,
    diagonal: Vec<f64>,
    vertices: &'a Vertices,
}

impl Galerkin<'_> {
    /// The `basis` on the owned edges, its Galerkin matrix, and the diagonal that this would have if
    /// the edges were not coupled. Collective.
    fn of(&self, basis: Jagged<(u32, f64)>) -> Result<(Interpolation, Matrix<f64>, Vec<f64>)> {
        let (comm, Vertices { numbering, halo, ids, .. }) =
            (&self.matrix.pattern.comm, self.vertices);
        let rows: Jagged<_> =
            basis.iter().take(self.diagonal.len()).map(|row| row.iter().copied()).collect();
        let product = TripleProduct { comm, numbering, ids, left: &rows, right: &basis }
            .of(self.matrix, self.matrix.threads())?;
        let (comm, numbering, halo) = (comm.clone(), numbering.clone(), halo.clone());
        let basis = Interpolation { comm, rows, numbering, halo };
        let sizes = basis.gram_diagonal(|edge| self.diagonal[edge].abs());
        Ok((basis, product, sizes))
    }
}

impl Composite for AuxiliarySpaces {
    fn apply(
        &self,
        matrix: &DistributedMatrix<f64>,
        parts: &Parts,
        mode: Mode,
        x: &MultiVector<f64>,
        y: &mut MultiVector<f64>,
    ) -> Result<()> {
        let correct_in =
            |spaces: &[(Interpolation, usize)], x: &MultiVector<f64>, y: &mut MultiVector<f64>| {
                let [rhs, solution, update, extended] = &mut *self.vectors.borrow_mut();
                y.values_mut().fill(0.0);
                for (basis, part) in spaces {
                    basis.backward(x, rhs, extended);
                    parts[*part].solve(mode, rhs, solution)?;
                    basis.forward(solution, update, extended, matrix.threads());
                    y.update(update, |y, update| y + update);
                }
                Ok(())
            };
        let sweeps = Stage { apply: &|x, y| self.sweeps.apply(mode, x, y), harmonic_nodes: &[] };
        let gradients = Stage { apply: &|x, y| correct_in(&self.gradients, x, y), ..sweeps };
        let fields = Stage { apply: &|x, y| correct_in(&self.fields, x, y), ..sweeps };
        let combination = Combination { matrix, mode, work: &mut self.work.borrow_mut() };
        match self.is_symmetric {
            true => combination.in_turn([sweeps, gradients, fields, gradients, sweeps], x, y),
            false => combination.in_turn([fields, gradients, sweeps], x, y),
        }
    }
}
