//! The traces section, with counts that are right, open, stale or zero.

use bxes_encoder::keys;
use bxes_encoder::wire::classic::{self, CHECKPOINT, OPEN};
use bxes_encoder::wire::warnings::Warnings;
use hashbrown::HashMap;

use super::read_tables::Reader;
use super::{NO_NAME, NO_TIME};
use crate::bytes::Input;
use crate::model::{Builder, Head, LIFECYCLE_KEY, PairId, Time, TraceId, ValueId};
use crate::{Error, ErrorKind, Lifecycle, Result, Value};

/// The keys that mean more than an attribute, if the log has them.
struct Special {
    lifecycle: Option<ValueId>,
    no_name: Option<ValueId>,
    no_time: Option<ValueId>,
    gap: Option<ValueId>,
}

/// The state of reading the section.
struct Traces<'r, 'b> {
    reader: &'r mut Reader<'b>,
    special: Special,
    /// The attributes that every trace of recorded parts gets.
    origin: Option<Vec<PairId>>,
    /// The trace that each variant so far went to.
    variants: Vec<Option<TraceId>>,
    occurrences: u64,
    /// The current variant's attributes, until its trace is made.
    attributes: Vec<PairId>,
    trace: Option<TraceId>,
    /// Events just skipped for want of definitions, and the time of the first.
    skipped: Option<(u64, Option<Time>)>,
    pairs: Vec<PairId>,
    /// The function for each name that is a code address.
    functions: HashMap<ValueId, ValueId>,
}

impl Reader<'_> {
    /// Parts write a code address as its hexadecimal text, which `--elf` can still name.
    fn functions(&mut self) -> HashMap<ValueId, ValueId> {
        let Builder { dictionary, symbols, .. } = &mut *self.builder;
        let function = |&id| {
            let address = u64::from_str_radix(dictionary.text(id).strip_prefix("0x")?, 16).ok()?;
            Some((id, dictionary.intern_text(&symbols.in_firmware(address)?)))
        };
        self.values.iter().flatten().filter_map(function).collect()
    }

    pub(super) fn traces(&mut self, input: &mut Input) -> Result<()> {
        let origin = self.recorded_by().map(|(run, stream)| {
            let builder = &mut *self.builder;
            let mut warnings = Warnings::NONE;
            self.properties.retain(|&pair| match builder.dictionary.entry(pair) {
                (classic::WARNINGS, Value::U32(told)) => {
                    warnings = warnings.merged(Warnings(told));
                    false
                }
                _ => true,
            });
            builder.report.device_warnings(&format!("run {run}, stream {stream}"), warnings);
            builder.runs.stream(&mut builder.dictionary, &run, stream, &self.properties)
        });
        let functions = self.functions();
        let lifecycle = self.builder.dictionary.intern_text(LIFECYCLE_KEY);
        let find = |key| self.builder.dictionary.find(key);
        let special = Special {
            lifecycle: self.ficus.then_some(lifecycle),
            no_name: find(NO_NAME),
            no_time: find(NO_TIME),
            gap: find(keys::GAP).filter(|_| origin.is_some()),
        };
        let (variants, attributes, trace, skipped, pairs) = Default::default();
        Traces {
            reader: self,
            special,
            origin,
            variants,
            occurrences: 0,
            attributes,
            trace,
            skipped,
            pairs,
            functions,
        }
        .read(input)
    }
}

/// Takes the next word if it is `mark`.
fn takes(input: &mut Input, mark: u32) -> bool {
    input.peek(4).starts_with(&mark.to_le_bytes()) && input.u32_le().is_ok()
}

impl Traces<'_, '_> {
    fn read(&mut self, input: &mut Input) -> Result<()> {
        let (count, parts) = (input.u32_le()?, self.reader.parts);
        if parts && count == OPEN {
            return self.read_open(input);
        }
        if parts && count == 0 {
            return self.read_unpatched(input);
        }
        for left in (0..count).rev() {
            self.variant(input, |traces, input, events| {
                (0..events).try_for_each(|_| traces.event(input))?;
                if parts && left == 0 { traces.uncounted(input) } else { Ok(()) }
            })?;
        }
        Ok(())
    }

    /// What a sink that cannot seek got: marks in place of counts.
    fn read_open(&mut self, input: &mut Input) -> Result<()> {
        let mut done = takes(input, CHECKPOINT) && input.at_end()?;
        while !done {
            self.variant(input, |traces, input, _| {
                while !done && !takes(input, OPEN) {
                    match takes(input, CHECKPOINT) {
                        true => done = input.at_end()?,
                        false => traces.event(input)?,
                    }
                }
                Ok(())
            })?;
            done = done || takes(input, CHECKPOINT) && input.at_end()?;
        }
        Ok(())
    }

    /// What the format authors' writer leaves in a crash: zero for the count of variants and for
    /// the last variant's count of events.
    fn read_unpatched(&mut self, input: &mut Input) -> Result<()> {
        while !input.at_end()? {
            self.reader.repaired = true;
            self.variant(input, |traces, input, events| match events {
                0 if traces.events_follow(input) => traces.uncounted(input),
                _ => (0..events).try_for_each(|_| traces.event(input)),
            })?;
        }
        Ok(())
    }

    /// Tells a variant whose count was never filled in from one that is empty.
    fn events_follow(&mut self, input: &mut Input) -> bool {
        let ahead = input.peek(4096);
        let mut trial = Input::new(&ahead[..ahead.len().min(4096)]);
        for parsed in 0..16 {
            match self.parse(&mut trial) {
                Ok((_, whole)) if whole || !self.reader.ficus => {}
                Err(error) if error.kind() == ErrorKind::CutShort => {
                    return parsed > 0 || ahead.len() < 8;
                }
                _ => return false,
            }
        }
        true
    }

    fn uncounted(&mut self, input: &mut Input) -> Result<()> {
        while !input.at_end()? {
            self.reader.repaired = true;
            self.event(input)?;
        }
        Ok(())
    }

    fn variant(
        &mut self,
        input: &mut Input,
        events: impl FnOnce(&mut Self, &mut Input, u32) -> Result<()>,
    ) -> Result<()> {
        self.occurrences = input.u32_le()?.into();
        if self.occurrences == 0 {
            self.reader.builder.report.warn("a variant that occurs 0 times is left out");
        }
        self.attributes =
            if self.reader.ficus { self.reader.pair_list(input)? } else { Vec::new() };
        let count = input.u32_le()?;
        let result = events(self, input, count);
        if result.is_ok() || self.trace.is_some() {
            self.mark_skipped()?;
            self.trace();
        }
        self.variants.push(self.trace.take());
        result
    }

    /// The current variant's trace, which is made once its attributes are known.
    fn trace(&mut self) -> TraceId {
        *self.trace.get_or_insert_with(|| {
            let mut pairs = std::mem::take(&mut self.attributes);
            pairs.extend(self.origin.iter().flatten());
            self.reader.builder.trace(pairs, self.occurrences)
        })
    }

    /// Reads an event into `self.pairs`, and says whether all its definitions are there.
    #[inline(always)]
    fn parse(&mut self, input: &mut Input) -> Result<(Head, bool)> {
        let reader = &mut *self.reader;
        let name = reader.text_at(reader.small(input)?)?;
        let mut head = Head { name, time: Some(reader.time(input)?), lifecycle: Lifecycle::NONE };
        if !reader.ficus {
            head.lifecycle = match input.array()? {
                // Where a crash left a file's end zeroed, this would make up events.
                [0, 0] if !reader.repaired && self.origin.is_none() => Lifecycle::NONE,
                bytes => classic::lifecycle_from(bytes).ok_or_else(|| {
                    Error::malformed(format_args!("{bytes:02x?} is no lifecycle"))
                })?,
            };
        }
        let mut whole = name.is_some();
        self.pairs.clear();
        for index in 0..reader.inline.len() {
            let ((key, keeps_null), value) = (reader.inline[index], reader.value(input)?);
            let dictionary = &mut reader.builder.dictionary;
            whole &= value.is_some();
            let value = value.filter(|&it| keeps_null || dictionary.value(it) != Value::Null);
            self.pairs.extend(value.map(|value| dictionary.intern_pair(key, value)));
        }
        for _ in 0..reader.builder.limits.attributes(reader.small(input)?.into())? {
            let pair = reader.pair_at(reader.small(input)?)?;
            whole &= pair.is_some();
            self.pairs.extend(pair);
        }
        Ok((head, whole))
    }

    /// Moves the attributes that stand for the event's own fields to `head`.
    fn lift_fields(&mut self, head: &mut Head) {
        let (dictionary, special) = (&self.reader.builder.dictionary, &self.special);
        self.pairs.retain(|&pair| {
            let (key, value) = dictionary.pair(pair);
            if Some(key) == special.no_name {
                head.name = None;
            } else if Some(key) == special.no_time {
                head.time = None;
            } else if Some(key) == special.lifecycle
                && head.lifecycle == Lifecycle::NONE
                && let Value::Lifecycle(lifecycle) = dictionary.value(value)
            {
                head.lifecycle = lifecycle;
                return lifecycle == Lifecycle::NONE;
            } else {
                return true;
            }
            false
        });
    }

    /// Moves the `case:` attributes of a classic variant's first event to its trace.
    fn lift_case(&mut self) {
        let dictionary = &mut self.reader.builder.dictionary;
        self.pairs.retain(|&pair| {
            let (key, value) = dictionary.entry(pair);
            if let (classic::CONTINUES, Value::U32(variant)) = (key, value)
                && let Some(&Some(first)) = self.variants.get(variant as usize)
            {
                self.trace = Some(first);
                return false;
            }
            let Some(key) = key.strip_prefix(keys::CASE_PREFIX).map(String::from) else {
                return true;
            };
            let key = dictionary.intern_text(&key);
            self.attributes.push(dictionary.intern_pair(key, dictionary.pair(pair).1));
            false
        });
    }

    fn mark_skipped(&mut self) -> Result<()> {
        let Some((count, time)) = self.skipped.take() else { return Ok(()) };
        self.reader.lost = self.reader.lost.saturating_add(count);
        let trace = self.trace();
        self.reader.builder.gap(trace, time, count)
    }

    #[inline(always)]
    fn event(&mut self, input: &mut Input) -> Result<()> {
        let (mut head, whole) = self.parse(input)?;
        if !self.pairs.is_empty() {
            if self.trace.is_none() && !self.reader.ficus {
                self.lift_case();
            }
            self.lift_fields(&mut head);
        }
        let trace = self.trace();
        // The encoder marks what it had to drop.
        let marked = (whole && head.name == self.special.gap).then(|| {
            let lost = self.pairs.first().map(|&pair| self.reader.builder.dictionary.entry(pair));
            if let Some((keys::LOST, Value::U64(lost))) = lost { Some(lost) } else { None }
        });
        if let Some(lost) = marked.flatten().or((!whole).then_some(1)) {
            let (count, _) = self.skipped.get_or_insert((0, head.time));
            *count = count.saturating_add(lost);
            return Ok(());
        }
        self.mark_skipped()?;
        self.reader.kept += 1;
        if !self.functions.is_empty() {
            head.name = head.name.map(|name| self.functions.get(&name).copied().unwrap_or(name));
        }
        self.reader.builder.event(trace, head, &self.pairs)
    }
}
