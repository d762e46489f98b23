//! The plan as users read it.

use std::fmt::{self, Display, Formatter};

use super::diagnosis::FieldFacts;
use super::json::{array, object, string};
use super::tree::{Cost, PartPlan};
use super::values::Symmetry;
use super::wording::{Choice, counted};
use super::{Diagnosis, Failed, LevelPlan, Plan};
use crate::problem::Regrouping;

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

    /// One object with the `diagnosis`, the `warnings`, the `ranks`, the `threads`, the `method`, its cost
    /// and the `levels`. A level has its size, its cost and its `choices`, each with a `value` and a
    /// `reason`. Any `parts` have a `name`, and a `plan` like this. `docs/plan.md` lists all fields.
    pub fn to_json(&self) -> String {
        let Diagnosis { rows, ranks, dense_rows, values, .. } = self.diagnosis;
        let field = |(_, field): (u32, &FieldFacts)| {
            object([
                ("dofs_per_node", field.dofs.to_string()),
                ("dimension", field.dimension.to_string()),
                ("null_space", field.has_null_space.to_string()),
            ])
        };
        let reasoned = |value, reason: &str| object([("value", value), ("reason", string(reason))]);
        let work = |bytes| format!("{:.2}", self.in_products(bytes));
        let level = |level: &LevelPlan| {
            let choices =
                level.choices(self).into_iter().map(|Choice { topic, value, reason, .. }| {
                    (topic.replace(' ', "_"), reasoned(string(&value), &reason))
                });
            object([
                ("rows", level.size.rows.to_string()),
                ("subdomains", level.size.subdomains.to_string()),
                ("has_subdomains", level.has_subdomains().to_string()),
                ("method", string(&level.method_name())),
                ("entries", level.cost.entries.to_string()),
                ("bytes", level.cost.bytes.to_string()),
                ("ranks", level.cost.ranks.to_string()),
                ("work", work(level.cost.work)),
                ("visits", level.visits.to_string()),
                ("choices", object(choices)),
            ])
        };
        let part = |PartPlan { name, plan, .. }: &PartPlan| {
            object([("name", string(name)), ("plan", plan.to_json())])
        };
        let passed_over = self
            .finest
            .reasons
            .passed_over
            .iter()
            .map(|(method, reason)| reasoned(string(method), reason));
        let total = self.finest.total();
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
            ("method", string(&self.finest.method_name())),
            ("is_symmetric", self.finest.is_symmetric().to_string()),
            ("passed_over", array(passed_over)),
            ("operator_complexity", format!("{:.3}", self.operator_complexity())),
            ("bytes", total.bytes.to_string()),
            ("work", work(total.work)),
            ("levels", array(self.levels().map(level))),
            ("parts", array(self.levels().flat_map(|level| &level.parts).map(part))),
        ])
    }

    /// Those that have rows, with their numbers.
    pub(crate) fn fields(&self) -> impl Iterator<Item = (u32, &FieldFacts)> {
        (0..).zip(&self.diagnosis.fields).filter(|(_, facts)| facts.dofs > 0)
    }

    fn symmetry(&self) -> &'static str {
        match self.diagnosis.values.symmetry {
            _ if self.diagnosis.values.equilibrium.restores_symmetry => "unsymmetric",
            Symmetry::Symmetric => "symmetric",
            Symmetry::NearlySymmetric => "nearly symmetric",
            Symmetry::Unsymmetric => "unsymmetric",
        }
    }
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
            write!(f, "; {} kept apart", counted(dense_rows, "dense row"))?;
        }
        for (field, facts) in self.fields() {
            let how = match values.node_size {
                _ if self.diagnosis.regrouping == Some(Regrouping::Apart) => {
                    " (since its components are not coupled)"
                }
                _ if self.diagnosis.regrouping == Some(Regrouping::Joined) => {
                    " (of all the given fields)"
                }
                _ if self.diagnosis.regrouping.is_some() => " (as the pattern shows)",
                Some(_) => " (as the values show)",
                None => "",
            };
            let (dofs, coordinates) =
                (counted(facts.dofs, "unknown"), counted(facts.dimension, "coordinate"));
            write!(f, "\n  field {field}: {dofs}{how} and {coordinates} a node")?;
        }
        write!(f, "\nthreads: {} ({})", self.threads.0, self.threads.1)?;
        let total = self.finest.total();
        write!(f, "\nmethod: {}", self.finest.method_name())?;
        write!(
            f,
            "\ncost: {:.1} MiB, operator complexity {:.2}, an application like {:.1} products with the matrix",
            mebibytes(total.bytes),
            self.operator_complexity(),
            self.in_products(total.work)
        )?;
        self.write_levels(f, self, "")
    }
}

fn mebibytes(bytes: usize) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}

impl Plan {
    /// Work counts in products with the matrix of the `whole`.
    fn write_levels(&self, f: &mut Formatter<'_>, whole: &Self, indent: &str) -> fmt::Result {
        for (method, reason) in &self.finest.reasons.passed_over {
            write!(f, "\n{indent}passed over: {method} ({reason})")?;
        }
        for (depth, level) in (1..).zip(self.levels()) {
            write!(f, "\n{indent}level {depth}: {}", counted(level.size.rows, "row"))?;
            if level.has_subdomains() {
                write!(f, " in {}", counted(level.size.subdomains, "subdomain"))?;
            }
            let Cost { entries, ranks, bytes, work, .. } = level.cost;
            let (ranks, size, work) =
                (counted(ranks, "rank"), mebibytes(bytes), whole.in_products(work));
            write!(f, "; {entries} entries on {ranks}, {size:.1} MiB, work {work:.2}")?;
            for Choice { topic, value, reason, .. } in
                level.choices(self).into_iter().filter(|it| !it.is_implied)
            {
                write!(f, "\n{indent}  {topic:<18} {value} ({reason})")?;
            }
            for PartPlan { name, plan, .. } in &level.parts {
                write!(f, "\n{indent}part: {name}, by {}", plan.finest.method_name())?;
                plan.write_levels(f, whole, &format!("{indent}  "))?;
            }
        }
        Ok(())
    }
}
