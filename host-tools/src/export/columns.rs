//! A log as a table: a row for each event, under pm4py's column names.

use bxes_encoder::keys;
use hashbrown::HashMap;

use crate::model::{CaseNames, LIFECYCLE_KEY, PairId, TIME_KEY, UniqueKeys, ValueId};
use crate::{Lifecycle, Log, Report, Result, Value};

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

/// The place of the time among the columns.
pub(super) const TIME: usize = 2;
const LIFECYCLE: usize = 3;

pub(super) struct Table<'a> {
    log: &'a Log,
    pub(super) columns: Vec<(String, Kind)>,
    /// The column of each key, on events and on traces.
    places: [HashMap<ValueId, usize>; 2],
}

impl<'a> Table<'a> {
    /// `reserved` names columns that the format adds.
    pub(super) fn new(log: &'a Log, reserved: &[&str], report: &mut Report) -> Result<Self> {
        log.check_expansion()?;
        let (dictionary, case) = (&log.dictionary, format!("{}{}", keys::CASE_PREFIX, keys::NAME));
        let fixed = [
            (&*case, Kind::Text),
            (keys::NAME, Kind::Text),
            (TIME_KEY, Kind::Time),
            (LIFECYCLE_KEY, Kind::Text),
        ];
        let mut found: Vec<(String, Option<Kind>)> =
            fixed.map(|(name, kind)| (name.into(), Some(kind))).into();
        let mut places = [HashMap::new(), HashMap::new()];
        places[0].extend(dictionary.find(LIFECYCLE_KEY).map(|key| (key, LIFECYCLE)));
        places[1].extend(dictionary.find(keys::NAME).map(|key| (key, 0)));
        let on_events =
            (0..).zip(&log.uses.pairs).filter(|(_, used)| **used).map(|(pair, _)| (0, pair));
        let on_traces =
            log.variants.iter().flat_map(|variant| &variant.pairs).map(|&pair| (1, pair));
        for (side, pair) in on_events.chain(on_traces) {
            let (key, value) = dictionary.entry(pair);
            let place = *places[side].entry(dictionary.pair(pair).0).or_insert_with(|| {
                found.push((format!("{}{key}", ["", keys::CASE_PREFIX][side]), None));
                found.len() - 1
            });
            found[place].1 = found[place].1.into_iter().chain(Kind::of(value)).reduce(Kind::join);
        }
        log.limits.attributes(found.len() as u64)?;
        let mut unique = UniqueKeys::default();
        reserved.iter().for_each(|name| _ = unique.next(name));
        let columns = found
            .iter()
            .map(|(name, kind)| (unique.next(name).into(), kind.unwrap_or(Kind::Text)))
            .collect();
        report
            .note_count(unique.renamed, "columns whose name was taken, and got a number behind it");
        Ok(Self { log, columns, places })
    }

    /// Calls `visit` on each row, with its place in its trace.
    pub(super) fn rows(
        &self,
        report: &mut Report,
        mut visit: impl FnMut(&[Value], u64) -> Result<()>,
    ) -> Result<()> {
        let (mut names, mut doubled, mut empty) = (CaseNames::new(self.log), 0, 0);
        let mut fill = |row: &mut [Value<'a>], side: usize, pairs: &[PairId]| {
            for &pair in pairs {
                let (key, value) = self.log.dictionary.pair(pair);
                match &mut row[self.places[side][&key]] {
                    cell @ Value::Null => *cell = self.log.dictionary.value(value),
                    _ => doubled += 1,
                }
            }
        };
        for trace in self.log.traces() {
            let mut of_trace = vec![Value::Null; self.columns.len()];
            fill(&mut of_trace, 1, &trace.variant.pairs);
            empty += if trace.variant.events == 0 { trace.occurrences() } else { 0 };
            for _ in 0..if trace.variant.events == 0 { 0 } else { trace.occurrences() } {
                let (name, mut events, mut index) = (names.next(trace), trace.events(), 0);
                let (mut cells, mut row) = (of_trace.clone(), Vec::new());
                while let Some(event) = events.read()? {
                    cells.copy_from_slice(&of_trace);
                    cells[1] =
                        event.head.name.map_or(Value::Null, |name| self.log.dictionary.value(name));
                    cells[TIME] = event.time().map_or(Value::Null, Value::Time);
                    if event.lifecycle() != Lifecycle::NONE {
                        cells[LIFECYCLE] = Value::Str(event.lifecycle().name());
                    }
                    fill(&mut cells, 0, event.pairs);
                    row.clear();
                    row.push(Value::Str(&name));
                    row.extend(&cells[1..]);
                    visit(&row, index)?;
                    index += 1;
                }
            }
        }
        names.report(report);
        report.warn_count(doubled, "attributes left out, because their key came twice");
        report.warn_count(empty, "traces left out, because they have no event to make a row");
        let header = &self.log.header;
        let lost = header.properties.len()
            + header.extensions.len()
            + header.globals.len()
            + header.classifiers.len();
        report.note_count(
            lost as u64,
            "items of the log's own metadata, for which a table has no place",
        );
        Ok(())
    }
}
