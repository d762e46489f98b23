//! The life cycle of a split level.

use std::any::Any;
use std::cell::RefCell;

use super::edges::{AuxiliarySpaces, Vertices};
use super::multipliers::AugmentedLagrangian;
use super::parts::{BuildPart, Composite, Parts};
use super::saddle::BlockTriangular;
use crate::comm::Budget;
use crate::error::{Result, error};
use crate::linalg::{DistributedMatrix, Mode, MultiVector, Operator, Slabs};
use crate::plan::{Failed, LevelPlan, Plan, Splitting, rules};
use crate::problem::Edge;
use crate::scalar::Scalar;
use crate::schwarz::finest::Finest;
use crate::schwarz::placed::Placed;

pub struct Split<T> {
    placed: Placed<T>,
    plan: LevelPlan,
    /// For auxiliary spaces.
    vertices: Option<Vertices>,
    /// What stands for a complex matrix.
    companion: Option<DistributedMatrix<f64>>,
    parts: Parts,
    budget: Budget,
    /// `None` also if the matrix has turned out not to suit it.
    composite: Option<Box<dyn Composite>>,
    /// For the real and the imaginary parts of complex vectors.
    vectors: RefCell<[MultiVector<f64>; 2]>,
}

impl<T: Scalar> Split<T> {
    /// Any `edges` are those of the placed rows. Collective.
    pub fn new(
        placed: Placed<T>,
        edges: Option<Vec<Edge>>,
        plan: LevelPlan,
        build: BuildPart,
        budget: Budget,
    ) -> Result<Self> {
        let vertices =
            edges.map(|edges| Vertices::new(&placed.matrix.pattern, &edges)).transpose()?;
        let parts = Parts::new(build, rules::for_parts(&plan, placed.matrix.threads().count()));
        let (companion, composite, vectors) = Default::default();
        Ok(Self { placed, plan, vertices, companion, parts, budget, composite, vectors })
    }
}

/// The `matrix` if it is real, and else its `companion`.
fn real<'a, T: Scalar>(
    matrix: &'a DistributedMatrix<T>,
    companion: &'a Option<DistributedMatrix<f64>>,
) -> Result<&'a DistributedMatrix<f64>> {
    let found = <dyn Any>::downcast_ref(matrix).or(companion.as_ref());
    found.ok_or_else(|| error!(Internal, "the matrix has no values"))
}

/// The sum of the real and the imaginary part, with the sign that makes the latter positive. Collective.
fn companion<T: Scalar>(matrix: &DistributedMatrix<T>) -> DistributedMatrix<f64> {
    let (DistributedMatrix { pattern, values, .. }, threads) = (matrix, matrix.threads());
    let mut trace = [pattern.diagonal(values, threads).iter().map(|it| it.im()).sum::<f64>()];
    pattern.comm.sum_each(&mut trace);
    let sums = values.iter().map(|value| value.re() + trace[0].signum() * value.im());
    DistributedMatrix::new(pattern.clone(), sums.collect(), threads.clone())
}

impl<T: Scalar> Finest<T> for Split<T> {
    fn plan(&self) -> &LevelPlan {
        &self.plan
    }

    fn coarser_plans(&self) -> Vec<LevelPlan> {
        Vec::new()
    }

    fn part_plans(&self) -> Vec<(&'static str, Plan)> {
        self.parts.plans()
    }

    fn matrix(&self) -> &DistributedMatrix<T> {
        &self.placed.matrix
    }

    fn take_values(&mut self, given: &dyn Slabs<T>) -> Result<()> {
        self.placed.take_values(given);
        self.companion = (!T::IS_REAL).then(|| companion(&self.placed.matrix));
        Ok(())
    }

    fn given_values(&self) -> Vec<T> {
        self.placed.given_values()
    }

    fn finish(&mut self) -> Result<()> {
        let _phase = tracing::info_span!("splitting").entered();
        let (matrix, parts) = (real(&self.placed.matrix, &self.companion)?, &mut self.parts);
        self.composite = None;
        let bytes = rules::Extent::of::<T>(&matrix.pattern).coarsening();
        self.budget.ensure(&matrix.pattern.comm, bytes, "the parts")?;
        parts.start_anew();
        self.composite = match &self.vertices {
            Some(vertices) => AuxiliarySpaces::new(matrix, vertices, parts, &self.plan)?
                .map(|spaces| Box::new(spaces) as _),
            None if self.plan.options.splitting == Some(Splitting::AugmentedLagrangian) => {
                Some(Box::new(AugmentedLagrangian::new(matrix, &self.placed.layout, parts)?))
            }
            None => {
                let commutes = self.plan.options.splitting == Some(Splitting::Commutator);
                let nodes = &self.placed.layout.nodes;
                Some(Box::new(BlockTriangular::new(matrix, nodes, commutes, parts)?))
            }
        };
        Ok(())
    }

    fn verdict(&self) -> Option<Failed> {
        self.composite.is_none().then_some(Failed::Aggregation)
    }
}

impl<T: Scalar> Operator<T> for Split<T> {
    fn rows(&self) -> usize {
        self.placed.matrix.rows()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        let missing = || error!(Internal, "the parts have not been set up");
        let composite = self.composite.as_ref().ok_or_else(missing)?;
        let matrix = real(&self.placed.matrix, &self.companion)?;
        if let (Some(x), Some(y)) = (<dyn Any>::downcast_ref(x), <dyn Any>::downcast_mut(y)) {
            return composite.apply(matrix, &self.parts, mode, x, y);
        }
        let [input, output] = &mut *self.vectors.borrow_mut();
        input.reshape(x.rows(), 2 * x.columns());
        output.reshape(x.rows(), 2 * x.columns());
        let (re, im) = input.values_mut().split_at_mut(x.values().len());
        for ((re, im), x) in re.iter_mut().zip(im).zip(x.values()) {
            (*re, *im) = (x.re(), x.im());
        }
        composite.apply(matrix, &self.parts, mode, input, output)?;
        let (re, im) = output.values().split_at(x.values().len());
        for ((&re, &im), y) in re.iter().zip(im).zip(y.values_mut()) {
            *y = T::from_parts(re, im);
        }
        Ok(())
    }
}
