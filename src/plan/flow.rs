//! Finds the pressure of a flow, or whatever is coupled like one: that of a pore fluid, or a temperature
//! that expands a solid.
//!
//! Such a coupling is *skew*: `aᵢⱼ aⱼᵢ` and `aᵢᵢ aⱼⱼ` have opposite signs, which no scaling changes. And most
//! other rows reach a pressure, and annihilate its constant.

use super::pressures::{Force, reach_of_pressure};
use crate::linalg::{RowSize, ScalarRows};
use crate::problem::NodeSize;
use crate::scalar::Scalar;

/// The share of its couplings that are skew, at the least, if a field is a pressure. Stabilizations spoil some.
const SKEW: f64 = 0.7;

/// A velocity whose rows sum to this share of their terms meets drag or inertia rather than viscosity.
const DRAGGED: f64 = 0.2;

/// A term that is this much smaller than the others is rounding.
const CANCELLED: f64 = 1e-10;

/// No more fields or components than these are tried.
const MOST_KINDS: u32 = 10;

/// Which rows are those of pressures or multipliers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Constraints {
    #[default]
    WithoutDiagonal,
    /// Also those whose diagonal has this sign, which is the rarer one.
    OfSign(i8),
    /// Also those whose diagonal is no more than rounding.
    Negligible,
    Field(u32),
    Component(u32),
}

/// The field of a row, and its component.
pub type Kind = [u32; 2];

/// The component of a row that vanishes in every constant, as the slope of a discontinuous pressure does.
pub const SLOPE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Flow {
    pub pressures: Constraints,
    /// Of the couplings among the velocities, the shares that are unsymmetric, and that join different
    /// components as far as those are described.
    pub convection: f64,
    pub mixing: f64,
    /// Whether the velocity's own block is like a mass, as in Darcy's law.
    pub is_porous: bool,
    /// Whether the pressures have a block of their own.
    pub is_stabilized: bool,
    /// Whether some pressures are [slopes](SLOPE).
    pub has_slopes: bool,
    /// Whether any rows have nothing but a diagonal.
    pub has_fixed_rows: bool,
}

impl Constraints {
    /// Whether a row of this `kind` and with this `diagonal` is one.
    pub fn include<T: Scalar>(
        self,
        [field, component]: Kind,
        diagonal: T,
        size: impl FnOnce() -> RowSize,
    ) -> bool {
        match self {
            Self::Field(own) => field == own,
            Self::Component(own) => component == own,
            _ if diagonal == T::ZERO => true,
            Self::WithoutDiagonal => false,
            Self::OfSign(sign) => diagonal.re() * f64::from(sign) > 0.0 && !size().is_fixed(),
            Self::Negligible => size().is_constraint(),
        }
    }
}

impl<T: Scalar> ScalarRows<'_, T> {
    /// Given the `kind` of each row. Collective.
    pub(super) fn flow(
        &self,
        kind: &dyn Fn(usize) -> Kind,
        is_symmetric: bool,
        has_zeros: bool,
    ) -> Option<Flow> {
        let last = |which: usize| {
            let last = self
                .comm()
                .max(self.samples().map(|row| kind(row)[which]).max().unwrap_or(0).into());
            Some(last as u32).filter(|last| (1..MOST_KINDS).contains(last))
        };
        let is_rare = |share: f64| share > 0.0 && share < 0.5;
        let negative = self.share(|row| self.entry(row, row).re() < 0.0);
        let positive = self.share(|row| self.entry(row, row).re() > 0.0);
        let negligible =
            self.share(|row| !self.lacks_diagonal(row) && self.size(row).is_constraint());
        let by_diagonal = match () {
            () if negative.min(positive) > 0.0 => {
                Some(Constraints::OfSign(if negative > positive { 1 } else { -1 }))
            }
            () if is_rare(negligible) => Some(Constraints::Negligible),
            () => has_zeros.then_some(Constraints::WithoutDiagonal),
        };
        let labelled: Vec<_> = match (last(0), last(1)) {
            _ if is_symmetric && by_diagonal.is_none() => Vec::new(),
            (Some(last), _) => (0..=last).rev().map(Constraints::Field).collect(),
            (None, Some(last)) if !is_symmetric => {
                (0..=last).rev().map(Constraints::Component).collect()
            }
            _ => Vec::new(),
        };
        // Where the diagonal tells of more rows than one field has, they are all pressures.
        let share = |it: Constraints| self.share(|row| self.is_among(it, kind, row));
        let least = by_diagonal.map_or(0.0, share);
        let labelled =
            labelled.into_iter().filter(|&it| share(it) >= least && self.is_skew(it, kind));
        labelled.chain(by_diagonal).find_map(|pressures| self.flow_with(pressures, kind))
    }

    fn is_among(&self, constraints: Constraints, kind: &dyn Fn(usize) -> Kind, row: usize) -> bool {
        let diagonal = match constraints {
            Constraints::Field(_) | Constraints::Component(_) => T::ONE,
            Constraints::WithoutDiagonal => T::from(f64::from(!self.lacks_diagonal(row))),
            _ => self.diagonal(row),
        };
        constraints.include(kind(row), diagonal, || self.size(row))
    }

    /// Collective.
    fn is_skew(&self, pressures: Constraints, kind: &dyn Fn(usize) -> Kind) -> bool {
        let is_pressure = |row: usize| self.is_among(pressures, kind, row);
        let skewness = |row: usize| {
            let (mut skew, mut all, own) = (0.0, 0.0, self.diagonal(row).re());
            for (other, value) in
                self.entries(row).filter(|it| it.0 < self.len() && !is_pressure(it.0))
            {
                let term = (value * self.entry(other, row) / self.diagonal(other)).re();
                (skew, all) = (skew + term.abs() * f64::from(term * own <= 0.0), all + term.abs());
            }
            if all.is_normal() { skew / all } else { 0.0 }
        };
        self.mean(|row| if is_pressure(row) { skewness(row) } else { 0.0 })
            > SKEW * self.share(is_pressure)
    }

    /// Collective.
    fn flow_with(&self, pressures: Constraints, kind: &dyn Fn(usize) -> Kind) -> Option<Flow> {
        let tag = |row: usize| (self.is_among(pressures, kind, row), kind(row));
        let of_ghosts = self
            .structure
            .pattern
            .node_halo
            .fetch(|row| [tag(row).0.into(), kind(row)[0], kind(row)[1]]);
        let tag = |row: usize| match row.checked_sub(self.len()).map(|ghost| of_ghosts[ghost]) {
            Some([is_pressure, field, component]) => (is_pressure == 1, [field, component]),
            None => tag(row),
        };
        let is_velocity = |row: usize| !tag(row).0;
        let force = |row: usize| {
            let terms = self.entries(row).filter(|entry| !is_velocity(entry.0));
            let rounding = CANCELLED * terms.clone().map(|entry| entry.1.modulus()).sum::<f64>();
            let terms =
                terms.filter(|&(at, term)| tag(at).1[1] != SLOPE && term.modulus() > rounding);
            terms.map(|entry| entry.1).fold(Force::default(), Force::and)
        };
        let forces = self.free_samples().filter(|&row| is_velocity(row)).map(force);
        // The constant of a cell's pressure acts only on its sides.
        let has_slopes = self.comm().any((0..self.len()).any(|row| kind(row)[1] == SLOPE));
        reach_of_pressure(self.comm(), forces)
            .filter(|&share| share > if has_slopes { 0.1 } else { 0.5 })?;

        let velocities = self.share(is_velocity);
        let mean = |of: &dyn Fn(usize, f64) -> f64| {
            let size = |row| {
                self.entries(row).filter(|it| is_velocity(it.0)).map(|it| it.1.modulus()).sum()
            };
            self.mean(|row| if is_velocity(row) { of(row, size(row)) } else { 0.0 }) / velocities
        };
        let alike =
            |row: usize| self.entries(row).filter(move |it| tag(it.0) == tag(row)).map(|it| it.1);
        Some(Flow {
            pressures,
            has_slopes,
            convection: self.asymmetry(is_velocity),
            mixing: mean(&|row, size| 1.0 - alike(row).map(T::modulus).sum::<f64>() / size),
            is_porous: mean(&|row, size| alike(row).sum::<T>().modulus() / size) > DRAGGED,
            is_stabilized: self.share(|row| !is_velocity(row) && !self.size(row).is_constraint())
                > 0.0,
            has_fixed_rows: self.comm().any((0..self.len()).any(|row| self.is_alone(row))),
        })
    }

    /// The one component of nodes of this `size` whose couplings go both ways, if those of another go only
    /// downstream. Collective.
    pub(super) fn leading_component(&self, size: NodeSize) -> Option<usize> {
        /// Bounds on the differences between mirror blocks, as shares of their sums.
        const BOTH_WAYS: f64 = 0.2;
        const ONE_WAY: f64 = 0.7;
        let place = |row: usize| size.place(row, self.structure.ids[row], self.len());
        let mut sums = vec![[0.0; 2]; size.rows];
        for row in self.free_samples() {
            let (node, equation) = place(row);
            let others = self.entries(row).filter(|it| it.0 < self.len() && place(it.0).0 != node);
            for (column, value) in others.filter(|it| it.1 != T::ZERO) {
                let (other, component) = place(column);
                let candidates = self.entries(column).chain(self.entries(row)).map(|it| it.0);
                let mut candidates = candidates.filter(|&at| at < self.len()).chain([column]);
                let Some(mirror) = candidates.find(|&at| place(at) == (other, equation)) else {
                    continue;
                };
                let back = self
                    .entries(mirror)
                    .filter(|it| it.0 < self.len() && place(it.0) == (node, component));
                let (there, back) = (value.modulus(), back.map(|it| it.1).sum::<T>().modulus());
                sums[component][0] += (there - back).abs() / (there + back);
                sums[component][1] += 1.0;
            }
        }
        self.comm().sum_each(sums.as_flattened_mut());
        let shares: Vec<_> =
            sums.iter().map(|[sum, count]| if *count > 0.0 { sum / count } else { 1.0 }).collect();
        let leading = (0..size.rows).min_by(|&a, &b| shares[a].total_cmp(&shares[b]))?;
        (shares[leading] < BOTH_WAYS && shares.iter().any(|&it| it > ONE_WAY)).then_some(leading)
    }
}
