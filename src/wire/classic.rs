//! Classic bxes, as `Parts` writes it.

use super::Writer;
use crate::{Braf, Lifecycle, Standard, Value};

pub const VERSION: u32 = 1;
/// The files of the multiple-files layout, in the order of the single file's sections.
pub const FILES: [&str; 4] = ["values.bxes", "kvpair.bxes", "metadata.bxes", "traces.bxes"];

pub const I32: u8 = 0;
pub const I64: u8 = 1;
pub const U32: u8 = 2;
pub const U64: u8 = 3;
pub const F32: u8 = 4;
pub const F64: u8 = 5;
pub const STRING: u8 = 6;
pub const BOOL: u8 = 7;
pub const TIMESTAMP: u8 = 8;
pub const BRAF: u8 = 9;
pub const STANDARD: u8 = 10;

/// In place of a count: not known. In place of an event's name: the end of such a variant.
pub const OPEN: u32 = u32::MAX;
/// In place of an event or a variant, where counts are open: a flush happened here.
pub const CHECKPOINT: u32 = u32::MAX - 1;

/// On a variant that takes up the stream's own trace again: the variant that began it.
pub const CONTINUES: &str = "case:bxes:continues";

/// In the metadata: the encoder's [`Warnings`](super::warnings::Warnings) at a flush.
pub const WARNINGS: &str = "bxes:warnings";

/// The bytes of an event before its attributes.
pub(crate) const EVENT_LEN: usize = 18;

const UNIX_EPOCH_IN_TICKS: i64 = 621_355_968_000_000_000;
pub const NANOS_IN_TICK: u32 = 100;

/// Nanoseconds since 1970 as .NET ticks, rounded down, if they fit.
#[inline]
pub fn ticks_from_nanos(nanos: i128) -> Option<i64> {
    match i64::try_from(nanos) {
        Ok(nanos) => Some(nanos.div_euclid(NANOS_IN_TICK.into()) + UNIX_EPOCH_IN_TICKS),
        Err(_) => (nanos.div_euclid(NANOS_IN_TICK.into()) + i128::from(UNIX_EPOCH_IN_TICKS))
            .try_into()
            .ok(),
    }
}

#[inline]
pub fn nanos_from_ticks(ticks: i64) -> i128 {
    (i128::from(ticks) - i128::from(UNIX_EPOCH_IN_TICKS)) * i128::from(NANOS_IN_TICK)
}

/// A lifecycle's type id and code.
#[inline]
pub const fn lifecycle_bytes(lifecycle: Lifecycle) -> [u8; 2] {
    match lifecycle {
        Lifecycle::Braf(state) => [BRAF, state as u8],
        Lifecycle::Standard(transition) => [STANDARD, transition as u8],
    }
}

#[inline]
pub fn lifecycle_from([kind, code]: [u8; 2]) -> Option<Lifecycle> {
    match kind {
        BRAF => Braf::from_code(code).map(Lifecycle::Braf),
        STANDARD => Standard::from_code(code).map(Lifecycle::Standard),
        _ => None,
    }
}

/// An event up to its attributes.
#[inline(always)]
pub fn event(name: u32, ticks: i64, lifecycle: Lifecycle, attributes: u32) -> [u8; EVENT_LEN] {
    let mut bytes = [0; EVENT_LEN];
    bytes[..4].copy_from_slice(&name.to_le_bytes());
    bytes[4..12].copy_from_slice(&ticks.to_le_bytes());
    bytes[12..14].copy_from_slice(&lifecycle_bytes(lifecycle));
    bytes[14..].copy_from_slice(&attributes.to_le_bytes());
    bytes
}

/// Writes a value in at most 9 bytes. A string's text is left to the caller.
pub fn value(out: &mut Writer, value: Value) {
    match value {
        Value::I32(number) => out.byte(I32).bytes(&number.to_le_bytes()),
        Value::I64(number) => out.byte(I64).bytes(&number.to_le_bytes()),
        Value::U32(number) => out.byte(U32).bytes(&number.to_le_bytes()),
        Value::U64(number) => out.byte(U64).bytes(&number.to_le_bytes()),
        Value::F32(number) => out.byte(F32).bytes(&number.to_le_bytes()),
        Value::F64(number) => out.byte(F64).bytes(&number.to_le_bytes()),
        Value::Str(text) => out.byte(STRING).bytes(&(text.len() as u64).to_le_bytes()),
        Value::Bool(truth) => out.byte(BOOL).byte(truth.into()),
        Value::Timestamp(time) => {
            let ticks = ticks_from_nanos(time.unix_nanos().into()).unwrap_or_default();
            out.byte(TIMESTAMP).bytes(&ticks.to_le_bytes())
        }
        Value::Lifecycle(lifecycle) => out.bytes(&lifecycle_bytes(lifecycle)),
    };
}
