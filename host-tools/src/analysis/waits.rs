//! What the tasks of one processor wait for: the processor, an object, or the end of a job.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use bxes_encoder::rtos;
use bxes_encoder::wire::kernel;
use hashbrown::HashMap;

use super::moment::{Moment, Object};
use super::participants::Actor;
use crate::model::{Event, Value};

struct Block {
    object: Object,
    start: i64,
    /// The time up to which it has been told.
    told: i64,
}

/// Releases in a row that are not complete.
enum Jobs {
    Budgeted { deadline: i64 },
    Free { count: u64 },
}

#[derive(Default)]
struct Task {
    ready_since: Option<i64>,
    block: Option<Block>,
    jobs: VecDeque<Jobs>,
}

impl Task {
    fn release(&mut self, deadline: Option<i64>) {
        match (deadline, self.jobs.back_mut()) {
            (Some(deadline), _) => self.jobs.push_back(Jobs::Budgeted { deadline }),
            (None, Some(Jobs::Free { count })) => *count += 1,
            (None, _) => self.jobs.push_back(Jobs::Free { count: 1 }),
        }
    }

    /// Ends the oldest job, and returns its deadline.
    fn complete(&mut self) -> Option<i64> {
        match self.jobs.pop_front()? {
            Jobs::Budgeted { deadline } => return Some(deadline),
            Jobs::Free { count: 1 } => {}
            Jobs::Free { count } => self.jobs.push_front(Jobs::Free { count: count - 1 }),
        }
        None
    }

    /// A kernel's releases have no `complete`: they end where the task waits again.
    fn sleep(&mut self) {
        self.ready_since = None;
        while let Some(Jobs::Free { .. }) = self.jobs.back() {
            self.jobs.pop_back();
        }
    }
}

#[derive(Default)]
struct Mutex {
    /// Whoever took it last.
    holder: Option<Actor>,
    waiters: BTreeSet<Actor>,
}

#[derive(Default)]
pub(super) struct Waits {
    tasks: BTreeMap<Actor, Task>,
    mutexes: HashMap<Option<u64>, Mutex>,
}

impl Waits {
    /// `task` gets the processor.
    pub(super) fn run(&mut self, task: Actor, now: i64, tell: &mut impl FnMut(Moment)) {
        if let Some(since) = self.tasks.get_mut(&task).and_then(|it| it.ready_since.take()) {
            tell(Moment::Waited { task, nanos: now.abs_diff(since), end: now });
        }
    }

    /// `task` gives it up. If it was released meanwhile, it waits from here.
    pub(super) fn pause(&mut self, task: Actor, now: i64) {
        if let Some(since) = self.tasks.get_mut(&task).and_then(|it| it.ready_since.as_mut()) {
            *since = now;
        }
    }

    fn unblock(&mut self, task: Actor, now: i64, tell: &mut impl FnMut(Moment)) {
        let Some(block) = self.tasks.get_mut(&task).and_then(|it| it.block.take()) else { return };
        let holder = self.mutexes.get_mut(&block.object.id).and_then(|mutex| {
            mutex.waiters.remove(&task);
            mutex.holder
        });
        let nanos = now.abs_diff(block.told);
        let whole = Some(now.abs_diff(block.start));
        tell(Moment::Blocked { task, object: &block.object, holder, nanos, whole, end: now });
    }

    /// The time that others have waited for a mutex so far goes to its holder until now.
    fn take(&mut self, taker: Actor, mutex: Option<u64>, now: i64, tell: &mut impl FnMut(Moment)) {
        let mutex = self.mutexes.entry(mutex).or_default();
        let holder = mutex.holder.replace(taker);
        // More waiters than this come only from a made-up log, whose cost must stay linear.
        for &task in mutex.waiters.iter().take(256) {
            if let Some(block) = self.tasks.get_mut(&task).and_then(|it| it.block.as_mut()) {
                let nanos = now.abs_diff(std::mem::replace(&mut block.told, now));
                tell(Moment::Blocked {
                    task,
                    object: &block.object,
                    holder,
                    nanos,
                    whole: None,
                    end: now,
                });
            }
        }
    }

    pub(super) fn event(
        &mut self,
        name: &str,
        task: Actor,
        event: Event,
        now: i64,
        tell: &mut impl FnMut(Moment),
    ) {
        let is_mutex =
            || event.attributes().get(kernel::OBJECT_KIND) == Some(Value::Str(kernel::MUTEX));
        match name {
            rtos::RELEASE => {
                self.unblock(task, now, tell);
                let state = self.tasks.entry(task).or_default();
                state.ready_since.get_or_insert(now);
                state.release(
                    event
                        .attributes()
                        .number(rtos::BUDGET)
                        .map(|it| now.saturating_add_unsigned(it)),
                );
                tell(Moment::Released { task });
            }
            rtos::COMPLETE => {
                let state = self.tasks.entry(task).or_default();
                if let Some(deadline) = state.complete().filter(|&deadline| deadline < now) {
                    tell(Moment::Missed { task, deadline });
                }
                if state.jobs.is_empty() {
                    state.ready_since = None;
                }
            }
            kernel::TAKE if is_mutex() => {
                self.take(task, event.attributes().number(kernel::OBJECT), now, tell)
            }
            kernel::BLOCK_GIVE | kernel::BLOCK_TAKE | kernel::BLOCK_NOTIFY => {
                self.unblock(task, now, tell);
                let state = self.tasks.entry(task).or_default();
                let object = Object::of(event);
                if is_mutex() {
                    self.mutexes.entry(object.id).or_default().waiters.insert(task);
                }
                state.sleep();
                state.block = Some(Block { object, start: now, told: now });
            }
            kernel::DELAY | kernel::SUSPEND | kernel::DELETE => {
                self.unblock(task, now, tell);
                self.tasks.entry(task).or_default().sleep();
            }
            _ => {}
        }
    }

    /// Tells of the blocks that have not ended, and of the jobs that are overdue.
    pub(super) fn stop(mut self, now: i64, tell: &mut impl FnMut(Moment)) {
        let mut overdue = Vec::new();
        for task in self.tasks.keys().copied().collect::<Vec<_>>() {
            self.unblock(task, now, tell);
            for jobs in &self.tasks[&task].jobs {
                if let &Jobs::Budgeted { deadline } = jobs
                    && deadline < now
                {
                    overdue.push((deadline, task));
                }
            }
        }
        overdue.sort_unstable();
        for (deadline, task) in overdue {
            tell(Moment::Missed { task, deadline });
        }
    }
}
