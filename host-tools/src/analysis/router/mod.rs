//! Sending each event that a [`Shape`] keeps to its new case.

mod cases;
mod clip;

use std::collections::BTreeMap;

use bxes_encoder::{Lifecycle, keys};
use wildmatch::WildMatch;

use super::calls::{Call, Durations, Ending, Entry, Overlaps, Point, Stack, Visitor};
use super::names::matches;
use super::shape::{CaseBy, Shape};
use super::window::Span;
use crate::error::{Error, Result};
use crate::model::{
    AttributeList, Builder, ByName, Event, Head, LIFECYCLE_KEY, Log, NameId, Packed, TraceId,
    Value, Variant,
};
use crate::store::Distinct;

const DURATION: &str = "bxes:duration_ns";

/// What the shape says of a name.
#[derive(Clone, Copy)]
struct Verdict {
    is_kept: bool,
    /// Its calls are cases.
    is_case: bool,
}

impl Verdict {
    fn of(name: &str, shape: &Shape) -> Self {
        let fits = |pattern: &String| matches(&WildMatch::new(pattern), name);
        let is_wanted =
            (shape.keep.is_empty() || shape.keep.iter().any(fits)) && !shape.drop.iter().any(fits);
        Self {
            is_kept: is_wanted,
            is_case: matches!(&shape.case_by, Some(CaseBy::Call(pattern)) if fits(pattern)),
        }
    }
}

/// What becomes of an event, or of both edges of a call.
#[derive(Clone, Copy)]
pub(super) struct Fate {
    /// The outermost calls have 1.
    depth: usize,
    case: Option<TraceId>,
    is_kept: bool,
    /// Of a call that becomes one event.
    duration: Option<u64>,
    /// The ordinal of the innermost call that is kept: this one, or one around it.
    kept_call: Option<u64>,
}

/// The start of a call that lies before the window, or that may end behind it.
struct Held {
    name: NameId,
    fate: Fate,
    attributes: AttributeList,
    /// The ordinal of the innermost call around it that is kept.
    caller: Option<u64>,
    is_suspended: bool,
}

/// Which of its call's edges the present event is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Start,
    End,
    Neither,
}

pub(super) struct Router<'a> {
    log: &'a Log,
    shape: &'a Shape,
    span: Span,
    builder: Builder,
    verdicts: ByName<Verdict>,
    durations: Option<Durations>,
    /// The cases that traces share, by their attributes. Their numbers are those of the builder's traces.
    shared: Distinct,
    /// The present trace, and the case for those of its events that no call claims.
    trace: Variant,
    own_case: Option<TraceId>,
    /// Those of the present event.
    fate: Fate,
    side: Side,
    /// The case of the innermost call that it made the stack give up.
    cut_case: Option<TraceId>,
    /// Open calls by their ordinals, while they are to be clipped.
    held: BTreeMap<u64, Held>,
    has_passed_since: bool,
    has_passed_until: bool,
    failure: Option<Error>,
    calls: u64,
    caseless: u64,
    lost_attributes: u64,
}

const NO_FATE: Fate =
    Fate { depth: 0, case: None, is_kept: false, duration: None, kept_call: None };

impl<'a> Router<'a> {
    pub(super) fn new(log: &'a Log, shape: &'a Shape, overlaps: &Overlaps) -> Result<Self> {
        let mut verdicts = ByName::new(&log.dictionary, Verdict::of("", shape));
        for name in log.uses.names() {
            verdicts[name] = Verdict::of(log.dictionary.text(name), shape);
        }
        Ok(Self {
            log,
            shape,
            span: shape.window().span_in(log)?,
            builder: Builder::after(log),
            verdicts,
            durations: shape.needs_durations().then(|| Durations::of(log, overlaps)).transpose()?,
            shared: Distinct::default(),
            trace: Variant::default(),
            own_case: None,
            fate: NO_FATE,
            side: Side::Neither,
            cut_case: None,
            held: BTreeMap::new(),
            has_passed_since: false,
            has_passed_until: false,
            failure: None,
            calls: 0,
            caseless: 0,
            lost_attributes: 0,
        })
    }

    /// The fate of an event inside `caller`, as far as its name, attributes and depth decide.
    fn fate_of(
        &mut self,
        name: Option<NameId>,
        attributes: Packed,
        caller: Option<Fate>,
    ) -> Result<Fate> {
        let shape = self.shape;
        let depth = caller.map_or(1, |caller| caller.depth + 1);
        let verdict = name.map_or_else(|| Verdict::of("", shape), |name| self.verdicts[name]);
        let claimed = match &shape.case_by {
            Some(CaseBy::Attribute(key)) => self.by_value(key, attributes)?,
            _ => None,
        };
        let depths = shape.min_depth.unwrap_or(0)..=shape.max_depth.unwrap_or(usize::MAX);
        Ok(Fate {
            depth,
            case: claimed.or(caller.map_or(self.own_case, |caller| caller.case)),
            is_kept: verdict.is_kept && depths.contains(&depth),
            duration: None,
            kept_call: caller.and_then(|caller| caller.kept_call),
        })
    }

    fn fate_of_call(&mut self, entry: Entry, caller: Option<Fate>) -> Result<Fate> {
        let mut fate = self.fate_of(Some(entry.name), entry.attributes, caller)?;
        if let Some(durations) = &self.durations {
            fate.duration = durations.get(entry.ordinal)?;
            let least = self.shape.min_duration.unwrap_or_default().as_nanos();
            fate.is_kept &= fate.duration.is_none_or(|nanos| u128::from(nanos) >= least);
        }
        if fate.is_kept {
            fate.kept_call = Some(entry.ordinal);
        }
        if self.verdicts[entry.name].is_case && fate.case.is_none() {
            fate.case = Some(self.call_case(entry.name)?);
        }
        Ok(fate)
    }

    /// Visitors cannot fail, so a failure waits for the end of the event.
    fn settle(&mut self, side: Side, fate: Result<Fate>) -> Fate {
        self.side = side;
        self.fate = fate.unwrap_or_else(|error| {
            self.failure = Some(error);
            NO_FATE
        });
        self.fate
    }

    fn emit(&mut self, fate: Fate, head: Head, attributes: Packed) -> Result<()> {
        let Some(case) = fate.case else {
            self.caseless += 1;
            return Ok(());
        };
        // A case that several traces share has no count of its own to stand for copies.
        let copies = if self.shape.shares_cases() { self.trace.occurrences } else { 1 };
        (0..copies).try_for_each(|_| self.builder.event(case, head, attributes))
    }

    fn emit_as_one(&mut self, event: Event) -> Result<()> {
        let mut attributes = AttributeList::from(event.packed);
        attributes.retain(|it| self.log.dictionary.text(it.key) != LIFECYCLE_KEY);
        if self.side == Side::End {
            attributes.retain(|it| self.log.dictionary.text(it.key) != keys::INSTANCE);
            self.lost_attributes += attributes.len() as u64;
            return Ok(());
        }
        if let Some(nanos) = self.fate.duration {
            attributes.add(&mut self.builder.dictionary, DURATION, Value::U64(nanos));
        }
        self.emit(self.fate, Head { lifecycle: Lifecycle::NONE, ..event.head }, attributes.packed())
    }

    fn event(&mut self, stack: &mut Stack<Fate>, event: Event) -> Result<()> {
        if let Some(time) = event.time().filter(|_| self.clips()) {
            self.clip_up_to(time)?;
        }
        self.cut_case = None;
        stack.event(event, self);
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        let is_kept =
            self.fate.is_kept || self.side == Side::Neither && event.name() == Some(keys::GAP);
        if !is_kept || !self.span.holds(event.time()) {
            return Ok(());
        }
        if self.shape.calls_as_events && self.side != Side::Neither {
            return self.emit_as_one(event);
        }
        self.emit(self.fate, event.head, event.packed)
    }

    /// Routes the traces for which `is_wanted` holds.
    pub(super) fn run(
        mut self,
        overlaps: &Overlaps,
        is_wanted: impl Fn(&Variant) -> bool,
    ) -> Result<Builder> {
        let log = self.log;
        let mut stack = Stack::new(&log.dictionary, overlaps);
        for trace in log.variants.iter() {
            let trace = trace?;
            let mut events = log.events(&trace);
            let is_wanted = is_wanted(&trace);
            self.own_case = if is_wanted { self.own_case(&trace)? } else { None };
            self.trace = trace;
            self.has_passed_since = false;
            self.has_passed_until = false;
            while let Some(event) = events.read()? {
                if is_wanted {
                    self.event(&mut stack, event)?;
                } else {
                    // Its calls still count, since later ones go by their ordinals.
                    stack.event(event, &mut Passing);
                }
            }
            stack.end_trace(&mut self);
        }
        let report = &mut self.builder.report;
        report.note_count(self.caseless, "events that belong to no case, left out");
        report.note_count(
            self.lost_attributes,
            "attributes of the ends of calls, left out with those",
        );
        Ok(self.builder)
    }
}

struct Passing;

impl Visitor for Passing {
    type Tag = Fate;

    fn enter(&mut self, _: Entry, _: Option<&mut Fate>) -> Fate {
        NO_FATE
    }
}

impl Visitor for Router<'_> {
    type Tag = Fate;

    fn enter(&mut self, entry: Entry, caller: Option<&mut Fate>) -> Fate {
        let caller = caller.copied();
        let fate = self.fate_of_call(entry, caller);
        let fate = self.settle(Side::Start, fate);
        if fate.is_kept && self.clips() {
            self.held.insert(
                entry.ordinal,
                Held {
                    name: entry.name,
                    fate,
                    attributes: entry.attributes.into(),
                    caller: caller.and_then(|caller| caller.kept_call),
                    is_suspended: false,
                },
            );
        }
        fate
    }

    fn exit(&mut self, call: Call, fate: Fate, attributes: Packed) {
        self.held.remove(&call.ordinal);
        // An unfinished call has an event for its end only if that says so, in an attribute.
        if call.ending != Ending::Unfinished || !attributes.is_empty() {
            self.settle(Side::End, Ok(fate));
        } else {
            // A gap belongs to the case of the calls that it cuts off.
            self.cut_case = self.cut_case.or(fate.case);
        }
    }

    fn poll(&mut self, ordinal: u64, is_suspended: bool, fate: &mut Fate) {
        if let Some(held) = self.held.get_mut(&ordinal) {
            held.is_suspended = is_suspended;
        }
        // It stays or goes with its call, as an end does.
        self.settle(Side::End, Ok(*fate));
    }

    fn point(&mut self, point: Point, caller: Option<&mut Fate>) {
        let fate = self.fate_of(point.head.name, point.attributes, caller.copied());
        let case = self.cut_case;
        self.settle(Side::Neither, fate.map(|fate| Fate { case: case.or(fate.case), ..fate }));
    }
}
