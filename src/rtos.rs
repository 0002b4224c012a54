//! Tasks, interrupts, messages and states, as ordinary events under the keys of this module.
//!
//! Each task and interrupt has a trace of its own, in which its calls land.
//!
//! ```
//! use bxes_encoder::rtos::{Task, TaskKind};
//! # use bxes_encoder::{Counter, Encoder, Frames};
//! # let mut memory = [0; 1024];
//! # let mut log = Encoder::new(Frames::new(&mut memory[..]), Counter::<32, _>::new(1000, || 0), 1);
//!
//! const CONTROL: Task = Task::new(1, "control", TaskKind::Task, 2);
//! log.declare_task(&CONTROL);
//! log.task_release(&CONTROL, Some(core::time::Duration::from_millis(2)));
//! log.task_switch(&CONTROL);
//! log.state("pump", "running");
//! log.task_complete(&CONTROL);
//! log.task_switch(&Task::IDLE);
//! # assert_eq!(log.counters().written, 5);
//! ```

use core::time::Duration;

use embedded_io::Write;

use crate::{Clock, Encoder, Frames, Status, Tables, Trace, Value, keys};

/// The event of a switch to [`TASK`], which has [`PRIORITY`], from the task [`FROM`].
pub const SWITCH: &str = "rtos:switch";
/// The event of [`TASK`] becoming ready, perhaps with a [`BUDGET`].
pub const RELEASE: &str = "rtos:release";
/// The event of [`TASK`] finishing what it was released for.
pub const COMPLETE: &str = "rtos:complete";
/// The event of [`SENDER`] sending [`MESSAGE`] to [`RECEIVER`].
pub const SEND: &str = "rtos:send";
/// The event of that message's arrival, with the same keys.
pub const RECEIVE: &str = "rtos:receive";
/// The event of the interrupt [`TASK`] beginning.
pub const INTERRUPT_ENTER: &str = "rtos:interrupt_enter";
/// The event of the interrupt [`TASK`] ending.
pub const INTERRUPT_EXIT: &str = "rtos:interrupt_exit";
/// The event of [`MACHINE`] entering a state, and the key of that state's name.
pub const STATE: &str = "rtos:state";

/// A task's id, on its trace and on events. 0 is no task.
pub const TASK: &str = "rtos:task";
/// On a task's trace: `task`, `process`, `thread` or `interrupt`.
pub const KIND: &str = "rtos:kind";
/// A task's priority, on its trace and on a switch.
pub const PRIORITY: &str = "rtos:priority";
/// The id of the task that ran before a switch.
pub const FROM: &str = "rtos:from";
/// Nanoseconds from a release by which the task should complete.
pub const BUDGET: &str = "rtos:budget_ns";
/// The id of the task that sends.
pub const SENDER: &str = "rtos:sender";
/// The id of the task that receives.
pub const RECEIVER: &str = "rtos:receiver";
/// A message's name.
pub const MESSAGE: &str = "rtos:message";
/// A state machine's name.
pub const MACHINE: &str = "rtos:machine";

/// What sort of thing a [`Task`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TaskKind {
    /// A task of an RTOS or an executor.
    Task,
    /// A process.
    Process,
    /// A thread.
    Thread,
    /// An interrupt handler.
    Interrupt,
}

/// A task or an interrupt. Its id is yours to choose, from 1 up, and holds for the whole run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Task<'a> {
    pub(crate) id: u16,
    name: &'a str,
    kind: TaskKind,
    priority: u32,
}

impl<'a> Task<'a> {
    /// No task. Its trace is the stream's own, and it needs no declaring.
    pub const IDLE: Self = Self::new(0, "idle", TaskKind::Task, 0);

    /// Describes a task.
    pub const fn new(id: u16, name: &'a str, kind: TaskKind, priority: u32) -> Self {
        Self { id, name, kind, priority }
    }
}

/// Tasks have the even trace ids, and other traces the odd ones.
fn trace_of(task: u16) -> Trace {
    Trace(2 * u32::from(task))
}

/// What the stream knows of the scheduler.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scheduler {
    running: u16,
    /// The interrupt that is being handled, or 0.
    interrupt: u16,
}

impl Scheduler {
    pub(crate) const IDLE: Self = Self { running: 0, interrupt: 0 };
}

/// What an interrupt broke into, for [`Encoder::interrupt_exit`] to go back to.
#[derive(Clone, Copy, Debug)]
#[must_use = "`interrupt_exit` needs this"]
pub struct Interrupted {
    trace: Trace,
    scheduler: Scheduler,
}

fn id(task: u16) -> Value<'static> {
    Value::U32(task.into())
}

/// The events of the [`rtos`](crate::rtos) module.
impl<W: Write, const N: usize, C: Clock, T: Tables> Encoder<Frames<W, N>, C, T> {
    /// Gives a task's trace its name, kind and priority. It takes about 110 bytes of the tables'
    /// `NOTES`.
    pub fn declare_task(&mut self, task: &Task) -> Status {
        if task.id == 0 {
            return Status::Recorded;
        }
        let kind =
            ["task", "process", "thread", "interrupt"].get(task.kind as usize).unwrap_or(&"");
        let attributes = [
            (keys::NAME, Value::Str(task.name)),
            (TASK, id(task.id)),
            (KIND, Value::Str(kind)),
            (PRIORITY, Value::U32(task.priority)),
        ];
        let step = self.output.declare(&mut self.stream, trace_of(task.id).0, &attributes);
        self.settle(step)
    }

    fn in_task(
        &mut self,
        task: u16,
        name: &'static str,
        attributes: &[(&'static str, Value)],
    ) -> Status {
        let before = self.switch_trace(trace_of(task));
        let status = self.record(name, attributes);
        self.switch_trace(before);
        status
    }

    /// `task` runs from now on, or once the interrupt that says so has ended.
    pub fn task_switch(&mut self, task: &Task) -> Status {
        let from = core::mem::replace(&mut self.output.scheduler.running, task.id);
        if self.output.scheduler.interrupt == 0 {
            self.switch_trace(trace_of(task.id));
        }
        let attributes = [(TASK, id(task.id)), (FROM, id(from)), (PRIORITY, task.priority.into())];
        self.in_task(task.id, SWITCH, &attributes)
    }

    /// `task` became ready, and should complete within `budget`.
    pub fn task_release(&mut self, task: &Task, budget: Option<Duration>) -> Status {
        let nanos = |it: Duration| {
            it.as_secs().saturating_mul(1_000_000_000).saturating_add(it.subsec_nanos().into())
        };
        match budget {
            Some(budget) => self.in_task(
                task.id,
                RELEASE,
                &[(TASK, id(task.id)), (BUDGET, nanos(budget).into())],
            ),
            None => self.in_task(task.id, RELEASE, &[(TASK, id(task.id))]),
        }
    }

    /// `task` finished what it was released for.
    pub fn task_complete(&mut self, task: &Task) -> Status {
        self.in_task(task.id, COMPLETE, &[(TASK, id(task.id))])
    }

    /// `from` sends `message` to `to`. The host pairs sends and receives in order.
    pub fn send(&mut self, from: &Task, to: &Task, message: &str) -> Status {
        self.record(
            SEND,
            &[(SENDER, id(from.id)), (RECEIVER, id(to.id)), (MESSAGE, message.into())],
        )
    }

    /// `to` receives `message` from `from`.
    pub fn receive(&mut self, from: &Task, to: &Task, message: &str) -> Status {
        self.record(
            RECEIVE,
            &[(SENDER, id(from.id)), (RECEIVER, id(to.id)), (MESSAGE, message.into())],
        )
    }

    /// The state machine `machine` enters `state`.
    pub fn state(&mut self, machine: &str, state: &str) -> Status {
        self.record(STATE, &[(MACHINE, machine.into()), (STATE, state.into())])
    }

    /// An interrupt begins, and its calls go to its own trace. Interrupts may nest.
    pub fn interrupt_enter(&mut self, interrupt: &Task) -> Interrupted {
        let scheduler = self.output.scheduler;
        self.output.scheduler.interrupt = interrupt.id;
        let trace = self.switch_trace(trace_of(interrupt.id));
        self.record(INTERRUPT_ENTER, &[(TASK, id(interrupt.id))]);
        Interrupted { trace, scheduler }
    }

    /// The interrupt ends. Recording goes back to what it broke into, or to the task that was
    /// switched to meanwhile.
    pub fn interrupt_exit(&mut self, interrupted: Interrupted) -> Status {
        let (now, before) = (self.output.scheduler, interrupted.scheduler);
        let status = self.in_task(now.interrupt, INTERRUPT_EXIT, &[(TASK, id(now.interrupt))]);
        self.output.scheduler.interrupt = before.interrupt;
        let switched = before.interrupt == 0 && now.running != before.running;
        self.switch_trace(if switched { trace_of(now.running) } else { interrupted.trace });
        status
    }
}
