//! The mix workload's loop, names and sink alone, whose cost is taken off the others'.

use core::hint::black_box;

use cortex_m_bench::mix::{Mix, Tracer};
use cortex_m_bench::{Capture, Pause, finish};

struct Untraced;

/// Has the workload make `value`, as it does for a tracer. This takes no instruction itself.
#[inline(always)]
fn keep(value: u32) {
    // SAFETY: the assembly is empty.
    unsafe {
        core::arch::asm!("/* {0} */", in(reg) value, options(nomem, nostack, preserves_flags))
    };
}

macro_rules! bare {
    ($($name:literal)*) => { &[$(|mix| { let _ = $name; mix.inside() }),*] };
}

macro_rules! joined {
    ($($name:literal)*) => { concat!($($name),*) };
}

impl Tracer for Untraced {
    const FUNCTIONS: &[fn(&mut Mix<Self>)] = crate::functions!(bare);

    #[inline(always)]
    fn reading(value: u32) {
        keep(value);
    }

    #[inline(always)]
    fn attributes(speed: u32, gear: u32, braking: bool) {
        keep(speed);
        keep(gear);
        keep(braking.into());
    }

    #[inline(always)]
    fn switch(task: usize) {
        keep(task as u32);
    }

    #[inline(always)]
    fn interrupt(inside: Pause) {
        inside.pass();
    }

    fn drain(&mut self) {}
}

#[cortex_m_rt::entry]
fn main() -> ! {
    Mix::run(Untraced);
    Capture::open().send(black_box(crate::functions!(joined)).as_bytes());
    finish()
}
