//! Writing XES that pm4py and ProM read.

use std::io::Write;

use bxes_encoder::keys;

use super::{DRIVER_KEYS, MOVE_KEYS, NESTED, NO_KEY};
use crate::bytes::Output;
use crate::model::{CaseNames, LIFECYCLE_KEY, PairId, TIME_KEY, UniqueKeys};
use crate::{Lifecycle, Log, Report, Result, TimePrecision, Trace, Value};

/// The name and prefix of the extensions that a log gets if it declares none.
const EXTENSIONS: [(&str, &str); 3] =
    [("Concept", "concept"), ("Time", "time"), ("Lifecycle", "lifecycle")];

/// Path keys that would nest deeper stay flat.
const MAX_DEPTH: usize = 200;

struct Writer<'a> {
    log: &'a Log,
    out: &'a mut Output,
    precision: TimePrecision,
    keys: UniqueKeys<'a>,
    parents: hashbrown::HashSet<&'a str>,
    rounded: u64,
    replaced: u64,
    oversized: u64,
    nulls: u64,
}

/// Whether a byte starts a character that may need escaping.
fn is_special(byte: u8) -> bool {
    matches!(byte, ..0x20 | b'"' | b'&' | b'<' | b'>' | 0xef)
}

impl<'a> Writer<'a> {
    /// Writes ` name="text"`.
    fn field(&mut self, name: &str, text: &str) {
        self.out.extend([b" ", name.as_bytes(), b"=\""].into_iter().flatten());
        if !text.bytes().any(is_special) {
            self.out.put(text);
        } else {
            text.chars().for_each(|character| self.escape(character));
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

    fn open(&mut self, depth: usize, element: &str) {
        self.out.extend(std::iter::repeat_n(b'\t', depth).chain([b'<']).chain(element.bytes()));
    }

    fn line(&mut self, depth: usize, tag: &str) {
        self.open(depth, tag);
        self.out.put(">\n");
    }

    /// Writes an attribute up to the end of its start tag, and returns its element's name.
    fn start(&mut self, depth: usize, key: &str, value: Value) -> &'static str {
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
            _ => _ = write!(self.out, " value=\"{value}\""),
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

    fn single(&mut self, depth: usize, key: &str, value: Value) -> Result<()> {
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

    fn attribute(&mut self, depth: usize, key: &'a str, value: Value) -> Result<()> {
        let key = self.keys.next(key);
        self.single(depth, &key, value)
    }

    /// Writes the attribute at `path` as `key`, and inside it those of `rest` that came from there.
    fn nest(
        &mut self,
        depth: usize,
        key: &str,
        (path, value): (&str, Value),
        rest: &mut &[PairId],
    ) -> Result<()> {
        let dictionary = &self.log.dictionary;
        // The next attribute, if it belongs inside: its place in a list, its key, and itself.
        let inner = |rest: &[PairId]| {
            let entry = dictionary.entry(*rest.first().filter(|_| depth < MAX_DEPTH)?);
            let key = entry.0.strip_prefix(path)?.strip_prefix('/')?;
            let listed = key
                .split_once('/')
                .filter(|(place, _)| *place == "-" || place.parse::<u64>().is_ok());
            let (place, key) = listed.filter(|_| value == Value::Null).unwrap_or(("", key));
            (!key.contains('/')).then_some((place, key, entry))
        };
        let element = match (value, inner(rest)) {
            (Value::Null, Some(("", ..))) => "container",
            (Value::Null, _) => "list",
            (Value::Moves(_) | Value::Drivers(_), _) | (_, None) => {
                return self.single(depth, key, value);
            }
            _ => self.start(depth, key, value),
        };
        if value == Value::Null {
            self.open(depth, element);
            self.field("key", key);
        }
        self.out.put(">\n");
        let mut listing = false;
        while let Some((place, key, entry)) = inner(rest) {
            let is_item = !matches!(place, "" | "-");
            if is_item != std::mem::replace(&mut listing, is_item) {
                self.line(depth + 1, if is_item { "values" } else { "/values" });
            }
            *rest = &rest[1..];
            self.nest(
                depth + 1 + usize::from(is_item),
                &key.replace("%2F", "/").replace("%25", "%"),
                entry,
                rest,
            )?;
        }
        if listing {
            self.line(depth + 1, "/values");
        }
        self.line(depth, &format!("/{element}"));
        Ok(())
    }

    fn attributes(&mut self, depth: usize, mut pairs: &[PairId]) -> Result<()> {
        while let Some(&pair) = pairs.split_off_first() {
            match self.log.dictionary.entry(pair) {
                (NESTED, _) if depth == 1 => {}
                entry @ (key, _) if !self.parents.is_empty() && self.parents.contains(key) => {
                    let key = self.keys.next(key);
                    self.nest(depth, &key, entry, &mut pairs)?;
                }
                (key, value) => self.attribute(depth, key, value)?,
            }
        }
        self.keys.clear();
        Ok(())
    }

    fn extension(&mut self, [name, prefix, uri]: [&str; 3]) {
        self.open(1, "extension");
        self.field("name", name);
        self.field("prefix", prefix);
        self.field("uri", uri);
        self.out.put("/>\n");
    }

    fn header(&mut self) -> Result<()> {
        let (header, dictionary) = (&self.log.header, &self.log.dictionary);
        self.out.put("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        self.out.put("<log xes.version=\"1849-2016\" xes.features=\"nested-attributes\" ");
        self.out.put("xmlns=\"http://www.xes-standard.org/\">\n");
        for texts in &header.extensions {
            self.extension(texts.map(|text| dictionary.text(text)));
        }
        if header.extensions.is_empty() && !self.log.from_xes {
            for (name, prefix) in EXTENSIONS {
                self.extension([
                    name,
                    prefix,
                    &format!("http://www.xes-standard.org/{prefix}.xesext"),
                ]);
            }
        }
        for (scope, pairs) in &header.globals {
            self.line(1, &format!("global scope=\"{}\"", scope.name()));
            self.attributes(2, pairs)?;
            self.line(1, "/global");
        }
        for classifier in &header.classifiers {
            let quoted = |&key| match dictionary.text(key) {
                key if key.contains(char::is_whitespace) => format!("'{key}'"),
                key => key.into(),
            };
            self.open(1, "classifier");
            self.field("name", dictionary.text(classifier.name));
            if classifier.of_traces {
                self.field("scope", "trace");
            }
            self.field("keys", &classifier.keys.iter().map(quoted).collect::<Vec<_>>().join(" "));
            self.out.put("/>\n");
        }
        self.attributes(1, &header.properties)
    }

    fn trace(&mut self, trace: Trace<'a>, case: Option<String>) -> Result<()> {
        let dictionary = &self.log.dictionary;
        self.line(1, "trace");
        let mut pairs = trace.variant.pairs.clone();
        if let Some(case) = case {
            let own = pairs.iter().position(|&pair| dictionary.entry(pair).0 == keys::NAME);
            own.map(|index| pairs.remove(index));
            self.attribute(2, keys::NAME, Value::Str(&case))?;
        }
        self.attributes(2, &pairs)?;
        let mut events = trace.events();
        while let Some(event) = events.read()? {
            self.line(2, "event");
            if let Some(name) = event.name() {
                self.attribute(3, keys::NAME, Value::Str(name))?;
            }
            if let Some(time) = event.time() {
                self.attribute(3, TIME_KEY, Value::Time(time))?;
            }
            if event.lifecycle() != Lifecycle::NONE {
                self.attribute(3, LIFECYCLE_KEY, Value::Lifecycle(event.lifecycle()))?;
            }
            self.attributes(3, event.pairs)?;
            self.line(2, "/event");
            self.out.spill()?;
        }
        self.line(1, "/trace");
        self.out.spill()
    }
}

pub(crate) fn write(
    log: &Log,
    out: &mut Output,
    precision: TimePrecision,
    report: &mut Report,
) -> Result<()> {
    log.check_expansion()?;
    let (keys, parents) = (UniqueKeys::default(), super::parents(log));
    let mut writer = Writer {
        log,
        out,
        precision,
        keys,
        parents,
        rounded: 0,
        replaced: 0,
        oversized: 0,
        nulls: 0,
    };
    writer.header()?;
    let mut names = CaseNames::new(log);
    for trace in log.traces() {
        // pm4py joins traces of one name. Other tools' traces keep theirs all the same.
        let attributes = trace.attributes();
        let ours = attributes.get(keys::RUN).is_some()
            || attributes.get(keys::NAME).is_none() && !log.from_xes;
        for _ in 0..trace.occurrences() {
            writer.trace(trace, ours.then(|| names.next(trace)))?;
        }
    }
    writer.line(0, "/log");
    names.report(report);
    report.rounded(writer.rounded, precision.unit());
    report.note_count(writer.oversized, "integers beyond i64, written as text");
    report.note_count(writer.keys.renamed, "keys that came twice, and got a number behind them");
    report
        .warn_count(writer.replaced, "characters that XML cannot hold, written as their pictures");
    report.warn_count(writer.nulls, "null attributes left out, since XES has none");
    Ok(())
}
