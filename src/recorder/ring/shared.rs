//! The ring as tasks, interrupts and cores share it: getting at its state, and appending a record.
#![allow(unsafe_code)]

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;
use core::ops::{Deref, DerefMut};
use core::sync::atomic::AtomicU32;

use super::deferred::Deferred;
use super::gate::Gate;
use super::hooks::{Cause, Hooks};
use super::pages::Layout;
use super::state::{Context, State};
use super::text_table::TextTable;
use crate::clock::timeline::Reading;
use crate::recorder::lock::{Access, Held, Lock};
use crate::recorder::pending::Pending;
use crate::wire::dump::kind;
use crate::wire::short::Short;
use crate::wire::untimed::{Head, Sets, Tail, Untimed};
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
    gate: Gate,
    pending: Pending,
    life: Cell<Life>,
    /// That of the guard's hold of the lock.
    token: Cell<MaybeUninit<L::Token>>,
    /// Null before the start.
    deferred: Cell<*const Deferred>,
    state: UnsafeCell<State>,
    lock: L,
    clock: UnsafeCell<MaybeUninit<C>>,
    hooks: Hooks<Self>,
    /// The start of the memory: what a drain or a flight recorder keeps there.
    head: Cell<*mut u8>,
    pub(crate) texts: TextTable,
    /// The bytes a second for repeats, less the default.
    pub(crate) repeat_rate: AtomicU32,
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
        let reading = unsafe { self.0.clock_reading() };
        let passed = self.time.follow(reading);
        self.after_reading(passed);
    }

    /// The same, and quicker if little time has passed. Returns whether it was.
    #[inline(never)]
    pub(crate) fn glance_at_clock(&mut self) -> bool {
        // SAFETY: a guard has shut the gate.
        let reading = unsafe { self.0.clock_reading() };
        let is_soon = !self.time.is_long_silent() && self.time.follow_quickly(reading);
        if !is_soon {
            self.read_clock();
        }
        is_soon
    }

    /// The same as `read_clock` for `keep_time`.
    pub(crate) fn keep_time(&mut self) {
        // SAFETY: a guard has shut the gate.
        let (reading, position) = (unsafe { self.0.clock_reading() }, self.position());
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
            repeat_rate: AtomicU32::new(0),
        }
    }

    /// Its lock.
    pub fn lock(&self) -> &L {
        &self.lock
    }
}

/// Starting, and the way to the state.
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
    /// The caller has shut the gate.
    #[inline(always)]
    unsafe fn clock_reading(&self) -> Reading {
        // SAFETY: the gate first opens after the clock is written, and lets one in at a time.
        Reading::of(unsafe { (*self.clock.get()).assume_init_mut() })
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
    fn deferred(&self) -> Option<&'static Deferred> {
        // SAFETY: it is null, or else in the ring's memory, which was cleared before.
        unsafe { self.deferred.get().as_ref() }
    }
}

/// Appending.
impl<L: Lock, C: Clock> Ring<L, C> {
    /// Whether the drain may have work. An idle loop asks this all the time.
    #[inline(always)]
    pub(crate) fn is_drain_due(&self) -> bool {
        let _held = Held::take(&self.lock);
        let Some(limit) = self.gate.try_shut() else { return true };
        // SAFETY: the gate was open, and the state is last used before it opens again.
        let (reading, state) = unsafe { (self.clock_reading(), &mut *self.state.get()) };
        let can_wait = state.time.follow_quickly(reading) && !state.alarm.has_rung(&state.time);
        self.gate.open(limit);
        !can_wait || self.pending.is_raised()
    }

    /// Appends the usual event that `make` gives, with a word that this returns. With `None` nothing
    /// was appended, and the caller must [`append`](Self::append) it.
    #[inline(always)]
    pub(crate) fn append_quickly<R: Short>(
        &self,
        head: Head,
        make: impl FnOnce(&mut Context) -> (R, u32),
    ) -> Option<u32> {
        // SAFETY: it is given the lock.
        unsafe { self.append_under_lock(Some(Held::take(&self.lock)), head, make) }
    }

    /// The same, and it lets go of `held`.
    ///
    /// # Safety
    /// Without that, the caller holds the lock.
    #[inline(always)]
    pub(crate) unsafe fn append_under_lock<R: Short>(
        &self,
        held: Option<Held<L>>,
        head: Head,
        make: impl FnOnce(&mut Context) -> (R, u32),
    ) -> Option<u32> {
        const { assert!(R::MOST <= Head::MOST) };
        let limit = self.gate.try_shut()?;
        // SAFETY: the gate was open, and the state is last used before it opens again.
        let (reading, state) = unsafe { (self.clock_reading(), &mut *self.state.get()) };
        let page = state.pages.open();
        self.lock.touch(page.address(), Access::Write);
        let fill = state.pages.fill(page);
        if fill.len() > limit || !state.time.follow_quickly(reading) {
            self.gate.open(limit);
            return None;
        }
        let ((event, before), delta) = (make(&mut state.context), state.time.take_delta());
        // SAFETY: behind the limit, the open page has room for `Head::MOST` bytes.
        unsafe { state.pages.put(page, fill, event, delta) };
        self.gate.open(limit);
        if self.pending.needs_attention_after(head.is_quiet()) {
            let token = held.map_or_else(|| self.lock.acquire(), Held::suspend);
            // SAFETY: it is the latest hold.
            return Some(unsafe { self.attend(head, before, token) });
        }
        Some(before)
    }

    /// Ends an event that has more to do, and passes `before` on.
    ///
    /// # Safety
    /// `token` is that of the latest hold, which was suspended.
    #[cold]
    #[inline(never)]
    unsafe fn attend(&self, head: Head, before: u32, token: L::Token) -> u32 {
        // SAFETY: the caller promises this.
        let held = unsafe { Held::resume(&self.lock, token) };
        // What a handler left must follow this record with nothing between.
        drop(self.enter());
        drop(held);
        self.notify(Cause::Record(head, before as u16));
        before
    }

    /// Appends any record, and returns what was set before to what it sets.
    #[inline]
    pub(crate) fn append(&self, record: Untimed) -> u32 {
        self.append_parts(record.head, record.number, record.tail)
    }

    /// The parts travel in registers.
    #[inline(never)]
    fn append_parts(&self, head: Head, number: u32, tail: Option<&Tail>) -> u32 {
        let record = Untimed { head, number, tail };
        let mut has_time = false;
        while let Some(mut state) = self.enter() {
            // Making way takes a hold of its own, which keeps each short. So does reading the clock,
            // unless both that and the record are quick.
            if state.make_way(record) {
                continue;
            }
            if !core::mem::replace(&mut has_time, true)
                && (!state.glance_at_clock() || tail.is_some())
            {
                continue;
            }
            if let Some(before) = state.append(record) {
                drop(state);
                self.notify(Cause::Record(head, before as u16));
                return before;
            }
        }
        let _held = Held::take(&self.lock);
        let is_kept = self.deferred().and_then(|deferred| deferred.push(record)).is_some();
        self.pending.miss_events(if is_kept { 0 } else { head.events() });
        self.deferred().map_or(0, |_| self.peek(Sets::Interrupt))
    }

    /// A word of the context, whoever has shut the gate. The lock is held.
    #[inline]
    fn peek(&self, what: Sets) -> u32 {
        // SAFETY: the lock is held, so the code that may be writing this word stands still.
        unsafe {
            (&raw const (*self.state.get()).context)
                .cast::<u32>()
                .add(what as usize)
                .read_volatile()
        }
    }

    /// The running task.
    ///
    /// # Safety
    /// The lock is held.
    #[inline]
    pub(crate) unsafe fn running_task(&self) -> u32 {
        self.peek(Sets::RunningTask)
    }

    /// Runs the hooks that listen.
    #[inline(never)]
    pub(crate) fn notify(&self, cause: Cause) {
        let held = Held::take(&self.lock);
        let (resume_trace, after) = (self.hooks.resume_trace.get(), self.hooks.after.get());
        self.pending.set_attention(self.pending.is_raised() || self.is_listening());
        drop(held);
        if let Some(resume_trace) = resume_trace {
            resume_trace(self, cause);
        }
        if let Some(after) = after {
            after(self, cause);
        }
    }

    fn is_listening(&self) -> bool {
        #[cfg(feature = "async")]
        return self.enter().is_some_and(|state| !state.listener.is_awake());
        #[cfg(not(feature = "async"))]
        false
    }

    /// Has the hooks run after each event of the scheduler, or no longer.
    pub(crate) fn watch_scheduler(&self, is_watched: bool) {
        self.pending.watch_scheduler(is_watched);
    }

    /// Counts an event that has no record.
    #[cold]
    #[inline(never)]
    pub fn lose_event(&self) {
        let token = self.lock.acquire();
        self.pending.miss_events(1);
        // SAFETY: it is the latest hold.
        unsafe { self.attend(Head::VALUES, 0, token) };
    }
}
