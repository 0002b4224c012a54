//! Where the time went, and which paths were taken.

use std::cmp::Reverse;

use bxes_encoder::keys;
use serde::Serialize;

use super::calls::{Call, Stack, Visitor, walk};
use super::histogram::{Histogram, add};
use super::paths::{Paths, Taken, Trail};
use super::tasks::{Running, Task, TaskFigures};
use crate::error::Result;
use crate::model::{ByName, Head, Log, NameId, Packed, Report, Variant};

const TOP_VARIANTS: usize = 10;
const SHOWN_STEPS: usize = 40;

/// One name's figures. Times are in nanoseconds.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Function {
    pub(crate) name: String,
    /// Calls that started.
    pub(crate) calls: u64,
    /// Time in it and in what it called, with recursion counted once.
    pub(crate) total_ns: u64,
    pub(crate) self_ns: u64,
    pub(crate) min_ns: Option<u64>,
    pub(crate) p50_ns: Option<u64>,
    pub(crate) p90_ns: Option<u64>,
    pub(crate) p99_ns: Option<u64>,
    pub(crate) max_ns: Option<u64>,
    /// The total and the longest, without other tasks and interrupts. They need a scheduler's events.
    pub(crate) running_ns: Option<u64>,
    pub(crate) running_max_ns: Option<u64>,
    pub(crate) recursive: u64,
    pub(crate) unfinished: u64,
    /// `complete` events that no `start` came before.
    pub(crate) unstarted: u64,
    /// Events of this name that are no call's edge.
    pub(crate) events: u64,
}

/// Traces with the same activities in the same order.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Path {
    pub(crate) traces: u64,
    pub(crate) length: u64,
    /// The first few.
    pub(crate) activities: Vec<String>,
}

/// A log's statistics. `Display` gives tables, and `Serialize` the fields in `docs/analysis.md`.
#[derive(Clone, Debug, Serialize)]
pub struct Stats {
    #[serde(flatten)]
    pub(crate) report: Report,
    /// By total time.
    pub(crate) functions: Vec<Function>,
    pub(crate) distinct_variants: u64,
    pub(crate) top_variants: Vec<Path>,
    pub(crate) tasks: Vec<Task>,
}

#[derive(Clone, Default)]
struct Tally {
    total: u64,
    own: u64,
    recursive: u64,
    unfinished: u64,
    unstarted: u64,
    events: u64,
    /// Of finished calls.
    durations: Histogram,
}

struct Counter {
    tallies: ByName<Tally>,
    weight: u64,
    trail: Trail,
}

impl Visitor for Counter {
    #[inline(always)]
    fn enter(&mut self, name: NameId, _: i64, _: Packed) {
        self.trail.enter(name);
    }

    #[inline(always)]
    fn exit(&mut self, call: &Call, _: Packed) {
        self.trail.exit();
        let tally = &mut self.tallies[call.name];
        add(&mut tally.own, call.own(), self.weight);
        if call.recursive {
            add(&mut tally.recursive, 1, self.weight);
        } else {
            add(&mut tally.total, call.duration(), self.weight);
        }
        if call.unfinished {
            add(&mut tally.unfinished, 1, self.weight);
        } else {
            tally.durations.add(call.duration(), self.weight);
        }
    }

    fn point(&mut self, head: Head, _: i64, _: Packed, stray: bool) {
        self.trail.point(head.name);
        if let Some(name) = head.name {
            let tally = &mut self.tallies[name];
            add(if stray { &mut tally.unstarted } else { &mut tally.events }, 1, self.weight);
        }
    }
}

/// The first activities of a trace: its entries, and its events that are no call's edge.
fn activities(log: &Log, trace: &Variant) -> Result<Vec<String>> {
    struct Names(Vec<Option<NameId>>);
    impl Visitor for Names {
        fn enter(&mut self, name: NameId, _: i64, _: Packed) {
            self.0.push(Some(name));
        }

        fn point(&mut self, head: Head, _: i64, _: Packed, _: bool) {
            self.0.push(head.name);
        }
    }
    let mut stack = Stack::new(&log.dictionary);
    let mut names = Names(Vec::new());
    let mut events = log.events(trace);
    while names.0.len() < SHOWN_STEPS
        && let Some(event) = events.read()?
    {
        stack.event(event, &mut names);
    }
    Ok(names
        .0
        .iter()
        .map(|name| name.map_or("", |name| log.dictionary.text(name)).into())
        .collect())
}

fn function(name: &str, tally: &Tally, running: Option<&Running>) -> Function {
    let durations = &tally.durations;
    let finished = durations.count();
    Function {
        name: name.into(),
        calls: finished.saturating_add(tally.unfinished),
        total_ns: tally.total,
        self_ns: tally.own,
        min_ns: (finished > 0).then_some(durations.least),
        p50_ns: durations.percentile(50),
        p90_ns: durations.percentile(90),
        p99_ns: durations.percentile(99),
        max_ns: (finished > 0).then_some(durations.most),
        running_ns: running.map(|it| it.total),
        running_max_ns: running.and_then(|it| it.most),
        recursive: tally.recursive,
        unfinished: tally.unfinished,
        unstarted: tally.unstarted,
        events: tally.events,
    }
}

impl Log {
    /// Works out the calls and times of each function, the most frequent variants, and how each
    /// task ran.
    ///
    /// # Errors
    /// If the log's temporary file cannot be read.
    pub fn stats(&self) -> Result<Stats> {
        self.begin_stage("analysing");
        let tallies = ByName::new(&self.dictionary, Tally::default());
        let mut counter = Counter { tallies, weight: 0, trail: Trail::default() };
        let mut paths = Paths::default();
        let end = |counter: &mut Counter, trace: &Variant| {
            let trail = std::mem::take(&mut counter.trail);
            paths.add(Taken { trail, traces: trace.occurrences, first: trace.index as u32 });
        };
        walk(self, &mut counter, |counter, trace| counter.weight = trace.occurrences, end)?;

        let TaskFigures { tasks, running } = TaskFigures::of(self)?;
        let row =
            |name| function(self.dictionary.text(name), &counter.tallies[name], running.get(&name));
        let is_shown = |it: &Function| {
            it.name != keys::GAP && (it.calls > 0 || it.events > 0 || it.unstarted > 0)
        };
        let mut functions: Vec<_> = self.uses.names().map(row).filter(is_shown).collect();
        functions.sort_by_cached_key(|it| {
            (
                Reverse((it.total_ns, it.calls, it.events.saturating_add(it.unstarted))),
                it.name.clone(),
            )
        });
        let paths = paths.finish();
        let path = |taken: &Taken| {
            let activities = activities(self, &self.variants.get(taken.first as usize)?)?;
            Ok(Path { traces: taken.traces, length: taken.trail.length, activities })
        };
        let top_variants = paths.iter().take(TOP_VARIANTS).map(path).collect::<Result<_>>()?;
        // An assembled log knows its losses from its markers alone.
        let mut report = self.report.clone();
        report.lost_events = report.lost_events.max(self.variants.marked_losses);
        Ok(Stats { report, functions, distinct_variants: paths.len() as u64, top_variants, tasks })
    }
}
