//! The entries of a trace that wait, because an earlier one may yet come.
//!
//! The registry closes a span only after all its children. So a span that is left while it has a
//! child is *in doubt*: it may be entered again, or it may have ended, and only later is that known.
//! Its trace's entries wait meanwhile, so that its `complete` can still take its place among them.

use std::collections::VecDeque;

use crate::Timestamp;

/// No entry waits longer, so that a kill loses little.
const LONGEST_WAIT_NANOS: i64 = 1_000_000_000;
/// No more entries wait, so that memory stays flat.
const MOST_ENTRIES: usize = 8192;

pub(super) struct Backlog<T> {
    /// How many of the trace's spans are in doubt.
    pub(super) doubts: usize,
    /// In the order of their times.
    entries: VecDeque<(Timestamp, T)>,
}

impl<T> Backlog<T> {
    pub(super) const fn new() -> Self {
        Self { doubts: 0, entries: VecDeque::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    /// Adds the newest entry.
    pub(super) fn push(&mut self, time: Timestamp, entry: T) {
        self.entries.push_back((time, entry));
    }

    /// Adds an entry behind all that are no later.
    pub(super) fn insert(&mut self, time: Timestamp, entry: T) {
        let index = self.entries.partition_point(|(other, _)| *other <= time);
        self.entries.insert(index, (time, entry));
    }

    /// Takes the oldest entry.
    pub(super) fn pop(&mut self) -> Option<(Timestamp, T)> {
        self.entries.pop_front()
    }

    /// The same, if it must not wait beyond `now`.
    pub(super) fn pop_due(&mut self, now: Timestamp) -> Option<(Timestamp, T)> {
        let (oldest, _) = self.entries.front()?;
        let is_old = now.unix_nanos() - oldest.unix_nanos() >= LONGEST_WAIT_NANOS;
        if is_old || self.len() > MOST_ENTRIES { self.pop() } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn millis(count: i64) -> Timestamp {
        Timestamp::from_unix_nanos(count * 1_000_000)
    }

    #[test]
    fn a_late_entry_takes_its_place_and_each_waits_a_second() {
        let mut backlog = Backlog::new();
        backlog.push(millis(10), 'a');
        backlog.push(millis(300), 'c');
        backlog.insert(millis(10), 'b');
        let mut due = |now| backlog.pop_due(millis(now)).map(|(_, entry)| entry);
        let found = [1009, 1010, 1010, 1010, 1300].map(&mut due);
        assert_eq!(found, [None, Some('a'), Some('b'), None, Some('c')]);
    }

    #[test]
    fn the_oldest_entry_gives_way_to_one_too_many() {
        let mut backlog = Backlog::new();
        for entry in 0..=8192 {
            assert_eq!(backlog.pop_due(millis(0)), None);
            backlog.push(millis(0), entry);
        }
        assert_eq!(backlog.pop_due(millis(0)), Some((millis(0), 0)));
        assert_eq!(backlog.pop_due(millis(0)), None);
    }
}
