//! Whether a function has become slower by more than chance.

use super::histogram::Histogram;
use super::stats::Function;
use crate::error::Result;
use crate::model::{Log, Time};

/// With fewer whole calls on a side, no function is sure to be slower.
const FEWEST_CALLS: u64 = 10;
/// Nor is one whose added time is less than this share of the time in all calls.
const LEAST_SHARE: f64 = 0.01;

/// The shortest time between two events, which is the clock's tick or more.
pub(super) fn tick(log: &Log) -> Result<u64> {
    const LOOKED_AT: usize = 100_000;
    let mut tick = u64::MAX;
    let mut count = 0;
    for trace in log.variants.iter() {
        let mut events = log.events(&trace?);
        let mut last = None;
        while let Some(event) = events.read()? {
            let now = event.time().map(Time::nearest_i64);
            let step = now.zip(last).map_or(0, |(now, last): (i64, i64)| now.abs_diff(last));
            if step > 0 {
                tick = tick.min(step);
            }
            last = now;
            count += 1;
            if count == LOOKED_AT {
                return Ok(tick);
            }
        }
    }
    Ok(tick)
}

/// The values between which the true median lies, but for one time in a thousand.
fn median_bounds(durations: &Histogram) -> Option<[u64; 2]> {
    let count = durations.count();
    let reach = (1.55 * (count as f64).sqrt()).ceil() as u64;
    let ranks = [(count / 2).saturating_sub(reach).max(1), (count / 2 + 1 + reach).min(count)];
    let [low, high] = ranks.map(|rank| durations.at_rank(rank));
    let (low, high) = low.zip(high).filter(|_| count >= FEWEST_CALLS)?;
    // The histogram gives the middles of its buckets.
    Some([
        (low - low / 64).max(durations.least),
        high.saturating_add(high / 64).min(durations.most),
    ])
}

/// What a slowdown must stand out from.
#[derive(Clone, Copy)]
pub(super) struct Noise {
    pub(super) tick: u64,
    /// The time in all calls of the later log.
    pub(super) busy: u64,
}

/// By how much `after` is slower at the least: 0.2 for a fifth.
pub(super) fn surely_slower_by(before: &Function, after: &Function, noise: Noise) -> Option<f64> {
    let [_, at_most] = median_bounds(&before.durations)?;
    let [at_least, _] = median_bounds(&after.durations)?;
    let added = at_least.checked_sub(at_most).filter(|&added| added > noise.tick)?;
    let matters = added as f64 * after.calls as f64 >= LEAST_SHARE * noise.busy as f64;
    matters.then(|| added as f64 / at_most.max(noise.tick) as f64)
}
