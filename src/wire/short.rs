//! Writing short records. An encoder puts them in its frame, and a recorder in a page of its ring.
#![allow(unsafe_code)]

use super::builtin::Builtin;
use super::cursor::{Cursor, MOST_VARINT, MOST_WIDE_VARINT};
use super::record::{CHUNK_BUILTIN, CHUNK_JOINED, CHUNK_TYPED, ID_BITS, JOIN_LEN, MAX_CHUNK, RETYPED};
use super::value::{MOST_PAYLOAD, Strings, lifecycle_code, put_payload, type_of};
use super::{Writer, tag};
use crate::context::Context;
use crate::output::Edge;
use crate::{Lifecycle, Value};

/// A record of bounded size.
///
/// # Safety
/// `put` touches at most `MOST` bytes.
pub unsafe trait Short: Copy {
    const MOST: usize;
    /// Whether it is an event, which takes a reading of the clock and counts in the position.
    const IS_EVENT: bool = true;
    /// Whether it tells of the scheduler, which a drain's own task also causes.
    const IS_SCHEDULER: bool = false;

    /// Writes the record, `delta` ticks after the one before, in the `context` that it finds.
    fn put(&self, out: &mut Cursor, context: &Context, delta: u32);

    /// Changes the context as the host will. This holds for a record that is dropped too.
    #[inline(always)]
    fn apply(&self, _: &mut Context) {}

    /// Whether it ends an interrupt, whose choice of trace ends with it.
    #[inline(always)]
    fn ends_interrupt(&self) -> bool {
        false
    }
}

/// How many bytes `number` takes without its high zeros, less one: 0 to 3.
#[inline(always)]
const fn extra_bytes(number: u32) -> u32 {
    (number | 1).ilog2() / 8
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
    fn put(&self, out: &mut Cursor, _: &Context, delta: u32) {
        let exit = self.edge == Edge::Exit;
        if self.id < tag::NEAR_IDS {
            out.byte(self.id as u8 | if exit { tag::NEAR_EXIT } else { 0 });
        } else {
            out.byte(self.id as u8 & 7 | if exit { tag::FAR | tag::FAR_EXIT } else { tag::FAR });
            out.varint(self.id >> 3);
        }
        out.varint(delta);
    }
}

/// The exit of the name that was entered last. Its delta must be below [`tag::RETURN_DELTAS`].
#[derive(Clone, Copy)]
pub struct Return;

// SAFETY: two bytes.
unsafe impl Short for Return {
    const MOST: usize = 2;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, _: &Context, delta: u32) {
        out.byte(tag::RETURN | (delta >> 8) as u8);
        out.byte(delta as u8);
    }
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
    fn put(&self, out: &mut Cursor, _: &Context, delta: u32) {
        out.byte(if self.edge == Edge::Exit { tag::ADDRESS_EXIT } else { tag::ADDRESS_ENTER });
        out.varint(self.map);
        out.wide_varint(self.address as u64);
        out.varint(delta);
    }

    #[inline(always)]
    fn apply(&self, context: &mut Context) {
        context.entered = Context::NOT_ENTERED;
    }
}

/// Whose event a record is.
#[derive(Clone, Copy)]
pub struct Subject(u32);

impl Subject {
    const BUILTIN: u32 = 1 << 31;

    #[inline(always)]
    pub const fn site(id: u32) -> Self {
        Self(id)
    }

    /// A site whose packed event has other `types` than its definition says, four bits for each.
    #[inline(always)]
    pub const fn retyped(id: u32, types: u16) -> Self {
        Self(RETYPED | (types as u32) << ID_BITS | id)
    }

    #[inline(always)]
    pub const fn builtin(builtin: Builtin) -> Self {
        Self(Self::BUILTIN | builtin as u32)
    }

    #[inline(always)]
    const fn is_builtin(self) -> bool {
        self.0 & Self::BUILTIN != 0
    }

    #[inline(always)]
    const fn number(self) -> u32 {
        self.0 & !Self::BUILTIN
    }
}

/// An event whose values take a word each. A site with fewer than three leaves the rest 0.
#[derive(Clone, Copy)]
pub struct Packed<'a> {
    pub subject: Subject,
    pub words: &'a [u32; 3],
}

// SAFETY: a tag, a varint, a byte of lengths and four words.
unsafe impl Short for Packed<'_> {
    const MOST: usize = 2 + MOST_VARINT + 16;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, _: &Context, delta: u32) {
        if self.subject.0 < tag::FAR_SITE {
            out.byte(tag::PACKED | self.subject.0 as u8);
        } else {
            let far_site = tag::PACKED | tag::FAR_SITE as u8;
            out.byte(if self.subject.is_builtin() { tag::PACKED_BUILTIN } else { far_site });
            out.varint(self.subject.number());
        }
        let mut gap = out.gap();
        let mut lengths = extra_bytes(delta);
        out.word(delta, lengths as usize + 1);
        let mut put_word = |word: u32, shift: u32| {
            if word >> 16 != 0 {
                out.word(word, 4);
                lengths |= 3 << shift;
            } else if word != 0 {
                let len = extra_bytes(word) + 1;
                out.word(word, len as usize);
                lengths |= len << shift;
            }
        };
        put_word(self.words[0], 2);
        put_word(self.words[1], 4);
        put_word(self.words[2], 6);
        gap.byte(lengths as u8);
    }
}

/// Some bytes of an event's values, behind a byte that has their length and some flags.
#[derive(Clone, Copy)]
#[repr(C, align(4))]
pub struct Chunk([[u8; 4]; 8]);

impl Chunk {
    pub const EMPTY: Self = Self([[0; 4]; 8]);
    /// How many bytes of values a chunk takes.
    pub const CAPACITY: usize = MAX_CHUNK - JOIN_LEN;

    #[inline(always)]
    pub fn len(&self) -> usize {
        usize::from(self.0[0][0]) & MAX_CHUNK
    }

    /// Appends `bytes`, which must fit.
    pub fn push(&mut self, bytes: &[u8]) {
        let start = 1 + self.len();
        let end = Writer::new(self.0.as_flattened_mut()).after(start).bytes(bytes).len();
        self.0[0][0] += (end - start) as u8;
    }

    /// Says that each value has its type before it.
    pub fn mark_typed(&mut self) {
        self.0[0][0] |= CHUNK_TYPED;
    }

    /// Says that the chunk belongs at `offset` in the values of the event that holds `ticket`.
    pub fn join(&mut self, ticket: u32, offset: u32) {
        let place = u64::from(ticket) | u64::from(offset) << 32;
        self.push(&place.to_le_bytes()[..JOIN_LEN]);
        self.0[0][0] |= CHUNK_JOINED;
    }

    #[inline(always)]
    fn put(&self, out: &mut Cursor) {
        out.words(&self.0, 1 + self.len());
    }
}

/// An event with values of any type. Those that its chunk cannot hold came before it as pieces.
#[derive(Clone, Copy)]
pub struct Values {
    number: u32,
    chunk: Chunk,
}

impl Values {
    #[inline(always)]
    pub fn new(subject: Subject, mut chunk: Chunk) -> Self {
        if subject.is_builtin() {
            chunk.0[0][0] |= CHUNK_BUILTIN;
        }
        Self { number: subject.number(), chunk }
    }
}

// SAFETY: a tag, two varints and a chunk.
unsafe impl Short for Values {
    const MOST: usize = 1 + 2 * MOST_VARINT + size_of::<Chunk>();

    #[inline(always)]
    fn put(&self, out: &mut Cursor, _: &Context, delta: u32) {
        out.byte(tag::VALUES);
        out.varint(self.number);
        out.varint(delta);
        self.chunk.put(out);
    }
}

/// An early chunk of a long event.
#[derive(Clone, Copy)]
pub struct Piece(pub Chunk);

// SAFETY: a tag and a chunk.
unsafe impl Short for Piece {
    const MOST: usize = 1 + size_of::<Chunk>();
    const IS_EVENT: bool = false;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, _: &Context, _: u32) {
        out.byte(tag::PIECE);
        self.0.put(out);
    }
}

/// A switch to a task.
#[derive(Clone, Copy)]
pub struct Switch {
    pub task: u16,
    pub priority: u32,
}

// SAFETY: two bytes, a word and two varints.
unsafe impl Short for Switch {
    const MOST: usize = 6 + 2 * MOST_VARINT;
    const IS_SCHEDULER: bool = true;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, _: &Context, delta: u32) {
        let extra = extra_bytes(delta);
        out.byte(tag::SWITCH | self.task.min(tag::FAR_TASK) as u8);
        out.byte((self.priority.min(tag::FAR_PRIORITY) << 2 | extra) as u8);
        out.word(delta, extra as usize + 1);
        if self.task >= tag::FAR_TASK {
            out.varint(self.task.into());
        }
        if self.priority >= tag::FAR_PRIORITY {
            out.varint(self.priority);
        }
    }

    #[inline(always)]
    fn apply(&self, context: &mut Context) {
        context.switch_task(self.task);
    }
}

/// A scheduler's event that has one number.
#[derive(Clone, Copy)]
pub enum Scheduling {
    /// This task became ready.
    Release(u16),
    /// This interrupt begins.
    InterruptEnter(u16),
    /// The current interrupt ends, and this one goes on, or with 0 the running task.
    InterruptExit(u16),
}

// SAFETY: a tag and two varints.
unsafe impl Short for Scheduling {
    const MOST: usize = 1 + 2 * MOST_VARINT;
    const IS_SCHEDULER: bool = true;

    #[inline(always)]
    fn put(&self, out: &mut Cursor, _: &Context, delta: u32) {
        let (tag, number) = match *self {
            Self::Release(task) => (tag::RELEASE, task),
            Self::InterruptEnter(interrupt) => (tag::INTERRUPT_ENTER, interrupt),
            Self::InterruptExit(outer) => (tag::NESTED_EXIT, outer),
        };
        if let Self::InterruptExit(0) = self {
            out.byte(tag::INTERRUPT_EXIT);
        } else {
            out.byte(tag);
            out.varint(number.into());
        }
        out.varint(delta);
    }

    #[inline(always)]
    fn apply(&self, context: &mut Context) {
        match *self {
            Self::Release(_) => {}
            Self::InterruptEnter(id) | Self::InterruptExit(id) => context.handle_interrupt(id),
        }
    }

    #[inline(always)]
    fn ends_interrupt(&self) -> bool {
        matches!(self, Self::InterruptExit(_))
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
    fn put(&self, out: &mut Cursor, _: &Context, _: u32) {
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
    fn put(&self, out: &mut Cursor, _: &Context, _: u32) {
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
    fn put(&self, out: &mut Cursor, _: &Context, delta: u32) {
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
mod tests;
