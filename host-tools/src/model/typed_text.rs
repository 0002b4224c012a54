//! Values in formats with fewer types: the nearest that the format has, beside the name of the true one.

use bxes_encoder::{Braf, Lifecycle, Standard};

use super::time::Time;
use super::value::{ListText, SOFTWARE_EVENTS, Value};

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

fn scalar(type_name: &str, text: &str) -> Option<Value<'static>> {
    Some(match type_name {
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
        "software" => Value::Software(SOFTWARE_EVENTS.iter().position(|&it| it == text)? as u8),
        _ => return None,
    })
}

/// Gives `take` the value `nearest` as the type of that name, or as it is if its text is no value of
/// that type.
pub(crate) fn with_type<R>(
    type_name: Option<&str>,
    nearest: Value,
    take: impl FnOnce(Value) -> R,
) -> R {
    let Some(type_name) = type_name else { return take(nearest) };
    let text = nearest.to_string();
    if type_name == "artifact"
        && let Ok(moves) = serde_json::from_str::<Vec<[String; 3]>>(&text)
    {
        return take(ListText::of_moves(moves).moves());
    }
    if type_name == "drivers"
        && let Ok(drivers) = serde_json::from_str::<Vec<(f64, String, String)>>(&text)
    {
        return take(ListText::of_drivers(drivers).drivers());
    }
    take(scalar(type_name, &text).unwrap_or(nearest))
}
