//! Where time comes from.

use crate::Timestamp;

/// A source of raw ticks.
///
/// The encoder extends a narrow counter past its wraps. For that it must read the counter at
/// least once in every `2^bits` ticks: by an event, or by
/// [`Encoder::keep_time`](crate::Encoder::keep_time).
pub trait Clock {
    /// The counter's value. Bits above [`bits`](Self::bits) are ignored.
    fn now(&mut self) -> u64;

    /// Ticks in a second.
    fn hz(&self) -> u64;

    /// The counter's width, from 1 to 64. A 64-bit counter is taken never to wrap, so a step
    /// backwards holds time still.
    fn bits(&self) -> u32 {
        64
    }

    /// Whether the counter runs from its top towards zero, as SysTick does.
    fn counts_down(&self) -> bool {
        false
    }

    /// When tick 0 was. Without an answer it is the Unix epoch.
    fn anchor(&self) -> Option<Timestamp> {
        None
    }
}

/// A [`Clock`] made of a function that reads a hardware counter of `BITS` bits.
#[derive(Clone, Copy, Debug)]
pub struct Counter<const BITS: u32, F, const DOWN: bool = false> {
    read: F,
    hz: u64,
}

impl<const BITS: u32, F: FnMut() -> u64> Counter<BITS, F> {
    /// A counter that counts up `hz` times a second: `Counter::<32, _>::new(hz, read)`.
    pub const fn new(hz: u64, read: F) -> Self {
        const { assert!(BITS >= 1 && BITS <= 64, "a counter has 1 to 64 bits") };
        Self { read, hz }
    }

    /// The same counter, but counting down over its full range.
    pub fn counting_down(self) -> Counter<BITS, F, true> {
        Counter { read: self.read, hz: self.hz }
    }
}

impl<const BITS: u32, F: FnMut() -> u64, const DOWN: bool> Clock for Counter<BITS, F, DOWN> {
    #[inline(always)]
    fn now(&mut self) -> u64 {
        (self.read)()
    }

    fn hz(&self) -> u64 {
        self.hz
    }

    fn bits(&self) -> u32 {
        BITS
    }

    fn counts_down(&self) -> bool {
        DOWN
    }
}

/// Reads `clock` and returns the first time from `last` on at which it shows that value.
#[inline(always)]
pub(crate) fn extend(clock: &mut impl Clock, last: u64) -> u64 {
    let raw = clock.now();
    let raw = if clock.counts_down() { !raw } else { raw };
    match clock.bits() {
        bits @ 0..64 => last.wrapping_add(raw.wrapping_sub(last) & ((1 << bits) - 1)),
        _ => last.max(raw),
    }
}

/// The time that `ticks` take, rounded down to a nanosecond.
pub(crate) fn nanos(ticks: u64, hz: u64) -> i128 {
    (u128::from(ticks) * 1_000_000_000 / u128::from(hz.max(1))) as i128
}
