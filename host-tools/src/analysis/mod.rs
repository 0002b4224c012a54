//! What a log's events mean: calls, schedules and their statistics.

mod calls;
mod cast;
mod histogram;
mod mail;
mod processor;
mod schedule;
mod shape;
pub(crate) mod stats;
pub(crate) mod tasks;
mod waits;

pub(crate) use calls::{Call, Stack, Visitor, walk};
pub(crate) use cast::{Actor, Cast, Place};
pub(crate) use schedule::{Moment, schedule};
pub use shape::{Bound, CaseBy, Shape};
pub use stats::Stats;

/// Adds `amount` to `total`, `weight` times.
#[inline(always)]
fn add(total: &mut u64, amount: u64, weight: u64) {
    *total = total.saturating_add(amount.saturating_mul(weight));
}
