//! Keeping part of a log, and cutting it into other cases.

use std::str::FromStr;

use bxes_encoder::keys;
use hashbrown::HashMap;
use wildmatch::WildMatch;

use crate::analysis::Stack;
use crate::model::{Builder, PairId, TraceId, ValueId};
use crate::{Error, Event, Log, Result, Time, Trace, Value, Variants};

/// One end of a range of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bound {
    /// An instant.
    At(Time),
    /// So long after the log's first event.
    After(std::time::Duration),
}

impl Bound {
    pub(crate) fn time(self, start: Time) -> Time {
        match self {
            Self::At(time) => time,
            Self::After(span) => Time(start.0 + span.as_nanos() as i128),
        }
    }
}

/// Takes a date such as `2024-05-30T09:30:10+02:00`, or a length of time such as `1.5s` or `2h`.
impl FromStr for Bound {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let after = || text.parse::<jiff::SignedDuration>().ok()?.try_into().ok().map(Self::After);
        let bound = Time::parse(text).map(|parsed| Self::At(parsed.time)).or_else(after);
        bound.ok_or_else(|| {
            Error::usage(
                "give a date like 2024-05-30T09:30:10+02:00, or a time from the start like 1.5s",
            )
        })
    }
}

/// What makes a case.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CaseBy {
    /// A thread or core, with all its traces merged by time.
    Thread,
    /// A run, with all its threads merged by time.
    Run,
    /// Each outermost call whose name matches this pattern.
    Call(String),
    /// Each value of this attribute: on an event, on the start of a call around it, or on its trace.
    Attribute(String),
}

/// Takes `thread`, `run`, `call:PATTERN` or `attr:KEY`.
impl FromStr for CaseBy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text, text.split_once(':')) {
            ("thread", _) => Ok(Self::Thread),
            ("run", _) => Ok(Self::Run),
            (_, Some(("call", pattern))) => Ok(Self::Call(pattern.into())),
            (_, Some(("attr", key))) => Ok(Self::Attribute(key.into())),
            _ => Err(Error::usage("give thread, run, call:NAME or attr:KEY")),
        }
    }
}

/// Which part of a log is kept, and how it is cut into cases. In a pattern, `*` is any text and
/// `?` any character.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shape {
    /// If there are any, only events whose name matches one are kept.
    pub keep: Vec<String>,
    /// Events whose name matches one are dropped.
    pub drop: Vec<String>,
    /// If there are any, only traces whose name, thread, run or number matches one are kept.
    pub keep_traces: Vec<String>,
    /// Traces that match one in that way are dropped.
    pub drop_traces: Vec<String>,
    /// Events before this are dropped.
    pub since: Option<Bound>,
    /// Events from this on are dropped.
    pub until: Option<Bound>,
    /// Shallower events are dropped. The outermost calls have depth 1.
    pub min_depth: Option<usize>,
    /// Deeper events are dropped.
    pub max_depth: Option<usize>,
    /// New cases, in place of the traces.
    pub case_by: Option<CaseBy>,
}

struct Patterns([Vec<WildMatch>; 2]);

impl Patterns {
    fn new(keep: &[String], drop: &[String]) -> Self {
        Self([keep, drop].map(|patterns| patterns.iter().map(|it| WildMatch::new(it)).collect()))
    }

    fn pass(&self, texts: &[impl AsRef<str>]) -> bool {
        let [keep, drop] = &self.0;
        let any = |patterns: &[WildMatch]| {
            patterns.iter().any(|it| texts.iter().any(|text| it.matches(text.as_ref())))
        };
        (keep.is_empty() || any(keep)) && !any(drop)
    }
}

/// Where one old trace's events go.
struct Route<'a> {
    trace: Trace<'a>,
    stack: Stack<'a>,
    /// The case for events that no call claims, once it is made.
    own: Option<TraceId>,
    /// The open calls that have a case, each with its depth.
    claims: Vec<(usize, TraceId)>,
}

struct Shaper<'a> {
    log: &'a Log,
    shape: &'a Shape,
    builder: Builder,
    names: Patterns,
    /// For each name: whether it is kept, and whether its calls are cases.
    verdicts: HashMap<Option<ValueId>, (bool, bool)>,
    range: (Option<Time>, Option<Time>),
    /// The cases that traces share, by their attributes.
    shared: HashMap<Vec<PairId>, TraceId>,
    calls: u64,
    caseless: u64,
}

impl Shaper<'_> {
    fn share(&mut self, pairs: Vec<PairId>) -> TraceId {
        *self.shared.entry(pairs).or_insert_with_key(|pairs| self.builder.trace(pairs.clone(), 1))
    }

    /// The case of the attribute's value among `pairs`, if it is there.
    fn by_value(&mut self, key: &str, pairs: &[PairId]) -> Option<TraceId> {
        let (_, value) = pairs
            .iter()
            .map(|&pair| self.log.dictionary.entry(pair))
            .find(|entry| entry.0 == key)?;
        let name = self.builder.dictionary.attribute(keys::NAME, Value::Str(&value.to_string()));
        Some(self.share(vec![name]))
    }

    fn own_case(&mut self, trace: Trace) -> Option<TraceId> {
        let (dictionary, pairs) = (&self.log.dictionary, &trace.variant.pairs);
        let only = |wanted: &[&str]| {
            pairs.iter().copied().filter(|&it| wanted.contains(&dictionary.entry(it).0)).collect()
        };
        match &self.shape.case_by {
            None => Some(self.builder.trace(pairs.clone(), trace.occurrences())),
            Some(CaseBy::Thread) => {
                Some(self.share(only(&[keys::RUN, keys::STREAM, keys::THREAD])))
            }
            Some(CaseBy::Run) => Some(self.share(only(&[keys::RUN]))),
            Some(CaseBy::Attribute(key)) => self.by_value(key, pairs),
            Some(CaseBy::Call(_)) => None,
        }
    }

    fn call_case(&mut self, trace: Trace, name: &str) -> TraceId {
        self.calls += 1;
        let mut pairs = vec![
            self.builder
                .dictionary
                .attribute(keys::NAME, Value::Str(&format!("{name} #{}", self.calls))),
        ];
        pairs.extend(
            trace
                .variant
                .pairs
                .iter()
                .filter(|&&pair| self.log.dictionary.entry(pair).0 != keys::NAME),
        );
        self.builder.trace(pairs, trace.occurrences())
    }

    fn event(&mut self, route: &mut Route, event: Event) -> Result<()> {
        let (depth, shape, name) =
            (route.stack.event(event, &mut ()), self.shape, event.name().unwrap_or(""));
        let (kept, is_case) = *self.verdicts.entry(event.head.name).or_insert_with(|| {
            let is_case = matches!(&shape.case_by, Some(CaseBy::Call(pattern)) if WildMatch::new(pattern).matches(name));
            (self.names.pass(&[name]), is_case)
        });
        let (is_gap, opens) = (name == keys::GAP, route.stack.opened());
        let claim = match &shape.case_by {
            Some(CaseBy::Call(_)) if is_case && opens && route.claims.is_empty() => {
                Some(self.call_case(route.trace, name))
            }
            Some(CaseBy::Attribute(key)) => self.by_value(key, event.pairs),
            _ => None,
        };
        route.claims.extend(claim.filter(|_| opens).map(|case| (depth, case)));
        let case = claim.or(route.claims.last().map(|claim| claim.1)).or(route.own);
        route.claims.truncate(route.claims.partition_point(|claim| claim.0 <= route.stack.depth()));

        let (since, until) = self.range;
        let in_range = since.is_none_or(|since| event.time() >= Some(since))
            && until.is_none_or(|until| event.time().is_some_and(|time| time < until));
        let in_depth =
            (shape.min_depth.unwrap_or(0)..=shape.max_depth.unwrap_or(usize::MAX)).contains(&depth);
        match case {
            _ if !in_range || !(is_gap || kept && in_depth) => {}
            None => self.caseless += 1,
            // A case that several traces share has no count of its own to stand for copies.
            Some(case) if shape.shares_cases() => {
                (0..route.trace.occurrences())
                    .try_for_each(|_| self.builder.event(case, event.head, event.pairs))?;
            }
            Some(case) => self.builder.event(case, event.head, event.pairs)?,
        }
        Ok(())
    }
}

impl Shape {
    fn shares_cases(&self) -> bool {
        !matches!(self.case_by, None | Some(CaseBy::Call(_)))
    }

    /// Whether events outside the range of time have no bearing on those inside it.
    pub(crate) fn can_skip_by_time(&self) -> bool {
        let follows_calls = self.min_depth.or(self.max_depth).is_some() || self.case_by.is_some();
        self.since.or(self.until).is_some() && !follows_calls
    }

    fn range(&self, log: &Log) -> Result<(Option<Time>, Option<Time>)> {
        let relative =
            [self.since, self.until].iter().any(|bound| matches!(bound, Some(Bound::After(_))));
        let start = if relative { log.start()?.unwrap_or_default() } else { Time(0) };
        let time = |bound: Bound| bound.time(start);
        Ok((self.since.map(time), self.until.map(time)))
    }

    /// Makes the shaped log from one whose variants are not merged yet.
    pub(crate) fn apply(&self, log: &Log, variants: Variants) -> Result<Log> {
        let mut builder = Builder::over(log.dictionary.clone(), log.limits);
        (builder.header, builder.report) = (log.header.clone(), log.report.clone());
        let (names, range) = (Patterns::new(&self.keep, &self.drop), self.range(log)?);
        let (verdicts, shared) = Default::default();
        let mut shaper = Shaper {
            log,
            shape: self,
            builder,
            names,
            verdicts,
            range,
            shared,
            calls: 0,
            caseless: 0,
        };
        let traces = Patterns::new(&self.keep_traces, &self.drop_traces);
        let route = |index: usize, shaper: &mut Shaper| {
            let trace = log.trace(index);
            let labels = [keys::NAME, keys::THREAD, keys::RUN]
                .iter()
                .filter_map(|key| trace.attributes().get(key));
            let labels: Vec<_> =
                labels.map(|label| label.to_string()).chain([(index + 1).to_string()]).collect();
            let stack = Stack::new(&log.dictionary, HashMap::new());
            traces.pass(&labels).then(|| Route {
                trace,
                stack,
                own: shaper.own_case(trace),
                claims: Vec::new(),
            })
        };
        if self.shares_cases() {
            log.check_expansion()?;
            let mut routes: Vec<_> =
                (0..log.variants.len()).map(|index| route(index, &mut shaper)).collect();
            log.by_time(|index, event| {
                routes[index].as_mut().map_or(Ok(()), |route| shaper.event(route, event))
            })?;
        } else {
            for index in 0..log.variants.len() {
                let Some(mut route) = route(index, &mut shaper) else { continue };
                let mut events = route.trace.events();
                while let Some(event) = events.read()? {
                    shaper.event(&mut route, event)?;
                }
            }
        }
        let Shaper { mut builder, caseless, .. } = shaper;
        let only_traces = Self { keep_traces: Vec::new(), drop_traces: Vec::new(), ..self.clone() }
            == Self::default();
        if !only_traces {
            builder.drop_empty_traces();
        }
        builder.report.note_count(caseless, "events that belong to no case, left out");
        let mut shaped = builder.finish(variants)?;
        if shaped.variants.is_empty() {
            shaped.report.note("no event passes the filters");
        }
        Ok(shaped)
    }
}
