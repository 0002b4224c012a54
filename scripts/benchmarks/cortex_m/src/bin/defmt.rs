//! defmt with interned names, a 32-bit timestamp and its default framing, into a RAM buffer under
//! a critical section. That is what `defmt-rtt` does, less its pointer bookkeeping.
#![no_std]
#![no_main]
#![allow(static_mut_refs)]

use cortex_m_bench::{Capture, finish, now, workload};
use critical_section::RestoreState;

defmt::timestamp!("{=u32}", now());

struct State {
    encoder: defmt::Encoder,
    restore: RestoreState,
    buffer: Buffer,
}

struct Buffer {
    len: usize,
    bytes: [u8; 512],
}

impl Buffer {
    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.bytes[self.len % 512] = byte;
            self.len += 1;
        }
    }
}

static mut STATE: State = State {
    encoder: defmt::Encoder::new(),
    restore: RestoreState::invalid(),
    buffer: Buffer { len: 0, bytes: [0; 512] },
};

#[defmt::global_logger]
struct Logger;

// SAFETY: the state is used only inside the critical section, or by `main` between messages.
unsafe impl defmt::Logger for Logger {
    fn acquire() {
        unsafe {
            STATE.restore = critical_section::acquire();
            STATE.encoder.start_frame(|bytes| STATE.buffer.put(bytes));
        }
    }

    unsafe fn write(bytes: &[u8]) {
        unsafe { STATE.encoder.write(bytes, |bytes| STATE.buffer.put(bytes)) }
    }

    unsafe fn release() {
        unsafe {
            STATE.encoder.end_frame(|bytes| STATE.buffer.put(bytes));
            critical_section::release(STATE.restore);
        }
    }

    unsafe fn flush() {}
}

/// A message of its own for each edge of each name, which is the least that defmt can send.
macro_rules! edges {
    ($($number:literal)*) => { [$([|| defmt::println!($number), || defmt::println!($number)]),*] };
}

static EDGES: [[fn(); 2]; 64] = cortex_m_bench::names!(edges);

#[cortex_m_rt::entry]
fn main() -> ! {
    let capture = Capture::open();
    // SAFETY: no message is being written.
    let drain = |least| unsafe {
        if STATE.buffer.len >= least {
            capture.send(&STATE.buffer.bytes[..core::mem::take(&mut STATE.buffer.len)]);
        }
    };
    workload(|index, pause| {
        EDGES[index][0]();
        pause.pass();
        EDGES[index][1]();
        drain(256);
    });
    drain(0);
    finish()
}
