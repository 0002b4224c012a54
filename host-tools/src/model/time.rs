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
