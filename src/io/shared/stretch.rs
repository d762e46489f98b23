//! A file of which each rank reads some bytes.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use crate::comm::Comm;
use crate::error::{Result, ensure};
use crate::io::memory;
use crate::io::text::unreadable;

pub struct Stretches<'a> {
    pub comm: &'a Comm,
    pub file: File,
    pub size: u64,
}

impl<'a> Stretches<'a> {
    /// A pipe is not even opened, since that would take its contents from the first rank. Collective.
    pub fn open(comm: &'a Comm, path: &Path) -> Result<Self> {
        let size = path.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
        ensure!(
            comm.all_equal(&size) && size.is_some(),
            File,
            "not all ranks see the same plain file"
        );
        let file = comm.agree(File::open(path).map_err(unreadable))?;
        Ok(Self { comm, file, size: size.unwrap_or(0) })
    }

    /// This rank's among so many items.
    pub fn share(&self, count: u64) -> Range<u64> {
        let start =
            |rank: usize| (u128::from(count) * rank as u128 / self.comm.size() as u128) as u64;
        start(self.comm.rank())..start(self.comm.rank() + 1)
    }

    /// It has the file to itself until it is dropped.
    pub fn reader(&self, range: Range<u64>) -> Result<impl Read> {
        ensure!(range.start <= range.end && range.end <= self.size, File, "it is truncated");
        (&self.file).seek(SeekFrom::Start(range.start)).map_err(unreadable)?;
        Ok((&self.file).take(range.end - range.start))
    }

    pub fn bytes(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let mut reader = self.reader(range.clone())?;
        let mut bytes = memory::filled(0, (range.end - range.start) as usize)?;
        reader.read_exact(&mut bytes).map_err(unreadable)?;
        Ok(bytes)
    }

    /// Those of some `items` of this `width`, in an array that begins at `start`.
    pub fn items(&self, start: u64, width: usize, items: Range<u64>) -> Result<Vec<u8>> {
        let place = |item: u64| item.saturating_mul(width as u64).saturating_add(start);
        self.bytes(place(items.start)..place(items.end))
    }
}
