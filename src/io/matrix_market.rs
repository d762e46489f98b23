//! The Matrix Market exchange format, in all its kinds.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use num_complex::Complex64;

use super::entries::{Entries, Symmetry};
use super::shared::Stretches;
use super::text::{self, Lines, parse_real, quoted};
use crate::error::{Result, ensure, error};
use crate::linalg::MultiVector;
use crate::scalar::Scalar;

/// The contents of a Matrix Market file: coordinate or array; real, integer, complex or pattern;
/// general, symmetric, skew-symmetric or Hermitian. It may be gzipped.
/// [`MatrixFile`](super::MatrixFile) reads other formats too.
///
/// Memory is taken for what the file holds, never for what its header claims.
#[derive(Clone, Debug)]
pub struct MatrixMarket(Entries);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Field {
    Pattern = 0,
    Real = 1,
    Complex = 2,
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
        parse(Lines::new(text::decode(source).map_err(text::unreadable)?)).map(Self)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.0.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.0.columns
    }

    /// The number of entries in the file, without those that symmetry implies.
    pub fn stored_entries(&self) -> usize {
        self.0.stored()
    }

    /// Whether the entries are complex.
    pub fn is_complex(&self) -> bool {
        self.0.is_complex
    }

    /// The matrix in compressed rows. Repeated entries add up, and those of a pattern are 1.
    ///
    /// # Errors
    /// If the file is complex and `T` is not, or there is no memory for it.
    pub fn to_sparse<T: Scalar>(&self) -> Result<sprs::CsMat<T>> {
        self.0.to_sparse()
    }

    /// The matrix as dense columns.
    ///
    /// # Errors
    /// If the file is complex and `T` is not, or there is no memory for it.
    pub fn to_dense<T: Scalar>(&self) -> Result<MultiVector<T>> {
        self.0.to_dense()
    }
}

pub fn parse(mut lines: Lines<impl BufRead>) -> Result<Entries> {
    let (dense, field, symmetry) = read_banner(&mut lines)?;
    ensure!(next_data(&mut lines)?, File, "it ends before the line with the sizes");
    let (shape, count) = lines.locate(parse_sizes(lines.current(), dense))?;
    let mut entries = lines.locate(Entries::new(shape, symmetry, field == Field::Complex))?;
    let (rows, columns) = (entries.rows, entries.columns);
    let count = count.unwrap_or(match symmetry {
        Symmetry::General => shape[0] * shape[1],
        Symmetry::Skew => shape[0] * shape[0].saturating_sub(1) / 2,
        _ => shape[0] * (shape[0] + 1) / 2,
    });
    let top = |column| match symmetry {
        Symmetry::General => 0,
        _ => column + usize::from(symmetry == Symmetry::Skew),
    };
    let mut in_array =
        (0..columns).flat_map(|column| (top(column)..rows).map(move |row| (row, column)));
    for index in 0..count {
        next_entry(&mut lines, index, count)?;
        let place = dense.then(|| in_array.next().unwrap_or_default());
        lines.locate(push_entry(&mut entries, lines.current(), place, field))?;
    }
    entries.check_no_mirror_images().map_err(|error| error.at("line 1"))?;
    if next_data(&mut lines)? {
        return Err(lines.error(format_args!(
            "there are more than the {count} entries that the header announces"
        )));
    }
    Ok(entries)
}

/// The entries of a coordinate file whose lines begin in this rank's share of its bytes. Collective.
pub fn parse_share(file: &Stretches<'_>) -> Result<Entries> {
    let comm = file.comm;
    let lines_in = |range| Ok(Lines::new(BufReader::new(file.reader(range)?)));
    let next_line = |byte: u64| match byte {
        0 => Ok(0),
        _ => {
            let skipped = BufReader::new(file.reader(byte - 1..file.size)?).skip_until(b'\n');
            Ok(byte - 1 + skipped.map_err(text::unreadable)? as u64)
        }
    };
    let read_header = |lines: &mut Lines<_>| {
        let (dense, field, symmetry) = read_banner(lines)?;
        ensure!(!dense && next_data(lines)?, File, "it has no coordinates");
        let (shape, count) = parse_sizes(lines.current(), dense)?;
        Ok((Entries::new(shape, symmetry, field == Field::Complex)?, field, count))
    };
    let read = || {
        let (mut entries, field, count) = read_header(&mut lines_in(0..file.size)?)?;
        let share = file.share(file.size);
        let mut lines = lines_in(next_line(share.start)?..next_line(share.end)?)?;
        if comm.rank() == 0 {
            read_header(&mut lines)?;
        }
        while next_data(&mut lines)? {
            push_entry(&mut entries, lines.current(), None, field)?;
        }
        Ok((entries, count))
    };
    let (entries, count) = comm.agree(read())?;
    ensure!(
        count == Some(comm.sum(entries.stored()) as u64),
        File,
        "its entries are not as many as announced"
    );
    ensure!(
        entries.triangles().map(|it| comm.any(it)) != [true; 2],
        File,
        "it has entries in both triangles"
    );
    Ok(entries)
}

/// From a `line`, which has the indices too unless its `place` is known.
fn push_entry(
    entries: &mut Entries,
    line: &[u8],
    place: Option<(usize, usize)>,
    field: Field,
) -> Result<()> {
    let mut words = words(line);
    let (row, column) = match place {
        Some(place) => place,
        None => (
            parse_index(words.next(), "row", entries.rows)?,
            parse_index(words.next(), "column", entries.columns)?,
        ),
    };
    entries.push(row, column, parse_value(&mut words, field)?)
}

/// Of all that is left of `words`.
fn parse_value<'a>(words: &mut impl Iterator<Item = &'a [u8]>, field: Field) -> Result<Complex64> {
    let mut parts = [1.0, 0.0];
    for part in &mut parts[..field as usize] {
        let word = words.next().ok_or_else(|| error!(File, "a number is missing"))?;
        let number = str::from_utf8(word).ok().and_then(parse_real);
        *part = number.ok_or_else(|| error!(File, "{} is not a number", quoted(word)))?;
        ensure!(part.is_finite(), File, "{} is a NaN or an infinity", quoted(word));
    }
    match words.next() {
        Some(word) => Err(error!(
            File,
            "unexpected {} after the entry; does the banner name the right kind of number?",
            quoted(word)
        )),
        None => Ok(Complex64::new(parts[0], parts[1])),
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

pub fn is_banner(line: &[u8]) -> bool {
    let name = line.trim_ascii().split(|&byte| byte == b'%').find(|part| !part.is_empty());
    let words = text::words(name.unwrap_or_default()).take(2).map(<[u8]>::to_ascii_lowercase);
    words.eq([&b"matrixmarket"[..], b"matrix"])
        || line.windows(14).any(|part| part == b"%%MatrixMarket")
}

/// Whether the file is an array, and its field and symmetry.
fn read_banner(lines: &mut Lines<impl BufRead>) -> Result<(bool, Field, Symmetry)> {
    loop {
        ensure!(lines.advance()?, File, "it is empty");
        if !lines.current().is_empty() {
            break;
        }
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

/// The shape and, unless the file is an array, the number of entries to come.
fn parse_sizes(line: &[u8], dense: bool) -> Result<([u64; 2], Option<u64>)> {
    let sizes: Option<Vec<_>> = words(line).map(parse_count).collect();
    match (sizes.as_deref(), dense) {
        (Some(&[rows, columns]), true) => Ok(([rows, columns], None)),
        (Some(&[rows, columns, count]), false) => Ok(([rows, columns], Some(count))),
        (_, true) => Err(error!(File, "expected the numbers of rows and columns")),
        (_, false) => Err(error!(File, "expected the numbers of rows, columns and entries")),
    }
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
    text::words(line).take_while(|word| word[0] != b'%')
}

/// Also takes `3.0` and `3e0`, which array tools write for integers.
fn parse_count(word: &[u8]) -> Option<u64> {
    if word.len() < 20 && word.iter().all(u8::is_ascii_digit) {
        return Some(word.iter().fold(0, |high, digit| 10 * high + u64::from(digit - b'0')));
    }
    let real = parse_real(str::from_utf8(word).ok()?)?;
    (real >= 0.0 && real.fract() == 0.0).then_some(real as u64)
}

fn parse_index(word: Option<&[u8]>, name: &str, count: usize) -> Result<usize> {
    let word = word.ok_or_else(|| error!(File, "the {name} index is missing"))?;
    match parse_count(word) {
        Some(index) if (1..=count as u64).contains(&index) => Ok(index as usize - 1),
        _ => Err(error!(File, "the {name} index {} is not between 1 and {count}", quoted(word))),
    }
}
