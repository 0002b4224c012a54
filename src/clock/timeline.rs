//! From the readings of a counter to a count of ticks that never wraps or runs backwards.
//! [`Clock`] states the rule that this follows.

use super::reloads::{Call, Reloads};
use crate::wire::frame::Source;
use crate::wire::warnings::Trouble;
use crate::{Clock, Origin, Timestamp};

/// The mask of the bits that the counter has.
#[inline(always)]
fn mask(clock: &impl Clock) -> u64 {
    match clock.bits() {
        bits @ 0..64 => (1 << bits) - 1,
        _ => u64::MAX,
    }
}

/// The values that a counter runs through. For most clocks it is a constant.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    /// The greatest.
    top: u64,
    has_period: bool,
}

impl Span {
    #[inline(always)]
    pub(crate) fn of(clock: &impl Clock) -> Self {
        let period = clock.period();
        let top = period.map_or(mask(clock), |period| period.saturating_sub(1));
        Self { top, has_period: period.is_some() }
    }

    /// Whether the counter ever starts over.
    #[inline(always)]
    pub(crate) fn wraps(self) -> bool {
        self.top != u64::MAX
    }

    /// The fewest elapsed ticks that are more likely a step back of at most `step` ticks.
    #[inline(always)]
    fn doubtful(self, step: u64) -> u64 {
        // A counter with a period is a bare register, and has no late tick to step back by.
        let step = if self.has_period { 0 } else { step.min(self.top / 32) };
        self.top.saturating_add(1) - step.max(self.top >> 16)
    }

    /// Fewer elapsed ticks than this are beyond doubt at any rate, and fit a word.
    #[inline(always)]
    pub(crate) fn ordinary(self) -> u64 {
        self.doubtful(u64::MAX).min(u32::MAX.into())
    }

    /// Of the ticks that seem to have `elapsed` since the time `last`, returns those that count,
    /// and what the host should hear of.
    #[inline(always)]
    pub(crate) fn vet(self, hz: u64, last: u64, elapsed: u64) -> (u64, Option<Trouble>) {
        if !self.wraps() {
            let is_back = last.checked_add(elapsed).is_none();
            return if is_back { (0, Some(Trouble::WideClockBack)) } else { (elapsed, None) };
        }
        if elapsed < self.doubtful(hz / 64) {
            (elapsed, None)
        } else if self.top >= u32::MAX.into() && !self.has_period {
            (0, Some(Trouble::ClockHeld))
        } else {
            // A narrow counter may well be left alone for almost a whole wrap.
            (elapsed, Some(Trouble::ClockDoubtful))
        }
    }
}

/// All that a clock says at one moment.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    /// As if the counter counted up.
    value: u64,
    pub(crate) span: Span,
}

impl Reading {
    #[inline(always)]
    pub(crate) fn of(clock: &mut impl Clock) -> Self {
        let (raw, span) = (clock.now(), Span::of(clock));
        let value = match (span.has_period, clock.counts_down()) {
            (false, false) => raw,
            (false, true) => !raw,
            (true, false) => (raw & mask(clock)).min(span.top),
            (true, true) => span.top.saturating_sub(raw & mask(clock)),
        };
        Self { value, span }
    }
}

/// What it takes to follow a counter that has a period, beside the last count of ticks.
#[derive(Debug)]
pub(crate) struct Wraps {
    /// The count of ticks at its last wrap.
    base: u64,
    reloads: Reloads,
}

impl Wraps {
    pub(crate) const fn new() -> Self {
        Self { base: 0, reloads: Reloads::new() }
    }

    /// The fewest ticks from `last` on after which the counter gives `reading`.
    #[inline(always)]
    pub(crate) fn elapsed(&mut self, reading: Reading, last: u64) -> u64 {
        if !reading.span.has_period {
            return reading.value.wrapping_sub(last) & reading.span.top;
        }
        if self.base.wrapping_add(reading.value) < last {
            self.base = self.base.wrapping_add(reading.span.top).wrapping_add(1);
        }
        self.base.wrapping_add(reading.value).saturating_sub(last)
    }

    /// [`elapsed`](Self::elapsed) and [`Span::vet`] for `keep_time`, which also counts the
    /// reloads that no reading shows. `position` is the count of events so far.
    #[inline(always)]
    pub(crate) fn keep_time(
        &mut self,
        reading: Reading,
        hz: u64,
        last: u64,
        position: u64,
    ) -> (u64, Option<Trouble>) {
        let elapsed = self.elapsed(reading, last);
        let period = u32::try_from(reading.span.top.saturating_add(1));
        let (true, Ok(period)) = (reading.span.has_period, period) else {
            return reading.span.vet(hz, last, elapsed);
        };
        // SysTick raises its interrupt one count before it reloads.
        let is_early = reading.value == reading.span.top;
        let unseen = self.reloads.count(Call {
            ticks: last.wrapping_add(elapsed) as u32,
            lateness: if is_early { 0 } else { reading.value as u32 + 1 },
            period,
            has_reloaded: self.base > 0 || is_early,
            position: position as u16,
        });
        let ticks = u64::from(unseen.reloads) * u64::from(period);
        self.base = self.base.wrapping_add(ticks);
        (elapsed + ticks, unseen.is_doubtful.then_some(Trouble::ClockDoubtful))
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
            let reading = Reading::of(&mut clock);
            let elapsed = wraps.elapsed(reading, ticks);
            let (elapsed, trouble) = if index == 0 {
                (elapsed, None)
            } else {
                reading.span.vet(clock.hz(), ticks, elapsed)
            };
            ticks += elapsed;
            (ticks, trouble)
        })
    }

    fn counter<const BITS: u32>(hz: u64, values: &[u64]) -> Counter<BITS, impl FnMut() -> u64> {
        let mut values = values.iter();
        Counter::new(hz, move || *values.next().unwrap())
    }

    #[test]
    fn a_period_need_not_be_a_power_of_two() {
        let systick = counter::<24>(1, &[990, 10, 10, 999, 0, 500]);
        let found = follow(systick.counting_down().with_period(1000));
        assert_eq!(found.map(|(ticks, _)| ticks), [9, 989, 989, 1000, 1999, 2499]);
    }

    #[test]
    fn a_step_back_of_10_ms_holds_time_still_at_any_rate() {
        let top = u64::from(u32::MAX);
        for hz in [100, 32_768, 168_000_000, top] {
            let found = follow(counter::<32>(hz, &[top, top - hz / 100, 3]));
            assert_eq!(found, [(top, None), (top, Some(Trouble::ClockHeld)), (top + 4, None)]);
        }
    }

    #[test]
    fn a_narrow_counter_takes_it_for_a_wrap_and_warns() {
        let found = follow(counter::<24>(64_000_000, &[70_000, 6000]));
        assert_eq!(found, [(70_000, None), (6000 + (1 << 24), Some(Trouble::ClockDoubtful))]);
    }

    #[test]
    fn a_change_of_rate_keeps_the_time() {
        let shift = shift_for_rate(1_000_001, 0, 1_000_000, 4_000_000);
        assert_eq!(1_000_001 + shift, 4_000_004);
        let shift = shift_for_rate(1_000_002, shift, 4_000_000, 1_000_000);
        assert_eq!(1_000_002u64.wrapping_add(shift), 1_000_002, "1,000,001.25 rounds up");
    }
}
