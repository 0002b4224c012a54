//! `host-tools archive`: a fleet's files under their SHA-256, and a Big Tent cluster about them.

mod bigtent;
mod catalog;
mod store;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use self::bigtent::{Edge, Item};
use self::catalog::{CAPTURE, Catalog, FILE, FOLDER, LOG, MEMBERS, OTHER, PART};
pub use self::catalog::{Entry, Labels};
pub(crate) use self::store::is_archive;
use self::store::{Store, read_checked};
use crate::bytes::Target;
use crate::error::InFile;
use crate::formats::bxes;
use crate::input::{self, Found};
use crate::{Bound, Error, ErrorKind, Log, ReadOptions, Report, Result, Time};

/// Adds `new` to what the store has, and commits the items that this changes.
fn commit(store: Store, new: Catalog, merging: bool) -> Result<usize> {
    let (old, mut changed, mut merged) = (store.items()?, Vec::new(), BTreeSet::new());
    for (identifier, new) in new.0 {
        let before = old.get(&identifier);
        let mut item = before.cloned().unwrap_or_else(|| Item { identifier, ..Item::default() });
        item.absorb(&Item { merged_from: BTreeSet::new(), ..new.clone() });
        if before != Some(&item) {
            item.merged_from.extend(
                new.merged_from.iter().chain(before.map(|it| &it.reference).filter(|_| merging)),
            );
            merged.extend(item.merged_from.iter().map(|location| location.0).filter(|_| merging));
            changed.push(item);
        }
    }
    let count = changed.len();
    store.commit(changed, merged).map(|()| count)
}

/// Stores one file or part folder, and records what it holds.
fn add_one(
    store: &Store,
    catalog: &mut Catalog,
    found: &Found,
    labels: &Labels,
    report: &mut Report,
) -> Result<()> {
    let (path, mut files, mut members, mut bytes) = (found.path(), Vec::new(), BTreeSet::new(), 0);
    let sources = match found {
        Found::File { path, .. } if path.is_file() => vec![path.clone()],
        Found::Parts(folder) => fs::read_dir(folder)?
            .flatten()
            .map(|it| it.path())
            .filter(|it| bxes::is_part(it))
            .collect(),
        _ => {
            return Err(Error::usage(
                "only files and folders can be added; `archive merge` joins archives",
            )
            .at(path.display()));
        }
    };
    for source in &sources {
        let (hash, len) = store.put_object(source)?;
        members.insert(format!("{}={hash}", source.file_name().unwrap_or_default().display()));
        files.push(format!("{FILE}{hash}"));
        bytes += len;
        if let Found::Parts(_) = found {
            catalog.file(&format!("{FILE}{hash}"), PART, source, len);
        }
    }
    // Whatever a file is, it is kept.
    let log = match Log::open([path], &ReadOptions::default()) {
        Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => return Err(error),
        log => log
            .inspect_err(|error| report.note(format_args!("{error}; it is stored as a plain file")))
            .ok(),
    };
    let kind = log.as_ref().map_or(OTHER, |log| if log.is_capture { CAPTURE } else { LOG });
    if let Found::Parts(_) = found {
        let id = format!(
            "{FOLDER}{}",
            store::sha256(&Vec::from_iter(members.iter().cloned()).join("\n"))
        );
        let folder = catalog.file(&id, kind, &path.canonicalize()?, bytes);
        members.iter().for_each(|member| folder.note(MEMBERS, member));
        files.iter().for_each(|file| catalog.link(&id, Edge::Contains, file));
        files.insert(0, id);
    } else {
        catalog.file(&files[0], kind, path, bytes);
    }
    log.map_or(Ok(()), |log| catalog.runs(&log, &files, labels))
}

/// Stores each file once. Returns how many items are new or changed, and any remarks.
pub fn add(archive: &Path, inputs: &[PathBuf], labels: &Labels) -> Result<(usize, Report)> {
    let (found, _) =
        input::search(&inputs.iter().map(|it| &**it).collect::<Vec<_>>(), Some(archive))?;
    let (store, mut catalog, mut report) =
        (Store::open_to_write(archive)?, Catalog::default(), Report::default());
    found.iter().try_for_each(|found| add_one(&store, &mut catalog, found, labels, &mut report))?;
    Ok((commit(store, catalog, false)?, report))
}

/// A time from the start has no meaning before a log is read, so it chooses nothing here.
fn instant(bound: Option<Bound>) -> Option<Time> {
    if let Some(Bound::At(time)) = bound { Some(time) } else { None }
}

pub fn list(
    archive: &Path,
    labels: &Labels,
    since: Option<Bound>,
    until: Option<Bound>,
) -> Result<Vec<Entry>> {
    if [since, until].iter().any(|&bound| bound.is_some() && instant(bound).is_none()) {
        return Err(Error::usage(
            "an archive has no start to count from; give --since and --until as dates",
        ));
    }
    Ok(Catalog(Store::open(archive)?.items()?).entries(labels, instant(since), instant(until)))
}

/// A folder's files, each as its name and its SHA-256.
fn members(item: &Item) -> Result<Vec<(&str, &str)>> {
    let member = |text| {
        str::split_once(text, '=')
            .filter(|(name, _)| bxes::is_part(name.as_ref()) && !name.contains(['/', '\\']))
    };
    item.extra(MEMBERS)
        .map(|text| member(text))
        .collect::<Option<_>>()
        .ok_or_else(|| Error::malformed("a folder has a bad member"))
}

/// Finds a file or folder through the index, or else by the start of its hash.
fn find(store: &Store, id: &str) -> Result<Item> {
    let spellings = [id.into(), format!("{FILE}{id}"), format!("{FOLDER}{id}")];
    let stored =
        |item: &Item| item.identifier.starts_with(FILE) || item.identifier.starts_with(FOLDER);
    for spelling in &spellings {
        if let Some(item) = store.item(spelling)?.filter(stored) {
            return Ok(item);
        }
    }
    let starts = |item: &Item| {
        stored(item) && spellings.iter().any(|spelling| item.identifier.starts_with(spelling))
    };
    let mut found: Vec<_> = store.items()?.into_values().filter(starts).collect();
    let why = if found.is_empty() {
        "no file has this id; `archive list` shows them"
    } else {
        "several ids start like this"
    };
    found
        .pop()
        .filter(|_| found.is_empty())
        .ok_or_else(|| Error::new(ErrorKind::Io(io::ErrorKind::NotFound), why).at(id))
}

/// Writes the original bytes to `output`, or to standard output.
pub fn get(archive: &Path, id: &str, output: Option<&Path>, force: bool) -> Result<()> {
    let store = Store::open(archive)?;
    let item = find(&store, id)?;
    let hash = item.identifier.strip_prefix(FILE);
    let Some(output) = output else {
        let hash = hash.ok_or_else(|| Error::usage("this is a folder, so it needs -o"))?;
        store.read_object(hash, &mut io::sink())?;
        return store.read_object(hash, &mut io::stdout()).and_then(|()| Ok(io::stdout().flush()?));
    };
    let target = Target::new(
        output,
        force,
        &[archive.canonicalize()?],
        hash.is_none().then_some(bxes::is_part),
    )
    .in_file(output)?;
    let stage = |hash| {
        let mut staged = target.stage().in_file(output)?;
        store.read_object(hash, &mut staged.file).map(|()| staged)
    };
    match hash.map(stage).transpose()? {
        Some(staged) => target.commit(staged),
        None => {
            let files = members(&item)?
                .into_iter()
                .map(|(name, hash)| Ok((name.into(), stage(hash)?)))
                .collect::<Result<_>>()?;
            target.commit_folder(files)
        }
    }
    .in_file(output)
}

/// Every data file that the cluster rests on, and the faults met on the way.
fn history(store: &Store, faults: &mut Vec<Error>) -> BTreeSet<u64> {
    let (mut due, mut seen) = (store.cluster.data_files.clone(), BTreeSet::new());
    while let Some(hash) = due.pop() {
        if hash != 0 && seen.insert(hash) {
            let path = store.path(hash, "grd");
            match read_checked(&path)
                .and_then(|bytes| bigtent::data_envelope(&bytes).in_file(&path))
            {
                Ok(envelope) => {
                    due.extend(envelope.depends_on.into_iter().chain([envelope.previous]))
                }
                Err(fault) => faults.push(fault),
            }
        }
    }
    seen
}

/// Checks every file against its hash, and returns how many stored files there are.
pub fn verify(archive: &Path) -> Result<usize> {
    let (store, mut faults) = (Store::open(archive)?, Vec::new());
    history(&store, &mut faults);
    let items = store.items().unwrap_or_else(|fault| {
        faults.push(fault);
        Default::default()
    });
    let hashes: Vec<_> =
        items.keys().filter_map(|identifier| identifier.strip_prefix(FILE)).collect();
    faults.extend(hashes.iter().filter_map(|hash| store.read_object(hash, &mut io::sink()).err()));
    let faults: Vec<_> =
        faults.iter().map(Error::to_string).collect::<BTreeSet<_>>().into_iter().collect();
    match faults[..] {
        [] => Ok(hashes.len()),
        _ => Err(Error::new(
            ErrorKind::Loss,
            format_args!("the archive is not whole:\n  {}", faults.join("\n  ")),
        )),
    }
}

/// Adds all that `sources` hold to `archive`. Returns how many items are new or changed.
pub fn merge(archive: &Path, sources: &[PathBuf]) -> Result<usize> {
    // Objects and data files are never changed or removed, so each source is locked only while its
    // index is read. Holding two locks could deadlock two merges.
    let opened = |source: &PathBuf| Store::open(source).map(Store::unlocked);
    let sources = sources.iter().map(opened).collect::<Result<Vec<_>>>()?;
    let (store, mut catalog) = (Store::open_to_write(archive)?, Catalog::default());
    for source in sources {
        let mut faults = Vec::new();
        let history = history(&source, &mut faults);
        faults.pop().map_or(Ok(()), Err)?;
        for hash in
            history.into_iter().filter(|&hash| read_checked(&store.path(hash, "grd")).is_err())
        {
            store.put(&store.path(hash, "grd"), &read_checked(&source.path(hash, "grd"))?)?;
        }
        for (identifier, mut item) in source.items()? {
            if let Some(hash) = identifier.strip_prefix(FILE) {
                source.read_object(hash, &mut io::sink())?;
                store.put_object(&source.object(hash)?)?;
            }
            item.merged_from.insert(item.reference);
            catalog.0.entry(identifier).or_default().absorb(&item);
        }
    }
    commit(store, catalog, true)
}

/// The inputs that an archive stands for. Folders of parts are laid out under `scratch`.
///
/// A log that was built from runs whose captures are there too would double their events, and is
/// passed over.
pub(crate) fn inputs(archive: &Path, options: &ReadOptions, scratch: &Path) -> Result<Vec<Found>> {
    let store = Store::open(archive)?;
    let (catalog, labels) = (
        Catalog(store.items()?),
        Labels { device: options.device.clone(), build: options.build.clone() },
    );
    let mut entries =
        catalog.entries(&labels, instant(options.shape.since), instant(options.shape.until));
    entries.sort_by_key(|entry| entry.kind != CAPTURE);
    let (mut covered, mut found) = (BTreeSet::new(), Vec::new());
    for entry in &entries {
        if entry.kind == OTHER
            || entry.kind == LOG && !entry.runs.is_empty() && entry.runs.is_subset(&covered)
        {
            continue;
        }
        covered.extend(entry.runs.iter().cloned());
        found.push(if let Some(hash) = entry.id.strip_prefix(FILE) {
            store.read_object(hash, &mut io::sink())?;
            Found::File { path: store.object(hash)?, named: true }
        } else {
            let folder = scratch.join(found.len().to_string());
            fs::create_dir(&folder)?;
            for (name, hash) in members(&catalog.0[&entry.id])? {
                store.read_object(hash, &mut File::create(folder.join(name))?)?;
            }
            Found::Parts(folder)
        });
    }
    if found.is_empty() {
        return Err(Error::malformed("no capture or log in this archive fits the filters")
            .at(archive.display()));
    }
    Ok(found)
}
