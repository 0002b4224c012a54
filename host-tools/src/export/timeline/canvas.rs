//! What a format must be able to draw. Times are nanoseconds since 1970.

use crate::error::Result;
use crate::model::{NameId, Packed, Value};

/// A run. Groups and tracks are numbered together, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Group(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Track {
    pub(super) group: Group,
    pub(super) number: u32,
}

pub(super) struct Heading<'a> {
    pub(super) title: &'a str,
    /// Tracks with a lower one are shown first.
    pub(super) rank: u32,
    /// The readings of one name. Any other track has slices and marks.
    pub(super) is_counter: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Label<'a> {
    Name(NameId),
    Text(&'a str),
}

/// What a viewer shows of a slice or mark that is chosen.
#[derive(Clone, Copy, Default)]
pub(super) struct Details<'a> {
    pub(super) attributes: Packed<'a>,
    pub(super) extra: Option<(&'static str, Value<'a>)>,
}

impl Details<'_> {
    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.attributes.is_empty() && self.extra.is_none()
    }
}

#[derive(Clone, Copy)]
pub(super) enum Reading {
    Whole(i64),
    Real(f64),
}

/// One end of the arrow with this number.
#[derive(Clone, Copy)]
pub(super) enum Arrow {
    Tail(u64),
    Head(u64),
}

/// The slices of one track nest, and are drawn in their order, which decides at equal times.
pub(super) trait Canvas {
    fn declare_group(&mut self, group: Group, title: &str);

    fn declare_track(&mut self, track: Track, heading: Heading);

    fn begin(&mut self, track: Track, time: i64, label: Label, details: Details);

    fn end(&mut self, track: Track, time: i64, details: Details);

    /// `category` is the event's lifecycle.
    fn mark(
        &mut self,
        track: Track,
        time: i64,
        label: Label,
        category: Option<&str>,
        details: Details,
    );

    fn reading(&mut self, track: Track, time: i64, name: NameId, reading: Reading);

    /// A slice without length, at which an arrow ends.
    fn anchor(&mut self, track: Track, time: i64, label: &str, arrow: Arrow);

    /// Passes on what has been drawn.
    fn spill(&mut self) -> Result<()>;
}
