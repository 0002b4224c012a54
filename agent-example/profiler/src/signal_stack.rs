//! The stack on which a thread flushes after it has overflowed its own.

use std::ops::Range;
use std::ptr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use libc::{SS_DISABLE, stack_t};

use crate::process::PROCESS;

pub const LEN: usize = 64 << 10;
pub const NONE: stack_t = stack_t { ss_sp: ptr::null_mut(), ss_flags: SS_DISABLE, ss_size: 0 };

/// The program has a handler that would run on our stack, where without us it has the thread's.
static IS_GIVEN_UP: AtomicBool = AtomicBool::new(false);

fn current() -> stack_t {
    let mut stack = NONE;
    // SAFETY: it only writes the description.
    unsafe { libc::syscall(libc::SYS_sigaltstack, 0usize, &mut stack) };
    stack
}

/// The addresses of the thread's signal stack, whoever has set it.
pub fn addresses() -> Range<usize> {
    let stack = current();
    stack.ss_sp.addr()..stack.ss_sp.addr() + stack.ss_size
}

/// Gives the thread a signal stack, unless it has one.
///
/// # Safety
/// The [`LEN`] bytes at `start` serve nothing else until they are withdrawn.
pub unsafe fn offer(start: *mut u8) {
    if !is_given_up() && current().ss_flags & SS_DISABLE != 0 {
        let stack = stack_t { ss_sp: start.cast(), ss_flags: 0, ss_size: LEN };
        // SAFETY: the caller promises the memory.
        unsafe { libc::syscall(libc::SYS_sigaltstack, &stack, 0usize) };
    }
}

pub fn withdraw(start: *mut u8) {
    if current().ss_sp == start.cast() {
        // SAFETY: this only takes a stack away.
        unsafe { libc::syscall(libc::SYS_sigaltstack, &NONE, 0usize) };
    }
}

/// Makes every thread withdraw its stack at its next event.
pub fn give_up() {
    if !IS_GIVEN_UP.swap(true, Relaxed) {
        PROCESS.alert_threads();
    }
}

pub fn is_given_up() -> bool {
    IS_GIVEN_UP.load(Relaxed)
}
