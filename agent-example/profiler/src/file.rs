//! A stream's file.

use std::convert::Infallible;
use std::ffi::{CStr, c_char, c_int};
use std::fmt::Write as _;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bxes_encoder::embedded_io::{ErrorType, Write};

use crate::system::{self, Path};

/// After a failure, so many events are dropped before the next try.
const REST: u32 = 1 << 16;

unsafe extern "C" {
    /// Unlike `strerror`, this never loads a translation.
    safe fn strerrordesc_np(errno: c_int) -> *const c_char;
}

/// It is opened anew for each frame, so the program never sees or loses a descriptor of ours.
pub struct File {
    path: Path,
    owner: u32,
    len: u64,
    resting: u32,
}

impl File {
    pub fn new(folder: &Path, run: u64, stream: u32) -> Self {
        let mut path = folder.clone();
        let mut name = heapless::String::<40>::new();
        let _ = write!(name, "/{run:x}-{stream}.frames");
        let _ = path.extend_from_bytes(name.as_bytes());
        Self { path, owner: system::process_id(), len: 0, resting: 0 }
    }

    /// Makes the next write try the file, whatever happened before.
    pub fn wake(&mut self) {
        self.resting = 0;
    }

    fn append(&self, bytes: &[u8]) -> Result<usize, c_int> {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: it writes only the limit.
        unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) };
        // Writing at the limit would raise a signal that kills the program.
        if self.len as libc::rlim_t >= limit.rlim_cur {
            return Err(libc::EFBIG);
        }
        system::with_file(&self.path, libc::O_WRONLY | libc::O_CREAT | libc::O_APPEND, |file| {
            system::write(file, bytes)
        })
    }

    fn complain(&self, errno: c_int) {
        static SAID: AtomicBool = AtomicBool::new(false);
        if !SAID.swap(true, Relaxed) {
            // SAFETY: the description is null or a constant string.
            let cause =
                unsafe { strerrordesc_np(errno).as_ref().map_or(c"?", |it| CStr::from_ptr(it)) };
            system::complain(format_args!(
                "{cause:?} in writing {:?}; the program runs on",
                self.path.as_c_str()
            ));
        }
    }
}

impl ErrorType for File {
    type Error = Infallible;
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        if self.resting > 0 {
            self.resting -= 1;
            return Ok(0);
        }
        // A child of a raw `clone` still has its parent's stream, and must not double it.
        let written = match self.owner == system::process_id() {
            true => system::undisturbed(|| {
                self.append(bytes).inspect_err(|&errno| self.complain(errno))
            }),
            false => Err(libc::EPERM),
        };
        self.resting = if written.is_err() { REST } else { 0 };
        self.len += written.unwrap_or(0) as u64;
        Ok(written.unwrap_or(0))
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}
