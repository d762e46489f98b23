//! gzip around any file, and the limit on what compressed data may expand to.

use std::io::{self, BufReader, Cursor, Read};

use flate2::bufread::MultiGzDecoder;

pub const GZIP_MAGIC: &[u8] = b"\x1F\x8B";

/// Constant vectors shrink a thousandfold, so a ratio alone would refuse them.
const ALLOWANCE: u64 = 256 << 20;
const MAX_RATIO: u64 = 100;

pub const LIMIT: &str = "it expands to over 256 MiB plus 100 times its size";

/// What so many compressed bytes may expand to.
pub fn most_expanded(compressed: u64) -> u64 {
    compressed.saturating_mul(MAX_RATIO).saturating_add(ALLOWANCE)
}

/// The first bytes of a source, and all of it. A pipe cannot be rewound.
pub fn peek<R: Read>(mut source: R, length: u64) -> io::Result<(Vec<u8>, impl Read + use<R>)> {
    let mut head = Vec::new();
    source.by_ref().take(length).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(source)))
}

/// The contents of a source, whether or not it is gzipped.
pub fn unpacked<'a>(source: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let (head, source) = peek(source, 2)?;
    Ok(match head == GZIP_MAGIC {
        true => Box::new(Gunzip::new(source, most_expanded)),
        false => Box::new(source),
    })
}

struct Gunzip<R> {
    /// What `Take` has left tells how much has been read.
    decoder: MultiGzDecoder<BufReader<io::Take<R>>>,
    expanded: u64,
    limit: fn(u64) -> u64,
}

impl<R: Read> Gunzip<R> {
    fn new(source: R, limit: fn(u64) -> u64) -> Self {
        let decoder = MultiGzDecoder::new(BufReader::new(source.take(u64::MAX)));
        Self { decoder, expanded: 0, limit }
    }
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.decoder.read(buffer).map_err(|cause| {
            let message = format!("its gzip data is damaged or truncated ({cause})");
            io::Error::new(cause.kind(), message)
        })?;
        self.expanded += length as u64;
        let compressed = u64::MAX - self.decoder.get_ref().get_ref().limit();
        match self.expanded <= (self.limit)(compressed) {
            true => Ok(length),
            false => Err(io::Error::other(format!("{LIMIT}; if that is right, gunzip it first"))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expansion_stops_at_the_limit() {
        let zeros =
            || flate2::read::GzEncoder::new(io::repeat(0).take(1 << 18), Default::default());
        let mut bytes = Vec::new();
        let refusal = Gunzip::new(zeros(), |size| 100 * size).read_to_end(&mut bytes).unwrap_err();
        assert!(refusal.to_string().contains("expands") && bytes.len() < 1 << 16);
        assert_eq!(io::copy(&mut unpacked(zeros()).unwrap(), &mut io::sink()).unwrap(), 1 << 18);
    }
}
