//! What is told of a trace's calls. Times are nanoseconds since 1970, and never go back.

use crate::error::Result;
use crate::model::{Head, NameId, Packed, Variant};

/// A call that starts.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(crate) name: NameId,
    pub(crate) time: i64,
    /// How many calls of the log start before it, trace by trace.
    pub(crate) ordinal: u64,
    /// It goes on when its caller has ended.
    pub(crate) outlives_caller: bool,
    pub(crate) attributes: Packed<'a>,
}

/// Whether a call's length is its true one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Whole,
    /// Its exit was skipped, lost or never reached, so its end is only where it was given up.
    Unfinished,
    /// It reaches beyond the window of time that was asked for.
    Clipped,
    /// The time of its start or its end lies before that of an earlier event.
    Misordered,
}

/// A call that has ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub(crate) name: NameId,
    pub(crate) start: i64,
    pub(crate) end: i64,
    pub(crate) ordinal: u64,
    /// The time in which none of the calls that it made was open.
    pub(crate) own: u64,
    /// It was called, directly or not, by a call of the same name.
    pub(crate) is_recursive: bool,
    pub(crate) ending: Ending,
}

impl Call {
    #[inline(always)]
    pub(crate) fn duration(&self) -> u64 {
        self.end.wrapping_sub(self.start) as u64
    }
}

/// An event that is no call's edge.
#[derive(Clone, Copy)]
pub(crate) struct Point<'a> {
    pub(crate) head: Head,
    pub(crate) time: i64,
    /// It is a `complete` that no `start` came before.
    pub(crate) is_stray: bool,
    pub(crate) attributes: Packed<'a>,
}

/// Hears of calls. Each that is entered is exited before its trace ends.
pub(crate) trait Visitor {
    /// What it keeps with each open call.
    type Tag;

    fn enter(&mut self, entry: Entry, caller: Option<&mut Self::Tag>) -> Self::Tag;

    fn exit(&mut self, _call: Call, _tag: Self::Tag, _attributes: Packed) {}

    fn point(&mut self, _point: Point, _caller: Option<&mut Self::Tag>) {}

    /// The async call `ordinal` is suspended or resumed. Neither is a point.
    fn poll(&mut self, _ordinal: u64, _is_suspended: bool, _tag: &mut Self::Tag) {}

    fn begin_trace(&mut self, _trace: &Variant) -> Result<()> {
        Ok(())
    }

    fn end_trace(&mut self, _trace: &Variant) -> Result<()> {
        Ok(())
    }

    /// Runs between batches of events.
    fn pause(&mut self) -> Result<()> {
        Ok(())
    }
}

impl Visitor for () {
    type Tag = ();

    #[inline(always)]
    fn enter(&mut self, _: Entry, _: Option<&mut ()>) {}
}

/// Two visitors in one pass.
impl<A: Visitor, B: Visitor> Visitor for (A, B) {
    type Tag = (A::Tag, B::Tag);

    #[inline(always)]
    fn enter(&mut self, entry: Entry, caller: Option<&mut Self::Tag>) -> Self::Tag {
        let (first, second) = caller.map(|(first, second)| (first, second)).unzip();
        (self.0.enter(entry, first), self.1.enter(entry, second))
    }

    #[inline(always)]
    fn exit(&mut self, call: Call, (first, second): Self::Tag, attributes: Packed) {
        self.0.exit(call, first, attributes);
        self.1.exit(call, second, attributes);
    }

    fn point(&mut self, point: Point, caller: Option<&mut Self::Tag>) {
        let (first, second) = caller.map(|(first, second)| (first, second)).unzip();
        self.0.point(point, first);
        self.1.point(point, second);
    }

    fn poll(&mut self, ordinal: u64, is_suspended: bool, (first, second): &mut Self::Tag) {
        self.0.poll(ordinal, is_suspended, first);
        self.1.poll(ordinal, is_suspended, second);
    }

    fn begin_trace(&mut self, trace: &Variant) -> Result<()> {
        self.0.begin_trace(trace)?;
        self.1.begin_trace(trace)
    }

    fn end_trace(&mut self, trace: &Variant) -> Result<()> {
        self.0.end_trace(trace)?;
        self.1.end_trace(trace)
    }

    fn pause(&mut self) -> Result<()> {
        self.0.pause()?;
        self.1.pause()
    }
}
