//! The calls workload through defmt.
#![no_std]
#![no_main]

#[path = "../defmt_logger.rs"]
mod logger;

use cortex_m_bench::{Capture, finish, workload};

/// A message of its own for each edge of each name, which is the least that defmt can send.
macro_rules! edges {
    ($($name:literal)*) => { [$([|| defmt::println!($name), || defmt::println!($name)]),*] };
}

static EDGES: [[fn(); 2]; 64] = cortex_m_bench::call_names!(edges);

#[cortex_m_rt::entry]
fn main() -> ! {
    let capture = Capture::open();
    workload(|index, pause| {
        EDGES[index][0]();
        pause.pass();
        EDGES[index][1]();
        logger::drain(capture, 256);
    });
    logger::drain(capture, 0);
    finish()
}
