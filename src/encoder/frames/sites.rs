//! How [`Frames`] records the events of sites: those of macros, and the scheduler's.

use embedded_io::Write;

use super::Frames;
use super::define::Usage;
use crate::Tables;
use crate::encoder::output::{Record, Stream};
use crate::event::context::trace_of;
use crate::event::status;
use crate::event::status::Step;
use crate::rtos::Task;
use crate::wire::builtin::Builtin;
use crate::wire::definition;
use crate::wire::staging::{self, Outlet, Row, Typing};
use crate::wire::untimed::{Head, Sets, Tail, Untimed};
use crate::wire::warnings::Trouble;

/// An encoder's output and stream, as the outlet of an event's values.
struct Staged<'a, W, const N: usize, T>(&'a mut Frames<W, N>, &'a mut Stream<T>);

impl<W: Write, const N: usize, T: Tables> Outlet for Staged<'_, W, N, T> {
    fn text(&mut self, text: &str) -> Step<Option<u32>> {
        self.0.define_text(self.1, text, Usage::IdOrInPlace)
    }

    fn name(&mut self, name: &'static str) -> Step<Option<u32>> {
        self.0.define_name(self.1, name.into(), Usage::Id)
    }

    /// An encoder finishes one event before the next.
    fn ticket(&mut self) -> u32 {
        0
    }

    fn piece(&mut self, chunk: &Tail) -> Step {
        let ticks = self.0.ticks();
        self.0.put_untimed(self.1, Head::PIECE.and(0, chunk), ticks)
    }
}

impl<W: Write, const N: usize> Frames<W, N> {
    /// Writes a record that needs no definition. The context changes even if it is refused.
    #[inline(always)]
    pub(crate) fn untimed<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        untimed: Untimed,
        ticks: u64,
    ) -> Step {
        let step = self.prepare(s).and_then(|()| self.put_untimed(s, untimed, ticks));
        match untimed.head.sets() {
            Sets::RunningTask => self.buffer.context.switch_task(untimed.number as u16),
            Sets::Interrupt => self.buffer.context.handle_interrupt(untimed.number as u16),
            Sets::Nothing | Sets::Entered => {}
        }
        step
    }

    /// Writes a record of an event that has begun.
    #[inline(always)]
    pub(crate) fn put_untimed<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        untimed: Untimed,
        ticks: u64,
    ) -> Step {
        self.buffer.put_untimed(&s.setting, untimed, ticks)
    }

    /// Records an event of the site `id` with any values.
    pub(crate) fn row<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        id: u32,
        (row, typing): (Row, Typing),
        ticks: u64,
    ) -> Step {
        let mut chunk = Tail::new();
        staging::stage(&mut Staged(self, s), row, typing, &mut chunk)?;
        self.put_untimed(s, Head::VALUES.and(id, &chunk), ticks)
    }

    /// Describes a task, in place of any description before.
    pub(crate) fn declare<T: Tables>(&mut self, s: &mut Stream<T>, task: &Task) -> Step {
        if task.id == 0 {
            return Ok(());
        }
        status::limited(task.name)?;
        if self.declared.add(task.id) {
            self.warn(Trouble::TaskIdsReused);
        }
        let withdrawn = self.withdraw(s, trace_of(task.id));
        let since = self.buffer.framer.position();
        definition::task(task, since, |long| self.note(s, trace_of(task.id), long)).and(withdrawn)
    }

    /// Stops repeating the description of a task that has ended.
    pub(crate) fn retire<T: Tables>(&mut self, s: &mut Stream<T>, task: u16) -> Step {
        if task == 0 {
            return Ok(());
        }
        self.cases.set(task, trace_of(task));
        self.withdraw(s, trace_of(task))
    }

    pub(crate) fn switch_task<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        task: u16,
        priority: u32,
        ticks: u64,
    ) -> Step {
        let mut tail = Tail::new();
        tail.set_numbers(&[priority]);
        let step = self.untimed(s, Head::SWITCH_WITH_PRIORITY.and(task.into(), &tail), ticks);
        self.resume_case();
        step
    }

    pub(crate) fn release_task<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        task: u16,
        ticks: u64,
    ) -> Step {
        self.untimed(s, Head::RELEASE.of(task.into()), ticks)
    }

    pub(crate) fn complete_task<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        task: u16,
        ticks: u64,
    ) -> Step {
        let head = Head::builtin(Builtin::Complete as u8, 1).numbered();
        self.untimed(s, head.of(task.into()), ticks)
    }

    pub(crate) fn enter_interrupt<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        interrupt: u16,
        ticks: u64,
    ) -> Step {
        self.untimed(s, Head::INTERRUPT_ENTER.of(interrupt.into()), ticks)
    }

    /// Goes back to the interrupt `outer`, or with 0 to the running task.
    pub(crate) fn exit_interrupt<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        outer: u32,
        ticks: u64,
    ) -> Step {
        // An interrupt's choice of trace ends with it.
        let interrupt = self.buffer.context.interrupt;
        if !self.cases.is_empty() && interrupt != 0 {
            self.cases.set(interrupt, trace_of(interrupt));
        }
        let step = self.untimed(s, Head::interrupt_exit(outer).of(outer), ticks);
        self.resume_case();
        step
    }

    /// Goes back to the trace that the task or interrupt which now runs had chosen, if any.
    #[inline(always)]
    pub(crate) fn resume_case(&mut self) {
        if !self.cases.is_empty()
            && let Some(trace) = self.cases.get(self.buffer.context.actor())
        {
            self.go_to(trace);
        }
    }
}
