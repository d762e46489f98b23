//! What the preconditioner asks of its finest level, whatever the size of the subdomains.

use super::level::Level;
use crate::error::Result;
use crate::linalg::{DistributedMatrix, Operator, Slabs};
use crate::plan::{Failed, LevelPlan, Plan};
use crate::problem::RowList;
use crate::scalar::Scalar;

/// As an operator it is the whole preconditioner. Whatever returns a `Result` is collective.
pub trait Finest<T: Scalar>: Operator<T> {
    fn plan(&self) -> &LevelPlan;

    /// The plans of the levels below it.
    fn coarser_plans(&self) -> Vec<LevelPlan>;

    /// If it is split, with their names.
    fn part_plans(&self) -> Vec<(&'static str, Plan)> {
        Vec::new()
    }

    /// In this level's order.
    fn matrix(&self) -> &DistributedMatrix<T>;

    /// The first half of the numeric phase, for values on the pattern that the level was given.
    fn take_values(&mut self, given: &dyn Slabs<T>) -> Result<()>;

    /// The reverse of [`Self::take_values`]. Collective.
    fn given_values(&self) -> Vec<T>;

    /// The second half.
    fn finish(&mut self) -> Result<()>;

    /// Why another plan should take over, if the numeric phase has shown that.
    fn verdict(&self) -> Option<Failed> {
        None
    }

    /// Whether it is a direct solve with a singular matrix.
    fn is_singular(&self) -> bool {
        false
    }

    /// Where the factors have found null vectors that the user has not declared.
    fn floating(&self) -> RowList {
        RowList::default()
    }

    /// The home of each owned node, if there are several: its subdomain or aggregate, or `NONE`.
    fn homes(&self) -> Option<Vec<u32>> {
        None
    }

    /// Only overlapping subdomains can have local problems of the user's.
    fn as_overlapping(&mut self) -> Option<&mut Level<T>> {
        None
    }
}

impl<T: Scalar> Finest<T> for Level<T> {
    fn plan(&self) -> &LevelPlan {
        &self.plan
    }

    fn coarser_plans(&self) -> Vec<LevelPlan> {
        let levels = std::iter::successors(self.next(), |level| level.next());
        levels.map(|level| level.plan.clone()).collect()
    }

    fn matrix(&self) -> &DistributedMatrix<T> {
        &self.matrix
    }

    fn take_values(&mut self, given: &dyn Slabs<T>) -> Result<()> {
        self.take_values(given, None)
    }

    fn given_values(&self) -> Vec<T> {
        self.given_values()
    }

    fn finish(&mut self) -> Result<()> {
        self.factor(None)
    }

    fn is_singular(&self) -> bool {
        self.is_singular()
    }

    fn floating(&self) -> RowList {
        self.floating()
    }

    fn homes(&self) -> Option<Vec<u32>> {
        let homes = &self.decomposition.homes[..self.matrix.pattern.owned_nodes()];
        Some(homes.iter().map(|home| home.label).collect())
    }

    fn as_overlapping(&mut self) -> Option<&mut Level<T>> {
        Some(self)
    }
}
