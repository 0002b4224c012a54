//! Instants, and their text.

use std::fmt;

use jiff::SignedDuration;
use jiff::civil::{Date, date};

use crate::TimePrecision;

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
        let text = &mut Scanner(text.as_bytes());
        let (sign, year) = (if text.skip(b"-") { -1 } else { 1 }, text.number(4..=5)?);
        let mut part = || text.skip(b"-").then(|| text.number(2..=2)).flatten();
        let (year, month, day) = (sign * year, part()?, part()?);
        let date = Date::new(year.rem_euclid(400) as i16, month as i8, day as i8).ok()?;
        let days =
            date.duration_since(EPOCH).as_secs() / DAY + year.div_euclid(400) * DAYS_IN_400_YEARS;
        let (mut second, mut nanos, mut rounded) = (0, 0, false);
        if text.skip(b"Tt ") {
            let (hour, minute) =
                (text.number(2..=2)?, text.skip(b":").then(|| text.number(2..=2))??);
            let seconds = if text.skip(b":") { text.number(2..=2)? } else { 0 };
            if text.skip(b".,") {
                let digits = Some(text.digits(usize::MAX)).filter(|digits| !digits.is_empty())?;
                nanos = (0..9).fold(0, |sum, place| {
                    10 * sum + i128::from(digits.get(place).map_or(0, |it| it - b'0'))
                });
                rounded = digits.iter().skip(9).any(|&digit| digit != b'0');
            }
            second = hour * 3600 + minute * 60 + seconds;
            (minute < 60 && seconds < 60 && (hour < 24 || (second, nanos) == (DAY, 0)))
                .then_some(())?;
            text.skip(b" ");
        }
        let (has_zone, west) = (!text.0.is_empty(), text.0.starts_with(b"-"));
        if text.skip(b"+-") {
            let (hours, colon) = (text.number(2..=2).filter(|&hours| hours < 24)?, text.skip(b":"));
            let minutes = if colon || !text.0.is_empty() {
                text.number(2..=2).filter(|&it| it < 60)?
            } else {
                0
            };
            second += (hours * 3600 + minutes * 60) * if west { 1 } else { -1 };
        } else {
            text.skip(b"Zz");
        }
        let time = Self(i128::from(days * DAY + second) * SECOND + nanos);
        text.0.is_empty().then_some(Parsed { time, has_zone, rounded })
    }

    /// Appends the XML Schema form with the offset `+00:00`. Returns whether digits were lost.
    pub(crate) fn write(self, out: &mut Vec<u8>, precision: TimePrecision) -> bool {
        fn digits(out: &mut Vec<u8>, before: u8, number: u64, width: u32) {
            out.push(before);
            out.extend((0..width).rev().map(|place| b'0' + (number / 10u64.pow(place) % 10) as u8));
        }
        let (seconds, nanos) = (self.0.div_euclid(SECOND) as i64, self.0.rem_euclid(SECOND) as u64);
        let (days, second) = (seconds.div_euclid(DAY), seconds.rem_euclid(DAY) as u64);
        let day = EPOCH + SignedDuration::from_hours(24 * days.rem_euclid(DAYS_IN_400_YEARS));
        let year = i64::from(day.year()) + 400 * days.div_euclid(DAYS_IN_400_YEARS);
        let sign = if year < 0 { "-" } else { "" };
        out.extend_from_slice(sign.as_bytes());
        let mut text = itoa::Buffer::new();
        let year = text.format(year.unsigned_abs());
        out.extend(
            std::iter::repeat_n(b'0', 4usize.saturating_sub(year.len())).chain(year.bytes()),
        );
        digits(out, b'-', day.month() as u64, 2);
        digits(out, b'-', day.day() as u64, 2);
        digits(out, b'T', second / 3600, 2);
        digits(out, b':', second / 60 % 60, 2);
        digits(out, b':', second % 60, 2);
        let width = match precision {
            TimePrecision::Ms => 3,
            TimePrecision::Us => 6,
            TimePrecision::Ns => 9,
        };
        let unit = 10u64.pow(9 - width);
        digits(out, b'.', nanos / unit, width);
        out.extend_from_slice(b"+00:00");
        nanos % unit != 0
    }
}

/// A time that was read from text. Without a zone it is taken as UTC.
pub(crate) struct Parsed {
    pub(crate) time: Time,
    pub(crate) has_zone: bool,
    /// It had digits below a nanosecond.
    pub(crate) rounded: bool,
}

struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    fn skip(&mut self, any: &[u8]) -> bool {
        self.0.first().is_some_and(|byte| any.contains(byte)) && self.0.split_off_first().is_some()
    }

    fn digits(&mut self, most: usize) -> &'a [u8] {
        let len = self.0.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        self.0.split_off(..len).unwrap_or_default()
    }

    fn number(&mut self, lens: std::ops::RangeInclusive<usize>) -> Option<i64> {
        let digits = self.digits(*lens.end());
        lens.contains(&digits.len())
            .then(|| digits.iter().fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0')))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.write(&mut text, TimePrecision::Ns);
        f.pad(&String::from_utf8_lossy(&text))
    }
}

impl TimePrecision {
    pub(crate) fn unit(self) -> &'static str {
        match self {
            Self::Ms => "1 ms",
            Self::Us => "1 µs",
            Self::Ns => "1 ns",
        }
    }
}
