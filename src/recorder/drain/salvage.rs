//! Sending everything from a fault or panic handler, whatever that has broken into.
//!
//! # Why this is sound
//!
//! The handler takes the lock, and keeps it until it has sent all. Other code may be in one of three
//! places then.
//!
//! 1. **Outside the recorder, or between two holds of its lock.** It borrows nothing but a note that it
//!    is filling, which no one else touches. The handler is then an ordinary drain.
//! 2. **In a drain.** That may be on another core and still run, or be preempted and go on during
//!    `then`. It borrows the outbox, the frame, the pages on loan and a note.
//!    - The handler never uses the outbox, and makes its frames on its own stack.
//!    - It reads the drain's frame only while the sink lacks some of it. The drain does not write to it then,
//!      and needs the lock to change that.
//!    - It frees no page and no note, and writes only to the open page, which is never on loan.
//!    - It leaves the gate shut for good, so the drain ends at its next step.
//! 3. **Under the lock, with the gate shut.** Only a fault, an NMI or the user's clock gets in there,
//!    and that code stands still until the handler returns, which it never does. An unwinding would
//!    reach it, so that aborts. The handler does all as in 2. It never reads the clock, which may be
//!    borrowed, and the gate is shut while the sink runs, so no record of the sink does either. A step
//!    that was half done leaves each link pointing to a page, and no loop here trusts a count.
//!
//! `tests/loom_ring.rs` checks the first two against a drain, and `tests/ring/faults.rs` the third.
#![allow(unsafe_code)]

use embedded_io::Write;

use super::definitions::{Sweep, Wanted};
use super::pass::Head;
use super::stream::Stream;
use crate::Clock;
use crate::recorder::lock::{Access, Lock, abort_on_unwind};
use crate::recorder::ring::{MOST_PAGE_LEN, Page, Ring, Takeover};
use crate::wire::dump::RECORDS_AT;
use crate::wire::frame::FLUSHED;
use crate::wire::frame_writer::FrameWriter;
use crate::wire::send::Patient;

/// A frame with the records of one page.
const FRAME_LEN: usize = MOST_PAGE_LEN - RECORDS_AT + FrameWriter::MOST_OVERHEAD;

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Sends everything, and runs `then`.
    #[inline(never)]
    pub fn salvage<W: Write>(&self, sink: &mut W, then: fn() -> !) -> ! {
        // SAFETY: this never returns, and never unwinds if it has broken in.
        let Some(takeover) = (unsafe { self.take_over() }) else { then() };
        let sink = &mut Patient::new(sink);
        abort_on_unwind(takeover.broke_in, || {
            let is_drained = self.enter().is_some_and(|state| !state.pages.overwrites());
            let is_busy = takeover.broke_in || self.enter().is_some_and(|it| it.is_claimed);
            if is_drained && is_busy {
                abort_on_unwind(true, || Rescue { ring: self, sink }.send_all(takeover));
            } else {
                let _ = self.flush(sink);
                takeover.finish();
            }
            then()
        })
    }
}

/// Sends a ring that other code is in the middle of using.
struct Rescue<'a, 'b, L: Lock, C, W> {
    ring: &'a Ring<L, C>,
    sink: &'a mut Patient<'b, W>,
}

impl<L: Lock, C: Clock, W: Write> Rescue<'_, '_, L, C, W> {
    fn send_all(mut self, takeover: Takeover<L, C>) {
        self.send_outgoing();
        self.send_pages();
        if let Some(mut state) = self.ring.enter() {
            state.append_deferred();
        }
        self.send_pages();
        if let Some(mut state) = self.ring.enter() {
            state.count_missed();
        }
        self.send_definitions();
        takeover.retire();
    }

    /// No one knows how much of the drain's frame the sink took, so that goes out anew.
    fn send_outgoing(&mut self) -> Option<()> {
        let mut state = self.ring.enter()?;
        // SAFETY: here and below, only a ring that is drained is rescued.
        let len =
            Some(unsafe { Stream::of(&mut state) }.1.outgoing).filter(|it| !it.is_sent())?.len;
        let frame = Head::frame(state.head());
        self.ring.lock().touch(frame, Access::Read);
        // SAFETY: no one writes to a frame that the sink lacks some of.
        self.sink.send(unsafe { core::slice::from_raw_parts(frame, len.into()) });
        Some(())
    }

    /// Sends the pages from the oldest to the open one, and leaves only that, empty.
    fn send_pages(&mut self) -> Option<()> {
        let ring = self.ring;
        let (mut page, count) = ring.enter().map(|it| (it.pages.oldest(), it.pages.count()))?;
        for _ in 0..count {
            self.send_frame(page, |frame| {
                ring.lock().touch(page.address(), Access::Read);
                frame.records(ring.enter()?.pages.records(page));
                None
            });
            let pages = &ring.enter()?.pages;
            if page == pages.open() {
                break;
            }
            page = pages.after(page);
        }
        let mut state = ring.enter()?;
        state.pages.keep_only_open();
        state.restart();
        Some(())
    }

    /// Sends them all, since only the outbox knows which the host has.
    fn send_definitions(&mut self) -> Option<()> {
        let ring = self.ring;
        let (mut sweep, page) = ring.enter().map(|it| (Sweep::of_all(&it), it.pages.open()))?;
        let mut fill = |frame: &mut FrameWriter| {
            // SAFETY: freeing a note takes the lock.
            unsafe { sweep.fill(ring, Wanted::All, frame, usize::MAX) }
        };
        while !self.send_frame(page, &mut fill)? {}
        let _shut = ring.enter()?;
        Patient::flush(self.sink);
        Some(())
    }

    /// Sends a frame that starts as `page` does. Returns whether `fill` has said that it is the last.
    fn send_frame(
        &mut self,
        page: Page,
        fill: impl FnOnce(&mut FrameWriter) -> Option<()>,
    ) -> Option<bool> {
        let mut bytes = [0; FRAME_LEN];
        // SAFETY: see `send_outgoing`.
        let mut frame = unsafe { Stream::begin_frame(self.ring.enter()?, page, &mut bytes) };
        let is_last = fill(&mut frame).is_some();
        let (len, check) = frame.seal(if is_last { FLUSHED } else { 0 });
        let mut state = self.ring.enter()?;
        // SAFETY: see `send_outgoing`.
        unsafe { Stream::of(&mut state) }.1.chain.pass(check);
        self.sink.send(bytes.get(..len)?);
        Some(is_last)
    }
}
