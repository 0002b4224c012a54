//! Writing a log as bxes: a first pass plans the tables, and a second writes the events.

use std::io::{self, Seek};

use bxes_encoder::Lifecycle;
use bxes_encoder::wire::classic;
use bxes_encoder::wire::value::lifecycle_code;
use zip::write::{SimpleFileOptions, ZipWriter};

use super::encode::Encoder;
use super::first_pass::{
    Indices, MAX_COUNT, checked_count, each_copy, plan_header, plan_traces, put_counted, put_words,
};
use super::layout::{FICUS, Section};
use super::plan::{Lists, Plan, Planner};
use crate::bytes::{Output, Staged, Target, put_varint};
use crate::error::Result;
use crate::model::{Event, Events, Log, Report, Value, Variant};
use crate::style::{Dialect, Style};

/// Writes the traces section.
struct TraceWriter<'a> {
    indices: &'a Indices,
    lists: Lists<'a>,
    encoder: &'a mut Encoder,
    /// In classic, the trace's attributes until its first event takes them.
    of_trace: Vec<u32>,
    of_event: Vec<u32>,
}

impl TraceWriter<'_> {
    fn trace(&mut self, out: &mut Output, log: &Log, variant: &Variant) -> Result<()> {
        self.lists.read(&mut self.of_trace)?;
        if self.encoder.is_ficus {
            put_counted(out, &self.of_trace);
            self.of_trace.clear();
        }
        put_words(out, &[checked_count(variant.events, "events in a trace")?]);
        let mut events = log.events(variant);
        while let Some(event) = events.read()? {
            self.event(out, event)?;
            if !self.encoder.is_ficus {
                self.edges(out, &mut events);
            }
            out.spill()?;
        }
        out.spill()
    }

    /// Writes the call edges that come next as classic events. This is the hot path.
    #[inline(never)]
    fn edges(&mut self, out: &mut Output, events: &mut Events) {
        let names = self.indices.names.as_slice();
        events.with_edges(|edges| {
            // Counted from a recent whole tick, a time takes only a short division.
            let Some(base) = classic::ticks_from_nanos(edges.nanos().into()) else { return };
            let base_nanos = classic::nanos_from_ticks(base) as i64;
            let mut rounded = 0;
            while let Some(edge) = edges.peek() {
                let nanos = edges.take(edge).wrapping_sub(base_nanos) as u32;
                let ticks = base + i64::from(nanos / classic::NANOS_IN_TICK);
                rounded += u64::from(!nanos.is_multiple_of(classic::NANOS_IN_TICK));
                out.put(classic::event(names[edge.name().0 as usize], ticks, edge.lifecycle(), 0));
            }
            self.encoder.rounded += rounded;
        });
    }

    /// Puts the indices of the event's pairs in `self.of_event`.
    #[inline(always)]
    fn gather_pairs(&mut self, event: Event) -> Result<()> {
        let head = event.head;
        self.of_event.clear();
        if self.encoder.is_ficus && head.lifecycle != Lifecycle::NONE {
            self.of_event
                .push(self.indices.lifecycles[usize::from(lifecycle_code(head.lifecycle))]);
        }
        if !event.packed.is_empty() {
            self.lists.read(&mut self.of_event)?;
        }
        self.of_event.append(&mut self.of_trace);
        if head.name.is_none() {
            self.of_event.push(self.indices.no_name);
        }
        if head.time.is_none() {
            self.of_event.push(self.indices.no_time);
        }
        Ok(())
    }

    #[inline(always)]
    fn event(&mut self, out: &mut Output, event: Event) -> Result<()> {
        self.gather_pairs(event)?;
        let name =
            event.head.name.map_or(self.indices.stand_in_name, |name| self.indices.names[name]);
        let time = self.encoder.time(event.time().unwrap_or_default());
        if !self.encoder.is_ficus {
            out.put(classic::event(name, time, event.lifecycle(), self.of_event.len() as u32));
            put_words(out, &self.of_event);
            return Ok(());
        }
        put_varint(out, name.into());
        out.put(time.to_le_bytes());
        for inline in &self.indices.inline {
            let own = event.packed.iter().find(|attribute| attribute.key == inline.key);
            self.encoder.value(out, own.map_or(Value::Null, |own| own.value(event.dictionary)));
        }
        put_varint(out, self.of_event.len() as u64);
        for &index in &self.of_event {
            put_varint(out, index.into());
        }
        Ok(())
    }
}

/// A log whose tables are planned.
struct Writer<'a> {
    log: &'a Log,
    dialect: Dialect,
    encoder: Encoder,
    indices: Indices,
    metadata: Vec<u8>,
    variants: u32,
    plan: Plan,
}

impl<'a> Writer<'a> {
    fn new(log: &'a Log, style: &Style, report: &mut Report) -> Result<Self> {
        log.check_copies(if log.is_unmerged { 1 } else { MAX_COUNT })?;
        // Ficus holds all that classic does.
        let of_inputs =
            if log.read_from.contains(FICUS) { Dialect::Ficus } else { Dialect::Classic };
        let dialect = style.dialect.unwrap_or(of_inputs);
        let mut planner = Planner::new(&log.dictionary, dialect == Dialect::Ficus);
        let indices = Indices::new(log, &mut planner)?;
        let metadata = plan_header(log, &mut planner, report)?;
        let variants = plan_traces(log, &indices, &mut planner, report)?;
        Ok(Self {
            log,
            dialect,
            encoder: planner.encoder,
            indices,
            metadata,
            variants,
            plan: planner.finish()?,
        })
    }

    /// Writes one file of either layout.
    fn file(&mut self, sections: &[Section], out: &mut Output) -> Result<()> {
        put_words(out, &[classic::VERSION]);
        for section in sections {
            match section {
                Section::System => self.inline_keys(out),
                Section::Values => self.plan.write_values(out)?,
                Section::Pairs => self.plan.write_pairs(out)?,
                Section::Metadata => out.put(&self.metadata),
                Section::Traces => self.traces(out)?,
            }
        }
        Ok(())
    }

    fn inline_keys(&mut self, out: &mut Output) {
        put_words(out, &[self.indices.inline.len() as u32]);
        for inline in &self.indices.inline {
            out.push(inline.type_id);
            self.encoder.value(out, Value::Str(self.log.dictionary.text(inline.key)));
        }
    }

    fn traces(&mut self, out: &mut Output) -> Result<()> {
        let mut writer = TraceWriter {
            indices: &self.indices,
            lists: self.plan.lists(),
            encoder: &mut self.encoder,
            of_trace: Vec::new(),
            of_event: Vec::new(),
        };
        put_words(out, &[self.variants]);
        each_copy(self.log, |variant, occurrences| {
            put_words(out, &[occurrences]);
            writer.trace(out, self.log, variant)
        })
    }

    /// The sizes go before the data, as every reader takes them, so the zip is made in a file first.
    fn zipped(&mut self, out: &mut Output) -> Result<()> {
        let may_be_large =
            self.log.report.events > 1 << 20 || self.log.spooled_len() + self.plan.len() > 1 << 26;
        let options = SimpleFileOptions::default().last_modified_time(zip::DateTime::default());
        let mut zip = ZipWriter::new(tempfile::spooled_tempfile(4 << 20));
        zip.start_file("log.bxes", options.large_file(may_be_large)).map_err(io::Error::from)?;
        Output::to(&mut zip, |inner| self.file(Section::all(self.dialect), inner))?;
        let mut zipped = zip.finish().map_err(io::Error::from)?;
        zipped.rewind()?;
        io::copy(&mut zipped, &mut out.stream())?;
        Ok(())
    }

    fn report(&self, report: &mut Report) {
        self.encoder.report(report);
        if self.dialect == Dialect::Ficus && !self.log.is_unmerged && self.log.has_copies() {
            report.note("Ficus ignores the counts of variants; --variants none writes every trace");
        }
    }
}

/// Writes the single-file layout.
pub(crate) fn write(log: &Log, out: &mut Output, style: &Style, report: &mut Report) -> Result<()> {
    let mut writer = Writer::new(log, style, report)?;
    match writer.dialect {
        Dialect::Classic => writer.file(Section::all(Dialect::Classic), out)?,
        Dialect::Ficus => writer.zipped(out)?,
    }
    writer.report(report);
    Ok(())
}

/// Writes the multiple-files layout, and returns each file with its name.
pub(crate) fn write_parts(
    log: &Log,
    target: &Target,
    style: &Style,
    report: &mut Report,
) -> Result<Vec<(String, Staged)>> {
    let mut writer = Writer::new(log, style, report)?;
    let mut files = Vec::new();
    for &section in Section::all(writer.dialect) {
        let mut staged = target.stage()?;
        Output::to(&mut staged.file, |out| writer.file(&[section], out))?;
        files.push((section.file().into(), staged));
    }
    writer.report(report);
    Ok(files)
}
