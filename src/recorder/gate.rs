//! Whether a recorder's state is free, and what was missed while it was not.
//!
//! A lock does not keep out a fault or an NMI, so the gate does. Each field has one writer at a
//! time, who holds the lock, so none needs compare-and-swap.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, compiler_fence};

/// What a recorder is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Phase(u8);

impl Phase {
    pub(crate) const UNSTARTED: Self = Self(0);
    pub(crate) const READY: Self = Self(1);
    pub(crate) const STARTING: Self = Self(2);
    /// It is writing an event.
    pub(crate) const EVENT: Self = Self(3);
    /// It is doing something else, which loses nothing if it never ends.
    pub(crate) const CHORE: Self = Self(4);
    /// It is doing something that may be an event or a note.
    pub(crate) const UNKNOWN: Self = Self(5);

    /// Whether whoever sees this under the lock is a handler that broke in.
    #[inline(always)]
    pub(crate) fn is_busy(self) -> bool {
        self.0 >= Self::EVENT.0
    }
}

/// What found the gate shut, and has no other way in.
#[derive(Clone, Copy)]
pub(crate) enum Missed {
    Event,
    /// Something that may have been a note or an event.
    Step,
}

#[repr(C)]
pub(crate) struct Gate {
    phase: AtomicU8,
    /// There is something to do after the next event: `knocked`, or whatever the recorder adds.
    pub(crate) attention: AtomicBool,
    /// Something found the gate shut.
    knocked: AtomicBool,
    missed_step: AtomicBool,
    /// Events that were missed, and how many of those are counted in the stream.
    missed: AtomicU32,
    counted: AtomicU32,
}

impl Gate {
    pub(crate) const fn new() -> Self {
        Self {
            phase: AtomicU8::new(Phase::UNSTARTED.0),
            attention: AtomicBool::new(false),
            knocked: AtomicBool::new(false),
            missed_step: AtomicBool::new(false),
            missed: AtomicU32::new(0),
            counted: AtomicU32::new(0),
        }
    }

    #[inline(always)]
    pub(crate) fn phase(&self) -> Phase {
        Phase(self.phase.load(Relaxed))
    }

    #[inline(always)]
    pub(crate) fn set(&self, phase: Phase) {
        compiler_fence(SeqCst);
        self.phase.store(phase.0, Relaxed);
        compiler_fence(SeqCst);
    }

    /// Moves from `from` to `to`, and returns whether it was there.
    #[inline(always)]
    pub(crate) fn pass(&self, from: Phase, to: Phase) -> bool {
        let is_there = self.phase() == from;
        if is_there {
            self.set(to);
        }
        is_there
    }

    #[inline(always)]
    pub(crate) fn knock(&self) {
        self.knocked.store(true, Relaxed);
        self.attention.store(true, Relaxed);
    }

    #[inline(always)]
    pub(crate) fn was_knocked(&self) -> bool {
        self.knocked.load(Relaxed)
    }

    /// Returns whether there was a knock, and forgets it.
    #[inline(always)]
    pub(crate) fn answer(&self) -> bool {
        let knocked = self.was_knocked();
        if knocked {
            self.knocked.store(false, Relaxed);
            compiler_fence(SeqCst);
        }
        knocked
    }

    #[inline(always)]
    pub(crate) fn miss(&self, missed: Missed) {
        match missed {
            Missed::Event => self.missed.store(self.missed.load(Relaxed).wrapping_add(1), Relaxed),
            Missed::Step => self.missed_step.store(true, Relaxed),
        }
        self.knock();
    }

    /// Counts what the code was doing that a fault has broken into for good, and opens the gate.
    pub(crate) fn force(&self) {
        match self.phase() {
            Phase::EVENT => self.miss(Missed::Event),
            Phase::UNKNOWN => self.miss(Missed::Step),
            _ => {}
        }
        self.set(Phase::READY);
    }

    /// The events that were missed since the last call.
    #[inline(always)]
    pub(crate) fn take_missed(&self) -> u32 {
        let missed = self.missed.load(Relaxed);
        let news = missed.wrapping_sub(self.counted.load(Relaxed));
        self.counted.store(missed, Relaxed);
        news
    }

    /// Whether a step was ever missed.
    #[inline(always)]
    pub(crate) fn has_missed_step(&self) -> bool {
        self.missed_step.load(Relaxed)
    }
}
