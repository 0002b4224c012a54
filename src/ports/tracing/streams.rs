//! The streams of one layer, and which of them a thread records to.
//!
//! Each thread begins its traces in a stream of its own, and a trace stays in its stream. So two
//! threads meet at a lock only while they work on one stream's traces, or hand over a frame.

use core::cell::{Cell, RefCell};
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;
use std::boxed::Box;
use std::io::{self, Write};
use std::string::String;
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::vec::Vec;
use std::{format, thread, thread_local};

use super::fields::Fields;
use super::lock::lock;
use super::sink::SharedSink;
use super::stream::Stream;
use crate::{Counters, Error, Origin, Trace, fresh_run_id};

/// Further threads share these in turn.
const STREAMS: usize = 32;

/// A trace, and the number of its stream.
#[derive(Clone, Copy)]
pub(super) struct Place {
    stream: usize,
    pub(super) trace: Trace,
}

/// What a thread has in the layer that records `run`.
#[derive(Clone, Copy)]
struct Home {
    run: u64,
    stream: usize,
    trace: Option<Trace>,
}

thread_local! {
    /// In the layer that this thread used last. It has no destructor, so other destructors can trace.
    static HOME: Cell<Option<Home>> = const { Cell::new(None) };
    static OTHER_HOMES: RefCell<Vec<Home>> = const { RefCell::new(Vec::new()) };
}

pub(super) struct Streams {
    run: u64,
    /// How many threads have a home.
    threads: AtomicUsize,
    streams: [OnceLock<Box<Mutex<Stream>>>; STREAMS],
    sink: SharedSink,
}

impl Streams {
    pub(super) fn new(sink: Box<dyn Write + Send>) -> Self {
        Self {
            run: fresh_run_id(),
            threads: AtomicUsize::new(0),
            streams: [const { OnceLock::new() }; STREAMS],
            sink: SharedSink::new(sink),
        }
    }

    fn numbered(&self, number: usize) -> MutexGuard<'_, Stream> {
        lock(self.streams[number].get_or_init(|| {
            let origin = Origin::new(self.run, number as u32);
            Box::new(Mutex::new(Stream::new(self.sink.clone(), origin)))
        }))
    }

    /// Locks the stream that holds `place`.
    pub(super) fn of(&self, place: Place) -> MutexGuard<'_, Stream> {
        self.numbered(place.stream)
    }

    /// Locks each stream that is in use, in turn.
    fn each(&self) -> impl Iterator<Item = MutexGuard<'_, Stream>> {
        self.streams.iter().filter_map(OnceLock::get).map(|stream| lock(stream))
    }

    fn home(&self) -> Home {
        HOME.get().filter(|home| home.run == self.run).unwrap_or_else(|| self.move_home())
    }

    #[cold]
    fn move_home(&self) -> Home {
        let earlier = HOME.get().and_then(|last| {
            let swap = |others: &RefCell<Vec<Home>>| {
                let mut others = others.borrow_mut();
                others.push(last);
                let index = others.iter().rposition(|home| home.run == self.run)?;
                Some(others.swap_remove(index))
            };
            OTHER_HOMES.try_with(swap).ok()?
        });
        let home = earlier.unwrap_or_else(|| {
            let stream = self.threads.fetch_add(1, Relaxed) % STREAMS;
            Home { run: self.run, stream, trace: None }
        });
        HOME.set(Some(home));
        home
    }

    /// The calling thread's own trace.
    pub(super) fn thread_trace(&self) -> Place {
        let home = self.home();
        let trace = home.trace.unwrap_or_else(|| {
            let thread = thread::current();
            let name = thread.name().map_or_else(|| format!("{:?}", thread.id()), String::from);
            let trace = self.numbered(home.stream).begin_thread(&name);
            HOME.set(Some(Home { trace: Some(trace), ..home }));
            trace
        });
        Place { stream: home.stream, trace }
    }

    pub(super) fn begin_case(&self, name: &str, fields: &Fields) -> Place {
        let stream = self.home().stream;
        Place { stream, trace: self.numbered(stream).begin_case(name, fields) }
    }

    /// Writes out all that need not wait.
    pub(super) fn hand_over(&self) {
        for mut stream in self.each() {
            stream.hand_over();
        }
        // A failure that lasts is reported by the next flush.
        let _ = self.sink.clone().flush();
    }

    /// Flushes every stream, and returns the first failure.
    pub(super) fn flush(&self) -> Result<(), Error<io::Error>> {
        let mut result = Ok(());
        for mut stream in self.each() {
            result = result.and(stream.flush());
        }
        result
    }

    pub(super) fn counters(&self) -> Counters {
        let mut sum = Counters::default();
        for stream in self.each() {
            let counters = stream.counters();
            sum.written += counters.written;
            sum.dropped += counters.dropped;
            sum.dropped_notes += counters.dropped_notes;
            sum.evicted += counters.evicted;
            sum.bytes += counters.bytes;
        }
        sum.bytes = sum.bytes.saturating_sub(self.sink.unsent() as u64);
        sum
    }
}
