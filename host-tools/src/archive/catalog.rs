//! What an archive's items say: files, the runs that they belong to, and those runs' builds.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use bxes_encoder::keys;
use serde::Serialize;

use super::bigtent::{Edge, Item};
use crate::{Log, Result, Time};

pub(super) const FILE: &str = "sha256:";
/// A folder in the multiple-files layout, which is read as one.
pub(super) const FOLDER: &str = "folder:";

// Kinds of item.
pub(super) const CAPTURE: &str = "capture";
pub(super) const LOG: &str = "log";
pub(super) const PART: &str = "part";
pub(super) const OTHER: &str = "file";

// Keys of an item's extra metadata.
const DEVICE: &str = "device";
const BUILD: &str = "build";
const FIRST: &str = "first";
const LAST: &str = "last";
/// Of a folder: `NAME=SHA256` for each file.
pub(super) const MEMBERS: &str = "members";

/// A device and a build: to choose by, or to record in place of what a capture's metadata says.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    pub device: Option<String>,
    pub build: Option<String>,
}

/// One thing that was added. `--json` prints these fields.
#[derive(Debug, Serialize)]
pub struct Entry {
    pub id: String,
    pub kind: String,
    pub names: BTreeSet<String>,
    pub bytes: i64,
    pub runs: BTreeSet<String>,
    pub devices: BTreeSet<String>,
    pub builds: BTreeSet<String>,
    /// The times of the first and the last event of its runs.
    pub first: Option<String>,
    pub last: Option<String>,
}

impl Item {
    pub(super) fn extra(&self, key: &str) -> impl Iterator<Item = &String> {
        self.metadata.as_ref().and_then(|metadata| metadata.extra.get(key)).into_iter().flatten()
    }

    pub(super) fn note(&mut self, key: &str, value: impl ToString) {
        self.metadata
            .get_or_insert_default()
            .extra
            .entry(key.into())
            .or_default()
            .insert(value.to_string());
    }

    fn runs(&self) -> impl Iterator<Item = &String> {
        self.connections.iter().map(|(_, other)| other).filter(|other| other.starts_with("run:"))
    }
}

/// Items by their identifiers.
#[derive(Default)]
pub(super) struct Catalog(pub(super) BTreeMap<String, Item>);

impl Catalog {
    pub(super) fn item(&mut self, identifier: &str, kind: &str) -> &mut Item {
        let item = self
            .0
            .entry(identifier.into())
            .or_insert_with(|| Item { identifier: identifier.into(), ..Item::default() });
        item.metadata.get_or_insert_default().file_type.insert(kind.into());
        item
    }

    pub(super) fn file(
        &mut self,
        identifier: &str,
        kind: &str,
        path: &Path,
        bytes: u64,
    ) -> &mut Item {
        let (item, name) =
            (self.item(identifier, kind), path.file_name().unwrap_or(path.as_os_str()));
        item.file_size = bytes as i64;
        item.metadata.get_or_insert_default().file_names.insert(name.to_string_lossy().into());
        item
    }

    /// Adds an edge between two items that exist, and the edge back.
    pub(super) fn link(&mut self, from: &str, edge: Edge, to: &str) {
        let back = if edge == Edge::Contains { Edge::ContainedBy } else { Edge::BuildsTo };
        for (item, edge, other) in [(from, edge, to), (to, back, from)] {
            self.0.get_mut(item).map(|item| item.connections.insert((edge, other.into())));
        }
    }

    /// Records the runs in `log`, which is what the first of `files` holds. The others are its parts.
    pub(super) fn runs(&mut self, log: &Log, files: &[String], labels: &Labels) -> Result<()> {
        let mut spans: BTreeMap<Option<String>, Option<(Time, Time)>> = BTreeMap::new();
        for trace in log.traces() {
            let (span, mut events) = (
                spans
                    .entry(trace.attributes().get(keys::RUN).map(|run| run.to_string()))
                    .or_default(),
                trace.events(),
            );
            while let Some(event) = events.read()? {
                let widen = |time: Time| {
                    span.map_or((time, time), |(first, last)| (first.min(time), last.max(time)))
                };
                *span = event.time().map(widen).or(*span);
            }
        }
        for (run, span) in spans {
            let said = |key: &str| {
                let of_run = run
                    .as_ref()
                    .and_then(|run| log.metadata().get(&format!("{}:{run}:{key}", keys::RUN)));
                of_run.or_else(|| log.metadata().get(key)).map(|value| value.to_string())
            };
            let device = labels.device.clone().or_else(|| said(DEVICE));
            let build = labels.build.clone().or_else(|| said(BUILD)).or_else(|| said("firmware"));
            // A log without runs says these things of itself.
            let id = run.as_ref().map_or(files[0].clone(), |run| {
                format!("run:{}:{run}", device.as_deref().unwrap_or(""))
            });
            let item = self.item(&id, if run.is_some() { "run" } else { LOG });
            let times = span
                .into_iter()
                .flat_map(|(first, last)| [(FIRST, first.to_string()), (LAST, last.to_string())]);
            times
                .chain(device.map(|it| (DEVICE, it)))
                .chain(build.clone().map(|it| (BUILD, it)))
                .for_each(|(key, it)| item.note(key, it));
            if let Some(build) = build.map(|build| format!("build:{build}")) {
                self.item(&build, BUILD);
                self.link(&id, Edge::BuiltFrom, &build);
            }
            match (run.is_some(), log.is_capture) {
                (false, _) => {}
                (true, true) => files.iter().for_each(|file| self.link(&id, Edge::Contains, file)),
                (true, false) => self.link(&files[0], Edge::BuiltFrom, &id),
            }
        }
        Ok(())
    }

    /// The entries with these labels whose runs overlap the range of time, the earliest first.
    pub(super) fn entries(
        &self,
        labels: &Labels,
        since: Option<Time>,
        until: Option<Time>,
    ) -> Vec<Entry> {
        let entry = |item: &Item| {
            let metadata = item.metadata.as_ref()?;
            let kind = [CAPTURE, LOG, OTHER]
                .into_iter()
                .find(|kind| metadata.file_type.contains(*kind))?;
            let all = |key| {
                item.runs()
                    .filter_map(|run| self.0.get(run))
                    .chain([item])
                    .flat_map(move |it| it.extra(key))
                    .cloned()
            };
            let times = |key| all(key).filter_map(|text| Some(Time::parse(&text)?.time));
            let (first, last) = (times(FIRST).min(), times(LAST).max());
            let (devices, builds): (BTreeSet<_>, BTreeSet<_>) =
                (all(DEVICE).collect(), all(BUILD).collect());
            let has = |wanted: &Option<String>, found: &BTreeSet<String>| {
                wanted.as_ref().is_none_or(|it| found.contains(it))
            };
            let overlaps = since.is_none_or(|since| last >= Some(since))
                && until.is_none_or(|until| first.is_some_and(|it| it < until));
            (overlaps && has(&labels.device, &devices) && has(&labels.build, &builds)).then(|| {
                Entry {
                    id: item.identifier.clone(),
                    kind: kind.into(),
                    names: metadata.file_names.clone(),
                    bytes: item.file_size,
                    runs: item.runs().cloned().collect(),
                    devices,
                    builds,
                    first: first.map(|time| time.to_string()),
                    last: last.map(|time| time.to_string()),
                }
            })
        };
        let mut entries: Vec<_> = self.0.values().filter_map(entry).collect();
        entries.sort_by(|a, b| (&a.first, &a.names).cmp(&(&b.first, &b.names)));
        entries
    }
}
