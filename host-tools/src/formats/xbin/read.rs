//! Reading XBin: our own rows as the log that they were, and any others as readings.

use std::path::Path;

use bxes_encoder::wire::Reader;

use super::item::{Decoder, Item};
use super::*;
use crate::bytes::Input;
use crate::model::{Builder, Dictionary, Head, PairId, TraceId, ValueId, lifecycle_named};
use crate::{Error, ErrorKind, Lifecycle, Limits, Result, Time, Value};

fn segment<'i>(input: &'i mut Input, width: usize, limits: &Limits) -> Result<&'i [u8]> {
    let len = input.slice(width)?.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    input.slice(limits.block(len)?)
}

/// Reads up to the first row. Returns the UUID, the header's JSON and the dictionary.
fn prologue(input: &mut Input, limits: &Limits) -> Result<(u128, String, Decoder)> {
    let uuid = u128::from_be_bytes(input.array()?);
    let header = match input.u8()? {
        NULL => &[][..],
        code @ JSON_OBJECT..BYTES => segment(input, 1 << (code - JSON_OBJECT), limits)?,
        _ => return Err(Error::malformed("the header is neither null nor a JSON object")),
    };
    let header = String::from_utf8_lossy(header).into_owned();
    let (mut decoder, mut bytes) = (Decoder::new(*limits), Reader(segment(input, 4, limits)?));
    while !bytes.0.is_empty() {
        decoder.entry(&mut bytes)?;
    }
    Ok((uuid, header, decoder))
}

/// XBin has no magic number, so it is known by a header, dictionary and first row that make sense.
pub(crate) fn looks_like(head: &[u8], is_whole: bool) -> bool {
    let (mut input, limits) = (Input::new(head), Limits::default());
    let row_fits = |row: &[u8]| match row.get(8..13) {
        Some(&[a, b, c, d, code]) => {
            matches!(code, NULL | JSON_OBJECT..BYTES)
                && (3..1 << 28).contains(&u32::from_be_bytes([a, b, c, d]))
        }
        _ => true,
    };
    match prologue(&mut input, &limits) {
        Ok((_, header, _)) => {
            (header.is_empty() || header.trim_start().starts_with('{')) && row_fits(input.peek(13))
        }
        Err(error) if error.kind() == ErrorKind::Limit => input.offset() > 25,
        // A large file's header or dictionary may reach past its head.
        Err(error) if error.kind() == ErrorKind::CutShort && !is_whole => {
            let (mut rest, mut decoder) = (Reader(input.peek(head.len())), Decoder::new(limits));
            rest.0.starts_with(b"{\"") || (0..16).all(|_| decoder.entry(&mut rest).is_ok())
        }
        Err(_) => false,
    }
}

fn intern(dictionary: &mut Dictionary, kind: Option<&str>, item: &Item) -> ValueId {
    match item {
        Item::Plain(value) => dictionary.intern_as(kind, *value),
        _ => dictionary.intern_as(kind, Value::Str(&item.text())),
    }
}

fn typed(dictionary: &mut Dictionary, attributes: &[Typed]) -> Vec<PairId> {
    let pair = |(key, kind, text): &Typed| {
        let (key, value) =
            (dictionary.intern_text(key), dictionary.intern_as(Some(kind), Value::Str(text)));
        dictionary.intern_pair(key, value)
    };
    attributes.iter().map(pair).collect()
}

struct Rows<'b> {
    builder: &'b mut Builder,
    decoder: Decoder,
    /// The types of keys, if we wrote the file.
    types: Option<BTreeMap<String, String>>,
    traces: Vec<TraceId>,
    pairs: Vec<PairId>,
    last: Option<i64>,
    disordered: u64,
}

impl Rows<'_> {
    /// Reads one of our own events into its head and `self.pairs`.
    fn own(&mut self, head: &mut Head, value: &Item) -> Option<TraceId> {
        let (dictionary, types) = (&mut self.builder.dictionary, self.types.as_ref()?);
        let number = |key| {
            if let Item::Plain(Value::I64(number)) = value.field(key)? {
                Some(*number)
            } else {
                None
            }
        };
        let trace = *self.traces.get(usize::try_from(number(TRACE)?).ok()?)?;
        head.time = head.time.map(|time| Time(time.0 + i128::from(number(NANOS).unwrap_or(0))));
        head.lifecycle = value
            .field(LIFECYCLE)
            .and_then(|it| lifecycle_named(&it.text()))
            .unwrap_or(Lifecycle::NONE);
        match value.field(NAME) {
            Some(Item::Plain(Value::Null)) => head.name = None,
            Some(name) => head.name = Some(dictionary.intern_text(&name.text())),
            None => {}
        }
        if let Some(Item::Object(fields)) = value.field(ATTRIBUTES) {
            for (key, item) in fields.iter() {
                let (value, key) = (
                    intern(dictionary, types.get(&**key).map(|it| &**it), item),
                    dictionary.intern_text(key),
                );
                self.pairs.push(dictionary.intern_pair(key, value));
            }
        }
        Some(trace)
    }

    fn row(&mut self, input: &mut Input) -> Result<()> {
        let (micros, limits, offset) =
            (i64::from_be_bytes(input.array()?), self.builder.limits, input.offset());
        let mut bytes = Reader(segment(input, 4, &limits)?);
        let end = offset + bytes.0.len() as u64;
        self.disordered += u64::from(self.last.replace(micros) >= Some(micros));
        let header = match self.decoder.item(&mut bytes)? {
            Item::Plain(Value::Null) => None,
            header => {
                Some(self.builder.dictionary.attribute("xbin:header", Value::Str(&header.text())))
            }
        };
        loop {
            let (key, value) = (self.decoder.item(&mut bytes)?, self.decoder.item(&mut bytes)?);
            limits.expansion(self.decoder.expanded, end)?;
            let name = Some(self.builder.dictionary.intern_text(&key.text()));
            let mut head = Head {
                name,
                time: Some(Time(i128::from(micros) * 1000)),
                lifecycle: Lifecycle::NONE,
            };
            self.pairs.clear();
            let trace = match (self.types.is_some(), self.traces.first()) {
                (false, Some(&trace)) => {
                    let dictionary = &mut self.builder.dictionary;
                    let (key, value) =
                        (dictionary.intern_text("value"), intern(dictionary, None, &value));
                    self.pairs
                        .extend([dictionary.intern_pair(key, value)].into_iter().chain(header));
                    trace
                }
                _ => self
                    .own(&mut head, &value)
                    .ok_or_else(|| Error::malformed("an event names no trace of the header"))?,
            };
            self.builder.event(trace, head, &self.pairs)?;
            if bytes.0.is_empty() {
                return Ok(());
            }
        }
    }
}

pub(crate) fn read(builder: &mut Builder, mut input: Input, path: &Path) -> Result<()> {
    let (uuid, header, decoder) =
        prologue(&mut input, &builder.limits).map_err(|error| input.locate(error))?;
    let ours = serde_json::from_str::<Header>(&header).ok().map(|header| header.bxes);
    let (dictionary, mut traces) = (&mut builder.dictionary, Vec::new());
    if let Some(description) = &ours {
        builder.header.properties.extend(typed(dictionary, &description.metadata));
        for (occurrences, attributes) in &description.traces {
            let pairs = typed(&mut builder.dictionary, attributes);
            traces.push(builder.trace(pairs, (*occurrences).max(1)));
        }
    } else {
        let mut pairs = vec![dictionary.attribute("xbin:uuid", Value::Guid(uuid))];
        pairs.extend(
            (!header.is_empty()).then(|| dictionary.attribute("xbin:header", Value::Str(&header))),
        );
        traces.push(builder.trace(pairs, 1));
    }
    let types = ours.map(|description| description.types);
    let mut rows =
        Rows { builder, decoder, types, traces, pairs: Vec::new(), last: None, disordered: 0 };
    let mut read = || {
        while !input.at_end()? {
            rows.row(&mut input)?;
        }
        Ok(())
    };
    let result = read();
    rows.builder.report.note_count(
        rows.disordered,
        format_args!("{}: rows whose time does not ascend", path.display()),
    );
    input.keep_if_cut(result, path, &mut rows.builder.report)
}
