//! SysTick gives the firmware a tick each millisecond, and is the trace's clock as well.
#![no_std]
#![no_main]

use bxes_encoder::{SharedSysTickClock, recorder, scope};
use cortex_m::peripheral::SYST;
use cortex_m::peripheral::syst::SystClkSource;
use cortex_m_rt::{entry, exception};
use firmware_example::board::{self, Uart};

firmware_example::fail_on_panic!();

recorder!(RECORDER: SharedSysTickClock, 2048);

#[exception]
fn SysTick() {
    RECORDER.keep_time();
}

/// Waits for the flag that each tick sets, as a vendor's delay does.
fn delay(systick: &mut SYST, ticks: u32, uart: &mut Uart) {
    scope!("delay");
    for _ in 0..ticks {
        while !systick.has_wrapped() {
            let _ = RECORDER.drain(uart);
        }
    }
}

#[entry]
fn main() -> ! {
    let Some(cortex_m::Peripherals { SYST: mut systick, .. }) = cortex_m::Peripherals::take()
    else {
        board::exit(false)
    };
    systick.set_clock_source(SystClkSource::Core);
    systick.set_reload(board::HZ / 1000 - 1);
    systick.clear_current();
    systick.enable_interrupt();
    systick.enable_counter();
    while !systick.has_wrapped() {}

    let mut uart = Uart::start();
    RECORDER.start(SharedSysTickClock::new(board::HZ), 1);
    for ticks in [1, 10, 100, 2000] {
        delay(&mut systick, ticks, &mut uart);
    }
    board::exit(RECORDER.flush(&mut uart).is_ok())
}
