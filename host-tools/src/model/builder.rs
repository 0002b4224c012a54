//! What readers put a log together with.

use std::hash::Hash;

use bxes_encoder::keys;
use hashbrown::HashSet;

use super::events::SHORT_NAMES;
use super::log::Variant;
use super::runs::Runs;
use super::{
    Attributes, Dictionary, Edge, Head, Header, Log, PairId, Scope, Time, Value, ValueId, events,
    variants,
};
use crate::symbols::Symbols;
use crate::{Lifecycle, Limits, Report, Result, Variants};

/// A trace that is being filled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TraceId(usize);

/// Takes events for any number of traces, in any interleaving.
#[derive(Debug)]
pub(crate) struct Builder {
    pub(crate) dictionary: Dictionary,
    pub(crate) header: Header,
    pub(crate) report: Report,
    pub(crate) limits: Limits,
    pub(crate) runs: Runs,
    pub(crate) symbols: Symbols,
    gap_name: ValueId,
    log: Log,
}

#[inline(always)]
fn mark(flags: &mut Vec<bool>, id: u32) {
    match flags.get_mut(id as usize) {
        Some(flag) => *flag = true,
        None => {
            flags.resize(id as usize, false);
            flags.push(true);
        }
    }
}

/// Keeps the first of equal items.
pub(crate) fn dedupe<T: Clone + Eq + Hash>(items: &mut Vec<T>) {
    let mut seen = HashSet::new();
    items.retain(|item| seen.insert(item.clone()));
}

impl Builder {
    pub(crate) fn new(limits: Limits) -> Self {
        Self::over(Dictionary::default(), limits)
    }

    /// A builder in which the ids of `dictionary` hold.
    pub(crate) fn over(mut dictionary: Dictionary, limits: Limits) -> Self {
        let gap_name = dictionary.intern_text(keys::GAP);
        let (header, report, runs, symbols, log) = Default::default();
        Self { dictionary, header, report, limits, runs, symbols, gap_name, log }
    }

    pub(crate) fn trace(&mut self, pairs: Vec<PairId>, occurrences: u64) -> TraceId {
        let strand = self.log.spool.strand();
        let variant = Variant {
            pairs,
            occurrences,
            events: 0,
            gaps: 0,
            in_order: true,
            strand,
            last_time: 0,
        };
        self.log.variants.push(variant);
        TraceId(self.log.variants.len() - 1)
    }

    /// Stands in for a trace whose own attributes were lost to damage.
    pub(crate) fn unknown_trace(&mut self, number: u64) -> TraceId {
        let name =
            self.dictionary.attribute(keys::NAME, Value::Str(&format!("unknown trace {number}")));
        self.trace(vec![name], 1)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.log.variants.is_empty()
    }

    pub(crate) fn trace_pairs(&mut self, trace: TraceId) -> &mut Vec<PairId> {
        &mut self.log.variants[trace.0].pairs
    }

    /// Leaves a trace out of the log if it has no events.
    pub(crate) fn drop_if_empty(&mut self, trace: TraceId) {
        let variant = &mut self.log.variants[trace.0];
        if variant.events == 0 {
            variant.occurrences = 0;
        }
    }

    pub(crate) fn drop_empty_traces(&mut self) {
        (0..self.log.variants.len()).for_each(|index| self.drop_if_empty(TraceId(index)));
    }

    #[inline(always)]
    pub(crate) fn event(&mut self, trace: TraceId, head: Head, pairs: &[PairId]) -> Result<()> {
        let Log { variants, uses, spool, .. } = &mut self.log;
        match head.name {
            Some(name) => mark(&mut uses.names, name),
            None => uses.nameless = true,
        }
        if head.time.is_none() {
            uses.timeless = true;
        }
        pairs.iter().for_each(|&pair| mark(&mut uses.pairs, pair));
        let variant = &mut variants[trace.0];
        let after = if variant.events == 0 { i64::MIN } else { variant.last_time };
        variant.in_order &=
            head.time.is_some_and(|time| (after.into()..=i64::MAX.into()).contains(&time.0));
        variant.events += 1;
        if head.name == Some(self.gap_name) {
            variant.gaps += 1;
            let lost =
                Attributes::new(&self.dictionary, pairs).get(keys::LOST).and_then(Value::integer);
            uses.marked_losses = uses.marked_losses.saturating_add(lost.unwrap_or(0).max(0) as u64);
        }
        spool.append(variant.strand, |out| events::encode(out, &mut variant.last_time, head, pairs))
    }

    /// The same as an [`event`](Self::event) for each edge, but quicker.
    pub(crate) fn edges(&mut self, trace: TraceId, mut edges: &[Edge]) -> Result<()> {
        let (mut words, gap_name) = ([[0; 4]; 128], self.gap_name);
        let named = &mut self.log.uses.names;
        named.resize(named.len().max(SHORT_NAMES), false);
        while !edges.is_empty() {
            let (variant, named) =
                (&mut self.log.variants[trace.0], &mut self.log.uses.names[..SHORT_NAMES]);
            let (mut count, mut last) = (0, variant.last_time);
            for (edge, place) in edges.iter().zip(&mut words) {
                if !edge.is_short(last) || edge.name == gap_name {
                    break;
                }
                named[edge.name as usize] = true;
                (*place, count, last) = (edge.pack(last), count + 1, edge.nanos);
            }
            (variant.events, variant.last_time) = (variant.events + count as u64, last);
            let words = words[..count].as_flattened();
            self.log.spool.append(variant.strand, |out| out.extend_from_slice(words))?;
            edges = &edges[count..];
            if let Some(edge) = edges.split_off_first() {
                self.event(trace, edge.head(), &[])?;
            }
        }
        Ok(())
    }

    /// Counts and marks the loss of `lost` events.
    pub(crate) fn gap(&mut self, trace: TraceId, time: Option<Time>, lost: u64) -> Result<()> {
        self.report.lost_events = self.report.lost_events.saturating_add(lost);
        let pair = self.dictionary.attribute(keys::LOST, Value::U64(lost));
        let head = Head { name: Some(self.gap_name), time, lifecycle: Lifecycle::NONE };
        self.event(trace, head, &[pair])
    }

    pub(crate) fn finish(self, merge: Variants) -> Result<Log> {
        let Self { mut dictionary, mut header, report, limits, runs, mut log, .. } = self;
        log.is_capture = !runs.is_empty();
        runs.add_metadata(&mut dictionary, &mut header.properties);
        dedupe(&mut header.properties);
        dedupe(&mut header.extensions);
        dedupe::<(Scope, _)>(&mut header.globals);
        dedupe(&mut header.classifiers);
        log.variants.retain(|variant| variant.occurrences > 0);
        log = Log { dictionary, header, report, limits, ..log };
        variants::merge(&mut log, merge)?;
        log.count();
        Ok(log)
    }
}
