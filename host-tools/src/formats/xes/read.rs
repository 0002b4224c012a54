//! Reading the structure of XES: the log, its header, its traces and events.

use std::borrow::Cow;
use std::io::BufRead;
use std::path::Path;

use bxes_encoder::keys;
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event as Xml};

use super::attributes::Attributes;
use super::recent::Recent;
use super::text::Text;
use crate::bytes::Input;
use crate::model::{
    Builder, Classifier, Head, LIFECYCLE_KEY, PairId, Scope, TIME_KEY, TraceId, ValueId,
    lifecycle_named,
};
use crate::{Error, ErrorKind, Lifecycle, Result, Time, Value};

/// The element that attributes now belong to.
#[derive(Clone, Copy, PartialEq)]
enum Inside {
    Nothing,
    Log,
    Global(Scope),
    Trace(TraceId),
    /// `None` outside any trace.
    Event(Option<TraceId>),
    /// An extension or a classifier, which hold nothing.
    Declaration,
    Ended,
}

struct Reader<'b> {
    builder: &'b mut Builder,
    inside: Inside,
    attributes: Attributes,
    /// The trace for events outside any.
    loose: Option<TraceId>,
    /// The keys of an event's name, time and lifecycle.
    fields: [ValueId; 3],
    ignored: u64,
    recent: Recent,
    /// Of the event that is being read.
    time: Option<Time>,
}

fn malformed(error: impl Into<quick_xml::Error>) -> Error {
    match error.into() {
        quick_xml::Error::Io(error) => {
            match error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
                Some(ours) => Error::new(ours.kind(), ours),
                None => Error::new(ErrorKind::Io(error.kind()), error),
            }
        }
        quick_xml::Error::Escape(error) => Error::malformed(format_args!(
            "{error} (only XML's own entities are read, and none is fetched)"
        )),
        error => Error::malformed(error),
    }
}

/// Splits at spaces, but not inside single quotes.
fn classifier_keys(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        let text = Some(rest.trim_start()).filter(|text| !text.is_empty())?;
        let quoted = text.strip_prefix('\'').and_then(|inner| inner.split_once('\''));
        let key;
        (key, rest) = quoted.or_else(|| text.split_once(char::is_whitespace)).unwrap_or((text, ""));
        Some(key)
    })
}

impl Reader<'_> {
    /// The values of an element's XML attributes with these names. Others are counted.
    #[inline]
    fn take<'e, const N: usize>(
        &mut self,
        element: &'e BytesStart,
        names: [&str; N],
    ) -> Result<[Option<Cow<'e, str>>; N]> {
        let mut values = [const { None }; N];
        for attribute in element.attributes().with_checks(false) {
            let attribute = attribute.map_err(malformed)?;
            let name = attribute.key.0;
            match names.iter().position(|&wanted| wanted == name) {
                Some(index) if values[index].is_some() => {
                    return Err(Error::malformed(format_args!("{name} is given twice")));
                }
                Some(index) => {
                    values[index] = Some(
                        attribute.normalized_value(XmlVersion::Explicit1_0).map_err(malformed)?,
                    )
                }
                None => {
                    self.ignored +=
                        u64::from(!name.starts_with("xmlns") && !name.starts_with("xsi:"))
                }
            }
        }
        Ok(values)
    }

    /// Moves the attributes read so far to the log or the trace that they belong to.
    fn settle(&mut self) -> Result<()> {
        let pairs = match self.inside {
            Inside::Trace(trace) => self.builder.trace_pairs(trace),
            _ => &mut self.builder.header.properties,
        };
        pairs.append(&mut self.attributes.pairs);
        let count = if let Inside::Trace(_) = self.inside { pairs.len() } else { 0 };
        self.builder.limits.attributes(count as u64).map(drop)
    }

    fn start(&mut self, element: &BytesStart) -> Result<()> {
        let name = element.local_name();
        let name = name.as_ref();
        let needed = |what: &str| Error::malformed(format_args!("<{name}> lacks its {what}"));
        let holds_attributes =
            !matches!(self.inside, Inside::Nothing | Inside::Declaration | Inside::Ended);
        if holds_attributes && Attributes::is_one(name) {
            let [key, value] = self.take(element, ["key", "value"])?;
            return self.attributes.start(self.builder, name, key.as_deref(), value.as_deref());
        }
        let at = if self.attributes.is_open() { Inside::Declaration } else { self.inside };
        if let Inside::Log | Inside::Trace(_) = at {
            self.settle()?;
        }
        self.inside = match (name, at) {
            ("log", Inside::Nothing) => self
                .take(element, ["xes.version", "xes.features", "openxes.version", "xes.creator"])
                .map(|_| Inside::Log)?,
            ("trace", Inside::Log) => {
                self.take(element, []).map(|[]| Inside::Trace(self.builder.trace(Vec::new(), 1)))?
            }
            ("event", Inside::Trace(trace)) => {
                self.take(element, []).map(|[]| Inside::Event(Some(trace)))?
            }
            ("event", Inside::Log) => self.take(element, []).map(|[]| Inside::Event(None))?,
            ("global", Inside::Log) => {
                Inside::Global(scope(self.take(element, ["scope"])?[0].as_deref())?)
            }
            ("extension", Inside::Log) => {
                let [Some(name), Some(prefix), Some(uri)] =
                    self.take(element, ["name", "prefix", "uri"])?
                else {
                    return Err(needed("name, prefix or uri"));
                };
                self.builder
                    .header
                    .extensions
                    .push([name, prefix, uri].map(|it| self.builder.dictionary.intern_text(&it)));
                Inside::Declaration
            }
            ("classifier", Inside::Log) => {
                let [Some(name), Some(keys), of] = self.take(element, ["name", "keys", "scope"])?
                else {
                    return Err(needed("name or keys"));
                };
                let (of_traces, dictionary) =
                    (scope(of.as_deref())? == Scope::Trace, &mut self.builder.dictionary);
                let keys = classifier_keys(&keys).map(|key| dictionary.intern_text(key)).collect();
                self.builder.header.classifiers.push(Classifier {
                    name: dictionary.intern_text(&name),
                    keys,
                    of_traces,
                });
                Inside::Declaration
            }
            _ => return Err(Error::malformed(format_args!("XES has no <{name}> in this place"))),
        };
        Ok(())
    }

    /// An event's own time is not interned, or memory would grow with the events.
    fn date(&mut self, element: &BytesStart) -> Result<()> {
        let [key, value] = self.take(element, ["key", "value"])?;
        let is_time = |&pair: &PairId| self.builder.dictionary.pair(pair).0 == self.fields[1];
        if let (None, Some(TIME_KEY), Some(text)) = (self.time, key.as_deref(), value.as_deref())
            && !self.attributes.pairs.iter().any(is_time)
            && let Some(Value::Time(time)) = self.attributes.value("date", text)
        {
            self.time = Some(time);
            return Ok(());
        }
        self.attributes.start(self.builder, "date", key.as_deref(), value.as_deref())?;
        self.end()
    }

    fn empty(&mut self, element: &BytesStart) -> Result<()> {
        let on_event = matches!(self.inside, Inside::Event(_)) && !self.attributes.is_open();
        if on_event && element.starts_with("date ") {
            return self.date(element);
        }
        let (slot, ignored) = (Recent::slot(element).filter(|_| on_event), self.ignored);
        if let Some(pair) = slot.and_then(|slot| self.recent.get(slot, element)) {
            self.attributes.pairs.push(pair);
            return self.builder.limits.attributes(self.attributes.pairs.len() as u64).map(drop);
        }
        self.start(element).and_then(|()| self.end())?;
        if let (Some(slot), Some(&pair)) = (slot, self.attributes.pairs.last())
            && self.ignored == ignored
        {
            self.recent.set(slot, element, pair);
        }
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        if self.attributes.is_open() {
            self.attributes.end(self.builder);
            return Ok(());
        }
        self.inside = match self.inside {
            Inside::Event(trace) => {
                self.event(trace).map(|()| trace.map_or(Inside::Log, Inside::Trace))?
            }
            Inside::Trace(_) => self.settle().map(|()| Inside::Log)?,
            Inside::Global(scope) => {
                self.builder
                    .header
                    .globals
                    .push((scope, std::mem::take(&mut self.attributes.pairs)));
                Inside::Log
            }
            Inside::Declaration => Inside::Log,
            _ => self.settle().map(|()| Inside::Ended)?,
        };
        Ok(())
    }

    /// Takes the first attribute under each of an event's own keys, if it has the right type.
    fn lift(&mut self, head: &mut Head) {
        let (dictionary, [name, time, lifecycle]) = (&self.builder.dictionary, self.fields);
        self.attributes.pairs.retain(|&pair: &PairId| {
            let (key, id) = dictionary.pair(pair);
            match dictionary.value(id) {
                Value::Str(_) if key == name && head.name.is_none() => head.name = Some(id),
                Value::Time(instant) if key == time && head.time.is_none() => {
                    head.time = Some(instant)
                }
                // Another spelling, such as COMPLETE, stays the text that it is.
                Value::Str(text) if key == lifecycle && head.lifecycle == Lifecycle::NONE => {
                    head.lifecycle = lifecycle_named(text).unwrap_or(Lifecycle::NONE);
                    return head.lifecycle == Lifecycle::NONE;
                }
                _ => return true,
            }
            false
        });
    }

    fn event(&mut self, trace: Option<TraceId>) -> Result<()> {
        let mut head = Head { name: None, time: self.time.take(), lifecycle: Lifecycle::NONE };
        self.lift(&mut head);
        let trace = trace.unwrap_or_else(|| {
            *self.loose.get_or_insert_with(|| self.builder.trace(Vec::new(), 1))
        });
        self.builder.event(trace, head, &self.attributes.pairs)?;
        self.attributes.pairs.clear();
        Ok(())
    }

    fn run(&mut self, xml: &mut quick_xml::Reader<Text>) -> Result<()> {
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            xml.get_mut().begin_piece();
            let result = xml.read_event_into(&mut buffer);
            if let Err(error) = result.as_ref().map_err(Clone::clone) {
                drop(result);
                // A tag that is open at the end was cut, unless an open quote swallowed other tags.
                let open = matches!(error, quick_xml::Error::Syntax(_)) && !buffer.contains(&b'>');
                return Err(if open && xml.get_mut().fill_buf()?.is_empty() {
                    Error::cut_short()
                } else {
                    malformed(error)
                });
            }
            let event = result.map_err(malformed)?;
            self.builder.limits.string(xml.get_ref().piece_len())?;
            match event {
                Xml::Start(element) => self.start(&element)?,
                Xml::Empty(element) => self.empty(&element)?,
                Xml::End(_) => self.end()?,
                Xml::Text(text) if text.trim_ascii_start().is_empty() => {}
                Xml::Text(_) | Xml::CData(_) | Xml::GeneralRef(_) => self.ignored += 1,
                Xml::Eof if self.inside == Inside::Ended => return Ok(()),
                Xml::Eof => return Err(Error::cut_short()),
                _ => {}
            }
        }
    }
}

fn scope(name: Option<&str>) -> Result<Scope> {
    let name = name.unwrap_or("event");
    let found = Scope::ALL.into_iter().find(|scope| scope.name() == name);
    found.ok_or_else(|| {
        Error::malformed(format_args!("the scope {name:?} is neither event nor trace"))
    })
}

pub(crate) fn read(builder: &mut Builder, input: Input, path: &Path) -> Result<()> {
    let mut xml = quick_xml::Reader::from_reader(Text::new(input, builder.limits)?);
    let fields =
        [keys::NAME, TIME_KEY, LIFECYCLE_KEY].map(|key| builder.dictionary.intern_text(key));
    let attributes = Attributes::default();
    let mut reader = Reader {
        builder,
        inside: Inside::Nothing,
        attributes,
        loose: None,
        fields,
        ignored: 0,
        recent: Recent::new(),
        time: None,
    };
    let result = reader
        .run(&mut xml)
        .map_err(|error| error.at(format_args!("line {}", xml.get_mut().line())));
    let path = path.display();
    match result {
        Err(error) if error.kind() == ErrorKind::CutShort && reader.inside != Inside::Nothing => {
            if let Inside::Log | Inside::Trace(_) = reader.inside {
                reader.settle()?;
            }
            reader
                .builder
                .report
                .warn(format_args!("{path}: {error}; the events before that are kept"));
        }
        result => result?,
    }
    let report = &mut reader.builder.report;
    report.warn_count(
        reader.ignored,
        format_args!("{path}: texts and XML attributes that XES does not have, left out"),
    );
    if reader.loose.is_some() {
        report.note(format_args!("{path}: events outside any trace form a trace of their own"));
    }
    reader.attributes.finish(reader.builder, &path);
    Ok(())
}
