//! An archive's folder.
//!
//! Files are named after their content and never changed. A change adds objects, a data file and
//! an index, and takes effect with the one cluster file that names them. So a kill at any point
//! leaves the state before or the state after.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::bigtent::{self, Cluster, Index, Item, Location};
use crate::bytes::{Input, Staged};
use crate::error::{Error, InFile, Result};
use crate::text::hex;

pub(super) const OBJECTS: &str = "objects";
// The extensions of a cluster's files.
const CLUSTER: &str = "grc";
const INDEX: &str = "gri";
pub(super) const DATA: &str = "grd";
const LOCK: &str = "lock";
const STAMP: &str = "%Y_%m_%d_%H_%M_%S";
/// An envelope has room for some 7,000 hashes. Past this many data files, one takes their place.
const MAX_DATA_FILES: usize = 1000;

pub(super) fn with_extension(root: &Path, extension: &str) -> io::Result<Vec<PathBuf>> {
    let paths =
        fs::read_dir(root)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    let mut paths: Vec<_> = paths
        .into_iter()
        .filter(|path| path.extension().is_some_and(|it| it == extension))
        .collect();
    paths.sort();
    Ok(paths)
}

/// Whether `path` is the folder of an archive, even a damaged one.
pub(crate) fn is_archive(path: &Path) -> bool {
    path.join(OBJECTS).is_dir()
        && [CLUSTER, DATA]
            .iter()
            .any(|kind| with_extension(path, kind).is_ok_and(|all| !all.is_empty()))
}

/// Reads a cluster, index or data file, whose name ends in its hash.
pub(super) fn read_checked(path: &Path) -> Result<Vec<u8>> {
    let bytes = fs::read(path).in_file(path)?;
    let sound = path.file_stem().is_some_and(|stem| {
        stem.to_string_lossy().ends_with(&format!("{:016x}", bigtent::file_hash(&bytes)))
    });
    sound.then_some(bytes).ok_or_else(|| changed(path))
}

fn changed(path: &Path) -> Error {
    Error::malformed("this file was changed since it was stored").at(path.display())
}

pub(super) fn sha256(text: &str) -> String {
    hex(&Sha256::digest(text))
}

/// A file by its content.
pub(super) struct Object {
    /// Its SHA-256.
    pub(super) hash: String,
    pub(super) len: u64,
}

fn copy_and_hash(source: &Path, sink: &mut dyn Write) -> Result<Object> {
    let mut input = Input::new(File::open(source).in_file(source)?);
    let mut hasher = Sha256::new();
    while !input.at_end().in_file(source)? {
        let len = input.peek(1).len();
        let block = input.slice(len)?;
        hasher.update(block);
        sink.write_all(block)?;
    }
    Ok(Object { hash: hex(&hasher.finalize()), len: input.offset() })
}

/// Not every system can do this to a folder.
fn try_to_sync(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Change {
    Addition,
    /// Each item says which others it was made of.
    Merge,
}

pub(super) struct Store {
    pub(super) root: PathBuf,
    /// Held until the store drops, and let go by the system after a kill.
    _lock: Option<File>,
    name: PathBuf,
    pub(super) cluster: Cluster,
    index: Index,
}

impl Store {
    pub(super) fn open(root: &Path) -> Result<Self> {
        fs::metadata(root).in_file(root)?;
        let lock = File::open(root.join(LOCK)).ok();
        lock.as_ref().map(File::lock_shared).transpose().in_file(root)?;
        Self::load(root, lock)
    }

    /// Opens it for one writer, after making it if the folder is new or empty.
    pub(super) fn open_to_write(root: &Path) -> Result<Self> {
        fs::create_dir_all(root).in_file(root)?;
        if fs::read_dir(root).in_file(root)?.next().is_some()
            && !root.join(LOCK).exists()
            && !is_archive(root)
        {
            return Err(Error::malformed("this folder holds other files, and is no archive")
                .at(root.display()));
        }
        let lock = File::options().append(true).create(true).open(root.join(LOCK)).in_file(root)?;
        lock.lock().and_then(|()| fs::create_dir_all(root.join(OBJECTS))).in_file(root)?;
        if !is_archive(root) {
            let empty = Self {
                root: root.into(),
                _lock: None,
                name: PathBuf::new(),
                cluster: Cluster::default(),
                index: Index::new(),
            };
            empty.put_cluster(&Cluster::encode(Vec::new(), Vec::new())?)?;
        }
        Self::load(root, Some(lock))
    }

    pub(super) fn unlocked(self) -> Self {
        Self { _lock: None, ..self }
    }

    fn load(root: &Path, lock: Option<File>) -> Result<Self> {
        let newest = with_extension(root, CLUSTER).in_file(root)?.pop();
        let name = newest.ok_or_else(|| {
            Error::malformed("this is no archive, or its .grc file is missing").at(root.display())
        })?;
        let cluster = Cluster::decode(&read_checked(&name)?).in_file(&name)?;
        let mut store = Self { root: root.into(), _lock: lock, name, cluster, index: Index::new() };
        for &hash in &store.cluster.index_files {
            let path = store.path(hash, INDEX);
            store.index.append(&mut bigtent::decode_index(&read_checked(&path)?).in_file(&path)?);
        }
        Ok(store)
    }

    pub(super) fn path(&self, hash: u64, extension: &str) -> PathBuf {
        self.root.join(format!("{hash:016x}.{extension}"))
    }

    fn items_at(&self, file: u64, offsets: impl IntoIterator<Item = u64>) -> Result<Vec<Item>> {
        let path = self.path(file, DATA);
        let bytes = read_checked(&path)?;
        offsets
            .into_iter()
            .map(|offset| bigtent::decode_item(&bytes, Location { file, offset }))
            .collect::<Result<_>>()
            .in_file(&path)
    }

    /// Looks an item up through the index.
    pub(super) fn item(&self, identifier: &str) -> Result<Option<Item>> {
        let Some(&Location { file, offset }) = self.index.get(&bigtent::key_hash(identifier))
        else {
            return Ok(None);
        };
        Ok(self.items_at(file, [offset])?.pop().filter(|item| item.identifier == identifier))
    }

    pub(super) fn items(&self) -> Result<BTreeMap<String, Item>> {
        let locations: BTreeSet<Location> = self.index.values().copied().collect();
        let locations = Vec::from_iter(locations);
        let mut items = BTreeMap::new();
        for of_file in locations.chunk_by(|first, second| first.file == second.file) {
            let found =
                self.items_at(of_file[0].file, of_file.iter().map(|location| location.offset))?;
            items.extend(found.into_iter().map(|item| (item.identifier.clone(), item)));
        }
        Ok(items)
    }

    /// The path of the object with this SHA-256. Items come from files, so the text is checked.
    pub(super) fn object(&self, hash: &str) -> Result<PathBuf> {
        let sound = hash.len() == 64 && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
        sound
            .then(|| self.root.join(OBJECTS).join(hash))
            .ok_or_else(|| Error::malformed(format_args!("{hash:?} is no SHA-256")))
    }

    /// Copies an object to `sink`, and fails if it was changed.
    pub(super) fn read_object(&self, hash: &str, sink: &mut dyn Write) -> Result<()> {
        let path = self.object(hash)?;
        if copy_and_hash(&path, sink)?.hash == hash { Ok(()) } else { Err(changed(&path)) }
    }

    /// Stores a copy of a file unless a sound one is there.
    pub(super) fn put_object(&self, source: &Path) -> Result<Object> {
        let object = copy_and_hash(source, &mut io::sink())?;
        if self.read_object(&object.hash, &mut io::sink()).is_ok() {
            return Ok(object);
        }
        // The file may have grown meanwhile, so the copy is named after what was copied.
        let mut staged = Staged::new(&self.root).in_file(&self.root)?;
        let object = copy_and_hash(source, &mut staged.file)?;
        let path = self.object(&object.hash)?;
        staged.file.sync_all().in_file(&path)?;
        staged.publish(&path, true).in_file(&path)?;
        Ok(object)
    }

    pub(super) fn put(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        let mut staged = Staged::new(&self.root).in_file(&self.root)?;
        staged.file.write_all(bytes).in_file(path)?;
        staged.file.sync_all().in_file(path)?;
        staged.publish(path, true).in_file(path)
    }

    fn put_hashed(&self, bytes: &[u8], extension: &str) -> Result<u64> {
        let hash = bigtent::file_hash(bytes);
        self.put(&self.path(hash, extension), bytes)?;
        Ok(hash)
    }

    /// The newest cluster is the one whose name comes last, so each gets a later second.
    fn put_cluster(&self, bytes: &[u8]) -> Result<()> {
        let stamp = self.name.file_name().and_then(|name| name.to_str()?.get(..19));
        let before = stamp.and_then(|stamp| jiff::civil::DateTime::strptime(STAMP, stamp).ok());
        let mut time = jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now());
        if let Some(before) = before {
            time = time.max(before.saturating_add(jiff::SignedDuration::from_secs(1)));
        }
        let name = format!("{}_{:016x}.{CLUSTER}", time.strftime(STAMP), bigtent::file_hash(bytes));
        self.put(&self.root.join(name), bytes)
    }

    /// Adds `new` to what the store has. Returns how many items that changes.
    pub(super) fn absorb(self, new: BTreeMap<String, Item>, change: Change) -> Result<usize> {
        let old = self.items()?;
        let mut changed = Vec::new();
        let mut merged = BTreeSet::new();
        for (identifier, mut new) in new {
            let sources = std::mem::take(&mut new.merged_from);
            let before = old.get(&identifier);
            let mut item =
                before.cloned().unwrap_or_else(|| Item { identifier, ..Item::default() });
            item.absorb(&new);
            if before == Some(&item) {
                continue;
            }
            if change == Change::Merge {
                item.merged_from.extend(sources);
                item.merged_from.extend(before.map(|before| before.reference));
                merged.extend(item.merged_from.iter().map(|location| location.file));
            }
            changed.push(item);
        }
        let count = changed.len();
        if count > 0 {
            self.commit(changed, merged)?;
        }
        Ok(count)
    }

    /// Makes `items` the newest versions of theirs. `merged` are the data files they were merged from.
    fn commit(mut self, mut items: Vec<Item>, mut merged: BTreeSet<u64>) -> Result<()> {
        let mut data_files = self.cluster.data_files.clone();
        let previous = data_files.last().copied().unwrap_or(0);
        if data_files.len() >= MAX_DATA_FILES {
            let mut all = self.items()?;
            all.extend(items.into_iter().map(|item| (item.identifier.clone(), item)));
            items = all.into_values().collect();
            merged.extend(data_files.drain(..));
        }
        let file = self.put_hashed(&bigtent::encode_data(previous, merged, &mut items)?, DATA)?;
        for item in &items {
            self.index
                .insert(bigtent::key_hash(&item.identifier), Location { file, ..item.reference });
        }
        let index = self.put_hashed(&bigtent::encode_index(&self.index)?, INDEX)?;
        // Big Tent refuses a cluster with a data file that no index names. Later ones still lead back to it.
        let indexed: BTreeSet<u64> = self.index.values().map(|location| location.file).collect();
        data_files.retain(|file| indexed.contains(file));
        data_files.push(file);

        let superseded =
            [with_extension(&self.root, CLUSTER)?, with_extension(&self.root, INDEX)?].concat();
        // The names of all else must be on the disk before the cluster that needs them.
        try_to_sync(&self.root.join(OBJECTS));
        try_to_sync(&self.root);
        self.put_cluster(&Cluster::encode(data_files, vec![index])?)?;
        try_to_sync(&self.root);
        for path in superseded.iter().filter(|path| **path != self.path(index, INDEX)) {
            fs::remove_file(path).in_file(path)?;
        }
        Ok(())
    }
}
