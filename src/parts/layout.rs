//! The heads, counts and variants of the four files.
//!
//! Sinks that cannot seek get `OPEN` for every count, an `OPEN` after each variant's last event,
//! and a `CHECKPOINT` at each flush. Sinks that can seek get a variant's counts before the next
//! variant starts, so whatever follows the counted events belongs to the last counted variant.

use embedded_io::Write;

use super::lanes::{Io, LANES, Lane, Lanes};
use crate::output::{Step, take_id};
use crate::wire::Writer;
use crate::wire::classic::{self, CHECKPOINT, OPEN};
use crate::{Lifecycle, Status};

/// Where each file has its count, after the version.
const COUNT_OFFSET: u64 = 4;
/// Sinks may buffer. Definitions are flushed before the traces run this far ahead of them.
const LEAD: u64 = 4096;

#[derive(Debug)]
pub(super) struct Layout<W: Write> {
    lanes: Lanes<W>,
    started: usize,
    counts: [u32; 4],
    /// Where the last variant's count of events lies, and that count, until it is closed.
    variant: Option<(u64, u32)>,
    /// How often the next variant occurs, if the next event starts one.
    next: Option<u32>,
    /// The length of the traces when the oldest definition that is not flushed was written.
    unflushed: Option<u64>,
    /// The length of the traces after the last checkpoint mark.
    marked: u64,
}

fn busy<E>(_: E) -> Status {
    Status::SinkBusy
}

impl<W: Write> Layout<W> {
    pub(super) const fn new(lanes: Lanes<W>) -> Self {
        let counts = [0; 4];
        Self { lanes, started: 0, counts, variant: None, next: Some(1), unflushed: None, marked: 0 }
    }

    pub(super) fn bytes(&self) -> u64 {
        self.lanes.lengths.iter().sum()
    }

    fn traces_len(&self) -> u64 {
        self.lanes.lengths[Lane::Traces as usize]
    }

    fn words(&mut self, lane: Lane, words: &[u32]) -> Io<W> {
        self.lanes.append(lane, |out| words.iter().for_each(|it| _ = out.bytes(&it.to_le_bytes())))
    }

    fn first_count(&self) -> u32 {
        if self.lanes.can_seek() { 0 } else { OPEN }
    }

    fn heads(&mut self) -> Io<W> {
        while let Some(&lane) = LANES.get(self.started) {
            self.words(lane, &[classic::VERSION, self.first_count()])?;
            self.started += 1;
        }
        Ok(())
    }

    pub(super) fn start(&mut self) -> Step {
        self.heads().map_err(busy)
    }

    /// Appends a value, a pair or an item of metadata, and returns its index.
    pub(super) fn entry(&mut self, lane: Lane, write: impl FnOnce(&mut Writer)) -> Step<u32> {
        let mut count = self.counts[lane as usize];
        let index = take_id(&mut count)?;
        self.lanes.append(lane, write).map_err(busy)?;
        self.counts[lane as usize] = count;
        self.unflushed.get_or_insert(self.lanes.lengths[Lane::Traces as usize]);
        Ok(index)
    }

    /// Appends the string `prefix` + `text`, where the prefix is short, and returns its index.
    pub(super) fn string(&mut self, prefix: &str, text: &str) -> Step<u32> {
        let len = (prefix.len() + text.len()) as u64;
        let index = self.entry(Lane::Values, |out| {
            out.byte(classic::STRING).bytes(&len.to_le_bytes()).bytes(prefix.as_bytes());
        })?;
        self.lanes.append_text(text).map(|()| index).map_err(busy)
    }

    /// Makes the next event the first of a variant.
    pub(super) fn next_variant(&mut self, occurrences: u32) {
        self.next = Some(occurrences);
    }

    /// The index of the next event's variant, if that event is its first.
    pub(super) fn empty_variant(&self) -> Option<u32> {
        let count = self.counts[Lane::Traces as usize];
        match (self.next, self.variant) {
            (Some(_), _) => Some(count),
            (None, Some((_, 0))) => Some(count - 1),
            _ => None,
        }
    }

    /// Closes the last variant and starts the next, if one is due.
    pub(super) fn open_variant(&mut self) -> Step {
        let Some(occurrences) = self.next else { return Ok(()) };
        let mut count = self.counts[Lane::Traces as usize];
        take_id(&mut count)?;
        if let Some((offset, events)) = self.variant {
            let closed = match self.lanes.can_seek() {
                true => self.lanes.patch(Lane::Traces, offset, events),
                false => self.words(Lane::Traces, &[OPEN]),
            };
            closed.map_err(busy)?;
            self.variant = None;
        }
        if self.lanes.can_seek() {
            self.lanes.patch(Lane::Traces, COUNT_OFFSET, count).map_err(busy)?;
        }
        self.words(Lane::Traces, &[occurrences, self.first_count()]).map_err(busy)?;
        self.counts[Lane::Traces as usize] = count;
        (self.variant, self.next) = (Some((self.traces_len() - 4, 0)), None);
        Ok(())
    }

    pub(super) fn event(
        &mut self,
        name: u32,
        ticks: i64,
        lifecycle: Lifecycle,
        pairs: &[u32],
    ) -> Step {
        self.open_variant()?;
        if self.unflushed.is_some_and(|since| self.traces_len() - since >= LEAD) {
            self.flush_definitions().map_err(busy)?;
        }
        let Some((offset, mut events)) = self.variant else { return Err(Status::SinkBusy) };
        take_id(&mut events)?;
        let write = |out: &mut Writer| {
            out.bytes(&classic::event(name, ticks, lifecycle, pairs.len() as u32));
            pairs.iter().for_each(|pair| _ = out.bytes(&pair.to_le_bytes()));
        };
        self.lanes.append(Lane::Traces, write).map_err(busy)?;
        self.variant = Some((offset, events));
        Ok(())
    }

    fn flush_definitions(&mut self) -> Io<W> {
        LANES[..3].iter().try_for_each(|&lane| self.lanes.flush(lane))?;
        self.unflushed = None;
        Ok(())
    }

    pub(super) fn checkpoint(&mut self) -> Io<W> {
        self.heads()?;
        if self.lanes.can_seek() {
            for lane in LANES {
                self.lanes.patch(lane, COUNT_OFFSET, self.counts[lane as usize])?;
            }
            if let Some((offset, events)) = self.variant {
                self.lanes.patch(Lane::Traces, offset, events)?;
            }
        } else if self.marked != self.traces_len() {
            self.words(Lane::Traces, &[CHECKPOINT])?;
            self.marked = self.traces_len();
        }
        self.flush_definitions()?;
        self.lanes.flush(Lane::Traces)
    }
}
