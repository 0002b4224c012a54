//! The layer: it follows the registry's spans, and gives each its trace and its parent.

use core::sync::atomic::Ordering::Relaxed;
use std::boxed::Box;
use std::path::Path;
use std::sync::Arc;
use std::{io, thread};

use tracing_core::span::{Attributes, Id, Record};
use tracing_core::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::{LookupSpan, SpanRef};

use super::call::{Call, NO_PARENT, Position};
use super::entry::{Entry, Role};
use super::events;
use super::fields::Fields;
use super::guard::{FlushGuard, complain};
use super::messages::Messages;
use super::streams::Streams;
use super::timer::Timer;

/// What makes a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TraceBy {
    /// A thread. A span stays with the thread that first entered it.
    Thread,
    /// A span without a parent, such as a request, with all that is inside it. Choose this for
    /// async code, whose tasks overlap on a thread.
    RootSpan,
}

/// Records spans and events. A subscriber can have one.
pub struct TraceLayer {
    by: TraceBy,
    messages: Messages,
    streams: Arc<Streams>,
    _timer: Option<Arc<Timer>>,
}

/// Runs `work` on what the layer keeps with `span`, which is locked meanwhile.
fn with_call<S: for<'a> LookupSpan<'a>, T>(
    span: &SpanRef<S>,
    work: impl FnOnce(&mut Call) -> T,
) -> Option<T> {
    span.extensions_mut().get_mut().map(work)
}

/// The same for a span that others may be reading, as any parent may.
fn read_call<S: for<'a> LookupSpan<'a>, T>(
    span: &SpanRef<S>,
    work: impl FnOnce(&Call) -> Option<T>,
) -> Option<T> {
    span.extensions().get().and_then(work)
}

impl TraceLayer {
    /// A layer that writes frames to a new file.
    pub fn create(path: impl AsRef<Path>, by: TraceBy) -> io::Result<(Self, FlushGuard)> {
        Ok(Self::new(std::fs::File::create(path)?, by))
    }

    /// A layer that writes frames to `sink`, which must not use `tracing` itself.
    pub fn new(sink: impl io::Write + Send + 'static, by: TraceBy) -> (Self, FlushGuard) {
        let streams = Arc::new(Streams::new(Box::new(sink)));
        let timer = Timer::start(streams.clone())
            .inspect_err(|error| complain(format_args!("there is no timed flush: {error}")))
            .ok()
            .map(Arc::new);
        let guard = FlushGuard { streams: streams.clone(), _timer: timer.clone() };
        (Self { by, messages: Messages::new(), streams, _timer: timer }, guard)
    }

    /// Gives `call` its position, unless it has one. Ancestors in its trace get theirs first.
    fn settle<S: for<'a> LookupSpan<'a>>(&self, span: &SpanRef<S>, call: &mut Call) -> Position {
        if let Some(position) = call.position {
            return position;
        }
        let is_nested = match self.by {
            TraceBy::RootSpan => true,
            TraceBy::Thread => call.nested_on.is_some_and(|it| it == thread::current().id()),
        };
        let outer = call.outer.or_else(|| {
            if is_nested {
                return self.inside(&span.parent()?);
            }
            // The ancestors that have not started are left to the threads that enter them.
            span.scope().skip(1).find_map(|ancestor| read_call(&ancestor, Call::inside))
        });
        let place = match (outer, self.by) {
            (Some(outer), _) if is_nested => outer.place,
            (_, TraceBy::Thread) => self.streams.thread_trace(),
            (_, TraceBy::RootSpan) => self.streams.begin_case(span.name(), &call.fields),
        };
        let parent = outer.map_or(NO_PARENT, |outer| outer.parent);
        *call.position.insert(Position { place, parent })
    }

    /// The position of what is inside `span`. If that has not started, its parent stands in for it.
    fn inside<S: for<'a> LookupSpan<'a>>(&self, span: &SpanRef<S>) -> Option<Position> {
        read_call(span, Call::inside).or_else(|| with_call(span, |call| self.settle(span, call)))
    }
}

/// Locks are taken in this order: a span, its ancestors, a stream, the sink.
impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for TraceLayer {
    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<S>) {
        let Some(span) = context.span(id) else { return };
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        let mut call = Call::new(fields);
        if let Some(parent) = span.parent() {
            call.outer = read_call(&parent, |parent| {
                parent.open_children.fetch_add(1, Relaxed);
                parent.inside()
            });
            if self.by == TraceBy::Thread && attributes.is_contextual() {
                call.nested_on = Some(thread::current().id());
            }
        }
        span.extensions_mut().replace(call);
    }

    fn on_record(&self, id: &Id, values: &Record, context: Context<S>) {
        let Some(span) = context.span(id) else { return };
        let mut later = Fields::default();
        values.record(&mut later);
        with_call(&span, |call| call.fields.update(later));
    }

    fn on_follows_from(&self, id: &Id, cause: &Id, context: Context<S>) {
        if let Some(span) = context.span(id)
            && let Some(cause) = context.span(cause)
            && let Some(instance) = read_call(&cause, |cause| Some(cause.instance))
        {
            with_call(&span, |call| call.fields.follow(instance));
        }
    }

    fn on_enter(&self, id: &Id, context: Context<S>) {
        let Some(span) = context.span(id) else { return };
        with_call(&span, |call| {
            self.settle(&span, call);
            call.enter(span.name(), &self.streams);
        });
    }

    fn on_exit(&self, id: &Id, context: Context<S>) {
        let Some(span) = context.span(id) else { return };
        with_call(&span, |call| call.leave(&self.streams));
    }

    fn on_event(&self, event: &Event, context: Context<S>) {
        let (name, fields) = events::describe(event, &self.messages);
        let Position { place, parent } = context
            .event_span(event)
            .and_then(|span| self.inside(&span))
            .unwrap_or_else(|| Position { place: self.streams.thread_trace(), parent: NO_PARENT });
        let entry = Entry { name, role: Role::Event { parent }, fields };
        self.streams.of(place).record(place.trace, entry);
    }

    fn on_close(&self, id: Id, context: Context<S>) {
        let Some(span) = context.span(&id) else { return };
        let parent = span.parent();
        with_call(&span, |call| {
            call.close(span.name(), &self.streams);
            if let Some(parent) = &parent {
                read_call(parent, |parent| Some(parent.open_children.fetch_sub(1, Relaxed)));
            } else if self.by == TraceBy::RootSpan
                && let Some(Position { place, .. }) = call.position
            {
                self.streams.of(place).end_case(place.trace);
            }
        });
    }
}
