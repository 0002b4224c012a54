//! zip, read from its start by each file's own header. The `zip` crate needs the directory at the
//! end, which a pipe does not give in time and a cut file lacks.

use std::io::{BufRead, Read};
use std::path::Path;

use flate2::Crc;
use flate2::bufread::DeflateDecoder;

use super::bundle::Bundle;
use super::compressed::Bounded;
use crate::bytes::{Input, Reader};
use crate::error::{Error, Result};

pub(super) const FILE_MARK: &[u8] = b"PK\x03\x04";
/// What follows the data of a file whose header could not have its checksum and sizes.
const DESCRIPTOR_MARK: &[u8] = b"PK\x07\x08";
const DIRECTORY_MARK: &[u8] = b"PK\x01\x02";
const HEADER_LEN: usize = 30;

const ENCRYPTED: u16 = 1;
const HAS_DESCRIPTOR: u16 = 8;
const STORED: u16 = 0;
const DEFLATED: u16 = 8;
const ZIP64_FIELD: u32 = 1;

struct Header {
    flags: u16,
    method: u16,
    checksum: u32,
    packed_len: u64,
    name: String,
}

/// The packed length in a header's extra fields, which comes behind the unpacked one.
fn zip64_len(mut extra: Reader) -> Option<u64> {
    loop {
        let id = extra.word(2)?;
        let len = extra.word(2)?;
        let field = extra.take(len as usize)?;
        if id == ZIP64_FIELD {
            return Some(u64::from_le_bytes(*field.get(8..)?.first_chunk()?));
        }
    }
}

impl Header {
    fn read(input: &mut Input) -> Result<Self> {
        let fixed: [u8; HEADER_LEN] = input.array()?;
        let short = |at: usize| u16::from_le_bytes([fixed[at], fixed[at + 1]]);
        let word = |at: usize| u32::from(short(at)) | u32::from(short(at + 2)) << 16;
        let name = String::from_utf8_lossy(input.slice(short(26).into())?).replace('\\', "/");
        let extra = Reader(input.slice(short(28).into())?);
        let packed_len = match word(18) {
            u32::MAX => zip64_len(extra).unwrap_or(0),
            len => len.into(),
        };
        Ok(Self { flags: short(6), method: short(8), checksum: word(14), packed_len, name })
    }

    fn has(&self, flag: u16) -> bool {
        self.flags & flag != 0
    }
}

/// Gives `put` stored data of a length that only its descriptor tells.
fn up_to_descriptor(input: &mut Input, mut put: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    // The mark, the checksum and the low half of the packed length.
    const LOOKED_AT: usize = 12;
    let start = input.offset();
    loop {
        let len = ((input.offset() - start) as u32).to_le_bytes();
        let bytes = input.peek(LOOKED_AT);
        if bytes.starts_with(DESCRIPTOR_MARK) && bytes.get(8..LOOKED_AT) == Some(&len) {
            return Ok(());
        }
        let rest = bytes.get(1..).unwrap_or_default();
        let count = 1 + memchr::memchr(DESCRIPTOR_MARK[0], rest).unwrap_or(rest.len());
        put(input.slice(count)?)?;
    }
}

/// Reads a descriptor, and returns its checksum.
fn descriptor(input: &mut Input) -> Result<u32> {
    if input.peek(4).starts_with(DESCRIPTOR_MARK) {
        input.consume(4);
    }
    let checksum = input.u32_le()?;
    // Two lengths follow, of 4 or of 8 bytes.
    let ahead = input.peek(20);
    let is_mark = |at: usize| {
        let rest = ahead.get(at..).unwrap_or_default();
        rest.starts_with(FILE_MARK) || rest.starts_with(DIRECTORY_MARK)
    };
    let len = if is_mark(8) { 8 } else { 16 };
    input.slice(len)?;
    Ok(checksum)
}

fn unpack_file(input: &mut Input, header: &Header, bundle: &mut Bundle) -> Result<()> {
    let expansion = bundle.expansion.clone();
    let mut crc = Crc::new();
    let put = |bytes: &[u8]| {
        crc.update(bytes);
        bundle.put(bytes)
    };
    match header.method {
        _ if header.has(ENCRYPTED) => {
            return Err(Error::malformed("it is encrypted; unpack it first"));
        }
        DEFLATED => {
            let decoder = DeflateDecoder::new(&mut *input);
            Input::new(Bounded { decoder, expansion }).each_block(put)?;
        }
        STORED if header.has(HAS_DESCRIPTOR) && header.packed_len == 0 => {
            up_to_descriptor(input, put)?
        }
        STORED => Input::new((&mut *input).take(header.packed_len)).each_block(put)?,
        other => {
            let why = format_args!("it is packed by zip's method {other}, not by deflate");
            return Err(Error::malformed(format_args!("{why}; unpack it first")));
        }
    }
    // The directory follows the last file, so the data cannot end here.
    if input.at_end()? {
        return Err(Error::cut_short());
    }
    let stated = if header.has(HAS_DESCRIPTOR) { descriptor(input)? } else { header.checksum };
    if stated != crc.sum() {
        return Err(Error::malformed("the zip's checksum does not match its content"));
    }
    Ok(())
}

pub(super) fn unpack(mut input: Input, bundle: &mut Bundle) -> Result<()> {
    while input.peek(4).starts_with(FILE_MARK) {
        let header = Header::read(&mut input)?;
        // A folder is read like a file, and is then left out as a hidden one is.
        let name = if header.name.ends_with('/') { ".folder" } else { &header.name };
        bundle.add(Path::new(name), |bundle| unpack_file(&mut input, &header, bundle))?;
    }
    if input.slice(4)? != DIRECTORY_MARK {
        return Err(Error::malformed("the zip is damaged between its files"));
    }
    Ok(())
}
