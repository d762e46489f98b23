//! The augmented Lagrangian preconditioner of `[K G; D 0]`, whose few constraints tie unknowns together.
//!
//! Adding `G W` times the constraints to the other equations gives `K + G W D`, in which the ties are
//! springs, and leaves the solution as it is. The inverse of the Schur complement grows by `W`, which
//! then stands for it. Redundant constraints do no harm, and nor does a `K` that floats without them.

use std::cell::RefCell;
use std::rc::Rc;

use super::parts::{Composite, Parts, entries};
use crate::comm::Address;
use crate::decomposition::Layout;
use crate::error::Result;
use crate::jagged::Jagged;
use crate::linalg::{
    DistributedMatrix, Interpolation, Matrix, Mode, MultiVector, Numbering, Pattern, Structure,
    Weight,
};
use crate::problem::{Description, Row};

pub struct AugmentedLagrangian {
    /// The owned rows of the unknowns and of the multipliers.
    rows: [Vec<u32>; 2],
    /// `G`
    forces: Interpolation,
    /// `D`
    constraints: Interpolation,
    /// `W`, the inverse diagonal of `D diag(K)⁻¹ G`. Stiffer springs would make the Schur complement
    /// better known, and the sweeps worse.
    weights: Vec<f64>,
    part: usize,
    vectors: RefCell<[MultiVector<f64>; 5]>,
}

impl AugmentedLagrangian {
    /// Collective.
    pub fn new<T>(
        matrix: &DistributedMatrix<f64>,
        layout: &Layout<T>,
        parts: &mut Parts,
    ) -> Result<Self> {
        let (pattern, comm) = (&*matrix.pattern, &matrix.pattern.comm);
        let diagonal = pattern.diagonal(&matrix.values, matrix.threads());
        let (mut rows, mut places) = (<[Vec<u32>; 2]>::default(), Vec::new());
        for (row, &entry) in diagonal.iter().enumerate() {
            let block = usize::from(entry == 0.0);
            places.push([block as u32, comm.rank() as u32, rows[block].len() as u32]);
            rows[block].push(row as u32);
        }
        places.extend(pattern.row_halo.fetch(|row| places[row]));
        // The entries of the rows of one `block` in the columns of another.
        let within = |block: usize, columns: u32| {
            let (local, places, diagonal) = (&pattern.local, &places, &diagonal);
            let all = (0..pattern.owned_nodes())
                .flat_map(move |node| local.rows(node).enumerate().map(move |row| (node, row)));
            all.filter(move |(_, (_, row))| usize::from(diagonal[*row] == 0.0) == block).map(
                move |(node, (component, _))| {
                    entries(matrix, node, component).filter_map(move |(at, value)| {
                        let [kind, rank, index] = places[at];
                        let source = Address { rank, index };
                        (kind == columns && value != 0.0).then_some(Weight { source, value })
                    })
                },
            )
        };
        let forces = Interpolation::new(comm, rows[1].len(), &within(0, 1).collect());
        let mut ties: Jagged<_> = within(1, 0).collect();
        let constraints = Interpolation::new(comm, rows[0].len(), &ties);
        let mut foreign = forces.halo.fetch_lists(|tie| ties[tie].iter().copied());
        ties.append(&mut foreign);

        let mut weights = vec![0.0; ties.len()];
        for (row, (tie, force)) in forces.rows.pairs() {
            let own = ties[tie as usize].iter().filter(|entry| entry.source == comm.address(row));
            let share: f64 = own.map(|entry| entry.value).sum();
            weights[tie as usize] += share * force / diagonal[rows[0][row] as usize];
        }
        forces.halo.add_ghosts(&mut weights);
        weights.iter_mut().for_each(|sum| *sum = if sum.is_normal() { sum.recip() } else { 0.0 });
        forces.halo.update_ghosts(&mut weights);

        let mut numbering = Numbering::new(comm, rows[0].len());
        let mut graph = Jagged::with_capacity(rows[0].len(), matrix.values.len());
        let (mut values, mut row) = (Vec::with_capacity(matrix.values.len()), Vec::new());
        for (own, pulls) in within(0, 0).zip(forces.rows.iter()) {
            row.clear();
            row.extend(own.map(|entry| (numbering.number(entry.source), entry.value)));
            for &(tie, force) in pulls {
                let spring = force * weights[tie as usize];
                let tied = ties[tie as usize].iter();
                row.extend(
                    tied.map(|entry| (numbering.number(entry.source), spring * entry.value)),
                );
            }
            if !pulls.is_empty() {
                row.sort_unstable_by_key(|entry| entry.0);
            }
            for repeats in row.chunk_by(|a, b| a.0 == b.0) {
                graph.push_item(repeats[0].0);
                values.push(repeats.iter().map(|entry| entry.1).sum());
            }
            graph.end_list();
        }
        let sprung = Rc::new(Pattern::new(comm, &vec![1; rows[0].len()], graph, numbering));
        let ids = (comm.sum_below(rows[0].len()) as i64..).take(rows[0].len()).collect();
        let structure = Rc::new(Structure { ids, pattern: sprung });
        let sprung = Matrix::on(structure, values, matrix.threads().clone())?;
        let part =
            parts.add_described("unknowns", &sprung, describe(pattern, layout, &diagonal))?;
        weights.truncate(rows[1].len());
        Ok(Self { rows, forces, constraints, weights, part, vectors: Default::default() })
    }
}

/// The rows that have a `diagonal`.
fn describe<T>(pattern: &Pattern, layout: &Layout<T>, diagonal: &[f64]) -> Description<f64> {
    let mut rows = Vec::with_capacity(diagonal.len());
    for (node, place) in layout.nodes[..pattern.owned_nodes()].iter().enumerate() {
        let dofs = pattern.local.rows(node).filter(|&row| diagonal[row] != 0.0).count() as u32;
        let mut row = Row { field: place.field, dofs, ..Row::scalar(node) };
        if place.has_position() {
            (row.position, row.dimension) = (place.position, 3);
        }
        rows.extend((0..dofs).map(|component| Row { component, ..row }));
    }
    // The multipliers may have been the only other field.
    if let Some((only, _)) = pattern
        .comm
        .range(rows.iter().map(|row| row.field.into()))
        .filter(|(low, high)| low == high)
    {
        rows.iter_mut().for_each(|row| row.field -= only as u32);
    }
    Description { rows, ..Description::default() }
}

impl Composite for AugmentedLagrangian {
    fn apply(
        &self,
        matrix: &DistributedMatrix<f64>,
        parts: &Parts,
        mode: Mode,
        x: &MultiVector<f64>,
        y: &mut MultiVector<f64>,
    ) -> Result<()> {
        let Self { rows: [unknowns, multipliers], forces, constraints, .. } = self;
        let [load, gap, solution, product, extended] = &mut *self.vectors.borrow_mut();
        let weigh = |gap: &mut MultiVector<f64>| {
            gap.values_mut().iter_mut().zip(self.weights.iter().cycle()).for_each(|(g, w)| *g *= w);
        };
        // u = (K + G W D)⁻¹ (f + G W g), and λ = W (D u − g). The adjoint swaps `G` and `Dᵀ`.
        load.gather(unknowns, x);
        gap.gather(multipliers, x);
        weigh(gap);
        match mode {
            Mode::Forward => forces.forward(gap, product, extended, matrix.threads()),
            Mode::Adjoint => constraints.backward(gap, product, extended),
        }
        load.update(product, |load, pull| load + pull);
        parts[self.part].solve(mode, load, solution)?;
        y.update_rows(unknowns, solution, |_, u| u);
        match mode {
            Mode::Forward => constraints.forward(solution, product, extended, matrix.threads()),
            Mode::Adjoint => forces.backward(solution, product, extended),
        }
        weigh(product);
        product.update(gap, |stretch, gap| stretch - gap);
        y.update_rows(multipliers, product, |_, force| force);
        Ok(())
    }
}
