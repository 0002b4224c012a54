//! Reading the records inside a frame. Each can be skipped without knowing any definition.

use super::frame::FIRST_VERSION;
use super::tag::{self, first_version};
use super::value::{Carried, Strings, lifecycle_from_code};
use super::{Reader, unzigzag};
use crate::Lifecycle;

/// The most bytes in a chunk, and the mask of their count in its first byte.
pub const MAX_CHUNK: usize = 0x1f;
/// The chunk ends with a [`Join`].
pub const CHUNK_JOINED: u8 = 0x20;
/// Each value has its type before it.
pub const CHUNK_TYPED: u8 = 0x40;
/// The event's site is a built-in one.
pub const CHUNK_BUILTIN: u8 = 0x80;
pub const JOIN_LEN: usize = 7;

/// A site's id has at most this many bits.
pub const ID_BITS: u32 = 18;
/// In a packed event's site: the bits between the id and this one are the event's own types.
pub const RETYPED: u32 = 1 << 30;

/// The site of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Of {
    Site(u32),
    /// A site, with `types` in place of those in its definition.
    Retyped { id: u32, types: u16 },
    Builtin(u32),
}

impl Of {
    fn packed_site(number: u32) -> Self {
        if number & RETYPED == 0 {
            return Self::Site(number);
        }
        Self::Retyped { id: number % (1 << ID_BITS), types: (number >> ID_BITS) as u16 & 0xfff }
    }
}

/// Where a chunk belongs: at `offset` in the values of the event that holds `ticket`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Join {
    pub ticket: u32,
    pub offset: u32,
}

/// Some or all of the bytes of an event's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Chunk<'a> {
    pub bytes: &'a [u8],
    /// `None` if these are all.
    pub join: Option<Join>,
    /// Each value has its type before it.
    pub typed: bool,
    builtin: bool,
}

impl<'a> Chunk<'a> {
    fn read(reader: &mut Reader<'a>) -> Option<Self> {
        let head = reader.byte()?;
        let mut bytes = reader.take(usize::from(head) & MAX_CHUNK)?;
        let mut join = None;
        if head & CHUNK_JOINED != 0 {
            let mut tail = Reader(bytes.split_off(bytes.len().checked_sub(JOIN_LEN)?..)?);
            join = Some(Join { ticket: tail.word(4)?, offset: tail.word(3)? });
        }
        let typed = head & CHUNK_TYPED != 0;
        Some(Self { bytes, join, typed, builtin: head & CHUNK_BUILTIN != 0 })
    }
}

/// When a built event happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// This many ticks after the record before.
    After(u64),
    /// This many nanoseconds after the frame's last explicit time.
    Explicit(i64),
}

/// One record of a frame. A `delta` is the ticks since the last one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Record<'a> {
    Call { exit: bool, id: u32, delta: u64 },
    Return { delta: u64 },
    AddressCall { exit: bool, map: u32, address: u64, delta: u64 },
    Event { id: u32, lifecycle: Lifecycle, attributes: u8, moment: Moment },
    Attribute { key: u32, value: Carried<'a> },
    Packed { of: Of, words: [u32; 3], delta: u64 },
    Values { of: Of, chunk: Chunk<'a>, delta: u64 },
    Piece(Chunk<'a>),
    Switch { task: u16, priority: u32, delta: u64 },
    Release { task: u16, delta: u64 },
    InterruptEnter { interrupt: u16, delta: u64 },
    InterruptExit { outer: u16, delta: u64 },
    Trace(u64),
    Advance(u64),
    /// `body` is shorter than `len` if the record goes on in the next frame.
    Long { tag: u8, len: usize, body: &'a [u8] },
}

impl<'a> Record<'a> {
    /// Reads a `Call` or a `Return`, and no other record.
    #[inline(always)]
    pub fn read_edge(bytes: &mut Reader<'a>, version: u8) -> Option<Self> {
        let first = bytes.byte()?;
        if first < tag::RETURN {
            let (exit, id) = (first & tag::NEAR_EXIT != 0, (first & 0x3f).into());
            return Some(Self::Call { exit, id, delta: bytes.varint()? });
        }
        // Where the far calls start and end, and the bit of an exit, below which is the id.
        let (far, end, exit_bit) = match version {
            FIRST_VERSION => (first_version::FAR, tag::EVENT, first_version::FAR_EXIT),
            _ => (tag::FAR, tag::SWITCH, tag::FAR_EXIT),
        };
        if first < far {
            let delta = u16::from_be_bytes([first - tag::RETURN, bytes.byte()?]);
            return Some(Self::Return { delta: delta.into() });
        }
        if first >= end {
            return None;
        }
        let id = bytes.varint32()?.checked_mul(exit_bit.into())? | u32::from(first & (exit_bit - 1));
        Some(Self::Call { exit: first & exit_bit != 0, id, delta: bytes.varint()? })
    }

    /// Reads a record of a frame in wire `version`.
    #[inline(always)]
    pub fn read(bytes: &mut Reader<'a>, version: u8) -> Option<Self> {
        let is_first_version = version == FIRST_VERSION;
        if *bytes.0.first()? < if is_first_version { tag::EVENT } else { tag::SWITCH } {
            return Self::read_edge(bytes, version);
        }
        Some(match bytes.byte()? {
            first @ (tag::EVENT | tag::EVENT_AT) => {
                let lifecycle = lifecycle_from_code(bytes.byte()?)?;
                Self::read_event(bytes, lifecycle, first == tag::EVENT_AT)?
            }
            tag::ATTRIBUTE => Self::Attribute {
                key: bytes.varint32()?,
                value: Carried::read_with_type(bytes, Strings::Counted)?,
            },
            tag::TRACE => Self::Trace(bytes.varint()?),
            tag::ADVANCE => Self::Advance(bytes.varint()?),
            first @ (tag::FIRST_LONG..=tag::LAST_LONG | tag::MORE) => Self::read_long(first, bytes)?,
            first @ tag::FIRST_LONG.. if is_first_version => Self::read_long(first, bytes)?,
            _ if is_first_version => return None,
            first => Self::read_newer(first, bytes)?,
        })
    }

    /// The records that wire version 2 added.
    #[inline]
    fn read_newer(first: u8, bytes: &mut Reader<'a>) -> Option<Self> {
        Some(match first {
            tag::SWITCH..tag::PACKED => Self::read_switch(first, bytes)?,
            tag::PACKED..tag::EVENT => {
                let near = u32::from(first - tag::PACKED);
                let site = if near == tag::FAR_SITE { bytes.varint32()? } else { near };
                Self::read_packed(Of::packed_site(site), bytes)?
            }
            tag::PACKED_BUILTIN => Self::read_packed(Of::Builtin(bytes.varint32()?), bytes)?,
            tag::VALUES => {
                let (number, delta) = (bytes.varint32()?, bytes.varint()?);
                let chunk = Chunk::read(bytes)?;
                let of = if chunk.builtin { Of::Builtin(number) } else { Of::Site(number) };
                Self::Values { of, chunk, delta }
            }
            tag::PIECE => Self::Piece(Chunk::read(bytes)?),
            tag::PLAIN_EVENT => Self::read_event(bytes, Lifecycle::NONE, false)?,
            tag::TYPED_ATTRIBUTE..tag::FIRST_LONG => Self::Attribute {
                key: bytes.varint32()?,
                value: Carried::read(first & 7, bytes, Strings::CountedOrDefined)?,
            },
            tag::RELEASE => Self::Release { task: bytes.varint16()?, delta: bytes.varint()? },
            tag::INTERRUPT_ENTER => {
                Self::InterruptEnter { interrupt: bytes.varint16()?, delta: bytes.varint()? }
            }
            tag::INTERRUPT_EXIT => Self::InterruptExit { outer: 0, delta: bytes.varint()? },
            tag::NESTED_EXIT => {
                Self::InterruptExit { outer: bytes.varint16()?, delta: bytes.varint()? }
            }
            tag::ADDRESS_ENTER | tag::ADDRESS_EXIT => Self::AddressCall {
                exit: first == tag::ADDRESS_EXIT,
                map: bytes.varint32()?,
                address: bytes.varint()?,
                delta: bytes.varint()?,
            },
            _ => return None,
        })
    }

    #[inline(always)]
    fn read_event(bytes: &mut Reader, lifecycle: Lifecycle, explicit: bool) -> Option<Self> {
        let (attributes, id, time) = (bytes.byte()?, bytes.varint32()?, bytes.varint()?);
        let moment = if explicit { Moment::Explicit(unzigzag(time)) } else { Moment::After(time) };
        Some(Self::Event { id, lifecycle, attributes, moment })
    }

    fn read_switch(first: u8, bytes: &mut Reader) -> Option<Self> {
        let second = bytes.byte()?;
        let delta = bytes.word(usize::from(second & 3) + 1)?.into();
        let task = match u16::from(first - tag::SWITCH) {
            tag::FAR_TASK => bytes.varint16()?,
            near => near,
        };
        let priority = match u32::from(second >> 2) {
            tag::FAR_PRIORITY => bytes.varint32()?,
            near => near,
        };
        Some(Self::Switch { task, priority, delta })
    }

    #[inline]
    fn read_packed(of: Of, bytes: &mut Reader) -> Option<Self> {
        let lengths = usize::from(bytes.byte()?);
        let delta = bytes.word((lengths & 3) + 1)?.into();
        let mut word = |shift: u32| bytes.word([0, 1, 2, 4][lengths >> shift & 3]);
        Some(Self::Packed { of, words: [word(2)?, word(4)?, word(6)?], delta })
    }

    fn read_long(tag: u8, bytes: &mut Reader<'a>) -> Option<Self> {
        let len = bytes.varint32()? as usize;
        Some(Self::Long { tag, len, body: bytes.take(len.min(bytes.0.len()))? })
    }
}
