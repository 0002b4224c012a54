//! What the lock and the gate guard.

use core::sync::atomic::Ordering::Release;
use core::sync::atomic::compiler_fence;

use super::choices::Choices;
use super::pages::{Layout, Pages};
use super::time::Time;
use crate::Clock;
use crate::clock::timeline::Wraps;
use crate::event::context::Declared;
use crate::wire::dump::{PageFill, PageHead, PageStart, RECORDS_AT, kind};
use crate::wire::frame::Source;
use crate::wire::untimed::{NOT_ENTERED, Sets};
use crate::wire::warnings::{Trouble, Warnings};

/// The hot fields come first, where short instructions reach them.
#[repr(C)]
pub(super) struct State {
    /// A word for each thing that a record [`Sets`].
    pub(super) context: [u32; 4],
    pub(super) pages: Pages,
    /// A note came or ended since the drain last went through them.
    pub(super) notes_changed: bool,
    /// The host has something to hear that no record says: a loss, a warning or an anchor.
    pub(super) has_news: bool,
    /// Events recorded or dropped before the open page.
    page_position: u64,
    pub(super) dropped: u64,
    pub(super) hz: u32,
    pub(super) warnings: Warnings,
    pub(super) shift: u64,
    /// The newest page of notes, or null.
    pub(super) notes: *mut PageHead,
    /// Says in a new page which trace is current, where that is a chosen one.
    pub(super) state_trace: Option<fn(&mut Self)>,
    pub(super) declared: Declared,
    pub(super) anchor: Option<i64>,
    pub(super) wraps: Wraps,
    /// An async drain is to be woken by the next event that is worth it.
    pub(super) listening: bool,
    /// No more run-time texts get an id, because there is no room or a table is being made.
    pub(super) table_closed: bool,
    pub(super) tickets: u32,
    /// Set once a trace is chosen.
    pub(super) choices: Option<&'static Choices>,
    #[cfg(feature = "async")]
    pub(super) waker: Option<core::task::Waker>,
    /// The thread that has the claim.
    #[cfg(feature = "std")]
    pub(super) claimer: usize,
}

impl State {
    pub(super) const fn new() -> Self {
        Self {
            context: [0; 4],
            pages: Pages::NONE,
            notes_changed: false,
            has_news: false,
            page_position: 0,
            dropped: 0,
            hz: 0,
            warnings: Warnings::NONE,
            shift: 0,
            notes: core::ptr::null_mut(),
            state_trace: None,
            declared: Declared::NONE,
            anchor: None,
            wraps: Wraps::new(),
            listening: false,
            table_closed: false,
            tickets: 0,
            choices: None,
            #[cfg(feature = "async")]
            waker: None,
            #[cfg(feature = "std")]
            claimer: 0,
        }
    }

    /// # Safety
    /// The layout's memory is the ring's alone.
    #[inline(always)]
    pub(super) unsafe fn start(
        &mut self,
        layout: Layout,
        time: &Time,
        clock: &mut impl Clock,
        source: &Source,
    ) {
        // SAFETY: the caller promises this.
        unsafe { self.pages.start(layout) };
        if source.anchor.is_some() {
            self.anchor = source.anchor;
        }
        self.hz = source.hz as u32;
        time.set(self.wraps.elapsed(clock, 0));
        self.next_page(time, kind::RECORDS, 0);
    }

    /// Returns what it was before.
    #[inline(always)]
    pub(super) fn set(&mut self, what: Sets, number: u32) -> u32 {
        core::mem::replace(&mut self.context[what as usize], number)
    }

    #[inline(always)]
    pub(super) fn get(&self, what: Sets) -> u16 {
        self.context[what as usize] as u16
    }

    /// The interrupt or else the task whose code runs.
    pub(super) fn actor(&self) -> u16 {
        match self.get(Sets::Interrupt) {
            0 => self.get(Sets::RunningTask),
            interrupt => interrupt,
        }
    }

    /// That of the open page.
    #[inline(always)]
    pub(super) fn fill(&self) -> PageFill {
        // SAFETY: a started ring always has an open page, which is used only under the lock.
        unsafe { (*self.pages.open).fill }
    }

    /// The start of the page whose records are the next to leave.
    #[inline(always)]
    pub(super) fn oldest_start(&self) -> &PageStart {
        // SAFETY: it is written only under the lock, when the page is opened.
        unsafe { &(*self.pages.oldest).start }
    }

    /// Events recorded or dropped so far.
    #[inline(always)]
    pub(super) fn position(&self) -> u64 {
        self.page_position + u64::from(self.fill().events())
    }

    /// Closes the open page unless it is empty, and opens one of this `kind` after `lost` events.
    ///
    /// A full ring drops what the open page holds, and uses it again. So it has the oldest events
    /// that were not sent, and always the very last.
    #[inline(never)]
    pub(super) fn next_page(&mut self, time: &Time, mut kind: u8, lost: u32) {
        let (ticks, fill) = (time.get(), self.fill());
        // The quick way can then count a whole page in the low half again.
        time.set(ticks);
        let passed = u32::from(fill.events()).wrapping_add(lost);
        let mut dropped = lost;
        if fill.len() <= RECORDS_AT || !self.pages.turn() {
            dropped = passed;
            kind = kind::RECORDS;
        }
        self.has_news |= dropped > 0;
        self.page_position += u64::from(passed);
        self.dropped += u64::from(dropped);
        self.context[Sets::Entered as usize] = NOT_ENTERED;
        // SAFETY: the open page is used only under the lock.
        let head = unsafe { &mut *self.pages.open };
        // A dump must not take the records that were here for those of the new start.
        head.fill = PageFill::new(kind, RECORDS_AT);
        compiler_fence(Release);
        head.start = PageStart {
            ticks: ticks.wrapping_add(self.shift),
            hz: self.hz,
            running: self.get(Sets::RunningTask),
            interrupt: self.get(Sets::Interrupt),
            position: self.page_position,
        };
        if let Some(state_trace) = self.state_trace {
            state_trace(self);
        }
    }

    #[inline(never)]
    pub(super) fn warn(&mut self, trouble: Trouble) {
        self.has_news |= !self.warnings.has(trouble);
        self.warnings = self.warnings.with(trouble);
    }
}
