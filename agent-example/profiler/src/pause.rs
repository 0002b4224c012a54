//! When recording was turned off and on. Each thread catches up with that at its next event.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use crate::process::PROCESS;
use crate::{run, system};

/// A thread that has slept through more switches than this sees only the last of them.
const REMEMBERED: u64 = 256;

static SWITCHES: AtomicU64 = AtomicU64::new(0);
static TICKS: [AtomicU64; REMEMBERED as usize] = [const { AtomicU64::new(0) }; REMEMBERED as usize];

/// Turns recording off or on.
pub fn switch() {
    system::undisturbed(|| {
        PROCESS.actions.hold(|| {
            let ticks = run::setup().map_or(0, |setup| setup.settings.clock.read());
            let count = SWITCHES.load(SeqCst);
            TICKS[(count % REMEMBERED) as usize].store(ticks, SeqCst);
            SWITCHES.store(count + 1, SeqCst);
        });
    });
    PROCESS.alert_threads();
}

/// One thread's view of the switches.
pub struct Pause {
    seen: u64,
    is_paused: bool,
}

impl Pause {
    pub fn new(starts_paused: bool) -> Self {
        let seen = SWITCHES.load(SeqCst);
        Self { seen, is_paused: starts_paused == seen.is_multiple_of(2) }
    }

    #[inline(always)]
    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    /// Follows the next switch, if there is one, and returns its time.
    pub fn next_switch(&mut self) -> Option<u64> {
        let behind = SWITCHES.load(SeqCst) - self.seen;
        if behind == 0 {
            return None;
        }
        // The first of those that are forgotten still ends a recording, at the thread's last event.
        let is_forgotten = behind > REMEMBERED;
        if is_forgotten && self.is_paused {
            self.seen += (behind - REMEMBERED).next_multiple_of(2);
            return self.next_switch();
        }
        let ticks = TICKS[(self.seen % REMEMBERED) as usize].load(SeqCst);
        self.seen += 1;
        self.is_paused = !self.is_paused;
        Some(if is_forgotten { 0 } else { ticks })
    }
}
