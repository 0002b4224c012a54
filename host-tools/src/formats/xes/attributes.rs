//! Reading XES attributes. Those inside others get path keys, which `docs/formats.md` describes.

use std::collections::BTreeSet;
use std::fmt::{Display, Write};

use bxes_encoder::{Lifecycle, keys};

use super::lists::{MOVES_LIST, NO_KEY, typed_list};
use super::values::ValueParser;
use crate::error::{Error, Result};
use crate::model::{
    AttributeList, Attributes, Builder, Dictionary, Head, LIFECYCLE_KEY, Mark, NESTED_KEY, NameId,
    TIME_KEY, Value, lifecycle_named,
};

#[inline]
pub(super) fn is_attribute(element: &str) -> bool {
    matches!(
        element,
        "string" | "date" | "int" | "float" | "boolean" | "id" | "list" | "container" | "values"
    )
}

/// An element that has not ended.
struct Open {
    /// The length of the path before it.
    path_len: usize,
    /// Where it starts among the attributes, and where those inside it do.
    start: Mark,
    inside: Mark,
    is_null: bool,
    /// In a list or its `<values>`: how many items there were.
    items: Option<u64>,
    /// In a list: it has `<values>`, so its other children describe it and are no items.
    has_values: bool,
}

#[derive(Default)]
pub(super) struct AttributeReader {
    /// Those of the log, trace, event or global that is being read.
    pub(super) list: AttributeList,
    /// In an event: the fields that it has so far.
    pub(super) head: Option<Head>,
    open: Vec<Open>,
    path: String,
    /// The keys that have others inside them.
    parents: BTreeSet<NameId>,
    values: ValueParser,
    nested: u64,
    names_of_other_types: u64,
    times_as_text: u64,
    unusable_times: u64,
}

impl AttributeReader {
    pub(super) fn is_open(&self) -> bool {
        !self.open.is_empty()
    }

    /// How many attributes so far got a note or a warning.
    pub(super) fn remarks(&self) -> u64 {
        self.values.remarks() + self.names_of_other_types + self.times_as_text + self.unusable_times
    }

    /// Makes the attribute at the path a field of the event, if it is the first under that field's key.
    #[inline]
    fn lift(&mut self, dictionary: &mut Dictionary, element: &str, value: Value) -> bool {
        let Some(head) =
            self.head.as_mut().filter(|_| self.open.is_empty() && value != Value::Null)
        else {
            return false;
        };
        match (self.path.as_str(), value) {
            (keys::NAME, Value::Str(name)) if head.name.is_none() => {
                head.name = Some(dictionary.intern(name))
            }
            (keys::NAME, _) if head.name.is_none() => {
                self.names_of_other_types += 1;
                head.name = Some(dictionary.intern(&value.to_string()));
            }
            (TIME_KEY, Value::Time(time)) if head.time.is_none() => head.time = Some(time),
            (TIME_KEY, _) if head.time.is_none() && element != "date" => {
                head.time =
                    if let Value::Str(text) = value { self.values.time(text) } else { None };
                self.times_as_text += u64::from(head.time.is_some());
                self.unusable_times += u64::from(head.time.is_none());
                return head.time.is_some();
            }
            // Another spelling, such as COMPLETE, stays the text that it is.
            (LIFECYCLE_KEY, Value::Str(text)) if head.lifecycle == Lifecycle::NONE => {
                head.lifecycle = lifecycle_named(text).unwrap_or(Lifecycle::NONE);
                return head.lifecycle != Lifecycle::NONE;
            }
            _ => return false,
        }
        true
    }

    fn extend_path(&mut self, element: &str, key: Option<&str>) -> Result<()> {
        let Some(parent) = self.open.last_mut() else {
            self.path.push_str(
                key.ok_or_else(|| Error::malformed(format_args!("<{element}> lacks its key")))?,
            );
            return Ok(());
        };
        if parent.has_values {
            self.path.push_str("/-");
        } else if let Some(items) = &mut parent.items {
            let _ = write!(self.path, "/{items}");
            *items += 1;
        }
        // Published logs have statistics for the nameless resource.
        let key = key.map_or(NO_KEY.into(), |key| key.replace('%', "%25").replace('/', "%2F"));
        let _ = write!(self.path, "/{key}");
        Ok(())
    }

    #[inline]
    pub(super) fn start(
        &mut self,
        builder: &mut Builder,
        element: &str,
        key: Option<&str>,
        text: Option<&str>,
    ) -> Result<()> {
        builder.limits.nesting(self.open.len())?;
        builder.limits.attributes(self.list.len() as u64 + 1)?;
        let path_len = self.path.len();
        let start = self.list.mark();
        let mut is_null = false;
        if element == "values" {
            self.start_values(&mut builder.dictionary)?;
        } else {
            self.extend_path(element, key)?;
            builder.limits.string(self.path.len() as u64)?;
            let value = self.values.parse(element, key.unwrap_or(""), text);
            is_null = value == Value::Null;
            if !self.lift(&mut builder.dictionary, element, value) {
                self.list.add(&mut builder.dictionary, &self.path, value);
            }
        }
        let items = matches!(element, "list" | "values").then_some(0);
        self.open.push(Open {
            path_len,
            start,
            inside: self.list.mark(),
            is_null,
            items,
            has_values: false,
        });
        Ok(())
    }

    fn start_values(&mut self, dictionary: &mut Dictionary) -> Result<()> {
        let list = self.open.last_mut().filter(|list| list.items.is_some() && !list.has_values);
        let list = list.ok_or_else(|| Error::malformed("<values> belongs in a <list>, once"))?;
        list.has_values = true;
        // The children so far were taken for items, as in the older form of a list.
        let children = AttributeList::from(self.list.since(list.inside));
        self.list.truncate(list.inside);
        for child in children.iter() {
            let place_and_key = &dictionary.text(child.key)[self.path.len() + 1..];
            let (_, key) = place_and_key.split_once('/').unwrap_or_default();
            let key = format!("{}/-/{key}", self.path);
            self.list.push_renamed(dictionary.intern(&key), child);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn end(&mut self, dictionary: &mut Dictionary) {
        let Some(ended) = self.open.pop() else { return };
        if self.open.is_empty() && (ended.is_null || !self.list.since(ended.inside).is_empty()) {
            self.end_parent(&ended, dictionary);
        }
        self.path.truncate(ended.path_len);
    }

    fn end_parent(&mut self, parent: &Open, dictionary: &mut Dictionary) {
        let inside = Attributes::new(dictionary, self.list.since(parent.inside));
        let count = inside.len() as u64;
        if let Some(list) = parent.items.and_then(|_| typed_list(&self.path, inside)) {
            self.list.truncate(parent.start);
            let value = if self.path == MOVES_LIST { list.moves() } else { list.drivers() };
            self.list.add(dictionary, &self.path, value);
        } else {
            self.nested += count;
            self.parents.insert(dictionary.intern(&self.path));
        }
    }

    pub(super) fn finish(self, builder: &mut Builder, path: &impl Display) {
        for &parent in &self.parents {
            let key = builder.dictionary.text(parent).to_owned();
            builder.header.properties.add(&mut builder.dictionary, NESTED_KEY, Value::Str(&key));
        }
        let report = &mut builder.report;
        report.note_count(
            self.nested,
            format_args!("{path}: nested attributes, flattened to keys like parent/child"),
        );
        report.note_count(
            self.names_of_other_types,
            format_args!("{path}: names of events that are no <string>, used as text"),
        );
        report.note_count(
            self.times_as_text,
            format_args!("{path}: times of events that are a <string>, used as dates"),
        );
        report.warn_count(
            self.unusable_times,
            format_args!("{path}: events whose {TIME_KEY} is no date, and that have no time"),
        );
        self.values.tell(path, report);
    }
}
