//! Writing without a check of bounds for each byte, for the code that runs with interrupts off.
#![allow(unsafe_code)]

use core::hint::select_unpredictable;
use core::mem::MaybeUninit;

/// A desktop avoids branches that real deltas take at random. A microcontroller is better off with
/// little code.
pub const DESKTOP: bool = cfg!(not(target_os = "none"));

/// How many bytes [`Cursor::varint`] may touch.
pub const MOST_VARINT: usize = 5;
/// How many bytes [`Cursor::wide_varint`] may touch.
pub const MOST_WIDE_VARINT: usize = 10;

/// `number`, but the compiler cannot tell. That keeps it from making a short loop longer.
#[inline(always)]
#[allow(unused_mut)]
fn opaque(mut number: usize) -> usize {
    // SAFETY: the assembly is empty.
    #[cfg(any(target_arch = "arm", target_arch = "riscv32"))]
    unsafe {
        core::arch::asm!("/* {0} */", inout(reg) number, options(pure, nomem, nostack, preserves_flags));
    }
    number
}

/// Tells the compiler that the path which calls it is seldom taken.
#[cold]
#[inline]
pub fn rarely() {}

/// `number`, worked out here. The compiler would put that off until it is needed.
#[inline(always)]
#[allow(unused_mut)]
pub fn finished(mut number: u32) -> u32 {
    // SAFETY: the assembly is empty.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        core::arch::asm!("/* {0:e} */", inout(reg) number, options(nomem, nostack, preserves_flags));
    }
    number
}

/// The place of the next byte.
pub struct Cursor {
    at: *mut u8,
    #[cfg(debug_assertions)]
    end: *mut u8,
}

impl Cursor {
    /// # Safety
    /// The `room` bytes from `at` on are writable, and no call on the cursor touches any beyond.
    #[inline(always)]
    pub unsafe fn new(at: *mut u8, room: usize) -> Self {
        let _ = room;
        Self {
            at,
            #[cfg(debug_assertions)]
            end: at.wrapping_add(room),
        }
    }

    /// How far the cursor has moved from `start`.
    #[inline(always)]
    pub fn distance_from(&self, start: *const u8) -> usize {
        self.at.addr().wrapping_sub(start.addr())
    }

    /// Stores `bytes` at `offset` from the cursor, and does not move.
    #[inline(always)]
    fn store<const N: usize>(&mut self, offset: usize, bytes: [u8; N]) {
        #[cfg(debug_assertions)]
        assert!(self.at.wrapping_add(offset + N) <= self.end, "a record is over its stated size");
        // SAFETY: whoever made the cursor promised the room.
        unsafe { self.at.add(offset).cast::<[u8; N]>().write(bytes) };
    }

    #[inline(always)]
    fn skip(&mut self, len: usize) {
        self.at = self.at.wrapping_add(len);
    }

    #[inline(always)]
    pub fn byte(&mut self, byte: u8) {
        self.array([byte]);
    }

    #[inline(always)]
    pub fn array<const N: usize>(&mut self, bytes: [u8; N]) {
        self.store(0, bytes);
        self.skip(N);
    }

    /// Writes the first `len` of `bytes`. It touches all.
    #[inline(always)]
    pub fn first_of<const N: usize>(&mut self, bytes: [u8; N], len: usize) {
        self.store(0, bytes);
        self.skip(len);
    }

    /// Writes the low byte, and the high one unless it is 0. It touches both.
    #[inline(always)]
    pub fn one_or_two(&mut self, bytes: u16) {
        self.store(0, bytes.to_le_bytes());
        self.skip(1 + ((usize::from(bytes) + 0xff00) >> 16));
    }

    /// Writes the `len` bytes at `words`, and touches up to four more.
    ///
    /// # Safety
    /// `words` is aligned, and can be read up to the end of the word with the last byte.
    #[inline(always)]
    pub unsafe fn words(&mut self, words: *const MaybeUninit<u32>, len: usize) {
        #[cfg(debug_assertions)]
        assert!(self.at.wrapping_add(len + 4) <= self.end, "a record is over its stated size");
        let mut offset = 0;
        loop {
            // SAFETY: the caller promises the words, and whoever made the cursor the room. A
            // volatile read keeps the compiler from calling `memcpy`, which takes 700 bytes.
            unsafe {
                let word = words.byte_add(offset).read_volatile();
                self.at.add(offset).cast::<MaybeUninit<u32>>().write_unaligned(word);
            }
            offset += 4;
            if offset >= len {
                return self.skip(len);
            }
        }
    }

    /// Unsigned LEB128.
    #[inline(always)]
    pub fn varint(&mut self, mut number: u32) {
        if DESKTOP && number < 1 << 14 {
            let is_short = number < 0x80;
            let two_bytes = number + (number & 0x3f80) + 0x80;
            self.store(0, (select_unpredictable(is_short, number, two_bytes) as u16).to_le_bytes());
            return self.skip(2 - usize::from(is_short));
        }
        while number >= 0x80 {
            self.byte(number as u8 | 0x80);
            number = opaque(number as usize >> 7) as u32;
            self.at = self.at.map_addr(opaque);
        }
        self.byte(number as u8);
    }

    /// The same for a number below 2¹⁴. Of any other it writes only the low 15 bits.
    #[cfg(feature = "recorder")]
    #[inline(always)]
    pub fn small_varint(&mut self, mut number: u32) {
        if number >= 0x80 {
            self.byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.byte(number as u8);
    }

    /// The same for 64 bits.
    #[inline(always)]
    pub fn wide_varint(&mut self, mut number: u64) {
        while number > u32::MAX.into() {
            self.byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.varint(number as u32);
    }
}
