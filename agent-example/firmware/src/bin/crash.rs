//! The control loop faults. Its last calls survive the reset in a flight recorder, and the next
//! boot sends a raw dump of RAM.
#![no_std]
#![no_main]

use bxes_encoder::{
    Encoder, Fixed, FlightRecorder, Frames, event, flight_memory, global_recorder, scope,
};
use cortex_m::peripheral::SCB;
use cortex_m_rt::{ExceptionFrame, entry, exception};
use firmware_example::board::{self, SysTick, Uart};
use firmware_example::plant::Tank;

global_recorder!(RECORDER: Encoder<Frames<FlightRecorder<'static>>, SysTick, Fixed<16, 4, 64, 64>>);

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
    let Some(memory) = flight_memory!(4096) else { board::exit(false) };
    let ring = FlightRecorder::new(memory);
    if ring.boots() > 1 {
        Uart::start().dump_ram();
        board::exit(true);
    }
    let run = u64::from(ring.boots());
    RECORDER.start(Encoder::with_tables(Frames::flight(ring), SysTick::start(), run, Fixed::new()));
    RECORDER.with(|log| log.metadata("firmware", "pump controller 1.0"));
    let mut tank = Tank::default();
    (0..2000).for_each(|_| tank.control_step());
    recalibrate();
    board::exit(false)
}
