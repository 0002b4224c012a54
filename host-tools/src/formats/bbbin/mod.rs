//! BBBin, the log format of Optima's Log Analyzer. It is untested against Optima itself.

mod assumed;
mod custom;
mod layout;
mod read;
mod read_events;
mod write;
mod write_artifacts;
mod write_events;

pub(super) use read::Logs;
pub(super) use write::write;
