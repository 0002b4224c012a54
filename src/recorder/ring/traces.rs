//! Traces that tasks and interrupts choose in place of their own.
//!
//! The host takes each page, each switch and each end of an interrupt to start in the own trace of
//! whoever runs. Where that has chosen another, a record follows which says so.

use core::sync::atomic::Ordering::Relaxed;

use super::Ring;
use super::append::commit;
use super::choices::{Choices, Chosen};
use super::notes::Owner;
use super::state::State;
use crate::event::context::trace_of;
use crate::recorder::lock::Lock;
use crate::wire::cursor::Cursor;
use crate::wire::definition;
use crate::wire::short::{Short, Update};
use crate::wire::warnings::Trouble;
use crate::{Clock, Trace, Value, keys};

impl State {
    /// `None` until a trace is chosen.
    fn chosen(&mut self) -> Option<&mut Chosen> {
        // SAFETY: whoever has the state has shut the gate.
        self.choices.map(|choices| unsafe { choices.get() })
    }

    /// The same, in `choices` if that is yet to happen.
    fn chosen_in(&mut self, choices: &'static Choices) -> &mut Chosen {
        // SAFETY: as above.
        unsafe { self.choices.get_or_insert(choices).get() }
    }

    /// Says that `trace` is current. Returns false if the open page has no room for that.
    #[inline(never)]
    fn try_state(&mut self, trace: u32) -> bool {
        if self.fill().len() + Update::MOST > self.pages.page_len {
            return false;
        }
        let number = self.chosen().map_or(trace.into(), |chosen| chosen.ids.number(trace));
        let (page, fill) = (self.pages.open, self.fill());
        let start = page.cast::<u8>().wrapping_add(fill.len());
        // SAFETY: the open page has room, and whoever has the state has shut the gate.
        unsafe {
            let mut out = Cursor::new(start, Update::MOST);
            Update::Trace(number).put(&mut out, 0);
            commit(page, fill.plus(out.distance_from(start), 0));
        }
        true
    }

    /// Says which trace is current, if it is a chosen one.
    fn try_state_chosen(&mut self) -> bool {
        let actor = self.actor();
        let trace = self.chosen().and_then(|chosen| chosen.cases.get(actor));
        trace.is_none_or(|trace| self.try_state(trace))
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
            && let Some(chosen) = step.chosen()
        {
            chosen.cases.set(ended, trace_of(ended));
        }
        if self.step().is_some_and(|mut step| !step.try_state_chosen()) {
            self.restart();
        }
    }

    /// Makes `trace` the current one of whoever runs, and returns the one before.
    ///
    /// Here and below, `choices` is always the same, and no other ring's.
    pub fn switch_trace(&self, choices: &'static Choices, trace: Trace) -> Trace {
        self.choose_trace(choices, Some(trace.0))
    }

    /// With `None` it goes to the own trace of whoever runs.
    fn choose_trace(&self, choices: &'static Choices, trace: Option<u32>) -> Trace {
        let resume: fn(&Self, u16) = Self::resume_after_scheduling;
        self.after_scheduling.store(resume as *mut (), Relaxed);
        let Some(mut step) = self.or_missed(self.step()) else { return Trace::OWN };
        step.state_trace = Some(|state| _ = state.try_state_chosen());
        let actor = step.actor();
        let cases = &mut step.chosen_in(choices).cases;
        let before = cases.get(actor).unwrap_or(trace_of(actor));
        let trace = trace.unwrap_or(trace_of(actor));
        if !cases.set(actor, trace) {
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
    pub fn begin_trace(
        &self,
        choices: &'static Choices,
        name: &str,
        attributes: &[(&str, Value)],
    ) -> Trace {
        let Some(mut step) = self.or_missed(self.step()) else { return Trace::OWN };
        let ids = &mut step.chosen_in(choices).ids;
        let handle = ids.take();
        let number = ids.number(handle);
        drop(step);
        self.property(number, keys::NAME, name.into());
        for &(key, value) in attributes {
            self.property(number, key, value);
        }
        definition::occurrences(number, 1, |long| self.note(long));
        self.switch_trace(choices, Trace(handle));
        Trace(handle)
    }

    /// Ends the current trace of whoever runs.
    pub fn end_trace(&self, choices: &'static Choices) {
        let Trace(ended) = self.choose_trace(choices, None);
        // A task's trace, like the stream's own, never ends.
        if ended % 2 == 1
            && let Some(number) =
                self.step().map(|mut step| step.chosen_in(choices).ids.number(ended))
        {
            self.end_notes(Owner::Trace(number));
        }
    }
}
