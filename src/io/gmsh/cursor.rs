//! The numbers of a Gmsh file, as text or in binary.

use std::fmt::Display;

use crate::error::{Error, Result, error};
use crate::io::text::parse_real;

#[derive(Clone, Copy)]
pub struct Binary {
    pub is_big_endian: bool,
    /// Of the writer's `size_t`.
    pub size_bytes: usize,
    /// Of an id, which is an `int` before version 4.1.
    pub id_bytes: usize,
}

pub struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    pub binary: Option<Binary>,
    /// Whether words must be on the current line.
    within_line: bool,
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, binary: None, within_line: false }
    }

    pub fn error(&self, message: impl Display) -> Error {
        if self.binary.is_some() {
            return error!(File, "byte {}: {message}", self.at);
        }
        let before = &self.bytes[..self.at.min(self.bytes.trim_ascii_end().len())];
        let count = |end: u8| before.iter().filter(|&&byte| byte == end).count();
        error!(File, "line {}: {message}", 1 + count(b'\n').max(count(b'\r')))
    }

    fn take_while(&mut self, is_taken: impl Fn(&u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|byte| !is_taken(byte)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    pub fn is_at_end(&mut self) -> bool {
        self.take_while(u8::is_ascii_whitespace);
        self.at == self.bytes.len()
    }

    /// What is left of the current line. Binary data begins after it.
    pub fn rest_of_line(&mut self) -> &'a [u8] {
        let line = self.take_while(|byte| !is_line_end(byte));
        let rest = &self.bytes[self.at..];
        self.at += if rest.starts_with(b"\r\n") { 2 } else { rest.len().min(1) };
        line.trim_ascii()
    }

    /// Moves past the next occurrence of `text`, and returns whether there is one.
    pub fn skip_past(&mut self, text: &[u8]) -> bool {
        let found = self.bytes[self.at..].windows(text.len()).position(|window| window == text);
        self.at = found.map_or(self.bytes.len(), |start| self.at + start + text.len());
        found.is_some()
    }

    /// Moves past `text` if it is next, and returns whether it is.
    pub fn skip(&mut self, text: &[u8]) -> bool {
        if self.binary.is_none() {
            self.is_at_end();
        }
        let is_next = self.bytes[self.at..].starts_with(text);
        self.at += if is_next { text.len() } else { 0 };
        is_next
    }

    fn cut_short(&self, what: &str) -> Error {
        self.error(format_args!("the file ends where {what} should be; it is truncated"))
    }

    pub fn word(&mut self, what: &str) -> Result<&'a [u8]> {
        let within_line = self.within_line;
        self.take_while(|byte| byte.is_ascii_whitespace() && !(within_line && is_line_end(byte)));
        match self.take_while(|byte| !byte.is_ascii_whitespace()) {
            [] if self.bytes[self.at..].trim_ascii().is_empty() => Err(self.cut_short(what)),
            [] => Err(self.error(format_args!("the line ends where {what} should be"))),
            word => Ok(word),
        }
    }

    /// A number that is text even in a binary file.
    pub fn parsed<N>(&mut self, what: &str, parse: impl Fn(&str) -> Option<N>) -> Result<N> {
        let word = self.word(what)?;
        str::from_utf8(word).ok().and_then(parse).ok_or_else(|| self.unexpected(word, what))
    }

    pub fn unexpected(&self, word: &[u8], what: &str) -> Error {
        let start = String::from_utf8_lossy(&word[..word.len().min(40)]);
        self.error(format_args!("there is {start:?} where {what} should be"))
    }

    /// In text, what `read` takes must be one whole line.
    pub fn record<R>(&mut self, read: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        if self.binary.is_some() {
            return read(self);
        }
        self.is_at_end();
        self.within_line = true;
        let record = read(self)?;
        self.within_line = false;
        match self.take_while(|byte| !is_line_end(byte)).trim_ascii() {
            [] => Ok(record),
            surplus => Err(self.unexpected(surplus, "the end of the line")),
        }
    }

    pub fn bits(&mut self, length: usize, is_big_endian: bool, what: &str) -> Result<u64> {
        let bytes = self.bytes[self.at..].get(..length).ok_or_else(|| self.cut_short(what))?;
        self.at += length;
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        Ok(if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) })
    }

    /// An `int`.
    pub fn integer(&mut self, what: &str) -> Result<i32> {
        match self.binary {
            Some(binary) => Ok(self.bits(4, binary.is_big_endian, what)? as i32),
            None => self.parsed(what, |word| word.parse().ok()),
        }
    }

    /// A count: a `size_t`, which in version 2.2 is an `int`.
    pub fn size(&mut self, what: &str) -> Result<i64> {
        match self.binary {
            Some(binary) => Ok(self.bits(binary.size_bytes, binary.is_big_endian, what)? as i64),
            None => self.count(what),
        }
    }

    /// Of a node or an element.
    pub fn id(&mut self, what: &str) -> Result<i64> {
        match self.binary {
            Some(binary) => Ok(self.bits(binary.id_bytes, binary.is_big_endian, what)? as i64),
            None => self.count(what),
        }
    }

    /// As [`Self::size`], but text even in a binary file.
    pub fn count(&mut self, what: &str) -> Result<i64> {
        self.parsed(what, |word| word.parse().ok().filter(|&size| size >= 0))
    }

    pub fn real(&mut self, what: &str) -> Result<f64> {
        match self.binary {
            Some(binary) => Ok(f64::from_bits(self.bits(8, binary.is_big_endian, what)?)),
            None => self.parsed(what, parse_real),
        }
    }
}
