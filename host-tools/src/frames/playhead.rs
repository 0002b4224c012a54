//! Following a frame's records to its events.

use bxes_encoder::wire::frame::Frame;
use bxes_encoder::wire::record::{Carried, Record};
use bxes_encoder::wire::{Reader, unzigzag};

use super::timebase::Timebase;
use crate::{Lifecycle, Time};

/// An event's time as its frame gives it.
#[derive(Clone, Copy)]
pub(crate) enum When {
    Ticks(u64),
    Explicit(i64),
}

impl When {
    pub(crate) fn time(self, timebase: Timebase) -> Time {
        match self {
            Self::Ticks(ticks) => timebase.at(ticks),
            Self::Explicit(nanos) => Time::from_unix_nanos(nanos),
        }
    }
}

pub(crate) enum Step<'a> {
    Event {
        id: u32,
        lifecycle: Lifecycle,
        when: When,
        attributes: u8,
    },
    Attribute {
        key: u32,
        value: Carried<'a>,
    },
    /// This many bytes at the frame's end make no sense.
    Malformed(usize),
}

/// A place in a frame, with the state that its records have built up.
pub(crate) struct Playhead<'a> {
    pub(super) records: Reader<'a>,
    pub(super) ticks: u64,
    pub(super) entered: Option<u32>,
    pub(crate) trace: u32,
    explicit: i64,
}

impl<'a> Playhead<'a> {
    pub(crate) fn new(frame: &Frame<'a>) -> Self {
        let (ticks, trace) = (frame.header.ticks, frame.header.trace);
        Self { records: Reader(frame.records), ticks, entered: None, trace, explicit: 0 }
    }

    /// The position and the ticks after `frame`.
    pub(crate) fn end_of(frame: &Frame<'a>) -> (u64, u64) {
        let mut playhead = Self::new(frame);
        let events = playhead.by_ref().filter(|step| matches!(step, Step::Event { .. })).count();
        (frame.header.position.saturating_add(events as u64), playhead.ticks)
    }

    fn after(&mut self, delta: u64) -> When {
        self.ticks = self.ticks.wrapping_add(delta);
        When::Ticks(self.ticks)
    }
}

impl<'a> Iterator for Playhead<'a> {
    type Item = Step<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Step<'a>> {
        while let rest @ 1.. = self.records.0.len() {
            let (id, lifecycle, when, attributes) =
                match (Record::read(&mut self.records), self.entered) {
                    (Some(Record::Call { exit: false, id, delta }), _) => {
                        self.entered = Some(id);
                        (id, Lifecycle::START, self.after(delta), 0)
                    }
                    (Some(Record::Call { id, delta, .. }), _)
                    | (Some(Record::Return { delta }), Some(id)) => {
                        (id, Lifecycle::COMPLETE, self.after(delta), 0)
                    }
                    (
                        Some(Record::Event { id, lifecycle, attributes, explicit: false, delta }),
                        _,
                    ) => (id, lifecycle, self.after(delta), attributes),
                    (Some(Record::Event { id, lifecycle, attributes, delta, .. }), _) => {
                        self.explicit = self.explicit.wrapping_add(unzigzag(delta));
                        (id, lifecycle, When::Explicit(self.explicit), attributes)
                    }
                    (Some(Record::Attribute { key, value }), _) => {
                        return Some(Step::Attribute { key, value });
                    }
                    (Some(Record::Switch(trace)), _) => {
                        self.trace = trace;
                        continue;
                    }
                    (Some(Record::Advance(delta)), _) => {
                        self.after(delta);
                        continue;
                    }
                    (Some(Record::Long { .. }), _) => continue,
                    (Some(Record::Return { .. }) | None, _) => {
                        self.records.0 = &[];
                        return Some(Step::Malformed(rest));
                    }
                };
            return Some(Step::Event { id, lifecycle, when, attributes });
        }
        None
    }
}
