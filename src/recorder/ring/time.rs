//! The ring's time: when the clock was last read, and when the last record was made.

use crate::clock::timeline::{Reading, Wraps};
use crate::wire::warnings::Trouble;

/// The usual reading comes soon after the one before, and changes only low halves.
#[repr(C)]
pub struct Time {
    /// The low half of the last reading.
    now: u32,
    /// The low half of the time that the next record's delta counts from.
    recorded: u32,
    /// A whole time that is not after `recorded`, and less than 2³² ticks before `now`.
    earlier: u64,
    /// A silence since the last record, in units of 2³¹ ticks, that no record has told of yet.
    silence: u32,
    pub hz: u32,
    /// What a count of ticks gains, so that it means the same time after changes of the rate.
    pub shift: u64,
    wraps: Wraps,
}

impl Time {
    /// A page's events that are closer than this take less than 2³¹ ticks together.
    const SOON: u64 = 1 << 24;
    const SILENCE_BITS: u32 = 31;

    pub(super) const fn new() -> Self {
        let wraps = Wraps::new();
        Self { now: 0, recorded: 0, earlier: 0, silence: 0, hz: 0, shift: 0, wraps }
    }

    /// A first reading is never a step back.
    #[inline]
    pub(super) fn start(&mut self, reading: Reading, hz: u32) {
        self.earlier = self.wraps.elapsed(reading, 0);
        (self.now, self.recorded, self.hz) = (self.earlier as u32, self.earlier as u32, hz);
    }

    #[inline]
    pub fn low_half(&self) -> u32 {
        self.now
    }

    /// The time of the last reading.
    #[inline]
    pub fn now(&self) -> u64 {
        self.with_low_half(self.now)
    }

    /// For a clock of up to 32 bits, the compiler drops all of this but `low`.
    #[inline]
    fn with_low_half(&self, low: u32) -> u64 {
        let high = ((self.earlier >> 32) as u32).wrapping_add((low < self.earlier as u32).into());
        u64::from(high) << 32 | u64::from(low)
    }

    /// The time that the next record's delta counts from, as a page states it. That is after
    /// any [silence](Self::take_silence).
    #[inline]
    pub(super) fn stamp(&mut self) -> u64 {
        self.earlier = self.with_low_half(self.recorded);
        self.earlier.wrapping_add(self.shift)
    }

    /// Moves on to `reading` if it comes soon after the last, and returns whether it does.
    #[inline(always)]
    pub(super) fn follow_quickly(&mut self, reading: Reading) -> bool {
        let elapsed = self.wraps.elapsed(reading, self.now());
        let is_soon = elapsed < reading.span.ordinary().min(Self::SOON);
        if is_soon {
            self.now = self.now.wrapping_add(elapsed as u32);
        }
        is_soon
    }

    /// Moves on to any `reading`. Returns the ticks that passed, and what the host should hear of.
    #[inline]
    pub(super) fn follow(&mut self, reading: Reading) -> (u64, Option<Trouble>) {
        let last = self.now();
        let passed = reading.span.vet(self.hz.into(), last, self.wraps.elapsed(reading, last));
        self.advance(passed.0);
        passed
    }

    /// The same for `keep_time`, after `position` events.
    #[inline]
    pub(super) fn keep(&mut self, reading: Reading, position: u64) -> (u64, Option<Trouble>) {
        let passed = self.wraps.keep_time(reading, self.hz.into(), self.now(), position);
        self.advance(passed.0);
        passed
    }

    #[inline]
    fn advance(&mut self, elapsed: u64) {
        let gap = elapsed.wrapping_add(self.now.wrapping_sub(self.recorded).into());
        let silence = (gap >> Self::SILENCE_BITS) as u32;
        let recorded = self.with_low_half(self.recorded);
        self.earlier = recorded.wrapping_add(u64::from(silence) << Self::SILENCE_BITS);
        self.recorded = self.earlier as u32;
        self.now = self.now.wrapping_add(elapsed as u32);
        self.silence = self.silence.wrapping_add(silence);
    }

    /// Whether the next reading must be [followed](Self::follow) in full, so that no delta overflows.
    pub(super) fn is_long_silent(&self) -> bool {
        self.now.wrapping_sub(self.recorded) >> Self::SILENCE_BITS != 0
    }

    /// Whether a [silence](Self::take_silence) must be told of before the next record.
    #[inline]
    pub(super) fn has_silence(&self) -> bool {
        self.silence != 0
    }

    /// The ticks that pass before the next record's delta begins.
    #[inline]
    pub(super) fn take_silence(&mut self) -> u64 {
        u64::from(core::mem::take(&mut self.silence)) << Self::SILENCE_BITS
    }

    /// The delta of a record that is made now.
    #[inline]
    pub fn take_delta(&mut self) -> u32 {
        self.now.wrapping_sub(core::mem::replace(&mut self.recorded, self.now))
    }
}

/// When the drain next has work. All zeros has rung.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Alarm {
    /// The low half of the time at which it was set.
    set_at: u32,
    ticks: u32,
}

impl Alarm {
    pub(super) const fn new() -> Self {
        Self { set_at: 0, ticks: 0 }
    }

    #[inline]
    pub fn set(&mut self, time: &Time, ticks: u32) {
        *self = Self { set_at: time.now, ticks };
    }

    #[inline]
    pub fn ring(&mut self) {
        self.ticks = 0;
    }

    #[inline]
    pub fn has_rung(&self, time: &Time) -> bool {
        time.now.wrapping_sub(self.set_at) >= self.ticks
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Counter;

    fn reading(ticks: u64) -> Reading {
        Reading::of(&mut Counter::<24, _>::new(1000, || ticks))
    }

    #[test]
    fn readings_without_a_record_add_up_to_its_delta_however_long_they_go_on() {
        let (mut time, mut ticks) = (Time::new(), 5);
        time.start(reading(ticks), 1000);
        for count in [1, 100, 200, 100_000] {
            let before = ticks;
            for step in 0..count {
                ticks += 15_000_000;
                // The drain's alarm sees to it that some readings take the slow way.
                assert!(
                    step % 16 > 0 && time.follow_quickly(reading(ticks)) || {
                        time.follow(reading(ticks)) == (15_000_000, None)
                    }
                );
            }
            assert_eq!(time.take_silence() + u64::from(time.take_delta()), ticks - before);
            assert_eq!((time.now(), time.stamp()), (ticks, ticks));
        }
    }
}
