//! What an archive's items say: files, the runs that they belong to, and those runs' builds.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use bxes_encoder::keys;
use serde::Serialize;

use super::bigtent::{Edge, Item};
use crate::analysis::Span;
use crate::error::{Error, Result};
use crate::formats::bxes::is_part;
use crate::model::{Log, Time};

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

/// One file of a folder.
pub(super) struct Part<'a> {
    pub(super) name: &'a str,
    pub(super) hash: &'a str,
}

impl Item {
    pub(super) fn parts(&self) -> Result<Vec<Part<'_>>> {
        let mut parts = Vec::new();
        for member in self.extra(MEMBERS) {
            match member.split_once('=') {
                Some((name, hash)) if is_part(name.as_ref()) && !name.contains(['/', '\\']) => {
                    parts.push(Part { name, hash })
                }
                _ => return Err(Error::malformed("a folder has a bad member")),
            }
        }
        Ok(parts)
    }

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

/// The times of a run's first and last event.
#[derive(Clone, Copy, Default)]
struct Extent {
    first: Option<Time>,
    last: Option<Time>,
}

/// By run. `None` stands for the traces that name none.
fn extents(log: &Log) -> Result<BTreeMap<Option<String>, Extent>> {
    let mut extents: BTreeMap<_, Extent> = BTreeMap::new();
    for trace in log.variants.iter() {
        let trace = trace?;
        let extent = extents.entry(log.attributes(&trace).text(keys::RUN)).or_default();
        let mut events = log.events(&trace);
        while let Some(event) = events.read()? {
            extent.first = extent.first.into_iter().chain(event.time()).min();
            extent.last = extent.last.max(event.time());
        }
    }
    Ok(extents)
}

impl Labels {
    /// These, and for what they leave open, what `log` says of `run`.
    fn or_metadata(&self, log: &Log, run: Option<&str>) -> Self {
        let said = |key: &str| {
            let of_run =
                run.and_then(|run| log.metadata().text(&format!("{}:{run}:{key}", keys::RUN)));
            of_run.or_else(|| log.metadata().text(key))
        };
        Self {
            device: self.device.clone().or_else(|| said(DEVICE)),
            build: self.build.clone().or_else(|| said(BUILD)).or_else(|| said("firmware")),
        }
    }

    fn fit(&self, entry: &Entry) -> bool {
        self.device.as_ref().is_none_or(|device| entry.devices.contains(device))
            && self.build.as_ref().is_none_or(|build| entry.builds.contains(build))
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
        let item = self.item(identifier, kind);
        let name = path.file_name().unwrap_or(path.as_os_str());
        item.file_size = bytes as i64;
        item.metadata.get_or_insert_default().file_names.insert(name.to_string_lossy().into());
        item
    }

    /// Adds an edge between two items that exist, and the edge back.
    pub(super) fn link(&mut self, from: &str, edge: Edge, to: &str) {
        let back = if edge == Edge::Contains { Edge::ContainedBy } else { Edge::BuildsTo };
        for (item, edge, other) in [(from, edge, to), (to, back, from)] {
            if let Some(item) = self.0.get_mut(item) {
                item.connections.insert((edge, other.into()));
            }
        }
    }

    /// Records the runs in `log`, which is what the first of `files` holds. The others are its parts.
    pub(super) fn add_runs(&mut self, log: &Log, files: &[String], labels: &Labels) -> Result<()> {
        for (run, extent) in extents(log)? {
            let labels = labels.or_metadata(log, run.as_deref());
            let Some(run) = run else {
                // A log without runs says these things of itself.
                self.describe(&files[0], LOG, extent, labels);
                continue;
            };
            let id = format!("run:{}:{run}", labels.device.as_deref().unwrap_or(""));
            self.describe(&id, "run", extent, labels);
            if log.is_capture {
                for file in files {
                    self.link(&id, Edge::Contains, file);
                }
            } else {
                self.link(&files[0], Edge::BuiltFrom, &id);
            }
        }
        Ok(())
    }

    fn describe(&mut self, id: &str, kind: &str, extent: Extent, labels: Labels) {
        let item = self.item(id, kind);
        let [first, last] =
            [extent.first, extent.last].map(|time| time.map(|time| time.to_string()));
        for (key, text) in
            [(FIRST, &first), (LAST, &last), (DEVICE, &labels.device), (BUILD, &labels.build)]
        {
            if let Some(text) = text {
                item.note(key, text);
            }
        }
        if let Some(build) = labels.build {
            let build = format!("build:{build}");
            self.item(&build, BUILD);
            self.link(id, Edge::BuiltFrom, &build);
        }
    }

    /// `None` for an item that was not added as such, or whose runs lie outside `span`.
    fn entry(&self, item: &Item, span: Span) -> Option<Entry> {
        let metadata = item.metadata.as_ref()?;
        let kind =
            [CAPTURE, LOG, OTHER].into_iter().find(|kind| metadata.file_type.contains(*kind))?;
        let with_runs: Vec<&Item> =
            item.runs().filter_map(|run| self.0.get(run)).chain([item]).collect();
        let all = |key| with_runs.iter().flat_map(move |item| item.extra(key));
        let times = |key| all(key).filter_map(|text| Some(Time::parse(text)?.time));
        let first = times(FIRST).min();
        let last = times(LAST).max();
        let is_in_span =
            first.zip(last).map_or(span.holds(None), |(first, last)| span.overlaps(first, last));
        is_in_span.then(|| Entry {
            id: item.identifier.clone(),
            kind: kind.into(),
            names: metadata.file_names.clone(),
            bytes: item.file_size,
            runs: item.runs().cloned().collect(),
            devices: all(DEVICE).cloned().collect(),
            builds: all(BUILD).cloned().collect(),
            first: first.map(|time| time.to_string()),
            last: last.map(|time| time.to_string()),
        })
    }

    /// The entries with these labels whose runs overlap `span`, the earliest first.
    pub(super) fn entries(&self, labels: &Labels, span: Span) -> Vec<Entry> {
        let all = self.0.values().filter_map(|item| self.entry(item, span));
        let mut entries: Vec<Entry> = all.filter(|entry| labels.fit(entry)).collect();
        entries.sort_by(|one, other| (&one.first, &one.names).cmp(&(&other.first, &other.names)));
        entries
    }
}
