//! The files that come out of one file. They lie end to end in a temporary one, so no name in an
//! input ever becomes a path on the disk.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::source::{Source, Stream, Unpacked};
use crate::bytes::{Expansion, Region};
use crate::error::{Error, Result};

/// What each file counts as expansion beside its bytes, for the memory that it takes.
const FILE_COST: u64 = 512;

struct Entry {
    name: PathBuf,
    range: Range<u64>,
    failure: Option<Error>,
}

pub(super) struct Bundle {
    pub(super) expansion: Expansion,
    depth: usize,
    file: Arc<File>,
    writer: BufWriter<Arc<File>>,
    len: u64,
    entries: Vec<Entry>,
}

/// The path inside the bundle, unless a search of folders would pass over it as hidden.
fn visible_path(name: &Path) -> Option<PathBuf> {
    let mut path = PathBuf::new();
    for component in name.components() {
        match component {
            Component::Normal(part) if part.as_encoded_bytes().starts_with(b".") => return None,
            Component::Normal(part) => path.push(part),
            _ => {}
        }
    }
    Some(path)
}

impl Bundle {
    /// An empty bundle for what comes out of `stream`.
    pub(super) fn new(stream: &Stream) -> Result<Self> {
        let file = Arc::new(tempfile::tempfile().map_err(Error::temporary)?);
        Ok(Self {
            expansion: stream.expansion.clone(),
            depth: stream.depth + 1,
            writer: BufWriter::with_capacity(128 << 10, file.clone()),
            file,
            len: 0,
            entries: Vec::new(),
        })
    }

    /// Appends to the file that is being added.
    pub(super) fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        self.writer.write_all(bytes).map_err(Error::temporary)
    }

    /// The same for all of `source`. Returns its length.
    #[cfg(feature = "unpack")]
    pub(super) fn copy(&mut self, mut source: impl std::io::Read) -> Result<u64> {
        let start = self.len;
        let mut block = [0; 16 << 10];
        while let count @ 1.. = source.read(&mut block)? {
            self.put(&block[..count])?;
        }
        Ok(self.len - start)
    }

    /// Adds the file that `fill` puts. If that fails, the file has what came before, and then the failure.
    pub(super) fn add(
        &mut self,
        name: &Path,
        fill: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.expansion.give(FILE_COST + name.as_os_str().len() as u64)?;
        let start = self.len;
        let result = fill(self);
        if let Some(name) = visible_path(name) {
            self.entries.push(Entry {
                name,
                range: start..self.len,
                failure: result.clone().err(),
            });
        }
        result
    }

    /// The files, under `path`. The only file of one that was named counts as named too.
    pub(super) fn finish(mut self, path: &Path, is_named: bool) -> Result<Vec<Source>> {
        self.writer.flush().map_err(Error::temporary)?;
        let is_named = is_named && self.entries.len() == 1;
        let source = |Entry { name, range, failure }| Source {
            path: if name.as_os_str().is_empty() { path.into() } else { path.join(name) },
            is_named,
            unpacked: Some(Unpacked {
                region: Region::new(self.file.clone(), range),
                expansion: self.expansion.clone(),
                depth: self.depth,
                failure,
            }),
        };
        Ok(self.entries.into_iter().map(source).collect())
    }
}
