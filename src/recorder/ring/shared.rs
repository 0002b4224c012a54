//! The ring as tasks, interrupts and cores share it: starting it, and getting at its state.
#![allow(unsafe_code)]

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::AtomicU16;

use super::deferred::Deferred;
use super::gate::Gate;
use super::hooks::Hooks;
use super::pages::Layout;
use super::state::State;
use super::text_table::TextTable;
use crate::clock::timeline::Reading;
use crate::recorder::lock::{Access, Held, Lock};
use crate::recorder::pending::Pending;
use crate::wire::dump::kind;
use crate::wire::untimed::Head;
use crate::wire::warnings::Trouble;
use crate::{Clock, Timestamp};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Life {
    Unstarted,
    /// It is starting or kept from it, or a fault handler has taken it over.
    Reserved,
    Running,
}

/// A recorder's state. All zeros is one that has not started.
///
/// The hot fields come first, where short instructions reach them.
#[repr(C)]
pub struct Ring<L: Lock, C> {
    pub(super) gate: Gate,
    pub(super) pending: Pending,
    life: Cell<Life>,
    /// The bytes a second for repeats, less the default.
    pub(crate) repeat_rate: AtomicU16,
    /// That of the guard's hold of the lock.
    token: Cell<MaybeUninit<L::Token>>,
    /// Null before the start.
    deferred: Cell<*const Deferred>,
    pub(super) state: UnsafeCell<State>,
    pub(super) lock: L,
    clock: UnsafeCell<MaybeUninit<C>>,
    pub(super) hooks: Hooks<Self>,
    /// The start of the memory: what a drain or a flight recorder keeps there.
    head: Cell<*mut u8>,
    pub(crate) texts: TextTable,
}

// SAFETY: the cells are used only under the lock, or were set before the gate first opened. The clock
// and the state also take passing the gate.
unsafe impl<L: Lock + Sync, C: Send> Sync for Ring<L, C> {}

/// The ring's state, for as long as this lives with the lock held. Its work must be bounded.
pub(crate) struct Guard<'a, L: Lock, C: Clock>(&'a Ring<L, C>);

impl<L: Lock, C: Clock> Guard<'_, L, C> {
    /// Reads the clock, so that later records have its time.
    #[inline(never)]
    pub(crate) fn read_clock(&mut self) {
        // SAFETY: a guard has shut the gate.
        let reading = Reading::of(unsafe { self.0.clock() });
        let passed = self.time.follow(reading);
        self.after_reading(passed);
    }

    /// The same, and quicker if little time has passed.
    #[inline(never)]
    pub(crate) fn glance_at_clock(&mut self) {
        // SAFETY: a guard has shut the gate.
        let reading = Reading::of(unsafe { self.0.clock() });
        if self.time.is_long_silent() || !self.time.follow_quickly(reading) {
            self.read_clock();
        }
    }

    /// The same for `keep_time`, which also counts the reloads of a counter that has a period.
    pub(crate) fn keep_time(&mut self) {
        // SAFETY: a guard has shut the gate.
        if unsafe { self.0.clock() }.period().is_none() {
            return self.glance_at_clock();
        }
        // SAFETY: as above.
        let (reading, position) = (Reading::of(unsafe { self.0.clock() }), self.position());
        let passed = self.time.keep(reading, position);
        self.after_reading(passed);
    }

    pub(crate) fn hooks(&self) -> &Hooks<Ring<L, C>> {
        &self.0.hooks
    }

    /// The start of the memory, which the ring itself does not use.
    pub(crate) fn head(&self) -> *mut u8 {
        self.0.head.get()
    }

    /// Has the hooks run after the next event, and for as long as a listener sleeps.
    #[cfg(feature = "async")]
    pub(crate) fn ask_for_attention(&self) {
        self.0.pending.set_attention(true);
    }

    /// Appends the records that handlers have left.
    #[inline]
    pub(crate) fn append_deferred(&mut self) {
        let Some(deferred) = self.0.deferred() else { return };
        // SAFETY: a handler that finds the gate shut gets no guard, unless it has taken the ring over.
        unsafe { deferred.take(|left| self.append_left(left)) };
    }

    /// Marks where those were that had no room, and states the context anew.
    #[inline]
    pub(crate) fn count_missed(&mut self) {
        let pending = &self.0.pending;
        self.next_page(kind::RECORDS, pending.take_missed());
        if pending.has_missed_step() {
            self.warn(Trouble::StepLost);
        }
    }
}

impl<L: Lock, C: Clock> Deref for Guard<'_, L, C> {
    type Target = State;

    fn deref(&self) -> &State {
        // SAFETY: a guard has shut the gate.
        unsafe { &*self.0.state.get() }
    }
}

impl<L: Lock, C: Clock> DerefMut for Guard<'_, L, C> {
    fn deref_mut(&mut self) -> &mut State {
        // SAFETY: a guard has shut the gate.
        unsafe { &mut *self.0.state.get() }
    }
}

impl<L: Lock, C: Clock> Drop for Guard<'_, L, C> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: a guard has shut the gate, and any lock that was taken later was dropped earlier.
        unsafe { self.0.leave() };
    }
}

/// The lock, held by a handler that never returns to the code that it broke into. Deferred records
/// wait until the handler has made room for them.
pub(crate) struct Takeover<'a, L: Lock, C: Clock> {
    ring: &'a Ring<L, C>,
    _held: Held<'a, L>,
    /// That code held the lock. It may be in the middle of a step, and of a call of the clock.
    pub(crate) broke_in: bool,
}

impl<L: Lock, C: Clock> Takeover<'_, L, C> {
    /// Shuts the gate for good, so that no one uses the state or the clock again.
    pub(crate) fn retire(self) {
        self.ring.gate.try_shut();
    }

    /// Lets others go on recording, unless it broke in.
    pub(crate) fn finish(self) {
        if self.broke_in { self.retire() } else { self.ring.life.set(Life::Running) }
    }
}

impl<L: Lock, C> Ring<L, C> {
    /// A ring that has not started.
    pub const fn new(lock: L) -> Self {
        Self {
            gate: Gate::shut(),
            pending: Pending::new(),
            life: Cell::new(Life::Unstarted),
            token: Cell::new(MaybeUninit::uninit()),
            deferred: Cell::new(core::ptr::null()),
            state: UnsafeCell::new(State::new()),
            lock,
            clock: UnsafeCell::new(MaybeUninit::uninit()),
            hooks: Hooks::new(),
            head: Cell::new(core::ptr::null_mut()),
            texts: TextTable::new(),
            repeat_rate: AtomicU16::new(0),
        }
    }

    /// Whether the code that runs has broken into a record, so that its own must wait.
    #[inline]
    pub fn is_broken_into(&self) -> bool {
        !self.gate.is_open()
    }

    /// Its lock.
    pub fn lock(&self) -> &L {
        &self.lock
    }
}

impl<L: Lock, C: Clock> Ring<L, C> {
    /// The bytes between the head of the memory and its pages.
    pub(crate) const DEFERRED_LEN: usize = size_of::<Deferred>();

    /// Keeps others from starting the ring. Returns false if one has, or does the same.
    pub(crate) fn reserve(&self) -> bool {
        let _held = Held::take(&self.lock);
        let is_free = self.life.get() == Life::Unstarted;
        if is_free {
            self.life.set(Life::Reserved);
        }
        is_free
    }

    /// Runs `read` while the ring cannot start, unless it has started.
    pub fn before_start<R>(&self, read: impl FnOnce() -> Option<R>) -> Option<R> {
        let result = self.reserve().then(read)?;
        let _held = Held::take(&self.lock);
        self.life.set(Life::Unstarted);
        result
    }

    /// Clears the memory, and returns the first guard, for the caller to fill in the head.
    ///
    /// # Safety
    /// The caller has [reserved](Self::reserve) the ring. `memory` is aligned to 8, has the layout's
    /// length, and is the ring's alone from now on. The clock's rate fits 32 bits.
    #[inline(always)]
    pub(crate) unsafe fn open(&self, memory: *mut u8, layout: Layout, clock: C) -> Guard<'_, L, C> {
        let deferred =
            memory.wrapping_add(layout.first_page - Self::DEFERRED_LEN).cast::<Deferred>();
        // SAFETY: the gate has never been open, and the caller promises the rest.
        unsafe {
            let clock = (*self.clock.get()).write(clock);
            let (reading, hz, anchor) = (Reading::of(clock), clock.hz() as u32, clock.anchor());
            let state = &mut *self.state.get();
            state.pages.start(memory, layout);
            state.time.start(reading, hz);
            if anchor.is_some() {
                state.anchor = anchor.map(Timestamp::unix_nanos);
            }
            state.restart();
            (*deferred).limit.set(State::most_left(layout.page_len));
        }
        let token = self.lock.acquire();
        self.token.set(MaybeUninit::new(token));
        self.head.set(memory);
        self.deferred.set(deferred);
        self.life.set(Life::Running);
        Guard(self)
    }

    /// `None` before the start, and in a handler that broke into a record or a guard.
    #[inline(never)]
    pub(crate) fn enter(&self) -> Option<Guard<'_, L, C>> {
        let held = Held::take(&self.lock);
        self.gate.try_shut()?;
        self.token.set(MaybeUninit::new(held.suspend()));
        Some(Guard(self))
    }

    /// The same for a step that the host must hear of if it cannot be taken.
    pub(crate) fn enter_or_warn(&self) -> Option<Guard<'_, L, C>> {
        let guard = self.enter();
        if guard.is_none() {
            self.pending.miss_step();
        }
        guard
    }

    /// Opens the gate, appends what handlers have left, and lets go of the lock.
    ///
    /// # Safety
    /// The caller has shut the gate, and the ring's token is that of the latest hold.
    #[inline(never)]
    unsafe fn leave(&self) {
        // SAFETY: the caller promises this.
        let _held = unsafe {
            let held = Held::resume(&self.lock, self.token.get().assume_init());
            self.open_gate();
            held
        };
        while self.pending.is_raised() && self.catch_up() {}
    }

    /// # Safety
    /// The caller has shut the gate, and has no borrow of the state.
    #[inline]
    unsafe fn open_gate(&self) {
        // SAFETY: the caller promises this.
        let State { pages, time, .. } = unsafe { &*self.state.get() };
        self.lock.touch(pages.open().address(), Access::Write);
        let limit = pages.page_len() - Head::MOST;
        self.gate.open(if time.has_silence() { Gate::NO_QUICK_WAY } else { limit });
    }

    /// Returns false if that has to wait for a takeover. The lock is held, and the gate is open.
    #[cold]
    #[inline(never)]
    fn catch_up(&self) -> bool {
        if self.life.get() != Life::Running {
            return false;
        }
        self.gate.open(Gate::SHUT);
        self.pending.lower();
        let mut state = core::mem::ManuallyDrop::new(Guard(self));
        state.append_deferred();
        state.count_missed();
        // SAFETY: it was shut above, and this guard is never used again.
        unsafe { self.open_gate() };
        true
    }

    /// The user's clock may call anything, so no borrow of the state is alive while it runs.
    ///
    /// # Safety
    /// The caller has shut the gate, and is done with the clock when that opens.
    #[expect(clippy::mut_from_ref, reason = "the gate lets one in at a time")]
    pub(super) unsafe fn clock(&self) -> &mut C {
        // SAFETY: the gate first opens after the clock is written.
        unsafe { (*self.clock.get()).assume_init_mut() }
    }

    /// Takes the lock and opens the gate, whoever has shut it. `None` if the ring is not running.
    ///
    /// # Safety
    /// Code on this core or thread that holds the lock never goes on.
    pub(crate) unsafe fn take_over(&self) -> Option<Takeover<'_, L, C>> {
        let held = Held::take(&self.lock);
        if self.life.get() != Life::Running {
            return None;
        }
        self.life.set(Life::Reserved);
        // The gate is shut only under the lock, so whoever did that is such code.
        if !self.gate.is_open() {
            self.pending.miss_step();
            self.gate.open(Gate::NO_QUICK_WAY);
        }
        Some(Takeover { ring: self, _held: held, broke_in: self.pending.is_raised() })
    }

    /// `None` before the start. The lock is held.
    pub(super) fn deferred(&self) -> Option<&'static Deferred> {
        // SAFETY: it is null, or else in the ring's memory, which was cleared before.
        unsafe { self.deferred.get().as_ref() }
    }
}
