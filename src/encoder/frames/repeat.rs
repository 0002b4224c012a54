//! When an encoder sends its definitions again.

/// On a slow stream they come again after this long, once [`LEAST_BYTES`] were sent.
const SECONDS: u64 = 4;
/// This keeps the names from crowding out the events of a very slow stream.
const LEAST_BYTES: u32 = 4096;

/// Counts of bytes here are the low halves of the stream's, and wrap.
#[derive(Debug)]
pub(super) struct Repeat {
    /// The ticks and the bytes at which the last repeat began.
    ticks: u64,
    bytes: u32,
    every: u32,
    by_time: bool,
    asked_for: bool,
}

impl Repeat {
    pub(super) const fn new() -> Self {
        Self { ticks: 0, bytes: 0, every: 32 * 1024, by_time: true, asked_for: true }
    }

    /// Repeats after every `bytes`, and never by time.
    pub(super) fn set_interval(&mut self, bytes: u32) {
        self.every = bytes;
        self.by_time = false;
    }

    pub(super) fn ask_for(&mut self) {
        self.asked_for = true;
    }

    #[inline(always)]
    pub(super) fn is_due(&mut self, bytes: u64, ticks: u64, hz: u64) -> bool {
        // The first repeat begins before the clock is read.
        if self.ticks == 0 {
            self.ticks = ticks;
        }
        let since = (bytes as u32).wrapping_sub(self.bytes) as i32;
        let is_late = || ticks.wrapping_sub(self.ticks) / SECONDS >= hz;
        self.asked_for
            || since >= self.every as i32
            || self.by_time && since >= LEAST_BYTES as i32 && is_late()
    }

    #[inline(always)]
    pub(super) fn begin(&mut self, bytes: u64, ticks: u64) {
        self.bytes = bytes as u32;
        self.ticks = ticks;
        self.asked_for = false;
    }

    /// Leaves `len` bytes of notes out of the count, or many notes would leave room for no event.
    pub(super) fn discount(&mut self, len: usize) {
        self.bytes = self.bytes.wrapping_add(len as u32);
    }
}
