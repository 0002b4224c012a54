//! The records of a fault handler or an NMI that has broken into a record or a step.
//!
//! They are appended as soon as that ends, or by `salvage` if it never does. The lock stays held
//! for all of them, so that nothing comes between.

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::compiler_fence;

use super::Ring;
use crate::Clock;
use crate::recorder::lock::{Held, Lock};
use crate::wire::brief::{Head, Sets, Tail};
use crate::wire::dump::kind;
use crate::wire::warnings::Trouble;

/// Enough for eleven edges of calls or readings, or four events with three numbers.
const WORDS: usize = 23;

/// Each record is its head, its number, and the words that its tail uses. All zeros is empty.
///
/// Only the holder of the lock uses this, and a handler that breaks into the holder.
#[repr(C, align(8))]
pub(super) struct Deferred {
    /// Offsets in the words.
    written: Cell<u8>,
    read: Cell<u8>,
    /// A record is being written, or one found no room. Later ones would be out of context.
    closed: Cell<bool>,
    /// They are being appended, or must not be yet.
    pub(super) is_held: Cell<bool>,
    words: UnsafeCell<[MaybeUninit<u32>; WORDS]>,
}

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

    #[inline(always)]
    pub(super) fn knock(&self) {
        self.knocked.store(true, Relaxed);
        self.attention.store(true, Relaxed);
        self.make_due();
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
        self.knock();
        let is_running = self.phase.get() as u8 >= super::Phase::Running as u8;
        // SAFETY: the caller promises this.
        let len = unsafe { tail_words(head, tail) };
        if is_running
            && let Some(deferred) = self.deferred()
            && !deferred.closed.replace(true)
            && usize::from(deferred.written.get()) + 2 + len <= WORDS
        {
            compiler_fence(SeqCst);
            // SAFETY: the words lie inside the array, behind all that can be read. A tail has
            // that many, and a volatile read keeps `memcpy` out of the flash.
            unsafe {
                let first = deferred
                    .words
                    .get()
                    .cast::<MaybeUninit<u32>>()
                    .add(deferred.written.get().into());
                first.cast::<Head>().write(head);
                first.add(1).cast::<u32>().write(number);
                for word in 0..len {
                    first
                        .add(2 + word)
                        .write(tail.cast::<MaybeUninit<u32>>().add(word).read_volatile());
                }
            }
            compiler_fence(SeqCst);
            deferred.written.set(deferred.written.get() + 2 + len as u8);
            deferred.closed.set(false);
        } else {
            self.missed.store(self.missed.load(Relaxed).wrapping_add(head.events()), Relaxed);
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
        self.missed.store(self.missed.load(Relaxed).wrapping_add(1), Relaxed);
        self.knock();
        drop(held);
        self.attend(true);
    }

    /// Appends what handlers left, and marks what they could not. The lock is held, and the gate open.
    #[cold]
    #[inline(never)]
    pub(super) fn catch_up(&self) {
        let Some(deferred) = self.deferred().filter(|it| !it.is_held.replace(true)) else { return };
        while self.knocked.load(Relaxed) {
            self.knocked.store(false, Relaxed);
            // SAFETY: the lock is held, and only a handler that has not come yet could use the state.
            let interrupt = unsafe { (*self.state.get()).context[Sets::Interrupt as usize] };
            while deferred.read.get() < deferred.written.get() {
                // SAFETY: a record starts there, and no one writes to it before `written` goes back.
                unsafe {
                    let first = deferred.words.get().cast::<u32>().add(deferred.read.get().into());
                    let (head, tail) = (first.cast::<Head>().read(), first.add(2).cast::<Tail>());
                    deferred.read.set(deferred.read.get() + 2 + tail_words(head, tail) as u8);
                    self.append_raw(head, first.add(1).read(), tail);
                }
            }
            deferred.read.set(0);
            deferred.written.set(0);
            deferred.closed.set(false);
            let missed = self.missed.load(Relaxed);
            self.missed.store(0, Relaxed);
            let Some(mut step) = self.step() else { break };
            // The end of the handler's interrupt may be among what had no room.
            step.context[Sets::Interrupt as usize] = interrupt;
            step.next_page(kind::RECORDS, missed);
            if self.missed_step.load(Relaxed) {
                step.warn(Trouble::StepLost);
            }
        }
        deferred.is_held.set(false);
    }
}
