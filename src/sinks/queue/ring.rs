//! The two ends of a ring of slots. `tests/loom_queue.rs` model-checks this very file, so it takes its
//! atomics and its cell from `super::sync` and needs nothing else.
#![allow(unsafe_code)]

use super::sync::{ACQUIRE, AtomicUsize, RELAXED, RELEASE, UnsafeCell};

pub struct Slot<T>(pub UnsafeCell<T>);

// SAFETY: the indices give each slot to one end at a time.
unsafe impl<T: Send> Sync for Slot<T> {}

impl<T> Slot<T> {
    fn cell(&self) -> &UnsafeCell<T> {
        let Self(cell) = self;
        cell
    }
}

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
        let len = self.slots.len();
        let place = if index >= len { index - len } else { index };
        self.slots.get(place)
    }

    fn after(&self, index: usize) -> usize {
        if index + 1 == 2 * self.slots.len() { 0 } else { index + 1 }
    }
}

pub struct Filler<'a, T> {
    ring: Ring<'a, T>,
}

pub struct Drainer<'a, T> {
    ring: Ring<'a, T>,
}

/// # Safety
/// No other ends over these indices or slots may be alive.
pub unsafe fn ends<'a, T>(
    indices: &'a Indices,
    slots: &'a [Slot<T>],
) -> (Filler<'a, T>, Drainer<'a, T>) {
    let filler = Filler { ring: Ring { indices, slots } };
    let drainer = Drainer { ring: Ring { indices, slots } };
    (filler, drainer)
}

impl<T> Filler<'_, T> {
    /// Fills and commits the next slot, unless all are taken.
    pub fn push<R>(&mut self, fill: impl FnOnce(&mut T) -> R) -> Option<R> {
        let ring = &self.ring;
        let written = ring.indices.written.load(RELAXED);
        let read = ring.indices.read.load(ACQUIRE);
        if written.abs_diff(read) == ring.slots.len() {
            return None;
        }
        let cell = ring.slot(written)?.cell();
        // SAFETY: the drainer released this slot, and does not look at it until the store below.
        let result = cell.with_mut(|slot| fill(unsafe { &mut *slot }));
        ring.indices.written.store(ring.after(written), RELEASE);
        Some(result)
    }

    /// Shows the slots that the drainer has not released, oldest first.
    #[cfg(feature = "recorder")]
    pub fn each_waiting(&mut self, mut show: impl FnMut(&T)) {
        let ring = &self.ring;
        let mut index = ring.indices.read.load(ACQUIRE);
        while index != ring.indices.written.load(RELAXED) {
            if let Some(slot) = ring.slot(index) {
                // SAFETY: only the filler writes to slots, and it is borrowed for this.
                slot.cell().with(|slot| show(unsafe { &*slot }));
            }
            index = ring.after(index);
        }
    }
}

impl<T> Drainer<'_, T> {
    fn oldest(&self) -> Option<usize> {
        let read = self.ring.indices.read.load(RELAXED);
        let written = self.ring.indices.written.load(ACQUIRE);
        if read == written { None } else { Some(read) }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.ring.indices.read.load(RELAXED) == self.ring.indices.written.load(RELAXED)
    }

    pub fn peek(&self) -> Option<&T> {
        let cell = self.ring.slot(self.oldest()?)?.cell();
        // SAFETY: the filler committed this slot, and leaves it alone until `pop`, which cannot
        // be called while the result is borrowed.
        Some(cell.with(|slot| unsafe { &*slot }))
    }

    pub fn pop(&mut self) {
        if let Some(read) = self.oldest() {
            self.ring.indices.read.store(self.ring.after(read), RELEASE);
        }
    }
}
