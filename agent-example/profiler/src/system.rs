//! System calls that leave the program's state alone.
//!
//! They bypass the C library's wrappers, which a program may have replaced with instrumented
//! ones, and in which a thread can be cancelled.

use std::ffi::{CStr, c_int, c_long};
use std::fmt::{self, Write};
use std::mem::MaybeUninit;
use std::ptr;

/// A path with its terminator.
pub type Path = heapless::CString<{ libc::PATH_MAX as usize }>;

pub fn errno() -> c_int {
    std::io::Error::last_os_error().raw_os_error().unwrap_or(0)
}

/// Runs `work`, and puts `errno` back afterwards.
pub fn keeping_errno<R>(work: impl FnOnce() -> R) -> R {
    let (before, result) = (errno(), work());
    // SAFETY: this is the calling thread's `errno`.
    unsafe { *libc::__errno_location() = before };
    result
}

/// Runs `work` with all signals held back, and keeps `errno`.
pub fn undisturbed<R>(work: impl FnOnce() -> R) -> R {
    keeping_errno(|| {
        let (mut all, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        // SAFETY: each set is written before it is read.
        unsafe {
            libc::sigfillset(all.as_mut_ptr());
            libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), before.as_mut_ptr());
            let result = work();
            libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), ptr::null_mut());
            result
        }
    })
}

/// Zeroed memory, whose pages cost nothing until they are touched.
pub fn map(len: usize) -> Option<*mut u8> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new mapping disturbs no other.
    let start = unsafe {
        libc::mmap(ptr::null_mut(), len, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0)
    };
    (start != libc::MAP_FAILED).then_some(start.cast())
}

pub fn process_id() -> u32 {
    std::process::id()
}

pub fn thread_id() -> u32 {
    // SAFETY: it takes no arguments.
    unsafe { libc::syscall(libc::SYS_gettid) as u32 }
}

pub fn nap() {
    let pause = libc::timespec { tv_sec: 0, tv_nsec: 100_000 };
    // SAFETY: the time is valid, and what remains of it is not asked for.
    unsafe { libc::syscall(libc::SYS_nanosleep, &pause, 0) };
}

pub fn variable(name: &CStr) -> &'static [u8] {
    // SAFETY: the result is null or a string, which callers copy at once.
    unsafe {
        libc::getenv(name.as_ptr()).as_ref().map_or(&[], |value| CStr::from_ptr(value).to_bytes())
    }
}

/// Opens `path`, gives `act` the descriptor, and closes it. A failure gives its `errno`.
pub fn with_file(
    path: &CStr,
    flags: c_int,
    act: impl FnOnce(c_long) -> c_long,
) -> Result<usize, c_int> {
    // SAFETY: the path is a string, and the descriptor is ours from here to there.
    unsafe {
        let file = libc::syscall(
            libc::SYS_openat,
            libc::AT_FDCWD,
            path.as_ptr(),
            flags | libc::O_CLOEXEC,
            0o666,
        );
        if file < 0 {
            return Err(errno());
        }
        let result = usize::try_from(act(file)).map_err(|_| errno());
        libc::syscall(libc::SYS_close, file);
        result
    }
}

pub fn write(file: c_long, bytes: &[u8]) -> c_long {
    // SAFETY: the bytes are readable.
    unsafe { libc::syscall(libc::SYS_write, file, bytes.as_ptr(), bytes.len()) }
}

/// Sets `into` to `path`, from the current folder if it is relative.
pub fn absolute(into: &mut Path, path: &[u8]) -> Option<()> {
    *into = Path::new();
    if !path.starts_with(b"/") {
        let mut folder = [0u8; 1024];
        // SAFETY: the buffer has the stated length.
        let len = unsafe { libc::syscall(libc::SYS_getcwd, folder.as_mut_ptr(), folder.len()) };
        into.extend_from_bytes(folder.get(..usize::try_from(len - 1).ok()?)?).ok()?;
        into.extend_from_bytes(b"/").ok()?;
    }
    into.extend_from_bytes(path).ok()
}

/// Prints a line on stderr.
pub fn complain(message: fmt::Arguments) {
    let mut line = heapless::String::<512>::new();
    let _ = write!(line, "bxes-profiler: {message}");
    if line.push('\n').is_err() {
        line.pop();
        let _ = line.push('\n');
    }
    write(2, line.as_bytes());
}
