//! What readers put a log together with.

use std::ops::Range;

use bxes_encoder::{Lifecycle, keys};
use hashbrown::HashMap;

use super::attributes::{AttributeList, Attributes, Packed};
use super::dictionary::{Dictionary, NameId};
use super::edges::{Stem, Word};
use super::event::{self, Head};
use super::header::Header;
use super::log::{Log, Uses, VariantShelf};
use super::report::Report;
use super::runs::Runs;
use super::time::Time;
use super::value::Value;
use super::variant::Variant;
use crate::bytes::Reader;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::store::{Segments, Shelf, Spool, Strand};

/// A trace that is being filled. They count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TraceId(pub(crate) u32);

/// What every trace needs while it is filled. A log may have millions, so it is small.
#[derive(Debug)]
struct Draft {
    events: u64,
    /// The time that its deltas have reached.
    last_time: i64,
    /// Their number on the shelf.
    attributes: u32,
    is_in_order: bool,
    has_event_attributes: bool,
    is_dropped: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Gaps {
    markers: u64,
    lost: u64,
}

/// Takes events for any number of traces, in any interleaving.
#[derive(Debug)]
pub(crate) struct Builder {
    pub(crate) dictionary: Dictionary,
    pub(crate) header: Header,
    pub(crate) report: Report,
    pub(crate) limits: Limits,
    pub(crate) runs: Runs,
    gap_name: NameId,
    uses: Uses,
    drafts: Segments<Draft>,
    /// Of the few traces that have any, or that occur more than once.
    gaps: HashMap<TraceId, Gaps>,
    occurrences: HashMap<TraceId, u64>,
    /// The first trace of each input after the first.
    input_starts: Vec<u32>,
    attributes: Shelf,
    record: Vec<u8>,
    spool: Spool,
}

impl Builder {
    /// A builder in which the ids of `dictionary` hold.
    pub(crate) fn new(mut dictionary: Dictionary, limits: Limits) -> Self {
        Self {
            gap_name: dictionary.intern(keys::GAP),
            dictionary,
            header: Header::default(),
            report: Report::default(),
            limits,
            runs: Runs::default(),
            uses: Uses::default(),
            drafts: Segments::default(),
            gaps: HashMap::new(),
            occurrences: HashMap::new(),
            input_starts: Vec::new(),
            attributes: Shelf::default(),
            record: Vec::new(),
            spool: Spool::default(),
        }
    }

    /// A builder for a log that is made from `log`.
    pub(crate) fn after(log: &Log) -> Self {
        let mut builder = Self::new(log.dictionary.clone(), log.limits);
        builder.header = log.header.clone();
        builder.report = log.report.clone();
        builder
    }

    fn shelve(&mut self, attributes: Packed) -> Result<u32> {
        self.record.clear();
        attributes.write(&mut self.record);
        self.attributes.push(&self.record)
    }

    pub(crate) fn trace(&mut self, attributes: Packed, occurrences: u64) -> Result<TraceId> {
        let attributes = self.shelve(attributes)?;
        let trace = TraceId(self.spool.strand().0);
        self.drafts.push(Draft {
            events: 0,
            last_time: 0,
            attributes,
            is_in_order: true,
            has_event_attributes: false,
            is_dropped: false,
        });
        if occurrences != 1 {
            self.occurrences.insert(trace, occurrences);
        }
        Ok(trace)
    }

    /// Stands in for a trace whose own attributes were lost to damage.
    pub(crate) fn unknown_trace(&mut self, number: u64) -> Result<TraceId> {
        let name = format!("unknown trace {number}");
        let attributes =
            AttributeList::of(&mut self.dictionary, &[(keys::NAME, Value::Str(&name))]);
        self.trace(attributes.packed(), 1)
    }

    /// Replaces a trace's attributes.
    pub(crate) fn set_attributes(&mut self, trace: TraceId, attributes: Packed) -> Result<()> {
        self.drafts[trace.0 as usize].attributes = self.shelve(attributes)?;
        Ok(())
    }

    /// The numbers of the traces that the present input has made.
    pub(crate) fn input_traces(&self) -> Range<u32> {
        self.input_starts.last().copied().unwrap_or(0)..self.drafts.len() as u32
    }

    /// Later traces are of the next input.
    pub(crate) fn end_input(&mut self) {
        self.input_starts.push(self.drafts.len() as u32);
    }

    /// Leaves the traces of the present input out of the log.
    pub(crate) fn drop_input(&mut self) {
        for trace in self.input_traces() {
            self.drafts[trace as usize].is_dropped = true;
        }
    }

    /// Leaves a trace out of the log if it has no events.
    pub(crate) fn drop_if_empty(&mut self, trace: TraceId) {
        let draft = &mut self.drafts[trace.0 as usize];
        draft.is_dropped |= draft.events == 0;
    }

    pub(crate) fn drop_empty_traces(&mut self) {
        for trace in 0..self.drafts.len() as u32 {
            self.drop_if_empty(TraceId(trace));
        }
    }

    #[inline(always)]
    fn note_use(&mut self, head: Head) {
        self.uses.has_timeless |= head.time.is_none();
        let Some(NameId(name)) = head.name else {
            self.uses.has_nameless = true;
            return;
        };
        if self.uses.names.len() <= name as usize {
            self.uses.names.resize(name as usize + 1, false);
        }
        self.uses.names[name as usize] = true;
    }

    #[cold]
    fn note_gap(&mut self, trace: TraceId, attributes: Packed) {
        let lost = Attributes::new(&self.dictionary, attributes).number(keys::LOST);
        let gaps = self.gaps.entry(trace).or_default();
        gaps.markers += 1;
        gaps.lost = gaps.lost.saturating_add(lost.unwrap_or(0));
    }

    #[inline(always)]
    pub(crate) fn event(&mut self, trace: TraceId, head: Head, attributes: Packed) -> Result<()> {
        self.note_use(head);
        if head.name == Some(self.gap_name) {
            self.note_gap(trace, attributes);
        }
        let draft = &mut self.drafts[trace.0 as usize];
        let earliest = if draft.events == 0 { i64::MIN } else { draft.last_time };
        let nanos = head.time.and_then(|time| i64::try_from(time.0).ok());
        draft.is_in_order &= nanos.is_some_and(|nanos| nanos >= earliest);
        draft.has_event_attributes |= !attributes.is_empty();
        draft.events += 1;
        let encode = |out: &mut Vec<u8>| event::encode(out, &mut draft.last_time, head, attributes);
        self.spool.append(Strand(trace.0), encode)
    }

    /// That of `name`, once an event has had that name.
    pub(crate) fn stem(&self, name: NameId) -> Option<Stem> {
        let is_used = self.uses.names.get(name.0 as usize) == Some(&true);
        (is_used && name != self.gap_name).then(|| Stem::of(name))
    }

    /// The time that the next word of `trace` counts from.
    #[inline(always)]
    pub(crate) fn last_time(&self, trace: TraceId) -> i64 {
        self.drafts[trace.0 as usize].last_time
    }

    /// The same as an [`event`](Self::event) for each of the `count` edges in `words`, but quicker. The last is at `end`.
    #[inline(always)]
    pub(crate) fn edges(
        &mut self,
        trace: TraceId,
        words: &[Word],
        count: u64,
        end: i64,
    ) -> Result<()> {
        let draft = &mut self.drafts[trace.0 as usize];
        draft.events += count;
        draft.last_time = end;
        self.spool.append(Strand(trace.0), |out| out.extend_from_slice(words.as_flattened()))
    }

    /// Counts and marks the loss of `lost` events.
    pub(crate) fn gap(&mut self, trace: TraceId, time: Option<Time>, lost: u64) -> Result<()> {
        self.report.lost_events = self.report.lost_events.saturating_add(lost);
        let attributes = AttributeList::of(&mut self.dictionary, &[(keys::LOST, Value::U64(lost))]);
        let head = Head { name: Some(self.gap_name), time, lifecycle: Lifecycle::NONE };
        self.event(trace, head, attributes.packed())
    }

    /// The log, with each trace a variant of its own.
    pub(crate) fn finish(mut self) -> Result<Log> {
        let spooled = self.spool.finish()?;
        let mut variants = VariantShelf::default();
        for (number, draft) in (0..).zip(self.drafts.iter()).filter(|(_, draft)| !draft.is_dropped)
        {
            let trace = TraceId(number);
            let record = self.attributes.get(draft.attributes, &mut self.record)?;
            let gaps = self.gaps.get(&trace).copied().unwrap_or_default();
            variants.push(&Variant {
                index: variants.len(),
                input: self.input_starts.partition_point(|&start| start <= number) as u32,
                occurrences: self.occurrences.get(&trace).copied().unwrap_or(1),
                events: draft.events,
                gaps: gaps.markers,
                marked_losses: gaps.lost,
                is_in_order: draft.is_in_order,
                has_event_attributes: draft.has_event_attributes,
                place: spooled.place(Strand(number)),
                attributes: Packed::read(&mut Reader(record)).ok_or_else(Error::changed)?.into(),
            })?;
        }
        let is_capture = !self.runs.is_empty();
        self.runs.add_metadata(&mut self.dictionary, &mut self.header.properties);
        let mut log = Log {
            dictionary: self.dictionary,
            header: self.header,
            variants,
            uses: self.uses,
            spool: spooled.file,
            report: self.report,
            limits: self.limits,
            is_capture,
            ..Log::default()
        };
        log.count();
        Ok(log)
    }
}
