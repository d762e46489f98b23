//! The five layouts that `scipy.sparse.save_npz` writes.

use super::archive::Archive;
use super::array::Array;
use crate::error::{Result, ensure, error};
use crate::io::entries::{Entries, Symmetry};

struct Sparse {
    data: Array,
    entries: Entries,
}

pub fn parse(archive: &mut Archive) -> Result<Entries> {
    let format = archive.array("format")?.text().unwrap_or_default();
    let (sizes, data) = (archive.integers("shape")?, archive.array("data")?);
    ensure!(data.text().is_none(), File, "array \"data\": it holds text, not numbers");
    let size = |axis| u64::try_from(sizes.integer(axis)).ok();
    let shape = match sizes.len() {
        // SciPy stores a sparse vector as a row.
        1 => Some(1).zip(size(0)),
        2 => size(0).zip(size(1)),
        _ => None,
    };
    let shape = shape.ok_or_else(|| error!(File, "array \"shape\": it is not that of a matrix"))?;
    let entries = Entries::new(shape.into(), Symmetry::General, data.is_complex())?;
    let mut sparse = Sparse { data, entries };
    match (&format[..], &sparse.data.shape[..]) {
        ("csr", [_]) => sparse.compressed(archive, [1, 1], false),
        ("csc", [_]) => sparse.compressed(archive, [1, 1], true),
        ("bsr", &[_, height @ (1..), width @ (1..)]) => {
            sparse.compressed(archive, [height, width], false)
        }
        ("coo", [_]) => sparse.coordinates(archive),
        ("dia", &[_, length]) => sparse.diagonals(archive, length),
        (_, shape) => Err(error!(
            File,
            "the format {format:?} with data of shape {shape:?} is not SciPy's csr, csc, bsr, coo or dia"
        )),
    }?;
    Ok(sparse.entries)
}

impl Sparse {
    fn push(&mut self, row: i64, column: i64, index: usize) -> Result<()> {
        let pushed = self.entries.push(row as usize, column as usize, self.data.value(index));
        pushed.map_err(|error| error.at(format_args!("entry ({row}, {column})")))
    }

    fn compressed(
        &mut self,
        archive: &mut Archive,
        [height, width]: [usize; 2],
        by_columns: bool,
    ) -> Result<()> {
        let (offsets, indices) = (archive.integers("indptr")?, archive.integers("indices")?);
        let lines = if by_columns { self.entries.columns } else { self.entries.rows } / height;
        let (blocks, offset) = (self.data.shape[0], |line| offsets.integer(line) as usize);
        ensure!(
            indices.len() == blocks && offsets.len() == lines + 1,
            File,
            "the lengths of \"indptr\", \"indices\" and \"data\" do not fit the shape and each other"
        );
        ensure!(
            offset(0) == 0 && (0..=lines).map(offset).is_sorted() && offset(lines) <= blocks,
            File,
            "array \"indptr\": it must ascend from 0 to the length of \"indices\""
        );
        for line in 0..lines {
            for block in offset(line)..offset(line + 1) {
                let start = indices.integer(block).saturating_mul(width as i64);
                for within in 0..height * width {
                    let outer = (line * height + within / width) as i64;
                    let inner = start.saturating_add((within % width) as i64);
                    let (row, column) = if by_columns { (inner, outer) } else { (outer, inner) };
                    self.push(row, column, block * height * width + within)?;
                }
            }
        }
        Ok(())
    }

    fn coordinates(&mut self, archive: &mut Archive) -> Result<()> {
        let count = self.data.len();
        let mismatch = || error!(File, "the indices are not as many as the {count} values");
        if archive.has("coords") {
            let both = archive.integers("coords")?;
            return match both.len() {
                length if length == count => {
                    (0..count).try_for_each(|at| self.push(0, both.integer(at), at))
                }
                length if length == 2 * count => (0..count)
                    .try_for_each(|at| self.push(both.integer(at), both.integer(count + at), at)),
                _ => Err(mismatch()),
            };
        }
        let (rows, columns) = (archive.integers("row")?, archive.integers("col")?);
        if [rows.len(), columns.len()] != [count; 2] {
            return Err(mismatch());
        }
        (0..count).try_for_each(|at| self.push(rows.integer(at), columns.integer(at), at))
    }

    /// Each diagonal has `length` values, by column. Those outside the matrix are padding.
    fn diagonals(&mut self, archive: &mut Archive, length: usize) -> Result<()> {
        let (offsets, count) = (archive.integers("offsets")?, self.data.shape[0]);
        ensure!(
            offsets.len() == count,
            File,
            "the offsets are not as many as the {count} diagonals"
        );
        for diagonal in 0..count {
            for column in 0..length.min(self.entries.columns) {
                let row = (column as i64).saturating_sub(offsets.integer(diagonal));
                let index = diagonal * length + column;
                let is_inside = (0..self.entries.rows as i64).contains(&row);
                if is_inside && self.data.value(index) != 0.0.into() {
                    self.push(row, column as i64, index)?;
                }
            }
        }
        Ok(())
    }
}
