//! Sending a ring's records to a sink.
//!
//! | Module | Job |
//! |---|---|
//! | `pass` | What one call sends, in which order |
//! | `definitions`, `pace` | Which names and notes go into a frame, and how fast they are repeated |
//! | `stream` | The place of the next frame, and how much the sink has of the last |
//! | `task` | The drain as an async task |
//! | `salvage` | The drain of a fault handler |
#![allow(unsafe_code)]

mod definitions;
mod pace;
mod pass;
mod salvage;
mod stream;
#[cfg(feature = "async")]
mod task;

use core::sync::atomic::Ordering::Relaxed;

use embedded_io::Write;

use self::pass::{Extent, Head, Pass, Request};
use self::stream::Stream;
use super::lock::Lock;
use super::ring::{Layout, Ring};
use crate::wire::{rarely, send};
use crate::{Clock, Counters, Error, Origin};

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Starts a ring that is drained. Returns false if it has started before, or the clock is too fast.
    ///
    /// # Safety
    /// The `len` bytes at `memory` are the ring's alone from now on. They are aligned to 8, and at
    /// least [`MIN_MEMORY`](super::ring::MIN_MEMORY).
    #[inline(always)]
    pub unsafe fn start(&self, memory: *mut u8, len: usize, clock: C, origin: Origin) -> bool {
        if clock.hz() > u32::MAX.into() || !self.reserve() {
            return false;
        }
        let layout = Layout::new(len, Head::LEN + Self::DEFERRED_LEN, Head::PAGES);
        // SAFETY: the caller promises the memory. No one has its head yet, and all zeros is one.
        unsafe {
            let state = self.open(memory, layout, clock);
            (*memory.cast::<Head>()).start(&state, origin);
        }
        true
    }

    /// The totals so far.
    pub fn counters(&self) -> Counters {
        let Some(mut state) = self.enter() else { return Counters::default() };
        // SAFETY: a ring that does not overwrite is drained.
        let stream = (!state.pages.overwrites()).then(|| unsafe { Stream::of(&mut state) }.1);
        Counters {
            bytes: stream.map_or(0, |stream| stream.bytes_sent),
            written: state.position() - state.dropped,
            dropped: state.dropped,
            dropped_notes: state.warnings.lost_notes().into(),
            evicted: 0,
        }
    }

    /// Sets the most bytes a second for repeats.
    #[inline]
    pub fn set_repeat_rate(&self, bytes_a_second: u32) {
        self.repeat_rate.store(pace::stored_rate(bytes_a_second), Relaxed);
    }

    /// Sends what is due.
    #[inline(always)]
    pub fn drain<W: Write>(&self, sink: &mut W) -> Result<(), Error<W::Error>> {
        if !self.is_drain_due() {
            return Ok(());
        }
        rarely();
        self.send(sink, Extent::Due)
    }

    /// Sends all that was recorded.
    #[inline]
    pub fn flush<W: Write>(&self, sink: &mut W) -> Result<(), Error<W::Error>> {
        self.send(sink, Extent::All)
    }

    #[inline(never)]
    fn send<W: Write>(&self, sink: &mut W, extent: Extent) -> Result<(), Error<W::Error>> {
        let Some(mut pass) = Pass::begin(self, extent) else { return extent.without_claim() };
        while let Some(request) = pass.next_request() {
            match request {
                Request::Write(bytes) => {
                    send::write(sink, bytes).map(|it| pass.confirm_write(it))?
                }
                Request::Flush => send::flush(sink).map(|()| pass.confirm_flush())?,
            }
        }
        Ok(())
    }
}
