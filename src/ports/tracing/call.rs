//! What the layer keeps with a span, and the entries that the span makes.

use core::cell::Cell;
use core::mem;
use core::sync::atomic::AtomicUsize;
use std::sync::Mutex;
use std::thread::ThreadId;
use std::thread_local;

use super::entry::{Entry, Role};
use super::fields::Fields;
use super::lock::lock;
use super::streams::{Place, Streams};
use crate::Timestamp;

/// The parent of what is in no span.
pub(super) const NO_PARENT: u64 = 0;

/// Where a span or an event belongs: its trace, and the instance of the span around it.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub(super) place: Place,
    pub(super) parent: u64,
}

/// A number above 0 that no other span of the process has, so traces can be merged.
fn fresh_instance() -> u64 {
    /// A thread takes this many at once, and so seldom touches what threads share.
    const BLOCK: u64 = 256;
    // Some targets with `std` have no atomics of 64 bits.
    static TAKEN: Mutex<u64> = Mutex::new(0);
    thread_local!(static LAST: Cell<u64> = const { Cell::new(0) });

    let mut last = LAST.get();
    if last.is_multiple_of(BLOCK) {
        let mut taken = lock(&TAKEN);
        last = *taken;
        *taken += BLOCK;
    }
    LAST.set(last + 1);
    last + 1
}

pub(super) struct Call {
    pub(super) instance: u64,
    /// Those that are not recorded yet.
    pub(super) fields: Fields,
    /// It is settled when it is first asked for.
    pub(super) position: Option<Position>,
    /// The inside of its parent, if that had started when this was made. It spares a lookup.
    pub(super) outer: Option<Position>,
    /// The thread on which it was made inside its parent.
    pub(super) nested_on: Option<ThreadId>,
    pub(super) open_children: AtomicUsize,
    has_started: bool,
    /// When it was left, while it is in doubt whether it ended there.
    left: Option<Timestamp>,
}

impl Call {
    pub(super) fn new(fields: Fields) -> Self {
        Self {
            instance: fresh_instance(),
            fields,
            position: None,
            outer: None,
            nested_on: None,
            open_children: AtomicUsize::new(0),
            has_started: false,
            left: None,
        }
    }

    /// The position of what is inside it, once it has started.
    pub(super) fn inside(&self) -> Option<Position> {
        let place = self.position?.place;
        self.has_started.then_some(Position { place, parent: self.instance })
    }

    pub(super) fn enter(&mut self, name: &'static str, streams: &Streams) {
        let Some(Position { place, parent }) = self.position else { return };
        if !self.has_started {
            self.has_started = true;
            let role = Role::Start { instance: self.instance, parent };
            let entry = Entry { name: name.into(), role, fields: mem::take(&mut self.fields) };
            streams.of(place).record(place.trace, entry);
        }
        self.go_on(place, streams);
    }

    pub(super) fn leave(&mut self, streams: &Streams) {
        let Some(Position { place, .. }) = self.position else { return };
        // It may have been entered twice, and left once already.
        self.go_on(place, streams);
        if *self.open_children.get_mut() > 0 {
            self.left = Some(streams.of(place).raise_doubt(place.trace));
        }
    }

    /// It did not end where it was left.
    fn go_on(&mut self, place: Place, streams: &Streams) {
        if self.left.take().is_some() {
            streams.of(place).settle_doubt(place.trace, None);
        }
    }

    pub(super) fn close(&mut self, name: &'static str, streams: &Streams) {
        let Some(Position { place, .. }) = self.inside() else { return };
        let role = Role::Complete { instance: self.instance };
        let entry = Entry { name: name.into(), role, fields: mem::take(&mut self.fields) };
        let mut stream = streams.of(place);
        match self.left {
            Some(time) => stream.settle_doubt(place.trace, Some((time, entry))),
            None => stream.record(place.trace, entry),
        }
    }
}
