//! An interrupt panics while the idle loop is sending a frame. Its handler sends all the rest.
#![no_std]
#![no_main]

use core::convert::Infallible;

use bxes_encoder::embedded_io::{ErrorType, Write};
use bxes_encoder::{SysTickClock, event, recorder, scope, value};
use cortex_m::peripheral::SCB;
use cortex_m_rt::{entry, exception};
use firmware_example::board::{self, Uart};

recorder!(RECORDER: SysTickClock, 2048);

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    if let Some(place) = info.location() {
        event!("panic", "file" = place.file(), "line" = place.line());
    }
    RECORDER.salvage(&mut Uart::start(), || board::exit(true))
}

#[exception]
fn PendSV() {
    scope!();
    panic!()
}

/// The UART, which raises that interrupt when it is given its third frame.
struct Unlucky(Uart, u32);

impl ErrorType for Unlucky {
    type Error = Infallible;
}

impl Write for Unlucky {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        self.1 += 1;
        if self.1 == 3 {
            SCB::set_pendsv();
            cortex_m::asm::isb();
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

#[entry]
fn main() -> ! {
    let mut uart = Unlucky(Uart::start(), 0);
    RECORDER.start(SysTickClock::start(board::HZ), 1);
    for turn in 0..10_000u32 {
        value!("turn", turn);
        if turn % 100 == 99 {
            let _ = RECORDER.drain(&mut uart);
        }
    }
    board::exit(false)
}
