//! The workloads, their clock and their sink, which all tracers share.
#![no_std]

pub mod mix;

use core::convert::Infallible;
use core::ffi::CStr;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bxes_encoder::Clock;
use bxes_encoder::embedded_io::{ErrorType, Write};
// It provides the critical section.
use cortex_m as _;
use cortex_m_semihosting::{debug, syscall};

include!(concat!(env!("OUT_DIR"), "/names.rs"));

macro_rules! array {
    ($($name:literal)*) => { [$($name),*] };
}

pub static NAMES: [&str; 64] = call_names!(array);

static TIMER: AtomicU32 = AtomicU32::new(4_294_000_000);

pub fn now() -> u32 {
    TIMER.load(Relaxed)
}

pub struct Timer;

impl Clock for Timer {
    fn now(&mut self) -> u64 {
        now().into()
    }

    fn hz(&self) -> u64 {
        64_000_000
    }

    fn bits(&self) -> u32 {
        32
    }
}

/// A number that the benchmark gave to this run.
pub fn argument(index: usize) -> u32 {
    // SAFETY: QEMU's loader puts them there, outside the program's RAM.
    unsafe { (0x2000_8000 as *const u32).add(index).read_volatile() }
}

/// Runs the calls workload. `call` gets the index of a name, and the time that passes inside the call.
#[inline(always)]
pub fn workload(mut call: impl FnMut(usize, Pause)) {
    let mut x = 1u32;
    for _ in 0..argument(0) {
        x = x.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        Pause(x >> 8 & 127).pass();
        call((x >> 26) as usize, Pause(x >> 15 & 2047));
    }
}

pub struct Pause(u32);

impl Pause {
    #[inline(always)]
    pub fn pass(self) {
        TIMER.store(now().wrapping_add(1 + self.0), Relaxed);
    }
}

/// The file `capture`. Semihosting takes a block in one instruction, as DMA would.
#[derive(Clone, Copy)]
pub struct Capture(usize);

impl Capture {
    pub fn open() -> Self {
        Self::named(c"capture")
    }

    /// Another file, which is written in the same way.
    #[inline(always)]
    pub fn named(name: &CStr) -> Self {
        // SAFETY: the arguments are those of the call: a name, the mode "wb", the name's length.
        Self(unsafe { syscall!(OPEN, name.as_ptr(), 5, name.count_bytes()) })
    }

    #[inline(never)]
    pub fn send(self, bytes: &[u8]) {
        // SAFETY: the arguments are those of the call.
        unsafe { syscall!(WRITE, self.0, bytes.as_ptr(), bytes.len()) };
    }
}

impl ErrorType for Capture {
    type Error = Infallible;
}

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        self.send(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

/// Writes the program's RAM to the file `ram`, where the stack has worn off its paint, and ends.
pub fn finish() -> ! {
    // SAFETY: the arguments are those of the calls.
    unsafe { syscall!(WRITE, syscall!(OPEN, c"ram".as_ptr(), 5, 3), 0x2000_0000, 0x8000) };
    loop {
        debug::exit(debug::EXIT_SUCCESS);
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        debug::exit(debug::EXIT_FAILURE);
    }
}
