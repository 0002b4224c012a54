//! The global recorder and its queue, which the loop drains after every call.
#![no_std]
#![no_main]
#![allow(deprecated)]

use bxes_encoder::queue::{Producer, Queue};
use bxes_encoder::{Encoder, Fixed, Frames, global_recorder, scope};
use cortex_m_bench::{Capture, NAMES, Timer, finish, workload};

const FRAME: usize = 192;

static QUEUE: Queue<1, FRAME> = Queue::new();
global_recorder!(RECORDER: Encoder<Frames<Producer<'static, FRAME>, FRAME>, Timer, Fixed<64, 0, 0, 0>>);

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut capture = Capture::open();
    let Some((producer, mut consumer)) = QUEUE.take() else { finish() };
    RECORDER.start(Encoder::with_tables(Frames::sized(producer), Timer, 1, Fixed::new()));
    workload(|index, pause| {
        {
            scope!(NAMES[index]);
            pause.pass();
        }
        let _ = consumer.drain(&mut capture);
    });
    RECORDER.flush();
    let _ = consumer.drain(&mut capture);
    finish()
}
