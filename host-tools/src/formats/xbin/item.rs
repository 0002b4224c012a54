//! Decoding XBin's 36 kinds of value.

use std::fmt::{self, Display};
use std::rc::Rc;

use bxes_encoder::wire::Reader;

use super::*;
use crate::model::hex;
use crate::{Error, Limits, Result, Value};

#[derive(Clone, Debug)]
pub(super) enum Item {
    Plain(Value<'static>),
    Text(Rc<str>),
    /// In its minimal form.
    Json(Rc<str>),
    Array(Rc<[Item]>),
    Object(Rc<[(Rc<str>, Item)]>),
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
                items.iter().enumerate().try_for_each(|(index, item)| {
                    f.write_str(comma(index)).and_then(|()| item.json(f))
                })?;
                f.write_str("]")
            }
            Self::Object(fields) => {
                f.write_str("{")?;
                for (index, (key, item)) in fields.iter().enumerate() {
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
        fields.iter().find(|field| &*field.0 == key).map(|field| &field.1)
    }
}

/// Drops the white space between tokens, and leaves numbers and the order of keys as they are.
fn minimal(json: &str) -> Rc<str> {
    let (mut quoted, mut escaped) = (false, false);
    let kept = json.chars().filter(|&character| {
        quoted ^= character == '"' && !escaped;
        escaped = quoted && character == '\\' && !escaped;
        quoted || !character.is_ascii_whitespace()
    });
    kept.collect::<String>().into()
}

pub(super) struct Decoder {
    limits: Limits,
    /// Each entry with its size and depth once its references are followed.
    dictionary: Vec<(Item, u64, usize)>,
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
        self.dictionary.push((item, self.expanded - self.start, self.deepest));
        Ok(())
    }

    pub(super) fn item(&mut self, bytes: &mut Reader) -> Result<Item> {
        (self.start, self.deepest) = (self.expanded, 0);
        self.nested(bytes, 0)
    }

    fn grow(&mut self, size: u64, depth: usize) -> Result<()> {
        (self.expanded, self.deepest) = (self.expanded + size, self.deepest.max(depth));
        self.limits.nesting(depth).and(self.limits.string(self.expanded - self.start)).map(drop)
    }

    fn nested(&mut self, bytes: &mut Reader, depth: usize) -> Result<Item> {
        self.grow(1, depth)?;
        let code = bytes.byte().ok_or_else(overrun)?;
        Ok(Item::Plain(match code {
            NULL => Value::Null,
            REFERENCE..TRUE => {
                let index = unsigned(bytes, code - REFERENCE)?;
                let entry = self.dictionary.get(index).cloned();
                let (item, size, inside) = entry.ok_or_else(|| {
                    Error::malformed(format_args!("the dictionary has no entry {index}"))
                })?;
                return self.grow(size, depth + inside).map(|()| item);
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
            STRING..36 => {
                let len = unsigned(bytes, code % 3)?;
                return self.segment(code - code % 3, bytes.take(len).ok_or_else(overrun)?, depth);
            }
            _ => return Err(Error::malformed(format_args!("no value has the code {code}"))),
        }))
    }

    fn segment(&mut self, kind: u8, body: &[u8], depth: usize) -> Result<Item> {
        if kind < X_STRING {
            self.grow(body.len() as u64, depth)?;
            let text =
                || str::from_utf8(body).map_err(|_| Error::malformed("a string is not UTF-8"));
            return Ok(match kind {
                STRING => Item::Text(text()?.into()),
                BYTES => Item::Text(hex(body).into()),
                JSON if body.is_empty() => Item::Plain(Value::Null),
                _ if body.is_empty() => {
                    Item::Json(if kind == JSON_ARRAY { "[]" } else { "{}" }.into())
                }
                _ => match serde_json::from_str::<serde::de::IgnoredAny>(text()?)
                    .map(|_| text().map(minimal))
                {
                    Ok(Ok(json))
                        if kind == JSON
                            || json.starts_with(if kind == JSON_ARRAY { '[' } else { '{' }) =>
                    {
                        Item::Json(json)
                    }
                    _ => {
                        return Err(Error::malformed(
                            "a JSON value is malformed, or not of the kind that its code says",
                        ));
                    }
                },
            });
        }
        let (mut bytes, mut items) = (Reader(body), Vec::new());
        while !bytes.0.is_empty() {
            items.push(self.nested(&mut bytes, depth + 1)?);
            self.limits.attributes(items.len() as u64 / 2)?;
        }
        let field = |[key, value]: &[Item; 2]| match key {
            Item::Plain(_) | Item::Text(_) => Some((key.text(), value.clone())),
            _ => None,
        };
        match (kind, items.as_chunks()) {
            (X_STRING, _) => {
                Some(Item::Text(items.iter().map(Item::to_string).collect::<String>().into()))
            }
            (X_ARRAY, _) => Some(Item::Array(items.as_slice().into())),
            (_, (pairs, rest)) => pairs
                .iter()
                .map(field)
                .collect::<Option<_>>()
                .filter(|_| rest.is_empty())
                .map(Item::Object),
        }
        .ok_or_else(|| {
            Error::malformed("an xjson object has a key without a value, or one that is no scalar")
        })
    }
}
