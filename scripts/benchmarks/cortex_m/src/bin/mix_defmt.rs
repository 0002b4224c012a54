//! The mix workload through defmt, with the narrowest types that hold a task or an interrupt.
#![no_std]
#![no_main]

#[path = "../defmt_logger.rs"]
mod logger;

use cortex_m_bench::mix::{Mix, Tracer};
use cortex_m_bench::{Capture, Pause, finish, mix_names};
use defmt::println;

struct Defmt(Capture);

/// A message of its own for each edge of each name, which is the least that defmt can send.
macro_rules! messages {
    ($($name:literal)*) => {
        &[$(|mix| {
            println!($name);
            mix.inside();
            println!($name);
        }),*]
    };
}

impl Tracer for Defmt {
    const FUNCTIONS: &[fn(&mut Mix<Self>)] = mix_names!(messages);

    #[inline(always)]
    fn reading(value: u32) {
        println!("kpa {=u32}", value);
    }

    #[inline(always)]
    fn attributes(speed: u32, gear: u32, braking: bool) {
        println!("drive {=u32} {=u32} {=bool}", speed, gear, braking);
    }

    #[inline(always)]
    fn switch(task: usize) {
        println!("switch {=u8}", task as u8 + 1);
    }

    #[inline(always)]
    fn interrupt(inside: Pause) {
        println!("timer begins");
        inside.pass();
        println!("timer ends");
    }

    #[inline(always)]
    fn drain(&mut self) {
        logger::drain(self.0, 256);
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let Defmt(capture) = Mix::run(Defmt(Capture::open()));
    logger::drain(capture, 0);
    finish()
}
