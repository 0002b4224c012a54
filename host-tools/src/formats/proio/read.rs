//! Reading proio: our own messages as the log that they were, and any others as cases.

use std::collections::BTreeMap;
use std::path::Path;

use hashbrown::HashMap;
use prost::Message;

use super::buckets::Buckets;
use super::foreign::{Schemas, guarded};
use super::{messages, schema};
use crate::bytes::Input;
use crate::model::{Builder, Head, PairId, TraceId, hex, lifecycle_named};
use crate::{Lifecycle, Result, Time, Value};

struct Reader<'b> {
    builder: &'b mut Builder,
    schemas: Schemas,
    /// The metadata in force.
    metadata: BTreeMap<String, PairId>,
    traces: HashMap<u64, TraceId>,
    /// The index of our next event, and the trace and time of our last.
    index: u64,
    last: Option<(TraceId, Option<Time>)>,
    /// proio events that are missing since then.
    missing: u64,
    lost: u64,
    is_ours: bool,
}

impl Reader<'_> {
    fn pairs(&mut self, attributes: &[schema::Attribute]) -> Vec<PairId> {
        attributes.iter().map(|attribute| attribute.intern(&mut self.builder.dictionary)).collect()
    }

    fn limited(&mut self, attributes: &[schema::Attribute]) -> Result<Vec<PairId>> {
        self.builder.limits.attributes(attributes.len() as u64)?;
        Ok(self.pairs(attributes))
    }

    fn gap(&mut self, otherwise: Option<(TraceId, Option<Time>)>, lost: u64) -> Result<()> {
        self.lost = self.lost.saturating_add(lost);
        match self.last.or(otherwise) {
            Some((trace, time)) if lost > 0 => self.builder.gap(trace, time, lost),
            _ => {
                self.builder.report.lost_events =
                    self.builder.report.lost_events.saturating_add(lost);
                Ok(())
            }
        }
    }

    fn own_event(&mut self, event: &schema::Event) -> Result<()> {
        let trace = *self
            .traces
            .entry(event.trace)
            .or_insert_with(|| self.builder.unknown_trace(event.trace));
        let time = event.time.as_ref().map(Time::from);
        self.gap(Some((trace, time)), event.index.saturating_sub(self.index))?;
        (self.index, self.last, self.missing) =
            (event.index.saturating_add(1), Some((trace, time)), 0);
        let name = event.name.as_ref().map(|name| self.builder.dictionary.intern_text(name));
        let lifecycle =
            event.lifecycle.as_deref().and_then(lifecycle_named).unwrap_or(Lifecycle::NONE);
        let pairs = self.limited(&event.attributes)?;
        self.builder.event(trace, Head { name, time, lifecycle }, &pairs)
    }

    /// Reads an entry of one of our types. Returns false for any other, or if it is malformed.
    fn own_entry(&mut self, kind: &str, payload: &[u8]) -> Result<bool> {
        if kind == schema::EVENT
            && let Ok(event) = schema::Event::decode(payload)
        {
            self.own_event(&event)?;
        } else if kind == schema::TRACE
            && let Ok(trace) = schema::Trace::decode(payload)
        {
            let pairs = self.limited(&trace.attributes)?;
            self.traces.insert(trace.id, self.builder.trace(pairs, trace.occurrences.max(1)));
        } else if kind == schema::LOG
            && let Ok(log) = schema::Log::decode(payload)
        {
            let pairs = self.pairs(&log.attributes);
            self.builder.header.properties.extend(pairs);
        } else {
            return Ok(false);
        }
        self.is_ours = true;
        Ok(true)
    }

    fn event(&mut self, event: &messages::Event) -> Result<()> {
        let mut tags: HashMap<u64, Vec<PairId>> = HashMap::new();
        let mut case = None;
        for (id, entry) in &event.entries {
            let kind = event.types.get(&entry.kind).map_or("<unknown type>", |kind| kind);
            if self.own_entry(kind, &entry.payload)? {
                continue;
            }
            if case.is_none() {
                for (tag, tagged) in &event.tags {
                    let pair = self.builder.dictionary.attribute("proio:tag", Value::Str(tag));
                    tagged.entries.iter().for_each(|&id| tags.entry(id).or_default().push(pair));
                }
            }
            let trace = *case.get_or_insert_with(|| self.case());
            let mut pairs = tags.remove(id).unwrap_or_default();
            pairs.push(self.builder.dictionary.attribute("proio:entry", Value::U64(*id)));
            guarded(|| self.schemas.flatten(self.builder, kind, &entry.payload, &mut pairs))??;
            let name = Some(self.builder.dictionary.intern_text(kind));
            self.builder.event(
                trace,
                Head { name, time: None, lifecycle: Lifecycle::NONE },
                &pairs,
            )?;
        }
        if event.entries.is_empty() {
            self.case();
        }
        Ok(())
    }

    fn case(&mut self) -> TraceId {
        self.builder.trace(self.metadata.values().copied().collect(), 1)
    }

    fn run(&mut self, buckets: &mut Buckets) -> Result<()> {
        while let Some(bucket) = buckets.next()? {
            guarded(|| self.schemas.learn(&bucket.header.descriptors))?;
            for (key, bytes) in &bucket.header.metadata {
                let text = str::from_utf8(bytes).map_or_else(|_| hex(bytes), String::from);
                self.metadata
                    .insert(key.clone(), self.builder.dictionary.attribute(key, Value::Str(&text)));
            }
            self.builder.limits.attributes(self.metadata.len() as u64)?;
            let mut read = 0;
            for bytes in bucket.events() {
                self.builder.limits.string(bytes.len() as u64)?;
                if let Ok(event) = messages::Event::decode(bytes) {
                    self.event(&event)?;
                    read += 1;
                }
            }
            self.missing = self.missing.saturating_add(bucket.header.events - read);
        }
        Ok(())
    }
}

pub(crate) fn read(builder: &mut Builder, input: Input, path: &Path) -> Result<()> {
    let mut buckets = Buckets::new(input, builder.limits);
    let (schemas, metadata, traces) = Default::default();
    let mut reader = Reader {
        builder,
        schemas,
        metadata,
        traces,
        index: 0,
        last: None,
        missing: 0,
        lost: 0,
        is_ours: false,
    };
    reader.run(&mut buckets).map_err(|error| buckets.input.locate(error))?;
    reader.gap(None, reader.missing)?;
    let Reader { builder, schemas, metadata, lost, is_ours, .. } = reader;
    // With no case to stand on, the metadata is the log's.
    if !is_ours && builder.is_empty() {
        builder.header.properties.extend(metadata.values());
    }
    let (report, path) = (&mut builder.report, path.display());
    report.damaged_bytes += buckets.damaged;
    if let Some(offset) = buckets.first_damage {
        report.warn(format_args!(
            "{path}: it is damaged or cut short at byte {offset}; the other buckets are kept"
        ));
    }
    report.warn_count(lost, format_args!("{path}: events lost"));
    report.warn_count(
        schemas.undecoded,
        format_args!("{path}: entries that no descriptor explains, kept as bytes"),
    );
    report.warn_count(
        schemas.unknown_fields,
        format_args!("{path}: fields that their descriptor lacks, left out"),
    );
    Ok(())
}
