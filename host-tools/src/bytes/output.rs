//! Buffered writing, with the system calls and any compression on a second thread.

use std::io::{self, Write};
use std::ops::{Deref, DerefMut};
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread;

use crate::error::{Error, Result};

const BLOCK: usize = 512 << 10;

/// Unsigned LEB128.
#[inline]
pub(crate) fn put_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// A buffer that writers append to, calling [`spill`](Self::spill) after each record.
pub(crate) struct Output {
    buffer: Vec<u8>,
    full: SyncSender<Vec<u8>>,
    empty: Receiver<Vec<u8>>,
}

impl Output {
    /// Runs `produce`, and writes to `sink` all that it appends.
    pub(crate) fn to<T>(
        sink: &mut (dyn Write + Send),
        produce: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (full, blocks) = sync_channel::<Vec<u8>>(4);
        let (used, empty) = channel();
        thread::scope(|scope| {
            let writer =
                thread::Builder::new().spawn_scoped(scope, move || -> io::Result<()> {
                    for block in blocks {
                        sink.write_all(&block)?;
                        let _ = used.send(block);
                    }
                    sink.flush()
                })?;
            let mut output = Self { buffer: Vec::new(), full, empty };
            let produced = produce(&mut output).and_then(|value| {
                output.spill()?;
                output.send()?;
                Ok(value)
            });
            drop(output);
            // The writer's failure is the cause of the producer's.
            writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            produced
        })
    }

    #[inline(always)]
    pub(crate) fn spill(&mut self) -> Result<()> {
        if self.buffer.len() < BLOCK { Ok(()) } else { self.send() }
    }

    #[cold]
    fn send(&mut self) -> Result<()> {
        let mut next = self.empty.try_recv().unwrap_or_default();
        next.clear();
        // Whole blocks let the kernel use large pages.
        if self.buffer.len() >= BLOCK {
            let whole = self.buffer.len() / BLOCK * BLOCK;
            next.extend_from_slice(&self.buffer[whole..]);
            self.buffer.truncate(whole);
        }
        let block = std::mem::replace(&mut self.buffer, next);
        self.full.send(block).map_err(|_| Error::from(io::Error::other("the output failed")))
    }

    pub(crate) fn stream(&mut self) -> impl Write + Send {
        Stream(self)
    }

    #[inline(always)]
    pub(crate) fn put(&mut self, bytes: impl AsRef<[u8]>) {
        self.buffer.extend_from_slice(bytes.as_ref());
    }
}

/// An output that spills by itself, for other crates to write to.
struct Stream<'a>(&'a mut Output);

impl Write for Stream<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = bytes.len().min(BLOCK);
        self.0.put(&bytes[..count]);
        self.0.spill()?;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Deref for Output {
    type Target = Vec<u8>;

    #[inline(always)]
    fn deref(&self) -> &Vec<u8> {
        &self.buffer
    }
}

impl DerefMut for Output {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.buffer
    }
}
