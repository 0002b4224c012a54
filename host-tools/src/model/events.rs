//! Events, and the compact form in which a log spools them.
//!
//! A call's edge with an early name and a small delta is one 32-bit word: 1 bit that is set, 1 for
//! an exit, 13 of the name and 17 of the nanoseconds since the event before. Any other event is a
//! byte of flags, whose low bit is clear, then its lifecycle, name, time and pairs.

use bxes_encoder::wire::value::{lifecycle_code, lifecycle_from_code};
use bxes_encoder::wire::{Reader, unzigzag, zigzag};

use super::spool::Chunks;
use super::{Dictionary, PairId, Time, Value, ValueId};
use crate::bytes::put_varint;
use crate::{Error, Lifecycle, Result};

/// The most edges that are read in one go.
pub(crate) const EDGES: usize = 512;

pub(super) const SHORT_NAMES: usize = 1 << 13;
const SHORT: u8 = 1;
const NO_NAME: u8 = 2;
const NO_TIME: u8 = 4;
const WHOLE_TIME: u8 = 8;

/// An event without its attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Head {
    pub(crate) name: Option<ValueId>,
    pub(crate) time: Option<Time>,
    pub(crate) lifecycle: Lifecycle,
}

/// An entry or exit with no attributes. Most events are, so they have paths of their own.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Edge {
    pub(crate) name: ValueId,
    pub(crate) exit: bool,
    /// Since 1970.
    pub(crate) nanos: i64,
}

impl Edge {
    #[inline(always)]
    pub(crate) fn lifecycle(self) -> Lifecycle {
        if self.exit { Lifecycle::COMPLETE } else { Lifecycle::START }
    }

    #[inline(always)]
    pub(crate) fn head(self) -> Head {
        let time = Some(Time::from_unix_nanos(self.nanos));
        Head { name: Some(self.name), time, lifecycle: self.lifecycle() }
    }

    #[inline(always)]
    fn of(head: Head) -> Option<Self> {
        let exit = head.lifecycle == Lifecycle::COMPLETE;
        let edge = Self { name: head.name?, exit, nanos: head.time?.0.try_into().ok()? };
        (exit || head.lifecycle == Lifecycle::START).then_some(edge)
    }

    /// Whether the edge has a short form after an event at `last`.
    #[inline(always)]
    pub(super) fn is_short(self, last: i64) -> bool {
        (self.name as usize) < SHORT_NAMES && (self.nanos.wrapping_sub(last) as u64) < 1 << 17
    }

    #[inline(always)]
    pub(super) fn pack(self, last: i64) -> [u8; 4] {
        let delta = self.nanos.wrapping_sub(last) as u32;
        (u32::from(SHORT) | u32::from(self.exit) << 1 | self.name << 2 | delta << 15).to_le_bytes()
    }

    #[inline(always)]
    fn unpack(bytes: [u8; 4], last: i64) -> Option<Self> {
        let word = u32::from_le_bytes(bytes);
        let nanos = last.wrapping_add((word >> 15).into());
        (bytes[0] & SHORT != 0).then_some(Self {
            name: word >> 2 & 0x1fff,
            exit: word & 2 != 0,
            nanos,
        })
    }
}

/// Appends an event. `last` is the time that the trace's deltas have reached, and they wrap.
#[inline(always)]
pub(super) fn encode(out: &mut Vec<u8>, last: &mut i64, head: Head, pairs: &[PairId]) {
    if let (Some(edge), []) = (Edge::of(head), pairs)
        && edge.is_short(*last)
    {
        return out.extend_from_slice(&edge.pack(std::mem::replace(last, edge.nanos)));
    }
    let nanos = head.time.map(|time| i64::try_from(time.0).map_err(|_| time));
    let time_flags = nanos.map_or(NO_TIME, |nanos| nanos.map_or(WHOLE_TIME, |_| 0));
    out.extend([time_flags | head.name.map_or(NO_NAME, |_| 0), lifecycle_code(head.lifecycle)]);
    put_varint(out, head.name.unwrap_or(0).into());
    match nanos {
        Some(Ok(nanos)) => {
            put_varint(out, zigzag(nanos.wrapping_sub(std::mem::replace(last, nanos))))
        }
        Some(Err(time)) => out.extend(time.0.to_le_bytes()),
        None => {}
    }
    put_varint(out, pairs.len() as u64);
    pairs.iter().for_each(|&pair| put_varint(out, pair.into()));
}

/// One event of a trace.
#[derive(Clone, Copy, Debug)]
pub struct Event<'a> {
    pub(crate) head: Head,
    pub(crate) pairs: &'a [PairId],
    dictionary: &'a Dictionary,
}

impl<'a> Event<'a> {
    pub(crate) fn new(dictionary: &'a Dictionary, head: Head, pairs: &'a [PairId]) -> Self {
        Self { head, pairs, dictionary }
    }

    /// The activity. Only events from other tools' logs lack one.
    pub fn name(&self) -> Option<&'a str> {
        self.head.name.map(|name| self.dictionary.text(name))
    }

    /// When it happened. Only events from other tools' logs lack a time.
    pub fn time(&self) -> Option<Time> {
        self.head.time
    }

    /// [`Lifecycle::START`] and [`Lifecycle::COMPLETE`] are the ends of a call.
    pub fn lifecycle(&self) -> Lifecycle {
        self.head.lifecycle
    }

    /// The other attributes.
    pub fn attributes(&self) -> Attributes<'a> {
        Attributes::new(self.dictionary, self.pairs)
    }
}

/// The keys and values of an event, a trace or a log.
#[derive(Clone, Debug)]
pub struct Attributes<'a> {
    dictionary: &'a Dictionary,
    pairs: std::slice::Iter<'a, PairId>,
}

impl<'a> Attributes<'a> {
    pub(crate) fn new(dictionary: &'a Dictionary, pairs: &'a [PairId]) -> Self {
        Self { dictionary, pairs: pairs.iter() }
    }

    /// The first value under `key`.
    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        self.clone().find(|&(found, _)| found == key).map(|(_, value)| value)
    }
}

impl<'a> Iterator for Attributes<'a> {
    type Item = (&'a str, Value<'a>);

    fn next(&mut self) -> Option<Self::Item> {
        self.pairs.next().map(|&pair| self.dictionary.entry(pair))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.pairs.size_hint()
    }
}

impl ExactSizeIterator for Attributes<'_> {}

/// Reads a trace's events in order.
#[derive(Debug)]
pub struct Events<'a> {
    dictionary: &'a Dictionary,
    chunks: Chunks<'a>,
    chunk: Vec<u8>,
    at: usize,
    nanos: i64,
    pairs: Vec<PairId>,
}

impl<'a> Events<'a> {
    pub(super) fn new(dictionary: &'a Dictionary, chunks: Chunks<'a>) -> Self {
        Self { dictionary, chunks, chunk: Vec::new(), at: 0, nanos: 0, pairs: Vec::new() }
    }

    /// The next event, which lasts until the next call.
    ///
    /// # Errors
    /// If the log's temporary file cannot be read.
    #[inline(always)]
    pub fn read(&mut self) -> Result<Option<Event<'_>>> {
        if self.at == self.chunk.len() {
            self.at = 0;
            if !self.chunks.next_into(&mut self.chunk)? {
                return Ok(None);
            }
        }
        if let Some(edge) =
            self.chunk[self.at..].first_chunk().and_then(|&it| Edge::unpack(it, self.nanos))
        {
            (self.at, self.nanos) = (self.at + 4, edge.nanos);
            return Ok(Some(Event { head: edge.head(), pairs: &[], dictionary: self.dictionary }));
        }
        let head = self.long().ok_or_else(|| Error::malformed("a temporary file changed"))?;
        Ok(Some(Event { head, pairs: &self.pairs, dictionary: self.dictionary }))
    }

    /// Reads some of the edges that come next, at most [`EDGES`], and far quicker than `read` does.
    #[inline(always)]
    pub(crate) fn edges(&mut self, mut visit: impl FnMut(Edge)) {
        let (mut count, mut nanos) = (0, self.nanos);
        for &word in self.chunk[self.at..].as_chunks().0.iter().take(EDGES) {
            let Some(edge) = Edge::unpack(word, nanos) else { break };
            (count, nanos) = (count + 1, edge.nanos);
            visit(edge);
        }
        (self.at, self.nanos) = (self.at + 4 * count, nanos);
    }

    fn long(&mut self) -> Option<Head> {
        let mut bytes = Reader(&self.chunk[self.at..]);
        let ([flags, lifecycle], name) = (bytes.array()?, bytes.varint32()?);
        let time = match flags & (NO_TIME | WHOLE_TIME) {
            NO_TIME => None,
            WHOLE_TIME => Some(Time(i128::from_le_bytes(bytes.array()?))),
            _ => {
                self.nanos = self.nanos.wrapping_add(unzigzag(bytes.varint()?));
                Some(Time::from_unix_nanos(self.nanos))
            }
        };
        self.pairs.clear();
        for _ in 0..bytes.varint()? {
            self.pairs.push(bytes.varint32()?);
        }
        self.at = self.chunk.len() - bytes.0.len();
        let name = (flags & NO_NAME == 0).then_some(name);
        Some(Head { name, time, lifecycle: lifecycle_from_code(lifecycle)? })
    }
}
