//! Many byte streams that grow side by side in bounded memory, over one temporary file.

use std::sync::Arc;

use super::chunks::{Chunks, Place, Records};
use super::segments::Segments;
use super::temp_file::TempFile;
use crate::error::{Error, Result};

/// All tails go to the file when together they take this much.
const BUDGET: usize = 8 << 20;
/// What a tail takes beside its bytes.
const TAIL_OVERHEAD: usize = 64;
const NO_TAIL: u32 = u32::MAX;

/// One of a spool's streams. They are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Strand(pub(crate) u32);

#[derive(Clone, Copy, Debug)]
struct Ends {
    last_chunk: Place,
    /// The index of its tail, or [`NO_TAIL`].
    tail: u32,
}

/// The bytes of a strand that are not yet in the file.
#[derive(Debug)]
struct Tail {
    strand: Strand,
    bytes: Vec<u8>,
}

#[derive(Debug)]
pub(crate) struct Spool {
    /// A tail goes to the file when it is this long.
    chunk_len: usize,
    strands: Segments<Ends>,
    tails: Vec<Tail>,
    /// The memory that the tails take.
    held: usize,
    file: TempFile,
}

impl Default for Spool {
    fn default() -> Self {
        Self::with_chunks_of(64 << 10)
    }
}

impl Spool {
    /// Small chunks suit strands that are all read at once.
    pub(crate) fn with_chunks_of(chunk_len: usize) -> Self {
        Self {
            chunk_len,
            strands: Segments::default(),
            tails: Vec::new(),
            held: 0,
            file: TempFile::default(),
        }
    }

    pub(crate) fn strand(&mut self) -> Strand {
        self.strands.push(Ends { last_chunk: Place::default(), tail: NO_TAIL });
        Strand(self.strands.len() as u32 - 1)
    }

    /// Appends what `write` adds. That piece is never split between chunks.
    #[inline(always)]
    pub(crate) fn append(
        &mut self,
        strand: Strand,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<()> {
        let index = match self.strands[strand.0 as usize].tail {
            NO_TAIL => self.add_tail(strand),
            index => index as usize,
        };
        let tail = &mut self.tails[index].bytes;
        let capacity = tail.capacity();
        write(tail);
        if tail.capacity() == capacity && tail.len() < self.chunk_len {
            return Ok(());
        }
        self.held += tail.capacity() - capacity;
        self.relieve(index)
    }

    #[cold]
    fn add_tail(&mut self, strand: Strand) -> usize {
        self.held += TAIL_OVERHEAD;
        self.strands[strand.0 as usize].tail = self.tails.len() as u32;
        self.tails.push(Tail { strand, bytes: Vec::new() });
        self.tails.len() - 1
    }

    #[cold]
    fn relieve(&mut self, index: usize) -> Result<()> {
        if self.held > BUDGET {
            return self.store_all();
        }
        if self.tails[index].bytes.len() >= self.chunk_len {
            return self.store(index);
        }
        Ok(())
    }

    fn store_all(&mut self) -> Result<()> {
        // Neighbours are read one after the other, so they should lie side by side.
        self.tails.sort_unstable_by_key(|tail| tail.strand.0);
        for index in 0..self.tails.len() {
            self.store(index)?;
        }
        for tail in self.tails.drain(..) {
            self.strands[tail.strand.0 as usize].tail = NO_TAIL;
        }
        self.held = 0;
        Ok(())
    }

    fn store(&mut self, index: usize) -> Result<()> {
        let Tail { strand, bytes } = &mut self.tails[index];
        if bytes.is_empty() {
            return Ok(());
        }
        let len = bytes.len().try_into().map_err(|_| Error::malformed("a record is over 4 GiB"))?;
        let last_chunk = &mut self.strands[strand.0 as usize].last_chunk;
        let before = std::mem::replace(last_chunk, Place { offset: self.file.len(), len });
        self.file.append(&before.link())?;
        self.file.append(bytes)?;
        bytes.clear();
        Ok(())
    }

    /// Frees the memory of a strand that gets no more.
    pub(crate) fn close(&mut self, strand: Strand) -> Result<()> {
        let index = self.strands[strand.0 as usize].tail;
        if index != NO_TAIL {
            self.store(index as usize)?;
            self.held -= std::mem::take(&mut self.tails[index as usize].bytes).capacity();
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Spooled> {
        self.store_all()?;
        Ok(Spooled { strands: self.strands, file: self.file.into() })
    }
}

/// A spool that is written, and can be read.
#[derive(Debug)]
pub(crate) struct Spooled {
    strands: Segments<Ends>,
    pub(crate) file: Arc<TempFile>,
}

impl Spooled {
    /// All that it takes to read `strand` from the file.
    pub(crate) fn place(&self, strand: Strand) -> Place {
        self.strands[strand.0 as usize].last_chunk
    }

    pub(crate) fn records(&self, strand: Strand) -> Records<'_> {
        Records::new(Chunks::new(&self.file, self.place(strand)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strands_read_back_whole_however_they_were_interleaved() {
        let mut spool = Spool::default();
        let strands: Vec<Strand> = (0..200_000).map(|_| spool.strand()).collect();
        // Strand 0 is long enough to be read ahead, and the others pass the budget.
        let owner =
            |number: u64| if number.is_multiple_of(2) { 0 } else { number as usize % 200_000 };
        for number in 0..1_000_000u64 {
            spool.append(strands[owner(number)], |out| out.extend(number.to_le_bytes())).unwrap();
        }
        let spooled = spool.finish().unwrap();
        for index in [0, 1, 2, 199_999] {
            let mut records = spooled.records(strands[index]);
            for number in (0..1_000_000).filter(|&number| owner(number) == index) {
                assert_eq!(records.read(|bytes| bytes.array()).unwrap(), number.to_le_bytes());
            }
            assert!(records.at_end().unwrap());
        }
    }
}
