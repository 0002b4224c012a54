//! Values and times as a dialect holds them.

use bxes_encoder::wire::{Writer, classic};

use super::layout::{ARTIFACT, DRIVERS, GUID, NULL, SOFTWARE};
use crate::model::{Report, Time, Value};

/// The id that ficus gives the type of `value`.
pub(super) fn ficus_type(value: Value) -> u8 {
    let classic = match value {
        Value::Null => return NULL,
        Value::Moves(_) => return ARTIFACT,
        Value::Drivers(_) => return DRIVERS,
        Value::Guid(_) => return GUID,
        Value::Software(_) => return SOFTWARE,
        Value::I32(_) => classic::I32,
        Value::I64(_) => classic::I64,
        Value::U32(_) => classic::U32,
        Value::U64(_) => classic::U64,
        Value::F32(_) => classic::F32,
        Value::F64(_) => classic::F64,
        Value::Str(_) => classic::STRING,
        Value::Bool(_) => classic::BOOL,
        Value::Time(_) => classic::TIMESTAMP,
        Value::Lifecycle(lifecycle) => classic::lifecycle_bytes(lifecycle)[0],
    };
    classic + 1
}

/// Whether classic `ticks` lost some of `nanos`. The low bits are enough to tell.
#[inline(always)]
fn is_rounded(nanos: i64, ticks: i64) -> bool {
    classic::nanos_from_ticks(ticks) as u8 != nanos as u8
}

/// It counts what changes on the way.
#[derive(Clone, Copy, Default)]
pub(super) struct Encoder {
    pub(super) is_ficus: bool,
    pub(super) rounded: u64,
    clamped: u64,
    as_text: u64,
    pub(super) nulls_left_out: u64,
}

impl Encoder {
    pub(super) fn new(is_ficus: bool) -> Self {
        Self { is_ficus, ..Self::default() }
    }

    #[inline(always)]
    pub(super) fn time(&mut self, time: Time) -> i64 {
        let raw =
            if self.is_ficus { time.0.try_into().ok() } else { classic::ticks_from_nanos(time.0) };
        let Some(raw) = raw else {
            self.clamped += 1;
            return if time.0 < 0 { i64::MIN } else { i64::MAX };
        };
        self.rounded += u64::from(!self.is_ficus && is_rounded(time.0 as i64, raw));
        raw
    }

    /// Appends a value with its type id. Of a list that the dialect holds, it appends only the id.
    #[inline]
    pub(super) fn value(&mut self, out: &mut Vec<u8>, value: Value) {
        use bxes_encoder::Value as Classic;
        let id_shift = u8::from(self.is_ficus);
        let classic = match value {
            Value::I32(number) => Classic::I32(number),
            Value::I64(number) => Classic::I64(number),
            Value::U32(number) => Classic::U32(number),
            Value::U64(number) => Classic::U64(number),
            Value::F32(number) => Classic::F32(number),
            Value::F64(number) => Classic::F64(number),
            Value::Str(text) => Classic::Str(text),
            Value::Bool(truth) => Classic::Bool(truth),
            Value::Lifecycle(lifecycle) => Classic::Lifecycle(lifecycle),
            Value::Time(time) => {
                out.push(classic::TIMESTAMP + id_shift);
                return out.extend(self.time(time).to_le_bytes());
            }
            _ => return self.ficus_value(out, value),
        };
        let mut bytes = [0; 9];
        let mut head = Writer::new(&mut bytes);
        classic::value(&mut head, classic);
        let start = out.len();
        out.extend_from_slice(head.written());
        out[start] += id_shift;
        if let Value::Str(text) = value {
            out.extend_from_slice(text.as_bytes());
        }
    }

    /// A value of a type that only ficus has.
    fn ficus_value(&mut self, out: &mut Vec<u8>, value: Value) {
        if !self.is_ficus {
            self.as_text += 1;
            return self.value(out, Value::Str(&value.to_string()));
        }
        out.push(ficus_type(value));
        match value {
            Value::Software(code) => out.push(code),
            Value::Guid(guid) => out.extend(uuid::Uuid::from_u128(guid).to_bytes_le()),
            _ => {}
        }
    }

    pub(super) fn report(&self, report: &mut Report) {
        report.rounded(self.rounded, "the 100 ns of classic bxes");
        report.warn_count(self.clamped, "times beyond this dialect's range, moved to its edge");
        let instead = "(--dialect ficus holds them)";
        report.warn_count(
            self.as_text,
            format_args!("lists, GUIDs and software events written as text {instead}"),
        );
        report.warn_count(self.nulls_left_out, format_args!("null attributes left out {instead}"));
    }
}
