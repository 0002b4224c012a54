//! Frames over a debug probe.

use embedded_io::{ErrorType, Write};
use rtt_target::{ChannelMode, UpChannel};

use crate::NoRoom;

/// A sink that writes to a channel of `rtt-target` 0.6, which should carry nothing else.
///
/// While no probe reads, `write` fails with [`NoRoom`]. A drain then returns
/// [`Stalled`](crate::Error::Stalled), and goes on at its next call. In the mode `BlockIfFull` it waits
/// instead.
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
    type Error = NoRoom;
}

impl Write for RttSink {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, NoRoom> {
        // In that mode a write that does not fit counts bytes which it never sends. A probe can set
        // the mode at any time.
        if self.0.mode() == ChannelMode::NoBlockSkip {
            self.0.set_mode(ChannelMode::NoBlockTrim);
        }
        match self.0.write(bytes) {
            0 if !bytes.is_empty() => Err(NoRoom),
            count => Ok(count),
        }
    }

    /// It does not wait, since there may be no probe.
    fn flush(&mut self) -> Result<(), NoRoom> {
        Ok(())
    }
}
