//! A level's method and its choices, in words.

use super::method::{Blocks, Cycle, Method, Pivot, Selection, Smoother, Space};
use super::summary::coarse_spaces;
use super::tree::{Division, Overlap, Topic};
use super::{Combine, LevelPlan, Plan, Schur, Shape, Splitting};
use crate::aggregation::Restriction;
use crate::coarse::NullSpace;
use crate::decomposition::{FirstLayer, Subdomains};
use crate::local::InnerSolver;
use crate::problem::Cut;

pub struct Choice {
    pub topic: &'static str,
    pub value: String,
    pub reason: String,
    /// Whether it is only another name for what the other choices say. JSON has always had it.
    pub is_implied: bool,
}

impl Method {
    /// The splitting that it is, if it is one of those that have a name.
    pub fn splitting(&self) -> Option<Splitting> {
        let Self::Blocks(Blocks { blocks, .. }) = self else {
            return match self.space()? {
                Space::Basis => Some(Splitting::CoarseBasis),
                Space::LowestOrder(_) => Some(Splitting::LowestOrder),
                Space::Leading(_) => Some(Splitting::TwoStages),
                Space::Curls => Some(Splitting::FaceSpaces),
                _ => self.has_parts().then_some(Splitting::AuxiliarySpaces),
            };
        };
        let last = blocks.last()?;
        match last.pivot {
            _ if matches!(last.rows, Selection::Fields(_)) => None,
            Pivot::Schur(Schur::Viscous) => Some(Splitting::Viscous),
            Pivot::Schur(Schur::Commutator) => Some(Splitting::Commutator),
            Pivot::Schur(Schur::Given) => Some(Splitting::GivenSchur),
            _ if blocks[0].pivot == Pivot::SchurDiagonal => Some(Splitting::AugmentedLagrangian),
            _ => Some(Splitting::Porous),
        }
    }

    /// What a list would say of a smoother on nodes, or of parts that take turns.
    pub fn combine(&self) -> Combine {
        match (self.local_solves(), self.cycle()) {
            (Some(solves), _) => solves.combine,
            (_, Some(cycle)) if cycle.schedule.order != super::Order::CoarseFirst => {
                Combine::SymmetricSweep
            }
            _ => Combine::Sweep,
        }
    }
}

impl LevelPlan {
    pub(super) fn method_name(&self) -> String {
        match &self.method {
            Method::Host(_) => "a solver of the host's".into(),
            Method::Blocks(Blocks { shape, blocks }) if self.method.splitting().is_none() => {
                let shape = match shape {
                    Shape::Diagonal => "a block diagonal",
                    Shape::Lower => "a lower block triangle",
                    Shape::Upper => "an upper block triangle",
                    Shape::Full => "a full block factorization",
                };
                format!("{shape} of {} parts", blocks.len())
            }
            method if method.has_parts() => method.splitting().map_or("", Splitting::name).into(),
            method if self.is_whole() => {
                match method.local_solves().filter(|it| !it.solver.is_exact()) {
                    Some(solves) => format!("{} on the whole matrix", solves.solver),
                    None => "a direct solve".into(),
                }
            }
            method if method.is_algebraic_multigrid() => "algebraic multigrid".into(),
            method => match (method.local_solves(), method.cycle(), method.space()) {
                (None, Some(cycle), None) => smoother(cycle),
                (None, ..) => "multigrid with a coarse space on subdomains".into(),
                (.., None) => "one-level overlapping Schwarz".into(),
                _ => "overlapping Schwarz with a coarse level".into(),
            },
        }
    }

    /// Those of a level of this `plan`.
    pub(super) fn choices(&self, plan: &Plan) -> Vec<Choice> {
        let (method, mut choices) = (&self.method, Vec::new());
        let mut add = |topic, key, value: String, is_implied| {
            let reason = self
                .reasons
                .of_choices
                .get(&key)
                .map_or("as requested, or by default", String::as_str);
            choices.push(Choice { topic, value, reason: reason.into(), is_implied });
        };
        if self.has_patches {
            add(
                "patches",
                Topic::Patches,
                "before and after, where the slowest errors sit".into(),
                false,
            );
        }
        if self.scaling_passes > 0 {
            let value = format!("undone, in {}", counted(self.scaling_passes, "set-up"));
            add("scaling", Topic::Scaling, value, false);
        }
        if method.has_parts() {
            add("splitting", Topic::Splitting, self.method_name(), false);
            add("combine", Topic::Splitting, method.combine().name().into(), true);
            return choices;
        }
        if self.measures_distance {
            add("strength", Topic::Strength, "by algebraic distance".into(), false);
        }
        let (solves, has_subdomains) = (method.local_solves(), self.division.overlap.is_some());
        let is_cut = self.size.subdomains > 1 && method.cycle().is_some();
        add(
            "subdomains",
            Topic::Subdomains,
            self.subdomains(),
            !has_subdomains && method.cycle().is_some(),
        );
        if let Some(cycle) = method.cycle().filter(|it| solves.is_none() || it.schedule.steps > 1) {
            add("smoother", Topic::Smoother, smoother(cycle), false);
        }
        if let Some(own) = self.division.overlap.filter(|_| is_cut) {
            add("overlap", Topic::Overlap, self.overlap(own), false);
        }
        if is_cut {
            add("combine", Topic::Combine, method.combine().name().into(), solves.is_none());
        }
        let solver = match method {
            &Method::Factor(precision) => Some(InnerSolver::Direct(precision)),
            Method::Host(solver) => Some(solver.clone()),
            _ => solves.map(|it| it.solver.clone()),
        };
        solver.inspect(|solver| add("local solver", Topic::LocalSolver, solver.to_string(), false));
        if is_cut && solves.is_some_and(|it| it.absorbs) {
            let cuts = match self.division.cut {
                Cut::Overlap => format!("Robin, with the parameter {:.3}", plan.robin_parameter),
                _ => "absorbing, from the matrix alone".into(),
            };
            add("cuts", Topic::Absorption, cuts, false);
        }
        if let Some((cycle, space)) = method.cycle().zip(method.space()) {
            add("coarse space", Topic::CoarseSpace, coarse_space(space), false);
            if !self.null_spaces.is_empty() {
                add("null space", Topic::NullSpace, self.null_space_names(plan), false);
            }
            if solves.is_some() {
                let order = cycle.schedule.order.as_requested().name();
                add("level combination", Topic::LevelCombination, order.into(), false);
            }
        }
        if solves.is_some_and(|it| it.removes_mean_pressure) {
            add(
                "mean pressure",
                Topic::MeanPressure,
                "removed from the local solves".into(),
                false,
            );
        }
        if method.subdomain_space().is_some_and(|it| !it.sloped_fields.is_empty()) {
            add("velocities", Topic::Slopes, "sloping along the interface".into(), false);
        }
        if method.subdomain_space().is_some_and(|it| it.extension.has_adjoint == Some(true)) {
            add(
                "restriction",
                Topic::Restriction,
                "by the extensions for the adjoint matrix".into(),
                false,
            );
        }
        if self.visits > 1 {
            add(
                "visits",
                Topic::Visits,
                format!("{} in each cycle of the level above", self.visits),
                false,
            );
        }
        choices
    }

    fn null_space_names(&self, plan: &Plan) -> String {
        let name = |(field, _)| match self.null_spaces[field as usize] {
            NullSpace::RigidBody => "rigid body modes",
            NullSpace::Recovered => "rigid body modes, from the geometry in the matrix",
            NullSpace::Given => "the given vectors",
            NullSpace::LeadingConstant => "the leading constant",
            NullSpace::Constants | NullSpace::Automatic => "constants",
        };
        let mut names: Vec<_> = plan.fields().map(name).collect();
        names.dedup();
        names.join(" and ")
    }

    fn subdomains(&self) -> String {
        let Division { cut, parts, overlap } = self.division;
        let kind = match cut {
            _ if matches!(self.method, Method::Host(_)) => {
                return "the whole matrix, with a share on each of its ranks".into();
            }
            _ if self.size.subdomains <= 1 => return "the whole matrix".into(),
            _ if overlap.is_none() => return "single nodes".into(),
            Cut::Overlap | Cut::Cells => "sets of cells",
            Cut::Labels => return "the given parts".into(),
            Cut::RepeatedMap => return "each rank's repeated map".into(),
            Cut::Boxes(_) => "boxes",
            Cut::BoxesOfEachRank => "boxes within each rank",
            Cut::Graph if parts == Subdomains::OnePerRank => "each rank's rows",
            Cut::Graph | Cut::Runs | Cut::Neighbours(_) | Cut::Nothing => "METIS parts",
            Cut::Subregions => "unions of the subdomains above",
        };
        match parts {
            Subdomains::Size(rows) => format!("{kind} of about {rows} rows"),
            _ => kind.into(),
        }
    }

    fn overlap(&self, Overlap { layers, first_layer }: Overlap) -> String {
        let layers = counted(layers, "layer");
        match first_layer.filter(|_| self.method.subdomain_space().is_some()) {
            _ if self.division.cut == Cut::Overlap => "layers of cells".into(),
            Some(FirstLayer::AroundInterface) => format!("{layers} around the interface"),
            Some(FirstLayer::InterfaceOnly) => {
                format!("{layers}, of which the interface is the first")
            }
            Some(FirstLayer::AroundOwnNodes) | None => format!("{layers} around the own nodes"),
        }
    }
}

fn smoother(Cycle { smoother, schedule, .. }: &Cycle) -> String {
    let name = match smoother {
        Smoother::GaussSeidel => "Gauss-Seidel, forward and then backward".into(),
        Smoother::Chebyshev(degree) => format!("Chebyshev of degree {degree}"),
        Smoother::Ilu(fill) => format!("block ILU({fill})"),
        Smoother::Subdomains(_) => "overlapping Schwarz".into(),
    };
    if schedule.steps > 1 { format!("{name}, {} steps", schedule.steps) } else { name }
}

fn coarse_space(space: &Space) -> String {
    match space {
        Space::Aggregates(Restriction::Smoothed) => "smoothed aggregation".into(),
        Space::Aggregates(Restriction::Plain) => {
            "smoothed aggregation, with a plain restriction".into()
        }
        Space::LinearElements | Space::LowestOrder(_) => {
            "the linear elements on the same cells".into()
        }
        Space::Leading(component) => format!("component {component} of each node"),
        Space::OnSubdomains(space) => coarse_spaces(space.field_options()),
        Space::Basis => "the given basis".into(),
        Space::Gradients | Space::Curls | Space::VectorFields => "auxiliary spaces".into(),
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
