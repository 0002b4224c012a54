//! Recording tasks, interrupts, traces and metadata.

use super::Ring;
use super::notes::Owner;
use super::pages::Share;
use super::state::State;
use crate::context::trace_of;
use crate::output::Edge;
use crate::recorder::internal::Target;
use crate::recorder::lock::Lock;
use crate::rtos::{Interrupted, Task};
use crate::site::Site;
use crate::staging::Row;
use crate::wire::builtin::Builtin;
use crate::wire::definition::{self, Long};
use crate::wire::short::{Scheduling, Subject, Switch, Update};
use crate::wire::warnings::Trouble;
use crate::{Clock, Status, Trace, Value, keys};

impl State {
    /// Goes back to the trace that whoever now runs had chosen, if any.
    fn resume_chosen_trace(&mut self) {
        if let Some(trace) = self.cases.get(self.context.actor()) {
            self.go_to(trace);
        }
    }

    fn go_to(&mut self, trace: u32) {
        if core::mem::replace(&mut self.context.trace, trace) != trace {
            self.update(Update::Trace(self.traces.number(trace)));
        }
    }

    /// Remembers `trace` as the choice of whoever runs.
    fn choose(&mut self, trace: u32) {
        if !self.cases.set(self.context.actor(), trace) {
            self.warn(Trouble::TooManyCases);
        }
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Keeps a note, and counts it if it cannot.
    #[inline(never)]
    fn note(&self, long: Long) -> Status {
        let kept = self.keep_note(long, Share::ThreeQuarters);
        if kept.is_err()
            && let Some(mut step) = self.or_missed(self.step())
        {
            step.warnings = step.warnings.with_lost_note();
            step.tell_news();
        }
        self.run_hook(true);
        kept.err().unwrap_or(Status::Recorded)
    }

    /// Adds to the run's metadata.
    pub fn metadata(&self, key: &str, value: Value) -> Status {
        definition::property(0, key, value, |long| self.note(long))
    }

    /// Describes a task, in place of any description before.
    #[inline(never)]
    pub fn declare_task(&self, task: &Task) -> Status {
        if task.id == 0 {
            return Status::Recorded;
        }
        if let Some(mut step) = self.step()
            && step.declared.add(task.id)
        {
            step.warn(Trouble::TaskIdsReused);
            drop(step);
            self.end_notes(Owner::Task(task.id));
        }
        self.declare_new_task(task)
    }

    /// Describes a task whose id was never declared.
    #[inline(always)]
    pub fn declare_new_task(&self, task: &Task) -> Status {
        let since = self.step().map_or(0, |step| step.position_now());
        definition::task(task, since, |long| self.note(long))
    }

    /// Records an event of a built-in site with up to three numbers.
    #[inline(always)]
    pub fn builtin(&self, builtin: Builtin, words: &[u32; 3]) {
        self.append_packed(Subject::builtin(builtin), words);
    }

    /// Records an event of a built-in site with any values.
    #[inline(always)]
    pub fn builtin_values(&self, builtin: Builtin, values: &[Value]) {
        self.builtin_row(builtin, Row { name: None, values });
    }

    /// `task` became ready, and should complete within `budget` nanoseconds.
    #[inline(always)]
    pub fn release_with_budget(&self, task: u16, budget: u64) {
        match u32::try_from(budget) {
            Ok(budget) => self.builtin(Builtin::BudgetedRelease, &[task.into(), budget, 0]),
            Err(_) => self.builtin_values(Builtin::BudgetedRelease, &[task.into(), budget.into()]),
        }
    }

    /// Returns the interrupt that was being handled before, unless the record has to wait.
    #[inline(never)]
    fn schedule(&self, record: Scheduling) -> Option<u16> {
        let outer = self.try_append(&record);
        if outer.is_none() {
            self.defer(move |ring| _ = ring.schedule(record));
        }
        outer
    }

    /// The end of an interrupt whose entry found the gate shut.
    #[cold]
    #[inline(never)]
    fn exit_deferred_interrupt(&self) {
        self.defer(|ring| _ = ring.schedule(Scheduling::InterruptExit(ring.interrupt_before_replay.get())));
    }

    /// Makes `trace` the current one of whoever runs, and returns the one before.
    pub fn switch_trace(&self, trace: Trace) -> Trace {
        self.choose_trace(Some(trace.0))
    }

    /// With `None` it goes to the own trace of whoever runs.
    fn choose_trace(&self, trace: Option<u32>) -> Trace {
        let Some(mut step) = self.or_missed(self.step()) else { return Trace::OWN };
        let before = step.context.trace;
        let trace = trace.unwrap_or(trace_of(step.context.actor()));
        step.resume_case = Some(|state, ended| {
            if ended != 0 {
                state.cases.set(ended, trace_of(ended));
            }
            state.resume_chosen_trace();
        });
        step.choose(trace);
        drop(step);
        // A step of its own keeps the lock short. A task that ran in between has changed nothing.
        if let Some(mut step) = self.step() {
            step.go_to(trace);
        }
        self.run_hook(false);
        Trace(before)
    }

    /// Opens a trace with a name and `attributes`, and makes it the current one.
    pub fn begin_trace(&self, name: &str, attributes: &[(&str, Value)]) -> Trace {
        let Some((handle, number)) = self.or_missed(self.step().map(|mut step| {
            let handle = step.traces.take();
            (handle, step.traces.number(handle))
        })) else {
            return Trace::OWN;
        };
        for &(key, value) in [(keys::NAME, name.into())].iter().chain(attributes) {
            definition::property(number, key, value, |long| self.note(long));
        }
        definition::occurrences(number, 1, |long| self.note(long));
        self.switch_trace(Trace(handle));
        Trace(handle)
    }

    /// Ends the current trace of whoever runs.
    pub fn end_trace(&self) {
        let Trace(ended) = self.choose_trace(None);
        // A task's trace, like the stream's own, never ends.
        if ended % 2 == 1
            && let Some(number) = self.step().map(|step| step.traces.number(ended))
        {
            self.end_notes(Owner::Trace(number));
        }
    }
}

impl<L: Lock, C: Clock> Target for Ring<L, C> {
    #[inline(always)]
    fn call(&self, site: &'static Site, edge: Edge) {
        Ring::call(self, site, edge);
    }

    #[inline(always)]
    fn call_by_name(&self, name: &'static str, edge: Edge) {
        Ring::call_by_name(self, name, edge);
    }

    #[inline(always)]
    fn packed(&self, site: &'static Site, types: u16, words: &[u32; 3]) {
        Ring::packed(self, site, types, words);
    }

    #[inline(always)]
    fn values(&self, site: &'static Site, name: Option<&'static str>, values: &[Value]) {
        Ring::values(self, site, name, values);
    }

    fn is_ready(&self) -> bool {
        self.step().is_some()
    }

    fn declare(&self, task: &Task) {
        self.declare_task(task);
    }

    fn retire(&self, task: u16) {
        if let Some(mut step) = self.step()
            && let Some(resume_case) = step.resume_case
            && task != 0
        {
            resume_case(&mut step, task);
        }
        self.end_notes(Owner::Task(task));
    }

    #[inline(always)]
    fn switch(&self, task: u16, priority: u32) {
        self.append(Switch { task, priority });
    }

    #[inline(always)]
    fn release(&self, task: u16) {
        self.schedule(Scheduling::Release(task));
    }

    #[inline(always)]
    fn complete(&self, task: u16) {
        self.builtin(Builtin::Complete, &[task.into(), 0, 0]);
    }

    #[inline(always)]
    fn enter_interrupt(&self, interrupt: u16) -> Interrupted {
        Interrupted { outer: self.schedule(Scheduling::InterruptEnter(interrupt)) }
    }

    #[inline(always)]
    fn exit_interrupt(&self, interrupted: Interrupted) {
        match interrupted.outer {
            Some(outer) => _ = self.schedule(Scheduling::InterruptExit(outer)),
            None => self.exit_deferred_interrupt(),
        }
    }

    fn warn(&self, trouble: Trouble) {
        self.report(trouble);
    }
}
