//! An encoder behind the lock, as [`global_recorder!`](crate::global_recorder) declares it.
#![allow(unsafe_code)]

use core::cell::Cell;
use core::mem::ManuallyDrop;

use embedded_io::Write;

use super::cell::{Access, Activity, EncoderCell, Log};
use super::deferred::DeferredCalls;
use crate::encoder::output::{Record, Stream};
use crate::event::lifecycle::Edge;
use crate::event::status::Step;
use crate::recorder::ENABLED;
use crate::recorder::image::NAMES_IN_ELF;
use crate::recorder::internal::Target;
use crate::recorder::lock::{CriticalSection, Held};
use crate::recorder::pending::Pending;
use crate::recorder::site::{EventSite, Site};
use crate::rtos::{Interrupted, Task};
use crate::wire::builtin::Builtin;
use crate::wire::staging::{self, Outlet, Row, Typing};
use crate::wire::untimed::Tail;
use crate::wire::warnings::Trouble;
use crate::{Clock, Frames, Standard, Status, Tables, Value, keys};

/// Declares a [`Recorder`](crate::recorder::Recorder) in place of [`recorder!`](crate::recorder!):
/// `global_recorder!(RECORDER: Encoder<Frames<Sink>, Timer>);`
#[deprecated(note = "use `recorder!`, and give the sink to its `drain`")]
#[doc(hidden)]
#[macro_export]
macro_rules! global_recorder {
    ($visibility:vis $name:ident: $encoder:ty) => {
        #[allow(deprecated)]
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
#[deprecated(note = "use the `RingRecorder` that `recorder!` declares")]
#[doc(hidden)]
#[repr(C)]
pub struct Recorder<E> {
    pub(super) pending: Pending,
    pub(super) encoder: EncoderCell<E>,
    pub(super) deferred: DeferredCalls,
    /// The encoder's producer passes its frames to the sink of a `salvage_to`.
    pub(super) is_diverted: Cell<bool>,
    /// The interrupt that was being handled when a replay of deferred calls began.
    interrupt_before_replay: Cell<u16>,
}

// SAFETY: the cells are used only in a critical section, and one caller at a time has the encoder.
unsafe impl<E: Send> Sync for Recorder<E> {}

impl<W: Write, const N: usize, C: Clock, T: Tables> Recorder<Log<W, N, C, T>> {
    #[doc(hidden)]
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        const { assert!(!NAMES_IN_ELF, "BXES_NAMES=elf needs `recorder!`") };
        Self {
            pending: Pending::new(),
            encoder: EncoderCell::new(),
            deferred: DeferredCalls::new(),
            is_diverted: Cell::new(false),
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
        let encoder = ManuallyDrop::new(encoder);
        if !ENABLED || !self.encoder.fill(encoder) {
            return false;
        }
        critical_section::with(|_| self.catch_up());
        crate::recorder::startup::started();
        true
    }

    /// Runs `record` on the encoder, in a critical section: for metadata, RTOS events, counters
    /// and all else that has no macro.
    ///
    /// Returns `None` before [`start`](Self::start), and in or after a handler that broke into a
    /// record. The host then warns, or counts an event as lost.
    #[inline(always)]
    pub fn with<R>(&self, record: impl FnOnce(&mut Log<W, N, C, T>) -> R) -> Option<R> {
        let result = self.locked(|held| self.encoder.lend(held, Activity::Lent, record));
        if ENABLED && result.is_none() {
            self.miss_unknown();
        }
        result
    }

    #[cold]
    #[inline(never)]
    fn miss_unknown(&self) {
        let held = Held::take(&CriticalSection);
        if self.encoder.activity(&held).is_busy() {
            self.pending.miss_events(1);
        } else {
            self.pending.miss_step();
        }
    }

    /// Runs `run` under the lock, and if that got the encoder, records what handlers left meanwhile.
    #[inline(always)]
    fn locked<R>(&self, run: impl FnOnce(&Held<CriticalSection>) -> Option<R>) -> Option<R> {
        if !ENABLED {
            return None;
        }
        let held = Held::take(&CriticalSection);
        let result = run(&held)?;
        if self.pending.needs_attention() {
            self.catch_up();
        }
        Some(result)
    }

    #[inline(always)]
    pub(super) fn access<R>(
        &self,
        activity: Activity,
        run: impl FnOnce(Access<W, N, C, T>) -> R,
    ) -> Option<R> {
        self.locked(|held| self.encoder.access(held, activity, run))
    }

    /// Has `call` run once the record ends that the caller broke into. Returns whether it will.
    #[inline(always)]
    fn try_defer(&self, call: impl FnOnce(&Self) + Copy + 'static) -> bool {
        let held = Held::take(&CriticalSection);
        self.pending.raise();
        self.encoder.activity(&held).is_busy() && self.deferred.push(call)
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

    /// Records one event, now or as soon as the encoder is idle.
    #[inline(never)]
    fn event(
        &self,
        record: impl FnOnce(&mut Frames<W, N>, &mut Stream<T>, u64) -> Step + Copy + 'static,
    ) {
        if self.access(Activity::Recording, |access| access.event(record)).is_none() {
            self.defer(move |recorder| recorder.event(record));
        }
    }

    /// Records a call's edge without a copy of the hot path.
    #[cold]
    fn call_slowly(&self, name: &'static str, edge: Edge) {
        self.event(move |frames, s, ticks| frames.call(s, edge, name.into(), ticks));
    }

    /// Runs what is no event and cannot wait, or else has the host told that something is missing.
    #[inline(always)]
    fn maintain(&self, run: impl FnOnce(Access<W, N, C, T>)) {
        if ENABLED && self.access(Activity::Maintaining, run).is_none() {
            self.miss_unknown();
        }
    }

    /// Records what handlers have left, and counts what they could not. The lock is held.
    #[cold]
    #[inline(never)]
    pub(super) fn catch_up(&self) {
        if self.deferred.is_held.replace(true) {
            return;
        }
        self.pending.set_attention(false);
        while self.pending.lower() {
            let before = self.count_missed(None);
            self.interrupt_before_replay.set(before);
            // SAFETY: only `try_defer` keeps calls there, and the hold is ours.
            unsafe { self.deferred.replay(self) };
            // The exit of a handler's interrupt may be among what had no room.
            self.count_missed(Some(before));
        }
        self.deferred.is_held.set(false);
    }

    /// Marks the events that were missed. Returns the current interrupt, after making it `resumed`.
    #[inline(never)]
    fn count_missed(&self, resumed: Option<u16>) -> u16 {
        let count = |mut access: Access<W, N, C, T>| {
            let interrupt = resumed.unwrap_or(access.frames().context().interrupt);
            access.frames().force_interrupt(interrupt);
            access.lose_events(self.pending.take_missed());
            if self.pending.has_missed_step() {
                access.frames().warn(Trouble::StepLost);
            }
            interrupt
        };
        self.access(Activity::Maintaining, count).unwrap_or(0)
    }

    /// Hands the open frame to the sink, and returns whether the sink now has everything.
    #[inline(never)]
    pub fn flush(&self) -> bool {
        self.access(Activity::Maintaining, |access| access.flush()).unwrap_or(!ENABLED)
    }

    /// Marks an interrupt handler, from now until the guard drops.
    pub fn interrupt(&self, interrupt: &Task) -> InterruptGuard<'_, W, N, C, T> {
        InterruptGuard { recorder: self, interrupted: self.enter_interrupt(interrupt.id) }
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
            recorder.access(Activity::Maintaining, |mut access| {
                let (frames, s) = access.split();
                frames.piece(s, &chunk);
            });
        };
        if self.try_defer(put) { Ok(()) } else { Err(Status::SinkBusy) }
    }
}

impl<W: Write, const N: usize, C: Clock, T: Tables> Target for Recorder<Log<W, N, C, T>> {
    #[inline(always)]
    fn call(&self, site: &'static Site, edge: Edge) {
        self.call_by_name(site.name(), edge);
    }

    #[inline(always)]
    fn call_by_name(&self, name: &'static str, edge: Edge) {
        let recorded = self.locked(
            #[inline(always)]
            |held| {
                self.encoder.lend(
                    held,
                    Activity::Recording,
                    #[inline(always)]
                    |log| if edge == Edge::Enter { log.enter(name) } else { log.exit(name) },
                )
            },
        );
        if ENABLED && recorded.is_none() {
            self.call_slowly(name, edge);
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
        self.event(move |frames, s, ticks| frames.words(s, site, types, words, ticks));
    }

    #[inline(always)]
    fn values(&self, site: &'static EventSite, name: Option<&'static str>, values: &[Value]) {
        let row = Row { name, values };
        let record = |access: Access<W, N, C, T>| {
            access.event(|frames, s, ticks| frames.values(s, site, row, ticks))
        };
        if !ENABLED || self.access(Activity::Recording, record).is_some() {
            return;
        }
        let mut chunk = Tail::new();
        match staging::stage(&mut &*self, row, Typing::Stated, &mut chunk) {
            Ok(()) => self.event(move |frames, s, ticks| frames.staged(s, site, &chunk, ticks)),
            Err(_) => self.miss_event(),
        }
    }

    /// An encoder's names have no ids that an event could hold, so the arguments are left out.
    fn start_id(&self, site: &'static Site, instance: u32) -> Option<u32> {
        match instance {
            0 => self.call(site, Edge::Enter),
            _ => self.instance(site, Builtin::StartInstance, instance),
        }
        None
    }

    /// Only the start and the end are recorded, which give the call its time.
    fn instance(&self, site: &'static Site, step: Builtin, instance: u32) {
        let lifecycle = match step {
            Builtin::StartInstance => Standard::Start,
            Builtin::CompleteInstance => Standard::Complete,
            _ => return,
        };
        self.with(|log| {
            log.event(site.name()).attr(keys::INSTANCE, instance).lifecycle(lifecycle).record()
        });
    }

    fn is_ready(&self) -> bool {
        self.access(Activity::Maintaining, |_| ()).is_some()
    }

    fn declare(&self, task: &Task) {
        self.maintain(|access| access.note(|frames, s| frames.declare(s, task)));
    }

    fn retire(&self, task: u16) {
        self.access(Activity::Maintaining, |access| {
            access.note(|frames, s| frames.retire(s, task))
        });
    }

    fn switch(&self, task: u16, priority: u32) {
        self.event(move |frames, s, ticks| frames.switch_task(s, task, priority, ticks));
    }

    fn release(&self, task: u16) {
        self.event(move |frames, s, ticks| frames.release_task(s, task, ticks));
    }

    fn complete(&self, task: u16) {
        self.event(move |frames, s, ticks| frames.complete_task(s, task, ticks));
    }

    fn enter_interrupt(&self, interrupt: u16) -> Interrupted {
        let entered = self.access(Activity::Recording, |mut access| {
            let outer = access.frames().context().interrupt.into();
            access.event(|frames, s, ticks| frames.enter_interrupt(s, interrupt, ticks));
            Interrupted { outer }
        });
        entered.unwrap_or_else(|| {
            self.defer(move |recorder| _ = recorder.enter_interrupt(interrupt));
            Interrupted::UNSEEN
        })
    }

    fn exit_interrupt(&self, Interrupted { outer }: Interrupted) {
        if outer != Interrupted::UNSEEN.outer {
            return self.event(move |frames, s, ticks| frames.exit_interrupt(s, outer, ticks));
        }
        self.defer(|recorder| {
            let outer = recorder.interrupt_before_replay.get().into();
            recorder.event(move |frames, s, ticks| frames.exit_interrupt(s, outer, ticks));
        });
    }

    fn warn(&self, trouble: Trouble) {
        self.maintain(|mut access| access.frames().warn(trouble));
    }
}

/// An interrupt handler that is running. See [`Recorder::interrupt`].
#[deprecated(note = "use the `Interrupt` of `recorder!`")]
#[doc(hidden)]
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
