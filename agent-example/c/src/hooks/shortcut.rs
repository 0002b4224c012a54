//! The hooks' symbols on a Cortex-M3 and up. They take the usual call straight to its record.
//!
//! The compiler needs twice the instructions for the same test, since it keeps a frame in every function.

use core::arch::global_asm;

use super::{edge, enter, exit, record};
use crate::arming::{ARMING, OWN_LOCK};
use crate::{cpu, functions};

macro_rules! shortcut {
    ($name:literal, $first:literal, $general:ident, $is_exit:literal) => {
        global_asm!(
            concat!(".pushsection .text.", $name, ", \"ax\", %progbits"),
            concat!(".weak ", $name, "\n.type ", $name, ", %function\n.balign 4\n", $name, ":"),
            $first,
            "ldr r2, ={arming}\n ldr r2, [r2]\n ldr r3, ={key}\n subs r2, r3",
            "mrs r3, IPSR\n orrs r2, r3",
            "beq.w {masked}",
            "cmp r2, #{own_lock}",
            "beq.w {locked}",
            "2: b.w {general}",
            concat!(".ltorg\n.size ", $name, ", . - ", $name, "\n.popsection"),
            arming = sym ARMING,
            key = sym cpu::mask_all,
            own_lock = const OWN_LOCK,
            masked = sym record_masked::<$is_exit>,
            locked = sym record::<$is_exit>,
            general = sym $general,
        );
    };
}

shortcut!("__cyg_profile_func_enter", "cmp r1, #-1\n beq 2f", enter, false);
shortcut!("__cyg_profile_func_exit", "", exit, true);

/// Records under the default lock, whose two calls would be an eighth of an event's instructions.
extern "C" fn record_masked<const IS_EXIT: bool>(function: usize) {
    let before = cpu::mask_all();
    let unlock = || cpu::restore_mask(before);
    // SAFETY: this is the lock.
    unsafe { functions::call_under_lock(function, edge(IS_EXIT), unlock) };
}
