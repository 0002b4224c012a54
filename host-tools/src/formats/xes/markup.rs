//! Writing the elements of XES, indented by tabs.

use std::io::Write;

use super::lists::{DRIVER_KEYS, MOVE_KEYS, NO_KEY};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Report, TimePrecision, Value};

/// It counts what XML cannot hold as it is.
pub(super) struct Markup<'a> {
    pub(super) out: &'a mut Output,
    precision: TimePrecision,
    rounded: u64,
    replaced: u64,
    oversized: u64,
    nulls: u64,
}

/// Whether a byte starts a character that may need escaping.
fn is_special(byte: u8) -> bool {
    matches!(byte, ..0x20 | b'"' | b'&' | b'<' | b'>' | 0xef)
}

impl<'a> Markup<'a> {
    pub(super) fn new(out: &'a mut Output, precision: TimePrecision) -> Self {
        Self { out, precision, rounded: 0, replaced: 0, oversized: 0, nulls: 0 }
    }

    /// Writes ` name="text"`.
    pub(super) fn field(&mut self, name: &str, text: &str) {
        self.out.extend([b" ", name.as_bytes(), b"=\""].into_iter().flatten());
        if !text.bytes().any(is_special) {
            self.out.put(text);
        } else {
            for character in text.chars() {
                self.escape(character);
            }
        }
        self.out.push(b'"');
    }

    fn escape(&mut self, character: char) {
        let mut bytes = [0; 4];
        self.out.put(match character {
            '"' => "&quot;",
            '&' => "&amp;",
            '<' => "&lt;",
            '>' => "&gt;",
            '\t' => "&#9;",
            '\n' => "&#10;",
            '\r' => "&#13;",
            // XML has no form at all for these. Unicode has a picture of each control code.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => {
                self.replaced += 1;
                let picture = char::from_u32(0x2400 + character as u32).filter(|_| character < ' ');
                picture.unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(&mut bytes)
            }
            _ => character.encode_utf8(&mut bytes),
        });
    }

    pub(super) fn open(&mut self, depth: usize, element: &str) {
        self.out.extend(std::iter::repeat_n(b'\t', depth).chain([b'<']).chain(element.bytes()));
    }

    pub(super) fn line(&mut self, depth: usize, tag: &str) {
        self.open(depth, tag);
        self.out.put(">\n");
    }

    /// Writes an attribute up to the end of its start tag, and returns its element's name.
    pub(super) fn start(&mut self, depth: usize, key: &str, value: Value) -> &'static str {
        let element = match value {
            Value::U64(number) if i64::try_from(number).is_err() => {
                self.oversized += 1;
                "string"
            }
            Value::I32(_) | Value::I64(_) | Value::U32(_) | Value::U64(_) => "int",
            Value::F32(_) | Value::F64(_) => "float",
            Value::Bool(_) => "boolean",
            Value::Time(_) => "date",
            Value::Guid(_) => "id",
            _ => "string",
        };
        self.open(depth, element);
        if key != NO_KEY {
            self.field("key", key);
        }
        match value {
            Value::Str(text) => self.field("value", text),
            Value::Lifecycle(lifecycle) => self.field("value", lifecycle.name()),
            Value::Time(time) => {
                self.out.put(" value=\"");
                self.rounded += u64::from(time.write(self.out, self.precision));
                self.out.push(b'"');
            }
            // ProM's reader refuses XML Schema's `INF`, and every reader takes these.
            Value::F32(f32::INFINITY) | Value::F64(f64::INFINITY) => {
                self.field("value", "Infinity")
            }
            Value::F32(f32::NEG_INFINITY) | Value::F64(f64::NEG_INFINITY) => {
                self.field("value", "-Infinity")
            }
            _ => {
                let _ = write!(self.out, " value=\"{value}\"");
            }
        }
        element
    }

    fn leaf(&mut self, depth: usize, key: &str, value: Value) {
        self.start(depth, key, value);
        self.out.put("/>\n");
    }

    /// Writes a list whose items are a string with two attributes inside it.
    fn list<'v>(
        &mut self,
        depth: usize,
        key: &str,
        keys: [&str; 3],
        items: impl Iterator<Item = [Value<'v>; 3]>,
    ) -> Result<()> {
        self.open(depth, "list");
        self.field("key", key);
        self.out.put(">\n");
        self.line(depth + 1, "values");
        for [outer, first, second] in items {
            self.start(depth + 2, keys[0], outer);
            self.out.put(">\n");
            self.leaf(depth + 3, keys[1], first);
            self.leaf(depth + 3, keys[2], second);
            self.line(depth + 2, "/string");
            self.out.spill()?;
        }
        self.line(depth + 1, "/values");
        self.line(depth, "/list");
        Ok(())
    }

    pub(super) fn single(&mut self, depth: usize, key: &str, value: Value) -> Result<()> {
        match value {
            Value::Null => self.nulls += 1,
            Value::Moves(moves) => {
                self.list(depth, key, MOVE_KEYS, moves.iter().map(|texts| texts.map(Value::Str)))?
            }
            Value::Drivers(drivers) => {
                let item =
                    |(amount, name, kind)| [Value::Str(name), Value::F64(amount), Value::Str(kind)];
                self.list(depth, key, DRIVER_KEYS, drivers.iter().map(item))?;
            }
            _ => self.leaf(depth, key, value),
        }
        self.out.spill()
    }

    pub(super) fn report(&self, report: &mut Report) {
        report.rounded(self.rounded, self.precision.unit());
        report.note_count(self.oversized, "integers beyond i64, written as text");
        report.warn_count(
            self.replaced,
            "characters that XML cannot hold, written as their pictures",
        );
        report.warn_count(self.nulls, "null attributes left out, since XES has none");
    }
}
