//! The trace goes out through a debug probe, on an RTT channel that is shorter than a frame.
#![no_std]
#![no_main]

use bxes_encoder::{RttSink, SysTickClock, recorder};
use cortex_m_rt::entry;
use firmware_example::board;
use firmware_example::plant::Tank;
use rtt_target::rtt_init;

firmware_example::fail_on_panic!();

recorder!(RECORDER: SysTickClock, 2048);

#[entry]
fn main() -> ! {
    let channels =
        rtt_init! { up: { 0: { size: 64, name: "Terminal" } 1: { size: 256, name: "bxes" } } };
    let mut probe = RttSink::new(channels.up.1);
    RECORDER.start(SysTickClock::start(board::HZ), 1);
    let mut tank = Tank::default();
    for _ in 0..200 {
        tank.control_step();
        // Firmware that must not wait for its probe calls this once, and may then lose events.
        while RECORDER.drain(&mut probe).is_err() {}
    }
    while RECORDER.flush(&mut probe).is_err() || !probe.is_empty() {}
    board::exit(true)
}
