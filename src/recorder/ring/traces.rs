//! Which traces a ring's tasks and interrupts have chosen in place of their own.
//!
//! The host takes each page, each switch and each end of an interrupt to start in the own trace of
//! whoever runs. Where that has chosen another, a record follows which says so.
#![allow(unsafe_code)]

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;

use super::pages::Pages;
use crate::event::context::{Cases, TraceIds};
use crate::wire::Writer;
use crate::wire::short::{Short, Update};
use crate::wire::tag;

pub struct Traces {
    pub ids: TraceIds,
    pub cases: Cases,
    /// [`Self::state_chosen`], which a program without such traces then does not link.
    pub(super) restate: fn(&Self, &mut Pages, u16) -> bool,
}

impl Traces {
    /// Says in the open page that `trace` is current. Returns false if that has no room.
    #[inline(never)]
    pub fn state(&self, pages: &mut Pages, trace: u32) -> bool {
        let Some(room) = pages.room().get_mut(..Update::MOST) else { return false };
        let len = Writer::new(room).byte(tag::TRACE).varint(self.ids.number(trace)).len();
        pages.grow(len, 0);
        true
    }

    /// The same for the trace that `actor` has chosen, if it has.
    pub fn state_chosen(&self, pages: &mut Pages, actor: u16) -> bool {
        self.cases.get(actor).is_none_or(|trace| self.state(pages, trace))
    }
}

/// The memory for one ring's chosen traces. It lies beside the ring, so that a program without such
/// traces links none of it.
pub struct TraceMemory {
    is_taken: Cell<bool>,
    traces: UnsafeCell<MaybeUninit<Traces>>,
}

// SAFETY: it is taken only under the recorders' lock, and only once.
unsafe impl Sync for TraceMemory {}

impl TraceMemory {
    /// Memory that no ring has taken.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self { is_taken: Cell::new(false), traces: UnsafeCell::new(MaybeUninit::uninit()) }
    }

    /// `None` if another ring has it. The `Pages` stand for the lock.
    #[allow(clippy::mut_from_ref)]
    pub(super) fn take(&'static self, _: &Pages) -> Option<&'static mut Traces> {
        let traces =
            Traces { ids: TraceIds::new(), cases: Cases::new(), restate: Traces::state_chosen };
        // SAFETY: only the first caller gets here.
        (!self.is_taken.replace(true)).then(|| unsafe { &mut *self.traces.get() }.write(traces))
    }
}
