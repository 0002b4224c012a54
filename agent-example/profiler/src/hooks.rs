//! What the compiler calls at the start and the end of every instrumented function.
//!
//! Each way through here ends by jumping to the next slower one, so the quicker ones save no registers.

use std::ffi::c_void;

use crate::edge::{Edge, Side};
use crate::process::PROCESS;
use crate::stream::When;
use crate::thread::Thread;
use crate::{run, signals, system, threads};

const fn side(is_exit: bool) -> Side {
    if is_exit { Side::Exit } else { Side::Entry }
}

macro_rules! hooks {
    ($($name:ident: $is_exit:literal;)*) => {$(
        #[cfg(target_arch = "x86_64")]
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        unsafe extern "C-unwind" fn $name(function: *const c_void, caller: *const c_void) {
            std::arch::naked_asm!(
                ".cfi_startproc",
                "mov rdx, rsp",
                "mov rcx, [rsp]",
                "jmp {hook}",
                ".cfi_endproc",
                hook = sym hook::<$is_exit>,
            )
        }

        #[cfg(not(target_arch = "x86_64"))]
        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn $name(function: *const c_void, caller: *const c_void) {
            let marker = std::mem::MaybeUninit::<u8>::uninit();
            let stack = std::hint::black_box(marker.as_ptr()).addr();
            // SAFETY: this is the hook. The function stands in for the site, which is not to be had.
            unsafe { hook::<$is_exit>(function.addr(), caller.addr(), stack, function.addr()) }
        }
    )*};
}

hooks! {
    __cyg_profile_func_enter: false;
    __cyg_profile_func_exit: true;
}

/// The hot path.
///
/// # Safety
/// Here and below, the arguments are the [`Edge`] of the hook that is running.
unsafe extern "C-unwind" fn hook<const IS_EXIT: bool>(
    function: usize,
    caller: usize,
    stack: usize,
    site: usize,
) {
    let Some(thread) = Thread::current().filter(|thread| !thread.is_busy()) else {
        // SAFETY: it is the same edge.
        return unsafe { unusual::<IS_EXIT>(function, caller, stack, site) };
    };
    thread.mark(stack);
    // SAFETY: it is the same edge, and a thread that is busy and plain or settled has its stream.
    unsafe {
        let is_done = if thread.is_plain() {
            thread.stream().try_record(side(IS_EXIT), Edge { function, caller, stack, site })
        } else {
            thread.is_settled() && thread.stream().plainly_leaves_out(function)
        };
        if !is_done {
            return general::<IS_EXIT>(function, caller, stack, site, thread);
        }
    }
    thread.leave();
}

/// Any edge of a thread that has just become busy.
#[inline(never)]
unsafe extern "C-unwind" fn general<const IS_EXIT: bool>(
    function: usize,
    caller: usize,
    stack: usize,
    site: usize,
    thread: &Thread,
) {
    if !thread.is_settled() {
        thread.mark(0);
        // SAFETY: it is the same edge.
        return unsafe { unusual::<IS_EXIT>(function, caller, stack, site) };
    }
    let edge = Edge { function, caller, stack, site };
    // SAFETY: it is the same edge, and a thread that is busy and settled has its stream.
    unsafe { thread.stream().record(side(IS_EXIT), edge, When::Now) };
    thread.leave();
}

/// An edge of a thread that is new, has something to attend to, or is inside a hook already.
#[cold]
#[inline(never)]
unsafe extern "C-unwind" fn unusual<const IS_EXIT: bool>(
    function: usize,
    caller: usize,
    stack: usize,
    site: usize,
) {
    // The program may have an instrumented `memcpy`, and our own calls to that are not its calls.
    if run::is_refused() || system::is_undisturbed() {
        return;
    }
    let edge = Edge { function, caller, stack, site };
    if let Some(thread) = Thread::current().filter(|thread| thread.is_busy()) {
        if !thread.is_hook_left(stack) {
            return thread.defer(side(IS_EXIT), edge);
        }
        thread.abandon_hook();
    }
    if let Some(thread) = ready_thread() {
        // SAFETY: it is the same edge.
        unsafe { thread.record_carefully(side(IS_EXIT), edge) };
    }
}

/// The calling thread's state, in a process whose run has begun.
pub fn ready_thread() -> Option<&'static Thread> {
    let begin = || {
        if !run::has_begun() {
            run::begin();
        }
        if run::has_begun() {
            signals::watch_deaths();
        }
    };
    Thread::current().filter(|_| run::has_begun()).or_else(|| {
        system::undisturbed(|| {
            if !run::has_begun() {
                PROCESS.starting.hold(begin);
            }
            if run::has_begun() { threads::adopt() } else { None }
        })
    })
}
