//! What the loader and the C library call: at the start, after a fork, and at the end.

use std::ffi::{c_int, c_void};
use std::ptr;

use crate::environment::{Environment, Strings};
use crate::process::PROCESS;
use crate::{children, hooks, loader, message, run, settings, signals, stand_ins, system, threads};

unsafe extern "C" {
    /// What `at_quick_exit` calls.
    fn __cxa_at_quick_exit(handler: extern "C" fn(), module: *mut c_void) -> c_int;
}

/// `build.rs` has this run first of all, even before the C library has its environment.
extern "C" fn load(_count: c_int, _arguments: Strings, environment: Strings) {
    system::undisturbed(|| {
        // SAFETY: the loader passes the process's environment.
        unsafe { Environment::new(environment) }.remember();
        PROCESS.have_wiped_in_children();
        PROCESS.take_over();
        message::remember_stderr();
        loader::prepare();
        children::remember_preload();
        stand_ins::resolve_all();
        threads::prepare();
        // SAFETY: the library is never unloaded, so its handlers stay.
        unsafe {
            libc::pthread_atfork(None, None, Some(in_child));
            __cxa_at_quick_exit(end, ptr::null_mut());
        }
        // The signal may come before the first event. A mistake is told at that event.
        if let Ok(Some(signal)) = settings::switching_signal() {
            signals::watch_switch(signal);
        }
    });
}

extern "C" fn in_child() {
    PROCESS.wipe();
    PROCESS.take_over();
    // Its stream starts at once, so that the log shows if the child loses the means to go on with it.
    if run::setup().is_some()
        && let Some(thread) = hooks::ready_thread().filter(|thread| !thread.is_busy())
    {
        thread.catch_up();
    }
}

extern "C" fn end() {
    threads::end();
}

#[used]
#[unsafe(link_section = ".init_array")]
static LOAD: extern "C" fn(c_int, Strings, Strings) = load;

#[used]
#[unsafe(link_section = ".fini_array")]
static UNLOAD: extern "C" fn() = end;
