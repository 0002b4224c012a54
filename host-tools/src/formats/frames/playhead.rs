//! Following a frame's records, as far as that takes no definition.

use bxes_encoder::Lifecycle;
use bxes_encoder::wire::callers::Callers;
use bxes_encoder::wire::frame::{self, Frame, Header};
use bxes_encoder::wire::record::{Chunk, Moment, Of, Record};
use bxes_encoder::wire::value::Carried;

use super::timebase::Timebase;
use crate::bytes::Reader;
use crate::model::Time;

/// An event's time as its frame gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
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

/// What a call or a built event is named by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Label {
    Text(u32),
    Address { map: u32, address: u64 },
}

/// What happened.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum What<'a> {
    /// It takes the last `attributes` that came before it.
    Named {
        label: Label,
        lifecycle: Lifecycle,
        attributes: u8,
    },
    /// The first `count` words are its values.
    Row {
        of: Of,
        words: [u32; 3],
        count: usize,
    },
    Values(Of, Chunk<'a>),
    Switch {
        task: u16,
        from: u16,
        priority: Option<u32>,
    },
    Release(u16),
    InterruptEnter(u16),
    InterruptExit(u16),
}

#[derive(Debug, PartialEq)]
pub(super) enum Step<'a> {
    Event(What<'a>, When),
    Attribute {
        key: u32,
        value: Carried<'a>,
    },
    Piece(Chunk<'a>),
    /// This many bytes at the frame's end make no sense.
    Malformed(usize),
}

/// The number of a task's or an interrupt's own trace.
pub(super) fn trace_of(task: impl Into<u64>) -> u64 {
    2 * task.into()
}

/// A place in a frame, with the state that its records have built up.
pub(crate) struct Playhead<'a> {
    pub(super) records: Reader<'a>,
    pub(super) version: u8,
    has_names_only_in_elf: bool,
    pub(super) ticks: u64,
    /// That of the next event.
    pub(super) position: u64,
    pub(super) entered: Option<Label>,
    pub(super) callers: Callers,
    pub(super) trace: u64,
    running: u16,
    interrupt: u16,
    explicit: i64,
}

impl<'a> Playhead<'a> {
    pub(crate) fn new(frame: &Frame<'a>) -> Self {
        let start = &frame.header.start;
        Self {
            records: Reader(frame.records),
            version: frame.version,
            has_names_only_in_elf: frame.build.has_names_only_in_elf,
            ticks: start.ticks,
            position: frame.header.chain.position,
            entered: None,
            callers: Callers::NONE,
            trace: start.trace,
            running: start.running,
            interrupt: start.interrupt,
            explicit: 0,
        }
    }

    fn after(&mut self, delta: u64) -> When {
        self.ticks = self.ticks.wrapping_add(delta);
        When::Ticks(self.ticks)
    }

    fn call(&mut self, label: Label, exit: bool) -> What<'a> {
        if !exit {
            self.entered = Some(label);
        }
        let lifecycle = if exit { Lifecycle::COMPLETE } else { Lifecycle::START };
        What::Named { label, lifecycle, attributes: 0 }
    }

    /// An edge of what lies `offset` bytes from the function that was entered last.
    fn near_call(&mut self, offset: u32, exit: bool) -> Option<What<'a>> {
        let Label::Address { map, address } = self.entered? else {
            return Some(self.call(self.entered?, exit));
        };
        let moved = |by: u32| match by {
            0 => Label::Address { map, address },
            _ => Label::Address { map, address: (address as u32).wrapping_add(by).into() },
        };
        if !exit {
            self.callers.push(offset);
        } else if offset == 0 {
            self.entered = Some(moved(self.callers.pop().wrapping_neg()));
        }
        Some(self.call(moved(offset), exit))
    }

    /// The interrupt or else the task whose code runs.
    pub(super) fn actor(&self) -> u16 {
        if self.interrupt == 0 { self.running } else { self.interrupt }
    }

    /// Returns the interrupt that was being handled until now.
    fn handle_interrupt(&mut self, interrupt: u16) -> u16 {
        self.trace = trace_of(if interrupt == 0 { self.running } else { interrupt });
        std::mem::replace(&mut self.interrupt, interrupt)
    }

    fn switch_task(&mut self, task: u16, priority: Option<u32>) -> What<'a> {
        if self.interrupt == 0 {
            self.trace = trace_of(task);
        }
        What::Switch { task, from: std::mem::replace(&mut self.running, task), priority }
    }

    fn moment(&mut self, moment: Moment) -> When {
        match moment {
            Moment::After(delta) => self.after(delta),
            Moment::Explicit(nanos) => {
                self.explicit = self.explicit.wrapping_add(nanos);
                When::Explicit(self.explicit)
            }
        }
    }

    /// Follows one record. `None` is for one that only changes the state.
    #[inline(always)]
    fn follow(&mut self, record: Record<'a>) -> Option<Step<'a>> {
        let (what, delta) = match record {
            Record::Call { exit, id, delta } => (self.call(Label::Text(id), exit), delta),
            Record::Return { delta } => (self.near_call(0, true)?, delta),
            Record::AddressCall { exit, map, address, delta } => {
                if !exit {
                    self.callers = Callers::NONE;
                }
                (self.call(Label::Address { map, address }, exit), delta)
            }
            Record::NearFunction { exit, offset, delta } => {
                (self.near_call(offset as u32, exit)?, delta)
            }
            Record::Event { id, lifecycle, attributes, moment } => {
                let what = What::Named { label: Label::Text(id), lifecycle, attributes };
                return Some(Step::Event(what, self.moment(moment)));
            }
            Record::Row { of, words, count, delta } => {
                let of = if self.has_names_only_in_elf { of.with_own_types(count) } else { of };
                (What::Row { of, words, count }, delta)
            }
            Record::Values { of, chunk, delta } => (What::Values(of, chunk), delta),
            Record::Switch { task, priority, delta } => (self.switch_task(task, priority), delta),
            Record::Release { task, delta } => (What::Release(task), delta),
            Record::InterruptEnter { interrupt, delta } => {
                self.handle_interrupt(interrupt);
                (What::InterruptEnter(interrupt), delta)
            }
            Record::InterruptExit { outer, delta } => {
                (What::InterruptExit(self.handle_interrupt(outer)), delta)
            }
            Record::Attribute { key, value } => return Some(Step::Attribute { key, value }),
            Record::Piece { chunk, delta } => {
                self.after(delta);
                return Some(Step::Piece(chunk));
            }
            Record::Trace(trace) => {
                self.trace = trace;
                return None;
            }
            Record::Advance(delta) => {
                self.after(delta);
                return None;
            }
            Record::Long { .. } => return None,
        };
        Some(Step::Event(what, self.after(delta)))
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Option<Step<'a>> {
        while let rest @ 1.. = self.records.0.len() {
            let record = Record::read(&mut self.records, self.version);
            let is_stray = match record {
                Some(Record::Return { .. }) => self.entered.is_none(),
                Some(Record::NearFunction { .. }) => {
                    !matches!(self.entered, Some(Label::Address { .. }))
                }
                _ => false,
            };
            let Some(record) = record.filter(|_| !is_stray) else {
                self.records.0 = &[];
                return Some(Step::Malformed(rest));
            };
            if let Some(step) = self.follow(record) {
                self.position =
                    self.position.saturating_add(matches!(step, Step::Event(..)).into());
                return Some(step);
            }
        }
        None
    }
}

/// Where a frame ends.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct End {
    pub(crate) position: u64,
    ticks: u64,
    hz: u64,
    version: u8,
}

impl End {
    pub(crate) fn of(frame: &Frame) -> Self {
        let mut playhead = Playhead::new(frame);
        while playhead.next().is_some() {}
        Self {
            position: playhead.position,
            ticks: playhead.ticks,
            hz: frame.header.source.hz,
            version: frame.version,
        }
    }

    /// Whether a later frame of the same boot can start with `header`.
    pub(super) fn can_precede(&self, header: &Header) -> bool {
        let (ticks, hz) = (header.start.ticks, header.source.hz);
        // Only from wire version 2 on can a clock change its rate.
        (self.hz == hz || self.version > frame::FIRST_VERSION)
            && self.position <= header.chain.position
            && u128::from(self.ticks) * u128::from(hz) <= u128::from(ticks) * u128::from(self.hz)
    }
}
