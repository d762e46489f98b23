//! What the search for a [scaling](super::Scaling) has found out.

/// What is known of a matrix once it is equilibrated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Equilibrium {
    pub is_scaled: bool,
    /// Whether `W` differs from `V`, since the matrix was not symmetric as given.
    pub restores_symmetry: bool,
    /// Whether `V` comes from the given null space.
    pub follows_null_space: bool,
    pub constant: Constant,
    /// What the row sums said before any sweeps, which may have found just one such mode.
    pub had_many_low_modes: bool,
    /// The rows of a node, if sweeps have found a constant for each.
    pub node_size: Option<usize>,
}

/// Whether the constant of each component is a near null vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Constant {
    /// Or it has not been looked into.
    #[default]
    Smooth,
    /// As far as sweeps have made it so.
    Rough,
    /// No scaling makes it one, as for a wave or for edge elements.
    Absent,
}
