//! Options in one line, for reports.

use std::fmt::{self, Display, Formatter};

use super::{Combine, LevelCombination, Options, SmootherKind, Splitting};
use crate::coarse::FieldOptions;
use crate::decomposition::Subdomains;

/// One line for each level that has options of its own. The wording may change between releases.
impl Display for Options {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(splitting) = self.splitting.filter(|_| self.splits()) {
            return f.write_str(splitting.name());
        }
        if self.composition.is_by_fields {
            return f.write_str("a block factorization by fields");
        }
        if self.smoother() != SmootherKind::Subdomains {
            return match self.smoother().name() {
                smoother if self.aggregates() => {
                    write!(f, "algebraic multigrid: {smoother} and smoothed aggregation")
                }
                smoother if self.has_coarse_space() => {
                    write!(f, "{smoother}; coarse space {}", self.coarse_spaces())
                }
                smoother => write!(f, "{smoother}; one level"),
            };
        }
        if self.subdomains == Subdomains::Count(1) && !self.has_coarse_space() {
            return write!(f, "{} on the whole matrix", self.local_solver);
        }
        let combine = self.combine.name();
        write!(
            f,
            "{combine} Schwarz on {}, overlap {}, {}",
            self.subdomains, self.overlap, self.local_solver
        )?;
        if !self.has_coarse_space() {
            return f.write_str("; one level");
        }
        let combination = self.level_combination.name();
        let spaces = self.coarse_spaces();
        write!(f, "; {combination} coarse space {spaces}; ")?;
        match (&self.next_level, self.levels) {
            (Some(next), _) => write!(f, "then\n{next}"),
            (None, Some(2)) => write!(f, "coarse problem by {}", self.coarse_solver),
            (None, Some(levels)) => write!(f, "{levels} levels"),
            (None, None) => f.write_str("automatic depth"),
        }
    }
}

impl Options {
    fn coarse_spaces(&self) -> String {
        coarse_spaces(self.field_options())
    }
}

pub(super) fn coarse_spaces(fields: FieldOptions<'_>) -> String {
    let mut spaces: Vec<_> = fields.listed.iter().map(ToString::to_string).collect();
    spaces.dedup();
    if spaces.is_empty() { fields.otherwise.to_string() } else { spaces.join(" and ") }
}

impl SmootherKind {
    fn name(self) -> &'static str {
        match self {
            Self::GaussSeidel => "Gauss-Seidel",
            Self::Chebyshev => "Chebyshev",
            Self::Ilu => "block ILU",
            Self::Subdomains => "Schwarz",
        }
    }
}

impl Combine {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Additive => "additive",
            Self::Restricted => "restricted",
            Self::Averaging => "averaging",
            Self::Multiplicative => "multiplicative",
            Self::Sweep => "sweep",
            Self::SymmetricSweep => "symmetric sweep",
            Self::Automatic => "sweep or restricted",
            Self::Symmetric => "symmetric sweep or additive",
        }
    }
}

impl LevelCombination {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Additive => "additive",
            Self::Multiplicative => "multiplicative",
            Self::Balanced => "balanced",
            Self::Symmetric => "symmetric",
        }
    }
}

impl Splitting {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::AuxiliarySpaces => {
                "Gauss-Seidel on the edges, and auxiliary spaces on the vertices"
            }
            Self::FaceSpaces => {
                "Gauss-Seidel on the faces, and auxiliary spaces on the edges and vertices"
            }
            Self::CoarseBasis => "Gauss-Seidel, and a correction in the given basis",
            Self::LowestOrder => "algebraic multigrid that begins with the linear elements",
            Self::TwoStages => {
                "two stages: a correction of the unknown that diffuses, and block ILU"
            }
            Self::Porous => "a block triangle, with the Schur complement of a flow through pores",
            Self::Viscous => "a block triangle, with the Schur complement of a creeping flow",
            Self::Commutator => "a block triangle, with the least-squares commutator",
            Self::GivenSchur => "a block triangle, with the given Schur complement",
            Self::AugmentedLagrangian => "an augmented Lagrangian",
        }
    }
}
