//! The records of a fault handler or an NMI that found the gate shut.
//!
//! They are appended as soon as the gate opens, or by `salvage` if it never does. All get the time of
//! the last reading, since the handler cannot have the clock.
#![allow(unsafe_code)]

use core::cell::{Cell, UnsafeCell};
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::compiler_fence;

use crate::wire::untimed::{Sets, Untimed};

/// Enough for over twenty edges of calls, four events with three large numbers, or a string of 48 bytes.
const CAPACITY: usize = 88;

/// Only the holder of the lock uses it, and a handler that breaks into the holder. All zeros is empty.
#[repr(C, align(8))]
pub(super) struct Deferred {
    /// The bytes are in use, or a record has found no room. Later ones would be out of context.
    is_closed: Cell<bool>,
    len: Cell<u8>,
    events: Cell<u8>,
    /// The most bytes that a page of this ring takes at once.
    pub(super) limit: Cell<u8>,
    /// The task that the records switch to plus one, or 0.
    switched_to: Cell<u32>,
    bytes: UnsafeCell<[u8; CAPACITY]>,
}

/// All that handlers have left.
pub(super) struct Left<'a> {
    pub(super) records: &'a [u8],
    pub(super) events: u32,
    pub(super) running_task: Option<u32>,
}

impl Deferred {
    /// `None` if there is no room.
    #[inline]
    pub(super) fn push(&self, record: Untimed) -> Option<()> {
        if self.is_closed.replace(true) {
            return None;
        }
        compiler_fence(SeqCst);
        // SAFETY: whoever breaks in from here on finds it closed. If this has broken into `take`,
        // that has not closed it yet, and so has no bytes either.
        let bytes = unsafe { &mut *self.bytes.get() };
        let room = bytes.get_mut(self.len.get().into()..CAPACITY.min(self.limit.get().into()))?;
        self.len.set(self.len.get() + record.write(room, 0)? as u8);
        self.events.set(self.events.get() + record.head.events() as u8);
        if record.head.sets() == Sets::RunningTask {
            self.switched_to.set(record.number + 1);
        }
        compiler_fence(SeqCst);
        self.is_closed.set(false);
        Some(())
    }

    /// Gives `append` the records, and forgets them.
    ///
    /// # Safety
    /// No `push` that this has broken into goes on.
    #[inline]
    pub(super) unsafe fn take(&self, append: impl FnOnce(Left)) {
        self.is_closed.set(true);
        compiler_fence(SeqCst);
        // SAFETY: it is closed, and the caller promises the rest.
        let bytes = unsafe { &*self.bytes.get() };
        append(Left {
            records: bytes.get(..self.len.take().into()).unwrap_or_default(),
            events: self.events.take().into(),
            running_task: self.switched_to.take().checked_sub(1),
        });
        compiler_fence(SeqCst);
        self.is_closed.set(false);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::untimed::{Head, Tail};

    #[test]
    fn records_come_back_in_order_and_none_follows_one_that_had_no_room() {
        // SAFETY: all zeros is an empty one.
        let deferred: Deferred = unsafe { core::mem::zeroed() };
        deferred.limit.set(40);
        let mut long = Tail::new();
        long.push(&[7; 30]);
        let records = [Head::RELEASE.of(300), Head::switch(2).of(2), Head::VALUES.and(5, &long)];
        for _ in 0..2 {
            let pushed = [0, 1, 2, 0].map(|index| deferred.push(records[index]).is_some());
            assert_eq!(pushed, [true, true, false, false]);
            let check = |left: Left| {
                assert_eq!(left.records, [0xf9, 0xac, 2, 0, 0xd2, 0]);
                assert_eq!((left.events, left.running_task), (2, Some(2)));
            };
            // SAFETY: each `push` has ended.
            unsafe { deferred.take(check) };
        }
    }
}
