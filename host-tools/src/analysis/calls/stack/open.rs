//! What is kept of a call while it is open.

use hashbrown::HashMap;

use crate::analysis::calls::roles::Instance;
use crate::analysis::calls::visitor::Ending;
use crate::model::NameId;

/// Where an open call's caller is.
#[derive(Clone, Copy)]
pub(super) enum Caller {
    None,
    Nested(usize),
    Declared(Instance),
}

pub(super) struct Open<T> {
    pub(super) name: NameId,
    /// How many of the calls that it made are open.
    pub(super) callees: u32,
    pub(super) start: i64,
    /// Its own time up to `own_since`, which goes on while it has no callee.
    pub(super) own: u64,
    pub(super) own_since: i64,
    pub(super) ordinal: u64,
    pub(super) instance: Option<Instance>,
    pub(super) caller: Caller,
    pub(super) is_recursive: bool,
    pub(super) ending: Ending,
    pub(super) tag: T,
}

impl<T> Open<T> {
    #[inline(always)]
    pub(super) fn gain_callee(&mut self, now: i64) {
        if self.callees == 0 {
            self.own = self.own.wrapping_add(now.wrapping_sub(self.own_since) as u64);
        }
        self.callees += 1;
    }

    #[inline(always)]
    pub(super) fn lose_callee(&mut self, now: i64) {
        // Where the calls that an async one holds overlap, a resume may give one another caller.
        self.callees = self.callees.saturating_sub(1);
        self.own_since = now;
    }
}

/// An open call, and its ordinal, which tells whether it is still in that place.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) place: Caller,
    pub(super) ordinal: u64,
}

/// What an async call has beside its [`Open`].
pub(super) struct Polled<T> {
    /// The ordinal of its caller.
    pub(super) caller: Option<u64>,
    /// While it is suspended: the nested calls that it holds across an `.await`, the newest first.
    pub(super) parked: Option<Vec<Open<T>>>,
}

/// An async call that is being polled.
pub(super) struct Poll {
    pub(super) instance: Instance,
    /// How many nested calls lie below it.
    pub(super) depth: usize,
    /// The call that polls it, unless that is its caller. The poll is not its own time either.
    pub(super) poller: Option<Link>,
}

pub(super) struct Polls<T> {
    pub(super) calls: HashMap<Instance, Polled<T>>,
    /// The innermost last.
    pub(super) running: Vec<Poll>,
}

impl<T> Polls<T> {
    pub(super) fn new() -> Self {
        Self { calls: HashMap::new(), running: Vec::new() }
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.calls.is_empty()
    }
}
