//! A whole log.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::attributes::Attributes;
use super::dictionary::{Dictionary, NameId};
use super::events::Events;
use super::header::Header;
use super::places::{Place, Places};
use super::report::Report;
use super::time::Time;
use super::variant::Variant;
use crate::bytes::Reader;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::progress::Progress;
use crate::store::{Chunks, Shelf, TempFile};

/// What the events have, as a writer must know before it starts.
#[derive(Debug, Default)]
pub(crate) struct Uses {
    /// By id: whether it is an event's name.
    pub(super) names: Vec<bool>,
    pub(crate) has_nameless: bool,
    pub(crate) has_timeless: bool,
}

impl Uses {
    /// The events' names, by id.
    pub(crate) fn names(&self) -> impl Iterator<Item = NameId> {
        (0..).zip(&self.names).filter(|(_, is_used)| **is_used).map(|(id, _)| NameId(id))
    }

    pub(crate) fn has_name(&self, name: NameId) -> bool {
        self.names.get(name.0 as usize) == Some(&true)
    }
}

/// The variants on their shelf, and their sums, in which every occurrence counts.
#[derive(Debug, Default)]
pub(crate) struct VariantShelf {
    shelf: Shelf,
    record: Vec<u8>,
    traces: u64,
    events: u64,
    gaps: u64,
    pub(crate) marked_losses: u64,
    /// How many variants are not in the order of time.
    pub(crate) out_of_order: u64,
}

impl VariantShelf {
    pub(crate) fn len(&self) -> usize {
        self.shelf.len() as usize
    }

    /// Adds a variant, unless it never occurs.
    pub(crate) fn push(&mut self, variant: &Variant) -> Result<()> {
        if variant.occurrences == 0 {
            return Ok(());
        }
        let add = |sum: &mut u64, each: u64| {
            *sum = sum.saturating_add(each.saturating_mul(variant.occurrences));
        };
        add(&mut self.traces, 1);
        add(&mut self.events, variant.events - variant.gaps);
        add(&mut self.gaps, variant.gaps);
        add(&mut self.marked_losses, variant.marked_losses);
        self.out_of_order += u64::from(!variant.is_in_order);
        self.record.clear();
        variant.write(&mut self.record);
        self.shelf.push(&self.record).map(drop)
    }

    pub(crate) fn get(&self, index: usize) -> Result<Variant> {
        let mut buffer = Vec::new();
        Variant::read(index, self.shelf.get(index as u32, &mut buffer)?).ok_or_else(Error::changed)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Result<Variant>> {
        (0..self.len()).map(|index| self.get(index))
    }
}

/// An event log: a header, and traces of events.
#[derive(Debug, Default)]
pub struct Log {
    pub(crate) dictionary: Dictionary,
    pub(crate) header: Header,
    pub(crate) variants: VariantShelf,
    /// If variants were merged, the traces in the order of the input: each as the varints of its
    /// variant's index and of its own occurrences.
    pub(super) order: Option<Shelf>,
    /// The variants that [`traces`](Self::traces) has lent out, in pages.
    pub(super) lent: OnceLock<Vec<OnceLock<Vec<Variant>>>>,
    pub(crate) uses: Uses,
    pub(crate) places: Places,
    pub(super) spool: Arc<TempFile>,
    pub(crate) report: Report,
    pub(crate) limits: Limits,
    pub(crate) progress: Progress,
    /// Whether an output that could count a trace's occurrences is to repeat the trace.
    pub(crate) is_unmerged: bool,
    /// The names of the formats that it was read from.
    pub(crate) read_from: BTreeSet<&'static str>,
    /// It was read from what a recorder wrote.
    pub(crate) is_capture: bool,
    /// The files that were read, which no output may replace.
    pub(crate) sources: Vec<PathBuf>,
}

impl Log {
    /// The log's own attributes, among them each run's metadata.
    pub fn metadata(&self) -> Attributes<'_> {
        self.header.properties.view(&self.dictionary)
    }

    /// What the log holds, and what was lost in reading it.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Where the function of this name starts, if a module's debug information tells.
    pub(crate) fn place(&self, name: NameId) -> Option<&Place> {
        self.places.get(name)
    }

    pub(crate) fn attributes<'a>(&'a self, variant: &'a Variant) -> Attributes<'a> {
        variant.attributes.view(&self.dictionary)
    }

    pub(crate) fn events(&self, variant: &Variant) -> Events<'_> {
        Events::new(&self.dictionary, &self.progress, Chunks::new(&self.spool, variant.place))
    }

    /// The traces in the order of the input. A variant comes at each place where one was merged into it.
    pub(crate) fn in_input_order(&self) -> impl Iterator<Item = Result<Variant>> {
        let len = self.order.as_ref().map_or(self.variants.len(), |order| order.len() as usize);
        (0..len).map(|place| {
            let Some(order) = &self.order else { return self.variants.get(place) };
            let mut buffer = Vec::new();
            let mut record = Reader(order.get(place as u32, &mut buffer)?);
            let (index, occurrences) =
                record.varint().zip(record.varint()).ok_or_else(Error::changed)?;
            Ok(Variant { occurrences, ..self.variants.get(index as usize)? })
        })
    }

    /// Whether some event has this name.
    pub(crate) fn has_event(&self, name: &str) -> bool {
        self.dictionary.find(name).is_some_and(|name| self.uses.has_name(name))
    }

    /// The bytes that its events take in the spool.
    pub(crate) fn spooled_len(&self) -> u64 {
        self.spool.len()
    }

    /// Starts a stage of progress that reads all events.
    pub(crate) fn begin_stage(&self, stage: &'static str) {
        self.progress.begin(stage, self.spooled_len());
    }

    /// The time of the earliest event.
    pub(crate) fn start(&self) -> Result<Option<Time>> {
        let mut start: Option<Time> = None;
        for variant in self.variants.iter() {
            let variant = variant?;
            let mut events = self.events(&variant);
            while let Some(event) = events.read()? {
                start = start.into_iter().chain(event.time()).min();
                if variant.is_in_order {
                    break;
                }
            }
        }
        Ok(start)
    }

    /// Reports what a format loses that keeps all events in the order of time.
    pub(crate) fn report_sorted(&self, timeless: u64, report: &mut Report) {
        let left_out = "events left out, because they have no time that the format holds";
        report.warn_count(timeless, left_out);
        report
            .warn_count(self.variants.out_of_order, "traces whose events had to be sorted by time");
    }

    /// Takes over where `earlier`, which this log was made from, came from.
    pub(crate) fn succeed(&mut self, earlier: Self) {
        self.places = earlier.places;
        self.progress = earlier.progress;
        self.read_from = earlier.read_from;
        self.is_capture = earlier.is_capture;
    }

    /// Puts the variants' sums in the report.
    pub(crate) fn count(&mut self) {
        self.report.traces = self.variants.traces;
        self.report.events = self.variants.events;
        self.report.gaps = self.variants.gaps;
        self.report.variants = self.variants.len() as u64;
    }

    /// Whether some variant occurs more than once.
    pub(crate) fn has_copies(&self) -> bool {
        self.variants.traces > self.variants.len() as u64
    }

    /// Fails if writing every occurrence of every variant would pass the limit.
    pub(crate) fn check_expansion(&self) -> Result<()> {
        self.check_copies(1)
    }

    /// The same, for an output in which one copy of a trace stands for up to `each` occurrences.
    pub(crate) fn check_copies(&self, each: u64) -> Result<()> {
        if !self.has_copies() {
            return Ok(());
        }
        let mut traces = 0u64;
        let mut events = 0u64;
        for variant in self.variants.iter() {
            let variant = variant?;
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
