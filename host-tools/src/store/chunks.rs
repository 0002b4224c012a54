//! Reading one of a spool's strands.
//!
//! In the file, each chunk starts with the place of its strand's chunk before. So memory does not
//! grow with a strand's length.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};
use std::thread;

use super::temp_file::TempFile;
use crate::bytes::Reader;
use crate::error::{Error, Result};

/// A strand with this many bytes is read ahead on another thread.
const LONG_STRAND: u64 = 2 << 20;
/// That thread hands over at least this many bytes at a time.
const BATCH: usize = 256 << 10;
/// No more strands than this are read ahead at once.
const MOST_READERS: usize = 2;
static READERS: AtomicUsize = AtomicUsize::new(0);

/// Where a chunk's link lies, and the length of its data. The default is no chunk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(Rust, packed(4))]
pub(crate) struct Place {
    pub(crate) offset: u64,
    pub(crate) len: u32,
}

impl Place {
    pub(super) const LINK_LEN: usize = 12;
    /// A place that cannot be read.
    pub(crate) const BROKEN: Self = Self { offset: u64::MAX / 2, len: 1 };

    pub(super) fn link(self) -> [u8; Self::LINK_LEN] {
        let mut link = [0; Self::LINK_LEN];
        link[..8].copy_from_slice(&self.offset.to_le_bytes());
        link[8..].copy_from_slice(&self.len.to_le_bytes());
        link
    }

    fn before(self, file: &TempFile) -> Result<Self> {
        let mut link = [0; Self::LINK_LEN];
        file.read_at(self.offset, &mut link)?;
        let [offset @ .., a, b, c, d] = link;
        Ok(Self { offset: u64::from_le_bytes(offset), len: u32::from_le_bytes([a, b, c, d]) })
    }
}

/// Replaces `bytes` with the chunks at the end of `places`, until they are `least` or more.
fn read_next(
    file: &TempFile,
    places: &mut Vec<Place>,
    least: usize,
    bytes: &mut Vec<u8>,
) -> Result<()> {
    let mut len = 0;
    while len < least
        && let Some(place) = places.pop()
    {
        let end = len + place.len as usize;
        if bytes.len() < end {
            bytes.resize(end, 0);
        }
        file.read_at(place.offset + Place::LINK_LEN as u64, &mut bytes[len..end])?;
        len = end;
    }
    bytes.truncate(len);
    Ok(())
}

/// A thread that reads chunks before they are asked for. It ends when this drops.
#[derive(Debug)]
struct ReadAhead {
    full: Receiver<Result<Vec<u8>>>,
    used: Sender<Vec<u8>>,
}

impl ReadAhead {
    fn start(file: Arc<TempFile>, mut places: Vec<Place>) -> Option<Self> {
        let one_more = |count| (count < MOST_READERS).then_some(count + 1);
        READERS.fetch_update(Relaxed, Relaxed, one_more).ok()?;
        let (send_full, full) = sync_channel(4);
        let (used, empty) = channel();
        let read_ahead = Self { full, used };
        let read = move || {
            while !places.is_empty() {
                let mut bytes = empty.try_recv().unwrap_or_default();
                let result = read_next(&file, &mut places, BATCH, &mut bytes);
                if send_full.send(result.map(|()| bytes)).is_err() {
                    return;
                }
            }
        };
        thread::Builder::new().stack_size(64 << 10).spawn(read).ok()?;
        Some(read_ahead)
    }

    fn next_into(&self, bytes: &mut Vec<u8>) -> Result<()> {
        let next = self.full.recv().unwrap_or(Ok(Vec::new()))?;
        let _ = self.used.send(std::mem::replace(bytes, next));
        Ok(())
    }
}

impl Drop for ReadAhead {
    fn drop(&mut self) {
        READERS.fetch_sub(1, Relaxed);
    }
}

/// Reads a strand from its start.
#[derive(Debug)]
pub(crate) struct Chunks<'a> {
    file: &'a Arc<TempFile>,
    /// The strand's last chunk, until the first read.
    unlisted: Place,
    /// The chunks to come, the next one last.
    places: Vec<Place>,
    read_ahead: Option<Box<ReadAhead>>,
}

impl<'a> Chunks<'a> {
    pub(crate) fn new(file: &'a Arc<TempFile>, last: Place) -> Self {
        Self { file, unlisted: last, places: Vec::new(), read_ahead: None }
    }

    fn list(&mut self) -> Result<()> {
        let mut total = 0;
        while self.unlisted.len > 0 {
            self.places.push(self.unlisted);
            total += u64::from(self.unlisted.len);
            self.unlisted = self.unlisted.before(self.file)?;
        }
        if total >= LONG_STRAND {
            self.read_ahead =
                ReadAhead::start(self.file.clone(), self.places.clone()).map(Box::new);
        }
        Ok(())
    }

    /// Replaces `bytes` with one or more whole chunks, and returns whether any were left.
    pub(crate) fn next_into(&mut self, bytes: &mut Vec<u8>) -> Result<bool> {
        self.list()?;
        match &self.read_ahead {
            Some(read_ahead) => read_ahead.next_into(bytes)?,
            None => read_next(self.file, &mut self.places, 1, bytes)?,
        }
        Ok(!bytes.is_empty())
    }
}

/// Reads a strand by the pieces that were appended to it.
#[derive(Debug)]
pub(crate) struct Records<'a> {
    chunks: Chunks<'a>,
    bytes: Vec<u8>,
    at: usize,
}

impl<'a> Records<'a> {
    pub(crate) fn new(chunks: Chunks<'a>) -> Self {
        Self { chunks, bytes: Vec::new(), at: 0 }
    }

    #[inline]
    pub(crate) fn at_end(&mut self) -> Result<bool> {
        if self.at < self.bytes.len() {
            return Ok(false);
        }
        self.at = 0;
        Ok(!self.chunks.next_into(&mut self.bytes)?)
    }

    /// Has `parse` read the next piece, which must be there.
    #[inline]
    pub(crate) fn read<'r, T>(
        &'r mut self,
        parse: impl FnOnce(&mut Reader<'r>) -> Option<T>,
    ) -> Result<T> {
        self.at_end()?;
        let mut rest = Reader(&self.bytes[self.at..]);
        let piece = parse(&mut rest).ok_or_else(Error::changed)?;
        self.at = self.bytes.len() - rest.0.len();
        Ok(piece)
    }
}
