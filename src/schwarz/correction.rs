//! The coarse correction `Q = Φ A₀⁻¹ Φᴴ` of a level.

use std::cell::RefCell;

use crate::coarse::CoarseBasis;
use crate::comm::Address;
use crate::error::Result;
use crate::linalg::{Import, Mode, MultiVector, Operator};
use crate::scalar::Scalar;
use crate::threads::Threads;

/// `Coarse` stands for `A₀⁻¹`.
pub struct Correction<T: Scalar, Coarse> {
    pub basis: Box<dyn CoarseBasis<T>>,
    pub coarse: Coarse,
    /// See [`Galerkin`](crate::coarse::Galerkin).
    pub harmonic_nodes: Vec<bool>,
    /// Fills the coarse rows that this rank's subdomains touch from those of `coarse`.
    import: Import,
    vectors: RefCell<[MultiVector<T>; 3]>,
}

impl<T: Scalar, Coarse: Operator<T>> Correction<T, Coarse> {
    /// `addresses` say where `coarse` has each coarse row that is owned here. Collective.
    pub fn new(basis: Box<dyn CoarseBasis<T>>, coarse: Coarse, addresses: Vec<Address>) -> Self {
        let import = Import::new(&basis.pattern().comm, &basis.touched(addresses));
        Self { basis, coarse, harmonic_nodes: Vec::new(), import, vectors: RefCell::default() }
    }

    /// Calls `visit(row, coarse id, value)` for what is not zero in this rank's `rows` of `Φ`. Collective.
    #[cfg(feature = "bridge")]
    pub fn for_each_entry(
        &self,
        rows: usize,
        threads: &Threads,
        mut visit: impl FnMut(usize, i64, T),
    ) {
        let first = self.basis.pattern().comm.sum_below(self.coarse.rows());
        let ids = self.import.fetch(|row| (first + row) as i64);
        let (mut unit, mut function) =
            (MultiVector::zeros(ids.len(), 1), MultiVector::zeros(rows, 1));
        for (touched, id) in ids.into_iter().enumerate() {
            unit.values_mut()[touched] = T::ONE;
            self.basis.prolong(&unit, &mut function, threads);
            unit.values_mut()[touched] = T::ZERO;
            let stored = function.values().iter().enumerate().filter(|entry| *entry.1 != T::ZERO);
            stored.for_each(|(row, &value)| visit(row, id, value));
        }
    }

    pub fn apply(
        &self,
        mode: Mode,
        x: &MultiVector<T>,
        y: &mut MultiVector<T>,
        threads: &Threads,
    ) -> Result<()> {
        let [touched, rhs, solution] = &mut *self.vectors.borrow_mut();
        self.basis.restrict(x, touched, threads);
        rhs.reset(self.coarse.rows(), x.columns());
        self.import.add_back(touched, rhs);
        solution.reshape(rhs.rows(), rhs.columns());
        self.coarse.apply(mode, rhs, solution)?;
        self.import.forward(solution, touched);
        self.basis.prolong(touched, y, threads);
        Ok(())
    }
}
