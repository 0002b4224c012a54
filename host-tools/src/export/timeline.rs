//! The Trace Event Format, which Perfetto and `chrome://tracing` open.
//!
//! A run is a process and a trace is a thread. Calls are begin and end events, whose order decides
//! their nesting even at equal times.

use std::io::Write;

use bxes_encoder::{Lifecycle, keys, rtos};
use hashbrown::HashMap;
use serde::Serialize;

use crate::analysis::{Call, Cast, Moment, Place, Visitor, schedule, walk};
use crate::bytes::Output;
use crate::error::Result;
use crate::export::json_lines::Object;
use crate::model::{Attributes, ByName, Log, Report, Value, Variant};
use crate::model::{Head, NameId, Packed};
use crate::style::Style;

/// A process and a thread.
type Track = (usize, usize);

struct Timeline<'a> {
    log: &'a Log,
    out: &'a mut Output,
    /// The time that is written as 0. Viewers parse times as floats, which a date would blur.
    zero: i64,
    /// How each record of the current track starts.
    start: String,
    /// Each name as JSON.
    quoted: ByName<Option<Box<str>>>,
    unfinished: u64,
    timeless: u64,
}

impl Timeline<'_> {
    fn track(&mut self, (process, thread): Track) {
        self.start = format!(",\n{{\"pid\":{process},\"tid\":{thread},\"ph\":\"");
    }

    #[inline(always)]
    fn micros(&mut self, nanos: u64) {
        self.out.put(itoa::Buffer::new().format(nanos / 1000));
        let digit = |unit: u64| b'0' + (nanos % 1000 / unit % 10) as u8;
        self.out.put([b'.', digit(100), digit(10), digit(1)]);
    }

    /// Starts a record, which the caller closes.
    #[inline(always)]
    fn open(&mut self, phase: u8, time: i64) {
        self.out.put(&self.start);
        self.out.push(phase);
        self.out.put("\",\"ts\":");
        self.micros(time.max(self.zero).abs_diff(self.zero));
    }

    fn field(&mut self, key: &str, value: impl Serialize) {
        let _ = write!(self.out, ",\"{key}\":");
        let _ = serde_json::to_writer(&mut **self.out, &value);
    }

    #[inline(always)]
    fn name(&mut self, name: NameId) {
        let quote = || serde_json::Value::from(self.log.dictionary.text(name)).to_string().into();
        self.out.put(",\"name\":");
        self.out.put(&**self.quoted[name].get_or_insert_with(quote));
    }

    #[inline(always)]
    fn close(&mut self, attributes: Packed) {
        if !attributes.is_empty() {
            self.field("args", Object(Attributes::new(&self.log.dictionary, attributes)));
        }
        self.out.push(b'}');
    }

    fn label(&mut self, track: Track, what: &str, name: &str) {
        self.track(track);
        self.open(b'M', self.zero);
        self.field("name", what);
        self.field("args", serde_json::json!({ "name": name }));
        self.close(Packed::default());
    }

    fn arrow(&mut self, id: u64, ends: [(Track, i64); 2]) {
        for (phase, (track, time)) in [b's', b'f'].into_iter().zip(ends) {
            self.track(track);
            self.open(phase, time);
            let _ = write!(
                self.out,
                ",\"name\":\"message\",\"cat\":\"message\",\"id\":{id},\"bp\":\"e\"}}"
            );
        }
    }
}

impl Visitor for Timeline<'_> {
    #[inline(always)]
    fn enter(&mut self, name: NameId, time: i64, attributes: Packed) {
        self.open(b'B', time);
        self.name(name);
        self.close(attributes);
    }

    #[inline(always)]
    fn exit(&mut self, call: &Call, attributes: Packed) {
        self.open(b'E', call.end);
        if call.unfinished {
            self.unfinished += 1;
            self.out.put(",\"args\":{\"unfinished\":true}");
        }
        self.close(attributes);
    }

    fn point(&mut self, head: Head, time: i64, attributes: Packed, _: bool) {
        if head.time.is_none() {
            self.timeless += 1;
            return;
        }
        let (dictionary, name) =
            (&self.log.dictionary, head.name.map_or("", |it| self.log.dictionary.text(it)));
        let reading =
            match Attributes::new(dictionary, attributes).next().filter(|_| attributes.len == 1) {
                Some(("value", Value::F32(number))) => number.is_finite(),
                Some(("value", Value::F64(number))) => number.is_finite(),
                Some(("value", value)) => value.integer().is_some(),
                _ => false,
            };
        let (phase, more) = match name {
            _ if reading => (b'C', ""),
            // An arrow needs a slice at each end.
            rtos::SEND | rtos::RECEIVE => (b'X', ",\"dur\":0"),
            keys::GAP => (b'i', ",\"s\":\"p\""),
            _ => (b'i', ",\"s\":\"t\""),
        };
        self.open(phase, time);
        self.out.put(more);
        self.field("name", name);
        if head.lifecycle != Lifecycle::NONE {
            self.field("cat", head.lifecycle.name());
        }
        self.close(attributes);
    }

    fn pause(&mut self) -> Result<()> {
        self.out.spill()
    }
}

fn title(log: &Log, trace: &Variant) -> String {
    let index = trace.index;
    let own = [keys::NAME, keys::THREAD].iter().find_map(|key| log.attributes(trace).get(key));
    let stream =
        || log.attributes(trace).get(keys::STREAM).map(|stream| format!("stream {stream}"));
    let title = own
        .map(|name| name.to_string())
        .or_else(stream)
        .unwrap_or_else(|| format!("trace {}", index + 1));
    if trace.occurrences > 1 { format!("{title} ({} times)", trace.occurrences) } else { title }
}

/// Adds a track for each processor's tasks and one for its interrupts, and the messages' arrows.
fn tasks(
    timeline: &mut Timeline,
    tracks: &[Track],
    processes: &HashMap<String, usize>,
) -> Result<()> {
    let (log, mut extra, mut arrows) = (timeline.log, HashMap::new(), 0);
    let Some(cast) = Cast::of(log)? else { return Ok(()) };
    schedule(log, &cast, |place, moment| {
        let mut track = |timeline: &mut Timeline, what: &str| {
            let next = (processes[&place.run], tracks.len() + extra.len() + 1);
            let title = format!("core {} {what}", place.stream);
            let track = *extra.entry((next.0, title)).or_insert_with_key(|(_, title)| {
                timeline.label(next, "thread_name", title);
                next
            });
            timeline.track(track);
        };
        match moment {
            Moment::Ran { task, start, end, is_interrupt, .. } if task.id != 0 => {
                track(timeline, if is_interrupt { "interrupts" } else { "tasks" });
                timeline.open(b'X', start);
                timeline.out.put(",\"dur\":");
                timeline.micros(end.abs_diff(start));
                timeline.field("name", cast.name(place, task));
                timeline.close(Packed::default());
            }
            Moment::Missed { task, deadline } => {
                track(timeline, "tasks");
                timeline.open(b'i', deadline);
                timeline.field("name", format!("{} misses its budget", cast.name(place, task)));
                timeline.close(Packed::default());
            }
            Moment::Message { sent, received } => {
                arrows += 1;
                timeline.arrow(arrows, [sent, received].map(|end| (tracks[end.trace], end.time)));
            }
            _ => {}
        }
        timeline.out.spill()
    })
}

pub(crate) fn write(log: &Log, out: &mut Output, _: &Style, report: &mut Report) -> Result<()> {
    let start = log.start()?.unwrap_or_default();
    write!(
        out,
        "{{\"displayTimeUnit\":\"ns\",\"otherData\":{{\"start\":\"{start}\"}},\"traceEvents\":["
    )?;
    out.put(r#"{"pid":0,"tid":0,"ph":"M","name":"process_sort_index","args":{"sort_index":0}}"#);
    let (zero, quoted) = (start.nearest_i64(), ByName::new(&log.dictionary, None));
    let mut timeline =
        Timeline { log, out, zero, start: String::new(), quoted, unfinished: 0, timeless: 0 };
    let (mut processes, mut tracks) = (HashMap::new(), Vec::new());
    for (index, trace) in log.variants.iter().enumerate() {
        let trace = trace?;
        let next = processes.len() + 1;
        let process =
            *processes.entry(Place::of(log.attributes(&trace)).run).or_insert_with_key(|run| {
                timeline.label(
                    (next, 0),
                    "process_name",
                    &if run.is_empty() { "log".into() } else { format!("run {run}") },
                );
                next
            });
        tracks.push((process, index + 1));
        timeline.label(tracks[index], "thread_name", &title(log, &trace));
        timeline.out.spill()?;
    }
    walk(log, &mut timeline, |timeline, trace| timeline.track(tracks[trace.index]), |_, _| {})?;
    tasks(&mut timeline, &tracks, &processes)?;
    timeline.out.put("\n]}\n");
    report.note_count(
        timeline.unfinished,
        "unfinished calls, which end where they were given up and are marked",
    );
    let shifted = log.variants.out_of_order;
    report.note_count(
        shifted,
        "traces whose times are missing or go backwards; a timeline keeps their order",
    );
    report.warn_count(timeline.timeless, "events left out, because they have no time");
    if log.report.events > 10_000_000 {
        report.note("viewers struggle with a timeline this large; cut it with --since, --until, --keep or --max-depth");
    }
    Ok(())
}
