//! The short records that only an encoder writes. [`untimed`](super::untimed) has those of sites.
#![allow(unsafe_code)]

use core::hint::select_unpredictable;

use super::cursor::{Cursor, MOST_VARINT, MOST_WIDE_VARINT, finished, rarely};
use super::tag;
use super::value::{MOST_PAYLOAD, Strings, lifecycle_code, put_payload, type_of};
use crate::event::lifecycle::Edge;
use crate::{Lifecycle, Value};

/// A record of bounded size.
///
/// # Safety
/// `put` touches at most `MOST` bytes.
pub unsafe trait Short: Copy {
    const MOST: usize;
    /// Whether it counts in the stream's position.
    const IS_EVENT: bool = true;

    /// Writes the record, `delta` ticks after the one before.
    fn put(&self, out: &mut Cursor, delta: u32);
}

/// A call's edge, by the id of its name.
#[derive(Clone, Copy)]
pub struct Named {
    pub id: u32,
    pub edge: Edge,
}

// SAFETY: a tag and two varints.
unsafe impl Short for Named {
    const MOST: usize = 1 + 2 * MOST_VARINT;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        let exit = if self.edge == Edge::Exit { tag::EXIT } else { 0 };
        if self.id < tag::NEAR_IDS {
            out.byte(exit | self.id as u8);
        } else {
            out.byte(tag::FAR | exit | self.id as u8 & 7);
            out.varint(self.id >> 3);
        }
        out.varint(delta);
    }
}

/// The same as [`Named`], for an entry with a near id and a delta below 128.
#[derive(Clone, Copy)]
pub struct NearEntry(pub u8);

// SAFETY: two bytes.
unsafe impl Short for NearEntry {
    const MOST: usize = 2;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        out.byte(self.0);
        out.byte(delta as u8);
    }
}

/// The exit of the name that was entered last. Its delta must be below [`tag::RETURN_DELTAS`].
#[derive(Clone, Copy)]
pub struct Return;

// SAFETY: two bytes.
unsafe impl Short for Return {
    const MOST: usize = 2;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        out.byte(tag::RETURN | (delta >> 8) as u8);
        out.byte(delta as u8);
    }
}

/// The bytes that come before the delta in a [`Named`], made ahead of it and without a branch.
#[derive(Clone, Copy, Debug)]
pub struct CallPrefix {
    /// Up to three bytes, and their count in the fourth.
    packed: u32,
}

impl CallPrefix {
    /// The ids whose higher bits take two bytes at most.
    const IDS: u32 = 1 << 17;
    const ONE_BYTE: u32 = 1 << 24;
    /// That of no record.
    pub const NONE: Self = Self { packed: 0 };

    #[inline(always)]
    pub fn of_entry(id: u32) -> Option<Self> {
        let far = (2 * Self::ONE_BYTE + u32::from(tag::FAR)) + (id & 7) + (id >> 3 << 8);
        let mut packed = select_unpredictable(id < tag::NEAR_IDS, Self::ONE_BYTE + id, far);
        if id >> 3 >= 0x80 {
            rarely();
            if id >= Self::IDS {
                return None;
            }
            packed = 3 * Self::ONE_BYTE + (far & 0x7fff) + 0x8000 + (id >> 10 << 16);
        }
        Some(Self { packed })
    }

    /// From an entry's to that of its exit, or of a [`Return`] with a delta below 256.
    #[inline(always)]
    pub fn of_exit(self, is_return: bool) -> Self {
        let returning = Self::ONE_BYTE + u32::from(tag::RETURN);
        Self {
            packed: select_unpredictable(is_return, returning, self.packed | u32::from(tag::EXIT)),
        }
    }

    /// The same, worked out by now.
    #[inline(always)]
    pub fn finished(self) -> Self {
        Self { packed: finished(self.packed) }
    }

    #[inline(always)]
    fn put(self, out: &mut Cursor) {
        out.first_of(self.packed.to_le_bytes(), (self.packed / Self::ONE_BYTE) as usize);
    }
}

/// A call's edge with a delta below 128.
#[derive(Clone, Copy)]
pub struct Soon(pub CallPrefix);

// SAFETY: a head of up to three bytes, and one more.
unsafe impl Short for Soon {
    const MOST: usize = 4;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        self.0.put(out);
        out.byte(delta as u8);
    }
}

/// One with a delta from 128 on, and below [`tag::RETURN_DELTAS`].
#[derive(Clone, Copy)]
pub struct Later(pub CallPrefix);

// SAFETY: a head of up to three bytes, and two more.
unsafe impl Short for Later {
    const MOST: usize = 5;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        if self.0.packed as u8 == tag::RETURN {
            return Return.put(out, delta);
        }
        self.0.put(out);
        out.array([delta as u8 | 0x80, (delta >> 7) as u8]);
    }
}

/// Fills `room` with records in which no time passes, and returns their length. One byte stays empty.
pub fn pad(room: &mut [u8]) -> usize {
    let len = room.len();
    let pairs = match room {
        [_] => return 0,
        // A varint may be longer than it needs to be.
        [tag, low, high, pairs @ ..] if len % 2 == 1 => {
            [*tag, *low, *high] = [tag::ADVANCE, 0x80, 0];
            pairs
        }
        pairs => pairs,
    };
    for pair in pairs.chunks_exact_mut(2) {
        pair.copy_from_slice(&[tag::ADVANCE, 0]);
    }
    len
}

/// A call's edge, by a code address that has no id.
#[derive(Clone, Copy)]
pub struct Addressed {
    pub address: usize,
    /// The number of the module map.
    pub map: u32,
    pub edge: Edge,
}

// SAFETY: a tag, two varints and a wide one.
unsafe impl Short for Addressed {
    const MOST: usize = 1 + 2 * MOST_VARINT + MOST_WIDE_VARINT;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        out.byte(if self.edge == Edge::Exit { tag::ADDRESS_EXIT } else { tag::ADDRESS_ENTER });
        out.varint(self.map);
        out.wide_varint(self.address as u64);
        out.varint(delta);
    }
}

/// A change that is no event.
#[derive(Clone, Copy)]
pub enum Update {
    /// Later events go to the trace of this number.
    Trace(u64),
    /// This many ticks pass.
    Advance(u64),
}

// SAFETY: a tag and a wide varint.
unsafe impl Short for Update {
    const MOST: usize = 1 + MOST_WIDE_VARINT;
    const IS_EVENT: bool = false;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, _: u32) {
        let (tag, number) = match *self {
            Self::Trace(trace) => (tag::TRACE, trace),
            Self::Advance(ticks) => (tag::ADVANCE, ticks),
        };
        out.byte(tag);
        out.wide_varint(number);
    }
}

/// An attribute of the next event that a builder makes.
#[derive(Clone, Copy)]
pub struct Attribute<'a> {
    key: u32,
    kind: u8,
    value: Value<'a>,
}

impl<'a> Attribute<'a> {
    /// The longest string that an attribute holds in place.
    pub const MAX_INLINE: usize = 20;

    #[inline(always)]
    pub fn new(key: u32, value: Value<'a>) -> Self {
        Self { key, kind: type_of(&value), value }
    }

    /// An attribute whose value is the text `id`.
    #[inline(always)]
    pub fn defined(key: u32, id: u32) -> Self {
        Self { key, kind: super::classic::STRING, value: super::value::defined(id) }
    }
}

// SAFETY: a tag, a varint, and a type and a payload, or a string's length and at most 20 bytes.
unsafe impl Short for Attribute<'_> {
    const MOST: usize = 2 + MOST_VARINT + Self::MAX_INLINE;
    const IS_EVENT: bool = false;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, _: u32) {
        const { assert!(MOST_PAYLOAD <= Attribute::MAX_INLINE) };
        let in_tag = self.kind < 8;
        out.byte(if in_tag { tag::TYPED_ATTRIBUTE | self.kind } else { tag::ATTRIBUTE });
        out.varint(self.key);
        if !in_tag {
            out.byte(self.kind);
        }
        match self.value {
            Value::U32(number) => out.varint(number),
            Value::Str(text) => {
                let text = &text.as_bytes()[..text.len().min(Self::MAX_INLINE)];
                out.byte(2 * text.len() as u8);
                for &byte in text {
                    out.byte(byte);
                    // This keeps the compiler from calling `memcpy`.
                    core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::Release);
                }
            }
            ref value => put_payload(out, value, Strings::CountedOrDefined),
        }
    }
}

/// An event that a builder made. It takes the attributes before it.
#[derive(Clone, Copy)]
pub struct Built {
    pub name: u32,
    pub lifecycle: Lifecycle,
    pub attributes: u8,
    /// The zigzag difference in nanoseconds from the frame's last explicit time, if it has one.
    pub explicit: Option<u64>,
}

// SAFETY: three bytes, a varint and a wide one.
unsafe impl Short for Built {
    const MOST: usize = 3 + MOST_VARINT + MOST_WIDE_VARINT;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, delta: u32) {
        if self.explicit.is_none() && self.lifecycle == Lifecycle::NONE {
            out.byte(tag::PLAIN_EVENT);
        } else {
            out.byte(if self.explicit.is_some() { tag::EVENT_AT } else { tag::EVENT });
            out.byte(lifecycle_code(self.lifecycle));
        }
        out.byte(self.attributes);
        out.varint(self.name);
        match self.explicit {
            Some(difference) => out.wide_varint(difference),
            None => out.varint(delta),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::Reader;
    use crate::wire::frame::VERSION;
    use crate::wire::record::Record;

    fn bytes_of<R: Short>(record: R, delta: u32) -> heapless::Vec<u8, 16> {
        let mut bytes = [0; 16];
        let start = bytes.as_mut_ptr();
        // SAFETY: no record here touches more.
        let mut out = unsafe { Cursor::new(start, R::MOST) };
        record.put(&mut out, delta);
        bytes[..out.distance_from(start)].try_into().unwrap()
    }

    #[test]
    fn a_head_made_ahead_gives_the_same_bytes() {
        for id in [0, 63, 64, 1023, 1024, 77_777, CallPrefix::IDS - 1] {
            let entry = CallPrefix::of_entry(id).unwrap();
            for delta in [0, 127, 128, 300, tag::RETURN_DELTAS - 1] {
                let with = |head| match delta {
                    ..128 => bytes_of(Soon(head), delta),
                    _ => bytes_of(Later(head), delta),
                };
                assert_eq!(with(entry), bytes_of(Named { id, edge: Edge::Enter }, delta));
                assert_eq!(
                    with(entry.of_exit(false)),
                    bytes_of(Named { id, edge: Edge::Exit }, delta)
                );
                assert_eq!(with(entry.of_exit(true)), bytes_of(Return, delta));
            }
        }
        assert!(CallPrefix::of_entry(CallPrefix::IDS).is_none());
    }

    #[test]
    fn no_time_passes_in_padding() {
        for len in 2..=Named::MOST {
            let mut room = [0xff; Named::MOST];
            assert_eq!(pad(&mut room[..len]), len);
            let mut records = Reader(&room[..len]);
            while !records.0.is_empty() {
                assert!(matches!(Record::read(&mut records, VERSION), Some(Record::Advance(0))));
            }
        }
    }
}
