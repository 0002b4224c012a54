//! A log as lines to read or to filter: plain text and JSON Lines.

use std::fmt::{self, Display};
use std::io::Write;

use serde::Serialize;

use crate::bytes::Output;
use crate::{Attributes, Event, Lifecycle, Log, Report, Result, Trace, Value, WriteOptions};

/// Shows text with its control codes escaped, so that a log cannot drive the terminal.
pub(crate) struct Harmless<'a>(pub(crate) &'a str);

impl Display for Harmless<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.0.contains(char::is_control) {
            return f.pad(self.0);
        }
        let escape =
            |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
        f.pad(&self.0.chars().map(escape).collect::<String>())
    }
}

/// Ends a line with ` key=value` for each attribute.
pub(crate) fn put_attributes<'a>(
    out: &mut Vec<u8>,
    attributes: impl Iterator<Item = (&'a str, Value<'a>)>,
) -> Result<()> {
    for (key, value) in attributes {
        match value {
            Value::Str(text) => write!(out, " {}={text:?}", Harmless(key)),
            Value::Null => write!(out, " {}=null", Harmless(key)),
            _ => write!(out, " {}={}", Harmless(key), Harmless(&value.to_string())),
        }?;
    }
    out.push(b'\n');
    Ok(())
}

/// What a dump has a line for. Traces are numbered from 1.
enum Item<'a> {
    Trace(usize, Trace<'a>),
    Event(usize, Event<'a>),
}

/// Gives each trace and then its events, or all traces and then all events by time.
fn walk(log: &Log, by_time: bool, mut put: impl FnMut(Item) -> Result<()>) -> Result<()> {
    for (number, trace) in (1..).zip(log.traces()) {
        put(Item::Trace(number, trace))?;
        let mut events = trace.events();
        while !by_time && let Some(event) = events.read()? {
            put(Item::Event(number, event))?;
        }
    }
    if by_time { log.by_time(|index, event| put(Item::Event(index + 1, event))) } else { Ok(()) }
}

pub(crate) fn text(
    log: &Log,
    out: &mut Output,
    options: &WriteOptions,
    report: &mut Report,
) -> Result<()> {
    out.put("log");
    put_attributes(out, log.metadata())?;
    let mut rounded = 0;
    walk(log, options.by_time, |item| {
        match item {
            Item::Trace(number, trace) => {
                write!(out, "trace {number}")?;
                if trace.occurrences() > 1 {
                    write!(out, " ({} times)", trace.occurrences())?;
                }
                put_attributes(out, trace.attributes())?;
            }
            Item::Event(number, event) => {
                if options.by_time {
                    write!(out, "{number:3} ")?
                } else {
                    out.put("  ")
                }
                match event.time() {
                    Some(time) => rounded += u64::from(time.write(out, options.time_precision)),
                    None => out.put("-"),
                }
                let lifecycle = transition(event.lifecycle()).unwrap_or("-");
                write!(out, " {lifecycle:8} {}", Harmless(event.name().unwrap_or("-")))?;
                put_attributes(out, event.attributes())?;
            }
        }
        out.spill()
    })?;
    report.rounded(rounded, options.time_precision.unit());
    Ok(())
}

pub(crate) fn transition(lifecycle: Lifecycle) -> Option<&'static str> {
    (lifecycle != Lifecycle::NONE).then(|| lifecycle.name())
}

/// Attributes as an object. Where a key comes again it gets `#2`, `#3` and so on.
pub(crate) struct Object<'a>(pub(crate) Attributes<'a>);

impl Serialize for Object<'_> {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut keys = crate::model::UniqueKeys::default();
        out.collect_map(self.0.clone().map(|(key, value)| (keys.next(key), value)))
    }
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Line<'a> {
    Log {
        attributes: Object<'a>,
    },
    Trace {
        trace: usize,
        occurrences: u64,
        attributes: Object<'a>,
    },
    Event {
        trace: usize,
        name: Option<&'a str>,
        time: Option<Value<'a>>,
        unix_ns: Option<i128>,
        lifecycle: Option<&'a str>,
        attributes: Object<'a>,
    },
}

pub(crate) fn json_lines(log: &Log, out: &mut Output, by_time: bool) -> Result<()> {
    let mut put = |line: Line| {
        serde_json::to_writer(&mut **out, &line).map_err(std::io::Error::from)?;
        out.push(b'\n');
        out.spill()
    };
    put(Line::Log { attributes: Object(log.metadata()) })?;
    walk(log, by_time, |item| {
        put(match item {
            Item::Trace(number, trace) => Line::Trace {
                trace: number,
                occurrences: trace.occurrences(),
                attributes: Object(trace.attributes()),
            },
            Item::Event(number, event) => Line::Event {
                trace: number,
                name: event.name(),
                time: event.time().map(Value::Time),
                unix_ns: event.time().map(|time| time.0),
                lifecycle: transition(event.lifecycle()),
                attributes: Object(event.attributes()),
            },
        })
    })
}
