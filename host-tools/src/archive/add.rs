//! Adding files, and recording what they hold.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::bigtent::Edge;
use super::catalog::{CAPTURE, Catalog, FILE, FOLDER, LOG, Labels, MEMBERS, OTHER, PART};
use super::store::{Change, Store, sha256};
use crate::assembly::LAYOUTS;
use crate::error::{Error, ErrorKind, Result};
use crate::formats::bxes::is_part;
use crate::input::{Found, search};
use crate::model::{Log, Report};
use crate::options::ReadOptions;

struct Addition<'a> {
    store: &'a Store,
    labels: &'a Labels,
    catalog: Catalog,
    report: Report,
}

fn kind_of(log: Option<&Log>) -> &'static str {
    log.map_or(OTHER, |log| if log.is_capture { CAPTURE } else { LOG })
}

impl Addition<'_> {
    /// `None` for what is no log. Whatever a file is, it is kept.
    fn read(&mut self, path: &Path) -> Result<Option<Log>> {
        match Log::open([path], &ReadOptions::default()) {
            Ok(log) => Ok(Some(log)),
            Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => Err(error),
            Err(error) => {
                self.report.note(format_args!("{error}; it is stored as a plain file"));
                Ok(None)
            }
        }
    }

    fn file(&mut self, path: &Path) -> Result<()> {
        let object = self.store.put_object(path)?;
        let id = format!("{FILE}{}", object.hash);
        let log = self.read(path)?;
        self.catalog.file(&id, kind_of(log.as_ref()), path, object.len);
        log.map_or(Ok(()), |log| self.catalog.add_runs(&log, &[id], self.labels))
    }

    fn folder(&mut self, path: &Path) -> Result<()> {
        let mut files = Vec::new();
        let mut members = BTreeSet::new();
        let mut len = 0;
        for part in fs::read_dir(path)?.flatten().map(|entry| entry.path()).filter(|it| is_part(it))
        {
            let object = self.store.put_object(&part)?;
            let id = format!("{FILE}{}", object.hash);
            self.catalog.file(&id, PART, &part, object.len);
            members.insert(format!(
                "{}={}",
                part.file_name().unwrap_or_default().display(),
                object.hash
            ));
            files.push(id);
            len += object.len;
        }
        let log = self.read(path)?;
        let members = Vec::from_iter(members);
        let id = format!("{FOLDER}{}", sha256(&members.join("\n")));
        let folder = self.catalog.file(&id, kind_of(log.as_ref()), &path.canonicalize()?, len);
        for member in members {
            folder.note(MEMBERS, member);
        }
        for file in &files {
            self.catalog.link(&id, Edge::Contains, file);
        }
        files.insert(0, id);
        log.map_or(Ok(()), |log| self.catalog.add_runs(&log, &files, self.labels))
    }
}

/// Stores each file once. Returns how many items are new or changed, and any remarks.
pub fn add(archive: &Path, inputs: &[PathBuf], labels: &Labels) -> Result<(usize, Report)> {
    let inputs: Vec<&Path> = inputs.iter().map(PathBuf::as_path).collect();
    let search = search(&inputs, Some(archive), LAYOUTS)?;
    let store = Store::open_to_write(archive)?;
    let mut addition =
        Addition { store: &store, labels, catalog: Catalog::default(), report: Report::default() };
    for error in search.unreadable {
        addition.report.warn(format_args!("{error}; it is not added"));
    }
    for found in search.found.values() {
        match found {
            Found::File(source) if source.path.is_file() => addition.file(&source.path)?,
            Found::Parts(folder) => addition.folder(&folder.path)?,
            _ => {
                let why = "only files and folders can be added; `archive merge` joins archives";
                return Err(Error::usage(why).at(found.path().display()));
            }
        }
    }
    let Addition { catalog, report, .. } = addition;
    Ok((store.absorb(catalog.0, Change::Addition)?, report))
}
