//! A range of an open file, which many can read at once.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

fn read_at(file: &File, offset: u64, into: &mut [u8]) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, into, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, into, offset);
}

/// On Windows this moves the file's position.
pub(crate) fn read_exact_at(file: &Arc<File>, offset: u64, into: &mut [u8]) -> io::Result<()> {
    Region::new(file.clone(), offset..u64::MAX).read_exact(into)
}

#[derive(Clone, Debug)]
pub(crate) struct Region {
    file: Arc<File>,
    /// What is left to read.
    range: Range<u64>,
}

impl Region {
    pub(crate) fn new(file: Arc<File>, range: Range<u64>) -> Self {
        Self { file, range }
    }

    pub(crate) fn len(&self) -> u64 {
        self.range.end.saturating_sub(self.range.start)
    }

    /// As much of `range` as lies inside it, counted from its start.
    pub(crate) fn part(&self, range: Range<u64>) -> Self {
        let place = |offset: u64| self.range.start + offset.min(self.len());
        Self::new(self.file.clone(), place(range.start)..place(range.end))
    }
}

impl Read for Region {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let len = self.len().min(into.len() as u64) as usize;
        let count = read_at(&self.file, self.range.start, &mut into[..len])?;
        self.range.start += count as u64;
        Ok(count)
    }
}
