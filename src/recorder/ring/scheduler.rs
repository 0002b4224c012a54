//! Recording tasks, interrupts and metadata.

use core::sync::atomic::Ordering::Relaxed;

use super::Ring;
use super::notes::Owner;
use super::pages::Share;
use crate::event::lifecycle::Edge;
use crate::recorder::internal::Target;
use crate::recorder::lock::Lock;
use crate::recorder::site::{EventSite, Site};
use crate::rtos::{Interrupted, Task};
use crate::wire::builtin::Builtin;
use crate::wire::definition::{self, Long};
use crate::wire::staging::{Row, Typing};
use crate::wire::tag;
use crate::wire::untimed::Head;
use crate::wire::warnings::Trouble;
use crate::{Clock, Status, Value};

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Keeps a note, and counts it if it cannot.
    #[inline(always)]
    pub(super) fn note(&self, long: Long) -> Status {
        let kept = self.keep_note(long, Share::ThreeQuarters);
        if kept.is_err()
            && let Some(mut step) = self.or_missed(self.step())
        {
            step.warnings = step.warnings.with_lost_note();
            step.has_news = true;
        }
        self.announce();
        kept.err().unwrap_or(Status::Recorded)
    }

    /// Adds to the run's metadata.
    pub fn metadata(&self, key: &str, value: Value) -> Status {
        self.property(0, key, value)
    }

    /// Gives the trace of this `number` an attribute.
    #[inline(never)]
    pub(super) fn property(&self, number: u64, key: &str, value: Value) -> Status {
        definition::property(number, key, value, |long| self.note(long))
    }

    /// Describes a task from now on.
    #[inline(never)]
    pub fn declare_task(&self, task: &Task) -> Status {
        if task.id == 0 {
            return Status::Recorded;
        }
        let since = self.step().map_or(0, |mut step| {
            if step.declared.add(task.id) {
                step.warn(Trouble::TaskIdsReused);
            }
            step.position()
        });
        definition::task(task, since, |long| self.note(long))
    }

    /// Records an event of a built-in site with up to three numbers.
    #[inline(always)]
    pub fn builtin(&self, builtin: Builtin, words: &[u32]) {
        match *words {
            [word] => self.builtin_with_one(Head::builtin(builtin as u8, 1).first(), word),
            _ => self.append_words(Head::builtin(builtin as u8, words.len().min(3)), 0, words),
        }
    }

    /// Records an event of a built-in site with any values.
    #[inline(always)]
    pub fn builtin_values(&self, builtin: Builtin, values: &[Value]) {
        self.append_values(builtin as u32, Row { name: None, values }, Typing::Builtin);
    }

    /// `task` became ready, and should complete within `budget` nanoseconds.
    #[inline(always)]
    pub fn release_with_budget(&self, task: u16, budget: u64) {
        match u32::try_from(budget) {
            Ok(budget) => self.builtin(Builtin::BudgetedRelease, &[task.into(), budget]),
            Err(_) => self.builtin_values(Builtin::BudgetedRelease, &[task.into(), budget.into()]),
        }
    }

    #[inline(never)]
    pub(super) fn builtin_with_one(&self, first: u16, word: u32) {
        self.append_numbered(first, word);
    }

    #[inline(never)]
    fn switch_task(&self, task: u16) {
        if task < tag::NEAR_TASKS {
            self.append_quickly(Head::switch(task), task.into(), &[], || self.switch_to_any(task));
        } else {
            self.switch_to_any(task);
        }
        self.resume_chosen_trace(0);
    }

    #[inline(never)]
    pub(super) fn switch_to_any(&self, task: u16) -> u32 {
        self.append_scheduling(Head::FAR_SWITCH, task.into())
    }

    #[inline(never)]
    fn release_task(&self, task: u16) {
        self.append_scheduling(Head::RELEASE, task.into());
    }

    #[inline(never)]
    fn begin_interrupt(&self, interrupt: u16) -> u32 {
        self.append_scheduling(Head::INTERRUPT_ENTER, interrupt.into())
    }

    #[inline(never)]
    fn end_outermost_interrupt(&self) {
        let head = Head::interrupt_exit(0);
        let ended = self.append_quickly(head, 0, &[], || self.append(head.of(0)));
        self.resume_chosen_trace(ended as u16);
    }

    #[inline(never)]
    fn end_nested_interrupt(&self, outer: u32) {
        let ended = self.append(Head::interrupt_exit(outer).of(outer));
        self.resume_chosen_trace(ended as u16);
    }

    /// Lets whoever now runs go on with the trace that it had chosen. `ended` is a task or an
    /// interrupt whose choice ends, or 0.
    #[inline(always)]
    pub(super) fn resume_chosen_trace(&self, ended: u16) {
        let resume = self.after_scheduling.load(Relaxed);
        if !resume.is_null() {
            // SAFETY: only such a function is stored there.
            unsafe { core::mem::transmute::<*mut (), fn(&Self, u16)>(resume)(self, ended) };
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
    fn reading(&self, site: &'static EventSite, types: u32, word: u32) {
        Ring::reading(self, site, types, word);
    }

    #[inline(always)]
    fn row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        Ring::row(self, site, types, words);
    }

    #[inline(always)]
    fn any_row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        Ring::any_row(self, site, types, words);
    }

    #[inline(always)]
    fn values(&self, site: &'static EventSite, name: Option<&'static str>, values: &[Value]) {
        Ring::values(self, site, name, values);
    }

    fn is_ready(&self) -> bool {
        self.step().is_some()
    }

    fn declare(&self, task: &Task) {
        self.declare_task(task);
    }

    fn retire(&self, task: u16) {
        self.resume_chosen_trace(task);
        self.end_notes(Owner::Task(task));
    }

    #[inline(always)]
    fn switch(&self, task: u16, _: u32) {
        self.switch_task(task);
    }

    #[inline(always)]
    fn release(&self, task: u16) {
        self.release_task(task);
    }

    #[inline(always)]
    fn complete(&self, task: u16) {
        self.builtin(Builtin::Complete, &[task.into()]);
    }

    #[inline(always)]
    fn enter_interrupt(&self, interrupt: u16) -> Interrupted {
        Interrupted { outer: self.begin_interrupt(interrupt) }
    }

    #[inline(always)]
    fn exit_interrupt(&self, interrupted: Interrupted) {
        match interrupted.outer {
            0 => self.end_outermost_interrupt(),
            outer => self.end_nested_interrupt(outer),
        }
    }

    fn warn(&self, trouble: Trouble) {
        if let Some(mut step) = self.or_missed(self.step()) {
            step.warn(trouble);
        }
        self.announce();
    }
}
