//! What the user has: a matrix, and what is known of its unknowns.

mod bases;
mod dealing;
mod description;
mod embedding;
mod field_nodes;
mod gradient;
mod hubs;
mod nodes;
mod prolongation;
mod repair;
mod row_list;
mod schur_complement;
mod shares;
mod twins;
mod unknowns;
mod vertices;

use std::rc::Rc;

pub use bases::Bases;
pub use description::{Description, DofOrdering, Row};
#[cfg(feature = "bridge")]
pub use embedding::Embedding;
pub use gradient::{Edge, Gradient};
pub use hubs::Hubs;
pub use nodes::{Cut, NodeOrder, NodeSize, Nodes, Regrouping};
#[cfg(feature = "bridge")]
pub use prolongation::GivenSpace;
pub use prolongation::Prolongation;
pub use repair::{Repair, Repairs};
pub use row_list::RowList;
#[cfg(feature = "bridge")]
pub use schur_complement::GivenRows;
pub use schur_complement::{PlacedRows, SchurComplement, placed_rows};
pub use shares::Shares;
pub use twins::{group_twins, near_twins_around, twins_around};
pub use unknowns::Unknowns;
pub use vertices::Vertices;

use crate::comm::Comm;
use crate::linalg::Structure;

/// All of a problem but the values of its matrix, which change from one set-up to the next.
/// Every entry point converts its own types to this. Clones are cheap.
#[derive(Clone)]
pub struct Problem<T> {
    pub structure: Rc<Structure>,
    pub description: Rc<Description<T>>,
}

impl<T> Problem<T> {
    pub fn comm(&self) -> &Comm {
        &self.structure.pattern.comm
    }
}
