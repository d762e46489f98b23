//! What each phase of a set-up may allocate, in bytes, and the plan for when that is too much.
//!
//! The factors bound what the benchmark's systems take.

use super::openness::is_open;
use crate::linalg::Pattern;
use crate::plan::{Diagnosis, Failed, Options};

/// Of a rank's share of a matrix.
#[derive(Clone, Copy)]
pub struct Extent {
    pub rows: usize,
    pub blocks: usize,
    pub value_bytes: usize,
}

impl Extent {
    pub fn of<T>(pattern: &Pattern) -> Self {
        Self {
            rows: pattern.local.row_count(),
            blocks: pattern.local.graph().items().len(),
            value_bytes: pattern.local.value_count() * size_of::<T>(),
        }
    }

    /// The larger of this and an equal share on each of so many `hosts`. Collective.
    pub fn before_and_after_moving<T>(pattern: &Pattern, hosts: usize) -> Self {
        let Self { rows, blocks, value_bytes } = Self::of::<T>(pattern);
        let hosts = hosts.clamp(1, pattern.comm.size());
        let larger = |own: usize| own.max(pattern.comm.sum(own) / hosts);
        Self { rows: larger(rows), blocks: larger(blocks), value_bytes: larger(value_bytes) }
    }

    /// Nodes, facts and the partition.
    pub fn analysis(self) -> usize {
        200 * self.rows + 8 * self.blocks
    }

    /// A level's own values, and the way to them from the user's rows.
    pub fn copy(self) -> usize {
        48 * self.rows + self.value_bytes
    }

    /// The same after moving the rows, with an overlap.
    pub fn level(self) -> usize {
        100 * self.rows + 12 * self.blocks + self.copy()
    }

    /// All phases of aggregation, which is the leanest method.
    pub fn least_set_up(self) -> usize {
        self.analysis() + self.level() + self.coarsening()
    }

    /// The order of elimination of a whole matrix, or the copies that factoring it makes.
    pub fn whole(self) -> usize {
        200 * self.rows + 24 * self.blocks + 3 * self.value_bytes
    }

    /// One step of aggregation from this level, or its parts if it is split.
    pub fn coarsening(self) -> usize {
        200 * self.rows + 4 * self.blocks + 3 * self.value_bytes / 2
    }
}

/// What has failed if memory runs out, provided that a leaner plan may be tried.
pub fn after_shortage(request: &Options, diagnosis: &Diagnosis) -> Option<Failed> {
    let is_early = matches!(diagnosis.failed, Failed::Nothing | Failed::Candidates(_));
    (is_early && is_open(request, diagnosis) && !request.splits()).then_some(Failed::Memory)
}
