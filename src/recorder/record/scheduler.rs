//! Recording tasks, interrupts and metadata.

use super::notes::Owner;
use crate::event::lifecycle::Edge;
use crate::recorder::lock::Lock;
use crate::recorder::ring::{Cause, Context, Ring};
use crate::recorder::site::{EventSite, Site};
use crate::recorder::target::Target;
use crate::rtos::{Interrupted, Task};
use crate::wire::builtin::Builtin;
use crate::wire::definition;
use crate::wire::staging::{Row, Typing};
use crate::wire::tag;
use crate::wire::untimed::{Head, Sets};
use crate::wire::usual::Plain;
use crate::wire::warnings::Trouble;
use crate::{Clock, Status, Value};

impl<L: Lock, C: Clock> Ring<L, C> {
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
        let since = self.enter().map_or(0, |mut state| {
            if state.declared.add(task.id) {
                state.warn(Trouble::TaskIdsReused);
            }
            state.position()
        });
        definition::task(task, since, |long| self.note(long))
    }

    /// Records an event of a built-in site with any values.
    #[inline]
    pub fn builtin_values(&self, builtin: Builtin, values: &[Value]) {
        self.append_values(builtin as u32, Row { name: None, values }, Typing::Builtin);
    }

    /// `task` became ready, and should complete within `budget` nanoseconds.
    #[inline]
    pub fn release_with_budget(&self, task: u16, budget: u64) {
        match u32::try_from(budget) {
            Ok(budget) => self.kernel_pair(Builtin::BudgetedRelease as u8, [task.into(), budget]),
            Err(_) => self.builtin_values(Builtin::BudgetedRelease, &[task.into(), budget.into()]),
        }
    }

    /// The most common event of the scheduler has a copy of the quick way to itself.
    #[inline(never)]
    fn switch_task(&self, task: u16) {
        let is_near = task < tag::NEAR_TASKS;
        if !is_near || self.append_quickly(Head::switch(task), near_switch(task)).is_none() {
            self.switch_to_any(task);
        }
    }

    #[inline(never)]
    pub(super) fn switch_to_any(&self, task: u16) {
        self.append_plain(Head::switch(task), task.into());
    }
}

/// Makes the switch to a task below [`tag::NEAR_TASKS`].
#[inline(always)]
pub(super) fn near_switch(task: u16) -> impl FnOnce(&mut Context) -> (Plain, u32) {
    move |context| {
        context.set(Sets::RunningTask, task.into());
        (Plain(Head::new((tag::SWITCH | task as u8).into()), 0), 0)
    }
}

impl<L: Lock, C: Clock> Target for Ring<L, C> {
    #[inline(always)]
    fn call(&self, site: &'static Site, edge: Edge) {
        Ring::call(self, site, edge);
    }

    #[inline]
    fn call_by_name(&self, name: &'static str, edge: Edge) {
        Ring::call_by_name(self, name, edge);
    }

    #[inline]
    fn reading(&self, site: &'static EventSite, types: u32, word: u32) {
        Ring::reading(self, site, types, word);
    }

    #[inline]
    fn row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        Ring::row(self, site, types, words);
    }

    #[inline]
    fn any_row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        Ring::any_row(self, site, types, words);
    }

    #[inline]
    fn values(&self, site: &'static EventSite, name: Option<&'static str>, values: &[Value]) {
        Ring::values(self, site, name, values);
    }

    #[inline]
    fn start_id(&self, site: &'static Site, _: u32) -> Option<u32> {
        self.call_id(site)
    }

    #[inline]
    fn instance(&self, site: &'static Site, step: Builtin, instance: u32) {
        self.call_of_instance(site, step, instance);
    }

    fn is_ready(&self) -> bool {
        self.enter().is_some()
    }

    fn declare(&self, task: &Task) {
        self.declare_task(task);
    }

    fn retire(&self, task: u16) {
        self.end_choice(task);
        self.end_notes(Owner::Task(task));
    }

    #[inline]
    fn switch(&self, task: u16, _: u32) {
        self.switch_task(task);
    }

    #[inline]
    fn release(&self, task: u16) {
        self.append_plain(Head::RELEASE, task.into());
    }

    #[inline]
    fn complete(&self, task: u16) {
        self.kernel_event(Builtin::Complete as u8, task.into());
    }

    #[inline]
    fn enter_interrupt(&self, interrupt: u16) -> Interrupted {
        Interrupted {
            outer: self
                .append_plain(Head::INTERRUPT_ENTER.folded(interrupt.into()), interrupt.into()),
        }
    }

    #[inline]
    fn exit_interrupt(&self, Interrupted { outer }: Interrupted) {
        self.append_plain(Head::interrupt_exit(outer), outer);
    }

    fn warn(&self, trouble: Trouble) {
        if let Some(mut state) = self.enter_or_warn() {
            state.warn(trouble);
        }
        self.notify(Cause::News);
    }
}
