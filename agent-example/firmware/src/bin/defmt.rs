//! The trace shares the one channel that defmt has.
#![no_std]
#![no_main]

use core::cell::RefCell;

use bxes_encoder::queue::{Producer, Queue};
use bxes_encoder::{DefmtSink, Encoder, Frames, global_recorder};
use cortex_m::interrupt::{self, Mutex};
use cortex_m_rt::entry;
use firmware_example::board::{self, SysTick, Uart};
use firmware_example::plant::Tank;

static QUEUE: Queue<2> = Queue::new();
global_recorder!(RECORDER: Encoder<Frames<Producer<'static>>, SysTick>);

#[entry]
fn main() -> ! {
    let Some((producer, mut consumer)) = QUEUE.take() else { board::exit(false) };
    RECORDER.start(Encoder::new(Frames::new(producer), SysTick::start(), 1));
    let mut tank = Tank::default();
    for step in 0..200 {
        tank.control_step();
        defmt::println!("step {=u32}: {=i32} kPa", step, tank.kpa);
        let _ = consumer.drain(&mut DefmtSink::new());
    }
    board::exit(RECORDER.flush() && consumer.drain(&mut DefmtSink::new()).is_ok())
}

/// Stands in for the logger that the firmware has already, such as `defmt-rtt`.
#[defmt::global_logger]
struct UartLogger;

fn encode(step: impl FnOnce(&mut defmt::Encoder, &mut dyn FnMut(&[u8]))) {
    static ENCODER: Mutex<RefCell<defmt::Encoder>> =
        Mutex::new(RefCell::new(defmt::Encoder::new()));
    interrupt::free(|section| {
        step(&mut ENCODER.borrow(section).borrow_mut(), &mut |bytes| Uart::start().send(bytes))
    });
}

// SAFETY: only `main` logs, so messages cannot interleave.
unsafe impl defmt::Logger for UartLogger {
    fn acquire() {
        encode(|encoder, send| encoder.start_frame(send));
    }

    unsafe fn write(bytes: &[u8]) {
        encode(|encoder, send| encoder.write(bytes, send));
    }

    unsafe fn release() {
        encode(|encoder, send| encoder.end_frame(send));
    }

    unsafe fn flush() {}
}
