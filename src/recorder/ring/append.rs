//! The hot path: all that runs with interrupts off for an event.

use core::ptr;
use core::sync::atomic::Ordering::Release;
use core::sync::atomic::compiler_fence;

use super::step::Reading;
use super::{Phase, Ring};
use crate::Clock;
use crate::clock::timeline;
use crate::recorder::lock::{Held, Lock};
use crate::wire::cursor::Cursor;
use crate::wire::dump::{PageFill, PageHead, kind};
use crate::wire::short::{Return, Short};
use crate::wire::tag::RETURN_DELTAS;
use crate::wire::untimed::{Head, Sets, Tail, Untimed};

/// Makes a record part of its page. A fault or a dump sees either all of it or none.
///
/// # Safety
/// `page` is the open one, and the gate is shut.
#[inline(always)]
pub(super) unsafe fn commit(page: *mut PageHead, fill: PageFill) {
    compiler_fence(Release);
    // SAFETY: the caller promises this.
    unsafe { (*page).fill = fill };
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Appends an event whose head the compiler knows but for its first bytes. `words` take the
    /// place of a tail. Returns what was set before to what it sets.
    ///
    /// Each kind of event has a copy of this, so it calls nothing until it is done or gives up.
    /// `otherwise` must then append the same event.
    #[inline(always)]
    pub(super) fn append_quickly(
        &self,
        head: Head,
        number: u32,
        words: &[u32],
        otherwise: impl FnOnce() -> u32,
    ) -> u32 {
        let held = Held::take(&self.lock);
        // SAFETY: the lock is held.
        if let Some(before) = unsafe { self.try_append(head, number, words) } {
            return self.finish(head, before, held);
        }
        drop(held);
        otherwise()
    }

    /// The same without taking the lock. Returns false if it gives up.
    ///
    /// # Safety
    /// The lock is held.
    #[inline(always)]
    pub(super) unsafe fn append_under_lock(&self, head: Head, number: u32) -> bool {
        // SAFETY: the caller promises this.
        let is_done = unsafe { self.try_append(head, number, &[]) }.is_some();
        if is_done && self.pending.needs_attention() {
            self.finish_with_attention(!head.is_quiet(), 0, self.lock.acquire());
        }
        is_done
    }

    /// # Safety
    /// The lock is held.
    #[inline(always)]
    unsafe fn try_append(&self, head: Head, number: u32, words: &[u32]) -> Option<u32> {
        let quick_len = self.gate.try_shut()?;
        // SAFETY: the gate was open, and both are last used before it opens again.
        let (state, clock) = unsafe { self.parts() };
        self.lock.touch(state.pages.open.cast());
        let (page, fill) = (state.pages.open, state.fill());
        if fill.len() <= quick_len
            && let Some(delta) = self.time.pass_quickly(&mut state.wraps, clock)
        {
            let start = page.cast::<u8>().wrapping_add(fill.len());
            // SAFETY: up to that length, the open page has room for any record without a tail.
            let mut out = unsafe { Cursor::new(start, Head::MOST_WITH_WORDS) };
            let entered = state.context[Sets::Entered as usize];
            if head.is_exit() && entered == head.first().into() && delta < RETURN_DELTAS {
                Return.put(&mut out, delta);
            } else {
                head.put_with_words(&mut out, number, words, delta);
            }
            // SAFETY: it is the open page.
            unsafe { commit(page, fill.plus(out.distance_from(start), head.events())) };
            let before =
                if head.sets() == Sets::Nothing { 0 } else { state.set(head.sets(), number) };
            self.gate.open(quick_len);
            return Some(before);
        }
        self.gate.open(quick_len);
        None
    }

    /// The same for an event of the scheduler, whose number mostly fits its second byte.
    #[inline(always)]
    pub(super) fn append_scheduling(&self, head: Head, number: u32) -> u32 {
        let slowly = || self.append(head.of(number));
        match head.folded(number) {
            Some(folded) => self.append_quickly(folded, number, &[], slowly),
            None => slowly(),
        }
    }

    /// Appends any record, with one copy of the code for all.
    #[inline(always)]
    pub(super) fn append(&self, untimed: Untimed) -> u32 {
        match untimed.tail {
            // SAFETY: a head has a tail only from here.
            Some(tail) => unsafe {
                self.append_raw(untimed.head.with_tail(tail), untimed.number, tail)
            },
            // SAFETY: as above.
            None => unsafe { self.append_raw(untimed.head, untimed.number, ptr::null()) },
        }
    }

    /// # Safety
    /// If the head has a tail, it is `tail`.
    #[cold]
    #[inline(never)]
    pub(super) unsafe fn append_raw(&self, head: Head, number: u32, tail: *const Tail) -> u32 {
        loop {
            let Some(mut step) = self.step() else {
                // SAFETY: the caller promises this.
                return unsafe { self.defer(head, number, tail) };
            };
            // From here on, a fault that never returns costs the event.
            self.phase.set(Phase::Running);
            let (page, fill) = (step.pages.open, step.fill());
            let mut next = kind::CONTINUED;
            if fill.len() + head.most().max(Head::MOST_WITH_WORDS) <= step.pages.page_len {
                let Reading { ticks, elapsed } = step.read_clock();
                self.time.set(ticks);
                if timeline::top(step.parts().1) <= u32::MAX.into() || elapsed <= u32::MAX.into() {
                    let start = page.cast::<u8>().wrapping_add(fill.len());
                    // SAFETY: the open page has room, and the caller promises the tail.
                    unsafe {
                        let mut out = Cursor::new(start, head.most());
                        head.put(&mut out, number, tail, elapsed as u32);
                        commit(page, fill.plus(out.distance_from(start), head.events()));
                    }
                    let before = step.set(head.sets(), number);
                    drop(step);
                    if self.pending.needs_attention() {
                        self.attend(!head.is_quiet());
                    }
                    return before;
                }
                next = kind::RECORDS;
            }
            // The record gets a lock of its own, so that neither is long.
            step.next_page(next, 0);
            drop(step);
            self.make_due();
        }
    }

    /// Lets go of the lock, and returns `before`.
    #[inline(always)]
    fn finish(&self, head: Head, before: u32, held: Held<L>) -> u32 {
        if self.pending.needs_attention() {
            return self.finish_with_attention(!head.is_quiet(), before, held.suspend());
        }
        before
    }

    #[cold]
    #[inline(never)]
    fn finish_with_attention(&self, is_worth_waking: bool, before: u32, token: L::Token) -> u32 {
        // SAFETY: the caller has just suspended it.
        let held = unsafe { Held::resume(&self.lock, token) };
        // What a handler left must follow this record with nothing between.
        self.catch_up();
        drop(held);
        self.attend(is_worth_waking);
        before
    }
}
