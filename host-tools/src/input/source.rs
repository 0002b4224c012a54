//! Files and folders to read, whether they lie on the disk or came out of another file.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

use crate::bytes::{Expansion, Input, Region};
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::progress::Progress;

/// How much of a stream is looked at to recognise it.
pub(crate) const HEAD: usize = 1 << 20;

/// The bytes of one file, at some stage of unwrapping.
pub(crate) struct Stream<'a> {
    pub(crate) input: Input<'a>,
    /// Of the outermost file.
    pub(crate) expansion: Expansion,
    /// How many wrappers were taken off.
    pub(super) depth: usize,
    /// The same bytes, if a file has them as they are.
    pub(super) region: Option<Region>,
}

impl<'a> Stream<'a> {
    pub(crate) fn new(source: impl Read + Send + 'a, limits: &Limits, progress: &Progress) -> Self {
        let expansion = Expansion::new(limits.max_expansion);
        let input = Input::new(expansion.watch(progress.watch(source)));
        Self { input, expansion, depth: 0, region: None }
    }

    /// The stream that `unwrap` makes of this one.
    pub(super) fn through(self, unwrap: impl FnOnce(Input<'a>) -> Input<'a>) -> Self {
        Self { input: unwrap(self.input), depth: self.depth + 1, region: None, ..self }
    }

    /// Its bytes in a file, for a reader that takes them out of order.
    pub(crate) fn into_region(mut self) -> Result<Region> {
        if let Some(region) = self.region {
            return Ok(region);
        }
        let mut copy = tempfile::tempfile().map_err(Error::temporary)?;
        let copied = self.input.each_block(|block| copy.write_all(block).map_err(Error::temporary));
        match copied {
            Err(error) if error.kind() != crate::error::ErrorKind::CutShort => Err(error),
            _ => Ok(Region::new(copy.into(), 0..self.input.offset())),
        }
    }
}

/// A file that came out of another.
#[derive(Clone, Debug)]
pub(super) struct Unpacked {
    pub(super) region: Region,
    pub(super) expansion: Expansion,
    pub(super) depth: usize,
    /// Why it ends where it does, if that is not its true end.
    pub(super) failure: Option<Error>,
}

/// Ends a stream with a failure, if there is one.
struct Ending(Option<Error>);

impl Read for Ending {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), |failure| Err(failure.into()))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// Where it lies. A file inside another goes by that one's path and its own.
    pub(crate) path: PathBuf,
    /// It was asked for, and so must be a log. Any other only lay in a folder.
    pub(crate) is_named: bool,
    pub(super) unpacked: Option<Unpacked>,
}

impl Source {
    pub(crate) fn on_disk(path: PathBuf, is_named: bool) -> Self {
        Self { path, is_named, unpacked: None }
    }

    pub(crate) fn open(&self, limits: &Limits, progress: &Progress) -> Result<Stream<'static>> {
        if let Some(Unpacked { region, expansion, depth, failure }) = self.unpacked.clone() {
            let whole = failure.is_none().then(|| region.clone());
            let input = Input::new(region.chain(Ending(failure)));
            return Ok(Stream { input, expansion, depth, region: whole });
        }
        let file = Arc::new(File::open(&self.path)?);
        let metadata = file.metadata()?;
        let region = metadata.is_file().then(|| Region::new(file.clone(), 0..metadata.len()));
        Ok(Stream { region, ..Stream::new(file, limits, progress) })
    }
}

/// A folder whose files are the parts of one log.
#[derive(Clone, Debug)]
pub(crate) struct Folder {
    pub(crate) path: PathBuf,
    /// It or one of its files was asked for.
    pub(crate) is_named: bool,
    /// Its files, unless they lie in `path` on the disk.
    pub(crate) members: Option<Vec<Member>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub(crate) name: PathBuf,
    pub(crate) source: Source,
}

impl Folder {
    pub(crate) fn file(&self, name: &str) -> Option<Source> {
        let Some(members) = &self.members else {
            let path = self.path.join(name);
            return path.exists().then(|| Source::on_disk(path, self.is_named));
        };
        let member = members.iter().find(|member| member.name.as_os_str() == name)?;
        Some(member.source.clone())
    }
}
