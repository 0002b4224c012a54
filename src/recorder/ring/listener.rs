//! When an async drain that sleeps is to be woken.
//!
//! It has no timer. So the first event after a pause wakes it at once, and so do the next few. In a
//! steady stream, events wait for the drain's alarm like those of a blocking drain, and the next
//! record, `keep_time` or poll after that wakes it. A rare event wakes it at once, since it may
//! well be the last thing that a program records.
//!
//! What the drain's own task causes must not wake it, or it would never sleep: the scheduler's events,
//! and whatever its sink records.

use core::task::Waker;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
enum Mode {
    /// There is work, or no drain has run yet.
    Awake,
    /// Nothing has come since the last drain began, but what its own task may have caused.
    Asleep,
    /// Something has come, and waits for more.
    Gathering,
}

pub struct Listener {
    pub waker: Option<Waker>,
    mode: Mode,
    /// How many drains in a row have followed soon on another.
    streak: u8,
    /// The task or interrupt that is polling the drain.
    pub muted: Option<u16>,
    /// The low half of the time at which the last drain began.
    began_at: u32,
}

impl Listener {
    /// From this streak on, events are gathered.
    const STEADY: u8 = 4;

    pub(super) const fn new() -> Self {
        Self { waker: None, mode: Mode::Awake, streak: 0, muted: None, began_at: 0 }
    }

    #[inline]
    pub fn is_awake(&self) -> bool {
        self.mode == Mode::Awake
    }

    /// A drain begins `now`. The ticks of a `pause` since the one before end a streak.
    pub fn sleep(&mut self, now: u32, pause: u32) {
        let follows_soon = now.wrapping_sub(self.began_at) < pause;
        self.streak = if follows_soon { self.streak.saturating_add(1) } else { 0 };
        (self.mode, self.began_at) = (Mode::Asleep, now);
    }

    /// A site is about to record that has not for a while. Its event wakes the drain even if that
    /// has just run once more.
    pub fn expect_rare_event(&mut self) {
        self.streak = self.streak.min(Self::STEADY - 2);
    }

    /// `actor` has recorded something, which `is_quiet` if it is the scheduler's. `is_due` says that
    /// the alarm has rung. Returns whom to wake.
    pub fn hear(&mut self, actor: u16, is_quiet: bool, is_due: bool) -> Option<Waker> {
        self.mode = match self.mode {
            mode if self.muted == Some(actor) => mode,
            Mode::Awake => Mode::Awake,
            _ if is_due => Mode::Awake,
            mode if is_quiet => mode,
            _ if self.streak < Self::STEADY => Mode::Awake,
            _ => Mode::Gathering,
        };
        if self.is_awake() { self.waker.take() } else { None }
    }

    /// The drain's task is polled, for whatever reason.
    pub fn poll(&mut self, is_due: bool) {
        if is_due && self.mode == Mode::Gathering {
            self.mode = Mode::Awake;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steady_stream_waits_for_the_alarm_and_a_pause_ends_it() {
        let mut listener = Listener::new();
        let mut wakes = |now, is_due| {
            listener.sleep(now, 10);
            listener.hear(0, false, is_due);
            listener.is_awake()
        };
        assert_eq!([1, 2, 3, 4, 5].map(|now| wakes(now, false)), [true, true, true, false, false]);
        assert!(wakes(6, true) && wakes(16, false));
    }

    #[test]
    fn what_the_drain_causes_does_not_wake_it_but_an_interrupt_in_between_does() {
        let mut listener = Listener::new();
        listener.sleep(0, 0);
        listener.muted = Some(1);
        listener.hear(1, false, true);
        listener.hear(2, true, false);
        listener.poll(true);
        assert!(!listener.is_awake());
        listener.hear(2, false, false);
        assert!(listener.is_awake());
    }
}
