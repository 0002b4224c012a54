//! Where time comes from.

use crate::Timestamp;

/// A source of raw ticks.
///
/// The encoder extends a narrow counter past its wraps. For that it must read the counter at
/// least once in every wrap: by an event, or by
/// [`Encoder::keep_time`](crate::Encoder::keep_time).
pub trait Clock {
    /// The counter's value. Bits above [`bits`](Self::bits) are ignored.
    fn now(&mut self) -> u64;

    /// Ticks in a second.
    fn hz(&self) -> u64;

    /// The counter's width, from 1 to 64. A 64-bit counter is taken never to wrap.
    ///
    /// With 32 bits or more, a step backwards holds time still, and the host says so.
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
