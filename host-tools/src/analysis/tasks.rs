//! How each task ran and waited.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use hashbrown::HashMap;
use serde::Serialize;

use super::calls::Overlaps;
use super::histogram::{Histogram, add};
use super::moment::{Moment, Object};
use super::participants::{Actor, Participants, Place};
use super::running::{Running, Stopwatch};
use super::schedule::follow;
use crate::error::Result;
use crate::model::{Log, NameId};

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
            _ => {}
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
struct Core {
    tallies: BTreeMap<Actor, Tally>,
    /// The time outside interrupts, if it has no tasks.
    uninterrupted: u64,
}

impl Core {
    fn count(&mut self, moment: &Moment) {
        match *moment {
            Moment::Message { .. } | Moment::Unanswered { .. } => {}
            Moment::Uninterrupted { nanos } => self.uninterrupted = nanos,
            Moment::Ran { task, .. }
            | Moment::Released { task }
            | Moment::Waited { task, .. }
            | Moment::Blocked { task, .. }
            | Moment::Missed { task, .. } => self.tallies.entry(task).or_default().count(moment),
        }
    }

    fn finish(self, place: &Place, participants: &Participants) -> Vec<Task> {
        let run_times = self.tallies.values().map(|it| it.task.run_ns).chain([self.uninterrupted]);
        let whole: f64 = run_times.map(|nanos| nanos as f64).sum();
        let task = |(actor, tally): (Actor, Tally)| {
            let task = tally.finish(|actor| participants.name(place, actor));
            Task {
                run: place.run.clone(),
                stream: place.stream.clone(),
                id: actor.id,
                name: participants.name(place, actor),
                share: task.run_ns as f64 / whole.max(1.0),
                ..task
            }
        };
        self.tallies.into_iter().map(task).collect()
    }
}

/// Both are empty for a log without a scheduler.
#[derive(Default)]
pub(super) struct TaskFigures {
    pub(super) tasks: Vec<Task>,
    pub(super) running: HashMap<NameId, Running>,
}

impl TaskFigures {
    pub(super) fn of(log: &Log, overlaps: &Overlaps) -> Result<Self> {
        let Some(participants) = Participants::of(log)? else { return Ok(Self::default()) };
        let mut cores: BTreeMap<&Place, Core> =
            participants.places.iter().map(|place| (place, Core::default())).collect();
        let mut stopwatch = Stopwatch::new(log, &participants, overlaps);
        let count = |place: &Place, moment: Moment| {
            if let Some(core) = cores.get_mut(place) {
                core.count(&moment);
            }
            Ok(())
        };
        follow(log, &participants, count, |trace, event, processor| {
            stopwatch.event(trace, event, processor)
        })?;
        let tasks =
            cores.into_iter().flat_map(|(place, core)| core.finish(place, &participants)).collect();
        Ok(Self { tasks, running: stopwatch.finish() })
    }
}
