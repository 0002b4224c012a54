//! The mix workload's loop, names and sink alone, whose cost is taken off the others'.

use core::hint::black_box;

use cortex_m_bench::mix::{Mix, Tracer};
use cortex_m_bench::{Capture, Pause, finish};

struct Untraced;

macro_rules! bare {
    ($($name:literal)*) => { &[$(|mix| { let _ = $name; mix.inside() }),*] };
}

macro_rules! joined {
    ($($name:literal)*) => { concat!($($name),*) };
}

impl Tracer for Untraced {
    const FUNCTIONS: &[fn(&mut Mix<Self>)] = crate::functions!(bare);

    fn reading(_: u32) {}

    fn attributes(_: u32, _: u32, _: bool) {}

    fn switch(_: usize) {}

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
