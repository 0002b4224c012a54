//! Values, as records hold them.

use super::classic::{self, BOOL, BRAF, F32, F64, I32, I64, STANDARD, STRING, TIMESTAMP, U32, U64};
use super::cursor::{Cursor, MOST_WIDE_VARINT};
use super::{Reader, unzigzag, zigzag};
use crate::{Lifecycle, Timestamp, Value};

/// In a record that states each value's type: the value is the id of a text.
pub(crate) const DEFINED: u8 = 11;
/// In a site's definition: no type is known, so each event states it.
pub const UNTYPED: u8 = 15;
/// How many bytes `put_payload` may touch.
pub(crate) const MOST_PAYLOAD: usize = MOST_WIDE_VARINT;

const BRAF_BIT: u8 = 0x20;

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

/// The value's type id, which is that of classic bxes.
#[inline(always)]
pub(crate) const fn type_of(value: &Value) -> u8 {
    match value {
        Value::I32(_) => I32,
        Value::I64(_) => I64,
        Value::U32(_) => U32,
        Value::U64(_) => U64,
        Value::F32(_) => F32,
        Value::F64(_) => F64,
        Value::Str(_) => STRING,
        Value::Bool(_) => BOOL,
        Value::Timestamp(_) => TIMESTAMP,
        Value::Lifecycle(lifecycle) => classic::lifecycle_bytes(*lifecycle)[0],
    }
}

/// The value as one word, if its type always fits one. A round float makes a small word.
#[cfg_attr(not(feature = "recorder"), allow(dead_code, reason = "the recorder writes words"))]
#[inline(always)]
pub(crate) const fn to_word(value: &Value) -> Option<u32> {
    match *value {
        Value::I32(number) => Some((number << 1 ^ number >> 31) as u32),
        Value::U32(number) => Some(number),
        Value::F32(number) => Some(number.to_bits().swap_bytes()),
        Value::Bool(truth) => Some(truth as u32),
        _ => None,
    }
}

/// The value that a word stands for.
pub fn from_word(kind: u8, word: u32) -> Option<Value<'static>> {
    Some(match kind {
        I32 => Value::I32(unzigzag(word.into()) as i32),
        I64 => Value::I64(unzigzag(word.into())),
        U32 => Value::U32(word),
        U64 => Value::U64(word.into()),
        F32 => Value::F32(f32::from_bits(word.swap_bytes())),
        BOOL if word < 2 => Value::Bool(word == 1),
        _ => return None,
    })
}

/// How a string is held.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strings {
    /// Behind its length.
    Counted,
    /// Behind twice its length, or else as twice the id of a text, plus one.
    CountedOrDefined,
}

/// Writes a value without its type. Of a string it writes only the length.
#[inline(always)]
pub(crate) fn put_payload(out: &mut Cursor, value: &Value, strings: Strings) {
    let number = match *value {
        Value::F32(number) => return out.array(number.to_le_bytes()),
        Value::F64(number) => return out.array(number.to_le_bytes()),
        Value::I32(number) => zigzag(number.into()),
        Value::I64(number) => zigzag(number),
        Value::U32(number) => number.into(),
        Value::U64(number) => number,
        Value::Str(text) if strings == Strings::Counted => text.len() as u64,
        Value::Str(text) => 2 * text.len() as u64,
        Value::Bool(truth) => truth.into(),
        Value::Timestamp(time) => zigzag(time.unix_nanos()),
        Value::Lifecycle(lifecycle) => classic::lifecycle_bytes(lifecycle)[1].into(),
    };
    out.wide_varint(number);
}

/// What stands for the text `id` where strings are [`Strings::CountedOrDefined`].
#[inline(always)]
pub(crate) const fn defined(id: u32) -> Value<'static> {
    Value::U32(id << 1 | 1)
}

/// A value that is encoded, but for a string's bytes.
pub(crate) struct Encoded {
    bytes: [u8; 1 + MOST_PAYLOAD],
    len: usize,
}

impl Encoded {
    #[allow(unsafe_code)]
    pub(crate) fn new(value: &Value, strings: Strings) -> Self {
        let mut bytes = [0; 1 + MOST_PAYLOAD];
        let start = bytes.as_mut_ptr();
        // SAFETY: the array holds a type and any payload.
        let mut out = unsafe { Cursor::new(start, 1 + MOST_PAYLOAD) };
        out.byte(type_of(value));
        put_payload(&mut out, value, strings);
        Self { len: out.distance_from(start), bytes }
    }

    pub(crate) fn with_type(&self) -> &[u8] {
        self.bytes.get(..self.len).unwrap_or_default()
    }

    pub(crate) fn payload(&self) -> &[u8] {
        self.bytes.get(1..self.len).unwrap_or_default()
    }
}

/// A value as a frame holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Carried<'a> {
    Plain(Value<'static>),
    /// Text that is yet to be checked for UTF-8.
    Text(&'a [u8]),
    Defined(u32),
}

impl<'a> Carried<'a> {
    /// Reads a type id and its payload.
    pub fn read_with_type(bytes: &mut Reader<'a>, strings: Strings) -> Option<Self> {
        let kind = bytes.byte()?;
        Self::read(kind, bytes, strings)
    }

    /// Reads the payload of a value of the type `kind`.
    #[inline]
    pub fn read(kind: u8, bytes: &mut Reader<'a>, strings: Strings) -> Option<Self> {
        Some(Self::Plain(match kind {
            I32 => Value::I32(unzigzag(bytes.varint()?).try_into().ok()?),
            I64 => Value::I64(unzigzag(bytes.varint()?)),
            U32 => Value::U32(bytes.varint32()?),
            U64 => Value::U64(bytes.varint()?),
            F32 => Value::F32(f32::from_le_bytes(bytes.array()?)),
            F64 => Value::F64(f64::from_le_bytes(bytes.array()?)),
            BOOL => Value::Bool(bytes.byte().filter(|&byte| byte < 2)? == 1),
            TIMESTAMP => Value::Timestamp(Timestamp::from_unix_nanos(unzigzag(bytes.varint()?))),
            STRING => return Self::read_string(bytes, strings),
            DEFINED => return bytes.varint32().map(Self::Defined),
            _ => Value::Lifecycle(classic::lifecycle_from([kind, bytes.byte()?])?),
        }))
    }

    fn read_string(bytes: &mut Reader<'a>, strings: Strings) -> Option<Self> {
        if strings == Strings::Counted {
            return bytes.counted().map(Self::Text);
        }
        let number = bytes.varint32()?;
        if number & 1 == 1 {
            return Some(Self::Defined(number >> 1));
        }
        bytes.take(number as usize >> 1).map(Self::Text)
    }
}
