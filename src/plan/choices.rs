//! The choices for one level, each with its reason.

use std::collections::BTreeMap;

use super::Options;
use crate::decomposition::Subdomains;
use crate::krylov::KrylovMethod;
use crate::problem::Cut;

/// Nodes that are given in a poor order are sorted into groups of about this many rows.
pub(super) const GROUP_ROWS: usize = 1000;

/// The size of one level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LevelSize {
    /// Over all ranks.
    pub rows: usize,
    /// Over all ranks. A level that is solved directly has one.
    pub subdomains: usize,
}

/// What a choice is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Splitting,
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
}

#[derive(Clone, Debug)]
pub struct LevelPlan {
    /// The request, with what was automatic settled as far as the facts are known.
    pub options: Options,
    pub cut: Cut,
    /// Without subdomains until they have been cut.
    pub size: LevelSize,
    pub removes_mean_pressure: bool,
    /// The fields that get several GDSW functions on a long entity, which slope along it.
    pub sloped_fields: Vec<u32>,
    /// Whether the level above repeats its coarse correction, as in a W-cycle.
    pub is_visited_twice: bool,
    /// Whether it is one subdomain that is worth sharing out among the ranks and threads.
    pub is_factored_by_all: bool,
    /// Whether its subdomains are only the shares of the ranks, on which the host's solver runs.
    pub is_hosted: bool,
    /// The method with which a few iterations are to show that the plan suits the matrix.
    pub trial: Option<KrylovMethod>,
    /// Whether another plan is to take over if the set-up finds that a splitting does not suit.
    pub may_give_way: bool,
    /// The bytes a rank that factoring the whole matrix would take, if the plan would do so but for
    /// them. The subdomains must then show that they get anywhere.
    pub excessive_factor: Option<usize>,
    /// A choice that has none is the user's.
    pub(super) reasons: BTreeMap<Topic, String>,
}

impl LevelPlan {
    pub(super) fn new(options: Options, cut: Cut, rows: usize) -> Self {
        let size = LevelSize { rows, subdomains: 0 };
        Self {
            options,
            cut,
            size,
            removes_mean_pressure: false,
            sloped_fields: Vec::new(),
            is_visited_twice: false,
            is_factored_by_all: false,
            is_hosted: false,
            trial: None,
            excessive_factor: None,
            may_give_way: false,
            reasons: BTreeMap::new(),
        }
    }

    /// What the nodes are to be cut into.
    pub fn parts(&self) -> Subdomains {
        if self.options.aggregates() || self.options.splits() {
            Subdomains::Size(GROUP_ROWS)
        } else {
            self.options.subdomains
        }
    }

    /// On no more ranks than these will the rows be.
    pub fn most_hosts(&self) -> usize {
        if let Subdomains::Count(count) = self.parts() { count } else { usize::MAX }
    }

    /// Whether the submatrices are changed to let waves out. Geometric overlap has local problems for that.
    pub fn opens_cuts(&self) -> bool {
        self.options.absorbs == Some(true) && self.cut != Cut::Overlap
    }

    /// Records a reason, and returns the options for the choice to be made in.
    pub(super) fn because(&mut self, topic: Topic, reason: impl Into<String>) -> &mut Options {
        self.reasons.insert(topic, reason.into());
        &mut self.options
    }
}
