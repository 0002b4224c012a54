//! The traces section, with counts that are right, open, stale or zero.

use bxes_encoder::wire::classic::{self, CHECKPOINT, OPEN};
use bxes_encoder::wire::warnings::Warnings;
use bxes_encoder::{Lifecycle, keys};

use super::layout::{NO_NAME, NO_TIME};
use super::tables::{Inline, Tables};
use crate::bytes::Input;
use crate::error::{Error, ErrorKind, Result};
use crate::formats::reader::Intake;
use crate::formats::trouble::report_trouble;
use crate::model::{AttributeList, Builder, Head, LIFECYCLE_KEY, NameId, Time, TraceId, Value};
use crate::store::Recent;

/// The run and the stream of the encoder that wrote some parts.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Origin {
    run: String,
    stream: u32,
}

impl Origin {
    /// An encoder starts its metadata with these two.
    pub(super) fn of(builder: &Builder) -> Option<Self> {
        let mut properties = builder.header.properties.view(&builder.dictionary);
        let (keys::RUN, Value::Str(run)) = properties.next()? else { return None };
        let (keys::STREAM, Value::U32(stream)) = properties.next()? else { return None };
        Some(Self { run: run.into(), stream })
    }

    /// Makes the header's properties the metadata of this run. Returns the attributes of its traces.
    fn register(&self, builder: &mut Builder) -> AttributeList {
        let mut metadata = std::mem::take(&mut builder.header.properties);
        let dictionary = &builder.dictionary;
        let mut warnings = Warnings::NONE;
        metadata.retain(|property| {
            match (dictionary.text(property.key), property.value(dictionary)) {
                (classic::WARNINGS, Value::U32(told)) => {
                    warnings = warnings.merged(Warnings(told));
                    false
                }
                _ => true,
            }
        });
        report_trouble(
            &mut builder.report,
            &format!("run {}, stream {}", self.run, self.stream),
            warnings,
        );
        builder.runs.stream(&mut builder.dictionary, &self.run, self.stream, metadata.packed())
    }
}

/// Of a log's events.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) kept: u64,
    pub(super) lost: u64,
}

/// The keys that stand for an event's own fields, if the log has them.
struct FieldKeys {
    lifecycle: Option<NameId>,
    no_name: Option<NameId>,
    no_time: Option<NameId>,
}

/// Events in a row that are left out for want of definitions, or that the encoder dropped.
struct Skipped {
    count: u64,
    since: Option<Time>,
}

struct Parsed {
    head: Head,
    /// All its definitions are there.
    is_whole: bool,
}

struct Traces<'a> {
    tables: &'a mut Tables,
    intake: &'a mut Intake,
    tally: &'a mut Tally,
    field_keys: FieldKeys,
    gap_name: NameId,
    names: Recent<NameId>,
    /// The attributes that every trace of recorded parts gets.
    origin: Option<AttributeList>,
    /// The trace that each variant so far went to.
    variants: Vec<Option<TraceId>>,
    /// Of the present variant, until its trace is made.
    occurrences: u64,
    of_trace: AttributeList,
    trace: Option<TraceId>,
    skipped: Option<Skipped>,
    of_event: AttributeList,
}

pub(super) fn read_traces(
    tables: &mut Tables,
    input: &mut Input,
    intake: &mut Intake,
    tally: &mut Tally,
) -> Result<()> {
    let builder = &mut intake.builder;
    let origin =
        Origin::of(builder).filter(|_| tables.is_parts).map(|origin| origin.register(builder));
    intake.is_capture = origin.is_some();
    let dictionary = &mut builder.dictionary;
    let mut traces = Traces {
        field_keys: FieldKeys {
            lifecycle: dictionary.find(LIFECYCLE_KEY).filter(|_| tables.is_ficus),
            no_name: dictionary.find(NO_NAME),
            no_time: dictionary.find(NO_TIME),
        },
        gap_name: dictionary.intern(keys::GAP),
        tables,
        intake,
        tally,
        names: Recent::default(),
        origin,
        variants: Vec::new(),
        occurrences: 0,
        of_trace: AttributeList::default(),
        trace: None,
        skipped: None,
        of_event: AttributeList::default(),
    };
    match input.u32_le()? {
        OPEN if traces.tables.is_parts => traces.read_open(input),
        0 if traces.tables.is_parts => traces.read_unpatched(input),
        count => traces.read_counted(input, count),
    }
}

/// Takes the next word if it is `mark`.
fn takes(input: &mut Input, mark: u32) -> bool {
    input.peek(4).starts_with(&mark.to_le_bytes()) && input.u32_le().is_ok()
}

impl Traces<'_> {
    fn read_counted(&mut self, input: &mut Input, count: u32) -> Result<()> {
        for left in (0..count).rev() {
            self.variant(input, |traces, input, events| {
                traces.counted(input, events)?;
                if traces.tables.is_parts && left == 0 { traces.uncounted(input) } else { Ok(()) }
            })?;
        }
        Ok(())
    }

    /// What a sink that cannot seek got: marks in place of counts.
    fn read_open(&mut self, input: &mut Input) -> Result<()> {
        let mut is_done = takes(input, CHECKPOINT) && input.at_end()?;
        while !is_done {
            self.variant(input, |traces, input, _| {
                while !is_done && !takes(input, OPEN) {
                    if takes(input, CHECKPOINT) {
                        is_done = input.at_end()?;
                    } else {
                        traces.event(input)?;
                    }
                }
                Ok(())
            })?;
            is_done = is_done || takes(input, CHECKPOINT) && input.at_end()?;
        }
        Ok(())
    }

    /// What the format authors' writer leaves in a crash: zero for the count of variants and for
    /// the last variant's count of events.
    fn read_unpatched(&mut self, input: &mut Input) -> Result<()> {
        while !input.at_end()? {
            self.tables.is_repaired = true;
            self.variant(input, |traces, input, events| match events {
                0 if traces.events_follow(input) => traces.uncounted(input),
                _ => traces.counted(input, events),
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
                Ok(event) if event.is_whole || !self.tables.is_ficus => {}
                Err(error) if error.kind() == ErrorKind::CutShort => {
                    return parsed > 0 || ahead.len() < 8;
                }
                _ => return false,
            }
        }
        true
    }

    fn counted(&mut self, input: &mut Input, count: u32) -> Result<()> {
        (0..count).try_for_each(|_| self.event(input))
    }

    fn uncounted(&mut self, input: &mut Input) -> Result<()> {
        while !input.at_end()? {
            self.tables.is_repaired = true;
            self.event(input)?;
        }
        Ok(())
    }

    /// `read_events` gets the count that the variant states.
    fn variant(
        &mut self,
        input: &mut Input,
        read_events: impl FnOnce(&mut Self, &mut Input, u32) -> Result<()>,
    ) -> Result<()> {
        self.occurrences = input.u32_le()?.into();
        if self.occurrences == 0 {
            self.intake.builder.report.warn("a variant that occurs 0 times is left out");
        }
        self.of_trace.clear();
        if self.tables.is_ficus {
            self.of_trace = self.tables.pair_list(input)?;
        }
        let count = input.u32_le()?;
        let result = read_events(self, input, count);
        if result.is_ok() || self.trace.is_some() {
            self.mark_skipped()?;
            self.trace()?;
        }
        self.variants.push(self.trace.take());
        result
    }

    /// The present variant's trace, which is made once its attributes are known.
    #[inline(always)]
    fn trace(&mut self) -> Result<TraceId> {
        if let Some(trace) = self.trace {
            return Ok(trace);
        }
        if let Some(origin) = &self.origin {
            self.of_trace.extend(origin.packed());
        }
        Ok(*self.trace.insert(self.intake.builder.trace(self.of_trace.packed(), self.occurrences)?))
    }

    #[cold]
    fn look_up_name(&mut self, index: u32) -> Result<Option<NameId>> {
        let Some(text) = self.tables.text_at(index)? else { return Ok(None) };
        // Parts write a code address as its hexadecimal text, which `--elf` can still name.
        let address =
            text.strip_prefix("0x").and_then(|digits| u64::from_str_radix(digits, 16).ok());
        let Intake { symbols, builder, .. } = self.intake;
        let function = address.and_then(|address| {
            symbols.in_firmware(&symbols.unidentified_program(), address, &mut builder.report)
        });
        let name = self.intake.builder.dictionary.intern(&function.unwrap_or(text));
        self.names.set(index.into(), name);
        Ok(Some(name))
    }

    #[inline(always)]
    fn read_lifecycle(&self, input: &mut Input) -> Result<Lifecycle> {
        match input.array()? {
            // Where a crash left a file's end zeroed, this would make up events.
            [0, 0] if !self.tables.is_repaired && self.origin.is_none() => Ok(Lifecycle::NONE),
            bytes => classic::lifecycle_from(bytes)
                .ok_or_else(|| Error::malformed(format_args!("{bytes:02x?} is no lifecycle"))),
        }
    }

    /// Reads an event, and its attributes into `self.of_event`.
    #[inline(always)]
    fn parse(&mut self, input: &mut Input) -> Result<Parsed> {
        let index = self.tables.small(input)?;
        let name = match self.names.get(index.into()) {
            None => self.look_up_name(index)?,
            recent => recent,
        };
        let time = Some(self.tables.time(input)?);
        let lifecycle =
            if self.tables.is_ficus { Lifecycle::NONE } else { self.read_lifecycle(input)? };
        let mut is_whole = name.is_some();
        let Builder { dictionary, limits, .. } = &mut self.intake.builder;
        self.of_event.clear();
        for &Inline { key, keeps_null } in &self.tables.inline {
            let add = |value: Value| {
                if keeps_null || value != Value::Null {
                    self.of_event.push(dictionary, key, value);
                }
            };
            is_whole &= self.tables.value(input, add)?.is_some();
        }
        for _ in 0..limits.attributes(self.tables.small(input)?.into())? {
            is_whole &= self.tables.add_pair(self.tables.small(input)?, &mut self.of_event)?;
        }
        Ok(Parsed { head: Head { name, time, lifecycle }, is_whole })
    }

    /// Moves the attributes that stand for the event's own fields to `head`.
    fn lift_fields(&mut self, head: &mut Head) {
        let FieldKeys { lifecycle, no_name, no_time } = self.field_keys;
        if lifecycle.or(no_name).or(no_time).is_none() {
            return;
        }
        self.of_event.retain(|attribute| {
            let key = Some(attribute.key);
            if key == no_name {
                head.name = None;
            } else if key == no_time {
                head.time = None;
            } else if key == lifecycle
                && head.lifecycle == Lifecycle::NONE
                && let Value::Lifecycle(lifecycle) =
                    attribute.value(&self.intake.builder.dictionary)
                && lifecycle != Lifecycle::NONE
            {
                head.lifecycle = lifecycle;
            } else {
                return true;
            }
            false
        });
    }

    /// Moves the `case:` attributes of a classic variant's first event to its trace.
    fn lift_case(&mut self) {
        let dictionary = &mut self.intake.builder.dictionary;
        self.of_event.retain(|attribute| {
            let key = dictionary.text(attribute.key);
            if key == classic::CONTINUES
                && let Value::U32(variant) = attribute.value(dictionary)
                && let Some(&Some(first)) = self.variants.get(variant as usize)
            {
                self.trace = Some(first);
                return false;
            }
            let Some(key) = key.strip_prefix(keys::CASE_PREFIX).map(String::from) else {
                return true;
            };
            self.of_trace.push_renamed(dictionary.intern(&key), attribute);
            false
        });
    }

    #[inline(always)]
    fn mark_skipped(&mut self) -> Result<()> {
        let Some(Skipped { count, since }) = self.skipped.take() else { return Ok(()) };
        self.tally.lost = self.tally.lost.saturating_add(count);
        let trace = self.trace()?;
        self.intake.builder.gap(trace, since, count)
    }

    /// How many events the encoder dropped, if the event is its mark of that.
    fn dropped(&self, head: Head) -> Option<u64> {
        if self.origin.is_none() || head.name != Some(self.gap_name) {
            return None;
        }
        match self.of_event.view(&self.intake.builder.dictionary).next()? {
            (keys::LOST, Value::U64(lost)) => Some(lost),
            _ => None,
        }
    }

    #[inline(always)]
    fn event(&mut self, input: &mut Input) -> Result<()> {
        let Parsed { mut head, is_whole } = self.parse(input)?;
        if !self.of_event.is_empty() {
            if self.trace.is_none() && !self.tables.is_ficus {
                self.lift_case();
            }
            self.lift_fields(&mut head);
        }
        let trace = self.trace()?;
        if let Some(lost) = if is_whole { self.dropped(head) } else { Some(1) } {
            let skipped = self.skipped.get_or_insert(Skipped { count: 0, since: head.time });
            skipped.count = skipped.count.saturating_add(lost);
            return Ok(());
        }
        self.mark_skipped()?;
        self.tally.kept += 1;
        self.intake.builder.event(trace, head, self.of_event.packed())
    }
}
