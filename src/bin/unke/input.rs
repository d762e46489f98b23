//! Reads the files of a system and checks that they fit together.

use std::path::{Path, PathBuf};

use unke::io::MatrixFile;
use unke::io::shared::SharedMatrix;
use unke::parameters::Configuration;
use unke::{
    DofOrdering, Error, ErrorKind, Gradient, MultiVector, Prolongation, Result, Scalar,
    SchurComplement, Unknowns,
};

use crate::arguments::Solve;

/// More vectors than this in one file are taken for a matrix passed by mistake.
const MAX_VECTORS: usize = 4096;

/// A file may have so many rows whatever its entries, and beyond that [`ROWS_PER_ENTRY`].
const PLAUSIBLE_ROWS: usize = 1 << 20;
const ROWS_PER_ENTRY: usize = 64;

/// A file of long vectors may have so many whatever its entries, and beyond that one for each entry.
const PLAUSIBLE_COLUMNS: usize = 16;

/// What the first rank reads before it is known whether the system is real.
pub struct Files {
    rows: usize,
    counts_from_one: bool,
    rhs: Option<Table>,
    null_space: Option<Table>,
}

/// All of a system but its matrix, as the first rank holds it. The others hold an empty one.
#[derive(Default)]
pub struct System<T> {
    pub rhs: MultiVector<T>,
    pub unknowns: Unknowns<T>,
}

/// A file of vectors, with its name for messages.
struct Table {
    path: PathBuf,
    contents: MatrixFile,
}

impl Files {
    pub fn read(arguments: &Solve, shared: &mut SharedMatrix) -> Result<Self> {
        let (path, matrix) = (&arguments.matrix, &mut shared.file);
        let (rows, columns) = (matrix.rows(), matrix.columns());
        if rows != columns || rows == 0 {
            return Err(bad(
                path,
                format!("the matrix must be square and not empty, but is {rows} x {columns}"),
            ));
        }
        check_plausible(path, rows, shared.stored_entries)?;
        let stored = matrix.take_rhs().map(|contents| Table { path: path.clone(), contents });
        // A file that has a matrix and its right-hand side is given to --rhs for the latter.
        let given = Table::read(&arguments.rhs)?.map(|mut table| Table {
            contents: table.contents.take_rhs().unwrap_or(table.contents),
            ..table
        });
        let null_space = Table::read(&arguments.null_space)?;
        Ok(Self {
            rows,
            counts_from_one: matrix.first_row() == 1,
            rhs: given.or(stored),
            null_space,
        })
    }

    pub fn is_complex(&self) -> bool {
        self.rhs.iter().chain(&self.null_space).any(|table| table.contents.is_complex())
    }

    /// The `list` may say how rows make nodes.
    pub fn into_system<T: Scalar>(
        self,
        arguments: &Solve,
        list: Option<&Configuration>,
    ) -> Result<System<T>> {
        let rows = self.rows;
        let coordinates = Table::read(&arguments.coordinates)?;
        let nodes = coordinates.as_ref().map(Table::points);
        let implied = nodes
            .filter(|&nodes| nodes > 0 && rows.is_multiple_of(nodes))
            .map(|nodes| rows / nodes);
        let sizes: Vec<_> = arguments.dofs_per_node.iter().map(|it| it.get()).collect();
        let is_by_field = sizes.len() > 1;
        let given = match sizes[..] {
            [] => implied.or(list.and_then(|list| list.dofs_per_node)),
            _ if is_by_field && arguments.fields.is_some() => None,
            _ => Some(sizes.iter().fold(0, |sum: usize, &size| sum.saturating_add(size))),
        };
        let dofs = given.unwrap_or(1);
        let points = nodes.filter(|_| is_by_field).unwrap_or(rows / dofs);
        if arguments.vtu.is_some() && is_by_field && given.is_none_or(|dofs| points != rows / dofs)
        {
            let message = "--vtu needs the same unknowns at each point, but the fields have nodes of their own";
            return Err(bad(&arguments.matrix, message.into()));
        }
        if !rows.is_multiple_of(dofs) {
            return Err(bad(
                &arguments.matrix,
                format!("mismatched sizes: {rows} rows do not make nodes of {dofs} unknowns"),
            ));
        }

        let mut unknowns = Unknowns::default();
        (unknowns.dofs_per_node, unknowns.dofs_per_field) = (given, is_by_field.then_some(sizes));
        unknowns.ordering = list.map(|list| list.ordering).unwrap_or_default();
        unknowns.dimension = list.and_then(|list| list.dimension);
        unknowns.coordinates =
            coordinates.map(|table| table.vectors(points, "node")).transpose()?;
        unknowns.null_space =
            self.null_space.map(|table| table.vectors(rows, "row")).transpose()?;
        unknowns.fields = Table::read(&arguments.fields)?
            .map(|table| table.labels(rows, dofs, unknowns.ordering))
            .transpose()?;
        unknowns.partition = Table::read(&arguments.partition)?
            .map(|table| table.labels(rows, dofs, unknowns.ordering))
            .transpose()?;
        let (basis, curl) = (Table::read(&arguments.coarse_basis)?, Table::read(&arguments.curl)?);
        let edges =
            basis.iter().chain(&curl).next().map(|table| (table.contents.columns(), &*table.path));
        let has_edges = arguments.gradient.is_some();
        unknowns.gradient = Table::read(&arguments.gradient)?
            .zip(Table::read(&arguments.vertices)?)
            .map(|(gradient, vertices)| gradient.gradient(rows, edges, &vertices))
            .transpose()?;
        unknowns.coarse_basis =
            basis.map(|table| table.prolongation(rows, has_edges)).transpose()?;
        unknowns.curl = curl.map(|table| table.prolongation(rows, has_edges)).transpose()?;
        unknowns.schur_complement = Table::read(&arguments.schur)?
            .map(|table| table.schur_complement(rows, self.counts_from_one))
            .transpose()?;
        let rhs = match self.rhs {
            Some(table) => table.vectors(rows, "row")?,
            None => collect(&arguments.matrix, (0..rows).map(|_| T::from(1.0)))?.into(),
        };
        Ok(System { rhs, unknowns })
    }
}

impl Table {
    fn read(path: &Option<PathBuf>) -> Result<Option<Self>> {
        path.as_ref()
            .map(|path| Ok(Self { path: path.clone(), contents: MatrixFile::read(path)? }))
            .transpose()
    }

    /// How many points it gives the coordinates of. On a line, they may be saved as a row.
    fn points(&self) -> usize {
        match (self.contents.rows(), self.contents.columns()) {
            (1, columns @ 4..) => columns,
            (rows, _) => rows,
        }
    }

    /// Columns of `rows` entries, one for each `unit`. One vector may also be saved as a row.
    fn vectors<T: Scalar>(&self, rows: usize, unit: &str) -> Result<MultiVector<T>> {
        let shape = (self.contents.rows(), self.contents.columns());
        let is_row = shape == (1, rows);
        if shape.0 != rows && !is_row {
            let advice = match shape {
                (found, _) if found == rows + 1 => {
                    "; if the first is a count, or numbers the columns as pandas does, remove it"
                }
                (_, columns) if columns == rows => "; transpose it",
                _ => "",
            };
            return Err(bad(
                &self.path,
                format!(
                    "mismatched sizes: it has {} rows, but needs {rows}, one for each {unit} of the matrix{advice}",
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
        // Point loads have an entry for each column, at least.
        let entries = self.contents.stored_entries();
        if !is_row
            && shape.1 > entries.max(PLAUSIBLE_COLUMNS)
            && rows * shape.1 > PLAUSIBLE_ROWS * PLAUSIBLE_COLUMNS
        {
            let message = format!(
                "{entries} entries leave some of its {} columns empty; is its header right?",
                shape.1
            );
            return Err(bad(&self.path, message));
        }
        let dense = self.contents.to_dense().map_err(|error| within(&self.path, error))?;
        Ok(if is_row { collect(&self.path, dense.values().iter().copied())?.into() } else { dense })
    }

    /// For a matrix of so many `rows`, or for the `columns` of another file.
    fn gradient(
        &self,
        rows: usize,
        columns: Option<(usize, &Path)>,
        vertices: &Self,
    ) -> Result<Gradient> {
        let (edges, count) = (self.contents.rows(), self.contents.columns());
        if edges != columns.map_or(rows, |it| it.0) || count != vertices.contents.rows() {
            let due = match columns {
                Some((columns, path)) => format!("{} has {columns} columns", path.display()),
                None => format!("the matrix has {rows} rows"),
            };
            return Err(bad(
                &self.path,
                format!(
                    "mismatched sizes: it is {edges} x {count}, but {due} and {} has {}",
                    vertices.path.display(),
                    vertices.contents.rows()
                ),
            ));
        }
        check_plausible(&self.path, edges, self.contents.stored_entries())?;
        check_plausible(&vertices.path, count, vertices.contents.stored_entries())?;
        let (coordinates, (offsets, columns, values)) =
            (vertices.vectors(count, "vertex")?, self.sparse()?);
        Ok(Gradient::from_rows(offsets, columns, values)
            .with_vertices(self.column_ids()?, coordinates))
    }

    /// For a matrix of so many `rows`.
    fn prolongation(&self, rows: usize, has_edges: bool) -> Result<Prolongation> {
        let found = self.contents.rows();
        if found != rows {
            let advice = if self.contents.columns() == rows { "; transpose it" } else { "" };
            let message =
                format!("mismatched sizes: it has {found} rows, but the matrix has {rows}{advice}");
            return Err(bad(&self.path, message));
        }
        let (offsets, columns, values) = self.sparse()?;
        let ids = if has_edges { self.column_ids()? } else { Vec::new() };
        Ok(Prolongation::from_rows(offsets, columns, values).with_edges(ids))
    }

    /// For a matrix of so many `rows`, whose ids may count from one.
    fn schur_complement(&self, rows: usize, counts_from_one: bool) -> Result<SchurComplement> {
        let (height, width) = (self.contents.rows(), self.contents.columns());
        if (height, width) != (rows, rows) {
            let message = format!(
                "mismatched sizes: it is {height} x {width}, but must be {rows} x {rows} as the matrix is, with empty rows for the other fields"
            );
            return Err(bad(&self.path, message));
        }
        let (offsets, mut columns, values) = self.sparse()?;
        columns.iter_mut().for_each(|id| *id += i64::from(counts_from_one));
        Ok(SchurComplement::from_rows(offsets, columns, values))
    }

    /// Its compressed rows.
    fn sparse(&self) -> Result<(Vec<usize>, Vec<i64>, Vec<f64>)> {
        let sparse = self.contents.to_sparse().map_err(|error| within(&self.path, error))?;
        let (offsets, columns, values) = sparse.into_csr().into_raw_storage();
        Ok((offsets, collect(&self.path, columns.into_iter().map(|id| id as i64))?, values))
    }

    fn column_ids(&self) -> Result<Vec<i64>> {
        collect(&self.path, (0..self.contents.columns()).map(|id| id as i64))
    }

    /// One integer for each row, from a file with one for each row or node. They are renumbered
    /// from 0 in their order, so it does not matter where the file starts to count.
    fn labels(&self, rows: usize, dofs: usize, ordering: DofOrdering) -> Result<Vec<usize>> {
        let repeats =
            if self.contents.rows() * self.contents.columns() == rows / dofs { dofs } else { 1 };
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
        let mut distinct = collect(&self.path, column.values().iter().copied())?;
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        let number = |value: &f64| distinct.partition_point(|other| other < value);
        let entry = |row| {
            if ordering == DofOrdering::NodeWise { row / repeats } else { row % column.rows() }
        };
        collect(&self.path, (0..rows).map(|row| number(&column.values()[entry(row)])))
    }
}

/// Keeps a header that claims many rows from taking memory.
fn check_plausible(path: &Path, rows: usize, entries: usize) -> Result<()> {
    match rows <= PLAUSIBLE_ROWS.max(ROWS_PER_ENTRY * entries) {
        true => Ok(()),
        false => Err(bad(
            path,
            format!(
                "{entries} entries leave nearly all of its {rows} rows empty; is its header right?"
            ),
        )),
    }
}

/// With an error, not an abort, if what the file at `path` asks for does not fit in memory.
fn collect<V>(path: &Path, items: impl ExactSizeIterator<Item = V>) -> Result<Vec<V>> {
    let mut values = Vec::new();
    let exhausted = || Error::new(ErrorKind::Internal, "there is not enough memory to read it");
    values.try_reserve_exact(items.len()).map_err(|_| within(path, exhausted()))?;
    values.extend(items);
    Ok(values)
}

pub fn within(path: &Path, error: Error) -> Error {
    Error::new(error.kind(), format!("{}: {error}", path.display()))
}

fn bad(path: &Path, message: String) -> Error {
    Error::new(ErrorKind::Input, format!("{}: {message}", path.display()))
}
