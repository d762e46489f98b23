//! The numbers in a table's cells: with a decimal point or comma, real or complex.

use std::borrow::Cow;

use num_complex::Complex64;

use crate::error::{Result, ensure, error};
use crate::io::text::{parse_real, quoted};

/// Longer cells are no numbers, and are not copied.
const MAX_BYTES: usize = 2048;

/// Whether a text begins as a number does, and so is no name.
pub fn begins_like_number(text: &[u8]) -> bool {
    let is_prefix =
        |byte: &&u8| b" \t\"'(+-.".contains(byte) || "\u{2212}".as_bytes().contains(byte);
    let rest = &text[text.iter().take_while(is_prefix).count()..];
    let word = rest.split(|byte| !byte.is_ascii_alphanumeric()).next().unwrap_or_default();
    word.first().is_some_and(u8::is_ascii_digit)
        || ["nan", "inf"].iter().any(|name| word.eq_ignore_ascii_case(name.as_bytes()))
}

/// Whether the first cell is what a spreadsheet or R writes for a missing number.
pub fn begins_with_placeholder(line: &[u8]) -> bool {
    let cell = line.split(|byte| b",;|\t".contains(byte)).next().unwrap_or_default();
    let names =
        ["NA", "N/A", "null", "None", "#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"];
    names.iter().any(|name| cell.eq_ignore_ascii_case(name.as_bytes()))
}

/// Reads cells, and keeps what they show about the file.
#[derive(Default)]
pub struct Numbers {
    pub is_complex: bool,
    has_point: bool,
    /// The line and the text of the first cell with a comma.
    first_comma: Option<(usize, String)>,
    /// Whether some comma cannot be one between thousands.
    has_decimal_comma: bool,
}

impl Numbers {
    pub fn parse(&mut self, cell: &[u8], line: usize) -> Result<Complex64> {
        ensure!(!cell.is_empty(), File, "the cell is empty");
        let invalid = || error!(File, "{} is not a number", quoted(cell));
        let text = str::from_utf8(cell).ok().filter(|_| cell.len() <= MAX_BYTES);
        let mut text = Cow::from(text.ok_or_else(invalid)?.trim());
        self.has_point |= text.contains('.');
        if text.contains(',') {
            self.first_comma.get_or_insert_with(|| (line, quoted(cell)));
            self.has_decimal_comma |= !could_be_thousands(&text);
            text = text.replace(',', ".").into();
        }
        if !text.is_ascii() {
            text = text.replace('\u{2212}', "-").into();
        }
        let value = match parse_real(&text).filter(|_| !is_sum(&text)) {
            Some(real) => real.into(),
            None => complex(&text).inspect(|_| self.is_complex = true).ok_or_else(invalid)?,
        };
        ensure!(value.is_finite(), File, "{} is a NaN or an infinity", quoted(cell));
        ensure!(
            !(self.has_point && self.first_comma.is_some()),
            File,
            "with {}, the numbers have both points and commas; save them without separators of thousands",
            quoted(cell)
        );
        Ok(value)
    }

    /// Where semicolons part the cells, commas are decimal. Elsewhere some number must show it.
    pub fn check_commas(&self, separator: u8) -> Result<()> {
        match &self.first_comma {
            Some((line, cell)) if separator != b';' && !self.has_decimal_comma => Err(error!(
                File,
                "line {line}: the comma in {cell} may be decimal or part thousands; save the numbers with decimal points"
            )),
            _ => Ok(()),
        }
    }
}

/// Fortran drops the `E` only before three digits, so `1.5-2` is no number.
fn is_sum(text: &str) -> bool {
    last_term(text).is_some_and(|sign| text.len() - sign != 4)
}

/// Where a sign is that neither leads nor belongs to an exponent.
fn last_term(text: &str) -> Option<usize> {
    let is_sign = |pair: &[u8]| b"+-".contains(&pair[1]) && !b"eEdD".contains(&pair[0]);
    text.as_bytes().windows(2).rposition(is_sign).map(|before| before + 1)
}

fn could_be_thousands(text: &str) -> bool {
    text.trim_start_matches(['+', '-', '\u{2212}']).split_once(',').is_some_and(|(high, low)| {
        (1..=3).contains(&high.len())
            && !high.starts_with('0')
            && low.len() == 3
            && low.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// As NumPy, MATLAB and Julia print them: `(1+2j)`, `1+-2j`, `2i` or `1 - 2im`.
fn complex(text: &str) -> Option<Complex64> {
    let text = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(text);
    let text = text.strip_suffix("im").or(text.strip_suffix(['i', 'j']))?;
    let text = text.replace(" + ", "+").replace(" - ", "-").replace("+-", "-");
    let (real, imaginary) = last_term(&text).map_or(("0", &text[..]), |sign| text.split_at(sign));
    Some(Complex64::new(parse_real(real)?, parse_real(imaginary)?))
}
