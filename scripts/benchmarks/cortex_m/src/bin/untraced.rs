//! The loop, the names and the sink alone, whose cost is taken off the others'.
#![no_std]
#![no_main]

use cortex_m_bench::{Capture, NAMES, finish, workload};

#[cortex_m_rt::entry]
fn main() -> ! {
    workload(|_, pause| pause.pass());
    Capture::open().send(core::hint::black_box(&NAMES)[0].as_bytes());
    finish()
}
