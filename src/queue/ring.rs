//! The two ends of a ring of slots. `tests/loom_queue.rs` model-checks this very file, so it takes its
//! atomics and its cell from `super::sync` and needs nothing else.
#![allow(unsafe_code)]

use super::sync::{ACQUIRE, AtomicUsize, RELAXED, RELEASE, UnsafeCell};

pub struct Slot<T>(pub UnsafeCell<T>);

// SAFETY: the indices give each slot to one end at a time.
unsafe impl<T: Send> Sync for Slot<T> {}

/// Each index is stored by one end only, so no compare-and-swap is needed. They count up to
/// twice the number of slots, which tells a full ring from an empty one.
pub struct Indices {
    pub written: AtomicUsize,
    pub read: AtomicUsize,
}

struct Ring<'a, T> {
    indices: &'a Indices,
    slots: &'a [Slot<T>],
}

impl<T> Ring<'_, T> {
    fn slot(&self, index: usize) -> Option<&Slot<T>> {
        self.slots.get(index.checked_sub(self.slots.len()).unwrap_or(index))
    }

    fn after(&self, index: usize) -> usize {
        if index + 1 == 2 * self.slots.len() { 0 } else { index + 1 }
    }
}

pub struct Filler<'a, T>(Ring<'a, T>);
pub struct Drainer<'a, T>(Ring<'a, T>);

/// # Safety
/// No other ends over these indices or slots may be alive.
pub unsafe fn ends<'a, T>(
    indices: &'a Indices,
    slots: &'a [Slot<T>],
) -> (Filler<'a, T>, Drainer<'a, T>) {
    (Filler(Ring { indices, slots }), Drainer(Ring { indices, slots }))
}

impl<T> Filler<'_, T> {
    /// Fills and commits the next slot, unless all are taken.
    pub fn push<R>(&mut self, fill: impl FnOnce(&mut T) -> R) -> Option<R> {
        let Self(ring) = self;
        let written = ring.indices.written.load(RELAXED);
        if written.abs_diff(ring.indices.read.load(ACQUIRE)) == ring.slots.len() {
            return None;
        }
        // SAFETY: the drainer released this slot, and does not look at it until the store below.
        let result = ring.slot(written)?.0.with_mut(|slot| fill(unsafe { &mut *slot }));
        ring.indices.written.store(ring.after(written), RELEASE);
        Some(result)
    }

    /// Shows the slots that the drainer has not released, oldest first.
    #[cfg(feature = "recorder")]
    pub fn each_waiting(&mut self, mut show: impl FnMut(&T)) {
        let Self(ring) = self;
        let mut index = ring.indices.read.load(ACQUIRE);
        while index != ring.indices.written.load(RELAXED) {
            if let Some(slot) = ring.slot(index) {
                // SAFETY: only the filler writes to slots, and it is borrowed for this.
                slot.0.with(|slot| show(unsafe { &*slot }));
            }
            index = ring.after(index);
        }
    }
}

impl<T> Drainer<'_, T> {
    fn oldest(&self) -> Option<usize> {
        let read = self.0.indices.read.load(RELAXED);
        (read != self.0.indices.written.load(ACQUIRE)).then_some(read)
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.indices.read.load(RELAXED) == self.0.indices.written.load(RELAXED)
    }

    pub fn peek(&self) -> Option<&T> {
        // SAFETY: the filler committed this slot, and leaves it alone until `pop`, which cannot
        // be called while the result is borrowed.
        Some(self.0.slot(self.oldest()?)?.0.with(|slot| unsafe { &*slot }))
    }

    pub fn pop(&mut self) {
        if let Some(read) = self.oldest() {
            self.0.indices.read.store(self.0.after(read), RELEASE);
        }
    }
}
