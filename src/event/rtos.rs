//! Tasks, interrupts, messages and states, as ordinary events under the keys of this module.
//!
//! Each task and interrupt has a trace of its own, in which its calls land. A task that begins
//! another trace goes on with that whenever it runs, until it ends it. Eight can do so at a time.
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

use crate::Value;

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

/// A task or an interrupt. Its id is yours to choose, from 1 up. Those below 15 take a byte less.
///
/// An id that is declared again under another name or kind is another task from then on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Task<'a> {
    pub(crate) id: u16,
    pub(crate) name: &'a str,
    pub(crate) kind: TaskKind,
    pub(crate) priority: u32,
}

impl<'a> Task<'a> {
    /// No task. Its trace is the stream's own, and it needs no declaring.
    pub const IDLE: Self = Self::new(0, "idle", TaskKind::Task, 0);

    /// Describes a task.
    pub const fn new(id: u16, name: &'a str, kind: TaskKind, priority: u32) -> Self {
        Self { id, name, kind, priority }
    }
}

/// What an interrupt broke into, for `interrupt_exit` to go back to.
#[derive(Clone, Copy, Debug)]
#[must_use = "`interrupt_exit` needs this"]
#[repr(transparent)]
pub struct Interrupted {
    /// The interrupt that was being handled, or 0.
    pub(crate) outer: u32,
}

#[cfg(feature = "recorder")]
impl Interrupted {
    /// The entry was not recorded at once, and could not look.
    pub(crate) const UNSEEN: Self = Self { outer: 1 << 16 };
}

/// The values of a send or a receive.
#[inline(always)]
pub(crate) fn letter<'a>(from: &Task, to: &Task, message: &'a str) -> [Value<'a>; 3] {
    [from.id.into(), to.id.into(), message.into()]
}
