//! One event, and the compact form in which a log spools it.
//!
//! A call's edge with an early name and a small delta is one 32-bit word: 1 bit that is set, 1 for
//! an exit, 13 of the name and 17 of the nanoseconds since the event before. Any other event is a
//! byte of flags, whose low bit is clear, then its lifecycle, name, time and attributes.

use bxes_encoder::Lifecycle;
use bxes_encoder::wire::value::{lifecycle_code, lifecycle_from_code};
use bxes_encoder::wire::{Reader, unzigzag, zigzag};

use super::attributes::{Attributes, Packed};
use super::dictionary::{Dictionary, NameId};
use super::time::Time;
use crate::bytes::put_varint;

/// The key under which logs and tables have an event's time.
pub(crate) const TIME_KEY: &str = "time:timestamp";
/// The same for its lifecycle.
pub(crate) const LIFECYCLE_KEY: &str = "lifecycle:transition";

/// The short form holds names and deltas below these.
pub(super) const SHORT_NAMES: u32 = 1 << 13;
const SHORT_DELTAS: u64 = 1 << 17;
const NAME_AT: u32 = 2;
const DELTA_AT: u32 = 15;

const SHORT: u8 = 1;
/// In the short form.
const EXIT: u8 = 2;
/// In the long form.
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

/// An entry or exit with no attributes. Most events are, so they have paths of their own.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Edge {
    pub(crate) name: NameId,
    pub(crate) is_exit: bool,
    /// Since 1970.
    pub(crate) nanos: i64,
}

impl Edge {
    #[inline(always)]
    pub(crate) fn lifecycle(self) -> Lifecycle {
        if self.is_exit { Lifecycle::COMPLETE } else { Lifecycle::START }
    }

    #[inline(always)]
    pub(crate) fn head(self) -> Head {
        let time = Some(Time::from_unix_nanos(self.nanos));
        Head { name: Some(self.name), time, lifecycle: self.lifecycle() }
    }

    #[inline(always)]
    fn of(head: Head) -> Option<Self> {
        let is_exit = head.lifecycle == Lifecycle::COMPLETE;
        if !is_exit && head.lifecycle != Lifecycle::START {
            return None;
        }
        Some(Self { name: head.name?, is_exit, nanos: head.time?.0.try_into().ok()? })
    }

    /// Its short form after an event at `last`, if it has one.
    #[inline(always)]
    pub(super) fn pack(self, last: i64) -> Option<[u8; 4]> {
        let delta = self.nanos.wrapping_sub(last) as u64;
        if self.name.0 >= SHORT_NAMES || delta >= SHORT_DELTAS {
            return None;
        }
        let flags = u32::from(SHORT) | (u32::from(self.is_exit) * u32::from(EXIT));
        Some((flags | self.name.0 << NAME_AT | (delta as u32) << DELTA_AT).to_le_bytes())
    }

    /// `None` if `bytes` start an event in the long form.
    #[inline(always)]
    pub(super) fn unpack(bytes: [u8; 4], last: i64) -> Option<Self> {
        let word = u32::from_le_bytes(bytes);
        if word & u32::from(SHORT) == 0 {
            return None;
        }
        Some(Self {
            name: NameId((word >> NAME_AT) % SHORT_NAMES),
            is_exit: word & u32::from(EXIT) != 0,
            nanos: last.wrapping_add((word >> DELTA_AT).into()),
        })
    }
}

/// Appends an event in the shorter of its forms.
#[inline(always)]
pub(super) fn encode(out: &mut Vec<u8>, last: &mut i64, head: Head, attributes: Packed) {
    if attributes.is_empty()
        && let Some(edge) = Edge::of(head)
        && let Some(word) = edge.pack(*last)
    {
        *last = edge.nanos;
        return out.extend_from_slice(&word);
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
