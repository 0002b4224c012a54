//! The hooks that `-finstrument-functions` calls. They are weak, so that a program's own win.
//!
//! The usual call is in a task or the main loop, and costs one look at the [`arming`](crate::arming).
//! All others take a second way, which leaves out the recorder's own callbacks and finds the right trace.

mod callbacks;
mod handlers;
#[cfg(target_pointer_width = "32")]
mod jumps;
#[cfg(thumb2)]
mod shortcut;

use bxes_encoder::recorder::internal::Edge;

use crate::arming::{ARMING, IN_CALLBACK, IN_CLOCK, IN_HANDLERS, STARTING};
use crate::recorder::{RING, actor};
use crate::{cpu, functions};

/// Where a Cortex-M's reset handler would return to.
const AFTER_RESET: usize = usize::MAX;

#[cfg(all(target_arch = "arm", not(thumb2)))]
core::arch::global_asm!(
    ".weak __cyg_profile_func_enter\n.thumb_set __cyg_profile_func_enter, {}",
    ".weak __cyg_profile_func_exit\n.thumb_set __cyg_profile_func_exit, {}",
    sym enter,
    sym exit,
);

#[cfg(not(target_arch = "arm"))]
core::arch::global_asm!(
    ".weak __cyg_profile_func_enter\n.set __cyg_profile_func_enter, {}",
    ".weak __cyg_profile_func_exit\n.set __cyg_profile_func_exit, {}",
    sym enter,
    sym exit,
);

#[inline(always)]
fn edge(is_exit: bool) -> Edge {
    if is_exit { Edge::Exit } else { Edge::Enter }
}

#[inline(never)]
extern "C" fn record<const IS_EXIT: bool>(function: usize) {
    functions::call(function, edge(IS_EXIT));
}

#[inline(always)]
fn hook<const IS_EXIT: bool>(function: usize) {
    if ARMING.is_plain() && cpu::exception() == 0 {
        record::<IS_EXIT>(function);
    } else {
        look_closer(function, edge(IS_EXIT));
    }
}

extern "C" fn enter(function: usize, caller: usize) {
    if cfg!(target_arch = "arm") && caller == AFTER_RESET {
        enter_without_caller(function);
    } else {
        hook::<false>(function);
    }
}

/// After a warm reset, RAM still says that the recorder runs. Some kernels start their tasks alike.
#[cold]
#[inline(never)]
fn enter_without_caller(function: usize) {
    if function == cpu::reset_handler() {
        ARMING.disarm();
    }
    look_closer(function, Edge::Enter);
}

extern "C" fn exit(function: usize, _caller: usize) {
    hook::<true>(function);
}

#[cold]
#[inline(never)]
fn look_closer(function: usize, edge: Edge) {
    if !is_recorded() {
        return;
    }
    match edge {
        Edge::Enter if handlers::enter(function) => record::<false>(function),
        Edge::Enter => RING.lose_event(),
        Edge::Exit => handlers::exit(function, || record::<true>(function)),
    }
}

/// Whether the code that runs now is traced.
#[inline(never)]
fn is_recorded() -> bool {
    let Some(reasons) = ARMING.reasons() else { return false };
    if reasons & STARTING != 0 {
        callbacks::hear();
        return false;
    }
    let is_own = reasons & IN_CALLBACK != 0 && ARMING.is_muted(actor())
        || reasons & IN_CLOCK != 0 && callbacks::is_in_clock();
    if !is_own && reasons & IN_HANDLERS != 0 && cpu::exception() == 0 {
        handlers::close_abandoned();
    }
    !is_own
}
