//! Beginning, choosing and ending traces.

use super::notes::Owner;
use crate::event::context::trace_of;
use crate::recorder::lock::Lock;
use crate::recorder::ring::{Cause, Ring, State, TraceMemory};
use crate::wire::definition;
use crate::wire::warnings::Trouble;
use crate::{Clock, Trace, Value, keys};

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Says in the open page that `trace` is current, or with `None` the one that was chosen.
    fn state_trace(&self, trace: Option<u32>) {
        let Some(mut state) = self.enter() else { return };
        let State { traces: Some(traces), pages, context, .. } = &mut *state else { return };
        let fits = match trace {
            Some(trace) => traces.state(pages, trace),
            None => traces.state_chosen(pages, context.actor()),
        };
        drop(state);
        // A new page says it too. A lock of its own for that keeps both short.
        if !fits && let Some(mut state) = self.enter() {
            state.restart();
        }
    }

    /// Lets whoever now runs go on with the trace that it had chosen.
    fn resume_trace(&self, cause: Cause) {
        let Cause::Record(head, before) = cause else { return };
        let Some(ends_interrupt) = head.hands_over() else { return };
        if ends_interrupt && before != 0 {
            self.end_choice(before);
        }
        self.state_trace(None);
    }

    /// Forgets the trace that a task or an interrupt has chosen.
    pub(super) fn end_choice(&self, actor: u16) {
        if let Some(traces) = self.enter().as_mut().and_then(|state| state.traces.as_mut()) {
            traces.cases.set(actor, trace_of(actor));
            self.watch_scheduler(!traces.cases.is_empty());
        }
    }

    /// Makes `trace` the current one of whoever runs, and returns the one before.
    pub fn switch_trace(&self, memory: &'static TraceMemory, trace: Trace) -> Trace {
        self.choose_trace(memory, Some(trace.0))
    }

    /// With `None` it goes to the own trace of whoever runs.
    fn choose_trace(&self, memory: &'static TraceMemory, trace: Option<u32>) -> Trace {
        let Some(mut state) = self.enter_or_warn() else { return Trace::OWN };
        state.hooks().resume_trace.set(Some(Self::resume_trace));
        let actor = state.context.actor();
        let Some(traces) = state.traces_in(memory) else { return Trace::OWN };
        let before = traces.cases.get(actor).unwrap_or(trace_of(actor));
        let trace = trace.unwrap_or(trace_of(actor));
        let has_room = traces.cases.set(actor, trace);
        self.watch_scheduler(!traces.cases.is_empty());
        if !has_room {
            state.warn(Trouble::TooManyCases);
        }
        drop(state);
        // Whoever ran in between has changed nothing for this actor.
        self.state_trace(Some(trace));
        self.notify(Cause::Quiet);
        Trace(before)
    }

    /// Opens a trace with a name and `attributes`, and makes it the current one.
    pub fn begin_trace(
        &self,
        memory: &'static TraceMemory,
        name: &str,
        attributes: &[(&str, Value)],
    ) -> Trace {
        let Some(mut state) = self.enter_or_warn() else { return Trace::OWN };
        let Some(traces) = state.traces_in(memory) else { return Trace::OWN };
        let handle = traces.ids.take();
        let number = traces.ids.number(handle);
        drop(state);
        self.property(number, keys::NAME, name.into());
        for &(key, value) in attributes {
            self.property(number, key, value);
        }
        definition::occurrences(number, 1, |long| self.note(long));
        self.switch_trace(memory, Trace(handle));
        Trace(handle)
    }

    /// Ends the current trace of whoever runs.
    pub fn end_trace(&self, memory: &'static TraceMemory) {
        let Trace(ended) = self.choose_trace(memory, None);
        // A task's trace, like the stream's own, never ends.
        let ids = self.enter().and_then(|state| state.traces.as_ref().map(|traces| traces.ids));
        if let (1, Some(ids)) = (ended % 2, ids) {
            self.end_notes(Owner::Trace(ids.number(ended)));
        }
    }
}
