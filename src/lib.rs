//! Records method calls as [bxes](https://github.com/PM-IDE/bxes) process-mining logs.
//!
//! Firmware uses the `recorder` module, whose macros any task or interrupt can call. Where one thread
//! owns the log, an [`Encoder`] joins three things: an output ([`Frames`] or [`Parts`]), a [`Clock`], and
//! [`Tables`] that remember which names and values were sent already. `host-tools assemble`
//! turns what the output wrote into a complete log.
//!
//! ```
//! use bxes_encoder::{Counter, Encoder, Frames};
//!
//! # let mut memory = [0; 1024];
//! # let uart = &mut memory[..];
//! # let read_timer = || 0;
//! let clock = Counter::<32, _>::new(64_000_000, read_timer);
//! let mut log = Encoder::new(Frames::new(uart), clock, 1);
//! log.enter("Pump::start");
//! log.event("pressure").attr("kpa", 101.3).attr("valve", "inlet").record();
//! log.exit("Pump::start");
//! log.flush()?;
//! # assert_eq!(log.counters().written, 3);
//! # Ok::<(), bxes_encoder::Error<embedded_io::SliceWriteError>>(())
//! ```
//!
//! Recording never panics, and allocates only with `Growable` tables. Its limits are
//! [`MAX_TEXT_LEN`] and [`MAX_ATTRIBUTES`]; past one, the call returns a [`Status`] that says so
//! and the stream stays valid.
//!
//! | Feature | Adds |
//! |---|---|
//! | `alloc` | `Growable` tables |
//! | `std` | `alloc`, `SystemClock`, `Frames::create`, `Parts::create`, `fresh_run_id` |
//! | `defmt` | `defmt::Format` for the public types, and `DefmtSink` |
//! | `recorder` | the interrupt-safe `recorder` over `critical-section`, and its macros |
//! | `embassy` | `recorder`, and `embassy_hooks!`, which traces Embassy's executors |
//! | `rtos-trace` | `recorder`, and `rtos_trace_hooks!`, for whatever calls the `rtos-trace` crate |
//! | `rtt` | `RttSink`, over a channel of `rtt-target` |
//! | `tracing` | `std`, and a layer for the `tracing` crate |
//! | `async` | draining a recorder or a [`queue`] into an `embedded-io-async` sink |
#![no_std]

#[cfg(target_pointer_width = "16")]
compile_error!("bxes-encoder needs a target with 32 or 64 bits");

#[cfg(feature = "alloc")]
extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod builder;
mod clock;
mod context;
#[cfg(feature = "defmt")]
mod defmt_sink;
#[cfg(feature = "std")]
mod desktop;
mod encoder;
mod flight;
mod frames;
pub mod keys;
mod lifecycle;
mod name;
mod output;
mod parts;
pub mod queue;
#[cfg(feature = "recorder")]
pub mod recorder;
pub mod rtos;
#[cfg(feature = "rtt")]
mod rtt_sink;
mod sink;
#[cfg(feature = "recorder")]
mod site;
mod staging;
mod status;
mod tables;
mod timeline;
#[cfg(feature = "tracing")]
pub mod tracing;
mod value;
#[doc(hidden)]
pub mod wire;

pub use builder::{EventBuilder, Scope, TraceBuilder};
pub use clock::{Clock, Counter, Periodic};
#[cfg(feature = "defmt")]
pub use defmt_sink::DefmtSink;
#[cfg(feature = "std")]
pub use desktop::{FileFrames, FileParts, SystemClock, fresh_run_id};
pub use embedded_io;
pub use encoder::{Encoder, Origin, Trace};
pub use flight::FlightRecorder;
pub use frames::Frames;
#[doc(hidden)]
pub use frames::{FrameLen, Ticket};
pub use lifecycle::{Braf, Lifecycle, Standard};
pub use name::{Module, Name};
pub use output::Output;
pub use parts::Parts;
#[cfg(feature = "rtt")]
pub use rtt_sink::RttSink;
pub use status::{Counters, Error, Status};
#[cfg(feature = "alloc")]
pub use tables::Growable;
pub use tables::{Fixed, Tables};
pub use value::{Timestamp, Value};

/// The longest name, key or string value, in bytes. It may exceed the tables and the frame.
pub const MAX_TEXT_LEN: usize = 65_535;

/// The most attributes on one event or trace.
pub const MAX_ATTRIBUTES: usize = 64;

#[cfg(all(doctest, feature = "std"))]
#[doc = include_str!("../README.md")]
struct Readme;
