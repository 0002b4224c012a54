//! Many byte streams that grow side by side in bounded memory, over one temporary file.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use crate::{Error, Progress, Result};

/// A strand's tail goes to the file when it is this long.
const CHUNK: usize = 64 << 10;
/// All tails go to the file when together they take this much.
const BUDGET: usize = 16 << 20;
/// A chunk starts with the place of its strand's chunk before.
const LINK_LEN: usize = 12;

/// One of a spool's streams.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Strand(usize);

/// Where a chunk's link lies, and the length of its data. No chunk is empty.
#[derive(Clone, Copy, Debug, Default)]
struct Place {
    offset: u64,
    len: u32,
}

#[derive(Debug, Default)]
struct Ends {
    last: Place,
    tail: Vec<u8>,
}

/// Chunks link backwards in the file, so memory does not grow with a strand's length.
#[derive(Debug, Default)]
pub(crate) struct Spool {
    strands: Vec<Ends>,
    held: usize,
    file: Mutex<Option<BufWriter<File>>>,
    file_len: u64,
    pub(crate) progress: Progress,
}

fn failed(error: io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::from(error)
        .at(format_args!("a temporary file in {} (TMPDIR moves it)", folder.display()))
}

impl Spool {
    /// Starts a stage of progress that reads all strands.
    pub(crate) fn begin_stage(&self, stage: &'static str) {
        self.progress.begin(stage, self.file_len);
    }

    pub(crate) fn strand(&mut self) -> Strand {
        self.strands.push(Ends::default());
        Strand(self.strands.len() - 1)
    }

    /// Appends what `write` adds. That piece is never split between chunks.
    #[inline(always)]
    pub(crate) fn append(
        &mut self,
        strand: Strand,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<()> {
        let tail = &mut self.strands[strand.0].tail;
        let capacity = tail.capacity();
        write(tail);
        if tail.capacity() == capacity && tail.len() < CHUNK {
            return Ok(());
        }
        self.held += tail.capacity() - capacity;
        self.relieve(strand).map_err(failed)
    }

    #[cold]
    fn relieve(&mut self, strand: Strand) -> io::Result<()> {
        if self.held > BUDGET {
            for index in 0..self.strands.len() {
                self.store(index)?;
                self.strands[index].tail = Vec::new();
            }
            self.held = 0;
        } else if self.strands[strand.0].tail.len() >= CHUNK {
            self.store(strand.0)?;
        }
        Ok(())
    }

    fn store(&mut self, index: usize) -> io::Result<()> {
        let Ends { last, tail } = &mut self.strands[index];
        if tail.is_empty() {
            return Ok(());
        }
        let file = match self.file.get_mut().unwrap_or_else(PoisonError::into_inner) {
            Some(file) => file,
            none => none.insert(BufWriter::with_capacity(4 * CHUNK, tempfile::tempfile()?)),
        };
        file.write_all(&last.offset.to_le_bytes())?;
        file.write_all(&last.len.to_le_bytes())?;
        file.write_all(tail)?;
        *last = Place { offset: self.file_len, len: tail.len() as u32 };
        self.file_len += (LINK_LEN + tail.len()) as u64;
        tail.clear();
        Ok(())
    }

    /// Reading moves the file's position, so nothing may be appended after it.
    fn read_at(&self, offset: u64, into: &mut [u8]) -> Result<()> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(file) = file.as_mut() else { return Ok(()) };
        file.seek(SeekFrom::Start(offset))
            .and_then(|_| file.get_mut().read_exact(into))
            .map_err(failed)
    }

    pub(crate) fn chunks(&self, strand: Strand) -> Chunks<'_> {
        let Ends { last, tail } = &self.strands[strand.0];
        Chunks { spool: self, unlisted: *last, places: Vec::new(), tail }
    }
}

/// Reads a strand from its start.
#[derive(Debug)]
pub(crate) struct Chunks<'a> {
    spool: &'a Spool,
    unlisted: Place,
    /// The chunks to come, the next one last.
    places: Vec<Place>,
    tail: &'a [u8],
}

impl Chunks<'_> {
    /// Replaces `chunk` with the next one, and returns whether there was one.
    pub(crate) fn next_into(&mut self, chunk: &mut Vec<u8>) -> Result<bool> {
        while self.unlisted.len > 0 {
            self.places.push(self.unlisted);
            let mut link = [0; LINK_LEN];
            self.spool.read_at(self.unlisted.offset, &mut link)?;
            let [offset @ .., a, b, c, d] = link;
            self.unlisted =
                Place { offset: u64::from_le_bytes(offset), len: u32::from_le_bytes([a, b, c, d]) };
        }
        if let Some(place) = self.places.pop() {
            self.spool.progress.add(LINK_LEN + place.len as usize);
            chunk.resize(place.len as usize, 0);
            self.spool.read_at(place.offset + LINK_LEN as u64, chunk)?;
        } else {
            chunk.clear();
            chunk.extend_from_slice(std::mem::take(&mut self.tail));
        }
        Ok(!chunk.is_empty())
    }
}
