//! Writing proio: one proio event for each event, with an entry for the log and for each trace
//! on the event that comes next.

use std::io::{self, Write};
use std::mem::take;

use flate2::write::GzEncoder;
use lz4_flex::frame::{FrameEncoder, FrameInfo};
use prost::Message;

use super::messages::{BucketHeader, Entry, Event, GZIP, LZ4, MARKER, NONE};
use super::schema;
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Attributes, Log, Report, Variant};
use crate::style::{Compression, Style};

/// A damaged byte costs about this much, before compression.
const BUCKET: usize = 256 << 10;
/// Traces without events get a proio event of their own when there are more than this in a row.
const MOST_ENTRIES: u64 = 1000;

fn compress(contents: Vec<u8>, compression: Compression) -> io::Result<Vec<u8>> {
    match compression {
        Compression::None => Ok(contents),
        Compression::Gzip => {
            let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
            encoder.write_all(&contents)?;
            encoder.finish()
        }
        Compression::Lz4 => {
            let mut encoder =
                FrameEncoder::with_frame_info(FrameInfo::new().content_checksum(true), Vec::new());
            encoder.write_all(&contents)?;
            encoder.finish().map_err(io::Error::other)
        }
    }
}

fn messages(attributes: Attributes) -> Vec<schema::Attribute> {
    attributes.map(|(key, value)| schema::Attribute::new(key, value)).collect()
}

struct Writer<'a> {
    out: &'a mut Output,
    compression: Compression,
    header: BucketHeader,
    contents: Vec<u8>,
    event: Event,
    /// How many of the log's events are written.
    index: u64,
}

impl Writer<'_> {
    fn entry(&mut self, tag: &str, kind: &str, message: &impl Message) {
        let event = &mut self.event;
        let known = event.types.iter().find(|(_, name)| *name == kind).map(|(&id, _)| id);
        let id = known.unwrap_or(event.type_count + 1);
        event.types.insert(id, kind.into());
        event.type_count = event.types.len() as u64;
        event.entry_count += 1;
        event
            .entries
            .insert(event.entry_count, Entry { kind: id, payload: message.encode_to_vec() });
        event.tags.entry(tag.into()).or_default().entries.push(event.entry_count);
    }

    fn end_event(&mut self) -> Result<()> {
        let bytes = take(&mut self.event).encode_to_vec();
        self.contents.extend((bytes.len() as u32).to_le_bytes());
        self.contents.extend(bytes);
        self.header.events += 1;
        if self.contents.len() < BUCKET { Ok(()) } else { self.end_bucket() }
    }

    fn end_bucket(&mut self) -> Result<()> {
        let stored = compress(take(&mut self.contents), self.compression)?;
        let header = BucketHeader {
            size: stored.len() as u64,
            compression: match self.compression {
                Compression::None => NONE,
                Compression::Gzip => GZIP,
                Compression::Lz4 => LZ4,
            },
            // Every bucket has the descriptor, so that any one can be read alone.
            descriptors: vec![schema::descriptor()],
            ..take(&mut self.header)
        };
        self.out.put(MARKER);
        self.out.put((header.encoded_len() as u32).to_le_bytes());
        self.out.put(header.encode_to_vec());
        self.out.put(stored);
        self.out.spill()
    }

    fn trace(&mut self, log: &Log, trace: &Variant) -> Result<()> {
        let id = trace.index as u64 + 1;
        let attributes = messages(log.attributes(trace));
        self.entry(
            "trace",
            schema::TRACE,
            &schema::Trace { id, occurrences: trace.occurrences, attributes },
        );
        let mut events = log.events(trace);
        while let Some(event) = events.read()? {
            let message = schema::Event {
                trace: id,
                index: self.index,
                name: event.name().map(Into::into),
                time: event.time().map(Into::into),
                lifecycle: event.head.transition().map(Into::into),
                attributes: messages(event.attributes()),
            };
            self.entry("event", schema::EVENT, &message);
            self.end_event()?;
            self.index += 1;
        }
        if self.event.entry_count > MOST_ENTRIES { self.end_event() } else { Ok(()) }
    }
}

pub(crate) fn write(log: &Log, out: &mut Output, style: &Style, report: &mut Report) -> Result<()> {
    let metadata =
        log.metadata().map(|(key, value)| (key.into(), value.to_string().into_bytes())).collect();
    let mut writer = Writer {
        out,
        compression: style.compression,
        header: BucketHeader { metadata, ..BucketHeader::default() },
        contents: Vec::new(),
        event: Event::default(),
        index: 0,
    };
    writer.entry("log", schema::LOG, &schema::Log { attributes: messages(log.metadata()) });
    for trace in log.variants.iter() {
        writer.trace(log, &trace?)?;
    }
    if writer.event.entry_count > 0 {
        writer.end_event()?;
    }
    if writer.header.events > 0 {
        writer.end_bucket()?;
    }
    log.header.report_unheld("proio", report);
    Ok(())
}
