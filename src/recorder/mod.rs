//! One recorder for the whole firmware, which tasks and interrupt handlers share.
//!
//! ```
//! use bxes_encoder::{Clock, event, recorder, scope, value};
//! # struct Timer;
//! # impl Clock for Timer { fn now(&mut self) -> u64 { 0 } fn hz(&self) -> u64 { 1 } }
//!
//! recorder!(RECORDER: Timer, 2048);
//!
//! fn control_step() {
//!     scope!();
//!     value!("kpa", 101.3f32);
//!     event!("valve", "side" = "inlet", "open" = true);
//! }
//!
//! fn main() {
//! #   let (mut memory, run_id) = ([0; 512], 1);
//! #   let mut uart = &mut memory[..];
//!     RECORDER.start(Timer, run_id);
//!     control_step();
//!     // In the idle loop:
//!     RECORDER.drain(&mut uart).unwrap();
//! #   assert_eq!(RECORDER.counters().written, 4);
//! }
//! ```
//!
//! A macro call with a literal name is a *site*. It gets an id when it first runs, and its events
//! hold only that id, the time and the values. Interrupts are off while one is appended to the ring,
//! and on while [`drain`](RingRecorder::drain) makes frames of them and sends the names and keys.
//!
//! Building with `BXES_RECORDER=off` in the environment removes the macros' code, their names and
//! the recorder's memory.

mod declare;
mod drain;
mod flight;
mod handle;
mod hooks;
pub(crate) mod image;
#[doc(hidden)]
pub mod internal;
pub(crate) mod lock;
mod macros;
pub(crate) mod pending;
mod record;
mod ring;
pub(crate) mod site;
pub(crate) mod startup;
mod switches;
mod target;
#[cfg(feature = "trace")]
mod traced;

pub use handle::{Drained, Flight, Interrupt, RingRecorder};
pub use switches::{Category, ENABLED};

#[allow(deprecated)]
pub use crate::compat::shared::{InterruptGuard, Recorder};
