//! An encoder's frame, and the sink that gets it as soon as it is full.
//!
//! While the sink refuses a frame, new records are refused too.
#![allow(unsafe_code)]

use core::ptr;
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::compiler_fence;

use embedded_io::Write;

use crate::encoder::output::{Gap, Setting};
use crate::event::context::{Context, TraceIds};
use crate::event::lifecycle::Edge;
use crate::event::name::NameKey;
use crate::event::status::Step;
use crate::wire::cursor::{Cursor, DESKTOP, rarely};
use crate::wire::definition::Long;
use crate::wire::frame::{self, CHECK_LEN, Start};
use crate::wire::framer::{Fill, Framer};
use crate::wire::send;
use crate::wire::short::{CallPrefix, Later, Named, NearEntry, Return, Short, Soon, Update, pad};
use crate::wire::tag;
use crate::wire::untimed::Untimed;
use crate::wire::warnings::{Trouble, Warnings};
use crate::{Error, Status};

/// The id that a call was entered with.
#[derive(Clone, Copy, Debug)]
pub struct Ticket {
    head: CallPrefix,
    generation: u32,
}

impl Ticket {
    /// It holds in no generation that a stream reaches.
    pub const NONE: Self = Self { head: CallPrefix::NONE, generation: u32::MAX };
}

/// A length that a frame of at most `N` bytes should have.
#[derive(Clone, Copy, Debug)]
pub struct FrameLen<const N: usize> {
    /// The most bytes that leave room for another call's edge and the check.
    last_start: u16,
}

impl<const N: usize> FrameLen<N> {
    const END: usize = Named::MOST + CHECK_LEN;

    /// The nearest to `len` that a frame can have.
    pub fn new(len: usize) -> Self {
        Self { last_start: (len.clamp(frame::MIN_BUFFER, N) - Self::END) as u16 }
    }
}

/// The hot fields come early, where short instructions reach them.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Buffer<W, const N: usize> {
    /// The id of the next definition.
    pub(super) next_id: u32,
    pub(super) traces: TraceIds,
    /// No frame has ended and no note was kept since the last look at what is due.
    pub(super) reviewed: bool,
    /// One of the sink's methods is running. Only a handler that broke into it can see this set.
    pub(crate) is_in_sink: bool,
    /// The clock's last reading, which the next delta counts from.
    pub(super) ticks: u64,
    /// The name that this frame entered last, if it has a key.
    pub(super) entered: NameKey,
    pub(super) framer: Framer,
    pub(crate) context: Context,
    /// How often the ids began anew.
    pub(super) generation: u32,
    warnings: Warnings,
    /// The last explicit time in this frame.
    pub(super) explicit: i64,
    pub(super) sink: W,
    bytes: [u8; N],
}

impl<W: Write, const N: usize> Buffer<W, N> {
    #[inline(always)]
    pub(super) const fn new(sink: W) -> Self {
        Self {
            next_id: 0,
            traces: TraceIds::new(),
            reviewed: false,
            is_in_sink: false,
            ticks: 0,
            entered: NameKey::NONE,
            framer: Framer::new(),
            context: Context::new(),
            generation: 0,
            warnings: Warnings::NONE,
            explicit: 0,
            sink,
            bytes: [0; N],
        }
    }

    #[inline(always)]
    pub(super) fn has_room(&self, len: usize) -> bool {
        self.framer.fill().len() + len <= N - CHECK_LEN
    }

    /// Writes `record` if the open frame has room for it, and returns whether it had.
    #[inline(always)]
    pub(super) fn try_put<R: Short>(&mut self, record: R, delta: u32) -> bool {
        let has_room = self.has_room(R::MOST);
        if has_room {
            // SAFETY: it has.
            unsafe { self.put_in_room(record, delta) };
        }
        has_room
    }

    /// # Safety
    /// The open frame has room for the most that the record touches.
    #[inline(always)]
    unsafe fn put_in_room<R: Short>(&mut self, record: R, delta: u32) {
        // SAFETY: the caller promises this.
        unsafe { self.put_behind(self.framer.fill(), record, delta) }
    }

    /// # Safety
    /// The same, and `fill` is the open frame's.
    #[inline(always)]
    unsafe fn put_behind<R: Short>(&mut self, fill: Fill, record: R, delta: u32) {
        let start = self.bytes.as_mut_ptr().wrapping_add(fill.len());
        // SAFETY: the caller promises this.
        let mut out = unsafe { Cursor::new(start, R::MOST) };
        record.put(&mut out, delta);
        self.framer.commit(fill, out.distance_from(start), R::IS_EVENT.into());
    }

    /// Writes a call's edge if there is room, its delta is ordinary, and its name is fresh.
    ///
    /// Every call holds a copy of this, so only the usual forms are inline: on a microcontroller the
    /// shortest, and on a desktop those with a delta of up to two bytes.
    #[inline(always)]
    pub(super) fn try_call(
        &mut self,
        edge: Edge,
        key: NameKey,
        gap: Gap,
        id: impl FnOnce() -> Option<u32>,
    ) -> bool {
        const { assert!(Return::MOST <= Named::MOST && NearEntry::MOST <= Named::MOST) };
        if !self.has_room(Named::MOST) {
            return false;
        }
        let delta = gap.ticks as u32;
        let is_below = |limit: u32| gap.ticks < gap.ordinary.min(limit.into());
        if edge == Edge::Exit && key == self.entered && is_below(tag::RETURN_DELTAS) {
            // SAFETY: there is room for the longest form.
            unsafe { self.put_in_room(Return, delta) };
        } else {
            let Some(id) = id() else { return false };
            if DESKTOP && is_below(1 << 14) {
                // SAFETY: as above.
                unsafe { self.put_in_room(Named { id, edge }, delta) };
            } else if edge == Edge::Enter && id < tag::NEAR_IDS && is_below(0x80) {
                // SAFETY: as above.
                unsafe { self.put_in_room(NearEntry(id as u8), delta) };
            } else if is_below(u32::MAX) {
                self.try_put_named(Named { id, edge }, delta);
            } else {
                return false;
            }
            if edge == Edge::Enter {
                self.entered = key;
            }
        }
        self.ticks = self.ticks.wrapping_add(gap.ticks);
        true
    }

    /// Writes a call's edge by a desktop's counter, which takes longer to read than all the rest. So
    /// whatever can comes before that, where the processor overlaps the two.
    #[inline(always)]
    fn try_straight(
        &mut self,
        head: CallPrefix,
        limit: FrameLen<N>,
        now: impl FnOnce() -> u64,
    ) -> Result<(), u64> {
        let fill = self.framer.fill();
        if !self.is_within(limit) {
            rarely();
            return Err(now());
        }
        let head = head.finished();
        let ticks = now();
        let delta = ticks.wrapping_sub(self.ticks);
        if delta < 0x80 {
            // SAFETY: a limit leaves room for the longest form.
            unsafe { self.put_behind(fill, Soon(head), delta as u32) };
        } else {
            rarely();
            if delta >= tag::RETURN_DELTAS.into() {
                return Err(ticks);
            }
            // SAFETY: as above.
            unsafe { self.put_behind(fill, Later(head), delta as u32) };
        }
        self.ticks = ticks;
        Ok(())
    }

    /// What lets the exit of a call with this id do without a search.
    #[inline(always)]
    pub(super) fn ticket(&self, id: Option<u32>) -> Option<Ticket> {
        Some(Ticket { head: CallPrefix::of_entry(id?)?, generation: self.generation })
    }

    #[inline(always)]
    pub(super) fn try_entry(
        &mut self,
        key: NameKey,
        ticket: Ticket,
        limit: FrameLen<N>,
        now: impl FnOnce() -> u64,
    ) -> Result<(), u64> {
        self.try_straight(ticket.head, limit, now)?;
        self.entered = key;
        Ok(())
    }

    #[inline(always)]
    pub(super) fn try_exit(
        &mut self,
        key: NameKey,
        ticket: Ticket,
        limit: FrameLen<N>,
        now: impl FnOnce() -> u64,
    ) -> Result<(), u64> {
        if ticket.generation != self.generation {
            rarely();
            return Err(now());
        }
        // No text lies where code does.
        let is_return = key.address == self.entered.address;
        self.try_straight(ticket.head.of_exit(is_return), limit, now)
    }

    /// Whether a frame is open, and `limit` leaves it room for a call's edge.
    #[inline(always)]
    pub(super) fn is_within(&self, limit: FrameLen<N>) -> bool {
        self.framer.fill().len() <= limit.last_start.into()
    }

    /// Ends the open frame if `len` leaves it no room, after filling it up to that.
    pub(super) fn seal_near(&mut self, len: FrameLen<N>) {
        let fill = self.framer.fill().len();
        if !self.framer.is_open() || self.is_within(len) {
            return;
        }
        let end = usize::from(len.last_start) + Named::MOST;
        if let Some(rest) = self.bytes.get_mut(fill..end) {
            let padded = pad(rest);
            self.framer.commit(self.framer.fill(), padded, 0);
        }
        self.seal();
    }

    #[inline(never)]
    pub(super) fn try_put_named(&mut self, named: Named, delta: u32) -> bool {
        self.try_put(named, delta)
    }

    /// Opens a frame with room for an event of `len` bytes at `ticks`, and returns its delta.
    #[inline(always)]
    pub(super) fn make_way(&mut self, setting: &Setting, len: usize, ticks: u64) -> Step<u32> {
        if ticks.wrapping_sub(self.ticks) > u32::MAX.into() {
            self.advance(ticks);
        }
        self.reserve(setting, len)?;
        Ok(ticks.wrapping_sub(core::mem::replace(&mut self.ticks, ticks)) as u32)
    }

    /// Writes an event at `ticks`.
    #[inline(always)]
    pub(super) fn put_event<R: Short>(&mut self, setting: &Setting, event: R, ticks: u64) -> Step {
        let delta = self.make_way(setting, R::MOST, ticks)?;
        self.try_put(event, delta);
        Ok(())
    }

    /// Writes the record of a site or of the scheduler, at `ticks`.
    #[inline(never)]
    pub(super) fn put_untimed(&mut self, setting: &Setting, untimed: Untimed, ticks: u64) -> Step {
        let delta = self.make_way(setting, untimed.most(), ticks)?;
        let fill = self.framer.fill();
        let room = self.bytes.get_mut(fill.len()..).unwrap_or_default();
        let len = untimed.write_inline(room, delta).ok_or(Status::TooLong)?;
        self.framer.commit(fill, len, untimed.head.events());
        Ok(())
    }

    /// Writes a record that takes no time.
    #[inline(always)]
    pub(super) fn put<R: Short>(&mut self, setting: &Setting, record: R) -> Step {
        self.reserve(setting, R::MOST)?;
        self.try_put(record, 0);
        Ok(())
    }

    /// Moves on to `ticks` without an event.
    #[inline(never)]
    pub(super) fn advance(&mut self, ticks: u64) {
        let delta = ticks.wrapping_sub(core::mem::replace(&mut self.ticks, ticks));
        if delta > 0 {
            self.update(Update::Advance(delta));
        }
    }

    /// Notes a change of trace or time. Where that has no room, the next frame's header says it.
    #[inline(never)]
    pub(super) fn update(&mut self, update: Update) {
        if !self.try_put(update, 0) {
            self.seal();
        }
    }

    /// Ends the frame, so that the next one's position shows the loss where it happened.
    pub(super) fn lose_events(&mut self, count: u32) {
        self.seal();
        self.framer.skip_to(self.framer.position() + u64::from(count));
    }

    pub(super) fn warnings(&self) -> Warnings {
        self.warnings
    }

    /// Makes a frame with these warnings follow, if they are news.
    pub(super) fn warn(&mut self, warnings: Warnings) {
        if core::mem::replace(&mut self.warnings, warnings) != warnings {
            self.restate();
        }
    }

    #[cold]
    pub(super) fn warn_of(&mut self, trouble: Trouble) {
        self.warn(self.warnings.with(trouble));
    }

    /// Makes a frame with a new header follow.
    pub(super) fn restate(&mut self) {
        self.seal();
        self.framer.restate();
    }

    /// Opens a frame with room for `len` bytes, unless one is open.
    #[inline(always)]
    fn reserve(&mut self, setting: &Setting, len: usize) -> Step {
        if self.has_room(len) { Ok(()) } else { self.turn(setting, len) }
    }

    #[inline(never)]
    fn turn(&mut self, setting: &Setting, len: usize) -> Step {
        self.clear()?;
        self.open(setting);
        // Only the smallest frame under the longest header can lack the room.
        if self.has_room(len) { Ok(()) } else { Err(Status::TooLong) }
    }

    /// Ends the open frame, and frees the buffer if the sink allows.
    pub(super) fn clear(&mut self) -> Step {
        self.seal();
        self.send().map_err(|_| Status::SinkBusy)
    }

    /// Writes a long record from byte `*done` of its body on, over as many frames as it takes.
    #[inline(never)]
    pub(crate) fn put_long(&mut self, setting: &Setting, long: Long, done: &mut usize) -> Step {
        // One that fits a frame easily is not split.
        let len = long.len().saturating_sub(*done) + Framer::LONG_HEAD + 1;
        if len < N / 2 && !self.has_room(len) {
            self.turn(setting, 0)?;
        }
        while !self.framer.put_long(&mut self.bytes, long, done) {
            self.turn(setting, Framer::LONG_HEAD + 1)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn open(&mut self, setting: &Setting) {
        let start = Start {
            trace: self.traces.number(self.context.trace),
            ticks: self.ticks.wrapping_add(setting.shift),
            running: self.context.running,
            interrupt: self.context.interrupt,
            generation: self.generation,
            warnings: self.warnings,
        };
        self.entered = NameKey::NONE;
        self.explicit = 0;
        self.framer.open(&mut self.bytes, &setting.source, &start);
    }

    /// Ends the open frame, if there is one, and offers it to the sink.
    #[inline(never)]
    pub(crate) fn seal(&mut self) {
        if self.framer.is_open() {
            self.reviewed = false;
            self.framer.seal(&mut self.bytes);
            // Whoever needs the buffer next tries again and reports a failure.
            let _ = self.send();
        }
    }

    /// Hands the sealed frame, if there is one, to the sink.
    #[inline(never)]
    pub(super) fn send(&mut self) -> Result<(), Error<W::Error>> {
        while let Some(rest) = self.framer.unsent(&self.bytes) {
            let count = marked(&mut self.is_in_sink, || send::write(&mut self.sink, rest))?;
            self.framer.advance(count);
            self.reviewed = false;
        }
        Ok(())
    }

    /// Ends with a frame that says it was flushed, and shows every loss so far.
    pub(super) fn flush(&mut self, setting: &Setting) -> Result<(), Error<W::Error>> {
        self.send()?;
        if !self.framer.is_open() && self.framer.is_unflushed() {
            self.open(setting);
        }
        if self.framer.is_open() {
            self.framer.flag(frame::FLUSHED);
            self.seal();
        }
        self.send()?;
        marked(&mut self.is_in_sink, || send::flush(&mut self.sink))
    }
}

/// Sets `mark` while `call` runs, in a program that can share an encoder with a fault handler.
#[inline(always)]
fn marked<R>(mark: &mut bool, call: impl FnOnce() -> R) -> R {
    let mut set = |value| {
        if cfg!(feature = "recorder") {
            compiler_fence(SeqCst);
            // SAFETY: it is a reference. The compiler, which sees no reader, must keep the store.
            unsafe { ptr::write_volatile(mark, value) };
            compiler_fence(SeqCst);
        }
    };
    set(true);
    let result = call();
    set(false);
    result
}
