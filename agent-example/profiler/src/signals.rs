//! Hearing of signals without the program noticing.
//!
//! Our handler covers the signal that pauses, and each action after which the process may die unflushed.
//! The program sets its actions through the C library's own functions, and is shown what it has set.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize};
use std::{mem, ptr};

use libc::{SA_ONSTACK, SA_RESETHAND, SA_RESTART, SA_SIGINFO, SIG_DFL, SIG_IGN};
use libc::{sigaction, sighandler_t, siginfo_t};

use crate::process::PROCESS;
use crate::thread::Thread;
use crate::{pause, signal_stack, system, threads};

const LAST_SIGNAL: c_int = 64;

unsafe extern "C" {
    /// glibc's own name for `sigaction`, for which nothing stands in.
    fn __sigaction(signal: c_int, new: *const sigaction, old: *mut sigaction) -> c_int;
}

/// What the program chose, where ours covers it.
struct Covered {
    handler: AtomicUsize,
    /// The flags in which ours differs.
    changed_flags: AtomicI32,
}

static COVERED: [Covered; LAST_SIGNAL as usize + 1] =
    [const { Covered { handler: AtomicUsize::new(SIG_DFL), changed_flags: AtomicI32::new(0) } }; _];
static WATCHES_DEATHS: AtomicBool = AtomicBool::new(false);
/// The signal that turns recording off and on, or 0.
static SWITCH: AtomicI32 = AtomicI32::new(0);

/// A handler may throw, or end its thread.
type Handler = extern "C-unwind" fn(c_int, *mut siginfo_t, *mut c_void);

fn ours() -> sighandler_t {
    handle as Handler as sighandler_t
}

fn default_action() -> sigaction {
    // SAFETY: all zeros is the default action.
    unsafe { mem::zeroed() }
}

fn action_of(signal: c_int) -> Option<sigaction> {
    let mut action = default_action();
    // SAFETY: it only writes the action.
    (unsafe { __sigaction(signal, ptr::null(), &mut action) } == 0).then_some(action)
}

fn kills_by_default(signal: c_int) -> bool {
    use libc::{SIGCHLD, SIGCONT, SIGKILL, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH};
    let harmless = [SIGCHLD, SIGCONT, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH];
    signal != SIGKILL && !harmless.contains(&signal)
}

/// Flushes, and lets the signal come again with its default action once the handler returns.
fn die_of(signal: c_int, context: *mut c_void) {
    threads::die();
    // SAFETY: the action is valid, and the kernel passes the context to which the handler returns.
    unsafe {
        __sigaction(signal, &default_action(), ptr::null_mut());
        // `sigsuspend` and `ppoll` return to a mask that blocks the signal.
        if let Some(context) = context.cast::<libc::ucontext_t>().as_mut() {
            libc::sigdelset(&mut context.uc_sigmask, signal);
        }
        libc::raise(signal);
    }
}

extern "C-unwind" fn handle(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    let covered = &COVERED[signal as usize];
    let is_one_shot = covered.changed_flags.load(SeqCst) & SA_RESETHAND != 0;
    let handler = if is_one_shot {
        covered.handler.swap(SIG_DFL, SeqCst)
    } else {
        covered.handler.load(SeqCst)
    };
    let is_switch = signal == SWITCH.load(SeqCst);
    if is_switch {
        pause::switch();
    }
    match handler {
        SIG_DFL if !is_switch => die_of(signal, context),
        SIG_DFL | SIG_IGN => {}
        own => {
            // SAFETY: the program gave this as a handler. One that takes fewer arguments ignores the rest.
            let own = unsafe { mem::transmute::<sighandler_t, Handler>(own) };
            own(signal, info, context);
            // `abort` goes on to set the default action, where we cannot see it.
            if signal == libc::SIGABRT {
                threads::flush();
            }
        }
    }
}

/// The flags with which our handler covers `action`, if it must.
fn covering_flags(signal: c_int, action: &sigaction) -> Option<c_int> {
    let flags = action.sa_flags & !SA_RESETHAND | SA_SIGINFO;
    let is_switch = signal == SWITCH.load(SeqCst);
    let may_kill = WATCHES_DEATHS.load(SeqCst) && kills_by_default(signal);
    let is_one_shot = action.sa_flags & SA_RESETHAND != 0;
    match action.sa_sigaction {
        SIG_DFL | SIG_IGN if is_switch => Some(flags & !SA_ONSTACK | SA_RESTART),
        _ if is_switch => Some(flags),
        _ if !may_kill => None,
        SIG_DFL if signal == libc::SIGSEGV => Some(flags | SA_ONSTACK),
        SIG_DFL => Some(flags),
        SIG_IGN => None,
        _ => (is_one_shot || signal == libc::SIGABRT).then_some(flags),
    }
}

/// Covers the action that `signal` has now, if it must. The caller holds the lock for actions.
fn cover(signal: c_int) {
    let Some(action) = action_of(signal).filter(|action| action.sa_sigaction != ours()) else {
        return;
    };
    if action.sa_flags & SA_ONSTACK != 0 && ![SIG_DFL, SIG_IGN].contains(&action.sa_sigaction) {
        signal_stack::give_up();
        if let Some(thread) = Thread::current() {
            signal_stack::withdraw(thread.signal_stack());
        }
    }
    let Some(sa_flags) = covering_flags(signal, &action) else { return };
    let covered = &COVERED[signal as usize];
    covered.handler.store(action.sa_sigaction, SeqCst);
    covered.changed_flags.store(action.sa_flags ^ sa_flags, SeqCst);
    let covering = sigaction { sa_sigaction: ours(), sa_flags, ..action };
    // SAFETY: the action is valid.
    unsafe { __sigaction(signal, &covering, ptr::null_mut()) };
    // The C library adds a flag of its own.
    if let Some(set) = action_of(signal) {
        covered.changed_flags.store(action.sa_flags ^ set.sa_flags, SeqCst);
    }
}

/// The `errno` that `work` leaves stays.
fn holding_actions<R>(work: impl FnOnce() -> R) -> R {
    let mut errno = 0;
    let result = system::undisturbed(|| {
        let result = PROCESS.actions.hold(work);
        errno = system::errno();
        result
    });
    system::set_errno(errno);
    result
}

/// Runs `call`, which may set the action of `signal`, and covers what it leaves.
pub fn set_action<R>(signal: c_int, call: impl FnOnce() -> R) -> R {
    if !WATCHES_DEATHS.load(SeqCst) && SWITCH.load(SeqCst) == 0 || PROCESS.is_borrowed() {
        return call();
    }
    holding_actions(|| {
        let result = call();
        system::keeping_errno(|| cover(signal));
        result
    })
}

/// The handler that the program chose, for one that the kernel gave for `signal`.
pub fn shown_handler(signal: c_int, handler: sighandler_t) -> sighandler_t {
    if handler == ours() { COVERED[signal as usize].handler.load(SeqCst) } else { handler }
}

/// The same for a whole action.
pub fn show_action(signal: c_int, action: &mut sigaction) {
    if action.sa_sigaction == ours() {
        action.sa_flags ^= COVERED[signal as usize].changed_flags.load(SeqCst);
        action.sa_sigaction = shown_handler(signal, action.sa_sigaction);
    }
}

/// Makes `signal` turn recording off and on.
pub fn watch_switch(signal: c_int) {
    SWITCH.store(signal, SeqCst);
    holding_actions(|| cover(signal));
}

/// Starts to flush before a signal kills the process.
pub fn watch_deaths() {
    // The first process of a container is not killed by a default action, so it gets no handler.
    if system::process_id() != 1 && !WATCHES_DEATHS.swap(true, SeqCst) {
        holding_actions(|| (1..=LAST_SIGNAL).for_each(cover));
    }
}
