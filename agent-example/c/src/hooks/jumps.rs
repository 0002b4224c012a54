//! What the linker's `--wrap` puts in the place of `setjmp` and `longjmp`.
//!
//! A `longjmp` skips the exit hooks of the calls that it ends. Both record their buffer's address, from
//! which the host knows those calls.

use core::arch::global_asm;

use bxes_encoder::wire::builtin::Builtin;

use super::{handlers, is_recorded};
use crate::recorder::RING;

/// `setjmp` saves its caller's registers, so a wrapper must reach it with all of those as they were.
macro_rules! wrap {
    ($($name:literal as $site:ident),+) => {$(
        global_asm!(
            concat!(".pushsection .text.__wrap_", $name, ", \"ax\", %progbits"),
            ".balign 4",
            concat!(".weak __wrap_", $name),
            concat!(".type __wrap_", $name, ", %function"),
            concat!("__wrap_", $name, ":"),
            record_and_go_to!(concat!("__real_", $name)),
            concat!(".size __wrap_", $name, ", . - __wrap_", $name),
            ".popsection",
            site = const Builtin::$site as u8,
            record = sym record,
        );
    )+};
}

#[cfg(target_arch = "arm")]
macro_rules! record_and_go_to {
    ($real:expr) => {
        concat!(
            "push {{r0, r1, r2, lr}}\n movs r1, #{site}\n bl {record}\n",
            "pop {{r0, r1, r2, r3}}\n mov lr, r3\n",
            "ldr r2, =",
            $real,
            "\n bx r2\n .ltorg"
        )
    };
}

#[cfg(target_arch = "riscv32")]
macro_rules! record_and_go_to {
    ($real:expr) => {
        concat!(
            "addi sp, sp, -16\n sw ra, 0(sp)\n sw a0, 4(sp)\n sw a1, 8(sp)\n",
            "li a1, {site}\n call {record}\n",
            "lw ra, 0(sp)\n lw a0, 4(sp)\n lw a1, 8(sp)\n addi sp, sp, 16\n",
            "tail ",
            $real
        )
    };
}

wrap!("setjmp" as SetJump, "_setjmp" as SetJump, "longjmp" as Jump, "_longjmp" as Jump);

extern "C" fn record(buffer: usize, site: u8) {
    // In a handler, the event needs its interrupt open just as a call does.
    let as_a_call = record as *const () as usize;
    if !is_recorded() {
        return;
    }
    if handlers::enter(as_a_call) {
        handlers::exit(as_a_call, || RING.kernel_event(site, buffer as u32));
    } else {
        RING.lose_event();
    }
}
