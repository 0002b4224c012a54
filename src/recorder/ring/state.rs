//! All that the lock and the gate guard, and the steps that involve several of its parts.

use super::deferred::Left;
use super::notes::Notes;
use super::pages::Pages;
use super::time::{Alarm, Time};
use super::traces::{TraceMemory, Traces};
use crate::event::context::Declared;
use crate::wire::Writer;
use crate::wire::cursor::MOST_WIDE_VARINT;
use crate::wire::dump::{PageStart, RECORDS_AT, kind};
use crate::wire::tag;
use crate::wire::untimed::{NOT_ENTERED, Sets, Untimed};
use crate::wire::warnings::{Trouble, Warnings};

/// What the next record depends on: a word for each thing that a record [`Sets`].
pub struct Context([u32; 4]);

impl Context {
    #[inline]
    pub fn get(&self, what: Sets) -> u32 {
        self.0[what as usize]
    }

    /// Returns what it was before.
    #[inline]
    pub fn set(&mut self, what: Sets, number: u32) -> u32 {
        core::mem::replace(&mut self.0[what as usize], number)
    }

    /// The interrupt or else the task whose code runs.
    pub fn actor(&self) -> u16 {
        match self.get(Sets::Interrupt) {
            0 => self.get(Sets::RunningTask) as u16,
            interrupt => interrupt as u16,
        }
    }
}

/// The hot fields come first, where short instructions reach them.
#[repr(C)]
pub struct State {
    pub context: Context,
    pub alarm: Alarm,
    pub pages: Pages,
    /// The host has something to hear that no record says: a loss, a warning or an anchor.
    pub has_news: bool,
    /// A drain is at work.
    pub is_claimed: bool,
    /// A page was taken for the table of texts.
    pub has_table: bool,
    pub warnings: Warnings,
    pub time: Time,
    /// About how many bytes of definitions came since the drain last looked.
    pub new_definitions: usize,
    pub notes: Notes,
    pub traces: Option<&'static mut Traces>,
    pub declared: Declared,
    /// The last number that tells the pieces of one event from those of others.
    pub tickets: u32,
    pub dropped: u64,
    pub anchor: Option<i64>,
    #[cfg(feature = "async")]
    pub listener: super::listener::Listener,
}

impl State {
    /// It is all zeros, so that a `static` one takes no flash.
    pub(super) const fn new() -> Self {
        Self {
            context: Context([0; 4]),
            time: Time::new(),
            alarm: Alarm::new(),
            pages: Pages::UNSTARTED,
            is_claimed: false,
            has_table: false,
            has_news: false,
            warnings: Warnings::NONE,
            new_definitions: 0,
            notes: Notes::new(),
            traces: None,
            declared: Declared::NONE,
            tickets: 0,
            dropped: 0,
            anchor: None,
            #[cfg(feature = "async")]
            listener: super::listener::Listener::new(),
        }
    }

    /// The events in the open page.
    #[inline]
    pub fn open_events(&self) -> u32 {
        self.pages.fill(self.pages.open()).events().into()
    }

    /// Events recorded or dropped so far.
    #[inline]
    pub fn position(&self) -> u64 {
        self.pages.start_of(self.pages.open()).position + u64::from(self.open_events())
    }

    /// The ticks since the oldest page's start.
    pub fn age_of_oldest_page(&self) -> u64 {
        let start = self.pages.start_of(self.pages.oldest()).ticks;
        self.time.now().wrapping_add(self.time.shift).wrapping_sub(start)
    }

    /// Does one thing that must come before `record`, and returns whether there was one.
    #[inline]
    pub(super) fn make_way(&mut self, record: Untimed) -> bool {
        if self.pages.room().len() < record.most() {
            self.next_page(kind::CONTINUED, 0);
        } else if self.time.has_silence() {
            self.append_after_gap(&[], 0);
        } else {
            return false;
        }
        true
    }

    /// Appends `record` at the time of the last reading, and returns what was set before to what it sets.
    #[inline]
    pub(super) fn append(&mut self, record: Untimed) -> Option<u32> {
        let len = record.write(self.pages.room(), self.time.take_delta())?;
        self.pages.grow(len, record.head.events());
        Some(self.context.set(record.head.sets(), record.setting()))
    }

    /// The most bytes that it takes to say how much time has passed.
    const MOST_GAP: usize = 1 + MOST_WIDE_VARINT;

    /// The most bytes that handlers may leave for a ring with such pages.
    pub(super) fn most_left(page_len: usize) -> u8 {
        (page_len - RECORDS_AT - Self::MOST_GAP) as u8
    }

    #[inline]
    pub(super) fn append_left(&mut self, left: Left) {
        if !left.records.is_empty() {
            self.append_after_gap(left.records, left.events);
        }
        if let Some(task) = left.running_task {
            self.context.set(Sets::RunningTask, task);
        }
    }

    /// Says how much time has passed since the last record, and appends `records` with so many `events`.
    #[inline(never)]
    fn append_after_gap(&mut self, records: &[u8], events: u32) {
        if self.pages.room().len() < Self::MOST_GAP + records.len() {
            self.next_page(kind::CONTINUED, 0);
        }
        let gap = self.time.take_silence() + u64::from(self.time.take_delta());
        let len =
            Writer::new(self.pages.room()).byte(tag::ADVANCE).varint(gap).bytes(records).len();
        self.pages.grow(len, events);
    }

    /// [Turns](Pages::turn) to a page of this `kind`, which comes after `lost` events.
    #[inline(never)]
    pub fn next_page(&mut self, mut kind: u8, lost: u32) {
        let events = self.open_events();
        let position = self.position() + u64::from(lost);
        if self.time.has_silence() {
            self.time.take_silence();
            kind = kind::RECORDS;
        }
        let has_turned = self.pages.turn(kind, || PageStart {
            position,
            ticks: self.time.stamp(),
            hz: self.time.hz,
            running: self.context.get(Sets::RunningTask) as u16,
            interrupt: self.context.get(Sets::Interrupt) as u16,
        });
        let dropped = lost.wrapping_add(if has_turned { 0 } else { events });
        if dropped > 0 {
            self.dropped += u64::from(dropped);
            self.has_news = true;
        }
        self.context.set(Sets::Entered, NOT_ENTERED);
        if self.pages.are_worth_a_frame() {
            self.alarm.ring();
        }
        if let Some(traces) = &self.traces {
            (traces.restate)(traces, &mut self.pages, self.context.actor());
        }
    }

    /// Closes the open page, so that the next states the time and the context anew.
    #[inline]
    pub fn restart(&mut self) {
        self.next_page(kind::RECORDS, 0);
    }

    /// The traces, which lie in `memory` from the first call on.
    pub fn traces_in(&mut self, memory: &'static TraceMemory) -> Option<&mut Traces> {
        if self.traces.is_none() {
            self.traces = memory.take(&self.pages);
        }
        self.traces.as_deref_mut()
    }

    /// Takes in a slow reading of the clock.
    #[inline]
    pub(super) fn after_reading(&mut self, (elapsed, trouble): (u64, Option<Trouble>)) {
        // The alarm goes by low halves, which a long time can bring round.
        if elapsed >= 1 << 31 || self.alarm.has_rung(&self.time) {
            self.alarm.ring();
        }
        if let Some(trouble) = trouble {
            self.warn(trouble);
        }
    }

    /// Tells the drain of a new definition of about `len` bytes. It comes once they fill a page.
    #[inline(never)]
    pub fn expect_definition(&mut self, len: usize) {
        self.new_definitions = self.new_definitions.wrapping_add(len);
        if self.new_definitions >= self.pages.page_len() {
            self.alarm.ring();
        }
    }

    #[inline(never)]
    pub fn warn(&mut self, trouble: Trouble) {
        self.has_news |= !self.warnings.has(trouble);
        self.warnings = self.warnings.with(trouble);
    }
}
