//! The value and pair tables of a bxes output: what the log uses, as the dialect can hold it.

use bxes_encoder::wire::{Writer, classic};

use super::{ARTIFACT, DRIVERS, GUID, NULL, SOFTWARE};
use crate::bytes::{Output, put_varint};
use crate::model::{Dictionary, PairId, Time, ValueId};
use crate::{Log, Report, Result, Value};

/// In a map from the log's ids: not in the output.
pub(super) const ABSENT: u32 = u32::MAX;

/// Converts times, and counts those that change.
#[derive(Default)]
pub(super) struct Clock {
    pub(super) ficus: bool,
    pub(super) rounded: u64,
    clamped: u64,
}

impl Clock {
    /// Whether classic `ticks` lost some of `nanos`. The low bits are enough to tell.
    #[inline(always)]
    pub(super) fn rounds(nanos: i64, ticks: i64) -> bool {
        classic::nanos_from_ticks(ticks) as u8 != nanos as u8
    }

    #[inline(always)]
    pub(super) fn raw(&mut self, time: Time) -> i64 {
        let raw =
            if self.ficus { time.0.try_into().ok() } else { classic::ticks_from_nanos(time.0) };
        let Some(raw) = raw else {
            self.clamped += 1;
            return if time.0 < 0 { i64::MIN } else { i64::MAX };
        };
        if !self.ficus {
            self.rounded += u64::from(Self::rounds(time.0 as i64, raw));
        }
        raw
    }
}

pub(super) struct Tables<'a> {
    log: &'a Log,
    /// Its ids are the output's indices.
    pub(super) out: Dictionary,
    pub(super) values: Vec<u32>,
    pub(super) pairs: Vec<u32>,
    pub(super) clock: Clock,
    as_text: u64,
    nulls: u64,
}

impl<'a> Tables<'a> {
    pub(super) fn new(log: &'a Log, ficus: bool) -> Self {
        Self {
            log,
            out: Dictionary::default(),
            values: vec![ABSENT; log.dictionary.value_count()],
            pairs: vec![ABSENT; log.dictionary.pair_count()],
            clock: Clock { ficus, ..Clock::default() },
            as_text: 0,
            nulls: 0,
        }
    }

    /// The index of one of the log's values, or `ABSENT` if the dialect has no form for it.
    pub(super) fn value(&mut self, id: ValueId) -> u32 {
        if self.values[id as usize] == ABSENT {
            self.values[id as usize] = match self.log.dictionary.value(id) {
                value if self.clock.ficus => self.out.intern(value),
                Value::Null => ABSENT,
                Value::Time(time) => {
                    let ticks = self.clock.raw(time);
                    self.out.intern(Value::Time(Time(classic::nanos_from_ticks(ticks))))
                }
                value @ (Value::Moves(_)
                | Value::Drivers(_)
                | Value::Guid(_)
                | Value::Software(_)) => {
                    self.as_text += 1;
                    self.out.intern_text(&value.to_string())
                }
                value => self.out.intern(value),
            };
        }
        self.values[id as usize]
    }

    /// The index of one of the log's pairs with `prefix` before its key.
    pub(super) fn prefixed(&mut self, prefix: &str, id: PairId) -> Option<u32> {
        let (key, value) = self.log.dictionary.pair(id);
        if !self.clock.ficus && self.log.dictionary.value(value) == Value::Null {
            self.nulls += 1;
            return None;
        }
        let key = match prefix {
            "" => self.value(key),
            _ => self.out.intern_text(&format!("{prefix}{}", self.log.dictionary.text(key))),
        };
        let value = self.value(value);
        Some(self.out.intern_pair(key, value))
    }

    pub(super) fn pair(&mut self, id: PairId) -> Option<u32> {
        if self.pairs[id as usize] == ABSENT {
            self.pairs[id as usize] = self.prefixed("", id)?;
        }
        Some(self.pairs[id as usize])
    }

    pub(super) fn pair_list(&mut self, ids: &[PairId]) -> Vec<u32> {
        ids.iter().filter_map(|&id| self.pair(id)).collect()
    }

    /// Writes a value with its type id. The texts of a list must be in the table.
    pub(super) fn put_value(&mut self, out: &mut Vec<u8>, value: Value) {
        put_value(&self.out, &mut self.clock, out, value);
    }

    pub(super) fn write_values(&mut self, out: &mut Output) -> Result<()> {
        out.put((self.out.value_count() as u32).to_le_bytes());
        (0..self.out.value_count() as u32).try_for_each(|id| {
            put_value(&self.out, &mut self.clock, out, self.out.value(id));
            out.spill()
        })
    }

    pub(super) fn write_pairs(&self, out: &mut Output) -> Result<()> {
        out.put((self.out.pair_count() as u32).to_le_bytes());
        (0..self.out.pair_count() as u32).try_for_each(|id| {
            for index in <[u32; 2]>::from(self.out.pair(id)) {
                match self.clock.ficus {
                    true => put_varint(out, index.into()),
                    false => out.put(index.to_le_bytes()),
                }
            }
            out.spill()
        })
    }

    pub(super) fn report(&self, report: &mut Report) {
        report.rounded(self.clock.rounded, "the 100 ns of classic bxes");
        report
            .warn_count(self.clock.clamped, "times beyond this dialect's range, moved to its edge");
        let instead = "(--dialect ficus holds them)";
        report.warn_count(
            self.as_text,
            format_args!("lists, GUIDs and software events written as text {instead}"),
        );
        report.warn_count(self.nulls, format_args!("null attributes left out {instead}"));
    }
}

/// The id that ficus gives the type of a value that is no list.
pub(super) fn type_id(value: Value) -> u8 {
    let mut bytes = Vec::new();
    put_value(
        &Dictionary::default(),
        &mut Clock { ficus: true, ..Clock::default() },
        &mut bytes,
        value,
    );
    bytes[0]
}

fn put_value(table: &Dictionary, clock: &mut Clock, out: &mut Vec<u8>, value: Value) {
    use bxes_encoder::Value as Classic;
    let shift = u8::from(clock.ficus);
    let index = |text| table.find(text).unwrap_or(ABSENT).to_le_bytes();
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
        Value::Null => return out.push(NULL),
        Value::Software(code) => return out.extend([SOFTWARE, code]),
        Value::Time(time) => {
            out.push(classic::TIMESTAMP + shift);
            return out.extend(clock.raw(time).to_le_bytes());
        }
        Value::Guid(guid) => {
            out.push(GUID);
            return out.extend(uuid::Uuid::from_u128(guid).to_bytes_le());
        }
        Value::Moves(moves) => {
            out.push(ARTIFACT);
            out.extend((moves.iter().len() as u32).to_le_bytes());
            return out.extend(moves.iter().flatten().flat_map(index));
        }
        Value::Drivers(drivers) => {
            out.push(DRIVERS);
            out.extend((drivers.iter().len() as u32).to_le_bytes());
            return drivers.iter().for_each(|(amount, name, kind)| {
                out.extend(amount.to_le_bytes().into_iter().chain(index(name)).chain(index(kind)));
            });
        }
    };
    let (start, mut bytes) = (out.len(), [0; 9]);
    let mut head = Writer::new(&mut bytes);
    classic::value(&mut head, classic);
    out.extend_from_slice(head.written());
    out[start] += shift;
    if let Value::Str(text) = value {
        out.extend_from_slice(text.as_bytes());
    }
}
