//! A matrix file that all ranks read together, so that none needs the whole of it.
//!
//! Each reads a stretch of the file and keeps whatever entries are there, until they are dealt out by rows.
//! A file that has no such stretches, or anything wrong with it, is left to the first rank, whose reader
//! can say where the fault is.

mod cuts;
mod dealing;
mod stretch;

use std::path::Path;

pub use dealing::RowShares;
pub(super) use stretch::Stretches;

use super::entries::{Entries, Symmetry};
use super::{MatrixFile, matrix_market, numpy, petsc};
use crate::comm::Comm;
use crate::error::Result;

/// This rank's entries of a matrix. It is for the `unke` command, and may change in any release.
pub struct SharedMatrix {
    /// With the shape of the whole. Only the first rank has the right-hand sides of the file.
    pub file: MatrixFile,
    /// Over all ranks.
    pub stored_entries: usize,
}

impl SharedMatrix {
    /// Collective.
    ///
    /// # Errors
    /// As for [`MatrixFile::read`].
    pub fn read(comm: &Comm, path: &Path) -> Result<Self> {
        let file = match (comm.size() > 1).then(|| read_together(comm, path)) {
            Some(Ok(file)) => file,
            Some(Err(cause)) => {
                tracing::debug!(%cause, "the first rank reads alone");
                read_on_first_rank(comm, path)?
            }
            None => MatrixFile::read(path)?,
        };
        Ok(Self { stored_entries: comm.sum(file.stored_entries()), file })
    }
}

/// Collective.
fn read_together(comm: &Comm, path: &Path) -> Result<MatrixFile> {
    let file = Stretches::open(comm, path)?;
    let head = comm.agree(file.bytes(0..file.size.min(8)))?;
    let (entries, rhs, first_row) = if petsc::begins(&head) {
        let (entries, rhs) = petsc::parse_share(&file)?;
        (entries, rhs, 0)
    } else if head.starts_with(numpy::ARCHIVE_MAGIC) {
        (numpy::parse_share(&file)?, None, 0)
    } else {
        (matrix_market::parse_share(&file)?, None, 1)
    };
    Ok(MatrixFile { entries, rhs, first_row })
}

/// Collective.
fn read_on_first_rank(comm: &Comm, path: &Path) -> Result<MatrixFile> {
    let file = comm.agree((comm.rank() == 0).then(|| MatrixFile::read(path)).transpose())?;
    let facts =
        |it: &MatrixFile| [it.rows(), it.columns(), it.is_complex().into(), it.first_row as usize];
    let mut facts = Vec::from_iter(file.as_ref().map(facts));
    comm.broadcast(0, &mut facts);
    let [rows, columns, is_complex, first_row] = facts[0];
    let entries = Entries::new([rows as u64, columns as u64], Symmetry::General, is_complex == 1)?;
    Ok(file.unwrap_or(MatrixFile { entries, rhs: None, first_row: first_row as i64 }))
}
