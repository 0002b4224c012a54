//! A log as a table: a row for each event, under pm4py's column names.

use bxes_encoder::keys;

use crate::error::Result;
use crate::model::{
    ByName, CaseNames, LIFECYCLE_KEY, Log, Packed, Report, TIME_KEY, UniqueKeys, Value, Variant,
};

/// The type that holds all of a column's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Bool,
    /// `exact` while a float could hold every one.
    Int {
        exact: bool,
    },
    Float,
    Time,
    Text,
}

impl Kind {
    fn of(value: Value) -> Option<Self> {
        Some(match (value, value.integer()) {
            (Value::Null, _) => return None,
            (_, Some(number)) if i64::try_from(number).is_ok() => {
                Self::Int { exact: number.abs() <= 1 << 53 }
            }
            (Value::Bool(_), _) => Self::Bool,
            (Value::F32(_) | Value::F64(_), _) => Self::Float,
            (Value::Time(_), _) => Self::Time,
            _ => Self::Text,
        })
    }

    fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Int { exact }, Self::Int { exact: also }) => Self::Int { exact: exact && also },
            (Self::Int { exact: true }, Self::Float) | (Self::Float, Self::Int { exact: true }) => {
                Self::Float
            }
            _ if self == other => self,
            _ => Self::Text,
        }
    }
}

// The places of the columns that every table has.
const CASE: usize = 0;
const NAME: usize = 1;
pub(super) const TIME: usize = 2;
const LIFECYCLE: usize = 3;

pub(super) struct Column {
    pub(super) name: String,
    /// `None` while it has no value.
    kind: Option<Kind>,
}

impl Column {
    pub(super) fn new(name: &str, kind: Kind) -> Self {
        Self { name: name.into(), kind: Some(kind) }
    }

    pub(super) fn kind(&self) -> Kind {
        self.kind.unwrap_or(Kind::Text)
    }
}

/// The columns of the attributes of events, or of traces.
struct Side {
    prefix: &'static str,
    places: ByName<Option<usize>>,
}

impl Side {
    /// The attribute under `key` has the column `place` from the start.
    fn new(log: &Log, prefix: &'static str, key: &str, place: usize) -> Self {
        let mut places = ByName::new(&log.dictionary, None);
        if let Some(key) = log.dictionary.find(key) {
            places[key] = Some(place);
        }
        Self { prefix, places }
    }

    /// Makes `columns` fit `attributes`.
    fn survey(&mut self, log: &Log, attributes: Packed, columns: &mut Vec<Column>) {
        for attribute in attributes.iter() {
            let place = *self.places[attribute.key].get_or_insert_with(|| {
                let name = format!("{}{}", self.prefix, log.dictionary.text(attribute.key));
                columns.push(Column { name, kind: None });
                columns.len() - 1
            });
            let known = &mut columns[place].kind;
            if *known != Some(Kind::Text)
                && let Some(kind) = Kind::of(attribute.value(&log.dictionary))
            {
                *known = Some(known.map_or(kind, |known| known.join(kind)));
            }
        }
    }

    /// Returns how many attributes found their cell taken.
    fn fill<'v>(&self, log: &'v Log, attributes: Packed<'v>, row: &mut [Value<'v>]) -> u64 {
        let mut doubled = 0;
        for attribute in attributes.iter() {
            match self.places[attribute.key].map(|place| &mut row[place]) {
                Some(cell @ Value::Null) => *cell = attribute.value(&log.dictionary),
                _ => doubled += 1,
            }
        }
        doubled
    }
}

pub(super) struct Table<'a> {
    log: &'a Log,
    pub(super) columns: Vec<Column>,
    of_events: Side,
    of_traces: Side,
}

impl<'a> Table<'a> {
    /// `reserved` names columns that the format adds.
    pub(super) fn new(log: &'a Log, reserved: &[&str], report: &mut Report) -> Result<Self> {
        log.check_expansion()?;
        let mut columns = vec![
            Column::new(&format!("{}{}", keys::CASE_PREFIX, keys::NAME), Kind::Text),
            Column::new(keys::NAME, Kind::Text),
            Column::new(TIME_KEY, Kind::Time),
            Column::new(LIFECYCLE_KEY, Kind::Text),
        ];
        let mut of_events = Side::new(log, "", LIFECYCLE_KEY, LIFECYCLE);
        let mut of_traces = Side::new(log, keys::CASE_PREFIX, keys::NAME, CASE);
        for trace in log.variants.iter() {
            let trace = trace?;
            let mut events = log.events(&trace);
            while trace.has_event_attributes
                && let Some(event) = events.read()?
            {
                of_events.survey(log, event.packed, &mut columns);
                events.skip_edges();
            }
        }
        for trace in log.variants.iter() {
            of_traces.survey(log, trace?.attributes.packed(), &mut columns);
        }
        log.limits.attributes(columns.len() as u64)?;
        let mut unique = UniqueKeys::default();
        for name in reserved {
            unique.next(name);
        }
        let renamed = |it: &'_ Column, name| Column { name, kind: it.kind };
        let unique_columns =
            columns.iter().map(|it| renamed(it, unique.next(&it.name).into())).collect();
        report
            .note_count(unique.renamed, "columns whose name was taken, and got a number behind it");
        Ok(Self { log, columns: unique_columns, of_events, of_traces })
    }

    /// Visits the rows of one occurrence of `trace`. Returns how many attributes are left out.
    fn trace_rows(
        &self,
        trace: &Variant,
        case: &str,
        visit: &mut impl FnMut(&[Value], u64) -> Result<()>,
    ) -> Result<u64> {
        let mut of_trace = vec![Value::Null; self.columns.len()];
        let mut doubled = self.of_traces.fill(self.log, trace.attributes.packed(), &mut of_trace);
        of_trace[CASE] = Value::Str(case);
        let mut events = self.log.events(trace);
        let mut index = 0;
        while let Some(event) = events.read()? {
            let mut row = of_trace.clone();
            row[NAME] = event.name().map_or(Value::Null, Value::Str);
            row[TIME] = event.time().map_or(Value::Null, Value::Time);
            row[LIFECYCLE] = event.head.transition().map_or(Value::Null, Value::Str);
            doubled += self.of_events.fill(self.log, event.packed, &mut row);
            visit(&row, index)?;
            index += 1;
        }
        Ok(doubled)
    }

    /// Calls `visit` on each row, with its place in its trace.
    pub(super) fn rows(
        &self,
        report: &mut Report,
        mut visit: impl FnMut(&[Value], u64) -> Result<()>,
    ) -> Result<()> {
        let mut names = CaseNames::new(self.log)?;
        let mut doubled = 0;
        let mut empty = 0;
        for trace in self.log.in_input_order() {
            let trace = trace?;
            if trace.events == 0 {
                empty += trace.occurrences;
                continue;
            }
            for _ in 0..trace.occurrences {
                doubled += self.trace_rows(&trace, &names.next(&trace), &mut visit)?;
            }
        }
        names.report(report);
        report.warn_count(doubled, "attributes left out, because their key came twice");
        report.warn_count(empty, "traces left out, because they have no event to make a row");
        let header = &self.log.header;
        let lost = header.properties.len() as u64 + header.declarations();
        report.note_count(lost, "items of the log's own metadata, for which a table has no place");
        Ok(())
    }
}
