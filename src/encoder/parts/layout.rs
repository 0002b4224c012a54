//! The heads, counts and variants of the four files.
//!
//! Sinks that cannot seek get `OPEN` for every count, an `OPEN` after each variant's last event,
//! and a `CHECKPOINT` at each flush. Sinks that can seek get a variant's counts before the next
//! variant starts, so whatever follows the counted events belongs to the last counted variant.

use embedded_io::Write;

use super::lanes::{DEFINITIONS, Io, LANES, Lane, Lanes};
use crate::encoder::output::take_id;
use crate::event::status::Step;
use crate::wire::Writer;
use crate::wire::classic::{self, CHECKPOINT, OPEN};
use crate::{Lifecycle, Status};

/// Where each file has its count, after the version.
const COUNT_OFFSET: u64 = 4;
/// Sinks may buffer. Definitions are flushed before the traces run this far ahead of them.
const LEAD: u64 = 4096;

/// A variant that still takes events.
#[derive(Clone, Copy, Debug)]
struct Variant {
    /// Where its count of events lies in the traces.
    count_offset: u64,
    events: u32,
}

#[derive(Debug)]
pub(super) struct Layout<W: Write> {
    lanes: Lanes<W>,
    /// How many of the files have their head.
    started: usize,
    /// The entries in each file. Those of the traces are variants.
    counts: [u32; 4],
    /// The last variant, until it is closed.
    variant: Option<Variant>,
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
        Self {
            lanes,
            started: 0,
            counts: [0; 4],
            variant: None,
            next: Some(1),
            unflushed: None,
            marked: 0,
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        self.lanes.total_len()
    }

    fn traces_len(&self) -> u64 {
        self.lanes.len_of(Lane::Traces)
    }

    fn words(&mut self, lane: Lane, words: &[u32]) -> Io<W> {
        self.lanes.append(lane, |out| {
            for word in words {
                out.bytes(&word.to_le_bytes());
            }
        })
    }

    /// What stands for a count that is not known yet.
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
        if self.unflushed.is_none() {
            self.unflushed = Some(self.traces_len());
        }
        Ok(index)
    }

    /// Appends the string `prefix` + `text`, where the prefix is short, and returns its index.
    pub(super) fn string(&mut self, prefix: &str, text: &str) -> Step<u32> {
        let len = (prefix.len() + text.len()) as u64;
        let index = self.entry(Lane::Values, |out| {
            out.byte(classic::STRING).bytes(&len.to_le_bytes()).bytes(prefix.as_bytes());
        })?;
        self.lanes.append_text(text).map_err(busy)?;
        Ok(index)
    }

    /// Makes the next event the first of a variant.
    pub(super) fn next_variant(&mut self, occurrences: u32) {
        self.next = Some(occurrences);
    }

    /// The index of the next event's variant, if that event is its first.
    pub(super) fn empty_variant(&self) -> Option<u32> {
        let count = self.counts[Lane::Traces as usize];
        if self.next.is_some() {
            return Some(count);
        }
        match self.variant {
            Some(Variant { events: 0, .. }) => Some(count - 1),
            _ => None,
        }
    }

    /// Closes the last variant and starts the next, if one is due.
    pub(super) fn open_variant(&mut self) -> Step {
        let Some(occurrences) = self.next else { return Ok(()) };
        let mut count = self.counts[Lane::Traces as usize];
        take_id(&mut count)?;
        if let Some(variant) = self.variant {
            let closed = if self.lanes.can_seek() {
                self.lanes.patch(Lane::Traces, variant.count_offset, variant.events)
            } else {
                self.words(Lane::Traces, &[OPEN])
            };
            closed.map_err(busy)?;
            self.variant = None;
        }
        if self.lanes.can_seek() {
            self.lanes.patch(Lane::Traces, COUNT_OFFSET, count).map_err(busy)?;
        }
        self.words(Lane::Traces, &[occurrences, self.first_count()]).map_err(busy)?;
        self.counts[Lane::Traces as usize] = count;
        let count_offset = self.traces_len() - size_of::<u32>() as u64;
        self.variant = Some(Variant { count_offset, events: 0 });
        self.next = None;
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
        let Some(mut variant) = self.variant else { return Err(Status::SinkBusy) };
        take_id(&mut variant.events)?;
        let write = |out: &mut Writer| {
            out.bytes(&classic::event(name, ticks, lifecycle, pairs.len() as u32));
            for pair in pairs {
                out.bytes(&pair.to_le_bytes());
            }
        };
        self.lanes.append(Lane::Traces, write).map_err(busy)?;
        self.variant = Some(variant);
        Ok(())
    }

    fn flush_definitions(&mut self) -> Io<W> {
        for &lane in &DEFINITIONS {
            self.lanes.flush(lane)?;
        }
        self.unflushed = None;
        Ok(())
    }

    pub(super) fn checkpoint(&mut self) -> Io<W> {
        self.heads()?;
        if self.lanes.can_seek() {
            for lane in LANES {
                self.lanes.patch(lane, COUNT_OFFSET, self.counts[lane as usize])?;
            }
            if let Some(variant) = self.variant {
                self.lanes.patch(Lane::Traces, variant.count_offset, variant.events)?;
            }
        } else if self.marked != self.traces_len() {
            self.words(Lane::Traces, &[CHECKPOINT])?;
            self.marked = self.traces_len();
        }
        self.flush_definitions()?;
        self.lanes.flush(Lane::Traces)
    }
}

/// The expected bytes are those of the published format and of `docs/bxes.md`.
#[cfg(test)]
mod tests {
    use embedded_io::Seek;

    use super::*;
    use crate::encoder::parts::test_sink::File;

    const VERSION: &[u8] = &[1, 0, 0, 0];
    const UNKNOWN: &[u8] = &[0xff; 4];
    /// Name 3, tick 0x0102, the standard model's `start`, and one attribute, which is pair 7.
    const EVENT: &[u8] = &[3, 0, 0, 0, 2, 1, 0, 0, 0, 0, 0, 0, 10, 10, 1, 0, 0, 0, 7, 0, 0, 0];

    fn event(layout: &mut Layout<File>) {
        layout.event(3, 0x0102, Lifecycle::START, &[7]).unwrap();
    }

    /// Writes a string, a variant of two events, and a variant of one that occurs five times.
    fn write_log(lanes: Lanes<File>) {
        let mut layout = Layout::new(lanes);
        layout.start().unwrap();
        assert_eq!(layout.string("0x", "1f"), Ok(0));
        event(&mut layout);
        event(&mut layout);
        layout.next_variant(5);
        event(&mut layout);
        layout.checkpoint().unwrap();
        // With nothing new, this adds nothing.
        layout.checkpoint().unwrap();
    }

    #[test]
    fn files_that_seek_get_their_counts() {
        let files: [File; 4] = Default::default();
        write_log(Lanes::new(files.clone(), Some(File::seek)));
        let [values, pairs, _, traces] = files.map(|file| file.bytes());
        assert_eq!(values, b"\x01\0\0\0\x01\0\0\0\x06\x04\0\0\0\0\0\0\x000x1f");
        assert_eq!(pairs, [1, 0, 0, 0, 0, 0, 0, 0]);
        let head = [VERSION, &[2, 0, 0, 0]].concat();
        let first = [&[1, 0, 0, 0], &[2, 0, 0, 0], EVENT, EVENT].concat();
        let second = [&[5, 0, 0, 0], &[1, 0, 0, 0], EVENT].concat();
        assert_eq!(traces, [head, first, second].concat());
    }

    #[test]
    fn other_sinks_get_open_counts_and_marks() {
        let files: [File; 4] = Default::default();
        write_log(Lanes::new(files.clone(), None));
        let [_, pairs, _, traces] = files.map(|file| file.bytes());
        let head = [VERSION, UNKNOWN].concat();
        assert_eq!(pairs, head);
        let first = [&[1, 0, 0, 0], UNKNOWN, EVENT, EVENT, UNKNOWN].concat();
        let second = [&[5, 0, 0, 0], UNKNOWN, EVENT, &[0xfe, 0xff, 0xff, 0xff]].concat();
        assert_eq!(traces, [head, first, second].concat());
    }

    #[test]
    fn definitions_are_flushed_once_the_traces_are_4_kib_ahead() {
        let files: [File; 4] = Default::default();
        let mut layout = Layout::new(Lanes::new(files.clone(), None));
        layout.start().unwrap();
        layout.string("", "name").unwrap();
        // A variant's head and 186 events take 8 + 186 × 22 = 4,100 bytes.
        for _ in 0..186 {
            event(&mut layout);
        }
        assert_eq!(files.each_ref().map(File::flushes), [0; 4]);
        event(&mut layout);
        event(&mut layout);
        assert_eq!(files.each_ref().map(File::flushes), [1, 1, 1, 0]);
    }
}
