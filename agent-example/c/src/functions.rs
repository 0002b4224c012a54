//! Calls by the addresses of their functions.

use core::ffi::c_void;

use bxes_encoder::recorder::internal::{Edge, Functions};

use crate::recorder::RING;

static FUNCTIONS: Functions = Functions::new();

#[inline(always)]
pub fn call(function: usize, edge: Edge) {
    // SAFETY: there is one of each.
    unsafe { FUNCTIONS.call(&RING, function, edge) };
}

/// # Safety
/// The lock is held, until `unlock`.
#[inline(always)]
#[cfg(thumb2)]
pub unsafe fn call_under_lock(function: usize, edge: Edge, unlock: impl FnOnce()) {
    // SAFETY: there is one of each, and the caller promises the rest.
    unsafe { FUNCTIONS.call_under_lock(&RING, function, edge, unlock) };
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_call_enter_address(function: *const c_void) {
    call(function.addr(), Edge::Enter);
}

#[unsafe(no_mangle)]
pub extern "C" fn bxes_call_exit_address(function: *const c_void) {
    call(function.addr(), Edge::Exit);
}
