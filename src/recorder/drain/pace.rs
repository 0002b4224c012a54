//! When definitions are sent again, and how many bytes that may take.
//!
//! They are repeated in *rounds*. Time passes in steps of 1/64 s, and each step of a round earns
//! credit, so nothing here divides.

/// The bytes a second of a ring that was told no other rate.
const DEFAULT_RATE: u16 = 1000;
pub(super) const STEPS_A_SECOND: u32 = 64;
/// A round begins this many steps after the one before began, or else when that ends.
const ROUND_STEPS: u32 = 4 * STEPS_A_SECOND;
/// Credit beyond the longest frame is of no use.
const MOST_BYTES: u32 = 640;

/// How a ring stores a rate, so that 0 is the default.
#[inline]
pub(super) fn stored_rate(bytes_a_second: u32) -> u16 {
    (bytes_a_second.min(MOST_BYTES * STEPS_A_SECOND) as u16).wrapping_sub(DEFAULT_RATE)
}

/// All zeros is one that starts at time 0.
pub(super) struct Pace {
    /// The low half of the time at which the last step ended.
    pub(super) counted_to: u32,
    /// The steps since the last round began.
    steps: u32,
    /// In 64ths of a byte. A definition that takes several frames leaves a debt.
    credit: i32,
    pub(super) is_in_round: bool,
}

impl Pace {
    /// Counts the time up to `now`. Returns whether a round begins.
    pub(super) fn follow(&mut self, now: u32, hz: u32, stored_rate: u16) -> bool {
        let (rate, step) = (stored_rate.wrapping_add(DEFAULT_RATE), hz / STEPS_A_SECOND + 1);
        if !self.is_in_round {
            self.credit = self.credit.min(0);
        }
        let mut left = now.wrapping_sub(self.counted_to);
        if left / ROUND_STEPS >= step {
            left = step * ROUND_STEPS;
        }
        while left >= step {
            left -= step;
            self.steps = self.steps.wrapping_add(1);
            self.credit = (self.credit + i32::from(rate)).min((MOST_BYTES * STEPS_A_SECOND) as i32);
        }
        self.counted_to = now.wrapping_sub(left);
        let begins = !self.is_in_round && self.steps >= ROUND_STEPS && rate > 0;
        if begins {
            (self.steps, self.is_in_round) = (0, true);
        }
        begins
    }

    /// The longest frame of repeats that may be sent now.
    pub(super) fn allowance(&self) -> usize {
        if self.is_in_round { self.credit.max(0) as usize / STEPS_A_SECOND as usize } else { 0 }
    }

    pub(super) fn spend(&mut self, bytes: usize) {
        self.credit -= (bytes * STEPS_A_SECOND as usize) as i32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bytes in 100 s of a round that never ends, with a look at every `interval` ticks.
    fn spent(hz: u32, rate: u32, interval: u32) -> usize {
        let mut pace = Pace { counted_to: 0, steps: 0, credit: 0, is_in_round: true };
        let looks = (0..=100 * u64::from(hz)).step_by(interval as usize);
        let spend = |now| {
            pace.follow(now as u32, hz, stored_rate(rate));
            let bytes = pace.allowance();
            pace.spend(bytes);
            bytes
        };
        looks.map(spend).sum()
    }

    #[test]
    fn the_rate_holds_for_any_clock_and_any_interval() {
        for (hz, interval) in [(1000, 1), (32_768, 5000), (u32::MAX, 40_000_000)] {
            for rate in [0, 50, 1000, 3000] {
                let most = 100 * rate as usize;
                assert!(
                    (most * 97 / 100..=most).contains(&spent(hz, rate, interval)),
                    "{hz} {rate}"
                );
            }
        }
    }

    #[test]
    fn a_long_sleep_earns_one_frame() {
        assert_eq!(spent(1000, 1000, 100_000), MOST_BYTES as usize);
    }
}
