//! The plan as users read it.

use std::fmt::{self, Display, Formatter};

use super::choices::Topic;
use super::diagnosis::FieldFacts;
use super::json::{array, object, string};
use super::values::Symmetry;
use super::{Diagnosis, Failed, LevelPlan};
use crate::aggregation::Restriction;
use crate::coarse::NullSpace;
use crate::decomposition::{FirstLayer, Subdomains};
use crate::problem::Cut;

/// What was found out about a matrix, and every choice of method with its reason.
///
/// It prints as a table. The wording there and in the values of the JSON may change between releases.
///
/// ```
/// # use unke::{Comm, Matrix, Options, Schwarz, Unknowns};
/// # let matrix = Matrix::from_rows(&Comm::serial(), &[0], &[0, 1], &[0], vec![2.0])?;
/// let plan = Schwarz::new(&matrix, &Unknowns::default(), &Options::default())?.plan();
/// assert!(plan.to_string().contains("factoring is faster than iterating"));
/// assert!(plan.to_xml()?.contains(r#"name="Subdomains" type="int" value="1""#));
/// # Ok::<(), unke::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) diagnosis: Diagnosis,
    /// Finest first.
    pub(crate) levels: Vec<LevelPlan>,
    /// If the finest level is split, with their names.
    pub(crate) parts: Vec<(&'static str, Plan)>,
    /// Of this rank, with the reason.
    pub(crate) threads: (usize, &'static str),
    pub(crate) warnings: Vec<String>,
}

struct Choice<'a> {
    topic: &'static str,
    value: String,
    reason: &'a str,
}

impl Plan {
    /// Whether the first plan failed, so that this one factors the whole matrix.
    pub fn is_fallback(&self) -> bool {
        self.diagnosis.failed == Failed::Subdomains
    }

    /// What is odd about the input and was worked around, such as coordinates that do not fit the
    /// matrix. Rows are named by their ids.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// One object with the `diagnosis`, the `warnings`, the `ranks`, the `threads` and the `levels`. A level has its
    /// `rows`, its `subdomains` and its `choices`, each with a `value` and a `reason`. Any `parts`
    /// have a `name`, and a `plan` like this.
    pub fn to_json(&self) -> String {
        let Diagnosis { rows, ranks, dense_rows, values, .. } = self.diagnosis;
        let field = |(_, field): (u32, &FieldFacts)| {
            object([
                ("dofs_per_node", field.dofs.to_string()),
                ("dimension", field.dimension.to_string()),
                ("null_space", field.has_null_space.to_string()),
            ])
        };
        let reasoned = |value, reason| object([("value", value), ("reason", string(reason))]);
        let level = |level| {
            let choices = self.choices(level).into_iter().map(|Choice { topic, value, reason }| {
                (topic.replace(' ', "_"), reasoned(string(&value), reason))
            });
            object([
                ("rows", level.size.rows.to_string()),
                ("subdomains", level.size.subdomains.to_string()),
                ("choices", object(choices)),
            ])
        };
        let part = |(name, plan): &(&str, Self)| {
            object([("name", string(name)), ("plan", plan.to_json())])
        };
        let diagnosis = object([
            ("rows", rows.to_string()),
            ("symmetry", string(self.symmetry())),
            ("zero_diagonal", values.has_zero_diagonal.to_string()),
            ("dense_rows", dense_rows.to_string()),
            ("moved_rows", self.diagnosis.repairs.moved_rows.to_string()),
            ("nodes_recognized", values.node_size.is_some().to_string()),
            ("fields", array(self.fields().map(field))),
        ]);
        object([
            ("diagnosis", diagnosis),
            ("warnings", array(self.warnings.iter().map(|warning| string(warning)))),
            ("ranks", ranks.to_string()),
            ("threads", reasoned(self.threads.0.to_string(), self.threads.1)),
            ("levels", array(self.levels.iter().map(level))),
            ("parts", array(self.parts.iter().map(part))),
        ])
    }

    /// Those that have rows, with their numbers.
    pub(crate) fn fields(&self) -> impl Iterator<Item = (u32, &FieldFacts)> {
        (0..).zip(&self.diagnosis.fields).filter(|(_, facts)| facts.dofs > 0)
    }

    fn symmetry(&self) -> &'static str {
        match self.diagnosis.values.symmetry {
            Symmetry::Symmetric => "symmetric",
            Symmetry::NearlySymmetric => "nearly symmetric",
            Symmetry::Unsymmetric => "unsymmetric",
        }
    }

    fn choices<'a>(&self, level: &'a LevelPlan) -> Vec<Choice<'a>> {
        let options = &level.options;
        let reason =
            |key| level.reasons.get(&key).map_or("as requested, or by default", String::as_str);
        if let Some(splitting) = options.splitting.filter(|_| options.splits()) {
            let (value, reason) = (splitting.name().into(), reason(Topic::Splitting));
            let combine = options.combine.name().into();
            return vec![
                Choice { topic: "splitting", value, reason },
                Choice { topic: "combine", value: combine, reason: "the parts take turns" },
            ];
        }
        let (is_cut, is_finest) =
            (level.size.subdomains > 1 && !level.is_hosted, level.cut != Cut::Subregions);
        let corrects = is_cut && options.has_coarse_space();
        let factors = !options.aggregates();
        let all = [
            (true, Topic::Subdomains, "subdomains", subdomains(level)),
            (is_cut && factors, Topic::Overlap, "overlap", overlap(level)),
            (is_cut, Topic::Combine, "combine", options.combine.name().into()),
            (factors, Topic::LocalSolver, "local solver", options.local_solver.to_string()),
            (is_cut && options.absorbs == Some(true), Topic::Absorption, "cuts", absorption(level)),
            (corrects, Topic::CoarseSpace, "coarse space", coarse_space(level)),
            (corrects && is_finest, Topic::NullSpace, "null space", self.null_spaces(level)),
            (
                corrects && factors,
                Topic::LevelCombination,
                "level combination",
                options.level_combination.name().into(),
            ),
            (
                level.removes_mean_pressure,
                Topic::MeanPressure,
                "mean pressure",
                "removed from the local solves".into(),
            ),
            (
                corrects && !level.sloped_fields.is_empty(),
                Topic::Slopes,
                "velocities",
                "sloping along the interface".into(),
            ),
        ];
        let choice = |(applies, key, topic, value): (bool, _, _, _)| {
            applies.then_some(Choice { topic, value, reason: reason(key) })
        };
        all.into_iter().filter_map(choice).collect()
    }

    fn null_spaces(&self, level: &LevelPlan) -> String {
        let name = |(field, _)| match level.options.field_options().of(field).null_space {
            NullSpace::RigidBody => "rigid body modes",
            NullSpace::Given => "the given vectors",
            NullSpace::LeadingConstant => "the leading constant",
            NullSpace::Constants | NullSpace::Automatic => "constants",
        };
        let mut names: Vec<_> = self.fields().map(name).collect();
        names.dedup();
        names.join(" and ")
    }
}

fn subdomains(level: &LevelPlan) -> String {
    let kind = match level.cut {
        _ if level.is_hosted => {
            return "the whole matrix, with a share on each of its ranks".into();
        }
        Cut::Subregions if level.is_visited_twice => return "single nodes, visited twice".into(),
        Cut::Nothing | Cut::Runs | Cut::Subregions if level.options.aggregates() => {
            return "single nodes".into();
        }
        _ if level.options.aggregates() => {
            return "single nodes, sorted to be near their neighbours".into();
        }
        _ if level.size.subdomains <= 1 => return "the whole matrix".into(),
        Cut::Overlap | Cut::Cells => "sets of cells",
        Cut::Labels => return "the given parts".into(),
        Cut::RepeatedMap => return "each rank's repeated map".into(),
        Cut::Boxes(_) => "boxes",
        Cut::BoxesOfEachRank => "boxes within each rank",
        Cut::Graph if level.options.subdomains == Subdomains::OnePerRank => "each rank's rows",
        Cut::Graph | Cut::Runs | Cut::Nothing => "METIS parts",
        Cut::Subregions => "unions of the subdomains above",
    };
    match level.options.subdomains {
        Subdomains::Size(rows) => format!("{kind} of about {rows} rows"),
        _ => kind.into(),
    }
}

fn absorption(level: &LevelPlan) -> String {
    match level.cut {
        Cut::Overlap => format!("Robin, with the parameter {:.3}", level.options.robin_parameter),
        _ => "absorbing, from the matrix alone".into(),
    }
}

fn coarse_space(level: &LevelPlan) -> String {
    if level.options.linear_level == Some(true) {
        return "the linear elements on the same cells".into();
    }
    let is_plain = level.options.restriction == Some(Restriction::Plain);
    level.options.coarse_spaces() + if is_plain { ", with a plain restriction" } else { "" }
}

fn overlap(level: &LevelPlan) -> String {
    let layers = counted(level.options.overlap, "layer");
    match level.options.first_layer.filter(|_| level.options.has_coarse_space()) {
        _ if level.cut == Cut::Overlap => "layers of cells".into(),
        Some(FirstLayer::AroundInterface) => format!("{layers} around the interface"),
        Some(FirstLayer::InterfaceOnly) => format!("{layers}, of which the interface is the first"),
        Some(FirstLayer::AroundOwnNodes) | None => format!("{layers} around the own nodes"),
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Display for Plan {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Diagnosis { rows, ranks, dense_rows, values, .. } = self.diagnosis;
        write!(
            f,
            "matrix: {} on {}, {}",
            counted(rows, "row"),
            counted(ranks, "rank"),
            self.symmetry()
        )?;
        if values.has_zero_diagonal {
            f.write_str(", with zeros on the diagonal")?;
        }
        if let moved @ 1.. = self.diagnosis.repairs.moved_rows {
            write!(f, ", after {} were matched to other unknowns", counted(moved, "equation"))?;
        }
        if dense_rows > 0 {
            write!(f, "; {} left to the Krylov method", counted(dense_rows, "dense row"))?;
        }
        for (field, facts) in self.fields() {
            let how = match values.node_size {
                _ if self.diagnosis.is_taken_apart => " (since its components are not coupled)",
                Some(_) => " (as the values show)",
                None => "",
            };
            let (dofs, coordinates) =
                (counted(facts.dofs, "unknown"), counted(facts.dimension, "coordinate"));
            write!(f, "\n  field {field}: {dofs}{how} and {coordinates} a node")?;
        }
        write!(f, "\nthreads: {} ({})", self.threads.0, self.threads.1)?;
        self.write_levels(f, "")?;
        for (name, part) in &self.parts {
            write!(f, "\npart: {name}")?;
            part.write_levels(f, "  ")?;
        }
        Ok(())
    }
}

impl Plan {
    fn write_levels(&self, f: &mut Formatter<'_>, indent: &str) -> fmt::Result {
        for (depth, level) in (1..).zip(&self.levels) {
            let (rows, subdomains) =
                (counted(level.size.rows, "row"), counted(level.size.subdomains, "subdomain"));
            write!(f, "\n{indent}level {depth}: {rows} in {subdomains}")?;
            for Choice { topic, value, reason } in self.choices(level) {
                write!(f, "\n{indent}  {topic:<18} {value} ({reason})")?;
            }
        }
        Ok(())
    }
}
