//! From the readings of a counter to a count of ticks that never wraps or runs backwards.

use crate::wire::frame::Source;
use crate::wire::warnings::Trouble;
use crate::{Clock, Origin, Timestamp};

/// The last 1/65,536 of a wrap is where a counter lands that steps back a little.
const DOUBT_SHIFT: u32 = 16;

/// The mask of the bits that the counter has.
#[inline(always)]
fn mask(clock: &impl Clock) -> u64 {
    match clock.bits() {
        bits @ 0..64 => (1 << bits) - 1,
        _ => u64::MAX,
    }
}

/// The greatest value of the counter.
#[inline(always)]
pub(crate) fn top(clock: &impl Clock) -> u64 {
    clock.period().map_or(mask(clock), |period| period.saturating_sub(1))
}

/// Whether the counter ever starts over.
#[inline(always)]
pub(crate) fn wraps(clock: &impl Clock) -> bool {
    top(clock) != u64::MAX
}

/// The fewest elapsed ticks that are more likely a step back.
#[inline(always)]
fn doubtful(clock: &impl Clock) -> u64 {
    let period = top(clock).saturating_add(1);
    period - (top(clock) >> DOUBT_SHIFT)
}

/// Fewer elapsed ticks than this are beyond doubt, and fit a word.
#[inline(always)]
pub(crate) fn ordinary(clock: &impl Clock) -> u64 {
    doubtful(clock).min(u32::MAX.into())
}

/// What it takes to follow a counter, beside the last count of ticks.
#[derive(Debug)]
pub(crate) struct Wraps {
    /// For a counter with a period: the count of ticks at its last wrap.
    base: u64,
}

impl Wraps {
    pub(crate) const fn new() -> Self {
        Self { base: 0 }
    }

    /// Reads `clock`, and returns the fewest ticks from `last` on after which it shows that value.
    #[inline(always)]
    pub(crate) fn elapsed(&mut self, clock: &mut impl Clock, last: u64) -> u64 {
        let raw = clock.now();
        let Some(period) = clock.period() else {
            let rising = if clock.counts_down() { !raw } else { raw };
            return rising.wrapping_sub(last) & mask(clock);
        };
        let raw = (raw & mask(clock)).min(top(clock));
        let phase = if clock.counts_down() { top(clock) - raw } else { raw };
        if self.base.wrapping_add(phase) < last {
            self.base = self.base.wrapping_add(period);
        }
        self.base.wrapping_add(phase).saturating_sub(last)
    }
}

/// Of the ticks that seem to have `elapsed` since the reading `last`, returns those that count, and
/// what the host should hear of.
#[inline(always)]
pub(crate) fn vet(clock: &impl Clock, last: u64, elapsed: u64) -> (u64, Option<Trouble>) {
    if !wraps(clock) && last.checked_add(elapsed).is_none() {
        return (0, Some(Trouble::WideClockBack));
    }
    if !wraps(clock) || elapsed < doubtful(clock) {
        return (elapsed, None);
    }
    // A narrow counter may well be left alone for almost a whole wrap.
    if clock.bits() >= 32 && clock.period().is_none() {
        (0, Some(Trouble::ClockHeld))
    } else {
        (elapsed, Some(Trouble::ClockDoubtful))
    }
}

/// What a stream from `origin` says of itself and its clock.
#[inline(always)]
pub(crate) fn source(Origin { run, stream }: Origin, clock: &impl Clock) -> Source {
    Source { run, stream, hz: clock.hz(), anchor: clock.anchor().map(Timestamp::unix_nanos) }
}

/// The time that `ticks` take, rounded down to a nanosecond.
pub(crate) fn nanos(ticks: u64, hz: u64) -> i128 {
    (u128::from(ticks) * 1_000_000_000 / u128::from(hz.max(1))) as i128
}

/// Tick 0 in nanoseconds since 1970, if it is `now` after `ticks`.
pub(crate) fn anchor(now: Timestamp, ticks: u64, hz: u64) -> i64 {
    now.unix_nanos().saturating_sub(nanos(ticks, hz) as i64)
}

/// The shift with which `ticks` mean at `new_hz` the time that they meant with `shift` at `hz`.
///
/// It rounds up, so that time never runs backwards. A change thus adds less than one new tick.
pub(crate) fn shift_for_rate(ticks: u64, shift: u64, hz: u64, new_hz: u64) -> u64 {
    let scaled = u128::from(ticks.wrapping_add(shift)) * u128::from(new_hz);
    (scaled.div_ceil(hz.max(1).into()) as u64).wrapping_sub(ticks)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Counter;

    /// Follows `clock` through `N` readings.
    fn follow<const N: usize>(mut clock: impl Clock) -> [(u64, Option<Trouble>); N] {
        let (mut wraps, mut ticks) = (Wraps::new(), 0);
        core::array::from_fn(|index| {
            let elapsed = wraps.elapsed(&mut clock, ticks);
            let (elapsed, trouble) =
                if index == 0 { (elapsed, None) } else { vet(&clock, ticks, elapsed) };
            ticks += elapsed;
            (ticks, trouble)
        })
    }

    fn counter<const BITS: u32>(values: &[u64]) -> Counter<BITS, impl FnMut() -> u64> {
        let mut values = values.iter();
        Counter::new(1, move || *values.next().unwrap())
    }

    #[test]
    fn a_period_need_not_be_a_power_of_two() {
        let systick = counter::<24>(&[990, 10, 10, 999, 0, 500]).counting_down().with_period(1000);
        assert_eq!(follow(systick).map(|(ticks, _)| ticks), [9, 989, 989, 1000, 1999, 2499]);
    }

    #[test]
    fn a_step_back_holds_time_still() {
        let top = u64::from(u32::MAX);
        let held = Some(Trouble::ClockHeld);
        let found = follow(counter::<32>(&[top, top - 1, 3]));
        assert_eq!(found, [(top, None), (top, held), (top + 4, None)]);
    }

    #[test]
    fn a_narrow_counter_takes_it_for_a_wrap_and_warns() {
        let found = follow(counter::<24>(&[5, 4]));
        assert_eq!(found, [(5, None), (4 + (1 << 24), Some(Trouble::ClockDoubtful))]);
        assert_eq!(follow(counter::<16>(&[5, 4])), [(5, None), (4 + (1 << 16), None)]);
    }

    #[test]
    fn a_change_of_rate_keeps_the_time() {
        let shift = shift_for_rate(1_000_001, 0, 1_000_000, 4_000_000);
        assert_eq!(1_000_001 + shift, 4_000_004);
        let shift = shift_for_rate(1_000_002, shift, 4_000_000, 1_000_000);
        assert_eq!(1_000_002u64.wrapping_add(shift), 1_000_002, "1,000,001.25 rounds up");
    }
}
