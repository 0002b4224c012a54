//! Reading a trace's events from the spool.

use bxes_encoder::wire::Reader;

use super::attributes::Packed;
use super::dictionary::Dictionary;
use super::event::{Edge, Event, Head};
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::store::Chunks;

/// The most edges that are read in one go.
pub(crate) const EDGES: usize = 512;

/// Reads a trace's events in order.
#[derive(Debug)]
pub struct Events<'a> {
    dictionary: &'a Dictionary,
    progress: &'a Progress,
    chunks: Chunks<'a>,
    chunk: Vec<u8>,
    at: usize,
    /// The time that the deltas have reached.
    nanos: i64,
}

impl<'a> Events<'a> {
    pub(super) fn new(
        dictionary: &'a Dictionary,
        progress: &'a Progress,
        chunks: Chunks<'a>,
    ) -> Self {
        Self { dictionary, progress, chunks, chunk: Vec::new(), at: 0, nanos: 0 }
    }

    /// Returns false at the trace's end.
    fn read_chunk(&mut self) -> Result<bool> {
        self.at = 0;
        let has_more = self.chunks.next_into(&mut self.chunk)?;
        self.progress.add(self.chunk.len());
        Ok(has_more)
    }

    /// The next event, which lasts until the next call.
    ///
    /// # Errors
    /// If the log's temporary file cannot be read.
    #[inline(always)]
    pub fn read(&mut self) -> Result<Option<Event<'_>>> {
        if self.at == self.chunk.len() && !self.read_chunk()? {
            return Ok(None);
        }
        let dictionary = self.dictionary;
        let mut rest = Reader(&self.chunk[self.at..]);
        if let Some(edge) = rest.0.first_chunk().and_then(|&word| Edge::unpack(word, self.nanos)) {
            self.at += 4;
            self.nanos = edge.nanos;
            return Ok(Some(Event { head: edge.head(), packed: Packed::default(), dictionary }));
        }
        let head = Head::read(&mut rest, &mut self.nanos).ok_or_else(Error::changed)?;
        let packed = Packed::read(&mut rest).ok_or_else(Error::changed)?;
        self.at = self.chunk.len() - rest.0.len();
        Ok(Some(Event { head, packed, dictionary }))
    }

    /// Reads some of the edges that come next, at most [`EDGES`], and far quicker than `read` does.
    #[inline(always)]
    pub(crate) fn edges(&mut self, mut visit: impl FnMut(Edge)) {
        self.edges_while(|edge| {
            visit(edge);
            true
        });
    }

    /// The same up to an edge that `take` refuses, which stays to be read.
    #[inline(always)]
    pub(crate) fn edges_while(&mut self, mut take: impl FnMut(Edge) -> bool) {
        let mut count = 0;
        let mut nanos = self.nanos;
        for &word in self.chunk[self.at..].as_chunks().0.iter().take(EDGES) {
            let Some(edge) = Edge::unpack(word, nanos) else { break };
            if !take(edge) {
                break;
            }
            count += 1;
            nanos = edge.nanos;
        }
        self.at += 4 * count;
        self.nanos = nanos;
    }
}
