//! Reading proio: our own messages as the log that they were, and any others as cases.

use std::collections::BTreeMap;

use bxes_encoder::Lifecycle;
use hashbrown::HashMap;
use prost::Message;

use super::buckets::{self, Buckets};
use super::foreign::{Schemas, guarded};
use super::{messages, schema};
use crate::error::Result;
use crate::formats::reader::{Certainty, Intake, Reader};
use crate::input::Stream;
use crate::model::{AttributeList, Builder, Head, Time, TraceId, Value, lifecycle_named};
use crate::store::Paged;
use crate::text::hex;

/// Where one of our events is in the log.
#[derive(Clone, Copy)]
struct Spot {
    trace: TraceId,
    time: Option<Time>,
}

struct Reading<'b> {
    builder: &'b mut Builder,
    schemas: Schemas,
    /// The metadata in force.
    metadata: BTreeMap<String, String>,
    traces: Paged,
    /// The index of our next event.
    index: u64,
    last: Option<Spot>,
    /// proio events that are missing since the last.
    missing: u64,
    lost: u64,
    is_ours: bool,
}

impl Reading<'_> {
    fn list(&mut self, attributes: &[schema::Attribute]) -> AttributeList {
        let mut list = AttributeList::default();
        for attribute in attributes {
            attribute.add_to(&mut list, &mut self.builder.dictionary);
        }
        list
    }

    fn limited_list(&mut self, attributes: &[schema::Attribute]) -> Result<AttributeList> {
        self.builder.limits.attributes(attributes.len() as u64)?;
        Ok(self.list(attributes))
    }

    fn gap(&mut self, otherwise: Option<Spot>, lost: u64) -> Result<()> {
        self.lost = self.lost.saturating_add(lost);
        if let Some(Spot { trace, time }) = self.last.or(otherwise).filter(|_| lost > 0) {
            return self.builder.gap(trace, time, lost);
        }
        let report = &mut self.builder.report;
        report.lost_events = report.lost_events.saturating_add(lost);
        Ok(())
    }

    fn trace(&mut self, id: u64) -> Result<TraceId> {
        if let Some(trace) = self.traces.get(id) {
            return Ok(TraceId(trace));
        }
        let trace = self.builder.unknown_trace(id)?;
        self.traces.set(id, trace.0);
        Ok(trace)
    }

    fn own_event(&mut self, event: &schema::Event) -> Result<()> {
        let spot =
            Spot { trace: self.trace(event.trace)?, time: event.time.as_ref().map(Time::from) };
        self.gap(Some(spot), event.index.saturating_sub(self.index))?;
        self.index = event.index.saturating_add(1);
        self.last = Some(spot);
        self.missing = 0;
        let name = event.name.as_ref().map(|name| self.builder.dictionary.intern(name));
        let lifecycle =
            event.lifecycle.as_deref().and_then(lifecycle_named).unwrap_or(Lifecycle::NONE);
        let attributes = self.limited_list(&event.attributes)?;
        self.builder.event(
            spot.trace,
            Head { name, time: spot.time, lifecycle },
            attributes.packed(),
        )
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
            let attributes = self.limited_list(&trace.attributes)?;
            self.traces.set(
                trace.id,
                self.builder.trace(attributes.packed(), trace.occurrences.max(1))?.0,
            );
        } else if kind == schema::LOG
            && let Ok(log) = schema::Log::decode(payload)
        {
            let attributes = self.list(&log.attributes);
            self.builder.header.properties.extend(attributes.packed());
        } else {
            return Ok(false);
        }
        self.is_ours = true;
        Ok(true)
    }

    /// The tags of each entry, by its id.
    fn tags(&mut self, event: &messages::Event) -> HashMap<u64, AttributeList> {
        let mut tags: HashMap<u64, AttributeList> = HashMap::new();
        for (tag, tagged) in &event.tags {
            let attribute =
                AttributeList::of(&mut self.builder.dictionary, &[("proio:tag", Value::Str(tag))]);
            for &id in &tagged.entries {
                tags.entry(id).or_default().extend(attribute.packed());
            }
        }
        tags
    }

    fn event(&mut self, event: &messages::Event) -> Result<()> {
        let mut foreign = None;
        for (id, entry) in &event.entries {
            let kind = event.types.get(&entry.kind).map_or("<unknown type>", |kind| kind);
            if self.own_entry(kind, &entry.payload)? {
                continue;
            }
            let (case, tags) = match &mut foreign {
                Some(begun) => begun,
                none => none.insert((self.case()?, self.tags(event))),
            };
            let mut attributes = tags.remove(id).unwrap_or_default();
            attributes.add(&mut self.builder.dictionary, "proio:entry", Value::U64(*id));
            guarded(|| self.schemas.flatten(self.builder, kind, &entry.payload, &mut attributes))??;
            let name = Some(self.builder.dictionary.intern(kind));
            self.builder.event(*case, Head { name, ..Head::EMPTY }, attributes.packed())?;
        }
        if event.entries.is_empty() {
            self.case()?;
        }
        Ok(())
    }

    fn metadata(&mut self) -> AttributeList {
        let entries: Vec<_> =
            self.metadata.iter().map(|(key, text)| (key.as_str(), Value::Str(text))).collect();
        AttributeList::of(&mut self.builder.dictionary, &entries)
    }

    fn case(&mut self) -> Result<TraceId> {
        let attributes = self.metadata();
        self.builder.trace(attributes.packed(), 1)
    }

    fn run(&mut self, buckets: &mut Buckets) -> Result<()> {
        while let Some(bucket) = buckets.next()? {
            guarded(|| self.schemas.learn(&bucket.header.descriptors))?;
            for (key, bytes) in &bucket.header.metadata {
                self.metadata.insert(
                    key.clone(),
                    str::from_utf8(bytes).map_or_else(|_| hex(bytes), String::from),
                );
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
        self.gap(None, self.missing)
    }
}

#[derive(Default)]
pub(crate) struct Logs;

impl Reader for Logs {
    fn recognise(&self, head: &[u8]) -> Certainty {
        Certainty::Consistent.given(buckets::is_any_in(head))
    }

    fn read(&mut self, stream: Stream, intake: &mut Intake) -> Result<bool> {
        let mut buckets = Buckets::new(stream, intake.builder.limits);
        let mut reading = Reading {
            builder: &mut intake.builder,
            schemas: Schemas::default(),
            metadata: BTreeMap::new(),
            traces: Paged::default(),
            index: 0,
            last: None,
            missing: 0,
            lost: 0,
            is_ours: false,
        };
        reading.run(&mut buckets).map_err(|error| buckets.input.locate(error))?;
        // With no case to stand on, the metadata is the log's.
        if !reading.is_ours && reading.builder.input_traces().is_empty() {
            reading.builder.header.properties = reading.metadata();
        }
        let Reading { builder, schemas, lost, .. } = reading;
        let report = &mut builder.report;
        let path = intake.path.display();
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
        Ok(true)
    }
}
