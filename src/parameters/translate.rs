//! From the keys of a FROSch list to the options of each level.

use super::keys::{PRECONDITIONER, SOLVER};
use super::names::{
    COMBINES, ENTITIES, FIRST_LAYERS, LEVEL_COMBINATIONS, NULL_SPACES, ORDERINGS, PRECISIONS,
    RESTRICTIONS, REUSES, SCHURS, SPACES, SPLITTINGS,
};
use super::reader::{Asked, Distributed, Note, NoteKind, Reader, UNUSED};
use super::{composition, inner};
use crate::InnerSolver;
use crate::coarse::{Coupling, Modes};
use crate::error::Result;
use crate::parameter_list::ParameterList;
use crate::plan::PartRequest;
use crate::{
    CoarseOptions, CoarseSpace, Combine, Complex64, DofOrdering, KrylovMethod, LevelCombination,
    NullSpace, Options, Precision, Reuse, Subdomains, Weights,
};

const COARSE_OPERATORS: [&str; 3] =
    ["IPOUHarmonicCoarseOperator", "GDSWCoarseOperator", "RGDSWCoarseOperator"];

const GEOMETRIC: &str = "GeometricOverlappingOperator";

/// What one FROSch list selects.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Configuration {
    /// The names of the lists that lead to it in its file.
    pub path: Vec<String>,
    /// The preconditioner.
    pub options: Options,
    /// `DofsPerNode`, if it is given.
    pub dofs_per_node: Option<usize>,
    /// The method of the Belos list that it belongs to, if there is one.
    pub krylov: Option<KrylovMethod>,
    /// The keys that are not honoured to the letter.
    pub notes: Vec<Note>,
    /// `Dimension`, if it is given.
    pub dimension: Option<usize>,
    /// `DofOrdering`.
    pub ordering: DofOrdering,
    /// Whether it asks for a [`GeometricOverlap`](crate::GeometricOverlap).
    pub geometric: bool,
    /// `Verbose`: whether it asks for the plan to be printed.
    pub verbose: bool,
}

/// What is known of the program that passes a list.
#[derive(Clone, Copy)]
pub struct Caller {
    pub krylov: Option<KrylovMethod>,
    /// The method that the defaults must suit, if `krylov` is unknown.
    pub assumed: KrylovMethod,
    pub distributed: Distributed,
}

#[cfg(feature = "bridge")]
impl Caller {
    /// For a list that is part of the Stratimikos list `solver`.
    pub fn within(solver: &ParameterList, assumed: KrylovMethod) -> Self {
        Self { krylov: inner::belos_method(solver), assumed, distributed: Distributed::default() }
    }
}

/// Whether the list asks for one of FROSch's methods, rather than for unke's defaults.
pub fn names_a_method(list: &ParameterList) -> bool {
    has_keys_of_frosch(|key| list.get(key).is_some())
}

fn has_keys_of_frosch(has: impl Fn(&str) -> bool) -> bool {
    let keys = [
        "FROSch Preconditioner Type",
        "OverlappingOperator Type",
        "CoarseOperator Type",
        "AlgebraicOverlappingOperator",
        "GeometricOverlappingOperator",
    ];
    keys.iter().chain(&COARSE_OPERATORS).any(|key| has(key))
}

impl Configuration {
    pub(crate) fn translate(
        list: &ParameterList,
        path: Vec<String>,
        caller: Caller,
    ) -> Result<Self> {
        let asked = Asked::default();
        let describes_solver = list.get("SolverType").is_some();
        let reader = Reader::new(
            list,
            if describes_solver { &SOLVER } else { &PRECONDITIONER },
            &asked,
            caller.distributed,
        );
        let options = if describes_solver {
            match further_level(&reader)? {
                Some(options) => options,
                None => with_added_keys(
                    Options { local_solver: inner::solver(&reader)?, ..frosch_defaults() },
                    &reader,
                )?,
            }
        } else if reader.has("Method") {
            with_own_method(&reader, caller)?
        } else if names_a_method(list) {
            frosch_method(&reader, &reader.text("FROSch Preconditioner Type")?)?
        } else {
            tuned_method(&reader, caller)?
        };
        let ordering = ORDERINGS.value(&reader.text("DofOrdering")?).unwrap_or_default();
        let mut configuration = Self {
            path,
            options: options.suited_to(caller.krylov.unwrap_or(KrylovMethod::Gmres)),
            dofs_per_node: reader.given_count("DofsPerNode")?,
            krylov: caller.krylov,
            notes: Vec::new(),
            dimension: reader.given_count("Dimension")?,
            ordering,
            verbose: reader.flag("Verbose")?,
            geometric: match reader.text("Overlap Type")?.as_str() {
                "" => first_level_name(&reader)? == GEOMETRIC,
                kind => kind == "Geometric",
            },
        };
        // The Thyra factory acts on it.
        reader.flag("Recycling")?;
        let notes = &mut configuration.notes;
        reader.notes(notes)?;
        // FROSch's lists are full of idle keys, but whoever composes a method means each of them.
        if reader.has("Method") && !describes_solver {
            let unused = notes.iter_mut().filter(|note| note.reason == UNUSED);
            unused.for_each(|note| note.kind = NoteKind::Unknown);
            composition::note_idle_keys(&reader.sublist("Method")?, &options, false, notes)?;
        }
        Ok(configuration)
    }
}

/// FROSch's one-level method.
fn frosch_defaults() -> Options {
    Options {
        subdomains: Subdomains::OnePerRank,
        combine: Combine::Restricted,
        coarse: CoarseOptions { space: CoarseSpace::Rgdsw, ..CoarseOptions::default() },
        level_combination: LevelCombination::Additive,
        local_solver: InnerSolver::Direct(Precision::Double),
        levels: Some(1),
        threads: Some(1),
        has_slopes: false,
        follows_frosch: true,
        ..Options::default()
    }
}

fn tuned_method(list: &Reader<'_>, caller: Caller) -> Result<Options> {
    let mut options = Options::default().suited_to(caller.krylov.unwrap_or(caller.assumed));
    if list.has("Null Space Type") {
        options.fields = vec![options.coarse.clone(); 2];
        set_null_spaces(&mut options, list)?;
    }
    with_added_keys(options, list)
}

/// The list's `Method`, with what the keys beside that say of the problem and the machine.
fn with_own_method(list: &Reader<'_>, caller: Caller) -> Result<Options> {
    let mut options = composed(&list.sublist("Method")?, caller)?;
    if list.has("Null Space Type") {
        set_null_spaces(&mut options, list)?;
    }
    with_general_keys(options, list)
}

fn composed(list: &Reader<'_>, caller: Caller) -> Result<Options> {
    let mut options = match has_keys_of_frosch(|key| list.has(key)) {
        true => Options {
            threads: None,
            ..frosch_method(list, &list.text("FROSch Preconditioner Type")?)?
        },
        false => tuned_method(list, caller)?,
    };
    if list.text("Local Solver")? == "ILU" {
        options.local_solver = InnerSolver::Ilu(list.count("Fill")?);
    }
    let part = |part: &Reader<'_>| {
        let fields = integers(&part.text("Fields")?)
            .ok_or_else(|| part.wrong("Fields", "field numbers separated by commas"))?;
        let (schur, dofs_per_node) =
            (SCHURS.value(&part.text("Schur Complement")?), part.given_count("DofsPerNode")?);
        Ok(PartRequest { fields, schur, dofs_per_node, request: composed(part, caller)? })
    };
    let parts = list.numbered("Parts")?.iter().map(part).collect::<Result<_>>()?;
    options.composition = composition::read(list, parts, options.splits())?;
    let next = list.sublist("Coarse Method")?;
    if !next.contents().is_empty() {
        options.next_level = Some(Box::new(composed(&next, caller)?));
        options.levels = list.given_count("Levels")?;
    }
    Ok(options)
}

/// Those that hold whatever the method is.
fn with_general_keys(mut options: Options, list: &Reader<'_>) -> Result<Options> {
    if list.has("Alpha") || list.has("Alpha Imaginary") {
        options.insist_on_robin_parameter(Complex64::new(
            list.real("Alpha")?,
            list.real("Alpha Imaginary")?,
        ));
    }
    let limit =
        list.given_count("Memory Limit")?.map(|mebibytes| mebibytes.saturating_mul(1 << 20));
    options.memory_limit = limit.or(options.memory_limit);
    options.reuse = REUSES.value(&list.text("Reuse")?).unwrap_or(options.reuse);
    options.expected_solves =
        list.given_count("Expected Solves")?.unwrap_or(options.expected_solves);
    options.threads = list
        .given_count("Threads")?
        .map_or(options.threads, |threads| (threads > 0).then_some(threads));
    Ok(options)
}

/// `kind` is the preconditioner's type, or empty.
fn frosch_method(list: &Reader<'_>, kind: &str) -> Result<Options> {
    let mut options = frosch_defaults();
    let first_level = list.sublist(&first_level_name(list)?)?;
    options.combine = COMBINES
        .value(&first_level.text("Combine Values in Overlap")?)
        .unwrap_or(Combine::Averaging);
    let solver = first_level.sublist("Solver")?;
    options.local_solver = inner::solver(&solver)?;
    // FROSch has no words for these two. A saved plan, which has "Combine", leaves nothing open.
    let is_open = |key| !list.has(key) && !list.has("Combine");
    options.may_round = is_open("Factor Precision") && !solver.has("Factor Precision");
    options.may_deepen = is_open("Levels");

    let present = COARSE_OPERATORS.into_iter().find(|name| list.has(name));
    let operator = match (kind, present) {
        (
            "OneLevelPreconditioner"
            | "AlgebraicOverlappingPreconditioner"
            | "GeometricOneLevelPreconditioner",
            _,
        ) => None,
        ("GDSWPreconditioner", _) => Some("GDSWCoarseOperator".into()),
        ("RGDSWPreconditioner", _) => Some("RGDSWCoarseOperator".into()),
        ("", _) if !list.has("CoarseOperator Type") => present.map(String::from),
        _ => Some(list.text("CoarseOperator Type")?),
    };
    if let Some(operator) = operator {
        add_coarse_level(&mut options, &operator, &list.sublist(&operator)?)?;
        if operator == "IPOUHarmonicCoarseOperator" {
            set_null_spaces(&mut options, list)?;
        }
        for (field, block) in
            options.fields.iter_mut().zip(list.sublist(&operator)?.numbered("Blocks")?)
        {
            field.null_space =
                NULL_SPACES.value(&block.text("Null Space Modes")?).unwrap_or(field.null_space);
        }
    }
    with_added_keys(options, list)
}

fn first_level_name(list: &Reader<'_>) -> Result<String> {
    let implied = list.text("FROSch Preconditioner Type")?.starts_with("Geometric")
        || (list.has(GEOMETRIC) && !list.has("AlgebraicOverlappingOperator"));
    if implied && !list.has("OverlappingOperator Type") {
        return Ok(GEOMETRIC.into());
    }
    list.text("OverlappingOperator Type")
}

/// The keys that count for FROSch's methods and for unke's defaults alike.
fn with_added_keys(mut options: Options, list: &Reader<'_>) -> Result<Options> {
    options.overlap = list.count("Overlap")?;
    options.absorbs =
        list.has("Absorbing Cuts").then(|| list.flag("Absorbing Cuts")).transpose()?;
    if list.has("Velocity Slopes") {
        options.has_slopes = list.flag("Velocity Slopes")?;
    }
    options.combine = COMBINES.value(&list.text("Combine")?).unwrap_or(options.combine);
    options.first_layer = FIRST_LAYERS.value(&list.text("First Layer")?);
    options.restriction = RESTRICTIONS.value(&list.text("Restriction")?);
    options.linear_level =
        list.has("Linear Level").then(|| list.flag("Linear Level")).transpose()?;
    if list.has("Adjoint Restriction") {
        options.extension.has_adjoint = Some(list.flag("Adjoint Restriction")?);
    }
    options.joins_fields = list.has("Joint Nodes").then(|| list.flag("Joint Nodes")).transpose()?;
    options.has_patches = list.has("Patches").then(|| list.flag("Patches")).transpose()?;
    options.measures_distance =
        list.has("Algebraic Distance").then(|| list.flag("Algebraic Distance")).transpose()?;
    options.scaling_passes =
        list.has("Scaling Passes").then(|| list.count("Scaling Passes")).transpose()?;
    options.splitting = SPLITTINGS.value(&list.text("Splitting")?);
    options.whole_precision = PRECISIONS.value(&list.text("Whole Factor Precision")?);
    if let Some(space) = SPACES.value(&list.text("Coarse Space")?) {
        set_coarse_space(&mut options, space);
    }
    let threshold =
        list.has("Spectral Threshold").then(|| list.real("Spectral Threshold")).transpose()?;
    let max_modes = list.count("Spectral Modes")?;
    for field in options.fields.iter_mut().chain([&mut options.coarse]) {
        (field.threshold, field.max_modes) = (threshold, max_modes);
    }
    if list.has("Level Combination") {
        let name = list.text("Level Combination")?;
        options.level_combination =
            LEVEL_COMBINATIONS.value(&name).unwrap_or(options.level_combination);
    }
    let (count, size) = (list.given_count("Subdomains")?, list.given_count("Subdomain Size")?);
    options.subdomains =
        count.map(Subdomains::Count).or(size.map(Subdomains::Size)).unwrap_or(options.subdomains);
    options.levels = list.given_count("Levels")?.or(options.levels);
    if list.flag("Use Half Precision")? || list.text("Factor Precision")? == "Single" {
        options.local_solver = options.local_solver.with_precision(Precision::Single);
    } else if list.has("Factor Precision") {
        options.local_solver = options.local_solver.with_precision(Precision::Double);
    }
    with_general_keys(options, list)
}

fn set_coarse_space(options: &mut Options, space: CoarseSpace) {
    let fields = options.fields.iter_mut().chain([&mut options.coarse]);
    fields.filter(|field| field.space != CoarseSpace::None).for_each(|field| field.space = space);
    // FROSch's additive levels are no choice of the user's, and not sound with every space.
    let may_be_spectral = space.is_spectral() || space == CoarseSpace::Automatic;
    if may_be_spectral && options.level_combination == LevelCombination::Additive {
        options.level_combination = if options.combine == Combine::Additive {
            LevelCombination::Symmetric
        } else {
            LevelCombination::Multiplicative
        };
    }
    if space.is_spectral() {
        options.coarse.space = space;
    }
    // FROSch's further levels are those of its subdomains.
    if space == CoarseSpace::Aggregation {
        options.next_level = None;
    }
    if space != CoarseSpace::None && options.levels == Some(1) {
        options.levels = Some(2);
    }
}

fn add_coarse_level(options: &mut Options, operator: &str, list: &Reader<'_>) -> Result<()> {
    options.coarse = block(operator, &list.sublist("Blocks")?.absent())?;
    options.fields =
        list.numbered("Blocks")?.iter().map(|list| block(operator, list)).collect::<Result<_>>()?;
    options.split_entities = list.flag("Test Unconnected Interface")?;
    options.extension.solver = inner::solver(&list.sublist("ExtensionSolver")?)?;
    if list.flag("Extensions: Remove Coupling")? {
        options.extension.removed_couplings = couplings(list)?;
    }
    options.reuse = match (list.flag("Reuse: Coarse Basis")?, list.flag("Reuse: Coarse Matrix")?) {
        (false, _) => Reuse::Nothing,
        (true, false) => Reuse::CoarseBasis,
        (true, true) => Reuse::CoarseMatrix,
    };

    let distribution = list.sublist("Distribution")?;
    distribution.text("Type")?;
    let (processes, factor) = (distribution.count("NumProcs")?, distribution.real("Factor")?);
    let ranks = match processes as f64 / if factor > 0.0 { factor } else { 1.0 } {
        _ if processes == 0 => Subdomains::OnePerRank,
        count => Subdomains::Count((count as usize).max(1)),
    };
    // The adapters act on them.
    list.flag("Store Phi").and(list.flag("Store Coarse Matrix"))?;
    let solver = list.sublist("CoarseSolver")?;
    options.levels = Some(2);
    match further_level(&solver)? {
        Some(mut next) => {
            if next.subdomains == Subdomains::OnePerRank {
                next.subdomains = ranks;
            }
            options.levels = next.levels.map(|levels| levels + 1);
            options.next_level = Some(Box::new(next));
        }
        None => match inner::distributed_solver(&solver)?.filter(|_| ranks != Subdomains::Count(1))
        {
            Some(hosted) => (options.coarse_solver, options.coarse_ranks) = (hosted, Some(ranks)),
            None => options.coarse_solver = inner::solver(&solver)?,
        },
    }
    Ok(())
}

/// The level that a solver list describes, in the old spelling or the new, if it describes one.
fn further_level(solver: &Reader<'_>) -> Result<Option<Options>> {
    match solver.text("SolverType")?.as_str() {
        kind @ ("TwoLevelPreconditioner" | "TwoLevelBlockPreconditioner") => {
            frosch_method(solver, kind).map(Some)
        }
        "FROSchPreconditioner" => {
            let kind = if solver.has("Solver") {
                solver.text("Solver")?
            } else {
                "TwoLevelPreconditioner".into()
            };
            let kinds =
                ["TwoLevelPreconditioner", "TwoLevelBlockPreconditioner", "OneLevelPreconditioner"];
            if !kinds.contains(&kind.as_str()) {
                return Err(solver.wrong("Solver", &format!("one of {}", kinds.join(", "))));
            }
            let outer = solver.sublist("FROSchPreconditioner")?;
            let list = if outer.has(&kind) { outer.sublist(&kind)? } else { outer };
            frosch_method(&list, &kind).map(Some)
        }
        _ => Ok(None),
    }
}

fn block(operator: &str, list: &Reader<'_>) -> Result<CoarseOptions> {
    let mut block = CoarseOptions {
        space: CoarseSpace::Gdsw,
        weights: Weights::Equal,
        ..CoarseOptions::default()
    };
    if !list.flag("Use For Coarse Space")? {
        return Ok(CoarseOptions { space: CoarseSpace::None, ..block });
    }
    let excluded = integers(&list.text("Exclude")?)
        .ok_or_else(|| list.wrong("Exclude", "block numbers separated by commas"))?;
    block.excluded_fields =
        excluded.into_iter().filter_map(|number| (number as usize).checked_sub(1)).collect();
    if operator == "IPOUHarmonicCoarseOperator" {
        block = partition_of_unity(block, &list.sublist("InterfacePartitionOfUnity")?)?;
        return if list.has("Functions") {
            with_entity_modes(block, &list.sublist("Functions")?)
        } else {
            Ok(block)
        };
    }
    block.null_space =
        if list.flag("Rotations")? { NullSpace::Automatic } else { NullSpace::Constants };
    if operator == "RGDSWCoarseOperator" {
        let weights =
            if list.text("Option")? == "1" { Weights::Equal } else { Weights::InverseDistance };
        return Ok(CoarseOptions { space: CoarseSpace::Rgdsw, weights, ..block });
    }
    with_entity_modes(block, &list.sublist("Custom")?)
}

fn with_entity_modes(mut block: CoarseOptions, custom: &Reader<'_>) -> Result<CoarseOptions> {
    for (modes, entities) in block.entity_modes.iter_mut().zip(ENTITIES) {
        modes.translations = custom.flag(&format!("{entities}: translations"))?;
        modes.rotations =
            entities != "Vertices" && custom.flag(&format!("{entities}: rotations"))?;
    }
    Ok(block)
}

fn partition_of_unity(mut block: CoarseOptions, list: &Reader<'_>) -> Result<CoarseOptions> {
    let name = list.text("Type")?;
    if name == "Nicolaides" {
        return Ok(CoarseOptions { space: CoarseSpace::Nicolaides, ..block });
    }
    let list = list.sublist(&name)?;
    let selection = list.text("Type")?;
    let selects = |entities: &str| -> Result<Modes> {
        let among =
            |group: &str| group == entities || (group == "AllEdges" && entities.ends_with("Edges"));
        Ok(Modes::all_if(match selection.as_str() {
            "Full" => true,
            "Custom" => {
                let custom = list.sublist("Custom")?;
                custom.flag(if custom.has(entities) || name != "GDSW" {
                    entities
                } else {
                    "Vertices"
                })?
            }
            group => group.strip_prefix("No").map_or(among(group), |group| !among(group)),
        }))
    };
    if name == "GDSW" {
        for (modes, entities) in block.entity_modes.iter_mut().zip(ENTITIES) {
            *modes = selects(entities)?;
        }
        return Ok(block);
    }
    Ok(CoarseOptions {
        space: if name == "RGDSW" { CoarseSpace::Rgdsw } else { CoarseSpace::GdswStar },
        weights: if list.text("Distance Function")? == "Constant" {
            Weights::Equal
        } else {
            Weights::InverseDistance
        },
        root_modes: selects("Roots")?,
        face_modes: selects("Leafs")?,
        ..block
    })
}

fn set_null_spaces(options: &mut Options, list: &Reader<'_>) -> Result<()> {
    let name = list.text("Null Space Type")?;
    let null_space = match name.as_str() {
        "Linear Elasticity" => NullSpace::RigidBody,
        "Input" => NullSpace::Given,
        _ => NullSpace::Constants,
    };
    options
        .fields
        .iter_mut()
        .chain([&mut options.coarse])
        .for_each(|field| field.null_space = null_space);
    if name.starts_with("Stokes-Feat") {
        options.fields.resize(options.fields.len().max(2), options.coarse.clone());
        options.fields[1].null_space = NullSpace::LeadingConstant;
    }
    Ok(())
}

fn couplings(list: &Reader<'_>) -> Result<Vec<Coupling>> {
    const KEY: &str = "Extensions: Coupling IDs to Remove";
    let text = list.text(KEY)?;
    // Teuchos prints a two-dimensional array as `6x4:{0, 1, ...}`.
    let entries = text
        .find('{')
        .and_then(|start| integers(&text[start..]))
        .filter(|entries| entries.len() % 4 == 0);
    let entries =
        entries.ok_or_else(|| list.wrong(KEY, "an array of four columns of integers from 0"))?;
    Ok(entries.chunks_exact(4).map(|ids| [[ids[0], ids[1]], [ids[2], ids[3]]]).collect())
}

fn integers(text: &str) -> Option<Vec<u32>> {
    text.split(|letter: char| letter.is_whitespace() || ",{}".contains(letter))
        .filter(|word| !word.is_empty())
        .map(|word| word.parse().ok())
        .collect()
}
