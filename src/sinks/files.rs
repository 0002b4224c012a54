//! Frames and parts in files, for programs that have an operating system.

use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::Path;

use embedded_io_adapters::std::FromStd;

use crate::wire::classic::FILES;
use crate::{Frames, Parts};

/// Frames of 4 KiB in a file.
pub type FileFrames = Frames<FromStd<File>, 4096>;

impl FileFrames {
    /// Creates the file at `path`, replacing any that is there.
    pub fn create(path: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self::sized(FromStd::new(File::create(path)?)))
    }
}

/// The four parts as files in a folder.
pub type FileParts = Parts<FromStd<BufWriter<File>>>;

impl FileParts {
    /// Creates `folder` and the four files in it, replacing any that are there.
    pub fn create(folder: impl AsRef<Path>) -> io::Result<Self> {
        fs::create_dir_all(&folder)?;
        let [values, pairs, metadata, traces] = FILES.map(|name| {
            let file = File::create(folder.as_ref().join(name))?;
            io::Result::Ok(FromStd::new(BufWriter::new(file)))
        });
        Ok(Self::seekable(values?, pairs?, metadata?, traces?))
    }
}
