//! How far long work has come.

use std::io::{self, Read};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

/// A view of a log's reading and writing, for another thread to show. Its clones share it.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<(AtomicU64, Mutex<(&'static str, u64)>)>);

impl Progress {
    /// The stage, how many of its bytes are done, and how many it has, or 0 if that is not known.
    /// A stage that takes several passes starts over for each.
    pub fn now(&self) -> (&'static str, u64, u64) {
        let (stage, total) = *self.0.1.lock().unwrap_or_else(PoisonError::into_inner);
        let done = self.0.0.load(Relaxed);
        (stage, if done > total && total > 0 { done % total } else { done }, total)
    }

    pub(crate) fn begin(&self, stage: &'static str, total: u64) {
        *self.0.1.lock().unwrap_or_else(PoisonError::into_inner) = (stage, total);
        self.0.0.store(0, Relaxed);
    }

    pub(crate) fn add(&self, bytes: usize) {
        self.0.0.fetch_add(bytes as u64, Relaxed);
    }

    /// `source`, with its bytes counted.
    pub(crate) fn watch<R: Read + Send>(&self, source: R) -> impl Read + Send + use<R> {
        struct Watched<R>(R, Progress);
        impl<R: Read> Read for Watched<R> {
            fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
                self.0.read(into).inspect(|&count| self.1.add(count))
            }
        }
        Watched(source, self.clone())
    }
}
