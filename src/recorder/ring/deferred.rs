//! The records of a fault handler or an NMI that has broken into a record or a step.
//!
//! They are appended as soon as that ends, or by `salvage` if it never does. The lock stays held
//! for all of them, so that nothing comes between.

use core::mem::MaybeUninit;

use super::{Phase, Ring};
use crate::Clock;
use crate::recorder::aside::Aside;
use crate::recorder::lock::{Held, Lock};
use crate::wire::dump::kind;
use crate::wire::untimed::{Head, Sets, Tail};
use crate::wire::warnings::Trouble;

/// Each entry is a record's head, its number, and the words that its tail uses.
pub(super) type Deferred = Aside<u32>;

/// The words of a record's tail: its length, and its bytes.
///
/// # Safety
/// If the head has a tail, it is `tail`.
#[inline(always)]
unsafe fn tail_words(head: Head, tail: *const Tail) -> usize {
    // SAFETY: the caller promises this.
    if head.has_tail() { 2 + unsafe { Tail::len_at(tail) }.saturating_sub(1) / 4 } else { 0 }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// `None` before the start. The lock is held.
    #[inline(always)]
    pub(super) fn deferred(&self) -> Option<&Deferred> {
        // SAFETY: the memory starts with it, and was cleared before the pointer was set.
        unsafe { self.memory.get().cast::<Deferred>().as_ref() }
    }

    /// Keeps a record that found the gate shut, or else counts it as missed. Returns the interrupt
    /// that is being handled.
    ///
    /// # Safety
    /// If the head has a tail, it is `tail`.
    #[cold]
    #[inline(never)]
    pub(super) unsafe fn defer(&self, head: Head, number: u32, tail: *const Tail) -> u32 {
        let _held = Held::take(&self.lock);
        self.pending.raise();
        self.make_due();
        let is_running = self.phase.get() as u8 >= Phase::Running as u8;
        // SAFETY: the caller promises this.
        let len = unsafe { tail_words(head, tail) };
        // SAFETY: the entry and the tail have that many words. A volatile read keeps `memcpy` out
        // of the flash.
        let write = |entry: *mut MaybeUninit<u32>| unsafe {
            entry.cast::<Head>().write(head);
            entry.add(1).cast::<u32>().write(number);
            for word in 0..len {
                entry
                    .add(2 + word)
                    .write(tail.cast::<MaybeUninit<u32>>().add(word).read_volatile());
            }
        };
        let is_kept = is_running && self.deferred().is_some_and(|it| it.keep(2 + len, write));
        if !is_kept {
            self.pending.miss_events(head.events());
        }
        if !is_running {
            return 0;
        }
        // SAFETY: the lock is held, so the code that may be writing this word stands still.
        unsafe {
            (&raw const (*self.state.get()).context[Sets::Interrupt as usize]).read_volatile()
        }
    }

    /// Counts an event that has no record.
    #[cold]
    #[inline(never)]
    pub fn lose_event(&self) {
        let held = Held::take(&self.lock);
        self.pending.miss_events(1);
        self.make_due();
        drop(held);
        self.attend(true);
    }

    /// Appends what handlers left, and marks what they could not. The lock is held, and the gate open.
    #[cold]
    #[inline(never)]
    pub(super) fn catch_up(&self) {
        let Some(deferred) = self.deferred().filter(|it| !it.hold(true)) else { return };
        while self.pending.lower() {
            // SAFETY: the lock is held, and only a handler that has not come yet could use the state.
            let interrupt = unsafe { (*self.state.get()).context[Sets::Interrupt as usize] };
            // SAFETY: `defer` wrote each entry.
            deferred.replay(|entry| unsafe {
                let head = entry.cast::<Head>().read();
                let tail = entry.add(2).cast::<Tail>();
                deferred.pass(2 + tail_words(head, tail));
                self.append_raw(head, entry.add(1).cast::<u32>().read(), tail);
            });
            let Some(mut step) = self.step() else { break };
            // The end of the handler's interrupt may be among what had no room.
            step.context[Sets::Interrupt as usize] = interrupt;
            step.next_page(kind::RECORDS, self.pending.take_missed());
            if self.pending.has_missed_step() {
                step.warn(Trouble::StepLost);
            }
        }
        deferred.hold(false);
    }
}
