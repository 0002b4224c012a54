//! Making frames of pages and definitions. Only the holder of the claim does.

use core::slice;

use super::Ring;
use super::notes::{Note, Place, Wanted};
use crate::Clock;
use crate::frames::Framer;
use crate::recorder::lock::Lock;
use crate::site::Sites;
use crate::wire::definition::Long;
use crate::wire::dump::{PageHead, RECORDS_AT, kind};
use crate::wire::frame::{self, Source, Start};

/// The longest header and the check, less the heads of the two pages that a frame holds.
const FRAME_EXTRA: usize = 96 - 2 * RECORDS_AT;
/// An event waits for a fuller frame until it is a sixteenth of a second old.
pub(super) const SENDS_A_SECOND: u32 = 16;
/// The definitions come again after this long.
const REPEAT_SECONDS: u64 = 4;
/// They also come again after this many bytes, plus [`REPEAT_SHARE`] times their own.
const REPEAT_BYTES: u32 = 32 * 1024;
const REPEAT_SHARE: u32 = 16;

/// The drain's own state. It lies at the start of the ring's memory, and the frame behind it.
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
    capacity: u16,
    /// The low half of the time at which the open frame starts.
    frame_ticks: u32,
    /// The last site that was defined.
    sites: Sites,
    notes: Place,
    /// The note that is being sent.
    note: Option<Note>,
    /// How much of the next definition's body is sent.
    done: usize,
    /// The time of the last repeat, and the low half of the count of bytes that is due the next.
    repeat_ticks: u64,
    repeat_bytes: u32,
    stream: u32,
    run: u64,
}

impl Outbox {
    /// The bytes that it takes before the room of two pages.
    pub(super) const HEAD_LEN: usize = size_of::<Self>() + FRAME_EXTRA;
    pub(super) const SPARE_PAGES: usize = 2;

    #[inline(always)]
    pub(super) fn new(source: &Source, page_len: u16) -> Self {
        Self {
            framer: Framer::new(),
            joinable: false,
            repeating: false,
            sweep_again: false,
            sink_unflushed: false,
            capacity: FRAME_EXTRA as u16 + Self::SPARE_PAGES as u16 * page_len,
            frame_ticks: 0,
            sites: Sites::START,
            notes: Place::END,
            note: None,
            done: 0,
            repeat_ticks: 0,
            repeat_bytes: 0,
            stream: source.stream,
            run: source.run,
        }
    }

    /// Makes the state whole after a fault broke into the drain. All definitions go out anew.
    pub(super) fn recover(&mut self) {
        self.framer.recover();
        self.joinable = false;
        self.start_repeat();
    }

    fn start_repeat(&mut self) {
        self.framer.flag(frame::FRESH);
        self.repeating = true;
        self.sites = Sites::START;
        self.notes = Place::START;
        self.note = None;
        self.done = 0;
        self.repeat_bytes = (self.framer.bytes_sent() as u32).wrapping_add(REPEAT_BYTES);
    }
}

/// How much of what was recorded is to be sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    /// Full frames, and the rest if it has waited long enough.
    Due,
    All,
}

/// What is left of a pass after its closed pages, in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    ClosePage,
    /// Seal the open frame, or else send an empty one if the host has something to hear.
    TellNews,
    SealFrame,
    Nothing,
}

/// One call of the drain. It ends however fast new events come.
pub(super) struct Pass<'a, L, C> {
    ring: &'a Ring<L, C>,
    pub(super) outbox: &'a mut Outbox,
    pub(super) bytes: &'a mut [u8],
    /// The closed pages that it has yet to take.
    pages: u16,
    ending: Ending,
}

/// The position that a page states, of which it has 48 bits.
#[inline(always)]
fn position_of(head: &PageHead) -> u64 {
    u64::from(head.check) << 32 | u64::from(head.position)
}

impl<'a, L: Lock, C: Clock> Pass<'a, L, C> {
    /// # Safety
    /// The ring has an outbox, and the caller holds the claim for as long as the pass lives.
    #[inline(always)]
    pub(super) unsafe fn new(ring: &'a Ring<L, C>) -> Self {
        let start = ring.head.get().cast::<Outbox>();
        // SAFETY: the claim gives one at a time the outbox and the frame behind it.
        let (outbox, bytes) = unsafe {
            let bytes = slice::from_raw_parts_mut(start.add(1).cast(), (*start).capacity.into());
            (&mut *start, bytes)
        };
        Self { ring, outbox, bytes, pages: 0, ending: Ending::Nothing }
    }

    /// Reads the clock, and settles what this pass sends.
    #[inline(never)]
    pub(super) fn plan(&mut self, extent: Extent) {
        let Some(now) = self.ring.step().map(|mut step| {
            let (state, clock) = step.parts();
            let now = state.keep_time(clock, state.long_pause);
            state.looked = now as u32;
            now.wrapping_add(state.shift)
        }) else {
            return;
        };
        let Some(mut step) = self.ring.step() else { return };
        step.pause = step.long_pause;
        self.pages = step.pages.waiting;
        self.outbox.sweep_again |= core::mem::take(&mut step.notes_changed);
        let (hz, is_idle) = (step.hz, step.is_page_empty());
        // SAFETY: the lock is held, and no one writes the head of the page that the drain holds.
        let page_ticks = unsafe { (*step.pages.area.head(step.pages.oldest())).ticks[0] };
        drop(step);

        let outbox = &mut *self.outbox;
        let oldest = if outbox.framer.is_open() { outbox.frame_ticks } else { page_ticks };
        let is_late = (now as u32).wrapping_sub(oldest) >= hz / SENDS_A_SECOND;
        if extent == Extent::All || is_late || is_idle && !outbox.framer.is_open() {
            self.ending = Ending::ClosePage;
        }
        let bytes_left = outbox.repeat_bytes.wrapping_sub(outbox.framer.bytes_sent() as u32) as i32;
        let is_stale = now.wrapping_sub(outbox.repeat_ticks) / REPEAT_SECONDS >= hz.into();
        if !outbox.repeating && outbox.done == 0 && (bytes_left <= 0 || is_stale) {
            outbox.start_repeat();
            outbox.repeat_ticks = now;
            // The first time they are no repeat, and go before the events that they name.
            outbox.repeating = outbox.framer.bytes_sent() > 0;
        }
    }

    /// Works until a frame is sealed, and returns false if the pass is over first.
    #[inline(never)]
    pub(super) fn next_frame(&mut self) -> bool {
        while !self.outbox.framer.is_sealed() {
            let gives_way = self.outbox.repeating && self.outbox.done == 0 && self.pages > 0;
            if !gives_way && self.define_next() {
                continue;
            }
            if self.pages > 0 {
                self.take_page();
                continue;
            }
            match self.ending {
                Ending::ClosePage => self.close_page(),
                Ending::TellNews | Ending::SealFrame => self.finish_frame(),
                Ending::Nothing => return false,
            }
        }
        true
    }

    #[inline(never)]
    fn seal(&mut self) {
        self.outbox.framer.seal(self.bytes);
    }

    /// Opens a frame that starts where the oldest page does.
    #[inline(never)]
    fn open_frame(&mut self) {
        let Some(mut step) = self.ring.step() else { return };
        // SAFETY: as in `plan`.
        let head = unsafe { &*step.pages.area.head(step.pages.oldest()) };
        let outbox = &mut *self.outbox;
        let source =
            Source { run: outbox.run, stream: outbox.stream, hz: head.hz.into(), anchor: step.anchor };
        let start = Start {
            trace: step.traces.number(head.trace),
            ticks: head.ticks(),
            running: head.running,
            interrupt: head.interrupt,
            generation: 0,
            warnings: step.warnings,
        };
        let position = position_of(head);
        step.has_news = false;
        drop(step);
        outbox.frame_ticks = start.ticks as u32;
        outbox.joinable = false;
        outbox.framer.skip_to(position.max(outbox.framer.position()));
        outbox.framer.restate();
        outbox.framer.open(self.bytes, &source, &start);
    }

    /// Copies the oldest closed page into the frame, or seals a frame that cannot take it.
    #[inline(always)]
    fn take_page(&mut self) {
        let Some(page) = self.ring.step().and_then(|mut step| step.pages.hold()) else {
            self.pages = 0;
            return;
        };
        self.ring.lock.touch(page.cast());
        // SAFETY: no one else uses the page that the drain holds, and it is filled this far.
        let (head, records) = unsafe {
            let len = (*page).fill.len().saturating_sub(RECORDS_AT);
            (&*page, slice::from_raw_parts(page.add(1).cast::<u8>(), len))
        };
        let framer = &self.outbox.framer;
        // Only a fault that broke into the drain leaves a page that the frames have already.
        if position_of(head) >= framer.position() {
            if !framer.is_open() {
                self.open_frame();
            } else if !self.outbox.joinable
                || head.fill.kind() != kind::CONTINUED
                || framer.room(self.bytes.len()) < records.len()
            {
                return self.seal();
            }
            self.outbox.joinable = true;
            self.outbox.framer.put_records(self.bytes, records, head.fill.events().into());
        }
        self.pages -= 1;
        if let Some(mut step) = self.ring.step() {
            step.pages.release();
        }
        // The frame is at least twice as long as a page's records, so this is after the second.
        if self.outbox.framer.room(self.bytes.len()) < self.bytes.len() / 3 {
            self.seal();
        }
    }

    /// Writes the next definition, or as much as the frame holds. Returns false if none is left.
    #[inline(always)]
    fn define_next(&mut self) -> bool {
        if self.outbox.note.is_none()
            && let Some(site) = self.outbox.sites.peek()
        {
            if site.define(site.id().unwrap_or(0), |long| self.put_long(long)) {
                self.outbox.sites.pass(site);
            }
            return true;
        }
        let outbox = &mut *self.outbox;
        let wanted = if outbox.repeating { Wanted::All } else { Wanted::Unsent };
        if outbox.note.is_none() && outbox.notes != Place::END {
            outbox.note = self.ring.next_note_to_send(&mut outbox.notes, wanted);
        }
        let Some(note) = outbox.note else {
            outbox.repeating = false;
            let again = core::mem::take(&mut outbox.sweep_again);
            outbox.notes = if again { Place::START } else { Place::END };
            return again;
        };
        self.ring.lock.touch(note.address());
        // SAFETY: it is filled, and only the holder of the claim frees it.
        let (tag, body) = unsafe { note.content() };
        if self.put_long(Long { tag, pieces: &[body] }) {
            self.outbox.note = None;
            if let Some(mut step) = self.ring.step() {
                note.mark_sent(&mut step);
            }
        }
        true
    }

    /// Returns whether the record is whole.
    #[inline(never)]
    fn put_long(&mut self, long: Long) -> bool {
        if !self.outbox.framer.is_open() {
            self.open_frame();
        }
        let outbox = &mut *self.outbox;
        if outbox.framer.put_long(self.bytes, long, &mut outbox.done) {
            let len = core::mem::take(&mut outbox.done) as u32;
            outbox.repeat_bytes = outbox.repeat_bytes.wrapping_add(REPEAT_SHARE * len);
            return true;
        }
        self.seal();
        if self.outbox.repeating {
            self.pages = self.ring.step().map_or(0, |step| step.pages.waiting);
        }
        false
    }

    #[inline(always)]
    fn close_page(&mut self) {
        self.ending = Ending::TellNews;
        if let Some(mut step) = self.ring.step() {
            // Without a free page, the one that was open at the start has been closed since.
            if !step.is_page_empty() && step.pages.has_free() {
                step.turn();
            }
            self.pages = step.pages.waiting;
        }
    }

    #[inline(always)]
    fn finish_frame(&mut self) {
        let framer = &mut self.outbox.framer;
        if framer.is_open() {
            framer.flag(frame::FLUSHED);
            return self.seal();
        }
        let has_news = self.ring.step().is_some_and(|step| {
            // SAFETY: as in `plan`.
            let head = unsafe { &*step.pages.area.head(step.pages.oldest()) };
            step.has_news || position_of(head) > framer.position()
        });
        if self.ending == Ending::TellNews && (has_news || framer.is_unflushed()) {
            self.ending = Ending::SealFrame;
            self.open_frame();
        } else {
            self.ending = Ending::Nothing;
        }
    }
}
