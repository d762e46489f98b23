//! The first coarse problem as plain entries, for hosts that ask to see it.

use super::Schwarz;
use super::correction::Correction;
use super::level::Level;
use crate::error::{Result, error};
use crate::linalg::Operator;
use crate::scalar::Scalar;
use crate::threads::Threads;

type CoarseCorrection<T> = Correction<T, Level<T>>;

/// Entries `(row, column, value)` with global ids, of any rank's rows. Those of the coarse problem
/// count from 0, rank after rank.
#[derive(Default)]
pub struct Entries<T> {
    pub owned_coarse_rows: usize,
    pub entries: Vec<(i64, i64, T)>,
}

/// Both are empty if there is no coarse level, and are collective.
impl<T: Scalar> Schwarz<T> {
    /// `Φ`
    pub(crate) fn coarse_basis(&mut self) -> Result<Entries<T>> {
        let ids = self.ids_in_level_order();
        self.export(|correction, threads| {
            let mut entries = Vec::new();
            correction.for_each_entry(ids.len(), threads, |row, column, value| {
                entries.push((ids[row], column, value))
            });
            entries
        })
    }

    /// `Φᴴ A Φ`
    pub(crate) fn coarse_matrix(&mut self) -> Result<Entries<T>> {
        self.export(|correction, _| {
            let matrix = &correction.coarse.matrix;
            let first = matrix.pattern.comm.sum_below(matrix.rows());
            let entry = |(row, (column, value)): (usize, (u32, T))| {
                ((first + row) as i64, i64::from(column), value)
            };
            matrix.numbered_rows().pairs().map(entry).collect()
        })
    }

    fn export(
        &mut self,
        entries: impl FnOnce(&CoarseCorrection<T>, &Threads) -> Vec<(i64, i64, T)>,
    ) -> Result<Entries<T>> {
        self.check_computed()?;
        let none = || {
            error!(
                Parameter,
                "only overlapping subdomains can store their coarse problem; name a method of FROSch's"
            )
        };
        let level = self.analysis.level.as_overlapping().ok_or_else(none)?;
        let export = |correction: &CoarseCorrection<T>| Entries {
            owned_coarse_rows: correction.coarse.rows(),
            entries: entries(correction, &level.context.threads),
        };
        Ok(level.correction.as_deref().map(export).unwrap_or_default())
    }
}
