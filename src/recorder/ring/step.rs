//! Work under the lock that is no record.

use core::mem::transmute;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicUsize, compiler_fence};

use super::state::State;
use super::{Hook, Phase, Ring};
use crate::Clock;
use crate::clock::timeline;
use crate::recorder::lock::{Held, Lock};
use crate::wire::dump::kind;
use crate::wire::untimed::Head;

/// Whether the state is free. Only the holder of the lock uses it, and a handler that breaks into
/// the holder. Such a handler leaves it as it found it, so testing and shutting need not be one step.
///
/// While it is open it holds the length up to which a page has room for any record without a tail,
/// so that the hot path loads one word for both.
pub(super) struct Gate(AtomicUsize);

impl Gate {
    const SHUT: usize = 0;

    pub(super) const fn new() -> Self {
        Self(AtomicUsize::new(Self::SHUT))
    }

    #[inline(always)]
    pub(super) fn is_open(&self) -> bool {
        self.0.load(Relaxed) != Self::SHUT
    }

    /// Returns that length, unless it is shut already.
    #[inline(always)]
    pub(super) fn try_shut(&self) -> Option<usize> {
        let quick_len = Some(self.0.load(Relaxed)).filter(|&it| it != Self::SHUT)?;
        self.open(Self::SHUT);
        Some(quick_len)
    }

    #[inline(always)]
    pub(super) fn open(&self, quick_len: usize) {
        compiler_fence(SeqCst);
        self.0.store(quick_len, Relaxed);
        compiler_fence(SeqCst);
    }
}

/// What the clock says.
pub(super) struct Reading {
    pub(super) ticks: u64,
    /// Since the last record.
    pub(super) elapsed: u64,
}

/// The ring's state, for as long as this lives with the lock held. Its work must be bounded.
pub(super) struct Step<'a, L: Lock, C: Clock> {
    ring: &'a Ring<L, C>,
    token: L::Token,
}

impl<L: Lock, C: Clock> Step<'_, L, C> {
    #[inline(always)]
    pub(super) fn parts(&mut self) -> (&mut State, &mut C) {
        // SAFETY: a step has shut the gate.
        unsafe { self.ring.parts() }
    }

    /// Reads the clock, and has the host warn if it has stepped back.
    #[inline(always)]
    pub(super) fn read_clock(&mut self) -> Reading {
        let last = self.ring.time.get();
        let (state, clock) = self.parts();
        let mut elapsed = state.wraps.elapsed(clock, last);
        if elapsed >= timeline::ordinary(clock) {
            let (vetted, trouble) = timeline::vet(clock, last, elapsed);
            elapsed = vetted;
            if let Some(trouble) = trouble {
                state.warn(trouble);
            }
        }
        Reading { ticks: last.wrapping_add(elapsed), elapsed }
    }

    /// Closes the open page unless it is empty, and opens one of this `kind` after `lost` events.
    #[inline(always)]
    pub(super) fn next_page(&mut self, kind: u8, lost: u32) {
        let time = &self.ring.time;
        self.parts().0.next_page(time, kind, lost);
    }

    /// Closes the open page, so that the next states the time and the context anew.
    #[inline(always)]
    pub(super) fn restart(&mut self) {
        self.next_page(kind::RECORDS, 0);
    }
}

impl<L: Lock, C: Clock> Deref for Step<'_, L, C> {
    type Target = State;

    #[inline(always)]
    fn deref(&self) -> &State {
        // SAFETY: a step has shut the gate.
        unsafe { &*self.ring.state.get() }
    }
}

impl<L: Lock, C: Clock> DerefMut for Step<'_, L, C> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut State {
        self.parts().0
    }
}

impl<L: Lock, C: Clock> Drop for Step<'_, L, C> {
    #[inline(always)]
    fn drop(&mut self) {
        self.ring.leave(self.token);
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// # Safety
    /// The caller has shut the gate, and lets go of both before it opens it again.
    #[inline(always)]
    #[allow(clippy::mut_from_ref)]
    pub(super) unsafe fn parts(&self) -> (&mut State, &mut C) {
        // SAFETY: the gate first opens after the clock is written, and lets one in at a time.
        unsafe { (&mut *self.state.get(), (*self.clock.get()).assume_init_mut()) }
    }

    /// `None` before the start, and in a handler that broke into a record or a step.
    #[inline(always)]
    pub(super) fn step(&self) -> Option<Step<'_, L, C>> {
        self.enter().map(|token| Step { ring: self, token })
    }

    #[inline(never)]
    fn enter(&self) -> Option<L::Token> {
        let held = Held::take(&self.lock);
        self.gate.try_shut()?;
        self.phase.set(Phase::Chore);
        // SAFETY: the gate was open.
        self.lock.touch(unsafe { (*self.state.get()).pages.open.cast() });
        Some(held.suspend())
    }

    /// Opens the gate, and lets go of the lock that gave `token`.
    #[inline(never)]
    pub(super) fn leave(&self, token: L::Token) {
        // SAFETY: the caller has the lock and has shut the gate.
        let (_held, state) = unsafe { (Held::resume(&self.lock, token), &*self.state.get()) };
        self.lock.touch(state.pages.open.cast());
        self.phase.set(Phase::Running);
        self.gate.open(state.pages.page_len - Head::MOST_WITH_WORDS);
        if self.pending.is_raised() {
            self.catch_up();
        }
    }

    /// Passes `result` on, and has the host warn if there is none.
    #[inline(always)]
    pub(super) fn or_missed<T>(&self, result: Option<T>) -> Option<T> {
        if result.is_none() {
            self.pending.miss_step();
            self.make_due();
        }
        result
    }

    /// Does what asked for attention. `is_worth_waking` is for a drain that sleeps.
    #[cold]
    #[inline(never)]
    pub(super) fn attend(&self, is_worth_waking: bool) {
        let Some(step) = self.step() else { return };
        self.pending.set_attention(cfg!(feature = "async") && step.listening);
        drop(step);
        // SAFETY: it is null, or else only a hook is stored there.
        let hook = unsafe { transmute::<*mut (), Option<Hook<L, C>>>(self.hook.load(Relaxed)) };
        if let Some(hook) = hook {
            hook(self, is_worth_waking);
        }
    }

    /// Has the host hear of a change that no record says.
    #[inline(always)]
    pub(super) fn announce(&self) {
        self.make_due();
        self.attend(true);
    }
}
