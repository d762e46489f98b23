//! One array in NumPy's `.npy` format.

use num_complex::Complex64;

use crate::error::{Error, Result, ensure, error};

pub const MAGIC: &[u8] = b"\x93NUMPY";

pub struct Array {
    header: Header,
    bytes: Vec<u8>,
}

#[derive(Clone)]
pub struct Header {
    pub shape: Vec<usize>,
    /// NumPy's letter for the kind of item.
    kind: char,
    pub item_bytes: usize,
    is_big_endian: bool,
    is_column_major: bool,
    /// Of the items.
    pub start: usize,
}

impl std::ops::Deref for Array {
    type Target = Header;

    fn deref(&self) -> &Header {
        &self.header
    }
}

impl Header {
    /// From the `head` of an array of this `size`.
    pub fn parse(head: &[u8], size: usize) -> Result<Self> {
        let (header, start) =
            header(head).ok_or_else(|| error!(File, "its NumPy header is damaged or truncated"))?;
        let lacks = |key| error!(File, "its NumPy header has no valid '{key}'");
        let shape = shape(header).ok_or_else(|| lacks("shape"))?;
        let is_column_major = match value_of(header, "fortran_order") {
            Some(rest) if rest.starts_with("True") => true,
            Some(rest) if rest.starts_with("False") => false,
            _ => return Err(lacks("fortran_order")),
        };
        let description = value_of(header, "descr").ok_or_else(|| lacks("descr"))?;
        ensure!(!description.starts_with('['), File, "it has records; save an array of numbers");
        let description = description.split(['\'', '"']).nth(1).unwrap_or_default();
        let (kind, item_bytes) = item(description).ok_or_else(|| unsupported(description))?;
        let is_big_endian = description.starts_with('>');

        let due = shape.iter().try_fold(item_bytes, |size, &length| size.checked_mul(length));
        let present = size - start;
        ensure!(
            due == Some(present),
            File,
            "its {present} bytes are not an array of shape {shape:?} and type {description}; it is truncated, or more was appended"
        );
        Ok(Self { shape, kind, item_bytes, is_big_endian, is_column_major, start })
    }

    pub fn is_complex(&self) -> bool {
        self.kind == 'c'
    }

    pub fn is_integer(&self) -> bool {
        matches!(self.kind, 'i' | 'u')
    }
}

impl Array {
    pub fn parse(bytes: Vec<u8>) -> Result<Self> {
        Ok(Self { header: Header::parse(&bytes, bytes.len())?, bytes })
    }

    /// Some consecutive ones of a vector with this `header`.
    pub fn of_items(header: &Header, bytes: Vec<u8>) -> Self {
        let shape = vec![bytes.len() / header.item_bytes];
        Self { header: Header { shape, start: 0, ..header.clone() }, bytes }
    }

    pub fn len(&self) -> usize {
        (self.bytes.len() - self.start) / self.item_bytes
    }

    /// The contents of a string of ASCII letters.
    pub fn text(&self) -> Option<String> {
        let letters = self.bytes[self.start..].iter().filter(|&&byte| byte != 0).take(40);
        matches!(self.kind, 'S' | 'U').then(|| letters.map(|&byte| char::from(byte)).collect())
    }

    /// The item at this index in row-major order, however they are stored.
    fn item(&self, mut index: usize) -> &[u8] {
        if self.is_column_major {
            let mut rest = std::mem::take(&mut index);
            for &length in self.shape.iter().rev() {
                (index, rest) = (index * length + rest % length, rest / length);
            }
        }
        &self.bytes[self.start + index * self.item_bytes..][..self.item_bytes]
    }

    fn bits(&self, word: &[u8]) -> u64 {
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.is_big_endian { word.iter().fold(0, append) } else { word.iter().rfold(0, append) }
    }

    /// Of an array of integers.
    pub fn integer(&self, index: usize) -> i64 {
        let (bits, spare) = (self.bits(self.item(index)), 64 - 8 * self.item_bytes);
        match self.kind {
            'i' => (bits as i64) << spare >> spare,
            _ => bits.try_into().unwrap_or(i64::MAX),
        }
    }

    /// Of an array that is no text.
    pub fn value(&self, index: usize) -> Complex64 {
        let real = |word: &[u8]| match word.len() {
            4 => f32::from_bits(self.bits(word) as u32).into(),
            _ => f64::from_bits(self.bits(word)),
        };
        let item = self.item(index);
        match self.kind {
            'c' => Complex64::new(real(&item[..item.len() / 2]), real(&item[item.len() / 2..])),
            'f' => real(item).into(),
            'i' => (self.integer(index) as f64).into(),
            _ => (self.bits(item) as f64).into(),
        }
    }
}

/// The text of a Python dictionary, and where it ends.
fn header(bytes: &[u8]) -> Option<(&str, usize)> {
    let (start, length) = match *bytes.strip_prefix(MAGIC)? {
        [1, _, a, b, ..] => (10, u32::from_le_bytes([a, b, 0, 0])),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d])),
        _ => return None,
    };
    let text = bytes[start..].get(..length as usize)?;
    Some((str::from_utf8(text).ok()?, start + text.len()))
}

/// The rest of the header from the value of this key.
fn value_of<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let rest = header.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn shape(header: &str) -> Option<Vec<usize>> {
    let lengths = value_of(header, "shape")?.strip_prefix('(')?.split_once(')')?.0.trim();
    // Python 2 marks long integers.
    let parse = |length: &str| length.trim().trim_end_matches('L').parse().ok();
    (lengths.len() < 1000).then(|| lengths.split_terminator(',').map(parse).collect())?
}

/// The kind and the bytes of an item such as `<f8`.
fn item(description: &str) -> Option<(char, usize)> {
    let mut letters = description.trim_start_matches(['<', '>', '|', '=']).chars();
    match (letters.next()?, letters.as_str().parse().ok()?) {
        known @ (('b', 1) | ('i' | 'u', 1 | 2 | 4 | 8) | ('f', 4 | 8) | ('c', 8 | 16)) => {
            Some(known)
        }
        ('S', length @ 1..1000) => Some(('S', length)),
        ('U', length @ 1..1000) => Some(('U', 4 * length)),
        _ => None,
    }
}

fn unsupported(description: &str) -> Error {
    match description.contains('O') {
        true => {
            error!(File, "it has pickled objects; save a sparse matrix by scipy.sparse.save_npz")
        }
        false => error!(
            File,
            "its type {description:.20} is unsupported; save it as float64 or complex128"
        ),
    }
}
