//! The one trait of coarse spaces.

use super::{Extension, FieldOptions};
use crate::decomposition::{Decomposition, Layout, Partition, SubdomainId};
use crate::error::Result;
use crate::linalg::{BlockMatrix, Pattern, Transfer};
use crate::local::{Factoring, Factors};
use crate::scalar::Scalar;

/// The coarse functions `Φ` on one rank's subdomains. The restriction is `Φᴴ`, or has the same coarse matrix.
pub trait CoarseBasis<T: Scalar>: Transfer<T> {
    /// The sparsity of the coarse matrix.
    fn pattern(&self) -> &Pattern;

    /// The coarse nodes owned here, and the null space in their terms.
    fn layout(&self) -> &Layout<T>;

    /// The partition of the coarse problem, given the subregion of each subdomain. Collective.
    fn partition(&self, subregions: &[SubdomainId]) -> Partition;

    /// `Φᴴ A Φ`. If `renew`, the values of `Φ` first follow those of `A`. Collective.
    fn galerkin(&mut self, fine: &FineLevel<'_, T>, renew: bool) -> Result<Galerkin<T>>;

    /// Whether it can be trusted with the constant of `field` on this rank's `subdomain`.
    fn has_constant(&self, _subdomain: usize, _field: u32, _options: FieldOptions<'_>) -> bool {
        false
    }
}

/// The level that a coarse space is built for.
#[derive(Clone, Copy)]
pub struct FineLevel<'a, T: Scalar> {
    pub decomposition: &'a Decomposition<T>,
    pub values: &'a [T],
    /// Of the owned and covered rows.
    pub dirichlet: &'a [bool],
    pub fields: FieldOptions<'a>,
    /// The fields whose GDSW functions may also slope along each entity.
    pub sloped: &'a [u32],
    pub extension: &'a Extension,
    pub factoring: Factoring<'a, T>,
}

/// The result of a Galerkin product.
pub struct Galerkin<T> {
    pub values: Vec<T>,
    /// For each owned fine node, whether `A Φ` vanishes there. Empty if that is not known.
    pub harmonic_nodes: Vec<bool>,
}

/// What there is of an overlapping subdomain's problem once it has been factored.
pub enum SubdomainProblem<'a, T: Scalar> {
    /// An exact solver for its submatrix.
    Factored(&'a mut Factors<T>),
    Nothing,
    /// For GenEO.
    Neumann(Box<Neumann<'a, T>>),
}

/// Gives a subdomain's Neumann matrix from its submatrix.
type Neumann<'a, T> = dyn FnOnce(&BlockMatrix<T>) -> BlockMatrix<T> + Send + 'a;
