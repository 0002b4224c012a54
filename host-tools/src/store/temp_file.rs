//! A temporary file that another thread writes, and whose small reads are cached.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use crate::bytes::read_exact_at;
use crate::error::{Error, Result};

/// Bytes go to the file in blocks of this size. Fewer than that need no file.
const BLOCK: usize = 256 << 10;
/// So many blocks may wait for the writer.
const MOST_PENDING: usize = 4;
const PAGE: usize = 4096;
const CACHED_PAGES: usize = 256;

struct Block {
    offset: u64,
    bytes: Vec<u8>,
}

/// The file, and the thread that writes its blocks and hands them back.
#[derive(Debug)]
struct Disk {
    file: Arc<File>,
    blocks: Sender<Block>,
    written: Receiver<io::Result<Vec<u8>>>,
    pending: usize,
    /// Each page has one place here, which others share.
    cache: Vec<Option<Page>>,
}

#[derive(Debug)]
struct Page {
    number: u64,
    bytes: Box<[u8]>,
}

fn write_block(mut file: &File, block: Block) -> io::Result<Vec<u8>> {
    file.seek(SeekFrom::Start(block.offset))?;
    file.write_all(&block.bytes)?;
    Ok(block.bytes)
}

impl Disk {
    fn open() -> io::Result<Self> {
        let file = Arc::new(tempfile::tempfile()?);
        let (blocks, to_write) = channel();
        let (done, written) = channel();
        let target = file.clone();
        thread::Builder::new().stack_size(64 << 10).spawn(move || {
            for block in to_write {
                let _ = done.send(write_block(&target, block));
            }
        })?;
        let cache = std::iter::repeat_with(|| None).take(CACHED_PAGES).collect();
        Ok(Self { file, blocks, written, pending: 0, cache })
    }

    /// Waits for the oldest block that is pending, and returns its buffer.
    fn take_written(&mut self) -> io::Result<Vec<u8>> {
        self.pending -= 1;
        self.written.recv().map_err(io::Error::other)?
    }

    /// Returns a buffer for the next block.
    fn write(&mut self, block: Block) -> io::Result<Vec<u8>> {
        self.blocks.send(block).map_err(|_| io::Error::other("its writer has ended"))?;
        self.pending += 1;
        if self.pending < MOST_PENDING {
            return Ok(Vec::with_capacity(BLOCK));
        }
        let mut buffer = self.take_written()?;
        buffer.clear();
        Ok(buffer)
    }

    fn settle(&mut self) -> io::Result<()> {
        while self.pending > 0 {
            self.take_written()?;
        }
        Ok(())
    }

    fn read_cached(&mut self, mut offset: u64, mut into: &mut [u8]) -> io::Result<()> {
        while !into.is_empty() {
            let number = offset / PAGE as u64;
            let mixed = number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
            let page = self.cache[mixed as usize % CACHED_PAGES]
                .get_or_insert_with(|| Page { number: u64::MAX, bytes: vec![0; PAGE].into() });
            if page.number != number {
                page.number = u64::MAX;
                read_exact_at(&self.file, number * PAGE as u64, &mut page.bytes)?;
                page.number = number;
            }
            let count = into.write(&page.bytes[offset as usize % PAGE..])?;
            offset += count as u64;
        }
        Ok(())
    }
}

#[derive(Debug, Default)]
pub(crate) struct TempFile {
    disk: Option<Mutex<Disk>>,
    /// How many bytes have gone to the disk. The `tail` follows them.
    stored: u64,
    tail: Vec<u8>,
}

impl TempFile {
    pub(crate) fn len(&self) -> u64 {
        self.stored + self.tail.len() as u64
    }

    #[inline]
    pub(crate) fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some(fitting) = bytes.split_off(..BLOCK - self.tail.len()) {
            self.tail.extend_from_slice(fitting);
            self.store_tail().map_err(Error::temporary)?;
        }
        self.tail.extend_from_slice(bytes);
        Ok(())
    }

    #[cold]
    fn store_tail(&mut self) -> io::Result<()> {
        let disk = match &mut self.disk {
            Some(disk) => disk,
            none => none.insert(Disk::open()?.into()),
        };
        let block = Block { offset: self.stored, bytes: std::mem::take(&mut self.tail) };
        self.stored += BLOCK as u64;
        self.tail = disk.get_mut().unwrap_or_else(PoisonError::into_inner).write(block)?;
        Ok(())
    }

    /// Fills `into` from `offset` on.
    #[inline]
    pub(crate) fn read_at(&self, offset: u64, into: &mut [u8]) -> Result<()> {
        let stored_len = self.stored.saturating_sub(offset).min(into.len() as u64);
        let (from_disk, from_tail) = into.split_at_mut(stored_len as usize);
        if !from_tail.is_empty() {
            let start = offset.saturating_sub(self.stored) as usize;
            let rest = self.tail.get(start..).and_then(|rest| rest.get(..from_tail.len()));
            from_tail.copy_from_slice(rest.ok_or_else(Error::changed)?);
        }
        if from_disk.is_empty() {
            return Ok(());
        }
        self.read_stored(offset, from_disk).map_err(Error::temporary)
    }

    fn read_stored(&self, offset: u64, into: &mut [u8]) -> io::Result<()> {
        let Some(disk) = &self.disk else { return Ok(()) };
        let mut disk = disk.lock().unwrap_or_else(PoisonError::into_inner);
        disk.settle()?;
        if into.len() < PAGE {
            return disk.read_cached(offset, into);
        }
        let file = disk.file.clone();
        drop(disk);
        read_exact_at(&file, offset, into)
    }

    /// Writes all of it to `sink`.
    pub(crate) fn copy_to(&self, mut sink: impl Write) -> Result<()> {
        let mut block = vec![0; self.stored.min(BLOCK as u64) as usize];
        for offset in (0..self.stored).step_by(BLOCK) {
            self.read_at(offset, &mut block)?;
            sink.write_all(&block)?;
        }
        Ok(sink.write_all(&self.tail)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_range_reads_back_while_it_grows() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut file = TempFile::default();
        let mut all = Vec::new();
        while all.len() < 9 * BLOCK {
            let mut piece = vec![0; random.usize(1..BLOCK / 3)];
            random.fill(&mut piece);
            file.append(&piece).unwrap();
            all.extend(piece);
            for most in [10, PAGE, 2 * BLOCK] {
                let start = random.usize(..all.len());
                let mut found = vec![0; random.usize(..=most.min(all.len() - start))];
                file.read_at(start as u64, &mut found).unwrap();
                assert!(found == all[start..][..found.len()]);
            }
        }
        let mut copy = Vec::new();
        file.copy_to(&mut copy).unwrap();
        assert!(copy == all);
        assert!(file.read_at(file.len(), &mut [0]).is_err());
    }
}
