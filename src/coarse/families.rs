//! Which family builds each coarse space, and when.

use super::{CoarseBasis, CoarseSpace, FineLevel, SubdomainProblem, extended, spectral};
use crate::error::Result;
use crate::scalar::Scalar;

pub type Built<T> = Result<Box<dyn CoarseBasis<T>>>;

/// Both are collective.
pub enum Builder<T: Scalar> {
    /// From the pattern and the Dirichlet rows, so that the basis serves while these stay the same.
    Symbolic(fn(&FineLevel<'_, T>) -> Built<T>),
    /// From the factored subdomains, and so anew for each matrix.
    FromFactors(fn(&FineLevel<'_, T>, Vec<SubdomainProblem<'_, T>>) -> Built<T>),
}

pub fn builder<T: Scalar>(space: CoarseSpace) -> Builder<T> {
    match space {
        CoarseSpace::Spectral | CoarseSpace::Geneo => Builder::FromFactors(spectral::build),
        _ => Builder::Symbolic(extended::build),
    }
}
