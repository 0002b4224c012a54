//! The trace shares the one channel that defmt has.
#![no_std]
#![no_main]

use core::cell::RefCell;

use bxes_encoder::{DefmtSink, SysTickClock, recorder};
use cortex_m::interrupt::{self, Mutex};
use cortex_m_rt::entry;
use firmware_example::board::{self, Uart};
use firmware_example::plant::Tank;

firmware_example::fail_on_panic!();

recorder!(RECORDER: SysTickClock, 2048);

#[entry]
fn main() -> ! {
    RECORDER.start(SysTickClock::start(board::HZ), 1);
    let mut tank = Tank::default();
    for step in 0..200 {
        tank.control_step();
        defmt::println!("step {=u32}: {=i32} kPa", step, tank.kpa);
        let _ = RECORDER.drain(&mut DefmtSink::new());
    }
    board::exit(RECORDER.flush(&mut DefmtSink::new()).is_ok())
}

defmt::timestamp!("{=u32}", 7);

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
