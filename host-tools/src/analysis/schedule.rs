//! Who ran when, from the RTOS events of all traces.

use std::collections::VecDeque;

use bxes_encoder::{keys, rtos};
use hashbrown::HashMap;

use crate::{Event, Log, Result, Trace};

/// A run and a stream. A stream is one processor.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(crate) run: String,
    pub(crate) stream: String,
}

impl Place {
    pub(crate) fn of(trace: Trace) -> Self {
        let [run, stream] = [keys::RUN, keys::STREAM].map(|key| trace.attributes().get(key));
        Self {
            run: run.map_or(String::new(), |it| it.to_string()),
            stream: stream.map_or(String::new(), |it| it.to_string()),
        }
    }
}

/// What the events add up to. Times are nanoseconds since 1970.
pub(crate) enum Moment {
    /// A task or an interrupt had the processor, but for `interrupted` nanoseconds.
    Ran {
        task: u64,
        start: i64,
        end: i64,
        interrupted: u64,
        is_interrupt: bool,
    },
    Released {
        task: u64,
    },
    /// A release's budget ran out at `deadline`, before the task completed.
    Missed {
        task: u64,
        deadline: i64,
    },
    /// A message went from one trace to another, by their indices.
    Message {
        sent: (usize, i64),
        received: (usize, i64),
    },
}

/// A task or interrupt that has the processor.
#[derive(Clone, Copy)]
struct Turn {
    task: u64,
    start: i64,
    interrupted: u64,
}

#[derive(Default)]
struct Processor {
    running: Option<Turn>,
    interrupts: Vec<Turn>,
    /// Switches at `now`, as (from, to). Their traces do not say in which order they came.
    switches: Vec<(u64, u64)>,
    now: i64,
    /// The deadline of each release that has one and is not complete, by task.
    deadlines: HashMap<u64, VecDeque<i64>>,
}

impl Processor {
    fn ran(&self, turn: Turn, is_interrupt: bool) -> Moment {
        Moment::Ran {
            task: turn.task,
            start: turn.start,
            end: self.now,
            interrupted: turn.interrupted,
            is_interrupt,
        }
    }

    fn settle(&mut self, tell: &mut impl FnMut(Moment)) {
        while !self.switches.is_empty() {
            let running = self.running.map_or(0, |turn| turn.task);
            let next =
                self.switches.iter().take(64).position(|&(from, _)| from == running).unwrap_or(0);
            let (_, task) = self.switches.swap_remove(next);
            if let Some(turn) = self.running.replace(Turn { task, start: self.now, interrupted: 0 })
            {
                tell(self.ran(turn, false));
            }
        }
    }

    fn end_interrupt(&mut self, index: usize, tell: &mut impl FnMut(Moment)) {
        let turn = self.interrupts.remove(index);
        let outer =
            index.checked_sub(1).map(|outer| &mut self.interrupts[outer]).or(self.running.as_mut());
        if let Some(outer) = outer {
            outer.interrupted =
                outer.interrupted.saturating_add(self.now.abs_diff(turn.start.max(outer.start)));
        }
        tell(self.ran(turn, true));
    }

    /// At a gap or the end, nothing is known of what follows.
    fn stop(&mut self, tell: &mut impl FnMut(Moment)) {
        self.settle(tell);
        while let Some(last) = self.interrupts.len().checked_sub(1) {
            self.end_interrupt(last, tell);
        }
        if let Some(turn) = self.running.take() {
            tell(self.ran(turn, false));
        }
        let open = self
            .deadlines
            .drain()
            .flat_map(|(task, all)| all.into_iter().map(move |it| (it, task)));
        let mut overdue: Vec<_> = open.filter(|&(deadline, _)| deadline < self.now).collect();
        overdue.sort_unstable();
        overdue.into_iter().for_each(|(deadline, task)| tell(Moment::Missed { task, deadline }));
    }

    fn event(&mut self, name: &str, event: Event, tell: &mut impl FnMut(Moment)) {
        let Some(task) = number(event, rtos::TASK) else { return };
        match name {
            rtos::SWITCH => self.switches.push((number(event, rtos::FROM).unwrap_or(0), task)),
            // No processor nests deeper, so beyond this their exits are missing.
            rtos::INTERRUPT_ENTER if self.interrupts.len() < 256 => {
                self.interrupts.push(Turn { task, start: self.now, interrupted: 0 });
            }
            rtos::INTERRUPT_EXIT => {
                if let Some(index) = self.interrupts.iter().rposition(|turn| turn.task == task) {
                    self.end_interrupt(index, tell);
                }
            }
            rtos::RELEASE => {
                let deadline = number(event, rtos::BUDGET)
                    .map(|budget| self.now.saturating_add_unsigned(budget));
                self.deadlines.entry(task).or_default().extend(deadline);
                tell(Moment::Released { task });
            }
            rtos::COMPLETE => match self.deadlines.get_mut(&task).and_then(VecDeque::pop_front) {
                Some(deadline) if deadline < self.now => tell(Moment::Missed { task, deadline }),
                _ => {}
            },
            _ => {}
        }
    }
}

pub(crate) fn number(event: Event, key: &str) -> Option<u64> {
    event.attributes().get(key)?.integer()?.try_into().ok()
}

/// A message's run, sender and receiver, and name.
type Channel = (String, [Option<u64>; 2], String);

/// The ends that wait for their other end: whether each is the send, its trace and its time.
#[derive(Default)]
struct Mail(HashMap<Channel, VecDeque<(bool, usize, i64)>>);

impl Mail {
    fn pair(
        &mut self,
        run: &str,
        event: Event,
        is_send: bool,
        end: (usize, i64),
    ) -> Option<Moment> {
        let name =
            event.attributes().get(rtos::MESSAGE).map_or(String::new(), |name| name.to_string());
        let waiting = self
            .0
            .entry((run.into(), [rtos::SENDER, rtos::RECEIVER].map(|it| number(event, it)), name))
            .or_default();
        // A receive can be listed before its send only at the very same time.
        while waiting.front().is_some_and(|&(was_send, _, time)| !was_send && time < end.1) {
            waiting.pop_front();
        }
        if waiting.front().is_none_or(|&(was_send, ..)| was_send == is_send) {
            waiting.push_back((is_send, end.0, end.1));
            return None;
        }
        let other = waiting.pop_front().map(|(_, trace, time)| (trace, time))?;
        let (sent, received) = if is_send { (end, other) } else { (other, end) };
        Some(Moment::Message { sent, received })
    }
}

/// Tells of every moment, with its place.
pub(crate) fn schedule(log: &Log, mut tell: impl FnMut(&Place, Moment)) -> Result<()> {
    let names = [rtos::SWITCH, rtos::RELEASE, rtos::SEND, rtos::INTERRUPT_ENTER];
    if names.iter().all(|name| log.dictionary.find(name).is_none()) {
        return Ok(());
    }
    let (mut places, mut indices) = (Vec::new(), HashMap::new());
    let mut place_of = |place: Place| {
        *indices.entry(place.clone()).or_insert_with(|| {
            places.push((place, Processor::default()));
            places.len() - 1
        })
    };
    let of_trace: Vec<usize> = log.traces().map(|trace| place_of(Place::of(trace))).collect();
    let mut mail = Mail::default();
    log.by_time(|trace, event| {
        let (Some(name), Some(Ok(now))) =
            (event.name(), event.time().map(|it| i64::try_from(it.0)))
        else {
            return Ok(());
        };
        let (place, processor) = &mut places[of_trace[trace]];
        let tell = &mut |moment| tell(place, moment);
        if now != processor.now {
            processor.settle(tell);
            processor.now = now;
        }
        match name {
            keys::GAP => {
                processor.stop(tell);
                mail.0.retain(|(run, ..), _| *run != place.run);
            }
            rtos::SEND | rtos::RECEIVE => {
                mail.pair(&place.run, event, name == rtos::SEND, (trace, now)).map(tell);
            }
            _ if name.starts_with("rtos:") => processor.event(name, event, tell),
            _ => {}
        }
        Ok(())
    })?;
    places
        .iter_mut()
        .for_each(|(place, processor)| processor.stop(&mut |moment| tell(place, moment)));
    Ok(())
}

/// The names of tasks, from their traces.
pub(crate) struct TaskNames(HashMap<(String, u64), String>);

impl TaskNames {
    pub(crate) fn new(log: &Log) -> Self {
        let task = |trace: Trace| {
            let id = trace.attributes().get(rtos::TASK)?.integer()?.try_into().ok()?;
            Some(((Place::of(trace).run, id), trace.attributes().get(keys::NAME)?.to_string()))
        };
        Self(log.traces().filter_map(task).collect())
    }

    pub(crate) fn get(&self, run: &str, task: u64) -> String {
        let unnamed = || if task == 0 { "idle".into() } else { format!("task {task}") };
        self.0.get(&(run.to_owned(), task)).cloned().unwrap_or_else(unnamed)
    }
}
