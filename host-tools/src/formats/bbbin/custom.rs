//! Custom types and custom fields, both ways.

use hashbrown::HashMap;

use super::assumed::{FieldType, NO_TYPE};
use super::layout::{put_counted, put_words, string, word};
use crate::bytes::{Input, Reader};
use crate::error::{Error, Result};
use crate::model::{AttributeList, Builder, Dictionary, NameId, Value};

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
        let mut layout = Vec::new();
        let mut values = Vec::new();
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
        let mut shape = Vec::new();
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

struct Field {
    key: NameId,
    kind: FieldType,
    elements: usize,
}

struct Type {
    name: NameId,
    fields: Vec<Field>,
}

#[derive(PartialEq, Eq, Hash)]
struct TypeOfFile {
    file: u32,
    id: u32,
}

#[derive(Default)]
pub(super) struct Types(HashMap<TypeOfFile, Type>);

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

impl Field {
    /// `None` if `bytes` do not fit it.
    fn read(
        &self,
        bytes: &mut Reader,
        dictionary: &mut Dictionary,
        list: &mut AttributeList,
    ) -> Option<()> {
        let mut packed = Reader(if self.kind == FieldType::String { &[] } else { counted(bytes)? });
        for index in 0..self.elements {
            let value = match self.kind {
                FieldType::String => Value::Str(str::from_utf8(counted(bytes)?).ok()?),
                kind => element(&mut packed, kind)?,
            };
            if self.elements == 1 {
                list.push(dictionary, self.key, value);
            } else {
                let key = format!("{}/{index}", dictionary.text(self.key));
                list.add(dictionary, &key, value);
            }
        }
        packed.0.is_empty().then_some(())
    }
}

impl Types {
    pub(super) fn read_one(&mut self, builder: &mut Builder, input: &mut Input) -> Result<()> {
        let Builder { dictionary, limits, .. } = builder;
        let id = word(input)?;
        let name = dictionary.intern(string(input, limits)?);
        let file = word(input)?;
        let end = u64::from(word(input)?) + input.offset();
        let mut fields = Vec::new();
        let mut attributes = 0;
        while input.offset() < end {
            let key = dictionary.intern(string(input, limits)?);
            let kind = FieldType::from_code(word(input)?)?;
            let elements = u64::from(word(input)?);
            attributes += elements.max(1);
            limits.attributes(attributes)?;
            // Each element gets a key of its own.
            limits.string(elements * dictionary.text(key).len() as u64)?;
            fields.push(Field { key, kind, elements: elements as usize });
        }
        if input.offset() != end {
            return Err(Error::malformed("a type's fields do not have their stated size"));
        }
        self.0.insert(TypeOfFile { file, id }, Type { name, fields });
        Ok(())
    }

    /// Adds a record's custom fields to `list`, and returns its type's name if it has one.
    pub(super) fn fields(
        &self,
        builder: &mut Builder,
        input: &mut Input,
        file: u32,
        list: &mut AttributeList,
    ) -> Result<Option<NameId>> {
        let id = word(input)?;
        let len = builder.limits.string(word(input)?.into())?;
        let mut bytes = Reader(input.slice(len)?);
        let Some(kind) = self.0.get(&TypeOfFile { file, id }) else {
            if id == NO_TYPE && len == 0 {
                return Ok(None);
            }
            return Err(Error::malformed(format_args!("log file {file} has no custom type {id}")));
        };
        let all_fit = kind
            .fields
            .iter()
            .all(|field| field.read(&mut bytes, &mut builder.dictionary, list).is_some());
        if !all_fit || !bytes.0.is_empty() {
            return Err(Error::malformed(format_args!("custom fields do not fit their type {id}")));
        }
        Ok(Some(kind.name))
    }
}
