//! Recovers the geometry of a solid from its stiffness, and with it the rotations.
//!
//! With `Rₖ` for the cross product with an axis, `Rₖ x` is a rotation, so the positions `x` have no energy
//! in `G = Σ Rₖᵀ K Rₖ`. That has the blocks `tr(Kᵢⱼ) I − Kᵢⱼᵀ`, and nothing else in its kernel but translations.
//! So `x` is the lowest mode of `G` against the Laplacian `L` with the entries `tr(Kᵢⱼ)`, which a few steps of
//! Davidson's method find, with scalar multigrid for `L`. Both act on differences `xⱼ − xᵢ`, which lifts the
//! boundary conditions. What that leaves of the elements at a wall is indefinite, so a skin of springs
//! holds it. The result need only be right locally, and up to a scale.

use faer::Mat;

use crate::coarse::eigenpairs;
use crate::decomposition::Layout;
use crate::error::Result;
use crate::factor::probe;
use crate::linalg::simd::{add_multiple, dot};
use crate::linalg::small::{Block, add_scaled, norm};
use crate::linalg::{DistributedMatrix, Matrix, Mode, MultiVector, Pattern, Rows, View};
use crate::plan::rules::{self, Extent};
use crate::problem::{Description, Row};
use crate::scalar::Scalar;
use crate::threads::Threads;
use crate::tree::part::{BuildPart, Part};
use crate::tree::system::System;

/// The eigenvalue falls from about 1 to 0. Once a step lowers it by less than this, the positions serve a
/// solid of one material as well as the true ones.
const SETTLED: f64 = 0.003;
const STEPS: usize = 20;

/// The springs of the skin have this share of the couplings that they run along. A node is in it in full if
/// its rows miss the translations by the second share of its diagonal.
const SKIN: f64 = 0.5;
const AT_A_WALL: f64 = 0.005;

/// Over the nodes that are partly held.
const SWEEPS: usize = 3;

/// The share of its diagonal that makes `L` regular.
const SHIFT: f64 = 1e-7;

/// The layout of a real `system` of 2 or 3 rows a node, with its rigid body modes. Collective.
pub fn with_rotations<T: Scalar>(system: &System<T>, build: BuildPart<f64>) -> Result<Layout<T>> {
    let _phase = tracing::info_span!("recovering the geometry").entered();
    let (pattern, nodes) = (&system.matrix.pattern, &system.layout().nodes);
    let bytes = Extent::of::<T>(pattern).coarsening() + 2 * STEPS * 8 * pattern.owned_rows();
    system.setting.context.budget.ensure(system.comm(), bytes, "the geometry of the solid")?;
    let (size, values) =
        (system.setting.diagnosis.fields[0].dofs, bytemuck::cast_slice(&system.matrix.values));
    let fixed = system.dirichlet();
    let holds = |node: usize| u8::from(pattern.local.rows(node).any(|row| fixed[row]));
    let is_held = pattern.node_halo.extended((0..nodes.len()).map(holds).collect());
    let (threads, request) = (system.threads(), &system.setting.request);
    let solver = |laplacian| {
        let description = Description {
            rows: (0..nodes.len()).map(Row::scalar).collect(),
            has_node_size: true,
            ..Description::default()
        };
        build(
            &Matrix::numbered(laplacian),
            description,
            &rules::for_geometry(request, threads.count()),
        )
    };
    let positions = match size {
        2 => Solid::<2>::new(pattern, values, is_held, threads).positions(&solver)?,
        _ => Solid::<3>::new(pattern, values, is_held, threads).positions(&solver)?,
    };
    let mode = |row: usize, mode: usize| {
        let along = |axis| if axis < size { positions.column(axis)[row / size] } else { 0.0 };
        let (component, dofs, position) = ((row % size) as u32, size as u32, [0, 1, 2].map(along));
        T::from(Row { component, dofs, position, ..Row::scalar(0) }.rigid_body_mode(mode))
    };
    let mut modes = MultiVector::from_fn(pattern.owned_rows(), size * (size + 1) / 2, mode);
    relax_held_nodes(system, size, &mut modes);
    Ok(Layout::new(system.comm(), nodes.clone(), modes))
}

/// A node on a roller has only a rough place. Its free rows take the values that balance the `modes`
/// around them. Collective.
fn relax_held_nodes<T: Scalar>(system: &System<T>, size: usize, modes: &mut MultiVector<T>) {
    let (matrix, fixed) = (&system.matrix, system.dirichlet());
    let is_held = |row: usize| fixed[row / size * size..][..size].contains(&true);
    let rows: Vec<_> = (0..fixed.len()).filter(|&row| !fixed[row] && is_held(row)).collect();
    if !system.comm().any(!rows.is_empty()) {
        return;
    }
    let diagonal = matrix.diagonal();
    for mode in 0..modes.columns() {
        let mut values = matrix.pattern.row_halo.extended(modes.column(mode).to_vec());
        for &row in rows.iter().cycle().take(SWEEPS * rows.len()) {
            let force: T =
                matrix.entries(row / size, row % size).map(|(at, it)| it * values[at]).sum();
            values[row] -= force / diagonal[row];
        }
        modes.column_mut(mode).copy_from_slice(&values[..fixed.len()]);
    }
}

struct Solid<'a, const S: usize> {
    pattern: &'a Pattern,
    threads: &'a Threads,
    couplings: Couplings<'a, S>,
}

struct Couplings<'a, const S: usize> {
    stiffness: View<'a, Block<S, S>>,
    /// For each owned node and ghost: 1 if it has a Dirichlet row, and so takes no part; and its share of the skin.
    is_held: Vec<u8>,
    skin: Vec<f64>,
}

impl<const S: usize> Couplings<'_, S> {
    /// The other nodes that take part, with their blocks of `K` and their entries of `L`. Those two are
    /// yet to be multiplied by the `sign` of the diagonal.
    #[inline(always)]
    fn of(&self, node: usize, sign: f64) -> impl Iterator<Item = (usize, &Block<S, S>, f64)> {
        let takes_part =
            move |other: usize| other != node && self.is_held[node] | self.is_held[other] == 0;
        self.stiffness.row(node).filter(move |it| takes_part(it.0)).map(move |(other, block)| {
            let share = self.skin[node].min(self.skin[other]);
            let spring = if share > 0.0 { sign * share * norm(block) } else { 0.0 };
            (other, block, trace(block) - spring)
        })
    }

    fn sign(&self, node: usize) -> f64 {
        self.stiffness.diagonal(node)[0][0].signum()
    }
}

/// A row for each node and a column for each axis.
type Field = MultiVector<f64>;

impl<'a, const S: usize> Solid<'a, S> {
    /// Collective.
    fn new(
        pattern: &'a Pattern,
        values: &'a [f64],
        is_held: Vec<u8>,
        threads: &'a Threads,
    ) -> Self {
        let stiffness = View::<Block<S, S>>::of(pattern, values);
        let skin = threads.map(pattern.owned_nodes(), |node| {
            let mut sum = [[0.0; S]; S];
            let free = stiffness.row(node).filter(|it| is_held[it.0] == 0);
            free.for_each(|(_, block)| add_scaled(&mut sum, 1.0, block));
            SKIN * (norm(&sum) / norm(&stiffness.diagonal(node)) / AT_A_WALL).min(1.0)
        });
        // Rounding is no wall.
        let skin =
            pattern.node_halo.extended(skin).iter().map(|&it| it * f64::from(it > SHIFT)).collect();
        Self { pattern, threads, couplings: Couplings { stiffness, is_held, skin } }
    }

    /// Collective.
    fn positions(
        &self,
        solver: &dyn Fn(DistributedMatrix<f64>) -> Result<Box<dyn Part<f64>>>,
    ) -> Result<Field> {
        let (comm, nodes, laplacian) =
            (&self.pattern.comm, self.pattern.owned_nodes(), self.laplacian());
        let free = |(&entry, &is_held): (&f64, &u8)| if is_held == 0 { entry } else { 0.0 };
        let weights: Vec<_> =
            laplacian.diagonal().iter().zip(&self.couplings.is_held).map(free).collect();
        let (multigrid, first) = (solver(laplacian)?, comm.sum_below(nodes));
        let noise =
            |node: usize, axis| weights[node].abs().sqrt() * probe(S * (first + node) + axis);
        let (mut residual, mut x) = (Field::from_fn(nodes, S, noise), Field::zeros(nodes, S));
        // Each has its products with `G` and `L`, and they are orthonormal in `L`.
        let (mut basis, mut projected) =
            (Vec::<[Field; 3]>::new(), Mat::<f64>::zeros(STEPS, STEPS));
        let mut last = f64::INFINITY;
        for step in 0..STEPS {
            let mut new = Field::zeros(nodes, S);
            self.remove_mean(&mut residual, |_| 1.0, |node| weights[node]);
            multigrid.apply(Mode::Forward, &residual, &mut new)?;
            self.remove_mean(&mut new, |node| weights[node], |_| 1.0);
            let mut shares: Vec<_> =
                basis.iter().map(|it| dot(it[2].values(), new.values())).collect();
            comm.sum_each(&mut shares);
            basis
                .iter()
                .zip(shares)
                .for_each(|(it, share)| add_multiple(new.values_mut(), -share, it[0].values()));
            let [g, l] = self.products(&new);
            basis.push([new, g, l]);

            let [new, g, l] = &basis[step];
            let energy = |[other, product, _]: &[Field; 3]| {
                dot(other.values(), g.values()).midpoint(dot(new.values(), product.values()))
            };
            let mut sums: Vec<_> =
                basis.iter().map(energy).chain([dot(new.values(), l.values())]).collect();
            comm.sum_each(&mut sums);
            let scale = sums[step + 1].sqrt().recip();
            if !scale.is_normal() {
                break;
            }
            basis[step].iter_mut().flat_map(Field::values_mut).for_each(|entry| *entry *= scale);
            (0..=step).for_each(|at| projected[(step, at)] = scale * sums[at]);
            projected[(step, step)] *= scale;

            let (values, vectors) = eigenpairs(projected.submatrix(0, 0, step + 1, step + 1))?;
            [&mut x, &mut residual].into_iter().for_each(|it| it.values_mut().fill(0.0));
            for ([vector, g, l], &share) in basis.iter().zip(vectors.col(step).iter()) {
                add_multiple(x.values_mut(), share, vector.values());
                add_multiple(residual.values_mut(), share, g.values());
                add_multiple(residual.values_mut(), -share * values[step], l.values());
            }
            if std::mem::replace(&mut last, values[step]) - values[step] < SETTLED {
                break;
            }
        }
        Ok(self.with_held_nodes(x))
    }

    fn laplacian(&self) -> DistributedMatrix<f64> {
        let (Pattern { comm, numbering, .. }, couplings) = (self.pattern, &self.couplings);
        let mut rows = Rows::with_capacity([numbering.owned(), couplings.stiffness.blocks.len()]);
        for node in 0..numbering.owned() {
            let (sign, mut sum) = (couplings.sign(node), 0.0);
            for (other, _, entry) in couplings.of(node, sign) {
                sum -= sign * entry;
                rows.push(other, sign * entry);
            }
            let own = sign * trace(&couplings.stiffness.diagonal(node));
            rows.push(node, if sum > SHIFT * own { sum * (1.0 + SHIFT) } else { own });
            rows.graph.end_list();
        }
        DistributedMatrix::of_rows(comm, rows, numbering.clone(), self.threads)
    }

    /// `G x` and `L x`. Collective.
    fn products(&self, x: &Field) -> [Field; 2] {
        let (x, couplings) = (self.by_nodes(x), &self.couplings);
        let sums = self.threads.map(self.pattern.owned_nodes(), |node| {
            let ([mut g, mut l], sign) = ([[0.0; S]; 2], couplings.sign(node));
            for (other, block, entry) in couplings.of(node, sign) {
                let step: [f64; S] = std::array::from_fn(|axis| x[other][axis] - x[node][axis]);
                for axis in 0..S {
                    l[axis] += entry * step[axis];
                    g[axis] -= (0..S).map(|at| block[axis][at] * step[at]).sum::<f64>();
                }
            }
            [std::array::from_fn(|axis| sign * (g[axis] + l[axis])), l.map(|it| sign * it)]
        });
        [0, 1].map(|which| Field::from_fn(sums.len(), S, |node, axis| sums[node][which][axis]))
    }

    /// With the ghosts. Collective.
    fn by_nodes(&self, x: &Field) -> Vec<[f64; S]> {
        let place = |node: usize| std::array::from_fn(|axis| x.column(axis)[node]);
        self.pattern.node_halo.extended((0..x.rows()).map(place).collect())
    }

    /// Subtracts from each column the multiple of the `shape` that makes its `weighted` sum zero. Collective.
    fn remove_mean(
        &self,
        x: &mut Field,
        weight: impl Fn(usize) -> f64,
        shape: impl Fn(usize) -> f64,
    ) {
        let nodes = x.rows();
        let sum = |axis: usize| (0..nodes).map(|node| weight(node) * x.column(axis)[node]).sum();
        let total = (0..nodes).map(|node| weight(node) * shape(node)).sum();
        let mut sums: Vec<f64> = (0..S).map(sum).chain([total]).collect();
        self.pattern.comm.sum_each(&mut sums);
        for axis in 0..S {
            let mean = sums[axis] / sums[S];
            x.column_mut(axis)
                .iter_mut()
                .enumerate()
                .for_each(|(node, it)| *it -= mean * shape(node));
        }
    }

    /// A node on a roller still turns. It is put among the neighbours that it is coupled to. Collective.
    fn with_held_nodes(&self, mut x: Field) -> Field {
        let (places, Couplings { stiffness, is_held, .. }) = (self.by_nodes(&x), &self.couplings);
        for node in (0..x.rows()).filter(|&node| is_held[node] == 1) {
            let free = stiffness.row(node).filter(|it| is_held[it.0] == 0);
            let weighted = free.map(|(other, block)| (places[other], trace(block).abs()));
            let total: f64 = weighted.clone().map(|it| it.1).sum();
            for axis in (0..S).filter(|_| total > 0.0) {
                x.column_mut(axis)[node] =
                    weighted.clone().map(|it| it.0[axis] * it.1 / total).sum();
            }
        }
        x
    }
}

#[inline(always)]
fn trace<const S: usize>(block: &Block<S, S>) -> f64 {
    (0..S).map(|axis| block[axis][axis]).sum()
}
