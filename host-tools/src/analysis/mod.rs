//! What a log's events mean: calls, schedules and their statistics.

mod calls;
mod histogram;
mod schedule;
mod stats;
mod table;

pub(crate) use calls::{Call, Stack, Visitor, walk};
pub(crate) use schedule::{Moment, Place, TaskNames, schedule};
pub use stats::Stats;
pub(crate) use table::Span;
