//! Handing bytes to a sink, as `embedded-io` asks.

use core::any::type_name;

use embedded_io::{ErrorKind, Write};

use crate::{Error, NoRoom};

/// A call that is interrupted is tried again, but only so often in a row, so that nothing spins.
const RETRIES: u32 = 255;

/// Counts the interrupted calls in a row.
#[derive(Default)]
pub(crate) struct Retries {
    calls: u32,
}

impl Retries {
    /// Whether the call that gave `result` should be made again.
    #[inline(always)]
    pub(crate) fn again<T, E: embedded_io::Error>(&mut self, result: &Result<T, E>) -> bool {
        self.calls += 1;
        let interrupted =
            result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Interrupted);
        interrupted && self.calls <= RETRIES
    }
}

/// How many of `offered` bytes a write took, which is at least one.
#[inline(always)]
fn taken<E>(written: Result<usize, E>, offered: usize) -> Result<usize, Error<E>> {
    match written {
        Ok(0) => Err(Error::Stalled),
        Ok(count) => Ok(count.min(offered)),
        // A `TypeId` would need `E: 'static`, and a full slice's error has the same kind.
        Err(_) if type_name::<E>() == type_name::<NoRoom>() => Err(Error::Stalled),
        Err(error) => Err(Error::Sink(error)),
    }
}

/// Writes some of `bytes`, which are not empty, and returns how many.
#[inline(always)]
pub(crate) fn write<W: Write>(sink: &mut W, bytes: &[u8]) -> Result<usize, Error<W::Error>> {
    let mut retries = Retries::default();
    loop {
        let written = sink.write(bytes);
        if !retries.again(&written) {
            return taken(written, bytes.len());
        }
    }
}

/// Writes as much of `bytes` as the sink takes, from `*sent` on.
pub(crate) fn push<W: Write>(
    sink: &mut W,
    bytes: &[u8],
    sent: &mut usize,
) -> Result<(), Error<W::Error>> {
    while let Some(rest @ [_, ..]) = bytes.get(*sent..) {
        *sent += write(sink, rest)?;
    }
    Ok(())
}

#[inline(always)]
pub(crate) fn flush<W: Write>(sink: &mut W) -> Result<(), Error<W::Error>> {
    let mut retries = Retries::default();
    loop {
        let flushed = sink.flush();
        if !retries.again(&flushed) {
            return flushed.map_err(Error::Sink);
        }
    }
}

/// The same as [`write`].
#[cfg(feature = "async")]
pub(crate) async fn write_async<W: embedded_io_async::Write>(
    sink: &mut W,
    bytes: &[u8],
) -> Result<usize, Error<W::Error>> {
    let mut retries = Retries::default();
    loop {
        let written = sink.write(bytes).await;
        if !retries.again(&written) {
            return taken(written, bytes.len());
        }
    }
}

/// The same as [`flush`].
#[cfg(feature = "async")]
pub(crate) async fn flush_async<W: embedded_io_async::Write>(
    sink: &mut W,
) -> Result<(), Error<W::Error>> {
    let mut retries = Retries::default();
    loop {
        let flushed = sink.flush().await;
        if !retries.again(&flushed) {
            return flushed.map_err(Error::Sink);
        }
    }
}

/// A sink for a fault handler, which has nothing else to do than to wait for a slow one.
#[cfg(feature = "recorder")]
pub(crate) struct Patient<'a, W> {
    sink: &'a mut W,
    /// How many more calls in a row may come to nothing.
    attempts: u32,
}

#[cfg(feature = "recorder")]
impl<'a, W: Write> Patient<'a, W> {
    /// Enough for a byte at 1,200 baud on a fast core, and soon over with a sink that is dead.
    const ATTEMPTS: u32 = 1_000_000;

    pub(crate) fn new(sink: &'a mut W) -> Self {
        Self { sink, attempts: Self::ATTEMPTS }
    }

    /// Writes all of `bytes`, unless the sink is dead.
    pub(crate) fn send(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() && self.attempts > 0 {
            self.attempts -= 1;
            if let Ok(count @ 1..) = self.sink.write(bytes) {
                bytes = bytes.get(count..).unwrap_or_default();
                self.attempts = Self::ATTEMPTS;
            }
        }
    }

    pub(crate) fn flush(&mut self) {
        while self.attempts > 0 && self.sink.flush().is_err() {
            self.attempts -= 1;
        }
    }
}

#[cfg(feature = "recorder")]
impl<W> embedded_io::ErrorType for Patient<'_, W> {
    type Error = core::convert::Infallible;
}

/// What a dead sink refuses counts as taken, so that a drain ends.
#[cfg(feature = "recorder")]
impl<W: Write> Write for Patient<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
        self.send(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        Patient::flush(self);
        Ok(())
    }
}
