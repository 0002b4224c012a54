//! The one frame that is being filled or sent: its header, its check and its place in the stream.
//!
//! An encoder fills it record by record. A frame that the sink refuses stays until the sink takes it,
//! so none is ever lost or broken on the device.
//!
//! A fault handler may break in anywhere and go on after [`Framer::recover`]. So each step first
//! does what can be done twice, and then changes the state with one store.

use core::sync::atomic::{Ordering, compiler_fence};

use crate::wire::Writer;
use crate::wire::definition::Long;
use crate::wire::frame::{self, CHECK_LEN, Chain, PREFIX_LEN, SOURCE_AT, Source, Start};

/// The bytes and the events in a frame, in one word, so that one store commits a record.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub(crate) struct Fill(u32);

impl Fill {
    /// Where no frame is open. It leaves no room, so the hot path needs one comparison.
    const CLOSED: Self = Self(0xffff);

    #[inline(always)]
    pub(crate) fn len(self) -> usize {
        usize::from(self.0 as u16)
    }

    #[inline(always)]
    fn events(self) -> u32 {
        self.0 >> 16
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Empty,
    Open,
    Sealed,
}

/// All of a frame's state but its bytes, which each call is given.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Framer {
    fill: Fill,
    state: State,
    flags: u8,
    /// The length of the header's source, which stays in the bytes from frame to frame.
    source_len: u8,
    /// The host has yet to hear of something, or that nothing more follows.
    unflushed: bool,
    /// The length of the sealed frame, and how much of it the sink has.
    sealed: u16,
    sent: u16,
    /// The place of the open frame, and that of the one after the last that was sealed.
    chain: Chain,
    next: Chain,
    bytes_sent: u64,
}

impl Framer {
    /// The room that a long record needs before its body.
    pub(crate) const LONG_HEAD: usize = 7;

    #[inline(always)]
    pub(crate) const fn new() -> Self {
        let first = Chain { boot: 0, link: 0, sequence: 0, position: 0 };
        Self {
            fill: Fill::CLOSED,
            state: State::Empty,
            flags: 0,
            source_len: 0,
            unflushed: false,
            sealed: 0,
            sent: 0,
            chain: first,
            next: first,
            bytes_sent: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn fill(&self) -> Fill {
        self.fill
    }

    #[inline(always)]
    pub(crate) fn is_open(&self) -> bool {
        self.state == State::Open
    }

    #[inline(always)]
    pub(crate) fn is_sealed(&self) -> bool {
        self.state == State::Sealed
    }

    /// Whether it takes another frame to tell the host that nothing is missing or follows.
    pub(crate) fn is_unflushed(&self) -> bool {
        self.unflushed
    }

    /// Events recorded or dropped so far.
    pub(crate) fn position(&self) -> u64 {
        if self.is_open() {
            return self.chain.position + u64::from(self.fill.events());
        }
        self.next.position
    }

    pub(crate) fn bytes_sent(&self) -> u64 {
        self.bytes_sent
    }

    /// Bytes that records may still take, in a frame of at most `capacity`.
    #[inline(always)]
    pub(crate) fn room(&self, capacity: usize) -> usize {
        capacity.saturating_sub(self.fill.len() + CHECK_LEN)
    }

    /// Makes `len` more bytes and `events` more events part of a frame that had `fill`.
    #[inline(always)]
    pub(crate) fn commit(&mut self, fill: Fill, len: usize, events: u32) {
        compiler_fence(Ordering::Release);
        self.fill = Fill(fill.0 + len as u32 + (events << 16));
    }

    /// Sets flags of the open frame, or else of the next.
    #[inline(always)]
    pub(crate) fn flag(&mut self, flags: u8) {
        self.flags |= flags;
    }

    /// Says, while no frame is open, that the next one starts at `position`.
    #[inline(always)]
    pub(crate) fn skip_to(&mut self, position: u64) {
        self.next.position = position;
        self.unflushed = true;
    }

    /// Says, while no frame is open, that the next header must be sent, and may have a new source.
    #[inline(always)]
    pub(crate) fn restate(&mut self) {
        self.source_len = 0;
        self.unflushed = true;
    }

    #[inline(always)]
    fn enter(&mut self, state: State) {
        compiler_fence(Ordering::SeqCst);
        self.state = state;
        compiler_fence(Ordering::SeqCst);
    }

    /// Opens a frame. None may be open or sealed.
    #[inline(always)]
    pub(crate) fn open(&mut self, bytes: &mut [u8], source: &Source, start: &Start) {
        self.chain = self.next;
        if let Some(links) = bytes.get_mut(PREFIX_LEN..).and_then(<[u8]>::first_chunk_mut) {
            *links = self.chain.links();
        }
        let mut out = Writer::new(bytes).after(SOURCE_AT + usize::from(self.source_len));
        if self.source_len == 0 {
            source.write(&mut out);
            self.source_len = (out.len() - SOURCE_AT) as u8;
        }
        let anchored = if source.anchor.is_some() { frame::ANCHORED } else { 0 };
        self.flags &= frame::FRESH;
        self.flags |= anchored | start.write(&self.chain, &mut out);
        self.fill = Fill(out.len() as u32);
        self.enter(State::Open);
    }

    /// Appends as much of a long record as fits, from byte `*done` of its body on.
    ///
    /// Returns whether it is whole. If not, the rest must be the next frame's first record.
    #[inline(never)]
    pub(crate) fn put_long(&mut self, bytes: &mut [u8], long: Long, done: &mut usize) -> bool {
        if self.room(bytes.len()) <= Self::LONG_HEAD {
            return false;
        }
        let mut out = Writer::new(bytes).after(self.fill.len());
        let is_whole = long.put(&mut out, done);
        self.flags |= frame::DEFINES;
        self.commit(self.fill, out.len() - self.fill.len(), 0);
        is_whole
    }

    /// Ends the open frame, if there is one.
    #[inline(always)]
    pub(crate) fn seal(&mut self, bytes: &mut [u8]) {
        if !self.is_open() {
            return;
        }
        let len = self.fill.len() + CHECK_LEN;
        let link =
            frame::seal(bytes.get_mut(..len).unwrap_or_default(), frame::VERSION, self.flags);
        self.next = Chain { position: self.position(), ..self.chain };
        self.next.pass(link);
        self.unflushed = self.flags & frame::FLUSHED == 0;
        self.sealed = len as u16;
        self.sent = 0;
        self.enter(State::Sealed);
        self.fill = Fill::CLOSED;
        self.flags = 0;
    }

    /// What the sink has yet to take of the sealed frame.
    #[inline(always)]
    pub(crate) fn unsent<'a>(&self, bytes: &'a [u8]) -> Option<&'a [u8]> {
        bytes.get(self.sent.into()..self.sealed.into()).filter(|_| self.is_sealed())
    }

    /// The sink took `count` bytes of [`unsent`](Self::unsent).
    #[inline(always)]
    pub(crate) fn advance(&mut self, count: usize) {
        self.sent += count as u16;
        if self.sent >= self.sealed {
            self.bytes_sent += u64::from(self.sealed);
            self.enter(State::Empty);
        }
    }

    /// Makes the state whole after a fault broke in. No one knows how much of a sealed frame the
    /// sink took, so that goes out anew.
    pub(crate) fn recover(&mut self) {
        self.sent = 0;
        if !self.is_open() {
            self.fill = Fill::CLOSED;
            self.flags = 0;
            self.source_len = 0;
        }
    }
}
