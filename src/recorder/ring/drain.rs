//! Sending the ring's records to a sink.

use embedded_io::Write;

use super::Ring;
use super::outbox::{Extent, Outbox, Pass};
use super::pages::Pages;
use crate::recorder::gate::Phase;
use crate::recorder::lock::{Held, Lock, for_good};
use crate::sink::{self, Patient};
use crate::{Clock, Error, Origin};

/// The right to take closed pages and to free notes, which one has at a time.
pub(super) struct Claim<'a, L: Lock, C: Clock> {
    ring: &'a Ring<L, C>,
    /// The work was not finished, so the next call should go on with it.
    pub(super) unfinished: bool,
    pub(super) bytes_sent: Option<u64>,
}

impl<L: Lock, C: Clock> Drop for Claim<'_, L, C> {
    #[inline(never)]
    fn drop(&mut self) {
        if let Some(mut step) = self.ring.step() {
            step.claimed = false;
            step.bytes_sent = self.bytes_sent.unwrap_or(step.bytes_sent);
            if self.unfinished {
                step.pause = 0;
            }
        }
    }
}

/// A number that tells the calling thread from the others.
#[cfg(feature = "std")]
fn this_thread() -> usize {
    std::thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| core::ptr::from_ref(mark).addr())
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Starts a ring that is drained. Returns false if it has started before.
    ///
    /// # Safety
    /// The `len` bytes at `memory` are the ring's alone from now on. They are aligned to 8, and at
    /// least [`MIN_MEMORY`](super::MIN_MEMORY). The ring is never used as a flight recorder.
    #[inline(always)]
    pub unsafe fn start(&self, memory: *mut u8, len: usize, clock: C, origin: Origin) -> bool {
        let source = origin.source(&clock);
        if !self.begin_start(&source) {
            return false;
        }
        // SAFETY: the caller promises the memory.
        unsafe {
            let pages = Pages::divide(memory, len, Outbox::HEAD_LEN, Outbox::SPARE_PAGES);
            memory.cast::<Outbox>().write(Outbox::new(&source, pages.area.page_len));
            self.finish_start(memory, pages, clock, &source);
        }
        true
    }

    /// `None` before the start, and while another has it.
    #[inline(never)]
    pub(super) fn claim(&self) -> Option<Claim<'_, L, C>> {
        let mut step = self.step().filter(|step| !step.claimed)?;
        step.claimed = true;
        #[cfg(feature = "std")]
        {
            step.claimer = this_thread();
        }
        Some(Claim { ring: self, unfinished: true, bytes_sent: None })
    }

    /// Whether the drain has work, or should look at the time. An idle loop asks this all the time.
    #[inline(always)]
    fn is_due(&self) -> bool {
        let _held = Held::take(&self.lock);
        if !self.gate.pass(Phase::READY, Phase::CHORE) {
            return false;
        }
        // SAFETY: the gate is passed, and both are last used before it opens.
        let (state, clock) = unsafe { self.parts() };
        let elapsed = state.elapsed(clock);
        let since_look = (state.ticks.wrapping_add(elapsed) as u32).wrapping_sub(state.looked);
        let is_due = since_look >= state.pause || elapsed > u32::MAX.into();
        self.gate.set(Phase::READY);
        // The drain's first step catches up with a handler that broke in here.
        is_due || self.gate.was_knocked()
    }

    /// Sends what is due.
    ///
    /// # Safety
    /// The ring is no flight recorder.
    #[inline(always)]
    pub unsafe fn drain<W: Write>(&self, sink: &mut W) -> Result<(), Error<W::Error>> {
        // SAFETY: the caller promises this.
        if self.is_due() { unsafe { self.send(sink, Extent::Due) } } else { Ok(()) }
    }

    /// Sends all that was recorded.
    ///
    /// # Safety
    /// The ring is no flight recorder.
    #[inline(always)]
    pub unsafe fn flush<W: Write>(&self, sink: &mut W) -> Result<(), Error<W::Error>> {
        // SAFETY: the caller promises this.
        unsafe { self.send(sink, Extent::All) }
    }

    #[inline(never)]
    unsafe fn send<W: Write>(&self, sink: &mut W, extent: Extent) -> Result<(), Error<W::Error>> {
        let Some(mut claim) = self.claim() else { return self.unclaimed(extent) };
        // SAFETY: the caller promises the outbox, and the claim outlives the pass.
        let mut pass = unsafe { Pass::new(self) };
        pass.plan(extent);
        while pass.next_frame() {
            while let Some(rest) = pass.outbox.framer.unsent(pass.bytes) {
                let count = sink::write(sink, rest)?;
                pass.outbox.framer.advance(count);
                pass.outbox.sink_unflushed = true;
            }
            claim.bytes_sent = Some(pass.outbox.framer.bytes_sent());
        }
        if pass.outbox.sink_unflushed {
            sink::flush(sink)?;
            pass.outbox.sink_unflushed = false;
        }
        claim.unfinished = false;
        Ok(())
    }

    /// What a drain returns that did not get the claim. Before the start there is nothing to send.
    #[inline(always)]
    pub(super) fn unclaimed<E>(&self, extent: Extent) -> Result<(), Error<E>> {
        let has_started = self.gate.phase() != Phase::UNSTARTED;
        if extent == Extent::All && has_started { Err(Error::Stalled) } else { Ok(()) }
    }

    /// Takes the ring over for a handler that never returns, runs `finish` twice, and then `then`.
    ///
    /// The first run makes room. What handlers left aside is recorded before the second. `finish`
    /// has the claim, and is told whether that was taken from the code that was broken into.
    #[inline(always)]
    pub(super) fn take_over(&self, mut finish: impl FnMut(bool), then: fn() -> !) -> ! {
        #[cfg(feature = "std")]
        let held = self.lock_without_other_threads_claim();
        #[cfg(not(feature = "std"))]
        let held = Some(Held::take(&self.lock));
        let phase = self.gate.phase();
        if held.is_none() || phase != Phase::READY && !phase.is_busy() {
            drop(held);
            then();
        }
        self.aside().hold(true);
        self.gate.force();
        let was_claimed = self.step().is_some_and(|mut it| core::mem::replace(&mut it.claimed, true));
        let last = || {
            finish(was_claimed);
            // The record that was broken into may have moved the time or the context.
            if let Some(mut step) = self.step() {
                step.restart(0);
            }
            self.aside().hold(false);
            self.catch_up();
            finish(false);
            if let Some(mut step) = self.step() {
                step.claimed = false;
            }
            drop(held);
        };
        for_good(was_claimed || phase.is_busy(), last, then)
    }

    /// A drain on another thread goes on running, so this waits for it, for about a second.
    #[cfg(feature = "std")]
    fn lock_without_other_threads_claim(&self) -> Option<Held<'_, L>> {
        for _ in 0..1000 {
            let held = Held::take(&self.lock);
            // SAFETY: under the lock only the code that was broken into has the state, or a start.
            let is_others = self.gate.phase() != Phase::STARTING && unsafe {
                (*self.state.get()).claimed && (*self.state.get()).claimer != this_thread()
            };
            if !is_others {
                return Some(held);
            }
            drop(held);
            std::thread::sleep(core::time::Duration::from_millis(1));
        }
        None
    }

    /// Sends everything from a handler that never returns, and runs `then`.
    ///
    /// # Safety
    /// The ring is no flight recorder, and no other core is draining it.
    #[inline(never)]
    pub unsafe fn salvage<W: Write>(&self, sink: &mut W, then: fn() -> !) -> ! {
        let mut sink = Patient::new(sink);
        let finish = |broke_into_drain| {
            // SAFETY: the caller promises the outbox, and whoever had the claim never goes on.
            let mut pass = unsafe { Pass::new(self) };
            if broke_into_drain {
                pass.outbox.recover();
            }
            pass.plan(Extent::All);
            while pass.next_frame() {
                // A frame that a dead sink refuses is passed over, so that this ends.
                if let Some(rest) = pass.outbox.framer.unsent(pass.bytes) {
                    sink.send(rest);
                    pass.outbox.framer.advance(rest.len());
                }
            }
            sink.flush();
        };
        self.take_over(finish, then)
    }
}
