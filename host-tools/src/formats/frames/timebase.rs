//! From ticks to time.

use bxes_encoder::wire::frame::Header;

use crate::model::Time;

const SECOND: u64 = 1_000_000_000;

/// Each time comes from the whole count of ticks, rounded down, so no error builds up.
#[derive(Clone, Copy, Default)]
pub(crate) struct Timebase {
    hz: u64,
    anchor: i64,
    /// Nanoseconds a tick, as a whole part and 64 bits of fraction that are rounded up.
    whole_rate: u64,
    fraction_rate: u64,
    /// A recent whole second.
    base_ticks: u64,
    base_nanos: i64,
    /// For this many ticks from the base, the rate gives the exact result and nothing overflows.
    reach: u64,
}

impl Timebase {
    /// Gets ready for a frame. `anchor` serves if the header has none.
    pub(crate) fn follow(&mut self, header: &Header, anchor: Option<i64>) {
        let hz = header.source.hz.max(1);
        if hz != self.hz {
            let fraction = (u128::from(SECOND % hz) << 64).div_ceil(hz.into());
            self.hz = hz;
            self.whole_rate = SECOND / hz;
            self.fraction_rate = fraction as u64;
        }
        self.anchor = header.source.anchor.or(anchor).unwrap_or(0);
        let seconds = header.start.ticks / hz;
        let time =
            i64::try_from(i128::from(self.anchor) + i128::from(seconds) * i128::from(SECOND));
        // The fraction is high by less than 2^-64, and a true result is a multiple of 1/hz.
        let reach = (u64::MAX / hz).min(hz.saturating_mul(1000));
        let time = time.ok().filter(|&time| time < i64::MAX - 1000 * SECOND as i64);
        self.base_ticks = seconds * hz;
        self.base_nanos = time.unwrap_or(0);
        self.reach = if time.is_some() { reach } else { 0 };
    }

    /// The time without a division, if `ticks` is near the frame's start.
    #[inline(always)]
    pub(crate) fn nanos(self, ticks: u64) -> Option<i64> {
        let ticks = ticks.wrapping_sub(self.base_ticks);
        if ticks >= self.reach {
            return None;
        }
        let fraction = (u128::from(ticks) * u128::from(self.fraction_rate)) >> 64;
        Some(self.base_nanos + (ticks * self.whole_rate + fraction as u64) as i64)
    }

    #[inline]
    pub(crate) fn at(self, ticks: u64) -> Time {
        let exact = || {
            i128::from(self.anchor) + i128::from(ticks) * i128::from(SECOND) / i128::from(self.hz)
        };
        Time(self.nanos(ticks).map_or_else(exact, i128::from))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_way_gives_what_a_division_does() {
        let mut random = fastrand::Rng::with_seed(4);
        for hz in [1, 32_768, 64_000_000, 2_999_999_999, u64::MAX / 3] {
            let mut header = Header::default();
            header.source.hz = hz;
            header.start.ticks = random.u64(..=hz.saturating_mul(100_000) / 2);
            let mut timebase = Timebase::default();
            timebase.follow(&header, Some(-5));
            for _ in 0..1000 {
                let ticks = header.start.ticks + random.u64(..=hz.saturating_mul(4000) / 2);
                assert_eq!(
                    timebase.at(ticks).0,
                    i128::from(ticks) * 1_000_000_000 / i128::from(hz) - 5
                );
            }
        }
    }
}
