//! Undirected graphs held by one rank, and how they are cut and ordered.

mod aggregates;
mod dissection;
mod matching;
mod metis;
mod skeleton;
mod undirected;
mod union_find;

pub use aggregates::partition_quickly;
pub use dissection::dissect_together;
pub use matching::Matching;
pub use metis::partition;
pub use skeleton::Skeleton;
pub use undirected::{undirected, widest_layer};
pub use union_find::UnionFind;
