//! The matrix as users hand it over: rows and columns with global ids.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{DistributedMatrix, Mode, MultiVector, Numbering, Operator, Pattern};
use crate::comm::{Budget, Comm, Directory};
use crate::error::{Result, ensure, error};
use crate::indices::{Interner, NONE};
use crate::jagged::Jagged;
use crate::scalar::Scalar;
use crate::threads::Threads;

/// A square sparse matrix whose rows are spread over the ranks of a [`Comm`].
///
/// Global ids may come in any order and have gaps, and a rank may have no rows. Rows need not be
/// sorted, and repeated entries add up. Vectors have the rows of the matrix, in the same order.
pub struct Matrix<T> {
    structure: Rc<Structure>,
    product: DistributedMatrix<T>,
}

/// A [`Matrix`] without its values. Each row is a node, and entries keep the user's order.
pub struct Structure {
    pub ids: Vec<i64>,
    pub pattern: Rc<Pattern>,
}

impl<T: Scalar> Matrix<T> {
    /// From compressed rows: the row with id `row_ids[i]` has the entries `offsets[i]` up to
    /// `offsets[i + 1]` of `column_ids` and `values`. Collective.
    ///
    /// # Errors
    /// If the arrays do not fit together, a row is given twice, or a column has no row.
    pub fn from_rows(
        comm: &Comm,
        row_ids: &[i64],
        offsets: &[usize],
        column_ids: &[i64],
        values: Vec<T>,
    ) -> Result<Self> {
        comm.guarded(|| Self::new(Structure::from_ids(comm, row_ids, offsets, column_ids)?, values))
    }

    /// From the compressed rows of a whole matrix, for one process. Rows and `columns` count from 0.
    /// It keeps the two large arrays, and so is the cheapest way to a matrix.
    ///
    /// # Errors
    /// If the arrays do not fit together.
    pub fn from_compressed(offsets: &[usize], columns: Vec<u32>, values: Vec<T>) -> Result<Self> {
        let ids: Vec<_> = (0..offsets.len() as i64 - 1).collect();
        Self::new(Structure::new(&Comm::serial(), &ids, &ids, offsets, columns)?, values)
    }

    /// From this rank's consecutive rows of the matrix, as wide as the whole. Ranks follow each
    /// other in order, and ids count from 0. Collective.
    ///
    /// # Errors
    /// If the rows of all ranks do not make a square matrix.
    pub fn from_sparse(comm: &Comm, rows: sprs::CsMatView<'_, T>) -> Result<Self> {
        Self::from_sparse_numbered(comm, rows, 0)
    }

    /// As [`Self::from_sparse`], with ids that count from `first_id`. Messages name rows by their ids.
    ///
    /// # Errors
    /// As for [`Self::from_sparse`].
    pub fn from_sparse_numbered(
        comm: &Comm,
        rows: sprs::CsMatView<'_, T>,
        first_id: i64,
    ) -> Result<Self> {
        ensure!(comm.all_equal(&first_id), Input, "the first id differs between the ranks");
        let bytes = rows.nnz() * (4 + size_of::<T>()) * if rows.is_csr() { 1 } else { 5 };
        Budget::default().ensure(comm, bytes + 32 * rows.rows(), "a copy of the matrix")?;
        let (first, total) = (comm.sum_below(rows.rows()), comm.sum(rows.rows()));
        comm.agree(match rows.rows() == 0 || rows.cols() == total {
            true => Ok(()),
            false => {
                Err(error!(Input, "the matrix must be square, but is {total} x {}", rows.cols()))
            }
        })?;
        let row_ids: Vec<_> = (first_id + first as i64..).take(rows.rows()).collect();
        if rows.is_csr() {
            // Own columns are numbered by a subtraction, which is much faster than a look-up.
            let (own, mut foreign) = (rows.rows(), Interner::default());
            let number = |&column: &usize| match column.wrapping_sub(first) {
                local if local < own => local as u32,
                _ => own as u32 + foreign.number(first_id + column as i64),
            };
            let columns = rows.indices().iter().map(number).collect();
            let values = rows.data().to_vec();
            let column_ids = [&row_ids, foreign.keys()].concat();
            let structure =
                Structure::new(comm, &row_ids, &column_ids, &rows.proper_indptr(), columns)?;
            return Self::new(structure, values);
        }
        let entries: Vec<_> = rows
            .iter()
            .map(|(&value, (row, column))| (row, first_id + column as i64, value))
            .collect();
        let order =
            Jagged::grouped(rows.rows(), entries.iter().map(|entry| entry.0).zip(0_usize..));
        let (column_ids, values): (Vec<_>, _) =
            order.items().iter().map(|&i| (entries[i].1, entries[i].2)).unzip();
        Self::from_rows(comm, &row_ids, order.offsets(), &column_ids, values)
    }

    fn new(structure: Structure, values: Vec<T>) -> Result<Self> {
        Self::on(Rc::new(structure), values, Threads::default())
    }

    /// Collective.
    pub(crate) fn on(structure: Rc<Structure>, values: Vec<T>, threads: Threads) -> Result<Self> {
        structure.check_value_count(values.len())?;
        Ok(Self {
            product: DistributedMatrix::new(structure.pattern.clone(), values, threads),
            structure,
        })
    }

    /// The ranks that hold the matrix.
    pub fn comm(&self) -> &Comm {
        &self.structure.pattern.comm
    }

    /// The global ids of this rank's rows.
    pub fn row_ids(&self) -> &[i64] {
        &self.structure.ids
    }

    /// This rank's values, in the order of the compressed rows.
    pub fn values(&self) -> &[T] {
        &self.product.values
    }

    /// This rank's values, to change them on the same pattern.
    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.product.values
    }

    pub(crate) fn structure(&self) -> &Rc<Structure> {
        &self.structure
    }

    pub(crate) fn product(&self) -> &DistributedMatrix<T> {
        &self.product
    }

    /// The local columns of a row, with their values.
    pub(crate) fn entries(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let graph = self.structure.pattern.local.graph();
        let entries = graph[row].iter().zip(&self.values()[graph.range(row)]);
        entries.map(|(&column, &value)| (column as usize, value))
    }

    /// Of a matrix without repeated entries.
    pub(crate) fn diagonal(&self) -> Vec<T> {
        self.structure.pattern.diagonal(self.values(), self.product.threads())
    }

    /// Replaces each stored diagonal entry by `new(row, entry)`.
    pub(crate) fn change_diagonal(&mut self, new: impl Fn(usize, T) -> T) {
        let (local, values) = (&self.structure.pattern.local, &mut self.product.values);
        for row in 0..self.structure.ids.len() {
            local.diagonal(row).for_each(|place| values[place] = new(row, values[place]));
        }
    }

    pub(crate) fn row_sizes(&self) -> Vec<RowSize> {
        let size = |row: usize| {
            let mut size = RowSize::default();
            for (column, value) in self.entries(row) {
                *(if column == row { &mut size.diagonal } else { &mut size.others }) +=
                    value.modulus();
            }
            size
        };
        (0..self.rows()).map(size).collect()
    }

    pub(crate) fn dirichlet_rows(&self) -> Vec<bool> {
        self.row_sizes().iter().map(RowSize::is_fixed).collect()
    }
}

/// A row whose other entries sum to less than this fraction of its diagonal fixes its unknown.
pub const DIRICHLET_DOMINANCE: f64 = 1e-8;

/// A diagonal this much smaller than its row is put down to rounding.
pub const WEAK_DIAGONAL: f64 = 1e-10;

/// The sums of the moduli in a row, or in a part of one.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct RowSize {
    diagonal: f64,
    others: f64,
}

impl RowSize {
    pub fn is_fixed(&self) -> bool {
        self.others < DIRICHLET_DOMINANCE * self.diagonal
    }

    pub fn is_finite(&self) -> bool {
        (self.diagonal + self.others).is_finite()
    }
}

impl std::ops::AddAssign for RowSize {
    fn add_assign(&mut self, part: Self) {
        *self = Self { diagonal: self.diagonal + part.diagonal, others: self.others + part.others };
    }
}

impl<T: Scalar> Operator<T> for Matrix<T> {
    fn rows(&self) -> usize {
        self.structure.ids.len()
    }

    fn apply(&self, mode: Mode, x: &MultiVector<T>, y: &mut MultiVector<T>) -> Result<()> {
        MultiVector::check_pair(self.comm(), self.rows(), x, y)?;
        self.product.apply(mode, x, y)
    }
}

impl Structure {
    /// From compressed rows with the id of each entry's column. Collective.
    pub fn from_ids(
        comm: &Comm,
        row_ids: &[i64],
        offsets: &[usize],
        column_ids: &[i64],
    ) -> Result<Self> {
        Budget::default().ensure(comm, 4 * column_ids.len() + 80 * row_ids.len(), "the pattern")?;
        // Most callers number their rows consecutively, and then only ghosts need a table.
        let is_run = row_ids.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
        let run = if is_run { row_ids } else { &[] };
        let (first, mut others) = (run.first().copied().unwrap_or(0), Interner::default());
        let number = |&id: &i64| match id.wrapping_sub(first) as u64 {
            place if place < run.len() as u64 => place as u32,
            _ => run.len() as u32 + others.number(id),
        };
        let columns = column_ids.iter().map(number).collect();
        Self::new(comm, row_ids, &[run, others.keys()].concat(), offsets, columns)
    }

    /// From compressed rows whose `columns` are positions in `column_ids`. Collective.
    pub fn new(
        comm: &Comm,
        row_ids: &[i64],
        column_ids: &[i64],
        offsets: &[usize],
        mut columns: Vec<u32>,
    ) -> Result<Self> {
        let checked = check_arrays(row_ids, column_ids, offsets, &columns);
        comm.agree(checked.map_err(|error| error.at(format_args!("rank {}", comm.rank()))))?;
        Budget::default().ensure(comm, 128 * column_ids.len().max(row_ids.len()), "the pattern")?;
        // Where the columns begin with the rows, as Tpetra's do, those need no look-up.
        let leading = if column_ids.starts_with(row_ids) { row_ids.len() } else { 0 };
        let owned: FxHashMap<i64, u32> = row_ids[leading..].iter().copied().zip(0..).collect();
        let others = &column_ids[leading..];
        let foreign: Vec<_> = others.iter().copied().filter(|id| !owned.contains_key(id)).collect();
        let directory = Directory::new(comm, row_ids);
        let located = directory.locate(&foreign).map_err(|id| {
            error!(Input, "the matrix has a column with id {id} but no such row; it must be square")
        });
        let addresses = comm.agree(match directory.repeated() {
            Some(id) => Err(error!(
                Input,
                "the row with id {id} is given more than once; each row must have one owner"
            )),
            None => located,
        })?;

        let mut numbering = Numbering::new(comm, row_ids.len());
        let mut ghosts = addresses.into_iter().map(|address| numbering.number(address));
        let number = |id| owned.get(id).copied().or_else(|| ghosts.next()).unwrap_or(NONE);
        let numbers: Vec<_> = (0..leading as u32).chain(others.iter().map(number)).collect();
        columns.iter_mut().for_each(|column| *column = numbers[*column as usize]);
        let graph = if row_ids.is_empty() {
            Jagged::default()
        } else {
            Jagged::from_parts(offsets.to_vec(), columns)
        };
        let pattern = Pattern::new(comm, &vec![1; row_ids.len()], graph, numbering);
        Ok(Self { ids: row_ids.to_vec(), pattern: Rc::new(pattern) })
    }

    /// Whether this rank's share is the same in both.
    pub fn same_as(&self, other: &Self) -> bool {
        let (mine, theirs) = (&self.pattern, &other.pattern);
        Rc::ptr_eq(mine, theirs)
            || (self.ids == other.ids
                && mine.local == theirs.local
                && mine.numbering.ghosts() == theirs.numbering.ghosts())
    }

    /// Checks that there is one finite value for each entry. Collective.
    pub fn check_values<T: Scalar>(&self, values: &[T], threads: &Threads) -> Result<()> {
        self.check_value_count(values.len())?;
        let mut chunks: Vec<_> = values.chunks(1 << 16).collect();
        threads.for_each(&mut chunks, |_, chunk| {
            if chunk.iter().fold(true, |finite, value| finite & value.finite()) {
                *chunk = &[];
            }
        });
        let suspects = if chunks.iter().all(|chunk| chunk.is_empty()) { &[] } else { values };
        self.pattern.comm.agree(match suspects.iter().position(|value| !value.finite()) {
            Some(entry) => {
                let row = self.pattern.local.slabs().partition_point(|&start| start <= entry) - 1;
                Err(error!(
                    Input,
                    "the matrix has a NaN or an infinity in row {}; check its assembly",
                    self.ids[row]
                ))
            }
            None => Ok(()),
        })
    }

    /// Collective.
    pub fn check_value_count(&self, count: usize) -> Result<()> {
        let (comm, entries) = (&self.pattern.comm, self.pattern.local.value_count());
        comm.agree(match count == entries {
            true => Ok(()),
            false => Err(error!(
                Input,
                "mismatched sizes: rank {} gives {count} values for {entries} entries",
                comm.rank()
            )),
        })
    }
}

fn check_arrays(
    row_ids: &[i64],
    column_ids: &[i64],
    offsets: &[usize],
    columns: &[u32],
) -> Result<()> {
    let (rows, entries) = (row_ids.len(), columns.len());
    ensure!(
        rows.max(column_ids.len()) < i32::MAX as usize,
        Input,
        "a rank can hold fewer than 2^31 rows; use more ranks"
    );
    if rows == 0 && entries == 0 && offsets.is_empty() {
        return Ok(());
    }
    ensure!(
        offsets.len() == rows + 1,
        Input,
        "mismatched sizes: {rows} rows need {} row offsets, not {}",
        rows + 1,
        offsets.len()
    );
    ensure!(offsets.is_sorted(), Input, "the row offsets decrease");
    ensure!(
        offsets[0] == 0 && offsets[rows] == entries,
        Input,
        "mismatched sizes: the row offsets run from {} to {}, but there are {entries} entries",
        offsets[0],
        offsets[rows]
    );
    ensure!(
        columns.iter().all(|&column| (column as usize) < column_ids.len()),
        Input,
        "a local column index is out of range"
    );
    Ok(())
}
