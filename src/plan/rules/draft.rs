//! A request while the rules narrow it down, and the level of the tree that it then becomes.

use crate::aggregation::Restriction;
use crate::coarse::NullSpace;
use crate::decomposition::Subdomains;
use crate::plan::composition::SmootherKind;
use crate::plan::method::{
    Cycle, LocalSolves, Method, Order, Schedule, Smoother, Space, SubdomainSpace,
};
use crate::plan::tree::{Check, Cost, Division, Overlap, Reasons, Topic};
use crate::plan::{Candidate, Combine, LevelCombination, LevelPlan, LevelSize, Options};
use crate::problem::Cut;

/// Nodes that are given in a poor order are sorted into groups of about this many rows.
pub const GROUP_ROWS: usize = 1000;

pub struct Draft {
    pub request: Options,
    pub cut: Cut,
    /// With the nodes for its subdomains.
    pub size: LevelSize,
    pub null_spaces: Vec<NullSpace>,
    pub candidate: Option<Candidate>,
    pub check: Option<Check>,
    pub reasons: Reasons,
}

/// A level's plan, and the request that its later choices and the levels below it follow from.
#[derive(Clone)]
pub struct Planned {
    pub plan: LevelPlan,
    pub request: Options,
}

impl Draft {
    pub fn new(request: Options, cut: Cut, rows: usize, nodes: usize) -> Self {
        let (size, reasons) = (LevelSize { rows, subdomains: nodes }, Reasons::default());
        Self { request, cut, size, null_spaces: Vec::new(), candidate: None, check: None, reasons }
    }

    /// Records a reason, and returns the request for the choice to be made in.
    pub fn because(&mut self, topic: Topic, reason: impl Into<String>) -> &mut Options {
        self.reasons.give(topic, reason);
        &mut self.request
    }

    /// With the smoother and the coarse space that the request has come to.
    pub fn into_cycle(self) -> Planned {
        let request = &self.request;
        let composition = &request.composition;
        let smoother = match request.smoother() {
            SmootherKind::GaussSeidel => Smoother::GaussSeidel,
            SmootherKind::Chebyshev => Smoother::Chebyshev(composition.degree),
            SmootherKind::Ilu => Smoother::Ilu(composition.fill),
            SmootherKind::Subdomains => Smoother::Subdomains(LocalSolves {
                combine: request.combine,
                solver: request.local_solver.clone(),
                absorbs: request.absorbs == Some(true),
                removes_mean_pressure: false,
            }),
        };
        let space = || match request.aggregates() {
            true if request.linear_level == Some(true) => Space::LinearElements,
            true => Space::Aggregates(request.restriction.unwrap_or(Restriction::Smoothed)),
            false => Space::OnSubdomains(Box::new(SubdomainSpace {
                fields: request.fields.clone(),
                otherwise: request.coarse.clone(),
                extension: request.extension.clone(),
                splits_entities: request.split_entities,
                sloped_fields: Vec::new(),
            })),
        };
        let (order, reason) =
            order(request.level_combination, &smoother, request.coarse.space.is_spectral());
        let schedule = Schedule { order, steps: composition.smoothing_steps };
        let spaces = request.has_coarse_space().then(space).into_iter().collect();
        let (overlap, parts) = match request.needs_subdomains() {
            true => (
                Some(Overlap { layers: request.overlap, first_layer: request.first_layer }),
                request.subdomains,
            ),
            false => (None, Subdomains::Size(GROUP_ROWS)),
        };
        let mut planned = self.into_method(Method::Cycle(Cycle { smoother, spaces, schedule }));
        (planned.plan.division.overlap, planned.plan.division.parts) = (overlap, parts);
        reason.inspect(|&reason| planned.plan.reasons.give(Topic::LevelCombination, reason));
        planned
    }

    /// For a `method` that needs no subdomains.
    pub fn into_method(self, method: Method) -> Planned {
        let Self { request, cut, size, null_spaces, candidate, check, reasons } = self;
        let method_aggregates = matches!(method.space(), Some(Space::Aggregates(_)));
        let plan = LevelPlan {
            division: Division { cut, parts: Subdomains::Size(GROUP_ROWS), overlap: None },
            method,
            null_spaces,
            visits: 1,
            has_patches: request.has_patches == Some(true),
            measures_distance: request.measures_distance == Some(true) && method_aggregates,
            scaling_passes: 0,
            candidate,
            reuse: request.reuse,
            check,
            foretold: 0.0,
            reasons,
            size,
            cost: Cost::default(),
            coarser: None,
            parts: Vec::new(),
        };
        Planned { plan, request }
    }
}

/// The order of a cycle, and the reason if that is the plan's choice.
pub fn order(
    request: LevelCombination,
    smoother: &Smoother,
    is_spectral: bool,
) -> (Order, Option<&'static str>) {
    let Smoother::Subdomains(LocalSolves { combine, .. }) = smoother else {
        return (Order::BetweenHalves, None);
    };
    let is_symmetric_sweep = *combine == Combine::SymmetricSweep;
    let (order, reason) = match request {
        LevelCombination::Additive => return (Order::Additive, None),
        LevelCombination::Balanced => return (Order::Balanced, None),
        _ if is_symmetric_sweep => {
            (Order::BetweenHalves, "between the two sweeps it keeps their symmetry")
        }
        LevelCombination::Multiplicative => (Order::CoarseFirst, "it takes the fewest iterations"),
        _ if is_spectral => {
            (Order::Balanced, "it suits CG, and a spectral space must not be added")
        }
        _ => (Order::Additive, "it is the cheapest that suits CG"),
    };
    (order, Some(reason))
}

impl LevelPlan {
    /// The level's `request`, with the choices made that have been since.
    pub fn settled(&self, request: &Options) -> Options {
        let mut options = request.clone();
        if self.division.overlap.is_some() {
            options.subdomains = self.division.parts;
        }
        if self.is_whole() {
            (options.subdomains, options.levels, options.next_level) =
                (Subdomains::Count(1), Some(1), None);
            (options.combine, options.composition) = (Combine::Restricted, Default::default());
        }
        match &self.method {
            &Method::Factor(precision) => {
                options.local_solver = crate::local::InnerSolver::Direct(precision)
            }
            method => {
                options.linear_level =
                    options.linear_level.map(|_| method.space() == Some(&Space::LinearElements))
            }
        }
        if let Some(solves) = self.method.local_solves() {
            options.local_solver = solves.solver.clone();
        }
        if let Some(space) = self.method.subdomain_space() {
            (options.fields, options.coarse) = (space.fields.clone(), space.otherwise.clone());
        }
        if let Some(cycle) = self.method.cycle().filter(|it| !it.spaces.is_empty()) {
            options.level_combination = cycle.schedule.order.as_requested();
        }
        options
    }
}

impl Order {
    pub fn as_requested(self) -> LevelCombination {
        match self {
            Self::Additive => LevelCombination::Additive,
            Self::Balanced => LevelCombination::Balanced,
            Self::CoarseFirst | Self::BetweenSteps | Self::BetweenHalves => {
                LevelCombination::Multiplicative
            }
        }
    }
}
