//! The output that is plain bxes: the four files of the multiple-files layout.

mod lanes;
mod layout;
#[cfg(test)]
mod test_sink;

use embedded_io::{Seek, Write};
use heapless::Vec;

use self::lanes::{Lane, Lanes, MAX_PAIRS};
use self::layout::Layout;
use crate::clock::timeline;
use crate::encoder::output::{Draft, Gap, Record, Stream, When};
use crate::encoder::tables::Content;
use crate::event::lifecycle::Edge;
use crate::event::name::{Kind, NameKey};
use crate::event::status::{Step, limited};
use crate::wire::warnings::{Trouble, Warnings};
use crate::wire::{Writer, classic};
use crate::{Error, Lifecycle, Name, Output, Status, Tables, Value, keys};

// Kinds of content in the tables, beside strings.
const TYPED: u8 = 0;
const PAIR: u8 = 0x80;
const CASE_KEY: u8 = 0x81;

/// What content is used as, which decides whether the tables keep it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// It may never come again, so the tables may turn it away.
    Value,
    /// It is likely to come again, so it always gets a place.
    Name,
}

/// Writes the four files of classic bxes, which must start out empty.
///
/// Times are rounded down to 100 ns, and one trace is open at a time. The files carry no
/// checksum, so use [`Frames`](crate::Frames) over a link that can damage bytes.
#[derive(Debug)]
pub struct Parts<W: Write> {
    layout: Layout<W>,
    /// The pairs of the next event: first those of its trace, if it is the first, then its own.
    pairs: Vec<u32, MAX_PAIRS>,
    /// How many of `pairs` are the trace's.
    trace_pairs: usize,
    in_trace: bool,
    /// The variant that began the stream's own trace.
    own: Option<u32>,
    /// How many of the run id and the stream number are in the metadata.
    announced: u8,
    position: u64,
    /// Events lost since the last gap marker.
    lost: u64,
    warnings: Warnings,
    /// The warnings that the metadata has.
    told: Warnings,
    ticks: u64,
}

impl<W: Write> Parts<W> {
    /// Parts over sinks that cannot seek. Their counts stay open, for `assemble` to close.
    pub const fn new(values: W, pairs: W, metadata: W, traces: W) -> Self {
        Self::over(Lanes::new([values, pairs, metadata, traces], None))
    }

    /// Parts over files. Each flush fills in their counts, and any bxes reader then opens them.
    pub const fn seekable(values: W, pairs: W, metadata: W, traces: W) -> Self
    where
        W: Seek,
    {
        Self::over(Lanes::new([values, pairs, metadata, traces], Some(W::seek)))
    }

    const fn over(lanes: Lanes<W>) -> Self {
        Self {
            layout: Layout::new(lanes),
            pairs: Vec::new(),
            trace_pairs: 0,
            in_trace: false,
            own: None,
            announced: 0,
            position: 0,
            lost: 0,
            warnings: Warnings::NONE,
            told: Warnings::NONE,
            ticks: 0,
        }
    }

    /// Writes the files' heads and the stream's origin, unless that is done.
    fn start<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        let origin = s.setting.source;
        while self.announced < 2 {
            self.layout.start()?;
            let mut digits = [0; 16];
            let (key, value) = match self.announced {
                0 => (keys::RUN, Value::Str(hex(&mut digits, origin.run))),
                _ => (keys::STREAM, Value::U32(origin.stream)),
            };
            self.property(&mut s.tables, key, value)?;
            self.announced += 1;
        }
        Ok(())
    }

    fn property(&mut self, tables: &mut impl Tables, key: &str, value: Value) -> Step {
        let key = self.name(tables, Name::text(key))?;
        let pair = self.pair(tables, key, value)?;
        self.layout.entry(Lane::Metadata, |out| {
            out.bytes(&pair.to_le_bytes());
        })?;
        Ok(())
    }

    /// Returns the index of `content`, after `define` has written it if need be.
    fn intern(
        &mut self,
        tables: &mut impl Tables,
        content: Content,
        role: Role,
        define: impl FnOnce(&mut Layout<W>) -> Step<u32>,
    ) -> Step<u32> {
        if let Some(cached) = tables.content(content) {
            return Ok(cached.id);
        }
        let index = define(&mut self.layout)?;
        if role == Role::Name || tables.admits(content) {
            tables.put_content(content, index);
        }
        Ok(index)
    }

    fn name(&mut self, tables: &mut impl Tables, name: Name) -> Step<u32> {
        let key = name.key().filter(NameKey::fits);
        if let Some(index) = key.and_then(|key| tables.fresh_name(key)) {
            return Ok(index);
        }
        let mut digits = [0; 16];
        let Name(kind) = name;
        let (prefix, text) = match kind {
            Kind::Static(text) | Kind::Text(text) => ("", text),
            Kind::Address(address, _) => ("0x", hex(&mut digits, address as u64)),
        };
        let Some(key) = key else {
            let content = Content::new(classic::STRING, limited(text)?);
            return self.intern(tables, content, Role::Name, |layout| layout.string(prefix, text));
        };
        let index = self.layout.string(prefix, text)?;
        tables.put_name(key, index, None);
        Ok(index)
    }

    fn pair(&mut self, tables: &mut impl Tables, key: u32, value: Value) -> Step<u32> {
        let value = if let Value::Str(text) = value {
            let content = Content::new(classic::STRING, limited(text)?);
            self.intern(tables, content, Role::Value, |layout| layout.string("", text))?
        } else {
            let mut bytes = [0; 9];
            let mut typed = Writer::new(&mut bytes);
            classic::value(&mut typed, value);
            let typed = typed.written();
            self.intern(tables, Content::new(TYPED, typed), Role::Value, |layout| {
                layout.entry(Lane::Values, |out| {
                    out.bytes(typed);
                })
            })?
        };
        // The key's index and then the value's, as two words.
        let pair = (u64::from(key) | u64::from(value) << 32).to_le_bytes();
        self.intern(tables, Content::new(PAIR, &pair), Role::Value, |layout| {
            layout.entry(Lane::Pairs, |out| {
                out.bytes(&pair);
            })
        })
    }

    fn add_pair(&mut self, tables: &mut impl Tables, key: u32, value: Value) -> Step {
        let pair = self.pair(tables, key, value)?;
        self.pairs.push(pair).map_err(|_| Status::TooManyAttributes)
    }

    fn write_event<T: Tables>(
        &mut self,
        s: &mut Stream<T>,
        name: u32,
        lifecycle: Lifecycle,
        when: When,
    ) -> Step {
        // The variant of the stream's own trace that this event is the first of.
        let starts_own = if self.in_trace { None } else { self.layout.empty_variant() };
        if starts_own.is_some()
            && let Some(first) = self.own
        {
            let key = self.name(&mut s.tables, classic::CONTINUES.into())?;
            self.add_pair(&mut s.tables, key, Value::U32(first))?;
        }
        let setting = &s.setting;
        let nanos = match when {
            When::At(time) => time.unix_nanos().into(),
            When::Ticks(ticks) => {
                let since_anchor =
                    timeline::nanos(ticks.wrapping_add(setting.shift), setting.source.hz);
                i128::from(setting.source.anchor.unwrap_or(0)) + since_anchor
            }
        };
        let ticks = classic::ticks_from_nanos(nanos).ok_or(Status::Exhausted)?;
        self.layout.event(name, ticks, lifecycle, &self.pairs)?;
        self.own = self.own.or(starts_own);
        self.pairs.clear();
        self.trace_pairs = 0;
        Ok(())
    }

    /// Starts the files, forgets an unfinished event, and marks any loss before this point.
    fn prepare<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        self.start(s)?;
        self.pairs.truncate(self.trace_pairs);
        if self.lost > 0 {
            let name = self.name(&mut s.tables, keys::GAP.into())?;
            let key = self.name(&mut s.tables, keys::LOST.into())?;
            self.add_pair(&mut s.tables, key, Value::U64(self.lost))?;
            self.write_event(s, name, Lifecycle::NONE, When::Ticks(self.ticks))?;
            self.lost = 0;
        }
        Ok(())
    }

    fn tell_warnings<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        if self.told != self.warnings {
            let Warnings(bits) = self.warnings;
            self.property(&mut s.tables, classic::WARNINGS, Value::U32(bits))?;
            self.told = self.warnings;
        }
        Ok(())
    }
}

/// `number` in hexadecimal, without leading zeros.
fn hex(digits: &mut [u8; 16], number: u64) -> &str {
    for (place, digit) in digits.iter_mut().rev().enumerate() {
        let nibble = (number >> (4 * place)) as usize & 0xf;
        *digit = b"0123456789abcdef"[nibble];
    }
    let start = (number.leading_zeros() as usize / 4).min(15);
    str::from_utf8(&digits[start..]).unwrap_or_default()
}

impl<W: Write> Record for Parts<W> {
    #[inline(always)]
    fn try_call<T: Tables>(&mut self, _: &T, _: Edge, _: NameKey, _: Gap) -> bool {
        false
    }

    fn call<T: Tables>(&mut self, s: &mut Stream<T>, edge: Edge, name: Name, ticks: u64) -> Step {
        let name = self.begin_event(s, name)?;
        let event = Draft { name, lifecycle: edge.lifecycle(), attributes: 0 };
        self.end_event(s, event, When::Ticks(ticks))
    }

    fn begin_event<T: Tables>(&mut self, s: &mut Stream<T>, name: Name) -> Step<u32> {
        self.prepare(s)?;
        self.name(&mut s.tables, name)
    }

    fn attribute<T: Tables>(&mut self, s: &mut Stream<T>, key: Name, value: Value) -> Step {
        let key = self.name(&mut s.tables, key)?;
        self.add_pair(&mut s.tables, key, value)
    }

    fn end_event<T: Tables>(&mut self, s: &mut Stream<T>, event: Draft, when: When) -> Step {
        self.write_event(s, event.name, event.lifecycle, when)?;
        self.position += 1;
        if let When::Ticks(ticks) = when {
            self.ticks = ticks;
        }
        Ok(())
    }

    fn lose_event(&mut self, ticks: u64) {
        self.position += 1;
        self.lost += 1;
        self.ticks = ticks;
    }

    fn lose_note(&mut self) {
        self.warnings = self.warnings.with_lost_note();
    }

    fn lost_notes(&self) -> u32 {
        self.warnings.lost_notes()
    }

    fn warn(&mut self, trouble: Trouble) {
        self.warnings = self.warnings.with(trouble);
    }

    fn draft_trace<T: Tables>(&mut self, s: &mut Stream<T>) -> (u32, Step) {
        (0, self.end_trace(s))
    }

    fn trace_attribute<T: Tables>(&mut self, s: &mut Stream<T>, key: &str, value: Value) -> Step {
        self.start(s)?;
        let content = Content::new(CASE_KEY, limited(key)?);
        let key = self.intern(&mut s.tables, content, Role::Name, |layout| {
            layout.string(keys::CASE_PREFIX, key)
        })?;
        self.add_pair(&mut s.tables, key, value)
    }

    fn open_trace<T: Tables>(&mut self, s: &mut Stream<T>, occurrences: u32) -> Step {
        self.trace_pairs = self.pairs.len();
        self.in_trace = true;
        self.layout.next_variant(occurrences);
        self.start(s)?;
        self.layout.open_variant()
    }

    fn end_trace<T: Tables>(&mut self, s: &mut Stream<T>) -> Step {
        // If this fails, the loss is marked in the next trace.
        let _ = self.prepare(s);
        if self.in_trace {
            self.in_trace = false;
            self.layout.next_variant(1);
        }
        self.pairs.clear();
        let unwritten_pairs = self.trace_pairs;
        self.trace_pairs = 0;
        if unwritten_pairs > 0 { Err(Status::EmptyTrace) } else { Ok(()) }
    }

    fn metadata<T: Tables>(&mut self, s: &mut Stream<T>, key: &str, value: Value) -> Step {
        self.start(s)?;
        self.property(&mut s.tables, key, value)
    }

    fn restate(&mut self) {}

    fn ticks(&self) -> u64 {
        self.ticks
    }

    fn advance(&mut self, ticks: u64) {
        self.ticks = ticks;
    }

    fn position(&self) -> u64 {
        self.position
    }

    fn bytes(&self) -> u64 {
        self.layout.bytes()
    }
}

impl<W: Write> Output for Parts<W> {
    type Error = W::Error;

    fn flush<T: Tables>(&mut self, s: &mut Stream<T>) -> Result<(), Error<W::Error>> {
        let prepared = self.prepare(s).and_then(|()| self.tell_warnings(s));
        self.layout.checkpoint()?;
        prepared.map_err(|_| Error::Stalled)
    }
}
