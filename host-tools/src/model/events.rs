//! Reading a trace's events from the spool.

use super::attributes::Packed;
use super::dictionary::Dictionary;
use super::edges::{Edge, Edges};
use super::event::{Event, Head};
use super::time::Time;
use crate::bytes::Reader;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::store::Chunks;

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
        if let Some(edge) = Edge::at(rest.0.as_chunks().0, 0) {
            self.at += edge.len();
            self.nanos = edge.after(self.nanos);
            let time = Some(Time::from_unix_nanos(self.nanos));
            let head = Head { name: Some(edge.name()), time, lifecycle: edge.lifecycle() };
            return Ok(Some(Event { head, packed: Packed::default(), dictionary }));
        }
        let head = Head::read(&mut rest, &mut self.nanos).ok_or_else(Error::changed)?;
        let packed = Packed::read(&mut rest).ok_or_else(Error::changed)?;
        self.at = self.chunk.len() - rest.0.len();
        Ok(Some(Event { head, packed, dictionary }))
    }

    /// Lends `read` some of the edges that come next, which is far quicker than one event at a time.
    /// Those that it leaves are still to be read.
    #[inline(always)]
    pub(crate) fn with_edges(&mut self, read: impl FnOnce(&mut Edges)) {
        let mut edges = Edges::new(&self.chunk[self.at..], self.nanos);
        read(&mut edges);
        self.at += edges.bytes_taken();
        self.nanos = edges.nanos();
    }

    /// Passes over some of the edges that come next.
    #[inline(always)]
    pub(crate) fn skip_edges(&mut self) {
        self.with_edges(|edges| {
            while let Some(edge) = edges.peek() {
                edges.take(edge);
            }
        });
    }
}
