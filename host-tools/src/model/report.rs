//! The account of what a log holds and what it lost on the way.

use std::fmt::Display;

use serde::Serialize;

use crate::error::{Error, ErrorKind, Result};

/// More messages than this are only counted.
const MAX_MESSAGES: usize = 100;

/// What was read or written, and what fell short. `--json` prints these fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Traces, with every occurrence of a variant counted.
    pub traces: u64,
    /// Traces as they are stored, each with its count.
    pub variants: u64,
    /// Events in those traces, gap markers aside.
    pub events: u64,
    /// `bxes:gap` markers in those traces.
    pub gaps: u64,
    /// Events that were recorded or dropped, and are not in the log.
    pub lost_events: u64,
    /// Input bytes that could not be used.
    pub damaged_bytes: u64,
    /// Uses of a name or value whose definition never arrived.
    pub unknown_names: u64,
    /// Frames that arrived more than once, and were used once.
    pub repeated_frames: u64,
    /// Times that the output holds less precisely.
    pub rounded_times: u64,
    /// Losses. Any of these fails a strict run.
    pub warnings: Vec<String>,
    /// Changes and findings that are no loss.
    pub notes: Vec<String>,
}

fn add(messages: &mut Vec<String>, message: impl Display) {
    const MORE: &str = "further messages are left out";
    match messages.len() {
        ..MAX_MESSAGES => {
            let message = message.to_string();
            if !messages.contains(&message) {
                messages.push(message);
            }
        }
        MAX_MESSAGES => messages.push(MORE.into()),
        _ => {}
    }
}

impl Report {
    pub(crate) fn warn(&mut self, message: impl Display) {
        add(&mut self.warnings, message);
    }

    pub(crate) fn note(&mut self, message: impl Display) {
        add(&mut self.notes, message);
    }

    /// Warns of `what` with its count, unless that is 0.
    pub(crate) fn warn_count(&mut self, count: u64, what: impl Display) {
        if count > 0 {
            self.warn(format_args!("{what}: {count}"));
        }
    }

    pub(crate) fn note_count(&mut self, count: u64, what: impl Display) {
        if count > 0 {
            self.note(format_args!("{what}: {count}"));
        }
    }

    pub(crate) fn rounded(&mut self, count: u64, unit: &str) {
        self.rounded_times += count;
        self.note_count(count, format_args!("times rounded down to {unit}"));
    }

    /// Adds what was lost and noted in reading another input.
    pub(crate) fn append(&mut self, other: Self) {
        self.lost_events = self.lost_events.saturating_add(other.lost_events);
        self.damaged_bytes += other.damaged_bytes;
        self.unknown_names += other.unknown_names;
        self.repeated_frames += other.repeated_frames;
        self.rounded_times += other.rounded_times;
        for warning in other.warnings {
            self.warn(warning);
        }
        for note in other.notes {
            self.note(note);
        }
    }

    /// Fails if anything was lost.
    pub fn require_no_loss(&self) -> Result<()> {
        if self.warnings.is_empty() {
            return Ok(());
        }
        let losses = self.warnings.join("\n  ");
        Err(Error::new(ErrorKind::Loss, format_args!("the log is not whole:\n  {losses}")))
    }
}

/// The totals in one line.
impl Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { traces, events, lost_events, damaged_bytes, .. } = self;
        let plural = |count| if count == 1 { "" } else { "s" };
        write!(f, "{traces} trace{}, {events} event{}, ", plural(*traces), plural(*events))?;
        write!(f, "{lost_events} lost, {damaged_bytes} byte{} damaged", plural(*damaged_bytes))
    }
}
