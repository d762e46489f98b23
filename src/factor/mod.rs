//! Factorizations of matrices held by one rank, which the others may help with.
//!
//! The direct solver is multifrontal, on the node graph, with faer's dense kernels in each front.
//! It writes its factor in the order in which solves read it, since those are bound by memory.

mod accuracy;
mod analysis;
mod direct;
mod front;
mod ilu;
mod ilu_pattern;
mod jacobi;
mod multifrontal;
mod ordering;
mod panel;
mod scaling;
mod schedule;
mod shared;
mod sparse_lu;
mod team;
#[cfg(test)]
mod tests;
mod triangular;

pub use analysis::Analysis;
pub use direct::{DirectOptions, DirectSolver, Precision};
pub use ilu::Ilu;
pub use ilu_pattern::IluPattern;
pub use jacobi::{Inverter, Jacobi, SINGULAR_NODE};
pub use multifrontal::Workspace;
pub use shared::SharedSolver;
pub use team::Team;

/// How the upper triangle of a matrix follows from the lower.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Symmetry {
    /// `A = Aᴴ`, which includes real symmetric matrices.
    Hermitian,
    /// `A = Aᵀ` with complex entries.
    Symmetric,
    General,
}

impl Symmetry {
    const ALL: [Self; 3] = [Self::Hermitian, Self::Symmetric, Self::General];

    /// Whether a solve conjugates before, between and after its two passes. The kernels only
    /// transpose; `Lᴴ y = x` is `Lᵀ conj(y) = conj(x)`.
    fn conjugations(self, adjoint: bool) -> [bool; 3] {
        if self == Self::Hermitian { [false, true, true] } else { [adjoint, false, adjoint] }
    }

    /// The entry `(j, i)`, given the entry `(i, j)` of a matrix that is not general.
    #[inline(always)]
    fn mirror<T: crate::scalar::Arithmetic>(self, value: T) -> T {
        if self == Self::Hermitian { value.conjugate() } else { value }
    }
}

/// A fixed vector without structure, of magnitudes between 1/2 and 1, to test a matrix with.
pub fn probe(row: usize) -> f64 {
    let bits = crate::indices::scrambled(row as u64) >> 32;
    let magnitude = 0.5 + bits as f64 / (1_u64 << 33) as f64;
    if bits & 0x100 == 0 { magnitude } else { -magnitude }
}
