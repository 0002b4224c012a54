//! A profiler for programs built with `-finstrument-functions`. `docs/profiler.md` is its manual.
//!
//! Its hooks can run inside `malloc`, the dynamic loader or a signal handler. So nothing here
//! allocates, uses Rust's thread-locals or calls a function of the C library that may.
#![cfg(all(target_os = "linux", target_env = "gnu"))]
#![allow(unsafe_code)]

mod clock;
mod depth;
mod file;
mod interpose;
mod modules;
mod process;
mod signals;
mod slot;
mod stream;
mod system;
mod thread;

use std::ffi::c_void;

/// The compiler calls this at the start of every instrumented function.
#[unsafe(no_mangle)]
pub extern "C" fn __cyg_profile_func_enter(function: *const c_void, caller: *const c_void) {
    thread::hook(function.addr(), caller.addr(), false);
}

/// The compiler calls this at the end of every instrumented function.
#[unsafe(no_mangle)]
pub extern "C" fn __cyg_profile_func_exit(function: *const c_void, caller: *const c_void) {
    thread::hook(function.addr(), caller.addr(), true);
}
