//! A last flush at `process::exit`, which drops no guard.
//!
//! The timers' threads do it. The thread that exits may hold any lock and has lost its
//! thread-locals, so it only waits for them, and not for long.
#![allow(unsafe_code)]

use core::ffi::c_int;
use core::time::Duration;
use std::process;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::vec::Vec;

use super::lock::lock;
use super::signal::{Phase, Signal};

const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// The process that has the timers. A child of `fork` has none of their threads.
static OWNER: OnceLock<u32> = OnceLock::new();
static TIMERS: Mutex<Vec<Weak<Signal>>> = Mutex::new(Vec::new());

// SAFETY: this is the signature that the C standard gives it, and any such function may be passed.
unsafe extern "C" {
    safe fn atexit(handler: extern "C" fn()) -> c_int;
}

/// Makes the process end that timer before it exits.
pub(super) fn end_at_exit(timer: &Arc<Signal>) {
    let owner = OWNER.get_or_init(|| {
        // If this fails, the timed flush still bounds the loss.
        atexit(end_timers);
        process::id()
    });
    if *owner == process::id() {
        let mut timers = lock(&TIMERS);
        timers.retain(|timer| timer.strong_count() > 0);
        timers.push(Arc::downgrade(timer));
    }
}

extern "C" fn end_timers() {
    if OWNER.get() != Some(&process::id()) {
        return;
    }
    for timer in lock(&TIMERS).iter().filter_map(Weak::upgrade) {
        timer.advance(Phase::Ending);
        timer.wait(Phase::Ended, LONGEST_WAIT);
    }
}
