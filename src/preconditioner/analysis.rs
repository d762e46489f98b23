//! The symbolic phase: from a problem to its diagnosis, its plan, and the finest level.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use crate::coarse::NullSpace;
use crate::comm::{Address, Budget, Comm, Post};
use crate::decomposition::Layout;
use crate::error::{Result, ensure};
use crate::indices::invert;
use crate::linalg::{DistributedMatrix, Grouping, Import, ScalarRows, Structure};
use crate::local::{Context, HostSolvers};
use crate::plan::rules::{self, Planned};
use crate::plan::{
    Diagnosis, Failed, LevelPlan, Method, Options, Scaling, Space, Splitting, ValueFacts,
    cross_section,
};
use crate::problem::{
    Bases, Cut, Description, Edge, Hubs, NodeSize, Nodes, Problem, Regrouping, Repairs, Row,
    Vertices, group_twins, placed_rows,
};
use crate::scalar::Scalar;
use crate::threads::Threads;
use crate::tree::{Factory, Level, Setting, System};

/// All that a plan follows from.
#[derive(Clone)]
pub struct Inputs<T: Scalar> {
    /// After any repairs.
    pub problem: Problem<T>,
    pub repairs: Repairs,
    /// It has been checked.
    pub request: Options,
    pub host_solvers: Option<Arc<HostSolvers<T>>>,
    pub scaling: Scaling<T>,
    pub values: ValueFacts,
    /// If the values have shown uneven nodes, the rows as those make them.
    pub uneven_rows: Option<Rc<[Row]>>,
    pub failed: Failed,
    pub factory: Factory<T>,
}

impl<T: Scalar> Inputs<T> {
    /// With what these `values` tell. Collective.
    pub fn with_values(self, values: &[T]) -> Result<Self> {
        let Problem { structure, description } = &self.problem;
        structure.check_value_count(values.len())?;
        // The method is for the matrix without its dense rows and columns.
        let sparse = Hubs::sparse_part(structure, values)?;
        let (structure, values) =
            sparse.as_ref().map_or((structure, values), |it| (it.structure(), it.values()));
        let scaling = Scaling::find(ScalarRows { structure, values }, description, &self.request)?;
        let scaled = scaling.values(ScalarRows { structure, values });
        let values = scaled.as_deref().unwrap_or(values);
        let description = scaling.description.as_ref().unwrap_or(description);
        let problem = Problem { structure: structure.clone(), description: description.clone() };
        let facts = ValueFacts::of(&problem, &self.request, values, scaling.facts);
        let uneven_rows =
            facts.twins.or(facts.node_size).filter(|size| size.is_uneven()).map(|size| {
                let mut rows = description.rows.clone();
                group_twins(
                    &mut rows,
                    size,
                    facts.twins.is_none(),
                    ScalarRows { structure, values },
                );
                rows.into()
            });
        Ok(Self { scaling, values: facts, uneven_rows, ..self })
    }
}

pub struct Analysis<T: Scalar> {
    pub diagnosis: Rc<Diagnosis>,
    pub threads_reason: &'static str,
    /// If there are any, the levels have only the sparse part of the matrix.
    pub hubs: Option<Hubs<T>>,
    pub grouping: Grouping,
    pub level: Level<T>,
    /// Its request, with the choices of the last numeric phase.
    pub options: Options,
    /// Fills the user's rows from the finest level's.
    pub to_user: Import,
    /// Whether that changes nothing, on any rank.
    pub keeps_order: bool,
    pub budget: Budget,
    /// What it held before the first numeric phase.
    pub held: usize,
    pub cross_section: OnceCell<usize>,
}

impl<T: Scalar> Analysis<T> {
    /// Notes what to plan for if memory runs out, once that is known. Collective.
    pub fn new(inputs: &Inputs<T>, leaner: &mut Option<Failed>) -> Result<Self> {
        let _phase = tracing::info_span!("analyzing").entered();
        let Inputs { problem, request, .. } = inputs;
        let comm = problem.comm();
        if let Some(mesh_comm) = problem.description.overlap.as_ref().map(|overlap| overlap.comm())
        {
            ensure!(
                !comm.any((comm.rank(), comm.size()) != (mesh_comm.rank(), mesh_comm.size())),
                Input,
                "the mesh and the matrix must be on the same ranks"
            );
        }
        comm.agree(problem.description.check_finite())?;
        let host_solvers = inputs.host_solvers.clone().filter(|_| request.calls_trilinos());
        let (threads, threads_reason) =
            rules::threads(request, host_solvers.is_some(), || comm.threads());
        let extent = rules::Extent::of::<T>(&problem.structure.pattern);
        // A thread keeps its memory for good, so those that nobody has asked for yield to the set-up.
        let spare = if request.threads.is_none() { extent.least_set_up() } else { 0 };
        let start =
            |count| comm.agree(Threads::leaving(spare, count, request.caller_joins_threads));
        let (threads, threads_reason) = match start(threads) {
            Err(error) if error.is_out_of_memory() && request.threads.is_none() => {
                (start(1)?, "more do not fit in memory")
            }
            started => (started?, threads_reason),
        };
        let budget = Budget::new(request.memory_limit, 0);
        budget.ensure(comm, extent.analysis(), "the analysis of the matrix")?;
        let context = Context { threads, budget, host_solvers };
        let mut analysis =
            Self::without(Hubs::find(&problem.structure)?, inputs, &context, None, leaner)?;
        // A direct solve is to be exact, and its ordering copes with hubs.
        let Level { record, system, .. } = &analysis.level;
        let solver = &system.setting.request.local_solver;
        if analysis.hubs.is_some()
            && record.plan.is_whole()
            && (solver.is_exact() || solver.host_list().is_some())
        {
            let whole =
                Planned { plan: record.plan.clone(), request: system.setting.request.clone() };
            analysis = Self::without(None, inputs, &context, Some(whole), leaner)?;
        }
        Ok(Self { threads_reason, ..analysis })
    }

    /// Of the matrix without these `hubs`. An earlier plan that has come to `one_subdomain` holds.
    fn without(
        hubs: Option<Hubs<T>>,
        inputs: &Inputs<T>,
        context: &Context<T>,
        one_subdomain: Option<Planned>,
        leaner: &mut Option<Failed>,
    ) -> Result<Self> {
        let (Problem { structure, description }, threads) = (&inputs.problem, &context.threads);
        let description = inputs.scaling.description.as_ref().unwrap_or(description);
        let sparse = hubs.as_ref().map_or(structure, |hubs| hubs.sparse.structure());
        let labels = description.labels().filter(|_| !inputs.values.misfits.partition);
        let diagnose = |regrouping: Option<Regrouping>| -> Result<_> {
            let size = match regrouping {
                Some(Regrouping::Apart) => Some(NodeSize::SINGLE_ROWS),
                Some(Regrouping::Joined) => inputs.values.joint_nodes,
                Some(Regrouping::Twins) => inputs.values.twins,
                None => inputs.values.node_size,
            };
            let nodes = Nodes::new(
                sparse,
                description,
                labels,
                (size, inputs.uneven_rows.as_deref()),
                threads,
            )?;
            let mut diagnosis = Diagnosis {
                dense_rows: hubs.as_ref().map_or(0, |hubs| hubs.count),
                failed: inputs.failed,
                repairs: inputs.repairs.clone(),
                ..Diagnosis::new(description, (&nodes, regrouping), inputs.values, &inputs.request)
            };
            if regrouping.is_none() && rules::needs_cross_section(&inputs.request, &diagnosis) {
                diagnosis.cross_section = cross_section(&nodes.grouping.pattern);
            }
            Ok((nodes, Rc::new(diagnosis)))
        };
        let regrouped = rules::regroupings(&inputs.request, &inputs.values, inputs.failed)
            .map(|regrouping| diagnose(Some(regrouping)))
            .find(|it| it.as_ref().map_or(true, |it| rules::regroups(&inputs.request, &it.1)));
        let (nodes, diagnosis) = regrouped.unwrap_or_else(|| diagnose(None))?;
        *leaner = rules::after_shortage(&inputs.request, &diagnosis);
        let Planned { plan, request } =
            one_subdomain.map_or_else(|| rules::finest_level(&inputs.request, &diagnosis), Ok)?;
        let setting =
            Setting { depth: 1, request, diagnosis: diagnosis.clone(), context: context.clone() };
        let (grouping, mut system, addresses) = place(nodes, &plan, setting)?;
        let pattern = &grouping.pattern;
        let source = |row| addresses.as_ref().map_or(pattern.comm.address(row), |all| all[row]);
        let sources: Vec<_> = grouping.block_rows().map(source).collect();
        add_geometry(&mut system, &plan, (description, sparse), addresses.as_deref())?;
        let has_use = matches!(plan.method.space(), Some(Space::Basis | Space::Curls))
            || matches!(plan.method.splitting(), Some(Splitting::Viscous | Splitting::GivenSchur));
        if let Some(space) = description.space.as_ref().filter(|_| has_use) {
            let bases =
                Bases::given(&pattern.comm, space, &sources, system.matrix.pattern.owned_rows())?;
            system.bases = Some(Rc::new(bases));
        }
        if let Some(given) = description
            .schur_complement
            .as_ref()
            .filter(|_| matches!(plan.method, Method::Blocks(_)))
        {
            let rows = system.matrix.pattern.owned_rows();
            system.schur_complement =
                Some(placed_rows(&pattern.comm, (given, &sparse.ids), &sources, rows)?);
        }
        let level = Level::new(system, plan, inputs.factory)?;
        let stays = sources.iter().enumerate().all(|(row, &to)| to == pattern.comm.address(row));
        let keeps_order =
            !pattern.comm.any(!stays || level.system.matrix.pattern.owned_rows() != sources.len());
        let to_user = Import::new(&pattern.comm, &sources);
        let (budget, held) = (context.budget.clone(), context.budget.held());
        Ok(Self {
            diagnosis,
            threads_reason: "",
            hubs,
            grouping,
            options: level.plan().settled(&level.system.setting.request),
            level,
            to_user,
            keeps_order,
            budget,
            held,
            cross_section: OnceCell::new(),
        })
    }

    /// See [`cross_section`]. Collective when it is first called.
    pub fn cross_section(&self) -> usize {
        *self.cross_section.get_or_init(|| cross_section(&self.grouping.pattern))
    }

    /// Notes that the plan stands, though more candidates have `failed` since it was made.
    pub fn outlasts(&mut self, failed: Failed) {
        self.diagnosis = Rc::new(Diagnosis { failed, ..Diagnosis::clone(&self.diagnosis) });
        self.level.system.setting.diagnosis = self.diagnosis.clone();
    }

    /// Whether it is what `inputs` would give now that the facts about the values have changed. If
    /// so, it takes them in.
    pub fn adopts(&mut self, inputs: &Inputs<T>) -> bool {
        let now = Diagnosis { values: inputs.values, ..Diagnosis::clone(&self.diagnosis) };
        let is_planned_alike =
            || match [&now, &self.diagnosis].map(|it| rules::finest_level(&inputs.request, it)) {
                [Ok(new), Ok(old)] => new.plan.chooses_as(&old.plan) && new.request == old.request,
                _ => false,
            };
        let nodes =
            |it: ValueFacts| (it.node_size, it.twins, it.joint_nodes, it.has_uncoupled_components);
        let fits = nodes(now.values) == nodes(self.diagnosis.values)
            && now.values.misfits == self.diagnosis.values.misfits
            && now.values.equilibrium == self.diagnosis.values.equilibrium
            && now.oscillates() == self.diagnosis.oscillates()
            && is_planned_alike();
        if fits {
            self.diagnosis = Rc::new(now);
            self.level.system.setting.diagnosis = self.diagnosis.clone();
        }
        fits
    }

    /// The values of the last numeric phase, in the user's order. Collective.
    pub fn values(&self, problem: &Problem<T>) -> Vec<T> {
        match &self.hubs {
            Some(hubs) => hubs.joined(&problem.structure),
            None => self.grouping.scalar_values(
                self.level.with_given_matrix(|it| self.level.system.given_values(it)),
            ),
        }
    }
}

/// Brings the `nodes` to where the `plan` wants them. Also returns where each of their rows has gone,
/// unless they stay. Collective.
fn place<T: Scalar>(
    nodes: Nodes<'_, T>,
    plan: &LevelPlan,
    setting: Setting<T>,
) -> Result<(Grouping, System<T>, Option<Vec<Address>>)> {
    let (Setting { diagnosis, context: Context { threads, budget, .. }, .. }, division) =
        (&setting, plan.division);
    let of_field = |field: u32| {
        let null_space =
            plan.null_spaces.get(field as usize).copied().unwrap_or(NullSpace::Constants);
        (null_space, diagnosis.fields[field as usize].dimension)
    };
    // Scalars that stay where they are have no use for places, nor for the constant.
    let is_plain =
        diagnosis.is_scalar() && !plan.method.has_parts() && of_field(0).0 != NullSpace::Given;
    let layout = if division.cut == Cut::Nothing && is_plain {
        Layout::default()
    } else {
        nodes.layout(of_field)
    };
    if division.cut == Cut::Nothing {
        let grouping = nodes.into_grouping();
        let bytes =
            rules::Extent::before_and_after_moving::<T>(&grouping.pattern, usize::MAX).copy();
        budget.ensure(&grouping.pattern.comm, bytes, "a copy of the matrix")?;
        let matrix = DistributedMatrix::new(grouping.pattern.clone(), Vec::new(), threads.clone());
        return Ok((grouping, System::in_place(matrix, layout, setting), None));
    }
    let partition = nodes.partition(division.cut, division.parts, &layout, threads)?;
    let grouping = nodes.into_grouping();
    let (system, addresses) =
        System::moved((&grouping.pattern, &layout), &partition, plan, setting)?;
    Ok((grouping, system, Some(addresses)))
}

/// What the `plan`'s coarse space needs of the elements, whose rows have gone to these `addresses`. Collective.
fn add_geometry<T: Scalar>(
    system: &mut System<T>,
    plan: &LevelPlan,
    (description, structure): (&Description<T>, &Structure),
    addresses: Option<&[Address]>,
) -> Result<()> {
    match (plan.method.space(), &description.edges, &description.embedding) {
        (Some(Space::Gradients | Space::VectorFields), Some(edges), _) => {
            let edges = moved(system.comm(), edges, addresses);
            let vertices = Vertices::new(&system.matrix.pattern, &edges)?;
            system.bases = Some(Rc::new(Bases::OfVertices(Box::new(vertices))));
        }
        (Some(Space::LinearElements), _, Some(embedding)) => {
            system.vertex_weights = Some(embedding.located(structure, addresses)?);
        }
        _ => {}
    }
    Ok(())
}

/// The `edges` of the rows that come to this rank, if the rows go to these `addresses`. Collective.
fn moved(comm: &Comm, edges: &[Edge], addresses: Option<&[Address]>) -> Vec<Edge> {
    let Some(addresses) = addresses else { return edges.to_vec() };
    let rows: Post<_> = addresses.iter().map(|to| (to.rank, to.index)).collect();
    let sent: Post<_> = addresses.iter().zip(edges).map(|(to, &edge)| (to.rank, edge)).collect();
    let (rows, sent) = (rows.deliver_flat(comm), sent.deliver_flat(comm));
    invert(&rows).into_iter().map(|place| sent[place as usize]).collect()
}
