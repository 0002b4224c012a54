//! Frames over the firmware's defmt channel.

use core::convert::Infallible;

use embedded_io::{ErrorType, Write};

/// A sink that sends its bytes as defmt messages, between the firmware's own.
///
/// `host-tools assemble CAPTURE --elf FIRMWARE` takes them out again.
#[derive(Clone, Copy, Debug, Default, defmt::Format)]
#[non_exhaustive]
pub struct DefmtSink;

impl DefmtSink {
    /// The sink.
    pub const fn new() -> Self {
        Self
    }
}

impl ErrorType for DefmtSink {
    type Error = Infallible;
}

impl Write for DefmtSink {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        // The host looks for this text.
        defmt::println!("bxes:{=[u8]}", bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}
