//! Strings, custom types and custom fields, both ways.

use bxes_encoder::wire::Reader;
use hashbrown::HashMap;

use super::assumed::{FieldType, NO_TYPE};
use crate::bytes::Input;
use crate::model::{Builder, PairId, ValueId};
use crate::{Error, Limits, Result, Value};

pub(super) fn put_counted(out: &mut Vec<u8>, bytes: impl AsRef<[u8]>) {
    out.extend((bytes.as_ref().len() as u32).to_be_bytes());
    out.extend(bytes.as_ref());
}

pub(super) fn put_words(out: &mut Vec<u8>, words: &[u32]) {
    out.extend(words.iter().flat_map(|word| word.to_be_bytes()));
}

pub(super) fn word(input: &mut Input) -> Result<u32> {
    input.array().map(u32::from_be_bytes)
}

pub(super) fn long(input: &mut Input) -> Result<i64> {
    input.array().map(i64::from_be_bytes)
}

pub(super) fn string<'i>(input: &'i mut Input, limits: &Limits) -> Result<&'i str> {
    let len = limits.string(word(input)?.into())?;
    input.text(len)
}

/// Gives each shape of record a type as it is first written.
#[derive(Default)]
pub(super) struct TypeWriter {
    ids: HashMap<Vec<u8>, u32>,
    /// The section, without its count.
    pub(super) section: Vec<u8>,
    pub(super) as_text: u64,
}

impl TypeWriter {
    pub(super) fn count(&self) -> usize {
        self.ids.len()
    }

    /// Writes a record's custom type id, size and fields.
    pub(super) fn put<'v>(
        &mut self,
        out: &mut Vec<u8>,
        name: &str,
        file: u32,
        fields: impl Iterator<Item = (&'v str, Value<'v>)>,
    ) {
        let (mut layout, mut values, mut shape) = (Vec::new(), Vec::new(), Vec::new());
        for (key, value) in fields {
            let (kind, bytes) = match value {
                Value::I32(number) => (FieldType::Int32, number.to_be_bytes().into()),
                Value::I64(number) => (FieldType::Int64, number.to_be_bytes().into()),
                Value::U32(number) => (FieldType::UInt32, number.to_be_bytes().into()),
                Value::U64(number) => (FieldType::UInt64, number.to_be_bytes().into()),
                Value::F32(number) => (FieldType::Float, number.to_be_bytes().into()),
                Value::F64(number) => (FieldType::Double, number.to_be_bytes().into()),
                Value::Bool(truth) => (FieldType::Boolean, vec![truth.into()]),
                _ => {
                    self.as_text += u64::from(!matches!(value, Value::Str(_)));
                    (FieldType::String, value.to_string().into_bytes())
                }
            };
            put_counted(&mut layout, key);
            put_words(&mut layout, &[kind as u32, 1]);
            put_counted(&mut values, bytes);
        }
        put_counted(&mut shape, name);
        put_words(&mut shape, &[file]);
        put_counted(&mut shape, layout);
        let next = self.ids.len() as u32 + 1;
        let id = *self.ids.entry(shape).or_insert_with_key(|shape| {
            self.section.extend(next.to_be_bytes().iter().chain(shape));
            next
        });
        put_words(out, &[id]);
        put_counted(out, values);
    }
}

struct Type {
    name: ValueId,
    /// Each field's key, type and count of elements.
    fields: Vec<(ValueId, FieldType, usize)>,
}

/// The types of a file, by their log file and id.
#[derive(Default)]
pub(super) struct Types(HashMap<(u32, u32), Type>);

fn element(bytes: &mut Reader, kind: FieldType) -> Option<Value<'static>> {
    Some(match kind {
        FieldType::Int8 => Value::I32(i8::from_be_bytes(bytes.array()?).into()),
        FieldType::UInt8 => Value::U32(bytes.byte()?.into()),
        FieldType::Int16 => Value::I32(i16::from_be_bytes(bytes.array()?).into()),
        FieldType::UInt16 => Value::U32(u16::from_be_bytes(bytes.array()?).into()),
        FieldType::Int32 => Value::I32(i32::from_be_bytes(bytes.array()?)),
        FieldType::UInt32 | FieldType::ArtifactId => Value::U32(u32::from_be_bytes(bytes.array()?)),
        FieldType::Int64 => Value::I64(i64::from_be_bytes(bytes.array()?)),
        FieldType::UInt64 => Value::U64(u64::from_be_bytes(bytes.array()?)),
        FieldType::Float => Value::F32(f32::from_be_bytes(bytes.array()?)),
        FieldType::Double => Value::F64(f64::from_be_bytes(bytes.array()?)),
        FieldType::Boolean => Value::Bool(bytes.byte()? != 0),
        FieldType::String => return None,
    })
}

fn counted<'a>(bytes: &mut Reader<'a>) -> Option<&'a [u8]> {
    let len = u32::from_be_bytes(bytes.array()?);
    bytes.take(len as usize)
}

impl Types {
    pub(super) fn read_one(&mut self, builder: &mut Builder, input: &mut Input) -> Result<()> {
        let (id, limits) = (word(input)?, builder.limits);
        let (name, file) = (builder.dictionary.intern_text(string(input, &limits)?), word(input)?);
        let (end, mut fields, mut elements) =
            (u64::from(word(input)?) + input.offset(), Vec::new(), 0);
        while input.offset() < end {
            let key = builder.dictionary.intern_text(string(input, &limits)?);
            let (kind, count) = (FieldType::from_code(word(input)?)?, u64::from(word(input)?));
            elements += count.max(1);
            limits.attributes(elements)?;
            // Each element gets a key of its own.
            limits.string(count * builder.dictionary.text(key).len() as u64)?;
            fields.push((key, kind, count as usize));
        }
        if input.offset() != end {
            return Err(Error::malformed("a type's fields do not have their stated size"));
        }
        self.0.insert((file, id), Type { name, fields });
        Ok(())
    }

    /// Reads a record's custom fields into `pairs`, and returns its type's name if it has one.
    pub(super) fn fields(
        &self,
        builder: &mut Builder,
        input: &mut Input,
        file: u32,
        pairs: &mut Vec<PairId>,
    ) -> Result<Option<ValueId>> {
        let (id, len) = (word(input)?, builder.limits.string(word(input)?.into())?);
        let (mut bytes, dictionary) = (Reader(input.slice(len)?), &mut builder.dictionary);
        let Some(kind) = self.0.get(&(file, id)) else {
            let none = id == NO_TYPE && len == 0;
            return none.then_some(None).ok_or_else(|| {
                Error::malformed(format_args!("log file {file} has no custom type {id}"))
            });
        };
        let mut field = |&(key, kind, count): &(ValueId, FieldType, usize)| {
            let mut packed =
                Reader(if kind == FieldType::String { &[] } else { counted(&mut bytes)? });
            for index in 0..count {
                let value = match kind {
                    FieldType::String => Value::Str(str::from_utf8(counted(&mut bytes)?).ok()?),
                    _ => element(&mut packed, kind)?,
                };
                let key = if count == 1 {
                    key
                } else {
                    dictionary.intern_text(&format!("{}/{index}", dictionary.text(key)))
                };
                let value = dictionary.intern(value);
                pairs.push(dictionary.intern_pair(key, value));
            }
            packed.0.is_empty().then_some(())
        };
        let fit = kind.fields.iter().try_for_each(&mut field).filter(|()| bytes.0.is_empty());
        fit.map(|()| Some(kind.name)).ok_or_else(|| {
            Error::malformed(format_args!("custom fields do not fit their type {id}"))
        })
    }
}
