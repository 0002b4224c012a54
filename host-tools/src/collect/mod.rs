//! `host-tools collect`: from live links to files that `assemble` takes.

mod console;
mod defmt;
mod links;
mod session;
mod tail;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::thread;

use hashbrown::HashMap;

use self::console::Console;
use crate::error::InFile;
use crate::formats::frames::Key;
use crate::{Error, Report, Result};

/// Where the bytes come from.
pub enum Link {
    Stdin,
    Serial(Serial),
    Connect(String),
    Listen(String),
}

pub struct Serial {
    pub device: String,
    pub baud: u32,
    pub dtr: bool,
    /// `None` leaves it as the system sets it.
    pub rts: Option<bool>,
}

pub struct Options {
    pub link: Link,
    pub folder: PathBuf,
    /// A file ends with the frame that takes it to this many bytes.
    pub rotate: u64,
    pub max_connections: usize,
    pub print_events: bool,
    /// Standard output is taken, so text and events go to standard error.
    pub keep_stdout: bool,
}

/// What all sessions share.
struct Collector<'a> {
    options: &'a Options,
    stop: &'a AtomicBool,
    /// What this collection's file names start with.
    stem: String,
    sessions: AtomicU64,
    totals: Totals,
    /// The position that each stream has reached, whatever connection it came over.
    positions: Mutex<HashMap<Key, u64>>,
    failure: Mutex<Option<Error>>,
}

#[derive(Default)]
struct Totals {
    bytes: AtomicU64,
    events: AtomicU64,
    lost: AtomicU64,
    damaged: AtomicU64,
    streams: AtomicU64,
    /// Bytes of text and events that were stored but not shown.
    unshown: AtomicU64,
}

impl Collector<'_> {
    /// Ends the collection, because what arrives can no longer be kept.
    fn fail(&self, error: Error) {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        self.stop.store(true, Relaxed);
    }

    /// Counts a frame's events, and any between it and its stream's last.
    fn count(&self, key: Key, start: u64, end: u64) {
        const MAX_STREAMS: usize = 65_536;
        let mut positions = self.positions.lock().unwrap_or_else(PoisonError::into_inner);
        if positions.len() == MAX_STREAMS {
            positions.clear();
        }
        let reached = positions.entry(key).or_insert_with(|| {
            self.totals.streams.fetch_add(1, Relaxed);
            start
        });
        self.totals.lost.fetch_add(start.saturating_sub(*reached), Relaxed);
        self.totals.events.fetch_add(end.saturating_sub(start.max(*reached)), Relaxed);
        *reached = end.max(*reached);
    }
}

/// Collects until the link ends or `stop` is set. The report counts each stream as one trace.
pub fn collect(options: &Options, stop: &AtomicBool) -> Result<Report> {
    std::fs::create_dir_all(&options.folder).in_file(&options.folder)?;
    let stem =
        format!("{}-{}", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"), std::process::id());
    let (sessions, totals, positions, failure) = Default::default();
    let collector = Collector { options, stop, stem, sessions, totals, positions, failure };
    thread::scope(|scope| {
        let console = Console::start(scope, &collector);
        links::follow(&collector, &console).unwrap_or_else(|error| collector.fail(error));
    });
    let Collector { totals, failure, .. } = collector;
    failure.into_inner().unwrap_or_else(PoisonError::into_inner).map_or(Ok(()), Err)?;
    let traces = totals.streams.into_inner();
    let (events, lost_events) = (totals.events.into_inner(), totals.lost.into_inner());
    let mut report = Report {
        traces,
        events,
        lost_events,
        damaged_bytes: totals.damaged.into_inner(),
        ..Report::default()
    };
    report.warn_count(report.lost_events, "events lost");
    report.warn_count(report.damaged_bytes, "bytes damaged");
    report.note_count(
        totals.unshown.into_inner(),
        "bytes of text that came too fast to show, and are in the files",
    );
    Ok(report)
}
