//! Events, traces and calls that take more than one step.

use core::ops::{Deref, DerefMut};

use crate::encoder::output::{Draft, When};
use crate::event::status::Step;
use crate::{
    Clock, Encoder, Fixed, Lifecycle, MAX_ATTRIBUTES, Name, Output, Status, Tables, Timestamp,
    Trace, Value, keys,
};

/// Events with attributes, traces, and calls that end with a guard.
impl<O: Output, C: Clock, T: Tables> Encoder<O, C, T> {
    /// Enters a call that exits when the guard drops. Go on recording through the guard.
    pub fn scope<'a>(&'a mut self, name: impl Into<Name<'a>>) -> Scope<'a, O, C, T> {
        Scope::enter(self, name.into())
    }

    /// Starts an event, which [`EventBuilder::record`] completes.
    pub fn event<'a>(&mut self, name: impl Into<Name<'a>>) -> EventBuilder<'_, O, C, T> {
        EventBuilder::new(self, name.into())
    }

    /// Records an event with these attributes. It makes less code than [`event`](Self::event).
    #[inline(never)]
    pub fn record(&mut self, name: &'static str, attributes: &[(&'static str, Value)]) -> Status {
        attributes
            .iter()
            .fold(self.event(name), |event, &(key, value)| event.attr(key, value))
            .record()
    }

    /// Starts a trace, which [`TraceBuilder::begin`] opens.
    ///
    /// With [`Parts`](crate::Parts) this ends the open trace. With [`Frames`](crate::Frames)
    /// that one stays open, and can be switched back to.
    pub fn trace(&mut self) -> TraceBuilder<'_, O, C, T> {
        TraceBuilder::new(self)
    }

    /// Opens a trace with a name and nothing else.
    pub fn begin_trace(&mut self, name: &str) -> Trace {
        self.trace().name(name).begin()
    }
}

/// An event that is being described. It is recorded whole by [`record`](Self::record), or not
/// at all.
#[must_use = "nothing is recorded until `record` is called"]
pub struct EventBuilder<'a, O: Output, C: Clock, T: Tables = Fixed> {
    log: &'a mut Encoder<O, C, T>,
    draft: Step<Draft>,
    at: Option<Timestamp>,
}

impl<'a, O: Output, C: Clock, T: Tables> EventBuilder<'a, O, C, T> {
    fn new(log: &'a mut Encoder<O, C, T>, name: Name) -> Self {
        let name = log.output.begin_event(&mut log.stream, name);
        let draft = name.map(|name| Draft { name, lifecycle: Lifecycle::NONE, attributes: 0 });
        Self { log, draft, at: None }
    }

    /// Adds an attribute.
    pub fn attr<'k, 'v>(mut self, key: impl Into<Name<'k>>, value: impl Into<Value<'v>>) -> Self {
        self.add(key.into(), value.into());
        self
    }

    fn add(&mut self, key: Name, value: Value) {
        let Ok(draft) = &mut self.draft else { return };
        if usize::from(draft.attributes) == MAX_ATTRIBUTES {
            self.draft = Err(Status::TooManyAttributes);
            return;
        }
        draft.attributes += 1;
        if let Err(refusal) = self.log.output.attribute(&mut self.log.stream, key, value) {
            self.draft = Err(refusal);
        }
    }

    /// Sets the lifecycle. `Standard::Start` and `Standard::Complete` make a call with attributes.
    pub fn lifecycle(mut self, lifecycle: impl Into<Lifecycle>) -> Self {
        if let Ok(draft) = &mut self.draft {
            draft.lifecycle = lifecycle.into();
        }
        self
    }

    /// Gives the time of an event that happened elsewhere, in place of the clock's.
    pub fn at(mut self, time: Timestamp) -> Self {
        self.at = Some(time);
        self
    }

    /// Records the event.
    pub fn record(self) -> Status {
        let Self { log, draft, at } = self;
        let ticks = if at.is_some() { log.keep_wraps() } else { log.now() };
        let when = at.map_or(When::Ticks(ticks), When::At);
        let step = match draft {
            Ok(draft) => log.output.end_event(&mut log.stream, draft, when),
            Err(refusal) => Err(refusal),
        };
        log.settle_event(step, ticks)
    }
}

/// A trace that is being described.
///
/// The trace opens even if an attribute is refused; the next flush and the host report that.
#[must_use = "the trace opens when `begin` is called"]
pub struct TraceBuilder<'a, O: Output, C: Clock, T: Tables = Fixed> {
    log: &'a mut Encoder<O, C, T>,
    trace: Trace,
    occurrences: u32,
    attributes: usize,
}

impl<'a, O: Output, C: Clock, T: Tables> TraceBuilder<'a, O, C, T> {
    fn new(log: &'a mut Encoder<O, C, T>) -> Self {
        let (id, step) = log.output.draft_trace(&mut log.stream);
        log.settle_note(step);
        Self { log, trace: Trace(id), occurrences: 1, attributes: 0 }
    }

    /// Names the trace. Process-mining tools take the name as the case id.
    pub fn name(self, name: &str) -> Self {
        self.attr(keys::NAME, name)
    }

    /// Adds an attribute.
    pub fn attr<'v>(mut self, key: &str, value: impl Into<Value<'v>>) -> Self {
        self.attributes += 1;
        let step = if self.attributes <= MAX_ATTRIBUTES {
            self.log.output.trace_attribute(&mut self.log.stream, key, value.into())
        } else {
            Err(Status::TooManyAttributes)
        };
        self.log.settle_note(step);
        self
    }

    /// Makes the trace a variant that stands for `count` identical traces. 0 is taken as 1.
    pub fn occurrences(mut self, count: u32) -> Self {
        self.occurrences = count.clamp(1, u32::MAX - 2);
        self
    }

    /// Opens the trace and makes it the current one.
    pub fn begin(self) -> Trace {
        let step = self.log.output.open_trace(&mut self.log.stream, self.occurrences);
        self.log.settle_note(step);
        self.trace
    }
}

/// A call that exits when this drops. It stands in for the encoder until then.
#[must_use = "the call exits as soon as the guard drops"]
pub struct Scope<'a, O: Output, C: Clock, T: Tables = Fixed> {
    log: &'a mut Encoder<O, C, T>,
    name: Name<'a>,
}

impl<'a, O: Output, C: Clock, T: Tables> Scope<'a, O, C, T> {
    fn enter(log: &'a mut Encoder<O, C, T>, name: Name<'a>) -> Self {
        log.enter(name);
        Self { log, name }
    }
}

impl<O: Output, C: Clock, T: Tables> Deref for Scope<'_, O, C, T> {
    type Target = Encoder<O, C, T>;

    fn deref(&self) -> &Self::Target {
        self.log
    }
}

impl<O: Output, C: Clock, T: Tables> DerefMut for Scope<'_, O, C, T> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.log
    }
}

impl<O: Output, C: Clock, T: Tables> Drop for Scope<'_, O, C, T> {
    fn drop(&mut self) {
        self.log.exit(self.name);
    }
}
