//! Gives each rank a run of consecutive rows, of the matrix and of all that goes with it.

use bytemuck::Pod;

use super::{SharedMatrix, cuts};
use crate::comm::{Budget, Comm, Post};
use crate::decomposition::Subdomains;
use crate::error::Result;
use crate::io::entries::{Entries, Symmetry};
use crate::linalg::{Matrix, MultiVector};
use crate::plan::Options;
use crate::problem::{Shares, Unknowns};
use crate::scalar::Scalar;

/// Up to so many rows, the first rank needs no help.
const FEW_ROWS: usize = 20_000;

/// Where this share of the rows reach into the other half, their order says too little of who is whose
/// neighbour, as when one field follows another.
const SCATTERED: f64 = 0.3;

/// The first rank needs about so many bytes for each entry that it is to partition.
const BYTES_AN_ENTRY: usize = 100;

/// Which rows each rank has. It is for the `unke` command, and may change in any release.
pub struct RowShares(Shares);

impl RowShares {
    /// Equal runs that split no node. But the first rank keeps a matrix that it can hold, if it has
    /// to see all of it to partition it well. It alone has the `unknowns`. Collective.
    ///
    /// # Errors
    /// If the `unknowns` do not fit the matrix.
    pub fn new<T: Scalar>(
        comm: &Comm,
        matrix: &SharedMatrix,
        unknowns: &Unknowns<T>,
        options: &Options,
    ) -> Result<Self> {
        let (entries, rows) = (&matrix.file.entries, matrix.file.rows());
        let on_first_rank = Self(Shares::on_first_rank(comm, rows));
        if comm.size() == 1 || rows <= FEW_ROWS {
            return Ok(on_first_rank);
        }
        let described = comm.agree(unknowns.rows(if comm.rank() == 0 { rows } else { 0 }))?;
        let starts = if comm.any(described.iter().any(|row| row.dofs > 1)) {
            let mut starts = cuts::between_described_nodes(&described, comm.size());
            comm.broadcast(0, &mut starts);
            starts
        } else {
            cuts::between_unlike_rows::<T>(comm, entries)?
        };
        let shares = Shares::new(comm, starts);
        let all = comm.sum(entries.all::<T>()?.count());
        let memory = options.memory_limit.unwrap_or_else(|| comm.memory());
        let needs_all = options.subdomains != Subdomains::Automatic
            || cuts::share_across_the_middle::<T>(comm, entries)? > SCATTERED;
        Ok(if needs_all && all.saturating_mul(BYTES_AN_ENTRY) <= memory {
            on_first_rank
        } else {
            Self(shares)
        })
    }

    /// Collective.
    ///
    /// # Errors
    /// If there is no memory for it.
    pub fn matrix<T: Scalar>(
        &self,
        SharedMatrix { file, stored_entries }: SharedMatrix,
    ) -> Result<Matrix<T>> {
        let (comm, own, first_row) = (self.0.comm(), self.0.own(), file.first_row);
        let is_dealt =
            self.0.is_on_first_rank() && !comm.any(comm.rank() > 0 && file.stored_entries() > 0);
        let entries = match is_dealt {
            true if comm.rank() == 0 => file.entries,
            _ if is_dealt => Entries::new([0, 0], Symmetry::General, false)?,
            _ => {
                let bytes = 4
                    * file.stored_entries().max(stored_entries / file.rows() * own.len())
                    * size_of::<[T; 3]>();
                Budget::default().ensure(comm, bytes, "the entries of the matrix")?;
                let (mut places, mut values) = (Post::new(), Post::new());
                file.entries.all::<T>()?.for_each(|(row, column, value)| {
                    let owner = self.0.owner(row);
                    places.to(owner).push([row as u32, column as u32]);
                    values.to(owner).push(value);
                });
                let shape = [own.len() as u64, file.columns() as u64];
                drop(file);
                let mut entries = Entries::new(shape, Symmetry::General, !T::IS_REAL)?;
                let mut received =
                    places.deliver_flat(comm).into_iter().zip(values.deliver_flat(comm));
                comm.agree(received.try_for_each(|([row, column], value)| {
                    let value = crate::Complex64::new(value.re(), value.im());
                    entries.push(row as usize - own.start, column as usize, value)
                }))?;
                entries
            }
        };
        let rows = comm.agree(entries.to_sparse::<T>())?;
        drop(entries);
        Matrix::from_sparse_numbered(comm, rows.view(), first_row)
    }

    /// This rank's part of those that the first rank has. Collective.
    ///
    /// # Errors
    /// If they do not fit the matrix.
    pub fn unknowns<T: Scalar>(&self, unknowns: Unknowns<T>) -> Result<Unknowns<T>> {
        if self.0.is_on_first_rank() { Ok(unknowns) } else { unknowns.dealt(&self.0) }
    }

    /// This rank's rows of the `vectors` that the first rank has. Collective.
    pub fn spread<T: Scalar>(&self, vectors: &MultiVector<T>) -> MultiVector<T> {
        self.0.vectors(vectors)
    }

    /// The reverse of [`Self::spread`]. Collective.
    pub fn collect_vectors<T: Scalar>(&self, vectors: &MultiVector<T>) -> MultiVector<T> {
        let columns =
            Vec::from_iter((0..vectors.columns()).map(|at| self.collect(vectors.column(at))));
        MultiVector::from_fn(columns.first().map_or(0, Vec::len), columns.len(), |row, at| {
            columns[at][row]
        })
    }

    /// On the first rank, the items of all. Collective.
    pub fn collect<U: Pod>(&self, items: &[U]) -> Vec<U> {
        let mut post = Post::new();
        post.to(0).extend_from_slice(items);
        post.deliver_flat(self.0.comm())
    }
}
