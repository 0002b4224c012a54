//! Where the time went, and which paths were taken.

use std::cmp::Reverse;

use bxes_encoder::keys;
use serde::Serialize;
use wildmatch::WildMatch;

use super::calls::{Overlaps, walk_until_right};
use super::counter::{Counter, Path, Tally, path};
use super::histogram::Histogram;
use super::names::{ShortNames, matches};
use super::neighbours::Neighbours;
use super::running::Running;
use super::steps::Steps;
use super::tasks::{Task, TaskFigures};
use crate::error::{Error, Result};
use crate::model::{Log, NameId, Report};

const TOP_VARIANTS: usize = 10;

/// One name's figures. Times are in nanoseconds.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Function {
    pub(crate) name: String,
    #[serde(skip)]
    pub(crate) id: NameId,
    /// Where its code starts, if debug information tells.
    pub(crate) file: Option<String>,
    pub(crate) line: Option<u32>,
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
    pub(crate) clipped: u64,
    pub(crate) misordered: u64,
    /// `complete` events that no `start` came before.
    pub(crate) unstarted: u64,
    /// Events of this name that are no call's edge.
    pub(crate) events: u64,
    /// Only of a function that was asked for.
    #[serde(flatten)]
    pub(crate) neighbours: Option<Neighbours>,
    /// Of whole calls, without other tasks and interrupts if those are known.
    #[serde(skip)]
    pub(super) durations: Histogram,
}

/// A log's statistics. `Display` gives tables, and `Serialize` the fields in `docs/analysis.md`.
#[derive(Clone, Debug, Serialize)]
pub struct Stats {
    #[serde(flatten)]
    pub(crate) report: Report,
    pub(crate) functions: Vec<Function>,
    pub(crate) distinct_variants: u64,
    pub(crate) top_variants: Vec<Path>,
    pub(crate) tasks: Vec<Task>,
    /// Those of all functions, and how many of them are left out.
    #[serde(skip)]
    pub(crate) short_names: ShortNames,
    #[serde(skip)]
    pub(crate) left_out: usize,
}

/// What functions are sorted by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Order {
    /// Time with that of its callees
    #[default]
    Total,
    /// Time without that
    #[value(name = "self")]
    Own,
    /// How often it was called
    Calls,
    /// The median call
    P50,
    /// The 99th percentile
    P99,
    /// The longest call
    Max,
    /// The alphabet
    Name,
}

/// Which functions the statistics have.
#[derive(Clone, Debug, Default)]
pub struct StatsOptions {
    /// The greatest comes first.
    pub order: Order,
    /// Only so many functions, and so many other events.
    pub top: Option<usize>,
    /// If there are any, only functions that match one, each with its neighbours.
    pub functions: Vec<String>,
    /// Looks up each function's file and line.
    pub with_places: bool,
}

impl Function {
    fn new(id: NameId, name: &str, tally: Tally, running: Option<Running>) -> Self {
        let longest = |durations: &Histogram| (durations.count() > 0).then_some(durations.most);
        let whole = tally.durations.count();
        Self {
            name: name.into(),
            id,
            file: None,
            line: None,
            calls: [tally.unfinished, tally.clipped, tally.misordered]
                .into_iter()
                .fold(whole, u64::saturating_add),
            total_ns: tally.total,
            self_ns: tally.own,
            min_ns: (whole > 0).then_some(tally.durations.least),
            p50_ns: tally.durations.percentile(50),
            p90_ns: tally.durations.percentile(90),
            p99_ns: tally.durations.percentile(99),
            max_ns: longest(&tally.durations),
            running_ns: running.as_ref().map(|it| it.total),
            running_max_ns: running.as_ref().and_then(|it| longest(&it.durations)),
            recursive: tally.recursive,
            unfinished: tally.unfinished,
            clipped: tally.clipped,
            misordered: tally.misordered,
            unstarted: tally.unstarted,
            events: tally.events,
            neighbours: None,
            durations: running.map_or(tally.durations, |it| it.durations),
        }
    }

    /// Events that are not calls. In a log of `complete` events alone, that is all of them.
    pub(crate) fn instants(&self) -> u64 {
        self.events.saturating_add(if self.calls > 0 { 0 } else { self.unstarted })
    }

    /// The greatest comes first.
    fn rank(&self, order: Order) -> [u64; 3] {
        let first = match order {
            Order::Total => self.total_ns,
            Order::Own => self.self_ns,
            Order::Calls => self.calls,
            Order::P50 => self.p50_ns.unwrap_or(0),
            Order::P99 => self.p99_ns.unwrap_or(0),
            Order::Max => self.max_ns.unwrap_or(0),
            Order::Name => return [0; 3],
        };
        [first, self.calls, self.events.saturating_add(self.unstarted)]
    }
}

impl Stats {
    /// All of them, by total time.
    pub(crate) fn and_overlaps(log: &Log) -> Result<(Self, Overlaps)> {
        log.begin_stage("analysing");
        let (mut counter, overlaps) = walk_until_right(log, || Counter::new(log))?;
        let TaskFigures { tasks, mut running } = TaskFigures::of(log, &overlaps)?;
        let function = |name| {
            let tally = std::mem::take(&mut counter.tallies[name]);
            Function::new(name, log.dictionary.text(name), tally, running.remove(&name))
        };
        let is_shown = |it: &Function| it.name != keys::GAP && (it.calls > 0 || it.instants() > 0);
        let functions: Vec<Function> = log.uses.names().map(function).filter(is_shown).collect();
        let paths = counter.paths.finish();
        let mut report = log.report.clone();
        // An assembled log knows its losses from its markers alone.
        report.lost_events = report.lost_events.max(log.variants.marked_losses);
        let misordered = functions.iter().map(|it| it.misordered).fold(0, u64::saturating_add);
        report.warn_count(
            misordered,
            "calls whose times go backwards, so that their lengths are not true",
        );
        let mut stats = Self {
            report,
            short_names: ShortNames::of_log(log),
            functions,
            distinct_variants: paths.len() as u64,
            top_variants: paths
                .iter()
                .take(TOP_VARIANTS)
                .map(|it| path(log, &overlaps, it))
                .collect::<Result<_>>()?,
            tasks,
            left_out: 0,
        };
        stats.sort(Order::Total);
        Ok((stats, overlaps))
    }

    fn sort(&mut self, order: Order) {
        self.functions.sort_by_cached_key(|it| (Reverse(it.rank(order)), it.name.clone()));
    }

    #[doc(hidden)]
    pub fn with(log: &Log, options: &StatsOptions) -> Result<Self> {
        let (mut stats, overlaps) = Self::and_overlaps(log)?;
        stats.sort(options.order);
        if !options.functions.is_empty() {
            stats.keep_matching(&options.functions)?;
        }
        if let Some(top) = options.top {
            stats.keep_top(top);
        }
        if options.with_places {
            stats.add_places(log);
        }
        if !options.functions.is_empty() {
            let steps = Steps::of(log, &overlaps)?;
            stats.report.warn_count(steps.uncounted, "steps of too many kinds to count");
            let mut neighbours =
                Neighbours::of(log, &steps, stats.functions.iter().map(|it| it.id));
            for function in &mut stats.functions {
                function.neighbours = neighbours.remove(&function.id);
            }
        }
        Ok(stats)
    }

    pub(crate) fn add_places(&mut self, log: &Log) {
        for function in &mut self.functions {
            let place = log.place(function.id);
            function.file = place.map(|place| place.file.clone());
            function.line = place.map(|place| place.line);
        }
    }

    fn keep_matching(&mut self, patterns: &[String]) -> Result<()> {
        let fits = |pattern: &WildMatch, function: &Function| {
            matches(pattern, &function.name) || pattern.matches(self.short_names.of(&function.name))
        };
        let patterns: Vec<WildMatch> = patterns.iter().map(|text| WildMatch::new(text)).collect();
        let is_unmet = |pattern: &&WildMatch| !self.functions.iter().any(|it| fits(pattern, it));
        if let Some(pattern) = patterns.iter().find(is_unmet) {
            return Err(Error::usage(format_args!(
                "no function or event is named {pattern}; * stands for any text"
            )));
        }
        self.functions.retain(|function| patterns.iter().any(|pattern| fits(pattern, function)));
        Ok(())
    }

    /// Keeps the first `count` functions, and as many other events.
    #[doc(hidden)]
    pub fn keep_top(&mut self, count: usize) {
        let len = self.functions.len();
        let mut room = [count; 2];
        self.functions.retain(|function| {
            let room = &mut room[usize::from(function.calls > 0)];
            let has_room = *room > 0;
            *room = room.saturating_sub(1);
            has_room
        });
        self.left_out += len - self.functions.len();
    }

    /// The log's report, with what the figures add to it.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

impl Log {
    /// Works out the calls and times of each function, the most frequent variants, and how each
    /// task ran.
    ///
    /// # Errors
    /// If the log's temporary file cannot be read.
    pub fn stats(&self) -> Result<Stats> {
        Stats::with(self, &StatsOptions { with_places: true, ..StatsOptions::default() })
    }
}
