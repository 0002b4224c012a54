//! From ticks to time.

use bxes_encoder::wire::frame::Header;

use crate::Time;

const SECOND: u64 = 1_000_000_000;

/// Each time comes from the whole count of ticks, rounded down, so no error builds up.
#[derive(Clone, Copy, Default)]
pub(crate) struct Timebase {
    hz: u64,
    anchor: i64,
    /// Nanoseconds a tick, as a whole part and 64 bits of fraction that are rounded up.
    rate: (u64, u64),
    /// The ticks and the time of a recent whole second.
    base: (u64, i64),
    /// For this many ticks from the base, the rate gives the exact result and nothing overflows.
    reach: u64,
}

impl Timebase {
    /// Gets ready for a frame. `anchor` serves if the header has none.
    pub(crate) fn follow(&mut self, header: &Header, anchor: Option<i64>) {
        let hz = header.source.hz.max(1);
        if hz != self.hz {
            let fraction = (u128::from(SECOND % hz) << 64).div_ceil(hz.into());
            (self.hz, self.rate) = (hz, (SECOND / hz, fraction as u64));
        }
        self.anchor = header.source.anchor.or(anchor).unwrap_or(0);
        let seconds = header.start.ticks / hz;
        let time =
            i64::try_from(i128::from(self.anchor) + i128::from(seconds) * i128::from(SECOND));
        // The fraction is high by less than 2^-64, and a true result is a multiple of 1/hz.
        let reach = (u64::MAX / hz).min(hz.saturating_mul(1000));
        (self.base, self.reach) = match time {
            Ok(time) if time < i64::MAX - 1000 * SECOND as i64 => ((seconds * hz, time), reach),
            _ => ((0, 0), 0),
        };
    }

    /// The time without a division, if `ticks` is near the frame's start.
    #[inline(always)]
    pub(crate) fn nanos(self, ticks: u64) -> Option<i64> {
        let ticks = ticks.wrapping_sub(self.base.0);
        if ticks >= self.reach {
            return None;
        }
        let fraction = (u128::from(ticks) * u128::from(self.rate.1)) >> 64;
        Some(self.base.1 + (ticks * self.rate.0 + fraction as u64) as i64)
    }

    #[inline]
    pub(crate) fn at(self, ticks: u64) -> Time {
        let exact = || {
            i128::from(self.anchor) + i128::from(ticks) * i128::from(SECOND) / i128::from(self.hz)
        };
        Time(self.nanos(ticks).map_or_else(exact, i128::from))
    }
}
