//! The way back from the function that a frame entered last, to its callers.
//!
//! The recorder and the host each keep one, and change it alike. That makes a caller's exit as short
//! as a leaf's. It only saves bytes: whatever it holds, each record names its function.

/// The offsets of the last entries in the near form, as a stack that forgets its oldest. Zeros are none.
#[derive(Clone, Copy, Debug)]
pub struct Callers {
    offsets: [u32; Self::DEPTH],
    top: usize,
}

impl Callers {
    const DEPTH: usize = 8;
    pub const NONE: Self = Self { offsets: [0; Self::DEPTH], top: 0 };

    /// A function is entered, `offset` bytes from the one before.
    #[inline(always)]
    pub fn push(&mut self, offset: u32) {
        self.top = self.top.wrapping_add(1);
        self.offsets[self.top % Self::DEPTH] = offset;
    }

    /// That function exits. Returns the bytes back to the one that takes its place, or 0.
    #[inline(always)]
    pub fn pop(&mut self) -> u32 {
        let offset = core::mem::take(&mut self.offsets[self.top % Self::DEPTH]);
        self.top = self.top.wrapping_sub(1);
        offset
    }

    /// A function is entered by its whole address.
    #[inline(always)]
    pub fn clear(&mut self) {
        self.offsets = [0; Self::DEPTH];
    }
}
