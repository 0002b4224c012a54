//! Which traces a ring's tasks have chosen. It lies beside the ring, so that a program without
//! such traces links none of it.

use core::cell::UnsafeCell;

use crate::event::context::{Cases, TraceIds};

pub(super) struct Chosen {
    pub(super) ids: TraceIds,
    pub(super) cases: Cases,
}

/// The memory in which one ring keeps them. All zeros is a valid one.
pub struct Choices(UnsafeCell<Chosen>);

// SAFETY: its ring uses it only behind the gate.
unsafe impl Sync for Choices {}

impl Choices {
    /// No trace is chosen.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self(UnsafeCell::new(Chosen { ids: TraceIds::new(), cases: Cases::new() }))
    }

    /// # Safety
    /// The caller has shut its ring's gate, and keeps only one result at a time.
    #[allow(clippy::mut_from_ref)]
    pub(super) unsafe fn get(&self) -> &mut Chosen {
        // SAFETY: the caller promises this.
        unsafe { &mut *self.0.get() }
    }
}
