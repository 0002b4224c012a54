//! The hooks that `-finstrument-functions` calls. They are weak, so that a program's own win.
//!
//! The usual call is in a task or the main loop, and costs one look at the [`arming`](crate::arming).
//! All others take a second way, which leaves out the recorder's own callbacks and finds the right trace.

mod callbacks;
mod handlers;
#[cfg(target_pointer_width = "32")]
mod jumps;

use core::arch::global_asm;

use bxes_encoder::recorder::internal::Edge;

use crate::arming::{IN_CALLBACK, IN_CLOCK, IN_HANDLERS, STARTING};
use crate::cpu;
use crate::recorder::{RING, actor, arming};

/// Where a Cortex-M's reset handler would return to.
const AFTER_RESET: usize = usize::MAX;

#[cfg(target_arch = "arm")]
macro_rules! weak_alias {
    ($name:literal, $function:ident) => {
        global_asm!(concat!(".weak ", $name, "\n.thumb_set ", $name, ", {}"), sym $function);
    };
}

#[cfg(not(target_arch = "arm"))]
macro_rules! weak_alias {
    ($name:literal, $function:ident) => {
        global_asm!(concat!(".weak ", $name, "\n.set ", $name, ", {}"), sym $function);
    };
}

weak_alias!("__cyg_profile_func_enter", enter);
weak_alias!("__cyg_profile_func_exit", exit);

#[inline(always)]
fn is_usual() -> bool {
    arming().beyond_key() | cpu::exception() == 0
}

extern "C" fn enter(function: usize, caller: usize) {
    if cfg!(target_arch = "arm") && caller == AFTER_RESET {
        enter_without_caller(function);
    } else if is_usual() {
        RING.call_by_address(function, Edge::Enter);
    } else {
        look_closer(function, Edge::Enter);
    }
}

/// After a warm reset, RAM still says that the recorder runs. Some kernels start their tasks alike.
#[cold]
#[inline(never)]
fn enter_without_caller(function: usize) {
    if function == cpu::reset_handler() {
        arming().disarm();
    }
    look_closer(function, Edge::Enter);
}

extern "C" fn exit(function: usize, _caller: usize) {
    if is_usual() {
        RING.call_by_address(function, Edge::Exit);
    } else {
        look_closer(function, Edge::Exit);
    }
}

#[cold]
#[inline(never)]
fn look_closer(function: usize, edge: Edge) {
    if !is_recorded() {
        return;
    }
    match edge {
        Edge::Enter if handlers::enter(function) => RING.call_by_address(function, edge),
        Edge::Enter => RING.lose_event(),
        Edge::Exit => handlers::exit(function, || RING.call_by_address(function, edge)),
    }
}

/// Whether the code that runs now is traced.
#[inline(never)]
fn is_recorded() -> bool {
    let Some(reasons) = arming().reasons() else { return false };
    if reasons & STARTING != 0 {
        callbacks::hear();
        return false;
    }
    let is_own = reasons & IN_CALLBACK != 0 && arming().is_muted(actor())
        || reasons & IN_CLOCK != 0 && callbacks::is_in_clock();
    if !is_own && reasons & IN_HANDLERS != 0 && cpu::exception() == 0 {
        handlers::close_abandoned();
    }
    !is_own
}
