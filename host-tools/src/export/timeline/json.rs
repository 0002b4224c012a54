//! The Trace Event Format. A group is a process, and a track is a thread.
//!
//! It has no `X` records, since one of those makes Perfetto put every `E` first at equal times.

use std::io::Write;

use serde::Serialize;

use super::canvas::{Arrow, Canvas, Details, Group, Heading, Label, Reading, Track};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Attributes, ByName, Log, NameId, UniqueKeys};

pub(super) struct Json<'a> {
    log: &'a Log,
    out: &'a mut Output,
    /// The time that is written as 0. Viewers parse times as floats, which a date would blur.
    zero: i64,
    /// The track of the last record, and how each of its records starts.
    track: Option<Track>,
    opening: Vec<u8>,
    /// Each name as JSON.
    quoted: ByName<Option<Box<str>>>,
}

struct Arguments<'a> {
    log: &'a Log,
    details: Details<'a>,
}

impl Serialize for Arguments<'_> {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut keys = UniqueKeys::default();
        let all = Attributes::new(&self.log.dictionary, self.details.attributes)
            .chain(self.details.extra);
        out.collect_map(all.map(|(key, value)| (keys.next(key), value)))
    }
}

impl<'a> Json<'a> {
    pub(super) fn new(log: &'a Log, out: &'a mut Output) -> Result<Self> {
        let start = log.start()?.unwrap_or_default();
        write!(
            out,
            r#"{{"displayTimeUnit":"ns","otherData":{{"start":"{start}"}},"traceEvents":["#
        )?;
        out.put(
            r#"{"pid":0,"tid":0,"ph":"M","name":"process_sort_index","args":{"sort_index":0}}"#,
        );
        let quoted = ByName::new(&log.dictionary, None);
        Ok(Self { log, out, zero: start.nearest_i64(), track: None, opening: Vec::new(), quoted })
    }

    pub(super) fn finish(self) {
        self.out.put("\n]}\n");
    }

    #[cold]
    fn move_to(&mut self, track: Track) {
        self.track = Some(track);
        self.opening.clear();
        let _ = write!(
            self.opening,
            ",\n{{\"pid\":{},\"tid\":{},\"ph\":\"",
            track.group.0, track.number
        );
    }

    /// Starts a record, which the caller closes.
    #[inline(always)]
    fn open(&mut self, track: Track, phase: u8, time: i64) {
        if self.track != Some(track) {
            self.move_to(track);
        }
        self.out.put(&self.opening);
        self.out.push(phase);
        self.out.put("\",\"ts\":");
        let nanos = time.max(self.zero).abs_diff(self.zero);
        self.out.put(itoa::Buffer::new().format(nanos / 1000));
        let digit = |unit: u64| b'0' + (nanos % 1000 / unit % 10) as u8;
        self.out.put([b'.', digit(100), digit(10), digit(1)]);
    }

    fn field(&mut self, key: &str, value: impl Serialize) {
        let _ = write!(self.out, ",\"{key}\":");
        let _ = serde_json::to_writer(&mut **self.out, &value);
    }

    #[inline(always)]
    fn label(&mut self, label: Label) {
        match label {
            Label::Text(text) => self.field("name", text),
            Label::Name(name) => {
                let quote =
                    || serde_json::Value::from(self.log.dictionary.text(name)).to_string().into();
                self.out.put(",\"name\":");
                self.out.put(&**self.quoted[name].get_or_insert_with(quote));
            }
        }
    }

    #[inline(always)]
    fn close(&mut self, details: Details) {
        if !details.is_empty() {
            self.field("args", Arguments { log: self.log, details });
        }
        self.out.push(b'}');
    }

    fn title(&mut self, track: Track, what: &str, title: &str) {
        self.open(track, b'M', self.zero);
        self.field("name", what);
        self.field("args", serde_json::json!({ "name": title }));
        self.out.push(b'}');
    }
}

impl Canvas for Json<'_> {
    fn declare_group(&mut self, group: Group, title: &str) {
        self.title(Track { group, number: 0 }, "process_name", title);
    }

    fn declare_track(&mut self, track: Track, heading: Heading) {
        if !heading.is_counter {
            self.title(track, "thread_name", heading.title);
        }
    }

    #[inline(always)]
    fn begin(&mut self, track: Track, time: i64, label: Label, details: Details) {
        self.open(track, b'B', time);
        self.label(label);
        self.close(details);
    }

    #[inline(always)]
    fn end(&mut self, track: Track, time: i64, details: Details) {
        self.open(track, b'E', time);
        self.close(details);
    }

    fn mark(
        &mut self,
        track: Track,
        time: i64,
        label: Label,
        category: Option<&str>,
        details: Details,
    ) {
        self.open(track, b'i', time);
        self.out.put(",\"s\":\"t\"");
        self.label(label);
        if let Some(category) = category {
            self.field("cat", category);
        }
        self.close(details);
    }

    fn reading(&mut self, track: Track, time: i64, name: NameId, reading: Reading) {
        self.open(track, b'C', time);
        self.label(Label::Name(name));
        // Counters belong to their process, and only their ids keep those of one name apart.
        self.out.put(",\"id\":\"");
        self.out.put(itoa::Buffer::new().format(track.number));
        self.out.put("\",\"args\":{\"value\":");
        let _ = match reading {
            Reading::Whole(number) => serde_json::to_writer(&mut **self.out, &number),
            Reading::Real(number) => serde_json::to_writer(&mut **self.out, &number),
        };
        self.out.put("}}");
    }

    fn anchor(&mut self, track: Track, time: i64, label: &str, arrow: Arrow) {
        let (phase, id) = match arrow {
            Arrow::Tail(id) => (b's', id),
            Arrow::Head(id) => (b'f', id),
        };
        self.begin(track, time, Label::Text(label), Details::default());
        self.open(track, phase, time);
        let _ = write!(self.out, r#","name":"message","cat":"message","id":{id},"bp":"e"}}"#);
        self.end(track, time, Details::default());
    }

    fn spill(&mut self) -> Result<()> {
        self.out.spill()
    }
}
