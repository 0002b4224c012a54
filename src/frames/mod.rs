//! The output for links and files: checked frames over one sink.

mod buffer;

use embedded_io::Write;

use self::buffer::Buffer;
use crate::name::{Kind, NameKey};
use crate::output::{Draft, Edge, Record, Setting, Step, Stream, When, limited, take_id};
use crate::rtos::Scheduler;
use crate::tables::{Cached, Content};
use crate::wire::record::{self, MAX_CALL, MAX_INLINE, MAX_SHORT};
use crate::wire::{Writer, classic, frame, zigzag};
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
    next_id: u32,
    /// The trace that was drafted last. These have odd ids, and tasks have the even ones.
    last_trace: u32,
    /// The number of the module map.
    map: u32,
    repeat_every: i32,
    pub(crate) scheduler: Scheduler,
    buffer: Buffer<W, N>,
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
            next_id: 0,
            last_trace: 0,
            map: 0,
            repeat_every: 32 * 1024,
            scheduler: Scheduler::IDLE,
            buffer: Buffer::new(sink),
        }
    }

    /// Repeats the metadata and the definitions in use about every `bytes`, in place of every
    /// 32 KiB. A host that attaches late knows the names after at most that much.
    #[must_use]
    #[inline(always)]
    pub fn repeat_every(mut self, bytes: usize) -> Self {
        self.repeat_every = bytes.clamp(N, i32::MAX as usize / 2) as i32;
        self
    }

    pub(crate) fn sink_mut(&mut self) -> &mut W {
        &mut self.buffer.sink
    }

    pub(crate) fn trace(&self) -> u32 {
        self.buffer.trace
    }

    /// Returns the trace that was current.
    pub(crate) fn switch(&mut self, trace: u32) -> u32 {
        let before = self.buffer.trace;
        if trace != before {
            self.buffer.trace = trace;
            self.buffer.update(record::SWITCH, trace.into());
        }
        before
    }

    pub(crate) fn lose_events(&mut self, count: u32) {
        self.buffer.lose_events(count);
    }

    pub(crate) fn salvage(&mut self) {
        self.buffer.salvage();
    }

    pub(crate) fn repeat_soon(&mut self) {
        self.buffer.seal();
        self.buffer.until_repeat = 0;
    }

    pub(crate) fn module<T: Tables>(&mut self, s: &mut Stream<T>, module: &Module) -> Step {
        let mut head = [0; 104];
        match record::put_module(&mut head, self.map, module) {
            Some(head) if module.path.len() <= MAX_TEXT_LEN => {
                self.note(s, MODULES, record::MODULE, &[head, module.path])
            }
            _ => Err(Status::TooLong),
        }
    }

    pub(crate) fn forget_modules(&mut self, tables: &mut impl Tables) {
        self.map = self.map.wrapping_add(1);
        tables.forget_names();
        if let Some(mut notes) = tables.notes() {
            notes.remove(MODULES);
        }
        // The next exit must not refer to an entry under the old map.
        self.buffer.seal();
    }

    /// Runs before each record off the hot path: starts a repeat when one is due, and sends the
    /// notes that are waiting. A repeat starts only here, so that no event straddles one.
    fn prepare<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        if self.buffer.until_repeat <= 0 {
            self.buffer.clear()?;
            self.buffer.until_repeat = self.repeat_every;
            self.buffer.flags |= frame::FRESH;
            s.tables.mark_stale();
            if let Some(mut notes) = s.tables.notes() {
                notes.rewind();
            }
        }
        let Some(mut notes) = s.tables.notes() else { return Ok(()) };
        while let Some(len) = notes.next_len() {
            self.buffer.reserve_long(&s.setting, len)?;
            // Notes do not count towards the next repeat, or many would leave room for no event.
            self.buffer.until_repeat += len as i32;
            if let Some((tag, body)) = notes.take() {
                self.buffer.put_long(&s.setting, tag, &[body])?;
            }
        }
        Ok(())
    }

    /// Sends a long record, and keeps it to be repeated if there is room.
    fn note<T: Tables>(&mut self, s: &mut Stream<T>, owner: u32, tag: u8, body: &[&[u8]]) -> Step {
        let kept = s.tables.notes().is_some_and(|mut notes| notes.keep(owner, tag, body));
        let prepared = self.prepare(s);
        // A note that is kept goes out as soon as the sink has room.
        if kept {
            Ok(())
        } else {
            prepared.and_then(|()| self.buffer.put_long(&s.setting, tag, body))
        }
    }

    fn property<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        trace: u32,
        key: &str,
        value: Value,
    ) -> Step {
        let (mut before, mut between) = ([0; 10], [0; 11]);
        let (mut before, mut between) = (Writer::new(&mut before), Writer::new(&mut between));
        before.varint(trace.into()).varint(key.len() as u64);
        let text = limited(record::put_value(&mut between, value))?;
        let body = [before.written(), limited(key)?, between.written(), text];
        self.note(s, trace, record::PROPERTY, &body)
    }

    fn announce<T: Tables>(&mut self, s: &mut Stream<T>, trace: u32, occurrences: u32) -> Step {
        let mut body = [0; 10];
        let mut body = Writer::new(&mut body);
        body.varint(trace.into()).varint(occurrences.into());
        self.note(s, trace, record::TRACE, &[body.written()])
    }

    /// Describes a trace whose id the caller chose, in place of any description before.
    pub(crate) fn declare<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        trace: u32,
        attributes: &[(&str, Value)],
    ) -> Step {
        s.tables.notes().map(|mut notes| notes.remove(trace));
        attributes.iter().try_for_each(|&(key, value)| self.property(s, trace, key, value))?;
        self.announce(s, trace, 1)
    }

    /// Writes a definition under the id that it had before, or else under a new one.
    fn write_definition(
        &mut self,
        setting: &Setting,
        known: Option<Cached>,
        tag: u8,
        body: &[u8],
    ) -> Step<u32> {
        if body.len() > MAX_TEXT_LEN {
            return Err(Status::TooLong);
        }
        let id = known.map_or_else(|| take_id(&mut self.next_id), |known| Ok(known.id))?;
        let mut head = [0; 8];
        let len = Writer::new(&mut head).varint(id.into()).len();
        self.buffer
            .put_long(setting, tag, &[head.get(..len).unwrap_or_default(), body])
            .map(|()| id)
    }

    /// Returns the id of `name`, after defining it if need be.
    #[inline(never)]
    fn define<T: Tables>(&mut self, s: &mut Stream<T>, name: Name) -> Step<u32> {
        let mut place;
        let (tag, body) = match name.0 {
            Kind::Static(text) | Kind::Text(text) => (record::TEXT, text.as_bytes()),
            Kind::Address(address, _) => {
                place = [0; 16];
                let len =
                    Writer::new(&mut place).varint(self.map.into()).varint(address as u64).len();
                (record::ADDRESS, place.get(..len).unwrap_or_default())
            }
        };
        let Some(key) = name.key().filter(NameKey::fits) else {
            return self.define_text(s, body, true).map(Option::unwrap_or_default);
        };
        match s.tables.name(key) {
            Some(Cached { id, stale: false, .. }) => Ok(id),
            known => self
                .write_definition(&s.setting, known, tag, body)
                .inspect(|&id| s.tables.put_name(key, id, known)),
        }
    }

    /// Returns the id of a text that is found by its content. A value that has no place in the
    /// table, and is short, gets none and is written in place.
    #[inline(always)]
    fn define_text<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        text: &[u8],
        is_name: bool,
    ) -> Step<Option<u32>> {
        let content = (T::HOLDS_CONTENT && text.len() <= MAX_TEXT_LEN)
            .then(|| Content::new(classic::STRING, text));
        let known = content.and_then(|content| s.tables.content(content));
        if let Some(Cached { id, stale: false, .. }) = known {
            return Ok(Some(id));
        }
        let kept =
            content.filter(|&content| is_name || known.is_some() || s.tables.admits(content));
        if !is_name && kept.is_none() && text.len() <= MAX_INLINE {
            return Ok(None);
        }
        let id = self.write_definition(&s.setting, known, record::TEXT, text)?;
        kept.inspect(|&content| s.tables.put_content(content, id));
        Ok(Some(id))
    }
}

impl<W: Write, const N: usize> Record for Frames<W, N> {
    #[inline(always)]
    fn try_call<T: Tables>(&mut self, tables: &T, edge: Edge, name: NameKey, ticks: u64) -> bool {
        self.buffer.try_call(edge, name, ticks, || tables.fresh_name(name)).is_some()
    }

    fn call<T: Tables>(&mut self, s: &mut Stream<T>, edge: Edge, name: Name, ticks: u64) -> Step {
        let id = self.begin_event(s, name)?;
        self.buffer.reserve(&s.setting, MAX_CALL)?;
        self.buffer.put_call(edge, name.key(), id, ticks);
        Ok(())
    }

    fn begin_event<T: Tables>(&mut self, s: &mut Stream<T>, name: Name) -> Step<u32> {
        self.buffer.seal_if_full();
        self.prepare(s)?;
        self.define(s, name)
    }

    fn attribute<T: Tables>(&mut self, s: &mut Stream<T>, key: Name, value: Value) -> Step {
        let key = self.define(s, key)?;
        let defined = match value {
            Value::Str(text) => self.define_text(s, text.as_bytes(), false)?,
            _ => None,
        };
        let mut bytes = [0; MAX_SHORT];
        let mut record = Writer::new(&mut bytes);
        record.byte(record::ATTRIBUTE).varint(key.into());
        if let Some(id) = defined {
            record.byte(record::DEFINED).varint(id.into());
        } else {
            let text = record::put_value(&mut record, value);
            record.bytes(text.as_bytes());
        }
        self.buffer.reserve(&s.setting, record.written().len())?;
        self.buffer.put(|out| _ = out.bytes(record.written()));
        Ok(())
    }

    fn end_event<T: Tables>(&mut self, s: &mut Stream<T>, event: Draft, when: When) -> Step {
        let buffer = &mut self.buffer;
        buffer.reserve(&s.setting, record::MAX_EVENT)?;
        let (tag, delta) = match when {
            When::Ticks(ticks) => {
                (record::EVENT, ticks.wrapping_sub(core::mem::replace(&mut buffer.ticks, ticks)))
            }
            When::At(time) => {
                let before = core::mem::replace(&mut buffer.explicit, time.unix_nanos());
                (record::EVENT_AT, zigzag(time.unix_nanos().wrapping_sub(before)))
            }
        };
        buffer.count_event();
        let Draft { name, lifecycle, attributes } = event;
        buffer.put(|out| record::put_event(out, tag, lifecycle, attributes, name, delta));
        Ok(())
    }

    fn lose_event(&mut self, ticks: u64) {
        self.buffer.lose_events(1);
        self.buffer.ticks = ticks;
    }

    fn draft_trace<T: Tables>(&mut self, _: &mut Stream<T>) -> (u32, Step) {
        match self.last_trace {
            0 => self.last_trace = 1,
            last if last < MODULES - 2 => self.last_trace += 2,
            last => return (last, Err(Status::Exhausted)),
        }
        (self.last_trace, Ok(()))
    }

    fn trace_attribute<T: Tables>(&mut self, s: &mut Stream<T>, key: &str, value: Value) -> Step {
        self.property(s, self.last_trace, key, value)
    }

    fn open_trace<T: Tables>(&mut self, s: &mut Stream<T>, occurrences: u32) -> Step {
        let step = self.announce(s, self.last_trace, occurrences);
        self.switch(self.last_trace);
        step
    }

    fn end_trace<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        let ended = self.switch(0);
        let lost = ended != 0 && s.tables.notes().is_some_and(|mut notes| notes.remove(ended));
        if lost { Err(Status::SinkBusy) } else { Ok(()) }
    }

    fn metadata<T: Tables>(&mut self, s: &mut Stream<T>, key: &str, value: Value) -> Step {
        self.property(s, 0, key, value)
    }

    fn reanchor(&mut self) {
        self.buffer.seal();
        self.buffer.restate();
    }

    #[inline(always)]
    fn ticks(&self) -> u64 {
        self.buffer.ticks
    }

    fn advance(&mut self, ticks: u64) {
        let delta = ticks.wrapping_sub(core::mem::replace(&mut self.buffer.ticks, ticks));
        if delta > 0 {
            self.buffer.update(record::ADVANCE, delta);
        }
    }

    fn position(&self) -> u64 {
        self.buffer.position()
    }

    fn bytes(&self) -> u64 {
        self.buffer.bytes_sent
    }
}

impl<W: Write, const N: usize> Output for Frames<W, N> {
    type Error = W::Error;

    fn flush<T: Tables>(&mut self, s: &mut Stream<T>) -> Result<(), Error<W::Error>> {
        self.buffer.send()?;
        if s.tables.notes().is_some_and(|notes| notes.next_len().is_some()) {
            self.prepare(s).map_err(|_| Error::Stalled)?;
        }
        self.buffer.flush(&s.setting)
    }
}
