//! The numeric phase: assembles each front, eliminates its pivots and passes the rest up the tree.
//!
//! A pivot that would be unstable is *delayed*: it stays in the Schur complement and is tried
//! again in the parent. That is how a zero diagonal waits for the unknowns that it constrains.

use std::ops::Range;

use faer::Par;

use super::front::Front;
use super::triangular::Factor;
use super::{Analysis, Symmetry, panel};
use crate::comm::Budget;
use crate::jagged::Jagged;
use crate::linalg::simd::{add, dispatch};
use crate::linalg::{BlockMatrix, by_node_size};
use crate::memory::obtainable;
use crate::scalar::{Arithmetic, Scalar, Stored};

/// Runs that are shorter than this on average are faster added entry by entry.
const SHORTEST_RUNS: usize = 16;

/// How the pivots of a front are eliminated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Cholesky,
    Pivoted,
}

/// Why there is no factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breakdown {
    /// The matrix needs a more general method.
    Pivot,
    Memory,
}

/// Memory that one thread reuses from one factorization to the next.
#[derive(Default)]
pub struct Workspace<T> {
    front: Front<T>,
    /// Where each matrix row lies in the current front.
    positions: Vec<u32>,
    /// Schur complements that wait for their parents, on stacks of rows and of values.
    waiting: Vec<Complement>,
    waiting_rows: Vec<u32>,
    waiting_values: Vec<T>,
    runs: Vec<RowRun>,
    targets: Vec<u32>,
}

struct Complement {
    rows: Range<usize>,
    /// How many of the leading rows are delayed pivots.
    delayed: usize,
    first_value: usize,
}

/// Consecutive rows of a Schur complement that are consecutive in its parent too.
struct RowRun {
    rows: Range<usize>,
    target: usize,
}

/// The Schur complements that some subtrees leave, as they travel to the parent.
#[derive(Default)]
pub struct Parcel<T> {
    /// For each, its number of rows, how many of them are delayed pivots, and the rows.
    pub rows: Vec<u32>,
    pub values: Vec<T>,
}

/// A matrix to be factored, scaled so that its pivots are about 1.
#[derive(Clone, Copy)]
pub struct Task<'a, T> {
    pub analysis: &'a Analysis,
    pub matrix: &'a BlockMatrix<T>,
    /// If it is general.
    pub transpose: Option<&'a BlockMatrix<T>>,
    pub symmetry: Symmetry,
    /// Pivots up to this size count as zero.
    pub null_pivot: f64,
    /// For what the analysis could not foresee.
    pub budget: &'a Budget,
    pub par: Par,
}

impl<T: Scalar> Task<'_, T> {
    /// Eliminates the pivots of some `fronts`, which need only their own rows of the matrix. The
    /// complements of their other children must be waiting in `work`, where theirs are left.
    /// Fronts are computed as `F`, and the factor is stored as `S`.
    pub fn factorize<F: Stored<T>, S: Stored<T>>(
        &self,
        fronts: Range<usize>,
        method: Method,
        work: &mut Workspace<F>,
    ) -> Result<Factor<T, S>, Breakdown> {
        let Self { analysis, matrix, transpose, symmetry, null_pivot, budget, par } = *self;
        let extents = analysis.extents[fronts.clone()].iter();
        let entries: usize =
            extents.clone().map(|&[pivots, order]| panel::length(pivots, order)).sum();
        let largest = extents.clone().map(|extent| extent[1]).max().unwrap_or(0);
        // Other threads are at it too, and need some left for what they cannot try first.
        let stored = entries * size_of::<S>() * (1 + usize::from(transpose.is_some()));
        let bytes =
            stored + 3 * largest.pow(2) * size_of::<F>() + 2 * size_of_val(&matrix.values[..]);
        if obtainable(bytes) < bytes {
            return Err(Breakdown::Memory);
        }
        let upper = usize::from(transpose.is_some());
        claim(budget, upper * entries * size_of::<S>())?;
        let mut factor = Factor {
            symmetry,
            rows: Jagged::default(),
            pivots: Vec::with_capacity(fronts.len()),
            lower: reserved(entries)?,
            upper: reserved(upper * entries)?,
            inverse_diagonal: reserved(extents.map(|[pivots, _]| pivots).sum())?,
            null_rows: Vec::new(),
            largest_front: 0,
        };
        work.positions.resize(matrix.rows(), 0);
        // Growing step by step would touch new memory each time.
        work.front.matrix.try_reshape(largest, largest).map_err(|_| Breakdown::Memory)?;
        let room = largest.pow(2).saturating_sub(work.waiting_values.len());
        work.waiting_values.try_reserve_exact(room).map_err(|_| Breakdown::Memory)?;

        for index in fronts {
            let first_child = work.waiting.len() - analysis.children[index] as usize;
            let candidates = self.open_front(index, first_child, work)?;
            self.add_matrix_entries(index, work);
            dispatch!(work.add_complements(first_child, symmetry));

            let front = &mut work.front;
            match method {
                Method::Cholesky if !front.cholesky(candidates, null_pivot, par) => {
                    return Err(Breakdown::Pivot);
                }
                Method::Cholesky => {}
                Method::Pivoted => {
                    front.pivoted(candidates, symmetry, null_pivot, &mut factor.null_rows, par)
                }
            }
            // Single precision cannot tell a null row from rounding, and the rest would be wasted.
            if F::IS_SINGLE && !factor.null_rows.is_empty() {
                return Err(Breakdown::Pivot);
            }
            let delayed = candidates - front.diagonal.len();
            let is_too_coarse = F::IS_SINGLE && !factor.null_rows.is_empty();
            if is_too_coarse || delayed > 0 && analysis.borders[index].is_empty() {
                return Err(Breakdown::Pivot);
            }
            // Delayed pivots make a factor larger than planned.
            let due = panel::length(front.diagonal.len(), front.rows.len());
            for part in [&mut factor.lower, &mut factor.upper].into_iter().take(1 + upper) {
                if part.capacity() - part.len() < due {
                    let more = due.max(part.len() / 4);
                    claim(budget, more * size_of::<S>())?;
                    part.try_reserve_exact(more).map_err(|_| Breakdown::Memory)?;
                }
            }
            dispatch!(store(front, method, &mut factor));
            work.push_complement(delayed, symmetry);
        }
        factor.lower.shrink_to_fit();
        factor.upper.shrink_to_fit();
        Ok(factor)
    }

    /// Lays out a zero front: delayed pivots, own pivots, border. Returns the number of pivots.
    fn open_front<F: Stored<T>>(
        &self,
        index: usize,
        first_child: usize,
        work: &mut Workspace<F>,
    ) -> Result<usize, Breakdown> {
        let Front { rows, matrix, .. } = &mut work.front;
        rows.clear();
        for child in &work.waiting[first_child..] {
            rows.extend_from_slice(&work.waiting_rows[child.rows.start..][..child.delayed]);
        }
        // If most pivots are refused, the fronts would grow to the size of the whole matrix.
        if rows.len() > 2 * self.analysis.largest_front + 256 {
            return Err(Breakdown::Pivot);
        }
        rows.extend(self.matrix.pattern.rows_of(&self.analysis.pivots[index]));
        let candidates = rows.len();
        rows.extend(self.matrix.pattern.rows_of(&self.analysis.borders[index]));
        (0..).zip(&*rows).for_each(|(position, &row)| work.positions[row as usize] = position);

        let order = rows.len();
        // A front that outgrows the plan also leaves a larger complement, on a stack that may double.
        let bytes =
            3 * order.pow(2).saturating_sub(self.analysis.largest_front.pow(2)) * size_of::<F>();
        if self.budget.grant(bytes) < bytes {
            return Err(Breakdown::Memory);
        }
        matrix.try_reshape(order, order).map_err(|_| Breakdown::Memory)?;
        (0..order)
            .for_each(|j| matrix.column_mut(j)[first_used_row(j, self.symmetry)..].fill(F::ZERO));
        Ok(candidates)
    }

    /// Adds the entries in the rows and columns of the front's own pivots.
    fn add_matrix_entries<F: Stored<T>>(&self, index: usize, work: &mut Workspace<F>) {
        let order = work.front.rows.len();
        let (front, positions) = (work.front.matrix.values_mut(), &work.positions[..]);
        for &node in &self.analysis.pivots[index] {
            let (node, turn) = (node as usize, self.analysis.turn[node as usize]);
            if let Some(transpose) = self.transpose {
                self.visit_rows(self.matrix, node, turn, positions, |i, j, value| {
                    front[j * order + i] = F::narrow(value)
                });
                self.visit_rows(transpose, node, turn + 1, positions, |i, j, value| {
                    front[i * order + j] = F::narrow(value)
                });
            } else {
                let mirrored =
                    |i, j, value| front[i * order + j] = F::narrow(self.symmetry.mirror(value));
                self.visit_rows(self.matrix, node, turn, positions, mirrored);
            }
        }
    }

    /// Visits, by position in the front, the entries that couple `node` to nodes from `turn` on.
    #[inline(always)]
    fn visit_rows(
        &self,
        matrix: &BlockMatrix<T>,
        node: usize,
        turn: u32,
        positions: &[u32],
        mut visit: impl FnMut(usize, usize, T),
    ) {
        by_node_size!(matrix.pattern, SIZE => {
            let (first_row, height) = matrix.pattern.extent::<SIZE>(node);
            let top = positions[first_row] as usize;
            for (other, block) in matrix.pattern.blocks::<SIZE>(node).filter(|&(other, _)| self.analysis.turn[other] >= turn) {
                let (first_column, width) = matrix.pattern.extent::<SIZE>(other);
                let (left, block) = (positions[first_column] as usize, &matrix.values[block]);
                for i in 0..height {
                    (0..width).for_each(|j| visit(top + i, left + j, block[j * height + i]));
                }
            }
        });
    }
}

impl<T: Arithmetic> Workspace<T> {
    /// Makes the complements in `parcels` the only ones that wait.
    pub(super) fn start(&mut self, parcels: Vec<Parcel<T>>, symmetry: Symmetry) {
        self.drop_waiting(0);
        for Parcel { rows, values } in parcels {
            let (mut rest, mut first_value) = (&rows[..], self.waiting_values.len());
            while let &[count, delayed, ref tail @ ..] = rest {
                let (count, start) = (count as usize, self.waiting_rows.len());
                self.waiting_rows.extend_from_slice(&tail[..count]);
                let (rows, delayed) = (start..start + count, delayed as usize);
                self.waiting.push(Complement { rows, delayed, first_value });
                first_value +=
                    (0..count).map(|j| count - first_used_row(j, symmetry)).sum::<usize>();
                rest = &tail[count..];
            }
            if self.waiting_values.is_empty() {
                self.waiting_values = values;
            } else {
                self.waiting_values.extend(values);
            }
        }
    }

    /// Takes the complements that wait.
    pub(super) fn parcel(&mut self) -> Parcel<T> {
        let mut rows = Vec::new();
        for complement in &self.waiting {
            rows.extend([complement.rows.len() as u32, complement.delayed as u32]);
            rows.extend_from_slice(&self.waiting_rows[complement.rows.clone()]);
        }
        Parcel { rows, values: std::mem::take(&mut self.waiting_values) }
    }

    /// Adds the waiting Schur complements from `first` on to the front, and forgets them.
    #[inline(always)]
    fn add_complements(&mut self, first: usize, symmetry: Symmetry) {
        for child in &self.waiting[first..] {
            let rows = &self.waiting_rows[child.rows.clone()];
            self.runs.clear();
            for (i, &row) in rows.iter().enumerate() {
                let target = self.positions[row as usize] as usize;
                match self.runs.last_mut() {
                    Some(run) if run.target + run.rows.len() == target => run.rows.end += 1,
                    _ => self.runs.push(RowRun { rows: i..i + 1, target }),
                }
            }
            let (mut values, mut runs) =
                (&self.waiting_values[child.first_value..], &self.runs[..]);
            if rows.len() < SHORTEST_RUNS * runs.len() {
                self.targets.clear();
                self.targets.extend(rows.iter().map(|&row| self.positions[row as usize]));
                for (j, &target) in self.targets.iter().enumerate() {
                    let column = self.front.matrix.column_mut(target as usize);
                    let (targets, part) = (&self.targets[first_used_row(j, symmetry)..], values);
                    values = &values[targets.len()..];
                    targets.iter().zip(part).for_each(|(&i, &value)| column[i as usize] += value);
                }
                continue;
            }
            for (j, &row) in rows.iter().enumerate() {
                let column = self.front.matrix.column_mut(self.positions[row as usize] as usize);
                let top = first_used_row(j, symmetry);
                runs = &runs[usize::from(runs[0].rows.end <= top)..];
                for run in runs {
                    let skipped = top.saturating_sub(run.rows.start);
                    let part;
                    (part, values) = values.split_at(run.rows.len() - skipped);
                    add(&mut column[run.target + skipped..], part);
                }
            }
        }
        self.drop_waiting(first);
    }

    fn drop_waiting(&mut self, first: usize) {
        if let Some(child) = self.waiting.get(first) {
            self.waiting_rows.truncate(child.rows.start);
            self.waiting_values.truncate(child.first_value);
            self.waiting.truncate(first);
        }
    }

    fn push_complement(&mut self, delayed: usize, symmetry: Symmetry) {
        let Front { rows, matrix, diagonal, .. } = &self.front;
        let (done, start) = (diagonal.len(), self.waiting_rows.len());
        self.waiting_rows.extend_from_slice(&rows[done..]);
        let first_value = self.waiting_values.len();
        self.waiting.push(Complement {
            rows: start..self.waiting_rows.len(),
            delayed,
            first_value,
        });
        for j in done..rows.len() {
            self.waiting_values
                .extend_from_slice(&matrix.column(j)[first_used_row(j, symmetry).max(done)..]);
        }
    }
}

/// Appends the eliminated part of `front` to `factor`.
#[inline(always)]
fn store<T: Scalar, F: Stored<T>, S: Stored<T>>(
    front: &Front<F>,
    method: Method,
    factor: &mut Factor<T, S>,
) {
    let pivots = front.diagonal.len();
    if pivots == 0 {
        return;
    }
    let columns = front.matrix.as_mat().subcols(0, pivots);
    let to_unit = |j| {
        if method == Method::Cholesky {
            F::from_parts(columns[(j, j)].re().recip(), 0.0)
        } else {
            F::ONE
        }
    };
    panel::pack(columns, to_unit, &mut factor.lower);
    if factor.symmetry == Symmetry::General {
        panel::pack(
            front.upper.as_mat().subcols(0, pivots),
            |j| F::ONE / front.diagonal[j],
            &mut factor.upper,
        );
    }
    factor.inverse_diagonal.extend(front.diagonal.iter().map(|&pivot| T::ONE / pivot.widen()));
    factor.rows.push(front.rows.iter().copied());
    factor.pivots.push(pivots as u32);
    factor.largest_front = factor.largest_front.max(front.rows.len());
}

#[inline(always)]
fn first_used_row(column: usize, symmetry: Symmetry) -> usize {
    if symmetry == Symmetry::General { 0 } else { column }
}

pub fn claim(budget: &Budget, bytes: usize) -> Result<(), Breakdown> {
    budget.claim(bytes).map_err(|_| Breakdown::Memory)
}

fn reserved<S>(length: usize) -> Result<Vec<S>, Breakdown> {
    let mut vector = Vec::new();
    vector.try_reserve_exact(length).map_err(|_| Breakdown::Memory)?;
    Ok(vector)
}
