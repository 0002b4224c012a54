//! What a program tells the ring of its clock.

use crate::clock::timeline;
use crate::recorder::lock::Lock;
use crate::recorder::ring::{Cause, Ring};
use crate::{Clock, Timestamp};

/// A reading of the clock, and what it means.
struct Moment {
    ticks: u64,
    shift: u64,
    hz: u64,
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Reads the clock, and records nothing.
    pub fn keep_time(&self) {
        if let Some(mut state) = self.enter() {
            state.keep_time();
        }
        self.notify(Cause::Quiet);
    }

    /// The divisions that follow this take too long for the lock.
    fn moment(&self) -> Option<Moment> {
        let mut state = self.enter_or_warn()?;
        state.read_clock();
        Some(Moment { ticks: state.time.now(), shift: state.time.shift, hz: state.time.hz.into() })
    }

    /// Says that it is `now`.
    pub fn set_time(&self, now: Timestamp) {
        let Some(Moment { ticks, shift, hz }) = self.moment() else { return };
        let anchor = timeline::anchor(now, ticks.wrapping_add(shift), hz);
        if let Some(mut state) = self.enter() {
            state.anchor = Some(anchor);
            state.has_news = true;
        }
        self.notify(Cause::News);
    }

    /// Says that the clock counts `new_hz` times a second from now on.
    pub fn set_clock_rate(&self, new_hz: u32) {
        let Some(Moment { ticks, shift, hz }) = self.moment() else { return };
        let shift = timeline::shift_for_rate(ticks, shift, hz, new_hz.into());
        if let Some(mut state) = self.enter() {
            // The ticks since the last record had the old rate, so no delta may count them.
            state.time.take_delta();
            (state.time.shift, state.time.hz) = (shift, new_hz);
            state.restart();
        }
        self.notify(Cause::News);
    }
}
