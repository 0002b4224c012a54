//! Reading XBin: our own rows as the log that they were, and any others as readings.

use std::collections::BTreeMap;

use bxes_encoder::Lifecycle;

use super::item::{Decoder, Field, Item};
use super::layout::*;
use crate::bytes::{Expansion, Input, Reader as Bytes};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::reader::{Certainty, Intake, Reader};
use crate::input::{HEAD, Stream};
use crate::limits::Limits;
use crate::model::{
    AttributeList, Builder, Dictionary, Head, Time, TraceId, Value, lifecycle_named, with_type,
};

const HEADER_KEY: &str = "xbin:header";

fn segment<'i>(input: &'i mut Input, width: usize, limits: &Limits) -> Result<&'i [u8]> {
    let len = input.slice(width)?.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    input.slice(limits.block(len)?)
}

/// What comes before the first row.
struct Prologue {
    uuid: u128,
    /// JSON, or empty.
    header: String,
    decoder: Decoder,
}

impl Prologue {
    fn read(input: &mut Input, limits: &Limits) -> Result<Self> {
        let uuid = u128::from_be_bytes(input.array()?);
        let header = match input.u8()? {
            NULL => &[][..],
            code @ JSON_OBJECT..BYTES => segment(input, 1 << (code - JSON_OBJECT), limits)?,
            _ => return Err(Error::malformed("the header is neither null nor a JSON object")),
        };
        let header = String::from_utf8_lossy(header).into_owned();
        let mut decoder = Decoder::new(*limits);
        let mut dictionary = Bytes(segment(input, 4, limits)?);
        while !dictionary.0.is_empty() {
            decoder.entry(&mut dictionary)?;
        }
        Ok(Self { uuid, header, decoder })
    }
}

/// Whether a row can start with these bytes: a time, a length and the code of a header.
fn can_start_row(row: &[u8]) -> bool {
    let Some(&[a, b, c, d, code]) = row.get(8..13) else { return true };
    matches!(code, NULL | JSON_OBJECT..BYTES)
        && (3..1 << 28).contains(&u32::from_be_bytes([a, b, c, d]))
}

/// XBin has no magic number, so it is known by a header, dictionary and first row that make sense.
fn looks_like(head: &[u8]) -> bool {
    let mut input = Input::new(head);
    let limits = Limits::default();
    match Prologue::read(&mut input, &limits) {
        Ok(Prologue { header, .. }) => {
            (header.is_empty() || header.trim_start().starts_with('{'))
                && can_start_row(input.peek(13))
        }
        Err(error) if error.kind() == ErrorKind::Limit => input.offset() > 25,
        // A large file's header or dictionary may reach past its head.
        Err(error) if error.kind() == ErrorKind::CutShort && head.len() >= HEAD => {
            let mut rest = Bytes(input.peek(head.len()));
            let mut decoder = Decoder::new(limits);
            rest.0.starts_with(b"{\"") || (0..16).all(|_| decoder.entry(&mut rest).is_ok())
        }
        Err(_) => false,
    }
}

fn add_item(
    list: &mut AttributeList,
    dictionary: &mut Dictionary,
    key: &str,
    type_name: Option<&str>,
    item: &Item,
) {
    let add = |value: Value| list.add(dictionary, key, value);
    match item {
        Item::Plain(value) => with_type(type_name, *value, add),
        _ => with_type(type_name, Value::Str(&item.text()), add),
    }
}

fn typed_list(dictionary: &mut Dictionary, attributes: &[Typed]) -> AttributeList {
    let mut list = AttributeList::default();
    for Typed { key, type_name, text } in attributes {
        with_type(Some(type_name), Value::Str(text), |value| list.add(dictionary, key, value));
    }
    list
}

/// Who wrote the file.
enum Author {
    We {
        traces: Vec<TraceId>,
        types: BTreeMap<String, String>,
    },
    /// All its readings go to one trace.
    Other(TraceId),
}

impl Author {
    /// Makes the traces.
    fn of(prologue: &Prologue, builder: &mut Builder) -> Result<Self> {
        let Ok(Header { bxes: description }) = serde_json::from_str(&prologue.header) else {
            let mut entries = vec![("xbin:uuid", Value::Guid(prologue.uuid))];
            if !prologue.header.is_empty() {
                entries.push((HEADER_KEY, Value::Str(&prologue.header)));
            }
            let attributes = AttributeList::of(&mut builder.dictionary, &entries);
            return builder.trace(attributes.packed(), 1).map(Self::Other);
        };
        builder.header.properties = typed_list(&mut builder.dictionary, &description.metadata);
        let mut traces = Vec::new();
        for (occurrences, attributes) in description.traces {
            let attributes = typed_list(&mut builder.dictionary, &attributes);
            traces.push(builder.trace(attributes.packed(), occurrences.max(1))?);
        }
        Ok(Self::We { traces, types: description.types })
    }
}

fn number(object: &Item, key: &str) -> Option<i64> {
    if let Item::Plain(Value::I64(number)) = object.field(key)? { Some(*number) } else { None }
}

/// Adds to `head` what the object of one of our events says.
fn complete_head(head: &mut Head, object: &Item, dictionary: &mut Dictionary) {
    head.time = head.time.map(|time| Time(time.0 + i128::from(number(object, NANOS).unwrap_or(0))));
    head.lifecycle = object
        .field(LIFECYCLE)
        .and_then(|it| lifecycle_named(&it.text()))
        .unwrap_or(Lifecycle::NONE);
    match object.field(NAME) {
        Some(Item::Plain(Value::Null)) => head.name = None,
        Some(name) => head.name = Some(dictionary.intern(&name.text())),
        None => {}
    }
}

struct Rows<'b> {
    builder: &'b mut Builder,
    decoder: Decoder,
    expansion: Expansion,
    /// How much of what the decoder gave is counted in the expansion.
    counted: u64,
    author: Author,
    attributes: AttributeList,
    last_micros: Option<i64>,
    disordered: u64,
}

impl Rows<'_> {
    fn event(&mut self, micros: i64, header: &Item, key: &Item, value: &Item) -> Result<()> {
        let dictionary = &mut self.builder.dictionary;
        let name = Some(dictionary.intern(&key.text()));
        let mut head =
            Head { name, time: Some(Time(i128::from(micros) * 1000)), lifecycle: Lifecycle::NONE };
        self.attributes.clear();
        let trace = match &self.author {
            Author::Other(trace) => {
                add_item(&mut self.attributes, dictionary, "value", None, value);
                if !matches!(header, Item::Plain(Value::Null)) {
                    self.attributes.add(dictionary, HEADER_KEY, Value::Str(&header.text()));
                }
                trace
            }
            Author::We { traces, types } => {
                complete_head(&mut head, value, dictionary);
                if let Some(Item::Object(fields)) = value.field(ATTRIBUTES) {
                    for Field { key, item } in fields.iter() {
                        add_item(
                            &mut self.attributes,
                            dictionary,
                            key,
                            types.get(&**key).map(String::as_str),
                            item,
                        );
                    }
                }
                let trace = number(value, TRACE)
                    .and_then(|number| traces.get(usize::try_from(number).ok()?));
                trace.ok_or_else(|| Error::malformed("an event names no trace of the header"))?
            }
        };
        self.builder.event(*trace, head, self.attributes.packed())
    }

    fn row(&mut self, input: &mut Input) -> Result<()> {
        let micros = i64::from_be_bytes(input.array()?);
        let mut bytes = Bytes(segment(input, 4, &self.builder.limits)?);
        self.disordered += u64::from(self.last_micros.replace(micros) >= Some(micros));
        let header = self.decoder.item(&mut bytes)?;
        loop {
            let key = self.decoder.item(&mut bytes)?;
            let value = self.decoder.item(&mut bytes)?;
            self.expansion.give(self.decoder.expanded - self.counted)?;
            self.counted = self.decoder.expanded;
            self.event(micros, &header, &key, &value)?;
            if bytes.0.is_empty() {
                return Ok(());
            }
        }
    }

    fn all(&mut self, input: &mut Input) -> Result<()> {
        while !input.at_end()? {
            self.row(input)?;
        }
        Ok(())
    }
}

#[derive(Default)]
pub(crate) struct Logs;

impl Reader for Logs {
    fn recognise(&self, head: &[u8]) -> Certainty {
        Certainty::Consistent.given(looks_like(head))
    }

    fn read(&mut self, stream: Stream, intake: &mut Intake) -> Result<bool> {
        let Stream { mut input, expansion, .. } = stream;
        let prologue = Prologue::read(&mut input, &intake.builder.limits)
            .map_err(|error| input.locate(error))?;
        let mut rows = Rows {
            author: Author::of(&prologue, &mut intake.builder)?,
            builder: &mut intake.builder,
            decoder: prologue.decoder,
            expansion,
            counted: 0,
            attributes: AttributeList::default(),
            last_micros: None,
            disordered: 0,
        };
        let result = rows.all(&mut input);
        let path = intake.path.display();
        rows.builder
            .report
            .note_count(rows.disordered, format_args!("{path}: rows whose time does not ascend"));
        intake.keep_if_cut(&mut input, result)?;
        Ok(true)
    }
}
