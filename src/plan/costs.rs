//! What a plan costs, summed over its tree.

use super::{Diagnosis, LevelPlan, Plan};

/// In an iteration, the vectors and the short loops of a node take as long as reading so many bytes.
pub const NODE_WORK: f64 = 300.0;

/// Of a level, with all that is below it.
#[derive(Clone, Copy)]
pub struct Total {
    pub entries: usize,
    pub bytes: usize,
    /// The bytes that the level above has it read in one cycle.
    pub work: usize,
}

impl LevelPlan {
    pub(super) fn total(&self) -> Total {
        let mut total =
            Total { entries: self.cost.entries, bytes: self.cost.bytes, work: self.cost.work };
        let coarser = self.coarser.iter().map(|level| (level.total(), self.coarse_corrections()));
        for (below, uses) in
            coarser.chain(self.parts.iter().map(|it| (it.plan.finest.total(), it.uses)))
        {
            total.entries += below.entries;
            total.bytes += below.bytes;
            total.work = total.work.saturating_add(below.work.saturating_mul(uses));
        }
        let residuals = (self.visits - 1) * self.cost.product;
        Total { work: total.work.saturating_mul(self.visits).saturating_add(residuals), ..total }
    }

    fn coarse_corrections(&self) -> usize {
        self.method.cycle().map_or(1, |cycle| cycle.schedule.order.corrections(0, 1))
    }
}

impl LevelPlan {
    /// The work of a rank in one application and one product with the matrix, in bytes.
    pub(crate) fn iteration_work(&self, diagnosis: &Diagnosis) -> f64 {
        /// Fetching a block's unknowns from afar takes as long as reading so many bytes.
        const GATHER: f64 = 12.0;
        let size = diagnosis.rows as f64 / diagnosis.nodes as f64;
        let (product, blocks) = (self.cost.product as f64, self.cost.entries as f64 / size.powi(2));
        let products = self.total().work as f64 / product + 1.0;
        (products * (product + GATHER * blocks) + NODE_WORK * diagnosis.nodes as f64)
            / diagnosis.ranks as f64
    }
}

impl Plan {
    /// The entries of the matrices of all levels and parts, over those of the finest.
    pub(super) fn operator_complexity(&self) -> f64 {
        self.finest.total().entries as f64 / self.finest.cost.entries.max(1) as f64
    }

    /// So many `bytes` that are read, in products with the finest matrix.
    pub(super) fn in_products(&self, bytes: usize) -> f64 {
        bytes as f64 / self.finest.cost.product.max(1) as f64
    }
}
