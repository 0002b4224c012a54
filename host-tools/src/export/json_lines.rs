//! JSON Lines.

use serde::Serialize;

use super::lines::{Line, each_line};
use crate::bytes::Output;
use crate::error::Result;
use crate::model::{Attributes, Log, Report, UniqueKeys, Value};
use crate::style::Style;

/// Attributes as an object. Where a key comes again it gets `#2`, `#3` and so on.
struct Object<'a>(Attributes<'a>);

impl Serialize for Object<'_> {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let mut keys = UniqueKeys::default();
        out.collect_map(self.0.clone().map(|(key, value)| (keys.next(key), value)))
    }
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Record<'a> {
    Log {
        attributes: Object<'a>,
    },
    Trace {
        trace: usize,
        occurrences: u64,
        attributes: Object<'a>,
    },
    Event {
        trace: usize,
        name: Option<&'a str>,
        time: Option<Value<'a>>,
        unix_ns: Option<i128>,
        lifecycle: Option<&'a str>,
        attributes: Object<'a>,
    },
}

pub(crate) fn write(log: &Log, out: &mut Output, style: &Style, _: &mut Report) -> Result<()> {
    let mut put = |record: Record| {
        serde_json::to_writer(&mut **out, &record).map_err(std::io::Error::from)?;
        out.push(b'\n');
        out.spill()
    };
    put(Record::Log { attributes: Object(log.metadata()) })?;
    each_line(log, style.by_time, |line| match line {
        Line::Trace { number, trace } => put(Record::Trace {
            trace: number,
            occurrences: trace.occurrences,
            attributes: Object(log.attributes(trace)),
        }),
        Line::Event { trace, event } => put(Record::Event {
            trace,
            name: event.name(),
            time: event.time().map(Value::Time),
            unix_ns: event.time().map(|time| time.0),
            lifecycle: event.head.transition(),
            attributes: Object(event.attributes()),
        }),
    })
}
