//! The start of a flight recorder's memory.
#![allow(unsafe_code)]

use crate::Clock;
use crate::recorder::lock::Lock;
use crate::recorder::ring::Guard;
use crate::recorder::site::Site;
use crate::wire::dump::{MARK_LEN, Status};

/// A flight recorder, whatever its lock and its clock.
pub(super) trait Keeper {
    /// Keeps the definition of `site`, and returns the recorder that started before this one.
    fn keep(&self, site: &'static Site, is_new: bool) -> Option<&'static dyn Keeper>;
}

/// It is guarded like the ring's state. All zeros is one.
#[repr(C, align(8))]
pub(super) struct Head {
    pub(super) mark: [u8; MARK_LEN],
    pub(super) status: Status,
    /// The recorder that started before this one.
    pub(super) earlier: Option<&'static dyn Keeper>,
    /// The pages until the lap ends, or 0 while its work is being done.
    pub(super) pages_left: usize,
}

impl Head {
    /// `None` unless the ring is a flight recorder.
    pub(super) fn of<'a, L: Lock, C: Clock>(state: &'a mut Guard<L, C>) -> Option<&'a mut Self> {
        // SAFETY: a ring that overwrites starts with a head, which is reached only from here.
        state.pages.overwrites().then(|| unsafe { &mut *state.head().cast() })
    }
}
