//! The recorder that [`recorder!`](crate::recorder!) and
//! [`flight_recorder!`](crate::flight_recorder) declare.
#![allow(unsafe_code)]

use core::cell::UnsafeCell;
use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::time::Duration;

use embedded_io::Write;

use super::ENABLED;
use super::lock::CriticalSection;
use super::ring::{MIN_MEMORY, Ring, TraceMemory};
use super::target::Target;
use crate::event::value::nanos;
use crate::rtos::{self, Interrupted, Task};
use crate::wire::builtin::Builtin;
use crate::{Clock, Counters, Error, Origin, Status, Timestamp, Trace, Value};

/// A ring's memory. Its bytes have no first value, so a `static` one takes no flash.
#[repr(C, align(8))]
pub struct Memory<const LEN: usize>(UnsafeCell<MaybeUninit<[u8; LEN]>>);

// SAFETY: only the ring that is declared with it uses it.
unsafe impl<const LEN: usize> Sync for Memory<LEN> {}

impl<const LEN: usize> Memory<LEN> {
    /// Memory for one ring.
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        const { assert!(LEN >= MIN_MEMORY, "a ring takes at least 1,024 bytes") };
        Self(UnsafeCell::new(MaybeUninit::uninit()))
    }
}

/// The mode of a [`RingRecorder`] whose events are sent on.
#[derive(Debug)]
pub enum Drained {}

/// The mode of a [`RingRecorder`] that keeps the newest events in RAM.
#[derive(Debug)]
pub enum Flight {}

/// A recorder that tasks and interrupt handlers share. See the [module](super) for its use.
///
/// What cannot be recorded is counted, and the host reports it. That includes all that comes before
/// `start`.
#[doc(alias("Recorder", "FlightRecorder"))]
pub struct RingRecorder<C: 'static, M = Drained> {
    ring: &'static Ring<CriticalSection, C>,
    traces: &'static TraceMemory,
    memory: *mut u8,
    len: usize,
    mode: PhantomData<M>,
}

// SAFETY: the memory is reached only through the ring.
unsafe impl<C: Send, M> Sync for RingRecorder<C, M> {}

impl<C: Clock, M> RingRecorder<C, M> {
    /// # Safety
    /// No other recorder is made with any of the three, and nothing else starts the ring.
    #[doc(hidden)]
    pub const unsafe fn new<const LEN: usize>(
        ring: &'static Ring<CriticalSection, C>,
        traces: &'static TraceMemory,
        memory: &'static Memory<LEN>,
    ) -> Self {
        Self { ring, traces, memory: memory.0.get().cast(), len: LEN, mode: PhantomData }
    }

    #[doc(hidden)]
    pub fn ring(&self) -> &'static Ring<CriticalSection, C> {
        self.ring
    }

    /// The start of the ring's memory.
    #[doc(hidden)]
    pub fn memory(&self) -> *mut u8 {
        self.memory
    }

    /// Runs `record`, unless recording is compiled out.
    fn enabled<R>(&self, record: impl FnOnce(&Ring<CriticalSection, C>) -> R) -> Option<R> {
        if ENABLED { Some(record(self.ring)) } else { None }
    }

    /// Adds to the run's metadata. The key [`THREAD`](crate::keys::THREAD) names this stream.
    ///
    /// The key and the value must fit a page: 220 bytes in a ring of 2 KiB or more.
    pub fn metadata<'a>(&self, key: &str, value: impl Into<Value<'a>>) -> Status {
        self.enabled(|ring| ring.metadata(key, value.into())).unwrap_or(Status::Recorded)
    }

    /// Gives a task's trace its name, kind and priority. Each call takes memory of the ring, until
    /// the task is [retired](Self::retire_task).
    pub fn declare_task(&self, task: &Task) -> Status {
        self.enabled(|ring| ring.declare_task(task)).unwrap_or(Status::Recorded)
    }

    /// Says that a task is gone for good, which frees the memory of its description.
    pub fn retire_task(&self, task: &Task) {
        self.enabled(|ring| ring.retire(task.id));
    }

    /// `task` runs from now on, or once the interrupt that says so has ended. The event gets the
    /// priority that the task was declared with.
    pub fn task_switch(&self, task: &Task) {
        self.enabled(|ring| ring.switch(task.id, task.priority));
    }

    /// `task` became ready, and should complete within `budget`.
    pub fn task_release(&self, task: &Task, budget: Option<Duration>) {
        match budget.map(nanos) {
            _ if !ENABLED => {}
            Some(budget) => self.ring.release_with_budget(task.id, budget),
            None => self.ring.release(task.id),
        }
    }

    /// `task` finished what it was released for.
    pub fn task_complete(&self, task: &Task) {
        self.enabled(|ring| ring.complete(task.id));
    }

    /// `from` sends `message` to `to`. The host pairs sends and receives in order.
    pub fn send(&self, from: &Task, to: &Task, message: &str) {
        self.enabled(|ring| ring.builtin_values(Builtin::Send, &rtos::letter(from, to, message)));
    }

    /// `to` receives `message` from `from`.
    pub fn receive(&self, from: &Task, to: &Task, message: &str) {
        self.enabled(|ring| {
            ring.builtin_values(Builtin::Receive, &rtos::letter(from, to, message))
        });
    }

    /// The state machine `machine` enters `state`.
    pub fn state(&self, machine: &str, state: &str) {
        self.enabled(|ring| ring.builtin_values(Builtin::State, &[machine.into(), state.into()]));
    }

    /// Marks an interrupt handler, from now until the guard drops. Interrupts may nest.
    pub fn interrupt(&self, interrupt: &Task) -> Interrupt<C> {
        let outer = if ENABLED { self.ring.enter_interrupt(interrupt.id).outer } else { 0 };
        Interrupt { ring: ENABLED.then_some(self.ring), interrupted: Interrupted { outer } }
    }

    /// Opens a trace, and makes it the current one of the task or interrupt that calls this.
    /// Process-mining tools take the name as the case id.
    pub fn begin_trace(&self, name: &str, attributes: &[(&str, Value)]) -> Trace {
        self.enabled(|ring| ring.begin_trace(self.traces, name, attributes)).unwrap_or(Trace::OWN)
    }

    /// Sends the caller's later events to `trace`, and returns the trace that they went to.
    pub fn switch_trace(&self, trace: Trace) -> Trace {
        self.enabled(|ring| ring.switch_trace(self.traces, trace)).unwrap_or(Trace::OWN)
    }

    /// Ends the caller's current trace. Its later events go to its own.
    pub fn end_trace(&self) {
        self.enabled(|ring| ring.end_trace(self.traces));
    }

    /// Reads the clock without recording, so that a silence can outlast the counter's wrap.
    /// [`Clock`] has the rule.
    pub fn keep_time(&self) {
        self.enabled(Ring::keep_time);
    }

    /// Ties the clock to UTC: the present moment is `now`. This dates the events that are still in
    /// the ring too, and the first call dates all before it.
    pub fn set_time(&self, now: Timestamp) {
        self.enabled(|ring| ring.set_time(now));
    }

    /// Says that the clock counts `hz` times a second from now on. Call it as the rate changes.
    pub fn set_clock_rate(&self, hz: u32) {
        self.enabled(|ring| ring.set_clock_rate(hz));
    }

    /// The totals so far. What a flight recorder overwrites counts as written.
    pub fn counters(&self) -> Counters {
        self.enabled(Ring::counters).unwrap_or_default()
    }
}

impl<C: Clock> RingRecorder<C, Drained> {
    /// Starts recording. Each boot needs a run id of its own, and each core a stream number.
    ///
    /// Returns false if it has started before, is compiled out, or the clock has over 2³² - 1 Hz.
    #[inline(always)]
    pub fn start(&self, clock: C, origin: impl Into<Origin>) -> bool {
        // SAFETY: the macro made the memory for this ring alone, and the mode never changes.
        let is_new =
            ENABLED && unsafe { self.ring.start(self.memory, self.len, clock, origin.into()) };
        is_new.then(crate::recorder::startup::started).is_some()
    }

    /// Sends full frames, other events once they are 78 ms old, and at most one frame of names. It
    /// flushes `sink` if that got any. Call it again and again, from the idle loop or a task of low
    /// priority.
    ///
    /// # Errors
    /// If the sink fails or takes nothing. The next call goes on from there.
    pub fn drain<W: Write>(&self, sink: &mut W) -> Result<(), Error<W::Error>> {
        self.enabled(|ring| ring.drain(sink)).unwrap_or(Ok(()))
    }

    /// Sets the most bytes a second that the drain spends on sending names again, for a host that
    /// comes late or misses a frame. It starts as 1,000, and with 0 each name is sent only once.
    pub fn set_repeat_rate(&self, bytes_a_second: u32) {
        self.enabled(|ring| ring.set_repeat_rate(bytes_a_second));
    }

    /// Sends all that was recorded until now: before a long sleep, say.
    ///
    /// # Errors
    /// As for [`drain`](Self::drain). It is also [`Error::Stalled`] before the start, and while
    /// another call is draining.
    pub fn flush<W: Write>(&self, sink: &mut W) -> Result<(), Error<W::Error>> {
        self.enabled(|ring| ring.flush(sink)).unwrap_or(Ok(()))
    }

    /// Like [`flush`](Self::flush), for a task: `loop { wait().await; drain_async(sink).await }`.
    /// It is as safe to cancel as the sink's `write` is.
    ///
    /// # Errors
    /// The same.
    #[cfg(feature = "async")]
    pub async fn drain_async<W: embedded_io_async::Write>(
        &self,
        sink: &mut W,
    ) -> Result<(), Error<W::Error>> {
        if ENABLED { self.ring.drain_async(sink).await } else { Ok(()) }
    }

    /// Sleeps until there is something for [`drain_async`](Self::drain_async) to send. One task can.
    ///
    /// The first few events after a pause end the sleep at once, and so does that of a site which has
    /// not run for a while. Those of a steady stream wait until
    /// they fill a frame, or until an event, a [`keep_time`](Self::keep_time) or a poll comes 78 ms
    /// after the last drain. The scheduler's events always wait so, since the drain's own task causes
    /// such, and what the drain's sink records never ends the sleep.
    #[cfg(feature = "async")]
    pub async fn wait(&self) {
        if ENABLED { self.ring.wait().await } else { core::future::pending().await }
    }

    /// For fault and panic handlers: sends everything, the handler's own events too, and then runs
    /// `then`, which resets or halts. It waits for a slow sink, and gives up on a dead one.
    ///
    /// If it meets a drain or has broken into a record, it sends all names again and the recorder stays
    /// off. After a record, the handler's events have the time of the last reading of the clock, the
    /// host warns, and the program aborts should `then` unwind.
    pub fn salvage<W: Write>(&self, sink: &mut W, then: fn() -> !) -> ! {
        if ENABLED { self.ring.salvage(sink, then) } else { then() }
    }
}

impl<C: Clock> RingRecorder<C, Flight> {
    /// RAM holds some value in every byte, and the compiler must assume that this put it there.
    fn settled_memory(&self) -> *mut u8 {
        // SAFETY: the assembly is empty.
        unsafe {
            core::arch::asm!("/* {0} */", in(reg) self.memory, options(nostack, preserves_flags));
        }
        self.memory
    }

    /// Gives `read` the ring that the boot before left, which `assemble` reads as it is.
    ///
    /// Returns `None` after a cold start, and once [`start`](Self::start) has recorded over it.
    pub fn with_previous<R>(&self, read: impl FnOnce(&[u8]) -> R) -> Option<R> {
        if !ENABLED {
            return None;
        }
        self.ring.before_start(|| {
            // SAFETY: nothing writes to the memory until the ring starts, which it cannot now.
            let memory = unsafe { core::slice::from_raw_parts(self.settled_memory(), self.len) };
            super::flight::earlier_mark(memory).map(|_| read(memory))
        })
    }

    /// Starts recording over what the boot before left.
    ///
    /// Returns false if it has started before, is compiled out, or the clock has over 2³² - 1 Hz.
    #[inline(always)]
    pub fn start(&self, clock: C, origin: impl Into<Origin>) -> bool {
        let origin = origin.into();
        // SAFETY: the macro made the memory for this ring alone, and the mode never changes.
        let is_new = ENABLED
            && unsafe { self.ring.start_flight(self.settled_memory(), self.len, clock, origin) };
        is_new.then(crate::recorder::startup::started).is_some()
    }

    /// For fault and panic handlers: puts everything in the ring with its check, the handler's own
    /// events too, and then runs `then`, which resets or halts.
    ///
    /// A dump without this has all but those events, and the newest page has no check. The handler
    /// may have broken into a record: if `then` unwinds in that case, the program aborts.
    pub fn salvage(&self, then: fn() -> !) -> ! {
        if ENABLED { self.ring.salvage_flight(then) } else { then() }
    }
}

/// An interrupt handler that is running. See [`RingRecorder::interrupt`].
#[must_use = "the interrupt ends as soon as the guard drops"]
pub struct Interrupt<C: Clock + 'static> {
    ring: Option<&'static Ring<CriticalSection, C>>,
    interrupted: Interrupted,
}

impl<C: Clock> Drop for Interrupt<C> {
    fn drop(&mut self) {
        if let Some(ring) = self.ring {
            ring.exit_interrupt(self.interrupted);
        }
    }
}
