//! Reading the records inside a frame. Each can be skipped without knowing any definition.

use super::classic::{BOOL, F32, I32, U32};
use super::frame::{FIRST_VERSION, RECORDER_VERSION};
use super::tag::{self, first_version};
use super::value::{Carried, Strings, lifecycle_from_code};
use super::{Reader, unzigzag};
use crate::Lifecycle;

/// The most bytes in a chunk, and the mask of their count in its first byte.
pub(crate) const MAX_CHUNK: usize = 0x1f;
/// The chunk ends with a [`Join`].
pub(crate) const CHUNK_JOINED: u8 = 0x20;
/// Each value has its type before it.
pub(crate) const CHUNK_TYPED: u8 = 0x40;
/// The event's site is a built-in one.
pub(crate) const CHUNK_BUILTIN: u8 = 0x80;
pub(crate) const JOIN_LEN: usize = 7;

/// A site's id has at most this many bits.
pub(crate) const ID_BITS: u32 = 18;
/// In a row's site: the bits between the id and this one are the event's own types.
pub(crate) const RETYPED: u32 = 1 << 30;

/// The types that a word can have. Half of each is its index.
const WORD_TYPES: [u8; 4] = [I32, U32, F32, BOOL];

/// The site of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Of {
    Site(u32),
    /// A site, with `types` in place of those in its definition.
    Retyped {
        id: u32,
        types: u16,
    },
    Builtin(u32),
}

impl Of {
    fn of_row(number: u32) -> Self {
        if number & RETYPED == 0 {
            return Self::Site(number);
        }
        Self::Retyped { id: number % (1 << ID_BITS), types: (number >> ID_BITS) as u16 & 0xfff }
    }

    /// What the site of a row of `count` words means in a frame whose names are only in the ELF file.
    /// No definition gives its types there, so its id has two bits for each below it.
    pub fn with_own_types(self, count: usize) -> Self {
        let Self::Site(number) = self else { return self };
        let kind = |index: usize| WORD_TYPES[number as usize >> (2 * index) & 3];
        let types = (0..count).rev().fold(0, |types, index| types << 4 | u16::from(kind(index)));
        Self::Retyped { id: number >> (2 * count), types }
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

/// An id whose low `bits` are in the tag `first`, and the rest in a varint.
#[inline(always)]
fn far_id(first: u8, bits: u32, bytes: &mut Reader) -> Option<u32> {
    Some(bytes.varint32()?.checked_mul(1 << bits)? | (u32::from(first) % (1 << bits)))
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
    Call {
        exit: bool,
        id: u32,
        delta: u64,
    },
    Return {
        delta: u64,
    },
    AddressCall {
        exit: bool,
        map: u32,
        address: u64,
        delta: u64,
    },
    /// An edge of the function that lies `offset` bytes from the one that the frame entered last.
    NearFunction {
        exit: bool,
        offset: i32,
        delta: u64,
    },
    Event {
        id: u32,
        lifecycle: Lifecycle,
        attributes: u8,
        moment: Moment,
    },
    Attribute {
        key: u32,
        value: Carried<'a>,
    },
    /// The first `count` words are the values.
    Row {
        of: Of,
        words: [u32; 3],
        count: usize,
        delta: u64,
    },
    Values {
        of: Of,
        chunk: Chunk<'a>,
        delta: u64,
    },
    Piece {
        chunk: Chunk<'a>,
        delta: u64,
    },
    /// Without a priority, the task has the one that it was declared with.
    Switch {
        task: u16,
        priority: Option<u32>,
        delta: u64,
    },
    Release {
        task: u16,
        delta: u64,
    },
    InterruptEnter {
        interrupt: u16,
        delta: u64,
    },
    InterruptExit {
        outer: u16,
        delta: u64,
    },
    Trace(u64),
    Advance(u64),
    /// `body` is shorter than `len` if the record goes on in the next frame.
    Long {
        tag: u8,
        len: usize,
        body: &'a [u8],
    },
}

impl<'a> Record<'a> {
    /// Reads a `Call` or a `Return`, and no other record.
    #[inline(always)]
    pub fn read_edge(bytes: &mut Reader<'a>, version: u8) -> Option<Self> {
        let first = bytes.byte()?;
        let exit = first & tag::EXIT != 0;
        if first < tag::FAR {
            return Some(Self::Call { exit, id: (first & 0x3f).into(), delta: bytes.varint()? });
        }
        if version == FIRST_VERSION {
            return Self::read_first_versions_edge(first, bytes);
        }
        if first & 0xe0 == tag::RETURN {
            return Self::read_return(first - tag::RETURN, bytes);
        }
        if first & !(tag::EXIT | 7) != tag::FAR {
            return None;
        }
        Some(Self::Call { exit, id: far_id(first, 3, bytes)?, delta: bytes.varint()? })
    }

    #[inline(always)]
    fn read_first_versions_edge(first: u8, bytes: &mut Reader) -> Option<Self> {
        match first {
            ..first_version::FAR => Self::read_return(first - first_version::RETURN, bytes),
            first_version::FAR..tag::EVENT => Some(Self::Call {
                exit: first & first_version::FAR_EXIT != 0,
                id: far_id(first, 4, bytes)?,
                delta: bytes.varint()?,
            }),
            _ => None,
        }
    }

    #[inline(always)]
    fn read_return(high: u8, bytes: &mut Reader) -> Option<Self> {
        Some(Self::Return { delta: u16::from_be_bytes([high, bytes.byte()?]).into() })
    }

    /// Reads a record of a frame in wire `version`.
    #[inline(always)]
    pub fn read(bytes: &mut Reader<'a>, version: u8) -> Option<Self> {
        let is_first_version = version == FIRST_VERSION;
        let first = *bytes.0.first()?;
        let is_edge = matches!(first, ..tag::READING | tag::RETURN..tag::FAR_READING);
        if is_edge || is_first_version && first < tag::EVENT {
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
            first @ (tag::FIRST_LONG..=tag::LAST_LONG | tag::MORE) => {
                Self::read_long(first, bytes)?
            }
            first @ tag::FIRST_LONG.. if is_first_version => Self::read_long(first, bytes)?,
            _ if is_first_version => return None,
            first => Self::read_newer(first, bytes, version)?,
        })
    }

    /// The records that wire versions 2 and 3 added.
    #[inline]
    fn read_newer(first: u8, bytes: &mut Reader<'a>, version: u8) -> Option<Self> {
        let is_recorder = version == RECORDER_VERSION;
        Some(match first {
            tag::READING..tag::ROW => {
                Self::read_row(Of::Site((first - tag::READING).into()), 1, bytes)?
            }
            tag::FAR_READING..tag::SWITCH => {
                Self::read_row(Of::Site(far_id(first, 3, bytes)?), 1, bytes)?
            }
            tag::ROW..tag::RETURN => {
                Self::read_row(Of::of_row(bytes.varint32()?), first - tag::ROW, bytes)?
            }
            tag::BUILTIN_ROW => {
                let second = bytes.byte()?;
                Self::read_row(Of::Builtin((second >> 2).into()), second & 3, bytes)?
            }
            tag::VALUES => {
                let (number, chunk) = (bytes.varint32()?, Chunk::read(bytes)?);
                let of = if chunk.builtin { Of::Builtin(number) } else { Of::Site(number) };
                Self::Values { of, chunk, delta: bytes.varint()? }
            }
            tag::PIECE => Self::Piece { chunk: Chunk::read(bytes)?, delta: bytes.varint()? },
            tag::SWITCH..=tag::SWITCH_WITH_PRIORITY => Self::read_switch(first, bytes)?,
            tag::PLAIN_EVENT => Self::read_event(bytes, Lifecycle::NONE, false)?,
            tag::NEAR_FUNCTION..tag::FIRST_LONG if is_recorder => {
                Self::read_near_function(first, bytes)?
            }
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
                map: if is_recorder { 0 } else { bytes.varint32()? },
                address: bytes.varint()?,
                delta: bytes.varint()?,
            },
            _ => return None,
        })
    }

    /// Reads what follows the tag `first` of a `NearFunction`.
    #[inline(always)]
    fn read_near_function(first: u8, bytes: &mut Reader) -> Option<Self> {
        let halfwords = i32::from(first & 3) << 16 | i32::from(u16::from_le_bytes(bytes.array()?));
        Some(Self::NearFunction {
            exit: first & tag::NEAR_FUNCTION_EXIT != 0,
            offset: 2 * halfwords - tag::NEAR_FUNCTION_REACH as i32,
            delta: bytes.varint()?,
        })
    }

    #[inline(always)]
    fn read_event(bytes: &mut Reader, lifecycle: Lifecycle, explicit: bool) -> Option<Self> {
        let (attributes, id, time) = (bytes.byte()?, bytes.varint32()?, bytes.varint()?);
        let moment = if explicit { Moment::Explicit(unzigzag(time)) } else { Moment::After(time) };
        Some(Self::Event { id, lifecycle, attributes, moment })
    }

    fn read_switch(first: u8, bytes: &mut Reader) -> Option<Self> {
        let task = if first < tag::FAR_SWITCH {
            (first - tag::SWITCH).into()
        } else {
            bytes.varint16()?
        };
        let priority =
            if first == tag::SWITCH_WITH_PRIORITY { Some(bytes.varint32()?) } else { None };
        Some(Self::Switch { task, priority, delta: bytes.varint()? })
    }

    #[inline]
    fn read_row(of: Of, count: u8, bytes: &mut Reader) -> Option<Self> {
        let (mut words, count) = ([0; 3], usize::from(count));
        for word in words.iter_mut().take(count) {
            *word = bytes.varint32()?;
        }
        Some(Self::Row { of, words, count, delta: bytes.varint()? })
    }

    fn read_long(tag: u8, bytes: &mut Reader<'a>) -> Option<Self> {
        let len = bytes.varint32()? as usize;
        Some(Self::Long { tag, len, body: bytes.take(len.min(bytes.0.len()))? })
    }
}
