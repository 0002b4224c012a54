//! System calls that leave the program's state alone.
//!
//! They bypass the C library's wrappers, which a program may have replaced with instrumented
//! ones, and in which a thread can be cancelled.

use std::ffi::{CStr, c_int, c_long};
use std::mem::MaybeUninit;

/// A path with its terminator.
pub type Path = heapless::CString<{ libc::PATH_MAX as usize }>;

/// Why a system call failed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Errno(pub c_int);

pub fn errno() -> c_int {
    std::io::Error::last_os_error().raw_os_error().unwrap_or(0)
}

pub fn set_errno(errno: c_int) {
    // SAFETY: this is the calling thread's `errno`.
    unsafe { *libc::__errno_location() = errno };
}

fn checked(result: c_long) -> Result<usize, Errno> {
    usize::try_from(result).map_err(|_| Errno(errno()))
}

/// Runs `work`, and puts `errno` back afterwards.
pub fn keeping_errno<R>(work: impl FnOnce() -> R) -> R {
    let before = errno();
    let result = work();
    set_errno(before);
    result
}

/// The kernel's set of signals.
type Mask = u64;

const fn mask_of(signal: c_int) -> Mask {
    1 << (signal - 1)
}

/// Returns the mask that was there.
fn change_mask(how: c_int, mask: Mask) -> Mask {
    let mut before: Mask = 0;
    // SAFETY: both masks have the stated size.
    unsafe { libc::syscall(libc::SYS_rt_sigprocmask, how, &mask, &mut before, size_of::<Mask>()) };
    before
}

/// All that can be blocked, but for the signal by which glibc spreads a `setuid` to other threads.
const HELD_BACK: Mask = !(mask_of(libc::SIGKILL) | mask_of(libc::SIGSTOP) | mask_of(33));

/// Runs `work` with signals and cancellation held back, and keeps `errno`.
pub fn undisturbed<R>(work: impl FnOnce() -> R) -> R {
    keeping_errno(|| {
        let before = change_mask(libc::SIG_SETMASK, HELD_BACK);
        let result = work();
        change_mask(libc::SIG_SETMASK, before);
        result
    })
}

/// Whether the thread is inside [`undisturbed`]. glibc lets no program set that mask.
pub fn is_undisturbed() -> bool {
    change_mask(libc::SIG_BLOCK, 0) == HELD_BACK
}

/// Takes back a signal that a call of ours raised while it was blocked.
fn discard(signal: c_int) {
    let at_once = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    let mask = mask_of(signal);
    // SAFETY: the mask has the stated size, and no description of the signal is asked for.
    unsafe { libc::syscall(libc::SYS_rt_sigtimedwait, &mask, 0usize, &at_once, size_of::<Mask>()) };
}

pub fn process_id() -> u32 {
    std::process::id()
}

pub fn thread_id() -> u32 {
    // SAFETY: it takes no arguments.
    unsafe { libc::syscall(libc::SYS_gettid) as u32 }
}

/// Sleeps for a tenth of a millisecond.
pub fn nap() {
    let pause = libc::timespec { tv_sec: 0, tv_nsec: 100_000 };
    // SAFETY: the time is valid, and what remains of it is not asked for.
    keeping_errno(|| unsafe { libc::syscall(libc::SYS_nanosleep, &pause, 0usize) });
}

/// A memory barrier on every thread of the process.
pub fn barrier() {
    // SAFETY: the call has no effect but the barrier.
    let call = |command: c_int| unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) } == 0;
    let is_done = call(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)
        && call(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED);
    if !is_done {
        // No processor keeps a store to itself for this long.
        nap();
    }
}

/// Zeros, if the kernel has none to give.
pub fn random() -> u64 {
    let mut number = 0u64;
    // SAFETY: the number has the stated size.
    unsafe {
        libc::syscall(libc::SYS_getrandom, &mut number, size_of::<u64>(), libc::GRND_NONBLOCK)
    };
    number
}

/// What tells one file from all others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identity {
    device: u64,
    inode: u64,
}

/// An empty `path` stands for the descriptor itself.
fn status_at(descriptor: c_int, path: &CStr) -> Option<libc::stat64> {
    let mut status = MaybeUninit::<libc::stat64>::uninit();
    // SAFETY: the path is a string, and the status is read only once it is written.
    unsafe {
        let result =
            libc::fstatat64(descriptor, path.as_ptr(), status.as_mut_ptr(), libc::AT_EMPTY_PATH);
        (result == 0).then(|| status.assume_init())
    }
}

pub fn status(path: &CStr) -> Option<libc::stat64> {
    status_at(libc::AT_FDCWD, path)
}

impl Identity {
    fn new(status: libc::stat64) -> Self {
        Self { device: status.st_dev, inode: status.st_ino }
    }

    pub fn of(path: &CStr) -> Option<Self> {
        status(path).map(Self::new)
    }
}

/// Whether a program with this status runs as another user or in another group than its parent.
pub fn changes_rights(program: &libc::stat64) -> bool {
    // SAFETY: neither call takes an argument or fails.
    let (user, group) = unsafe { (libc::getuid(), libc::getgid()) };
    program.st_mode & libc::S_ISUID != 0 && program.st_uid != user
        || program.st_mode & libc::S_ISGID != 0 && program.st_gid != group
}

/// The number of an open file. Nothing closes it but [`close`](Self::close).
#[derive(Clone, Copy)]
pub struct Descriptor(pub c_int);

impl Descriptor {
    pub const STDERR: Self = Self(2);

    pub fn open(path: &CStr, flags: c_int) -> Result<Self, Errno> {
        let flags = flags | libc::O_CLOEXEC | libc::O_LARGEFILE;
        // SAFETY: the path is a string.
        let result =
            unsafe { libc::syscall(libc::SYS_openat, libc::AT_FDCWD, path.as_ptr(), flags, 0o666) };
        checked(result).map(|number| Self(number as c_int))
    }

    /// A copy with the first free number from `least` on.
    pub fn copy_from(self, least: c_int) -> Result<Self, Errno> {
        // SAFETY: it only adds a descriptor.
        let result =
            unsafe { libc::syscall(libc::SYS_fcntl, self.0, libc::F_DUPFD_CLOEXEC, least) };
        checked(result).map(|number| Self(number as c_int))
    }

    pub fn close(self) {
        // SAFETY: callers close only what they opened.
        unsafe { libc::syscall(libc::SYS_close, self.0) };
    }

    pub fn identity(self) -> Option<Identity> {
        status_at(self.0, c"").map(Identity::new)
    }

    pub fn size(self) -> Option<u64> {
        status_at(self.0, c"").map(|status| status.st_size as u64)
    }

    /// The low bits of its place in the file.
    pub fn offset(self) -> usize {
        // SAFETY: it changes nothing.
        unsafe { libc::syscall(libc::SYS_lseek, self.0, 0isize, libc::SEEK_CUR) as usize }
    }

    pub fn read(self, into: &mut [u8]) -> Result<usize, Errno> {
        // SAFETY: the buffer has the stated length.
        checked(unsafe { libc::syscall(libc::SYS_read, self.0, into.as_mut_ptr(), into.len()) })
    }

    /// With signals held back, a failure raises none.
    pub fn write(self, bytes: &[u8]) -> Result<usize, Errno> {
        // SAFETY: the bytes are readable.
        let result = unsafe { libc::syscall(libc::SYS_write, self.0, bytes.as_ptr(), bytes.len()) };
        checked(result).inspect_err(|&Errno(errno)| match errno {
            libc::EFBIG => discard(libc::SIGXFSZ),
            libc::EPIPE => discard(libc::SIGPIPE),
            _ => {}
        })
    }
}

/// Opens `path` for reading, gives `read` the descriptor, and closes it.
pub fn with_file<R>(path: &CStr, read: impl FnOnce(Descriptor) -> Option<R>) -> Option<R> {
    let file = Descriptor::open(path, libc::O_RDONLY).ok()?;
    let result = read(file);
    file.close();
    result
}

/// Reads the start of a file.
pub fn read_file<'a>(path: &CStr, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let len = with_file(path, |file| file.read(buffer).ok())?;
    buffer.get(..len)
}

pub fn read_link<'a>(path: &CStr, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let (start, len) = (buffer.as_mut_ptr(), buffer.len());
    // SAFETY: the path is a string, and the buffer has the stated length.
    let result =
        unsafe { libc::syscall(libc::SYS_readlinkat, libc::AT_FDCWD, path.as_ptr(), start, len) };
    buffer.get(..checked(result).ok()?)
}

/// Whether the effective user has the rights `mode` to `path`.
pub fn may_access(path: &CStr, mode: c_int) -> bool {
    // SAFETY: the path is a string.
    unsafe { libc::faccessat(libc::AT_FDCWD, path.as_ptr(), mode, libc::AT_EACCESS) == 0 }
}

/// Makes a folder and those around it. A failure shows when a file is made there.
pub fn make_folders(folder: &Path) {
    let mut path = Path::new();
    for name in folder.as_bytes().split_inclusive(|&byte| byte == b'/') {
        // A part of a path fits where the whole did.
        let _ = path.extend_from_bytes(name);
        // SAFETY: the path is a string.
        unsafe { libc::syscall(libc::SYS_mkdirat, libc::AT_FDCWD, path.as_ptr(), 0o777) };
    }
}

/// The first number that no descriptor may have.
pub fn descriptor_limit() -> u64 {
    let mut limit = libc::rlimit64 { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: it writes only the limit.
    unsafe { libc::getrlimit64(libc::RLIMIT_NOFILE, &mut limit) };
    limit.rlim_cur
}

/// `None` if the pieces are too long for a path.
pub fn joined(pieces: &[&[u8]]) -> Option<Path> {
    let mut path = Path::new();
    for piece in pieces {
        path.extend_from_bytes(piece).ok()?;
    }
    Some(path)
}

/// `path`, from the current folder if it is relative.
pub fn absolute(path: &[u8]) -> Option<Path> {
    if path.starts_with(b"/") {
        return joined(&[path]);
    }
    let mut folder = [0u8; libc::PATH_MAX as usize];
    // SAFETY: the buffer has the stated length.
    let result = unsafe { libc::syscall(libc::SYS_getcwd, folder.as_mut_ptr(), folder.len()) };
    let len = checked(result).ok()?.checked_sub(1)?;
    joined(&[&folder[..len], b"/", path])
}

pub fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

/// The name of a thread of this process, padded with zeros.
pub fn thread_name(id: u32) -> Option<[u8; 16]> {
    let mut name = [0u8; 16];
    if id == thread_id() {
        // SAFETY: a thread's name takes at most 16 bytes.
        unsafe { libc::syscall(libc::SYS_prctl, libc::PR_GET_NAME, name.as_mut_ptr()) };
        return Some(name);
    }
    let path = heapless::format!(40; "/proc/self/task/{id}/comm\0").ok()?;
    let len = read_file(CStr::from_bytes_with_nul(path.as_bytes()).ok()?, &mut name)?.len();
    // It ends with a line feed.
    name[len.checked_sub(1)?] = 0;
    Some(name)
}
