//! The methods that a level can have, as plain data.

use super::composition::{Schur, Shape};
use super::{Combine, Constraints};
use crate::aggregation::Restriction;
use crate::coarse::{CoarseOptions, CoarseSpace, Extension, FieldOptions};
use crate::factor::Precision;
use crate::local::InnerSolver;
use crate::low_order::Elements;

/// What approximates the inverse of a level's matrix.
#[derive(Clone, Debug, PartialEq)]
pub enum Method {
    /// A direct solve, whose factor all ranks and threads share.
    Factor(Precision),
    /// A solver of the host's, on several ranks.
    Host(InnerSolver),
    Cycle(Cycle),
    Blocks(Blocks),
    /// For a complex `K + iM`, a method for the real `K + M`. That leaves the eigenvalues on the line
    /// from 1 to `i`.
    RealCompanion(Box<Method>),
}

/// A smoother, and corrections from any number of coarse spaces. With none it is the smoother alone.
#[derive(Clone, Debug, PartialEq)]
pub struct Cycle {
    pub smoother: Smoother,
    pub spaces: Vec<Space>,
    pub schedule: Schedule,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Schedule {
    pub order: Order,
    /// Of the smoother, each time that it has its turn.
    pub steps: usize,
}

/// How the smoother `M` and a coarse correction `Q` make one operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// `Q + M`
    Additive,
    /// `Q + (I − Q A) M (I − A Q)`
    Balanced,
    /// `Q + M (I − A Q)`. Of several spaces, the last comes first.
    CoarseFirst,
    /// The V-cycle: the smoother, the spaces from the first to the last and back, and the smoother.
    BetweenSteps,
    /// The same with only the forward half of a symmetric smoother before, and the backward half after.
    BetweenHalves,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Smoother {
    /// Symmetric, in blocks of nodes.
    GaussSeidel,
    /// A polynomial of this degree in block Jacobi.
    Chebyshev(usize),
    /// Block ILU with this level of fill.
    Ilu(usize),
    /// One-level Schwarz. With one subdomain it solves with the whole matrix.
    Subdomains(LocalSolves),
}

#[derive(Clone, Debug, PartialEq)]
pub struct LocalSolves {
    pub combine: Combine,
    pub solver: InnerSolver,
    /// Whether the cuts let scalar waves out.
    pub absorbs: bool,
    pub removes_mean_pressure: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Space {
    /// Smoothed aggregation.
    Aggregates(Restriction),
    /// Those on the cells of higher-order elements.
    LinearElements,
    /// GDSW and its kin, and the spectral spaces.
    OnSubdomains(Box<SubdomainSpace>),
    /// The columns of a matrix that the user has given, as a part.
    Basis,
    /// The continuous linear elements within these, as a part.
    LowestOrder(Elements),
    /// This component of each node, for a combination of the node's equations, as a part.
    Leading(usize),
    /// The auxiliary spaces of edge and face elements. Each axis of the vector fields is a part of its own.
    Gradients,
    Curls,
    VectorFields,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SubdomainSpace {
    /// Of the fields 0, 1, and so on, and of all further ones.
    pub fields: Vec<CoarseOptions>,
    pub otherwise: CoarseOptions,
    pub extension: Extension,
    pub splits_entities: bool,
    /// The fields that get several GDSW functions on a long entity, which slope along it.
    pub sloped_fields: Vec<u32>,
}

/// A block factorization, whose diagonal blocks are solved for by parts with plans of their own.
#[derive(Clone, Debug, PartialEq)]
pub struct Blocks {
    pub shape: Shape,
    pub blocks: Vec<Block>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub name: String,
    pub rows: Selection,
    pub pivot: Pivot,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Selection {
    Fields(Vec<u32>),
    /// Pressures or Lagrange multipliers.
    Constraints(Constraints),
    /// Rows with nothing but a diagonal, which would spoil the nodes or the Schur complement of a part.
    Fixed(Constraints),
    /// Those that no other block has.
    Others,
}

/// What stands for a block on the diagonal of the factorization.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pivot {
    /// The block of the matrix.
    Own,
    /// That without what couples different components, if that is little or they are convected.
    Components,
    Schur(Schur),
    /// Its diagonal, which needs no part.
    Diagonal,
    /// Only the diagonal of [`Schur::Diagonal`] from all other blocks, which needs no part. For
    /// multipliers that come first, it makes the next Schur complement an augmented Lagrangian.
    SchurDiagonal,
}

impl Method {
    pub fn cycle(&self) -> Option<&Cycle> {
        match self {
            Self::Cycle(cycle) => Some(cycle),
            Self::RealCompanion(inner) => inner.cycle(),
            _ => None,
        }
    }

    pub fn cycle_mut(&mut self) -> Option<&mut Cycle> {
        match self {
            Self::Cycle(cycle) => Some(cycle),
            Self::RealCompanion(inner) => inner.cycle_mut(),
            _ => None,
        }
    }

    pub fn local_solves(&self) -> Option<&LocalSolves> {
        if let Smoother::Subdomains(solves) = &self.cycle()?.smoother { Some(solves) } else { None }
    }

    pub fn local_solves_mut(&mut self) -> Option<&mut LocalSolves> {
        if let Smoother::Subdomains(solves) = &mut self.cycle_mut()?.smoother {
            Some(solves)
        } else {
            None
        }
    }

    /// The first coarse space.
    pub fn space(&self) -> Option<&Space> {
        self.cycle()?.spaces.first()
    }

    pub fn subdomain_space(&self) -> Option<&SubdomainSpace> {
        if let Space::OnSubdomains(space) = self.space()? { Some(space) } else { None }
    }

    pub fn is_algebraic_multigrid(&self) -> bool {
        matches!(self.space(), Some(Space::Aggregates(_) | Space::LinearElements))
    }

    /// Whether it is made of parts with plans of their own.
    pub fn has_parts(&self) -> bool {
        matches!(self, Self::Blocks(_))
            || matches!(
                self.space(),
                Some(
                    Space::Basis
                        | Space::LowestOrder(_)
                        | Space::Leading(_)
                        | Space::Gradients
                        | Space::Curls
                        | Space::VectorFields
                )
            )
    }
}

impl SubdomainSpace {
    pub fn field_options(&self) -> FieldOptions<'_> {
        FieldOptions {
            listed: &self.fields,
            otherwise: &self.otherwise,
            split_entities: self.splits_entities,
        }
    }

    /// That of all fields if it is spectral, and else that of those without options of their own.
    pub fn kind(&self) -> CoarseSpace {
        self.otherwise.space
    }
}

impl Order {
    /// How often a cycle corrects in the space with this `number`, of so many `spaces`.
    pub fn corrections(self, number: usize, spaces: usize) -> usize {
        match self {
            Self::Additive | Self::CoarseFirst => 1,
            Self::Balanced => 2,
            Self::BetweenSteps | Self::BetweenHalves => 2 - usize::from(number + 1 == spaces),
        }
    }
}
