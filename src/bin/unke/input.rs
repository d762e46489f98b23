//! Reads the files of a system and checks that they fit together.

use std::path::{Path, PathBuf};

use unke::io::MatrixMarket;
use unke::parameters::Configuration;
use unke::sprs::CsMat;
use unke::{DofOrdering, Error, ErrorKind, Gradient, MultiVector, Result, Scalar, Unknowns};

use crate::arguments::Solve;

/// More vectors than this in one file are taken for a matrix passed by mistake.
const MAX_VECTORS: usize = 4096;

/// The matrix and the right-hand side, before it is known whether the system is real.
pub struct Files {
    matrix: MatrixMarket,
    rhs: Option<Table>,
    null_space: Option<Table>,
}

/// A system as the first rank holds it. The others hold an empty one.
pub struct System<T> {
    pub matrix: CsMat<T>,
    pub rhs: MultiVector<T>,
    pub unknowns: Unknowns<T>,
}

/// A file of vectors, with its name for messages.
struct Table {
    path: PathBuf,
    contents: MatrixMarket,
}

impl Files {
    pub fn read(arguments: &Solve) -> Result<Self> {
        let (path, matrix) = (&arguments.matrix, MatrixMarket::read(&arguments.matrix)?);
        let (rows, columns, entries) = (matrix.rows(), matrix.columns(), matrix.stored_entries());
        if rows != columns || rows == 0 {
            return Err(bad(
                path,
                format!("the matrix must be square and not empty, but is {rows} x {columns}"),
            ));
        }
        // This also keeps a header that claims many rows from taking memory.
        if rows > 2 * entries {
            return Err(bad(
                path,
                format!(
                    "the matrix is singular: {entries} entries leave some of its {rows} rows empty"
                ),
            ));
        }
        Ok(Self {
            matrix,
            rhs: Table::read(&arguments.rhs)?,
            null_space: Table::read(&arguments.null_space)?,
        })
    }

    pub fn is_complex(&self) -> bool {
        self.matrix.is_complex()
            || self.rhs.iter().chain(&self.null_space).any(|table| table.contents.is_complex())
    }

    /// The `list` may say how rows make nodes.
    pub fn into_system<T: Scalar>(
        self,
        arguments: &Solve,
        list: Option<&Configuration>,
    ) -> Result<System<T>> {
        let rows = self.matrix.rows();
        let coordinates = Table::read(&arguments.coordinates)?;
        let nodes = coordinates.as_ref().map(|table| table.contents.rows());
        let implied = nodes
            .filter(|&nodes| nodes > 0 && rows.is_multiple_of(nodes))
            .map(|nodes| rows / nodes);
        let given = arguments
            .dofs_per_node
            .map(usize::from)
            .or(implied)
            .or(list.and_then(|list| list.dofs_per_node));
        let dofs = given.unwrap_or(1);
        if !rows.is_multiple_of(dofs) {
            return Err(bad(
                &arguments.matrix,
                format!("mismatched sizes: {rows} rows do not make nodes of {dofs} unknowns"),
            ));
        }

        let mut unknowns = Unknowns::default();
        unknowns.dofs_per_node = given;
        unknowns.ordering = list.map(|list| list.ordering).unwrap_or_default();
        unknowns.dimension = list.and_then(|list| list.dimension);
        unknowns.coordinates =
            coordinates.map(|table| table.vectors(rows / dofs, "node")).transpose()?;
        unknowns.null_space =
            self.null_space.map(|table| table.vectors(rows, "row")).transpose()?;
        unknowns.fields = Table::read(&arguments.fields)?
            .map(|table| table.labels(rows, dofs, unknowns.ordering))
            .transpose()?;
        unknowns.partition = Table::read(&arguments.partition)?
            .map(|table| table.labels(rows, dofs, unknowns.ordering))
            .transpose()?;
        unknowns.gradient = Table::read(&arguments.gradient)?
            .zip(Table::read(&arguments.vertices)?)
            .map(|(gradient, vertices)| gradient.gradient(rows, &vertices))
            .transpose()?;
        let rhs = self
            .rhs
            .map_or(Ok(vec![T::from(1.0); rows].into()), |table| table.vectors(rows, "row"))?;
        Ok(System { matrix: self.matrix.to_sparse()?, rhs, unknowns })
    }
}

impl<T: Scalar> System<T> {
    pub fn empty() -> Self {
        Self {
            matrix: CsMat::new((0, 0), vec![0], Vec::new(), Vec::new()),
            rhs: MultiVector::default(),
            unknowns: Unknowns::default(),
        }
    }
}

impl Table {
    fn read(path: &Option<PathBuf>) -> Result<Option<Self>> {
        path.as_ref()
            .map(|path| Ok(Self { path: path.clone(), contents: MatrixMarket::read(path)? }))
            .transpose()
    }

    /// Columns of `rows` entries, one for each `unit`. One vector may also be saved as a row.
    fn vectors<T: Scalar>(&self, rows: usize, unit: &str) -> Result<MultiVector<T>> {
        let shape = (self.contents.rows(), self.contents.columns());
        let is_row = shape == (1, rows);
        if shape.0 != rows && !is_row {
            return Err(bad(
                &self.path,
                format!(
                    "mismatched sizes: it has {} rows, but needs {rows}, one for each {unit} of the matrix",
                    shape.0
                ),
            ));
        }
        if !is_row && !(1..=MAX_VECTORS).contains(&shape.1) {
            return Err(bad(
                &self.path,
                format!("it has {} columns, but may have 1 to {MAX_VECTORS}", shape.1),
            ));
        }
        let dense = self.contents.to_dense().map_err(|error| bad(&self.path, error.to_string()))?;
        Ok(if is_row { dense.values().to_vec().into() } else { dense })
    }

    /// For a matrix of so many `rows`.
    fn gradient(&self, rows: usize, vertices: &Self) -> Result<Gradient> {
        let (edges, count) = (self.contents.rows(), self.contents.columns());
        if edges != rows || count != vertices.contents.rows() {
            return Err(bad(
                &self.path,
                format!(
                    "mismatched sizes: it is {edges} x {count}, but the matrix has {rows} rows and {} has {}",
                    vertices.path.display(),
                    vertices.contents.rows()
                ),
            ));
        }
        let coordinates = vertices.vectors(count, "vertex")?;
        let sparse =
            self.contents.to_sparse().map_err(|error| bad(&self.path, error.to_string()))?;
        let (offsets, columns, values) = sparse.into_csr().into_raw_storage();
        Ok(Gradient::from_rows(offsets, columns.into_iter().map(|id| id as i64).collect(), values)
            .with_vertices((0..count as i64).collect(), coordinates))
    }

    /// One integer for each row, from a file with one for each row or node. They are renumbered
    /// from 0 in their order, so it does not matter where the file starts to count.
    fn labels(&self, rows: usize, dofs: usize, ordering: DofOrdering) -> Result<Vec<usize>> {
        let repeats =
            if self.contents.rows() * self.contents.columns() * dofs == rows { dofs } else { 1 };
        let column = self.vectors::<f64>(rows / repeats, "row")?;
        if column.columns() != 1 {
            return Err(bad(
                &self.path,
                format!("it must have one column, not {}", column.columns()),
            ));
        }
        if let Some(row) =
            column.values().iter().position(|&value| value.fract() != 0.0 || value < 0.0)
        {
            return Err(bad(
                &self.path,
                format!(
                    "entry {} is {}, but must be an integer from 0",
                    row + 1,
                    column.values()[row]
                ),
            ));
        }
        let mut distinct = column.values().to_vec();
        distinct.sort_by(f64::total_cmp);
        distinct.dedup();
        let number = |value: &f64| distinct.partition_point(|other| other < value);
        let entry = |row| {
            if ordering == DofOrdering::NodeWise { row / repeats } else { row % column.rows() }
        };
        Ok((0..rows).map(|row| number(&column.values()[entry(row)])).collect())
    }
}

fn bad(path: &Path, message: String) -> Error {
    Error::new(ErrorKind::Input, format!("{}: {message}", path.display()))
}
