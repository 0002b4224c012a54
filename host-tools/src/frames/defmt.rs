//! Frames that travelled as messages on a defmt channel.

use std::io::{self, BufRead, Read};
use std::path::PathBuf;

use defmt_decoder::{DecodeError, StreamDecoder, Table};

use crate::error::InFile;
use crate::files::Input;
use crate::{Error, Result};

/// The message of `DefmtSink`.
const FORMAT: &str = "bxes:{=[u8]}";
/// The decoder's cost for a message grows with what is queued behind it, so it is fed in bits.
const BITE: usize = 256;
/// No message of ours is longer. Damage can make the decoder wait for far more.
const PATIENCE: usize = 1 << 17;

/// The defmt tables of those ELF files that have a `DefmtSink`.
pub(crate) fn tables(elves: &[PathBuf]) -> Result<Vec<Table>> {
    let table = |path: &PathBuf| {
        let elf = std::fs::read(path).in_file(path)?;
        if memchr::memmem::find(&elf, FORMAT.as_bytes()).is_none() {
            return Ok(None);
        }
        let table = Table::parse(&elf);
        let table = table.map_err(|cause| {
            Error::malformed(format_args!("this is no usable ELF file ({cause})"))
        });
        Ok(table.in_file(path)?.filter(|table| table.raw_symbols().any(|it| it.contains(FORMAT))))
    };
    elves.iter().filter_map(|path| table(path).transpose()).collect()
}

/// The bytes of the sink's messages, without the firmware's own. A damaged message leaves a gap
/// in the frames, which is counted there.
pub(crate) struct Unwrapped<'a> {
    table: &'a Table,
    decoder: Box<dyn StreamDecoder + Send + Sync + 'a>,
    input: Input<'a>,
    ready: io::Cursor<Vec<u8>>,
    waited: usize,
}

impl<'a> Unwrapped<'a> {
    pub(crate) fn new(table: &'a Table, input: Input<'a>) -> Self {
        Self {
            table,
            decoder: table.new_stream_decoder(),
            input,
            ready: io::Cursor::default(),
            waited: 0,
        }
    }

    /// Whether `head` has one of the sink's messages.
    pub(crate) fn is_in(table: &Table, head: &[u8]) -> bool {
        Unwrapped::new(table, Input::new(head)).read(&mut [0]).is_ok_and(|count| count > 0)
    }
}

fn payload(message: &str) -> Option<Vec<u8>> {
    let list = message.strip_prefix("bxes:[")?.strip_suffix(']')?;
    list.split(", ").map(|byte| byte.parse().ok()).collect()
}

impl Read for Unwrapped<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() {
            match self.decoder.decode().map(|frame| payload(&frame.display_message().to_string())) {
                Ok(bytes) => {
                    (self.ready, self.waited) = (io::Cursor::new(bytes.unwrap_or_default()), 0)
                }
                Err(DecodeError::UnexpectedEof) if self.waited < PATIENCE => {
                    let bytes = self.input.fill_buf()?;
                    let len = bytes.len().min(BITE);
                    if len == 0 {
                        break;
                    }
                    self.decoder.received(&bytes[..len]);
                    self.input.consume(len);
                    self.waited += len;
                }
                Err(DecodeError::Malformed) if self.table.encoding().can_recover() => {}
                // A raw channel has no way to find the next message but to try from here.
                Err(_) => (self.decoder, self.waited) = (self.table.new_stream_decoder(), 0),
            }
        }
        self.ready.read(into)
    }
}
