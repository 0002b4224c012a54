//! The recorder's ring.
//!
//! Its memory is a circle of pages. With the lock held, an event reads the clock and appends one
//! record to the open page. A page starts with the time and the context that its records need, so
//! any page can be dropped whole. All else happens with interrupts on:
//!
//! | Module | Job |
//! |---|---|
//! | `append`, `deferred` | Appending a record, now or after the one that a handler broke into |
//! | `step`, `state`, `pages` | What the lock guards, and other work under it |
//! | `events`, `scheduler`, `kernel`, `traces`, `choices`, `time` | What can be recorded |
//! | `notes`, `texts` | Metadata, tasks and run-time strings, in pages taken from the ring |
//! | `drain`, `outbox`, `wake` | Making frames of pages and definitions, and sending them |
//! | `flight` | Checking pages in place of sending them |
//! | `salvage` | Taking all that over in a fault handler |
//!
//! What few programs use is reached through function pointers, so that the others do not link it.
#![allow(unsafe_code)]

mod append;
mod choices;
mod deferred;
mod drain;
mod events;
mod flight;
mod kernel;
mod notes;
mod outbox;
mod pages;
mod salvage;
mod scheduler;
mod state;
mod step;
mod texts;
mod time;
mod traces;
#[cfg(feature = "async")]
mod wake;

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;
use core::ptr;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicU32};

pub use self::choices::Choices;
pub use self::flight::earlier_mark;
use self::pages::Layout;
use self::state::State;
use self::step::Gate;
use self::time::Time;
use super::lock::{Held, Lock};
use super::pending::Pending;
use crate::wire::frame::Source;
use crate::{Clock, Counters};

/// The fewest bytes that make a ring.
pub const MIN_MEMORY: usize = 1024;

/// What runs without the lock after a record that asked for attention. It is told whether that was
/// one which should wake a drain.
type Hook<L, C> = fn(&Ring<L, C>, bool);

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Phase {
    Unstarted,
    Starting,
    /// Whoever has shut the gate is appending a record.
    Running,
    /// Whoever has shut the gate is doing something else.
    Chore,
}

/// A recorder's state. All zeros is one that has not started.
///
/// A lock does not keep out a fault or an NMI. So the state is also behind a gate, which such a
/// handler finds shut. The hot fields come first, where short instructions reach them.
#[repr(C)]
pub struct Ring<L, C> {
    gate: Gate,
    pending: Pending,
    phase: Cell<Phase>,
    /// A drain is at work, or a flight recorder's check.
    claimed: AtomicBool,
    /// How many of the drain's last looks at the clock came soon after a record.
    idle_looks: AtomicU8,
    time: Time,
    /// The low half of the time of the last record that the drain has seen.
    seen: AtomicU32,
    /// While new records are before this time, the drain need not read the clock.
    trusted_until: AtomicU32,
    state: UnsafeCell<State>,
    lock: L,
    clock: UnsafeCell<MaybeUninit<C>>,
    /// The low half of the time of the drain's last pass, and the ticks until its next. With 0 it
    /// has work now.
    looked: AtomicU32,
    pause: AtomicU32,
    /// The start of the memory: the records that wait, and then the drain's own state.
    memory: Cell<*mut u8>,
    /// A [`Hook`], or null.
    hook: AtomicPtr<()>,
    /// Runs after each switch and each end of an interrupt, with the interrupt that ended.
    after_scheduling: AtomicPtr<()>,
    /// Finds a free note, once some have ended.
    reuse_note: AtomicPtr<()>,
    /// The page that holds the table of run-time texts, once there is one.
    table: AtomicPtr<u8>,
}

// SAFETY: the cells are used only under the lock, or else were set before the gate first opened.
// The clock and the state also take passing the gate.
unsafe impl<L: Lock + Sync, C: Send> Sync for Ring<L, C> {}

impl<L, C> Ring<L, C> {
    /// A ring that has not started.
    pub const fn new(lock: L) -> Self {
        Self {
            gate: Gate::new(),
            pending: Pending::new(),
            phase: Cell::new(Phase::Unstarted),
            claimed: AtomicBool::new(false),
            pause: AtomicU32::new(0),
            looked: AtomicU32::new(0),
            time: Time::new(),
            seen: AtomicU32::new(0),
            trusted_until: AtomicU32::new(0),
            state: UnsafeCell::new(State::new()),
            lock,
            clock: UnsafeCell::new(MaybeUninit::uninit()),
            idle_looks: AtomicU8::new(0),
            memory: Cell::new(ptr::null_mut()),
            hook: AtomicPtr::new(ptr::null_mut()),
            after_scheduling: AtomicPtr::new(ptr::null_mut()),
            reuse_note: AtomicPtr::new(ptr::null_mut()),
            table: AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// Its lock.
    pub fn lock(&self) -> &L {
        &self.lock
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Moves from one phase to another, and returns whether it was in the first.
    #[inline(always)]
    fn pass(&self, from: Phase, to: Phase) -> bool {
        let _held = Held::take(&self.lock);
        let is_there = self.phase.get() == from;
        if is_there {
            self.phase.set(to);
        }
        is_there
    }

    /// Returns false if the ring has started before, or a page cannot hold the clock's rate.
    #[inline(always)]
    fn begin_start(&self, source: &Source) -> bool {
        source.hz <= u32::MAX.into() && self.pass(Phase::Unstarted, Phase::Starting)
    }

    /// Clears the memory, lets `set_up` fill in its head, and opens the gate.
    ///
    /// # Safety
    /// `begin_start` has passed, and the layout's memory is the ring's alone from now on.
    #[inline(always)]
    unsafe fn finish_start(
        &self,
        layout: Layout,
        clock: C,
        source: &Source,
        set_up: impl FnOnce(&mut State),
    ) {
        // SAFETY: the phase keeps all others out, and the caller promises the memory.
        let state = unsafe {
            let clock = (*self.clock.get()).write(clock);
            let state = &mut *self.state.get();
            state.start(layout, &self.time, clock, source);
            state
        };
        self.memory.set(layout.deferred());
        set_up(state);
        self.leave(self.lock.acquire());
    }

    fn set_hook(&self, hook: Hook<L, C>) {
        self.hook.store(hook as *mut (), Relaxed);
    }

    /// Has the drain, or a flight recorder's hook, see to something.
    #[inline(never)]
    fn make_due(&self) {
        self.pause.store(0, Relaxed);
        self.trusted_until.store(self.time.low_half(), Relaxed);
        if !self.hook.load(Relaxed).is_null() {
            self.pending.set_attention(true);
        }
    }

    /// The totals so far. The bytes are 0 while a drain is at work.
    pub fn counters(&self) -> Counters {
        let bytes = self.bytes_sent();
        let Some(step) = self.step() else { return Counters::default() };
        Counters {
            written: step.position() - step.dropped,
            dropped: step.dropped,
            dropped_notes: step.warnings.lost_notes().into(),
            evicted: 0,
            bytes,
        }
    }
}
