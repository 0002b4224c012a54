//! How each task ran and waited, and how long functions ran in tasks.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use hashbrown::HashMap;
use serde::Serialize;

use super::histogram::Histogram;
use super::processor::Processor;
use super::schedule::has_schedule;
use super::waits::Object;
use super::{Actor, Call, Cast, Moment, Place, Stack, Visitor, add, schedule};
use crate::model::{PairId, ValueId};
use crate::{Event, Log, Result};

/// One task's figures on one core. Times are in nanoseconds.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Task {
    pub(crate) run: String,
    pub(crate) stream: String,
    pub(crate) id: u64,
    pub(crate) name: String,
    /// Without the time in interrupts.
    pub(crate) run_ns: u64,
    /// Of the time in which it is known who had the core, from 0 to 1.
    pub(crate) share: f64,
    /// How often it got the processor.
    pub(crate) switches: u64,
    pub(crate) releases: u64,
    pub(crate) missed_budgets: u64,
    /// From a release to getting the processor.
    pub(crate) wait_p50_ns: Option<u64>,
    pub(crate) wait_max_ns: Option<u64>,
    /// By total time.
    pub(crate) blocked: Vec<Blocked>,
}

/// How long a task was blocked on one object.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Blocked {
    pub(crate) object: String,
    pub(crate) kind: String,
    pub(crate) times: u64,
    pub(crate) total_ns: u64,
    pub(crate) max_ns: u64,
    /// Of a mutex, by total time.
    pub(crate) holders: Vec<Holder>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Holder {
    pub(crate) task: String,
    pub(crate) total_ns: u64,
}

/// A function's time without that of other tasks and interrupts.
#[derive(Clone, Copy, Default)]
pub(super) struct Running {
    pub(super) total: u64,
    /// Of a finished call.
    pub(super) most: Option<u64>,
}

#[derive(Default)]
struct BlockTally {
    times: u64,
    total: u64,
    most: u64,
    holders: BTreeMap<Actor, u64>,
}

#[derive(Default)]
struct Tally {
    task: Task,
    waits: Histogram,
    blocks: BTreeMap<Object, BlockTally>,
}

impl Tally {
    fn count(&mut self, moment: &Moment) {
        match *moment {
            Moment::Ran { start, end, interrupted, .. } => {
                add(&mut self.task.run_ns, end.abs_diff(start).saturating_sub(interrupted), 1);
                self.task.switches += 1;
            }
            Moment::Released { .. } => self.task.releases += 1,
            Moment::Missed { .. } => self.task.missed_budgets += 1,
            Moment::Waited { nanos, .. } => self.waits.add(nanos, 1),
            Moment::Blocked { object, holder, nanos, whole, .. } => {
                let block = self.blocks.entry(object.clone()).or_default();
                add(&mut block.total, nanos, 1);
                block.times += u64::from(whole.is_some());
                block.most = block.most.max(whole.unwrap_or(0));
                if let Some(holder) = holder {
                    add(block.holders.entry(holder).or_default(), nanos, 1);
                }
            }
            Moment::Message { .. } | Moment::Uninterrupted { .. } | Moment::Other { .. } => {}
        }
    }

    fn finish(self, name: impl Fn(Actor) -> String) -> Task {
        let blocked = |(object, block): (Object, BlockTally)| {
            let holder = |(actor, total_ns)| Holder { task: name(actor), total_ns };
            let mut holders: Vec<Holder> = block.holders.into_iter().map(holder).collect();
            holders.sort_by_key(|it| Reverse(it.total_ns));
            let BlockTally { times, total, most, .. } = block;
            Blocked {
                object: object.name,
                kind: object.kind,
                times,
                total_ns: total,
                max_ns: most,
                holders,
            }
        };
        let mut blocked: Vec<Blocked> = self.blocks.into_iter().map(blocked).collect();
        blocked.sort_by_key(|it| Reverse(it.total_ns));
        let wait_p50_ns = self.waits.percentile(50);
        Task {
            wait_p50_ns,
            wait_max_ns: wait_p50_ns.map(|_| self.waits.most),
            blocked,
            ..self.task
        }
    }
}

#[derive(Default)]
struct RunningTimes {
    by_name: HashMap<ValueId, Running>,
    weight: u64,
}

impl Visitor for RunningTimes {
    fn exit(&mut self, call: &Call, _: &[PairId]) {
        let running = self.by_name.entry(call.name).or_default();
        if !call.recursive {
            add(&mut running.total, call.duration(), self.weight);
        }
        if !call.unfinished {
            running.most = running.most.max(Some(call.duration()));
        }
    }
}

/// Times calls by the clocks of the tasks that make them.
struct Stopwatch<'a> {
    log: &'a Log,
    /// For each trace that is inside a call: its open calls, and who made the outermost.
    stacks: HashMap<usize, (Stack<'a>, Actor)>,
    times: RunningTimes,
}

impl Stopwatch<'_> {
    fn event(&mut self, cast: &Cast, trace: usize, event: Event, processor: &Processor) {
        let (stack, actor) = self.stacks.entry(trace).or_insert_with(|| {
            let actor = cast.owner(trace).unwrap_or_else(|| processor.actor());
            (Stack::new(&self.log.dictionary, HashMap::new()), actor)
        });
        self.times.weight = self.log.trace(trace).occurrences();
        let clock = processor.clock(*actor).try_into().unwrap_or(i64::MAX);
        stack.event_at(event, clock, &mut self.times);
        if stack.depth() == 0 {
            self.stacks.remove(&trace);
        }
    }

    fn finish(mut self) -> HashMap<ValueId, Running> {
        for (trace, (mut stack, _)) in self.stacks {
            self.times.weight = self.log.trace(trace).occurrences();
            stack.end(&mut self.times);
        }
        self.times.by_name
    }
}

/// The tasks, and the running time of each function. Both are empty for a log without a scheduler.
pub(super) fn tasks(log: &Log) -> Result<(Vec<Task>, HashMap<ValueId, Running>)> {
    if !has_schedule(log) {
        return Ok(Default::default());
    }
    let cast = Cast::new(log);
    let mut places: BTreeMap<Place, BTreeMap<Actor, Tally>> = BTreeMap::new();
    let mut uninterrupted = HashMap::new();
    let mut stopwatch = Stopwatch { log, stacks: HashMap::new(), times: RunningTimes::default() };
    schedule(log, &cast, |place, moment| match moment {
        Moment::Other { trace, event, processor } => {
            stopwatch.event(&cast, trace, event, processor)
        }
        Moment::Message { .. } => {}
        Moment::Uninterrupted { nanos } => _ = uninterrupted.insert(place.clone(), nanos),
        Moment::Ran { task, .. }
        | Moment::Released { task }
        | Moment::Waited { task, .. }
        | Moment::Blocked { task, .. }
        | Moment::Missed { task, .. } => {
            places.entry(place.clone()).or_default().entry(task).or_default().count(&moment);
        }
    })?;
    let mut tasks = Vec::new();
    for (place, tallies) in places {
        let times = tallies.values().map(|it| &it.task.run_ns).chain(uninterrupted.get(&place));
        let whole: f64 = times.map(|&nanos| nanos as f64).sum();
        for (actor, tally) in tallies {
            let task = tally.finish(|actor| cast.name(&place, actor));
            tasks.push(Task {
                run: place.run.clone(),
                stream: place.stream.clone(),
                id: actor.id,
                name: cast.name(&place, actor),
                share: task.run_ns as f64 / whole.max(1.0),
                ..task
            });
        }
    }
    Ok((tasks, stopwatch.finish()))
}
