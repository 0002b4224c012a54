//! Attribute keys and event names that the encoder and the host give a meaning.

/// A trace's name, which process-mining tools take as the case id.
pub const NAME: &str = "concept:name";
/// On a recorded trace: its run id, in hexadecimal.
pub const RUN: &str = "bxes:run";
/// On a recorded trace: its stream number within the run.
pub const STREAM: &str = "bxes:stream";
/// On a recorded trace: its thread or core. Set it as metadata of the stream.
pub const THREAD: &str = "bxes:thread";
/// The name of the event that marks a loss.
pub const GAP: &str = "bxes:gap";
/// On a [`GAP`] event: how many events are missing there.
pub const LOST: &str = "bxes:lost";
/// Metadata: a loss that no count of events can state, in words. The host warns with them.
pub const WARNING: &str = "bxes:warning";
/// On a `complete`: the call never returned, and this is the last time that it is known to have run.
pub const UNFINISHED: &str = "bxes:unfinished";
/// On a `start` or a `complete`: the call's own edge lies beyond the time that the log covers.
pub const CLIPPED: &str = "bxes:clipped";
/// Classic bxes has no trace attributes. They stand on the first event, behind this prefix.
pub const CASE_PREFIX: &str = "case:";
/// On a `start` and its `complete`: which of several calls that overlap they are the ends of.
pub const INSTANCE: &str = "concept:instance";
/// On a `start` that has an [`INSTANCE`], or on any other event: the instance of the call that it is in, or 0.
pub const PARENT: &str = "bxes:parent";
/// On a `start` that has an [`INSTANCE`]: the call makes none from a `suspend` to the next `resume`.
pub const ASYNC: &str = "bxes:async";
