//! How long functions ran in their tasks, without the time of other tasks and interrupts.

use hashbrown::HashMap;

use super::calls::{Call, Ending, Entry, Overlaps, Stack, Visitor};
use super::histogram::{Histogram, add};
use super::participants::{Actor, Participants};
use super::processor::Processor;
use crate::error::Result;
use crate::model::{Event, Log, NameId, Packed};

#[derive(Clone, Default)]
pub(super) struct Running {
    pub(super) total: u64,
    /// Of whole calls.
    pub(super) durations: Histogram,
}

#[derive(Default)]
struct Times {
    by_name: HashMap<NameId, Running>,
    weight: u64,
}

impl Visitor for Times {
    type Tag = ();

    fn enter(&mut self, _: Entry, _: Option<&mut ()>) {}

    fn exit(&mut self, call: Call, (): (), _: Packed) {
        let running = self.by_name.entry(call.name).or_default();
        if !call.is_recursive {
            add(&mut running.total, call.duration(), self.weight);
        }
        if call.ending == Ending::Whole {
            running.durations.add(call.duration(), self.weight);
        }
    }
}

/// A trace that is inside a call.
struct Calling<'a> {
    stack: Stack<'a, (), HashMap<NameId, u32>>,
    /// Who made the outermost call.
    actor: Actor,
    occurrences: u64,
}

/// Times calls by the clocks of the tasks that make them.
pub(super) struct Stopwatch<'a> {
    log: &'a Log,
    participants: &'a Participants,
    overlaps: &'a Overlaps,
    calling: HashMap<usize, Calling<'a>>,
    /// The ordinal of the next call of each trace that is in none, if there are overlaps.
    ordinals: HashMap<usize, u64>,
    times: Times,
}

impl<'a> Stopwatch<'a> {
    pub(super) fn new(
        log: &'a Log,
        participants: &'a Participants,
        overlaps: &'a Overlaps,
    ) -> Self {
        Self {
            log,
            participants,
            overlaps,
            calling: HashMap::new(),
            ordinals: HashMap::new(),
            times: Times::default(),
        }
    }

    fn begin(&self, trace: usize, processor: &Processor) -> Result<Calling<'a>> {
        let mut stack = Stack::with_counts(&self.log.dictionary, self.overlaps, HashMap::new());
        stack.count_from(
            self.ordinals.get(&trace).copied().unwrap_or(self.overlaps.first_ordinal(trace)),
        );
        Ok(Calling {
            stack,
            actor: self.participants.owner(trace).unwrap_or_else(|| processor.actor()),
            occurrences: if self.log.has_copies() {
                self.log.variants.get(trace)?.occurrences
            } else {
                1
            },
        })
    }

    pub(super) fn event(
        &mut self,
        trace: usize,
        event: Event,
        processor: &Processor,
    ) -> Result<()> {
        if !self.calling.contains_key(&trace) {
            self.calling.insert(trace, self.begin(trace, processor)?);
        }
        let Some(calling) = self.calling.get_mut(&trace) else { return Ok(()) };
        self.times.weight = calling.occurrences;
        let clock = processor.clock(calling.actor).try_into().unwrap_or(i64::MAX);
        calling.stack.event_at(event, clock, &mut self.times);
        if calling.stack.is_empty() {
            if !self.overlaps.is_empty() {
                self.ordinals.insert(trace, calling.stack.count_from(0));
            }
            self.calling.remove(&trace);
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> HashMap<NameId, Running> {
        for mut calling in self.calling.into_values() {
            self.times.weight = calling.occurrences;
            calling.stack.give_up(&mut self.times);
        }
        self.times.by_name
    }
}
