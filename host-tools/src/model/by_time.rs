//! Events in one order of time, in bounded memory.
//!
//! Events with no time come first. At equal times the earlier trace does, and a trace keeps its own
//! order. It merges *runs*, which are each in that order: whole traces, or batches that were sorted.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::attributes::{AttributeList, Packed};
use super::event::{Event, Head};
use super::events::Events;
use super::log::Log;
use super::time::Time;
use super::variant::Variant;
use crate::bytes::{Reader, put_varint};
use crate::error::{Error, Result};
use crate::store::{Records, Spool, Strand};

/// Each run holds a chunk in memory. Beyond so many traces, events are sorted in batches.
const MOST_TRACES_AS_RUNS: usize = 128;
/// A batch goes to a run when it takes this much memory.
const BATCH: usize = if cfg!(test) { 1 << 10 } else { 12 << 20 };

/// An event of the batch.
#[derive(Clone, Copy)]
struct Entry {
    /// The least number, if it has none.
    time: i128,
    /// Where its record lies among the batch's bytes.
    start: u32,
    end: u32,
}

/// Reads a record: the index of an event's trace, and the event.
fn read_record<'a>(bytes: &mut Reader<'a>) -> Option<(usize, Head, Packed<'a>)> {
    Some((bytes.varint()? as usize, Head::read(bytes, &mut 0)?, Packed::read(bytes)?))
}

enum Run<'a> {
    Trace(Events<'a>),
    Sorted(Records<'a>),
}

/// A run, and its next event.
struct Cursor<'a> {
    run: Run<'a>,
    trace: usize,
    head: Head,
    attributes: AttributeList,
}

impl<'a> Cursor<'a> {
    fn new(run: Run<'a>, trace: usize) -> Self {
        Self { run, trace, head: Head::EMPTY, attributes: AttributeList::default() }
    }

    /// Returns false at the run's end.
    fn advance(&mut self) -> Result<bool> {
        let (trace, head, attributes) = match &mut self.run {
            Run::Trace(events) => match events.read()? {
                Some(event) => (self.trace, event.head, event.packed),
                None => return Ok(false),
            },
            Run::Sorted(records) => {
                if records.at_end()? {
                    return Ok(false);
                }
                records.read(read_record)?
            }
        };
        self.trace = trace;
        self.head = head;
        self.attributes.clear();
        self.attributes.extend(attributes);
        Ok(true)
    }
}

/// When a cursor's next event is due.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Due {
    time: Option<Time>,
    trace: usize,
    cursor: usize,
}

/// Takes traces in the order of their indices, and gives their events in the order of time.
pub(crate) struct Sorter<'a> {
    log: &'a Log,
    cursors: Vec<Cursor<'a>>,
    entries: Vec<Entry>,
    bytes: Vec<u8>,
    spool: Spool,
    runs: Vec<Strand>,
}

impl<'a> Sorter<'a> {
    pub(crate) fn new(log: &'a Log) -> Self {
        Self {
            log,
            cursors: Vec::new(),
            entries: Vec::new(),
            bytes: Vec::new(),
            spool: Spool::with_chunks_of(15 << 10),
            runs: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, trace: &Variant) -> Result<()> {
        let mut events = self.log.events(trace);
        if trace.is_in_order && self.cursors.len() < MOST_TRACES_AS_RUNS {
            self.cursors.push(Cursor::new(Run::Trace(events), trace.index));
            return Ok(());
        }
        while let Some(event) = events.read()? {
            let start = self.bytes.len() as u32;
            put_varint(&mut self.bytes, trace.index as u64);
            event.head.write(&mut self.bytes, &mut 0);
            event.packed.write(&mut self.bytes);
            let time = event.time().map_or(i128::MIN, |time| time.0);
            self.entries.push(Entry { time, start, end: self.bytes.len() as u32 });
            if self.bytes.len() + size_of_val(&self.entries[..]) >= BATCH {
                self.end_batch()?;
            }
        }
        Ok(())
    }

    /// The records of the batch, in order.
    fn sorted<'b>(entries: &'b mut [Entry], bytes: &'b [u8]) -> impl Iterator<Item = &'b [u8]> {
        entries.sort_unstable_by_key(|entry| (entry.time, entry.start));
        entries.iter().map(|entry| &bytes[entry.start as usize..entry.end as usize])
    }

    fn end_batch(&mut self) -> Result<()> {
        let run = self.spool.strand();
        self.runs.push(run);
        for record in Self::sorted(&mut self.entries, &self.bytes) {
            self.spool.append(run, |out| out.extend_from_slice(record))?;
        }
        self.spool.close(run)?;
        self.entries.clear();
        self.bytes.clear();
        Ok(())
    }

    /// Calls `visit` on every event, with its trace's index.
    pub(crate) fn finish(
        mut self,
        mut visit: impl FnMut(usize, Event) -> Result<()>,
    ) -> Result<()> {
        let dictionary = &self.log.dictionary;
        if self.cursors.is_empty() && self.runs.is_empty() {
            for record in Self::sorted(&mut self.entries, &self.bytes) {
                let (trace, head, packed) =
                    read_record(&mut Reader(record)).ok_or_else(Error::changed)?;
                visit(trace, Event { head, packed, dictionary })?;
            }
            return Ok(());
        }
        self.end_batch()?;
        drop((self.entries, self.bytes));
        let spooled = self.spool.finish()?;
        let mut cursors = self.cursors;
        cursors
            .extend(self.runs.iter().map(|&run| Cursor::new(Run::Sorted(spooled.records(run)), 0)));
        let mut queue = BinaryHeap::new();
        for (index, cursor) in cursors.iter_mut().enumerate() {
            if cursor.advance()? {
                queue.push(Reverse(Due {
                    time: cursor.head.time,
                    trace: cursor.trace,
                    cursor: index,
                }));
            }
        }
        while let Some(mut next) = queue.peek_mut() {
            let Reverse(due) = &mut *next;
            let cursor = &mut cursors[due.cursor];
            let packed = cursor.attributes.packed();
            visit(cursor.trace, Event { head: cursor.head, packed, dictionary })?;
            if cursor.advance()? {
                due.time = cursor.head.time;
                due.trace = cursor.trace;
            } else {
                PeekMut::pop(next);
            }
        }
        Ok(())
    }
}

/// Calls `visit` on every event of `log`, with its trace's index.
pub(crate) fn by_time(log: &Log, visit: impl FnMut(usize, Event) -> Result<()>) -> Result<()> {
    let mut sorter = Sorter::new(log);
    for trace in log.variants.iter() {
        sorter.add(&trace?)?;
    }
    sorter.finish(visit)
}

#[cfg(test)]
mod tests {
    use super::super::builder::Builder;
    use super::super::dictionary::{Dictionary, NameId};
    use super::*;

    #[test]
    fn the_order_is_that_of_a_stable_sort() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut builder = Builder::new(Dictionary::default(), Default::default());
        let mut expected = Vec::new();
        for index in 0..400 {
            let trace = builder.trace(Packed::default(), 1).unwrap();
            let mut times: Vec<_> =
                (0..random.usize(..40)).map(|_| Some(Time(random.i128(0..50)))).collect();
            match index % 3 {
                0 => times.push(None),
                _ => times.sort(),
            }
            for time in times {
                let head = Head { name: Some(NameId(expected.len() as u32)), time, ..Head::EMPTY };
                builder.event(trace, head, Packed::default()).unwrap();
                expected.push((index, head));
            }
        }
        expected.sort_by_key(|(_, head)| head.time);
        let mut found = Vec::new();
        let keep = |trace, event: Event| {
            found.push((trace, event.head));
            Ok(())
        };
        by_time(&builder.finish().unwrap(), keep).unwrap();
        assert!(found == expected);
    }
}
