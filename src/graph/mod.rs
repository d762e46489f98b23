//! Undirected graphs held by one rank, and how they are cut and ordered.

mod aggregates;
mod matching;
mod metis;
mod skeleton;
mod undirected;
mod union_find;

pub use aggregates::partition_quickly;
pub use matching::Matching;
pub use metis::{nested_dissection, partition};
pub use skeleton::Skeleton;
pub use undirected::undirected;
pub use union_find::UnionFind;
