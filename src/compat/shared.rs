//! An encoder behind the lock, as [`global_recorder!`](crate::global_recorder) declares it.
#![allow(unsafe_code)]

use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;

use embedded_io::Write;

use super::gate::{Gate, Phase};
use crate::encoder::output::Record;
use crate::event::lifecycle::Edge;
use crate::event::status::Step;
use crate::queue::Producer;
use crate::recorder::ENABLED;
use crate::recorder::aside::Calls;
use crate::recorder::internal::Target;
use crate::recorder::lock::{CriticalSection, Held, for_good};
use crate::recorder::pending::Pending;
use crate::recorder::site::{EventSite, Site};
use crate::rtos::{Interrupted, Task, TaskKind};
use crate::wire::send::Patient;
use crate::wire::staging::{self, Outlet, Row, Typing};
use crate::wire::untimed::Tail;
use crate::wire::warnings::Trouble;
use crate::{Clock, Encoder, Frames, Status, Tables, Value};

/// Declares a [`Recorder`](crate::recorder::Recorder) in place of [`recorder!`](crate::recorder!):
/// `global_recorder!(RECORDER: Encoder<Frames<Sink>, Timer>);`
#[macro_export]
macro_rules! global_recorder {
    ($visibility:vis $name:ident: $encoder:ty) => {
        $visibility static $name: $crate::recorder::Recorder<$encoder> =
            $crate::recorder::Recorder::<$encoder>::new();
        $crate::__macro_target!(&$name);
    };
}

/// The encoder `E` behind a critical section. [`global_recorder!`](crate::global_recorder)
/// declares one.
///
/// It does a drain's work with interrupts off, and holds them off for thousands of instructions
/// at times. [`recorder!`](crate::recorder!) does not, and is the one for new firmware.
#[repr(C)]
pub struct Recorder<E> {
    gate: Gate,
    pending: Pending,
    encoder: UnsafeCell<MaybeUninit<E>>,
    aside: Calls,
    /// The interrupt that was being handled when a replay of the aside began.
    interrupt_before_replay: Cell<u16>,
}

// SAFETY: the cells are used only in a critical section, and the encoder also takes the gate.
unsafe impl<E: Send> Sync for Recorder<E> {}

type Log<W, const N: usize, C, T> = Encoder<Frames<W, N>, C, T>;

impl<W: Write, const N: usize, C: Clock, T: Tables> Recorder<Log<W, N, C, T>> {
    #[doc(hidden)]
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self {
            gate: Gate::new(),
            pending: Pending::new(),
            encoder: UnsafeCell::new(MaybeUninit::uninit()),
            aside: Calls::new(),
            interrupt_before_replay: Cell::new(0),
        }
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn ring(&self) -> &Self {
        self
    }

    /// Starts recording with `encoder`. Events before this are counted as lost.
    ///
    /// Returns false, and forgets `encoder`, if the recorder has one or is compiled out.
    #[inline(always)]
    pub fn start(&self, encoder: Log<W, N, C, T>) -> bool {
        let encoder = MaybeUninit::new(encoder);
        if !ENABLED
            || !critical_section::with(|_| self.gate.pass(Phase::UNSTARTED, Phase::STARTING))
        {
            return false;
        }
        // SAFETY: the gate keeps all others out. The long copy runs with interrupts on.
        unsafe { self.encoder.get().write(encoder) };
        critical_section::with(|_| {
            self.gate.set(Phase::READY);
            self.catch_up();
        });
        crate::recorder::startup::started();
        true
    }

    /// Runs `record` on the encoder, in a critical section: for metadata, RTOS events, counters
    /// and all else that has no macro.
    ///
    /// Returns `None` before [`start`](Self::start), and in a handler that broke into a record. The
    /// host then warns, and in the second case counts an event as lost.
    #[inline(always)]
    pub fn with<R>(&self, record: impl FnOnce(&mut Log<W, N, C, T>) -> R) -> Option<R> {
        let result = self.lock(Phase::UNKNOWN, record);
        if ENABLED && result.is_none() {
            self.miss_unknown();
        }
        result
    }

    #[cold]
    #[inline(never)]
    fn miss_unknown(&self) {
        let _held = Held::take(&CriticalSection);
        if self.gate.phase().is_busy() {
            self.pending.miss_events(1);
        } else {
            self.pending.miss_step();
        }
    }

    #[inline(always)]
    fn lock<R>(&self, phase: Phase, record: impl FnOnce(&mut Log<W, N, C, T>) -> R) -> Option<R> {
        if !ENABLED {
            return None;
        }
        let _held = Held::take(&CriticalSection);
        if !self.gate.pass(Phase::READY, phase) {
            return None;
        }
        // SAFETY: the gate first opens after the encoder is written, and lets one in at a time.
        let result = record(unsafe { (*self.encoder.get()).assume_init_mut() });
        self.gate.set(Phase::READY);
        if self.pending.needs_attention() {
            self.catch_up();
        }
        Some(result)
    }

    /// Has `call` run once the record ends that the caller broke into. Returns whether it will.
    #[inline(always)]
    fn try_defer(&self, call: impl FnOnce(&Self) + Copy + 'static) -> bool {
        let _held = Held::take(&CriticalSection);
        self.pending.raise();
        self.gate.phase().is_busy() && self.aside.keep_call(call)
    }

    #[inline(always)]
    fn defer(&self, call: impl FnOnce(&Self) + Copy + 'static) {
        if ENABLED && !self.try_defer(call) {
            self.miss_event();
        }
    }

    #[cold]
    #[inline(never)]
    fn miss_event(&self) {
        critical_section::with(|_| self.pending.miss_events(1));
    }

    /// Records one event, now or as soon as the gate opens.
    #[inline(never)]
    fn event(&self, record: impl FnOnce(&mut Log<W, N, C, T>) -> Status + Copy + 'static) {
        if self.lock(Phase::EVENT, record).is_none() {
            self.defer(move |recorder| recorder.event(record));
        }
    }

    /// Records what handlers left aside, and counts what they could not. The lock is held.
    #[cold]
    #[inline(never)]
    fn catch_up(&self) {
        if self.aside.hold(true) {
            return;
        }
        self.pending.set_attention(false);
        while self.pending.lower() {
            let before = self.count_missed(None);
            self.interrupt_before_replay.set(before);
            // SAFETY: only `try_defer` keeps calls there, and the hold is ours.
            unsafe { self.aside.replay_calls(self) };
            // The exit of a handler's interrupt may be among what had no room.
            self.count_missed(Some(before));
        }
        self.aside.hold(false);
    }

    /// Marks the events that were missed. Returns the current interrupt, after making it `resumed`.
    #[inline(never)]
    fn count_missed(&self, resumed: Option<u16>) -> u16 {
        let count = |log: &mut Log<W, N, C, T>| {
            let interrupt = resumed.unwrap_or(log.output.context().interrupt);
            log.output.force_interrupt(interrupt);
            log.lose_events(self.pending.take_missed());
            if self.pending.has_missed_step() {
                log.output.warn(Trouble::StepLost);
            }
            interrupt
        };
        self.lock(Phase::CHORE, count).unwrap_or(0)
    }

    /// Hands the open frame to the sink, and returns whether the sink now has everything.
    #[inline(never)]
    pub fn flush(&self) -> bool {
        let flush = |log: &mut Log<W, N, C, T>| log.flush().err();
        match self.lock(Phase::CHORE, flush) {
            Some(error) => matches!(error, None | Some(crate::Error::Refused(_))),
            None => !ENABLED,
        }
    }

    /// Marks an interrupt handler, from now until the guard drops.
    pub fn interrupt(&self, interrupt: &Task) -> InterruptGuard<'_, W, N, C, T> {
        InterruptGuard { recorder: self, interrupted: self.enter_interrupt(interrupt.id) }
    }

    /// For fault and panic handlers: hands the sink every whole record, the handler's own too, and
    /// then runs `then`, which resets or halts.
    ///
    /// The handler may have broken into a record, so that code must never go on: if `then` unwinds
    /// in that case, the program aborts.
    pub fn salvage(&self, then: fn() -> !) -> ! {
        self.take_over(|_| {}, || {}, then)
    }

    /// Counts what the code was doing that a fault has broken into for good, and opens the gate.
    fn force_gate(&self) {
        match self.gate.phase() {
            Phase::EVENT => self.pending.miss_events(1),
            Phase::UNKNOWN => self.pending.miss_step(),
            _ => {}
        }
        self.gate.set(Phase::READY);
    }

    /// `prepare` gets the sink first, and `finish` runs when that has everything.
    #[inline(always)]
    fn take_over(&self, prepare: impl FnOnce(&mut W), finish: impl FnOnce(), then: fn() -> !) -> ! {
        let held = Held::take(&CriticalSection);
        let broke_in = ENABLED && self.gate.phase().is_busy();
        let last = || {
            self.aside.hold(true);
            if broke_in {
                // The section keeps other cores out, so the borrower is the code that was broken
                // into. It never goes on.
                self.force_gate();
            }
            self.lock(Phase::CHORE, |log| {
                prepare(log.sink_mut());
                if broke_in {
                    log.recover();
                }
            });
            self.aside.hold(false);
            self.catch_up();
            self.flush();
            finish();
            drop(held);
        };
        if ENABLED { for_good(broke_in, last, then) } else { then() }
    }
}

impl<const SLOT: usize, const N: usize, C: Clock, T: Tables>
    Recorder<Log<Producer<'_, SLOT>, N, C, T>>
{
    /// Like [`salvage`](Self::salvage), but it sends the frames that wait in the queue, and all
    /// the rest, straight to `sink`. `then` must not unwind.
    pub fn salvage_to<S: Write>(&self, sink: &mut S, then: fn() -> !) -> ! {
        let mut sink = Patient::new(sink);
        let place = (&raw mut sink).expose_provenance();
        let send = |place: usize, bytes: &[u8]| {
            // SAFETY: this function never returns, and an unwinding aborts, so the sink stays
            // there. The producer calls this only behind the gate.
            unsafe { &mut *core::ptr::with_exposed_provenance_mut::<Patient<S>>(place) }
                .send(bytes);
        };
        let finish = || {
            // SAFETY: as above, and the critical section is still held.
            unsafe { &mut *core::ptr::with_exposed_provenance_mut::<Patient<S>>(place) }.flush();
        };
        let last = || self.take_over(|producer| producer.divert(send, place), finish, then);
        for_good(true, last, then)
    }
}

/// The values of a handler that broke into a record, which can use no table.
impl<W: Write, const N: usize, C: Clock, T: Tables> Outlet for &Recorder<Log<W, N, C, T>> {
    fn text(&mut self, _: &str) -> Step<Option<u32>> {
        Ok(None)
    }

    fn name(&mut self, _: &'static str) -> Step<Option<u32>> {
        Ok(None)
    }

    /// Nothing comes between a handler's pieces.
    fn ticket(&mut self) -> u32 {
        0
    }

    fn piece(&mut self, chunk: &Tail) -> Step {
        let chunk = *chunk;
        let put = move |recorder: &Recorder<Log<W, N, C, T>>| {
            recorder.lock(Phase::CHORE, |log| log.piece(&chunk));
        };
        if self.try_defer(put) { Ok(()) } else { Err(Status::SinkBusy) }
    }
}

const fn numbered(task: u16, priority: u32) -> Task<'static> {
    Task::new(task, "", TaskKind::Task, priority)
}

impl<W: Write, const N: usize, C: Clock, T: Tables> Target for Recorder<Log<W, N, C, T>> {
    #[inline(always)]
    fn call(&self, site: &'static Site, edge: Edge) {
        self.call_by_name(site.name(), edge);
    }

    #[inline(always)]
    fn call_by_name(&self, name: &'static str, edge: Edge) {
        let recorded = self.lock(
            Phase::EVENT,
            #[inline(always)]
            |log| if edge == Edge::Enter { log.enter(name) } else { log.exit(name) },
        );
        if recorded.is_none() {
            self.defer(move |recorder| {
                recorder.lock(Phase::EVENT, |log| log.call_slowly(edge, name.into()));
            });
        }
    }

    #[inline(always)]
    fn reading(&self, site: &'static EventSite, types: u32, word: u32) {
        self.any_row(site, types, &[word]);
    }

    #[inline(always)]
    fn row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        self.any_row(site, types, words);
    }

    #[inline(never)]
    fn any_row(&self, site: &'static EventSite, types: u32, words: &[u32]) {
        let words = [0, 1, 2].map(|index| words.get(index).copied().unwrap_or(0));
        self.event(move |log| log.words(site, types, words));
    }

    #[inline(always)]
    fn values(&self, site: &'static EventSite, name: Option<&'static str>, values: &[Value]) {
        let row = Row { name, values };
        if !ENABLED || self.lock(Phase::EVENT, |log| log.row(site, row)).is_some() {
            return;
        }
        let mut chunk = Tail::new();
        match staging::stage(&mut &*self, row, Typing::Stated, &mut chunk) {
            Ok(()) => self.event(move |log| log.staged(site, &chunk)),
            Err(_) => self.miss_event(),
        }
    }

    fn is_ready(&self) -> bool {
        self.lock(Phase::CHORE, |_| ()).is_some()
    }

    fn declare(&self, task: &Task) {
        self.with(|log| log.declare_task(task));
    }

    fn retire(&self, task: u16) {
        self.lock(Phase::CHORE, |log| log.retire_task(&numbered(task, 0)));
    }

    fn switch(&self, task: u16, priority: u32) {
        self.event(move |log| log.task_switch(&numbered(task, priority)));
    }

    fn release(&self, task: u16) {
        self.event(move |log| log.task_release(&numbered(task, 0), None));
    }

    fn complete(&self, task: u16) {
        self.event(move |log| log.task_complete(&numbered(task, 0)));
    }

    fn enter_interrupt(&self, interrupt: u16) -> Interrupted {
        let entered = self.lock(Phase::EVENT, |log| log.interrupt_enter(&numbered(interrupt, 0)));
        entered.unwrap_or_else(|| {
            self.defer(move |recorder| _ = recorder.enter_interrupt(interrupt));
            Interrupted::UNSEEN
        })
    }

    fn exit_interrupt(&self, interrupted: Interrupted) {
        if interrupted.outer != Interrupted::UNSEEN.outer {
            return self.event(move |log| log.interrupt_exit(interrupted));
        }
        self.defer(|recorder| {
            let outer = recorder.interrupt_before_replay.get();
            recorder.event(move |log| log.interrupt_exit(Interrupted { outer: outer.into() }));
        });
    }

    fn warn(&self, trouble: Trouble) {
        self.with(|log| log.output.warn(trouble));
    }
}

/// An interrupt handler that is running. See [`Recorder::interrupt`].
#[must_use = "the interrupt ends as soon as the guard drops"]
pub struct InterruptGuard<'a, W: Write, const N: usize, C: Clock, T: Tables> {
    recorder: &'a Recorder<Log<W, N, C, T>>,
    interrupted: Interrupted,
}

impl<W: Write, const N: usize, C: Clock, T: Tables> Drop for InterruptGuard<'_, W, N, C, T> {
    fn drop(&mut self) {
        self.recorder.exit_interrupt(self.interrupted);
    }
}
