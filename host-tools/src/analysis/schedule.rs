//! Who ran when, from the RTOS events of all traces.

use bxes_encoder::{keys, rtos};

use super::cast::{Actor, Cast, Place};
use super::mail::Mail;
use super::processor::Processor;
use super::waits::Object;
use crate::{Event, Log, Result};

/// What the events add up to. Times are nanoseconds since 1970.
pub(crate) enum Moment<'a> {
    /// A task or an interrupt had the processor, but for `interrupted` nanoseconds.
    Ran {
        task: Actor,
        start: i64,
        end: i64,
        interrupted: u64,
        is_interrupt: bool,
    },
    Released {
        task: Actor,
    },
    /// A task got the processor, `nanos` after it became ready.
    Waited {
        task: Actor,
        nanos: u64,
    },
    /// A task was blocked on an object, while `holder` had that. `whole` is the length of the whole
    /// block, if this is its last part.
    Blocked {
        task: Actor,
        object: &'a Object,
        holder: Option<Actor>,
        nanos: u64,
        whole: Option<u64>,
    },
    /// A release's budget ran out at `deadline`, before the task completed.
    Missed {
        task: Actor,
        deadline: i64,
    },
    /// A message went from one trace to another, by their indices.
    Message {
        sent: (usize, i64),
        received: (usize, i64),
    },
    /// The processor has only interrupts in the log, and for this long none of them ran.
    Uninterrupted {
        nanos: u64,
    },
    /// An event that is not the scheduler's.
    Other {
        trace: usize,
        event: Event<'a>,
        processor: &'a Processor,
    },
}

pub(super) fn number(event: Event, key: &str) -> Option<u64> {
    event.attributes().get(key)?.integer()?.try_into().ok()
}

pub(super) fn has_schedule(log: &Log) -> bool {
    let names = [rtos::SWITCH, rtos::RELEASE, rtos::SEND, rtos::INTERRUPT_ENTER];
    names.iter().any(|name| log.dictionary.find(name).is_some())
}

/// Tells of every moment, with its place.
pub(crate) fn schedule(log: &Log, cast: &Cast, mut tell: impl FnMut(&Place, Moment)) -> Result<()> {
    if !has_schedule(log) {
        return Ok(());
    }
    let mut processors: Vec<Processor> = cast.places.iter().map(|_| Processor::default()).collect();
    let mut mail = Mail::default();
    log.by_time(|trace, event| {
        let time = event.time().and_then(|time| i64::try_from(time.0).ok());
        let (Some(name), Some(now)) = (event.name(), time) else { return Ok(()) };
        let place = &cast.places[cast.place_of(trace)];
        let processor = &mut processors[cast.place_of(trace)];
        let tell = &mut |moment: Moment| tell(place, moment);
        processor.advance(now, tell);
        if let Some(owner) = cast.owner(trace) {
            processor.notice(owner, tell);
        }
        match (name, number(event, rtos::TASK)) {
            (rtos::SEND | rtos::RECEIVE, _) => {
                if let Some(message) =
                    mail.pair(&place.run, event, name == rtos::SEND, (trace, now))
                {
                    tell(message);
                }
            }
            (_, Some(id)) if name.starts_with("rtos:") => {
                processor.event(name, cast.actor(trace, id), event, tell);
            }
            _ => tell(Moment::Other { trace, event, processor }),
        }
        if name == keys::GAP {
            processor.stop(tell);
            mail.forget(&place.run);
        }
        Ok(())
    })?;
    for (place, processor) in cast.places.iter().zip(&mut processors) {
        processor.stop(&mut |moment| tell(place, moment));
        if let Some(nanos) = processor.uninterrupted() {
            tell(place, Moment::Uninterrupted { nanos });
        }
    }
    Ok(())
}
