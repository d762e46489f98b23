//! The methods that a plan tries in turn before it comes to overlapping subdomains or a factor.

use super::Splitting;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Candidate {
    /// Without any coarse space.
    Smoother,
    Multigrid,
    /// With block ILU for its smoother.
    IluMultigrid,
    /// A block triangle of the groups of fields.
    Groups,
    Split(Splitting),
}

/// A set of candidates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tried(u32);

impl Candidate {
    fn bit(self) -> u32 {
        match self {
            Self::Smoother => 1,
            Self::Multigrid => 2,
            Self::IluMultigrid => 4,
            Self::Groups => 8,
            Self::Split(splitting) => 16 << splitting as u32,
        }
    }
}

impl Tried {
    pub const ALL: Self = Self(u32::MAX);

    pub fn has(self, candidate: Candidate) -> bool {
        self.0 & candidate.bit() != 0
    }

    pub fn with(self, candidate: Option<Candidate>) -> Self {
        Self(self.0 | candidate.map_or(0, Candidate::bit))
    }

    pub fn without(self, candidate: Option<Candidate>) -> Self {
        Self(self.0 & !candidate.map_or(0, Candidate::bit))
    }
}
