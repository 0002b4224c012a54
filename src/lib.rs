//! Records method calls as [bxes](https://github.com/PM-IDE/bxes) process-mining logs.
//!
//! | Who records | Start with |
//! |---|---|
//! | Firmware, from any task or interrupt | [`recorder!`], or [`flight_recorder!`] where there is no link |
//! | One thread that owns its log | [`Encoder`] |
//!
//! `host-tools assemble` turns what either wrote into a complete log.
//!
//! # Firmware
//!
//! With the feature `recorder`, [`scope!`], [`event!`] and [`value!`] append to a ring in RAM, which
//! the idle loop drains to any [`embedded_io::Write`]. The module [`mod@recorder`] has the rest.
//!
//! ```
//! use bxes_encoder::{recorder, scope, value};
//! # use bxes_encoder::SystemClock as Timer;
//!
//! recorder!(RECORDER: Timer, 2048); // the type of the clock, and the ring's bytes
//!
//! fn control_step() {
//!     scope!();
//!     value!("kpa", 101.3f32);
//! }
//!
//! fn main() {
//! #   let (mut memory, timer, run_id) = ([0; 512], Timer::new(), 1);
//! #   let mut uart = &mut memory[..];
//!     RECORDER.start(timer, run_id);
//!     control_step();
//!     let _ = RECORDER.drain(&mut uart);
//! #   assert_eq!(RECORDER.counters().written, 3);
//! }
//! ```
//!
//! A Cortex-M has its clock ready-made: [`SysTickClock`], [`SharedSysTickClock`] where SysTick gives
//! the system's tick, or [`CycleClock`]. For any other timer, implement [`Clock`].
//!
//! # One owner
//!
//! An [`Encoder`] needs no lock. It joins an output ([`Frames`] or [`Parts`]), a [`Clock`], and
//! [`Tables`] that remember which names and values were sent already.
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
//! # Limits and features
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
//! | `recorder` | `recorder!`, `flight_recorder!` and the macros that record to them, over `critical-section` |
//! | `trace` | `recorder`, `#[trace]` and `#[derive(Value)]` |
//! | `embassy` | `recorder`, and `embassy_hooks!`, which traces Embassy's executors |
//! | `rtos-trace` | `recorder`, and `rtos_trace_hooks!`, for whatever calls the `rtos-trace` crate |
//! | `rtt` | `RttSink`, over a channel of `rtt-target` |
//! | `tracing` | `std`, and a layer for the `tracing` crate |
//! | `async` | draining a recorder or a [`queue`] into an `embedded-io-async` sink |
#![no_std]
#![cfg_attr(not(feature = "recorder"), allow(rustdoc::broken_intra_doc_links))]

#[cfg(target_pointer_width = "16")]
compile_error!("bxes-encoder needs a target with 32 or 64 bits");

#[cfg(feature = "alloc")]
extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod clock;
mod compat;
mod encoder;
mod event;
mod ports;
#[cfg(feature = "recorder")]
pub mod recorder;
mod sinks;
#[doc(hidden)]
pub mod wire;

#[cfg(feature = "trace")]
pub use bxes_proc_macros::{Value, trace};
#[cfg(any(all(target_arch = "arm", target_os = "none", target_has_atomic = "32"), doc, test))]
pub use clock::cortex_m::CycleClock;
#[cfg(any(all(target_arch = "arm", target_os = "none"), doc, test))]
pub use clock::cortex_m::{SharedSysTickClock, SysTickClock};
pub use clock::{Clock, Counter, Periodic};
#[cfg(feature = "std")]
pub use clock::{SystemClock, fresh_run_id};
#[cfg(feature = "recorder")]
pub use compat::flight::FlightMemoryClaim;
#[allow(deprecated)]
pub use compat::flight::FlightRecorder;
pub use embedded_io;
#[cfg(feature = "alloc")]
pub use encoder::Growable;
pub use encoder::{
    Encoder, EventBuilder, Fixed, Frames, Output, Parts, Scope, Tables, TraceBuilder,
};
#[doc(hidden)]
pub use encoder::{FrameLen, Ticket};
pub use event::lifecycle::{Braf, Lifecycle, Standard};
pub use event::name::{Module, Name};
pub use event::origin::{Origin, Trace};
pub use event::status::{Counters, Error, MAX_ATTRIBUTES, MAX_TEXT_LEN, NoRoom, Status};
pub use event::value::{Timestamp, Value};
pub use event::{keys, rtos};
#[cfg(feature = "embassy")]
#[doc(hidden)]
pub use ports::embassy;
#[cfg(feature = "rtos-trace")]
#[doc(hidden)]
pub use ports::rtos_trace;
#[cfg(feature = "tracing")]
pub use ports::tracing;
#[cfg(feature = "defmt")]
pub use sinks::defmt::DefmtSink;
#[cfg(feature = "std")]
pub use sinks::files::{FileFrames, FileParts};
pub use sinks::queue;
#[cfg(feature = "rtt")]
pub use sinks::rtt::RttSink;

#[cfg(all(doctest, feature = "std"))]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "trace"))]
#[doc = include_str!("../docs/rust-macros.md")]
struct MacrosPage;
