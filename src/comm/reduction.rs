//! How the values of all ranks become one.

#[derive(Clone, Copy)]
pub enum Reduction {
    Sum,
    Max,
}
