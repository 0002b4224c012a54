//! The one log model that every format is read into and written from.

mod builder;
mod by_time;
mod cases;
mod dictionary;
mod events;
mod log;
mod report;
mod runs;
mod spool;
mod time;
mod typed_text;
mod unique_keys;
mod value;
mod variants;

pub(crate) use builder::{Builder, TraceId, dedupe};
pub(crate) use cases::CaseNames;
pub(crate) use dictionary::{Dictionary, PairId, ValueId};
pub use events::{Attributes, Event, Events};
pub(crate) use events::{EDGES, Edge, Head};
pub(crate) use log::{Classifier, Header, Scope};
pub use log::{Log, Trace};
pub use report::Report;
pub(crate) use spool::{Spool, Strand};
pub use time::Time;
pub(crate) use typed_text::{hex, lifecycle_named};
pub(crate) use unique_keys::UniqueKeys;
pub(crate) use value::SOFTWARE_EVENTS;
pub use value::{Drivers, Moves, Value};

/// The XES key of an event's time.
pub(crate) const TIME_KEY: &str = "time:timestamp";
/// The XES key of an event's lifecycle.
pub(crate) const LIFECYCLE_KEY: &str = "lifecycle:transition";
