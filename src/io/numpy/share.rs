//! One rank's share of a sparse matrix in an uncompressed archive.

use std::ops::Range;

use crc32fast::Hasher;
use zip::{CompressionMethod, ZipArchive};

use super::array::{Array, Header};
use crate::error::{Result, ensure, error};
use crate::io::entries::{Entries, Symmetry};
use crate::io::shared::Stretches;

/// No header of an array that SciPy saves is longer.
const HEADER_BYTES: u64 = 1 << 12;

/// A one-dimensional array in the archive.
struct Member {
    header: Header,
    /// Where it is in the file, with that header.
    bytes: Range<u64>,
    checksum: u32,
}

/// For compressed rows or columns, and for coordinates. Collective.
pub fn parse(file: &Stretches<'_>) -> Result<Entries> {
    let comm = file.comm;
    let mut zip = comm.agree(ZipArchive::new(&file.file).map_err(|it| error!(File, "{it}")))?;
    let mut member = |name: &str| comm.agree(Member::find(file, &mut zip, name));
    let (format, shape, data) = (member("format")?, member("shape")?, member("data")?);
    let (format, shape) = (format.whole(file)?.text().unwrap_or_default(), shape.whole(file)?);
    ensure!(shape.is_integer() && shape.len() == 2, File, "it has no two sizes");
    let shape = [0, 1].map(|axis| shape.integer(axis) as u64);
    let mut entries = Entries::new(shape, Symmetry::General, data.header.is_complex())?;
    let indices = |member: Member, items: Range<u64>| {
        ensure!(
            member.len() == data.len() && member.header.is_integer(),
            File,
            "its indices do not fit"
        );
        member.share(file, items, 0)
    };
    let (items, lines, inner): (_, Box<dyn Iterator<Item = u64>>, _) = match &format[..] {
        "coo" => {
            let items = file.share(data.len());
            let rows = indices(member("row")?, items.clone())?;
            (items, Box::new((0..rows.len()).map(move |at| rows.integer(at) as u64)), "col")
        }
        "csr" | "csc" => {
            let (offsets, count) = (member("indptr")?, shape[usize::from(format == "csc")]);
            ensure!(
                offsets.len() == count + 1 && offsets.header.is_integer(),
                File,
                "its offsets do not fit"
            );
            let lines = file.share(count);
            let overlap = u64::from(comm.rank() + 1 < comm.size());
            let offsets = offsets.share(file, lines.start..lines.end + 1, overlap)?;
            let offsets = Vec::from_iter((0..offsets.len()).map(|at| offsets.integer(at) as u64));
            ensure!(!comm.any(!offsets.is_sorted()), File, "its offsets do not ascend");
            let items = offsets[0]..offsets[offsets.len() - 1];
            let of_items = lines.zip(0..).flat_map(move |(line, at): (u64, usize)| {
                (offsets[at]..offsets[at + 1]).map(move |_| line)
            });
            (items, Box::new(of_items), "indices")
        }
        _ => return Err(error!(File, "its format is {format:?}")),
    };
    let (inner, values) = (indices(member(inner)?, items.clone())?, data.share(file, items, 0)?);
    ensure!(values.text().is_none(), File, "it holds text");
    comm.agree(lines.enumerate().try_for_each(|(at, line)| {
        let (line, other) = (line as usize, inner.integer(at) as usize);
        let (row, column) = if format == "csc" { (other, line) } else { (line, other) };
        entries.push(row, column, values.value(at))
    }))?;
    Ok(entries)
}

impl Member {
    fn find(
        file: &Stretches<'_>,
        zip: &mut ZipArchive<&std::fs::File>,
        name: &str,
    ) -> Result<Self> {
        let member = zip.by_name(&format!("{name}.npy")).map_err(|it| error!(File, "{it}"))?;
        let start =
            member.data_start().filter(|_| member.compression() == CompressionMethod::Stored);
        let start = start.ok_or_else(|| error!(File, "it is compressed"))?;
        let (bytes, checksum) = (start..start.saturating_add(member.size()), member.crc32());
        drop(member);
        let head = file.bytes(start..bytes.end.min(start.saturating_add(HEADER_BYTES)))?;
        let header = Header::parse(&head, (bytes.end - start) as usize)?;
        ensure!(header.shape.len() <= 1, File, "array {name:?} has several axes");
        Ok(Self { header, bytes, checksum })
    }

    fn len(&self) -> u64 {
        self.header.shape.iter().product::<usize>() as u64
    }

    /// Collective.
    fn whole(&self, file: &Stretches<'_>) -> Result<Array> {
        let bytes = file.comm.agree(file.bytes(self.bytes.clone()))?;
        ensure!(crc32fast::hash(&bytes) == self.checksum, File, "its checksum is wrong");
        Array::parse(bytes)
    }

    /// Some `items`, of which the next rank reads so many too. The checksum holds only if the ranks have
    /// read all of them. It is linear, so each adds that of its own bytes, followed by zeros. Collective.
    fn share(&self, file: &Stretches<'_>, items: Range<u64>, overlap: u64) -> Result<Array> {
        let (comm, width, start) =
            (file.comm, self.header.item_bytes, self.bytes.start + self.header.start as u64);
        let head = self.bytes.start..if comm.rank() == 0 { start } else { self.bytes.start };
        ensure!(!comm.any(items.end > self.len()), File, "an array is too short");
        let (head, bytes) = comm.agree(
            file.bytes(head).and_then(|head| Ok((head, file.items(start, width, items.clone())?))),
        )?;
        let mut hasher = Hasher::new();
        hasher.update(&head);
        hasher.update(&bytes[..bytes.len() - overlap as usize * width]);
        hasher.combine(&Hasher::new_with_initial_len(
            0,
            (self.len() + overlap - items.end) * width as u64,
        ));
        let own = hasher.finalize();
        let mut bits: [f64; 32] = std::array::from_fn(|bit| (own >> bit & 1).into());
        comm.sum_each(&mut bits);
        let sum = bits.iter().rfold(0, |sum: u32, &count| sum << 1 | count as u32 & 1);
        ensure!(sum == self.checksum, File, "its checksum is wrong");
        Ok(Array::of_items(&self.header, bytes))
    }
}
