//! What a dump has a line for.

use crate::error::Result;
use crate::model::{Event, Log, Variant, by_time};

/// Traces are numbered from 1.
pub(super) enum Line<'a> {
    Trace { number: usize, trace: &'a Variant },
    Event { trace: usize, event: Event<'a> },
}

/// Gives each trace and then its events, or else all traces and then all events by time.
pub(super) fn each_line(
    log: &Log,
    is_by_time: bool,
    mut put: impl FnMut(Line) -> Result<()>,
) -> Result<()> {
    for (number, trace) in (1..).zip(log.variants.iter()) {
        let trace = trace?;
        put(Line::Trace { number, trace: &trace })?;
        let mut events = log.events(&trace);
        while !is_by_time && let Some(event) = events.read()? {
            put(Line::Event { trace: number, event })?;
        }
    }
    if is_by_time {
        by_time(log, |index, event| put(Line::Event { trace: index + 1, event }))?;
    }
    Ok(())
}
