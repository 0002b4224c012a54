//! Where the time went, and which paths were taken.

use std::cmp::Reverse;

use bxes_encoder::keys;
use hashbrown::HashMap;
use serde::Serialize;

use super::histogram::Histogram;
use super::tasks::{Running, Task, tasks};
use super::{Call, Stack, Visitor, add, walk};
use crate::model::{Head, PairId, ValueId};
use crate::{Log, Report, Result, Trace};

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
    /// Each name's place in `tallies`.
    places: Vec<u32>,
    tallies: Vec<Tally>,
    weight: u64,
    /// A digest of the trace's activities and their nesting, and how many there were.
    path: (u64, u64),
    /// For each path, how many traces took it and the first of those.
    paths: HashMap<(u64, u64), (u64, usize)>,
}

impl Counter {
    #[inline(always)]
    fn step(&mut self, word: u64, activities: u64) {
        let mixed = u128::from(self.path.0 ^ word) * 0x9e37_79b9_7f4a_7c15;
        self.path = (mixed as u64 ^ (mixed >> 64) as u64, self.path.1 + activities);
    }
}

impl Visitor for Counter {
    #[inline(always)]
    fn enter(&mut self, name: ValueId, _: i64, _: &[PairId]) {
        self.step(u64::from(name) | 1 << 40, 1);
    }

    #[inline(always)]
    fn exit(&mut self, call: &Call, _: &[PairId]) {
        self.step(2 << 40, 0);
        let (tally, weight) =
            (&mut self.tallies[self.places[call.name as usize] as usize], self.weight);
        add(&mut tally.own, call.own(), weight);
        add(&mut tally.total, if call.recursive { 0 } else { call.duration() }, weight);
        add(&mut tally.recursive, call.recursive.into(), weight);
        match call.unfinished {
            true => add(&mut tally.unfinished, 1, weight),
            false => tally.durations.add(call.duration(), weight),
        }
    }

    fn point(&mut self, head: Head, _: i64, _: &[PairId], stray: bool) {
        self.step(u64::from(head.name.unwrap_or(u32::MAX)) | 3 << 40, 1);
        if let Some(name) = head.name {
            let tally = &mut self.tallies[self.places[name as usize] as usize];
            add(if stray { &mut tally.unstarted } else { &mut tally.events }, 1, self.weight);
        }
    }
}

/// The first activities of a trace: its entries, and its events that are no call's edge.
fn activities(log: &Log, trace: Trace) -> Result<Vec<String>> {
    struct Names(Vec<Option<ValueId>>);
    impl Visitor for Names {
        fn enter(&mut self, name: ValueId, _: i64, _: &[PairId]) {
            self.0.push(Some(name));
        }

        fn point(&mut self, head: Head, _: i64, _: &[PairId], _: bool) {
            self.0.push(head.name);
        }
    }
    let (mut stack, mut names, mut events) =
        (Stack::new(&log.dictionary, HashMap::new()), Names(Vec::new()), trace.events());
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
    let (durations, finished) = (&tally.durations, tally.durations.count());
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
        let names: Vec<ValueId> =
            (0..).zip(&self.uses.names).filter(|(_, used)| **used).map(|(id, _)| id).collect();
        let mut places = vec![0; self.dictionary.value_count()];
        (0..).zip(&names).for_each(|(place, &name)| places[name as usize] = place);
        let tallies = vec![Tally::default(); names.len()];
        let mut counter =
            Counter { places, tallies, weight: 0, path: (0, 0), paths: HashMap::new() };
        walk(
            self,
            &mut counter,
            |counter, _, trace| (counter.weight, counter.path) = (trace.occurrences(), (0, 0)),
            |counter, index, _| {
                add(
                    &mut counter.paths.entry(counter.path).or_insert((0, index)).0,
                    1,
                    counter.weight,
                )
            },
        )?;

        let (tasks, running) = tasks(self)?;
        let mut functions: Vec<_> = (names.iter().zip(&counter.tallies))
            .map(|(name, it)| function(self.dictionary.text(*name), it, running.get(name)))
            .filter(|it| it.name != keys::GAP)
            .collect();
        functions.sort_by_cached_key(|it| {
            (
                Reverse((it.total_ns, it.calls, it.events.saturating_add(it.unstarted))),
                it.name.clone(),
            )
        });
        let mut paths: Vec<_> = counter
            .paths
            .iter()
            .map(|(&(_, length), &(traces, first))| (Reverse(traces), first, length))
            .collect();
        paths.sort_unstable();
        let path = |&(Reverse(traces), first, length)| {
            Ok(Path { traces, length, activities: activities(self, self.trace(first))? })
        };
        let top_variants = paths.iter().take(TOP_VARIANTS).map(path).collect::<Result<_>>()?;
        // An assembled log knows its losses from its markers alone.
        let mut report = self.report.clone();
        report.lost_events = report.lost_events.max(self.uses.marked_losses);
        Ok(Stats { report, functions, distinct_variants: paths.len() as u64, top_variants, tasks })
    }
}
