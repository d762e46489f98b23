//! How a basis of lower order is handed on.

use crate::jagged::Jagged;

/// For each owned row, the ids of the coarse functions that do not vanish there, with their values.
pub type Weights = Jagged<(i64, f64)>;
