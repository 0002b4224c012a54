//! Counting each name's calls and times, and each trace's path.

use serde::Serialize;

use super::calls::{Call, Ending, Entry, Overlaps, Point, Stack, Visitor};
use super::histogram::{Histogram, add};
use super::kinds::is_from_scheduler;
use super::paths::{Paths, Taken, Trail};
use crate::error::Result;
use crate::model::{ByName, Log, Packed, Variant};

const SHOWN_STEPS: usize = 40;

/// Traces with the same activities in the same order.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Path {
    pub(crate) traces: u64,
    pub(crate) length: u64,
    /// The first few.
    pub(crate) activities: Vec<String>,
}

#[derive(Clone, Default)]
pub(super) struct Tally {
    pub(super) total: u64,
    pub(super) own: u64,
    pub(super) recursive: u64,
    pub(super) unfinished: u64,
    pub(super) clipped: u64,
    pub(super) misordered: u64,
    pub(super) unstarted: u64,
    pub(super) events: u64,
    /// Of whole calls.
    pub(super) durations: Histogram,
}

impl Tally {
    #[cold]
    fn flag(&mut self, ending: Ending, weight: u64) {
        let count = match ending {
            Ending::Whole => return,
            Ending::Unfinished => &mut self.unfinished,
            Ending::Clipped => &mut self.clipped,
            Ending::Misordered => &mut self.misordered,
        };
        add(count, 1, weight);
    }
}

pub(super) struct Counter {
    pub(super) tallies: ByName<Tally>,
    /// Whether each name counts in a trace's path. A scheduler's events would make every path differ.
    is_activity: ByName<bool>,
    weight: u64,
    trail: Trail,
    pub(super) paths: Paths,
}

impl Counter {
    pub(super) fn new(log: &Log) -> Self {
        let mut is_activity = ByName::new(&log.dictionary, true);
        for name in log.uses.names() {
            is_activity[name] = !is_from_scheduler(log.dictionary.text(name));
        }
        let tallies = ByName::new(&log.dictionary, Tally::default());
        Self { tallies, is_activity, weight: 0, trail: Trail::default(), paths: Paths::default() }
    }
}

impl Visitor for Counter {
    type Tag = ();

    fn begin_trace(&mut self, trace: &Variant) -> Result<()> {
        self.weight = trace.occurrences;
        Ok(())
    }

    #[inline(always)]
    fn enter(&mut self, entry: Entry, _: Option<&mut ()>) {
        self.trail.enter(entry.name);
    }

    #[inline(always)]
    fn exit(&mut self, call: Call, (): (), _: Packed) {
        self.trail.exit();
        let tally = &mut self.tallies[call.name];
        add(&mut tally.own, call.own, self.weight);
        if call.is_recursive {
            add(&mut tally.recursive, 1, self.weight);
        } else {
            add(&mut tally.total, call.duration(), self.weight);
        }
        if call.ending == Ending::Whole {
            tally.durations.add(call.duration(), self.weight);
        } else {
            tally.flag(call.ending, self.weight);
        }
    }

    fn point(&mut self, point: Point, _: Option<&mut ()>) {
        let name = point.head.name;
        if name.is_none_or(|name| self.is_activity[name]) {
            self.trail.point(name);
        }
        if let Some(name) = name {
            let tally = &mut self.tallies[name];
            add(
                if point.is_stray { &mut tally.unstarted } else { &mut tally.events },
                1,
                self.weight,
            );
        }
    }

    fn end_trace(&mut self, trace: &Variant) -> Result<()> {
        let trail = std::mem::take(&mut self.trail);
        self.paths.add(Taken { trail, traces: trace.occurrences, first: trace.index as u32 });
        Ok(())
    }
}

/// Gathers a trace's entries, and its events that are no call's edge.
struct Activities<'a> {
    log: &'a Log,
    names: Vec<String>,
}

impl Visitor for Activities<'_> {
    type Tag = ();

    fn enter(&mut self, entry: Entry, _: Option<&mut ()>) {
        self.names.push(self.log.dictionary.text(entry.name).into());
    }

    fn point(&mut self, point: Point, _: Option<&mut ()>) {
        let name = point.head.name.map_or("", |name| self.log.dictionary.text(name));
        if !is_from_scheduler(name) {
            self.names.push(name.into());
        }
    }
}

pub(super) fn path(log: &Log, overlaps: &Overlaps, taken: &Taken) -> Result<Path> {
    let trace = log.variants.get(taken.first as usize)?;
    let length = taken.trail.length;
    let mut stack = Stack::new(&log.dictionary, overlaps);
    stack.count_from(overlaps.first_ordinal(trace.index));
    let mut activities = Activities { log, names: Vec::new() };
    let mut events = log.events(&trace);
    while (activities.names.len() as u64) < length.min(SHOWN_STEPS as u64)
        && let Some(event) = events.read()?
    {
        stack.event(event, &mut activities);
    }
    Ok(Path { traces: taken.traces, length, activities: activities.names })
}
