//! gzip and zip, read as streams so that a cut file still gives what comes before the cut.

use std::io::{self, Read};

use flate2::CrcReader;
use flate2::bufread::{DeflateDecoder, MultiGzDecoder};

use crate::bytes::Input;
use crate::{Error, ErrorKind, Limits, Result};

pub(crate) const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b, 0x08];
pub(crate) const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const ZIP_DESCRIPTOR: &[u8] = b"PK\x07\x08";
const ZIP_DIRECTORY: &[u8] = b"PK\x01\x02";

/// Stops a decoder whose output outgrows its input.
struct Bounded<D> {
    decoder: D,
    taken: fn(&D) -> u64,
    given: u64,
    limits: Limits,
}

impl<D: Read> Read for Bounded<D> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(into).map_err(|error| match Error::from(error) {
            error
                if matches!(
                    error.kind(),
                    ErrorKind::Io(io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData)
                ) =>
            {
                Error::malformed(format_args!("the compressed data is damaged ({error})"))
            }
            error => error,
        })?;
        self.given += count as u64;
        self.limits.expansion(self.given, (self.taken)(&self.decoder))?;
        Ok(count)
    }
}

fn bounded<'a, D: Read + Send + 'a>(
    decoder: D,
    taken: fn(&D) -> u64,
    limits: &Limits,
) -> Input<'a> {
    Input::new(Bounded { decoder, taken, given: 0, limits: *limits })
}

pub(crate) fn gunzip<'a>(input: Input<'a>, limits: &Limits) -> Input<'a> {
    bounded(MultiGzDecoder::new(input), |decoder| decoder.get_ref().offset(), limits)
}

/// The only entry of a zip archive.
struct Entry<'a> {
    data: CrcReader<DeflateDecoder<Input<'a>>>,
    /// `None` if it follows the data.
    crc: Option<u32>,
    checked: bool,
}

impl Entry<'_> {
    fn check(&mut self) -> Result<()> {
        let found = self.data.crc().sum();
        let rest = self.data.get_mut().get_mut();
        let stated = match self.crc {
            Some(crc) => crc,
            None if rest.peek(4).starts_with(ZIP_DESCRIPTOR) => rest.u32_le().and(rest.u32_le())?,
            None => rest.u32_le()?,
        };
        if stated != found {
            return Err(Error::malformed("the archive's checksum does not match its content"));
        }
        // At most two sizes of 8 bytes come before the next header.
        let next = rest.peek(20);
        let mut headers = next.windows(4).take(17);
        match headers.find(|&header| header == ZIP_MAGIC || header == ZIP_DIRECTORY) {
            Some(ZIP_DIRECTORY) => Ok(()),
            Some(_) => Err(Error::malformed("a ficus log is a zip of one file; this has more")),
            None => Err(Error::cut_short()),
        }
    }
}

impl Read for Entry<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.data.read(into)?;
        if count == 0 && !std::mem::replace(&mut self.checked, true) {
            self.check()?;
        }
        Ok(count)
    }
}

pub(crate) fn unzip<'a>(mut input: Input<'a>, limits: &Limits) -> Result<Input<'a>> {
    const ENCRYPTED: u16 = 1;
    const HAS_DESCRIPTOR: u16 = 8;
    const DEFLATED: u16 = 8;
    let header: [u8; 30] = input.array()?;
    let field = |at: usize| u16::from_le_bytes([header[at], header[at + 1]]);
    if field(6) & ENCRYPTED != 0 || field(8) != DEFLATED {
        return Err(Error::malformed("a ficus log is a zip of one deflated file; this zip is not"));
    }
    let crc = u32::from(field(14)) | u32::from(field(16)) << 16;
    input.slice(usize::from(field(26)) + usize::from(field(28)))?;
    let entry = Entry {
        data: CrcReader::new(DeflateDecoder::new(input)),
        crc: (field(6) & HAS_DESCRIPTOR == 0).then_some(crc),
        checked: false,
    };
    Ok(bounded(entry, |entry| entry.data.get_ref().total_in(), limits))
}
