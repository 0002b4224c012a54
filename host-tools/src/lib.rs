//! Assembles what `bxes-encoder` recorded, and converts between event log formats.
//!
//! Every input becomes a [`Log`], and every output is written from one. A log keeps its names and
//! keys in memory, and its traces, events and values in temporary files.
//!
//! ```no_run
//! use bxes_host_tools::{Log, ReadOptions, WriteOptions};
//!
//! let log = Log::open(["parts", "uart.bin"], &ReadOptions::default())?;
//! for trace in log.traces() {
//!     let mut events = trace.events();
//!     while let Some(event) = events.read()? {
//!         println!("{:?} {:?}", event.time(), event.name());
//!     }
//! }
//! let report = log.save("run.xes.gz", &WriteOptions::default())?;
//! println!("{} events, {} lost", report.events, report.lost_events);
//! # Ok::<(), bxes_host_tools::Error>(())
//! ```

// The optional formats share helpers, which a build without some leaves unused.
#![cfg_attr(
    not(all(
        feature = "archive",
        feature = "bbbin",
        feature = "debug-info",
        feature = "parquet",
        feature = "proio",
        feature = "xbin"
    )),
    allow(dead_code, unused_imports)
)]

mod analysis;
mod assembly;
mod bytes;
mod code_names;
mod error;
mod export;
mod formats;
mod input;
mod limits;
mod model;
mod open;
mod options;
mod progress;
mod save;
mod store;
mod style;
mod symbols;
mod text;

// These are the command line's own, and no part of the stable interface.
#[doc(hidden)]
pub use analysis::{Order, StatsOptions, comparison::Comparison, parse_duration};
#[cfg(feature = "archive")]
#[doc(hidden)]
pub mod archive;
#[doc(hidden)]
pub mod collect;

pub use analysis::{Bound, CaseBy, Shape, Stats};
pub use bxes_encoder::{Braf, Lifecycle, Standard};
pub use error::{Error, ErrorKind, Result};
pub use formats::Format;
pub use limits::Limits;
pub use model::{
    Attributes, Drivers, Event, Events, Log, Moves, Report, Time, TimePrecision, Trace, Value,
    Variants,
};
pub use options::{ReadOptions, WriteOptions};
pub use progress::Progress;
pub use style::{Compression, Dialect};
