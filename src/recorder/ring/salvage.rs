//! Taking a ring over in a fault or panic handler, whatever that has broken into.

use core::sync::atomic::Ordering::Relaxed;

use embedded_io::Write;

use super::outbox::{Extent, Pass};
use super::{Phase, Ring};
use crate::Clock;
use crate::recorder::lock::{Held, Lock, for_good};
use crate::wire::send::Patient;

/// A number that tells the calling thread from the others.
#[cfg(feature = "std")]
pub(super) fn this_thread() -> usize {
    std::thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| core::ptr::from_ref(mark).addr())
}

/// Where the holder of the claim was when the handler came.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Claimer {
    None,
    BrokenInto,
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Takes the lock, unless the ring has not started.
    #[cfg(not(feature = "std"))]
    fn lock_for_good(&self) -> Option<Held<'_, L>> {
        Some(Held::take(&self.lock)).filter(|_| self.phase.get() as u8 >= Phase::Running as u8)
    }

    /// A drain on another thread goes on running, so this also waits for that, for about a second.
    #[cfg(feature = "std")]
    fn lock_for_good(&self) -> Option<Held<'_, L>> {
        for _ in 0..1000 {
            let held = Held::take(&self.lock);
            if (self.phase.get() as u8) < Phase::Running as u8 {
                return None;
            }
            // SAFETY: under the lock, only code that stands still can have the state.
            let claimer = unsafe { (*self.state.get()).claimer };
            if !self.claimed.load(core::sync::atomic::Ordering::Acquire) || claimer == this_thread()
            {
                return Some(held);
            }
            drop(held);
            std::thread::sleep(core::time::Duration::from_millis(1));
        }
        None
    }

    /// Takes the ring over for a handler that never returns, runs `finish` twice, and then `then`.
    ///
    /// The first run makes room, and what handlers left is appended before the second. `finish` has
    /// the claim.
    #[inline(always)]
    pub(super) fn take_over(&self, mut finish: impl FnMut(Claimer), then: fn() -> !) -> ! {
        let Some(held) = self.lock_for_good() else { then() };
        let Some(deferred) = self.deferred() else { then() };
        deferred.hold(true);
        let was_shut = !self.gate.is_open();
        if was_shut && self.phase.get() == Phase::Running {
            self.pending.miss_events(1);
        }
        if was_shut {
            // Whoever shut the gate never goes on.
            self.leave(self.lock.acquire());
        }
        let claimer = if self.claimed.load(Relaxed) { Claimer::BrokenInto } else { Claimer::None };
        self.claimed.store(true, Relaxed);
        let last = || {
            finish(claimer);
            // The record that was broken into may have moved the time.
            if let Some(mut step) = self.step() {
                step.restart();
            }
            deferred.hold(false);
            self.catch_up();
            finish(Claimer::None);
            self.claimed.store(false, Relaxed);
            drop(held);
        };
        for_good(was_shut || claimer == Claimer::BrokenInto, last, then)
    }

    /// Sends everything from a handler that never returns, and runs `then`.
    ///
    /// # Safety
    /// The ring is no flight recorder, and no other core is draining it.
    #[inline(never)]
    pub unsafe fn salvage<W: Write>(&self, sink: &mut W, then: fn() -> !) -> ! {
        let mut sink = Patient::new(sink);
        let finish = |claimer| {
            // SAFETY: the caller promises the outbox, and whoever had the claim never goes on.
            let mut pass = unsafe { Pass::new(self) };
            if claimer == Claimer::BrokenInto {
                pass.recover();
            }
            send_patiently(&mut pass, &mut sink);
        };
        self.take_over(finish, then)
    }
}

#[inline(never)]
fn send_patiently<L: Lock, C: Clock, W: Write>(pass: &mut Pass<L, C>, sink: &mut Patient<W>) {
    pass.plan(Extent::All);
    while let Some(bytes) = pass.next_bytes() {
        // A frame that a dead sink refuses is passed over, so that this ends.
        let count = bytes.len();
        sink.send(bytes);
        pass.mark_sent(count);
    }
    sink.flush();
}
