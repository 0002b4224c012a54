//! What few programs use, so that the others do not link it. Each hook runs without the lock.

use core::cell::Cell;

use super::notes::{Note, Place};
use crate::recorder::site::Site;
use crate::wire::untimed::Head;

/// What has happened in a ring.
#[derive(Clone, Copy)]
pub(crate) enum Cause {
    /// There is a note, a loss or other news for the host.
    News,
    /// The clock was read or a trace was chosen, which is no reason to send anything.
    Quiet,
    /// A record was appended, and has replaced this number in the context.
    Record(Head, u16),
    /// A site was marked, which with true is its first use.
    Site(&'static Site, bool),
}

type Listen<R> = fn(&R, Cause);
type Reuse<R> = fn(&R, usize) -> Option<Note>;
pub(crate) type Tidy<R> = fn(&R, &mut Place);

/// `R` is the ring.
pub(crate) struct Hooks<R> {
    /// Says which trace goes on after a switch or the end of an interrupt.
    pub(crate) resume_trace: Cell<Option<Listen<R>>>,
    /// Checks a flight recorder's pages, or wakes an async drain.
    pub(crate) after: Cell<Option<Listen<R>>>,
    /// Once notes were freed: reserves a free one of some size.
    pub(crate) reuse_note: Cell<Option<Reuse<R>>>,
    /// While notes have ended: frees those that are done with, for the drain.
    pub(crate) tidy_notes: Cell<Option<Tidy<R>>>,
}

impl<R> Hooks<R> {
    pub(super) const fn new() -> Self {
        Self {
            resume_trace: Cell::new(None),
            after: Cell::new(None),
            reuse_note: Cell::new(None),
            tidy_notes: Cell::new(None),
        }
    }
}
