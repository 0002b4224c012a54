//! Recording a program, and reading its traces.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use bxes_encoder::tracing::{FlushGuard, TraceBy, TraceLayer};
use bxes_host_tools::{Attributes, Lifecycle, Log, ReadOptions, Time, Value};
use tracing::Dispatch;
use tracing_subscriber::prelude::*;

pub const BOTH: [TraceBy; 2] = [TraceBy::RootSpan, TraceBy::Thread];

#[derive(Debug)]
pub struct Event {
    pub name: String,
    pub lifecycle: Lifecycle,
    pub time: Time,
    pub instance: Option<u64>,
    pub parent: Option<u64>,
    /// The other attributes, each as ` key=Type(value)`.
    pub attributes: String,
}

#[derive(Debug)]
pub struct Trace {
    pub attributes: String,
    pub events: Vec<Event>,
}

impl Trace {
    /// Its attributes, and then its events without the target of these tests.
    pub fn lines(&self) -> Vec<String> {
        let line = |event: &Event| {
            let attributes = event.attributes.split(" target=Str(\"tracing::").next().unwrap();
            format!("{} {}{attributes}", event.lifecycle.name(), event.name)
        };
        [self.attributes.clone()].into_iter().chain(self.events.iter().map(line)).collect()
    }
}

fn show(attributes: Attributes) -> String {
    let hidden = ["bxes:run", "bxes:stream", "concept:instance", "bxes:parent"];
    let shown = attributes.filter(|(key, _)| !hidden.contains(key));
    shown.map(|(key, value)| format!(" {key}={value:?}")).collect()
}

fn number(attributes: Attributes, wanted: &str) -> Option<u64> {
    let values: Vec<_> = attributes.filter(|(key, _)| *key == wanted).collect();
    match values[..] {
        [] => None,
        [(_, Value::U64(number))] => Some(number),
        _ => panic!("{values:?} is not one number"),
    }
}

pub fn open(path: &Path) -> bxes_host_tools::Result<Log> {
    Log::open([path], &ReadOptions::default())
}

pub fn traces(log: &Log) -> Vec<Trace> {
    let read = |trace: bxes_host_tools::Trace| {
        let mut reader = trace.events();
        let mut events = Vec::new();
        while let Some(event) = reader.read().unwrap() {
            events.push(Event {
                name: event.name().unwrap().into(),
                lifecycle: event.lifecycle(),
                time: event.time().unwrap(),
                instance: number(event.attributes(), "concept:instance"),
                parent: number(event.attributes(), "bxes:parent"),
                attributes: show(event.attributes()),
            });
        }
        Trace { attributes: show(trace.attributes()), events }
    };
    log.traces().map(read).collect()
}

/// The traces of a log that must be whole. Each start must have an instance that no other has, and
/// one `complete` in its own trace.
pub fn whole_traces(path: &Path) -> Vec<Trace> {
    let log = open(path).unwrap();
    log.report().require_no_loss().unwrap();
    let traces = traces(&log);
    let mut used = HashSet::from([0]);
    for trace in &traces {
        let mut open = HashMap::new();
        for event in &trace.events {
            if event.lifecycle == Lifecycle::START {
                assert!(used.insert(event.instance.unwrap()), "{event:?}");
                open.insert(event.instance, &event.name);
            } else if event.lifecycle == Lifecycle::COMPLETE {
                assert_eq!(open.remove(&event.instance), Some(&event.name));
            }
            assert_eq!(event.parent.is_none(), event.lifecycle == Lifecycle::COMPLETE);
        }
        assert!(open.is_empty(), "{open:?}");
    }
    traces
}

pub fn dispatch(layer: TraceLayer) -> Dispatch {
    Dispatch::new(tracing_subscriber::registry().with(layer))
}

pub fn record_with_guard(by: TraceBy, work: impl FnOnce(&FlushGuard)) -> Vec<Trace> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let (layer, guard) = TraceLayer::create(file.path(), by).unwrap();
    tracing::dispatcher::with_default(&dispatch(layer), || work(&guard));
    drop(guard);
    whole_traces(file.path())
}

/// The same for a program whose traces must each be in the order of time.
pub fn record(by: TraceBy, work: impl FnOnce()) -> Vec<Trace> {
    let traces = record_with_guard(by, |_| work());
    for trace in &traces {
        assert!(trace.events.is_sorted_by_key(|event| event.time), "{trace:?}");
    }
    traces
}

/// Makes `work` record to the caller's subscriber, on whichever thread it runs.
pub fn carried<T>(work: impl FnOnce() -> T + Send) -> impl FnOnce() -> T + Send {
    let dispatch = tracing::dispatcher::get_default(Dispatch::clone);
    move || tracing::dispatcher::with_default(&dispatch, work)
}

/// Runs `work` on a new thread, and waits for it.
pub fn elsewhere<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| scope.spawn(carried(work)).join().unwrap())
}
