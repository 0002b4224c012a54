//! The calls workload through the recorder, with a site for each name.
#![no_std]
#![no_main]

use bxes_encoder::{recorder, scope};
use cortex_m_bench::{Capture, Pause, Timer, call_names, finish, workload};

recorder!(RECORDER: Timer, 2048);

macro_rules! sites {
    ($($name:literal)*) => {
        [$(|inside| {
            scope!($name);
            inside.pass();
        }),*]
    };
}

static FUNCTIONS: [fn(Pause); 64] = call_names!(sites);

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut capture = Capture::open();
    RECORDER.start(Timer, 1);
    workload(|index, pause| {
        FUNCTIONS[index](pause);
        let _ = RECORDER.drain(&mut capture);
    });
    let _ = RECORDER.flush(&mut capture);
    finish()
}
