//! Instants, and their text.

use std::fmt;

use clap::ValueEnum;
use jiff::SignedDuration;
use jiff::civil::{Date, date};

const SECOND: i128 = 1_000_000_000;
const DAY: i64 = 86_400;
/// The calendar repeats after this many days, which carries jiff past the year 9999.
const DAYS_IN_400_YEARS: i64 = 146_097;
const EPOCH: Date = date(1970, 1, 1);

/// An instant in UTC, to the nanosecond. It reaches further than any format does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub(crate) i128);

impl Time {
    /// The instant `nanos` nanoseconds after 1970 began.
    pub const fn from_unix_nanos(nanos: i64) -> Self {
        Self(nanos as i128)
    }

    /// Nanoseconds since 1970 began.
    pub const fn unix_nanos(self) -> i128 {
        self.0
    }

    /// Nanoseconds since 1970, or the nearest count that fits.
    pub(crate) fn nearest_i64(self) -> i64 {
        self.0.clamp(i64::MIN.into(), i64::MAX.into()) as i64
    }

    /// Reads ISO 8601 as XML Schema and people write it: any year, precision and offset, with or
    /// without seconds, a zone or a time of day. jiff's parser takes neither the years nor the digits.
    pub(crate) fn parse(text: &str) -> Option<Parsed> {
        let mut text = Scanner(text.as_bytes());
        let days = text.date()?;
        let of_day = if text.skip(b"Tt ") { text.time_of_day()? } else { TimeOfDay::default() };
        let has_zone = !text.0.is_empty();
        let offset = text.zone()?;
        let seconds = days * DAY + of_day.seconds - offset;
        let time = Self(i128::from(seconds) * SECOND + of_day.nanos);
        text.0.is_empty().then_some(Parsed { time, has_zone, is_rounded: of_day.is_rounded })
    }

    /// Appends the XML Schema form with the offset `+00:00`. Returns whether digits were lost.
    pub(crate) fn write(self, out: &mut Vec<u8>, precision: TimePrecision) -> bool {
        let seconds = self.0.div_euclid(SECOND) as i64;
        let nanos = self.0.rem_euclid(SECOND) as u64;
        put_date(out, seconds.div_euclid(DAY));
        let second = seconds.rem_euclid(DAY) as u64;
        put_digits(out, b'T', second / 3600, 2);
        put_digits(out, b':', second / 60 % 60, 2);
        put_digits(out, b':', second % 60, 2);
        let unit = 10u64.pow(9 - precision.digits());
        put_digits(out, b'.', nanos / unit, precision.digits());
        out.extend_from_slice(b"+00:00");
        !nanos.is_multiple_of(unit)
    }
}

fn put_digits(out: &mut Vec<u8>, before: u8, number: u64, width: u32) {
    out.push(before);
    out.extend((0..width).rev().map(|place| b'0' + (number / 10u64.pow(place) % 10) as u8));
}

/// Appends the date that is so many `days` after 1970 began.
fn put_date(out: &mut Vec<u8>, days: i64) {
    let day = EPOCH + SignedDuration::from_hours(24 * days.rem_euclid(DAYS_IN_400_YEARS));
    let year = i64::from(day.year()) + 400 * days.div_euclid(DAYS_IN_400_YEARS);
    if year < 0 {
        out.push(b'-');
    }
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(year.unsigned_abs());
    out.extend(std::iter::repeat_n(b'0', 4usize.saturating_sub(digits.len())));
    out.extend_from_slice(digits.as_bytes());
    put_digits(out, b'-', day.month() as u64, 2);
    put_digits(out, b'-', day.day() as u64, 2);
}

/// A time that was read from text. Without a zone it is taken as UTC.
pub(crate) struct Parsed {
    pub(crate) time: Time,
    pub(crate) has_zone: bool,
    /// It had digits below a nanosecond.
    pub(crate) is_rounded: bool,
}

#[derive(Default)]
struct TimeOfDay {
    seconds: i64,
    nanos: i128,
    is_rounded: bool,
}

/// The text that is left to read.
struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    /// Takes the next byte if it is one of `any`.
    fn skip(&mut self, any: &[u8]) -> bool {
        let is_there = self.0.first().is_some_and(|byte| any.contains(byte));
        if is_there {
            self.0 = &self.0[1..];
        }
        is_there
    }

    fn digits(&mut self, most: usize) -> &'a [u8] {
        let len = self.0.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        self.0.split_off(..len).unwrap_or_default()
    }

    fn number(&mut self, least_digits: usize, most_digits: usize) -> Option<i64> {
        let digits = self.digits(most_digits);
        let number = digits.iter().fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0'));
        (digits.len() >= least_digits).then_some(number)
    }

    /// Two digits that make less than `limit`.
    fn below(&mut self, limit: i64) -> Option<i64> {
        self.number(2, 2).filter(|&number| number < limit)
    }

    /// The same behind a `separator`.
    fn field(&mut self, separator: u8, limit: i64) -> Option<i64> {
        if self.skip(&[separator]) { self.below(limit) } else { None }
    }

    /// The days since 1970 began.
    fn date(&mut self) -> Option<i64> {
        let sign = if self.skip(b"-") { -1 } else { 1 };
        let year = sign * self.number(4, 5)?;
        let month = self.field(b'-', 13)?;
        let day = self.field(b'-', 32)?;
        let date = Date::new(year.rem_euclid(400) as i16, month as i8, day as i8).ok()?;
        Some(date.duration_since(EPOCH).as_secs() / DAY + year.div_euclid(400) * DAYS_IN_400_YEARS)
    }

    fn time_of_day(&mut self) -> Option<TimeOfDay> {
        let hour = self.below(25)?;
        let minute = self.field(b':', 60)?;
        let second = if self.skip(b":") { self.below(60)? } else { 0 };
        let mut time =
            TimeOfDay { seconds: hour * 3600 + minute * 60 + second, ..TimeOfDay::default() };
        if self.skip(b".,") {
            let digits = self.digits(usize::MAX);
            if digits.is_empty() {
                return None;
            }
            for place in 0..9 {
                let digit = digits.get(place).map_or(0, |digit| digit - b'0');
                time.nanos = 10 * time.nanos + i128::from(digit);
            }
            time.is_rounded = digits.iter().skip(9).any(|&digit| digit != b'0');
        }
        self.skip(b" ");
        let is_midnight = time.seconds == DAY && time.nanos == 0;
        (hour < 24 || is_midnight).then_some(time)
    }

    /// The seconds by which the zone is ahead of UTC.
    fn zone(&mut self) -> Option<i64> {
        let sign = if self.0.starts_with(b"-") { -1 } else { 1 };
        if !self.skip(b"+-") {
            self.skip(b"Zz");
            return Some(0);
        }
        let hours = self.below(24)?;
        let has_minutes = self.skip(b":") || !self.0.is_empty();
        let minutes = if has_minutes { self.below(60)? } else { 0 };
        Some(sign * (hours * 3600 + minutes * 60))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.write(&mut text, TimePrecision::Ns);
        f.pad(&String::from_utf8_lossy(&text))
    }
}

/// How many digits of a second a text format gets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum TimePrecision {
    /// Three digits
    Ms,
    /// Six digits
    Us,
    /// Nine digits
    #[default]
    Ns,
}

impl TimePrecision {
    fn digits(self) -> u32 {
        match self {
            Self::Ms => 3,
            Self::Us => 6,
            Self::Ns => 9,
        }
    }

    pub(crate) fn unit(self) -> &'static str {
        match self {
            Self::Ms => "1 ms",
            Self::Us => "1 µs",
            Self::Ns => "1 ns",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn instants_are_those_that_jiff_reads() {
        for text in ["2024-02-29T23:59:59.5-11:30", "1600-03-01T00:00:00+02", "1969-12-31 12:00Z"] {
            let expected: jiff::Timestamp = text.parse().unwrap();
            let time = Time::parse(text).unwrap().time;
            assert_eq!(time.0, expected.as_nanosecond(), "{text}");
            assert_eq!(time.to_string().parse::<jiff::Timestamp>().unwrap(), expected);
        }
    }

    #[test]
    fn what_is_no_instant_is_refused() {
        let texts = [
            "2023-02-29",
            "2024-1-01",
            "2024-01-01T24:00:01",
            "2024-01-01T10:00:00.",
            "2024-01-01T10:00+1",
        ];
        assert_eq!(texts.map(|text| Time::parse(text).is_none()), [true; 5]);
    }
}
