//! The four or five lines with which a Harwell-Boeing or Rutherford-Boeing file begins.

use std::io::BufRead;

use super::fortran::Format;
use crate::error::Result;
use crate::io::entries::{Entries, Symmetry};
use crate::io::text::{self, Lines, words};

/// The title and the counts of lines come before the type, and people add a few more.
const MAX_LINES_BEFORE_TYPE: usize = 8;

pub struct Header {
    /// With the shape alone.
    pub matrix: Entries,
    pub count: u64,
    pub pointers: Format,
    pub indices: Format,
    /// A pattern has none.
    pub values: Option<Format>,
    pub rhs: Option<RightHandSides>,
}

pub struct RightHandSides {
    /// With the shape alone.
    pub vectors: Entries,
    /// The number of their entries, if they are stored like the matrix.
    pub sparse_count: Option<u64>,
    pub values: Format,
    /// Whether guesses or solutions follow.
    pub has_more: bool,
}

pub fn begins(head: &[u8]) -> bool {
    let lines = || text::split_lines(head).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    let mut pairs = lines().zip(lines().skip(1)).take(MAX_LINES_BEFORE_TYPE);
    pairs.any(|(line, next)| type_and_sizes(line).is_some() && next.starts_with(b"("))
}

fn integers(line: &[u8]) -> Option<Vec<u64>> {
    words(line).take(5).map(|word| str::from_utf8(word).ok()?.parse().ok()).collect()
}

/// A line such as `RUA 30 30 128 0`.
fn type_and_sizes(line: &[u8]) -> Option<([u8; 3], [u64; 3])> {
    let (letters, sizes) = line.split_first_chunk::<3>()?;
    let letters = letters.map(|letter| letter.to_ascii_uppercase());
    let sizes = *integers(sizes)?.first_chunk()?;
    letters.iter().all(u8::is_ascii_alphabetic).then_some((letters, sizes))
}

/// The outermost parentheses on a line.
fn groups(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut depth = 0;
    let closes = move |byte: &u8| {
        depth += i32::from(*byte == b'(') - i32::from(*byte == b')');
        *byte == b')' && depth == 0
    };
    line.split_inclusive(closes).map(<[u8]>::trim_ascii)
}

/// Moves to the next line that is not blank.
pub fn next_line(lines: &mut Lines<impl BufRead>, what: &str) -> Result<()> {
    while lines.advance()? {
        if !lines.current().is_empty() {
            return Ok(());
        }
    }
    Err(lines.error(format_args!("the file is truncated: it ends within the {what}")))
}

impl Header {
    pub fn read(lines: &mut Lines<impl BufRead>) -> Result<Self> {
        // A title can look like the type, but has no counts before it.
        let mut line_counts = None;
        let ((letters, [rows, columns, count]), line_counts) = loop {
            next_line(lines, "header")?;
            match type_and_sizes(lines.current()).zip(line_counts) {
                Some(found) => break found,
                None => line_counts = integers(lines.current()),
            }
        };
        let (field, symmetry) = kind(letters).map_err(|message| lines.error(message))?;
        let is_complex = field == b'C';
        let matrix = lines.locate(Entries::new([rows, columns], symmetry, is_complex))?;

        next_line(lines, "header")?;
        let format = |index, what| match groups(lines.current()).nth(index) {
            Some(text) => lines.locate(Format::parse(text)),
            None => Err(lines.error(format_args!("the format of the {what} is missing"))),
        };
        let (pointers, indices) = (format(0, "column pointers")?, format(1, "row indices")?);
        let values = (field != b'P').then(|| format(2, "values")).transpose()?;
        let mut header = Self { matrix, count, pointers, indices, values, rhs: None };
        if line_counts.get(4).is_none_or(|&rhs_lines| rhs_lines == 0) {
            return Ok(header);
        }

        let last = groups(lines.current()).count().clamp(3, 4) - 1;
        let values = format(last, "right-hand sides")?;
        next_line(lines, "header")?;
        let line = lines.current().to_ascii_uppercase();
        let (letters, sizes) =
            line.split_at(line.iter().take_while(|byte| !byte.is_ascii_digit()).count());
        let (count, sparse_count) = match (letters.first(), integers(sizes).as_deref()) {
            (Some(b'F'), Some(&[count, ..])) => (count, None),
            (Some(b'M'), Some(&[count, entries, ..])) => (count, Some(entries)),
            _ => return Err(lines.error("expected F or M, and the number of right-hand sides")),
        };
        let vectors = lines.locate(Entries::new([rows, count], Symmetry::General, is_complex))?;
        let has_more = letters.contains(&b'G') || letters.contains(&b'X');
        header.rhs =
            (count > 0).then_some(RightHandSides { vectors, sparse_count, values, has_more });
        Ok(header)
    }
}

/// The letter of the kind of number, and the symmetry.
fn kind(letters @ [field, symmetry, storage]: [u8; 3]) -> Result<(u8, Symmetry), String> {
    let refuse = |why| Err(format!("the type {} {why}", String::from_utf8_lossy(&letters)));
    let symmetry = match symmetry {
        b'U' | b'R' => Some(Symmetry::General),
        b'S' => Some(Symmetry::Symmetric),
        b'Z' => Some(Symmetry::Skew),
        b'H' => Some(Symmetry::Hermitian),
        _ => None,
    };
    match (field, symmetry, storage) {
        (_, _, b'E') => refuse("is elemental, which is unsupported; assemble the matrix first"),
        (b'Q', ..) => refuse("has its values in another file, which is unsupported"),
        (b'R' | b'C' | b'I' | b'P', Some(symmetry), b'A') => Ok((field, symmetry)),
        _ => refuse("is none of Harwell-Boeing's, such as RUA or CSA"),
    }
}
