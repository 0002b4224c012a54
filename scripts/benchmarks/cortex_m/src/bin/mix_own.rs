//! The mix workload through an encoder of one's own.
#![no_std]
#![no_main]
#![allow(static_mut_refs)]

use core::mem::MaybeUninit;

use bxes_encoder::{Encoder, Frames};
use cortex_m_bench::mix::{Mix, TASKS, Tracer};
use cortex_m_bench::{Capture, Pause, Timer, finish, mix_names};

static mut LOG: MaybeUninit<Encoder<Frames<Capture>, Timer>> = MaybeUninit::uninit();

#[inline(always)]
fn log() -> &'static mut Encoder<Frames<Capture>, Timer> {
    // SAFETY: `main` writes it first, and each use ends before the next.
    unsafe { LOG.assume_init_mut() }
}

struct Own;

macro_rules! calls {
    ($($name:literal)*) => { &[$(|mix| call(mix, $name)),*] };
}

#[inline(never)]
fn call(mix: &mut Mix<Own>, name: &'static str) {
    log().enter(name);
    mix.inside();
    log().exit(name);
}

impl Tracer for Own {
    const FUNCTIONS: &[fn(&mut Mix<Self>)] = mix_names!(calls);

    fn reading(value: u32) {
        log().event("kpa").attr("value", value).record();
    }

    fn attributes(speed: u32, gear: u32, braking: bool) {
        log()
            .event("drive")
            .attr("speed", speed)
            .attr("gear", gear)
            .attr("braking", braking)
            .record();
    }

    fn switch(task: usize) {
        log().task_switch(&TASKS[task]);
    }

    fn interrupt(inside: Pause) {
        let interrupted = log().interrupt_enter(&TASKS[4]);
        inside.pass();
        log().interrupt_exit(interrupted);
    }

    fn drain(&mut self) {}
}

#[cortex_m_rt::entry]
fn main() -> ! {
    // SAFETY: nothing else has it yet.
    unsafe { LOG.write(Encoder::new(Frames::new(Capture::open()), Timer, 1)) };
    for task in &TASKS {
        log().declare_task(task);
    }
    Mix::run(Own);
    let _ = log().flush();
    finish()
}
