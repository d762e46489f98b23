//! PETSc's binary format: a run of big-endian objects, each with its class in front.

mod precision;
mod share;

pub use share::parse as parse_share;

use num_complex::Complex64;

use super::entries::{Entries, Symmetry};
use super::memory;
use crate::error::{Result, ensure, error};

const VECTOR: i64 = 1_211_214;
const MATRIX: i64 = 1_211_216;
const INDEX_SET: i64 = 1_211_218;

/// In place of the number of entries.
const DENSE: i64 = -1;

/// The bytes of a `PetscInt` and of a `PetscScalar`. The file states neither.
#[derive(Clone, Copy)]
struct Widths {
    integer: usize,
    scalar: usize,
}

struct Object<'a> {
    class: i64,
    shape: [u64; 2],
    /// Of a sparse matrix: the length of each row, and the column of each value.
    pattern: Option<[&'a [u8]; 2]>,
    values: &'a [u8],
}

pub fn begins(head: &[u8]) -> bool {
    integer_width(head).is_some()
}

fn integer_width(bytes: &[u8]) -> Option<usize> {
    let is_class = |word: &[u8]| [VECTOR, MATRIX, INDEX_SET].contains(&integer(word));
    [4, 8].into_iter().find(|&width| bytes.get(..width).is_some_and(is_class))
}

fn integer(word: &[u8]) -> i64 {
    word[1..].iter().fold(i64::from(word[0] as i8), |high, &byte| high << 8 | i64::from(byte))
}

/// The matrix with the first vector as its right-hand side, or else the vectors as columns.
pub fn parse(bytes: &[u8]) -> Result<(Entries, Option<Entries>)> {
    let integer = integer_width(bytes).unwrap_or(4);
    // Only the right kind of scalar makes each object end where the next begins.
    let split = |scalar| {
        let widths = Widths { integer, scalar };
        objects(bytes, widths).map(|objects| (objects, widths))
    };
    let (objects, widths) = split(8).or_else(|error| split(16).map_err(|_| error))?;
    ensure!(
        widths.scalar == 16 || !objects.iter().any(|object| object.seems_single_complex(widths)),
        File,
        "its numbers seem to be complex in single precision, which only their bits tell from real \
         doubles; save it in double precision, or in Matrix Market format"
    );
    let of_class = |class| objects.iter().filter(move |object| object.class == class);
    let Some(matrix) = of_class(MATRIX).next() else {
        return Ok((columns(&objects, widths)?, None));
    };
    let count = of_class(MATRIX).count();
    ensure!(count == 1, File, "it holds {count} matrices; save the one that is meant alone");
    let rhs = of_class(VECTOR).next().map(|vector| columns(std::slice::from_ref(vector), widths));
    Ok((matrix.matrix(widths, 0)?, rhs.transpose()?))
}

fn objects(bytes: &[u8], widths: Widths) -> Result<Vec<Object<'_>>> {
    let (mut rest, mut objects) = (bytes, Vec::new());
    while !rest.is_empty() {
        let start = bytes.len() - rest.len();
        let object = Object::split_off(&mut rest, widths);
        memory::push(
            &mut objects,
            object.map_err(|error| error.at(format_args!("byte {start}")))?,
        )?;
    }
    Ok(objects)
}

fn columns(vectors: &[Object], widths: Widths) -> Result<Entries> {
    let rows = vectors[0].shape[0];
    let shape = [rows, vectors.len() as u64];
    let mut entries = Entries::new(shape, Symmetry::General, widths.scalar == 16)?;
    for (column, vector) in vectors.iter().enumerate() {
        let length = vector.shape[0];
        ensure!(length == rows, File, "it holds vectors of {rows} and of {length} entries");
        for (row, value) in vector.values(widths).enumerate() {
            let place =
                |error: crate::Error| error.at(format_args!("row {row} of vector {column}"));
            entries.push_dense(row, column, value).map_err(place)?;
        }
    }
    Ok(entries)
}

impl<'a> Object<'a> {
    fn split_off(rest: &mut &'a [u8], widths: Widths) -> Result<Self> {
        let mut take = |count: i64, width: usize| {
            ensure!(count >= 0, File, "the PETSc object has the size {count}");
            rest.split_off(..(count as usize).saturating_mul(width)).ok_or_else(|| {
                error!(File, "the PETSc object is truncated, or not in double precision")
            })
        };
        let mut next = || take(1, widths.integer).map(integer);
        let class = next()?;
        ensure!(
            [VECTOR, MATRIX, INDEX_SET].contains(&class),
            File,
            "no PETSc Mat, Vec or IS begins here; the file is damaged, truncated, or of another kind"
        );
        let rows = next()?;
        let (columns, count) = if class == MATRIX { (next()?, next()?) } else { (1, DENSE) };
        ensure!(rows.min(columns) >= 0, File, "the PETSc object is {rows} x {columns}");
        let width = if class == INDEX_SET { widths.integer } else { widths.scalar };
        let (pattern, count) = match count {
            DENSE => (None, rows.saturating_mul(columns)),
            _ => (Some([take(rows, widths.integer)?, take(count, widths.integer)?]), count),
        };
        let shape = [rows as u64, columns as u64];
        Ok(Self { class, shape, pattern, values: take(count, width)? })
    }

    /// If its scalars have eight bytes.
    fn seems_single_complex(&self, widths: Widths) -> bool {
        let words = self.values.as_chunks().0;
        let lengths = self.pattern.iter().flat_map(|[lengths, _]| lengths.chunks(widths.integer));
        self.class != INDEX_SET
            && precision::seem_single_complex(words, lengths.map(|word| integer(word) as usize))
    }

    fn values(&self, widths: Widths) -> impl Iterator<Item = Complex64> {
        let real = |word: &[u8]| f64::from_bits(integer(word) as u64);
        let width = if self.class == INDEX_SET { widths.integer } else { widths.scalar };
        self.values.chunks_exact(width).map(move |word| match width {
            _ if self.class == INDEX_SET => (integer(word) as f64).into(),
            8 => real(word).into(),
            _ => Complex64::new(real(&word[..8]), real(&word[8..])),
        })
    }

    /// Its sparse rows begin with this one.
    fn matrix(&self, widths: Widths, first_row: usize) -> Result<Entries> {
        let mut entries = Entries::new(self.shape, Symmetry::General, widths.scalar == 16)?;
        let place = |row, column: i64| {
            move |error: crate::Error| error.at(format!("entry ({row}, {column})"))
        };
        let Some(pattern) = self.pattern else {
            for (index, value) in self.values(widths).enumerate() {
                let (row, column) = (index / entries.columns, index % entries.columns);
                entries.push_dense(row, column, value).map_err(place(row, column as i64))?;
            }
            return Ok(entries);
        };
        let [lengths, columns] = pattern.map(|words| words.chunks(widths.integer).map(integer));
        let add = |sum: usize, length| sum.checked_add(usize::try_from(length).ok()?);
        ensure!(
            lengths.clone().try_fold(0, add) == Some(columns.len()),
            File,
            "the lengths of the rows do not add up to the {} entries that the header announces",
            columns.len()
        );
        let rows =
            (first_row..).zip(lengths).flat_map(|(row, length)| (0..length).map(move |_| row));
        for ((row, column), value) in rows.zip(columns).zip(self.values(widths)) {
            entries.push(row, column as usize, value).map_err(place(row, column))?;
        }
        Ok(entries)
    }
}
