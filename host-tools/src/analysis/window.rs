//! A range of time.

use std::str::FromStr;
use std::time::Duration;

use jiff::SpanRelativeTo;

use crate::error::{Error, Result};
use crate::model::{Log, Time};

/// One end of a range of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bound {
    /// An instant.
    At(Time),
    /// So long after the log's first event.
    After(Duration),
}

impl Bound {
    fn time(self, start: Time) -> Time {
        match self {
            Self::At(time) => time,
            Self::After(span) => Time(start.0 + span.as_nanos() as i128),
        }
    }
}

/// Reads a length of time such as `1.5s`, `2h 30m` or `7d`.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let with_days =
        || text.parse::<jiff::Span>().ok()?.to_duration(SpanRelativeTo::days_are_24_hours()).ok();
    text.parse::<jiff::SignedDuration>().ok().or_else(with_days)?.try_into().ok()
}

/// Takes a date such as `2024-05-30T09:30:10+02:00`, or a length of time such as `1.5s` or `7d`.
impl FromStr for Bound {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let date = Time::parse(text).map(|parsed| Self::At(parsed.time));
        let advice =
            "give a date like 2024-05-30T09:30:10+02:00, or a time from the start like 1.5s or 7d";
        date.or_else(|| parse_duration(text).map(Self::After)).ok_or_else(|| Error::usage(advice))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Window {
    pub(crate) since: Option<Bound>,
    pub(crate) until: Option<Bound>,
}

impl Window {
    /// With several inputs, none knows the start of the log. Its own is no earlier, so `until` still holds.
    pub(crate) fn forget_start(&mut self) {
        self.since = self.since.filter(|since| matches!(since, Bound::At(_)));
    }

    /// The same in a log that begins at `start`.
    pub(crate) fn span(self, start: Time) -> Span {
        Span {
            since: self.since.map(|it| it.time(start)),
            until: self.until.map(|it| it.time(start)),
        }
    }

    pub(super) fn span_in(self, log: &Log) -> Result<Span> {
        let needs_start =
            [self.since, self.until].iter().any(|bound| matches!(bound, Some(Bound::After(_))));
        let start = if needs_start { log.start()? } else { None };
        Ok(self.span(start.unwrap_or_default()))
    }
}

/// A window between instants. Its end is not in it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    pub(crate) since: Option<Time>,
    pub(crate) until: Option<Time>,
}

impl Span {
    pub(crate) fn overlaps(self, first: Time, last: Time) -> bool {
        self.since.is_none_or(|since| since <= last) && self.until.is_none_or(|until| first < until)
    }

    /// An event without a time is only in a span without bounds.
    pub(crate) fn holds(self, time: Option<Time>) -> bool {
        time.map_or(self.since.is_none() && self.until.is_none(), |time| self.overlaps(time, time))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_of_time_go_up_to_weeks() {
        let seconds = ["1.5s", "2h 30m", "7d", "1w", "1mo", "-1s"]
            .map(|it| parse_duration(it).map(|it| it.as_secs_f64()));
        assert_eq!(
            seconds,
            [Some(1.5), Some(9000.0), Some(604_800.0), Some(604_800.0), None, None]
        );
    }
}
