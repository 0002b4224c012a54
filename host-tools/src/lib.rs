//! Assembles what `bxes-encoder` recorded, and converts between event log formats.
//!
//! Every input becomes a [`Log`], and every output is written from one. A log keeps its distinct
//! values in memory and its events in a temporary file.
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

// The optional formats share helpers with each other, which a build without some leaves unused.
#![cfg_attr(
    not(all(feature = "archive", feature = "bbbin", feature = "proio", feature = "xbin")),
    allow(dead_code, unused_imports)
)]

mod analysis;
// These two are the command line's own, and no part of the stable interface.
#[cfg(feature = "archive")]
#[doc(hidden)]
pub mod archive;
mod bytes;
#[doc(hidden)]
pub mod collect;
mod error;
mod export;
mod formats;
mod input;
mod model;
mod open;
mod options;
mod progress;
mod save;
mod symbols;

pub use analysis::{Bound, CaseBy, Shape, Stats};
pub use bxes_encoder::{Braf, Lifecycle, Standard};
pub use error::{Error, ErrorKind, Result};
pub use model::{Attributes, Drivers, Event, Events, Log, Moves, Report, Time, Trace, Value};
pub use options::{
    Compression, Dialect, Format, Limits, ReadOptions, TimePrecision, Variants, WriteOptions,
};
pub use progress::Progress;
