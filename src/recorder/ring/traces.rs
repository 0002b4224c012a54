//! Traces that tasks and interrupts choose in place of their own.
//!
//! The host takes each page, each switch and each end of an interrupt to start in the own trace of
//! whoever runs. Where that has chosen another, a record follows which says so.

use core::sync::atomic::Ordering::Relaxed;

use super::Ring;
use super::append::commit;
use super::notes::Owner;
use super::state::State;
use crate::context::trace_of;
use crate::recorder::lock::Lock;
use crate::wire::cursor::Cursor;
use crate::wire::definition;
use crate::wire::short::{Short, Update};
use crate::wire::warnings::Trouble;
use crate::{Clock, Trace, Value, keys};

impl State {
    /// The current trace of whoever runs.
    fn trace(&self) -> u32 {
        self.cases.get(self.actor()).unwrap_or(trace_of(self.actor()))
    }

    /// Says that `trace` is current. Returns false if the open page has no room for that.
    #[inline(never)]
    fn try_state(&mut self, trace: u32) -> bool {
        if self.fill().len() + Update::MOST > self.pages.page_len {
            return false;
        }
        let (page, fill) = (self.pages.open, self.fill());
        let start = page.cast::<u8>().wrapping_add(fill.len());
        // SAFETY: the open page has room, and whoever has the state has shut the gate.
        unsafe {
            let mut out = Cursor::new(start, Update::MOST);
            Update::Trace(self.traces.number(trace)).put(&mut out, 0);
            commit(page, fill.plus(out.distance_from(start), 0));
        }
        true
    }

    /// Says which trace is current, if it is a chosen one.
    fn try_state_chosen(&mut self) -> bool {
        self.cases.get(self.actor()).is_none_or(|trace| self.try_state(trace))
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Opens a page, which says which trace is current.
    fn restart(&self) {
        if let Some(mut step) = self.step() {
            step.restart();
            self.make_due();
        }
    }

    fn resume_after_scheduling(&self, ended: u16) {
        if ended != 0
            && let Some(mut step) = self.step()
        {
            step.cases.set(ended, trace_of(ended));
        }
        if self.step().is_some_and(|mut step| !step.try_state_chosen()) {
            self.restart();
        }
    }

    /// Makes `trace` the current one of whoever runs, and returns the one before.
    pub fn switch_trace(&self, trace: Trace) -> Trace {
        self.choose_trace(Some(trace.0))
    }

    /// With `None` it goes to the own trace of whoever runs.
    fn choose_trace(&self, trace: Option<u32>) -> Trace {
        let resume: fn(&Self, u16) = Self::resume_after_scheduling;
        self.after_scheduling.store(resume as *mut (), Relaxed);
        let Some(mut step) = self.or_missed(self.step()) else { return Trace::OWN };
        step.state_trace = Some(|state| _ = state.try_state_chosen());
        let (actor, before) = (step.actor(), step.trace());
        let trace = trace.unwrap_or(trace_of(actor));
        if !step.cases.set(actor, trace) {
            step.warn(Trouble::TooManyCases);
        }
        drop(step);
        // Steps of their own keep the lock short. Whoever ran in between has changed nothing.
        if self.step().is_some_and(|mut step| !step.try_state(trace)) {
            self.restart();
        }
        Trace(before)
    }

    /// Opens a trace with a name and `attributes`, and makes it the current one.
    pub fn begin_trace(&self, name: &str, attributes: &[(&str, Value)]) -> Trace {
        let Some(mut step) = self.or_missed(self.step()) else { return Trace::OWN };
        let handle = step.traces.take();
        let number = step.traces.number(handle);
        drop(step);
        self.property(number, keys::NAME, name.into());
        for &(key, value) in attributes {
            self.property(number, key, value);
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
