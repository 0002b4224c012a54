//! The output for links and files: checked frames over one sink.
//!
//! `define` adds names and notes to the [`Frames`] here, and `record` and `sites` add events to that.

mod buffer;
mod define;
mod record;
mod repeat;
mod sites;

use embedded_io::Write;

use self::buffer::Buffer;
pub use self::buffer::{FrameLen, Ticket};
use self::repeat::Repeat;
use crate::Error;
use crate::encoder::output::Setting;
use crate::event::context::{Cases, Context, Declared};
use crate::event::lifecycle::Edge;
use crate::event::name::NameKey;
use crate::wire::frame;
use crate::wire::short::Update;
use crate::wire::warnings::Trouble;

/// Writes frames of at most `N` bytes to one sink.
///
/// Each frame can be found in noise, checked and timed alone. The sink gets a whole frame in one
/// `write`, and the rest in further ones if it takes less. While it fails or takes nothing, that
/// frame waits and new events are dropped and counted.
#[derive(Debug)]
#[repr(C)]
pub struct Frames<W, const N: usize = 256> {
    pub(crate) buffer: Buffer<W, N>,
    /// The number of the module map.
    map: u32,
    repeat: Repeat,
    cases: Cases,
    declared: Declared,
}

impl<W: Write> Frames<W> {
    /// Frames of 256 bytes.
    #[inline(always)]
    pub const fn new(sink: W) -> Self {
        Self::sized(sink)
    }
}

impl<W: Write, const N: usize> Frames<W, N> {
    /// Frames of `N` bytes, from 128 to 32,768: `Frames::<_, 4096>::sized(sink)`.
    #[inline(always)]
    pub const fn sized(sink: W) -> Self {
        const {
            assert!(
                N >= frame::MIN_BUFFER && N <= frame::MAX_LEN,
                "frames take 128 to 32,768 bytes"
            )
        };
        Self {
            buffer: Buffer::new(sink),
            map: 0,
            repeat: Repeat::new(),
            cases: Cases::new(),
            declared: Declared::NONE,
        }
    }

    /// Repeats the metadata and the definitions in use about every `bytes`. A host that attaches
    /// late knows the names after at most that much.
    ///
    /// Without this they come every 32 KiB, or on a slow stream after 4 s and 4 KiB.
    #[must_use]
    #[inline(always)]
    pub fn repeat_every(mut self, bytes: usize) -> Self {
        self.repeat.set_interval(bytes.clamp(N, i32::MAX as usize / 2) as u32);
        self
    }

    pub(crate) fn sink_mut(&mut self) -> &mut W {
        &mut self.buffer.sink
    }

    #[inline(always)]
    pub(crate) fn context(&self) -> &Context {
        &self.buffer.context
    }

    /// Makes `trace` the current one of whoever runs, and returns the one before.
    pub(crate) fn switch(&mut self, trace: u32) -> u32 {
        let before = self.buffer.context.trace;
        if trace != before {
            if !self.cases.set(self.buffer.context.actor(), trace) {
                self.buffer.warn_of(Trouble::TooManyCases);
            }
            self.go_to(trace);
        }
        before
    }

    fn go_to(&mut self, trace: u32) {
        if core::mem::replace(&mut self.buffer.context.trace, trace) != trace {
            self.buffer.update(Update::Trace(self.buffer.traces.number(trace)));
        }
    }

    pub(crate) fn lose_events(&mut self, count: u32) {
        self.buffer.lose_events(count);
    }

    /// Makes the state whole after a fault broke in. The frame that is open may then be behind the
    /// clock or the context, so nothing more should go into it.
    pub(crate) fn recover(&mut self) {
        self.buffer.framer.recover();
    }

    /// Flushes without a look at the tables.
    pub(crate) fn finish(&mut self, setting: &Setting) -> Result<(), Error<W::Error>> {
        self.buffer.flush(setting)
    }

    pub(crate) fn end_frame(&mut self) {
        self.buffer.seal();
    }

    #[inline(always)]
    pub(crate) fn is_within(&self, limit: FrameLen<N>) -> bool {
        self.buffer.is_within(limit)
    }

    pub(crate) fn end_frame_near(&mut self, len: FrameLen<N>) {
        self.buffer.seal_near(len);
    }

    #[inline(always)]
    pub(crate) fn ticket(&self, id: Option<u32>) -> Option<Ticket> {
        self.buffer.ticket(id)
    }

    #[inline(always)]
    pub(crate) fn try_with_ticket(
        &mut self,
        edge: Edge,
        key: NameKey,
        ticket: Ticket,
        limit: FrameLen<N>,
        now: impl FnOnce() -> u64,
    ) -> Result<(), u64> {
        match edge {
            Edge::Enter => self.buffer.try_entry(key, ticket, limit, now),
            Edge::Exit => self.buffer.try_exit(key, ticket, limit, now),
        }
    }

    pub(crate) fn repeat_soon(&mut self) {
        self.buffer.seal();
        self.buffer.reviewed = false;
        self.repeat.ask_for();
    }
}
