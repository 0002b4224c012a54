//! One call of the drain: it plans what to send, and then makes frame after frame for the sink.
//!
//! A pass holds the *claim*, which is the right to the outbox and the frame, to borrow pages and to
//! free notes. It makes a frame without the lock, and adds it to the stream in one step under it.
#![allow(unsafe_code)]

use core::sync::atomic::Ordering::Relaxed;
use core::{ptr, slice};

use super::definitions::{Definer, Definitions, Outlook};
use super::pace::STEPS_A_SECOND;
use super::stream::{Outgoing, Stream};
use crate::recorder::image::NAMES_IN_ELF;
use crate::recorder::lock::{Access, Lock};
use crate::recorder::ring::{Guard, Loan, Ring, State, Tidy};
use crate::wire::dump::{RECORDS_AT, kind};
use crate::wire::frame::FLUSHED;
use crate::wire::frame_writer::FrameWriter;
use crate::{Clock, Error, Origin};

/// The ticks for which an event waits for a fuller frame.
pub(super) fn patience(hz: u32) -> u32 {
    hz / STEPS_A_SECOND * 5
}

/// How much of what was recorded is to be sent.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Extent {
    /// Full frames, the rest if it has waited long enough, and one frame of definitions.
    Due = 0,
    All,
}

impl Extent {
    /// What a call returns that did not get the claim.
    pub(super) fn without_claim<E>(self) -> Result<(), Error<E>> {
        if self == Self::All { Err(Error::Stalled) } else { Ok(()) }
    }
}

/// What a pass sends next.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Stage {
    Definitions = 0,
    /// And then a frame without records, if the host has yet to hear what its header says.
    Events,
    Done,
}

/// The drain's own state. All zeros is one.
#[repr(C)]
pub(super) struct Outbox {
    stage: Stage,
    /// A frame of definitions was the last that a pass chose to make.
    has_just_defined: bool,
    extent: Extent,
    /// The pass sends all that was recorded before it began.
    is_closing: bool,
    /// The last frame did not say that the stream may end with it.
    is_open_ended: bool,
    /// How many more pages the pass sends at most, so that it ends however fast new events come.
    pages_left: usize,
    /// Of the frame.
    capacity: usize,
    definitions: Definitions,
}

/// The start of a drained ring's memory. The frame follows it.
#[repr(C)]
pub(super) struct Head {
    stream: Stream,
    outbox: Outbox,
    /// With [`NAMES_IN_ELF`]: the ring's [`Definer`], once a note was kept. The lock guards it.
    definer: [*const (); NAMES_IN_ELF as usize],
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Has the drain send notes from now on.
    #[inline]
    pub(in crate::recorder) fn have_notes_sent(state: &mut Guard<L, C>) {
        if NAMES_IN_ELF && !state.pages.overwrites() {
            let code: &Definer<L, C> = const { &Definer::CODE };
            // SAFETY: a ring that does not overwrite starts with a head, and the guard stands for the lock.
            unsafe { (*state.head().cast::<Head>()).definer.fill(ptr::from_ref(code).cast()) };
        }
    }
}

impl Head {
    /// A frame holds the records of so many pages.
    pub(super) const PAGES: usize = 2;
    const FRAME_EXTRA: usize = FrameWriter::MOST_OVERHEAD - Self::PAGES * RECORDS_AT;
    /// What it and the frame take beside the room of those pages.
    pub(super) const LEN: usize = size_of::<Self>() + Self::FRAME_EXTRA;

    pub(super) fn start(&mut self, state: &State, origin: Origin) {
        (self.stream.run, self.stream.number) = (origin.run, origin.stream);
        self.outbox.capacity = Self::FRAME_EXTRA + Self::PAGES * state.pages.page_len();
        self.outbox.definitions.pace.counted_to = state.time.low_half();
    }

    pub(super) fn frame(memory: *mut u8) -> *mut u8 {
        memory.wrapping_add(size_of::<Self>())
    }
}

/// What a frame is made of.
enum Content {
    Definitions,
    Events(Loan),
    HeaderOnly,
}

impl Outbox {
    #[inline(never)]
    fn plan(&mut self, state: &mut State) {
        let (patience, age) = (patience(state.time.hz), state.age_of_oldest_page());
        let mut pause = patience;
        self.is_closing = self.extent == Extent::All || age >= patience.into();
        self.pages_left = state.pages.closed();
        if self.is_closing {
            self.pages_left += usize::from(state.open_events() > 0);
        } else if !state.pages.are_worth_a_frame() {
            (self.pages_left, pause) = (0, patience - age as u32);
        }
        if self.definitions.pace.is_in_round && self.extent == Extent::Due {
            pause = pause.min(state.time.hz / STEPS_A_SECOND);
        }
        state.alarm.set(&state.time, pause);
    }

    /// Closes the open page, if the pass is to send it. In a full ring that waits until a page is free.
    #[inline(always)]
    fn close_page(&self, state: &mut State) {
        if self.pages_left > state.pages.closed() && state.pages.free() > 0 {
            let alarm = state.alarm;
            state.next_page(kind::CONTINUED, 0);
            state.alarm = alarm;
        }
    }

    /// Whether the next frame is one of definitions.
    fn choose_definitions(&mut self) -> bool {
        self.has_just_defined =
            self.stage == Stage::Definitions && self.definitions.are_due(self.pages_left > 0);
        self.stage = Stage::Events;
        self.has_just_defined
    }

    /// What it is if not. `None` if no frame is left to make.
    #[inline(always)]
    fn choose_other(&mut self, state: &mut State) -> Option<Content> {
        if let Some(loan) = state.pages.lend(self.pages_left) {
            self.pages_left -= loan.len();
            if self.pages_left == 0 && !self.is_closing {
                self.stage = Stage::Done;
            }
            return Some(Content::Events(loan));
        }
        self.stage = Stage::Done;
        if !self.is_closing || !self.is_open_ended && !state.has_news {
            return None;
        }
        // The header is the oldest page's, and a loss may lie behind that.
        state.has_news &= state.pages.closed() > 0;
        Some(Content::HeaderOnly)
    }
}

/// What the sink is to do.
pub(super) enum Request<'a> {
    Write(&'a [u8]),
    Flush,
}

pub(super) struct Pass<'a, L: Lock, C: Clock> {
    ring: &'a Ring<L, C>,
    outbox: &'a mut Outbox,
    frame: *mut u8,
    /// The same as the stream's, which only a pass changes.
    outgoing: Outgoing,
    /// Frees the notes that have ended, once the pass has sent them.
    tidy: Option<Tidy<Ring<L, C>>>,
    /// The same as the head's.
    definer: [*const (); NAMES_IN_ELF as usize],
}

// SAFETY: the claim gives the frame to one pass at a time, on whatever thread that is.
unsafe impl<L: Lock, C: Clock> Send for Pass<'_, L, C> where Ring<L, C>: Sync {}

/// Here `None` can also mean that a fault handler has taken the ring over.
impl<'a, L: Lock, C: Clock> Pass<'a, L, C> {
    /// Reads the clock. `None` if the ring is not running or not drained, or another has the claim.
    #[inline(never)]
    pub(super) fn begin(ring: &'a Ring<L, C>, extent: Extent) -> Option<Self> {
        let mut state = ring.enter()?;
        state.glance_at_clock();
        if state.pages.overwrites() || core::mem::replace(&mut state.is_claimed, true) {
            return None;
        }
        let memory = state.head();
        // SAFETY: a ring that does not overwrite is drained, and the claim is the right to its outbox.
        let (outbox, outgoing) =
            unsafe { (&mut (*memory.cast::<Head>()).outbox, Stream::of(&mut state).1.outgoing) };
        drop(state);

        let mut state = ring.enter()?;
        outbox.extent = extent;
        outbox.plan(&mut state);
        let (outlook, tidy) = (Outlook::take(&mut state), state.hooks().tidy_notes.take());
        // SAFETY: as above, and the lock is held.
        let definer = unsafe { (*memory.cast::<Head>()).definer };
        drop(state);
        if let Some(code) = Self::code_of(definer) {
            (code.look)(&mut outbox.definitions, &outlook, ring.repeat_rate.load(Relaxed));
        }
        // A slow sink gets definitions and events in turn.
        if !outbox.has_just_defined || extent == Extent::All {
            outbox.stage = Stage::Definitions;
        }
        Some(Self { ring, outbox, frame: Head::frame(memory), outgoing, tidy, definer })
    }

    #[inline(always)]
    fn code_of(definer: [*const (); NAMES_IN_ELF as usize]) -> Option<&'a Definer<L, C>> {
        match definer.first() {
            // SAFETY: it is null, or else `have_notes_sent` has set it.
            Some(code) => unsafe { code.cast::<Definer<L, C>>().as_ref() },
            None => Some(const { &Definer::CODE }),
        }
    }

    /// `None` once the pass is over. It and its steps are inlined, to spare the idle task's stack.
    #[inline(always)]
    pub(super) fn next_request(&mut self) -> Option<Request<'_>> {
        while self.outgoing.is_sent() {
            if self.outbox.stage == Stage::Done {
                return (self.outgoing.len > 0).then_some(Request::Flush);
            }
            self.step()?;
        }
        self.ring.lock().touch(self.frame, Access::Read);
        let Outgoing { len, sent } = self.outgoing;
        // SAFETY: these bytes are in the frame, which only `step` writes to.
        let rest =
            unsafe { slice::from_raw_parts(self.frame.add(sent.into()), (len - sent).into()) };
        Some(Request::Write(rest))
    }

    pub(super) fn confirm_flush(&mut self) {
        self.outgoing = Outgoing::NOTHING;
    }

    /// The sink has taken `count` bytes.
    #[inline]
    pub(super) fn confirm_write(&mut self, count: usize) {
        self.outgoing.sent += count as u16;
        let Some(mut state) = self.ring.enter() else { return };
        // SAFETY: here and below, there is a pass only of a ring that is drained.
        let (_, stream) = unsafe { Stream::of(&mut state) };
        stream.outgoing = self.outgoing;
        stream.bytes_sent += count as u64;
        // A slow sink may take most of a wrap.
        state.glance_at_clock();
    }

    /// Makes the next frame, or ends the pass.
    #[inline(always)]
    fn step(&mut self) -> Option<()> {
        if self.outbox.is_closing {
            self.outbox.close_page(&mut *self.ring.enter()?);
        }
        let defines = self.outbox.choose_definitions();
        let mut state = self.ring.enter()?;
        let content =
            if defines { Some(Content::Definitions) } else { self.outbox.choose_other(&mut state) };
        let Some(content) = content else { return Some(()) };
        let page = state.pages.oldest();
        self.ring.lock().touch(self.frame, Access::Write);
        // SAFETY: the claim is the right to these bytes, and the sink has all of the last frame.
        let frame = unsafe {
            let bytes = slice::from_raw_parts_mut(self.frame, self.outbox.capacity);
            Stream::begin_frame(state, page, bytes)
        };
        let Some((len, check)) = self.finish_frame(frame, &content) else { return Some(()) };

        let mut guard = self.ring.enter()?;
        // SAFETY: see `confirm_write`.
        let (state, stream) = unsafe { Stream::of(&mut guard) };
        if let Content::Events(loan) = content {
            state.pages.end_loan(loan);
        }
        self.outgoing = Outgoing { len: len as u16, sent: 0 };
        stream.commit(check, self.outgoing);
        Some(())
    }

    /// Returns its length and its check, unless the next definition has to wait.
    #[inline(always)]
    fn finish_frame(&mut self, mut frame: FrameWriter, content: &Content) -> Option<(usize, u32)> {
        let (ring, outbox) = (self.ring, &mut *self.outbox);
        match content {
            Content::Definitions => {
                let (fill, wants_all) =
                    (Self::code_of(self.definer)?.fill, outbox.extent == Extent::All);
                // SAFETY: a pass holds the claim.
                if unsafe { fill(&mut outbox.definitions, ring, &mut frame, wants_all) }? {
                    outbox.stage = Stage::Definitions;
                }
                outbox.is_open_ended |= outbox.pages_left > 0;
            }
            Content::Events(loan) => {
                loan.records(|page, records| {
                    ring.lock().touch(page, Access::Read);
                    frame.records(records);
                });
                outbox.is_open_ended = outbox.pages_left > 0 || !outbox.is_closing;
            }
            Content::HeaderOnly => outbox.is_open_ended = false,
        }
        Some(frame.seal(if outbox.is_open_ended { 0 } else { FLUSHED }))
    }
}

impl<L: Lock, C: Clock> Drop for Pass<'_, L, C> {
    #[inline]
    fn drop(&mut self) {
        if let Some(tidy) = self.tidy {
            tidy(self.ring, self.outbox.definitions.place_in_round());
        }
        let Some(mut state) = self.ring.enter() else { return };
        if self.outgoing.len > 0 || self.outbox.definitions.has_new {
            state.alarm.ring();
        }
        state.is_claimed = false;
        // SAFETY: see `confirm_write`.
        unsafe { Stream::of(&mut state) }.1.outgoing = self.outgoing;
    }
}
