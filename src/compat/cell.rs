//! The place of a shared encoder, which gives it to one caller at a time.
//!
//! The lock alone cannot: its holder can take it again, and a fault or an NMI ignores it.
#![allow(unsafe_code)]

use core::cell::{Cell, UnsafeCell};
use core::mem::{ManuallyDrop, MaybeUninit};
use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::compiler_fence;

use embedded_io::Write;

use crate::encoder::output::{Record, Stream};
use crate::event::status::Step;
use crate::recorder::lock::{CriticalSection, Held};
use crate::{Clock, Encoder, Error, Frames, Output, Tables};

pub(super) type Log<W, const N: usize, C, T> = Encoder<Frames<W, N>, C, T>;

/// Proof that the caller holds the lock.
type Locked<'a> = &'a Held<'a, CriticalSection>;

/// What a shared encoder is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Activity {
    Unstarted,
    Starting,
    Idle,
    /// Idle after a salvage that broke in, since when the clock is out of bounds.
    IdleWithoutClock,
    /// Writing an event.
    Recording,
    /// Flushing, or writing something other than an event.
    Maintaining,
    /// The user's closure has it.
    Lent,
}

impl Activity {
    /// Whether whoever sees this under the lock has broken into another call.
    #[inline(always)]
    pub(super) fn is_busy(self) -> bool {
        matches!(self, Self::Recording | Self::Maintaining | Self::Lent)
    }
}

/// Whose code the sink's methods are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SinkCode {
    /// This crate's, which lends neither the sink nor the frame to anyone.
    Ours,
    Unknown,
}

/// The encoder is there from `Idle` on, and is borrowed only while the activity is a busy one.
#[repr(C)]
pub(super) struct EncoderCell<E> {
    activity: Cell<Activity>,
    encoder: UnsafeCell<MaybeUninit<E>>,
}

impl<W: Write, const N: usize, C: Clock, T: Tables> EncoderCell<Log<W, N, C, T>> {
    pub(super) const fn new() -> Self {
        Self {
            activity: Cell::new(Activity::Unstarted),
            encoder: UnsafeCell::new(MaybeUninit::uninit()),
        }
    }

    #[inline(always)]
    fn place(&self) -> *mut Log<W, N, C, T> {
        self.encoder.get().cast()
    }

    #[inline(always)]
    pub(super) fn activity(&self, _: Locked) -> Activity {
        self.activity.get()
    }

    #[inline(always)]
    fn set(&self, _: Locked, activity: Activity) {
        compiler_fence(SeqCst);
        self.activity.set(activity);
        compiler_fence(SeqCst);
    }

    /// Takes `encoder` in, and returns true, unless it has one. The long copy runs without the lock.
    #[inline(always)]
    pub(super) fn fill(&self, encoder: ManuallyDrop<Log<W, N, C, T>>) -> bool {
        let held = Held::take(&CriticalSection);
        if self.activity(&held) != Activity::Unstarted {
            return false;
        }
        self.set(&held, Activity::Starting);
        drop(held);
        // SAFETY: only one call gets here, and `Starting` keeps all others out.
        unsafe { self.place().write(ManuallyDrop::into_inner(encoder)) };
        self.set(&Held::take(&CriticalSection), Activity::Idle);
        true
    }

    /// Gives `run` the whole encoder, if that is idle and has its clock.
    #[inline(always)]
    pub(super) fn lend<R>(
        &self,
        held: Locked,
        activity: Activity,
        run: impl FnOnce(&mut Log<W, N, C, T>) -> R,
    ) -> Option<R> {
        if self.activity(held) != Activity::Idle {
            return None;
        }
        self.set(held, activity);
        // SAFETY: it was idle, so it is there and no one borrows any of it.
        let result = run(unsafe { &mut *self.place() });
        self.set(held, Activity::Idle);
        Some(result)
    }

    /// Gives `run` as much of the encoder as may be used, if that is idle.
    #[inline(always)]
    pub(super) fn access<R>(
        &self,
        held: Locked,
        activity: Activity,
        run: impl FnOnce(Access<W, N, C, T>) -> R,
    ) -> Option<R> {
        let (before, log) = (self.activity(held), self.place());
        if !matches!(before, Activity::Idle | Activity::IdleWithoutClock) {
            return None;
        }
        self.set(held, activity);
        let result = run(if before == Activity::Idle {
            // SAFETY: as in `lend`.
            Access::Whole(unsafe { &mut *log })
        } else {
            // SAFETY: `reclaim` found that these two are lent to no one. Neither covers the clock.
            unsafe { Access::WithoutClock(&mut (*log).output, &mut (*log).stream) }
        });
        self.set(held, before);
        Some(result)
    }

    /// Takes all but the clock back from a call that was broken into, and returns whether it could.
    /// It cannot if the user's code has the encoder or the sink, and then it stays busy for good.
    ///
    /// # Safety
    /// That call never goes on, and `sink` is true.
    pub(super) unsafe fn reclaim(&self, held: Locked, sink: SinkCode) -> bool {
        if !matches!(self.activity(held), Activity::Recording | Activity::Maintaining) {
            return false;
        }
        // SAFETY: a busy encoder is there, and only `Lent` lends this field. No reference is made.
        let is_in_sink =
            unsafe { (&raw const (*self.place()).output.buffer.is_in_sink).read_volatile() };
        if is_in_sink && sink == SinkCode::Unknown {
            return false;
        }
        self.set(held, Activity::IdleWithoutClock);
        true
    }
}

/// What a caller may use of the encoder.
pub(super) enum Access<'a, W: Write, const N: usize, C: Clock, T: Tables> {
    Whole(&'a mut Log<W, N, C, T>),
    /// Time holds still. Nothing is counted but in the stream, as no one can ask for the counters.
    WithoutClock(&'a mut Frames<W, N>, &'a mut Stream<T>),
}

impl<W: Write, const N: usize, C: Clock, T: Tables> Access<'_, W, N, C, T> {
    #[inline(always)]
    pub(super) fn split(&mut self) -> (&mut Frames<W, N>, &mut Stream<T>) {
        match self {
            Self::Whole(log) => (&mut log.output, &mut log.stream),
            Self::WithoutClock(frames, stream) => (frames, stream),
        }
    }

    #[inline(always)]
    pub(super) fn frames(&mut self) -> &mut Frames<W, N> {
        self.split().0
    }

    /// Has `record` write an event at the present time, and counts it as lost if that fails.
    #[inline(always)]
    pub(super) fn event(
        mut self,
        record: impl FnOnce(&mut Frames<W, N>, &mut Stream<T>, u64) -> Step,
    ) {
        let ticks = match &mut self {
            Self::Whole(log) => log.now(),
            Self::WithoutClock(frames, _) => frames.ticks(),
        };
        let (frames, stream) = self.split();
        let step = record(frames, stream, ticks);
        match self {
            Self::Whole(log) => _ = log.settle_event(step, ticks),
            Self::WithoutClock(frames, _) => step.unwrap_or_else(|_| frames.lose_event(ticks)),
        }
    }

    /// The same for what is no event.
    #[inline(always)]
    pub(super) fn note(mut self, record: impl FnOnce(&mut Frames<W, N>, &mut Stream<T>) -> Step) {
        let (frames, stream) = self.split();
        let step = record(frames, stream);
        match self {
            Self::Whole(log) => _ = log.settle_note(step),
            Self::WithoutClock(frames, _) => step.unwrap_or_else(|_| frames.lose_note()),
        }
    }

    #[inline(always)]
    pub(super) fn lose_events(&mut self, count: u32) {
        match self {
            Self::Whole(log) => log.lose_events(count),
            Self::WithoutClock(frames, _) if count > 0 => frames.lose_events(count),
            Self::WithoutClock(..) => {}
        }
    }

    /// Returns whether the sink now has everything.
    #[inline(always)]
    pub(super) fn flush(self) -> bool {
        match self {
            Self::Whole(log) => matches!(log.flush(), Ok(()) | Err(Error::Refused(_))),
            Self::WithoutClock(frames, stream) => frames.flush(stream).is_ok(),
        }
    }
}
