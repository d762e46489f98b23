//! NumPy's arrays, and the archives of them in which SciPy saves sparse matrices.

mod archive;
mod array;
mod share;
mod sparse;

pub use array::MAGIC as ARRAY_MAGIC;
pub use share::parse as parse_share;

use super::entries::{Entries, Symmetry};
use crate::error::{Result, ensure, error};
use archive::Archive;
use array::Array;

pub const ARCHIVE_MAGIC: &[u8] = b"PK\x03\x04";

pub fn parse_array(bytes: Vec<u8>) -> Result<Entries> {
    dense(&Array::parse(bytes)?)
}

/// A sparse matrix, or the only array. The arrays together may expand to `budget` bytes.
pub fn parse_archive(bytes: &[u8], budget: u64) -> Result<Entries> {
    let mut archive = Archive::open(bytes, budget)?;
    if archive.has("format") {
        return sparse::parse(&mut archive);
    }
    match &archive.names()[..] {
        [only] => dense(&archive.array(only)?),
        [] => Err(error!(
            File,
            "it is a zip archive without NumPy arrays; unpack it, or save a spreadsheet as CSV"
        )),
        names => Err(error!(
            File,
            "it holds the arrays {names:?}; save one alone, or a sparse matrix by scipy.sparse.save_npz"
        )),
    }
}

fn dense(array: &Array) -> Result<Entries> {
    ensure!(array.text().is_none(), File, "it holds text, not numbers");
    let [rows, columns] = match array.shape[..] {
        [] => [1, 1],
        [rows] => [rows, 1],
        [rows, columns] => [rows, columns],
        _ => return Err(error!(File, "its shape {:?} is no vector's or matrix's", array.shape)),
    };
    let shape = [rows as u64, columns as u64];
    let mut entries = Entries::new(shape, Symmetry::General, array.is_complex())?;
    for index in 0..array.len() {
        let (row, column) = (index / columns, index % columns);
        let pushed = entries.push_dense(row, column, array.value(index));
        pushed.map_err(|error| error.at(format_args!("entry ({row}, {column})")))?;
    }
    Ok(entries)
}
