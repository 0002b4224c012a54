//! A value as bytes: a tag, and what that calls for. Only this process ever reads them.

use bxes_encoder::wire::value::{lifecycle_code, lifecycle_from_code};

use super::dictionary::Dictionary;
use super::time::Time;
use super::value::{Drivers, Moves, Value};
use crate::bytes::{Reader, put_varint, unzigzag, zigzag};

pub(super) const NULL: u8 = 0;
const I32: u8 = 1;
const I64: u8 = 2;
const U32: u8 = 3;
const U64: u8 = 4;
const F32: u8 = 5;
const F64: u8 = 6;
const BOOL: u8 = 7;
const TIME: u8 = 8;
const LIFECYCLE: u8 = 9;
const GUID: u8 = 10;
const SOFTWARE: u8 = 11;
/// These three have twice a length and the text, or else twice its number in the dictionary plus 1.
const STR: u8 = 12;
const MOVES: u8 = 13;
const DRIVERS: u8 = 14;

#[inline(always)]
fn put_number(out: &mut Vec<u8>, tag: u8, number: u64) {
    out.push(tag);
    put_varint(out, number);
}

#[inline(always)]
fn put_bytes<const N: usize>(out: &mut Vec<u8>, tag: u8, bytes: [u8; N]) {
    out.push(tag);
    out.extend_from_slice(&bytes);
}

/// `keep` gives a text's number, if it has one.
#[inline(always)]
pub(super) fn pack(out: &mut Vec<u8>, value: Value, keep: impl FnOnce(&str) -> Option<u32>) {
    let (tag, text) = match value {
        Value::Null => return out.push(NULL),
        Value::I32(number) => return put_number(out, I32, zigzag(number.into())),
        Value::I64(number) => return put_number(out, I64, zigzag(number)),
        Value::U32(number) => return put_number(out, U32, number.into()),
        Value::U64(number) => return put_number(out, U64, number),
        Value::F32(number) => return put_bytes(out, F32, number.to_le_bytes()),
        Value::F64(number) => return put_bytes(out, F64, number.to_le_bytes()),
        Value::Bool(truth) => return put_bytes(out, BOOL, [truth.into()]),
        Value::Time(time) => return put_bytes(out, TIME, time.0.to_le_bytes()),
        Value::Lifecycle(lifecycle) => {
            return put_bytes(out, LIFECYCLE, [lifecycle_code(lifecycle)]);
        }
        Value::Guid(guid) => return put_bytes(out, GUID, guid.to_le_bytes()),
        Value::Software(code) => return put_bytes(out, SOFTWARE, [code]),
        Value::Str(text) => (STR, text),
        Value::Moves(Moves(text)) => (MOVES, text),
        Value::Drivers(Drivers(text)) => (DRIVERS, text),
    };
    if let Some(number) = keep(text) {
        return put_number(out, tag, 2 * u64::from(number) + 1);
    }
    put_number(out, tag, 2 * text.len() as u64);
    out.extend_from_slice(text.as_bytes());
}

#[inline(always)]
pub(super) fn unpack<'a>(
    bytes: &mut Reader<'a>,
    kept: Option<&'a Dictionary>,
) -> Option<Value<'a>> {
    let text = |bytes: &mut Reader<'a>| {
        let number = bytes.varint()?;
        if number % 2 == 1 {
            return kept?.value((number / 2) as u32);
        }
        str::from_utf8(bytes.take((number / 2) as usize)?).ok()
    };
    Some(match bytes.byte()? {
        NULL => Value::Null,
        I32 => Value::I32(unzigzag(bytes.varint()?) as i32),
        I64 => Value::I64(unzigzag(bytes.varint()?)),
        U32 => Value::U32(bytes.varint()? as u32),
        U64 => Value::U64(bytes.varint()?),
        F32 => Value::F32(f32::from_le_bytes(bytes.array()?)),
        F64 => Value::F64(f64::from_le_bytes(bytes.array()?)),
        BOOL => Value::Bool(bytes.byte()? != 0),
        TIME => Value::Time(Time(i128::from_le_bytes(bytes.array()?))),
        LIFECYCLE => Value::Lifecycle(lifecycle_from_code(bytes.byte()?)?),
        GUID => Value::Guid(u128::from_le_bytes(bytes.array()?)),
        SOFTWARE => Value::Software(bytes.byte()?),
        STR => Value::Str(text(bytes)?),
        MOVES => Value::Moves(Moves(text(bytes)?)),
        DRIVERS => Value::Drivers(Drivers(text(bytes)?)),
        _ => return None,
    })
}

/// Moves past a value without looking at it.
#[inline(always)]
pub(super) fn skip(bytes: &mut Reader) -> Option<()> {
    let len = match bytes.byte()? {
        NULL => 0,
        I32 | I64 | U32 | U64 => return bytes.varint().map(drop),
        BOOL | LIFECYCLE | SOFTWARE => 1,
        F32 => 4,
        F64 => 8,
        TIME | GUID => 16,
        _ => match bytes.varint()? {
            number if number % 2 == 1 => 0,
            number => (number / 2) as usize,
        },
    };
    bytes.take(len).map(drop)
}

/// Packs a value so that it needs no dictionary. Equal values then have equal bytes.
#[inline]
pub(crate) fn pack_whole(out: &mut Vec<u8>, value: Value) {
    pack(out, value, |_| None);
}

#[inline]
pub(crate) fn unpack_whole<'a>(bytes: &mut Reader<'a>) -> Option<Value<'a>> {
    unpack(bytes, None)
}
