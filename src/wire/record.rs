//! The records inside a frame.

use super::classic::{self, BOOL, BRAF, F32, F64, I32, I64, STANDARD, STRING, TIMESTAMP, U32, U64};
use super::{Reader, Writer, unzigzag, zigzag};
use crate::{Lifecycle, Module, Timestamp, Value};

/// `0xii_iiii`, delta: a call's edge with an id below 64. `x` is set for an exit.
const NEAR_EXIT: u8 = 0x40;
const NEAR_IDS: u32 = 64;
/// `10dd_dddd dddd_dddd`: the exit of the name that this frame entered last.
const RETURN: u8 = 0x80;
/// `110x_iiii`, the rest of the id, delta: a call's edge with any id.
const FAR: u8 = 0xc0;
const FAR_EXIT: u8 = 0x10;
pub const EVENT: u8 = 0xe0;
pub const EVENT_AT: u8 = 0xe1;
pub const ATTRIBUTE: u8 = 0xe2;
pub const SWITCH: u8 = 0xe3;
pub const ADVANCE: u8 = 0xe4;

// Long records: a tag, a length and a body, which may go on in the next frames.
pub const TEXT: u8 = 0xf0;
pub const ADDRESS: u8 = 0xf1;
pub const PROPERTY: u8 = 0xf2;
pub const TRACE: u8 = 0xf3;
pub const MODULE: u8 = 0xf4;
pub const MORE: u8 = 0xff;

/// The type of a value that is the id of a text.
pub const DEFINED: u8 = 11;
/// The longest string that an attribute holds in place.
pub const MAX_INLINE: usize = 20;
/// No short record is longer.
pub const MAX_SHORT: usize = 32;
/// No event is longer.
pub const MAX_EVENT: usize = 18;
/// No call's edge is longer.
pub const MAX_CALL: usize = 15;
/// What [`put_call`] may write to.
pub const CALL_WINDOW: usize = 8;

const BRAF_BIT: u8 = 0x20;

/// A desktop's hot path takes more forms, and avoids a branch that real deltas take at random.
/// A microcontroller is better off with little code.
const DESKTOP: bool = cfg!(not(target_os = "none"));

/// Writes a call's edge and returns its length, unless its id or its delta is large.
#[inline(always)]
pub fn put_call(out: &mut [u8; CALL_WINDOW], exit: bool, id: u32, delta: u32) -> Option<usize> {
    if !DESKTOP && !exit && id < NEAR_IDS && delta < 0x80 {
        [out[0], out[1]] = [edge_tag(exit, id), delta as u8];
        return Some(2);
    }
    put_longer_call(out, exit, id, delta)
}

#[cfg_attr(target_os = "none", inline(never))]
#[cfg_attr(not(target_os = "none"), inline(always))]
fn put_longer_call(out: &mut [u8; CALL_WINDOW], exit: bool, id: u32, delta: u32) -> Option<usize> {
    out[0] = edge_tag(exit, id);
    let at = match id {
        ..NEAR_IDS => 1,
        NEAR_IDS..0x800 => {
            out[1] = (id >> 4) as u8;
            2
        }
        0x800..0x4_0000 if DESKTOP => {
            [out[1], out[2]] = [(id >> 4) as u8 | 0x80, (id >> 11) as u8];
            3
        }
        _ => return None,
    };
    let two = u32::from(delta >= 0x80);
    let low = delta.wrapping_add(delta & 0x3f80) | two << 7;
    let (word, len) = match delta {
        ..0x4000 => (low, 1 + two as usize),
        0x4000..0x20_0000 if DESKTOP => {
            (delta & 0x7f | (delta & 0x3f80) << 1 | (delta >> 14) << 16 | 0x8080, 3)
        }
        _ => return None,
    };
    *out[at..].first_chunk_mut()? = word.to_le_bytes();
    Some(at + len)
}

/// Writes the same as [`put_call`], up to the delta.
pub fn put_edge<'w, 'a>(out: &'w mut Writer<'a>, exit: bool, id: u32) -> &'w mut Writer<'a> {
    out.byte(edge_tag(exit, id));
    if id < NEAR_IDS { out } else { out.varint((id >> 4).into()) }
}

#[inline(always)]
const fn edge_tag(exit: bool, id: u32) -> u8 {
    if id < NEAR_IDS {
        id as u8 | if exit { NEAR_EXIT } else { 0 }
    } else {
        id as u8 & 0x0f | if exit { FAR | FAR_EXIT } else { FAR }
    }
}

/// The exit of the name entered last takes a short form if its delta is below this.
pub const RETURN_DELTAS: u32 = 1 << 14;

/// Writes that form, and returns its length.
#[inline(always)]
pub fn put_return(out: &mut [u8; CALL_WINDOW], delta: u32) -> usize {
    out[0] = RETURN | (delta >> 8) as u8;
    out[1] = delta as u8;
    2
}

/// Writes an `EVENT` with its delta in ticks, or an `EVENT_AT` with its zigzag delta in ns.
pub fn put_event(out: &mut Writer, tag: u8, lifecycle: Lifecycle, count: u8, id: u32, delta: u64) {
    out.byte(tag).byte(lifecycle_code(lifecycle)).byte(count).varint(id.into()).varint(delta);
}

#[inline(always)]
pub const fn lifecycle_code(lifecycle: Lifecycle) -> u8 {
    match lifecycle {
        Lifecycle::Standard(transition) => transition as u8,
        Lifecycle::Braf(state) => state as u8 | BRAF_BIT,
    }
}

#[inline(always)]
pub fn lifecycle_from_code(code: u8) -> Option<Lifecycle> {
    classic::lifecycle_from([if code & BRAF_BIT == 0 { STANDARD } else { BRAF }, code & !BRAF_BIT])
}

/// Writes a value in at most 11 bytes, and returns the text that must follow them.
pub fn put_value<'a>(out: &mut Writer, value: Value<'a>) -> &'a str {
    match value {
        Value::I32(number) => out.byte(I32).varint(zigzag(number.into())),
        Value::I64(number) => out.byte(I64).varint(zigzag(number)),
        Value::U32(number) => out.byte(U32).varint(number.into()),
        Value::U64(number) => out.byte(U64).varint(number),
        Value::F32(number) => out.byte(F32).bytes(&number.to_le_bytes()),
        Value::F64(number) => out.byte(F64).bytes(&number.to_le_bytes()),
        Value::Str(text) => out.byte(STRING).varint(text.len() as u64),
        Value::Bool(truth) => out.byte(BOOL).byte(truth.into()),
        Value::Timestamp(time) => out.byte(TIMESTAMP).varint(zigzag(time.unix_nanos())),
        Value::Lifecycle(lifecycle) => out.bytes(&classic::lifecycle_bytes(lifecycle)),
    };
    if let Value::Str(text) = value { text } else { "" }
}

/// An attribute's value as a frame holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Carried<'a> {
    Plain(Value<'static>),
    /// Text that is yet to be checked for UTF-8.
    Text(&'a [u8]),
    Defined(u32),
}

fn carried<'a>(bytes: &mut Reader<'a>) -> Option<Carried<'a>> {
    Some(Carried::Plain(match bytes.byte()? {
        I32 => Value::I32(unzigzag(bytes.varint()?).try_into().ok()?),
        I64 => Value::I64(unzigzag(bytes.varint()?)),
        U32 => Value::U32(bytes.varint32()?),
        U64 => Value::U64(bytes.varint()?),
        F32 => Value::F32(f32::from_le_bytes(bytes.array()?)),
        F64 => Value::F64(f64::from_le_bytes(bytes.array()?)),
        STRING => return bytes.counted().map(Carried::Text),
        BOOL => Value::Bool(bytes.byte().filter(|&byte| byte < 2)? == 1),
        TIMESTAMP => Value::Timestamp(Timestamp::from_unix_nanos(unzigzag(bytes.varint()?))),
        DEFINED => return bytes.varint32().map(Carried::Defined),
        kind => Value::Lifecycle(classic::lifecycle_from([kind, bytes.byte()?])?),
    }))
}

/// One record of a frame.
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
    Event {
        id: u32,
        lifecycle: Lifecycle,
        attributes: u8,
        explicit: bool,
        delta: u64,
    },
    Attribute {
        key: u32,
        value: Carried<'a>,
    },
    Switch(u32),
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
    pub fn read_edge(bytes: &mut Reader<'a>) -> Option<Self> {
        Some(match bytes.byte()? {
            tag @ ..RETURN => Self::Call {
                exit: tag & NEAR_EXIT != 0,
                id: (tag & 0x3f).into(),
                delta: bytes.varint()?,
            },
            tag @ RETURN..FAR => {
                Self::Return { delta: u16::from_be_bytes([tag & 0x3f, bytes.byte()?]).into() }
            }
            tag @ FAR..EVENT => Self::Call {
                exit: tag & FAR_EXIT != 0,
                id: bytes.varint32()?.checked_mul(16)? | u32::from(tag & 0x0f),
                delta: bytes.varint()?,
            },
            _ => return None,
        })
    }

    #[inline(always)]
    pub fn read(bytes: &mut Reader<'a>) -> Option<Self> {
        if *bytes.0.first()? < EVENT {
            return Self::read_edge(bytes);
        }
        Some(match bytes.byte()? {
            tag @ (EVENT | EVENT_AT) => Self::Event {
                lifecycle: lifecycle_from_code(bytes.byte()?)?,
                attributes: bytes.byte()?,
                id: bytes.varint32()?,
                explicit: tag == EVENT_AT,
                delta: bytes.varint()?,
            },
            ATTRIBUTE => Self::Attribute { key: bytes.varint32()?, value: carried(bytes)? },
            SWITCH => Self::Switch(bytes.varint32()?),
            ADVANCE => Self::Advance(bytes.varint()?),
            tag @ TEXT.. => {
                let len = bytes.varint32()? as usize;
                Self::Long { tag, len, body: bytes.take(len.min(bytes.0.len()))? }
            }
            _ => return None,
        })
    }
}

/// A module's map number, start, end, bias and build id, in postcard. Its path follows.
type ModuleHead<'a> = (u32, u64, u64, u64, &'a [u8]);

/// Writes all of a module but its path, unless `out` is too small.
pub fn put_module<'a>(out: &'a mut [u8], map: u32, module: &Module) -> Option<&'a [u8]> {
    let head: ModuleHead = (map, module.start, module.end, module.bias, module.build_id);
    postcard::to_slice(&head, out).ok().map(|head| &*head)
}

/// The whole body of a long record.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Definition<'a> {
    Text {
        id: u32,
        text: &'a [u8],
    },
    /// `map` numbers the module map that the address is looked up in.
    Address {
        id: u32,
        map: u32,
        address: u64,
    },
    /// Trace 0 stands for the run's metadata.
    Property {
        trace: u32,
        key: &'a [u8],
        value: Carried<'a>,
    },
    Trace {
        trace: u32,
        occurrences: u32,
    },
    Module {
        map: u32,
        start: u64,
        end: u64,
        bias: u64,
        build_id: &'a [u8],
        path: &'a [u8],
    },
    /// A kind from a later release, which readers skip.
    Other,
}

impl<'a> Definition<'a> {
    pub fn parse(tag: u8, body: &'a [u8]) -> Option<Self> {
        let bytes = &mut Reader(body);
        Some(match tag {
            TEXT => Self::Text { id: bytes.varint32()?, text: bytes.0 },
            ADDRESS => Self::Address {
                id: bytes.varint32()?,
                map: bytes.varint32()?,
                address: bytes.varint()?,
            },
            PROPERTY => Self::Property {
                trace: bytes.varint32()?,
                key: bytes.counted()?,
                value: carried(bytes)?,
            },
            TRACE => Self::Trace { trace: bytes.varint32()?, occurrences: bytes.varint32()? },
            MODULE => {
                let ((map, start, end, bias, build_id), path) =
                    postcard::take_from_bytes::<ModuleHead>(body).ok()?;
                Self::Module { map, start, end, bias, build_id, path }
            }
            _ => Self::Other,
        })
    }
}
