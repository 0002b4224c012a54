//! How an encoder records tasks, interrupts, messages and states.

use core::time::Duration;

use embedded_io::Write;

use crate::rtos::{Interrupted, Task, letter, nanos};
use crate::wire::builtin::Builtin;
use crate::wire::staging::{Row, Typing};
use crate::wire::untimed::{Head, Tail, Untimed};
use crate::{Clock, Encoder, Frames, Status, Tables, Value};

/// The events of the [`rtos`](crate::rtos) module.
impl<W: Write, const N: usize, C: Clock, T: Tables> Encoder<Frames<W, N>, C, T> {
    /// Gives a task's trace its name, kind and priority. It takes 12 bytes of the tables' `NOTES`,
    /// and its name.
    pub fn declare_task(&mut self, task: &Task) -> Status {
        if task.id == 0 {
            return Status::Recorded;
        }
        let step = self.output.declare(&mut self.stream, task);
        self.settle_note(step)
    }

    /// Says that a task is gone for good, which frees its `NOTES`.
    pub fn retire_task(&mut self, task: &Task) -> Status {
        if task.id == 0 {
            return Status::Recorded;
        }
        let step = self.output.retire(&mut self.stream, task.id);
        self.settle_note(step)
    }

    #[inline(never)]
    fn untimed(&mut self, event: Untimed) -> Status {
        let ticks = self.now();
        let step = self.output.untimed(&mut self.stream, event, ticks);
        self.settle_event(step, ticks)
    }

    #[inline(never)]
    fn builtin(&mut self, builtin: Builtin, values: &[Value]) -> Status {
        let ticks = self.now();
        let row = Row { name: None, values };
        let mut step = self.output.prepare(&mut self.stream);
        if step.is_ok() {
            step = self.output.row(&mut self.stream, builtin as u32, (row, Typing::Builtin), ticks);
        }
        self.settle_event(step, ticks)
    }

    /// `task` runs from now on, or once the interrupt that says so has ended.
    pub fn task_switch(&mut self, task: &Task) -> Status {
        let mut priority = Tail::new();
        priority.set_numbers(&[task.priority]);
        let status = self.untimed(Head::SWITCH_WITH_PRIORITY.and(task.id.into(), &priority));
        self.output.resume_case();
        status
    }

    /// `task` became ready, and should complete within `budget`.
    pub fn task_release(&mut self, task: &Task, budget: Option<Duration>) -> Status {
        match budget {
            Some(budget) => {
                self.builtin(Builtin::BudgetedRelease, &[task.id.into(), nanos(budget).into()])
            }
            None => self.untimed(Head::RELEASE.of(task.id.into())),
        }
    }

    /// `task` finished what it was released for.
    pub fn task_complete(&mut self, task: &Task) -> Status {
        let head = Head::builtin(Builtin::Complete as u8, 1).numbered();
        self.untimed(head.of(task.id.into()))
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
        self.untimed(Head::INTERRUPT_ENTER.of(interrupt.id.into()));
        Interrupted { outer }
    }

    /// The interrupt ends. Recording goes back to what it broke into, or to the task that was
    /// switched to meanwhile.
    pub fn interrupt_exit(&mut self, interrupted: Interrupted) -> Status {
        self.output.end_interrupts_case();
        let status = self.untimed(Head::interrupt_exit(interrupted.outer).of(interrupted.outer));
        self.output.resume_case();
        status
    }
}
