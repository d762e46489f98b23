//! A matrix or vectors in any format, which is told by the contents.

use std::io::Read;
use std::path::Path;

use super::compression::{self, GZIP_MAGIC, peek};
use super::entries::Entries;
use super::text::{self, Lines, unreadable};
use super::{harwell_boeing, matrix_market, numpy, petsc, table};
use crate::error::{Result, ensure, error};
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

/// Enough of a file to tell its format.
const HEAD_BYTES: u64 = 1 << 13;

/// What users may pass by mistake: where its mark is, the mark, and what to say.
const OTHER_FORMATS: [(usize, &[u8], &str); 8] = [
    (0, GZIP_MAGIC, "gzipped twice; gunzip it once"),
    (0, b"BZh", "compressed by bzip2; unpack it, or use gzip"),
    (0, b"\xFD7zXZ", "compressed by xz; unpack it, or use gzip"),
    (0, b"\x28\xB5\x2F\xFD", "compressed by zstd; unpack it, or use gzip"),
    (257, b"ustar", "a tar archive; unpack it, and name one of its files"),
    (0, b"\x89HDF", "an HDF5 file; save it in Matrix Market format"),
    (0, b"MATLAB ", "a MATLAB file; save it in Matrix Market format"),
    (0, b"\xD0\xCF\x11\xE0", "a spreadsheet; save it as CSV"),
];

/// A matrix or some vectors from a file: Matrix Market, Harwell-Boeing, Rutherford-Boeing, PETSc
/// binary, SciPy's `.npz`, NumPy's `.npy`, or a table as plain text or CSV. Any may be gzipped.
///
/// Memory is taken for what the file holds, never for what its header claims.
#[derive(Clone, Debug)]
pub struct MatrixFile {
    pub(super) entries: Entries,
    pub(super) rhs: Option<Entries>,
    pub(super) first_row: i64,
}

impl MatrixFile {
    /// Reads a file, whatever its name.
    ///
    /// # Errors
    /// If it cannot be read, is malformed or ambiguous, or does not fit in memory. The message
    /// names the file and the place.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        text::read_file(path.as_ref(), Self::from_reader)
    }

    /// Reads from any source.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_reader(source: impl Read) -> Result<Self> {
        let (outer, source) = peek(source, 2).map_err(unreadable)?;
        let unpacked = compression::unpacked(source).and_then(|source| peek(source, HEAD_BYTES));
        let (head, source) = unpacked.map_err(unreadable)?;
        let (entries, rhs) = if petsc::begins(&head) {
            petsc::parse(&whole(source)?)?
        } else if head.starts_with(numpy::ARRAY_MAGIC) {
            (numpy::parse_array(whole(source)?)?, None)
        } else if head.starts_with(numpy::ARCHIVE_MAGIC) {
            let bytes = whole(source)?;
            // The ratios of two layers must not multiply.
            let size = if outer == GZIP_MAGIC { 0 } else { bytes.len() as u64 };
            let budget = compression::most_expanded(size) + bytes.len() as u64;
            (numpy::parse_archive(&bytes, budget)?, None)
        } else {
            let (entries, rhs) = parse_text(&head, source)?;
            return Ok(Self { entries, rhs, first_row: 1 });
        };
        Ok(Self { entries, rhs, first_row: 0 })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.entries.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.entries.columns
    }

    /// The number of entries that were kept, without those that symmetry implies.
    pub fn stored_entries(&self) -> usize {
        self.entries.stored()
    }

    /// Whether the entries are complex.
    pub fn is_complex(&self) -> bool {
        self.entries.is_complex
    }

    /// What the format calls its first row: 0 for PETSc and NumPy, and else 1.
    pub fn first_row(&self) -> i64 {
        self.first_row
    }

    /// Takes out the right-hand sides that a Harwell-Boeing or PETSc file holds beside its matrix.
    pub fn take_rhs(&mut self) -> Option<Self> {
        self.rhs.take().map(|entries| Self { entries, rhs: None, first_row: self.first_row })
    }

    /// The matrix in compressed rows. Repeated entries add up, and those of a pattern are 1.
    ///
    /// # Errors
    /// If the file is complex and `T` is not, or there is no memory for it.
    pub fn to_sparse<T: Scalar>(&self) -> Result<sprs::CsMat<T>> {
        self.entries.to_sparse()
    }

    /// The matrix as dense columns.
    ///
    /// # Errors
    /// As for [`Self::to_sparse`].
    pub fn to_dense<T: Scalar>(&self) -> Result<MultiVector<T>> {
        self.entries.to_dense()
    }
}

/// The matrix and any right-hand sides, from a source that begins with `head`.
fn parse_text(head: &[u8], source: impl Read) -> Result<(Entries, Option<Entries>)> {
    let is_binary = |head: &[u8]| head.iter().any(|&byte| byte < b'\t');
    for (start, mark, what) in OTHER_FORMATS {
        let has_mark = head.get(start..).is_some_and(|rest| rest.starts_with(mark));
        if has_mark && (is_binary(head) || !head.is_ascii()) {
            return Err(error!(File, "it is {what}"));
        }
    }
    let head = whole(text::transcode(head).map_err(unreadable)?)?;
    let source = text::transcode(source).map_err(unreadable)?;
    if text::split_lines(&head).any(matrix_market::is_banner) {
        return Ok((matrix_market::parse(Lines::new(source))?, None));
    }
    if harwell_boeing::begins(&head) {
        return harwell_boeing::parse(Lines::new(source));
    }
    ensure!(
        !is_binary(&head),
        File,
        "it is binary, but neither PETSc's format nor NumPy's; raw numbers need a header"
    );
    Ok((table::parse(&whole(source)?)?, None))
}

fn whole(mut source: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}
