//! What keeps a fault handler or an NMI, which no lock keeps out, away from a record in progress.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicUsize, compiler_fence};

/// Whether the state is free. Only the holder of the lock uses it, and a handler that breaks into
/// the holder. Such a handler leaves it as it found it, so testing and shutting need not be one step.
///
/// While it is open it holds the *limit*: the length up to which the open page takes a record the
/// quick way. So that way loads one word for both.
pub(super) struct Gate(AtomicUsize);

impl Gate {
    pub(super) const SHUT: usize = 0;
    /// A limit that every page is beyond.
    pub(super) const NO_QUICK_WAY: usize = 1;

    pub(super) const fn shut() -> Self {
        Self(AtomicUsize::new(Self::SHUT))
    }

    #[inline]
    pub(super) fn is_open(&self) -> bool {
        self.0.load(Relaxed) != Self::SHUT
    }

    /// Returns the limit, unless it is shut already.
    #[inline]
    pub(super) fn try_shut(&self) -> Option<usize> {
        let limit = Some(self.0.load(Relaxed)).filter(|&it| it != Self::SHUT)?;
        self.open(Self::SHUT);
        Some(limit)
    }

    #[inline]
    pub(super) fn open(&self, limit: usize) {
        compiler_fence(SeqCst);
        self.0.store(limit, Relaxed);
        compiler_fence(SeqCst);
    }
}
