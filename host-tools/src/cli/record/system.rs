//! The system calls for signals and children, behind safe functions.
//!
//! They come from `libc`, since the safe wrappers of other crates leave out the real-time signals.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};
use std::io;
use std::mem::MaybeUninit;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub type Pid = libc::pid_t;

static IS_PIPE_IGNORED: AtomicBool = AtomicBool::new(false);

/// Rust ignores `SIGPIPE` before `main`, so only a constructor sees what the caller chose.
#[used]
// SAFETY: the section holds pointers to functions of this type.
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn note_pipe() {
        IS_PIPE_IGNORED.store(set_action(libc::SIGPIPE, libc::SIG_IGN) == libc::SIG_IGN, Relaxed);
    }
    note_pipe
};

/// `action` is `SIG_DFL` or `SIG_IGN`. Returns the one before.
fn set_action(signal: c_int, action: libc::sighandler_t) -> libc::sighandler_t {
    // SAFETY: neither action runs any code.
    unsafe { libc::signal(signal, action) }
}

pub struct Delivery {
    pub signal: c_int,
    /// 0 for a signal from the terminal.
    pub sender: Pid,
}

#[derive(Clone, Copy)]
pub struct Signals(libc::sigset_t);

impl Signals {
    pub fn of(signals: impl IntoIterator<Item = c_int>) -> Self {
        let mut set = MaybeUninit::zeroed();
        // SAFETY: a set is plain numbers, and both calls write only to it.
        unsafe {
            libc::sigemptyset(set.as_mut_ptr());
            for signal in signals {
                libc::sigaddset(set.as_mut_ptr(), signal);
            }
            Self(set.assume_init())
        }
    }

    pub fn all() -> Self {
        Self::of(1..=libc::SIGRTMAX())
    }

    /// Returns the mask as it was.
    fn change_mask(&self, how: c_int) -> Self {
        let mut before = Self::of([]);
        // SAFETY: both sets are valid.
        unsafe { libc::sigprocmask(how, &self.0, &mut before.0) };
        before
    }

    pub fn unblock(&self) {
        self.change_mask(libc::SIG_UNBLOCK);
    }

    /// Takes one of these blocked signals, and waits for one if need be.
    pub fn wait(&self) -> Delivery {
        let mut details = MaybeUninit::zeroed();
        // SAFETY: the set is valid, and the call writes only the details.
        while unsafe { libc::sigwaitinfo(&self.0, details.as_mut_ptr()) } < 0 {}
        // SAFETY: they are plain numbers, whatever the kind of signal.
        let (signal, sender) = unsafe {
            let details = details.assume_init();
            (details.si_signo, details.si_pid())
        };
        Delivery { signal, sender }
    }

    /// Takes one of these blocked signals, and returns whether one was pending.
    pub fn take(&self) -> bool {
        // SAFETY: the set is valid, the details may be null, and zeroes are a valid time.
        unsafe { libc::sigtimedwait(&self.0, null_mut(), &std::mem::zeroed()) > 0 }
    }
}

/// Blocks all signals, and has `command` start with them as this process did and be killed with it.
pub fn take_over_signals(command: &mut Command) {
    let mask = Signals::all().change_mask(libc::SIG_SETMASK);
    // While this signal is ignored, a child leaves no status.
    let on_child = set_action(libc::SIGCHLD, libc::SIG_DFL);
    let on_pipe = if IS_PIPE_IGNORED.load(Relaxed) { libc::SIG_IGN } else { libc::SIG_DFL };
    let restore = move || {
        set_option(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
        set_action(libc::SIGCHLD, on_child);
        set_action(libc::SIGPIPE, on_pipe);
        mask.change_mask(libc::SIG_SETMASK);
        Ok(())
    };
    // SAFETY: `restore` neither allocates nor locks.
    unsafe { command.pre_exec(restore) };
}

/// `option` is one that takes a number.
fn set_option(option: c_int, value: libc::c_ulong) {
    // SAFETY: the kernel does not take the value for an address.
    unsafe { libc::prctl(option, value) };
}

/// Makes the orphans among this process's descendants its children.
pub fn adopt_orphans() {
    set_option(libc::PR_SET_CHILD_SUBREAPER, 1);
}

pub fn forbid_core_dump() {
    set_option(libc::PR_SET_DUMPABLE, 0);
}

/// Stops or ends this process, as `signal` does by default.
pub fn suffer(signal: c_int) {
    set_action(signal, libc::SIG_DFL);
    // SAFETY: no handler runs.
    unsafe { libc::raise(signal) };
    let mask = Signals::of([signal]).change_mask(libc::SIG_UNBLOCK);
    mask.change_mask(libc::SIG_SETMASK);
}

pub fn send(signal: c_int, process: Pid) {
    // SAFETY: the call touches no memory.
    unsafe { libc::kill(process, signal) };
}

pub fn is_in_our_group(process: Pid) -> bool {
    // SAFETY: the calls touch no memory.
    unsafe { libc::getpgid(process) == libc::getpgrp() }
}

/// Runs `work` in a copy of this process, which must have no other thread.
pub fn fork(name: &CStr, work: impl FnOnce()) -> io::Result<Pid> {
    // SAFETY: with one thread, the copy finds no lock taken.
    match unsafe { libc::fork() } {
        -1 => Err(io::Error::last_os_error()),
        0 => {
            set_option(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
            // SAFETY: the name is a string.
            unsafe { libc::prctl(libc::PR_SET_NAME, name.as_ptr()) };
            work();
            // SAFETY: it ends the copy, and runs nothing that the original will.
            unsafe { libc::_exit(0) }
        }
        child => Ok(child),
    }
}

/// Kills a child, and waits until it is gone.
pub fn end_child(child: Pid) {
    send(libc::SIGKILL, child);
    // SAFETY: the status may be null.
    unsafe { libc::waitpid(child, null_mut(), 0) };
}

pub enum Children {
    None,
    Unchanged,
    /// This one has ended or stopped.
    Changed(Pid, ExitStatus),
}

pub fn poll_children() -> Children {
    let mut status = 0;
    // SAFETY: the call writes only the status.
    match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG | libc::WUNTRACED) } {
        -1 => Children::None,
        0 => Children::Unchanged,
        child => Children::Changed(child, ExitStatus::from_raw(status)),
    }
}
