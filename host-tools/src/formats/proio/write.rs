//! Writing proio: one proio event for each event, with an entry for the log and for each trace
//! on the event that comes next.

use std::io::{self, Write};

use prost::Message;

use super::messages::{BucketHeader, Entry, Event};
use super::{GZIP, LZ4, MARKER, NONE, schema};
use crate::bytes::Output;
use crate::export::text::transition;
use crate::{Attributes, Compression, Log, Report, Result};

/// A damaged byte costs about this much, before compression.
const BUCKET: usize = 256 << 10;

struct Writer<'a> {
    out: &'a mut Output,
    compression: Compression,
    header: BucketHeader,
    contents: Vec<u8>,
    event: Event,
}

impl Writer<'_> {
    fn entry(&mut self, tag: &str, kind: &str, message: &impl Message) {
        let event = &mut self.event;
        let known = event.types.iter().find(|(_, name)| *name == kind).map(|(&id, _)| id);
        let id = known.unwrap_or(event.type_count + 1);
        event.types.insert(id, kind.into());
        (event.type_count, event.entry_count) = (event.types.len() as u64, event.entry_count + 1);
        event
            .entries
            .insert(event.entry_count, Entry { kind: id, payload: message.encode_to_vec() });
        event.tags.entry(tag.into()).or_default().entries.push(event.entry_count);
    }

    fn end_event(&mut self) -> Result<()> {
        let bytes = std::mem::take(&mut self.event).encode_to_vec();
        self.contents.extend((bytes.len() as u32).to_le_bytes().into_iter().chain(bytes));
        self.header.events += 1;
        if self.contents.len() < BUCKET { Ok(()) } else { self.end_bucket() }
    }

    fn end_bucket(&mut self) -> Result<()> {
        let (mut header, contents) =
            (std::mem::take(&mut self.header), std::mem::take(&mut self.contents));
        let stored;
        (header.compression, stored) = match self.compression {
            Compression::None => (NONE, contents),
            Compression::Gzip => {
                let mut encoder =
                    flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
                (GZIP, encoder.write_all(&contents).and_then(|()| encoder.finish())?)
            }
            Compression::Lz4 => {
                let checked = lz4_flex::frame::FrameInfo::new().content_checksum(true);
                let mut encoder =
                    lz4_flex::frame::FrameEncoder::with_frame_info(checked, Vec::new());
                (
                    LZ4,
                    encoder
                        .write_all(&contents)
                        .and_then(|()| encoder.finish().map_err(io::Error::other))?,
                )
            }
        };
        // Every bucket has the descriptor, so that any one can be read alone.
        (header.size, header.descriptors) = (stored.len() as u64, vec![schema::descriptor()]);
        let header = header.encode_to_vec();
        [&MARKER[..], &(header.len() as u32).to_le_bytes(), &header, &stored]
            .iter()
            .for_each(|it| self.out.put(it));
        self.out.spill()
    }
}

fn attributes(attributes: Attributes) -> Vec<schema::Attribute> {
    attributes.map(|(key, value)| schema::Attribute::new(key, value)).collect()
}

pub(crate) fn write(
    log: &Log,
    out: &mut Output,
    compression: Compression,
    report: &mut Report,
) -> Result<()> {
    let metadata =
        log.metadata().map(|(key, value)| (key.into(), value.to_string().into_bytes())).collect();
    let header = BucketHeader { metadata, ..BucketHeader::default() };
    let mut writer =
        Writer { out, compression, header, contents: Vec::new(), event: Event::default() };
    writer.entry("log", schema::LOG, &schema::Log { attributes: attributes(log.metadata()) });
    let mut index = 0;
    for (id, trace) in (1..).zip(log.traces()) {
        let occurrences = trace.occurrences();
        writer.entry(
            "trace",
            schema::TRACE,
            &schema::Trace { id, occurrences, attributes: attributes(trace.attributes()) },
        );
        let mut events = trace.events();
        while let Some(event) = events.read()? {
            let (name, time) = (event.name().map(Into::into), event.time().map(Into::into));
            let (lifecycle, attributes) =
                (transition(event.lifecycle()).map(Into::into), attributes(event.attributes()));
            writer.entry(
                "event",
                schema::EVENT,
                &schema::Event { trace: id, index, name, time, lifecycle, attributes },
            );
            writer.end_event()?;
            index += 1;
        }
        if writer.event.entry_count > 1000 {
            writer.end_event()?;
        }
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
