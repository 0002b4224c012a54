//! Other writers' entries, read through their own descriptors.

use std::panic::{AssertUnwindSafe, catch_unwind};

use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, Kind, MapKey, ReflectMessage, Value as Field};
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, FileDescriptorProto};

use crate::error::{Error, Result};
use crate::model::{AttributeList, Builder, Value};
use crate::text::hex;

/// Descriptors that wait for their imports are tried again, so their number is bounded.
const MAX_WAITING: usize = 256;

/// `prost-reflect` trusts a descriptor to come from `protoc`, and panics on these faults.
fn is_sound(file: &FileDescriptorProto) -> bool {
    fn maps_are_sound(message: &DescriptorProto) -> bool {
        let is_map = message.options.as_ref().is_some_and(|options| options.map_entry());
        let is_entry = match &message.field[..] {
            [key, value] => {
                let no_key = [
                    Type::Double,
                    Type::Float,
                    Type::Bytes,
                    Type::Message,
                    Type::Group,
                    Type::Enum,
                ];
                let single = [key, value].iter().all(|field| field.label() != Label::Repeated);
                single
                    && (key.number(), value.number()) == (1, 2)
                    && key.type_name.is_none()
                    && !no_key.contains(&key.r#type())
            }
            _ => false,
        };
        (!is_map || is_entry) && message.nested_type.iter().all(maps_are_sound)
    }
    matches!(file.syntax.as_deref(), None | Some("proto2" | "proto3"))
        && file.message_type.iter().all(maps_are_sound)
}

/// Turns a panic on any other fault of a descriptor into an error.
pub(super) fn guarded<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| Error::malformed("a descriptor is malformed"))
}

#[derive(Default)]
pub(super) struct Schemas {
    pool: DescriptorPool,
    waiting: Vec<FileDescriptorProto>,
    pub(super) undecoded: u64,
    pub(super) unknown_fields: u64,
}

impl Schemas {
    pub(super) fn learn(&mut self, descriptors: &[Vec<u8>]) {
        let files =
            descriptors.iter().filter_map(|bytes| FileDescriptorProto::decode(&bytes[..]).ok());
        for file in files {
            if is_sound(&file)
                && self.pool.get_file_by_name(file.name()).is_none()
                && self.waiting.len() < MAX_WAITING
            {
                self.waiting.push(file);
            }
            // They may come in any order.
            let ready = |pool: &DescriptorPool, file: &FileDescriptorProto| {
                file.dependency.iter().all(|name| pool.get_file_by_name(name).is_some())
            };
            while let Some(index) = self.waiting.iter().position(|file| ready(&self.pool, file)) {
                // A file that is refused leaves its types unknown, which is reported where they occur.
                let _ = self.pool.add_file_descriptor_proto(self.waiting.swap_remove(index));
            }
        }
    }

    /// Adds an entry's fields to `list`, or else its bytes.
    pub(super) fn flatten(
        &mut self,
        builder: &mut Builder,
        kind: &str,
        payload: &[u8],
        list: &mut AttributeList,
    ) -> Result<()> {
        let Some(message) = self
            .pool
            .get_message_by_name(kind)
            .and_then(|it| DynamicMessage::decode(it, payload).ok())
        else {
            self.undecoded += 1;
            list.add(&mut builder.dictionary, "proio:payload", Value::Str(&hex(payload)));
            return Ok(());
        };
        Flattener { builder, list, unknown_fields: &mut self.unknown_fields }
            .message("", &message, 0)
    }
}

struct Flattener<'a> {
    builder: &'a mut Builder,
    list: &'a mut AttributeList,
    unknown_fields: &'a mut u64,
}

impl Flattener<'_> {
    fn message(&mut self, prefix: &str, message: &DynamicMessage, depth: usize) -> Result<()> {
        self.builder.limits.nesting(depth)?;
        *self.unknown_fields += message.unknown_fields().count() as u64;
        // Where a field cannot be absent, its default is its value.
        for field in message
            .descriptor()
            .fields()
            .filter(|it| !it.supports_presence() || message.has_field(it))
        {
            self.field(
                &format!("{prefix}{}", field.name()),
                &message.get_field(&field),
                &field.kind(),
                depth,
            )?;
        }
        message.extensions().try_for_each(|(it, value)| {
            self.field(&format!("{prefix}{}", it.name()), value, &it.kind(), depth)
        })
    }

    fn field(&mut self, key: &str, field: &Field, kind: &Kind, depth: usize) -> Result<()> {
        self.builder.limits.string(key.len() as u64)?;
        let text;
        let value = match field {
            Field::Bool(truth) => Value::Bool(*truth),
            Field::I32(number) => Value::I32(*number),
            Field::I64(number) => Value::I64(*number),
            Field::U32(number) => Value::U32(*number),
            Field::U64(number) => Value::U64(*number),
            Field::F32(number) => Value::F32(*number),
            Field::F64(number) => Value::F64(*number),
            Field::String(text) => Value::Str(text),
            Field::Bytes(bytes) => {
                text = hex(bytes);
                Value::Str(&text)
            }
            Field::EnumNumber(number) => {
                let name = kind.as_enum().and_then(|all| all.get_value(*number));
                text = name.map_or_else(|| number.to_string(), |name| name.name().into());
                Value::Str(&text)
            }
            Field::Message(inner) => return self.message(&format!("{key}/"), inner, depth + 1),
            Field::List(items) => {
                return items.iter().enumerate().try_for_each(|(index, it)| {
                    self.field(&format!("{key}/{index}"), it, kind, depth)
                });
            }
            Field::Map(map) => {
                let kind = kind
                    .as_message()
                    .map_or(Kind::Int32, |entry| entry.map_entry_value_field().kind());
                let mut entries: Vec<_> = map.iter().collect();
                entries.sort_by_key(|entry| entry.0);
                return entries.into_iter().try_for_each(|(name, it)| {
                    self.field(&format!("{key}/{}", label(name)), it, &kind, depth)
                });
            }
        };
        self.list.add(&mut self.builder.dictionary, key, value);
        self.builder.limits.attributes(self.list.len() as u64).map(drop)
    }
}

fn label(key: &MapKey) -> String {
    match key {
        MapKey::Bool(truth) => truth.to_string(),
        MapKey::I32(number) => number.to_string(),
        MapKey::I64(number) => number.to_string(),
        MapKey::U32(number) => number.to_string(),
        MapKey::U64(number) => number.to_string(),
        MapKey::String(text) => text.clone(),
    }
}
