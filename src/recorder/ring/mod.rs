//! The recorder's ring.
//!
//! Its memory is divided into pages. With the lock held, an event reads the clock and appends one
//! record to the open page. A page starts with the time and the context that its records need, so
//! any page can be dropped whole. All else happens with interrupts on:
//!
//! | Module | Job |
//! |---|---|
//! | `state`, `pages` | What the lock guards |
//! | `step` | Taking the lock, and catching up with a handler that broke in |
//! | `events`, `scheduler` | Recording |
//! | `notes`, `texts` | Metadata, tasks and run-time strings, in pages taken from the ring |
//! | `drain`, `outbox`, `wake` | Making frames of pages and definitions, and sending them |
//! | `flight` | Checking pages in place of sending them |
#![allow(unsafe_code)]

mod drain;
mod events;
mod flight;
mod notes;
mod outbox;
mod pages;
mod scheduler;
mod state;
mod step;
mod texts;
#[cfg(feature = "async")]
mod wake;

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;
use core::ptr;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicPtr, AtomicU32};

pub use self::flight::earlier_mark;
use self::pages::Pages;
use self::state::State;
use super::aside::Aside;
use super::gate::{Gate, Phase};
use super::lock::{Held, Lock};
use crate::wire::frame::Source;
use crate::wire::warnings::Trouble;
use crate::{Clock, Counters, Timestamp, timeline};

/// The fewest bytes that make a ring.
pub const MIN_MEMORY: usize = 1024;

/// What runs without the lock after an event that asked for attention. It is told whether that was
/// more than the scheduler's.
type Hook<L, C> = fn(&Ring<L, C>, bool);

/// A recorder's state. All zeros is one that has not started.
#[repr(C)]
pub struct Ring<L, C> {
    gate: Gate,
    lock: L,
    clock: UnsafeCell<MaybeUninit<C>>,
    state: UnsafeCell<State>,
    /// The start of the memory, where the drain or the flight recorder keeps its own state.
    head: Cell<*mut u8>,
    aside: Cell<*const Aside>,
    hook: Cell<Option<Hook<L, C>>>,
    /// The interrupt that was being handled when a replay of the aside began.
    interrupt_before_replay: Cell<u16>,
    tickets: AtomicU32,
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
            lock,
            clock: UnsafeCell::new(MaybeUninit::uninit()),
            state: UnsafeCell::new(State::new()),
            head: Cell::new(ptr::null_mut()),
            aside: Cell::new(ptr::null()),
            hook: Cell::new(None),
            interrupt_before_replay: Cell::new(0),
            tickets: AtomicU32::new(0),
            table: AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// Its lock.
    pub fn lock(&self) -> &L {
        &self.lock
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// Returns false if the ring has started before, or a page cannot hold the clock's rate.
    #[inline(always)]
    fn begin_start(&self, source: &Source) -> bool {
        let _held = Held::take(&self.lock);
        source.hz <= u32::MAX.into() && self.gate.pass(Phase::UNSTARTED, Phase::STARTING)
    }

    /// Ends what `begin_start` began. The aside takes the bytes before the first page.
    ///
    /// # Safety
    /// `head` and `pages` lie in memory that is the ring's alone from now on.
    #[inline(always)]
    unsafe fn finish_start(&self, head: *mut u8, pages: Pages, clock: C, source: &Source) {
        // SAFETY: the gate keeps all others out, and the caller promises the memory.
        unsafe {
            let aside = pages.start().cast::<Aside>().sub(1);
            aside.write(Aside::new());
            self.aside.set(aside);
            self.head.set(head);
            let clock = (*self.clock.get()).write(clock);
            (*self.state.get()).start(pages, clock, source);
        }
        let held = Held::take(&self.lock);
        self.gate.set(Phase::READY);
        self.attend(held, false);
    }

    /// Reads the clock without recording.
    pub fn keep_time(&self) {
        if let Some(mut step) = self.step() {
            let (state, clock) = step.parts();
            state.keep_time(clock, 0);
        }
        self.run_hook(false);
    }

    /// Says that it is `now`.
    pub fn set_time(&self, now: Timestamp) {
        let Some((ticks, hz)) = self.or_missed(self.step().map(|mut step| {
            let (state, clock) = step.parts();
            (state.keep_time(clock, 0).wrapping_add(state.shift), state.hz)
        })) else {
            return;
        };
        // The division takes too long for the lock.
        let anchor = timeline::anchor(now, ticks, hz.into());
        if let Some(mut step) = self.step() {
            step.anchor = Some(anchor);
            step.tell_news();
        }
        self.run_hook(true);
    }

    /// Says that the clock counts `hz` times a second from now on.
    pub fn set_clock_rate(&self, hz: u32) {
        let Some((ticks, shift, old_hz)) = self.or_missed(self.step().map(|mut step| {
            let (state, clock) = step.parts();
            (state.keep_time(clock, 0), state.shift, state.hz)
        })) else {
            return;
        };
        let shift = timeline::shift_for_rate(ticks, shift, old_hz.into(), hz.into());
        if let Some(mut step) = self.step() {
            let (state, clock) = step.parts();
            state.change_rate(clock, shift, hz);
        }
        self.run_hook(false);
    }

    /// Has the host tell of `trouble`.
    pub fn report(&self, trouble: Trouble) {
        if let Some(mut step) = self.or_missed(self.step()) {
            step.warn(trouble);
        }
        self.run_hook(false);
    }

    /// The totals so far.
    pub fn counters(&self) -> Counters {
        let Some(step) = self.step() else { return Counters::default() };
        Counters {
            written: step.position_now() - step.dropped,
            dropped: step.dropped,
            dropped_notes: step.warnings.lost_notes().into(),
            evicted: 0,
            bytes: step.bytes_sent,
        }
    }

    /// A number that no other long event has for a good while.
    fn take_ticket(&self) -> u32 {
        let _held = Held::take(&self.lock);
        let ticket = self.tickets.load(Relaxed);
        self.tickets.store(ticket.wrapping_add(1), Relaxed);
        ticket
    }
}
