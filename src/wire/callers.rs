//! The way back from the function that a frame entered last, to its callers.
//!
//! The recorder and the host each keep one, and change it alike. That makes a caller's exit as short
//! as a leaf's. It only saves bytes: whatever it holds, each record names its function.

/// The offsets of the last three entries in the near form, the newest first. Zeros are none.
///
/// Few calls have more levels below them, and so short a stack is moved faster than it is indexed.
#[derive(Clone, Copy, Debug)]
pub struct Callers(u32, u32, u32);

impl Callers {
    /// Also what is left once a function is entered by its whole address.
    pub const NONE: Self = Self(0, 0, 0);

    /// A function is entered, `offset` bytes from the one before.
    #[inline(always)]
    pub fn push(&mut self, offset: u32) {
        *self = Self(offset, self.0, self.1);
    }

    /// That function exits. Returns the bytes back to the one that takes its place, or 0.
    #[inline(always)]
    pub fn pop(&mut self) -> u32 {
        core::mem::replace(self, Self(self.1, self.2, 0)).0
    }
}
