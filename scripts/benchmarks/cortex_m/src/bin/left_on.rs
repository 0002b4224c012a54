//! The "left on" workload: 1,000 sites run once, and then the last of them at 100 Hz for a minute.
//!
//! Each is followed by a drain into a blocking UART. Time passes only in a step, in the UART and
//! while the loop waits. `left_on.py` reads the file `steps`, and has the same numbers.
#![no_std]
#![no_main]

use core::convert::Infallible;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bxes_encoder::embedded_io::{ErrorType, Write};
use bxes_encoder::{Clock, recorder, scope};
use cortex_m_bench::{Capture, finish, left_on_names};

const STEP_MICROS: u32 = 10;
const BYTE_MICROS: u32 = 87;
const PERIOD_MICROS: u32 = 10_000;
const PERIODS: u32 = 6_000;

/// The true time. The counter wraps some 7 s after this start.
static MICROS: AtomicU32 = AtomicU32::new(60_000_000);

fn micros() -> u32 {
    MICROS.load(Relaxed)
}

#[inline(never)]
fn pass(duration: u32) {
    MICROS.store(micros() + duration, Relaxed);
}

struct Cycles;

impl Clock for Cycles {
    fn now(&mut self) -> u64 {
        micros().wrapping_mul(64).into()
    }

    fn hz(&self) -> u64 {
        64_000_000
    }

    fn bits(&self) -> u32 {
        32
    }
}

recorder!(RECORDER: Cycles, 2048);

struct Uart {
    capture: Capture,
    sent: u32,
}

impl ErrorType for Uart {
    type Error = Infallible;
}

impl Write for Uart {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        self.capture.send(bytes);
        self.sent += bytes.len() as u32;
        pass(BYTE_MICROS * bytes.len() as u32);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

macro_rules! sites {
    ($($name:literal)*) => {
        [$(|| {
            scope!($name);
            pass(STEP_MICROS);
        }),*]
    };
}

static SITES: [fn(); 1000] = left_on_names!(sites);

/// Runs `site` and drains. Writes when that began, and the bytes sent before and after it.
fn step(site: fn(), uart: &mut Uart, steps: Capture) {
    let (start, before) = (micros(), uart.sent);
    site();
    let _ = RECORDER.drain(uart);
    steps.send([start, before, uart.sent].map(u32::to_le_bytes).as_flattened());
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut uart = Uart { capture: Capture::open(), sent: 0 };
    let steps = Capture::named(c"steps");
    RECORDER.start(Cycles, 1);
    for &site in &SITES {
        step(site, &mut uart, steps);
    }
    let (start, [.., last]) = (micros(), &SITES);
    while micros() - start < PERIODS * PERIOD_MICROS {
        step(*last, &mut uart, steps);
        let elapsed = micros() - start;
        pass(elapsed.next_multiple_of(PERIOD_MICROS) - elapsed);
    }
    let _ = RECORDER.flush(&mut uart);
    finish()
}
