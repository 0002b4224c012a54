//! Where time comes from.

use crate::Timestamp;

/// A source of raw ticks.
///
/// **The clock must be read at least once in every wrap.** Each event reads it, and so does each
/// call of `drain` and of `keep_time`, and a drain after each write to its sink.
///
/// - A reading up to 1/64 s before the last one, or 1/32 of a wrap if that is less, may be a step
///   back, and the log warns. With 32 bits or more, time then holds still. A narrower counter is
///   taken to have wrapped.
/// - For a counter with a [`period`](Self::period), `keep_time` has one of two callers: the counter's
///   own interrupt, up to half a period late, or code that calls it twice in each period.
pub trait Clock {
    /// The counter's value. Bits above [`bits`](Self::bits) are ignored.
    fn now(&mut self) -> u64;

    /// Ticks in a second.
    fn hz(&self) -> u64;

    /// The counter's width, from 1 to 64. A 64-bit counter is taken never to wrap.
    fn bits(&self) -> u32 {
        64
    }

    /// The ticks in one wrap of a counter that starts over before it has used all its bits.
    ///
    /// Its values are then below this. For SysTick it is the reload value plus one.
    fn period(&self) -> Option<u64> {
        None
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
