//! The Matrix Market exchange format, in all its kinds.

use std::io::{BufRead, Read};
use std::path::Path;

use super::text::{self, Lines, parse_real};
use crate::error::{Result, ensure, error};
use crate::jagged::Jagged;
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

/// The contents of a Matrix Market file: coordinate or array; real, integer, complex or pattern;
/// general, symmetric, skew-symmetric or Hermitian.
///
/// Memory is taken for what the file holds, never for what its header claims.
#[derive(Clone, Debug)]
pub struct MatrixMarket {
    rows: usize,
    columns: usize,
    field: Field,
    symmetry: Symmetry,
    positions: Vec<[u32; 2]>,
    /// As many for each position as the field has.
    numbers: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Field {
    Pattern = 0,
    Real = 1,
    Complex = 2,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

impl MatrixMarket {
    /// Reads a file.
    ///
    /// # Errors
    /// If it cannot be read or is malformed. The message names the file and the line.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        text::read_file(path.as_ref(), Self::from_reader)
    }

    /// Reads from any source, such as a decompressor.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_reader(source: impl Read) -> Result<Self> {
        let mut lines = Lines::new(text::decode(source).map_err(text::unreadable)?);
        let (dense, field, symmetry) = read_banner(&mut lines)?;
        ensure!(next_data(&mut lines)?, File, "it ends before the line with the sizes");
        let (rows, columns, count) = parse_sizes(lines.current(), dense, symmetry)
            .map_err(|message| lines.error(message))?;
        let mut file =
            Self { rows, columns, field, symmetry, positions: Vec::new(), numbers: Vec::new() };
        if dense {
            file.read_array(&mut lines, count)?
        } else {
            file.read_coordinates(&mut lines, count)?
        }
        if next_data(&mut lines)? {
            return Err(lines.error(format_args!(
                "there are more than the {count} entries that the header announces"
            )));
        }
        Ok(file)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The number of entries in the file, without those that symmetry implies.
    pub fn stored_entries(&self) -> usize {
        self.positions.len()
    }

    /// Whether the entries are complex.
    pub fn is_complex(&self) -> bool {
        self.field == Field::Complex
    }

    /// The matrix in compressed rows. Repeated entries add up, and those of a pattern are 1.
    ///
    /// # Errors
    /// If the file is complex and `T` is not.
    pub fn to_sparse<T: Scalar>(&self) -> Result<sprs::CsMat<T>> {
        let mut rows = Jagged::grouped(
            self.rows,
            self.entries::<T>()?.map(|(row, column, value)| (row, (column, value))),
        );
        let (mut offsets, most) = (vec![0], rows.items().len());
        let (mut columns, mut values) = (Vec::with_capacity(most), Vec::with_capacity(most));
        for row in 0..self.rows {
            rows[row].sort_by_key(|&(column, _)| column);
            for repeats in rows[row].chunk_by(|a, b| a.0 == b.0) {
                columns.push(repeats[0].0);
                values.push(repeats.iter().map(|&(_, value)| value).sum());
            }
            offsets.push(columns.len());
        }
        Ok(sprs::CsMat::new((self.rows, self.columns), offsets, columns, values))
    }

    /// The matrix as dense columns.
    ///
    /// # Errors
    /// If the file is complex and `T` is not, or there is no memory for it.
    pub fn to_dense<T: Scalar>(&self) -> Result<MultiVector<T>> {
        let mut dense = MultiVector::default();
        dense.try_reshape(self.rows, self.columns).map_err(|_| {
            error!(Input, "{} x {} entries do not fit in memory", self.rows, self.columns)
        })?;
        self.entries::<T>()?
            .for_each(|(row, column, value)| dense.column_mut(column)[row] += value);
        Ok(dense)
    }

    /// All `(row, column, value)`, mirror images included.
    fn entries<T: Scalar>(&self) -> Result<impl Iterator<Item = (usize, usize, T)> + Clone> {
        ensure!(
            !(T::IS_REAL && self.is_complex()),
            Input,
            "real numbers are needed, but the file is complex"
        );
        Ok(self.positions.iter().enumerate().flat_map(|(index, &[row, column])| {
            let (row, column) = (row as usize, column as usize);
            let value = match self.field {
                Field::Pattern => T::ONE,
                Field::Real => T::from(self.numbers[index]),
                Field::Complex => {
                    T::from_parts(self.numbers[2 * index], self.numbers[2 * index + 1])
                }
            };
            let mirrored = match self.symmetry {
                Symmetry::Skew => -value,
                Symmetry::Hermitian => value.conjugate(),
                _ => value,
            };
            let count = if self.symmetry == Symmetry::General || row == column { 1 } else { 2 };
            [(row, column, value), (column, row, mirrored)].into_iter().take(count)
        }))
    }

    fn read_coordinates(&mut self, lines: &mut Lines<impl BufRead>, count: u64) -> Result<()> {
        let mut triangles_seen = [false; 2];
        for index in 0..count {
            next_entry(lines, index, count)?;
            let mut words = words(lines.current());
            let mut parse = || {
                let position = [
                    parse_index(words.next(), "row", self.rows)?,
                    parse_index(words.next(), "column", self.columns)?,
                ];
                self.push(position, &mut words)?;
                Ok(position)
            };
            let [row, column] = parse().map_err(|message: String| lines.error(message))?;
            if row != column {
                triangles_seen[usize::from(row < column)] = true;
            }
        }
        if self.symmetry != Symmetry::General && triangles_seen == [true; 2] {
            self.check_no_mirror_images()?;
        }
        Ok(())
    }

    fn read_array(&mut self, lines: &mut Lines<impl BufRead>, count: u64) -> Result<()> {
        let (rows, symmetry) = (self.rows as u32, self.symmetry);
        let top = move |column| {
            if symmetry == Symmetry::General {
                0
            } else {
                column + u32::from(symmetry == Symmetry::Skew)
            }
        };
        let positions = (0..self.columns as u32)
            .flat_map(|column| (top(column)..rows).map(move |row| [row, column]));
        for (index, position) in (0..count).zip(positions) {
            next_entry(lines, index, count)?;
            self.push(position, &mut words(lines.current()))
                .map_err(|message| lines.error(message))?;
        }
        Ok(())
    }

    /// Adds an entry whose value is all that is left of `words`.
    fn push<'a>(
        &mut self,
        position: [u32; 2],
        words: &mut impl Iterator<Item = &'a [u8]>,
    ) -> Result<(), String> {
        let first = self.numbers.len();
        for _ in 0..self.field as usize {
            let word = words.next().ok_or("a number is missing")?;
            let number = str::from_utf8(word)
                .ok()
                .and_then(parse_real)
                .ok_or_else(|| format!("{} is not a number", quoted(word)))?;
            if !number.is_finite() {
                return Err(format!("{} is a NaN or an infinity", quoted(word)));
            }
            self.numbers.push(number);
        }
        if let Some(word) = words.next() {
            return Err(format!(
                "unexpected {} after the entry; does the banner name the right kind of number?",
                quoted(word)
            ));
        }
        if self.symmetry == Symmetry::Skew
            && position[0] == position[1]
            && self.numbers[first..].iter().any(|&number| number != 0.0)
        {
            return Err("a skew-symmetric matrix has no diagonal".into());
        }
        self.positions.push(position);
        Ok(())
    }

    /// A file with symmetry may use either triangle, but an entry in both could be meant once or twice.
    fn check_no_mirror_images(&self) -> Result<()> {
        let upper: rustc_hash::FxHashSet<_> =
            self.positions.iter().filter(|[row, column]| row < column).collect();
        match self.positions.iter().find(|&&[row, column]| upper.contains(&[column, row])) {
            Some([row, column]) => Err(error!(
                File,
                "line 1: the banner declares a symmetry, but both entry ({0}, {1}) and entry ({1}, {0}) are given; keep one triangle, or declare it general",
                row + 1,
                column + 1
            )),
            None => Ok(()),
        }
    }
}

/// Writes `vectors` as a dense array with all digits. The file is written whole or not at all.
///
/// # Errors
/// If the file cannot be written.
pub fn write_matrix_market<T: Scalar>(
    path: impl AsRef<Path>,
    vectors: &MultiVector<T>,
) -> Result<()> {
    text::write_file(path.as_ref(), |file| {
        writeln!(
            file,
            "%%MatrixMarket matrix array {} general",
            if T::IS_REAL { "real" } else { "complex" }
        )?;
        writeln!(file, "{} {}", vectors.rows(), vectors.columns())?;
        vectors.values().iter().try_for_each(|value| match T::IS_REAL {
            true => writeln!(file, "{:e}", value.re()),
            false => writeln!(file, "{:e} {:e}", value.re(), value.im()),
        })
    })
}

/// Whether the file is an array, and its field and symmetry.
fn read_banner(lines: &mut Lines<impl BufRead>) -> Result<(bool, Field, Symmetry)> {
    loop {
        ensure!(lines.advance()?, File, "it is empty");
        if !lines.current().is_empty() {
            break;
        }
    }
    if lines.current().starts_with(b"\x1F\x8B") {
        return Err(error!(File, "it is compressed; unpack it with gunzip"));
    }
    let banner = String::from_utf8_lossy(lines.current()).to_lowercase();
    let words: Vec<_> = banner.trim_start_matches('%').split_whitespace().collect();
    let (format, field, symmetry) = match words[..] {
        ["matrixmarket", "matrix", format, field] => (format, field, "general"),
        ["matrixmarket", "matrix", format, field, symmetry] => (format, field, symmetry),
        _ => return Err(lines.error("expected a Matrix Market banner such as \"%%MatrixMarket matrix coordinate real general\"")),
    };
    let unknown = |word: &str, choices| {
        lines.error(format_args!(
            "the banner has {} where {choices} belongs",
            quoted(word.as_bytes())
        ))
    };
    let dense = match format {
        "array" => true,
        "coordinate" => false,
        _ => return Err(unknown(format, "coordinate or array")),
    };
    let field = match field {
        "real" | "double" | "integer" | "unsigned-integer" => Field::Real,
        "complex" => Field::Complex,
        "pattern" if !dense => Field::Pattern,
        _ => return Err(unknown(field, "real, integer, complex or, with coordinates, pattern")),
    };
    let symmetry = match symmetry {
        "general" => Symmetry::General,
        "symmetric" => Symmetry::Symmetric,
        "skew-symmetric" => Symmetry::Skew,
        "hermitian" => Symmetry::Hermitian,
        _ => return Err(unknown(symmetry, "general, symmetric, skew-symmetric or hermitian")),
    };
    Ok((dense, field, symmetry))
}

/// The rows, the columns and the number of entries to come.
fn parse_sizes(
    line: &[u8],
    dense: bool,
    symmetry: Symmetry,
) -> Result<(usize, usize, u64), String> {
    let sizes: Option<Vec<_>> = words(line).map(parse_count).collect();
    let (rows, columns, count) = match (sizes.as_deref(), dense) {
        (Some(&[rows, columns]), true) => (rows, columns, None),
        (Some(&[rows, columns, count]), false) => (rows, columns, Some(count)),
        (_, true) => return Err("expected the numbers of rows and columns".into()),
        (_, false) => return Err("expected the numbers of rows, columns and entries".into()),
    };
    if rows.max(columns) >= i32::MAX as u64 {
        return Err(format!(
            "{rows} x {columns} is too large; the limit is 2^31 - 2 rows and columns"
        ));
    }
    let in_array = match symmetry {
        Symmetry::General => rows * columns,
        _ if rows != columns => {
            return Err(format!("a matrix with a symmetry must be square, not {rows} x {columns}"));
        }
        Symmetry::Skew => rows * rows.saturating_sub(1) / 2,
        _ => rows * (rows + 1) / 2,
    };
    Ok((rows as usize, columns as usize, count.unwrap_or(in_array)))
}

/// Skips blank lines and comments, and returns whether a line with data follows.
fn next_data(lines: &mut Lines<impl BufRead>) -> Result<bool> {
    while lines.advance()? {
        // Some Windows tools end a text with Ctrl-Z.
        if !matches!(lines.current(), [] | [b'%', ..] | [0x1A]) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn next_entry(lines: &mut Lines<impl BufRead>, index: u64, count: u64) -> Result<()> {
    match next_data(lines)? {
        true => Ok(()),
        false => Err(lines.error(format_args!("the file is truncated: it ends after {index} of the {count} entries that the header announces"))),
    }
}

/// The words of a line, up to a comment.
fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
        .take_while(|word| word[0] != b'%')
}

/// Also takes `3.0` and `3e0`, which array tools write for integers.
fn parse_count(word: &[u8]) -> Option<u64> {
    let word = str::from_utf8(word).ok()?;
    word.parse().ok().or_else(|| {
        parse_real(word).filter(|&real| real >= 0.0 && real.fract() == 0.0).map(|real| real as u64)
    })
}

fn parse_index(word: Option<&[u8]>, name: &str, count: usize) -> Result<u32, String> {
    let word = word.ok_or_else(|| format!("the {name} index is missing"))?;
    match parse_count(word) {
        Some(index) if (1..=count as u64).contains(&index) => Ok(index as u32 - 1),
        _ => Err(format!("the {name} index {} is not between 1 and {count}", quoted(word))),
    }
}

fn quoted(word: &[u8]) -> String {
    format!("{:?}", String::from_utf8_lossy(&word[..word.len().min(40)]))
}
