//! The C library. The headers in `include` document its functions, and what their callers promise.
#![no_std]
#![allow(clippy::missing_safety_doc)]

mod encoder;
mod freertos;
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
