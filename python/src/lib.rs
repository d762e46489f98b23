//! The compiled part of the Python package. `unke/_native.pyi` describes it, and it only converts types.

#[path = "../../src/bin/unke/allocator.rs"]
mod allocator;
mod lent;
mod numeric;
mod pages;
#[path = "../../src/threads/traps.rs"]
mod traps;
mod worker;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use unke::parameters::{Configuration, NoteKind};
use unke::{Complex64, Gradient, KrylovMethod, KrylovOptions, Mode, Prolongation};

use lent::Lent;
use numeric::{Hints, Numeric, Rows, Table, Typed, Vectors};
use traps::without_traps;
use worker::{Worker, raised};

type Doubles<'py> = PyReadonlyArray1<'py, f64>;
type Integers<'py> = PyReadonlyArray1<'py, i64>;

const AS_LISTED: usize = 0;

/// Converged, iterations, relative residual, condition estimate, backward error, and all that in words.
type Outcome = (bool, usize, f64, Option<f64>, Option<f64>, String);

/// The solutions, how it went, the residual of each iteration, and the estimated error of each field.
type Solved<'py> = (Bound<'py, PyArray1<f64>>, Outcome, Vec<f64>, Vec<f64>);

#[derive(FromPyObject)]
enum Indices<'py> {
    Narrow(PyReadonlyArray1<'py, i32>),
    Wide(Integers<'py>),
}

/// Offsets, columns and values.
#[derive(FromPyObject)]
struct GivenRows<'py>(Integers<'py>, Indices<'py>, Doubles<'py>);

/// The number of columns, and one after another.
#[derive(FromPyObject)]
struct GivenTable<'py>(usize, Doubles<'py>);

#[derive(FromPyObject)]
struct GivenHints<'py> {
    dofs_per_node: Option<usize>,
    dofs_per_field: Option<Vec<usize>>,
    coordinates: Option<GivenTable<'py>>,
    null_space: Option<GivenTable<'py>>,
    fields: Option<Integers<'py>>,
    partition: Option<Integers<'py>>,
    gradient: Option<(GivenRows<'py>, GivenTable<'py>)>,
    coarse_basis: Option<GivenRows<'py>>,
    curl: Option<GivenRows<'py>>,
    schur: Option<GivenRows<'py>>,
}

impl GivenRows<'_> {
    fn detach(&self) -> PyResult<Rows> {
        // Negative columns, and those beyond 32 bits, become too large for any matrix.
        let narrowed = |&at: &i64| u32::try_from(at).unwrap_or(u32::MAX);
        let columns = match &self.1 {
            Indices::Narrow(narrow) => converted(narrow.as_slice()?, |&at| at as u32)?,
            Indices::Wide(wide) => converted(wide.as_slice()?, narrowed)?,
        };
        Ok(Rows { offsets: counts(&self.0)?, columns, values: Lent::new(&self.2)? })
    }

    /// Real ones, with ids for columns.
    fn copied(&self) -> PyResult<(Vec<usize>, Vec<i64>, Vec<f64>)> {
        let Rows { offsets, columns, values } = self.detach()?;
        Ok((
            offsets,
            converted(&columns, |&at| at.into())?,
            converted(values.as_ref(), f64::clone)?,
        ))
    }

    /// As a discrete gradient.
    fn with_vertices(&self, vertices: &GivenTable<'_>) -> PyResult<Gradient> {
        let (offsets, columns, values) = self.copied()?;
        let places = vertices.detach()?.into_vectors().map_err(raised)?;
        Ok(Gradient::from_rows(offsets, columns, values)
            .with_vertices(numbered(places.column(0))?, places))
    }

    /// As a coarse basis or a curl, whose columns are the rows of any `gradient`.
    fn with_edges(&self, gradient: Option<&GivenRows<'_>>) -> PyResult<Prolongation> {
        let (offsets, columns, values) = self.copied()?;
        let ends = gradient.map_or(Ok(&[][..]), |rows| rows.0.as_slice())?;
        Ok(Prolongation::from_rows(offsets, columns, values)
            .with_edges(numbered(ends.get(1..).unwrap_or(&[]))?))
    }
}

/// An id from 0 for each item.
fn numbered<Item>(items: &[Item]) -> PyResult<Vec<i64>> {
    let mut ids = converted(items, |_| 0)?;
    (0..).zip(&mut ids).for_each(|(id, slot)| *slot = id);
    Ok(ids)
}

impl GivenTable<'_> {
    fn detach(&self) -> PyResult<Table> {
        Ok(Table { columns: self.0, values: Lent::new(&self.1)? })
    }
}

impl GivenHints<'_> {
    fn detach(&self) -> PyResult<Hints> {
        let gradient = self.gradient.as_ref();
        let prolongation = |rows: &GivenRows<'_>| rows.with_edges(gradient.map(|it| &it.0));
        Ok(Hints {
            dofs_per_node: self.dofs_per_node,
            dofs_per_field: self.dofs_per_field.clone(),
            coordinates: self.coordinates.as_ref().map(GivenTable::detach).transpose()?,
            null_space: self.null_space.as_ref().map(GivenTable::detach).transpose()?,
            fields: self.fields.as_ref().map(counts).transpose()?,
            partition: self.partition.as_ref().map(counts).transpose()?,
            gradient: gradient.map(|(rows, vertices)| rows.with_vertices(vertices)).transpose()?,
            coarse_basis: self.coarse_basis.as_ref().map(prolongation).transpose()?,
            curl: self.curl.as_ref().map(prolongation).transpose()?,
            schur: (self.schur.as_ref().map(GivenRows::copied).transpose()?).map(
                |(offsets, columns, values)| {
                    unke::SchurComplement::from_rows(offsets, columns, values)
                },
            ),
        })
    }
}

/// Negative ones become too large for any use.
fn counts(integers: &Integers<'_>) -> PyResult<Vec<usize>> {
    converted(integers.as_slice()?, |&integer| integer as usize)
}

/// A shortage of memory is an exception here, where `collect` would end the interpreter.
fn converted<From, To>(given: &[From], convert: impl Fn(&From) -> To) -> PyResult<Vec<To>> {
    let mut items = Vec::new();
    items
        .try_reserve_exact(given.len())
        .map_err(|_| PyMemoryError::new_err("out of memory for a copy of an array"))?;
    items.extend(given.iter().map(convert));
    Ok(items)
}

fn to_numpy<'py>(py: Python<'py>, vectors: &Vectors) -> PyResult<Bound<'py, PyArray1<f64>>> {
    Ok(converted(vectors.doubles(), f64::clone)?.into_pyarray(py))
}

#[pyclass(frozen)]
struct Solver {
    worker: Worker<Box<dyn Numeric>>,
    #[pyo3(get)]
    unknown_keys: Vec<String>,
    #[pyo3(get)]
    is_symmetric: bool,
}

#[pymethods]
impl Solver {
    #[new]
    fn new(
        py: Python<'_>,
        rows: GivenRows<'_>,
        is_complex: bool,
        hints: GivenHints<'_>,
        list: &[u8],
        is_symmetric: Option<bool>,
        threads: Option<usize>,
    ) -> PyResult<Self> {
        let mut configuration =
            without_traps(|| Configuration::from_reader(list)).map_err(raised)?.swap_remove(0);
        if threads != Some(AS_LISTED) {
            configuration.options.threads = threads;
        }
        let unknown = configuration.notes.iter().filter(|note| note.kind == NoteKind::Unknown);
        let unknown_keys = unknown.map(ToString::to_string).collect();
        if configuration.options.threads != Some(1) && configuration.options.memory_limit.is_none()
        {
            pages::fault_in(rows.0.len()?, rows.2.len()?);
        }
        let (rows, hints) = (rows.detach()?, hints.detach()?);
        let build = if is_complex { Typed::<Complex64>::boxed } else { Typed::<f64>::boxed };
        let worker = Worker::start(py, move || build(rows, hints, configuration, is_symmetric))?;
        let is_symmetric = worker.run(py, |numeric| Ok(numeric.is_symmetric()))?.0;
        Ok(Self { worker, unknown_keys, is_symmetric })
    }

    fn update(&self, py: Python<'_>, rows: GivenRows<'_>) -> PyResult<()> {
        let rows = rows.detach()?;
        self.worker.run(py, move |numeric| numeric.update(rows)).map(drop)
    }

    fn apply<'py>(
        &self,
        py: Python<'py>,
        x: GivenTable<'_>,
        is_adjoint: bool,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (x, mode) = (x.detach()?, if is_adjoint { Mode::Adjoint } else { Mode::Forward });
        to_numpy(py, &self.worker.run(py, move |numeric| numeric.apply(mode, x))?.0)
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        b: GivenTable<'_>,
        guess: GivenTable<'_>,
        method: &str,
        tolerance: f64,
        max_iterations: usize,
    ) -> PyResult<Solved<'py>> {
        let (b, guess, mut krylov) = (b.detach()?, guess.detach()?, KrylovOptions::default());
        (krylov.tolerance, krylov.max_iterations) = (tolerance, max_iterations);
        krylov.method = match method {
            "cg" => KrylovMethod::Cg,
            "fgmres" => KrylovMethod::Fgmres,
            _ => KrylovMethod::Gmres,
        };
        let ((x, it, field_errors), residuals) =
            self.worker.run(py, move |numeric| numeric.solve(krylov, b, guess))?;
        let outcome = (
            it.converged,
            it.iterations,
            it.relative_residual,
            it.condition_estimate,
            it.backward_error,
            it.to_string(),
        );
        Ok((to_numpy(py, &x)?, outcome, residuals, field_errors))
    }

    fn plan(
        &self,
        py: Python<'_>,
        is_for_host: bool,
    ) -> PyResult<(String, String, Option<String>)> {
        Ok(self.worker.run(py, move |numeric| Ok(numeric.plan(is_for_host)))?.0)
    }
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("AS_LISTED", AS_LISTED)?;
    module.add_class::<Solver>()
}
