//! BBBin, the log format of Optima's Log Analyzer. It is untested against Optima itself.

mod assumed;
mod custom;
mod read;
mod read_events;
mod write;
mod write_artifacts;

pub(crate) use read::{looks_like, read};
pub(crate) use write::write;

/// Two words and seven pointers.
const HEADER_LEN: u64 = 64;
/// The bytes of the statistics, which come last.
const STATISTICS_LEN: u64 = 24;

/// The sections, in the order of their pointers and of the file.
#[derive(Clone, Copy)]
enum Section {
    LogFiles,
    Types,
    Events,
    Index,
    Artifacts,
    Executions,
    Statistics,
}

/// The importer that a log file names if we wrote it.
const IMPORTER: &str = "bxes-host-tools";
// Custom fields by which our events and artifacts keep their traces.
const TRACE: &str = "bxes:trace";
const OCCURRENCES: &str = "bxes:occurrences";
/// The artifact that holds the log's metadata.
const LOG_ARTIFACT: &str = "bxes:log";
