//! The output for links and files: checked frames over one sink.

mod buffer;
mod define;
mod repeat;
mod sites;

use embedded_io::Write;

use self::buffer::Buffer;
pub use self::buffer::{FrameLen, Ticket};
use self::define::Usage;
use self::repeat::Repeat;
use crate::encoder::output::{Draft, Gap, Record, Setting, Stream, When};
use crate::event::context::{Cases, Context, Declared, trace_of};
use crate::event::lifecycle::Edge;
use crate::event::name::{Kind, NameKey};
use crate::event::status::{Step, limited};
use crate::wire::short::{Addressed, Attribute, Built, Named, Short, Update};
use crate::wire::warnings::Trouble;
use crate::wire::{definition, frame, zigzag};
use crate::{Error, MAX_TEXT_LEN, Module, Name, Output, Status, Tables, Value};

/// The owner of the notes that describe modules. Other notes belong to a trace.
const MODULES: u32 = u32::MAX;

/// Writes frames of at most `N` bytes to one sink.
///
/// Each frame can be found in noise, checked and timed alone. The sink gets a whole frame in one
/// `write`, and the rest in further ones if it takes less. While it fails or takes nothing, that
/// frame waits and new events are dropped and counted.
#[derive(Debug)]
#[repr(C)]
pub struct Frames<W, const N: usize = 256> {
    buffer: Buffer<W, N>,
    /// The number of the module map.
    map: u32,
    repeat: Repeat,
    cases: Cases,
    declared: Declared,
}

impl<W: Write> Frames<W> {
    /// Frames of 256 bytes.
    #[inline(always)]
    pub const fn new(sink: W) -> Self {
        Self::sized(sink)
    }
}

impl<W: Write, const N: usize> Frames<W, N> {
    /// Frames of `N` bytes, from 128 to 32,768: `Frames::<_, 4096>::sized(sink)`.
    #[inline(always)]
    pub const fn sized(sink: W) -> Self {
        const {
            assert!(
                N >= frame::MIN_BUFFER && N <= frame::MAX_LEN,
                "frames take 128 to 32,768 bytes"
            )
        };
        Self {
            buffer: Buffer::new(sink),
            map: 0,
            repeat: Repeat::new(),
            cases: Cases::new(),
            declared: Declared::NONE,
        }
    }

    /// Repeats the metadata and the definitions in use about every `bytes`. A host that attaches
    /// late knows the names after at most that much.
    ///
    /// Without this they come every 32 KiB, or on a slow stream after 4 s and 4 KiB.
    #[must_use]
    #[inline(always)]
    pub fn repeat_every(mut self, bytes: usize) -> Self {
        self.repeat.set_interval(bytes.clamp(N, i32::MAX as usize / 2) as u32);
        self
    }

    pub(crate) fn sink_mut(&mut self) -> &mut W {
        &mut self.buffer.sink
    }

    #[inline(always)]
    pub(crate) fn context(&self) -> &Context {
        &self.buffer.context
    }

    /// Makes `trace` the current one of whoever runs, and returns the one before.
    pub(crate) fn switch(&mut self, trace: u32) -> u32 {
        let before = self.buffer.context.trace;
        if trace != before {
            if !self.cases.set(self.buffer.context.actor(), trace) {
                self.warn(Trouble::TooManyCases);
            }
            self.go_to(trace);
        }
        before
    }

    fn go_to(&mut self, trace: u32) {
        if core::mem::replace(&mut self.buffer.context.trace, trace) != trace {
            self.buffer.update(Update::Trace(self.buffer.traces.number(trace)));
        }
    }

    pub(crate) fn lose_events(&mut self, count: u32) {
        self.buffer.lose_events(count);
    }

    /// Makes the state whole after a fault broke in. The frame that is open may then be behind the
    /// clock or the context, so nothing more should go into it.
    pub(crate) fn recover(&mut self) {
        self.buffer.framer.recover();
    }

    /// Flushes without a look at the tables.
    pub(crate) fn finish(&mut self, setting: &Setting) -> Result<(), Error<W::Error>> {
        self.buffer.flush(setting)
    }

    pub(crate) fn end_frame(&mut self) {
        self.buffer.seal();
    }

    #[inline(always)]
    pub(crate) fn is_within(&self, limit: FrameLen<N>) -> bool {
        self.buffer.is_within(limit)
    }

    pub(crate) fn end_frame_near(&mut self, len: FrameLen<N>) {
        self.buffer.seal_near(len);
    }

    #[inline(always)]
    pub(crate) fn ticket(&self, id: Option<u32>) -> Option<Ticket> {
        self.buffer.ticket(id)
    }

    #[inline(always)]
    pub(crate) fn try_with_ticket(
        &mut self,
        edge: Edge,
        key: NameKey,
        ticket: Ticket,
        limit: FrameLen<N>,
        now: impl FnOnce() -> u64,
    ) -> Result<(), u64> {
        match edge {
            Edge::Enter => self.buffer.try_entry(key, ticket, limit, now),
            Edge::Exit => self.buffer.try_exit(key, ticket, limit, now),
        }
    }

    pub(crate) fn repeat_soon(&mut self) {
        self.buffer.seal();
        self.buffer.reviewed = false;
        self.repeat.ask_for();
    }

    pub(crate) fn module<T: Tables>(&mut self, s: &mut Stream<T>, module: &Module) -> Step {
        if module.path.len() > MAX_TEXT_LEN {
            return Err(Status::TooLong);
        }
        definition::module(self.map, module, |long| self.note(s, MODULES, long))
            .unwrap_or(Err(Status::TooLong))
    }

    pub(crate) fn forget_modules<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        self.map = self.map.wrapping_add(1);
        s.tables.forget_names();
        let withdrawn = self.withdraw(s, MODULES);
        // The next exit must not refer to an entry under the old map.
        self.buffer.seal();
        withdrawn
    }

    fn property<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        trace: u32,
        key: &str,
        value: Value,
    ) -> Step {
        limited(key)?;
        if let Value::Str(text) = value {
            limited(text)?;
        }
        let number = self.buffer.traces.number(trace);
        definition::property(number, key, value, |long| self.note(s, trace, long))
    }

    /// Runs before a call or a built event.
    #[inline(always)]
    fn prepare_event<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        // A repeat that this frame's end makes due can then start with the next.
        if !self.buffer.has_room(Named::MOST) {
            self.buffer.seal();
        }
        self.prepare(s)
    }
}

impl<W: Write, const N: usize> Record for Frames<W, N> {
    #[inline(always)]
    fn try_call<T: Tables>(&mut self, tables: &T, edge: Edge, name: NameKey, gap: Gap) -> bool {
        self.buffer.try_call(edge, name, gap, || tables.fresh_name(name))
    }

    fn call<T: Tables>(&mut self, s: &mut Stream<T>, edge: Edge, name: Name, ticks: u64) -> Step {
        self.prepare_event(s)?;
        match (self.define_name(s, name, Usage::IdOrInPlace)?, name.0) {
            (None, Kind::Address(address, _)) => {
                let call = Addressed { address, map: self.map, edge };
                self.buffer.put_event(&s.setting, call, ticks)?;
            }
            (id, _) => {
                let delta = self.buffer.make_way(&s.setting, Named::MOST, ticks)?;
                self.buffer.try_put_named(Named { id: id.unwrap_or_default(), edge }, delta);
            }
        }
        if edge == Edge::Enter {
            self.buffer.entered = name.key().unwrap_or(NameKey::NONE);
        }
        Ok(())
    }

    #[inline(always)]
    fn begin_event<T: Tables>(&mut self, s: &mut Stream<T>, name: Name) -> Step<u32> {
        self.prepare_event(s)?;
        self.define(s, name)
    }

    #[inline(always)]
    fn attribute<T: Tables>(&mut self, s: &mut Stream<T>, key: Name, value: Value) -> Step {
        let key = self.define(s, key)?;
        let defined = match value {
            Value::Str(text) => self.define_text(s, text, Usage::IdOrInPlace)?,
            _ => None,
        };
        let attribute = match defined {
            Some(id) => Attribute::defined(key, id),
            None => Attribute::new(key, value),
        };
        self.buffer.put(&s.setting, attribute)
    }

    #[inline(always)]
    fn end_event<T: Tables>(&mut self, s: &mut Stream<T>, event: Draft, when: When) -> Step {
        let buffer = &mut self.buffer;
        let ticks = if let When::Ticks(ticks) = when { ticks } else { buffer.ticks };
        let delta = buffer.make_way(&s.setting, Built::MOST, ticks)?;
        let mut explicit = None;
        if let When::At(time) = when {
            let before = core::mem::replace(&mut buffer.explicit, time.unix_nanos());
            explicit = Some(zigzag(time.unix_nanos().wrapping_sub(before)));
        }
        let Draft { name, lifecycle, attributes } = event;
        buffer.try_put(Built { name, lifecycle, attributes, explicit }, delta);
        Ok(())
    }

    fn lose_event(&mut self, ticks: u64) {
        self.buffer.lose_events(1);
        self.buffer.ticks = ticks;
    }

    fn lose_note(&mut self) {
        self.buffer.warn(self.buffer.warnings().with_lost_note());
    }

    fn lost_notes(&self) -> u32 {
        self.buffer.warnings().lost_notes()
    }

    #[cold]
    fn warn(&mut self, trouble: Trouble) {
        self.buffer.warn(self.buffer.warnings().with(trouble));
    }

    fn draft_trace<T: Tables>(&mut self, _: &mut Stream<T>) -> (u32, Step) {
        (self.buffer.traces.take(), Ok(()))
    }

    fn trace_attribute<T: Tables>(&mut self, s: &mut Stream<T>, key: &str, value: Value) -> Step {
        self.property(s, self.buffer.traces.last, key, value)
    }

    fn open_trace<T: Tables>(&mut self, s: &mut Stream<T>, occurrences: u32) -> Step {
        let trace = self.buffer.traces.last;
        let number = self.buffer.traces.number(trace);
        let step = definition::occurrences(number, occurrences, |long| self.note(s, trace, long));
        self.switch(trace);
        step
    }

    fn end_trace<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        let ended = self.switch(trace_of(self.buffer.context.actor()));
        // A task's trace, like the stream's own, never ends.
        if ended.is_multiple_of(2) { Ok(()) } else { self.withdraw(s, ended) }
    }

    fn metadata<T: Tables>(&mut self, s: &mut Stream<T>, key: &str, value: Value) -> Step {
        self.property(s, 0, key, value)
    }

    fn restate(&mut self) {
        self.buffer.restate();
    }

    #[inline(always)]
    fn ticks(&self) -> u64 {
        self.buffer.ticks
    }

    fn advance(&mut self, ticks: u64) {
        self.buffer.advance(ticks);
    }

    fn position(&self) -> u64 {
        self.buffer.framer.position()
    }

    fn bytes(&self) -> u64 {
        self.buffer.framer.bytes_sent()
    }
}

impl<W: Write, const N: usize> Output for Frames<W, N> {
    type Error = W::Error;

    fn flush<T: Tables>(&mut self, s: &mut Stream<T>) -> Result<(), Error<W::Error>> {
        self.buffer.send()?;
        self.send_notes(s).map_err(|_| Error::Stalled)?;
        self.buffer.flush(&s.setting)
    }
}
