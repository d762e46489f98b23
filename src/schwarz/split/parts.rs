//! The preconditioners of the parts, and what a splitting does with them.

use crate::error::Result;
use crate::linalg::{DistributedMatrix, Matrix, Mode, MultiVector};
use crate::plan::{Options, Plan};
use crate::problem::{Description, Row};

/// The share of its diagonal that makes a floating part regular, and changes little else.
pub const SHIFT: f64 = 1e-9;

/// All but the plan is collective.
pub trait Part {
    fn plan(&self) -> Plan;

    fn follow(&mut self, matrix: &Matrix<f64>) -> Result<()>;

    /// Gives `y` its shape.
    fn solve(&self, mode: Mode, x: &MultiVector<f64>, y: &mut MultiVector<f64>) -> Result<()>;
}

pub type BuildPart = fn(&Matrix<f64>, Description<f64>, &Options) -> Result<Box<dyn Part>>;

/// A preconditioner that is made of parts.
pub trait Composite {
    /// For the `matrix` and the `parts` that it was built with. Collective.
    fn apply(
        &self,
        matrix: &DistributedMatrix<f64>,
        parts: &Parts,
        mode: Mode,
        x: &MultiVector<f64>,
        y: &mut MultiVector<f64>,
    ) -> Result<()>;
}

pub struct Parts {
    build: BuildPart,
    request: Options,
    solvers: Vec<(&'static str, Box<dyn Part>)>,
    /// Those of the last numeric phase, which the next may update.
    earlier: Vec<(&'static str, Box<dyn Part>)>,
}

impl Parts {
    pub fn new(build: BuildPart, request: Options) -> Self {
        Self { build, request, solvers: Vec::new(), earlier: Vec::new() }
    }

    pub fn start_anew(&mut self) {
        self.earlier = std::mem::take(&mut self.solvers);
    }

    /// Returns its number. Collective.
    pub fn add(
        &mut self,
        name: &'static str,
        matrix: &Matrix<f64>,
        rows: Vec<Row>,
    ) -> Result<usize> {
        self.add_described(
            name,
            matrix,
            Description { rows, has_node_size: true, ..Default::default() },
        )
    }

    /// Collective.
    pub fn add_described(
        &mut self,
        name: &'static str,
        matrix: &Matrix<f64>,
        description: Description<f64>,
    ) -> Result<usize> {
        let _phase = tracing::info_span!("setting up a part", name).entered();
        let place = self.earlier.iter().position(|earlier| earlier.0 == name);
        let earlier = place.map(|place| self.earlier.swap_remove(place).1);
        let solver = match earlier.and_then(|mut it| it.follow(matrix).is_ok().then_some(it)) {
            Some(solver) => solver,
            None => {
                (self.build)(matrix, description, &self.request).map_err(|error| error.at(name))?
            }
        };
        self.solvers.push((name, solver));
        Ok(self.solvers.len() - 1)
    }

    pub fn plans(&self) -> Vec<(&'static str, Plan)> {
        self.solvers.iter().map(|(name, solver)| (*name, solver.plan())).collect()
    }
}

impl std::ops::Index<usize> for Parts {
    type Output = dyn Part;

    fn index(&self, number: usize) -> &Self::Output {
        &*self.solvers[number].1
    }
}

/// The columns and values in one row of a `node`.
pub fn entries(
    matrix: &DistributedMatrix<f64>,
    node: usize,
    component: usize,
) -> impl Iterator<Item = (usize, f64)> {
    let local = &matrix.pattern.local;
    let values = matrix.values[local.slab(node)].iter().skip(component).step_by(local.size(node));
    local.rows_of(&local.graph()[node]).map(|column| column as usize).zip(values.copied())
}
