//! Making the log that a [`Shape`] asks for.

use bxes_encoder::keys;
use wildmatch::WildMatch;

use super::calls::survey;
use super::router::Router;
use super::shape::{CaseBy, Shape};
use crate::error::Result;
use crate::model::{Builder, Log, Sorter, Variant, VariantShelf};

/// The texts by which a trace is chosen.
fn labels(log: &Log, trace: &Variant) -> Vec<String> {
    [keys::NAME, keys::THREAD, keys::RUN]
        .iter()
        .filter_map(|key| log.attributes(trace).text(key))
        .collect()
}

struct TracePattern {
    pattern: WildMatch,
    /// It matches no trace's label, and so is tried on their numbers.
    is_for_numbers: bool,
}

impl TracePattern {
    fn all(patterns: &[String], log: &Log) -> Result<Vec<Self>> {
        let new = |text: &String| Self { pattern: WildMatch::new(text), is_for_numbers: true };
        let mut all: Vec<Self> = patterns.iter().map(new).collect();
        for trace in log.variants.iter().take_while(|_| !patterns.is_empty()) {
            let labels = labels(log, &trace?);
            for one in &mut all {
                one.is_for_numbers &= !labels.iter().any(|label| one.pattern.matches(label));
            }
        }
        Ok(all)
    }

    fn matches(&self, log: &Log, trace: &Variant) -> bool {
        let labels = labels(log, trace);
        let by_number = || self.pattern.matches(&(trace.index + 1).to_string());
        labels.iter().any(|label| self.pattern.matches(label)) || self.is_for_numbers && by_number()
    }
}

/// The events that `shape` keeps, in their new cases, and there in the order of their old traces.
fn route_events(log: &Log, shape: &Shape) -> Result<Log> {
    let keep = TracePattern::all(&shape.keep_traces, log)?;
    let drop = TracePattern::all(&shape.drop_traces, log)?;
    let is_wanted = |trace: &Variant| {
        let matches = |pattern: &TracePattern| pattern.matches(log, trace);
        (keep.is_empty() || keep.iter().any(matches)) && !drop.iter().any(matches)
    };
    let overlaps = survey(log)?;
    let mut builder = Router::new(log, shape, &overlaps)?.run(&overlaps, is_wanted)?;
    if !shape.keeps_all_events() {
        builder.drop_empty_traces();
    }
    builder.finish()
}

/// The same log with each trace's events in the order of time.
fn sort_events(log: &Log) -> Result<Log> {
    let mut builder = Builder::after(log);
    for trace in log.variants.iter() {
        let trace = trace?;
        let case = builder.trace(trace.attributes.packed(), trace.occurrences)?;
        let mut sorter = Sorter::new(log);
        sorter.add(&trace)?;
        sorter.finish(|_, event| builder.event(case, event.head, event.packed))?;
    }
    builder.finish()
}

/// Puts the traces in the order of their first events.
fn sort_traces(log: &mut Log) -> Result<()> {
    let mut starts = Vec::with_capacity(log.variants.len());
    for trace in log.variants.iter() {
        let mut events = log.events(&trace?);
        let start = events.read()?.and_then(|event| event.time());
        starts.push((start.map_or(i64::MIN, |time| time.nearest_i64()), starts.len()));
    }
    if starts.is_sorted() {
        return Ok(());
    }
    starts.sort_unstable();
    let mut sorted = VariantShelf::default();
    for (_, index) in starts {
        sorted.push(&log.variants.get(index)?)?;
    }
    log.variants = sorted;
    Ok(())
}

/// Makes the shaped log from one whose variants are not merged yet.
pub(crate) fn reshape(log: Log, shape: &Shape) -> Result<Log> {
    if shape.shares_cases() {
        log.check_expansion()?;
    }
    log.begin_stage("shaping");
    let mut shaped = route_events(&log, shape)?;
    shaped.succeed(log);
    if shape.shares_cases() && shaped.variants.out_of_order > 0 {
        let unsorted = shaped;
        shaped = sort_events(&unsorted)?;
        shaped.succeed(unsorted);
    }
    if let Some(CaseBy::Attribute(_)) = shape.case_by {
        sort_traces(&mut shaped)?;
    }
    if shaped.variants.len() == 0 {
        shaped.report.note("no event passes the filters");
    }
    Ok(shaped)
}
