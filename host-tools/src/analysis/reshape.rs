//! Making the log that a [`Shape`] asks for.

use bxes_encoder::keys;
use wildmatch::WildMatch;

use super::calls::Stack;
use super::shape::{CaseBy, Shape};
use super::window::Span;
use crate::error::Result;
use crate::model::{
    AttributeList, Attributes, Builder, ByName, Event, Log, Packed, Sorter, TraceId, Value,
    Variant, VariantShelf,
};
use crate::store::{Digest, Distinct};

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

/// What the shape says of a name.
#[derive(Clone, Copy)]
struct Verdict {
    is_kept: bool,
    /// Its calls are cases.
    is_case: bool,
}

impl Verdict {
    fn of(name: &str, shape: &Shape) -> Self {
        let matches = |pattern: &String| WildMatch::new(pattern).matches(name);
        Self {
            is_kept: (shape.keep.is_empty() || shape.keep.iter().any(matches))
                && !shape.drop.iter().any(matches),
            is_case: matches!(&shape.case_by, Some(CaseBy::Call(pattern)) if matches(pattern)),
        }
    }
}

/// An open call that has a case.
struct Claim {
    depth: usize,
    case: TraceId,
}

/// Where one old trace's events go.
struct Route<'a> {
    trace: &'a Variant,
    /// The case for events that no call claims.
    own: Option<TraceId>,
    claims: Vec<Claim>,
}

struct Shaper<'a> {
    log: &'a Log,
    shape: &'a Shape,
    span: Span,
    builder: Builder,
    stack: Stack,
    verdicts: ByName<Verdict>,
    of_nameless: Verdict,
    /// The cases that traces share, by their attributes. Their numbers are those of the builder's traces.
    shared: Distinct,
    calls: u64,
    caseless: u64,
}

impl Shaper<'_> {
    fn share(&mut self, attributes: &AttributeList) -> Result<TraceId> {
        let mut whole = Vec::new();
        for attribute in attributes.iter() {
            attribute.write_whole(&self.builder.dictionary, &mut whole);
        }
        let count = self.shared.len();
        let number = self.shared.number(Digest::of(&whole));
        if number == count {
            self.builder.trace(attributes.packed(), 1)
        } else {
            Ok(TraceId(number))
        }
    }

    fn named(&mut self, name: &str) -> AttributeList {
        AttributeList::of(&mut self.builder.dictionary, &[(keys::NAME, Value::Str(name))])
    }

    /// The case of the value under `key`, if there is one.
    fn by_value(&mut self, key: &str, attributes: Packed) -> Result<Option<TraceId>> {
        let Some(value) = Attributes::new(&self.log.dictionary, attributes).text(key) else {
            return Ok(None);
        };
        let attributes = self.named(&value);
        self.share(&attributes).map(Some)
    }

    fn own_case(&mut self, trace: &Variant) -> Result<Option<TraceId>> {
        let shared_keys: &[&str] = match &self.shape.case_by {
            None => {
                return self.builder.trace(trace.attributes.packed(), trace.occurrences).map(Some);
            }
            Some(CaseBy::Attribute(key)) => return self.by_value(key, trace.attributes.packed()),
            Some(CaseBy::Call(_)) => return Ok(None),
            Some(CaseBy::Thread) => &[keys::RUN, keys::STREAM, keys::THREAD],
            Some(CaseBy::Run) => &[keys::RUN],
        };
        let mut attributes = trace.attributes.clone();
        attributes.retain(|it| shared_keys.contains(&self.log.dictionary.text(it.key)));
        self.share(&attributes).map(Some)
    }

    fn call_case(&mut self, trace: &Variant, name: &str) -> Result<TraceId> {
        self.calls += 1;
        let mut attributes = self.named(&format!("{name} #{}", self.calls));
        for attribute in
            trace.attributes.iter().filter(|it| self.log.dictionary.text(it.key) != keys::NAME)
        {
            attributes.extend(attribute.packed());
        }
        self.builder.trace(attributes.packed(), trace.occurrences)
    }

    fn event(&mut self, route: &mut Route, event: Event) -> Result<()> {
        let shape = self.shape;
        let depth = self.stack.event(event, &mut ());
        let opens = self.stack.opened();
        let verdict = event.head.name.map_or(self.of_nameless, |name| self.verdicts[name]);
        let claim = match &shape.case_by {
            Some(CaseBy::Attribute(key)) => self.by_value(key, event.packed)?,
            _ if verdict.is_case && opens && route.claims.is_empty() => {
                Some(self.call_case(route.trace, event.name().unwrap_or(""))?)
            }
            _ => None,
        };
        if let Some(case) = claim.filter(|_| opens) {
            route.claims.push(Claim { depth, case });
        }
        let case = claim.or(route.claims.last().map(|claim| claim.case)).or(route.own);
        route
            .claims
            .truncate(route.claims.partition_point(|claim| claim.depth <= self.stack.depth()));

        let depths = shape.min_depth.unwrap_or(0)..=shape.max_depth.unwrap_or(usize::MAX);
        let is_kept = verdict.is_kept && depths.contains(&depth) || event.name() == Some(keys::GAP);
        if !is_kept || !self.span.holds(event.time()) {
            return Ok(());
        }
        let Some(case) = case else {
            self.caseless += 1;
            return Ok(());
        };
        // A case that several traces share has no count of its own to stand for copies.
        let copies = if shape.shares_cases() { route.trace.occurrences } else { 1 };
        (0..copies).try_for_each(|_| self.builder.event(case, event.head, event.packed))
    }

    fn trace(&mut self, trace: &Variant) -> Result<()> {
        let mut route = Route { trace, own: self.own_case(trace)?, claims: Vec::new() };
        let mut events = self.log.events(trace);
        while let Some(event) = events.read()? {
            self.event(&mut route, event)?;
        }
        self.stack.reset(&mut ());
        Ok(())
    }
}

/// The events that `shape` keeps, in their new cases, and there in the order of their old traces.
fn route_events(log: &Log, shape: &Shape) -> Result<Log> {
    let mut shaper = Shaper {
        log,
        shape,
        span: shape.window().span_in(log)?,
        builder: Builder::after(log),
        stack: Stack::new(&log.dictionary),
        verdicts: ByName::new(&log.dictionary, Verdict::of("", shape)),
        of_nameless: Verdict::of("", shape),
        shared: Distinct::default(),
        calls: 0,
        caseless: 0,
    };
    for name in log.uses.names() {
        shaper.verdicts[name] = Verdict::of(log.dictionary.text(name), shape);
    }
    let keep = TracePattern::all(&shape.keep_traces, log)?;
    let drop = TracePattern::all(&shape.drop_traces, log)?;
    for trace in log.variants.iter() {
        let trace = trace?;
        let matches = |pattern: &TracePattern| pattern.matches(log, &trace);
        if (keep.is_empty() || keep.iter().any(matches)) && !drop.iter().any(matches) {
            shaper.trace(&trace)?;
        }
    }
    let Shaper { mut builder, caseless, shared, .. } = shaper;
    std::mem::drop(shared);
    if !shape.keeps_all_events() {
        builder.drop_empty_traces();
    }
    builder.report.note_count(caseless, "events that belong to no case, left out");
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
