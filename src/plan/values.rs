//! What the values of a matrix tell, before there are any subdomains.

use super::Options;
use super::equilibrium::{Constant, Equilibrium};
use super::field_groups::FieldGroups;
use super::flow::{Flow, SLOPE};
use super::hints::Misfits;

use crate::decomposition::Subdomains;
use crate::linalg::{Matrix, MultiVector, ScalarRows};
use crate::low_order::Elements;
use crate::problem::{DofOrdering, NodeOrder, NodeSize, Problem, Row};
use crate::scalar::Scalar;
use crate::threads::without_traps;

/// About so many rows of each rank speak for the rest, with at most so many entries each.
const SAMPLED_ROWS: usize = 200;
const SAMPLED_ENTRIES: usize = 32;

/// A sum that is this much smaller than its terms has cancelled.
pub(super) const CANCELLED: f64 = 1e-6;

/// Mirror entries differ by at most these fractions in a symmetric matrix, and in a nearly symmetric one.
pub(super) const SYMMETRIC: f64 = 1e-10;
pub const NEARLY_SYMMETRIC: f64 = 1e-2;

/// A share of the rows.
pub(super) const MANY: f64 = 0.1;

/// Constraints lie on surfaces, so there are many rows for each. Longer ones would make dense springs.
const ROWS_A_CONSTRAINT: usize = 4;
const LONGEST_CONSTRAINT: i64 = 200;

/// Rows that sum to this share of their diagonal bound the condition number after a sweep by about 10.
/// A hierarchy costs more than the iterations that it could still save.
const DOMINANT: f64 = 0.05;

/// Those of a mass matrix sum to a few times their diagonal, and no more.
const LIKE_A_MASS: f64 = 10.0;

/// `μ / (λ + 2μ)` at a Poisson's ratio of 0.4975.
const INCOMPRESSIBLE: f64 = 0.005;

/// The default stands for values that are not known yet.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ValueFacts {
    pub symmetry: Symmetry,
    pub has_zero_diagonal: bool,
    /// Looked for only if the nodes are not described, and the request leaves their subdomains open.
    pub node_size: Option<NodeSize>,
    /// Whether it is one field of several components that are not coupled, as in a vector Laplacian.
    pub has_uncoupled_components: bool,
    /// See [`NegativeSums::mean_many_modes`](super::row_sums::NegativeSums::mean_many_modes).
    pub has_many_low_modes: bool,
    /// All other facts are of the matrix as that has left it.
    pub equilibrium: Equilibrium,
    /// Whether a null space is given that is more than the constant.
    pub has_varying_null_space: bool,
    /// Whether most rows have negative sums, as those of a scalar wave. Edges point either way, and most of their rows do not.
    pub has_mostly_negative_sums: bool,
    /// By how much, as a share of the diagonal. For a wave it is about `(k h)² / 6`.
    pub mean_negative_sum: f64,
    pub flow: Option<Flow>,
    pub field_groups: Option<FieldGroups>,
    /// Whether the diagonal has entries of both signs.
    pub has_both_signs: bool,
    /// Whether nearly all rows sum to a good share of their diagonal, as with a short time step.
    pub is_dominant: bool,
    /// See [`Space::Leading`](super::Space::Leading).
    pub leading_component: Option<usize>,
    /// If there are elements of a lower order within them.
    pub elements: Option<Elements>,
    /// The nodes for [`Regrouping::Twins`](crate::problem::Regrouping), and those for `Joined`.
    pub twins: Option<NodeSize>,
    pub joint_nodes: Option<NodeSize>,
    /// Whether some couplings have the sign of the diagonal, unlike those of an M-matrix.
    pub has_mixed_signs: bool,
    /// Whether it is a solid that yields far more easily to shear than to compression.
    pub is_incompressible: bool,
    /// Whether the rows without a diagonal are few and short, as those of multipoint constraints are.
    pub has_few_constraints: bool,
    pub misfits: Misfits,
}

/// With or without conjugation, and apart from the rows and columns of boundary conditions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Symmetry {
    #[default]
    Symmetric,
    NearlySymmetric,
    Unsymmetric,
}

impl ValueFacts {
    /// Collective.
    pub fn of<T: Scalar>(
        problem: &Problem<T>,
        request: &Options,
        values: &[T],
        equilibrium: Equilibrium,
    ) -> Self {
        let (comm, structure) = (problem.comm(), &*problem.structure);
        let rows = ScalarRows { structure, values };
        let unknowns = &problem.description.rows;
        let may_choose_nodes =
            request.subdomains == Subdomains::Automatic || request.coarse.space.is_spectral();
        let null_space = problem.description.null_space.as_ref();
        let modes = null_space.map_or(0, MultiVector::columns);
        let has_space = problem.description.space.is_some();
        // A saved plan names even nodes, but must find uneven ones again.
        let seeks_nodes =
            (may_choose_nodes || request.cuts_by_size() || request.aggregates() || has_space)
                && (modes != 1 || has_space)
                && !comm.any(problem.description.tells_nodes());
        let constraints = (0..rows.len()).filter(|&row| rows.lacks_diagonal(row));
        let (count, longest) = constraints
            .fold((0, 0), |(count, most), row| (count + 1, rows.entries(row).count().max(most)));
        let (count, longest) = (comm.sum(count), comm.max(longest as i64));
        let has_zero_diagonal = count > 0;
        let negative_sums = rows.negative_sums(|row| rows.relative_sum(row, |_| 1.0));
        let symmetry = match rows.asymmetry(|_| true) {
            ..=SYMMETRIC => Symmetry::Symmetric,
            ..=NEARLY_SYMMETRIC => Symmetry::NearlySymmetric,
            _ => Symmetry::Unsymmetric,
        };
        let is_symmetric = symmetry == Symmetry::Symmetric;
        let has_both_signs = rows.share(|row| rows.diagonal(row).re() < 0.0) % 1.0 > 0.0;
        let orders = [NodeOrder::ByComponents, NodeOrder::Consecutive];
        let orders = &orders[..if is_symmetric && !has_both_signs { 1 } else { 2 }];
        let is_open = request.subdomains == Subdomains::Automatic && T::IS_REAL;
        let has_fields = comm.any(unknowns.iter().any(|row| row.field != 0));
        let elements =
            (is_open && !has_fields && !has_zero_diagonal && problem.description.edges.is_none())
                .then(|| Elements::of(rows))
                .flatten()
                // These have one constant.
                .filter(|it| {
                    modes <= 1 && equilibrium.node_size.is_none()
                        || !matches!(it, Elements::Discontinuous(_) | Elements::Hierarchical)
                });
        let is_discontinuous = matches!(elements, Some(Elements::Discontinuous(_)));
        let is_scalar = is_discontinuous || elements == Some(Elements::Hierarchical);
        let twins = match elements {
            _ if !is_scalar || comm.any(unknowns.iter().any(|row| row.dofs > 1)) => None,
            Some(Elements::Discontinuous(rows)) => {
                Some(NodeSize { rows, order: NodeOrder::Consecutive })
            }
            _ => rows.twin_blocks(),
        };
        let find_nodes = || {
            let coupled = || {
                (T::IS_REAL && !is_scalar && problem.description.overlap.is_none())
                    .then(|| rows.coupled_nodes(orders))
                    .flatten()
            };
            (equilibrium.node_size.map(|rows| NodeSize { rows, order: NodeOrder::Consecutive }))
                .or_else(|| rows.node_size())
                .or_else(coupled)
                .or_else(|| has_space.then(|| rows.twin_blocks()).flatten())
        };
        let node_size = seeks_nodes.then(find_nodes).flatten();
        let node_size = node_size.filter(|size| may_choose_nodes || !size.is_plain());
        let node_size =
            node_size.map(|size| match size.is_uneven() && (has_zero_diagonal || has_both_signs) {
                true => NodeSize { order: NodeOrder::BesidePressures, ..size },
                false => size,
            });
        let joint_nodes = (has_fields && is_open && !has_zero_diagonal)
            .then(|| rows.coupled_nodes(&[NodeOrder::Consecutive, NodeOrder::ByComponents]))
            .flatten();
        let component = |row: usize| match node_size {
            Some(size) => size.place(row, structure.ids[row], rows.len()).1,
            None => unknowns[row].component as usize,
        };
        let kind = |row: usize| match node_size.is_some_and(NodeSize::is_uneven) {
            true => [0; 2],
            false if unknowns[row].component >= unknowns[row].dofs => [unknowns[row].field, SLOPE],
            false => [unknowns[row].field, component(row) as u32],
        };
        let given_size = comm
            .range(unknowns.iter().map(|row| row.dofs.into()))
            .filter(|it| it.0 == it.1 && it.0 > 1);
        let order = match problem.description.ordering {
            DofOrdering::NodeWise => NodeOrder::Consecutive,
            _ => NodeOrder::ByComponents,
        };
        let given_size =
            given_size.filter(|_| !has_fields).map(|it| NodeSize { rows: it.0 as usize, order });
        let coupled_size =
            joint_nodes.or(node_size).or(given_size).filter(|size| !size.is_uneven());
        let leading_component = coupled_size
            .filter(|_| is_open && !is_symmetric && !has_zero_diagonal)
            .and_then(|it| rows.leading_component(it));
        let is_dominant = |row: usize| {
            let alike = rows
                .relative_entries(row)
                .filter(|it| it.0 >= rows.len() || kind(it.0) == kind(row));
            (DOMINANT..LIKE_A_MASS).contains(&alike.map(|entry| entry.1).sum::<f64>())
        };
        let inside = |row: usize| rows.entries(row).all(|entry| entry.0 < rows.len());
        let is_vector = match node_size {
            Some(size) => !size.is_uneven() && modes <= size.rows,
            None => !comm.any(
                unknowns.iter().any(|row| row.field != 0 || (row.dofs as usize) < modes.max(2)),
            ),
        };
        let has_mixed_signs = rows.share(|row| rows.has_mixed_signs(row)) > MANY;
        let varies = |vectors: &MultiVector<T>| {
            let differs =
                |pair: &[T]| (pair[0] - pair[1]).modulus() > CANCELLED * pair[0].modulus();
            vectors.columns() > 1 || comm.any(vectors.values().windows(2).any(differs))
        };
        Self {
            symmetry,
            has_zero_diagonal,
            has_many_low_modes: match equilibrium.constant {
                Constant::Rough => equilibrium.had_many_low_modes,
                _ => negative_sums.mean_many_modes(comm.sum(rows.len())),
            },
            equilibrium,
            has_varying_null_space: null_space.is_some_and(varies),
            has_mostly_negative_sums: negative_sums.share > 0.5,
            mean_negative_sum: negative_sums.mean,
            flow: rows
                .flow(&kind, is_symmetric, has_zero_diagonal)
                .filter(|_| leading_component.is_none()),
            field_groups: (has_fields && request.subdomains == Subdomains::Automatic)
                .then(|| FieldGroups::of(rows, |row| unknowns[row].field))
                .flatten(),
            has_both_signs,
            is_dominant: !is_discontinuous
                && rows.share(|row| inside(row) && !is_dominant(row)) < 0.02 * rows.share(inside),
            leading_component,
            elements,
            twins,
            joint_nodes,
            has_mixed_signs,
            is_incompressible: rows.shear_share(unknowns) < INCOMPRESSIBLE,
            has_few_constraints: has_zero_diagonal
                && longest <= LONGEST_CONSTRAINT
                && ROWS_A_CONSTRAINT * count <= comm.sum(rows.len()),
            misfits: Misfits::find(rows, &problem.description),
            node_size,
            has_uncoupled_components: is_vector
                && rows.share(|row| rows.joins_components(row, component)) == 0.0,
        }
    }
}

impl<T: Scalar> Matrix<T> {
    /// Whether CG may suit it, so that a preconditioner had better be [symmetric](Options::symmetric).
    /// Apart from the rows and columns of boundary conditions, its diagonal then has one sign, and a
    /// sample of its rows is Hermitian. Collective.
    pub fn seems_definite(&self) -> bool {
        let rows = ScalarRows { structure: self.structure(), values: self.values() };
        without_traps(|| rows.seems_definite())
    }
}

impl<T: Scalar> ScalarRows<'_, T> {
    pub(super) fn samples(&self) -> impl Iterator<Item = usize> + Clone {
        self.sample(SAMPLED_ROWS)
    }

    pub(super) fn free_samples(&self) -> impl Iterator<Item = usize> {
        self.samples().filter(|&row| !self.is_fixed(row))
    }

    /// Over the rows without a boundary condition. Collective.
    pub(super) fn mean(&self, of: impl Fn(usize) -> f64) -> f64 {
        let vote = |[some, all]: [f64; 2], row| [some + of(row), all + 1.0];
        let rows_a_vote = self.len() as f64 / self.samples().count().max(1) as f64;
        let mut sums = self.free_samples().fold([0.0; 2], vote).map(|sum| sum * rows_a_vote);
        self.structure.pattern.comm.sum_each(&mut sums);
        sums[0] / sums[1].max(1.0)
    }

    pub(super) fn share(&self, holds: impl Fn(usize) -> bool) -> f64 {
        self.mean(|row| holds(row).into())
    }

    /// The real parts of a row, over that of its diagonal.
    pub(super) fn relative_entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let diagonal = self.entry(row, row).re();
        self.entries(row).map(move |(column, value)| (column, value.re() / diagonal))
    }

    pub(super) fn has_mixed_signs(&self, row: usize) -> bool {
        self.relative_entries(row).any(|(column, value)| column != row && value > CANCELLED)
    }

    /// As far as this rank's columns show.
    fn joins_components(&self, row: usize, component: impl Fn(usize) -> usize) -> bool {
        let negligible = CANCELLED * self.entry(row, row).modulus();
        self.entries(row).any(|(column, value)| {
            column < self.structure.ids.len()
                && component(column) != component(row)
                && value.modulus() > negligible
        })
    }

    /// The energy of a displacement that grows across its direction, over that of one that grows
    /// along it: `μ / (λ + 2μ)` for an isotropic solid, and NaN for what is no solid. Collective.
    fn shear_share(&self, unknowns: &[Row]) -> f64 {
        let mut energies = [0.0; 2];
        for row in self.free_samples() {
            let Row { component, dofs, position, .. } = unknowns[row];
            let is_inside = self.entries(row).all(|(column, _)| column < unknowns.len());
            if !is_inside || !(2..=3).contains(&dofs) {
                continue;
            }
            let alike =
                self.relative_entries(row).filter(|entry| unknowns[entry.0].component == component);
            // Each row has one vote, whatever the size of its elements.
            let (mut own, mut reach) = ([0.0; 2], 0.0_f64);
            for (column, value) in alike {
                for axis in 0..dofs {
                    let square = (unknowns[column].position[axis as usize]
                        - position[axis as usize])
                        .powi(2);
                    own[usize::from(axis == component)] -= value * square;
                    reach = reach.max(square);
                }
            }
            if (own[0] + own[1]).is_finite() && reach > 0.0 {
                energies[0] += own[0] / reach / f64::from(dofs - 1);
                energies[1] += own[1] / reach;
            }
        }
        self.structure.pattern.comm.sum_each(&mut energies);
        energies[0] / energies[1]
    }

    /// See [`Matrix::seems_definite`]. Collective.
    pub fn seems_definite(&self) -> bool {
        let signs = (0..self.len()).filter(|&row| !self.is_fixed(row)).map(|row| {
            let diagonal = self.entry(row, row);
            let is_real = diagonal.im().abs() < SYMMETRIC * diagonal.re().abs();
            if is_real { diagonal.re().signum() as i64 } else { 0 }
        });
        let has_one_sign = matches!(self.comm().range(signs), None | Some((1, 1) | (-1, -1)));
        has_one_sign && self.asymmetries(|_| true)[1] <= SYMMETRIC
    }

    /// By what share mirror entries differ, among the rows that `count`. Collective.
    pub(super) fn asymmetry(&self, count: impl Fn(usize) -> bool) -> f64 {
        self.asymmetries(count).into_iter().fold(f64::INFINITY, f64::min)
    }

    /// The same without conjugation, and with it. Collective.
    fn asymmetries(&self, count: impl Fn(usize) -> bool) -> [f64; 2] {
        let (mut apart, owned) = ([0.0; 3], self.structure.ids.len());
        for row in self.free_samples().filter(|&row| count(row)) {
            let columns = self.entries(row).map(|entry| entry.0).take(SAMPLED_ENTRIES);
            let mut sums = [0.0; 3];
            for column in
                columns.filter(|&at| at < owned && at != row && count(at) && !self.is_fixed(at))
            {
                let (own, mirror) = (self.entry(row, column), self.entry(column, row));
                sums[0] += (own - mirror).modulus();
                sums[1] += (own - mirror.conjugate()).modulus();
                sums[2] += own.modulus() + mirror.modulus();
            }
            // Each row has one vote, whatever its scale.
            // Where most of it lies on other ranks, the rest may be nothing but rounding.
            if sums[2].is_normal() && sums[2] > SYMMETRIC * self.diagonal(row).modulus() {
                (0..3).for_each(|index| apart[index] += sums[index] / sums[2]);
            }
        }
        self.structure.pattern.comm.sum_each(&mut apart);
        [apart[0], apart[1]].map(|sum| sum / apart[2].max(f64::MIN_POSITIVE))
    }
}
