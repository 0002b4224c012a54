//! Lines on the program's standard error.

use std::ffi::{CStr, c_char, c_int};
use std::fmt::{self, Display, Write};
use std::sync::OnceLock;

use crate::system::{self, Descriptor, Errno, Identity};

static STDERR: OnceLock<Option<Identity>> = OnceLock::new();

unsafe extern "C" {
    /// Unlike `strerror`, this never loads a translation.
    safe fn strerrordesc_np(errno: c_int) -> *const c_char;
}

/// Shows bytes as text, without the heap.
pub struct Text<'a>(pub &'a [u8]);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            chunk.valid().chars().try_for_each(|letter| f.write_char(letter))?;
            if !chunk.invalid().is_empty() {
                f.write_char(char::REPLACEMENT_CHARACTER)?;
            }
        }
        Ok(())
    }
}

impl Display for Errno {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let description = strerrordesc_np(self.0);
        if description.is_null() {
            return write!(f, "error {}", self.0);
        }
        // SAFETY: it is a constant string.
        Text(unsafe { CStr::from_ptr(description) }.to_bytes()).fmt(f)
    }
}

/// As much of `text` as fits.
pub fn shortened<const N: usize>(text: impl Display) -> heapless::String<N> {
    let mut start = heapless::String::new();
    let _ = write!(start, "{text}");
    start
}

/// Notes which file standard error is, before the program can put one of its own there.
pub fn remember_stderr() {
    STDERR.get_or_init(|| Descriptor::STDERR.identity());
}

/// Prints a line, if standard error is still what it was.
pub fn say(message: impl Display) {
    let mut line = shortened::<512>(format_args!("bxes-profiler: {message}"));
    while line.push('\n').is_err() {
        line.pop();
    }
    system::undisturbed(|| {
        if STDERR.get().is_none_or(|&first| first == Descriptor::STDERR.identity()) {
            // There is no one to tell of a failure.
            let _ = Descriptor::STDERR.write(line.as_bytes());
        }
    });
}
