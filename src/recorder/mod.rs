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

mod aside;
mod declare;
#[cfg(feature = "embassy")]
#[doc(hidden)]
pub mod embassy;
mod encoder_sites;
#[cfg(any(feature = "embassy", feature = "rtos-trace"))]
mod executor;
mod gate;
mod handle;
#[doc(hidden)]
pub mod internal;
mod knocks;
mod lock;
mod macros;
mod ring;
#[cfg(feature = "rtos-trace")]
#[doc(hidden)]
pub mod rtos_trace;
mod shared;

use core::sync::atomic::{AtomicU32, Ordering};

pub use handle::{Drained, Flight, Interrupt, RingRecorder};
pub use shared::{InterruptGuard, Recorder};

/// False if the crate was built with `BXES_RECORDER=off`.
pub const ENABLED: bool = match option_env!("BXES_RECORDER") {
    None => true,
    Some(setting) => match setting.as_bytes() {
        b"" | b"on" => true,
        b"off" => false,
        _ => panic!("BXES_RECORDER must be `on` or `off`"),
    },
};

/// Runs once a recorder has started.
#[inline(always)]
fn started() {
    #[cfg(any(feature = "embassy", feature = "rtos-trace"))]
    executor::recorder_started();
}

static SWITCHED_OFF: AtomicU32 = AtomicU32::new(0);

/// One of 32 groups of macro calls, which can be switched off and on at run time. All start on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Category(u32);

impl Category {
    /// Number 0, which a macro call without a category has.
    pub const DEFAULT: Self = Self::new::<0>();

    /// The category with this number, from 0 to 31.
    pub const fn new<const NUMBER: u32>() -> Self {
        Self(const { 1 << NUMBER })
    }

    /// Switches the category on or off. A scope that was entered still records its exit.
    pub fn enable(self, on: bool) {
        critical_section::with(|_| {
            let others = SWITCHED_OFF.load(Ordering::Relaxed) & !self.0;
            SWITCHED_OFF.store(if on { others } else { others | self.0 }, Ordering::Relaxed);
        });
    }

    /// Whether macro calls in this category record.
    #[inline(always)]
    pub fn is_enabled(self) -> bool {
        ENABLED && SWITCHED_OFF.load(Ordering::Relaxed) & self.0 == 0
    }
}
