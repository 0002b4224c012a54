//! What the encoder asks of an output.

use crate::event::lifecycle::Edge;
use crate::event::name::NameKey;
use crate::event::status::Step;
use crate::wire::frame::Source;
use crate::wire::warnings::Trouble;
use crate::{Error, Lifecycle, Name, Status, Tables, Timestamp, Value};

/// Where an encoder writes: [`Frames`](crate::Frames) or [`Parts`](crate::Parts). It is sealed.
pub trait Output: Record {
    /// The sink's own error.
    type Error;

    #[doc(hidden)]
    fn flush<T: Tables>(&mut self, stream: &mut Stream<T>) -> Result<(), Error<Self::Error>>;
}

/// The state that both outputs work with.
#[derive(Debug)]
pub struct Stream<T> {
    pub(crate) setting: Setting,
    pub(crate) tables: T,
}

/// Where a stream comes from, and what its ticks mean.
#[derive(Debug)]
pub(crate) struct Setting {
    pub(crate) source: Source,
    /// What a count of ticks gains, so that it means the same time after changes of the rate.
    pub(crate) shift: u64,
}

/// The ticks since the last reading of the clock, before any check of them.
#[derive(Clone, Copy)]
pub struct Gap {
    pub(crate) ticks: u64,
    /// Fewer than this need no check.
    pub(crate) ordinary: u64,
}

/// An event's time.
#[derive(Clone, Copy)]
pub enum When {
    Ticks(u64),
    At(Timestamp),
}

/// An event whose name is defined and whose attributes were passed on.
#[derive(Clone, Copy)]
pub struct Draft {
    pub(crate) name: u32,
    pub(crate) lifecycle: Lifecycle,
    pub(crate) attributes: u8,
}

/// The steps of recording. An event is `begin_event`, any `attribute`s and `end_event`; it
/// exists only once the last has succeeded. A trace begins in the same three steps.
pub trait Record {
    /// Records a call's edge if that takes no definition and no sink. This is the hot path.
    fn try_call<T: Tables>(&mut self, tables: &T, edge: Edge, name: NameKey, after: Gap) -> bool;
    fn call<T: Tables>(&mut self, s: &mut Stream<T>, edge: Edge, name: Name, ticks: u64) -> Step;

    fn begin_event<T: Tables>(&mut self, s: &mut Stream<T>, name: Name) -> Step<u32>;
    fn attribute<T: Tables>(&mut self, s: &mut Stream<T>, key: Name, value: Value) -> Step;
    fn end_event<T: Tables>(&mut self, s: &mut Stream<T>, event: Draft, when: When) -> Step;
    /// Notes that an event at `ticks` could not be recorded.
    fn lose_event(&mut self, ticks: u64);
    /// Notes that something other than an event could not be recorded.
    fn lose_note(&mut self);
    fn lost_notes(&self) -> u32;
    fn warn(&mut self, trouble: Trouble);

    /// Returns the id of a trace that is yet to open.
    fn draft_trace<T: Tables>(&mut self, s: &mut Stream<T>) -> (u32, Step);
    fn trace_attribute<T: Tables>(&mut self, s: &mut Stream<T>, key: &str, value: Value) -> Step;
    fn open_trace<T: Tables>(&mut self, s: &mut Stream<T>, occurrences: u32) -> Step;
    fn end_trace<T: Tables>(&mut self, s: &mut Stream<T>) -> Step;

    fn metadata<T: Tables>(&mut self, s: &mut Stream<T>, key: &str, value: Value) -> Step;
    /// Called before the stream's anchor or rate changes.
    fn restate(&mut self);

    /// The clock's last reading, extended past its wraps.
    fn ticks(&self) -> u64;
    /// Moves on to `ticks` without an event.
    fn advance(&mut self, ticks: u64);

    /// Events recorded or lost.
    fn position(&self) -> u64;
    fn bytes(&self) -> u64;
}

/// Takes the next number of a series in which the last two are marks.
pub(crate) fn take_id(next: &mut u32) -> Step<u32> {
    let id = *next;
    if id >= u32::MAX - 1 {
        return Err(Status::Exhausted);
    }
    *next = id + 1;
    Ok(id)
}
