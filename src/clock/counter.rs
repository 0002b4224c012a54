//! Clocks made of a function that reads a counter.

use super::Clock;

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

    /// The same counter, but counting down.
    pub fn counting_down(self) -> Counter<BITS, F, true> {
        Counter { read: self.read, hz: self.hz }
    }
}

impl<const BITS: u32, F: FnMut() -> u64, const DOWN: bool> Counter<BITS, F, DOWN> {
    /// The same counter, but one that starts over every `ticks`: see [`Clock::period`].
    pub fn with_period(self, ticks: u64) -> Periodic<Self> {
        Periodic { clock: self, period: ticks }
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

/// A [`Counter`] with a period of its own, from [`Counter::with_period`].
#[derive(Clone, Copy, Debug)]
pub struct Periodic<C> {
    clock: C,
    period: u64,
}

impl<C: Clock> Clock for Periodic<C> {
    #[inline(always)]
    fn now(&mut self) -> u64 {
        self.clock.now()
    }

    fn hz(&self) -> u64 {
        self.clock.hz()
    }

    fn bits(&self) -> u32 {
        self.clock.bits()
    }

    fn period(&self) -> Option<u64> {
        Some(self.period)
    }

    fn counts_down(&self) -> bool {
        self.clock.counts_down()
    }
}
