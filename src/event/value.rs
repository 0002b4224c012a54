//! Attribute values.

use core::time::Duration;

use crate::{Braf, Lifecycle, Standard};

/// An instant in UTC, between the years 1678 and 2262.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Timestamp(i64);

impl Timestamp {
    /// The instant `nanos` nanoseconds after 1970 began.
    pub const fn from_unix_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// Nanoseconds since 1970 began.
    pub const fn unix_nanos(self) -> i64 {
        self.0
    }
}

/// One of the 11 value types of classic bxes. Plain Rust values convert into it.
///
/// A `Duration` becomes its nanoseconds. bxes has no value for nothing, so `None` is the text `None`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Value<'a> {
    /// A 32-bit signed integer.
    I32(i32),
    /// A 64-bit signed integer.
    I64(i64),
    /// A 32-bit unsigned integer.
    U32(u32),
    /// A 64-bit unsigned integer.
    U64(u64),
    /// A 32-bit float.
    F32(f32),
    /// A 64-bit float.
    F64(f64),
    /// Text of at most [`MAX_TEXT_LEN`](crate::MAX_TEXT_LEN) bytes.
    Str(&'a str),
    /// A truth value.
    Bool(bool),
    /// An instant.
    Timestamp(Timestamp),
    /// A value of either lifecycle model.
    Lifecycle(Lifecycle),
}

macro_rules! convert {
    ($($source:ty => $variant:ident,)*) => {$(
        impl From<$source> for Value<'_> {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

convert! {
    i8 => I32, i16 => I32, i32 => I32, i64 => I64,
    u8 => U32, u16 => U32, u32 => U32, u64 => U64,
    f32 => F32, f64 => F64, bool => Bool, Timestamp => Timestamp,
    Lifecycle => Lifecycle, Standard => Lifecycle, Braf => Lifecycle,
}

impl From<usize> for Value<'_> {
    fn from(value: usize) -> Self {
        Self::U64(value as u64)
    }
}

impl From<isize> for Value<'_> {
    fn from(value: isize) -> Self {
        Self::I64(value as i64)
    }
}

impl From<Duration> for Value<'_> {
    fn from(duration: Duration) -> Self {
        Self::U64(nanos(duration))
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Str("None"), T::into)
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Str(text)
    }
}

#[cfg(feature = "alloc")]
impl<'a> From<&'a alloc::string::String> for Value<'a> {
    fn from(text: &'a alloc::string::String) -> Self {
        Self::Str(text)
    }
}

/// A duration in nanoseconds, without the code for 128 bits.
pub(crate) fn nanos(duration: Duration) -> u64 {
    let whole = duration.as_secs().saturating_mul(1_000_000_000);
    whole.saturating_add(duration.subsec_nanos().into())
}
