//! The plan as a tree of levels, each with its method, the reasons for that, and its cost.

use std::collections::BTreeMap;

use super::method::{Method, Order, Space};
use super::{Candidate, Combine, Diagnosis, Reuse, Shape};
use crate::Complex64;
use crate::aggregation::Restriction;
use crate::coarse::NullSpace;
use crate::decomposition::{FirstLayer, Subdomains};
use crate::krylov::KrylovMethod;
use crate::problem::Cut;

/// What was found out about a matrix, and every choice of method with its reason and its cost.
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
    pub(crate) finest: LevelPlan,
    /// The one that is in use.
    pub(crate) robin_parameter: Complex64,
    /// Of this rank, with the reason.
    pub(crate) threads: (usize, &'static str),
    pub(crate) requested_threads: Option<usize>,
    pub(crate) warnings: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct LevelPlan {
    pub division: Division,
    pub method: Method,
    /// For each field. Only the finest level has them; coarser ones inherit its vectors.
    pub null_spaces: Vec<NullSpace>,
    /// How often the level above applies it, each time to the residual. Twice makes a W-cycle.
    pub visits: usize,
    /// Whether the nodes where the method's slowest errors sit are solved for before and after it.
    pub has_patches: bool,
    /// Whether its aggregates follow the algebraic distance between scalars, as well as the entries.
    pub measures_distance: bool,
    /// How often it is set up to find its [scaling](super::Scaling); 0 without one.
    pub scaling_passes: usize,
    pub reuse: Reuse,
    /// If the plan has chosen it as one.
    pub candidate: Option<Candidate>,
    pub check: Option<Check>,
    /// The iterations that its last trial has foretold; 0 without one.
    pub foretold: f64,
    pub reasons: Reasons,
    /// Without subdomains until they have been cut.
    pub size: LevelSize,
    /// The rest is known only once the level has been set up. Until then, what is below it is open.
    pub cost: Cost,
    pub coarser: Option<Box<LevelPlan>>,
    pub parts: Vec<PartPlan>,
}

#[derive(Clone, Debug)]
pub struct PartPlan {
    /// Its place among the parts that the method can have.
    pub number: usize,
    pub name: String,
    /// How often one visit of the level applies it.
    pub uses: usize,
    pub plan: Plan,
}

impl PartPlan {
    /// The number of the patches, which is that of no part of a method.
    pub const PATCHES: usize = usize::MAX;
}

/// Where the rows of a level go, and which subdomains they make there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Division {
    pub cut: Cut,
    pub parts: Subdomains,
    /// Without it, the parts only place and order the rows.
    pub overlap: Option<Overlap>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overlap {
    pub layers: usize,
    /// Without a coarse space on the subdomains, it is around their own nodes.
    pub first_layer: Option<FirstLayer>,
}

/// What the set-up must show before a plan stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Check {
    /// That a few iterations of this method foretell a good rate.
    Rate(KrylovMethod),
    /// That it gets anywhere. Factoring the whole matrix would take too much: so many bytes a rank.
    Progress(usize),
    /// That the auxiliary spaces have positive energy.
    Definiteness,
}

/// The size of one level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LevelSize {
    /// Over all ranks.
    pub rows: usize,
    /// Over all ranks. A level that is solved directly has one. One that is smoothed node by node, as in
    /// algebraic multigrid, has its number of nodes.
    pub subdomains: usize,
}

/// Of one level without those below it, over all ranks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub entries: usize,
    /// Those that have rows.
    pub ranks: usize,
    /// Of its matrix, smoother and transfers.
    pub bytes: usize,
    /// The bytes that one visit reads, and those that a product with its matrix does.
    pub work: usize,
    pub product: usize,
}

/// What a choice is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Splitting,
    Scaling,
    Patches,
    Strength,
    Smoother,
    Subdomains,
    Overlap,
    Combine,
    LocalSolver,
    Absorption,
    CoarseSpace,
    NullSpace,
    LevelCombination,
    MeanPressure,
    Slopes,
    Restriction,
    Visits,
}

#[derive(Clone, Debug, Default)]
pub struct Reasons {
    /// A choice that has none is the user's.
    pub of_choices: BTreeMap<Topic, String>,
    /// Likelier methods, each with what speaks against it.
    pub passed_over: Vec<(&'static str, &'static str)>,
}

impl Reasons {
    pub fn give(&mut self, topic: Topic, reason: impl Into<String>) {
        self.of_choices.insert(topic, reason.into());
    }
}

impl Plan {
    /// Finest first.
    pub(crate) fn levels(&self) -> impl Iterator<Item = &LevelPlan> + Clone {
        std::iter::successors(Some(&self.finest), |level| level.coarser.as_deref())
    }
}

impl Division {
    /// On no more ranks than these will the rows be.
    pub fn most_hosts(&self) -> usize {
        if let Subdomains::Count(count) = self.parts { count } else { usize::MAX }
    }
}

impl LevelPlan {
    /// Whether its solver has the whole matrix.
    pub fn is_whole(&self) -> bool {
        let is_alone = self.method.local_solves().is_some() && self.method.space().is_none();
        matches!(self.method, Method::Factor(_)) || is_alone && self.size.subdomains <= 1
    }

    /// Whether it has several, and not only nodes or parts.
    pub fn has_subdomains(&self) -> bool {
        self.size.subdomains > 1
            && (self.division.overlap.is_some() || matches!(self.method, Method::Host(_)))
    }

    /// Whether it is, with all that is below it, Hermitian if its matrix is.
    pub fn is_symmetric(&self) -> bool {
        let is_own = match (&self.method, self.method.cycle()) {
            (Method::Blocks(blocks), _) => matches!(blocks.shape, Shape::Diagonal | Shape::Full),
            (method, Some(cycle)) if !self.is_whole() => {
                let combine = method.local_solves().map_or(Combine::Additive, |it| it.combine);
                matches!(combine, Combine::Additive | Combine::SymmetricSweep)
                    && (cycle.spaces.is_empty() || cycle.schedule.order != Order::CoarseFirst)
                    && method.space() != Some(&Space::Aggregates(Restriction::Plain))
            }
            _ => true,
        };
        let mut below =
            self.coarser.as_deref().into_iter().chain(self.parts.iter().map(|it| &it.plan.finest));
        is_own && below.all(Self::is_symmetric)
    }

    /// The most iterations that are foretold for any part below it.
    pub fn slowest_part(&self) -> f64 {
        let parts = self.parts.iter().map(|part| &part.plan.finest);
        parts
            .map(|plan| if plan.foretold > 0.0 { plan.foretold } else { plan.slowest_part() })
            .fold(0.0, f64::max)
    }

    /// Whether the submatrices are changed to let waves out. Geometric overlap has local problems for that.
    pub fn opens_cuts(&self) -> bool {
        self.method.local_solves().is_some_and(|it| it.absorbs) && self.division.cut != Cut::Overlap
    }

    /// Whether the same method would be built for both.
    pub fn chooses_as(&self, other: &Self) -> bool {
        (self.division, &self.method, &self.null_spaces, self.check)
            == (other.division, &other.method, &other.null_spaces, other.check)
    }
}
