//! defmt with interned names, a 32-bit timestamp and its default framing, into a RAM buffer under
//! a critical section. That is what `defmt-rtt` does, less its pointer bookkeeping.
#![allow(static_mut_refs)]

use cortex_m_bench::{Capture, now};
use critical_section::RestoreState;

defmt::timestamp!("{=u32}", now());

struct State {
    encoder: defmt::Encoder,
    restore: RestoreState,
    buffer: Buffer,
}

struct Buffer {
    len: usize,
    bytes: [u8; 2048],
}

impl Buffer {
    #[inline(always)]
    fn put(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.bytes[self.len % 2048] = byte;
            self.len += 1;
        }
    }
}

static mut STATE: State = State {
    encoder: defmt::Encoder::new(),
    restore: RestoreState::invalid(),
    buffer: Buffer { len: 0, bytes: [0; 2048] },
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

/// Sends the buffer if it holds at least `least` bytes.
#[inline(always)]
pub fn drain(capture: Capture, least: usize) {
    // SAFETY: `main` calls this between messages.
    unsafe {
        if STATE.buffer.len >= least {
            capture.send(&STATE.buffer.bytes[..core::mem::take(&mut STATE.buffer.len)]);
        }
    }
}
