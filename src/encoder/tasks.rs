//! How an encoder records tasks, interrupts, messages and states.

use core::time::Duration;

use embedded_io::Write;

use crate::encoder::output::Stream;
use crate::event::status::Step;
use crate::event::value::nanos;
use crate::rtos::{Interrupted, Task, letter};
use crate::wire::builtin::Builtin;
use crate::wire::staging::{Row, Typing};
use crate::{Clock, Encoder, Frames, Status, Tables, Value};

/// The events of the [`rtos`](crate::rtos) module.
impl<W: Write, const N: usize, C: Clock, T: Tables> Encoder<Frames<W, N>, C, T> {
    /// Gives a task's trace its name, kind and priority. It takes 12 bytes of the tables' `NOTES`,
    /// and its name.
    pub fn declare_task(&mut self, task: &Task) -> Status {
        let step = self.output.declare(&mut self.stream, task);
        self.settle_note(step)
    }

    /// Says that a task is gone for good, which frees its `NOTES`.
    pub fn retire_task(&mut self, task: &Task) -> Status {
        let step = self.output.retire(&mut self.stream, task.id);
        self.settle_note(step)
    }

    /// Reads the clock, and has `record` write an event at that time.
    #[inline(always)]
    fn timed(
        &mut self,
        record: impl FnOnce(&mut Frames<W, N>, &mut Stream<T>, u64) -> Step,
    ) -> Status {
        let ticks = self.now();
        let step = record(&mut self.output, &mut self.stream, ticks);
        self.settle_event(step, ticks)
    }

    #[inline(never)]
    fn builtin(&mut self, builtin: Builtin, values: &[Value]) -> Status {
        self.timed(|frames, s, ticks| {
            frames.prepare(s)?;
            frames.row(s, builtin as u32, (Row { name: None, values }, Typing::Builtin), ticks)
        })
    }

    /// `task` runs from now on, or once the interrupt that says so has ended.
    pub fn task_switch(&mut self, task: &Task) -> Status {
        self.timed(|frames, s, ticks| frames.switch_task(s, task.id, task.priority, ticks))
    }

    /// `task` became ready, and should complete within `budget`.
    pub fn task_release(&mut self, task: &Task, budget: Option<Duration>) -> Status {
        match budget {
            Some(budget) => {
                self.builtin(Builtin::BudgetedRelease, &[task.id.into(), nanos(budget).into()])
            }
            None => self.timed(|frames, s, ticks| frames.release_task(s, task.id, ticks)),
        }
    }

    /// `task` finished what it was released for.
    pub fn task_complete(&mut self, task: &Task) -> Status {
        self.timed(|frames, s, ticks| frames.complete_task(s, task.id, ticks))
    }

    /// `from` sends `message` to `to`. The host pairs sends and receives in order.
    pub fn send(&mut self, from: &Task, to: &Task, message: &str) -> Status {
        self.builtin(Builtin::Send, &letter(from, to, message))
    }

    /// `to` receives `message` from `from`.
    pub fn receive(&mut self, from: &Task, to: &Task, message: &str) -> Status {
        self.builtin(Builtin::Receive, &letter(from, to, message))
    }

    /// The state machine `machine` enters `state`.
    pub fn state(&mut self, machine: &str, state: &str) -> Status {
        self.builtin(Builtin::State, &[machine.into(), state.into()])
    }

    /// An interrupt begins, and its calls go to its own trace. Interrupts may nest.
    pub fn interrupt_enter(&mut self, interrupt: &Task) -> Interrupted {
        let outer = self.output.context().interrupt.into();
        self.timed(|frames, s, ticks| frames.enter_interrupt(s, interrupt.id, ticks));
        Interrupted { outer }
    }

    /// The interrupt ends. Recording goes back to what it broke into, or to the task that was
    /// switched to meanwhile.
    pub fn interrupt_exit(&mut self, interrupted: Interrupted) -> Status {
        self.timed(|frames, s, ticks| frames.exit_interrupt(s, interrupted.outer, ticks))
    }
}
