//! Decoding XBin's 36 kinds of value.

use std::fmt::{self, Display};
use std::rc::Rc;

use super::layout::*;
use crate::bytes::Reader;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::model::Value;
use crate::text::hex;

#[derive(Clone, Debug)]
pub(super) enum Item {
    Plain(Value<'static>),
    Text(Rc<str>),
    /// In its minimal form.
    Json(Rc<str>),
    Array(Rc<[Item]>),
    Object(Rc<[Field]>),
}

#[derive(Debug)]
pub(super) struct Field {
    pub(super) key: Rc<str>,
    pub(super) item: Item,
}

/// The text that stands for it in an xstring, as a key, and as an attribute's value.
impl Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Plain(value) => value.fmt(f),
            Self::Text(text) | Self::Json(text) => f.write_str(text),
            Self::Array(_) | Self::Object(_) => self.json(f),
        }
    }
}

impl Item {
    fn json(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comma = |index| if index == 0 { "" } else { "," };
        let quoted = |value| serde_json::to_string(&value).map_err(|_| fmt::Error);
        match self {
            Self::Plain(value) => f.write_str(&quoted(*value)?),
            Self::Text(text) => f.write_str(&quoted(Value::Str(text))?),
            Self::Json(text) => f.write_str(text),
            Self::Array(items) => {
                f.write_str("[")?;
                for (index, item) in items.iter().enumerate() {
                    f.write_str(comma(index))?;
                    item.json(f)?;
                }
                f.write_str("]")
            }
            Self::Object(fields) => {
                f.write_str("{")?;
                for (index, Field { key, item }) in fields.iter().enumerate() {
                    write!(f, "{}{}:", comma(index), quoted(Value::Str(key))?)?;
                    item.json(f)?;
                }
                f.write_str("}")
            }
        }
    }

    pub(super) fn text(&self) -> Rc<str> {
        if let Self::Text(text) | Self::Json(text) = self {
            text.clone()
        } else {
            self.to_string().into()
        }
    }

    pub(super) fn field(&self, key: &str) -> Option<&Item> {
        let Self::Object(fields) = self else { return None };
        fields.iter().find(|field| &*field.key == key).map(|field| &field.item)
    }
}

/// Drops the white space between tokens, and leaves numbers and the order of keys as they are.
fn minimal(json: &str) -> Rc<str> {
    let mut quoted = false;
    let mut escaped = false;
    let kept = json.chars().filter(|&character| {
        quoted ^= character == '"' && !escaped;
        escaped = quoted && character == '\\' && !escaped;
        quoted || !character.is_ascii_whitespace()
    });
    kept.collect::<String>().into()
}

/// An item of the dictionary, with its size and depth once its references are followed.
#[derive(Clone)]
struct Entry {
    item: Item,
    size: u64,
    depth: usize,
}

pub(super) struct Decoder {
    limits: Limits,
    dictionary: Vec<Entry>,
    /// The size of all that was decoded, with references followed. Callers bound it.
    pub(super) expanded: u64,
    /// Where the outermost value began in that count, and how deep it has gone.
    start: u64,
    deepest: usize,
}

fn overrun() -> Error {
    Error::malformed("a value runs past the end of its segment")
}

/// An index or a length, in 1, 2 or 4 bytes.
fn unsigned(bytes: &mut Reader, step: u8) -> Result<usize> {
    Ok(bytes
        .take(1 << step)
        .ok_or_else(overrun)?
        .iter()
        .fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
}

impl Decoder {
    pub(super) fn new(limits: Limits) -> Self {
        Self { limits, dictionary: Vec::new(), expanded: 0, start: 0, deepest: 0 }
    }

    /// Adds the next value to the dictionary.
    pub(super) fn entry(&mut self, bytes: &mut Reader) -> Result<()> {
        let item = self.item(bytes)?;
        self.dictionary.push(Entry { item, size: self.expanded - self.start, depth: self.deepest });
        Ok(())
    }

    pub(super) fn item(&mut self, bytes: &mut Reader) -> Result<Item> {
        self.start = self.expanded;
        self.deepest = 0;
        self.nested(bytes, 0)
    }

    fn grow(&mut self, size: u64, depth: usize) -> Result<()> {
        self.expanded += size;
        self.deepest = self.deepest.max(depth);
        self.limits.nesting(depth)?;
        self.limits.string(self.expanded - self.start)?;
        Ok(())
    }

    fn nested(&mut self, bytes: &mut Reader, depth: usize) -> Result<Item> {
        self.grow(1, depth)?;
        let code = bytes.byte().ok_or_else(overrun)?;
        Ok(Item::Plain(match code {
            NULL => Value::Null,
            REFERENCE..TRUE => {
                let index = unsigned(bytes, code - REFERENCE)?;
                let entry = self.dictionary.get(index).cloned();
                let entry = entry.ok_or_else(|| {
                    Error::malformed(format_args!("the dictionary has no entry {index}"))
                })?;
                self.grow(entry.size, depth + entry.depth)?;
                return Ok(entry.item);
            }
            TRUE | FALSE => Value::Bool(code == TRUE),
            INT..FLOAT4 => {
                let digits = bytes.take(1 << (code - INT)).ok_or_else(overrun)?;
                Value::I64(
                    digits[1..]
                        .iter()
                        .fold((digits[0] as i8).into(), |sum, &byte| sum << 8 | i64::from(byte)),
                )
            }
            FLOAT4 => Value::F32(f32::from_be_bytes(bytes.array().ok_or_else(overrun)?)),
            FLOAT8 => Value::F64(f64::from_be_bytes(bytes.array().ok_or_else(overrun)?)),
            STRING..END_OF_CODES => {
                let len = unsigned(bytes, code % 3)?;
                return self.segment(code - code % 3, bytes.take(len).ok_or_else(overrun)?, depth);
            }
            _ => return Err(Error::malformed(format_args!("no value has the code {code}"))),
        }))
    }

    fn segment(&mut self, kind: u8, body: &[u8], depth: usize) -> Result<Item> {
        if kind < X_STRING {
            self.grow(body.len() as u64, depth)?;
            return flat(kind, body);
        }
        let mut bytes = Reader(body);
        let mut items = Vec::new();
        while !bytes.0.is_empty() {
            items.push(self.nested(&mut bytes, depth + 1)?);
            self.limits.attributes(items.len() as u64 / 2)?;
        }
        match kind {
            X_STRING => {
                Ok(Item::Text(items.iter().map(Item::to_string).collect::<String>().into()))
            }
            X_ARRAY => Ok(Item::Array(items.into())),
            _ => object(&items).ok_or_else(|| {
                Error::malformed(
                    "an xjson object has a key without a value, or one that is no scalar",
                )
            }),
        }
    }
}

/// A segment that holds no other items.
fn flat(kind: u8, body: &[u8]) -> Result<Item> {
    if kind == BYTES {
        return Ok(Item::Text(hex(body).into()));
    }
    let text = str::from_utf8(body).map_err(|_| Error::malformed("a string is not UTF-8"))?;
    let json = match (kind, text) {
        (STRING, _) => return Ok(Item::Text(text.into())),
        (JSON, "") => return Ok(Item::Plain(Value::Null)),
        (JSON_ARRAY, "") => "[]".into(),
        (JSON_OBJECT, "") => "{}".into(),
        _ => minimal(text),
    };
    let is_json = text.is_empty() || serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    let is_of_kind = kind == JSON || json.starts_with(if kind == JSON_ARRAY { '[' } else { '{' });
    if !is_json || !is_of_kind {
        return Err(Error::malformed(
            "a JSON value is malformed, or not of the kind that its code says",
        ));
    }
    Ok(Item::Json(json))
}

/// `items` are keys and values in turn.
fn object(items: &[Item]) -> Option<Item> {
    let (pairs, []) = items.as_chunks() else { return None };
    let field = |[key, item]: &[Item; 2]| {
        matches!(key, Item::Plain(_) | Item::Text(_))
            .then(|| Field { key: key.text(), item: item.clone() })
    };
    pairs.iter().map(field).collect::<Option<_>>().map(Item::Object)
}
