//! How [`Frames`] records calls, built events, traces, metadata and modules.

use embedded_io::Write;

use super::Frames;
use super::define::Usage;
use crate::encoder::output::{Draft, Gap, Record, Stream, When};
use crate::event::context::trace_of;
use crate::event::lifecycle::Edge;
use crate::event::name::{Kind, NameKey};
use crate::event::status::{Step, limited};
use crate::wire::short::{Addressed, Attribute, Built, Named, Short};
use crate::wire::warnings::Trouble;
use crate::wire::{definition, zigzag};
use crate::{Error, MAX_TEXT_LEN, Module, Name, Output, Status, Tables, Value};

/// The owner of the notes that describe modules. Other notes belong to a trace.
const MODULES: u32 = u32::MAX;

impl<W: Write, const N: usize> Frames<W, N> {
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

    fn warn(&mut self, trouble: Trouble) {
        self.buffer.warn_of(trouble);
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
