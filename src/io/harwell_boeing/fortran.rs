//! Fortran's formats, such as `(1P,4D20.12)`, and the numbers that they cut a line into.

use crate::error::{Result, ensure, error};
use crate::io::text::{quoted, words};

/// On one line.
const MAX_FIELDS: usize = 4096;
const MAX_DEPTH: usize = 8;

#[derive(Clone, Copy)]
struct Field {
    /// `I`, `F`, `G`, or `E` for all that always have an exponent.
    kind: u8,
    start: usize,
    width: usize,
    decimals: usize,
    /// The `k` of `kP`. It counts only for a number without an exponent.
    scale: i32,
}

#[derive(Default)]
pub struct Format {
    fields: Vec<Field>,
    /// Where the next field would start, and with which scale.
    end: usize,
    scale: i32,
}

impl Format {
    pub fn parse(text: &[u8]) -> Result<Self> {
        let letters: Vec<_> = words(text).flatten().map(u8::to_ascii_uppercase).collect();
        let mut format = Self::default();
        let is_known = letters.len() < 80 && format.item(&mut &letters[..], 0).is_some();
        ensure!(
            is_known && !format.fields.is_empty(),
            File,
            "{} is not a Fortran format of I, E, D, F or G fields",
            quoted(text)
        );
        Ok(format)
    }

    /// Adds the descriptor or the group at the start of `rest`.
    fn item(&mut self, rest: &mut &[u8], depth: usize) -> Option<()> {
        let is_negative = skip(rest, b"-");
        let given = if rest.first()?.is_ascii_digit() { Some(digits(rest)?) } else { None };
        let count = given.unwrap_or(1);
        match *rest.split_off_first()? {
            b',' => {}
            b'P' => self.scale = given? as i32 * if is_negative { -1 } else { 1 },
            b'X' => self.end += count,
            b'(' if depth < MAX_DEPTH && count > 0 => {
                let inside = *rest;
                for _ in 0..count {
                    let known = self.fields.len();
                    *rest = inside;
                    while !skip(rest, b")") {
                        self.item(rest, depth + 1)?;
                    }
                    (self.fields.len() > known).then_some(())?;
                }
            }
            letter @ (b'I' | b'F' | b'G' | b'E' | b'D') => {
                let _ = letter == b'E' && (skip(rest, b"S") || skip(rest, b"N"));
                let width = digits(rest).filter(|&width| width > 0)?;
                let decimals = if skip(rest, b".") { digits(rest)? } else { 0 };
                if skip(rest, b"E") {
                    digits(rest)?;
                }
                let kind = if letter == b'D' { b'E' } else { letter };
                for _ in 0..count {
                    let (start, scale) = (self.end, self.scale);
                    self.fields.push(Field { kind, start, width, decimals, scale });
                    self.end += width;
                }
            }
            _ => return None,
        }
        (self.fields.len() <= MAX_FIELDS).then_some(())
    }

    pub fn per_line(&self) -> usize {
        self.fields.len()
    }

    /// Whether the line has nothing in the fields after the first `count`.
    pub fn ends_after(&self, line: &[u8], count: usize) -> bool {
        self.fields[count..].iter().all(|field| field.cut(line, 0).is_empty())
    }

    /// Replaces `numbers` by the first `count` on a line.
    pub fn read(&self, line: &[u8], count: usize, numbers: &mut Vec<f64>) -> Result<()> {
        let fields = &self.fields[..count];
        // Writers in C and Python do not always keep to the widths that they declare.
        numbers.clear();
        let fitting = |(field, word): (&Field, &[u8])| {
            field.number(word).ok().filter(|_| word.len() <= field.width || field.kind == b'E')
        };
        numbers.extend(fields.iter().zip(words(line)).map_while(fitting));
        if numbers.len() == count && words(line).count() == count {
            return Ok(());
        }
        // SciPy's are one column too narrow.
        let Field { kind, width, .. } = fields[0];
        let is_narrow = kind == b'E' && line.trim_ascii_end().len() == count * (width - 1);
        numbers.clear();
        for (index, field) in fields.iter().enumerate() {
            let text = match is_narrow {
                true => Field { width: width - 1, ..*field }.cut(line, index),
                false => field.cut(line, 0),
            };
            let place = |error: crate::Error| error.at(format_args!("field {}", index + 1));
            numbers.push(field.number(text).map_err(place)?);
        }
        Ok(())
    }
}

impl Field {
    /// Its text, if it is so many columns `early`.
    fn cut<'a>(&self, line: &'a [u8], early: usize) -> &'a [u8] {
        let rest = line.get(self.start - early..).unwrap_or_default();
        rest[..self.width.min(rest.len())].trim_ascii()
    }

    fn number(&self, word: &[u8]) -> Result<f64> {
        ensure!(!word.is_empty(), File, "a number is missing");
        let invalid = || error!(File, "{} is not a number of the declared format", quoted(word));
        let text = str::from_utf8(word).map_err(|_| invalid())?;
        if self.kind == b'I' {
            return text.parse::<i64>().map(|integer| integer as f64).map_err(|_| invalid());
        }
        let end = word[1..].iter().position(|byte| b"EeDdQq+-".contains(byte));
        let (mantissa, exponent) = text.split_at(end.map_or(text.len(), |end| end + 1));
        let exponent = match exponent {
            "" => -i64::from(self.scale),
            // Old compilers leave a blank for the plus sign.
            _ => exponent
                .strip_prefix(char::is_alphabetic)
                .unwrap_or(exponent)
                .trim_start()
                .parse::<i32>()
                .map_err(|_| invalid())?
                .into(),
        };
        let implied = if mantissa.contains('.') { 0 } else { self.decimals as i64 };
        let value: f64 =
            format!("{mantissa}e{}", exponent - implied).parse().map_err(|_| invalid())?;
        ensure!(
            implied == 0 || self.kind == b'F' || value == 0.0,
            File,
            "{} has no decimal point, so Fortran reads {value:e} and C does not; write the point",
            quoted(word)
        );
        Ok(value)
    }
}

fn skip(rest: &mut &[u8], prefix: &[u8]) -> bool {
    rest.strip_prefix(prefix).map(|after| *rest = after).is_some()
}

/// Four at most, so that no count is huge.
fn digits(rest: &mut &[u8]) -> Option<usize> {
    let length = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let digits = rest.split_off(..length).filter(|_| length <= 4)?;
    str::from_utf8(digits).ok()?.parse().ok()
}
