//! Making frames of pages and definitions. Only the holder of the claim does.

use core::slice;

use super::Ring;
use super::deferred::Deferred;
use super::notes::{Note, Place, Wanted};
use super::pages::Spare;
use super::step::Reading;
use crate::Clock;
use crate::clock::timeline;
use crate::recorder::lock::Lock;
use crate::recorder::site::Sites;
use crate::wire::definition::Long;
use crate::wire::dump::{RECORDS_AT, kind};
use crate::wire::frame::{self, Source};
use crate::wire::framer::Framer;

/// The longest header and the check, less the heads of the two pages that a frame holds.
const FRAME_EXTRA: usize = 96 - 2 * RECORDS_AT;
/// An event waits for a fuller frame until it is a sixteenth of a second old.
pub(super) const SENDS_A_SECOND: u32 = 16;
/// The definitions come again after this long.
const REPEAT_SECONDS: u64 = 4;
/// They also come again after this many bytes, plus [`REPEAT_SHARE`] times their own.
const REPEAT_BYTES: u32 = 32 * 1024;
const REPEAT_SHARE: u32 = 32;

/// The drain reads the clock this often in a second, if it is called that often.
const LOOKS_A_SECOND: u32 = 32;

/// The drain's own state, which the frame follows in memory. All zeros is a valid one.
#[repr(C, align(8))]
pub(super) struct Outbox {
    pub(super) framer: Framer,
    /// The frame began with a page, so that the next can go on in it.
    joinable: bool,
    /// Definitions are being sent again. They then give way to events.
    repeating: bool,
    /// The notes are to be gone through once more, from their start.
    sweep_again: bool,
    /// The sink has taken bytes since it was last flushed.
    pub(super) sink_unflushed: bool,
    /// The pass must end with a header that was made after it began.
    tells_news: bool,
    /// The present pass has found no more to define.
    has_defined_all: bool,
    /// What is left of the present pass.
    ending: Ending,
    /// How many more closed pages it may take.
    allowance: u16,
    pub(super) capacity: usize,
    /// The low half of the time at which the open frame starts.
    frame_ticks: u32,
    /// The last site that was defined.
    sites: Sites,
    notes: Place,
    /// The note that is being sent.
    note: Option<Note>,
    /// How much of the next definition's body is sent.
    done: usize,
    /// The low half of the count of bytes that is due the next repeat, and the time of the last.
    repeat_bytes: u32,
    repeat_ticks: u64,
    pub(super) source: Source,
}

impl Outbox {
    pub(super) const SPARE: Spare = Spare { len: size_of::<Self>() + FRAME_EXTRA, pages: 2 };

    /// The bytes of the longest frame.
    #[inline(always)]
    pub(super) const fn capacity(page_len: usize) -> usize {
        FRAME_EXTRA + Self::SPARE.pages * page_len
    }
}

/// How much of what was recorded is to be sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    /// Full frames, and the rest if it has waited long enough.
    Due,
    All,
}

/// What is left of a pass after its closed pages.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Ending {
    Nothing,
    SealFrame,
    /// And then seal the frame.
    ClosePage,
}

/// One call of the drain. It ends however fast new events come.
pub(super) struct Pass<'a, L, C> {
    ring: &'a Ring<L, C>,
    outbox: *mut Outbox,
}

// SAFETY: the claim gives the outbox to one pass at a time, on whatever thread that is.
unsafe impl<L, C> Send for Pass<'_, L, C> where Ring<L, C>: Sync {}

impl<'a, L: Lock, C: Clock> Pass<'a, L, C> {
    /// # Safety
    /// The ring has an outbox, and the caller holds the claim for as long as the pass lives.
    #[inline(always)]
    pub(super) unsafe fn new(ring: &'a Ring<L, C>) -> Self {
        Self { ring, outbox: ring.memory.get().wrapping_add(size_of::<Deferred>()).cast() }
    }

    /// The outbox and the bytes of its frame.
    #[inline(always)]
    fn parts(&mut self) -> (&mut Outbox, &mut [u8]) {
        // SAFETY: the claim gives one at a time both.
        unsafe {
            let bytes =
                slice::from_raw_parts_mut(self.outbox.add(1).cast(), (*self.outbox).capacity);
            (&mut *self.outbox, bytes)
        }
    }

    #[inline(always)]
    pub(super) fn outbox(&mut self) -> &mut Outbox {
        self.parts().0
    }

    /// Makes the state whole after a fault broke into the drain. All definitions go out anew.
    pub(super) fn recover(&mut self) {
        let (ring, outbox) = (self.ring, self.outbox());
        outbox.framer.recover();
        outbox.joinable = false;
        outbox.note = None;
        outbox.done = 0;
        outbox.sites = Sites::START;
        outbox.repeating = true;
        let Some(mut step) = ring.step() else { return };
        outbox.notes = step.first_place();
        // The frame may have the page that the drain held.
        if step.pages.is_held && step.oldest_start().position < outbox.framer.position() {
            step.pages.release();
        }
    }

    /// Reads the clock, and settles what this pass sends.
    #[inline(always)]
    pub(super) fn plan(&mut self, extent: Extent) {
        let (ring, outbox) = (self.ring, self.outbox());
        let Some(mut step) = ring.step() else { return };
        let Reading { ticks: reading, elapsed } = step.read_clock();
        let (state, clock) = step.parts();
        // Looking at the clock also keeps a narrow counter from wrapping unnoticed.
        let quarter_wrap = (timeline::top(clock) / 4).min(1 << 30);
        let hz = state.hz;
        ring.pause_drain(reading as u32, (hz / LOOKS_A_SECOND).min(quarter_wrap as u32) | 1);
        let now = reading.wrapping_add(state.shift);

        let oldest = if outbox.framer.is_open() {
            outbox.frame_ticks
        } else {
            state.oldest_start().ticks as u32
        };
        let is_late = (now as u32).wrapping_sub(oldest) >= hz / SENDS_A_SECOND;
        outbox.ending =
            if extent == Extent::All || is_late { Ending::ClosePage } else { Ending::Nothing };
        outbox.allowance = state.pages.count;
        outbox.has_defined_all = false;
        outbox.sweep_again |= core::mem::take(&mut state.notes_changed);
        let first_note = state.first_place();
        drop(step);

        let sent = outbox.framer.bytes_sent() as u32;
        let is_stale = now.wrapping_sub(outbox.repeat_ticks) / REPEAT_SECONDS >= hz.into();
        let is_busy = outbox.repeating || outbox.note.is_some() || outbox.done > 0;
        if !is_busy && (is_stale || sent.wrapping_sub(outbox.repeat_bytes) as i32 >= 0) {
            // The first time they are no repeat, and go before the events that they name.
            outbox.repeating = sent != 0;
            outbox.framer.flag(frame::FRESH);
            outbox.sites = Sites::START;
            outbox.notes = first_note;
            outbox.repeat_ticks = now;
            outbox.repeat_bytes = sent.wrapping_add(REPEAT_BYTES);
        }
        if elapsed >= quarter_wrap {
            ring.keep_time();
        }
    }

    /// What the sink is to get next, until the pass is over.
    #[inline(always)]
    pub(super) fn next_bytes(&mut self) -> Option<&[u8]> {
        if !self.next_frame() {
            return None;
        }
        let (outbox, bytes) = self.parts();
        outbox.sink_unflushed = true;
        Some(outbox.framer.unsent(bytes).unwrap_or_default())
    }

    /// The sink took `count` of those bytes.
    #[inline(always)]
    pub(super) fn mark_sent(&mut self, count: usize) {
        self.outbox().framer.advance(count);
    }

    /// Works until a frame is sealed, and returns false if the pass is over first.
    #[inline(always)]
    fn next_frame(&mut self) -> bool {
        while !self.outbox().framer.is_sealed() {
            let outbox = self.outbox();
            let pages_go_first = outbox.repeating && outbox.done == 0 && outbox.allowance > 0;
            if !outbox.has_defined_all && !pages_go_first {
                self.outbox().has_defined_all = !self.define_next();
                continue;
            }
            if self.outbox().allowance > 0 {
                self.take_page();
                continue;
            }
            let outbox = self.outbox();
            match outbox.ending {
                Ending::ClosePage => self.close_page(),
                Ending::SealFrame if outbox.framer.is_open() => {
                    outbox.framer.flag(frame::FLUSHED);
                    self.seal();
                }
                Ending::SealFrame if outbox.tells_news => {
                    outbox.tells_news = false;
                    self.open_frame();
                }
                _ => return false,
            }
        }
        true
    }

    #[inline(never)]
    fn seal(&mut self) {
        let (outbox, bytes) = self.parts();
        outbox.framer.seal(bytes);
    }

    /// Opens a frame that starts where the oldest page does, unless one is open.
    #[inline(never)]
    fn open_frame(&mut self) {
        let (ring, (outbox, bytes)) = (self.ring, self.parts());
        if outbox.framer.is_open() {
            return;
        }
        let Some(step) = ring.step() else { return };
        let page = *step.oldest_start();
        let start = page.of_frame(step.warnings);
        let anchor = step.anchor;
        drop(step);
        if outbox.source.anchor != anchor || outbox.source.hz != page.hz.into() {
            outbox.source.anchor = anchor;
            outbox.source.hz = page.hz.into();
            outbox.framer.restate();
        }
        outbox.frame_ticks = page.ticks as u32;
        outbox.joinable = false;
        outbox.framer.skip_to(page.position);
        outbox.framer.open(bytes, &outbox.source, &start);
    }

    /// Copies the oldest closed page into the frame, or seals a frame that cannot take it.
    #[inline(always)]
    fn take_page(&mut self) {
        let ring = self.ring;
        let Some(page) = ring.step().and_then(|mut step| step.pages.hold()) else {
            self.outbox().allowance = 0;
            return;
        };
        ring.lock.touch(page.cast());
        // SAFETY: no one else writes to the page that the drain holds, and it is filled this far.
        let (fill, records) = unsafe {
            let fill = (*page).fill;
            (
                fill,
                slice::from_raw_parts(
                    page.add(1).cast::<u8>(),
                    fill.len().saturating_sub(RECORDS_AT),
                ),
            )
        };
        let (outbox, bytes) = self.parts();
        let fits = outbox.framer.room(bytes.len()) >= records.len();
        if outbox.framer.is_open() && !(outbox.joinable && fill.kind() == kind::CONTINUED && fits) {
            self.seal();
            if let Some(mut step) = ring.step() {
                step.pages.is_held = false;
            }
            return;
        }
        self.open_frame();
        let (outbox, bytes) = self.parts();
        outbox.joinable = true;
        outbox.allowance -= 1;
        outbox.framer.put_records(bytes, records, fill.events().into());
        if let Some(mut step) = ring.step() {
            step.pages.release();
            if !step.pages.has_closed() {
                outbox.allowance = 0;
            }
        }
        // After its second page the frame is full. One that ends the pass is sealed as such.
        if outbox.ending == Ending::Nothing && outbox.framer.room(bytes.len()) < bytes.len() / 4 {
            self.seal();
        }
    }

    /// Writes the next definition, or as much as the frame holds. Returns false if none is left.
    #[inline(always)]
    fn define_next(&mut self) -> bool {
        let (ring, outbox) = (self.ring, self.outbox());
        if outbox.note.is_none() {
            if let Some(site) = outbox.sites.peek() {
                if site.define(site.id().unwrap_or(0), |long| self.put_long(long)) {
                    self.outbox().sites.pass(site);
                }
                return true;
            }
            if !outbox.notes.is_end() {
                let wanted = if outbox.repeating { Wanted::All } else { Wanted::Unsent };
                outbox.note = ring.next_note_to_send(&mut outbox.notes, wanted);
            }
        }
        let Some(note) = outbox.note else {
            outbox.repeating = false;
            let again = core::mem::take(&mut outbox.sweep_again);
            if again && let Some(step) = ring.step() {
                outbox.notes = step.first_place();
            }
            return again;
        };
        ring.lock.touch(note.address());
        // SAFETY: it is filled, and only the holder of the claim frees it.
        let (tag, body) = unsafe { note.content() };
        if self.put_long(Long { tag, pieces: &[body] }) {
            self.outbox().note = None;
            if let Some(mut step) = ring.step() {
                note.mark_sent(&mut step);
            }
        }
        true
    }

    /// Returns whether the record is whole.
    #[inline(never)]
    fn put_long(&mut self, long: Long) -> bool {
        self.open_frame();
        let (outbox, bytes) = self.parts();
        if outbox.framer.put_long(bytes, long, &mut outbox.done) {
            let len = core::mem::take(&mut outbox.done) as u32;
            outbox.repeat_bytes = outbox.repeat_bytes.wrapping_add(REPEAT_SHARE * len);
            return true;
        }
        // Between the frames of a long repeat, events get their turn.
        if outbox.repeating {
            outbox.allowance = outbox.allowance.max(4);
        }
        self.seal();
        false
    }

    #[inline(always)]
    fn close_page(&mut self) {
        let (ring, outbox) = (self.ring, self.outbox());
        outbox.ending = Ending::SealFrame;
        let Some(mut step) = ring.step() else { return };
        outbox.allowance = step.pages.count;
        // Without a free page, the one that was open at the start has been closed since.
        if step.pages.has_free() && step.fill().events() > 0 {
            step.next_page(kind::CONTINUED, 0);
        }
        outbox.tells_news |= core::mem::take(&mut step.has_news);
    }
}
