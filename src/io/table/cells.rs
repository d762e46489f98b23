//! Cuts a line of a table into its cells.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use crate::error::Result;
use crate::io::memory;
use crate::io::text::words;

/// As a separator, it stands for any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

pub struct Splitter {
    pub separator: u8,
    reader: Reader,
    unquoted: Vec<u8>,
}

impl Splitter {
    pub fn new(separator: u8) -> Self {
        let reader = ReaderBuilder::new().delimiter(separator).build();
        Self { separator, reader, unquoted: Vec::new() }
    }

    /// Visits each cell with its column, without quotes and padding, and returns their number.
    /// Spreadsheets leave empty cells at the end, which do not count.
    pub fn split(
        &mut self,
        line: &[u8],
        mut visit: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<usize> {
        let mut count = 0;
        let mut visit = |cell: &[u8]| {
            count += 1;
            visit(count - 1, unquote(cell.trim_ascii()))
        };
        if self.separator == BLANKS {
            words(line).try_for_each(visit)?;
            return Ok(count);
        }
        let is_filler = |byte: &&u8| **byte == self.separator || byte.is_ascii_whitespace();
        let mut rest = &line[..line.len() - line.iter().rev().take_while(is_filler).count()];
        if self.unquoted.len() <= rest.len() {
            self.unquoted = memory::filled(0, rest.len() + 1)?;
        }
        self.reader.reset();
        let mut length = 0;
        loop {
            let (outcome, read, written) =
                self.reader.read_field(rest, &mut self.unquoted[length..]);
            (rest, length) = (&rest[read..], length + written);
            match outcome {
                ReadFieldResult::Field { .. } => {
                    visit(&self.unquoted[..std::mem::take(&mut length)])?
                }
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::End | ReadFieldResult::OutputFull => return Ok(count),
            }
        }
    }
}

/// CSV knows no quotes after a space.
pub fn unquote(cell: &[u8]) -> &[u8] {
    match cell {
        [b'"', inside @ .., b'"'] | [b'\'', inside @ .., b'\''] => inside.trim_ascii(),
        _ => cell,
    }
}

/// The bytes of a line that are not within quotes.
pub fn outside_quotes(line: &[u8]) -> impl Iterator<Item = u8> {
    line.split(|&byte| byte == b'"').step_by(2).flatten().copied()
}
