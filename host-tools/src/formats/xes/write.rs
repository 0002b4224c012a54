//! Writing XES that pm4py and ProM read.

use bxes_encoder::{Lifecycle, keys};
use hashbrown::HashSet;

use super::markup::Markup;
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{
    CaseNames, Classifier, LIFECYCLE_KEY, Log, NESTED_KEY, Packed, Report, TIME_KEY, UniqueKeys,
    Value, Variant,
};
use crate::style::Style;

/// The name and prefix of the extensions that a log gets if it declares none.
const EXTENSIONS: [(&str, &str); 3] =
    [("Concept", "concept"), ("Time", "time"), ("Lifecycle", "lifecycle")];

/// The same for classifiers. The first, which tools take unasked, tells a call's start from its end.
const CLASSIFIERS: [(&str, &[&str]); 2] =
    [("Activity and transition", &[keys::NAME, LIFECYCLE_KEY]), ("Activity", &[keys::NAME])];

/// Path keys that would nest deeper stay flat.
const MAX_DEPTH: usize = 200;

/// An attribute under the path that it has in the log.
#[derive(Clone, Copy)]
struct Flat<'v> {
    path: &'v str,
    value: Value<'v>,
}

/// Where an attribute stands in the one around it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    Child,
    /// In a list, before its values.
    Description,
    Item,
}

impl Flat<'_> {
    /// Where `path` stands in this attribute, and its own key, if it is directly inside.
    fn holds(self, path: &str) -> Option<(Position, &str)> {
        let inner = path.strip_prefix(self.path)?.strip_prefix('/')?;
        let (position, key) = match inner.split_once('/').filter(|_| self.value == Value::Null) {
            Some(("-", key)) => (Position::Description, key),
            Some((place, key)) if place.parse::<u64>().is_ok() => (Position::Item, key),
            _ => (Position::Child, inner),
        };
        (!key.contains('/')).then_some((position, key))
    }
}

struct Writer<'a> {
    log: &'a Log,
    xml: Markup<'a>,
    keys: UniqueKeys<'a>,
    nested_keys: HashSet<&'a str>,
    /// All of the log was XES, so it gets nothing that it did not have.
    is_from_xes: bool,
}

impl<'a> Writer<'a> {
    fn attribute(&mut self, depth: usize, key: &'a str, value: Value) -> Result<()> {
        let key = self.keys.next(key);
        // The standard has an instance as a string, and ProM reads it as one.
        if key == keys::INSTANCE && !self.is_from_xes && value.integer().is_some() {
            return self.xml.single(depth, &key, Value::Str(&value.to_string()));
        }
        self.xml.single(depth, &key, value)
    }

    /// Writes `parent` as `key`, and inside it those of `rest` that came from there.
    fn nest(&mut self, depth: usize, key: &str, parent: Flat, rest: &mut Packed) -> Result<()> {
        let dictionary = &self.log.dictionary;
        let next_inside = |rest: &Packed| {
            let next = rest.iter().next().filter(|_| depth < MAX_DEPTH)?;
            parent.holds(dictionary.text(next.key))
        };
        let element = match (parent.value, next_inside(rest)) {
            (Value::Null, Some((Position::Child, _))) => "container",
            (Value::Null, _) => "list",
            (Value::Moves(_) | Value::Drivers(_), _) | (_, None) => {
                return self.xml.single(depth, key, parent.value);
            }
            _ => self.xml.start(depth, key, parent.value),
        };
        if parent.value == Value::Null {
            self.xml.open(depth, element);
            self.xml.field("key", key);
        }
        self.xml.out.put(">\n");
        let mut is_in_values = false;
        while let Some((position, key)) = next_inside(rest)
            && let Some(child) = rest.take_first()
        {
            if is_in_values != (position == Position::Item) {
                is_in_values = !is_in_values;
                self.xml.line(depth + 1, if is_in_values { "values" } else { "/values" });
            }
            let child = Flat { path: dictionary.text(child.key), value: child.value(dictionary) };
            let key = key.replace("%2F", "/").replace("%25", "%");
            self.nest(depth + 1 + usize::from(is_in_values), &key, child, rest)?;
        }
        if is_in_values {
            self.xml.line(depth + 1, "/values");
        }
        self.xml.line(depth, &format!("/{element}"));
        Ok(())
    }

    /// Writes the last attributes of an element.
    fn attributes(&mut self, depth: usize, mut rest: Packed) -> Result<()> {
        let dictionary = &self.log.dictionary;
        while let Some(attribute) = rest.take_first() {
            let path = dictionary.text(attribute.key);
            let value = attribute.value(dictionary);
            if !self.nested_keys.is_empty() && self.nested_keys.contains(path) {
                let key = self.keys.next(path);
                self.nest(depth, &key, Flat { path, value }, &mut rest)?;
            } else if depth > 1 || path != NESTED_KEY {
                self.attribute(depth, path, value)?;
            }
        }
        self.keys.clear();
        Ok(())
    }

    fn extension(&mut self, name: &str, prefix: &str, uri: &str) {
        self.xml.open(1, "extension");
        self.xml.field("name", name);
        self.xml.field("prefix", prefix);
        self.xml.field("uri", uri);
        self.xml.out.put("/>\n");
    }

    fn classifier(&mut self, classifier: &Classifier) {
        let quoted = |key: &String| {
            if key.contains(char::is_whitespace) { format!("'{key}'") } else { key.clone() }
        };
        self.xml.open(1, "classifier");
        self.xml.field("name", &classifier.name);
        if classifier.of_traces {
            self.xml.field("scope", "trace");
        }
        self.xml.field("keys", &classifier.keys.iter().map(quoted).collect::<Vec<_>>().join(" "));
        self.xml.out.put("/>\n");
    }

    fn header(&mut self) -> Result<()> {
        let header = &self.log.header;
        self.xml.out.put("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        self.xml.out.put("<log xes.version=\"1849-2016\" xes.features=\"nested-attributes\" ");
        self.xml.out.put("xmlns=\"http://www.xes-standard.org/\">\n");
        for extension in &header.extensions {
            self.extension(&extension.name, &extension.prefix, &extension.uri);
        }
        if header.extensions.is_empty() && !self.is_from_xes {
            for (name, prefix) in EXTENSIONS {
                self.extension(
                    name,
                    prefix,
                    &format!("http://www.xes-standard.org/{prefix}.xesext"),
                );
            }
        }
        for global in &header.globals {
            self.xml.line(1, &format!("global scope=\"{}\"", global.scope.name()));
            self.attributes(2, global.attributes.packed())?;
            self.xml.line(1, "/global");
        }
        for classifier in &header.classifiers {
            self.classifier(classifier);
        }
        if header.declarations() == 0 && !self.is_from_xes {
            for (name, keys) in CLASSIFIERS {
                let keys = keys.iter().map(|&key| key.into()).collect();
                self.classifier(&Classifier { name: name.into(), keys, of_traces: false });
            }
        }
        self.attributes(1, header.properties.packed())
    }

    /// `case` takes the place of the trace's own name.
    fn trace(&mut self, trace: &Variant, case: Option<String>) -> Result<()> {
        let log = self.log;
        self.xml.line(1, "trace");
        let mut attributes = trace.attributes.clone();
        if let Some(case) = case {
            attributes.take(|it| (log.dictionary.text(it.key) == keys::NAME).then_some(()));
            self.attribute(2, keys::NAME, Value::Str(&case))?;
        }
        self.attributes(2, attributes.packed())?;
        let mut events = log.events(trace);
        while let Some(event) = events.read()? {
            self.xml.line(2, "event");
            if let Some(name) = event.name() {
                self.attribute(3, keys::NAME, Value::Str(name))?;
            }
            if let Some(time) = event.time() {
                self.attribute(3, TIME_KEY, Value::Time(time))?;
            }
            if event.lifecycle() != Lifecycle::NONE {
                self.attribute(3, LIFECYCLE_KEY, Value::Lifecycle(event.lifecycle()))?;
            }
            self.attributes(3, event.packed)?;
            self.xml.line(2, "/event");
            self.xml.out.spill()?;
        }
        self.xml.line(1, "/trace");
        self.xml.out.spill()
    }
}

pub(crate) fn write(log: &Log, out: &mut Output, style: &Style, report: &mut Report) -> Result<()> {
    log.check_expansion()?;
    let mut writer = Writer {
        log,
        xml: Markup::new(out, style.time_precision),
        keys: UniqueKeys::default(),
        nested_keys: log.header.nested_keys(&log.dictionary),
        is_from_xes: log.read_from.iter().all(|&format| format == "xes"),
    };
    writer.header()?;
    let mut names = CaseNames::new(log)?;
    for trace in log.in_input_order() {
        let trace = trace?;
        // pm4py joins traces of one name. Other tools' traces keep theirs all the same.
        let attributes = log.attributes(&trace);
        let is_ours = attributes.get(keys::RUN).is_some()
            || attributes.get(keys::NAME).is_none() && !writer.is_from_xes;
        for _ in 0..trace.occurrences {
            writer.trace(&trace, is_ours.then(|| names.next(&trace)))?;
        }
    }
    writer.xml.line(0, "/log");
    names.report(report);
    report.note_count(writer.keys.renamed, "keys that came twice, and got a number behind them");
    writer.xml.report(report);
    Ok(())
}
