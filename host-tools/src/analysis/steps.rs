//! The steps of a log: who calls whom, and what directly follows what inside one caller.
//!
//! Nothing that spans a loss is a step, in whichever trace of its stream the loss is marked. A
//! scheduler's events fall anywhere, and are left out.

use bxes_encoder::keys;
use hashbrown::HashMap;

use super::calls::{Call, Ending, Entry, Overlaps, Point, Visitor, walk};
use super::histogram::add;
use super::kinds::{is_from_scheduler, is_unknown};
use super::participants::Place;
use crate::error::Result;
use crate::model::{ByName, Log, NameId, Packed, Variant};

/// Later kinds of step than so many are only counted.
const MOST_STEPS: usize = 250_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum StepKind {
    Calls,
    /// `to` is the first thing that the call `from` does.
    StartsWith,
    Precedes,
    /// The call `to` ends after `from`.
    Ends,
    /// The call `from`, which is `to`, ends with nothing inside it.
    DoesNothing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Step {
    pub(crate) from: NameId,
    pub(crate) kind: StepKind,
    pub(crate) to: NameId,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StepTally {
    pub(crate) count: u64,
    /// The same, but once for each call of a caller.
    pub(crate) occasions: u64,
    /// Of a call: the time in the callee.
    pub(crate) nanos: u64,
    /// Where it first happened.
    pub(crate) trace: usize,
    pub(crate) time: i64,
    last_caller: u64,
}

/// How often a name could have made each kind of step.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Chances {
    whole_calls: u64,
    beginnings: u64,
    successions: u64,
}

impl Chances {
    fn of(&mut self, kind: StepKind) -> &mut u64 {
        match kind {
            StepKind::Calls => &mut self.whole_calls,
            StepKind::StartsWith | StepKind::DoesNothing => &mut self.beginnings,
            StepKind::Precedes | StepKind::Ends => &mut self.successions,
        }
    }

    pub(crate) fn get(mut self, kind: StepKind) -> u64 {
        *self.of(kind)
    }
}

pub(crate) struct Steps {
    pub(crate) all: HashMap<Step, StepTally>,
    pub(crate) chances: ByName<Chances>,
    /// Occurrences of steps for which there was no room.
    pub(crate) uncounted: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Activity,
    Invisible,
    /// What it was is not known.
    Unknown,
}

/// The last thing that happened directly inside a call, or in a trace.
#[derive(Clone, Copy)]
enum Last {
    Unknown,
    Start,
    Activity(NameId),
}

#[derive(Clone, Copy)]
struct Frame {
    name: NameId,
    ordinal: u64,
    start: i64,
    caller: Option<NameId>,
    last: Last,
    last_time: i64,
}

const TOP: Frame = Frame {
    name: NameId::NONE,
    ordinal: u64::MAX,
    start: 0,
    caller: None,
    last: Last::Unknown,
    last_time: 0,
};

/// The times of the gap markers of each stream, in order.
fn losses(log: &Log) -> Result<HashMap<Place, Vec<i64>>> {
    let mut losses: HashMap<Place, Vec<i64>> = HashMap::new();
    for trace in log.variants.iter().take_while(|_| log.report.gaps > 0) {
        let trace = trace?;
        let mut events = log.events(&trace);
        while let Some(event) = events.read()? {
            if event.name() == Some(keys::GAP) {
                let times = losses.entry(Place::of(log.attributes(&trace))).or_default();
                times.push(event.time().unwrap_or_default().nearest_i64());
            }
            events.skip_edges();
        }
    }
    for times in losses.values_mut() {
        times.sort_unstable();
    }
    Ok(losses)
}

struct Finder<'a> {
    log: &'a Log,
    steps: Steps,
    standings: ByName<Standing>,
    all_losses: &'a HashMap<Place, Vec<i64>>,
    /// Of the present trace.
    losses: &'a [i64],
    trace: usize,
    weight: u64,
    /// A `complete` without a `start` is a call whose start is missing, and no activity.
    is_recorded: bool,
    top: Frame,
}

impl Finder<'_> {
    #[inline(always)]
    fn is_unbroken(&self, since: i64, until: i64) -> bool {
        let next = self.losses.get(self.losses.partition_point(|&loss| loss < since));
        next.is_none_or(|&loss| loss > until)
    }

    /// `caller` is the ordinal of the call in which it happens.
    #[inline]
    fn count(&mut self, step: Step, time: i64, caller: u64) {
        if step.kind != StepKind::Calls {
            add(self.steps.chances[step.from].of(step.kind), 1, self.weight);
        }
        if self.steps.all.len() == MOST_STEPS && !self.steps.all.contains_key(&step) {
            self.steps.uncounted += 1;
            return;
        }
        let new = StepTally {
            count: 0,
            occasions: 0,
            nanos: 0,
            trace: self.trace,
            time,
            last_caller: u64::MAX,
        };
        let tally = self.steps.all.entry(step).or_insert(new);
        add(&mut tally.count, 1, self.weight);
        if step.kind != StepKind::Calls || tally.last_caller != caller {
            add(&mut tally.occasions, 1, self.weight);
        }
        tally.last_caller = caller;
        if time < tally.time {
            tally.trace = self.trace;
            tally.time = time;
        }
    }

    /// `name` happens directly inside `frame`.
    #[inline]
    fn happen(&mut self, name: NameId, time: i64, frame: &mut Frame) {
        match self.standings[name] {
            Standing::Activity => {}
            Standing::Invisible => return,
            Standing::Unknown => {
                frame.last = Last::Unknown;
                return;
            }
        }
        let step = match frame.last {
            Last::Unknown => None,
            Last::Start => Some(Step { from: frame.name, kind: StepKind::StartsWith, to: name }),
            Last::Activity(from) => Some(Step { from, kind: StepKind::Precedes, to: name }),
        };
        if let Some(step) = step.filter(|_| self.is_unbroken(frame.last_time, time)) {
            self.count(step, time, frame.ordinal);
        }
        frame.last = Last::Activity(name);
        frame.last_time = time;
    }

    fn happen_in(&mut self, name: NameId, time: i64, caller: Option<&mut Frame>) {
        let Some(caller) = caller else {
            let mut top = self.top;
            self.happen(name, time, &mut top);
            self.top = top;
            return;
        };
        self.happen(name, time, caller);
    }

    fn is_activity(&self, name: NameId) -> bool {
        self.standings[name] == Standing::Activity
    }
}

impl Visitor for Finder<'_> {
    type Tag = Frame;

    fn begin_trace(&mut self, trace: &Variant) -> Result<()> {
        let place = Place::of(self.log.attributes(trace));
        self.losses = self.all_losses.get(&place).map_or(&[], Vec::as_slice);
        self.is_recorded = !place.run.is_empty() || !self.losses.is_empty();
        self.trace = trace.index;
        self.weight = trace.occurrences;
        self.top = TOP;
        Ok(())
    }

    fn enter(&mut self, entry: Entry, caller: Option<&mut Frame>) -> Frame {
        let Entry { name, time, ordinal, .. } = entry;
        let is_sure =
            |caller: &Frame| self.is_activity(caller.name) && self.is_unbroken(caller.start, time);
        let sure =
            caller.as_deref().copied().filter(|caller| is_sure(caller) && self.is_activity(name));
        if let Some(caller) = sure {
            self.count(
                Step { from: caller.name, kind: StepKind::Calls, to: name },
                time,
                caller.ordinal,
            );
        }
        self.happen_in(name, time, caller);
        let last = if self.is_activity(name) { Last::Start } else { Last::Unknown };
        Frame {
            name,
            ordinal,
            start: time,
            caller: sure.map(|caller| caller.name),
            last,
            last_time: time,
        }
    }

    fn exit(&mut self, call: Call, frame: Frame, _: Packed) {
        let to = call.name;
        let step = frame.caller.map(|from| Step { from, kind: StepKind::Calls, to });
        if let Some(tally) =
            step.and_then(|step| self.steps.all.get_mut(&step)).filter(|_| !call.is_recursive)
        {
            add(&mut tally.nanos, call.duration(), self.weight);
        }
        if call.ending != Ending::Whole
            || !self.is_activity(to)
            || !self.is_unbroken(call.start, call.end)
        {
            return;
        }
        add(self.steps.chances[to].of(StepKind::Calls), 1, self.weight);
        match frame.last {
            Last::Unknown => {}
            Last::Start => self.count(
                Step { from: to, kind: StepKind::DoesNothing, to },
                call.end,
                call.ordinal,
            ),
            Last::Activity(from) => {
                self.count(Step { from, kind: StepKind::Ends, to }, call.end, call.ordinal)
            }
        }
    }

    fn point(&mut self, point: Point, caller: Option<&mut Frame>) {
        match point.head.name.filter(|_| !(point.is_stray && self.is_recorded)) {
            Some(name) => self.happen_in(name, point.time, caller),
            None => caller.unwrap_or(&mut self.top).last = Last::Unknown,
        }
    }
}

impl Steps {
    pub(crate) fn of(log: &Log, overlaps: &Overlaps) -> Result<Self> {
        let mut standings = ByName::new(&log.dictionary, Standing::Activity);
        for name in log.uses.names() {
            let text = log.dictionary.text(name);
            if is_unknown(text) || text == keys::GAP {
                standings[name] = Standing::Unknown;
            } else if is_from_scheduler(text) {
                standings[name] = Standing::Invisible;
            }
        }
        let mut finder = Finder {
            log,
            steps: Self {
                all: HashMap::new(),
                chances: ByName::new(&log.dictionary, Chances::default()),
                uncounted: 0,
            },
            standings,
            all_losses: &losses(log)?,
            losses: &[],
            trace: 0,
            weight: 1,
            is_recorded: false,
            top: TOP,
        };
        walk(log, overlaps, &mut finder)?;
        Ok(finder.steps)
    }
}
