//! The fields of a span or an event, as attributes.

use core::fmt::{self, Write};
use std::string::{String, ToString};
use std::vec::Vec;

use tracing_core::field::{Field, Visit};

use crate::{MAX_TEXT_LEN, Value, keys};

/// The instances of the spans that a span follows from, with commas between.
const FOLLOWS_FROM: &str = "bxes:follows_from";

/// A field's value.
pub(super) enum Datum {
    Plain(Value<'static>),
    /// Text that was written in one piece, as a literal is.
    Whole(String),
    /// Text that was put together from several.
    Composed(String),
}

impl Datum {
    pub(super) fn value(&self) -> Value<'_> {
        match self {
            Self::Plain(value) => *value,
            Self::Whole(text) | Self::Composed(text) => Value::Str(text),
        }
    }
}

/// Formatted text, and how many pieces it came in.
#[derive(Default)]
struct Pieces {
    text: String,
    count: usize,
}

impl Write for Pieces {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        self.text.push_str(piece);
        self.count += 1;
        Ok(())
    }
}

/// Values are formatted before any lock is taken, since their `Debug` may itself trace.
#[derive(Default)]
pub(super) struct Fields(Vec<(&'static str, Datum)>);

impl Fields {
    pub(super) fn iter(&self) -> impl Iterator<Item = (&'static str, Value<'_>)> {
        self.0.iter().map(|(key, datum)| (*key, datum.value()))
    }

    fn position(&self, key: &str) -> Option<usize> {
        self.0.iter().position(|(known, _)| *known == key)
    }

    pub(super) fn get(&self, key: &str) -> Option<&Datum> {
        Some(&self.0[self.position(key)?].1)
    }

    pub(super) fn take(&mut self, key: &str) -> Option<Datum> {
        Some(self.0.remove(self.position(key)?).1)
    }

    pub(super) fn set(&mut self, key: &'static str, datum: Datum) {
        self.take(key);
        self.0.push((key, datum));
    }

    /// Sets `key`, and moves a field that has that name to `aside`.
    pub(super) fn claim(&mut self, key: &'static str, aside: &'static str, datum: Datum) {
        if let Some(index) = self.position(key) {
            self.0[index].0 = aside;
        }
        self.0.push((key, datum));
    }

    pub(super) fn update(&mut self, later: Self) {
        for (key, datum) in later.0 {
            self.set(key, datum);
        }
    }

    /// Adds to [`FOLLOWS_FROM`]. A list that would get too long for an attribute ends with `...`.
    pub(super) fn follow(&mut self, instance: u64) {
        const ROOM: usize = ",18446744073709551615,...".len();
        let Some(Datum::Composed(mut list)) = self.take(FOLLOWS_FROM) else {
            return self.set(FOLLOWS_FROM, Datum::Composed(instance.to_string()));
        };
        if list.len() + ROOM <= MAX_TEXT_LEN {
            list.push(',');
            list.push_str(&instance.to_string());
        } else if !list.ends_with("...") {
            list.push_str(",...");
        }
        self.set(FOLLOWS_FROM, Datum::Composed(list));
    }

    fn visit(&mut self, field: &Field, datum: Datum) {
        let key = match field.name() {
            keys::INSTANCE => "field.concept:instance",
            keys::PARENT => "field.bxes:parent",
            FOLLOWS_FROM => "field.bxes:follows_from",
            name => name,
        };
        self.set(key, datum);
    }
}

impl Visit for Fields {
    fn record_i64(&mut self, field: &Field, value: i64) {
        self.visit(field, Datum::Plain(value.into()));
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.visit(field, Datum::Plain(value.into()));
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.visit(field, Datum::Plain(value.into()));
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.visit(field, Datum::Plain(value.into()));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.visit(field, Datum::Whole(value.to_string()));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let mut pieces = Pieces::default();
        // A `Debug` that fails leaves what it wrote until then.
        let _ = write!(pieces, "{value:?}");
        let Pieces { text, count } = pieces;
        self.visit(field, if count > 1 { Datum::Composed(text) } else { Datum::Whole(text) });
    }
}
