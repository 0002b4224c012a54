//! Events, and the compact form in which a log spools them.
//!
//! An event starts with a control byte: the lifecycle (2 bits), the bytes of the name (2 bits)
//! and of the time's zigzag delta (3 bits), and whether extras follow. Lengths stand in the
//! control byte so that neither side branches on them.

use bxes_encoder::wire::record::{lifecycle_code, lifecycle_from_code};
use bxes_encoder::wire::{Reader, unzigzag, zigzag};

use super::spool::Chunks;
use super::{Dictionary, PairId, Time, Value, ValueId};
use crate::{Error, Lifecycle, Result};

/// Lifecycles that the control byte holds. Any other is among the extras.
const COMMON: [Lifecycle; 4] =
    [Lifecycle::NONE, Lifecycle::START, Lifecycle::COMPLETE, Lifecycle::NONE];
const EXTRAS: u8 = 0x80;
// Flags among the extras.
const NO_NAME: u8 = 1;
const NO_TIME: u8 = 2;
const WHOLE_TIME: u8 = 4;
/// Reading takes whole words, which may reach this far past an event.
const SLACK: usize = 16;

/// An event without its attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Head {
    pub(crate) name: Option<ValueId>,
    pub(crate) time: Option<Time>,
    pub(crate) lifecycle: Lifecycle,
}

/// Appends an event. `last` is the time that the trace's deltas have reached.
#[inline(always)]
pub(super) fn encode(out: &mut Vec<u8>, last: &mut Time, head: Head, pairs: &[PairId]) {
    let time = head.time.unwrap_or(*last);
    let delta = i64::try_from(time.0 - last.0).ok().map(zigzag).filter(|delta| delta >> 56 == 0);
    *last = time;
    let common = u8::from(head.lifecycle == Lifecycle::START)
        | u8::from(head.lifecycle == Lifecycle::COMPLETE) << 1;
    let flags = if head.name.is_none() { NO_NAME } else { 0 }
        | if head.time.is_none() { NO_TIME } else { 0 }
        | if delta.is_none() { WHOLE_TIME } else { 0 };
    let extras = flags != 0 || !pairs.is_empty() || head.lifecycle != COMMON[usize::from(common)];

    let (name, delta) = (head.name.unwrap_or(0), delta.unwrap_or(0));
    let name_len = (name | 1).ilog2() as usize / 8 + 1;
    let delta_len = (delta | 1).ilog2() as usize / 8 + 1;
    let control =
        common | (name_len as u8 - 1) << 2 | (delta_len as u8) << 4 | u8::from(extras) << 7;
    let start = out.len();
    out.extend_from_slice(&[0; SLACK]);
    let bytes = &mut out[start..start + SLACK];
    bytes[..8].copy_from_slice(&(u64::from(control) | u64::from(name) << 8).to_le_bytes());
    bytes[1 + name_len..][..8].copy_from_slice(&delta.to_le_bytes());
    out.truncate(start + 1 + name_len + delta_len);
    if extras {
        encode_extras(out, flags, time, head.lifecycle, pairs);
    }
}

fn encode_extras(out: &mut Vec<u8>, flags: u8, time: Time, lifecycle: Lifecycle, pairs: &[PairId]) {
    out.extend([flags, lifecycle_code(lifecycle)]);
    if flags & WHOLE_TIME != 0 {
        out.extend(time.0.to_le_bytes());
    }
    for &number in [pairs.len() as u32].iter().chain(pairs) {
        crate::files::put_varint(out, number.into());
    }
}

/// One event of a trace.
#[derive(Clone, Copy, Debug)]
pub struct Event<'a> {
    pub(crate) head: Head,
    pub(crate) pairs: &'a [PairId],
    dictionary: &'a Dictionary,
}

impl<'a> Event<'a> {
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
    /// The current chunk, of which `at..end` is unread, and the slack behind it.
    chunk: Vec<u8>,
    at: usize,
    end: usize,
    time: Time,
    pairs: Vec<PairId>,
}

impl<'a> Events<'a> {
    pub(super) fn new(dictionary: &'a Dictionary, chunks: Chunks<'a>) -> Self {
        let (chunk, pairs) = (Vec::new(), Vec::new());
        Self { dictionary, chunks, chunk, at: 0, end: 0, time: Time(0), pairs }
    }

    /// The next event, which lasts until the next call.
    ///
    /// # Errors
    /// If the log's temporary file cannot be read.
    #[inline(always)]
    pub fn read(&mut self) -> Result<Option<Event<'_>>> {
        if self.at == self.end && !self.next_chunk()? {
            return Ok(None);
        }
        let bytes = &self.chunk[self.at..self.at + SLACK];
        let word = |at: usize| u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap_or_default());
        let control = bytes[0];
        let (name_len, delta_len) =
            (usize::from(control >> 2 & 3) + 1, usize::from(control >> 4 & 7));
        let name = (word(1) & ((1 << (8 * name_len)) - 1)) as ValueId;
        self.time.0 += i128::from(unzigzag(word(1 + name_len) & ((1 << (8 * delta_len)) - 1)));
        self.at += 1 + name_len + delta_len;
        let lifecycle = COMMON[usize::from(control & 3)];
        let head = Head { name: Some(name), time: Some(self.time), lifecycle };
        if control & EXTRAS == 0 {
            return Ok(Some(Event { head, pairs: &[], dictionary: self.dictionary }));
        }
        let head = self.extras(name).ok_or_else(|| Error::malformed("a temporary file changed"))?;
        Ok(Some(Event { head, pairs: &self.pairs, dictionary: self.dictionary }))
    }

    fn extras(&mut self, name: ValueId) -> Option<Head> {
        let mut bytes = Reader(&self.chunk[self.at..self.end]);
        let [flags, lifecycle] = bytes.array()?;
        if flags & WHOLE_TIME != 0 {
            self.time = Time(i128::from_le_bytes(bytes.array()?));
        }
        self.pairs.clear();
        for _ in 0..bytes.varint()? {
            self.pairs.push(bytes.varint32()?);
        }
        self.at = self.end - bytes.0.len();
        Some(Head {
            name: (flags & NO_NAME == 0).then_some(name),
            time: (flags & NO_TIME == 0).then_some(self.time),
            lifecycle: lifecycle_from_code(lifecycle)?,
        })
    }

    #[cold]
    fn next_chunk(&mut self) -> Result<bool> {
        let found = self.chunks.next_into(&mut self.chunk)?;
        (self.at, self.end) = (0, self.chunk.len());
        self.chunk.extend([0; SLACK]);
        Ok(found)
    }
}
