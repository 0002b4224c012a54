//! A log as lines of text.

use std::io::Write;

use super::lines::{Line, each_line};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Attributes, Event, Log, Report, Value};
use crate::style::Style;
use crate::text::Harmless;

/// Ends a line with ` key=value` for each attribute.
fn put_attributes(out: &mut Vec<u8>, attributes: Attributes) -> Result<()> {
    for (key, value) in attributes {
        match value {
            Value::Str(text) => write!(out, " {}={text:?}", Harmless(key))?,
            Value::Null => write!(out, " {}=null", Harmless(key))?,
            _ => write!(out, " {}={}", Harmless(key), Harmless(&value.to_string()))?,
        }
    }
    out.push(b'\n');
    Ok(())
}

/// Ends a line with all that follows an event's time.
pub(crate) fn put_event(out: &mut Vec<u8>, event: Event) -> Result<()> {
    let lifecycle = event.head.transition().unwrap_or("-");
    write!(out, " {lifecycle:8} {}", Harmless(event.name().unwrap_or("-")))?;
    put_attributes(out, event.attributes())
}

pub(crate) fn write(log: &Log, out: &mut Output, style: &Style, report: &mut Report) -> Result<()> {
    out.put("log");
    put_attributes(out, log.metadata())?;
    let mut rounded = 0;
    each_line(log, style.by_time, |line| {
        match line {
            Line::Trace { number, trace } => {
                write!(out, "trace {number}")?;
                if trace.occurrences > 1 {
                    write!(out, " ({} times)", trace.occurrences)?;
                }
                put_attributes(out, log.attributes(trace))?;
            }
            Line::Event { trace, event } => {
                if style.by_time {
                    write!(out, "{trace:3} ")?;
                } else {
                    out.put("  ");
                }
                match event.time() {
                    Some(time) => rounded += u64::from(time.write(out, style.time_precision)),
                    None => out.put("-"),
                }
                put_event(out, event)?;
            }
        }
        out.spill()
    })?;
    report.rounded(rounded, style.time_precision.unit());
    Ok(())
}
