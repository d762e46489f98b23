//! What an expert may ask for beyond the public options: the key `Method` of a list.

/// It is generic so as not to depend on the options that it is part of.
#[derive(Clone, Debug, PartialEq)]
pub struct Composition<Request> {
    /// Whether the request comes from such a list.
    pub is_listed: bool,
    /// By default it follows from the coarse space.
    pub smoother: Option<SmootherKind>,
    pub smoothing_steps: usize,
    /// Of the Chebyshev smoother.
    pub degree: usize,
    /// Of the ILU smoother.
    pub fill: usize,
    /// How often the next level is visited in a cycle. Automatic if `None`.
    pub coarse_visits: Option<usize>,
    /// Whether it asks for a block factorization by fields.
    pub is_by_fields: bool,
    /// That of the factorization.
    pub shape: Option<Shape>,
    /// Those of a block factorization, or of a splitting, in order.
    pub parts: Vec<PartRequest<Request>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SmootherKind {
    GaussSeidel,
    Chebyshev,
    Ilu,
    Subdomains,
}

/// Which blocks beside the diagonal a block factorization keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Diagonal,
    Lower,
    Upper,
    /// Both, as symmetric block Gauss-Seidel does.
    Full,
}

/// How the Schur complement of a block is approximated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schur {
    /// With only the diagonals of the earlier blocks, as in SIMPLE.
    Diagonal,
    /// As that of a pressure in a creeping flow, whose velocity is the block before it.
    Viscous,
    /// The same by the least-squares commutator, for convection.
    Commutator,
    /// By the matrix that the user has given.
    Given,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct PartRequest<Request> {
    /// Empty in a splitting, which knows its parts.
    pub fields: Vec<u32>,
    pub schur: Option<Schur>,
    /// So many consecutive rows make a node, unless the fields say otherwise.
    pub dofs_per_node: Option<usize>,
    pub request: Request,
}

impl<Request> Default for Composition<Request> {
    fn default() -> Self {
        Self {
            is_listed: false,
            is_by_fields: false,
            smoother: None,
            smoothing_steps: 1,
            degree: 2,
            fill: 0,
            coarse_visits: None,
            shape: None,
            parts: Vec::new(),
        }
    }
}

impl<Request> Composition<Request> {
    /// Whether the smoother works on nodes, and not on subdomains.
    pub fn is_pointwise(&self) -> bool {
        self.smoother.is_some_and(|kind| kind != SmootherKind::Subdomains)
    }
}
