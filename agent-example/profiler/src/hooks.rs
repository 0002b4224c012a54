//! What the compiler calls at the start and the end of every instrumented function.
//!
//! Each way through here ends by jumping to the next slower one, with the edge in registers.

use std::ffi::c_void;
use std::ptr::NonNull;

use bxes_encoder::wire::rarely;

use crate::calls::Call;
use crate::clock::{self, counter};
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
    let edge = Edge { function, caller, stack, site };
    // SAFETY: it is the same edge, and a thread that is busy and plain has its stream.
    unsafe {
        if !thread.is_plain() {
            rarely();
            return filtered::<IS_EXIT>(function, caller, stack, site, thread);
        }
        match thread.stream().try_follow(side(IS_EXIT), edge) {
            Some(call) => write::<IS_EXIT>(function, thread, call, counter::read),
            None => general::<IS_EXIT>(function, caller, stack, site, thread),
        }
    }
}

/// Writes an edge that was followed, and ends the hook.
///
/// # Safety
/// The thread is busy and settled, and has just followed an edge of `call`.
#[inline(always)]
unsafe fn write<const IS_EXIT: bool>(
    function: usize,
    thread: &Thread,
    call: NonNull<Call>,
    now: impl FnOnce() -> u64,
) {
    // SAFETY: such a thread has its stream.
    unsafe {
        match thread.stream().try_write(side(IS_EXIT), function, call, now) {
            Ok(()) => thread.leave(),
            Err(ticks) => write_at::<IS_EXIT>(function, thread, ticks),
        }
    }
}

/// The same after a longer time, and whatever else it takes.
#[cold]
#[inline(never)]
unsafe extern "C-unwind" fn write_at<const IS_EXIT: bool>(
    function: usize,
    thread: &Thread,
    ticks: u64,
) {
    // SAFETY: a thread that is busy and settled has its stream.
    unsafe { thread.stream() }.write(side(IS_EXIT), function, ticks);
    thread.leave();
}

/// An edge of a thread that has just become busy, and may not take the hot path.
#[inline(never)]
unsafe extern "C-unwind" fn filtered<const IS_EXIT: bool>(
    function: usize,
    caller: usize,
    stack: usize,
    site: usize,
    thread: &Thread,
) {
    // SAFETY: it is the same edge, and a thread that is busy and settled has its stream.
    unsafe {
        if !thread.is_settled() {
            thread.mark(0);
            return unusual::<IS_EXIT>(function, caller, stack, site);
        }
        if thread.stream().plainly_chooses(function) != Some(false) {
            return chosen::<IS_EXIT>(function, caller, stack, site, thread);
        }
    }
    thread.leave();
}

/// An edge that is not plainly left out, of a thread that is busy and settled.
#[inline(never)]
unsafe extern "C-unwind" fn chosen<const IS_EXIT: bool>(
    function: usize,
    caller: usize,
    stack: usize,
    site: usize,
    thread: &Thread,
) {
    // SAFETY: it is the same edge, and such a thread has its stream.
    unsafe {
        let stream = thread.stream();
        let edge = Edge { function, caller, stack, site };
        let call =
            stream.plainly_chooses(function).and_then(|_| stream.try_follow(side(IS_EXIT), edge));
        let Some(call) = call else {
            return general::<IS_EXIT>(function, caller, stack, site, thread);
        };
        if !stream.shows_last(side(IS_EXIT)) {
            thread.leave();
        } else if stream.has_counter() {
            write::<IS_EXIT>(function, thread, call, counter::read);
        } else {
            write_by_system_clock::<IS_EXIT>(function, thread, call);
        }
    }
}

/// # Safety
/// The thread is busy and settled, and has just followed an edge of `call`.
#[inline(never)]
unsafe extern "C-unwind" fn write_by_system_clock<const IS_EXIT: bool>(
    function: usize,
    thread: &Thread,
    call: NonNull<Call>,
) {
    // SAFETY: the caller promises this.
    unsafe { write::<IS_EXIT>(function, thread, call, || clock::nanos(libc::CLOCK_MONOTONIC)) }
}

/// Any edge of a thread that is busy and settled.
#[cold]
#[inline(never)]
unsafe extern "C-unwind" fn general<const IS_EXIT: bool>(
    function: usize,
    caller: usize,
    stack: usize,
    site: usize,
    thread: &Thread,
) {
    let edge = Edge { function, caller, stack, site };
    // SAFETY: it is the same edge, and such a thread has its stream.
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
