//! What a shared encoder sends from a fault handler, and why that is sound.
//!
//! A salvage takes the lock. If the encoder is busy then, the salvage has broken into a call on its
//! own core, or that call has unwound. The call never goes on: a salvage never returns, and aborts
//! rather than unwind into it. So the borrows in this crate's own stack frames are never used again.
//!
//! That is not so for the user's code. It can lend what it was given to a scoped thread and then
//! call `salvage`, and the thread goes on. So nothing that it may have been given is touched again,
//! nor is any reference made that covers it:
//!
//! | Broken into | The user may hold | What is sent |
//! |---|---|---|
//! | The closure of `with` | The whole encoder | Nothing |
//! | The sink's `write` or `flush` | The sink and the frame | Nothing |
//! | The sink of a `salvage_to` | That sink, the frame and the queue's slots | Nothing |
//! | Anything else | The clock | Everything. Time holds still, and the host warns. |
//!
//! No mark says whether the clock is running, since that would slow every event. It is given up after
//! any break. `salvage_to` knows that its encoder's sink is a [`Producer`], which lends nothing to its
//! `wait`, so it takes a break into that for the last row. `salvage` cannot know this of any sink.
//!
//! What is taken back may be halfway through a change. The frame's state is plain numbers that are
//! checked before each use, and the tables are forgotten without a look at what they point to.
//!
//! A queue's consumer may be preempted, or running on another core. It only reads slots, as does the
//! salvage, and a slot is written only once the consumer has released it. So the worst is a frame that
//! arrives twice. `tests/loom_queue.rs` checks that walk over the slots against a drain.
//!
//! Other threads can record once `then` runs, unless the call that was broken into holds the lock.
//! They pass the same cell, and so find the encoder busy for good, or without its clock, or whole. The
//! sink of a `salvage_to` need not be `Send`, so the producer lets go of it before the lock is free.
#![allow(unsafe_code)]

use embedded_io::Write;

use super::cell::{Activity, Log, SinkCode};
use super::shared::Recorder;
use crate::queue::Producer;
use crate::recorder::ENABLED;
use crate::recorder::lock::{CriticalSection, Held, abort_on_unwind};
use crate::wire::send::Patient;
use crate::{Clock, Tables};

impl<W: Write, const N: usize, C: Clock, T: Tables> Recorder<Log<W, N, C, T>> {
    /// For fault and panic handlers: hands the sink every whole record, the handler's own too, and
    /// then runs `then`, which resets or halts.
    ///
    /// If the handler broke into a record, time holds still from there on, the host warns, and the
    /// program aborts should `then` unwind. If it broke into the sink or into [`with`](Self::with),
    /// nothing is sent, since that code may still be using the sink.
    pub fn salvage(&self, then: fn() -> !) -> ! {
        // SAFETY: this claims nothing of the sink.
        unsafe { self.take_over(SinkCode::Unknown, |_| {}, || {}, then) }
    }

    /// `prepare` gets the sink first, and `finish` runs when that has everything. Both hold the lock.
    ///
    /// # Safety
    /// `sink` is true of `W`.
    #[inline(always)]
    unsafe fn take_over(
        &self,
        sink: SinkCode,
        prepare: impl FnOnce(&mut W),
        finish: impl FnOnce(),
        then: fn() -> !,
    ) -> ! {
        if !ENABLED {
            then()
        }
        let held = Held::take(&CriticalSection);
        let activity = self.encoder.activity(&held);
        let broke_in = activity.is_busy();
        let last = || {
            // SAFETY: `for_good` keeps that call from going on, and the caller promises `sink`.
            if self.is_diverted.get() || broke_in && !unsafe { self.encoder.reclaim(&held, sink) } {
                return;
            }
            if activity == Activity::Recording {
                self.pending.miss_events(1);
            }
            self.deferred.is_held.set(true);
            self.access(Activity::Maintaining, |mut access| {
                let (frames, stream) = access.split();
                prepare(frames.sink_mut());
                if broke_in {
                    frames.start_over(stream);
                    self.pending.miss_step();
                }
            });
            self.deferred.is_held.set(false);
            self.catch_up();
            self.flush();
            finish();
            drop(held);
        };
        for_good(broke_in, last, then)
    }
}

impl<const SLOT: usize, const N: usize, C: Clock, T: Tables>
    Recorder<Log<Producer<'_, SLOT>, N, C, T>>
{
    /// Like [`salvage`](Self::salvage), but it sends the frames that wait in the queue, and all
    /// the rest, straight to `sink`, even if the handler broke into the producer. `then` must not
    /// unwind, and what it records goes to the queue.
    pub fn salvage_to<S: Write>(&self, sink: &mut S, then: fn() -> !) -> ! {
        let mut sink = Patient::new(sink);
        let place = (&raw mut sink).expose_provenance();
        let send = |place: usize, bytes: &[u8]| {
            // SAFETY: this function never returns, and an unwinding aborts, so the sink stays there.
            // The producer calls this only while the encoder is busy and this core has the lock.
            unsafe { &mut *core::ptr::with_exposed_provenance_mut::<Patient<S>>(place) }
                .send(bytes);
        };
        let prepare = |producer: &mut Producer<SLOT>| {
            self.is_diverted.set(true);
            producer.divert(send, place);
        };
        let finish = || {
            self.access(Activity::Maintaining, |mut access| {
                access.frames().sink_mut().stop_diverting();
                self.is_diverted.set(false);
            });
            // SAFETY: the sink is still there, and the producer has let go of it.
            unsafe { &mut *core::ptr::with_exposed_provenance_mut::<Patient<S>>(place) }.flush();
        };
        // SAFETY: a producer is this crate's, and lends a frame only while `is_diverted`.
        let last = || unsafe { self.take_over(SinkCode::Ours, prepare, finish, then) };
        for_good(true, last, then)
    }
}

/// Runs `last` and then `then`, for a handler that took over what the code it broke into borrows.
///
/// That code must never go on, so with `broke_in` an unwinding ends the program.
fn for_good(broke_in: bool, last: impl FnOnce(), then: fn() -> !) -> ! {
    abort_on_unwind(broke_in, || {
        last();
        then()
    })
}
