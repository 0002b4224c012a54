//! The ring's time, and what a program tells it of its clock.

use core::cell::Cell;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use super::Ring;
use crate::clock::timeline;
use crate::clock::timeline::Wraps;
use crate::recorder::lock::Lock;
use crate::wire::untimed::Head;
use crate::{Clock, Timestamp};

/// The time of the last record, which the next delta counts from. It changes only behind the gate.
#[repr(C)]
pub(super) struct Time {
    low: AtomicU32,
    /// A whole time that is less than 2³² ticks before it.
    earlier: Cell<u64>,
}

impl Time {
    /// A page's deltas below this add up to less than 2³².
    const QUICK_DELTAS: u64 = 1 << 24;

    pub(super) const fn new() -> Self {
        Self { low: AtomicU32::new(0), earlier: Cell::new(0) }
    }

    /// This alone can be read without the lock.
    #[inline(always)]
    pub(super) fn low_half(&self) -> u32 {
        self.low.load(Relaxed)
    }

    #[inline(always)]
    fn with_low_half(&self, low: u32) -> u64 {
        let earlier = self.earlier.get();
        let high = ((earlier >> 32) as u32).wrapping_add((low < earlier as u32).into());
        u64::from(high) << 32 | u64::from(low)
    }

    #[inline(always)]
    pub(super) fn get(&self) -> u64 {
        self.with_low_half(self.low_half())
    }

    /// A fault between the two stores leaves it right, unless the time has moved by 2³² or more.
    #[inline(always)]
    pub(super) fn set(&self, ticks: u64) {
        self.low.store(ticks as u32, Relaxed);
        core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::SeqCst);
        self.earlier.set(ticks);
    }

    /// Reads the clock and moves on to its time, if little has passed. Returns how much.
    #[inline(always)]
    pub(super) fn pass_quickly(&self, wraps: &mut Wraps, clock: &mut impl Clock) -> Option<u32> {
        let low = self.low_half();
        let elapsed = wraps.elapsed(clock, self.with_low_half(low));
        if elapsed >= timeline::ordinary(clock).min(Self::QUICK_DELTAS) {
            return None;
        }
        self.low.store(low.wrapping_add(elapsed as u32), Relaxed);
        Some(elapsed as u32)
    }
}

/// A reading of the clock, and what it means.
struct Moment {
    ticks: u64,
    shift: u64,
    hz: u64,
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Reads the clock without an event.
    #[inline(always)]
    pub fn keep_time(&self) {
        self.append(Head::ADVANCE.of(0));
    }

    /// Reads the clock, for one that must be read often. It records nothing while it need not.
    #[inline(always)]
    pub fn look_at_clock(&self) {
        if self.step().is_some_and(|mut step| step.read_clock().elapsed >= 1 << 30) {
            self.keep_time();
        }
    }

    /// The divisions that follow this take too long for the lock.
    fn moment(&self) -> Option<Moment> {
        self.keep_time();
        let step = self.or_missed(self.step())?;
        Some(Moment { ticks: self.time.get(), shift: step.shift, hz: step.hz.into() })
    }

    /// Says that it is `now`.
    pub fn set_time(&self, now: Timestamp) {
        let Some(Moment { ticks, shift, hz }) = self.moment() else { return };
        let anchor = timeline::anchor(now, ticks.wrapping_add(shift), hz);
        if let Some(mut step) = self.step() {
            step.anchor = Some(anchor);
            step.has_news = true;
        }
        self.announce();
    }

    /// Says that the clock counts `new_hz` times a second from now on.
    pub fn set_clock_rate(&self, new_hz: u32) {
        let Some(Moment { ticks, shift, hz }) = self.moment() else { return };
        let shift = timeline::shift_for_rate(ticks, shift, hz, new_hz.into());
        if let Some(mut step) = self.step() {
            step.shift = shift;
            step.hz = new_hz;
            step.restart();
        }
        self.announce();
    }
}
