//! The messages that hold a log, and the descriptor from which other readers learn them.

use prost::Message;
use prost_types::field_descriptor_proto::{Label, Type};
use prost_types::{DescriptorProto, FieldDescriptorProto, FileDescriptorProto};

use crate::model::{AttributeList, Dictionary, Time, Value, with_type};

pub(super) const LOG: &str = "bxes.Log";
pub(super) const TRACE: &str = "bxes.Trace";
pub(super) const EVENT: &str = "bxes.Event";

/// Defines each message once, for prost and for the descriptor. They are proto2, in which a field
/// that is absent differs from one that is zero.
macro_rules! messages {
    ($($message:ident { $($tag:literal $label:ident $kind:ident $field:ident: $type:ty $(as $inner:ident)?,)* })*) => {
        $(
            #[derive(PartialEq, Message)]
            pub(super) struct $message {
                $(#[prost($kind, $label, tag = $tag)] pub(super) $field: $type,)*
            }
        )*

        pub(super) fn descriptor() -> Vec<u8> {
            let field = |name: &str, tag: &str, label: &str, kind: &str, inner: &[&str]| FieldDescriptorProto {
                name: Some(name.into()),
                number: tag.parse().ok(),
                label: Label::from_str_name(&format!("LABEL_{}", label.to_uppercase())).map(Into::into),
                r#type: Type::from_str_name(&format!("TYPE_{}", kind.to_uppercase())).map(Into::into),
                type_name: inner.first().map(|inner| format!(".bxes.{inner}")),
                ..Default::default()
            };
            let message_type = vec![$(DescriptorProto {
                name: Some(stringify!($message).into()),
                field: vec![$(
                    field(stringify!($field), $tag, stringify!($label), stringify!($kind), &[$(stringify!($inner))?])
                ),*],
                ..Default::default()
            }),*];
            let name = Some("bxes/log.proto".into());
            let package = Some("bxes".into());
            FileDescriptorProto { name, package, message_type, ..Default::default() }.encode_to_vec()
        }
    };
}

messages! {
    Instant {
        "1" required sint64 seconds: i64,
        "2" required uint32 nanos: u32,
    }
    Attribute {
        "1" required string key: String,
        "2" optional string text: Option<String>,
        "3" optional sint64 integer: Option<i64>,
        "4" optional double real: Option<f64>,
        "5" optional bool truth: Option<bool>,
        "6" optional message time: Option<Instant> as Instant,
        // The type in bxes, where the field that is set does not tell it.
        "7" optional string bxes_type: Option<String>,
    }
    Log {
        "1" repeated message attributes: Vec<Attribute> as Attribute,
    }
    Trace {
        "1" required uint64 id: u64,
        "2" required uint64 occurrences: u64,
        "3" repeated message attributes: Vec<Attribute> as Attribute,
    }
    Event {
        "1" required uint64 trace: u64,
        // Events before it in the file, which makes a loss exact.
        "2" required uint64 index: u64,
        "3" optional string name: Option<String>,
        "4" optional message time: Option<Instant> as Instant,
        "5" optional string lifecycle: Option<String>,
        "6" repeated message attributes: Vec<Attribute> as Attribute,
    }
}

const SECOND: i128 = 1_000_000_000;

impl From<Time> for Instant {
    fn from(time: Time) -> Self {
        Self { seconds: time.0.div_euclid(SECOND) as i64, nanos: time.0.rem_euclid(SECOND) as u32 }
    }
}

impl From<&Instant> for Time {
    fn from(instant: &Instant) -> Self {
        Self(i128::from(instant.seconds) * SECOND + i128::from(instant.nanos))
    }
}

impl Attribute {
    pub(super) fn new(key: &str, value: Value) -> Self {
        let mut attribute = Self { key: key.into(), ..Self::default() };
        match (value, value.integer().and_then(|number| number.try_into().ok())) {
            (_, Some(number)) => attribute.integer = Some(number),
            (Value::Null, _) => {}
            (Value::F32(number), _) => attribute.real = Some(number.into()),
            (Value::F64(number), _) => attribute.real = Some(number),
            (Value::Bool(truth), _) => attribute.truth = Some(truth),
            (Value::Time(time), _) => attribute.time = Some(time.into()),
            _ => attribute.text = Some(value.to_string()),
        }
        attribute.bxes_type = Some(value.type_name())
            .filter(|&name| name != attribute.plain().type_name())
            .map(Into::into);
        attribute
    }

    fn plain(&self) -> Value<'_> {
        let number = self.integer.map(Value::I64).or(self.real.map(Value::F64));
        let other =
            self.truth.map(Value::Bool).or(self.time.as_ref().map(|time| Value::Time(time.into())));
        self.text.as_deref().map(Value::Str).or(number).or(other).unwrap_or(Value::Null)
    }

    pub(super) fn add_to(&self, list: &mut AttributeList, dictionary: &mut Dictionary) {
        with_type(self.bxes_type.as_deref(), self.plain(), |value| {
            list.add(dictionary, &self.key, value)
        });
    }
}
