//! The records of sites and of the scheduler, which all have one shape:
//!
//! ```text
//! one or two bytes, [a number], [a tail of bytes], the delta
//! ```
//!
//! All but the delta is known before the clock is read, so one routine writes them all.
#![allow(unsafe_code)]

use core::mem::MaybeUninit;

use super::cursor::{Cursor, MOST_VARINT};
use super::record::{ID_BITS, RETYPED};
use super::tag;
use crate::event::lifecycle::Edge;

/// What a record changes, beside the time. The recorder keeps a word for each, in this order.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Sets {
    Nothing,
    /// The first bytes of the exit that a return stands for, or what [`entered_function`] gives.
    Entered,
    RunningTask,
    Interrupt,
}

/// As what was entered: no exit takes the form of a return.
pub const NOT_ENTERED: u32 = u32::MAX;

/// What stands for the function at `address` as the one that was entered last.
///
/// No function is near [`NOT_ENTERED`] or the first bytes of an exit, unless it lies in the top
/// 1.25 MiB of a 32-bit address space, where microcontrollers run no code.
#[inline(always)]
pub const fn entered_function(address: u32) -> u32 {
    address.wrapping_add(4 * tag::NEAR_FUNCTION_REACH)
}

/// A record's first bytes, and all else about its shape.
///
/// | Bits | Are |
/// |---|---|
/// | 0 to 15 | The first byte, and the second unless that is 0 |
/// | 16 | It is an event, where a count of events starts |
/// | 17 to 19 | Flags |
/// | 20, 21 | What it [sets](Sets) to its number |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Head(u32);

impl Head {
    const EVENT: u32 = 1 << 16;
    const NUMBER: u32 = 1 << 17;
    /// It is the scheduler's, and so nothing that should wake a drain, whose own task causes such.
    const QUIET: u32 = 1 << 18;
    const ADDRESS: u32 = 1 << 19;
    const SETS_AT: u32 = 20;

    /// A word below this takes at most two bytes.
    pub const SMALL: u32 = 1 << 14;
    /// The most bytes that a record touches beside its tail, or with three small words for a number.
    pub const MOST: usize = 2 + 3 * 2 + MOST_VARINT;

    pub const PIECE: Self = Self::new(tag::PIECE as u16).no_event();
    pub const VALUES: Self = Self::new(tag::VALUES as u16).numbered();
    pub const RELEASE: Self = Self::new(tag::RELEASE as u16).numbered().with(Self::QUIET);
    pub const INTERRUPT_ENTER: Self =
        Self::scheduler(tag::INTERRUPT_ENTER, Sets::Interrupt).numbered();
    pub const FAR_SWITCH: Self = Self::scheduler(tag::FAR_SWITCH, Sets::RunningTask).numbered();
    /// Its tail is the priority.
    pub const SWITCH_WITH_PRIORITY: Self =
        Self::scheduler(tag::SWITCH_WITH_PRIORITY, Sets::RunningTask).numbered();

    /// An event of these first bytes and a delta.
    #[inline(always)]
    pub const fn new(first: u16) -> Self {
        Self(first as u32 | Self::EVENT)
    }

    #[inline(always)]
    const fn with(self, bits: u32) -> Self {
        Self(self.0 | bits)
    }

    const fn no_event(self) -> Self {
        Self(self.0 & !Self::EVENT)
    }

    #[inline(always)]
    const fn scheduler(tag: u8, sets: Sets) -> Self {
        Self::new(tag as u16).setting(sets).with(Self::QUIET)
    }

    /// The same, with its number written behind the first bytes.
    #[must_use]
    #[inline(always)]
    pub const fn numbered(self) -> Self {
        self.with(Self::NUMBER)
    }

    /// The same, with a number that is the address of a function. The next one is then written whole too.
    #[must_use]
    #[inline(always)]
    pub const fn with_address(self) -> Self {
        self.with(Self::NUMBER | Self::ADDRESS)
    }

    /// The same numbered record with `number` in its second byte, if that holds it. The second
    /// byte must be free.
    #[inline(always)]
    pub const fn folded(self, number: u32) -> Self {
        match number {
            1..0x80 => Self(self.0 & !Self::NUMBER | number << 8),
            _ => self,
        }
    }

    #[must_use]
    #[inline(always)]
    pub const fn setting(self, sets: Sets) -> Self {
        self.with((sets as u32) << Self::SETS_AT)
    }

    /// A switch to the task that is its number, at the priority that it was declared with.
    #[inline(always)]
    pub const fn switch(task: u16) -> Self {
        if task < tag::NEAR_TASKS {
            Self::scheduler(tag::SWITCH, Sets::RunningTask).with(task as u32)
        } else {
            Self::FAR_SWITCH
        }
    }

    /// The end of an interrupt. Its number is the one that goes on, or 0 for the running task.
    #[inline(always)]
    pub const fn interrupt_exit(outer: u32) -> Self {
        if outer == 0 {
            Self::scheduler(tag::INTERRUPT_EXIT, Sets::Interrupt)
        } else {
            Self::scheduler(tag::NESTED_EXIT, Sets::Interrupt).numbered()
        }
    }

    /// A call's edge, from the first bytes of its exit. Those are also its number.
    #[inline(always)]
    pub const fn call(exit: u16, edge: Edge) -> Self {
        match edge {
            Edge::Enter => Self::new(exit ^ tag::EXIT as u16).setting(Sets::Entered),
            Edge::Exit => Self::new(exit),
        }
    }

    /// A call's edge with any id. Its tail is the id without the three bits that it has itself, and
    /// its number [`NOT_ENTERED`].
    #[inline(always)]
    pub const fn far_call(id: u32, edge: Edge) -> Self {
        let exit = if matches!(edge, Edge::Exit) { tag::EXIT } else { 0 };
        Self::new((tag::FAR | exit | id as u8 & 7) as u16).setting(Sets::Entered)
    }

    /// A call's edge that a code address follows.
    #[inline(always)]
    pub const fn address_call(edge: Edge) -> Self {
        let tag = if matches!(edge, Edge::Exit) { tag::ADDRESS_EXIT } else { tag::ADDRESS_ENTER };
        let head = Self::new(tag as u16);
        if matches!(edge, Edge::Exit) { head } else { head.setting(Sets::Entered) }
    }

    /// An event of the built-in site `number`, with `count` numbers in its tail.
    #[inline(always)]
    pub const fn builtin(number: u8, count: usize) -> Self {
        Self::new(tag::BUILTIN_ROW as u16 | ((number as u16) << 2 | count as u16) << 8)
    }

    #[inline(always)]
    pub const fn first(self) -> u16 {
        self.0 as u16
    }

    /// For a switch or the end of an interrupt, after which another's code runs: whether it is the
    /// second.
    #[inline(always)]
    pub const fn hands_over(self) -> Option<bool> {
        match self.sets() {
            Sets::RunningTask => Some(false),
            Sets::Interrupt if self.0 as u8 != tag::INTERRUPT_ENTER => Some(true),
            _ => None,
        }
    }

    /// 1 for an event, and else 0.
    #[inline(always)]
    pub const fn events(self) -> u32 {
        (self.0 & Self::EVENT) >> 16
    }

    #[inline(always)]
    pub const fn is_numbered(self) -> bool {
        self.0 & Self::NUMBER != 0
    }

    #[inline(always)]
    pub const fn is_quiet(self) -> bool {
        self.0 & Self::QUIET != 0
    }

    #[inline(always)]
    pub const fn sets(self) -> Sets {
        match self.0 >> Self::SETS_AT & 3 {
            0 => Sets::Nothing,
            1 => Sets::Entered,
            2 => Sets::RunningTask,
            _ => Sets::Interrupt,
        }
    }
}

/// A whole record, but for its delta.
#[derive(Clone, Copy)]
pub struct Untimed<'a> {
    pub head: Head,
    pub number: u32,
    pub tail: Option<&'a Tail>,
}

impl Untimed<'_> {
    /// The most bytes that it touches.
    #[inline(always)]
    pub fn most(self) -> usize {
        Head::MOST + self.tail.map_or(0, Tail::len)
    }

    /// What it leaves in the word that its head [sets](Head::sets).
    #[inline(always)]
    pub fn setting(self) -> u32 {
        if self.head.0 & Head::ADDRESS == 0 { self.number } else { NOT_ENTERED }
    }

    /// Writes it at the start of `room` and returns its length, unless it may not fit.
    #[inline(never)]
    pub fn write(&self, room: &mut [u8], delta: u32) -> Option<usize> {
        self.write_inline(room, delta)
    }

    /// The same for an encoder, which has one place that does so.
    #[inline(always)]
    pub fn write_inline(&self, room: &mut [u8], delta: u32) -> Option<usize> {
        let start = room.get_mut(..self.most())?.as_mut_ptr();
        // SAFETY: there is room for two bytes, two varints and the tail.
        let mut out = unsafe { Cursor::new(start, self.most()) };
        out.one_or_two(self.head.first());
        if self.head.is_numbered() {
            out.varint(self.number);
        }
        if let Some(tail) = self.tail {
            // SAFETY: a tail is aligned, and has whole words. What the last one touches beyond the
            // tail is within the room of the delta.
            unsafe { out.words(tail.bytes.as_ptr().cast(), tail.len()) };
        }
        out.varint(delta);
        Some(out.distance_from(start))
    }
}

impl Head {
    /// A record with this head and `number`.
    #[inline(always)]
    pub const fn of(self, number: u32) -> Untimed<'static> {
        Untimed { head: self, number, tail: None }
    }

    /// The same with a tail.
    #[inline(always)]
    pub const fn and(self, number: u32, tail: &Tail) -> Untimed<'_> {
        Untimed { head: self, number, tail: Some(tail) }
    }
}

/// The first bytes of a form that has `near` ids in its tag, and else three bits of the id in a far
/// tag and seven in a second byte. `None` if that does not hold it.
#[inline(always)]
const fn near_or_far(id: u32, (first, near): (u8, u32), far: u8) -> Option<u16> {
    match id {
        _ if id < near => Some(first as u16 + id as u16),
        ..0x400 => Some(far as u16 | id as u16 & 7 | (id as u16 >> 3) << 8),
        _ => None,
    }
}

/// The first bytes of the exit of the call `id`, if they hold all of the id.
#[inline(always)]
pub const fn exit_of(id: u32) -> Option<u16> {
    near_or_far(id, (tag::EXIT, tag::NEAR_IDS), tag::FAR | tag::EXIT)
}

/// The first bytes of an event of the site `id` with `count` words, if they hold all of the id.
/// A single word is then the record's number, and any others are its tail.
#[inline(always)]
pub const fn event_of(id: u32, count: usize) -> Option<u16> {
    match (count, id) {
        (1, _) => near_or_far(id, (tag::READING, tag::NEAR_READINGS), tag::FAR_READING),
        (0..4, 1..0x80) => Some((tag::ROW + count as u8) as u16 | (id as u16) << 8),
        _ => None,
    }
}

/// An event of any site with `count` words in its tail. Its number is the site's id, or [`retyped`].
#[inline(always)]
pub const fn row(count: usize) -> Head {
    Head::new((tag::ROW + count as u8) as u16).numbered()
}

/// Stands for a site whose event has other `types` than its definition says, four bits for each.
#[inline(always)]
pub const fn retyped(id: u32, types: u32) -> u32 {
    RETYPED | (types & 0xfff) << ID_BITS | id
}

/// Stands for a site whose names are only in the ELF file, with the `types` of its `count` words.
#[inline(always)]
pub const fn with_types(id: u32, types: u32, count: usize) -> u32 {
    let halves = types >> 1 & 3 | types >> 3 & 0xc | types >> 5 & 0x30;
    id << (2 * count) | halves & ((1 << (2 * count)) - 1)
}

/// Some bytes of a record that are encoded beforehand. They are copied by whole words.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Tail {
    len: u32,
    /// Only the first `len` have a value.
    bytes: [MaybeUninit<u8>; Tail::CAPACITY],
}

impl Tail {
    pub const CAPACITY: usize = 32;

    /// An empty one.
    #[inline(always)]
    pub const fn new() -> Self {
        Self { len: 0, bytes: [MaybeUninit::uninit(); Self::CAPACITY] }
    }

    #[inline(always)]
    pub const fn len(&self) -> usize {
        self.len as usize
    }

    /// A varint of `number`.
    pub fn push_wide(&mut self, number: u64) {
        let mut bytes = [0; 10];
        self.push(super::Writer::new(&mut bytes).varint(number).written());
    }

    /// Makes it a varint of each of the first four `words`.
    #[inline(always)]
    pub fn set_numbers(&mut self, words: &[u32]) {
        let start = self.bytes.as_mut_ptr().cast();
        // SAFETY: four varints fit.
        let mut out = unsafe { Cursor::new(start, Self::CAPACITY) };
        for &word in words.iter().take(4) {
            out.varint(word);
        }
        self.len = out.distance_from(start) as u32;
    }

    /// Appends as many of `bytes` as fit.
    #[inline(never)]
    pub fn push(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            if let Some(place) = self.bytes.get_mut(self.len as usize) {
                place.write(byte);
                self.len += 1;
            }
        }
    }

    /// Gives the first byte, which was pushed to keep its place, its value.
    #[inline(always)]
    pub fn set_first(&mut self, byte: u8) {
        self.bytes[0].write(byte);
    }
}

#[cfg(test)]
mod tests;
