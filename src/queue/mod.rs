//! A lock-free queue of frames, between recording and a slow sink.
//!
//! ```
//! use bxes_encoder::queue::Queue;
//! use bxes_encoder::{Counter, Encoder, Frames};
//!
//! # let mut memory = [0; 256];
//! # let mut uart = &mut memory[..];
//! let mut queue = Queue::<4>::new();
//! let (producer, mut consumer) = queue.split();
//! let mut log = Encoder::new(Frames::new(producer), Counter::<32, _>::new(1000, || 0), 1);
//! log.enter("main");
//! log.flush().unwrap();
//! consumer.drain(&mut uart).unwrap(); // in the idle loop, say
//! # assert!(uart.len() < 256);
//! ```

mod ring;
mod sync;

use core::fmt;
use core::sync::atomic::{Ordering, compiler_fence};

use embedded_io::{ErrorKind, ErrorType, Write};

use self::ring::{Drainer, Filler, Indices, Slot};
use self::sync::{AtomicUsize, UnsafeCell};
use crate::Error;
use crate::wire::Writer;

#[repr(C, align(4))]
struct Frame<const N: usize> {
    bytes: [u8; N],
    len: u16,
}

/// Copies as much as fits. `memcpy` would take 700 bytes of flash, and a loop over bytes would
/// take a third of the time of recording.
fn copy(to: &mut [u8], from: &[u8]) -> usize {
    let mut len = 0;
    for (to, from) in to.as_chunks_mut::<16>().0.iter_mut().zip(from.as_chunks().0) {
        *to = u128::from_ne_bytes(*from).to_ne_bytes();
        len += 16;
        // This keeps the compiler from calling `memcpy` after all.
        compiler_fence(Ordering::Release);
    }
    Writer::new(to).after(len).bytes(from.get(len..).unwrap_or_default()).len()
}

/// Room for `SLOTS` frames of up to `N` bytes, for one producer and one consumer.
///
/// It needs no compare-and-swap, and a `static` one takes no flash.
pub struct Queue<const SLOTS: usize, const N: usize = 256> {
    indices: Indices,
    #[cfg(feature = "recorder")]
    taken: crate::recorder::internal::Once,
    slots: [Slot<Frame<N>>; SLOTS],
}

impl<const SLOTS: usize, const N: usize> Queue<SLOTS, N> {
    /// An empty queue.
    pub const fn new() -> Self {
        const { assert!(SLOTS > 0 && N > 0 && N <= 32_768, "a queue needs slots of 1 to 32,768 bytes") };
        Self {
            indices: Indices { written: AtomicUsize::new(0), read: AtomicUsize::new(0) },
            #[cfg(feature = "recorder")]
            taken: crate::recorder::internal::Once::new(),
            slots: [const { Slot(UnsafeCell::new(Frame { bytes: [0; N], len: 0 })) }; SLOTS],
        }
    }

    /// The two ends of a queue that you own.
    #[allow(unsafe_code)]
    pub fn split(&mut self) -> (Producer<'_, N>, Consumer<'_, N>) {
        // SAFETY: the ends hold the exclusive borrow, so there are no others.
        Self::wrap(unsafe { ring::ends(&self.indices, &self.slots) })
    }

    /// The two ends of a `static` queue, the first time, and `None` after that.
    #[cfg(feature = "recorder")]
    #[allow(unsafe_code)]
    pub fn take(&self) -> Option<(Producer<'_, N>, Consumer<'_, N>)> {
        // SAFETY: this passes only once, and `split` cannot overlap with a shared borrow.
        self.taken.first().then(|| Self::wrap(unsafe { ring::ends(&self.indices, &self.slots) }))
    }

    fn wrap<'a>(
        (filler, drainer): (Filler<'a, Frame<N>>, Drainer<'a, Frame<N>>),
    ) -> (Producer<'a, N>, Consumer<'a, N>) {
        (Producer { filler, wait: None }, Consumer { drainer, sent: 0 })
    }
}

impl<const SLOTS: usize, const N: usize> Default for Queue<SLOTS, N> {
    fn default() -> Self {
        Self::new()
    }
}

/// The error of a [`Producer`] whose queue has no free slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Full;

impl fmt::Display for Full {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the queue is full")
    }
}

impl core::error::Error for Full {}

impl embedded_io::Error for Full {
    fn kind(&self) -> ErrorKind {
        ErrorKind::OutOfMemory
    }
}

/// The sink to give to [`Frames`](crate::Frames). While the queue is full, the encoder drops and
/// counts events.
pub struct Producer<'a, const N: usize = 256> {
    filler: Filler<'a, Frame<N>>,
    wait: Option<fn()>,
}

impl<const N: usize> Producer<'_, N> {
    /// Drops nothing: while the queue is full, calls `wait` and tries again.
    ///
    /// The global recorder waits with interrupts off. There `wait` must drain the queue itself,
    /// unless another core does.
    #[must_use]
    pub fn waiting(self, wait: fn()) -> Self {
        Self { wait: Some(wait), ..self }
    }
}

impl<const N: usize> ErrorType for Producer<'_, N> {
    type Error = Full;
}

impl<const N: usize> Write for Producer<'_, N> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Full> {
        loop {
            let pushed = self.filler.push(|frame| {
                let len = copy(&mut frame.bytes, bytes);
                frame.len = len as u16;
                len
            });
            match pushed {
                Some(len) => return Ok(len),
                None => self.wait.ok_or(Full)?(),
            }
        }
    }

    fn flush(&mut self) -> Result<(), Full> {
        Ok(())
    }
}

/// The end that sends frames on.
pub struct Consumer<'a, const N: usize = 256> {
    drainer: Drainer<'a, Frame<N>>,
    sent: usize,
}

impl<const N: usize> Consumer<'_, N> {
    /// What is left of the oldest frame. A whole frame is word-aligned, and it stays in place
    /// until it is [consumed](Self::consume), so DMA can send it from there.
    pub fn peek(&self) -> Option<&[u8]> {
        let frame = self.drainer.peek()?;
        frame.bytes.get(self.sent..frame.len.into())
    }

    /// Marks `count` bytes of [`peek`](Self::peek) as sent, and frees the slot once all are.
    pub fn consume(&mut self, count: usize) {
        if self.peek().is_some_and(|rest| count < rest.len()) {
            self.sent += count;
        } else {
            self.sent = 0;
            self.drainer.pop();
        }
    }

    fn advance<E>(&mut self, written: Result<usize, E>) -> Result<(), Error<E>> {
        match written.map_err(Error::Sink)? {
            0 if self.peek().is_some_and(|rest| !rest.is_empty()) => return Err(Error::Stalled),
            count => self.consume(count),
        }
        Ok(())
    }

    /// Writes frames to `sink` until the queue is empty.
    ///
    /// # Errors
    /// If the sink fails or takes nothing. The next call goes on from there.
    #[inline(always)]
    pub fn drain<W: Write>(&mut self, sink: &mut W) -> Result<(), Error<W::Error>> {
        // An idle loop mostly finds the queue empty.
        if self.drainer.is_empty() { Ok(()) } else { self.drain_frames(sink) }
    }

    #[inline(never)]
    fn drain_frames<W: Write>(&mut self, sink: &mut W) -> Result<(), Error<W::Error>> {
        while let Some(rest) = self.peek() {
            self.advance(sink.write(rest))?;
        }
        Ok(())
    }

    /// Like [`drain`](Self::drain). It is as safe to cancel as the sink's `write` is.
    ///
    /// # Errors
    /// The same.
    #[cfg(feature = "async")]
    pub async fn drain_async<W: embedded_io_async::Write>(
        &mut self,
        sink: &mut W,
    ) -> Result<(), Error<W::Error>> {
        while let Some(rest) = self.peek() {
            let written = sink.write(rest).await;
            self.advance(written)?;
        }
        Ok(())
    }
}
