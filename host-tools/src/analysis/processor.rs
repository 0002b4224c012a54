//! Who has one processor, as its scheduler's events come.

use bxes_encoder::rtos;
use hashbrown::HashMap;

use super::moment::Moment;
use super::participants::Actor;
use super::waits::Waits;
use crate::model::Event;

/// No processor nests deeper, so beyond this the exits of interrupts are missing.
const MOST_NESTED: usize = 256;

/// A task or interrupt that has the processor.
#[derive(Clone, Copy)]
struct Turn {
    task: Actor,
    start: i64,
    /// How long it has been the one whose code ran.
    ran: u64,
}

struct Switch {
    from: u64,
    to: Actor,
}

#[derive(Default)]
pub(super) struct Processor {
    running: Option<Turn>,
    interrupts: Vec<Turn>,
    /// Those at `now`. Their traces do not say in which order they came.
    switches: Vec<Switch>,
    now: Option<i64>,
    /// How long the code of each has run, and how long that of a task which is not known.
    clocks: HashMap<Actor, u64>,
    unknown: u64,
    has_switched: bool,
    waits: Waits,
}

impl Processor {
    fn now(&self) -> i64 {
        self.now.unwrap_or_default()
    }

    /// The task or interrupt whose code runs.
    pub(super) fn actor(&self) -> Actor {
        let task = self.switches.last().map(|it| it.to).or(self.running.map(|turn| turn.task));
        self.interrupts.last().map(|turn| turn.task).or(task).unwrap_or_default()
    }

    /// A clock that runs only while the code of `actor` does, or may.
    pub(super) fn clock(&self, actor: Actor) -> u64 {
        self.clocks.get(&actor).map_or(self.unknown, |own| own.saturating_add(self.unknown))
    }

    /// The time outside interrupts, unless it belongs to tasks.
    pub(super) fn uninterrupted(&self) -> Option<u64> {
        (!self.has_switched).then_some(self.unknown)
    }

    /// Moves on to `now`.
    pub(super) fn advance(&mut self, now: i64, tell: &mut impl FnMut(Moment)) {
        if self.now == Some(now) {
            return;
        }
        self.settle(tell);
        let elapsed = self.now.replace(now).map_or(0, |before| now.abs_diff(before));
        let clock = match self.interrupts.last_mut().or(self.running.as_mut()) {
            Some(turn) => {
                turn.ran = turn.ran.saturating_add(elapsed);
                self.clocks.entry(turn.task).or_default()
            }
            None => &mut self.unknown,
        };
        *clock = clock.saturating_add(elapsed);
    }

    fn begin(&mut self, task: Actor, tell: &mut impl FnMut(Moment)) -> Turn {
        self.waits.run(task, self.now(), tell);
        Turn { task, start: self.now(), ran: 0 }
    }

    fn end(&mut self, turn: Turn, is_interrupt: bool, tell: &mut impl FnMut(Moment)) {
        let Turn { task, start, ran } = turn;
        let end = self.now();
        self.waits.pause(task, end);
        let interrupted = end.abs_diff(start).saturating_sub(ran);
        tell(Moment::Ran { task, start, end, interrupted, is_interrupt });
    }

    fn switch(&mut self, task: Actor, tell: &mut impl FnMut(Moment)) {
        if let Some(turn) = self.running.take() {
            self.end(turn, false, tell);
        }
        self.has_switched = true;
        self.running = Some(self.begin(task, tell));
    }

    fn settle(&mut self, tell: &mut impl FnMut(Moment)) {
        while !self.switches.is_empty() {
            let running = self.running.map_or(0, |turn| turn.task.id);
            let next = self.switches.iter().take(64).position(|it| it.from == running);
            let switch = self.switches.swap_remove(next.unwrap_or(0));
            self.switch(switch.to, tell);
        }
    }

    /// `owner` has an event. If it took over the id of the running task, it runs from here on.
    pub(super) fn notice(&mut self, owner: Actor, tell: &mut impl FnMut(Moment)) {
        let is_heir = |turn: Turn| turn.task.id == owner.id && turn.task.trace < owner.trace;
        if self.switches.is_empty() && self.running.is_some_and(is_heir) {
            self.switch(owner, tell);
        }
    }

    /// At a gap or the end, nothing is known of what follows.
    pub(super) fn stop(&mut self, tell: &mut impl FnMut(Moment)) {
        self.settle(tell);
        while let Some(turn) = self.interrupts.pop() {
            self.end(turn, true, tell);
        }
        if let Some(turn) = self.running.take() {
            self.end(turn, false, tell);
        }
        std::mem::take(&mut self.waits).stop(self.now(), tell);
    }

    pub(super) fn event(
        &mut self,
        name: &str,
        task: Actor,
        event: Event,
        tell: &mut impl FnMut(Moment),
    ) {
        match name {
            rtos::SWITCH => {
                self.switches.push(Switch {
                    from: event.attributes().number(rtos::FROM).unwrap_or(0),
                    to: task,
                });
            }
            rtos::INTERRUPT_ENTER if self.interrupts.len() < MOST_NESTED => {
                let turn = self.begin(task, tell);
                self.interrupts.push(turn);
            }
            rtos::INTERRUPT_EXIT => {
                if let Some(index) =
                    self.interrupts.iter().rposition(|turn| turn.task.id == task.id)
                {
                    let turn = self.interrupts.remove(index);
                    self.end(turn, true, tell);
                }
            }
            _ => self.waits.event(name, task, event, self.now.unwrap_or_default(), tell),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{AttributeList, Dictionary, Head, Value};

    /// Each turn as its task, its length, and how much of that was interrupted.
    fn turns(events: &[(i64, &str, u64, u32)]) -> Vec<[u64; 3]> {
        let mut turns = Vec::new();
        let tell = &mut |moment: Moment| {
            if let Moment::Ran { task, start, end, interrupted, .. } = moment {
                turns.push([task.id, end.abs_diff(start), interrupted]);
            }
        };
        let mut dictionary = Dictionary::default();
        let mut processor = Processor::default();
        for &(time, name, id, from) in events {
            let attributes = AttributeList::of(&mut dictionary, &[(rtos::FROM, Value::U32(from))]);
            let event =
                Event { head: Head::EMPTY, packed: attributes.packed(), dictionary: &dictionary };
            processor.advance(time, tell);
            processor.event(name, Actor { id, trace: None }, event, tell);
        }
        processor.stop(tell);
        turns
    }

    #[test]
    fn nested_interrupts_are_taken_off_what_they_interrupt() {
        let [enter, exit] = [rtos::INTERRUPT_ENTER, rtos::INTERRUPT_EXIT];
        let events = [
            (0, rtos::SWITCH, 1, 0),
            (10, enter, 8, 0),
            (12, enter, 9, 0),
            (15, exit, 9, 0),
            (20, exit, 8, 0),
            (50, rtos::SWITCH, 0, 1),
        ];
        assert_eq!(turns(&events), [[9, 3, 0], [8, 10, 3], [1, 50, 10], [0, 0, 0]]);
    }

    #[test]
    fn switches_at_one_time_are_ordered_by_whom_they_come_from() {
        let events = [
            (0, rtos::SWITCH, 1, 0),
            (10, rtos::SWITCH, 2, 3),
            (10, rtos::SWITCH, 3, 1),
            (30, rtos::SWITCH, 0, 2),
        ];
        assert_eq!(turns(&events), [[1, 10, 0], [3, 0, 0], [2, 20, 0], [0, 0, 0]]);
    }
}
