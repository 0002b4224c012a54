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

    /// Goes on from `ticks`, if that is near the frame's start.
    #[inline(always)]
    pub(super) fn pace(self, ticks: u64) -> Option<Pace> {
        let since_base = ticks.wrapping_sub(self.base_ticks);
        Some(Pace {
            whole_rate: self.whole_rate,
            fraction_rate: self.fraction_rate,
            remainder: since_base.wrapping_mul(self.fraction_rate),
            left: self.reach.checked_sub(since_base)?.checked_sub(1)?,
            end: self.base_ticks.wrapping_add(self.reach).wrapping_sub(1),
        })
    }

    #[inline]
    pub(crate) fn at(self, ticks: u64) -> Time {
        let exact = || {
            i128::from(self.anchor) + i128::from(ticks) * i128::from(SECOND) / i128::from(self.hz)
        };
        Time(self.nanos(ticks).map_or_else(exact, i128::from))
    }
}

/// Gives the nanoseconds between one time of a [`Timebase`] and the next.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    whole_rate: u64,
    fraction_rate: u64,
    /// The fraction of a nanosecond that the present time was rounded down by.
    remainder: u64,
    /// The ticks for which it stays exact, and the last of them.
    left: u64,
    end: u64,
}

impl Pace {
    /// Moves on by `ticks`. `None` if that is too far.
    #[inline(always)]
    pub(super) fn step(&mut self, ticks: u64) -> Option<u64> {
        self.left = self.left.checked_sub(ticks)?;
        let fraction =
            u128::from(ticks) * u128::from(self.fraction_rate) + u128::from(self.remainder);
        self.remainder = fraction as u64;
        Some(ticks * self.whole_rate + (fraction >> 64) as u64)
    }

    pub(super) fn ticks(self) -> u64 {
        self.end.wrapping_sub(self.left)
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
            let exact = |ticks| u128::from(ticks) * 1_000_000_000 / u128::from(hz);
            let mut ticks = header.start.ticks;
            let pace = timebase.pace(ticks);
            assert_eq!(pace.is_some(), hz < 1 << 32);
            let Some(mut pace) = pace else { continue };
            loop {
                let delta = random.u64(..=hz);
                let Some(nanos) = pace.step(delta) else { break };
                assert_eq!(u128::from(nanos), exact(ticks + delta) - exact(ticks));
                ticks += delta;
                assert_eq!(pace.ticks(), ticks);
            }
        }
    }
}
