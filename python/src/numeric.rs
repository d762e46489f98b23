//! A solver of either scalar type. Real and complex arrays alike are `f64`, real part first.

use bytemuck::cast_slice;
use unke::parameters::Configuration;
use unke::{
    Convergence, Gradient, KrylovMethod, KrylovOptions, Matrix, Mode, MultiVector, Operator,
    Prolongation, Result, Scalar, Solver, Unknowns,
};

use crate::lent::Lent;

pub struct Rows {
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Lent,
}

/// One column after another.
pub struct Table {
    pub columns: usize,
    pub values: Lent,
}

pub struct Hints {
    pub dofs_per_node: Option<usize>,
    pub dofs_per_field: Option<Vec<usize>>,
    pub coordinates: Option<Table>,
    pub null_space: Option<Table>,
    pub fields: Option<Vec<usize>>,
    pub partition: Option<Vec<usize>>,
    pub gradient: Option<Gradient>,
    pub coarse_basis: Option<Prolongation>,
    pub curl: Option<Prolongation>,
    pub schur: Option<unke::SchurComplement>,
}

pub trait Doubles {
    fn doubles(&self) -> &[f64];
}

impl<T: Scalar> Doubles for MultiVector<T> {
    fn doubles(&self) -> &[f64] {
        cast_slice(self.values())
    }
}

/// A result, one column after another.
pub type Vectors = Box<dyn Doubles + Send>;

pub trait Numeric {
    fn is_symmetric(&self) -> bool;
    fn update(&mut self, rows: Rows) -> Result<()>;
    fn apply(&self, mode: Mode, x: Table) -> Result<Vectors>;
    /// Also returns the estimated error of each field.
    fn solve(
        &mut self,
        krylov: KrylovOptions,
        b: Table,
        guess: Table,
    ) -> Result<(Vectors, Convergence, Vec<f64>)>;
    /// As a table, as JSON, and as a list if it can be one.
    fn plan(&self, is_for_host: bool) -> (String, String, Option<String>);
}

pub struct Typed<T: Scalar> {
    solver: Solver<T>,
    is_symmetric: bool,
}

impl Rows {
    fn into_matrix<T: Scalar>(self) -> Result<Matrix<T>> {
        Matrix::from_compressed(&self.offsets, self.columns, self.values)
    }
}

impl Table {
    pub fn into_vectors<T: Scalar>(self) -> Result<MultiVector<T>> {
        let values: &[T] = self.values.as_ref();
        let mut vectors = MultiVector::try_zeros(values.len() / self.columns.max(1), self.columns)?;
        vectors.values_mut().copy_from_slice(values);
        Ok(vectors)
    }
}

impl<T: Scalar> Typed<T> {
    pub fn boxed(
        rows: Rows,
        hints: Hints,
        list: Configuration,
        is_symmetric: Option<bool>,
    ) -> Result<Box<dyn Numeric>> {
        let mut unknowns = Unknowns::<T>::default();
        unknowns.dofs_per_node = hints.dofs_per_node.or(list.dofs_per_node);
        unknowns.dofs_per_field = hints.dofs_per_field;
        (unknowns.ordering, unknowns.dimension) = (list.ordering, list.dimension);
        (unknowns.fields, unknowns.partition) = (hints.fields, hints.partition);
        unknowns.coordinates = hints.coordinates.map(Table::into_vectors).transpose()?;
        unknowns.null_space = hints.null_space.map(Table::into_vectors).transpose()?;
        unknowns.gradient = hints.gradient;
        (unknowns.coarse_basis, unknowns.curl) = (hints.coarse_basis, hints.curl);
        unknowns.schur_complement = hints.schur;
        let matrix = rows.into_matrix()?;
        let is_symmetric = is_symmetric.unwrap_or_else(|| matrix.seems_definite());
        let mut krylov = KrylovOptions::default();
        krylov.method = if is_symmetric { KrylovMethod::Cg } else { KrylovMethod::Gmres };
        let solver = Solver::new(&matrix, &unknowns, &list.options, &krylov)?;
        Ok(Box::new(Self { solver, is_symmetric }))
    }
}

impl<T: Scalar> Numeric for Typed<T> {
    fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    fn update(&mut self, rows: Rows) -> Result<()> {
        self.solver.update(&rows.into_matrix()?)
    }

    fn apply(&self, mode: Mode, x: Table) -> Result<Vectors> {
        let x = x.into_vectors::<T>()?;
        let mut y = MultiVector::try_zeros(x.rows(), x.columns())?;
        self.solver.preconditioner().apply(mode, &x, &mut y)?;
        Ok(Box::new(y))
    }

    fn solve(
        &mut self,
        mut krylov: KrylovOptions,
        b: Table,
        guess: Table,
    ) -> Result<(Vectors, Convergence, Vec<f64>)> {
        if krylov.method == KrylovMethod::Gmres
            && self.solver.preconditioner().options().needs_flexible_krylov()
        {
            krylov.method = KrylovMethod::Fgmres;
        }
        *self.solver.krylov_options_mut() = krylov;
        let mut x = guess.into_vectors::<T>()?;
        let convergence = self.solver.solve(&b.into_vectors()?, &mut x)?;
        Ok((Box::new(x), convergence, self.solver.field_errors().to_vec()))
    }

    fn plan(&self, is_for_host: bool) -> (String, String, Option<String>) {
        let plan =
            if is_for_host { self.solver.preconditioner().plan() } else { self.solver.plan() };
        (plan.to_string(), plan.to_json(), plan.to_xml().ok())
    }
}
