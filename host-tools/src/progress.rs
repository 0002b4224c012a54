//! How far long work has come.

use std::io::{self, Read};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

/// A view of a log's reading and writing, for another thread to show. Its clones share it.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    done: AtomicU64,
    stage: Mutex<Stage>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Stage {
    name: &'static str,
    total: u64,
}

impl Progress {
    /// The stage, how many of its bytes are done, and how many it has, or 0 if that is not known.
    /// A stage that takes several passes starts over for each.
    pub fn now(&self) -> (&'static str, u64, u64) {
        let Stage { name, total } = *self.0.stage.lock().unwrap_or_else(PoisonError::into_inner);
        let mut done = self.0.done.load(Relaxed);
        if total > 0 && done > total {
            done %= total;
        }
        (name, done, total)
    }

    pub(crate) fn begin(&self, name: &'static str, total: u64) {
        *self.0.stage.lock().unwrap_or_else(PoisonError::into_inner) = Stage { name, total };
        self.0.done.store(0, Relaxed);
    }

    pub(crate) fn add(&self, bytes: usize) {
        self.0.done.fetch_add(bytes as u64, Relaxed);
    }

    /// `source`, with its bytes counted.
    pub(crate) fn watch<R: Read + Send>(&self, source: R) -> impl Read + Send + use<R> {
        Watched { source, progress: self.clone() }
    }
}

struct Watched<R> {
    source: R,
    progress: Progress,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(into)?;
        self.progress.add(count);
        Ok(count)
    }
}
