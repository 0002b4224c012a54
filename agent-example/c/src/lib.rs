//! The C library. The headers in `include` document its functions, and what their callers promise.
#![no_std]
#![allow(clippy::missing_safety_doc)]
#![cfg_attr(not(known_cpu), allow(dead_code, reason = "only the hooks use some items"))]

mod arming;
mod cpu;
mod encoder;
mod freertos;
mod functions;
#[cfg(known_cpu)]
mod hooks;
mod interrupts;
mod port;
mod recorder;
mod sites;
mod tasks;
mod types;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    // Nothing here panics, and CI checks that a linked image has no way to this.
    loop {
        core::hint::spin_loop();
    }
}
