//! Values in formats with fewer types: the nearest that the format has, beside the name of the true one.

use super::{Dictionary, SOFTWARE_EVENTS, Time, Value, ValueId};
use crate::{Braf, Lifecycle, Standard};

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A name that both lifecycle models have is taken as the standard one's.
pub(crate) fn lifecycle_named(name: &str) -> Option<Lifecycle> {
    Standard::from_name(name)
        .map(Lifecycle::from)
        .or_else(|| Braf::from_name(name).map(Lifecycle::from))
}

impl Value<'_> {
    pub(crate) fn type_name(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::I32(_) => "i32",
            Self::I64(_) => "i64",
            Self::U32(_) => "u32",
            Self::U64(_) => "u64",
            Self::F32(_) => "f32",
            Self::F64(_) => "f64",
            Self::Str(_) => "string",
            Self::Bool(_) => "bool",
            Self::Time(_) => "timestamp",
            Self::Lifecycle(Lifecycle::Braf(_)) => "braf",
            Self::Lifecycle(Lifecycle::Standard(_)) => "standard",
            Self::Moves(_) => "artifact",
            Self::Drivers(_) => "drivers",
            Self::Guid(_) => "guid",
            Self::Software(_) => "software",
        }
    }
}

impl Dictionary {
    /// Interns `nearest` as the type `name`, or as it is if its text is no value of that type.
    pub(crate) fn intern_as(&mut self, name: Option<&str>, nearest: Value) -> ValueId {
        let typed = name.and_then(|name| self.parse(name, &nearest.to_string()));
        typed.unwrap_or_else(|| self.intern(nearest))
    }

    fn parse(&mut self, name: &str, text: &str) -> Option<ValueId> {
        let value = match name {
            "null" => Value::Null,
            "i32" => Value::I32(text.parse().ok()?),
            "i64" => Value::I64(text.parse().ok()?),
            "u32" => Value::U32(text.parse().ok()?),
            "u64" => Value::U64(text.parse().ok()?),
            "f32" => Value::F32(text.parse().ok()?),
            "f64" => Value::F64(text.parse().ok()?),
            "bool" => Value::Bool(text.parse().ok()?),
            "timestamp" => Value::Time(Time::parse(text)?.time),
            "braf" => Value::Lifecycle(Braf::from_name(text)?.into()),
            "standard" => Value::Lifecycle(Standard::from_name(text)?.into()),
            "guid" => Value::Guid(uuid::Uuid::try_parse(text).ok()?.as_u128()),
            "software" => {
                Value::Software(SOFTWARE_EVENTS.iter().position(|&known| known == text)? as u8)
            }
            "artifact" => {
                let moves: Vec<[String; 3]> = serde_json::from_str(text).ok()?;
                let ids: Vec<_> = moves
                    .iter()
                    .map(|texts| texts.each_ref().map(|it| self.intern_text(it)))
                    .collect();
                return Some(self.intern_moves(&ids));
            }
            "drivers" => {
                let drivers: Vec<(f64, String, String)> = serde_json::from_str(text).ok()?;
                let driver = |(amount, a, b): &(f64, String, String)| {
                    (*amount, self.intern_text(a), self.intern_text(b))
                };
                let ids: Vec<_> = drivers.iter().map(driver).collect();
                return Some(self.intern_drivers(&ids));
            }
            _ => return None,
        };
        Some(self.intern(value))
    }
}
