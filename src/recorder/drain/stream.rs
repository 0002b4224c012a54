//! The stream of frames, as far as a drain has committed to it.
#![allow(unsafe_code)]

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::compiler_fence;

use crate::Clock;
use crate::recorder::image;
use crate::recorder::lock::Lock;
use crate::recorder::ring::{Guard, Page, State};
use crate::wire::frame::{Chain, Header, Source};
use crate::wire::frame_writer::FrameWriter;

/// The last frame that was made. No one writes to it while the sink lacks some of it.
#[derive(Clone, Copy)]
#[repr(C, align(4))]
pub(super) struct Outgoing {
    /// It is 0 once the sink was flushed.
    pub(super) len: u16,
    pub(super) sent: u16,
}

impl Outgoing {
    pub(super) const NOTHING: Self = Self { len: 0, sent: 0 };

    pub(super) fn is_sent(self) -> bool {
        self.sent >= self.len
    }
}

/// It lies at the start of the ring's memory, and is guarded like the ring's state. All zeros is one.
#[repr(C, align(8))]
pub(super) struct Stream {
    pub(super) outgoing: Outgoing,
    pub(super) number: u32,
    pub(super) run: u64,
    /// The place of the next frame, but for its position.
    pub(super) chain: Chain,
    pub(super) bytes_sent: u64,
}

impl Stream {
    /// The state and the stream of a ring.
    ///
    /// # Safety
    /// The ring is drained.
    pub(super) unsafe fn of<'a, L: Lock, C: Clock>(
        guard: &'a mut Guard<L, C>,
    ) -> (&'a mut State, &'a mut Self) {
        // SAFETY: such a ring's memory starts with a stream, which is reached only from here.
        let stream = unsafe { &mut *guard.head().cast() };
        (guard, stream)
    }

    /// Begins the next frame in `bytes`, without the lock. Its records start as those of `page` do.
    /// This is not inlined, so that the header is off the stack before the definitions come.
    ///
    /// # Safety
    /// The ring is drained.
    #[inline(never)]
    pub(super) unsafe fn begin_frame<'a, L: Lock, C: Clock>(
        mut guard: Guard<L, C>,
        page: Page,
        bytes: &'a mut [u8],
    ) -> FrameWriter<'a> {
        // SAFETY: the caller promises this.
        let (state, stream) = unsafe { Self::of(&mut guard) };
        let page = state.pages.start_of(page);
        let (run, hz, anchor) = (stream.run, page.hz.into(), state.anchor);
        let header = Header {
            chain: Chain { position: page.position, ..stream.chain },
            source: Source { run, stream: stream.number, hz, anchor },
            start: page.of_frame(state.warnings),
        };
        drop(guard);
        FrameWriter::new(bytes, &header, image::build())
    }

    /// Makes the frame with this `check` the next of the stream. A fault in between costs that frame.
    pub(super) fn commit(&mut self, check: u32, frame: Outgoing) {
        compiler_fence(SeqCst);
        self.chain.pass(check);
        compiler_fence(SeqCst);
        self.outgoing = frame;
    }
}
