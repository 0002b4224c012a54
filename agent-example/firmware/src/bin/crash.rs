//! The control loop faults. Its last calls survive the reset in a flight recorder, and the next
//! boot sends a raw dump of RAM.
#![no_std]
#![no_main]

use bxes_encoder::{SysTickClock, event, flight_recorder, scope};
use cortex_m::peripheral::SCB;
use cortex_m_rt::{ExceptionFrame, entry, exception};
use firmware_example::board::{self, Uart};
use firmware_example::plant::Tank;

firmware_example::fail_on_panic!();

flight_recorder!(RECORDER: SysTickClock, 4096);

#[exception]
unsafe fn HardFault(frame: &ExceptionFrame) -> ! {
    event!("hard_fault", "pc" = frame.pc());
    RECORDER.salvage(SCB::sys_reset)
}

fn recalibrate() {
    scope!("recalibrate");
    cortex_m::asm::udf();
}

#[entry]
fn main() -> ! {
    // The ring alone would do. All of RAM is what a debugger saves.
    if RECORDER.with_previous(|_ring| Uart::start().dump_ram()).is_some() {
        board::exit(true);
    }
    RECORDER.start(SysTickClock::start(board::HZ), 1);
    RECORDER.metadata("firmware", "pump controller 1.0");
    let mut tank = Tank::default();
    (0..2000).for_each(|_| tank.control_step());
    recalibrate();
    board::exit(false)
}
