//! The program's handle on a layer that it has given away.

use core::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;

use super::streams::Streams;
use super::timer::Timer;
use crate::{Counters, Error};

/// Flushes the layer when it drops, and prints any failure. Keep it until `main` ends.
#[must_use = "the layer is flushed as soon as the guard drops"]
pub struct FlushGuard {
    pub(super) streams: Arc<Streams>,
    pub(super) _timer: Option<Arc<Timer>>,
}

impl FlushGuard {
    /// Writes all that was recorded so far.
    ///
    /// # Errors
    /// If the sink fails, or if an event was dropped since the last flush.
    pub fn flush(&self) -> Result<(), Error<io::Error>> {
        self.streams.flush()
    }

    /// The totals so far.
    pub fn counters(&self) -> Counters {
        self.streams.counters()
    }
}

impl Drop for FlushGuard {
    fn drop(&mut self) {
        if let Err(error) = self.flush() {
            complain(error);
        }
    }
}

/// Unlike `eprintln!`, it never panics.
pub(super) fn complain(message: impl Display) {
    let _ = writeln!(io::stderr(), "bxes-encoder: {message}");
}
