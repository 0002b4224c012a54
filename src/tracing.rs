//! A layer for the `tracing` crate, so that `#[instrument]` is all that a service needs.
//!
//! ```no_run
//! use bxes_encoder::tracing::{TraceBy, TraceLayer};
//! use tracing_subscriber::prelude::*;
//!
//! let (layer, _guard) = TraceLayer::create("service.frames", TraceBy::RootSpan)?;
//! tracing_subscriber::registry().with(layer).init();
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! - A span is one call, from when it is first entered until it closes. Its fields are on the
//!   `start` event, and those recorded later on the `complete`.
//! - An event goes by its `name:`, or else by its message, so keep values in fields. It also gets
//!   `level` and `target`.
//! - All threads share one encoder behind a lock, which lets a span move between them.

use core::fmt;
use std::boxed::Box;
use std::collections::HashMap;
use std::path::Path;
use std::string::{String, ToString};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::vec::Vec;
use std::{format, io};

use embedded_io_adapters::std::FromStd;
use tracing_core::field::{Field, Visit};
use tracing_core::span::{Attributes, Id, Record};
use tracing_core::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::{LookupSpan, SpanRef};

use crate::{
    Counters, Encoder, Frames, Growable, Lifecycle, Name, SystemClock, Trace, Value, fresh_run_id,
    keys,
};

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

type Sink = FromStd<Box<dyn io::Write + Send>>;

struct Shared {
    log: Encoder<Frames<Sink, 16_384>, SystemClock, Growable>,
    threads: HashMap<ThreadId, Trace>,
}

fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    fn thread_trace(&mut self) -> Trace {
        let thread = thread::current();
        *self.threads.entry(thread.id()).or_insert_with(|| {
            let name = thread.name().map_or_else(|| format!("{:?}", thread.id()), String::from);
            self.log.trace().attr(keys::THREAD, &name).begin()
        })
    }

    fn record(&mut self, trace: Trace, name: Name, lifecycle: Lifecycle, fields: &Fields) {
        self.log.switch_trace(trace);
        match lifecycle {
            Lifecycle::START if fields.0.is_empty() => self.log.enter(name),
            Lifecycle::COMPLETE if fields.0.is_empty() => self.log.exit(name),
            _ => {
                let event = self.log.event(name).lifecycle(lifecycle);
                fields.iter().fold(event, |event, (key, value)| event.attr(key, value)).record()
            }
        };
    }
}

/// Values are formatted before the lock is taken, since their `Debug` may itself trace.
#[derive(Default)]
struct Fields(Vec<(&'static str, Result<Value<'static>, String>)>);

impl Fields {
    fn iter(&self) -> impl Iterator<Item = (&'static str, Value<'_>)> {
        self.0
            .iter()
            .map(|(key, value)| (*key, value.as_ref().map_or_else(Value::from, |&plain| plain)))
    }

    fn set(&mut self, field: &Field, value: Result<Value<'static>, String>) {
        self.0.retain(|(key, _)| *key != field.name());
        self.0.push((field.name(), value));
    }
}

impl Visit for Fields {
    fn record_i64(&mut self, field: &Field, value: i64) {
        self.set(field, Ok(value.into()));
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.set(field, Ok(value.into()));
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.set(field, Ok(value.into()));
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.set(field, Ok(value.into()));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.set(field, Err(value.to_string()));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.set(field, Err(format!("{value:?}")));
    }
}

/// What the layer keeps with a span.
struct Call {
    /// Those that are not recorded yet.
    fields: Fields,
    trace: Option<Trace>,
    started: bool,
    /// The thread on which it was made inside its parent.
    nested_on: Option<ThreadId>,
}

/// Records spans and events. A subscriber can have one.
pub struct TraceLayer {
    shared: Arc<Mutex<Shared>>,
    by: TraceBy,
}

/// Flushes the layer when it drops, and prints any failure. Keep it until `main` ends.
#[must_use = "the layer is flushed as soon as the guard drops"]
pub struct FlushGuard(Arc<Mutex<Shared>>);

impl TraceLayer {
    /// A layer that writes frames to a new file.
    pub fn create(path: impl AsRef<Path>, by: TraceBy) -> io::Result<(Self, FlushGuard)> {
        Ok(Self::new(std::fs::File::create(path)?, by))
    }

    /// A layer that writes frames to `sink`, which must not use `tracing` itself.
    pub fn new(sink: impl io::Write + Send + 'static, by: TraceBy) -> (Self, FlushGuard) {
        let frames = Frames::sized(Sink::new(Box::new(sink))).repeat_every(256 << 10);
        let log = Encoder::with_tables(frames, SystemClock::new(), fresh_run_id(), Growable::new());
        let shared = Arc::new(Mutex::new(Shared { log, threads: HashMap::new() }));
        (Self { shared: shared.clone(), by }, FlushGuard(shared))
    }

    /// The trace of a span, which is settled when it is first asked for.
    fn trace_of<S: for<'a> LookupSpan<'a>>(&self, span: &SpanRef<S>) -> Option<Trace> {
        let nested = match span.extensions().get::<Call>()? {
            Call { trace: Some(trace), .. } => return Some(*trace),
            call => self.by == TraceBy::RootSpan || call.nested_on == Some(thread::current().id()),
        };
        let inherited = span.parent().filter(|_| nested).and_then(|parent| self.trace_of(&parent));
        let mut extensions = span.extensions_mut();
        let Call { trace, fields, .. } = extensions.get_mut()?;
        Some(*trace.get_or_insert_with(|| match (inherited, self.by) {
            (Some(trace), _) => trace,
            (None, TraceBy::Thread) => lock(&self.shared).thread_trace(),
            (None, TraceBy::RootSpan) => {
                let log = &mut lock(&self.shared).log;
                let trace = log.trace().name(span.name());
                fields.iter().fold(trace, |trace, (key, value)| trace.attr(key, value)).begin()
            }
        }))
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for TraceLayer {
    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<S>) {
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        let nested_on = (self.by == TraceBy::Thread && attributes.is_contextual())
            .then(|| thread::current().id());
        if let Some(span) = context.span(id) {
            span.extensions_mut().replace(Call { fields, trace: None, started: false, nested_on });
        }
    }

    fn on_record(&self, id: &Id, values: &Record, context: Context<S>) {
        let mut later = Fields::default();
        values.record(&mut later);
        if let Some(span) = context.span(id)
            && let Some(Call { fields, .. }) = span.extensions_mut().get_mut()
        {
            fields.0.retain(|(key, _)| later.iter().all(|(newer, _)| newer != *key));
            fields.0.append(&mut later.0);
        }
    }

    fn on_enter(&self, id: &Id, context: Context<S>) {
        if let Some(span) = context.span(id)
            && let Some(trace) = self.trace_of(&span)
            && let Some(call @ Call { started: false, .. }) = span.extensions_mut().get_mut()
        {
            call.started = true;
            let fields = std::mem::take(&mut call.fields);
            lock(&self.shared).record(trace, span.name().into(), Lifecycle::START, &fields);
        }
    }

    fn on_event(&self, event: &Event, context: Context<S>) {
        let (metadata, mut fields) = (event.metadata(), Fields::default());
        event.record(&mut fields);
        // An event without a name of its own has "event FILE:LINE".
        let message = fields.0.iter().position(|(key, value)| *key == "message" && value.is_err());
        let message = message
            .filter(|_| metadata.name().starts_with("event "))
            .and_then(|at| fields.0.remove(at).1.err());
        let name = message.as_deref().map_or(metadata.name().into(), Name::text);
        fields.0.extend([
            ("level", Ok(metadata.level().as_str().into())),
            ("target", Ok(metadata.target().into())),
        ]);
        let trace = context.event_span(event).and_then(|span| self.trace_of(&span));
        let mut shared = lock(&self.shared);
        let trace = trace.unwrap_or_else(|| shared.thread_trace());
        shared.record(trace, name, Lifecycle::NONE, &fields);
    }

    fn on_close(&self, id: Id, context: Context<S>) {
        let Some(span) = context.span(&id) else { return };
        let Some(Call { fields, trace: Some(trace), started, .. }) = span.extensions_mut().remove()
        else {
            return;
        };
        let is_case = self.by == TraceBy::RootSpan && span.parent().is_none();
        let mut shared = lock(&self.shared);
        if started {
            shared.record(trace, span.name().into(), Lifecycle::COMPLETE, &fields);
        }
        if is_case {
            shared.log.switch_trace(trace);
            shared.log.end_trace();
        }
    }
}

impl FlushGuard {
    /// Writes all that was recorded so far.
    ///
    /// # Errors
    /// If the sink fails, or if an event was dropped since the last flush.
    pub fn flush(&self) -> Result<(), crate::Error<io::Error>> {
        lock(&self.0).log.flush()
    }

    /// The totals so far.
    pub fn counters(&self) -> Counters {
        lock(&self.0).log.counters()
    }
}

impl Drop for FlushGuard {
    fn drop(&mut self) {
        if let Err(error) = self.flush() {
            let _ =
                io::Write::write_fmt(&mut io::stderr(), format_args!("bxes-encoder: {error}\n"));
        }
    }
}
