//! Applies the preconditioner and its matrix, whose vectors are in the finest level's order.

use std::cell::Ref;

use super::Schwarz;
use super::analysis::Analysis;
use crate::comm::Budget;
use crate::error::Result;
use crate::indices::NONE;
use crate::linalg::{Mode, MultiVector, Operator};
use crate::problem::Repair;
use crate::scalar::Scalar;
use crate::tree::Level;

/// All that takes vectors is collective.
impl<T: Scalar> Schwarz<T> {
    /// For a picture: the subdomain that each of this rank's rows belongs to before any overlap, or
    /// under aggregation its aggregate. A row that is in none has `None`, and so have all rows if the
    /// finest level has neither. Collective.
    pub fn subdomain_of_rows(&self) -> Vec<Option<usize>> {
        let (level, rows) = (&self.analysis.level, self.user_rows());
        let Some(homes) = level.homes() else { return vec![None; rows] };
        let starts = level.system.matrix.pattern.local.starts().windows(2);
        let of_rows =
            homes.iter().zip(starts).flat_map(|(&home, at)| (at[0]..at[1]).map(move |_| home));
        let mut user = MultiVector::zeros(rows, 1);
        self.analysis.to_user.forward(&Vec::from_iter(of_rows.map(f64::from)).into(), &mut user);
        user.values().iter().map(|&home| (home < NONE.into()).then_some(home as usize)).collect()
    }

    /// The preconditioner in the level's order.
    pub(crate) fn level(&self) -> &Level<T> {
        &self.analysis.level
    }

    /// The user's matrix, with its dense rows and without fillers, in the level's order.
    pub(crate) fn matrix(&self) -> impl Operator<T> + use<'_, T> {
        WholeMatrix(&self.analysis, &self.fillers)
    }

    /// Whether it is a direct solve with a singular matrix.
    pub(crate) fn is_singular(&self) -> bool {
        self.analysis.level.record.is_singular
            || self.repair.is_some()
                && self.analysis.level.plan().size.subdomains == 1
                && self.analysis.diagnosis.repairs.filled.count > 0
    }

    /// What the set-up has left.
    pub(crate) fn budget(&self) -> &Budget {
        &self.analysis.budget
    }

    /// `y = A x`
    #[cfg(feature = "bridge")]
    pub(crate) fn multiply(&self, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        self.check_computed()?;
        MultiVector::check_pair(self.comm(), self.rows(), x, y)?;
        self.between_orders(&self.matrix(), Mode::Forward, x, y)?;
        self.restore_equations(y);
        Ok(())
    }

    /// Without the reduction that checks the vectors, for a caller that has seen to that.
    #[cfg(feature = "bridge")]
    pub(crate) fn apply_trusting(
        &self,
        mode: Mode,
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        self.check_computed()?;
        self.applies.set(self.applies.get().map(|count| count + 1));
        MultiVector::check_pair(&crate::Comm::serial(), self.rows(), x, y)?;
        self.apply_unchecked(self.level(), mode, x, y)
    }

    /// Applies a preconditioner, an `operator` that works in the finest level's order, to the user's vectors.
    pub(crate) fn apply_in_level_order(
        &self,
        operator: &dyn Operator<T>,
        mode: Mode,
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        self.check_computed()?;
        self.applies.set(self.applies.get().map(|count| count + 1));
        self.comm().guarded_lightly(|| {
            MultiVector::check_pair(self.comm(), self.rows(), x, y)?;
            self.make_room_to_apply(x.columns())?;
            self.apply_unchecked(operator, mode, x, y)
        })
    }

    /// The levels take their vectors when they first meet so many `columns`.
    fn make_room_to_apply(&self, columns: usize) -> Result<()> {
        const VECTORS: usize = 12;
        if columns > self.most_columns.get() {
            let bytes =
                VECTORS * columns * size_of::<T>() * self.rows().max(self.analysis.level.rows());
            Budget::default().ensure(self.comm(), bytes, "the vectors of the preconditioner")?;
            self.most_columns.set(columns);
        }
        Ok(())
    }

    /// As [`Self::apply_in_level_order`], giving `y` its shape.
    pub(crate) fn apply_unchecked(
        &self,
        operator: &dyn Operator<T>,
        mode: Mode,
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        if mode == Mode::Forward {
            return self.with_matched_equations(x, |x| self.between_orders(operator, mode, x, y));
        }
        self.between_orders(operator, mode, x, y)?;
        self.restore_equations(y);
        Ok(())
    }

    /// Brings a right-hand side of the user's into the finest level's order.
    pub(crate) fn load(&self, b: &MultiVector<T>, level: &mut MultiVector<T>) -> Result<()> {
        self.repair.iter().try_for_each(|repair| repair.borrow().check_right_hand_side(b))?;
        self.with_matched_equations(b, |b| self.to_level(b, level));
        Ok(())
    }

    /// Gives `work` the vector `P b`, if a repair has a permutation `P`.
    fn with_matched_equations<R>(
        &self,
        b: &MultiVector<T>,
        work: impl FnOnce(&MultiVector<T>) -> R,
    ) -> R {
        let Some(repair) = self.permuting_repair() else { return work(b) };
        let reordered = &mut *self.reordered.borrow_mut();
        reordered.reshape(b.rows(), b.columns());
        repair.equations.forward(b, reordered);
        work(reordered)
    }

    /// `y ← Pᵀ y`
    pub(super) fn restore_equations(&self, y: &mut MultiVector<T>) {
        if let Some(repair) = self.permuting_repair() {
            let reordered = &mut *self.reordered.borrow_mut();
            reordered.reset(y.rows(), y.columns());
            repair.equations.add_back(y, reordered);
            y.copy_head(reordered);
        }
    }

    fn permuting_repair(&self) -> Option<Ref<'_, Repair>> {
        self.repair.as_ref().map(|repair| repair.borrow()).filter(|it| it.repairs.moved_rows > 0)
    }

    fn between_orders(
        &self,
        operator: &dyn Operator<T>,
        mode: Mode,
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
    ) -> Result<()> {
        y.reshape(x.rows(), x.columns());
        if self.analysis.keeps_order {
            return operator.apply(mode, x, y);
        }
        let [input, output] = &mut *self.vectors.borrow_mut();
        self.to_level(x, input);
        output.reshape(input.rows(), input.columns());
        operator.apply(mode, input, output)?;
        self.to_user(output, y);
        Ok(())
    }

    /// Brings a vector of the user's into the finest level's order.
    pub(crate) fn to_level(&self, user: &MultiVector<T>, level: &mut MultiVector<T>) {
        level.reset(self.analysis.level.rows(), user.columns());
        self.analysis.to_user.add_back(user, level);
    }

    /// The reverse of [`Self::to_level`], for a `user` vector that has its shape.
    pub(crate) fn to_user(&self, level: &MultiVector<T>, user: &mut MultiVector<T>) {
        self.analysis.to_user.forward(level, user);
    }
}

impl<T: Scalar> Operator<T> for Schwarz<T> {
    fn rows(&self) -> usize {
        self.user_rows()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        self.apply_in_level_order(self.level(), mode, x, y)
    }
}

struct WholeMatrix<'a, T: Scalar>(&'a Analysis<T>, &'a [(usize, T)]);

impl<T: Scalar> Operator<T> for WholeMatrix<'_, T> {
    fn rows(&self) -> usize {
        self.0.level.rows()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        let Analysis { level, hubs, to_user, .. } = self.0;
        level.multiply(mode, x, y)?;
        for column in 0..x.columns() {
            let (x, y) = (x.column(column), y.column_mut(column));
            self.1.iter().for_each(|&(row, filler)| y[row] -= filler * x[row]);
        }
        hubs.iter().try_for_each(|hubs| hubs.add_rest(to_user, mode, x, y))
    }
}
