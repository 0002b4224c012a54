//! One encoder, and the traces that it holds.

use std::collections::BTreeMap;
use std::io;

use embedded_io_adapters::std::FromStd;

use super::backlog::Backlog;
use super::entry::Entry;
use super::fields::Fields;
use super::sink::SharedSink;
use crate::encoder::output::Record;
use crate::{
    Clock, Counters, Encoder, Error, Frames, Growable, Origin, SystemClock, Timestamp, Trace, keys,
};

/// Definitions come again after this many bytes. So a larger table of values would save none.
const REPEAT_BYTES: usize = 256 << 10;

type Log = Encoder<Frames<FromStd<SharedSink>, 16_384>, SystemClock, Growable>;

pub(super) struct Stream {
    log: Log,
    /// By the handle of each trace that has a span in doubt.
    backlogs: BTreeMap<u32, Backlog<Entry>>,
    /// The encoder's position when its frame was last handed over.
    handed_over: u64,
}

fn now(log: &mut Log) -> Timestamp {
    let clock = log.clock_mut();
    let anchor = clock.anchor().map_or(0, Timestamp::unix_nanos);
    Timestamp::from_unix_nanos(anchor.saturating_add_unsigned(clock.now()))
}

/// Encodes each entry that `next` gives.
fn release(log: &mut Log, trace: Trace, mut next: impl FnMut() -> Option<(Timestamp, Entry)>) {
    while let Some((time, entry)) = next() {
        log.switch_trace(trace);
        entry.encode(log, Some(time));
    }
}

impl Stream {
    pub(super) fn new(sink: SharedSink, origin: Origin) -> Self {
        let frames = Frames::sized(FromStd::new(sink)).repeat_every(REPEAT_BYTES);
        let tables = Growable::with_limit(REPEAT_BYTES);
        let log = Encoder::with_tables(frames, SystemClock::new(), origin, tables);
        Self { log, backlogs: BTreeMap::new(), handed_over: 0 }
    }

    pub(super) fn begin_thread(&mut self, name: &str) -> Trace {
        self.log.trace().attr(keys::THREAD, name).begin()
    }

    pub(super) fn begin_case(&mut self, name: &str, fields: &Fields) -> Trace {
        let trace = self.log.trace().name(name);
        fields.iter().fold(trace, |trace, (key, value)| trace.attr(key, value)).begin()
    }

    pub(super) fn end_case(&mut self, trace: Trace) {
        self.log.switch_trace(trace);
        self.log.end_trace();
    }

    /// Records what happens now.
    pub(super) fn record(&mut self, trace: Trace, entry: Entry) {
        if let Some(backlog) = self.backlogs.get_mut(&trace.0) {
            let now = now(&mut self.log);
            backlog.push(now, entry);
            release(&mut self.log, trace, || backlog.pop_due(now));
        } else {
            self.log.switch_trace(trace);
            entry.encode(&mut self.log, None);
        }
    }

    /// Makes later entries of `trace` wait, because a span may have ended. Returns the time.
    pub(super) fn raise_doubt(&mut self, trace: Trace) -> Timestamp {
        self.backlogs.entry(trace.0).or_insert_with(Backlog::new).doubts += 1;
        now(&mut self.log)
    }

    /// Ends a doubt, with the span's `complete` if it did end there.
    pub(super) fn settle_doubt(&mut self, trace: Trace, end: Option<(Timestamp, Entry)>) {
        let Some(backlog) = self.backlogs.get_mut(&trace.0) else { return };
        if let Some((time, entry)) = end {
            backlog.insert(time, entry);
        }
        backlog.doubts -= 1;
        if backlog.doubts == 0 {
            release(&mut self.log, trace, || backlog.pop());
            self.backlogs.remove(&trace.0);
        }
    }

    /// Gives the sink all that need not wait. Unlike a flush, it does not mark the stream as whole,
    /// so the host can still tell that a killed program may have recorded more.
    pub(super) fn hand_over(&mut self) {
        let now = now(&mut self.log);
        for (&trace, backlog) in &mut self.backlogs {
            release(&mut self.log, Trace(trace), || backlog.pop_due(now));
        }
        if self.handed_over != self.log.output.position() {
            self.handed_over = self.log.output.position();
            self.log.output.restate();
        }
    }

    fn release_all(&mut self) {
        for (&trace, backlog) in &mut self.backlogs {
            release(&mut self.log, Trace(trace), || backlog.pop());
        }
    }

    pub(super) fn flush(&mut self) -> Result<(), Error<io::Error>> {
        self.release_all();
        self.handed_over = self.log.output.position();
        self.log.flush()
    }

    pub(super) fn counters(&self) -> Counters {
        let mut counters = self.log.counters();
        counters.written += self.backlogs.values().map(Backlog::len).sum::<usize>() as u64;
        counters
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.release_all();
    }
}
