//! Subdomains: who gets which nodes, how they overlap, and where they meet.

mod agglomeration;
mod balance;
mod boxes;
mod colouring;
mod decomposed;
mod entities;
mod geometric;
mod layout;
mod mesh;
mod overlap;
mod partition;
mod relocation;
mod sharing;
mod subdomain;
mod subdomain_graph;
mod subregions;
#[cfg(feature = "zoltan")]
mod zoltan;

pub use agglomeration::agglomerated;
pub use balance::hosted_evenly;
pub use boxes::cut_into_boxes;
pub use colouring::Colouring;
pub use decomposed::{Decomposition, FirstLayer, Growth};
pub use entities::{Entity, EntityKind, Interface};
pub use geometric::{
    ArtificialFace, ElementMatrices, GeometricOverlap, LocalMatrices, LocalProblems, SubdomainCell,
    SubdomainMesh,
};
pub use layout::{Layout, Node};
pub use mesh::{Memberships, Mesh};
pub use partition::{LocalGraph, Partition, Subdomains, check_labels, hosted};
pub use relocation::Relocation;
pub use subdomain::{Subdomain, SubdomainId};
pub use subregions::subregions;
