//! Writing a log as bxes.

use std::io::{self, Seek, Write};

use bxes_encoder::keys;
use bxes_encoder::wire::classic;
use bxes_encoder::wire::value::{lifecycle_code, lifecycle_from_code};
use zip::write::{SimpleFileOptions, ZipWriter};

use super::census::Census;
use super::write_tables::{ABSENT, Clock, Tables, type_id};
use super::{NO_NAME, NO_TIME, Section, TRACE_CLASSIFIER};
use crate::bytes::{Output, put_varint};
use crate::model::{EDGES, LIFECYCLE_KEY, PairId, Time};
use crate::{Dialect, Error, Event, Events, Lifecycle, Log, Report, Result, Trace, Value};

/// The largest count. Those above it are marks.
const MAX_COUNT: u64 = classic::CHECKPOINT as u64 - 1;

fn put_words(out: &mut Output, words: &[u32]) {
    words.iter().for_each(|word| out.put(word.to_le_bytes()));
}

fn counted(words: &mut Vec<u32>, items: &[u32]) {
    words.push(items.len() as u32);
    words.extend(items);
}

/// Writes the sections of one log.
pub(crate) struct Writer<'a> {
    log: &'a Log,
    ficus: bool,
    tables: Tables<'a>,
    metadata: Vec<u8>,
    /// The attributes of each trace.
    attributes: Vec<Vec<u32>>,
    /// In ficus, the pair for each lifecycle code.
    lifecycles: [u32; 64],
    /// The stand-in name and the pairs that mark a missing name and time.
    stand_ins: [u32; 3],
    /// In ficus, one pair of each inline attribute.
    inline: Vec<PairId>,
    indices: Vec<u32>,
    batch: Box<[[u8; classic::EVENT_LEN]; EDGES]>,
}

impl<'a> Writer<'a> {
    pub(crate) fn new(log: &'a Log, dialect: Dialect, report: &mut Report) -> Result<Self> {
        log.check_copies(if log.unmerged { 1 } else { MAX_COUNT })?;
        let ficus = dialect == Dialect::Ficus;
        let (metadata, attributes, inline, indices) = Default::default();
        let (tables, lifecycles, stand_ins) = (Tables::new(log, ficus), [ABSENT; 64], [ABSENT; 3]);
        let batch = Box::new([[0; classic::EVENT_LEN]; EDGES]);
        let mut writer = Self {
            log,
            ficus,
            tables,
            metadata,
            attributes,
            lifecycles,
            stand_ins,
            inline,
            indices,
            batch,
        };
        writer.index_events()?;
        writer.index_traces(report);
        writer.index_header(report);
        Ok(writer)
    }

    fn index_events(&mut self) -> Result<()> {
        let (uses, tables) = (&self.log.uses, &mut self.tables);
        let marked = |flags: &[bool]| {
            (0..).zip(flags).filter(|(_, used)| **used).map(|(id, _)| id).collect()
        };
        let (names, pairs) = if self.ficus {
            let Census { lifecycles, names, pairs, inline } = Census::take(self.log)?;
            for code in (1..64).filter(|&code| lifecycles[usize::from(code)]) {
                let value = lifecycle_from_code(code).map_or(Value::Null, Value::Lifecycle);
                self.lifecycles[usize::from(code)] = tables.out.attribute(LIFECYCLE_KEY, value);
            }
            self.inline = inline;
            (names, pairs)
        } else {
            (marked(&uses.names), marked(&uses.pairs))
        };
        names.into_iter().for_each(|name| _ = tables.value(name));
        pairs.into_iter().for_each(|pair| _ = tables.pair(pair));
        if uses.nameless {
            self.stand_ins[0] = tables.out.intern_text("");
            self.stand_ins[1] = tables.out.attribute(NO_NAME, Value::Bool(true));
        }
        if uses.timeless {
            self.stand_ins[2] = tables.out.attribute(NO_TIME, Value::Bool(true));
        }
        Ok(())
    }

    fn index_traces(&mut self, report: &mut Report) {
        let (prefix, mut bare) = (if self.ficus { "" } else { keys::CASE_PREFIX }, 0);
        for variant in &self.log.variants {
            let mut pairs = &variant.pairs[..];
            if !self.ficus && variant.events == 0 && !std::mem::take(&mut pairs).is_empty() {
                bare = variant.occurrences.saturating_add(bare);
            }
            let indices = pairs.iter().filter_map(|&pair| self.tables.prefixed(prefix, pair));
            self.attributes.push(indices.collect());
        }
        report
            .warn_count(bare, "empty traces without their attributes (--dialect ficus holds them)");
    }

    fn index_header(&mut self, report: &mut Report) {
        let (header, tables) = (&self.log.header, &mut self.tables);
        let mut properties = tables.pair_list(&header.properties);
        let mut words = Vec::new();
        let mut put = |words: &mut Vec<u32>, byte: Option<u8>| {
            self.metadata.extend(words.drain(..).flat_map(u32::to_le_bytes).chain(byte));
        };
        if !self.ficus {
            let lost = header.extensions.len() + header.globals.len() + header.classifiers.len();
            let what = "extensions, globals and classifiers left out (--dialect ficus holds them)";
            report.warn_count(lost as u64, what);
            counted(&mut words, &properties);
            return put(&mut words, None);
        }
        for classifier in header.classifiers.iter().filter(|it| it.of_traces) {
            let name = self.log.dictionary.value(classifier.name);
            properties.push(tables.out.attribute(TRACE_CLASSIFIER, name));
        }
        counted(&mut words, &properties);
        words.push(header.extensions.len() as u32);
        words.extend(header.extensions.iter().flatten().map(|&text| tables.value(text)));
        words.push(header.globals.len() as u32);
        for (scope, pairs) in &header.globals {
            put(&mut words, Some(*scope as u8));
            counted(&mut words, &tables.pair_list(pairs));
        }
        words.push(header.classifiers.len() as u32);
        for classifier in &header.classifiers {
            words.push(tables.value(classifier.name));
            counted(
                &mut words,
                &classifier.keys.iter().map(|&it| tables.value(it)).collect::<Vec<_>>(),
            );
        }
        put(&mut words, None);
    }

    /// Writes the version and `sections`: one file of either layout.
    pub(crate) fn file(
        &mut self,
        sections: &[Section],
        sink: &mut (dyn Write + Send),
    ) -> Result<()> {
        Output::to(sink, |out| {
            out.put(classic::VERSION.to_le_bytes());
            sections.iter().try_for_each(|section| match section {
                Section::System => {
                    out.put((self.inline.len() as u32).to_le_bytes());
                    for (key, sample) in
                        self.inline.iter().map(|&pair| self.log.dictionary.entry(pair))
                    {
                        out.push(type_id(sample));
                        self.tables.put_value(out, Value::Str(key));
                    }
                    Ok(())
                }
                Section::Values => self.tables.write_values(out),
                Section::Pairs => self.tables.write_pairs(out),
                Section::Metadata => {
                    out.put(&self.metadata);
                    out.spill()
                }
                Section::Traces => self.traces(out),
            })
        })
    }

    fn traces(&mut self, out: &mut Output) -> Result<()> {
        let most = if self.log.unmerged { 1 } else { MAX_COUNT };
        let count = self.log.traces().map(|trace| trace.occurrences().div_ceil(most)).sum();
        out.put(fit(count, "variants")?.to_le_bytes());
        for (trace, attributes) in self.log.traces().zip(std::mem::take(&mut self.attributes)) {
            for before in (0..trace.occurrences()).step_by(most as usize) {
                out.put(((trace.occurrences() - before).min(most) as u32).to_le_bytes());
                self.trace(out, trace, &attributes)?;
                out.spill()?;
            }
        }
        Ok(())
    }

    fn trace(&mut self, out: &mut Output, trace: Trace, mut attributes: &[u32]) -> Result<()> {
        if self.ficus {
            out.put((attributes.len() as u32).to_le_bytes());
            put_words(out, std::mem::take(&mut attributes));
        }
        out.put(fit(trace.variant.events, "events in a trace")?.to_le_bytes());
        let mut events = trace.events();
        while let Some(event) = events.read()? {
            self.event(out, event, std::mem::take(&mut attributes));
            if !self.ficus {
                self.edges(out, &mut events);
            }
            out.spill()?;
        }
        Ok(())
    }

    /// Writes the call edges that come next as classic events. This is the hot path.
    #[inline(never)]
    fn edges(&mut self, out: &mut Output, events: &mut Events) {
        let (names, mut rounded, mut count) = (&self.tables.values[..], 0, 0);
        let batch = &mut *self.batch;
        events.edges(|edge| {
            let ticks = classic::ticks_from_nanos(edge.nanos.into()).unwrap_or_default();
            rounded += u64::from(Clock::rounds(edge.nanos, ticks));
            classic::put_event(
                &mut batch[count % EDGES],
                names[edge.name as usize],
                ticks,
                edge.lifecycle(),
                0,
            );
            count += 1;
        });
        out.put(batch[..count].as_flattened());
        self.tables.clock.rounded += rounded;
    }

    #[inline(always)]
    fn event(&mut self, out: &mut Output, event: Event, of_trace: &[u32]) {
        let (head, [stand_in, no_name, no_time]) = (event.head, self.stand_ins);
        let name = head.name.map_or(stand_in, |name| self.tables.values[name as usize]);
        let time = self.tables.clock.raw(head.time.unwrap_or(Time(0)));
        self.indices.clear();
        if self.ficus && head.lifecycle != Lifecycle::NONE {
            self.indices.push(self.lifecycles[usize::from(lifecycle_code(head.lifecycle))]);
        }
        let index =
            |&pair: &PairId| Some(self.tables.pairs[pair as usize]).filter(|&it| it != ABSENT);
        let is_inline = |pair| {
            self.inline
                .iter()
                .any(|&it| self.log.dictionary.pair(it).0 == self.log.dictionary.pair(pair).0)
        };
        self.indices.extend(event.pairs.iter().filter(|&&pair| !is_inline(pair)).filter_map(index));
        self.indices.extend(of_trace);
        self.indices.extend(head.name.is_none().then_some(no_name));
        self.indices.extend(head.time.is_none().then_some(no_time));
        if !self.ficus {
            out.put(classic::event(name, time, head.lifecycle, self.indices.len() as u32));
            return put_words(out, &self.indices);
        }
        put_varint(out, name.into());
        out.put(time.to_le_bytes());
        let dictionary = &self.log.dictionary;
        for key in self.inline.iter().map(|&sample| dictionary.pair(sample).0) {
            let own =
                event.pairs.iter().map(|&pair| dictionary.pair(pair)).find(|pair| pair.0 == key);
            self.tables.put_value(out, own.map_or(Value::Null, |pair| dictionary.value(pair.1)));
        }
        put_varint(out, self.indices.len() as u64);
        self.indices.iter().for_each(|&index| put_varint(out, index.into()));
    }

    pub(crate) fn report(&self, report: &mut Report) {
        self.tables.report(report);
        if self.ficus && !self.log.unmerged && report.traces > report.variants {
            report.note("Ficus ignores the counts of variants; --variants none writes every trace");
        }
    }
}

fn fit(count: u64, what: &str) -> Result<u32> {
    if count > MAX_COUNT {
        return Err(Error::usage(format_args!(
            "bxes cannot count {count} {what}; write less at once"
        )));
    }
    Ok(count as u32)
}

/// Writes the single-file layout.
pub(crate) fn write_file(
    log: &Log,
    dialect: Dialect,
    sink: &mut (dyn Write + Send),
    report: &mut Report,
) -> Result<()> {
    let mut writer = Writer::new(log, dialect, report)?;
    if dialect == Dialect::Classic {
        writer.file(Section::all(dialect), sink)?;
    } else {
        // The sizes go before the data, as every reader takes them, so the zip needs to seek.
        let mut zip = ZipWriter::new(tempfile::spooled_tempfile(8 << 20));
        let options = SimpleFileOptions::default()
            .last_modified_time(zip::DateTime::default())
            .large_file(log.report.events > 1 << 20 || log.dictionary.text_len() > 1 << 26);
        zip.start_file("log.bxes", options).map_err(io::Error::from)?;
        writer.file(Section::all(dialect), &mut zip)?;
        let mut zipped = zip.finish().map_err(io::Error::from)?;
        zipped.rewind()?;
        io::copy(&mut zipped, sink)?;
    }
    writer.report(report);
    Ok(())
}
