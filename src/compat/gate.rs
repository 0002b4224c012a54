//! Whether a shared encoder is free, and if not, what it is doing.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicU8, compiler_fence};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Phase(u8);

impl Phase {
    pub(crate) const UNSTARTED: Self = Self(0);
    pub(crate) const READY: Self = Self(1);
    pub(crate) const STARTING: Self = Self(2);
    /// It is writing an event.
    pub(crate) const EVENT: Self = Self(3);
    /// It is doing something else, which loses nothing if it never ends.
    pub(crate) const CHORE: Self = Self(4);
    /// It is doing something that may be an event or a note.
    pub(crate) const UNKNOWN: Self = Self(5);

    /// Whether whoever sees this under the lock is a handler that broke in.
    #[inline(always)]
    pub(crate) fn is_busy(self) -> bool {
        self.0 >= Self::EVENT.0
    }
}

/// Only the holder of the lock changes it.
pub(crate) struct Gate(AtomicU8);

impl Gate {
    pub(crate) const fn new() -> Self {
        Self(AtomicU8::new(Phase::UNSTARTED.0))
    }

    #[inline(always)]
    pub(crate) fn phase(&self) -> Phase {
        Phase(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub(crate) fn set(&self, phase: Phase) {
        compiler_fence(SeqCst);
        self.0.store(phase.0, Relaxed);
        compiler_fence(SeqCst);
    }

    /// Moves from `from` to `to`, and returns whether it was there.
    #[inline(always)]
    pub(crate) fn pass(&self, from: Phase, to: Phase) -> bool {
        let is_there = self.phase() == from;
        if is_there {
            self.set(to);
        }
        is_there
    }
}
