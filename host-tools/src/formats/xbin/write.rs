//! Writing XBin: each event is its name as a key and an object as the value, in the row of its
//! microsecond.

use std::cmp::Reverse;
use std::io::{self, BufWriter, Seek, Write};

use hashbrown::HashMap;
use xxhash_rust::xxh3::Xxh3;

use super::*;
use crate::export::text::transition;
use crate::model::PairId;
use crate::{Attributes, Error, Event, Log, Report, Result, Value};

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

/// Encodes events. The first pass only counts their texts, and the second refers to them.
#[derive(Default)]
struct Encoder {
    /// Each text's count, and in the second pass its index.
    texts: HashMap<String, usize>,
    counted: bool,
    /// How often each key is in the row so far.
    keys: HashMap<String, u64>,
}

impl Encoder {
    fn text(&mut self, out: &mut Vec<u8>, text: &str) {
        match (self.counted, self.texts.get(text)) {
            (false, _) => *self.texts.entry_ref(text).or_default() += 1,
            (true, Some(&index)) => sized(out, REFERENCE, index),
            (true, None) => segment(out, STRING, text.as_bytes()),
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

    fn event(&mut self, row: &mut Vec<u8>, trace: usize, event: Event, nanos: i64) {
        let name = event.name().unwrap_or("");
        // A key comes once in a row, so a name that comes again gets `#2`, `#3` and so on.
        let (mut key, mut number) = (name.to_owned(), 0);
        while self.keys.contains_key(&key) {
            let count = self.keys.entry_ref(name).or_default();
            *count += 1;
            (number, key) = (*count, format!("{name}#{count}"));
        }
        self.keys.insert(key, 1);
        if number == 0 {
            self.text(row, name);
        } else {
            let body = self.object([(name, Value::Str(&format!("#{number}")))].into_iter());
            segment(row, X_STRING, &body);
        }
        let fields = [
            Some((TRACE, Value::U64(trace as u64))),
            (nanos != 0).then_some((NANOS, Value::I64(nanos))),
            transition(event.lifecycle()).map(|name| (LIFECYCLE, Value::Str(name))),
            (number != 0 || event.name().is_none())
                .then(|| (NAME, event.name().map_or(Value::Null, Value::Str))),
        ];
        let mut body = self.object(fields.into_iter().flatten());
        if !event.pairs.is_empty() {
            self.text(&mut body, ATTRIBUTES);
            segment(&mut body, X_OBJECT, &self.object(event.attributes()));
        }
        segment(row, X_OBJECT, &body);
    }

    /// Gives `emit` each row. Returns how many events have no time that a row can hold.
    fn rows(&mut self, log: &Log, mut emit: impl FnMut(&[u8]) -> Result<()>) -> Result<u64> {
        let (mut row, mut now, mut timeless) = (Vec::new(), None, 0);
        let mut end_row = |row: &mut Vec<u8>, micros: Option<i64>| {
            let Some(micros) = micros else { return Ok(()) };
            if row.len() >= MAX_SEGMENT {
                return Err(Error::usage("one microsecond has more events than an XBin row holds"));
            }
            emit(
                &[
                    &micros.to_be_bytes()[..],
                    &(row.len() as u32 + 1).to_be_bytes(),
                    &[NULL],
                    &std::mem::take(row),
                ]
                .concat(),
            )
        };
        log.by_time(|trace, event| {
            let Some((Ok(micros), nanos)) =
                event.time().map(|it| (it.0.div_euclid(1000).try_into(), it.0.rem_euclid(1000)))
            else {
                timeless += 1;
                return Ok(());
            };
            if now != Some(micros) {
                end_row(&mut row, now.replace(micros))?;
                self.keys.clear();
            }
            self.event(&mut row, trace, event, nanos as i64);
            Ok(())
        })?;
        end_row(&mut row, now).map(|()| timeless)
    }

    /// Ends the first pass. Returns the dictionary: the texts that repeat, the most frequent first.
    fn dictionary(&mut self) -> Vec<u8> {
        let mut texts: Vec<_> = self
            .texts
            .drain()
            .filter(|(_, count)| *count > 1)
            .map(|(text, count)| (Reverse(count), text))
            .collect();
        texts.sort_unstable();
        let mut bytes = Vec::new();
        for (index, (_, text)) in texts.into_iter().enumerate() {
            if bytes.len() + text.len() + 5 > MAX_SEGMENT {
                break;
            }
            segment(&mut bytes, STRING, text.as_bytes());
            self.texts.insert(text, index);
        }
        self.counted = true;
        bytes
    }
}

fn describe(log: &Log, report: &mut Report) -> Description {
    let typed = |attributes: Attributes| {
        attributes.map(|(key, it)| (key.into(), it.type_name().into(), it.to_string())).collect()
    };
    // Each key's type, unless it has several; and whether XBin lacks any of them.
    let mut keys: BTreeMap<&str, (Option<&str>, bool)> = BTreeMap::new();
    for pair in (0..log.uses.pairs.len() as PairId).filter(|&pair| log.uses.pairs[pair as usize]) {
        let (key, value) = log.dictionary.entry(pair);
        let native = matches!(
            value,
            Value::Null
                | Value::Bool(_)
                | Value::I64(_)
                | Value::F32(_)
                | Value::F64(_)
                | Value::Str(_)
        );
        let (kind, lacking) = keys.entry(key).or_insert((Some(value.type_name()), false));
        (*kind, *lacking) = (kind.filter(|&kind| kind == value.type_name()), *lacking || !native);
    }
    keys.retain(|_, (_, lacking)| *lacking);
    let mixed = keys.values().filter(|(kind, _)| kind.is_none()).count();
    report
        .warn_count(mixed as u64, "keys with values of several types, which become XBin's nearest");
    Description {
        metadata: typed(log.metadata()),
        traces: log
            .traces()
            .map(|trace| (trace.occurrences(), typed(trace.attributes())))
            .collect(),
        types: keys
            .into_iter()
            .filter_map(|(key, (kind, _))| Some((key.into(), kind?.into())))
            .collect(),
    }
}

pub(crate) fn write(log: &Log, sink: &mut (dyn Write + Send), report: &mut Report) -> Result<()> {
    let mut encoder = Encoder::default();
    encoder.rows(log, |_| Ok(()))?;
    let (mut start, dictionary) = (Vec::new(), encoder.dictionary());
    segment(
        &mut start,
        JSON_OBJECT,
        &serde_json::to_vec(&Header { bxes: describe(log, report) }).map_err(io::Error::from)?,
    );
    start.extend((dictionary.len() as u32).to_be_bytes().into_iter().chain(dictionary));

    // The UUID comes first, and is a hash of all that follows it.
    let (mut body, mut hasher) = (BufWriter::new(tempfile::spooled_tempfile(8 << 20)), Xxh3::new());
    let mut emit = |bytes: &[u8]| {
        hasher.update(bytes);
        Ok(body.write_all(bytes)?)
    };
    emit(&start)?;
    let timeless = encoder.rows(log, emit)?;
    sink.write_all(
        uuid::Builder::from_custom_bytes(hasher.digest128().to_be_bytes()).as_uuid().as_bytes(),
    )?;
    let mut body = body.into_inner().map_err(io::IntoInnerError::into_error)?;
    body.rewind().and_then(|()| io::copy(&mut body, sink))?;
    log.report_sorted(timeless, report);
    log.header.report_unheld("XBin", report);
    Ok(())
}
