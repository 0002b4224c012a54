//! A fast interrupt and a busy loop record more than the link takes. The firmware runs on, and
//! the log says exactly what was dropped.
#![no_std]
#![no_main]

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bxes_encoder::{SysTickClock, recorder, value};
use cortex_m_rt::{entry, exception};
use firmware_example::board::{self, Uart};

firmware_example::fail_on_panic!();

recorder!(RECORDER: SysTickClock, 1024);

static INTERRUPTS: AtomicU32 = AtomicU32::new(0);

#[exception]
unsafe fn DefaultHandler(_: i16) {
    board::acknowledge_timer();
    INTERRUPTS.store(INTERRUPTS.load(Relaxed) + 1, Relaxed);
    value!("interrupt", INTERRUPTS.load(Relaxed));
}

#[entry]
fn main() -> ! {
    let mut uart = Uart::start();
    RECORDER.start(SysTickClock::start(board::HZ), 1);
    board::start_timer(301);
    for turn in 1..=20_000u32 {
        value!("turn", turn);
        // The host is away for half of the time.
        if turn & 0x800 == 0 {
            let _ = RECORDER.drain(&mut uart);
        }
    }
    board::stop_timer();
    let _ = RECORDER.drain(&mut uart);
    value!("interrupts", INTERRUPTS.load(Relaxed));
    board::exit(RECORDER.flush(&mut uart).is_ok())
}
