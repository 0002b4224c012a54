//! Flushing before a signal kills the process, without the program noticing.
//!
//! Our handler stands in wherever the program has the default action, and the program is told
//! that the default is there. A handler of its own is wrapped only if the default can strike
//! right after it.

use std::ffi::{c_int, c_void};
use std::mem::zeroed;
use std::ptr;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize};

use libc::{SA_RESETHAND, SA_SIGINFO, SIG_DFL, SIG_IGN, sigaction, siginfo_t};

use crate::interpose::real_sigaction;
use crate::{process, system};

/// The signals whose default action ends the process.
const FATAL: [c_int; 19] = {
    use libc::*;
    [
        SIGHUP, SIGINT, SIGQUIT, SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGUSR1, SIGSEGV,
        SIGUSR2, SIGPIPE, SIGALRM, SIGTERM, SIGXCPU, SIGXFSZ, SIGVTALRM, SIGPROF, SIGSYS,
    ]
};

static WATCHING: AtomicBool = AtomicBool::new(false);
/// The handler and the flags that the program chose, where ours stand in for them.
static CHOSEN: [(AtomicUsize, AtomicI32); 32] =
    [const { (AtomicUsize::new(0), AtomicI32::new(0)) }; 32];

type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

fn default_action() -> sigaction {
    // SAFETY: all zeros is the default action.
    unsafe { zeroed() }
}

extern "C" fn stand_in(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    let (handler, flags) = &CHOSEN[signal as usize];
    let (handler, flags) = (handler.load(SeqCst), flags.load(SeqCst));
    if handler == SIG_DFL {
        process::end();
        // SAFETY: the signal comes again with its default action, once this handler returns.
        unsafe {
            real_sigaction(signal, &default_action(), ptr::null_mut());
            libc::raise(signal);
        }
        return;
    }
    if flags & SA_RESETHAND != 0 {
        system::keeping_errno(|| set(signal, Some(&default_action()), None));
    }
    // SAFETY: the program gave this as a handler. One that takes fewer arguments ignores the rest.
    unsafe { std::mem::transmute::<usize, Handler>(handler)(signal, info, context) };
    // `abort` goes on to set the default action, where we cannot see it.
    if signal == libc::SIGABRT {
        process::flush_all(false);
    }
}

/// `sigaction` as the program sees it.
pub fn set(signal: c_int, new: Option<&sigaction>, old: Option<&mut sigaction>) -> c_int {
    let mut real = new.copied();
    let (mut before, mut chosen_before) = (default_action(), (SIG_DFL, 0));
    if WATCHING.load(SeqCst) && FATAL.contains(&signal) {
        let (handler, flags) = &CHOSEN[signal as usize];
        chosen_before = (handler.load(SeqCst), flags.load(SeqCst));
        let wraps = |it: &&mut sigaction| match it.sa_sigaction {
            SIG_DFL => true,
            SIG_IGN => false,
            own => {
                own != stand_in as Handler as usize
                    && (it.sa_flags & SA_RESETHAND != 0 || signal == libc::SIGABRT)
            }
        };
        if let Some(action) = real.as_mut().filter(wraps) {
            handler.store(action.sa_sigaction, SeqCst);
            flags.store(action.sa_flags, SeqCst);
            action.sa_flags = match action.sa_sigaction {
                SIG_DFL => SA_SIGINFO | libc::SA_ONSTACK,
                _ => SA_SIGINFO | action.sa_flags & !SA_RESETHAND,
            };
            action.sa_sigaction = stand_in as Handler as usize;
        }
    }
    // SAFETY: both actions are valid or null.
    let result = unsafe {
        real_sigaction(signal, real.as_ref().map_or(ptr::null(), ptr::from_ref), &mut before)
    };
    if before.sa_sigaction == stand_in as Handler as usize {
        (before.sa_sigaction, before.sa_flags) = chosen_before;
    }
    if let Some(old) = old.filter(|_| result == 0) {
        *old = before;
    }
    result
}

/// Starts standing in, for the actions that are set now and for later ones.
pub fn watch() {
    // The first process of a container is not killed by a default action, so it gets no handler.
    if system::process_id() == 1 {
        return;
    }
    WATCHING.store(true, SeqCst);
    for signal in FATAL {
        let mut action = default_action();
        set(signal, None, Some(&mut action));
        set(signal, Some(&action), None);
    }
}

fn signal_stack() -> libc::stack_t {
    let mut stack = libc::stack_t { ss_sp: ptr::null_mut(), ss_flags: 0, ss_size: 0 };
    // SAFETY: it only writes the description.
    unsafe { libc::sigaltstack(ptr::null(), &mut stack) };
    stack
}

pub fn on_signal_stack() -> bool {
    signal_stack().ss_flags & libc::SS_ONSTACK != 0
}

/// Gives the thread a stack on which to handle the overflow of its own, unless it has one.
pub fn offer_stack(start: *mut u8, len: usize) {
    if signal_stack().ss_flags & libc::SS_DISABLE != 0 {
        // SAFETY: the caller keeps this memory for the thread until it withdraws it.
        unsafe {
            libc::sigaltstack(
                &libc::stack_t { ss_sp: start.cast(), ss_flags: 0, ss_size: len },
                ptr::null_mut(),
            )
        };
    }
}

pub fn withdraw_stack(start: *mut u8) {
    let stack = signal_stack();
    if stack.ss_sp == start.cast() {
        // SAFETY: this only takes a stack away.
        unsafe {
            libc::sigaltstack(
                &libc::stack_t { ss_flags: libc::SS_DISABLE, ..stack },
                ptr::null_mut(),
            )
        };
    }
}
