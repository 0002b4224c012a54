//! An encoder of one's own.
#![no_std]
#![no_main]

use core::mem::MaybeUninit;

use bxes_encoder::{Encoder, Fixed, Frames};
use cortex_m_bench::{Capture, NAMES, Timer, finish, workload};

#[cortex_m_rt::entry]
fn main() -> ! {
    // A static, so that it counts as RAM and not as stack.
    static mut LOG: MaybeUninit<Encoder<Frames<Capture>, Timer, Fixed<64, 0, 0, 0>>> =
        MaybeUninit::uninit();
    let log = LOG.write(Encoder::with_tables(Frames::new(Capture::open()), Timer, 1, Fixed::new()));
    workload(|index, pause| {
        log.enter(NAMES[index]);
        pause.pass();
        log.exit(NAMES[index]);
    });
    let _ = log.flush();
    finish()
}
