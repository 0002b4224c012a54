//! Writing without a check of bounds for each byte, for the code that runs with interrupts off.
#![allow(unsafe_code)]

/// A desktop avoids branches that real deltas take at random. A microcontroller is better off with
/// little code.
const DESKTOP: bool = cfg!(not(target_os = "none"));

/// How many bytes [`Cursor::varint`] may touch.
pub const MOST_VARINT: usize = 5;
/// How many bytes [`Cursor::wide_varint`] may touch.
pub const MOST_WIDE_VARINT: usize = 10;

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

    /// Writes the low `len` bytes of `word`, and touches four.
    #[inline(always)]
    pub fn word(&mut self, word: u32, len: usize) {
        self.store(0, word.to_le_bytes());
        self.skip(len);
    }

    /// Writes the first `len` bytes of `words`, and touches up to three more.
    #[inline(always)]
    pub fn words(&mut self, words: &[[u8; 4]], len: usize) {
        for (index, &word) in words.iter().take(len.div_ceil(4)).enumerate() {
            self.store(4 * index, word);
            // This keeps the compiler from calling `memcpy`, which takes 700 bytes of flash.
            core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::Release);
        }
        self.skip(len);
    }

    /// Leaves a byte out, for the result to fill in.
    #[inline(always)]
    pub fn gap(&mut self) -> Self {
        let gap = Self { ..*self };
        self.skip(1);
        gap
    }

    /// Unsigned LEB128.
    #[inline(always)]
    pub fn varint(&mut self, mut number: u32) {
        if DESKTOP && number < 1 << 14 {
            let two = u32::from(number >= 0x80);
            let spread = number.wrapping_add(number & 0x3f80) | two << 7;
            self.store(0, (spread as u16).to_le_bytes());
            return self.skip(1 + two as usize);
        }
        while number >= 0x80 {
            self.byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.byte(number as u8);
    }

    /// The same for 64 bits.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline)]
    pub fn wide_varint(&mut self, mut number: u64) {
        while number > u32::MAX.into() {
            self.byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.varint(number as u32);
    }
}
