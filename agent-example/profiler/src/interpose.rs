//! Functions of the C library that we must hear of: they end the process, unload code, or change
//! what a signal does.
#![allow(clippy::missing_safety_doc)]

use std::ffi::{c_char, c_int, c_void};
use std::mem::transmute;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use libc::sighandler_t;

use crate::process::{self, GENERATION, UNLOADING};
use crate::{signals, system};

macro_rules! real {
    ($($name:ident),*) => {
        /// Gives the address of the function that ours hides.
        mod real {
            use super::*;
            $(pub extern "C" fn $name() -> usize {
                static ADDRESS: AtomicUsize = AtomicUsize::new(0);
                if ADDRESS.load(Relaxed) == 0 {
                    let name = concat!(stringify!($name), "\0").as_ptr().cast();
                    // SAFETY: the name is a string.
                    ADDRESS.store(unsafe { libc::dlsym(libc::RTLD_NEXT, name) }.addr(), Relaxed);
                }
                ADDRESS.load(Relaxed)
            })*
        }

        /// Looks them all up, which a signal handler or a new child could not do safely.
        pub fn resolve_all() {
            $(real::$name();)*
        }
    };
}

real!(
    dlclose, _exit, quick_exit, daemon, execve, execv, execvp, execvpe, fexecve, execl, execlp,
    execle
);

unsafe extern "C" {
    /// glibc's own name for `sigaction`, which needs no lookup.
    #[link_name = "__sigaction"]
    pub fn real_sigaction(
        signal: c_int,
        new: *const libc::sigaction,
        old: *mut libc::sigaction,
    ) -> c_int;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn sigaction(
    signal: c_int,
    new: *const libc::sigaction,
    old: *mut libc::sigaction,
) -> c_int {
    // SAFETY: each is valid or null. They may be the same, so the new one is copied first.
    unsafe { signals::set(signal, new.as_ref().copied().as_ref(), old.as_mut()) }
}

fn set_handler(signal: c_int, handler: sighandler_t, flags: c_int) -> sighandler_t {
    // SAFETY: all zeros is a valid action.
    let [mut new, mut old]: [libc::sigaction; 2] = unsafe { std::mem::zeroed() };
    (new.sa_sigaction, new.sa_flags) = (handler, flags);
    if signals::set(signal, Some(&new), Some(&mut old)) == 0 {
        old.sa_sigaction
    } else {
        libc::SIG_ERR
    }
}

#[unsafe(no_mangle)]
extern "C" fn signal(signal: c_int, handler: sighandler_t) -> sighandler_t {
    set_handler(signal, handler, libc::SA_RESTART)
}

/// What `signal` is in a program built for strict ISO C.
#[unsafe(no_mangle)]
extern "C" fn __sysv_signal(signal: c_int, handler: sighandler_t) -> sighandler_t {
    set_handler(signal, handler, libc::SA_RESETHAND | libc::SA_NODEFER)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dlclose(handle: *mut c_void) -> c_int {
    // Until the count is back at zero, every event checks the modules.
    UNLOADING.fetch_add(1, SeqCst);
    GENERATION.fetch_add(1, SeqCst);
    // SAFETY: this is the real function, with the caller's argument.
    let result =
        unsafe { transmute::<usize, extern "C" fn(*mut c_void) -> c_int>(real::dlclose())(handle) };
    GENERATION.fetch_add(1, SeqCst);
    let _ = UNLOADING.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1));
    result
}

/// Defines functions that do `$before` and then call the real one.
macro_rules! after {
    ($before:expr => $(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),*) -> $result {
            $before;
            // SAFETY: this is the real function, with the caller's arguments.
            unsafe { transmute::<usize, extern "C" fn($($type),*) -> $result>(real::$name())($($argument),*) }
        }
    )*};
}

type Strings = *const *const c_char;

after! { process::end() =>
    fn _exit(status: c_int) -> !;
    fn quick_exit(status: c_int) -> !;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn _Exit(status: c_int) -> ! {
    // SAFETY: they are the same function.
    unsafe { _exit(status) }
}

after! { process::flush_all(false) =>
    fn daemon(keep_folder: c_int, keep_files: c_int) -> c_int;
    fn execve(path: *const c_char, arguments: Strings, environment: Strings) -> c_int;
    fn execv(path: *const c_char, arguments: Strings) -> c_int;
    fn execvp(path: *const c_char, arguments: Strings) -> c_int;
    fn execvpe(path: *const c_char, arguments: Strings, environment: Strings) -> c_int;
    fn fexecve(file: c_int, arguments: Strings, environment: Strings) -> c_int;
}

/// Rust cannot define a variadic function, so these keep the argument registers and jump on.
#[cfg(target_arch = "x86_64")]
macro_rules! variadic {
    ($($name:ident),*) => {$(
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        unsafe extern "C" fn $name() {
            extern "C" fn before() -> usize {
                process::flush_all(false);
                system::keeping_errno(|| real::$name())
            }
            std::arch::naked_asm!(
                "push rdi; push rsi; push rdx; push rcx; push r8; push r9; push rax",
                "call {before}; mov r11, rax",
                "pop rax; pop r9; pop r8; pop rcx; pop rdx; pop rsi; pop rdi",
                "jmp r11",
                before = sym before,
            )
        }
    )*};
}

#[cfg(target_arch = "x86_64")]
variadic!(execl, execlp, execle);
