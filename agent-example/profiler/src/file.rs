//! The file to which all threads of a program and of its forks append their frames.
//!
//! It stays open, so it outlasts `setuid`, `chroot` and a full table of descriptors. The program may
//! close the descriptor or put a file of its own there, so each write first checks whose it is.

use std::cell::Cell;
use std::convert::Infallible;
use std::ffi::c_int;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bxes_encoder::embedded_io::{ErrorType, Write};

use crate::message::{self, Text};
use crate::process::PROCESS;
use crate::system::{self, Descriptor, Errno, Identity, Path};

/// The descriptor's number lies just below this or the process's limit, where it changes none that the
/// program gets. A higher one would make the kernel's table grow.
const CEILING: u64 = 1024;
/// After a failure, so many events are dropped before the next try.
const REST: u32 = 1 << 16;

#[derive(Clone, Copy)]
struct Kept {
    descriptor: Descriptor,
    identity: Identity,
}

pub struct File {
    path: Path,
    kept: Cell<Option<Kept>>,
}

// SAFETY: `kept` is used only under the process's lock for the file.
unsafe impl Sync for File {}

/// A copy of `descriptor` among the highest numbers, if one of them is free.
fn out_of_the_way(descriptor: Descriptor) -> Option<Kept> {
    let ceiling = system::descriptor_limit().min(CEILING) as c_int;
    let identity = descriptor.identity()?;
    let mut numbers = (descriptor.0..ceiling).rev().take(16);
    let descriptor = numbers.find_map(|number| descriptor.copy_from(number).ok())?;
    Some(Kept { descriptor, identity })
}

impl File {
    /// Makes the folder, but not yet the file. `None` if its path is too long.
    pub fn new(folder: &Path, id: u64) -> Option<Self> {
        system::make_folders(folder);
        let name = message::shortened::<32>(format_args!("/{id:x}.frames"));
        let path = system::joined(&[folder.as_bytes(), name.as_bytes()])?;
        Some(Self { path, kept: Cell::new(None) })
    }

    fn open(&self) -> Result<Descriptor, Errno> {
        Descriptor::open(&self.path, libc::O_WRONLY | libc::O_CREAT | libc::O_APPEND)
    }

    /// The kept descriptor, which is opened anew if the program has taken it away.
    fn descriptor(&self) -> Option<Descriptor> {
        PROCESS.file.hold(|| {
            let is_ours = |kept: &Kept| kept.descriptor.identity() == Some(kept.identity);
            if let Some(kept) = self.kept.get().filter(is_ours) {
                return Some(kept.descriptor);
            }
            if PROCESS.is_borrowed() {
                return None;
            }
            let first = self.open().ok()?;
            self.kept.set(out_of_the_way(first));
            first.close();
            Some(self.kept.get()?.descriptor)
        })
    }

    /// Opens the file again if need be, while the program still has the right to.
    pub fn keep_open(&self) {
        system::undisturbed(|| self.descriptor());
    }

    pub fn close(self) {
        if let Some(kept) = self.kept.get() {
            kept.descriptor.close();
        }
    }

    fn append(&self, bytes: &[u8]) -> Result<Written, Errno> {
        let write = |descriptor: Descriptor| {
            Ok(Written { len: descriptor.write(bytes)?, end: descriptor.offset() })
        };
        if let Some(kept) = self.descriptor() {
            return write(kept);
        }
        let passing = self.open()?;
        let written = write(passing);
        passing.close();
        written
    }
}

struct Written {
    len: usize,
    end: usize,
}

/// One stream's way to the file.
pub struct Sink<'a> {
    file: &'a File,
    resting: u32,
    end: usize,
}

impl<'a> Sink<'a> {
    pub fn new(file: &'a File) -> Self {
        Self { file, resting: 0, end: 0 }
    }

    /// The low bits of the offset at which its last write ended.
    pub fn end(&self) -> usize {
        self.end
    }

    /// Makes the next write try the file, whatever happened before.
    pub fn wake(&mut self) {
        self.resting = 0;
    }

    #[cold]
    fn fail(&mut self, why: Errno) {
        static SAID: AtomicBool = AtomicBool::new(false);
        self.resting = REST;
        if !SAID.swap(true, Relaxed) {
            let path = Text(self.file.path.as_bytes());
            message::say(format_args!("{why} in writing {path}; the program runs on"));
        }
    }
}

impl ErrorType for Sink<'_> {
    type Error = Infallible;
}

impl Write for Sink<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        if self.resting > 0 {
            self.resting -= 1;
            return Ok(0);
        }
        match system::undisturbed(|| self.file.append(bytes)) {
            Ok(Written { len, end }) => {
                self.end = end;
                Ok(len)
            }
            Err(why) => {
                self.fail(why);
                Ok(0)
            }
        }
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}
