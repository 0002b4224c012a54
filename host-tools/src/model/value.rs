//! Attribute values of every format.

use std::fmt::{self, Write};

use bxes_encoder::Lifecycle;
use serde::{Serialize, Serializer};

use super::time::Time;

/// The names of the software events, by their code.
pub(crate) const SOFTWARE_EVENTS: [&str; 7] =
    ["unspecified", "call", "return", "throws", "handle", "calling", "returning"];

/// An attribute's value, borrowed from its log.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// No value.
    Null,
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
    /// Text.
    Str(&'a str),
    /// A truth value.
    Bool(bool),
    /// An instant.
    Time(Time),
    /// A value of either lifecycle model.
    Lifecycle(Lifecycle),
    /// The moves of the artifact lifecycle extension.
    Moves(Moves<'a>),
    /// The drivers of the cost extension.
    Drivers(Drivers<'a>),
    /// A GUID, as the number that its text spells.
    Guid(u128),
    /// A software event type, by its code in ficus bxes.
    Software(u8),
}

/// The items of a list in one text, so that it can be kept like any other. Each item is three
/// words, and each word stands behind its length and a colon.
#[derive(Default)]
pub(crate) struct ListText(String);

impl ListText {
    pub(crate) fn of_moves<S: AsRef<str>>(moves: impl IntoIterator<Item = [S; 3]>) -> Self {
        let mut list = Self::default();
        for word in moves.into_iter().flatten() {
            list.push(word.as_ref());
        }
        list
    }

    pub(crate) fn of_drivers<S: AsRef<str>>(
        drivers: impl IntoIterator<Item = (f64, S, S)>,
    ) -> Self {
        let mut list = Self::default();
        for (amount, name, kind) in drivers {
            list.push_amount(amount);
            list.push(name.as_ref());
            list.push(kind.as_ref());
        }
        list
    }

    pub(crate) fn push(&mut self, word: &str) {
        let _ = write!(self.0, "{}:{word}", word.len());
    }

    /// The first word of a driver.
    pub(crate) fn push_amount(&mut self, amount: f64) {
        self.push(&amount.to_bits().to_string());
    }

    /// In bytes.
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn moves(&self) -> Value<'_> {
        Value::Moves(Moves(&self.0))
    }

    pub(crate) fn drivers(&self) -> Value<'_> {
        Value::Drivers(Drivers(&self.0))
    }
}

/// The items in the text of a [`ListText`].
fn items(mut rest: &str) -> impl ExactSizeIterator<Item = [&str; 3]> {
    let mut next_word = move || {
        let (len, after) = rest.split_once(':')?;
        let (word, after) = after.split_at_checked(len.parse().ok()?)?;
        rest = after;
        Some(word)
    };
    let items = std::iter::from_fn(|| Some([next_word()?, next_word()?, next_word()?]));
    items.collect::<Vec<_>>().into_iter()
}

/// A list of artifact moves.
#[derive(Clone, Copy)]
pub struct Moves<'a>(pub(super) &'a str);

impl<'a> Moves<'a> {
    /// Each move's model, instance and transition.
    pub fn iter(self) -> impl ExactSizeIterator<Item = [&'a str; 3]> {
        items(self.0)
    }
}

/// A list of cost drivers.
#[derive(Clone, Copy)]
pub struct Drivers<'a>(pub(super) &'a str);

impl<'a> Drivers<'a> {
    /// Each driver's amount, name and type.
    pub fn iter(self) -> impl ExactSizeIterator<Item = (f64, &'a str, &'a str)> {
        items(self.0)
            .map(|[bits, name, kind]| (f64::from_bits(bits.parse().unwrap_or(0)), name, kind))
    }
}

macro_rules! by_items {
    ($($list:ident),*) => {$(
        impl fmt::Debug for $list<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_list().entries(self.iter()).finish()
            }
        }

        impl PartialEq for $list<'_> {
            fn eq(&self, other: &Self) -> bool {
                self.iter().eq(other.iter())
            }
        }
    )*};
}

by_items!(Moves, Drivers);

impl Value<'_> {
    /// The value of an integer of any width.
    pub(crate) fn integer(self) -> Option<i128> {
        match self {
            Self::I32(number) => Some(number.into()),
            Self::I64(number) => Some(number.into()),
            Self::U32(number) => Some(number.into()),
            Self::U64(number) => Some(number.into()),
            _ => None,
        }
    }
}

impl<'a> From<bxes_encoder::Value<'a>> for Value<'a> {
    fn from(value: bxes_encoder::Value<'a>) -> Self {
        use bxes_encoder::Value as Recorded;
        match value {
            Recorded::I32(number) => Self::I32(number),
            Recorded::I64(number) => Self::I64(number),
            Recorded::U32(number) => Self::U32(number),
            Recorded::U64(number) => Self::U64(number),
            Recorded::F32(number) => Self::F32(number),
            Recorded::F64(number) => Self::F64(number),
            Recorded::Str(text) => Self::Str(text),
            Recorded::Bool(truth) => Self::Bool(truth),
            Recorded::Timestamp(time) => Self::Time(Time::from_unix_nanos(time.unix_nanos())),
            Recorded::Lifecycle(lifecycle) => Self::Lifecycle(lifecycle),
            // The core is pinned to this crate's version, and has no other type.
            _ => Self::Null,
        }
    }
}

fn float(f: &mut fmt::Formatter<'_>, wide: f64, shortest: impl fmt::Debug) -> fmt::Result {
    match wide {
        f64::INFINITY => f.write_str("INF"),
        f64::NEG_INFINITY => f.write_str("-INF"),
        _ => write!(f, "{shortest:?}"),
    }
}

/// The XML Schema spelling where there is one. Lists are JSON, and null is empty.
impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Null => Ok(()),
            Self::I32(number) => number.fmt(f),
            Self::I64(number) => number.fmt(f),
            Self::U32(number) => number.fmt(f),
            Self::U64(number) => number.fmt(f),
            Self::F32(number) => float(f, number.into(), number),
            Self::F64(number) => float(f, number, number),
            Self::Str(text) => text.fmt(f),
            Self::Bool(truth) => truth.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Lifecycle(lifecycle) => lifecycle.name().fmt(f),
            Self::Moves(_) | Self::Drivers(_) => {
                serde_json::to_string(self).map_err(|_| fmt::Error)?.fmt(f)
            }
            Self::Guid(guid) => uuid::Uuid::from_u128(guid).fmt(f),
            Self::Software(code) => SOFTWARE_EVENTS.get(usize::from(code)).unwrap_or(&"").fmt(f),
        }
    }
}

/// As plain JSON. What JSON has no form for, such as `NaN`, becomes its text.
impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Null => out.serialize_unit(),
            Self::I32(number) => out.serialize_i32(number),
            Self::I64(number) => out.serialize_i64(number),
            Self::U32(number) => out.serialize_u32(number),
            Self::U64(number) => out.serialize_u64(number),
            Self::F32(number) if number.is_finite() => out.serialize_f32(number),
            Self::F64(number) if number.is_finite() => out.serialize_f64(number),
            Self::Bool(truth) => out.serialize_bool(truth),
            Self::Moves(moves) => out.collect_seq(moves.iter()),
            Self::Drivers(drivers) => {
                out.collect_seq(drivers.iter().map(|(amount, a, b)| (Value::F64(amount), a, b)))
            }
            _ => out.collect_str(self),
        }
    }
}
