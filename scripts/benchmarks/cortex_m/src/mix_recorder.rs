//! The mix workload through the recorder, set up as the porting page says.

use bxes_encoder::{event, recorder, value};
use cortex_m_bench::mix::{Mix, TASKS, Tracer};
use cortex_m_bench::{Capture, Pause, Timer, finish};

recorder!(RECORDER: Timer, 2048);

pub struct Ours(Capture);

/// The functions. The first is always a site.
macro_rules! sites {
    ($first:literal $($name:literal)*) => {
        &[sites!(true, $first), $(sites!(crate::HAS_ALL_SITES, $name)),*]
    };
    ($is_site:expr, $name:literal) => {
        |mix| {
            if $is_site {
                bxes_encoder::scope!($name);
                return mix.inside();
            }
            // SAFETY: the assembly is empty. It keeps the compiler from merging the functions.
            unsafe { core::arch::asm!(concat!("/* ", $name, " */"), options(nomem, nostack)) };
            mix.inside();
        }
    };
}

impl Tracer for Ours {
    const FUNCTIONS: &[fn(&mut Mix<Self>)] = crate::functions!(sites);

    #[inline(always)]
    fn reading(value: u32) {
        value!("kpa", value);
    }

    #[inline(always)]
    fn attributes(speed: u32, gear: u32, braking: bool) {
        event!("drive", "speed" = speed, "gear" = gear, "braking" = braking);
    }

    #[inline(always)]
    fn switch(task: usize) {
        if crate::HAS_TASKS {
            RECORDER.task_switch(&TASKS[task]);
        }
    }

    #[inline(always)]
    fn interrupt(inside: Pause) {
        let _interrupt = crate::HAS_TASKS.then(|| RECORDER.interrupt(&TASKS[4]));
        inside.pass();
    }

    #[inline(always)]
    fn drain(&mut self) {
        let _ = RECORDER.drain(&mut self.0);
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    RECORDER.start(Timer, 1);
    if crate::HAS_TASKS {
        TASKS.iter().for_each(|task| _ = RECORDER.declare_task(task));
    }
    let Ours(mut capture) = Mix::run(Ours(Capture::open()));
    let _ = RECORDER.flush(&mut capture);
    finish()
}
