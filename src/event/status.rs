//! What became of a record, and of all records so far.

use core::fmt;

/// The longest name, key or string value, in bytes. It may exceed the tables and the frame.
pub const MAX_TEXT_LEN: usize = 65_535;

/// The most attributes on one event or trace.
pub const MAX_ATTRIBUTES: usize = 64;

/// The result of one step of recording. The error is never [`Status::Recorded`].
pub type Step<T = ()> = Result<T, Status>;

/// The bytes of `text`, if it is within the limit.
pub(crate) fn limited(text: &str) -> Step<&[u8]> {
    if text.len() > MAX_TEXT_LEN { Err(Status::TooLong) } else { Ok(text.as_bytes()) }
}

/// What became of one record.
///
/// It is safe to ignore: whatever is refused is counted and reported by the host, and the next
/// [`flush`](crate::Encoder::flush) reports the first refusal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
// A word, so that a result with an id travels in registers.
#[repr(u32)]
pub enum Status {
    /// The output has the record.
    Recorded,
    /// The sink is full or failing.
    SinkBusy,
    /// A string is longer than [`MAX_TEXT_LEN`](crate::MAX_TEXT_LEN).
    TooLong,
    /// There are more than [`MAX_ATTRIBUTES`](crate::MAX_ATTRIBUTES) attributes.
    TooManyAttributes,
    /// [`Parts`](crate::Parts) have used up their 32-bit ids or counts. Start another stream.
    Exhausted,
    /// A trace in [`Parts`](crate::Parts) ended with no event to carry its attributes.
    EmptyTrace,
}

impl Status {
    /// Turns a refusal into an error.
    pub const fn check(self) -> Result<(), Self> {
        match self {
            Self::Recorded => Ok(()),
            refusal => Err(refusal),
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Recorded => "recorded",
            Self::SinkBusy => "the sink is full or failing",
            Self::TooLong => "a string is longer than MAX_TEXT_LEN",
            Self::TooManyAttributes => "there are more attributes than MAX_ATTRIBUTES",
            Self::Exhausted => "the stream has used up its ids",
            Self::EmptyTrace => "a trace has no event to carry its attributes",
        })
    }
}

impl core::error::Error for Status {}

/// Why a flush failed. `E` is the sink's own error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error<E> {
    /// The sink failed. What it did not take is kept for the next attempt.
    Sink(E),
    /// The sink took no bytes. They are kept for the next attempt.
    Stalled,
    /// All is flushed, but a record since the last flush was refused, for this reason.
    Refused(Status),
}

impl<E: fmt::Display> fmt::Display for Error<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sink(error) => write!(f, "the trace's sink failed: {error}"),
            Self::Stalled => f.write_str("the trace's sink takes no bytes"),
            Self::Refused(status) => write!(f, "a record was dropped: {status}"),
        }
    }
}

impl<E: core::error::Error> core::error::Error for Error<E> {}

/// The error of a sink that has no room for now. A flush or a drain reports it as [`Error::Stalled`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NoRoom;

impl fmt::Display for NoRoom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the sink has no room")
    }
}

impl core::error::Error for NoRoom {}

impl embedded_io::Error for NoRoom {
    fn kind(&self) -> embedded_io::ErrorKind {
        embedded_io::ErrorKind::WriteZero
    }
}

/// Totals since the encoder was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Events recorded.
    pub written: u64,
    /// Events refused.
    pub dropped: u64,
    /// Metadata, task descriptions, trace attributes and modules that were refused.
    pub dropped_notes: u64,
    /// Table entries that gave way to others. Each costs bytes, never an event.
    pub evicted: u64,
    /// Bytes that the sinks took.
    pub bytes: u64,
}
