//! From a plan to the list that selects it: the reverse of `translate`.

use super::names::{
    COMBINES, ENTITIES, FIRST_LAYERS, LEVEL_COMBINATIONS, NULL_SPACES, ORDERINGS, PRECISIONS,
    RESTRICTIONS, REUSES, SCHURS, SHAPES, SMOOTHERS, SPACES, SPLITTINGS,
};
use super::xml;
use crate::coarse::{CoarseOptions, CoarseSpace, Weights};
use crate::decomposition::Subdomains;
use crate::error::{Result, error};
use crate::factor::Precision;
use crate::krylov::{KrylovMethod, KrylovOptions};
use crate::local::InnerSolver;
use crate::parameter_list::ParameterList;
use crate::plan::{
    Blocks, Cycle, Division, LevelPlan, Method, PartPlan, Pivot, Plan, Selection, Smoother,
    SmootherKind, Space, SubdomainSpace,
};
use crate::problem::{Cut, DofOrdering, NodeSize, Regrouping};

impl Plan {
    /// A Teuchos XML list that leaves nothing open. With the same matrix, and the same objects such
    /// as coordinates beside it, it gives the same preconditioner from any entry point.
    ///
    /// # Errors
    /// If an inner solver is one that no list can name, such as a custom one.
    pub fn to_xml(&self) -> Result<String> {
        let dimension = self.fields().map(|(_, facts)| facts.dimension).max();
        let ordering = Some(self.diagnosis.ordering).filter(|&it| it != DofOrdering::NodeWise);
        let (is_geometric, alpha) =
            (self.finest.division.cut == Cut::Overlap, self.robin_parameter);
        let method = self.method_list()?;
        let list = if is_froschs(&self.finest) { method } else { list().with("Method", method) }
            .with_some("DofsPerNode", self.dofs_per_node())
            .with_some("DofOrdering", ordering.map(|ordering| ORDERINGS.name(ordering)))
            .with_some("Dimension", dimension.filter(|&dimension| dimension > 0))
            .with_some("Overlap Type", is_geometric.then_some("Geometric"))
            .with_some("Alpha", is_geometric.then_some(alpha.re))
            .with_some("Alpha Imaginary", is_geometric.then_some(alpha.im))
            .with("Threads", self.requested_threads.unwrap_or(0));
        Ok(xml::write("Unke", &list))
    }

    fn method_list(&self) -> Result<ParameterList> {
        let joins = self.diagnosis.regrouping == Some(Regrouping::Joined);
        Ok(level(&self.finest)?
            .with_some("Joint Nodes", joins.then_some(true))
            .with_some("Patches", self.finest.has_patches.then_some(true))
            .with_some("Scaling Passes", Some(self.finest.scaling_passes).filter(|&it| it > 0)))
    }

    /// If all fields have the same.
    fn dofs_per_node(&self) -> Option<usize> {
        let dofs =
            self.fields().map(|(_, facts)| facts.dofs).reduce(|a, b| if a == b { a } else { 0 });
        let is_plain = self.diagnosis.values.node_size.is_none_or(NodeSize::is_plain);
        dofs.filter(|&dofs| dofs > 0 && self.diagnosis.regrouping.is_none() && is_plain)
    }
}

fn list() -> ParameterList {
    ParameterList::default()
}

/// Whether the level and all below it need no key of a `Method`.
fn is_froschs(plan: &LevelPlan) -> bool {
    let is_plain =
        |cycle: &Cycle| cycle.schedule.steps == 1 && !plan.method.is_algebraic_multigrid();
    let is_own = match &plan.method {
        Method::Factor(_) | Method::Host(_) => true,
        method => method.local_solves().is_some() && method.cycle().is_some_and(is_plain),
    };
    is_own && plan.visits == 1 && plan.coarser.as_deref().is_none_or(is_froschs)
}

fn kind(plan: &LevelPlan) -> &'static str {
    if plan.method.space().is_some() { "TwoLevelPreconditioner" } else { "OneLevelPreconditioner" }
}

/// With all that is below it.
fn level(plan: &LevelPlan) -> Result<ParameterList> {
    let typed = list().with("FROSch Preconditioner Type", kind(plan));
    match &plan.method {
        &Method::Factor(precision) => Ok(typed
            .with("Subdomains", 1)
            .with("Whole Factor Precision", PRECISIONS.name(precision))),
        Method::Cycle(cycle) if !plan.method.has_parts() => {
            with_coarse_space(with_smoother(typed, plan, cycle)?, plan, cycle)
        }
        _ => parts(plan),
    }
}

fn with_smoother(own: ParameterList, plan: &LevelPlan, cycle: &Cycle) -> Result<ParameterList> {
    let Division { parts, overlap, .. } = plan.division;
    let own = match (parts, overlap) {
        (Subdomains::Count(count), Some(_)) => own.with("Subdomains", count),
        (Subdomains::Size(rows), Some(_)) => own.with("Subdomain Size", rows),
        _ => own,
    };
    let steps = Some(cycle.schedule.steps).filter(|&steps| steps > 1);
    let own =
        own.with_some("Overlap", overlap.map(|it| it.layers)).with_some("Smoothing Steps", steps);
    let named = |own: ParameterList, kind| own.with("Smoother", SMOOTHERS.name(kind));
    Ok(match &cycle.smoother {
        Smoother::GaussSeidel => named(own, SmootherKind::GaussSeidel),
        &Smoother::Chebyshev(degree) => named(own, SmootherKind::Chebyshev).with("Degree", degree),
        &Smoother::Ilu(fill) => named(own, SmootherKind::Ilu).with("Fill", fill),
        Smoother::Subdomains(solves) => {
            let order = (!cycle.spaces.is_empty())
                .then(|| LEVEL_COMBINATIONS.name(cycle.schedule.order.as_requested()));
            if plan.method.is_algebraic_multigrid() {
                named(own, SmootherKind::Subdomains)
            } else {
                own
            }
            .with("Combine", COMBINES.name(solves.combine))
            .with("AlgebraicOverlappingOperator", list().with("Solver", solver(&solves.solver)?))
            .with_some("Absorbing Cuts", plan.opens_cuts().then_some(true))
            .with_some("Level Combination", order)
        }
    })
}

fn with_coarse_space(own: ParameterList, plan: &LevelPlan, cycle: &Cycle) -> Result<ParameterList> {
    let (own, operator) = match cycle.spaces.first() {
        None => return Ok(own),
        Some(Space::OnSubdomains(space)) => {
            let CoarseOptions { space: kind, threshold, max_modes, .. } = space.otherwise;
            let first_layer = plan.division.overlap.and_then(|overlap| overlap.first_layer);
            let own = own
                .with_some("First Layer", first_layer.map(|layer| FIRST_LAYERS.name(layer)))
                .with_some("Coarse Space", kind.is_spectral().then_some(SPACES.name(kind)))
                .with_some("Spectral Threshold", threshold.filter(|_| kind.is_spectral()))
                .with_some("Spectral Modes", kind.is_spectral().then_some(max_modes))
                .with_some("Adjoint Restriction", space.extension.has_adjoint.filter(|&it| it))
                .with_some("Velocity Slopes", (!space.sloped_fields.is_empty()).then_some(true));
            (own, coarse_operator(space)?)
        }
        Some(space) => {
            let restriction =
                if let &Space::Aggregates(it) = space { it } else { Default::default() };
            let own = own
                .with("Coarse Space", SPACES.name(CoarseSpace::Aggregation))
                .with("Restriction", RESTRICTIONS.name(restriction))
                .with("Linear Level", *space == Space::LinearElements)
                .with_some("Algebraic Distance", plan.measures_distance.then_some(true));
            let modes = plan
                .null_spaces
                .iter()
                .map(|&it| list().with("Null Space Modes", NULL_SPACES.name(it)));
            (own, list().with("Blocks", numbered(modes.enumerate())))
        }
    };
    let (own, operator) =
        with_next_level(own.with("Reuse", REUSES.name(plan.reuse)), operator, plan)?;
    Ok(own.with("IPOUHarmonicCoarseOperator", operator))
}

/// Adds it to the level's `own` list, or to that of its coarse `operator`.
fn with_next_level(
    own: ParameterList,
    operator: ParameterList,
    plan: &LevelPlan,
) -> Result<(ParameterList, ParameterList)> {
    let own = own.with_some(
        "Coarse Visits",
        plan.coarser.as_ref().filter(|_| !is_froschs(plan)).map(|next| next.visits),
    );
    let Some(next) = plan.coarser.as_deref() else { return Ok((own, operator)) };
    let coarse_solver = match (&next.method, next.method.local_solves()) {
        (Method::Host(host), _) => {
            let ranks = list().with("NumProcs", next.size.subdomains);
            return Ok((
                own,
                operator.with("CoarseSolver", solver(host)?).with("Distribution", ranks),
            ));
        }
        (_, Some(solves)) if next.is_whole() => {
            return Ok((
                own.with("Levels", 2),
                operator.with("CoarseSolver", solver(&solves.solver)?),
            ));
        }
        _ if !is_froschs(plan) => return Ok((own.with("Coarse Method", level(next)?), operator)),
        _ => list()
            .with("SolverType", "FROSchPreconditioner")
            .with("Solver", kind(next))
            .with("FROSchPreconditioner", level(next)?),
    };
    Ok((own, operator.with("CoarseSolver", coarse_solver)))
}

/// Of a splitting, or of a block factorization by fields.
fn parts(plan: &LevelPlan) -> Result<ParameterList> {
    let own = match (&plan.method, plan.method.splitting()) {
        (Method::Blocks(blocks), None) => list().with("Block Shape", SHAPES.name(blocks.shape)),
        (method, splitting) => list()
            .with_some("Splitting", splitting.map(|it| SPLITTINGS.name(it)))
            .with("Combine", COMBINES.name(method.combine()))
            .with_some("Smoothing Steps", method.cycle().map(|cycle| cycle.schedule.steps)),
    };
    let mut parts = Vec::new();
    for part in plan.parts.iter().filter(|part| part.number != PartPlan::PATCHES) {
        let mut own = part.plan.method_list()?.with_some("DofsPerNode", part.plan.dofs_per_node());
        if let Method::Blocks(Blocks { blocks, .. }) = &plan.method
            && let Some(Selection::Fields(fields)) = blocks.get(part.number).map(|it| &it.rows)
        {
            let schur = if let Pivot::Schur(it) = blocks[part.number].pivot {
                Some(SCHURS.name(it))
            } else {
                None
            };
            own = own
                .with("Fields", &*joined(fields.iter().map(|&it| it as usize)))
                .with_some("Schur Complement", schur);
        }
        parts.push((part.number, own));
    }
    Ok(own.with("Reuse", REUSES.name(plan.reuse)).with("Parts", numbered(parts.into_iter())))
}

/// The names count from 1.
fn numbered(lists: impl Iterator<Item = (usize, ParameterList)>) -> ParameterList {
    lists.fold(list(), |all, (number, own)| all.with(&(number + 1).to_string(), own))
}

fn coarse_operator(options: &SubdomainSpace) -> Result<ParameterList> {
    let fields = if options.fields.is_empty() {
        std::slice::from_ref(&options.otherwise)
    } else {
        &options.fields
    };
    let blocks = numbered(fields.iter().map(block).enumerate());
    let removed = &options.extension.removed_couplings;
    let ids = format!(
        "{}x4:{{{}}}",
        removed.len(),
        joined(removed.as_flattened().as_flattened().iter().map(|&id| id as usize))
    );
    Ok(list()
        .with("Blocks", blocks)
        .with("Test Unconnected Interface", options.splits_entities)
        .with("ExtensionSolver", solver(&options.extension.solver)?)
        .with_some("Extensions: Remove Coupling", (!removed.is_empty()).then_some(true))
        .with_some("Extensions: Coupling IDs to Remove", (!removed.is_empty()).then_some(&*ids)))
}

fn block(field: &CoarseOptions) -> ParameterList {
    let excluded = joined(field.excluded_fields.iter().map(|field| field + 1));
    let block = list()
        .with("Null Space Modes", NULL_SPACES.name(field.null_space))
        .with_some("Exclude", (!excluded.is_empty()).then_some(&*excluded));
    let name = SPACES.name(field.space);
    let (unity, custom) = (list().with("Type", name), list().with("Type", "Custom"));
    let modes = || ENTITIES.into_iter().zip(field.entity_modes);
    match field.space {
        CoarseSpace::None => block.with("Use For Coarse Space", false),
        CoarseSpace::Spectral
        | CoarseSpace::Geneo
        | CoarseSpace::Automatic
        | CoarseSpace::Aggregation => block,
        CoarseSpace::Nicolaides => block.with("InterfacePartitionOfUnity", unity),
        CoarseSpace::Gdsw if modes().all(|(_, modes)| modes.translations == modes.rotations) => {
            let chosen = modes()
                .fold(list(), |all, (entities, modes)| all.with(entities, modes.translations));
            block.with("InterfacePartitionOfUnity", unity.with(name, custom.with("Custom", chosen)))
        }
        CoarseSpace::Gdsw => {
            let chosen = modes().fold(list(), |all, (entities, modes)| {
                all.with(&format!("{entities}: translations"), modes.translations).with_some(
                    &format!("{entities}: rotations"),
                    (entities != "Vertices").then_some(modes.rotations),
                )
            });
            block.with("InterfacePartitionOfUnity", unity).with("Functions", chosen)
        }
        CoarseSpace::GdswStar | CoarseSpace::Rgdsw => {
            let chosen = list()
                .with("Roots", field.root_modes.translations)
                .with("Leafs", field.face_modes.translations);
            let distance = if field.weights == Weights::InverseDistance {
                "Inverse Euclidean"
            } else {
                "Constant"
            };
            let own = custom.with("Custom", chosen).with("Distance Function", distance);
            block.with("InterfacePartitionOfUnity", unity.with(name, own))
        }
    }
}

fn joined(numbers: impl Iterator<Item = usize>) -> String {
    numbers.map(|number| number.to_string()).collect::<Vec<_>>().join(", ")
}

fn solver(solver: &InnerSolver) -> Result<ParameterList> {
    let unnamed = || error!(Parameter, "no parameter list can name the inner solver \"{solver}\"");
    let ilu = |fill: usize| list().with("fact: iluk level-of-fill", fill);
    if let Some(hosted) = solver.host_list() {
        return Ok(hosted.list.clone());
    }
    Ok(match solver {
        InnerSolver::Direct(precision) => list()
            .with("SolverType", "Amesos2")
            .with_some("Factor Precision", (*precision == Precision::Single).then_some("Single")),
        InnerSolver::Ilu(fill) => list().with("SolverType", "Ifpack2").with("Ifpack2", ilu(*fill)),
        InnerSolver::Krylov(options, inner) => {
            let ifpack2 = match inner.as_deref() {
                None => None,
                Some(InnerSolver::Direct(Precision::Double)) => {
                    Some(list().with("Prec Type", "AMESOS2"))
                }
                Some(&InnerSolver::Ilu(fill)) => {
                    Some(list().with("Prec Type", "RILUK").with("Ifpack2 Settings", ilu(fill)))
                }
                Some(_) => return Err(unnamed()),
            };
            let stratimikos = list()
                .with("Linear Solver Type", "Belos")
                .with("Linear Solver Types", list().with("Belos", belos(options)))
                .with("Preconditioner Type", if ifpack2.is_some() { "Ifpack2" } else { "None" })
                .with("Preconditioner Types", list().with_some("Ifpack2", ifpack2));
            list().with("SolverType", "ThyraSolver").with("ThyraSolver", stratimikos)
        }
        _ => return Err(unnamed()),
    })
}

fn belos(options: &KrylovOptions) -> ParameterList {
    let name = match options.method {
        KrylovMethod::Cg => "Pseudo Block CG",
        KrylovMethod::Gmres | KrylovMethod::Automatic => "Pseudo Block GMRES",
        KrylovMethod::Fgmres => "Flexible GMRES",
    };
    let settings = list()
        .with("Convergence Tolerance", options.tolerance)
        .with("Maximum Iterations", options.max_iterations)
        .with("Num Blocks", options.restart);
    list().with("Solver Type", name).with("Solver Types", list().with(name, settings))
}
