//! One encoder for the whole firmware, which tasks and interrupt handlers share.
//!
//! ```
//! use bxes_encoder::queue::{Producer, Queue};
//! use bxes_encoder::{Clock, Encoder, Frames, event, global_recorder, scope, value};
//! # struct Timer;
//! # impl Clock for Timer { fn now(&mut self) -> u64 { 0 } fn hz(&self) -> u64 { 1 } }
//!
//! static QUEUE: Queue<4> = Queue::new();
//! global_recorder!(RECORDER: Encoder<Frames<Producer<'static>>, Timer>);
//!
//! fn control_step() {
//!     scope!("control_step");
//!     value!("kpa", 101.3);
//!     event!("valve", "side" = "inlet", "open" = true);
//! }
//!
//! fn main() {
//! #   let mut memory = [0; 256];
//! #   let mut uart = &mut memory[..];
//!     let (producer, mut consumer) = QUEUE.take().unwrap();
//!     RECORDER.start(Encoder::new(Frames::new(producer), Timer, 1));
//!     control_step();
//!     // In the idle loop:
//!     RECORDER.flush();
//!     consumer.drain(&mut uart).unwrap();
//! #   assert_eq!(RECORDER.with(|log| log.counters().written), Some(4));
//! }
//! ```
//!
//! Each record, with its reading of the clock, runs in one critical section. So the sink should
//! be memory: a [`Producer`](crate::queue::Producer) or a
//! [`FlightRecorder`](crate::FlightRecorder).
//!
//! Building with `BXES_RECORDER=off` in the environment removes the macros' code, their names and
//! the recorder's memory.

mod cell;
#[doc(hidden)]
pub mod internal;
mod macros;
#[cfg(feature = "rtos-trace")]
#[doc(hidden)]
pub mod rtos_trace;

use core::sync::atomic::{AtomicU32, Ordering};

pub use cell::{InterruptGuard, Recorder};

/// False if the crate was built with `BXES_RECORDER=off`.
pub const ENABLED: bool = match option_env!("BXES_RECORDER") {
    None => true,
    Some(setting) => match setting.as_bytes() {
        b"" | b"on" => true,
        b"off" => false,
        _ => panic!("BXES_RECORDER must be `on` or `off`"),
    },
};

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
