//! Reading XES attributes. Those inside others get path keys, which `docs/formats.md` describes.

use std::collections::BTreeSet;
use std::fmt::{Display, Write};

use super::{DRIVER_KEYS, DRIVERS_LIST, MOVE_KEYS, MOVES_LIST, NESTED, NO_KEY};
use crate::model::{Builder, Dictionary, PairId, ValueId};
use crate::{Error, Result, Time, Value};

/// An element that has not ended.
struct Open {
    /// The length of the path before it, and the number of pairs.
    path_len: usize,
    first_pair: usize,
    /// In a list or its `<values>`: how many items there were.
    items: Option<u64>,
    /// In a list: it has `<values>`, so its other children describe it and are no items.
    has_values: bool,
}

#[derive(Default)]
pub(super) struct Attributes {
    /// Those of the log, trace, event or global that is being read.
    pub(super) pairs: Vec<PairId>,
    open: Vec<Open>,
    path: String,
    /// The keys that have others inside them.
    parents: BTreeSet<ValueId>,
    nested: u64,
    without_zone: u64,
    rounded: u64,
    as_text: u64,
}

impl Attributes {
    #[inline]
    pub(super) fn is_one(element: &str) -> bool {
        matches!(
            element,
            "string"
                | "date"
                | "int"
                | "float"
                | "boolean"
                | "id"
                | "list"
                | "container"
                | "values"
        )
    }

    pub(super) fn is_open(&self) -> bool {
        !self.open.is_empty()
    }

    #[inline]
    pub(super) fn value<'v>(&mut self, element: &str, text: &'v str) -> Option<Value<'v>> {
        let trimmed = text.trim_ascii();
        let mut as_text = || {
            self.as_text += 1;
            Value::Str(text)
        };
        Some(match element {
            "string" => Value::Str(text),
            "date" => {
                let parsed = Time::parse(trimmed)?;
                self.without_zone += u64::from(!parsed.has_zone);
                self.rounded += u64::from(parsed.rounded);
                Value::Time(parsed.time)
            }
            "int" => {
                let digits = trimmed.strip_prefix(['+', '-']).unwrap_or(trimmed);
                let is_integer =
                    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
                let number =
                    trimmed.parse().map(Value::I64).or_else(|_| trimmed.parse().map(Value::U64));
                number.ok().or_else(|| is_integer.then(as_text))?
            }
            // A number too large for 64 bits would turn into infinity.
            "float" => match trimmed.parse::<f64>().ok()? {
                number
                    if number.is_infinite() && trimmed.contains(|c: char| c.is_ascii_digit()) =>
                {
                    as_text()
                }
                number => Value::F64(number),
            },
            "boolean" if trimmed == "1" || trimmed.eq_ignore_ascii_case("true") => {
                Value::Bool(true)
            }
            "boolean" if trimmed == "0" || trimmed.eq_ignore_ascii_case("false") => {
                Value::Bool(false)
            }
            "id" => match uuid::Uuid::try_parse(trimmed) {
                Ok(guid) if trimmed.len() == 36 => Value::Guid(guid.as_u128()),
                _ => as_text(),
            },
            _ => return None,
        })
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
        builder.limits.attributes(self.pairs.len() as u64 + 1)?;
        let (path_len, first_pair) = (self.path.len(), self.pairs.len());
        if element == "values" {
            return self.start_values(&mut builder.dictionary);
        }
        let needed = |what| Error::malformed(format_args!("<{element}> lacks its {what}"));
        let value = match (element, text) {
            ("list" | "container", None | Some("")) => Value::Null,
            ("list" | "container", Some(text)) => Value::Str(text),
            (_, None) => return Err(needed("value")),
            (_, Some(text)) => self.value(element, text).ok_or_else(|| {
                let example =
                    if element == "date" { ", such as 2024-05-30T09:30:10+02:00" } else { "" };
                Error::malformed(format_args!(
                    "the value {text:?} of {:?} is no {element}{example}",
                    key.unwrap_or("")
                ))
            })?,
        };
        match self.open.last_mut() {
            None => self.path.push_str(key.ok_or_else(|| needed("key"))?),
            Some(parent) => {
                if parent.has_values {
                    self.path.push_str("/-");
                } else if let Some(items) = &mut parent.items {
                    let _ = write!(self.path, "/{items}");
                    *items += 1;
                }
                // Published logs have statistics for the nameless resource.
                let key =
                    key.map_or(NO_KEY.into(), |key| key.replace('%', "%25").replace('/', "%2F"));
                let _ = write!(self.path, "/{key}");
                builder.limits.string(self.path.len() as u64)?;
            }
        }
        self.pairs.push(builder.dictionary.attribute(&self.path, value));
        self.open.push(Open {
            path_len,
            first_pair,
            items: (element == "list").then_some(0),
            has_values: false,
        });
        Ok(())
    }

    fn start_values(&mut self, dictionary: &mut Dictionary) -> Result<()> {
        let list = self.open.last_mut().filter(|list| list.items.is_some() && !list.has_values);
        let list = list.ok_or_else(|| Error::malformed("<values> belongs in a <list>, once"))?;
        list.has_values = true;
        // The children so far were taken for items, as in the older form of a list.
        for pair in self.pairs.iter_mut().skip(list.first_pair + 1) {
            let rest = dictionary.entry(*pair).0[self.path.len() + 1..]
                .split_once('/')
                .unwrap_or_default()
                .1;
            let key = dictionary.intern_text(&format!("{}/-/{rest}", self.path));
            *pair = dictionary.intern_pair(key, dictionary.pair(*pair).1);
        }
        self.open.push(Open {
            path_len: self.path.len(),
            first_pair: self.pairs.len(),
            items: Some(0),
            has_values: false,
        });
        Ok(())
    }

    #[inline]
    pub(super) fn end(&mut self, builder: &mut Builder) {
        let Some(ended) = self.open.pop() else { return };
        let dictionary = &mut builder.dictionary;
        match (self.open.last(), &self.pairs[ended.first_pair..]) {
            (None, [first, inner @ ..])
                if !inner.is_empty() || dictionary.entry(*first).1 == Value::Null =>
            {
                let key = dictionary.pair(*first).0;
                if let Some(list) =
                    ended.items.and_then(|_| typed_list(dictionary, &self.path, inner))
                {
                    self.pairs.splice(ended.first_pair.., [dictionary.intern_pair(key, list)]);
                } else {
                    self.nested += inner.len() as u64;
                    self.parents.insert(key);
                }
            }
            _ => {}
        }
        self.path.truncate(ended.path_len);
    }

    pub(super) fn finish(self, builder: &mut Builder, path: &impl Display) {
        let nested = builder.dictionary.intern_text(NESTED);
        builder
            .header
            .properties
            .extend(self.parents.iter().map(|&key| builder.dictionary.intern_pair(nested, key)));
        let report = &mut builder.report;
        report.note_count(
            self.nested,
            format_args!("{path}: nested attributes, flattened to keys like parent/child"),
        );
        report.note_count(
            self.as_text,
            format_args!("{path}: oversized numbers and ids that are no GUID, kept as text"),
        );
        report.warn_count(
            self.without_zone,
            format_args!("{path}: dates without a zone, taken as UTC"),
        );
        report.rounded(self.rounded, "1 ns");
    }
}

/// The value of a list of moves or drivers, if its flattened items are exactly that.
fn typed_list(dictionary: &mut Dictionary, key: &str, inner: &[PairId]) -> Option<ValueId> {
    let [outer, first, second] = [(MOVES_LIST, MOVE_KEYS), (DRIVERS_LIST, DRIVER_KEYS)]
        .into_iter()
        .find(|it| it.0 == key)?
        .1;
    let (items, []) = inner.as_chunks::<3>() else { return None };
    let item = |(index, pairs): (usize, &[PairId; 3])| {
        let find = |suffix: &str| {
            let path = format!("{key}/{index}/{outer}{suffix}");
            pairs
                .iter()
                .find(|&&pair| dictionary.entry(pair).0 == path)
                .map(|&pair| dictionary.pair(pair).1)
        };
        Some([find("")?, find(&format!("/{first}"))?, find(&format!("/{second}"))?])
    };
    let items: Vec<[ValueId; 3]> = items.iter().enumerate().map(item).collect::<Option<_>>()?;
    if key == MOVES_LIST {
        return items
            .iter()
            .flatten()
            .all(|&id| dictionary.is_text(id))
            .then(|| dictionary.intern_moves(&items));
    }
    let driver = |&[name, amount, kind]: &[ValueId; 3]| match dictionary.value(amount) {
        Value::F64(amount) if dictionary.is_text(name) && dictionary.is_text(kind) => {
            Some((amount, name, kind))
        }
        _ => None,
    };
    let drivers: Vec<_> = items.iter().map(driver).collect::<Option<_>>()?;
    Some(dictionary.intern_drivers(&drivers))
}
