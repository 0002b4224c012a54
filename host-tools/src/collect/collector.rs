//! What all connections of one collection share.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use hashbrown::HashMap;

use super::options::Options;
use crate::error::{Error, Result};
use crate::formats::frames::Key;
use crate::model::Report;

pub(super) struct Collector<'a> {
    pub(super) options: &'a Options,
    pub(super) stop: &'a AtomicBool,
    /// What this collection's file names start with.
    pub(super) stem: String,
    pub(super) sessions: AtomicU64,
    pub(super) totals: Totals,
    /// The position that each stream has reached, whatever connection it came over.
    positions: Mutex<HashMap<Key, u64>>,
    failure: Mutex<Option<Error>>,
}

#[derive(Default)]
pub(super) struct Totals {
    pub(super) bytes: AtomicU64,
    pub(super) events: AtomicU64,
    pub(super) lost: AtomicU64,
    pub(super) damaged: AtomicU64,
    streams: AtomicU64,
    /// Bytes of text and events that were stored but not shown.
    pub(super) unshown: AtomicU64,
    /// Connections that were closed to make room, and those that never got their turn.
    pub(super) evicted: AtomicU64,
    pub(super) turned_away: AtomicU64,
}

impl<'a> Collector<'a> {
    pub(super) fn new(options: &'a Options, stop: &'a AtomicBool) -> Self {
        Self {
            options,
            stop,
            stem: format!(
                "{}-{}",
                jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"),
                std::process::id()
            ),
            sessions: AtomicU64::default(),
            totals: Totals::default(),
            positions: Mutex::default(),
            failure: Mutex::default(),
        }
    }

    /// Ends the collection, because what arrives can no longer be kept.
    pub(super) fn fail(&self, error: Error) {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        self.stop.store(true, Relaxed);
    }

    /// Counts a frame's events, and any between it and its stream's last.
    pub(super) fn count(&self, key: Key, start: u64, end: u64) {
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

    pub(super) fn finish(self) -> Result<Report> {
        if let Some(error) = self.failure.into_inner().unwrap_or_else(PoisonError::into_inner) {
            return Err(error);
        }
        let totals = self.totals;
        let mut report = Report {
            traces: totals.streams.into_inner(),
            events: totals.events.into_inner(),
            lost_events: totals.lost.into_inner(),
            damaged_bytes: totals.damaged.into_inner(),
            ..Report::default()
        };
        report.warn_count(report.lost_events, "events lost");
        report.warn_count(report.damaged_bytes, "bytes damaged");
        let advice = "raise --max-connections";
        let evicted = format_args!(
            "silent connections closed for others, whose later events are missing ({advice})"
        );
        report.warn_count(totals.evicted.into_inner(), evicted);
        let turned_away = format_args!(
            "connections that still waited at the end, and were never read ({advice})"
        );
        report.warn_count(totals.turned_away.into_inner(), turned_away);
        report.note_count(
            totals.unshown.into_inner(),
            "bytes of text that came too fast to show, and are in the files",
        );
        Ok(report)
    }
}
