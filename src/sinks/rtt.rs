//! Frames over a debug probe.

use core::convert::Infallible;

use embedded_io::{ErrorType, Write};
use rtt_target::{ChannelMode, UpChannel};

/// A sink that writes to a channel of `rtt-target` 0.6, which should carry nothing else.
///
/// While no probe reads, it takes nothing: a drain then returns [`Stalled`](crate::Error::Stalled),
/// and goes on at its next call. In the mode `BlockIfFull` it waits instead.
pub struct RttSink(UpChannel);

impl RttSink {
    /// The sink.
    pub const fn new(channel: UpChannel) -> Self {
        Self(channel)
    }

    /// Whether the probe has read all that was written.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl core::fmt::Debug for RttSink {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("RttSink")
    }
}

impl ErrorType for RttSink {
    type Error = Infallible;
}

impl Write for RttSink {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        // In that mode a write that does not fit counts bytes which it never sends. A probe can set
        // the mode at any time.
        if self.0.mode() == ChannelMode::NoBlockSkip {
            self.0.set_mode(ChannelMode::NoBlockTrim);
        }
        Ok(self.0.write(bytes))
    }

    /// It does not wait, since there may be no probe.
    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}
