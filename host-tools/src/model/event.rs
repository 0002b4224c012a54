//! One event, and the compact form in which a log spools it.
//!
//! An event that is none of the [`edges`](super::edges) is a byte of flags, without those of an edge's forms, then its lifecycle,
//! name, time and attributes.

use bxes_encoder::Lifecycle;
use bxes_encoder::wire::value::{lifecycle_code, lifecycle_from_code};

use super::attributes::{Attributes, Packed};
use super::dictionary::{Dictionary, NameId};
use super::edges::Stem;
use super::time::Time;
use crate::bytes::{Reader, put_varint, unzigzag, zigzag};

/// The key under which logs and tables have an event's time.
pub(crate) const TIME_KEY: &str = "time:timestamp";
/// The same for its lifecycle.
pub(crate) const LIFECYCLE_KEY: &str = "lifecycle:transition";

const NO_NAME: u8 = 2;
const NO_TIME: u8 = 4;
/// The time does not fit 64 bits, so it stands whole in place of a delta.
const WHOLE_TIME: u8 = 8;

/// An event without its attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Head {
    pub(crate) name: Option<NameId>,
    pub(crate) time: Option<Time>,
    pub(crate) lifecycle: Lifecycle,
}

impl Head {
    pub(crate) const EMPTY: Self = Self { name: None, time: None, lifecycle: Lifecycle::NONE };

    /// The name of its lifecycle, if it has one.
    pub(crate) fn transition(self) -> Option<&'static str> {
        (self.lifecycle != Lifecycle::NONE).then(|| self.lifecycle.name())
    }

    /// Appends the long form. `last` is the time that the deltas have reached, and they wrap.
    #[inline(always)]
    pub(super) fn write(self, out: &mut Vec<u8>, last: &mut i64) {
        let nanos = self.time.and_then(|time| i64::try_from(time.0).ok());
        let name_flag = if self.name.is_none() { NO_NAME } else { 0 };
        let time_flag = match (self.time, nanos) {
            (None, _) => NO_TIME,
            (Some(_), None) => WHOLE_TIME,
            (Some(_), Some(_)) => 0,
        };
        out.extend([name_flag | time_flag, lifecycle_code(self.lifecycle)]);
        put_varint(out, self.name.unwrap_or_default().0.into());
        if let Some(nanos) = nanos {
            put_varint(out, zigzag(nanos.wrapping_sub(*last)));
            *last = nanos;
        } else if let Some(time) = self.time {
            out.extend(time.0.to_le_bytes());
        }
    }

    #[inline(always)]
    pub(super) fn read(bytes: &mut Reader, last: &mut i64) -> Option<Self> {
        let [flags, lifecycle] = bytes.array()?;
        let name = NameId(bytes.varint32()?);
        let time = match flags & (NO_TIME | WHOLE_TIME) {
            NO_TIME => None,
            WHOLE_TIME => Some(Time(i128::from_le_bytes(bytes.array()?))),
            _ => {
                *last = last.wrapping_add(unzigzag(bytes.varint()?));
                Some(Time::from_unix_nanos(*last))
            }
        };
        let name = (flags & NO_NAME == 0).then_some(name);
        Some(Self { name, time, lifecycle: lifecycle_from_code(lifecycle)? })
    }
}

/// Appends an event in the shortest of its forms.
#[inline(always)]
pub(super) fn encode(out: &mut Vec<u8>, last: &mut i64, head: Head, attributes: Packed) {
    let is_exit = head.lifecycle == Lifecycle::COMPLETE;
    if attributes.is_empty()
        && (is_exit || head.lifecycle == Lifecycle::START)
        && let Some(stem) = head.name.map(Stem::of)
        && let Some(nanos) = head.time.and_then(|time| i64::try_from(time.0).ok())
    {
        let delta = nanos.wrapping_sub(*last) as u64;
        if let Some(word) = stem.short(is_exit, delta) {
            *last = nanos;
            return out.extend_from_slice(&word);
        }
        if let Some(words) = stem.wide(is_exit, delta) {
            *last = nanos;
            return out.extend_from_slice(words.as_flattened());
        }
    }
    head.write(out, last);
    attributes.write(out);
}

/// One event of a trace.
#[derive(Clone, Copy)]
pub struct Event<'a> {
    pub(crate) head: Head,
    pub(crate) packed: Packed<'a>,
    pub(crate) dictionary: &'a Dictionary,
}

impl<'a> Event<'a> {
    /// The activity. Only events from other tools' logs lack one.
    pub fn name(&self) -> Option<&'a str> {
        self.head.name.map(|name| self.dictionary.text(name))
    }

    /// When it happened. Only events from other tools' logs lack a time.
    pub fn time(&self) -> Option<Time> {
        self.head.time
    }

    /// [`Lifecycle::START`] and [`Lifecycle::COMPLETE`] are the ends of a call.
    pub fn lifecycle(&self) -> Lifecycle {
        self.head.lifecycle
    }

    /// The other attributes.
    pub fn attributes(&self) -> Attributes<'a> {
        Attributes::new(self.dictionary, self.packed)
    }
}

impl std::fmt::Debug for Event<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Event")
            .field("name", &self.name())
            .field("time", &self.time())
            .field("lifecycle", &self.lifecycle())
            .field("attributes", &self.attributes())
            .finish()
    }
}
