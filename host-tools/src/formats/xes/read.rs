//! Reading the structure of XES: the log, its header, its traces and events.

use std::borrow::Cow;
use std::io::BufRead;
use std::mem::take;

use bxes_encoder::{Lifecycle, keys};
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event as Xml};

use super::attributes::{AttributeReader, is_attribute};
use super::recent::{Effect, RecentTags};
use super::text::{Text, looks_like};
use crate::bytes::Marked;
use crate::error::{Error, ErrorKind, Result};
use crate::formats::reader::{Certainty, Intake, Reader};
use crate::input::Stream;
use crate::model::{
    AttributeList, Builder, Classifier, Extension, Global, Head, LIFECYCLE_KEY, Mark, Packed,
    Scope, TIME_KEY, TraceId, Value, lifecycle_named,
};

/// The element that attributes now belong to.
#[derive(Clone, Copy, PartialEq)]
enum Inside {
    Nothing,
    Log,
    Global(Scope),
    Trace,
    Event,
    /// An extension or a classifier, which hold nothing.
    Declaration,
    Ended,
}

/// A `<trace>` that has not ended.
#[derive(Default)]
struct OpenTrace {
    /// It is made at its first event, when most traces have all their attributes.
    id: Option<TraceId>,
    attributes: AttributeList,
    /// How many of them the builder has.
    given: usize,
}

impl OpenTrace {
    fn id(&mut self, builder: &mut Builder) -> Result<TraceId> {
        if let Some(id) = self.id {
            return Ok(id);
        }
        self.given = self.attributes.len();
        Ok(*self.id.insert(builder.trace(self.attributes.packed(), 1)?))
    }

    fn end(mut self, builder: &mut Builder) -> Result<()> {
        let id = self.id(builder)?;
        if self.given < self.attributes.len() {
            builder.set_attributes(id, self.attributes.packed())?;
        }
        Ok(())
    }
}

struct Reading<'b> {
    builder: &'b mut Builder,
    inside: Inside,
    attributes: AttributeReader,
    trace: Option<OpenTrace>,
    /// The trace for events outside any.
    loose: OpenTrace,
    ignored: u64,
    recent: RecentTags,
}

fn malformed(error: impl Into<quick_xml::Error>) -> Error {
    match error.into() {
        quick_xml::Error::Io(error) => {
            match error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
                Some(ours) => ours.clone(),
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
        let (key, after) =
            quoted.or_else(|| text.split_once(char::is_whitespace)).unwrap_or((text, ""));
        rest = after;
        Some(key)
    })
}

fn scope(name: Option<&str>) -> Result<Scope> {
    let name = name.unwrap_or("event");
    let found = Scope::ALL.into_iter().find(|scope| scope.name() == name);
    found.ok_or_else(|| {
        Error::malformed(format_args!("the scope {name:?} is neither event nor trace"))
    })
}

impl Reading<'_> {
    /// The values of an element's XML attributes with these names. Others are counted.
    #[inline]
    fn fields<'e, const N: usize>(
        &mut self,
        element: &'e BytesStart,
        names: [&str; N],
    ) -> Result<[Option<Cow<'e, str>>; N]> {
        let mut values = [const { None }; N];
        for attribute in element.attributes().with_checks(false) {
            let attribute = attribute.map_err(malformed)?;
            let name = attribute.key.0;
            let Some(index) = names.iter().position(|&wanted| wanted == name) else {
                self.ignored += u64::from(!name.starts_with("xmlns") && !name.starts_with("xsi:"));
                continue;
            };
            if values[index].is_some() {
                return Err(Error::malformed(format_args!("{name} is given twice")));
            }
            values[index] =
                Some(attribute.normalized_value(XmlVersion::Explicit1_0).map_err(malformed)?);
        }
        Ok(values)
    }

    /// Moves the attributes read so far to the log or the trace that they belong to.
    fn settle(&mut self) -> Result<()> {
        let read = self.attributes.list.packed();
        if let Some(trace) = &mut self.trace {
            trace.attributes.extend(read);
            self.builder.limits.attributes(trace.attributes.len() as u64)?;
        } else {
            self.builder.header.properties.extend(read);
        }
        self.attributes.list.clear();
        Ok(())
    }

    fn extension(&mut self, element: &BytesStart) -> Result<()> {
        let [Some(name), Some(prefix), Some(uri)] =
            self.fields(element, ["name", "prefix", "uri"])?
        else {
            return Err(Error::malformed("<extension> lacks its name, prefix or uri"));
        };
        self.builder.header.extensions.push(Extension {
            name: name.into(),
            prefix: prefix.into(),
            uri: uri.into(),
        });
        Ok(())
    }

    fn classifier(&mut self, element: &BytesStart) -> Result<()> {
        let [Some(name), Some(keys), of] = self.fields(element, ["name", "keys", "scope"])? else {
            return Err(Error::malformed("<classifier> lacks its name or keys"));
        };
        self.builder.header.classifiers.push(Classifier {
            name: name.into(),
            keys: classifier_keys(&keys).map(String::from).collect(),
            of_traces: scope(of.as_deref())? == Scope::Trace,
        });
        Ok(())
    }

    fn start(&mut self, element: &BytesStart) -> Result<()> {
        let name = element.local_name();
        let name = name.as_ref();
        if is_attribute(name)
            && !matches!(self.inside, Inside::Nothing | Inside::Declaration | Inside::Ended)
        {
            let [key, value] = self.fields(element, ["key", "value"])?;
            return self.attributes.start(self.builder, name, key.as_deref(), value.as_deref());
        }
        let parent = if self.attributes.is_open() { Inside::Declaration } else { self.inside };
        if let Inside::Log | Inside::Trace = parent {
            self.settle()?;
        }
        self.inside = match (name, parent) {
            ("log", Inside::Nothing) => {
                self.fields(
                    element,
                    ["xes.version", "xes.features", "openxes.version", "xes.creator"],
                )?;
                Inside::Log
            }
            ("trace", Inside::Log) => {
                self.fields(element, [])?;
                self.trace = Some(OpenTrace::default());
                Inside::Trace
            }
            ("event", Inside::Trace | Inside::Log) => {
                self.fields(element, [])?;
                self.attributes.head = Some(Head::EMPTY);
                Inside::Event
            }
            ("global", Inside::Log) => {
                let [of] = self.fields(element, ["scope"])?;
                Inside::Global(scope(of.as_deref())?)
            }
            ("extension", Inside::Log) => {
                self.extension(element)?;
                Inside::Declaration
            }
            ("classifier", Inside::Log) => {
                self.classifier(element)?;
                Inside::Declaration
            }
            _ => return Err(Error::malformed(format_args!("XES has no <{name}> in this place"))),
        };
        Ok(())
    }

    /// Does what the same tag did before, if that is known and still fits.
    #[inline]
    fn repeat(&mut self, place: usize, tag: &str) -> bool {
        let Some(head) = &mut self.attributes.head else { return false };
        match self.recent.get(place, tag) {
            Some(Effect::Name(name)) if head.name.is_none() => head.name = Some(name),
            Some(Effect::Lifecycle(lifecycle)) if head.lifecycle == Lifecycle::NONE => {
                head.lifecycle = lifecycle
            }
            Some(Effect::Attribute(attribute)) => self.attributes.list.extend(attribute),
            _ => return false,
        }
        true
    }

    /// Keeps what `tag` did to an event that was at `before` and `mark`, unless another time it would do otherwise.
    fn remember(&mut self, place: usize, tag: &str, before: Head, mark: Mark) {
        let after = self.attributes.head.unwrap_or(before);
        let added: Packed = self.attributes.list.since(mark);
        let dictionary = &self.builder.dictionary;
        let effect = match (added.iter().next(), after.name) {
            (Some(attribute), _) => {
                match (dictionary.text(attribute.key), attribute.value(dictionary)) {
                    (keys::NAME | TIME_KEY, _) => return,
                    (LIFECYCLE_KEY, Value::Str(text)) if lifecycle_named(text).is_some() => return,
                    _ => Effect::Attribute(added),
                }
            }
            (None, Some(name)) if before.name.is_none() => Effect::Name(name),
            _ => Effect::Lifecycle(after.lifecycle),
        };
        self.recent.set(place, tag, effect);
    }

    fn empty(&mut self, element: &BytesStart) -> Result<()> {
        let head = self.attributes.head.filter(|_| !self.attributes.is_open());
        let Some((before, place)) = head.zip(RecentTags::place(element)) else {
            self.start(element)?;
            return self.end();
        };
        if self.repeat(place, element) {
            return self.builder.limits.attributes(self.attributes.list.len() as u64).map(drop);
        }
        let remarks = self.ignored + self.attributes.remarks();
        let mark = self.attributes.list.mark();
        self.start(element)?;
        self.end()?;
        if remarks == self.ignored + self.attributes.remarks() {
            self.remember(place, element, before, mark);
        }
        Ok(())
    }

    fn end_event(&mut self) -> Result<()> {
        let head = self.attributes.head.take().unwrap_or(Head::EMPTY);
        let trace = self.trace.as_mut().unwrap_or(&mut self.loose).id(self.builder)?;
        self.builder.event(trace, head, self.attributes.list.packed())?;
        self.attributes.list.clear();
        Ok(())
    }

    fn end_trace(&mut self) -> Result<()> {
        self.trace.take().map_or(Ok(()), |trace| trace.end(self.builder))
    }

    fn end(&mut self) -> Result<()> {
        if self.attributes.is_open() {
            self.attributes.end(&mut self.builder.dictionary);
            return Ok(());
        }
        match self.inside {
            Inside::Event => self.end_event()?,
            Inside::Global(scope) => {
                self.builder
                    .header
                    .globals
                    .push(Global { scope, attributes: take(&mut self.attributes.list) });
            }
            Inside::Declaration => {}
            _ => {
                self.settle()?;
                self.end_trace()?;
            }
        }
        self.inside = match self.inside {
            Inside::Log => Inside::Ended,
            _ if self.trace.is_some() => Inside::Trace,
            _ => Inside::Log,
        };
        Ok(())
    }

    fn run(&mut self, xml: &mut quick_xml::Reader<Text>) -> Result<()> {
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            xml.get_mut().begin_piece();
            let event = match xml.read_event_into(&mut buffer) {
                Ok(event) => event,
                Err(error) => {
                    // A tag that is open at the end was cut, unless an open quote swallowed other tags.
                    let is_open =
                        matches!(error, quick_xml::Error::Syntax(_)) && !buffer.contains(&b'>');
                    let is_cut = is_open && xml.get_mut().fill_buf()?.is_empty();
                    return Err(if is_cut { Error::cut_short() } else { malformed(error) });
                }
            };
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

#[derive(Default)]
pub(crate) struct Logs;

impl Reader for Logs {
    fn recognise(&self, head: &[u8]) -> Certainty {
        // Any binary format may start with `<`, but none with UTF-16.
        let is_wide = Marked::of(head).is_some_and(|marked| marked.is_wide());
        let certainty = if is_wide { Certainty::Signature } else { Certainty::Likely };
        certainty.given(looks_like(head))
    }

    fn read(&mut self, stream: Stream, intake: &mut Intake) -> Result<bool> {
        let mut xml =
            quick_xml::Reader::from_reader(Text::new(stream.input, intake.builder.limits)?);
        let mut reading = Reading {
            builder: &mut intake.builder,
            inside: Inside::Nothing,
            attributes: AttributeReader::default(),
            trace: None,
            loose: OpenTrace::default(),
            ignored: 0,
            recent: RecentTags::new(),
        };
        let path = intake.path.display();
        if let Err(error) = reading.run(&mut xml) {
            let error = error.at(format_args!("line {}", xml.get_mut().line()));
            if error.kind() != ErrorKind::CutShort || reading.inside == Inside::Nothing {
                return Err(error);
            }
            if let Inside::Log | Inside::Trace = reading.inside {
                reading.settle()?;
            }
            reading.end_trace()?;
            reading
                .builder
                .report
                .warn(format_args!("{path}: {error}; the events before that are kept"));
        }
        let report = &mut reading.builder.report;
        report.warn_count(
            reading.ignored,
            format_args!("{path}: texts and XML attributes that XES does not have, left out"),
        );
        if reading.loose.id.is_some() {
            report.note(format_args!("{path}: events outside any trace form a trace of their own"));
        }
        reading.attributes.finish(reading.builder, &path);
        Ok(true)
    }
}
