//! The name and the attributes of an event, from `tracing` or from `log`.

use std::borrow::Cow;
use std::format;

use tracing_core::{Event, Metadata};

use super::fields::{Datum, Fields};
use super::messages::Messages;
use crate::Value;

const MESSAGE: &str = "message";

pub(super) fn describe(event: &Event, messages: &Messages) -> (Cow<'static, str>, Fields) {
    let metadata = event.metadata();
    let mut fields = Fields::default();
    event.record(&mut fields);
    let mut target = Datum::Plain(metadata.target().into());
    let name = if is_from_log(metadata) {
        target = fields.take("log.target").unwrap_or(target);
        name_of_record(metadata, &mut fields, messages)
    } else {
        name_of_event(metadata, &mut fields, messages)
    };
    fields.claim("level", "field.level", Datum::Plain(metadata.level().as_str().into()));
    fields.claim("target", "field.target", target);
    (name, fields)
}

/// `tracing-log` gives all records this name and target, and puts their own in fields.
fn is_from_log(metadata: &Metadata) -> bool {
    metadata.name() == "log event" && metadata.target() == "log"
}

fn name_of_event(
    metadata: &'static Metadata,
    fields: &mut Fields,
    messages: &Messages,
) -> Cow<'static, str> {
    // An event without a name of its own has "event FILE:LINE".
    if metadata.name().starts_with("event ")
        && let Some(Datum::Whole(message)) = fields.get(MESSAGE)
        && messages.is_first(metadata.callsite(), message)
        && let Some(Datum::Whole(message)) = fields.take(MESSAGE)
    {
        return message.into();
    }
    metadata.name().into()
}

fn name_of_record(
    metadata: &'static Metadata,
    fields: &mut Fields,
    messages: &Messages,
) -> Cow<'static, str> {
    let value = |key| fields.get(key).map(Datum::value);
    let place = match (value("log.file"), value("log.line")) {
        (Some(Value::Str(file)), Some(Value::U64(line))) => format!("event {file}:{line}").into(),
        _ => Cow::Borrowed(metadata.name()),
    };
    if let Some(Datum::Whole(message)) = fields.get(MESSAGE)
        && messages.is_first(&place, message)
        && let Some(Datum::Whole(message)) = fields.take(MESSAGE)
    {
        return message.into();
    }
    place
}
