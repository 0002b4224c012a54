//! The shared encoder and its lock.
#![allow(unsafe_code)]

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, compiler_fence};

use embedded_io::Write;

use super::ENABLED;
use crate::rtos::{Interrupted, Task};
use crate::{Clock, Encoder, Frames, Status, Tables};

const UNSTARTED: u8 = 0;
const READY: u8 = 1;
/// The encoder is borrowed. A critical section does not keep out a fault or an NMI, so this does.
const BUSY: u8 = 2;
const STARTING: u8 = 3;

/// The encoder `E` behind a critical section. [`global_recorder!`](crate::global_recorder)
/// declares one.
#[repr(C)]
pub struct Recorder<E> {
    state: AtomicU8,
    /// `missed` may be ahead of `counted`.
    behind: AtomicBool,
    /// Events that found no encoder ready, and how many of those it has been told of. Each has
    /// one writer at a time, so neither needs compare-and-swap.
    missed: AtomicU32,
    counted: AtomicU32,
    encoder: UnsafeCell<MaybeUninit<E>>,
}

// SAFETY: the encoder is reached only in a critical section and by the caller that set BUSY.
unsafe impl<E: Send> Sync for Recorder<E> {}

impl<W: Write, const N: usize, C: Clock, T: Tables> Recorder<Encoder<Frames<W, N>, C, T>> {
    #[doc(hidden)]
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        let (missed, counted) = (AtomicU32::new(0), AtomicU32::new(0));
        Self {
            state: AtomicU8::new(UNSTARTED),
            behind: AtomicBool::new(false),
            missed,
            counted,
            encoder: UnsafeCell::new(MaybeUninit::uninit()),
        }
    }

    fn set(&self, state: u8) {
        compiler_fence(SeqCst);
        self.state.store(state, Relaxed);
        compiler_fence(SeqCst);
    }

    /// Starts recording with `encoder`. Events before this are counted as lost.
    ///
    /// Returns false, and forgets `encoder`, if the recorder has one or is compiled out.
    #[inline(always)]
    pub fn start(&self, encoder: Encoder<Frames<W, N>, C, T>) -> bool {
        let encoder = MaybeUninit::new(encoder);
        let claimed = ENABLED
            && critical_section::with(|_| {
                let free = self.state.load(Relaxed) == UNSTARTED;
                if free {
                    self.set(STARTING);
                }
                free
            });
        if claimed {
            // SAFETY: STARTING keeps all others out. The long copy runs with interrupts on.
            unsafe { self.encoder.get().write(encoder) };
            critical_section::with(|_| self.set(READY));
        }
        claimed
    }

    /// Runs `record` on the encoder, in a critical section: for metadata, RTOS events, counters
    /// and all else that has no macro.
    ///
    /// Returns `None` before [`start`](Self::start), and in a handler that broke into a record.
    #[inline(always)]
    pub fn with<R>(&self, record: impl FnOnce(&mut Encoder<Frames<W, N>, C, T>) -> R) -> Option<R> {
        self.lock(false, record)
    }

    /// Like `with`, for one event, which is counted as lost if the encoder is not ready.
    #[doc(hidden)]
    #[inline(always)]
    pub fn event(&self, record: impl FnOnce(&mut Encoder<Frames<W, N>, C, T>) -> Status) {
        self.lock(true, record);
    }

    #[inline(always)]
    fn lock<R>(
        &self,
        is_event: bool,
        record: impl FnOnce(&mut Encoder<Frames<W, N>, C, T>) -> R,
    ) -> Option<R> {
        if !ENABLED {
            return None;
        }
        critical_section::with(
            #[inline(always)]
            |_| {
                if self.state.load(Relaxed) != READY {
                    self.missed
                        .store(self.missed.load(Relaxed).wrapping_add(is_event.into()), Relaxed);
                    self.behind.store(true, Relaxed);
                    return None;
                }
                self.set(BUSY);
                // SAFETY: READY means that it was written and is not borrowed.
                let encoder = unsafe { (*self.encoder.get()).assume_init_mut() };
                if self.behind.load(Relaxed) {
                    self.count_missed(encoder);
                }
                let result = record(encoder);
                self.set(READY);
                Some(result)
            },
        )
    }

    #[cold]
    #[inline(never)]
    fn count_missed(&self, encoder: &mut Encoder<Frames<W, N>, C, T>) {
        self.behind.store(false, Relaxed);
        compiler_fence(SeqCst);
        let missed = self.missed.load(Relaxed);
        encoder.lose_events(missed.wrapping_sub(self.counted.load(Relaxed)));
        self.counted.store(missed, Relaxed);
    }

    /// Hands the open frame to the sink, and returns whether the sink now has everything.
    pub fn flush(&self) -> bool {
        self.with(|log| matches!(log.flush(), Ok(()) | Err(crate::Error::Refused(_))))
            .unwrap_or(!ENABLED)
    }

    /// Marks an interrupt handler, from now until the guard drops.
    pub fn interrupt(&self, interrupt: &Task) -> InterruptGuard<'_, W, N, C, T> {
        InterruptGuard {
            recorder: self,
            interrupted: self.with(|log| log.interrupt_enter(interrupt)),
        }
    }

    /// For fault and panic handlers: hands the sink every whole record, even if the handler broke
    /// into one, and then runs `then`, which resets or halts.
    ///
    /// It does not return, because the code that was broken into must never go on.
    pub fn salvage(&self, then: fn() -> !) -> ! {
        critical_section::with(|_| {
            if !self.flush() && self.state.load(Relaxed) == BUSY {
                // SAFETY: the section keeps other cores out, so the borrower is the code that this
                // handler broke into. It never resumes, and the state stays BUSY for good.
                unsafe { (*self.encoder.get()).assume_init_mut() }.salvage();
            }
        });
        then()
    }
}

/// An interrupt handler that is running. See [`Recorder::interrupt`].
#[must_use = "the interrupt ends as soon as the guard drops"]
pub struct InterruptGuard<'a, W: Write, const N: usize, C: Clock, T: Tables> {
    recorder: &'a Recorder<Encoder<Frames<W, N>, C, T>>,
    interrupted: Option<Interrupted>,
}

impl<W: Write, const N: usize, C: Clock, T: Tables> Drop for InterruptGuard<'_, W, N, C, T> {
    fn drop(&mut self) {
        if let Some(interrupted) = self.interrupted {
            self.recorder.event(|log| log.interrupt_exit(interrupted));
        }
    }
}
