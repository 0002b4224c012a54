//! What is left to do for the handlers that found a recorder's gate shut.
//!
//! A lock does not keep out a fault or an NMI, so a recorder's state is also behind a gate. Each field
//! here has one writer at a time, who holds the lock, so none needs compare-and-swap.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU32, compiler_fence};

#[repr(C)]
pub(crate) struct Pending {
    /// There is something to do after the next event: a handler's records to append, or whatever
    /// the recorder adds.
    attention: AtomicBool,
    /// The same after an event that may hand the processor over, and whether that always holds.
    handover_attention: AtomicBool,
    is_scheduler_watched: AtomicBool,
    raised: AtomicBool,
    /// Something was missed that may have been a note or an event.
    missed_step: AtomicBool,
    /// Events that were missed, and how many of those are counted in the stream.
    missed: AtomicU32,
    counted: AtomicU32,
}

impl Pending {
    pub(crate) const fn new() -> Self {
        Self {
            attention: AtomicBool::new(false),
            handover_attention: AtomicBool::new(false),
            is_scheduler_watched: AtomicBool::new(false),
            raised: AtomicBool::new(false),
            missed_step: AtomicBool::new(false),
            missed: AtomicU32::new(0),
            counted: AtomicU32::new(0),
        }
    }

    #[inline]
    pub(crate) fn needs_attention(&self) -> bool {
        self.attention.load(Relaxed)
    }

    #[inline]
    pub(crate) fn needs_attention_after(&self, may_hand_over: bool) -> bool {
        if may_hand_over { &self.handover_attention } else { &self.attention }.load(Relaxed)
    }

    pub(crate) fn watch_scheduler(&self, is_watched: bool) {
        self.is_scheduler_watched.store(is_watched, Relaxed);
        self.set_attention(self.needs_attention());
    }

    #[inline]
    pub(crate) fn set_attention(&self, is_needed: bool) {
        self.attention.store(is_needed, Relaxed);
        self.handover_attention
            .store(is_needed || self.is_scheduler_watched.load(Relaxed), Relaxed);
    }

    #[inline]
    pub(crate) fn raise(&self) {
        self.raised.store(true, Relaxed);
        self.set_attention(true);
    }

    #[inline]
    pub(crate) fn is_raised(&self) -> bool {
        self.raised.load(Relaxed)
    }

    /// Returns whether a handler has left something since the last call.
    #[inline]
    pub(crate) fn lower(&self) -> bool {
        let raised = self.is_raised();
        if raised {
            self.raised.store(false, Relaxed);
            compiler_fence(SeqCst);
        }
        raised
    }

    #[inline]
    pub(crate) fn miss_events(&self, count: u32) {
        self.missed.store(self.missed.load(Relaxed).wrapping_add(count), Relaxed);
        self.raise();
    }

    #[inline]
    pub(crate) fn miss_step(&self) {
        self.missed_step.store(true, Relaxed);
        self.raise();
    }

    /// The events that were missed since the last call.
    #[inline]
    pub(crate) fn take_missed(&self) -> u32 {
        let missed = self.missed.load(Relaxed);
        let news = missed.wrapping_sub(self.counted.load(Relaxed));
        self.counted.store(missed, Relaxed);
        news
    }

    /// Whether a step was ever missed.
    #[inline]
    pub(crate) fn has_missed_step(&self) -> bool {
        self.missed_step.load(Relaxed)
    }
}
