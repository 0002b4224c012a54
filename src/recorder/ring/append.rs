//! Appending a record: the quick way for the usual event, and the slow way for any.
#![allow(unsafe_code)]

use super::hooks::Cause;
use super::shared::Ring;
use super::state::Context;
use crate::Clock;
use crate::clock::timeline::Reading;
use crate::recorder::lock::{Access, Held, Lock};
use crate::wire::short::Short;
use crate::wire::untimed::{Head, Sets, Tail, Untimed};

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Whether the drain may have work. An idle loop asks this all the time.
    #[inline(always)]
    pub(crate) fn is_drain_due(&self) -> bool {
        let _held = Held::take(&self.lock);
        let Some(limit) = self.gate.try_shut() else { return true };
        // SAFETY: the gate was open, and the state is last used before it opens again.
        let (reading, state) = unsafe { (Reading::of(self.clock()), &mut *self.state.get()) };
        let can_wait = state.time.follow_quickly(reading) && !state.alarm.has_rung(&state.time);
        self.gate.open(limit);
        !can_wait || self.pending.is_raised()
    }

    /// Appends the usual event that `make` gives, with a word that this returns. With `None` nothing
    /// was appended, and the caller must [`append`](Self::append) it.
    #[inline(always)]
    pub(crate) fn append_quickly<R: Short>(
        &self,
        head: Head,
        make: impl FnOnce(&mut Context) -> (R, u32),
    ) -> Option<u32> {
        // SAFETY: it is given the lock.
        unsafe { self.append_under_lock(Some(Held::take(&self.lock)), head, make) }
    }

    /// The same, and it lets go of `held`.
    ///
    /// # Safety
    /// Without that, the caller holds the lock.
    #[inline(always)]
    pub(crate) unsafe fn append_under_lock<R: Short>(
        &self,
        held: Option<Held<L>>,
        head: Head,
        make: impl FnOnce(&mut Context) -> (R, u32),
    ) -> Option<u32> {
        const { assert!(R::MOST <= Head::MOST) };
        let limit = self.gate.try_shut()?;
        // SAFETY: the gate was open, and the state is last used before it opens again.
        let (reading, state) = unsafe { (Reading::of(self.clock()), &mut *self.state.get()) };
        let page = state.pages.open();
        self.lock.touch(page.address(), Access::Write);
        let fill = state.pages.fill(page);
        if fill.len() > limit || !state.time.follow_quickly(reading) {
            self.gate.open(limit);
            return None;
        }
        let ((event, before), delta) = (make(&mut state.context), state.time.take_delta());
        // SAFETY: behind the limit, the open page has room for `Head::MOST` bytes.
        unsafe { state.pages.put(page, fill, event, delta) };
        self.gate.open(limit);
        if self.pending.needs_attention_after(head.is_quiet()) {
            let token = held.map_or_else(|| self.lock.acquire(), Held::suspend);
            // SAFETY: it is the latest hold.
            return Some(unsafe { self.attend(head, before, token) });
        }
        Some(before)
    }

    /// Ends an event that has more to do, and passes `before` on.
    ///
    /// # Safety
    /// `token` is that of the latest hold, which was suspended.
    #[cold]
    #[inline(never)]
    unsafe fn attend(&self, head: Head, before: u32, token: L::Token) -> u32 {
        // SAFETY: the caller promises this.
        let held = unsafe { Held::resume(&self.lock, token) };
        // What a handler left must follow this record with nothing between.
        drop(self.enter());
        drop(held);
        self.notify(Cause::Record(head, before as u16));
        before
    }

    /// Appends any record, and returns what was set before to what it sets.
    #[inline]
    pub(crate) fn append(&self, record: Untimed) -> u32 {
        self.append_parts(record.head, record.number, record.tail)
    }

    /// The parts travel in registers.
    #[inline(never)]
    fn append_parts(&self, head: Head, number: u32, tail: Option<&Tail>) -> u32 {
        let record = Untimed { head, number, tail };
        // Reading the clock, making way and appending each take a hold of their own, to keep all short.
        if let Some(mut state) = self.enter() {
            state.glance_at_clock();
        }
        while let Some(mut state) = self.enter() {
            if !state.make_way(record)
                && let Some(before) = state.append(record)
            {
                drop(state);
                self.notify(Cause::Record(head, before as u16));
                return before;
            }
        }
        let _held = Held::take(&self.lock);
        let is_kept = self.deferred().and_then(|deferred| deferred.push(record)).is_some();
        self.pending.miss_events(if is_kept { 0 } else { head.events() });
        self.deferred().map_or(0, |_| self.peek(Sets::Interrupt))
    }

    /// A word of the context, whoever has shut the gate. The lock is held.
    #[inline]
    pub(crate) fn peek(&self, what: Sets) -> u32 {
        // SAFETY: the lock is held, so the code that may be writing this word stands still.
        unsafe {
            (&raw const (*self.state.get()).context)
                .cast::<u32>()
                .add(what as usize)
                .read_volatile()
        }
    }

    /// The running task.
    ///
    /// # Safety
    /// The lock is held.
    #[inline]
    pub(crate) unsafe fn running_task(&self) -> u32 {
        self.peek(Sets::RunningTask)
    }

    /// Runs the hooks that listen.
    #[inline(never)]
    pub(crate) fn notify(&self, cause: Cause) {
        let held = Held::take(&self.lock);
        let (resume_trace, after) = (self.hooks.resume_trace.get(), self.hooks.after.get());
        self.pending.set_attention(self.pending.is_raised() || self.is_listening());
        drop(held);
        if let Some(resume_trace) = resume_trace {
            resume_trace(self, cause);
        }
        if let Some(after) = after {
            after(self, cause);
        }
    }

    fn is_listening(&self) -> bool {
        #[cfg(feature = "async")]
        return self.enter().is_some_and(|state| !state.listener.is_awake());
        #[cfg(not(feature = "async"))]
        false
    }

    /// Has the hooks run after each event of the scheduler, or no longer.
    pub(crate) fn watch_scheduler(&self, is_watched: bool) {
        self.pending.watch_scheduler(is_watched);
    }

    /// Counts an event that has no record.
    #[cold]
    #[inline(never)]
    pub fn lose_event(&self) {
        let token = self.lock.acquire();
        self.pending.miss_events(1);
        // SAFETY: it is the latest hold.
        unsafe { self.attend(Head::VALUES, 0, token) };
    }
}
