//! Equilibrates a matrix before anything is decided: the plan and its method see `W A V` in place of `A`.
//!
//! The diagonal `W / V` makes it symmetric, if any scaling of the rows does. `V` holds a near null vector of
//! `A`, so that the constant is one of `W A V`. That undoes a scaling of one side exactly, and of both sides
//! if the null space is given. Otherwise sweeps on `A v = 0` find how `v` varies from row to row.

use std::rc::Rc;

use super::equilibrium::{Constant, Equilibrium};
use super::values::{CANCELLED, SYMMETRIC};
use super::{Combine, Options, rules};
use crate::error::{Result, ensure};
use crate::linalg::{MultiVector, Rows, ScalarRows, View, relax, symmetrizer};
use crate::low_order::Elements;
use crate::problem::{Description, near_twins_around};
use crate::scalar::Scalar;

/// Each goes forward and then backward. A solid needs more, since no later pass can improve its scales:
/// inverse iteration would only find its bending.
const SWEEPS: usize = 3;
const SWEEPS_OF_A_SOLID: usize = 12;

/// If sweeps leave less than this share of a vector's square, they need no coarse space at all.
const SWEPT_AWAY: f64 = 1e-3;

/// If they turn its sign in this share of the rows, no scaling makes the smooth errors constant.
const TURNED: f64 = 0.02;

/// Rounding explains a negative energy of up to this share, and an entry of a vector this far below its largest.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Default)]
pub struct Scaling<T> {
    pub facts: Equilibrium,
    /// `W` and `V`, in the user's order.
    pub scales: Option<Rc<[Vec<f64>; 2]>>,
    /// With the null space of `W A V`, if that is not the given one.
    pub description: Option<Rc<Description<T>>>,
}

impl<T: Scalar> Scaling<T> {
    /// Collective.
    ///
    /// # Errors
    /// If the `request` insists on a scaling where there can be none.
    pub fn find(
        matrix: ScalarRows<'_, T>,
        description: &Description<T>,
        request: &Options,
    ) -> Result<Self> {
        let comm = matrix.comm();
        if !rules::may_scale(request, description, comm.sum(matrix.len())) {
            return Ok(Self::default());
        }
        let _phase = tracing::info_span!("scaling").entered();
        let is_unfit = |row: usize| description.rows[row].field != 0 || matrix.lacks_diagonal(row);
        let is_possible = T::IS_REAL && description.overlap.is_none();
        ensure!(
            is_possible || request.scaling_passes.is_none(),
            Parameter,
            "\"Scaling Passes\" needs a real matrix, and algebraic overlap"
        );
        let is_symmetric = is_possible && matrix.asymmetry(|_| true) <= SYMMETRIC;
        let has_own_basis = description.edges.is_some()
            || description.space.is_some()
            || description.embedding.is_some();
        let null_space_varies = || {
            let first = description.null_space.iter().flat_map(|it| it.column(0));
            let mut entries = first.map(|it| it.re()).filter(|&it| it != 0.0);
            let some = entries.next().unwrap_or(0.0);
            comm.any(entries.any(|it| (it - some).abs() > CANCELLED * some.abs()))
        };
        if !is_possible
            || is_symmetric && (has_own_basis || !(null_space_varies() || matrix.misses(|_| 1.0)))
            || !is_symmetric && request.combine == Combine::Symmetric
            || comm.any((0..matrix.len()).any(is_unfit))
        {
            return Ok(Self::default());
        }
        let factors = match is_symmetric {
            true => Some(vec![1.0; matrix.len()]),
            false => symmetrizer(&matrix.structure.pattern, matrix.values),
        };
        let search = factors.map(|factors| Search::new(matrix, description, factors));
        let Some(search) = search.filter(Search::has_one_sign) else { return Ok(Self::default()) };
        let facts = Equilibrium { restores_symmetry: !is_symmetric, ..Equilibrium::default() };
        Ok(search.into_scaling(facts, !has_own_basis))
    }

    /// Those of `W A V`, unless there are no scales. Collective.
    pub fn values(&self, matrix: ScalarRows<'_, T>) -> Option<Vec<T>> {
        let ([left, right], pattern) = (self.scales.as_deref()?, &matrix.structure.pattern);
        let (right, mut values) = (pattern.with_ghosts(right), Vec::new());
        values.reserve_exact(matrix.values.len());
        for (row, left) in left.iter().enumerate() {
            values.extend(matrix.entries(row).map(|(at, value)| value.times(left * right[at])));
        }
        Some(values)
    }
}

/// For `V`. Its vectors have the owned rows and the ghosts.
struct Search<'a, T> {
    matrix: ScalarRows<'a, T>,
    description: &'a Description<T>,
    /// `W / V`
    factors: Vec<f64>,
    /// Of the symmetric matrix that those make.
    diagonal: Vec<f64>,
    is_fixed: Vec<bool>,
}

impl<'a, T: Scalar> Search<'a, T> {
    fn new(matrix: ScalarRows<'a, T>, description: &'a Description<T>, factors: Vec<f64>) -> Self {
        let entry = |(row, factor): (usize, &f64)| factor * matrix.diagonal(row).re();
        let diagonal = factors.iter().enumerate().map(entry).collect();
        let is_fixed = (0..matrix.len()).map(|row| matrix.is_fixed(row)).collect();
        Self { matrix, description, factors, diagonal, is_fixed }
    }

    fn free_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.matrix.len()).filter(|&row| !self.is_fixed[row])
    }

    /// A saddle point has methods of its own. Collective.
    fn has_one_sign(&self) -> bool {
        let signs = self.free_rows().map(|row| self.diagonal[row].signum() as i64);
        self.matrix.comm().range(signs).is_some_and(|(low, high)| low == high)
    }

    /// Collective.
    fn vector(&self, entry: impl Fn(usize) -> f64) -> Vec<f64> {
        self.matrix
            .structure
            .pattern
            .node_halo
            .extended((0..self.matrix.len()).map(entry).collect())
    }

    /// How far the rows are from annihilating a `vector`. Collective.
    fn defect(&self, vector: &[f64]) -> f64 {
        self.matrix.mean(|row| self.matrix.relative_sum(row, |at| vector[at]).abs().min(1.0))
    }

    /// Collective.
    fn into_scaling(self, mut facts: Equilibrium, may_scale_columns: bool) -> Scaling<T> {
        let (mut vector, mut scales_columns) = (self.vector(|_| 1.0), false);
        if may_scale_columns {
            let of_columns =
                facts.restores_symmetry.then(|| self.vector(|at| self.factors[at].recip()));
            for (guess, is_given) in [(of_columns, false), (self.translations(), true)] {
                let is_better =
                    |it: &Vec<f64>| 2.0 * self.defect(it) + CANCELLED < self.defect(&vector);
                if let Some(better) = guess.filter(is_better) {
                    (vector, scales_columns, facts.follows_null_space) = (better, true, is_given);
                }
            }
            if !facts.follows_null_space && self.matrix.misses(|at| vector[at]) {
                let sums =
                    self.matrix.negative_sums(|row| self.matrix.relative_sum(row, |at| vector[at]));
                facts.had_many_low_modes =
                    sums.mean_many_modes(self.matrix.comm().sum(self.matrix.len()));
                facts.constant = self.smoothen(&mut vector, &mut facts);
            }
        }
        facts.is_scaled =
            facts.restores_symmetry || scales_columns || facts.constant == Constant::Rough;
        vector.truncate(self.matrix.len());
        let description = facts.follows_null_space.then(|| {
            let mut description = self.description.clone();
            for vectors in description.null_space.iter_mut() {
                let entry = |row: usize, mode| vectors.column(mode)[row].times(vector[row].recip());
                *vectors = MultiVector::from_fn(vector.len(), vectors.columns(), entry);
            }
            Rc::new(description)
        });
        let left = vector.iter().zip(&self.factors).map(|(v, s)| v * s).collect();
        Scaling { facts, scales: facts.is_scaled.then(|| Rc::new([left, vector])), description }
    }

    /// The sum of the first given vectors that share no row, if they cover all. Collective.
    fn translations(&self) -> Option<Vec<f64>> {
        let (vectors, comm) = (self.description.null_space.as_ref()?, self.matrix.comm());
        let mut sum = vec![0.0; self.matrix.len()];
        for vector in (0..vectors.columns()).map(|mode| vectors.column(mode)) {
            let mut largest = [vector.iter().fold(0.0, |most, it| it.modulus().max(most))];
            comm.max_each(&mut largest);
            let support = (0..sum.len()).filter(|&at| vector[at].modulus() > ROUNDING * largest[0]);
            if !comm.any(support.clone().any(|row| sum[row] != 0.0)) {
                support.for_each(|row| sum[row] = vector[row].re());
            }
        }
        let covers = !comm.any(self.free_rows().any(|row| sum[row] == 0.0));
        covers.then(|| self.vector(|row| if sum[row] == 0.0 { 1.0 } else { sum[row] }))
    }

    /// Improves a `vector` that the rows miss, unless the unknowns have constants of their own. Collective.
    fn smoothen(&self, vector: &mut Vec<f64>, facts: &mut Equilibrium) -> Constant {
        let (matrix, rows) = (self.matrix, &self.description.rows);
        let described = matrix.comm().max(rows.iter().map(|it| it.dofs).max().unwrap_or(1).into());
        if described > 3 || Elements::of(matrix) == Some(Elements::Hierarchical) {
            return Constant::Smooth;
        }
        let unit_diagonal = self.vector(|row| self.diagonal[row].abs().sqrt().recip());
        let start = if self.defect(&unit_diagonal) < self.defect(vector) {
            &unit_diagonal
        } else {
            &*vector
        };
        let size = (described == 1).then(|| self.size_of_twins()).flatten();
        let components = match described {
            2.. => Some(self.vector(|row| rows[row].component.into())),
            _ => size.map(|size| self.vector(|row| (row % size) as f64)),
        };
        let (mut constant, mut found) = (Constant::Smooth, Vec::new());
        if let Some(components) = components {
            // The couplings between equal components of a solid are those of a diffusion.
            let alike = |row: usize| {
                let components = &components;
                matrix.entries(row).filter(move |it| components[it.0] == components[row])
            };
            let sum = |row: usize| {
                let product: f64 = alike(row).map(|(at, value)| value.re() * vector[at]).sum();
                product / (matrix.diagonal(row).re() * vector[row])
            };
            if matrix.are_uneven(sum) {
                let alike: Rows<T> = (0..matrix.len()).map(alike).collect();
                (constant, found) = self.relaxed(alike.view(), start, SWEEPS_OF_A_SOLID);
            }
        }
        if constant == Constant::Rough {
            facts.node_size = size.or(Some(described as usize));
        } else if described == 1 && matrix.node_size().is_none() {
            let all = View::of(&matrix.structure.pattern, matrix.values);
            (constant, found) = self.relaxed(all, start, SWEEPS);
        }
        if constant == Constant::Rough {
            *vector = found;
        }
        constant
    }

    /// Two or three, if nearly all nodes of that many consecutive rows have the same columns. Collective.
    fn size_of_twins(&self) -> Option<usize> {
        let Self { matrix, .. } = self;
        [3, 2].into_iter().find(|&size| {
            let is_in_a_node = |row: usize| {
                let twins = near_twins_around(&matrix.structure.pattern, row);
                twins.len() == size && twins.start.is_multiple_of(size)
            };
            !matrix.comm().any(!matrix.len().is_multiple_of(size))
                && matrix.share(is_in_a_node) > 0.75
        })
    }

    /// What so many `sweeps` with these `entries` make of a vector, and what that says of the constant. Collective.
    fn relaxed(&self, entries: View<'_, T>, start: &[f64], sweeps: usize) -> (Constant, Vec<f64>) {
        let (pattern, rows) = (&*self.matrix.structure.pattern, self.matrix.len());
        let mut vector = Vec::from_iter(start[..rows].iter().map(|&entry| [entry]));
        for (sweeps, is_last) in [(SWEEPS, sweeps == SWEEPS), (sweeps - SWEEPS, true)] {
            vector.truncate(rows);
            vector = relax(pattern, entries, vector, sweeps);
            let mut sums = [0.0; 5];
            for row in self.free_rows() {
                let product: f64 = entries.row(row).map(|(at, it)| it.re() * vector[at][0]).sum();
                let ([entry], weight) = (vector[row], self.diagonal[row]);
                let terms = [
                    entry * self.factors[row] * product,
                    entry * entry * weight,
                    start[row] * start[row] * weight,
                    f64::from(entry / start[row] < 0.0),
                    1.0,
                ];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
            pattern.comm.sum_each(&mut sums);
            let [energy, square, first_square, turned, count] = sums;
            if square / first_square < SWEPT_AWAY {
                return (Constant::Smooth, Vec::new());
            }
            if !(energy / square > -ROUNDING && turned < TURNED * count) {
                return (Constant::Absent, Vec::new());
            }
            if is_last {
                break;
            }
        }
        let entry = |row: usize| match self.is_fixed[row] {
            true => start[row],
            false => start[row] * (vector[row][0] / start[row]).abs().max(ROUNDING.sqrt()),
        };
        (Constant::Rough, (0..rows).map(entry).collect())
    }
}
