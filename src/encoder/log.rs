//! The encoder.

use embedded_io::Write;

use crate::clock::timeline::{self, Reading, Span, Wraps};
use crate::encoder::frames::{FrameLen, Ticket};
use crate::encoder::output::{Gap, Record, Setting, Stream};
use crate::event::lifecycle::Edge;
use crate::event::name::NameKey;
use crate::event::status::Step;
use crate::wire::warnings::Trouble;
use crate::{
    Clock, Counters, Error, Fixed, Frames, Module, Name, Origin, Output, Status, Tables, Timestamp,
    Trace, Value,
};

/// Records one stream of events. Dropping it flushes, and ignores any error in doing so.
#[derive(Debug)]
#[repr(C)]
pub struct Encoder<O: Output, C: Clock, T: Tables = Fixed> {
    // Small fields come first, where a microcontroller's short instructions reach them.
    dropped: u64,
    /// The first refusal since the last flush.
    refusal: Status,
    /// A first reading is never a step back.
    has_read_clock: bool,
    clock: C,
    pub(crate) output: O,
    pub(crate) stream: Stream<T>,
    wraps: Wraps,
}

impl<O: Output, C: Clock> Encoder<O, C> {
    /// An encoder with [`Fixed`] tables of the default size.
    pub fn new(output: O, clock: C, origin: impl Into<Origin>) -> Self {
        Self::with_tables(output, clock, origin, Fixed::new())
    }
}

impl<O: Output, C: Clock, T: Tables> Encoder<O, C, T> {
    /// An encoder with tables of your choice.
    #[inline(always)]
    pub fn with_tables(output: O, clock: C, origin: impl Into<Origin>, tables: T) -> Self {
        let setting = Setting { source: timeline::source(origin.into(), &clock), shift: 0 };
        let stream = Stream { setting, tables };
        let (wraps, refusal) = (Wraps::new(), Status::Recorded);
        Self { output, stream, clock, wraps, has_read_clock: false, dropped: 0, refusal }
    }

    /// Records the start of a call.
    #[inline(always)]
    pub fn enter<'a>(&mut self, name: impl Into<Name<'a>>) -> Status {
        self.call(Edge::Enter, name.into())
    }

    /// Records the completion of a call.
    #[inline(always)]
    pub fn exit<'a>(&mut self, name: impl Into<Name<'a>>) -> Status {
        self.call(Edge::Exit, name.into())
    }

    /// Ends the current trace. Later events go to the running task's, or else to the stream's own.
    pub fn end_trace(&mut self) -> Status {
        let step = self.output.end_trace(&mut self.stream);
        self.settle_note(step)
    }

    /// Adds to the run's metadata. The key [`THREAD`](crate::keys::THREAD) names this stream.
    pub fn metadata<'a>(&mut self, key: &str, value: impl Into<Value<'a>>) -> Status {
        let step = self.output.metadata(&mut self.stream, key, value.into());
        self.settle_note(step)
    }

    /// Reads the clock without recording, so that a silence can outlast the counter's wrap.
    /// [`Clock`] has the rule.
    pub fn keep_time(&mut self) {
        if !self.has_read_clock {
            return self.advance();
        }
        let (reading, hz) = (Reading::of(&mut self.clock), self.stream.setting.source.hz);
        let passed = self.wraps.keep_time(reading, hz, self.output.ticks(), self.output.position());
        let ticks = self.after_vetted(passed);
        self.output.advance(ticks);
    }

    /// Ties the clock to UTC: the present moment is `now`.
    ///
    /// With [`Frames`], the first anchor also dates the events before it.
    pub fn set_time(&mut self, now: Timestamp) {
        self.advance();
        self.output.restate();
        let Setting { source, shift } = &mut self.stream.setting;
        let ticks = self.output.ticks().wrapping_add(*shift);
        source.anchor = Some(timeline::anchor(now, ticks, source.hz));
    }

    /// Says that the clock counts `hz` times a second from now on. Call it as the rate changes.
    pub fn set_clock_rate(&mut self, hz: u64) {
        self.advance();
        self.output.restate();
        let Setting { source, shift } = &mut self.stream.setting;
        *shift = timeline::shift_for_rate(self.output.ticks(), *shift, source.hz, hz);
        source.hz = hz;
    }

    /// Hands all that was recorded to the sinks, and flushes them.
    ///
    /// This is a checkpoint: [`Parts`](crate::Parts) over seekable sinks are then a complete log.
    ///
    /// # Errors
    /// If a sink fails, or if a record was refused since the last flush.
    pub fn flush(&mut self) -> Result<(), Error<O::Error>> {
        self.output.flush(&mut self.stream)?;
        core::mem::replace(&mut self.refusal, Status::Recorded).check().map_err(Error::Refused)
    }

    /// The clock.
    pub fn clock_mut(&mut self) -> &mut C {
        &mut self.clock
    }

    /// The totals so far.
    pub fn counters(&self) -> Counters {
        Counters {
            written: self.output.position() - self.dropped,
            dropped: self.dropped,
            dropped_notes: self.output.lost_notes().into(),
            evicted: self.stream.tables.evicted(),
            bytes: self.output.bytes(),
        }
    }

    #[inline(always)]
    fn elapsed(&mut self) -> u64 {
        self.wraps.elapsed(Reading::of(&mut self.clock), self.output.ticks())
    }

    /// Reads the clock.
    pub(crate) fn now(&mut self) -> u64 {
        let elapsed = self.elapsed();
        self.after(elapsed)
    }

    /// The time at which the clock has moved on by `elapsed`, unless that is a step back.
    #[inline(always)]
    fn after(&mut self, elapsed: u64) -> u64 {
        let last = self.output.ticks();
        if !core::mem::replace(&mut self.has_read_clock, true) {
            return elapsed;
        }
        self.after_vetted(Span::of(&self.clock).vet(self.stream.setting.source.hz, last, elapsed))
    }

    #[inline(always)]
    fn after_vetted(&mut self, (elapsed, trouble): (u64, Option<Trouble>)) -> u64 {
        if let Some(trouble) = trouble {
            self.output.warn(trouble);
        }
        self.output.ticks().wrapping_add(elapsed)
    }

    /// Moves on to the clock's time without an event.
    fn advance(&mut self) {
        let ticks = self.now();
        self.output.advance(ticks);
    }

    /// For an event with a time of its own: reads the clock if it could wrap unnoticed.
    pub(crate) fn keep_wraps(&mut self) -> u64 {
        if Span::of(&self.clock).wraps() {
            self.advance();
        }
        self.output.ticks()
    }

    #[inline(always)]
    fn call(&mut self, edge: Edge, name: Name) -> Status {
        let gap = Gap { ticks: self.elapsed(), ordinary: Span::of(&self.clock).ordinary() };
        match name.key() {
            Some(key) if self.output.try_call(&self.stream.tables, edge, key, gap) => {
                Status::Recorded
            }
            _ => self.slow_call(edge, name.rebuilt(), gap.ticks),
        }
    }

    #[cold]
    #[inline(never)]
    fn slow_call(&mut self, edge: Edge, name: Name, elapsed: u64) -> Status {
        let ticks = self.after(elapsed);
        let step = self.output.call(&mut self.stream, edge, name, ticks);
        self.settle_event(step, ticks)
    }

    /// Accounts for an event at `ticks`, which is lost if `step` failed.
    pub(crate) fn settle_event(&mut self, step: Step, ticks: u64) -> Status {
        if step.is_err() {
            self.dropped += 1;
            self.output.lose_event(ticks);
        }
        self.settle(step)
    }

    /// Accounts for something other than an event, which is lost if `step` failed.
    pub(crate) fn settle_note(&mut self, step: Step) -> Status {
        match step {
            Ok(()) => {}
            Err(Status::EmptyTrace) => self.output.warn(Trouble::EmptyTrace),
            Err(_) => self.output.lose_note(),
        }
        self.settle(step)
    }

    fn settle(&mut self, step: Step) -> Status {
        let status = step.err().unwrap_or(Status::Recorded);
        if self.refusal == Status::Recorded {
            self.refusal = status;
        }
        status
    }
}

/// What only [`Frames`] can carry.
impl<W: Write, const N: usize, C: Clock, T: Tables> Encoder<Frames<W, N>, C, T> {
    /// Sends later events to `trace`, and returns the trace that they went to until now. Each
    /// [task](crate::rtos) has a current trace of its own.
    ///
    /// The layout of [`Parts`](crate::Parts) holds one open trace, so it has no such call:
    ///
    /// ```compile_fail,E0599
    /// # use bxes_encoder::{Clock, Encoder, Parts, Trace, embedded_io::Write};
    /// fn resume(log: &mut Encoder<Parts<impl Write>, impl Clock>, trace: Trace) {
    ///     log.switch_trace(trace);
    /// }
    /// ```
    pub fn switch_trace(&mut self, trace: Trace) -> Trace {
        Trace(self.output.switch(trace.0))
    }

    /// The trace that events go to.
    pub fn current_trace(&self) -> Trace {
        Trace(self.output.context().trace)
    }

    /// Describes a module. Call it before recording any [`Name::address`] inside that module.
    pub fn module(&mut self, module: &Module) -> Status {
        let step = self.output.module(&mut self.stream, module);
        self.settle_note(step)
    }

    /// Withdraws all modules, because one was unloaded and its addresses may be used again.
    pub fn forget_modules(&mut self) {
        let step = self.output.forget_modules(&mut self.stream);
        self.settle_note(step);
    }

    /// Repeats the metadata and the definitions in use from the next record on, for instance
    /// because a host has just attached.
    pub fn repeat_definitions(&mut self) {
        self.output.repeat_soon();
    }

    /// Counts `count` events that happened and could not be recorded, and marks the gap here.
    pub fn lose_events(&mut self, count: u32) {
        if count > 0 {
            self.dropped += u64::from(count);
            self.output.lose_events(count);
        }
    }

    /// Hands the sink every whole record, from a fault or signal handler that may have broken
    /// into one. The interrupted code must never go on, and the encoder must not be used again.
    pub fn salvage(&mut self) {
        self.output.recover();
        // There is no one left to tell of a failure.
        let _ = self.output.finish(&self.stream.setting);
    }

    /// The sink.
    pub fn sink_mut(&mut self) -> &mut W {
        self.output.sink_mut()
    }
}

/// For a desktop's hooks, whose usual path calls no function. Their clock counts up and never wraps.
#[doc(hidden)]
impl<W: Write, const N: usize, C: Clock, T: Tables> Encoder<Frames<W, N>, C, T> {
    /// The ticks of the last event.
    #[inline(always)]
    pub fn last_ticks(&self) -> u64 {
        self.output.ticks()
    }

    /// The ticket for both edges of a call, if its address is defined.
    #[inline(always)]
    pub fn ticket(&self, address: usize) -> Option<Ticket> {
        self.output.ticket(self.stream.tables.likely_name(NameKey::code(address)))
    }

    /// Records a call's edge if the ticket still holds, the open frame is shorter than `limit`, and the
    /// last event was a short time before `now`. An entry's ticket must be new.
    ///
    /// # Errors
    /// Otherwise it changes nothing, and gives what `now` does.
    #[inline(always)]
    pub fn try_call(
        &mut self,
        is_exit: bool,
        address: usize,
        ticket: Ticket,
        limit: FrameLen<N>,
        now: impl FnOnce() -> u64,
    ) -> Result<(), u64> {
        let edge = if is_exit { Edge::Exit } else { Edge::Enter };
        self.output.try_with_ticket(edge, NameKey::code(address), ticket, limit, now)
    }

    /// Whether `address` is defined, and the open frame is shorter than `limit`.
    #[inline(always)]
    pub fn is_ready_for(&self, address: usize, limit: FrameLen<N>) -> bool {
        self.output.is_within(limit)
            && self.stream.tables.likely_name(NameKey::code(address)).is_some()
    }

    /// Hands the sink the open frame. Unlike a flush, this tells the host that more is to come.
    pub fn end_frame(&mut self) {
        self.output.end_frame();
    }

    /// Pads the open frame to `len` and ends it, if it is that long or nearly so. A file takes writes
    /// that end on a round offset much faster.
    pub fn end_frame_near(&mut self, len: FrameLen<N>) {
        self.output.end_frame_near(len);
    }
}

impl<O: Output, C: Clock, T: Tables> Drop for Encoder<O, C, T> {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}
