//! The choices for one level, each with its reason.

use std::collections::BTreeMap;

use super::Options;
use crate::problem::Cut;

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
    Subdomains,
    Overlap,
    Combine,
    LocalSolver,
    CoarseSpace,
    NullSpace,
    LevelCombination,
    MeanPressure,
}

#[derive(Clone, Debug)]
pub struct LevelPlan {
    /// The request, with what was automatic settled as far as the facts are known.
    pub options: Options,
    pub cut: Cut,
    /// Without subdomains until they have been cut.
    pub size: LevelSize,
    pub removes_mean_pressure: bool,
    /// A choice that has none is the user's.
    pub(super) reasons: BTreeMap<Topic, String>,
}

impl LevelPlan {
    pub(super) fn new(options: Options, cut: Cut, rows: usize) -> Self {
        let size = LevelSize { rows, subdomains: 0 };
        Self { options, cut, size, removes_mean_pressure: false, reasons: BTreeMap::new() }
    }

    /// Records a reason, and returns the options for the choice to be made in.
    pub(super) fn because(&mut self, topic: Topic, reason: impl Into<String>) -> &mut Options {
        self.reasons.insert(topic, reason.into());
        &mut self.options
    }
}
