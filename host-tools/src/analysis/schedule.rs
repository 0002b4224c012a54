//! Who ran when, from the RTOS events of all traces.

use bxes_encoder::{keys, rtos};

use super::kinds::is_from_scheduler;
use super::messages::PendingMessages;
use super::moment::{MessageEnd, Moment};
use super::participants::{Participants, Place};
use super::processor::Processor;
use crate::error::Result;
use crate::model::{Event, Log, by_time};

/// Tells of every moment, with its place.
pub(crate) fn schedule(
    log: &Log,
    participants: &Participants,
    tell: impl FnMut(&Place, Moment) -> Result<()>,
) -> Result<()> {
    follow(log, participants, tell, |_, _, _| Ok(()))
}

/// The same, and gives `other` each event that is not the scheduler's, with the index of its trace.
pub(super) fn follow(
    log: &Log,
    participants: &Participants,
    mut tell: impl FnMut(&Place, Moment) -> Result<()>,
    mut other: impl FnMut(usize, Event, &Processor) -> Result<()>,
) -> Result<()> {
    let mut processors: Vec<Processor> =
        participants.places.iter().map(|_| Processor::default()).collect();
    let mut messages = PendingMessages::default();
    let mut told = Ok(());
    let mut tell = |place: &Place, moment: Moment| {
        if told.is_ok() {
            told = tell(place, moment);
        }
    };
    by_time(log, |trace, event| {
        let time = event.time().and_then(|time| i64::try_from(time.0).ok());
        let (Some(name), Some(time)) = (event.name(), time) else { return Ok(()) };
        let place = &participants.places[participants.place_of(trace)];
        let processor = &mut processors[participants.place_of(trace)];
        let tell = &mut |moment: Moment| tell(place, moment);
        processor.advance(time, tell);
        if let Some(owner) = participants.owner(trace) {
            processor.notice(owner, tell);
        }
        if let rtos::SEND | rtos::RECEIVE = name {
            messages.pair(&place.run, event, MessageEnd { trace, time }, tell);
        } else if is_from_scheduler(name)
            && let Some(id) = event.attributes().number(rtos::TASK)
        {
            processor.event(name, participants.actor(trace, id), event, tell);
        } else {
            other(trace, event, processor)?;
        }
        if name == keys::GAP {
            processor.stop(tell);
            messages.forget(&place.run, tell);
        }
        Ok(())
    })?;
    for (place, processor) in participants.places.iter().zip(&mut processors) {
        processor.stop(&mut |moment| tell(place, moment));
        messages.forget(&place.run, &mut |moment| tell(place, moment));
        if let Some(nanos) = processor.uninterrupted() {
            tell(place, Moment::Uninterrupted { nanos });
        }
    }
    told
}
