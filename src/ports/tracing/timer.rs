//! The thread that writes out what a quiet program has recorded.

use core::time::Duration;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::{io, process};

use super::lock::lock;
use super::signal::{Phase, Signal};
use super::streams::Streams;

const PERIOD: Duration = Duration::from_millis(250);

/// Dropping it waits for its thread, so that the sink is closed once the layer and its guard are gone.
pub(super) struct Timer {
    signal: Arc<Signal>,
    /// The mutex keeps the layer and its guard unwind safe.
    thread: Mutex<Option<JoinHandle<()>>>,
    process: u32,
}

impl Timer {
    pub(super) fn start(streams: Arc<Streams>) -> io::Result<Self> {
        let signal = Arc::new(Signal::default());
        let thread = thread::Builder::new().name("bxes-flush".into()).spawn({
            let signal = signal.clone();
            move || run(&streams, &signal)
        })?;
        #[cfg(unix)]
        super::exit::end_at_exit(&signal);
        Ok(Self { signal, thread: Mutex::new(Some(thread)), process: process::id() })
    }
}

fn run(streams: &Streams, signal: &Signal) {
    while !signal.wait(Phase::Ending, PERIOD) {
        streams.hand_over();
    }
    // There is no one left to tell of a failure.
    let _ = streams.flush();
    signal.advance(Phase::Ended);
}

impl Drop for Timer {
    fn drop(&mut self) {
        let Some(thread) = lock(&self.thread).take() else { return };
        if self.process == process::id() {
            self.signal.advance(Phase::Ending);
            // A sink's panic was printed when it happened.
            let _ = thread.join();
        } else {
            // A child of `fork` does not have the thread.
            core::mem::forget(thread);
        }
    }
}
