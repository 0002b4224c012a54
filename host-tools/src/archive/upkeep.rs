//! Checking an archive, and merging others into it.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};

use super::bigtent::{self, Item};
use super::catalog::FILE;
use super::store::{Change, DATA, Store, read_checked};
use crate::error::{Error, ErrorKind, InFile, Result};

/// Every data file that the cluster rests on, and the faults met on the way.
fn history(store: &Store, faults: &mut Vec<Error>) -> BTreeSet<u64> {
    let mut due = store.cluster.data_files.clone();
    let mut seen = BTreeSet::new();
    while let Some(hash) = due.pop() {
        if hash == 0 || !seen.insert(hash) {
            continue;
        }
        let path = store.path(hash, DATA);
        match read_checked(&path).and_then(|bytes| bigtent::data_envelope(&bytes).in_file(&path)) {
            Ok(envelope) => due.extend(envelope.depends_on.into_iter().chain([envelope.previous])),
            Err(fault) => faults.push(fault),
        }
    }
    seen
}

/// Checks every file against its hash, and returns how many stored files there are.
pub fn verify(archive: &Path) -> Result<usize> {
    let store = Store::open(archive)?;
    let mut faults = Vec::new();
    history(&store, &mut faults);
    let items = store.items().unwrap_or_else(|fault| {
        faults.push(fault);
        BTreeMap::new()
    });
    let hashes: Vec<&str> =
        items.keys().filter_map(|identifier| identifier.strip_prefix(FILE)).collect();
    faults.extend(hashes.iter().filter_map(|hash| store.read_object(hash, &mut io::sink()).err()));
    if faults.is_empty() {
        return Ok(hashes.len());
    }
    let distinct: BTreeSet<String> = faults.iter().map(Error::to_string).collect();
    let lines = Vec::from_iter(distinct).join("\n  ");
    Err(Error::new(ErrorKind::Loss, format_args!("the archive is not whole:\n  {lines}")))
}

/// Copies the files of `source` to `store`, and adds its items to `items`.
fn copy(source: &Store, store: &Store, items: &mut BTreeMap<String, Item>) -> Result<()> {
    let mut faults = Vec::new();
    let history = history(source, &mut faults);
    if let Some(fault) = faults.pop() {
        return Err(fault);
    }
    for hash in history {
        let path = store.path(hash, DATA);
        if read_checked(&path).is_err() {
            store.put(&path, &read_checked(&source.path(hash, DATA))?)?;
        }
    }
    for (identifier, mut item) in source.items()? {
        if let Some(hash) = identifier.strip_prefix(FILE) {
            source.read_object(hash, &mut io::sink())?;
            store.put_object(&source.object(hash)?)?;
        }
        item.merged_from.insert(item.reference);
        items.entry(identifier).or_default().absorb(&item);
    }
    Ok(())
}

/// Adds all that `sources` hold to `archive`. Returns how many items are new or changed.
pub fn merge(archive: &Path, sources: &[PathBuf]) -> Result<usize> {
    // Objects and data files are never changed or removed, so each source is locked only while its
    // index is read. Holding two locks could deadlock two merges.
    let opened = |source: &PathBuf| Store::open(source).map(Store::unlocked);
    let sources: Vec<Store> = sources.iter().map(opened).collect::<Result<_>>()?;
    let store = Store::open_to_write(archive)?;
    let mut items = BTreeMap::new();
    for source in &sources {
        copy(source, &store, &mut items)?;
    }
    store.absorb(items, Change::Merge)
}
