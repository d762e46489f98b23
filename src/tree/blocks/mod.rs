//! Block factorizations of any number of blocks, whose pivots are parts with plans of their own.

mod factorization;
mod flow;
mod given;
mod pivots;
mod split;
mod unknowns;

pub use factorization::BlockFactorization;
