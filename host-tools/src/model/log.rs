//! A whole log.

use std::path::PathBuf;

use super::{Attributes, Dictionary, Events, PairId, Spool, Strand, Time, ValueId};
use crate::{Dialect, Error, Limits, Progress, Report, Result};

/// What a global attribute applies to. The numbers are those of ficus bxes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Scope {
    Event,
    Trace,
    Log,
}

impl Scope {
    pub(crate) const ALL: [Self; 3] = [Self::Event, Self::Trace, Self::Log];

    pub(crate) fn name(self) -> &'static str {
        ["event", "trace", "log"][self as usize]
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Classifier {
    pub(crate) name: ValueId,
    pub(crate) keys: Vec<ValueId>,
    pub(crate) of_traces: bool,
}

/// What a log says about itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Header {
    pub(crate) properties: Vec<PairId>,
    /// Each extension's name, prefix and URI.
    pub(crate) extensions: Vec<[ValueId; 3]>,
    pub(crate) globals: Vec<(Scope, Vec<PairId>)>,
    pub(crate) classifiers: Vec<Classifier>,
}

impl Header {
    /// Reports what a format loses that holds only the properties.
    pub(crate) fn report_unheld(&self, format: &str, report: &mut Report) {
        let lost = self.extensions.len() + self.globals.len() + self.classifiers.len();
        report.warn_count(
            lost as u64,
            format_args!("extensions, globals and classifiers that {format} cannot hold"),
        );
    }
}

/// A trace as it is stored.
#[derive(Clone, Debug)]
pub(crate) struct Variant {
    pub(crate) pairs: Vec<PairId>,
    pub(crate) occurrences: u64,
    /// Gap markers included.
    pub(crate) events: u64,
    pub(super) gaps: u64,
    /// Every event has a time, and none is before the one that it follows.
    pub(crate) in_order: bool,
    pub(super) strand: Strand,
    pub(super) last_time: i64,
}

/// Which values name an event, and which pairs stand on one.
#[derive(Debug, Default)]
pub(crate) struct Uses {
    pub(crate) names: Vec<bool>,
    pub(crate) pairs: Vec<bool>,
    pub(crate) nameless: bool,
    pub(crate) timeless: bool,
    /// The sum of what the gap markers say.
    pub(crate) marked_losses: u64,
}

/// An event log: a header, and traces of events.
#[derive(Debug, Default)]
pub struct Log {
    pub(crate) dictionary: Dictionary,
    pub(crate) header: Header,
    pub(crate) variants: Vec<Variant>,
    pub(crate) uses: Uses,
    pub(super) spool: Spool,
    pub(crate) report: Report,
    pub(crate) limits: Limits,
    /// The dialect that bxes output takes unless told.
    pub(crate) dialect: Option<Dialect>,
    /// Whether bxes output repeats a trace in place of counting it.
    pub(crate) unmerged: bool,
    /// Every input was XES, so as XES it gets nothing added.
    pub(crate) from_xes: bool,
    /// It was read from frames or parts, as a recorder wrote them.
    pub(crate) is_capture: bool,
    /// The files that were read, which no output may replace.
    pub(crate) sources: Vec<PathBuf>,
}

impl Log {
    /// The traces, each variant once.
    pub fn traces(&self) -> impl ExactSizeIterator<Item = Trace<'_>> {
        self.variants.iter().map(|variant| Trace { log: self, variant })
    }

    pub(crate) fn trace(&self, index: usize) -> Trace<'_> {
        Trace { log: self, variant: &self.variants[index] }
    }

    /// The log's own attributes, among them each run's metadata.
    pub fn metadata(&self) -> Attributes<'_> {
        Attributes::new(&self.dictionary, &self.header.properties)
    }

    /// What the log holds, and what was lost in reading it.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The time of the earliest event.
    pub(crate) fn start(&self) -> Result<Option<Time>> {
        let mut start: Option<Time> = None;
        for trace in self.traces() {
            let mut events = trace.events();
            while let Some(event) = events.read()? {
                start = start.into_iter().chain(event.time()).min();
                if trace.variant.in_order {
                    break;
                }
            }
        }
        Ok(start)
    }

    /// Reports what a format loses that keeps all events in the order of time.
    pub(crate) fn report_sorted(&self, timeless: u64, report: &mut Report) {
        report.warn_count(
            timeless,
            "events left out, because they have no time that the format holds",
        );
        let sorted = self.variants.iter().filter(|variant| !variant.in_order).count();
        report.warn_count(sorted as u64, "traces whose events had to be sorted by time");
    }

    pub(crate) fn watch(&mut self, progress: &Progress) {
        self.spool.progress = progress.clone();
    }

    pub(crate) fn begin_stage(&self, stage: &'static str) {
        self.spool.begin_stage(stage);
    }

    pub(super) fn count(&mut self) {
        let total = |of: fn(&Variant) -> u64| {
            let each = self.variants.iter().map(|it| of(it).saturating_mul(it.occurrences));
            each.fold(0, u64::saturating_add)
        };
        self.report.traces = total(|_| 1);
        self.report.events = total(|variant| variant.events - variant.gaps);
        self.report.gaps = total(|variant| variant.gaps);
        self.report.variants = self.variants.len() as u64;
    }

    /// Fails if writing every occurrence of every variant would pass the limit.
    pub(crate) fn check_expansion(&self) -> Result<()> {
        self.check_copies(1)
    }

    /// The same, for an output in which one copy of a trace stands for up to `each` occurrences.
    pub(crate) fn check_copies(&self, each: u64) -> Result<()> {
        let (mut traces, mut events) = (0u64, 0u64);
        for variant in &self.variants {
            let added = variant.occurrences.div_ceil(each).saturating_sub(1);
            traces = traces.saturating_add(added);
            events = events.saturating_add(added.saturating_mul(variant.events));
        }
        if traces.max(events / 10) <= self.limits.max_traces {
            return Ok(());
        }
        let what = format_args!("what occurrence counts add, {traces} traces of {events} events,");
        Err(Error::limit(what, self.limits.max_traces, "max-traces"))
    }
}

/// A trace, which may stand for several identical ones.
#[derive(Clone, Copy, Debug)]
pub struct Trace<'a> {
    pub(super) log: &'a Log,
    pub(crate) variant: &'a Variant,
}

impl<'a> Trace<'a> {
    /// How many traces this stands for.
    pub fn occurrences(&self) -> u64 {
        self.variant.occurrences
    }

    /// Its attributes. A recorded trace has `bxes:run` and `bxes:stream` among them.
    pub fn attributes(&self) -> Attributes<'a> {
        Attributes::new(&self.log.dictionary, &self.variant.pairs)
    }

    /// Its events, from the first.
    pub fn events(&self) -> Events<'a> {
        Events::new(&self.log.dictionary, self.log.spool.chunks(self.variant.strand))
    }
}
