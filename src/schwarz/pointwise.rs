//! Levels whose subdomains are single nodes, down to one that is solved whole.

use std::rc::Rc;

use super::finest::Finest;
use super::level::Level;
use super::placed::Placed;
use crate::aggregation::{Coarse, Cycle, coarsen, coarsen_to_vertices};
use crate::coarse::owned_dirichlet_rows;
use crate::comm::Address;
use crate::decomposition::{Layout, Node, Partition, SubdomainId};
use crate::error::Result;
use crate::jagged::Jagged;
use crate::linalg::{DistributedMatrix, Import, Mode, MultiVector, Operator, Slabs};
use crate::local::Context;
use crate::plan::{Diagnosis, Failed, LevelPlan, LevelSize, Reuse, cross_section, rules};
use crate::scalar::Scalar;

pub struct Pointwise {
    placed: Placed<f64>,
    /// The weights of the vertices in each row, if those are the first coarse level.
    vertices: Option<Jagged<(Address, f32)>>,
    /// Finest first.
    plans: Vec<LevelPlan>,
    diagnosis: Rc<Diagnosis>,
    context: Context<f64>,
    cycle: Cycle,
    /// The aggregate of each owned node, numbered across the ranks.
    homes: Option<Vec<u32>>,
    /// Whether the cycle has all its levels.
    is_complete: bool,
    verdict: Option<Failed>,
}

impl Pointwise {
    pub fn new(
        mut placed: Placed<f64>,
        vertices: Option<Jagged<(Address, f32)>>,
        mut plan: LevelPlan,
        diagnosis: &Rc<Diagnosis>,
        context: &Context<f64>,
    ) -> Self {
        placed.layout.nodes = Vec::new();
        plan.size.subdomains = diagnosis.nodes;
        let cycle = Cycle { stages: Vec::new(), coarsest: None, threads: context.threads.clone() };
        let (diagnosis, context) = (diagnosis.clone(), context.clone());
        Self {
            placed,
            vertices,
            plans: vec![plan],
            diagnosis,
            context,
            cycle,
            homes: None,
            is_complete: false,
            verdict: None,
        }
    }

    /// The rows of a node and the number of null space vectors, and those as [`coarsen`] takes them.
    fn null_space(&self, fixed: &[bool]) -> ((usize, usize), Vec<f64>) {
        let (size, vectors) = (self.diagnosis.fields[0].dofs, &self.placed.layout.null_space);
        if size == 1 {
            return ((1, 1), Vec::new());
        }
        let modes = vectors.columns();
        let entry = |index: usize| {
            let (row, mode) = (index / (size * modes) * size + index % size, index / size % modes);
            if fixed[row] { 0.0 } else { vectors.column(mode)[row] }
        };
        ((size, modes), self.context.threads.map(fixed.len() * modes, entry))
    }

    /// Collective.
    fn add_levels(&mut self, fixed: &[bool]) -> Result<()> {
        let (mut shape, mut null_space) = self.null_space(fixed);
        let (finest, threads) = (&self.placed.matrix, &self.context.threads);
        let (comm, mut coarser) = (&finest.pattern.comm, None::<DistributedMatrix<f64>>);
        loop {
            let _phase = tracing::info_span!("aggregating", level = self.plans.len()).entered();
            let DistributedMatrix { pattern, values, .. } = coarser.as_ref().unwrap_or(finest);
            let bytes = rules::Extent::of::<f64>(pattern).coarsening();
            self.context.budget.ensure(comm, bytes, "the aggregates")?;
            let fine = &self.plans[self.plans.len() - 1];
            let restriction = fine.options.restriction.unwrap_or_default();
            let (stage, coarse) = match self.vertices.as_ref().filter(|_| coarser.is_none()) {
                Some(weights) => coarsen_to_vertices((pattern, values), weights, fixed, threads)?,
                None => coarsen((pattern, values), &null_space, shape, restriction, threads)?,
            };
            if let Some(above) = self.cycle.stages.last_mut() {
                above.repeat_with = coarser.take().filter(|_| fine.is_visited_twice);
            }
            if self.cycle.stages.is_empty() {
                self.homes = coarse.homes(finest.pattern.owned_nodes());
            }
            self.cycle.stages.push(stage);
            let Coarse { pattern, values, .. } = &coarse;
            let (rows, nodes) = (comm.sum(pattern.owned_rows()), comm.sum(pattern.owned_nodes()));
            if rows == 0 {
                return Ok(());
            }
            let size = LevelSize { rows, subdomains: nodes };
            let entries = [finest.values.len(), values.len()].map(|count| comm.sum(count));
            let plan = rules::below_nodes(&self.plans, size, entries)?;
            if !plan.options.aggregates() {
                let whole = Whole::new(&coarse, plan, &self.diagnosis, &self.context)?;
                self.plans.push(whole.level.plan.clone());
                self.cycle.coarsest = Some(Box::new(whole));
                return Ok(());
            }
            self.plans.push(plan);
            (shape, null_space) = ((shape.1, shape.1), coarse.null_space);
            coarser = Some(DistributedMatrix::new(coarse.pattern, coarse.values, threads.clone()));
        }
    }
}

impl Finest<f64> for Pointwise {
    fn plan(&self) -> &LevelPlan {
        &self.plans[0]
    }

    fn coarser_plans(&self) -> Vec<LevelPlan> {
        self.plans[1..].to_vec()
    }

    fn matrix(&self) -> &DistributedMatrix<f64> {
        &self.placed.matrix
    }

    fn take_values(&mut self, given: &dyn Slabs<f64>) -> Result<()> {
        self.placed.take_values(given);
        Ok(())
    }

    fn given_values(&self) -> Vec<f64> {
        self.placed.given_values()
    }

    fn finish(&mut self) -> Result<()> {
        if self.plans[0].options.reuse == Reuse::CoarseMatrix && self.is_complete {
            return self.cycle.stages[0].follow(&self.placed.matrix);
        }
        (self.cycle.stages, self.cycle.coarsest, self.is_complete) = (Vec::new(), None, false);
        self.plans.truncate(1);
        let DistributedMatrix { pattern, values, .. } = &self.placed.matrix;
        let fixed = owned_dirichlet_rows(pattern, values, &self.context.threads);
        self.add_levels(&fixed)?;
        if let Some(method) = self.plans[0].trial {
            let _phase = tracing::info_span!("trying the cycle").entered();
            let trial = self.cycle.try_on(&self.placed.matrix, &fixed, method)?;
            if rules::gives_up_vertices(&trial, &mut self.plans[0]) {
                self.vertices = None;
                return self.finish();
            }
            let pattern = &self.placed.matrix.pattern;
            self.verdict = rules::after_trial(&trial, &self.plans[0], &self.diagnosis, || {
                cross_section(pattern)
            });
        }
        self.is_complete = true;
        Ok(())
    }

    fn homes(&self) -> Option<Vec<u32>> {
        self.homes.clone()
    }

    fn verdict(&self) -> Option<Failed> {
        self.verdict
    }
}

impl Operator<f64> for Pointwise {
    fn rows(&self) -> usize {
        self.placed.matrix.rows()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<f64>, y: &mut MultiVector<f64>) -> Result<()> {
        self.cycle.apply(mode, x, y)
    }
}

/// The coarsest problem, gathered on the first rank.
struct Whole {
    level: Level<f64>,
    /// Fills the aggregates' rows from the level's.
    import: Import,
    vectors: std::cell::RefCell<[MultiVector<f64>; 2]>,
}

impl Whole {
    /// Collective.
    fn new(
        Coarse { pattern, values, .. }: &Coarse,
        plan: LevelPlan,
        diagnosis: &Rc<Diagnosis>,
        context: &Context<f64>,
    ) -> Result<Self> {
        let (count, first) = (pattern.owned_nodes(), pattern.comm.sum_below(pattern.owned_nodes()));
        let node =
            |id: usize| Node { id: id as i64, field: 0, translations: 0, position: [f64::NAN; 3] };
        let nodes = (first..first + count).map(node).collect();
        let layout = Layout { nodes, null_space: MultiVector::zeros(pattern.owned_rows(), 0) };
        let partition = Partition::disjoint(vec![SubdomainId { label: 0, host: 0 }; count]);
        let (mut level, addresses) =
            Level::new(pattern, &layout, &partition, plan, diagnosis, context, 2)?;
        level.take_values(&pattern.local.slabs_of(values), Some(&[]))?;
        level.factor(None)?;
        Ok(Self {
            level,
            import: Import::new(&pattern.comm, &addresses),
            vectors: Default::default(),
        })
    }
}

impl Operator<f64> for Whole {
    fn rows(&self) -> usize {
        self.import.targets()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<f64>, y: &mut MultiVector<f64>) -> Result<()> {
        let [rhs, solution] = &mut *self.vectors.borrow_mut();
        rhs.reset(self.level.rows(), x.columns());
        self.import.add_back(x, rhs);
        solution.reshape(rhs.rows(), rhs.columns());
        self.level.apply(mode, rhs, solution)?;
        self.import.forward(solution, y);
        Ok(())
    }
}

/// [`Pointwise::new`], for a `T` that the plan has found to be real.
pub fn pointwise<T: Scalar>(
    placed: Placed<T>,
    vertices: Option<Jagged<(Address, f32)>>,
    plan: LevelPlan,
    diagnosis: &Rc<Diagnosis>,
    context: &Context<T>,
) -> Box<dyn Finest<T>> {
    fn same<A: 'static, B: 'static>(value: A) -> B {
        let value: Box<dyn std::any::Any> = Box::new(value);
        *value.downcast().expect("only real matrices are aggregated")
    }
    let real = Pointwise::new(same(placed), vertices, plan, diagnosis, &same(context.clone()));
    same::<Box<dyn Finest<f64>>, _>(Box::new(real))
}
