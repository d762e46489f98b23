//! From a plan to the list that selects it: the reverse of `translate`.

use super::names::{
    COMBINES, ENTITIES, FIRST_LAYERS, LEVEL_COMBINATIONS, NULL_SPACES, ORDERINGS, PRECISIONS,
    RESTRICTIONS, REUSES, SPACES, SPLITTINGS,
};
use super::xml;
use crate::coarse::{CoarseOptions, CoarseSpace, Weights};
use crate::decomposition::Subdomains;
use crate::error::{Result, error};
use crate::factor::Precision;
use crate::krylov::{KrylovMethod, KrylovOptions};
use crate::local::InnerSolver;
use crate::parameter_list::ParameterList;
use crate::plan::{LevelPlan, Options, Plan};
use crate::problem::{Cut, DofOrdering};

impl Plan {
    /// A Teuchos XML list that leaves nothing open. With the same matrix, and the same objects such
    /// as coordinates beside it, it gives the same preconditioner from any entry point. Of a
    /// splitting it has the kind, and its parts are planned anew.
    ///
    /// # Errors
    /// If an inner solver is one that no list can name, such as a custom one.
    pub fn to_xml(&self) -> Result<String> {
        let (finest, fields) = (&self.levels[0], || self.fields().map(|(_, facts)| facts));
        let dofs = fields().map(|facts| facts.dofs).reduce(|a, b| if a == b { a } else { 0 });
        let dimension = fields().map(|facts| facts.dimension).max();
        let ordering = Some(self.diagnosis.ordering).filter(|&it| it != DofOrdering::NodeWise);
        let (is_geometric, alpha) = (finest.cut == Cut::Overlap, finest.options.robin_parameter);
        let list = levels(&self.levels)?
            .with_some(
                "DofsPerNode",
                dofs.filter(|&dofs| dofs > 0 && !self.diagnosis.is_taken_apart),
            )
            .with_some("DofOrdering", ordering.map(|ordering| ORDERINGS.name(ordering)))
            .with_some("Dimension", dimension.filter(|&dimension| dimension > 0))
            .with_some("Overlap Type", is_geometric.then_some("Geometric"))
            .with_some("Alpha", is_geometric.then_some(alpha.re))
            .with_some("Alpha Imaginary", is_geometric.then_some(alpha.im))
            .with_some("Absorbing Cuts", finest.opens_cuts().then_some(true))
            .with_some("Velocity Slopes", (!finest.sloped_fields.is_empty()).then_some(true))
            .with("Threads", finest.options.threads.unwrap_or(0));
        Ok(xml::write("Unke", &list))
    }
}

fn list() -> ParameterList {
    ParameterList::default()
}

fn kind(options: &Options) -> &'static str {
    if options.has_coarse_space() { "TwoLevelPreconditioner" } else { "OneLevelPreconditioner" }
}

/// The first of these levels, with the others inside it.
fn levels(plans: &[LevelPlan]) -> Result<ParameterList> {
    let options = &plans[0].options;
    if let Some(splitting) = options.splitting.filter(|_| options.splits()) {
        let list = list().with("Splitting", SPLITTINGS.name(splitting));
        let list = list.with("Combine", COMBINES.name(options.combine));
        return Ok(list.with("Reuse", REUSES.name(options.reuse)));
    }
    if options.aggregates() {
        let last = &plans[plans.len() - 1].options;
        let coarsest = if last.aggregates() { &last.coarse_solver } else { &last.local_solver };
        let blocks = list().with("1", block(options.field_options().of(0)));
        let operator = list().with("Blocks", blocks).with("CoarseSolver", solver(coarsest)?);
        return Ok(list()
            .with("FROSch Preconditioner Type", kind(options))
            .with("Coarse Space", SPACES.name(CoarseSpace::Aggregation))
            .with("Restriction", RESTRICTIONS.name(options.restriction.unwrap_or_default()))
            .with("Linear Level", options.linear_level == Some(true))
            .with("Reuse", REUSES.name(options.reuse))
            .with("Levels", plans.len().max(2))
            .with("IPOUHarmonicCoarseOperator", operator));
    }
    let whole = options.whole_precision.filter(|_| plans[0].is_factored_by_all);
    let own = list()
        .with("FROSch Preconditioner Type", kind(options))
        .with_some("Whole Factor Precision", whole.map(|precision| PRECISIONS.name(precision)));
    let own = match options.subdomains {
        Subdomains::Count(count) => own.with("Subdomains", count),
        Subdomains::Size(rows) => own.with("Subdomain Size", rows),
        Subdomains::OnePerRank | Subdomains::Automatic => own,
    };
    let own =
        own.with("Overlap", options.overlap).with("Combine", COMBINES.name(options.combine)).with(
            "AlgebraicOverlappingOperator",
            list().with("Solver", solver(&options.local_solver)?),
        );
    if !options.has_coarse_space() {
        return Ok(own);
    }
    let coarse_solver = match plans.get(1) {
        Some(next) if next.size.subdomains > 1 && !next.is_hosted => list()
            .with("SolverType", "FROSchPreconditioner")
            .with("Solver", kind(&next.options))
            .with("FROSchPreconditioner", levels(&plans[1..])?),
        Some(last) => solver(&last.options.local_solver)?,
        None => solver(&options.coarse_solver)?,
    };
    let hosted = plans.get(1).filter(|next| next.is_hosted);
    let ranks = hosted.map(|next| list().with("NumProcs", next.size.subdomains));
    let CoarseOptions { space, threshold, max_modes, .. } = options.coarse;
    let is_spectral = space.is_spectral();
    Ok(own
        .with_some("First Layer", options.first_layer.map(|layer| FIRST_LAYERS.name(layer)))
        .with("Level Combination", LEVEL_COMBINATIONS.name(options.level_combination))
        .with("Reuse", REUSES.name(options.reuse))
        .with_some("Coarse Space", is_spectral.then_some(SPACES.name(space)))
        .with_some("Spectral Threshold", threshold.filter(|_| is_spectral))
        .with_some("Spectral Modes", is_spectral.then_some(max_modes))
        .with(
            "IPOUHarmonicCoarseOperator",
            coarse_operator(options)?
                .with("CoarseSolver", coarse_solver)
                .with_some("Distribution", ranks),
        ))
}

fn coarse_operator(options: &Options) -> Result<ParameterList> {
    let fields = if options.fields.is_empty() {
        std::slice::from_ref(&options.coarse)
    } else {
        &options.fields
    };
    let blocks = (1..).zip(fields).fold(list(), |all, (number, field): (usize, _)| {
        all.with(&number.to_string(), block(field))
    });
    let removed = &options.extension.removed_couplings;
    let ids = format!(
        "{}x4:{{{}}}",
        removed.len(),
        joined(removed.as_flattened().as_flattened().iter().map(|&id| id as usize))
    );
    Ok(list()
        .with("Blocks", blocks)
        .with("Test Unconnected Interface", options.split_entities)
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
        KrylovMethod::Gmres => "Pseudo Block GMRES",
        KrylovMethod::Fgmres => "Flexible GMRES",
    };
    let settings = list()
        .with("Convergence Tolerance", options.tolerance)
        .with("Maximum Iterations", options.max_iterations)
        .with("Num Blocks", options.restart);
    list().with("Solver Type", name).with("Solver Types", list().with(name, settings))
}
