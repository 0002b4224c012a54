//! Sending the ring's records to a sink.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use embedded_io::Write;

use super::Ring;
use super::outbox::{Extent, Outbox, Pass};
use super::pages::Layout;
use super::step::Reading;
use crate::recorder::lock::{Held, Lock};
use crate::wire::send;
use crate::{Clock, Error, Origin};

/// After so many calls in a row that each came soon after a record, a drain is known to be called all the time.
const EAGER_LOOKS: u8 = 8;

/// The right to take closed pages and to free notes, which one has at a time.
pub(super) struct Claim<'a, L: Lock, C: Clock>(&'a Ring<L, C>);

impl<L: Lock, C: Clock> Claim<'_, L, C> {
    /// Lets go after all the work is done.
    #[inline(always)]
    pub(super) fn finish(self) {
        core::mem::ManuallyDrop::new(self).0.claimed.store(false, Release);
    }
}

/// The next call goes on with the work.
impl<L: Lock, C: Clock> Drop for Claim<'_, L, C> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.make_due();
        self.0.claimed.store(false, Release);
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Starts a ring that is drained. Returns false if it has started before.
    ///
    /// # Safety
    /// The `len` bytes at `memory` are the ring's alone from now on. They are aligned to 8, and at
    /// least [`MIN_MEMORY`](super::MIN_MEMORY). The ring is never used as a flight recorder.
    #[inline(always)]
    pub unsafe fn start(&self, memory: *mut u8, len: usize, clock: C, origin: Origin) -> bool {
        let source = crate::clock::timeline::source(origin, &clock);
        if !self.begin_start(&source) {
            return false;
        }
        let layout = Layout::new(memory, len, 0, Outbox::SPARE);
        // SAFETY: the caller promises the memory, and no one can have the claim before the start.
        unsafe {
            self.finish_start(layout, clock, &source, |_| {
                let mut pass = Pass::new(self);
                let outbox = pass.outbox();
                outbox.capacity = Outbox::capacity(layout.page_len);
                outbox.source.run = source.run;
                outbox.source.stream = source.stream;
            });
        }
        true
    }

    /// `None` before the start, and while another has it.
    #[inline(always)]
    pub(super) fn claim(&self) -> Option<Claim<'_, L, C>> {
        let _held = Held::take(&self.lock);
        if !self.gate.is_open() || self.claimed.load(Acquire) {
            return None;
        }
        self.claimed.store(true, Relaxed);
        #[cfg(feature = "std")]
        if let Some(mut step) = self.step() {
            step.claimer = super::salvage::this_thread();
        }
        Some(Claim(self))
    }

    /// What the sink has taken, or 0 if that cannot be looked at now.
    pub(super) fn bytes_sent(&self) -> u64 {
        let is_drained = self.step().is_some_and(|step| !step.pages.overwrites);
        let Some(claim) = is_drained.then(|| self.claim()).flatten() else { return 0 };
        // SAFETY: a ring that does not overwrite has an outbox, and the claim outlives the pass.
        let bytes = unsafe { Pass::new(self) }.outbox().framer.bytes_sent();
        claim.finish();
        bytes
    }

    /// Says that the drain has no work for `pause` ticks from the time `looked`. The lock is held.
    #[inline(always)]
    pub(super) fn pause_drain(&self, looked: u32, pause: u32) {
        self.looked.store(looked, Relaxed);
        self.pause.store(pause, Relaxed);
        let trusted = if self.idle_looks.load(Relaxed) == EAGER_LOOKS { pause } else { 0 };
        self.trusted_until.store(looked.wrapping_add(trusted), Relaxed);
    }

    /// Whether the drain may have work. An idle loop asks this all the time.
    ///
    /// While calls and records both come often, the time of the last record stands in for the clock.
    #[inline(always)]
    fn may_be_due(&self) -> bool {
        let recorded = self.time.low_half();
        let is_new = recorded != self.seen.load(Relaxed);
        self.seen.store(recorded, Relaxed);
        !is_new || recorded.wrapping_sub(self.trusted_until.load(Relaxed)) as i32 >= 0
    }

    /// The same by the clock.
    #[inline(always)]
    fn is_due(&self) -> bool {
        if self.pause.load(Relaxed) == 0 {
            return true;
        }
        let Some(mut step) = self.step() else { return false };
        let pause = self.pause.load(Relaxed);
        let Reading { ticks, elapsed } = step.read_clock();
        let looked = self.looked.load(Relaxed);
        let looks = if elapsed < pause.into() { self.idle_looks.load(Relaxed) + 1 } else { 0 };
        self.idle_looks.store(looks.min(EAGER_LOOKS), Relaxed);
        self.pause_drain(looked, pause);
        (ticks as u32).wrapping_sub(looked) >= pause || elapsed > u32::MAX.into()
    }

    /// Sends what is due.
    ///
    /// # Safety
    /// The ring is no flight recorder.
    #[inline(always)]
    pub unsafe fn drain<W: Write>(&self, sink: &mut W) -> Result<(), Error<W::Error>> {
        // SAFETY: the caller promises this.
        if self.may_be_due() { unsafe { self.send(sink, Extent::Due) } } else { Ok(()) }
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
        if extent == Extent::Due && !self.is_due() {
            return Ok(());
        }
        let Some(claim) = self.claim() else { return unclaimed(extent) };
        // SAFETY: the caller promises the outbox, and the claim outlives the pass.
        let mut pass = unsafe { Pass::new(self) };
        pass.plan(extent);
        while let Some(bytes) = pass.next_bytes() {
            let count = send::write(sink, bytes)?;
            pass.mark_sent(count);
        }
        if pass.outbox().sink_unflushed {
            send::flush(sink)?;
            pass.outbox().sink_unflushed = false;
        }
        claim.finish();
        Ok(())
    }
}

/// What a call returns that did not get the claim.
#[inline(always)]
pub(super) fn unclaimed<E>(extent: Extent) -> Result<(), Error<E>> {
    if extent == Extent::All { Err(Error::Stalled) } else { Ok(()) }
}
