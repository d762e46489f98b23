//! The one place where text files are opened and written.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{compression, memory};
use crate::error::{Error, Result, ensure, error};

/// Longer lines are refused, so that a binary file cannot fill the memory.
const MAX_LINE_BYTES: usize = 1 << 20;

/// As [`transcode`], for a text that may be gzipped.
pub fn decode<'a>(source: impl Read + 'a) -> io::Result<impl BufRead + 'a> {
    transcode(compression::unpacked(source)?)
}

/// The bytes of a text in UTF-8, whether it was saved in that or in UTF-16, with or without a mark.
pub fn transcode(source: impl Read) -> io::Result<impl BufRead> {
    let (head, source) = compression::peek(source, 2)?;
    // The formats begin with ASCII, so a zero among the first two bytes gives UTF-16 away.
    let mark: &[u8] = match head[..] {
        [1..=127, 0, ..] => b"\xFF\xFE",
        [0, 1..=127, ..] => b"\xFE\xFF",
        _ => b"",
    };
    let decoder = DecodeReaderBytesBuilder::new()
        .utf8_passthru(true)
        .strip_bom(true)
        .build(mark.chain(source));
    Ok(BufReader::with_capacity(1 << 16, decoder))
}

/// Runs `read` on the file, and puts the file's name in front of any error.
pub fn read_file<R>(path: &Path, read: impl FnOnce(File) -> Result<R>) -> Result<R> {
    File::open(path).map_err(unreadable).and_then(read).map_err(|error| error.at(path.display()))
}

pub fn unreadable(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::OutOfMemory => memory::exhausted(cause),
        _ => error!(File, "cannot read it: {cause}"),
    }
}

/// Writes a file whole or not at all: the old one stays until the new one is complete.
pub fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let buffered = |file: &File| {
        let mut writer = BufWriter::new(file);
        write(&mut writer).and_then(|()| writer.flush())
    };
    let replace = || {
        let existing = path.metadata().ok();
        // A pipe or a device must be written to, not replaced.
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return buffered(&File::options().write(true).open(path)?);
        }
        let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        // Created like any file, so that it gets the usual permissions.
        let temporary = tempfile::Builder::new()
            .make_in(target.parent().unwrap_or(&target), |path| File::create_new(path))?;
        buffered(temporary.as_file())?;
        if let Some(existing) = existing {
            temporary.as_file().set_permissions(existing.permissions())?;
        }
        temporary.persist(&target).map(drop).map_err(|failure| failure.error)
    };
    replace().map_err(|cause| error!(File, "{}: cannot write it: {}", path.display(), cause.kind()))
}

/// Reads lines that end in LF, CR LF or CR, and counts them.
pub struct Lines<R> {
    source: R,
    line: Vec<u8>,
    number: usize,
    after_carriage_return: bool,
}

impl<R: BufRead> Lines<R> {
    pub fn new(source: R) -> Self {
        Self { source, line: Vec::new(), number: 0, after_carriage_return: false }
    }

    /// Moves to the next line, and returns whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        loop {
            let buffer = self.source.fill_buf().map_err(unreadable)?;
            if buffer.is_empty() {
                self.number += usize::from(!self.line.is_empty());
                return Ok(!self.line.is_empty());
            }
            let start =
                usize::from(std::mem::take(&mut self.after_carriage_return) && buffer[0] == b'\n');
            let end = buffer[start..]
                .iter()
                .position(|byte| matches!(byte, b'\n' | b'\r'))
                .map(|length| start + length);
            self.line.extend_from_slice(&buffer[start..end.unwrap_or(buffer.len())]);
            self.after_carriage_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.source.consume(used);
            ensure!(
                self.line.len() <= MAX_LINE_BYTES,
                File,
                "line {} is longer than 1 MiB; is this a text file?",
                self.number + 1
            );
            if end.is_some() {
                self.number += 1;
                return Ok(true);
            }
        }
    }

    pub fn current(&self) -> &[u8] {
        self.line.trim_ascii()
    }

    pub fn untrimmed(&self) -> &[u8] {
        &self.line
    }

    /// Puts the current line in front of an error.
    pub fn locate<V>(&self, result: Result<V>) -> Result<V> {
        result.map_err(|error| error.at(format_args!("line {}", self.number)))
    }

    /// An error in the current line.
    pub fn error(&self, message: impl Display) -> Error {
        error!(File, "line {}: {message}", self.number)
    }
}

/// The lines of a text in memory, of any length and with the endings that [`Lines`] knows.
pub fn split_lines(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    let lines = text.split(|&byte| byte == b'\n');
    lines.flat_map(|line| line.strip_suffix(b"\r").unwrap_or(line).split(|&byte| byte == b'\r'))
}

pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// The start of a word, for a message.
pub fn quoted(word: &[u8]) -> String {
    format!("{:?}", String::from_utf8_lossy(&word[..word.len().min(40)]))
}

/// A real number as C or Fortran prints it: `1.5e3`, `1.5D+03`, or `1.5+103` for a long exponent.
pub fn parse_real(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let mut text = text.replace(['d', 'D'], "e");
        if let Some(sign) = text
            .rfind(['+', '-'])
            .filter(|&sign| text[..sign].contains('.') && !text.contains(['e', 'E']))
        {
            text.insert(sign, 'e');
        }
        text.parse().ok()
    })
}
