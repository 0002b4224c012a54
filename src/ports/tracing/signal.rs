//! How a timer's thread is told to end, and tells that it has.

use core::time::Duration;
use std::sync::{Condvar, Mutex, PoisonError};

use super::lock::lock;

/// Each follows the one before.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    #[default]
    Running,
    Ending,
    Ended,
}

#[derive(Default)]
pub(super) struct Signal {
    phase: Mutex<Phase>,
    changed: Condvar,
}

impl Signal {
    pub(super) fn advance(&self, to: Phase) {
        let mut phase = lock(&self.phase);
        *phase = to.max(*phase);
        self.changed.notify_all();
    }

    /// Returns whether `wanted` was reached within `limit`.
    pub(super) fn wait(&self, wanted: Phase, limit: Duration) -> bool {
        let waited = self.changed.wait_timeout_while(lock(&self.phase), limit, |it| *it < wanted);
        let (phase, _) = waited.unwrap_or_else(PoisonError::into_inner);
        *phase >= wanted
    }
}
