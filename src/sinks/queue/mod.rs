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

use embedded_io::{ErrorKind, ErrorType, Write};

use self::ring::{Drainer, Filler, Indices, Slot};
use self::sync::{AtomicUsize, UnsafeCell};
use crate::Error;
use crate::wire::copy;
use crate::wire::send;

#[repr(C, align(4))]
struct Frame<const N: usize> {
    bytes: [u8; N],
    len: u16,
}

/// Room for `SLOTS` frames of up to `N` bytes, for one producer and one consumer.
///
/// It needs no compare-and-swap, and a `static` one takes no flash.
pub struct Queue<const SLOTS: usize, const N: usize = 256> {
    indices: Indices,
    #[cfg(feature = "recorder")]
    is_taken: critical_section::Mutex<core::cell::Cell<bool>>,
    slots: [Slot<Frame<N>>; SLOTS],
}

impl<const SLOTS: usize, const N: usize> Queue<SLOTS, N> {
    /// An empty queue.
    pub const fn new() -> Self {
        const { assert!(SLOTS > 0 && N > 0 && N <= 32_768, "a queue needs slots of 1 to 32,768 bytes") };
        Self {
            indices: Indices { written: AtomicUsize::new(0), read: AtomicUsize::new(0) },
            #[cfg(feature = "recorder")]
            is_taken: critical_section::Mutex::new(core::cell::Cell::new(false)),
            slots: [const { Slot(UnsafeCell::new(Frame { bytes: [0; N], len: 0 })) }; SLOTS],
        }
    }

    /// The two ends of a queue that you own.
    #[allow(unsafe_code)]
    pub fn split(&mut self) -> (Producer<'_, N>, Consumer<'_, N>) {
        // SAFETY: the ends hold the exclusive borrow, so there are no others.
        unsafe { self.ends() }
    }

    /// The two ends of a `static` queue, the first time, and `None` after that.
    #[cfg(feature = "recorder")]
    #[allow(unsafe_code)]
    pub fn take(&self) -> Option<(Producer<'_, N>, Consumer<'_, N>)> {
        if critical_section::with(|section| self.is_taken.borrow(section).replace(true)) {
            return None;
        }
        // SAFETY: this passes only once, and `split` cannot overlap with a shared borrow.
        Some(unsafe { self.ends() })
    }

    /// # Safety
    /// No other ends of this queue may be alive.
    #[allow(unsafe_code)]
    unsafe fn ends(&self) -> (Producer<'_, N>, Consumer<'_, N>) {
        // SAFETY: the caller promises this.
        let (filler, drainer) = unsafe { ring::ends(&self.indices, &self.slots) };
        let producer = Producer { filler, when_full: WhenFull::Refuse };
        let consumer = Consumer { drainer, sent: 0, unflushed: false };
        (producer, consumer)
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
    when_full: WhenFull,
}

/// What a producer does with a frame.
#[derive(Clone, Copy)]
enum WhenFull {
    Refuse,
    /// It calls this, and tries again.
    Wait(fn()),
    /// Full or not, it gives the frame to `send`, along with `context`.
    #[cfg(feature = "recorder")]
    Divert {
        send: fn(usize, &[u8]),
        context: usize,
    },
}

impl<const N: usize> Producer<'_, N> {
    /// Drops nothing: while the queue is full, calls `wait` and tries again.
    ///
    /// Where the encoder runs with interrupts off, `wait` must drain the queue itself, unless another
    /// core does.
    #[must_use]
    pub fn waiting(self, wait: fn()) -> Self {
        Self { when_full: WhenFull::Wait(wait), ..self }
    }

    /// Gives `send` the frames that wait in the queue, and each later one, along with `context`.
    ///
    /// The consumer may have sent a part of the first already, so that goes out whole again.
    #[cfg(feature = "recorder")]
    pub(crate) fn divert(&mut self, send: fn(usize, &[u8]), context: usize) {
        self.filler.each_waiting(|frame| {
            send(context, frame.bytes.get(..frame.len.into()).unwrap_or_default());
        });
        self.when_full = WhenFull::Divert { send, context };
    }

    /// Later frames go to the queue again. It never waits for room, as the consumer may never run.
    #[cfg(feature = "recorder")]
    pub(crate) fn stop_diverting(&mut self) {
        self.when_full = WhenFull::Refuse;
    }
}

impl<const N: usize> ErrorType for Producer<'_, N> {
    type Error = Full;
}

impl<const N: usize> Write for Producer<'_, N> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Full> {
        #[cfg(feature = "recorder")]
        if let WhenFull::Divert { send, context } = self.when_full {
            send(context, bytes);
            return Ok(bytes.len());
        }
        if bytes.is_empty() {
            return Ok(0);
        }
        loop {
            let pushed = self.filler.push(|frame| {
                let len = copy(&mut frame.bytes, bytes);
                frame.len = len as u16;
                len
            });
            if let Some(len) = pushed {
                return Ok(len);
            }
            let WhenFull::Wait(wait) = self.when_full else { return Err(Full) };
            wait();
        }
    }

    fn flush(&mut self) -> Result<(), Full> {
        Ok(())
    }
}

/// The end that sends frames on.
pub struct Consumer<'a, const N: usize = 256> {
    drainer: Drainer<'a, Frame<N>>,
    /// The bytes of the oldest frame that were consumed.
    sent: usize,
    /// A drain has written to its sink, and not yet flushed it.
    unflushed: bool,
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
        // No frame is empty, so a count of 0 never frees one that came since the last `peek`.
        match self.peek() {
            Some(rest) if count < rest.len() => self.sent += count,
            Some(_) => {
                self.sent = 0;
                self.drainer.pop();
            }
            None => {}
        }
    }

    /// Writes frames to `sink` until the queue is empty, and then flushes it.
    ///
    /// # Errors
    /// If the sink fails or takes nothing. The next call goes on from there.
    #[inline(always)]
    pub fn drain<W: Write>(&mut self, sink: &mut W) -> Result<(), Error<W::Error>> {
        // An idle loop mostly finds the queue empty.
        if self.drainer.is_empty() && !self.unflushed { Ok(()) } else { self.drain_frames(sink) }
    }

    #[inline(never)]
    fn drain_frames<W: Write>(&mut self, sink: &mut W) -> Result<(), Error<W::Error>> {
        self.unflushed = true;
        while let Some(rest) = self.peek() {
            let count = send::write(sink, rest)?;
            self.consume(count);
        }
        send::flush(sink)?;
        self.unflushed = false;
        Ok(())
    }

    /// Like [`drain`](Self::drain). It is as safe to cancel as the sink's `write` is.
    ///
    /// It never waits for frames. A task that should sleep until there are some takes the
    /// `recorder!` macro's ring in place of a queue.
    ///
    /// # Errors
    /// The same.
    #[cfg(feature = "async")]
    pub async fn drain_async<W: embedded_io_async::Write>(
        &mut self,
        sink: &mut W,
    ) -> Result<(), Error<W::Error>> {
        if !self.drainer.is_empty() {
            self.unflushed = true;
        }
        while let Some(rest) = self.peek() {
            let count = send::write_async(sink, rest).await?;
            self.consume(count);
        }
        if self.unflushed {
            send::flush_async(sink).await?;
            self.unflushed = false;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::collections::VecDeque;

    use super::*;

    fn follows_a_queue<const SLOTS: usize>() {
        let mut random = fastrand::Rng::with_seed(SLOTS as u64);
        let mut queue = Queue::<SLOTS, 4>::new();
        let (mut producer, mut consumer) = queue.split();
        let mut waiting = VecDeque::new();
        for number in 0..1000u32 {
            let frame = number.to_le_bytes();
            if random.bool() {
                consumer.consume(4);
                waiting.pop_front();
            } else if waiting.len() == SLOTS {
                assert_eq!(producer.write(&frame), Err(Full));
            } else {
                assert_eq!(producer.write(&frame), Ok(4));
                waiting.push_back(frame);
            }
            assert_eq!(consumer.peek(), waiting.front().map(|frame| frame.as_slice()));
        }
    }

    #[test]
    fn every_slot_is_used_and_frames_keep_their_order_over_many_turns() {
        follows_a_queue::<1>();
        follows_a_queue::<3>();
        follows_a_queue::<4>();
    }

    #[test]
    fn a_drain_goes_on_in_the_middle_of_a_frame() {
        let mut queue = Queue::<2, 4>::new();
        let (mut producer, mut consumer) = queue.split();
        producer.write_all(b"abcdef").unwrap();
        let mut first = [0; 3];
        assert!(consumer.drain(&mut first.as_mut_slice()).is_err());
        assert_eq!(producer.write(b"g"), Err(Full), "a byte of the first slot is left");
        let mut second = [0; 3];
        consumer.drain(&mut second.as_mut_slice()).unwrap();
        assert_eq!([first, second], [*b"abc", *b"def"]);
    }
}
