//! gzip, xz and bzip2, read as streams so that a cut file still gives what comes before the cut.

use std::io::{self, Read};

use super::source::Stream;
use crate::bytes::{Expansion, Input};
use crate::error::Error;

/// Stops a decoder whose output outgrows its file.
pub(super) struct Bounded<D> {
    pub(super) decoder: D,
    pub(super) expansion: Expansion,
}

/// Tells a decoder's complaint from a failure of its input, which travels as our own error.
pub(super) fn damage(error: io::Error) -> Error {
    match error.downcast::<Error>() {
        Ok(ours) => ours,
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Error::cut_short(),
        Err(error) if error.kind() == io::ErrorKind::OutOfMemory => {
            Error::malformed("it takes too much memory to unpack; unpack it first")
        }
        Err(error) => Error::malformed(format_args!("the packed data is damaged ({error})")),
    }
}

impl<D: Read> Read for Bounded<D> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(into).map_err(damage)?;
        self.expansion.give(count as u64)?;
        Ok(count)
    }
}

fn decoded<'a, D: Read + Send + 'a>(stream: Stream<'a>, decoder: fn(Input<'a>) -> D) -> Stream<'a> {
    let expansion = stream.expansion.clone();
    stream.through(|input| Input::new(Bounded { decoder: decoder(input), expansion }))
}

pub(super) fn gunzip(stream: Stream) -> Stream {
    decoded(stream, flate2::bufread::MultiGzDecoder::new)
}

#[cfg(feature = "unpack")]
pub(super) fn unxz(stream: Stream) -> Stream {
    /// `xz -9` needs 65 MiB.
    const MOST_KIB: u32 = 256 << 10;
    decoded(stream, |input| lzma_rust2::XzReader::new_mem_limit(input, true, MOST_KIB))
}

#[cfg(feature = "unpack")]
pub(super) fn bunzip2(stream: Stream) -> Stream {
    decoded(stream, bzip2::bufread::MultiBzDecoder::new)
}
