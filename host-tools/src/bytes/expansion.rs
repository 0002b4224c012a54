//! How far one file has expanded, through all its layers together.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::{Error, Result};

/// Small files compress out of all proportion, so this much is free.
const FREE_BYTES: u64 = 8 << 20;

/// Its clones share the counts.
#[derive(Clone, Debug)]
pub(crate) struct Expansion(Arc<Counts>);

#[derive(Debug)]
struct Counts {
    most_ratio: u64,
    /// Bytes that were read of the file itself, and that any layer has made of them.
    taken: AtomicU64,
    given: AtomicU64,
}

impl Expansion {
    pub(crate) fn new(most_ratio: u64) -> Self {
        Self(Arc::new(Counts { most_ratio, taken: 0.into(), given: 0.into() }))
    }

    /// `file`, with its bytes counted as taken.
    pub(crate) fn watch<R: Read + Send>(&self, file: R) -> impl Read + Send + use<R> {
        Taken { file, expansion: self.clone() }
    }

    /// How many more bytes the layers may give.
    pub(crate) fn room(&self) -> u64 {
        let earned = self.0.taken.load(Relaxed).saturating_mul(self.0.most_ratio);
        earned.saturating_add(FREE_BYTES).saturating_sub(self.0.given.load(Relaxed))
    }

    /// Counts bytes that a layer has given.
    pub(crate) fn give(&self, len: u64) -> Result<()> {
        if len > self.room() {
            let what = "the expansion of compressed data";
            return Err(Error::limit(what, self.0.most_ratio, "max-expansion"));
        }
        self.0.given.fetch_add(len, Relaxed);
        Ok(())
    }
}

struct Taken<R> {
    file: R,
    expansion: Expansion,
}

impl<R: Read> Read for Taken<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(into)?;
        self.expansion.0.taken.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn layers_share_what_the_file_has_earned() {
        let outer = Expansion::new(10);
        let inner = outer.clone();
        io::copy(&mut outer.watch(&[0; 100][..]), &mut io::sink()).unwrap();
        outer.give(FREE_BYTES + 600).unwrap();
        inner.give(400).unwrap();
        assert!(inner.give(1).is_err());
    }
}
