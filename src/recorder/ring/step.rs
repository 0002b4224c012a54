//! Taking the lock and passing the gate, and catching up with a handler that could not.

use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::Ordering::Relaxed;

use super::Ring;
use super::state::State;
use crate::Clock;
use crate::recorder::aside::Aside;
use crate::recorder::gate::{Missed, Phase};
use crate::recorder::lock::{Held, Lock};
use crate::wire::short::Short;
use crate::wire::warnings::Trouble;

/// The ring's state, for as long as this lives with the lock held. Its work must be bounded.
pub(super) struct Step<'a, L: Lock, C: Clock> {
    ring: &'a Ring<L, C>,
    held: ManuallyDrop<Held<'a, L>>,
}

impl<L: Lock, C: Clock> Step<'_, L, C> {
    #[inline(always)]
    pub(super) fn parts(&mut self) -> (&mut State, &mut C) {
        // SAFETY: a step has passed the gate.
        unsafe { self.ring.parts() }
    }
}

impl<L: Lock, C: Clock> Deref for Step<'_, L, C> {
    type Target = State;

    #[inline(always)]
    fn deref(&self) -> &State {
        // SAFETY: a step has passed the gate.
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
        // SAFETY: nothing uses it after this.
        self.ring.leave(unsafe { ManuallyDrop::take(&mut self.held) });
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// # Safety
    /// The caller has passed the gate, and lets go of both before it opens the gate again.
    #[inline(always)]
    #[allow(clippy::mut_from_ref)]
    pub(super) unsafe fn parts(&self) -> (&mut State, &mut C) {
        // SAFETY: the gate first opens after the clock is written, and lets one in at a time.
        unsafe { (&mut *self.state.get(), (*self.clock.get()).assume_init_mut()) }
    }

    /// `None` before the start, and in a handler that broke into a step.
    #[inline(never)]
    pub(super) fn step(&self) -> Option<Step<'_, L, C>> {
        let held = Held::take(&self.lock);
        if !self.gate.pass(Phase::READY, Phase::CHORE) {
            return None;
        }
        let step = Step { ring: self, held: ManuallyDrop::new(held) };
        self.lock.touch(step.page.cast());
        Some(step)
    }

    #[inline(never)]
    fn leave(&self, held: Held<L>) {
        // SAFETY: the gate is still shut.
        self.lock.touch(unsafe { self.parts() }.0.page.cast());
        self.gate.set(Phase::READY);
        if self.gate.was_knocked() {
            self.catch_up();
        }
        drop(held);
    }

    /// Passes `result` on, and has the host warn if there is none.
    #[inline(always)]
    pub(super) fn or_missed<T>(&self, result: Option<T>) -> Option<T> {
        if result.is_none() {
            self.miss(Missed::Step);
        }
        result
    }

    /// Appends a record. Returns the interrupt that was being handled before, unless the gate was
    /// shut and nothing is recorded. This is the hot path.
    #[inline(always)]
    pub(super) fn try_append<R: Short>(&self, record: &R) -> Option<u16> {
        loop {
            let held = Held::take(&self.lock);
            if !self.gate.pass(Phase::READY, Phase::EVENT) {
                return None;
            }
            // SAFETY: the gate is passed, and both are last used before it opens.
            let (state, clock) = unsafe { self.parts() };
            self.lock.touch(state.page.cast());
            let outer = state.context.interrupt;
            if !state.try_append(clock, record) {
                self.make_room(held, R::MOST);
                continue;
            }
            if R::IS_SCHEDULER
                && let Some(resume_case) = state.resume_case
            {
                resume_case(state, if record.ends_interrupt() { outer } else { 0 });
            }
            self.gate.set(Phase::READY);
            if self.gate.attention.load(Relaxed) {
                self.attend(held, !R::IS_SCHEDULER);
            }
            return Some(outer);
        }
    }

    /// Turns a page that has no room for `len` bytes, or else bridges a long silence.
    #[cold]
    #[inline(never)]
    fn make_room(&self, held: Held<L>, len: usize) {
        // SAFETY: the caller has passed the gate.
        let (state, clock) = unsafe { self.parts() };
        if state.has_room(len) {
            state.keep_time(clock, 0);
        } else {
            state.turn();
        }
        self.gate.attention.store(true, Relaxed);
        self.leave(held);
    }

    /// Does what asked for attention, and lets go of the lock. The gate is open.
    #[cold]
    #[inline(never)]
    pub(super) fn attend(&self, held: Held<L>, is_worth_waking: bool) {
        self.gate.attention.store(false, Relaxed);
        self.catch_up();
        let hook = self.hook.get();
        #[cfg(feature = "async")]
        if self.step().is_some_and(|step| step.listening) {
            self.gate.attention.store(true, Relaxed);
        }
        drop(held);
        if let Some(hook) = hook {
            hook(self, is_worth_waking);
        }
    }

    /// Lets a flight recorder or a sleeping drain see to what was just done without an event.
    #[inline(never)]
    pub(super) fn run_hook(&self, is_worth_waking: bool) {
        let held = Held::take(&self.lock);
        if self.gate.phase() == Phase::READY {
            self.attend(held, is_worth_waking);
        }
    }

    pub(super) fn aside(&self) -> &Aside {
        // SAFETY: the callers have seen a started ring, under the lock.
        unsafe { &*self.aside.get() }
    }

    /// Records what handlers left aside, and counts what they could not. The lock is held all
    /// through, so that nothing comes between their events, and the gate is open.
    #[inline(never)]
    pub(super) fn catch_up(&self) {
        if self.aside().hold(true) {
            return;
        }
        while self.gate.answer() {
            let before = self.count_missed(None);
            self.interrupt_before_replay.set(before);
            // SAFETY: only `defer` keeps calls there, and the hold is ours.
            unsafe { self.aside().replay(self) };
            // The exit of a handler's interrupt may be among what had no room.
            self.count_missed(Some(before));
        }
        self.aside().hold(false);
    }

    /// Marks the events that were missed. Returns the current interrupt, after making it `resumed`.
    #[inline(never)]
    fn count_missed(&self, resumed: Option<u16>) -> u16 {
        let Some(mut step) = self.step() else { return 0 };
        let current = step.context.interrupt;
        let resumed = resumed.unwrap_or(current);
        if resumed != current {
            step.context.handle_interrupt(resumed);
        }
        let missed = self.gate.take_missed();
        if missed > 0 || resumed != current {
            step.restart(missed);
        }
        if self.gate.has_missed_step() {
            step.warn(Trouble::StepLost);
        }
        resumed
    }

    /// For a caller that found the gate shut: has `call` run later, or counts an event as lost.
    #[inline(always)]
    pub(super) fn defer(&self, call: impl FnOnce(&Self) + Copy + 'static) {
        if !self.try_defer(call) {
            self.miss(Missed::Event);
        }
    }

    #[inline(always)]
    pub(super) fn try_defer(&self, call: impl FnOnce(&Self) + Copy + 'static) -> bool {
        let _held = Held::take(&self.lock);
        self.gate.knock();
        self.gate.phase().is_busy() && self.aside().keep(call)
    }

    #[cold]
    #[inline(never)]
    pub(super) fn miss(&self, missed: Missed) {
        let held = Held::take(&self.lock);
        self.gate.miss(missed);
        if self.gate.phase() == Phase::READY {
            self.attend(held, true);
        }
    }
}
