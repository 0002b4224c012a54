//! The tables of a log that is being read: its inline attributes, values and pairs.

use std::cell::Cell;

use bxes_encoder::wire::classic::{self, OPEN};

use super::layout::{ARTIFACT, DRIVERS, GUID, NULL, SOFTWARE, Section};
use crate::bytes::{Input, Reader};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::model::{
    AttributeList, Dictionary, ListText, NameId, Packed, SOFTWARE_EVENTS, Time, Value, pack_whole,
    unpack_whole,
};
use crate::store::{Recent, Shelf};
use crate::style::Dialect;

/// An attribute that ficus stores on each event.
#[derive(Clone, Copy)]
pub(super) struct Inline {
    pub(super) key: NameId,
    /// Its type is null. For any other, null means that an event lacks it.
    pub(super) keeps_null: bool,
}

/// A lookup gives `None` for an entry that was cut off, or that rests on one.
pub(super) struct Tables {
    pub(super) is_ficus: bool,
    /// Each section is a file of its own, which may be cut or have stale counts.
    pub(super) is_parts: bool,
    limits: Limits,
    pub(super) inline: Vec<Inline>,
    /// An entry that is not whole has an empty record.
    values: Shelf,
    pairs: Shelf,
    keys: Recent<NameId>,
    buffer: Vec<u8>,
    /// The section went on past its count.
    pub(super) is_repaired: bool,
    /// The table that an index first pointed past.
    pub(super) fell_short: Cell<Option<Section>>,
}

impl Tables {
    pub(super) fn new(dialect: Dialect, is_parts: bool, limits: Limits) -> Self {
        Self {
            is_ficus: dialect == Dialect::Ficus,
            is_parts,
            limits,
            inline: Vec::new(),
            values: Shelf::default(),
            pairs: Shelf::default(),
            keys: Recent::default(),
            buffer: Vec::new(),
            is_repaired: false,
            fell_short: Cell::new(None),
        }
    }

    pub(super) fn has_values(&self) -> bool {
        self.values.len() > 0
    }

    /// Reads a counted table. As a file of its own, it is read to its end whatever the count.
    pub(super) fn read_table(
        &mut self,
        input: &mut Input,
        mut read_entry: impl FnMut(&mut Self, &mut Input) -> Result<()>,
    ) -> Result<()> {
        let count = input.u32_le()?;
        let is_open = self.is_parts && count == OPEN;
        if !is_open {
            for _ in 0..count {
                read_entry(self, input)?;
            }
        }
        while self.is_parts && !input.at_end()? {
            self.is_repaired = !is_open;
            read_entry(self, input)?;
        }
        Ok(())
    }

    /// The count before a list.
    pub(super) fn count(&self, input: &mut Input) -> Result<usize> {
        self.limits.attributes(input.u32_le()?.into())
    }

    pub(super) fn read_inline(
        &mut self,
        input: &mut Input,
        dictionary: &mut Dictionary,
    ) -> Result<()> {
        for _ in 0..self.count(input)? {
            let kind = input.u8()?;
            let intern = |key: Value| {
                if let Value::Str(key) = key { Some(dictionary.intern(key)) } else { None }
            };
            let Some(key) = self.value(input, intern)?.flatten().filter(|_| kind <= SOFTWARE)
            else {
                return Err(Error::malformed("an inline attribute has a bad type or key"));
            };
            self.inline.push(Inline { key, keeps_null: kind == NULL });
        }
        Ok(())
    }

    pub(super) fn read_values(&mut self, input: &mut Input) -> Result<()> {
        let mut record = Vec::new();
        self.read_table(input, |tables, input| {
            record.clear();
            tables.value(input, |value| pack_whole(&mut record, value))?;
            tables.values.push(&record).map(drop)
        })
    }

    pub(super) fn read_pairs(
        &mut self,
        input: &mut Input,
        dictionary: &mut Dictionary,
    ) -> Result<()> {
        let mut pair = AttributeList::default();
        let mut buffer = Vec::new();
        self.read_table(input, |tables, input| {
            let key = tables.small(input)?;
            let value = tables.small(input)?;
            pair.clear();
            if let Some((key, value)) =
                tables.key_at(key, dictionary)?.zip(tables.value_at(value, &mut buffer)?)
            {
                pair.push(dictionary, key, value);
            }
            tables.pairs.push(pair.packed().bytes).map(drop)
        })
    }

    /// An index or count that ficus writes as a varint.
    #[inline(always)]
    pub(super) fn small(&self, input: &mut Input) -> Result<u32> {
        if !self.is_ficus {
            return input.u32_le();
        }
        let mut number = 0u64;
        for shift in (0..35).step_by(7) {
            let byte = input.u8()?;
            number |= u64::from(byte & 0x7f) << shift;
            if let (..0x80, Ok(number)) = (byte, u32::try_from(number)) {
                return Ok(number);
            }
        }
        Err(Error::malformed("a varint has more than 32 bits"))
    }

    #[inline(always)]
    fn record<'a>(
        &'a self,
        section: Section,
        index: u32,
        buffer: &'a mut Vec<u8>,
    ) -> Result<&'a [u8]> {
        let table = if section == Section::Values { &self.values } else { &self.pairs };
        if index < table.len() {
            return table.get(index, buffer);
        }
        if !self.is_parts {
            let len = table.len();
            return Err(Error::malformed(format_args!(
                "index {index} points past a table of {len} entries"
            )));
        }
        self.fell_short.set(self.fell_short.get().or(Some(section)));
        Ok(&[])
    }

    #[inline]
    fn value_at<'a>(&'a self, index: u32, buffer: &'a mut Vec<u8>) -> Result<Option<Value<'a>>> {
        Ok(unpack_whole(&mut Reader(self.record(Section::Values, index, buffer)?)))
    }

    pub(super) fn text_at(&self, index: u32) -> Result<Option<String>> {
        match self.value_at(index, &mut Vec::new())? {
            Some(Value::Str(text)) => Ok(Some(text.into())),
            Some(_) => {
                Err(Error::malformed(format_args!("value {index} is a name or key, but no string")))
            }
            None => Ok(None),
        }
    }

    #[inline]
    fn key_at(&mut self, index: u32, dictionary: &mut Dictionary) -> Result<Option<NameId>> {
        if let Some(key) = self.keys.get(index.into()) {
            return Ok(Some(key));
        }
        let Some(text) = self.text_at(index)? else { return Ok(None) };
        let key = dictionary.intern(&text);
        self.keys.set(index.into(), key);
        Ok(Some(key))
    }

    /// Adds a pair to `list`, and returns whether it is there.
    #[inline(always)]
    pub(super) fn add_pair(&mut self, index: u32, list: &mut AttributeList) -> Result<bool> {
        let mut buffer = std::mem::take(&mut self.buffer);
        let bytes = self.record(Section::Pairs, index, &mut buffer)?;
        let is_there = !bytes.is_empty();
        list.extend(Packed { bytes, len: is_there.into() });
        self.buffer = buffer;
        Ok(is_there)
    }

    /// Reads a count and that many indices of pairs.
    pub(super) fn pair_list(&mut self, input: &mut Input) -> Result<AttributeList> {
        let mut list = AttributeList::default();
        for _ in 0..self.count(input)? {
            self.add_pair(input.u32_le()?, &mut list)?;
        }
        Ok(list)
    }

    #[inline(always)]
    pub(super) fn time(&self, input: &mut Input) -> Result<Time> {
        let raw = i64::from_le_bytes(input.array()?);
        Ok(Time(if self.is_ficus { raw.into() } else { classic::nanos_from_ticks(raw) }))
    }

    /// Reads the items of a list of the type `id`.
    fn list(&self, id: u8, input: &mut Input) -> Result<Option<ListText>> {
        let mut list = ListText::default();
        let mut is_whole = true;
        for _ in 0..self.count(input)? {
            if id == DRIVERS {
                list.push_amount(f64::from_le_bytes(input.array()?));
            }
            for _ in 0..if id == DRIVERS { 2 } else { 3 } {
                match self.text_at(input.u32_le()?)? {
                    Some(text) => list.push(&text),
                    None => is_whole = false,
                }
                self.limits.string(list.len() as u64)?;
            }
        }
        Ok(is_whole.then_some(list))
    }

    /// Reads a value with its type id, and gives it to `take`.
    #[inline]
    pub(super) fn value<T>(
        &self,
        input: &mut Input,
        take: impl FnOnce(Value) -> T,
    ) -> Result<Option<T>> {
        let id = input.u8()?;
        let bad_code = |code| Error::malformed(format_args!("type {id} has no code {code}"));
        let value = match (self.is_ficus, id) {
            (true, NULL) => Value::Null,
            (true, ARTIFACT) => return Ok(self.list(id, input)?.map(|list| take(list.moves()))),
            (true, DRIVERS) => return Ok(self.list(id, input)?.map(|list| take(list.drivers()))),
            (true, GUID) => Value::Guid(uuid::Uuid::from_bytes_le(input.array()?).as_u128()),
            (true, SOFTWARE) => match input.u8()? {
                code if usize::from(code) < SOFTWARE_EVENTS.len() => Value::Software(code),
                code => return Err(bad_code(code)),
            },
            _ => match id - u8::from(self.is_ficus) {
                classic::I32 => Value::I32(i32::from_le_bytes(input.array()?)),
                classic::I64 => Value::I64(i64::from_le_bytes(input.array()?)),
                classic::U32 => Value::U32(input.u32_le()?),
                classic::U64 => Value::U64(u64::from_le_bytes(input.array()?)),
                classic::F32 => Value::F32(f32::from_le_bytes(input.array()?)),
                classic::F64 => Value::F64(f64::from_le_bytes(input.array()?)),
                classic::STRING => {
                    let len = self.limits.string(u64::from_le_bytes(input.array()?))?;
                    Value::Str(input.text(len)?)
                }
                classic::BOOL => match input.u8()? {
                    code @ (0 | 1) => Value::Bool(code == 1),
                    code => return Err(bad_code(code)),
                },
                classic::TIMESTAMP => Value::Time(self.time(input)?),
                kind @ (classic::BRAF | classic::STANDARD) => {
                    let code = input.u8()?;
                    Value::Lifecycle(
                        classic::lifecycle_from([kind, code]).ok_or_else(|| bad_code(code))?,
                    )
                }
                _ => return Err(Error::malformed(format_args!("no value has the type id {id}"))),
            },
        };
        Ok(Some(take(value)))
    }
}
