//! QEMU's `lm3s6965evb` (Cortex-M3) and `microbit` (Cortex-M0). A real project has a HAL for this.

use core::convert::Infallible;

use bxes_encoder::embedded_io::{ErrorType, Write};
// It provides the critical section.
use cortex_m as _;
use cortex_m_semihosting::debug;

fn set(register: usize, value: u32) {
    // SAFETY: only this module calls it, with the addresses of the board's registers.
    unsafe { (register as *mut u32).write_volatile(value) }
}

fn get(register: usize) -> u32 {
    // SAFETY: as in `set`.
    unsafe { (register as *const u32).read_volatile() }
}

#[cfg(not(microbit))]
mod chip {
    use super::{get, set};

    pub const HZ: u32 = 12_500_000;
    pub const RAM: usize = 64 * 1024;
    pub const TIMER_INTERRUPT: u32 = 19;

    pub fn start_uart() {}

    pub fn send(byte: u8) {
        while get(0x4000_c018) & 0x20 != 0 {}
        set(0x4000_c000, byte.into());
    }

    pub fn start_timer(micros: u32) {
        set(0x4003_0004, 2); // periodic
        set(0x4003_0028, micros * (HZ / 100_000) / 10);
        set(0x4003_0018, 1); // interrupt at the end of each period
        set(0x4003_000c, 1); // run
    }

    pub fn acknowledge_timer() {
        set(0x4003_0024, 1);
    }
}

#[cfg(microbit)]
mod chip {
    use super::{get, set};

    pub const HZ: u32 = 16_000_000;
    pub const RAM: usize = 16 * 1024;
    pub const TIMER_INTERRUPT: u32 = 8;

    pub fn start_uart() {
        set(0x4000_2500, 4); // enable
        set(0x4000_2008, 1); // start sending
    }

    pub fn send(byte: u8) {
        set(0x4000_251c, byte.into());
        while get(0x4000_211c) == 0 {}
        set(0x4000_211c, 0);
    }

    pub fn start_timer(micros: u32) {
        set(0x4000_8510, 4); // 1 MHz
        set(0x4000_8540, micros);
        set(0x4000_8200, 1); // start over at the end of each period
        set(0x4000_8304, 1 << 16); // and interrupt
        set(0x4000_8000, 1); // run
    }

    pub fn acknowledge_timer() {
        set(0x4000_8140, 0);
    }
}

pub use chip::{HZ, acknowledge_timer};

/// Raises the timer's interrupt, which goes to `DefaultHandler`, every `micros` microseconds.
pub fn start_timer(micros: u32) {
    chip::start_timer(micros);
    set(0xe000_e100, 1 << chip::TIMER_INTERRUPT);
}

pub fn stop_timer() {
    set(0xe000_e180, 1 << chip::TIMER_INTERRUPT);
}

/// Sleeps until the next interrupt, unless `has_work`. One that comes in between ends the sleep.
pub fn sleep_unless(has_work: impl FnOnce() -> bool) {
    cortex_m::interrupt::free(|_| {
        if !has_work() {
            cortex_m::asm::wfi();
        }
    });
}

pub struct Uart(());

impl Uart {
    pub fn start() -> Self {
        chip::start_uart();
        Self(())
    }

    pub fn send(&mut self, bytes: &[u8]) {
        bytes.iter().copied().for_each(chip::send);
    }

    /// Sends all of RAM, as a debugger would dump it.
    pub fn dump_ram(&mut self) {
        (0..chip::RAM)
            .step_by(4)
            .for_each(|offset| self.send(&get(0x2000_0000 + offset).to_le_bytes()));
    }
}

impl ErrorType for Uart {
    type Error = Infallible;
}

impl Write for Uart {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        self.send(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

#[cfg(feature = "executor")]
impl embedded_io_async::Write for Uart {
    async fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        Write::write(self, bytes)
    }

    async fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

/// Ends QEMU.
pub fn exit(success: bool) -> ! {
    loop {
        debug::exit(if success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    }
}

/// Makes a panic end QEMU with a failure.
#[macro_export]
macro_rules! fail_on_panic {
    () => {
        #[panic_handler]
        fn panic(_: &core::panic::PanicInfo) -> ! {
            $crate::board::exit(false)
        }
    };
}
