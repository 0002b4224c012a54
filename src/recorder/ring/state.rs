//! What the lock guards, and the bounded work that is done under it.

use core::sync::atomic::Ordering::Release;
use core::sync::atomic::compiler_fence;

use super::pages::{PageId, Pages, Share};
use crate::context::{Cases, Context, Declared, TraceIds};
use crate::timeline::{self, Wraps};
use crate::wire::cursor::Cursor;
use crate::wire::dump::{PageFill, PageHead, RECORDS_AT, kind};
use crate::wire::frame::Source;
use crate::wire::short::{Short, Update};
use crate::wire::warnings::{Trouble, Warnings};
use crate::Clock;

/// The drain looks at the clock's reading this often in a second, if it is called that often.
const LOOKS_A_SECOND: u32 = 32;

/// The hot fields come first, where short instructions reach them.
#[repr(C)]
pub(super) struct State {
    /// The open page.
    pub(super) page: *mut PageHead,
    pub(super) context: Context,
    /// The clock's last reading, which the next delta counts from.
    pub(super) ticks: u64,
    /// The low half of the time of the drain's last look, and the ticks until its next.
    /// With 0 it has work now.
    pub(super) looked: u32,
    pub(super) pause: u32,
    pub(super) pages: Pages,
    /// The newest page of notes.
    pub(super) notes: PageId,
    /// A note came or ended since the drain last went through them.
    pub(super) notes_changed: bool,
    /// The warnings or the anchor changed since the last frame began.
    pub(super) has_news: bool,
    /// A drain is at work, or a flight recorder's check.
    pub(super) claimed: bool,
    /// A full ring drops its oldest page, and not its newest.
    pub(super) overwrites: bool,
    /// An async drain is to be woken by the next event that is worth it.
    pub(super) listening: bool,
    /// No more run-time texts get an id, because there is no room or a table is being made.
    pub(super) table_closed: bool,
    /// Events recorded or dropped before the open page.
    position: u64,
    pub(super) dropped: u64,
    pub(super) bytes_sent: u64,
    pub(super) shift: u64,
    pub(super) hz: u32,
    /// What `pause` is while there is no work.
    pub(super) long_pause: u32,
    pub(super) warnings: Warnings,
    pub(super) traces: TraceIds,
    pub(super) anchor: Option<i64>,
    wraps: Wraps,
    pub(super) cases: Cases,
    pub(super) declared: Declared,
    /// Forgets the trace that the given task or interrupt had chosen, unless that is 0, and goes
    /// back to the choice of whoever runs. Only programs that choose traces link it.
    pub(super) resume_case: Option<fn(&mut Self, u16)>,
    #[cfg(feature = "async")]
    pub(super) waker: Option<core::task::Waker>,
    /// The thread that has the claim.
    #[cfg(feature = "std")]
    pub(super) claimer: usize,
}

impl State {
    pub(super) const fn new() -> Self {
        Self {
            page: core::ptr::null_mut(),
            context: Context::new(),
            ticks: 0,
            looked: 0,
            pause: 0,
            pages: Pages::NONE,
            notes: PageId::NONE,
            notes_changed: false,
            has_news: false,
            claimed: false,
            overwrites: false,
            listening: false,
            table_closed: false,
            position: 0,
            dropped: 0,
            bytes_sent: 0,
            shift: 0,
            hz: 0,
            long_pause: 0,
            warnings: Warnings::NONE,
            traces: TraceIds::new(),
            anchor: None,
            wraps: Wraps::new(),
            cases: Cases::new(),
            declared: Declared::NONE,
            resume_case: None,
            #[cfg(feature = "async")]
            waker: None,
            #[cfg(feature = "std")]
            claimer: 0,
        }
    }

    #[inline(always)]
    pub(super) fn start(&mut self, pages: Pages, clock: &mut impl Clock, source: &Source) {
        self.pages.area = pages.area;
        self.pages.clear();
        self.anchor = source.anchor;
        self.set_rate(clock, source.hz as u32);
        let first = self.wraps.elapsed(clock, 0);
        self.ticks = self.wraps.vet(clock, 0, first).0;
        self.begin_page(kind::RECORDS);
    }

    #[inline(always)]
    fn set_rate(&mut self, clock: &impl Clock, hz: u32) {
        self.hz = hz;
        // The drain also keeps a narrow counter from wrapping unnoticed.
        let quarter_wrap = (timeline::top(clock) / 4).min(u32::MAX.into()) as u32;
        self.long_pause = (hz / LOOKS_A_SECOND).min(quarter_wrap).max(1);
    }

    pub(super) fn change_rate(&mut self, clock: &impl Clock, shift: u64, hz: u32) {
        self.shift = shift;
        self.set_rate(clock, hz);
        self.restart(0);
    }

    #[inline(always)]
    pub(super) fn fill(&self) -> PageFill {
        // SAFETY: a started ring always has an open page, which is used only under the lock.
        unsafe { (*self.page).fill }
    }

    #[inline(always)]
    pub(super) fn is_page_empty(&self) -> bool {
        self.fill().len() <= RECORDS_AT
    }

    #[inline(always)]
    pub(super) fn has_room(&self, len: usize) -> bool {
        self.fill().len() + len <= self.pages.area.page_len.into()
    }

    /// Events recorded or dropped so far.
    #[inline(always)]
    pub(super) fn position_now(&self) -> u64 {
        self.position + u64::from(self.fill().events())
    }

    /// The ticks since the last record, before any check of them.
    #[inline(always)]
    pub(super) fn elapsed(&mut self, clock: &mut impl Clock) -> u64 {
        self.wraps.elapsed(clock, self.ticks)
    }

    #[cold]
    #[inline(never)]
    fn vet(&mut self, clock: &impl Clock, elapsed: u64) -> u64 {
        let (elapsed, trouble) = self.wraps.vet(clock, self.ticks, elapsed);
        if let Some(trouble) = trouble {
            self.warn(trouble);
        }
        elapsed
    }

    /// Appends `record`, unless the page is full or more ticks have passed than a delta holds.
    #[inline(always)]
    pub(super) fn try_append<R: Short>(&mut self, clock: &mut impl Clock, record: &R) -> bool {
        if !self.has_room(R::MOST) {
            return false;
        }
        let mut delta = 0;
        if R::IS_EVENT {
            let mut elapsed = self.elapsed(clock);
            if elapsed >= timeline::ordinary(clock) {
                elapsed = self.vet(clock, elapsed);
                if timeline::top(clock) > u32::MAX.into() && elapsed > u32::MAX.into() {
                    return false;
                }
            }
            delta = elapsed as u32;
            self.ticks = self.ticks.wrapping_add(delta.into());
        }
        // SAFETY: there is room.
        unsafe { self.put(record, delta) };
        true
    }

    /// # Safety
    /// The open page has room for `R::MOST` bytes.
    #[inline(always)]
    unsafe fn put<R: Short>(&mut self, record: &R, delta: u32) {
        let (page, fill) = (self.page, self.fill());
        let start = page.cast::<u8>().wrapping_add(fill.len());
        // SAFETY: the caller promises the room.
        let mut out = unsafe { Cursor::new(start, R::MOST) };
        record.put(&mut out, &self.context, delta);
        record.apply(&mut self.context);
        // A fault or a dump sees either all of the record or none.
        compiler_fence(Release);
        // SAFETY: as in `fill`.
        unsafe { (*page).fill = fill.plus(out.distance_from(start), R::IS_EVENT.into()) };
    }

    /// Notes a change of trace or time that was made. Where it has no room, a new page says it.
    #[inline(never)]
    pub(super) fn update(&mut self, update: Update) {
        if self.is_page_empty() || !self.has_room(Update::MOST) {
            return self.restart(0);
        }
        // SAFETY: there is room.
        unsafe { self.put(&update, 0) };
    }

    /// Reads the clock and returns the time. It records that if at least `least` ticks have passed.
    #[inline(never)]
    pub(super) fn keep_time(&mut self, clock: &mut impl Clock, least: u32) -> u64 {
        let mut elapsed = self.elapsed(clock);
        if elapsed >= timeline::ordinary(clock) {
            elapsed = self.vet(clock, elapsed);
        }
        let now = self.ticks.wrapping_add(elapsed);
        if elapsed > least.into() {
            self.ticks = now;
            self.update(Update::Advance(elapsed));
        }
        now
    }

    /// Closes the open page, so that the next goes on from it.
    #[inline(always)]
    pub(super) fn turn(&mut self) {
        self.next_page(kind::CONTINUED, 0);
    }

    /// Closes the open page, so that the next states the time and the context anew, and shows the
    /// loss of `lost` events.
    #[inline(always)]
    pub(super) fn restart(&mut self, lost: u32) {
        self.next_page(kind::RECORDS, lost);
    }

    /// A full ring drops what the open page holds, and uses it again. So it has the oldest events
    /// that were not sent, and always the very last.
    #[inline(never)]
    fn next_page(&mut self, mut kind: u8, lost: u32) {
        let events = u32::from(self.fill().events());
        let mut dropped = lost;
        if !self.is_page_empty() {
            if self.overwrites && !self.pages.has_free() {
                self.pages.drop_oldest();
            }
            if !self.pages.turn() {
                dropped += events;
                kind = kind::RECORDS;
            }
            self.pause = 0;
        }
        self.position += u64::from(events) + u64::from(lost);
        self.dropped += u64::from(dropped);
        self.begin_page(kind);
    }

    #[inline(never)]
    fn begin_page(&mut self, kind: u8) {
        let page = self.pages.area.head(self.pages.open);
        let ticks = self.ticks.wrapping_add(self.shift);
        self.context.entered = Context::NOT_ENTERED;
        // SAFETY: the open page is used only under the lock.
        let head = unsafe { &mut *page };
        // A dump must not take the records that were here for those of the new head.
        head.fill = PageFill::new(kind, RECORDS_AT);
        compiler_fence(Release);
        head.ticks = [ticks as u32, (ticks >> 32) as u32];
        head.position = self.position as u32;
        head.check = (self.position >> 32) as u16;
        head.trace = self.context.trace;
        head.running = self.context.running;
        head.interrupt = self.context.interrupt;
        head.hz = self.hz;
        self.page = page;
    }

    /// Takes a page for good. If none is free, the oldest events give way.
    #[inline(never)]
    pub(super) fn take_page(&mut self, kind: u8, share: Share) -> Option<PageId> {
        if !self.pages.may_take(share) {
            return None;
        }
        if !self.pages.has_free() {
            self.dropped += u64::from(self.pages.drop_oldest()?);
        }
        self.pages.take(kind)
    }

    #[inline(always)]
    pub(super) fn tell_news(&mut self) {
        self.has_news = true;
        self.pause = 0;
    }

    #[inline(never)]
    pub(super) fn warn(&mut self, trouble: Trouble) {
        if !self.warnings.has(trouble) {
            self.warnings = self.warnings.with(trouble);
            self.tell_news();
        }
    }
}
