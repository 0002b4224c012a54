//! Writing XBin: each event is its name as a key and an object as the value, in the row of its
//! microsecond.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io;

use hashbrown::HashMap;
use xxhash_rust::xxh3::Xxh3;

use super::layout::*;
use crate::bytes::Output;
use crate::error::{Error, Result};
use crate::model::{Attributes, Event, Log, Report, Value, by_time};
use crate::store::TempFile;
use crate::style::Style;

/// Only so many texts are counted for the dictionary, and so many bytes of them. Others stand in their rows.
const MOST_TEXTS: usize = 200_000;
const MOST_TEXT_BYTES: usize = 16 << 20;
const MAX_SEGMENT: usize = i32::MAX as usize;

/// Writes a code from a run of three, and the index or length in the width that it stands for.
fn sized(out: &mut Vec<u8>, code: u8, number: usize) {
    let step = u8::from(number > 0xff) + u8::from(number > 0xffff);
    out.push(code + step);
    out.extend(&(number as u32).to_be_bytes()[4 - (1 << step)..]);
}

fn segment(out: &mut Vec<u8>, code: u8, body: &[u8]) {
    sized(out, code, body.len());
    out.extend(body);
}

fn integer(out: &mut Vec<u8>, number: i64) {
    let step = [
        i8::try_from(number).is_ok(),
        i16::try_from(number).is_ok(),
        i32::try_from(number).is_ok(),
    ];
    let step = step.iter().filter(|fits| !**fits).count();
    out.push(INT + step as u8);
    out.extend(&number.to_be_bytes()[8 - (1 << step)..]);
}

/// The types that one key's values have.
struct KeyType {
    /// `None` if they are several.
    name: Option<&'static str>,
    /// XBin lacks one of them.
    is_lacking: bool,
}

/// Encodes events. The first pass only counts their texts, and the second refers to them.
#[derive(Default)]
struct Encoder {
    /// Each text's count, and in the second pass its index.
    texts: HashMap<String, usize>,
    text_bytes: usize,
    is_counted: bool,
    key_types: HashMap<String, KeyType>,
    /// How often each key is in the row so far.
    keys: HashMap<String, u64>,
}

impl Encoder {
    fn text(&mut self, out: &mut Vec<u8>, text: &str) {
        let has_room = self.texts.len() < MOST_TEXTS && self.text_bytes < MOST_TEXT_BYTES;
        match (self.is_counted, self.texts.get_mut(text)) {
            (true, Some(index)) => sized(out, REFERENCE, *index),
            (true, None) => segment(out, STRING, text.as_bytes()),
            (false, Some(count)) => *count += 1,
            (false, None) if has_room => {
                self.text_bytes += text.len();
                self.texts.insert(text.into(), 1);
            }
            (false, None) => {}
        }
    }

    fn note_types(&mut self, attributes: Attributes) {
        for (key, value) in attributes {
            let name = value.type_name();
            let known = self
                .key_types
                .entry_ref(key)
                .or_insert(KeyType { name: Some(name), is_lacking: false });
            known.name = known.name.filter(|&known| known == name);
            known.is_lacking |= !matches!(
                value,
                Value::Null
                    | Value::Bool(_)
                    | Value::I64(_)
                    | Value::F32(_)
                    | Value::F64(_)
                    | Value::Str(_)
            );
        }
    }

    fn value(&mut self, out: &mut Vec<u8>, value: Value) {
        match (value, value.integer().and_then(|number| number.try_into().ok())) {
            (_, Some(number)) => integer(out, number),
            (Value::Null, _) => out.push(NULL),
            (Value::Bool(truth), _) => out.push(if truth { TRUE } else { FALSE }),
            (Value::F32(number), _) => out.extend([FLOAT4].into_iter().chain(number.to_be_bytes())),
            (Value::F64(number), _) => out.extend([FLOAT8].into_iter().chain(number.to_be_bytes())),
            (Value::Str(text), _) => self.text(out, text),
            _ => self.text(out, &value.to_string()),
        }
    }

    fn object<'v>(&mut self, fields: impl Iterator<Item = (&'v str, Value<'v>)>) -> Vec<u8> {
        let mut body = Vec::new();
        for (key, value) in fields {
            self.text(&mut body, key);
            self.value(&mut body, value);
        }
        body
    }

    /// A key comes once in a row, so a name that comes again gets `#2`, `#3` and so on. Returns that number.
    fn number_in_row(&mut self, name: &str) -> Option<u64> {
        let mut key = name.to_owned();
        let mut number = None;
        while self.keys.contains_key(&key) {
            let count = self.keys.entry_ref(name).or_default();
            *count += 1;
            number = Some(*count);
            key = format!("{name}#{count}");
        }
        self.keys.insert(key, 1);
        number
    }

    fn event(&mut self, row: &mut Vec<u8>, trace: usize, event: Event, nanos: i64) {
        let name = event.name().unwrap_or("");
        let number = self.number_in_row(name);
        if let Some(number) = number {
            let body = self.object([(name, Value::Str(&format!("#{number}")))].into_iter());
            segment(row, X_STRING, &body);
        } else {
            self.text(row, name);
        }
        let needs_name = number.is_some() || event.name().is_none();
        let fields = [
            Some((TRACE, Value::U64(trace as u64))),
            (nanos != 0).then_some((NANOS, Value::I64(nanos))),
            event.head.transition().map(|name| (LIFECYCLE, Value::Str(name))),
            needs_name.then(|| (NAME, event.name().map_or(Value::Null, Value::Str))),
        ];
        let mut body = self.object(fields.into_iter().flatten());
        if !event.packed.is_empty() {
            self.text(&mut body, ATTRIBUTES);
            segment(&mut body, X_OBJECT, &self.object(event.attributes()));
        }
        if !self.is_counted {
            self.note_types(event.attributes());
        }
        segment(row, X_OBJECT, &body);
    }

    /// Gives `emit` the bytes of all rows. Returns how many events have no time that a row can hold.
    fn rows(&mut self, log: &Log, mut emit: impl FnMut(&[u8]) -> Result<()>) -> Result<u64> {
        let mut row = Vec::new();
        let mut now: Option<i64> = None;
        let mut timeless = 0;
        let mut end_row = |row: &mut Vec<u8>, micros: Option<i64>| {
            let Some(micros) = micros else { return Ok(()) };
            if row.len() >= MAX_SEGMENT {
                return Err(Error::usage("one microsecond has more events than an XBin row holds"));
            }
            emit(&micros.to_be_bytes())?;
            emit(&(row.len() as u32 + 1).to_be_bytes())?;
            emit(&[NULL])?;
            emit(row)?;
            row.clear();
            Ok(())
        };
        by_time(log, |trace, event| {
            let micros = event.time().and_then(|time| time.0.div_euclid(1000).try_into().ok());
            let Some((micros, time)) = micros.zip(event.time()) else {
                timeless += 1;
                return Ok(());
            };
            if now != Some(micros) {
                end_row(&mut row, now.replace(micros))?;
                self.keys.clear();
            }
            self.event(&mut row, trace, event, time.0.rem_euclid(1000) as i64);
            Ok(())
        })?;
        end_row(&mut row, now)?;
        Ok(timeless)
    }

    /// Ends the first pass. Returns the dictionary: the texts that repeat, the most frequent first.
    fn dictionary(&mut self) -> Vec<u8> {
        let repeated = self.texts.drain().filter(|(_, count)| *count > 1);
        let mut texts: Vec<_> = repeated.map(|(text, count)| (Reverse(count), text)).collect();
        texts.sort_unstable();
        let mut bytes = Vec::new();
        for (index, (_, text)) in texts.into_iter().enumerate() {
            if bytes.len() + text.len() + 5 > MAX_SEGMENT {
                break;
            }
            segment(&mut bytes, STRING, text.as_bytes());
            self.texts.insert(text, index);
        }
        self.is_counted = true;
        bytes
    }

    /// The type of each key whose values XBin has no type for.
    fn lacking_types(&self, report: &mut Report) -> BTreeMap<String, String> {
        let lacking = self.key_types.iter().filter(|(_, kind)| kind.is_lacking);
        let mixed = lacking.clone().filter(|(_, kind)| kind.name.is_none()).count();
        report.warn_count(
            mixed as u64,
            "keys with values of several types, which become XBin's nearest",
        );
        lacking.filter_map(|(key, kind)| Some((key.clone(), kind.name?.into()))).collect()
    }
}

fn typed(attributes: Attributes) -> Vec<Typed> {
    let typed = |(key, value): (&str, Value)| Typed {
        key: key.into(),
        type_name: value.type_name().into(),
        text: value.to_string(),
    };
    attributes.map(typed).collect()
}

fn header(log: &Log, types: BTreeMap<String, String>) -> Result<Vec<u8>> {
    let mut description =
        Description { metadata: typed(log.metadata()), traces: Vec::new(), types };
    for trace in log.variants.iter() {
        let trace = trace?;
        description.traces.push((trace.occurrences, typed(log.attributes(&trace))));
    }
    Ok(serde_json::to_vec(&Header { bxes: description }).map_err(io::Error::from)?)
}

pub(crate) fn write(log: &Log, out: &mut Output, _: &Style, report: &mut Report) -> Result<()> {
    let mut encoder = Encoder::default();
    encoder.rows(log, |_| Ok(()))?;
    let mut start = Vec::new();
    segment(&mut start, JSON_OBJECT, &header(log, encoder.lacking_types(report))?);
    let dictionary = encoder.dictionary();
    start.extend((dictionary.len() as u32).to_be_bytes());
    start.extend(dictionary);

    // The UUID comes first, and is a hash of all that follows it.
    let mut body = TempFile::default();
    let mut hasher = Xxh3::new();
    let mut emit = |bytes: &[u8]| {
        hasher.update(bytes);
        body.append(bytes)
    };
    emit(&start)?;
    let timeless = encoder.rows(log, emit)?;
    out.put(uuid::Builder::from_custom_bytes(hasher.digest128().to_be_bytes()).as_uuid());
    body.copy_to(out.stream())?;
    log.report_sorted(timeless, report);
    log.header.report_unheld("XBin", report);
    Ok(())
}
